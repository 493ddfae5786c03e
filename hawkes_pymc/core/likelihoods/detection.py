"""This module integrates the ETAS intensity over the time in which events are recorded.

After a LEVEL row of the timeline, only magnitudes that exceed the floor by its MARK are recorded.
By Gutenberg-Richter, those are a `share` of all, and the expected number that are recorded is::

    integral of share(t) * (baseline + sum over j of productivity * size[j] / (t - t_j + c)**p)

Here `size[j]` is `exp(alpha * (m_j - reference))`. With K exponentials in `omori_mixture`, the cost
is O(nK).
"""

import math

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import compiled
from hawkes_pymc.core.kernels import omori
from hawkes_pymc.core.likelihoods.interface import used_rows
from hawkes_pymc.timeline import CLOSE, HISTORY, LEVEL, MARK, NEW, OPEN, ROLE, TIME

_LN10 = math.log(10)


@compiled
def shares(b_value: float, width: float, timeline: Floats) -> Floats:
    """Give the share of the events that are recorded, in the stretch that ends at each row.

    The result has three rows: the share, its derivative in `b_value`, and 1 if the stretch is
    observed at all. `width` is the range of the magnitudes.
    """
    found, share, slope, is_open = np.zeros((3, used_rows(timeline))), 1.0, 0.0, False
    beyond = math.exp(-b_value * _LN10 * width)
    for i in range(found.shape[1]):
        role, excess = timeline[ROLE, i], min(timeline[MARK, i], width)
        found[0, i], found[1, i], found[2, i] = share, slope, is_open
        is_open = role == OPEN or (is_open and role != CLOSE)
        if role == NEW:
            share, slope = 1.0, 0.0
        elif role == LEVEL:
            above = math.exp(-b_value * _LN10 * excess)
            share = (above - beyond) / (1 - beyond)
            slope = _LN10 * (width * beyond * (1 - share) - excess * above) / (1 - beyond)
    return found


@compiled
def compensator(
    parameters: Floats, timeline: Floats, masses: Floats, gradient: Floats
) -> tuple[float, Floats]:
    """Give the expected number of recorded events, and the part that each row's children make up.

    `parameters` are those of `etas`, then `b_value` and the width of the magnitudes' range.
    `masses` scale the rows' productivity. The derivatives in the first seven go to `gradient`.
    """
    baseline, productivity, alpha, c, p, reference, b_value, width = parameters[:8]
    table = shares(b_value, width, timeline)
    n, values, scale = table.shape[1], parameters[3:5], c ** (1 - p)
    roles, above = timeline[ROLE, :n].copy(), timeline[MARK, :n] - reference
    sizes, pulls, out = np.zeros(n), np.zeros((2, n)), np.empty((3, n))
    gradient[:7] = 0.0
    for i in range(1, n):
        gap = table[2, i] * (timeline[TIME, i] - timeline[TIME, i - 1])
        gradient[0] += table[0, i] * gap
        gradient[6] += baseline * table[1, i] * gap
        roles[i] = CLOSE if roles[i] == LEVEL else roles[i]
        sizes[i] = scale * math.exp(alpha * above[i]) if roles[i] <= HISTORY else 0.0
        for row in range(2):  # a stretch costs its share of the rise in the children born so far
            pulls[row, i] += table[row, i] * table[2, i]
            pulls[row, i - 1] -= table[row, i] * table[2, i]
    omori.forward(values, timeline[TIME, :n], roles, sizes * masses, out)
    children = sizes * omori.by_sizes(values, timeline[TIME, :n], roles, pulls[0], out)
    for i in range(1, n):
        gradient[1] += children[i] * masses[i]
        gradient[2] += productivity * children[i] * masses[i] * above[i]
        gradient[3] += productivity * pulls[0, i] * (out[1, i] + out[0, i] * (1 - p) / c)
        gradient[4] += productivity * pulls[0, i] * (out[2, i] - out[0, i] * math.log(c))
        gradient[6] += productivity * pulls[1, i] * out[0, i]
    gradient[5] = -alpha * productivity * gradient[1]
    return productivity * gradient[1] + baseline * gradient[0], productivity * children
