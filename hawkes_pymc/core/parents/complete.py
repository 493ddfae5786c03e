"""This is the likelihood of the events and their parents together, in the exponential models.

Given the parents it factorises over pairs of types, and depends on the events only through a
`Tally` and their masses. Jumps are the same for a whole pair (`CONSTANT`), or each event's marks
(`OBSERVED`).

With constant jumps and no initial excitation, the log-likelihood of one pair is::

    children * log(branching * decay) - decay * lags - branching * mass

Here `lags` sums the children's lags, and `mass` sums the masses (see `exposure`) of the source's
events. It costs O(events of the source type).
"""

from typing import Any, NamedTuple

import numpy as np

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.jit import compiled
from hawkes_pymc.core.likelihoods.interface import xlog
from hawkes_pymc.core.parents.exposure import Layout, total_mass
from hawkes_pymc.timeline import BACKGROUND, INITIAL

CONSTANT, OBSERVED = range(2)


class Tally(NamedTuple):
    """This holds the counts and sums that the parents imply. Matrices are by source and target."""

    background: Floats
    children: Floats
    lags: Floats  # their sum
    seeded: Floats  # the children of the initial excitation
    seeded_lags: Floats


@compiled
def count(layout: Layout, parents: Ints) -> Tally:
    """Tally the parents, which are coded as in `draws`."""
    times, types, sequences = layout.times, layout.types, layout.sequences
    m, scored = len(layout.begins) - 2, np.flatnonzero(layout.is_scored)
    if len(parents) != len(scored):
        raise ValueError("there must be one parent for each scored event")
    background, sums = np.zeros(m), np.zeros((4, m, m))
    for child, i in enumerate(scored):
        j, k = parents[child], types[i]
        if j == BACKGROUND:
            background[k] += 1
        elif INITIAL - m < j <= INITIAL:
            sums[2, INITIAL - j, k] += 1
            sums[3, INITIAL - j, k] += times[i] - layout.starts[sequences[i]]
        elif 0 <= j < i and times[j] < times[i] and sequences[j] == sequences[i]:
            sums[0, types[j], k] += 1
            sums[1, types[j], k] += times[i] - times[j]
        else:
            raise ValueError("a parent must be an earlier event of the same sequence")
    return Tally(background, sums[0], sums[1], sums[2], sums[3])


@compiled
def pair_terms(
    mode: int, layout: Layout, tally: Tally, s: int, k: int, values: Any
) -> tuple[float, float]:
    """Give one pair's log-likelihood less a constant, and its derivative in the decay."""
    branching, decay, initial = values
    children, lags = tally.children[s, k], tally.lags[s, k] + tally.seeded_lags[s, k]
    value, slope = -decay * lags, -lags
    if initial > 0:
        seen, d_seen = total_mass(layout, len(tally.background), decay, -1)
        value -= initial * seen / decay
        slope -= initial * (d_seen - seen / decay) / decay
    if mode == OBSERVED:
        seen, d_seen = total_mass(layout, s, decay, k)
        return value - seen / decay, slope - (d_seen - seen / decay) / decay

    value, slope = value + xlog(children, branching * decay), slope + children / decay
    seen, d_seen = total_mass(layout, s, decay, -1)
    return value - branching * seen, slope - branching * d_seen
