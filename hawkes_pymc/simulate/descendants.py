"""This module draws the number of events that a cascade will ever have.

It draws their times only if the excitation changes with time.
"""

import numpy as np

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.data.rows import Rows
from hawkes_pymc.data.window import Window
from hawkes_pymc.errors import InputError
from hawkes_pymc.simulate.offspring import Brood, Offspring


def count_descendants(
    law: Offspring, given: Rows, window: Window, rng: np.random.Generator, cap: int
) -> Ints:
    """Draw how many descendants the given events have after the window's starts.

    The counts are by sequence and type. A sequence stops once it is past `cap`.
    """
    m, elders = law.excitation.n_types, law.ancestors(given, window)
    counts = np.zeros((len(window.starts), m), np.int64)
    lo = window.starts[elders.sequences] - elders.times
    while len(lo):
        means = law.expected(elders, lo, np.full(len(lo), np.inf)).reshape(len(lo), m)
        cells = (elders.sequences[:, None] * m + np.arange(m)).ravel()
        totals = np.bincount(cells, means.ravel(), counts.size).reshape(counts.shape)
        born = rng.poisson(np.fmin(totals, 2 * cap + 100))
        counts += born
        born[counts.sum(axis=1) > cap] = 0
        if born.sum() > 2e7:
            raise InputError("Too many cascades explode to follow them all. Lower `max_events`.")
        sequences, types = np.divmod(np.repeat(np.arange(counts.size), born.ravel()), m)
        times = np.zeros(len(types))
        if law.beginnings is not None:
            picks = _picked(
                np.fmin(means.ravel(), 2 * cap + 100), cells, sequences * m + types, rng
            )
            chosen, never = elders.take(picks // m), np.full(len(types), np.inf)
            with np.errstate(over="ignore"):
                lags = law.lags(chosen, types, lo[picks // m], never, rng)
            times = chosen.times + np.fmin(lags, 1e12 * window.length)
        lo = np.zeros(len(types))
        elders = Brood(times, types, law.marks(types, rng), sequences, types)
    return counts


def _picked(means: Floats, cells: Ints, wanted: Ints, rng: np.random.Generator) -> Ints:
    """Pick an entry from each wanted cell, in proportion to the means."""
    order = np.argsort(cells, kind="stable")
    sums = np.append(0, means[order].cumsum())
    first, last = (cells[order].searchsorted(wanted, side) for side in ("left", "right"))
    places = sums.searchsorted(rng.uniform(sums[first], sums[last]), "right") - 1
    return order[np.clip(places, first, last - 1)]
