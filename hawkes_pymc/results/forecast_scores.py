"""Score a forecast, which is a sample of counts or of catalogues, against what happened."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import special

from hawkes_pymc.arrays import Floats, Ints

#: The width of a bin of magnitude, and of a cell of longitude and latitude, as is usual in CSEP.
_BIN = 0.1
_RESAMPLES = 2000


def crps(counts: Ints, observed: float) -> float:
    """Give the continuous ranked probability score, in events. Lower is better."""
    n, ordered = len(counts), np.sort(counts)
    spread = (2 * np.arange(n) - n + 1.0) @ ordered / max(n * (n - 1), 1)
    return float(np.abs(counts - observed).mean() - spread)


def log_score(counts: Ints, observed: float) -> float:
    """Give the log probability of the observed count. Higher is better.

    A sample seldom holds that very count, so each is spread by a Student t kernel in log(1 +
    count).
    """
    logs = np.log1p(counts)
    width = 0.5 * max(logs.std(), 0.1 / np.sqrt(1 + counts.mean())) * len(counts) ** -0.2
    # The share of a count's probability that lies in the bin; that of 0 is open below.
    low = np.log(observed + 0.5) if observed else -np.inf
    a, b = (low - logs) / width, (np.log(observed + 1.5) - logs) / width
    shares = special.stdtr(3, np.where(a > 0, -a, b)) - special.stdtr(3, np.where(a > 0, -b, a))
    return float(np.log(shares.mean()))


def pit(counts: Ints, observed: float, rng: np.random.Generator) -> float:
    """Give the observed count's rank in the sample, with ties broken at random, from 0 to 1."""
    below, equal = np.sum(counts < observed), np.sum(counts == observed)
    return float((below + rng.random() * (equal + 1)) / (len(counts) + 1))


def number_test(counts: Ints, observed: float) -> float:
    """Give the two-sided p-value of CSEP's number test: twice the smaller of its two quantiles."""
    return float(min(1, 2 * min(np.mean(counts >= observed), np.mean(counts <= observed))))


def magnitude_test(
    catalogues: Iterable[Floats], observed: Floats, lowest: float, rng: np.random.Generator
) -> float:
    """Give the chance of magnitudes that lie as far from the forecast's as the observed ones do.

    This is CSEP's resampled magnitude test (Serafini et al., 2024). It draws as many magnitudes as
    were observed from all the catalogues together, so a wrong count does not sway it.
    """

    def binned(magnitudes: Floats) -> Ints:
        bins = np.clip((magnitudes - lowest) / _BIN + 1e-6, 0, 149).astype(np.int64)
        return np.bincount(bins, minlength=150)

    union = np.sum([binned(x) for x in catalogues], axis=0)
    if not union.any() or not len(observed):
        return np.nan
    shares = union / union.sum()
    drawn = rng.multinomial(len(observed), shares, _RESAMPLES)
    logs = np.log10(np.vstack([shares * len(observed), binned(observed), drawn]) + 1)
    distances = ((logs[1:] - logs[0]) ** 2).sum(axis=1)
    return float(np.mean(distances[1:] >= distances[0] - 1e-12))


def spatial_test(catalogues: Iterable[Floats], observed: Floats, width: float = _BIN) -> float:
    """Give the share of catalogues whose places are at most as likely as the observed ones.

    This is CSEP's spatial test (Savran et al., 2020), on square cells. As in pyCSEP, an observed
    event in a cell that no catalogue reaches is left out. With none left, the test is not valid.
    """

    def cells(places: Floats) -> Any:
        return np.floor(places / width + 1e-9).astype(np.int64) @ np.array([2**32, 1])

    each = [np.unique(cells(x), return_counts=True) for x in catalogues if len(x)]
    if not each:
        return np.nan
    keys, where = np.unique(np.concatenate([own for own, _ in each]), return_inverse=True)
    logs = np.log(np.bincount(where, np.concatenate([counts for _, counts in each])))
    seen = cells(observed)[np.isin(cells(observed), keys)]
    if not len(seen):
        return np.nan
    means = np.array([logs[keys.searchsorted(own)] @ n / n.sum() for own, n in each])
    return float(np.mean(means <= logs[keys.searchsorted(seen)].mean() + 1e-12))
