"""Are these ranks uniform? An ECDF test with simultaneous bands (Säilynoja et al., 2022)."""

from functools import cache

import numpy as np
from scipy import stats

from hawkes_pymc.arrays import Floats, Ints

_SIMULATIONS = 40_000


def rank_among(truth: float, draws: Floats, rng: np.random.Generator) -> int:
    """Return the rank of `truth` among the draws, from 0 to their number, with ties at random."""
    return int(np.sum(draws < truth) + rng.integers(np.sum(draws == truth) + 1))


def cumulative_counts(ranks: Ints, levels: int) -> Ints:
    """How many ranks are at most 0, 1, ..., `levels - 2`."""
    return np.bincount(ranks, minlength=levels).cumsum()[:-1]


@cache
def _tails(runs: int, levels: int) -> Floats:
    """The two-sided tail chance of each cumulative count, by level and count."""
    shares, counts = np.arange(1, levels)[:, None] / levels, np.arange(runs + 1)
    return 2 * np.minimum(
        stats.binom.cdf(counts, runs, shares), stats.binom.sf(counts - 1, runs, shares)
    )


@cache
def _null(runs: int, levels: int) -> Floats:
    """Simulate the smallest tail probability of uniform ranks many times, and sort the results."""
    counts = np.random.default_rng(0).multinomial(runs, np.full(levels, 1 / levels), _SIMULATIONS)
    return np.sort(
        _tails(runs, levels)[np.arange(levels - 1), counts.cumsum(axis=1)[:, :-1]].min(axis=1)
    )


def uniform_ranks_pvalue(ranks: Ints, levels: int) -> float:
    """The chance that uniform ranks stray at least this far at some level."""
    smallest = _tails(len(ranks), levels)[
        np.arange(levels - 1), cumulative_counts(ranks, levels)
    ].min()
    return float(np.searchsorted(_null(len(ranks), levels), smallest, "right") / _SIMULATIONS)


def simultaneous_band(runs: int, levels: int, alpha: float) -> tuple[Ints, Ints]:
    """The cumulative counts that uniform ranks stay within, everywhere, with chance 1 - alpha."""
    inside = _tails(runs, levels) >= _null(runs, levels)[int(alpha * _SIMULATIONS)]
    return inside.argmax(axis=1), runs - inside[:, ::-1].argmax(axis=1)
