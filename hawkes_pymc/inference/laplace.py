"""Draw from an approximation at the mode, and correct it by importance sampling.

The weights are Pareto-smoothed (Vehtari, Simpson, Gelman, Yao and Gabry, 2024). The shape k of
their tail says whether they can be trusted.
"""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from scipy import stats

from hawkes_pymc import limits
from hawkes_pymc.arrays import Floats
from hawkes_pymc.compat import pareto_smoothed
from hawkes_pymc.inference.density import Density
from hawkes_pymc.inference.modes import Mode
from hawkes_pymc.results.diagnostics import MIN_ESS

MAX_K = 0.7
#: This many sds out, a normal density has fallen by 8 nats. A posterior must have fallen by half.
_FAR, _RAYS = 4.0, 100
_INSTEAD = 'Do not trust this fit, and use method="nuts".'


class Weighted(NamedTuple):
    """These are resampled points, with what is known of the weights that chose them."""

    points: Floats
    pareto_k: float
    ess: float
    has_long_tail: bool

    @property
    def is_sound(self) -> bool:
        """Whether more draws would make it as exact as one likes."""
        return self.pareto_k < MAX_K and not self.has_long_tail

    def problems(self, modes: int) -> list[str]:
        """Say why the draws cannot stand for the posterior, which has this many modes."""
        k = f"Pareto k is {self.pareto_k:.2f}"
        if modes > 1:
            return [f"The posterior has {modes} modes, and the draws cover one ({k}). {_INSTEAD}"]
        if not self.pareto_k < MAX_K:
            return [f"The posterior is far from normal: {k}, and must be below {MAX_K}. {_INSTEAD}"]
        if self.has_long_tail:
            return [f"The posterior has a long tail that the draws miss ({k}). {_INSTEAD}"]
        few = f"There are too few effective draws ({self.ess:.0f}; {MIN_ESS} are needed; {k})."
        return [f'{few} Raise `draws`, or use method="nuts".'] * (self.ess < MIN_ESS)


def resampled(
    density: Density, mode: Mode, count: int, cores: int | None, rng: np.random.Generator
) -> Weighted:
    """Draw `count` points. Repeats lie side by side, so the usual diagnostics count them as one."""
    size, spread = density.size, mode.covariance
    # A Student's t is a little wider than the normal law, which keeps the weights bounded.
    proposal = stats.multivariate_t(np.zeros(size), df=10 + 5 * size)
    noise = proposal.rvs(count, random_state=rng).reshape(count, size)
    if spread.ndim == 2:
        steps = noise @ np.linalg.cholesky(spread).T
        probes = spread / np.sqrt(np.diag(spread))[:, None]
    else:
        steps, probes = noise * np.sqrt(spread), np.diag(np.sqrt(spread))
    # A ridge need not lie along a parameter, so look in the directions of some draws too.
    rays = (steps / np.linalg.norm(noise, axis=1, keepdims=True))[:_RAYS]
    probes = np.vstack([probes, rays])
    points = mode.point + np.vstack([steps, _FAR * probes, -_FAR * probes])
    heights = _heights(density, points, cores or limits.cores()) - mode.height
    weights, k = pareto_smoothed(heights[:count] - proposal.logpdf(noise))
    picks = weights.cumsum().searchsorted((np.arange(count) + rng.random()) / count)
    has_long_tail = bool(heights[count:].max() > -(_FAR**2) / 4)
    return Weighted(
        points[picks.clip(max=count - 1)], k, float(1 / np.sum(weights**2)), has_long_tail
    )


def _heights(density: Density, points: Floats, cores: int) -> Floats:
    def of(some: Floats) -> list[float]:
        objective = density.objective()
        return [objective(point)[0] for point in some]

    with ThreadPoolExecutor(cores) as pool:
        return np.concatenate(list(pool.map(of, np.array_split(points, cores))))
