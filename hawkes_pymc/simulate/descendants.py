"""This module draws the number of events that a cascade will ever have, with no event times."""

import numpy as np

from hawkes_pymc.arrays import Ints
from hawkes_pymc.errors import InputError
from hawkes_pymc.events.rows import Rows
from hawkes_pymc.events.window import Window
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
        lo = np.zeros(len(types))
        elders = Brood(lo, types, law.marks(types, rng), sequences, types)
    return counts
