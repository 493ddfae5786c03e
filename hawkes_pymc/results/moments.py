"""The exponential Hawkes process from the moments of its counts (Laub et al., Eqs 11 to 17).

Time is in bins here. With `x = decay * (1 - branching)` and `r = 1 / (1 - branching)**2`::

    mean = baseline * sqrt(r)
    variance - mean = mean * (r - 1) * (1 - (1 - exp(-x)) / x)
    covariance = mean * (r - 1) * (1 - exp(-x))**2 * exp(-x * gap) / (2 * x)

where the covariance is that of two bins with `gap` others between them. The ratio of the last two
lines depends on x alone and falls as x grows, so bisection finds x.
"""

import numpy as np

from hawkes_pymc.arrays import Floats

_SLOWEST, _FASTEST = 1e-6, 1e3


def _shapes(x: Floats, gap: Floats | int) -> tuple[Floats, Floats]:
    """Return the variance less the mean, and the covariance, each divided by `mean * (r - 1)`."""
    lost = -np.expm1(-x)
    return 1 - lost / x, lost**2 * np.exp(-x * gap) / (2 * x)


def autocovariances(baseline: Floats, branching: Floats, decay: Floats, lags: int) -> Floats:
    """Return the autocovariance of the counts for each draw, at lags of 0 to `lags` bins."""
    left = 1 - branching[:, None]
    mean = baseline[:, None] / left
    excess, covariances = _shapes(decay[:, None] * left, np.arange(lags, dtype=np.float64))
    size = mean * (1 / left**2 - 1)
    return np.hstack([mean + size * excess, size * covariances])


def products(counts: Floats, lag: int) -> Floats:
    """The terms whose sums give `moments`, by bin. They are 0 where a count is missing."""
    centred = counts - np.nanmean(counts)
    later = np.append(centred[lag:], np.full(lag, np.nan))
    pair = 0 * centred * later
    terms = [0 * counts + 1, counts, centred, centred**2, pair + 1, pair + centred, pair + later]
    return np.nan_to_num(np.column_stack([*terms, centred * later]))


def moments(sums: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean, variance and covariance, from sums of `products` along the last axis."""
    n, total, first, second, pairs, early, late, product = np.moveaxis(sums, -1, 0)
    with np.errstate(invalid="ignore", divide="ignore"):
        return total / n, second / n - (first / n) ** 2, product / pairs - early * late / pairs**2


def solve(mean: Floats, variance: Floats, covariance: Floats, gap: int) -> Floats:
    """Return the baseline, branching and decay that give these moments, along the first axis.

    They are NaN where no process has these moments.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        ratio = covariance / (variance - mean)
        low, high = np.full_like(ratio, _SLOWEST), np.full_like(ratio, _FASTEST)
        for _ in range(60):
            x = np.sqrt(low * high)
            excess, shape = _shapes(x, gap)
            low, high = np.where(shape / excess > ratio, (x, high), (low, x))
        exists = (variance > mean) & (ratio > 0) & (low > _SLOWEST) & (high < _FASTEST)
        left = (1 + (variance / mean - 1) / excess) ** -0.5
        return np.where(exists, [mean * left, 1 - left, x / left], np.nan)


def resampled(terms: Floats, block: int, count: int, rng: np.random.Generator) -> Floats:
    """Sums of `terms` over `count` circular block bootstraps (Politis and Romano, 1992)."""
    running = np.cumsum(np.vstack([0 * terms[:1], terms, terms[: block - 1]]), axis=0)
    blocks, each = running[block:] - running[:-block], max(len(terms) // block, 1)
    return np.array([blocks[rng.integers(len(terms), size=each)].sum(axis=0) for _ in range(count)])
