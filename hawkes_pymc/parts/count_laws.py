"""The Poisson and negative binomial laws of a count, given its mean.

The latter has the variance `mean + mean**2 / dispersion`. A dispersion of None is Poisson.
"""

from typing import Any

import numpy as np
from scipy import special

from hawkes_pymc.arrays import Floats


def log_mass(counts: Floats, means: Floats, dispersion: Any) -> Floats:
    """Give the log probability of each count, with every constant included."""
    if dispersion is None:
        return special.xlogy(counts, means) - means - special.gammaln(counts + 1)
    ways = -special.betaln(dispersion, counts + 1) - np.log(dispersion + counts)
    odds = means / dispersion
    return ways + special.xlogy(counts, odds) - (dispersion + counts) * np.log1p(odds)


def tails(counts: Floats, means: Floats, dispersion: Any) -> tuple[Floats, Floats]:
    """Give the chances of a smaller count and of a larger one."""
    least = np.maximum(counts, 1)
    if dispersion is None:
        return special.gammaincc(least, means) * (counts > 0), special.gammainc(counts + 1, means)
    below = special.betainc(dispersion, least, dispersion / (dispersion + means))
    return below * (counts > 0), special.betainc(
        counts + 1, dispersion, means / (dispersion + means)
    )


def randomised_gaps(below: Floats, at: Floats, above: Floats, rng: np.random.Generator) -> Floats:
    """Give `-log(1 - u)`, for u uniform in a count's step of the CDF (Dunn and Smyth, 1996)."""
    share = rng.random(np.shape(at))
    lower, upper = below + share * at, above + (1 - share) * at
    small = -np.log1p(-np.clip(lower, 1e-300, 0.5))
    return np.where(lower < 0.5, small, -np.log(np.maximum(upper, 1e-300)))


def normal_scores(gaps: Floats) -> Floats:
    """Transform unit exponentials into standard normals."""
    return -special.ndtri_exp(-gaps)
