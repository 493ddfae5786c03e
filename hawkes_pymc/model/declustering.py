"""Learn the background's density by stochastic declustering (Zhuang et al., 2002)."""

from collections.abc import Callable

import numpy as np
from scipy import optimize, spatial

from hawkes_pymc import timeline as tl
from hawkes_pymc.arrays import Bools, Floats
from hawkes_pymc.core.likelihoods import spacetime
from hawkes_pymc.core.numerics.smoothing import smoothed
from hawkes_pymc.errors import warn
from hawkes_pymc.parts.density import normal_masses
from hawkes_pymc.steps.spacetime_em import IN_FLAT, bounded, loosened

_MOST_ROUNDS, _SETTLED = 40, 2e-3
#: How far the search may go from its start, so that a small catalogue cannot run off.
_REACH = np.array([10, 15, 3, 10, 1, 12, 3, 3])


def declustered_bumps(
    flat: Floats, is_free: Bools, timeline: Floats, edges: Floats, neighbours: int, narrowest: float
) -> Floats:
    """Give a bump for each event, weighted by the event's chance of being background.

    Each bump is as wide as the distance to a neighbour. The chances and the MLE of the free
    parameters are found in turn.
    """
    timeline, is_event = timeline.copy(), timeline[tl.ROLE] <= tl.HISTORY
    x, y = timeline[tl.X, is_event], timeline[tl.Y, is_event]
    points = np.column_stack([x, y])
    widths = spatial.KDTree(points).query(points, [min(neighbours + 1, len(x))])[0][:, 0]
    bumps = np.column_stack([points, np.maximum(widths, narrowest), np.ones(len(x))])
    masses = normal_masses(edges, bumps)
    # The events that are not scored need their chances too.
    every = timeline[: tl.DENSITY + 1].copy()
    every[tl.ROLE, is_event] = tl.SCORED
    every, improve = spacetime.prepared(edges, every), _climber(flat, is_free, timeline)
    for _ in range(_MOST_ROUNDS):
        density = smoothed(bumps, x, y) / (masses @ bumps[:, 3]) + 1e-300
        timeline[tl.DENSITY, is_event] = every[tl.DENSITY, is_event] = density
        flat = improve()
        chances = (
            flat[IN_FLAT[0]] * density / spacetime.intensities(flat, every, np.empty(0))[is_event]
        )
        change = np.abs(chances - bumps[:, 3]).max()
        bumps[:, 3] = np.maximum(np.nan_to_num(chances), 1e-12)
        if not change > _SETTLED:
            return bumps
    warn(f"After {_MOST_ROUNDS} rounds, a weight of the background still moved by {change:.2g}.")
    return bumps


def _climber(flat: Floats, is_free: Bools, timeline: Floats) -> Callable[[], Floats]:
    """Make a function that climbs from its last maximum, on the timeline as it is at each call."""
    flat = flat.copy()
    x = loosened(flat[IN_FLAT])
    bounds = np.column_stack([x - _REACH, x + _REACH])[is_free]

    def loss(free: Floats) -> tuple[float, Floats]:
        x[is_free] = free
        flat[IN_FLAT], slopes = bounded(x)
        value, gradient = spacetime.threaded(flat, timeline)
        return min(-value, 1e12), -(gradient[IN_FLAT] * slopes)[is_free]

    def improve() -> Floats:
        if is_free.any():
            options = {"ftol": 1e-11, "maxcor": 20}
            loss(optimize.minimize(loss, x[is_free], jac=True, bounds=bounds, options=options).x)
        return flat

    return improve
