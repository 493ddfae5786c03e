"""Learn the background's density by stochastic declustering (Zhuang et al., 2002)."""

from collections.abc import Callable

import numpy as np
from scipy import optimize, spatial

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.numerics.smoothing import smoothed
from hawkes_pymc.errors import warn
from hawkes_pymc.zoo.spatial.density import normal_masses

#: From the background's density at every event, to each event's chance of being background.
Chances = Callable[[Floats], Floats]

_MOST_ROUNDS, _SETTLED = 40, 2e-3
_NEIGHBOURS = (3, 5, 10, 20, 40, 80)


def declustered_bumps(
    points: Floats, edges: Floats, neighbours: int | None, narrowest: float, chances: Chances
) -> Floats:
    """Give a bump for each event, weighted by the event's chance of being background.

    Each bump is as wide as the distance to a neighbour. The chances and the model's MLE are found
    in turn. With no `neighbours`, it is the rank that best predicts each event from the others.
    """
    tree, (x, y) = spatial.KDTree(points), points.T.copy()

    def spread_to(rank: int, weights: Floats) -> Floats:
        widths = tree.query(points, [min(rank + 1, len(x))])[0][:, 0]
        return np.column_stack([points, np.maximum(widths, narrowest), weights])

    def settled(bumps: Floats) -> tuple[Floats, float]:
        masses = normal_masses(edges, bumps)
        for _ in range(_MOST_ROUNDS):
            found = chances(smoothed(bumps, x, y) / (masses @ bumps[:, 3]) + 1e-300)
            change = np.abs(found - bumps[:, 3]).max()
            bumps[:, 3] = np.maximum(np.nan_to_num(found), 1e-12)
            if not change > _SETTLED:
                break
        return bumps, change

    def left_out(bumps: Floats) -> float:
        others = smoothed(bumps, x, y) - bumps[:, 3] / (2 * np.pi * bumps[:, 2] ** 2)
        density = others / (normal_masses(edges, bumps) @ bumps[:, 3])
        return float(bumps[:, 3] @ np.log(np.maximum(density, 1e-6 * np.median(density) + 1e-300)))

    bumps, change = settled(spread_to(neighbours or 10, np.ones(len(x))))
    if neighbours is None:
        bumps, change = settled(max((spread_to(k, bumps[:, 3]) for k in _NEIGHBOURS), key=left_out))
    if change > _SETTLED:
        warn(
            f"After {_MOST_ROUNDS} rounds, a weight of the background still moved by {change:.2g}."
        )
    return bumps


def climber(
    density: Callable[[Floats], tuple[float, Floats]], start: Floats, reach: Floats, events: int
) -> Callable[[], Floats]:
    """Make a function that climbs from its last maximum, on the density as it is at each call.

    It stays within `reach` of the start, so that a small catalogue cannot run off. The density is
    divided among the `events`, or each first step would go to that limit, where the sums are slow.
    """
    x, bounds = start.copy(), np.column_stack([start - reach, start + reach])

    def loss(point: Floats) -> tuple[float, Floats]:
        value, gradient = density(point)
        return min(-value, 1e12) / events, -gradient / events

    def improve() -> Floats:
        if reach.any():
            options = {"ftol": 1e-11, "gtol": 1e-5 / events, "maxcor": 20}
            x[:] = optimize.minimize(loss, x, jac=True, bounds=bounds, options=options).x
        return x

    return improve
