"""The integral of the Omori law over the time in which events are recorded.

After a LEVEL row of the timeline, only magnitudes that exceed the floor by its MARK are recorded.
By Gutenberg-Richter, those are a `share` of all. A backward pass over the exponentials of
`omori_mixture` gives every event's integral at once.
"""

import math

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import compiled
from hawkes_pymc.core.likelihoods.interface import longest_lag, used_rows
from hawkes_pymc.core.numerics import omori_mixture, simd
from hawkes_pymc.core.numerics import vector_maths as vm
from hawkes_pymc.core.numerics.omori_mixture import BY_C, BY_P, RATES, WEIGHTS
from hawkes_pymc.core.numerics.simd import LANES, fma, load, store
from hawkes_pymc.timeline import CLOSE, HISTORY, LEVEL, MARK, NEW, OPEN, ROLE, TIME

_LN10 = math.log(10)


@compiled
def shares(b_value: float, width: float, timeline: Floats) -> Floats:
    """For the stretch that ends at each row: the share that is recorded, its derivative in
    `b_value`, and 1 if it is observed at all. `width` is the range of the magnitudes."""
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
def exposures(
    c: float, p: float, span: float, timeline: Floats, weights: Floats, slopes: Floats
) -> Floats:
    """By row: the integral of `weight * (lag + c)**-p` over its future, with the derivatives in c
    and p, and the same integral with `slopes` for weights. Weights are by stretch, as `shares`."""
    mixture, found = omori_mixture.mixture(c, p, span), np.zeros((4, len(weights)))
    k, height, slowest = mixture.shape[1], c**-p, 0.0 - load(mixture, 0)
    for row in (WEIGHTS, BY_C, BY_P):
        for j in range(k):
            mixture[row, j] *= height / mixture[RATES, j]
    ahead, tilted, zero = vm.aligned_zeros(k), vm.aligned_zeros(k), simd.splat(0.0)
    for i in range(len(weights) - 2, -1, -1):
        if timeline[ROLE, i + 1] == NEW:
            ahead[:], tilted[:] = 0.0, 0.0
            continue
        gap = timeline[TIME, i + 1] - timeline[TIME, i]
        lost, value, by_c, by_p, by_slopes = vm.fade(slowest * gap)[1], zero, zero, zero, zero
        for j in range(0, k, LANES):
            if p > omori_mixture.SQUARING_UP_TO:
                lost = vm.fade(load(mixture, j) * -gap)[1]
            kept = 1.0 - lost
            now = fma(kept, load(ahead, j), lost * weights[i + 1])
            other = fma(kept, load(tilted, j), lost * slopes[i + 1])
            store(ahead, j, now)
            store(tilted, j, other)
            lost, weight = fma(lost, kept, lost), load(mixture, WEIGHTS * k + j)
            value, by_slopes = fma(weight, now, value), fma(weight, other, by_slopes)
            by_c = fma(load(mixture, BY_C * k + j), now, by_c)
            by_p = fma(load(mixture, BY_P * k + j), now, by_p)
        found[0, i], found[1, i] = simd.total(value), simd.total(by_c)
        found[2, i], found[3, i] = simd.total(by_p), simd.total(by_slopes)
    return found


@compiled
def compensator(
    parameters: Floats, timeline: Floats, masses: Floats, gradient: Floats
) -> tuple[float, Floats]:
    """The expected number of events that are recorded, and each row's part of it.

    `parameters` are those of `etas`, then `b_value` and the width of the magnitudes' range.
    `masses` scale the rows' productivity. The derivatives in the first seven go to `gradient`.
    """
    baseline, productivity, alpha, c, p, reference, b_value, width = parameters[:8]
    table = shares(b_value, width, timeline)
    weights, slopes, n = table[0] * table[2], table[1] * table[2], table.shape[1]
    areas = exposures(
        c, p, longest_lag(timeline[TIME], timeline[ROLE, :n]), timeline, weights, slopes
    )
    total, children = 0.0, np.zeros(n)
    gradient[:7] = 0.0
    for i in range(1, n):
        gap = timeline[TIME, i] - timeline[TIME, i - 1]
        gradient[0] += weights[i] * gap
        gradient[6] += baseline * slopes[i] * gap
        if timeline[ROLE, i] <= HISTORY:
            above = timeline[MARK, i] - reference
            size = math.exp(alpha * above)
            children[i], size = productivity * size * areas[0, i], size * masses[i]
            total += children[i] * masses[i]
            gradient[1] += size * areas[0, i]
            gradient[2] += children[i] * masses[i] * above
            gradient[3] += productivity * size * areas[1, i]
            gradient[4] += productivity * size * areas[2, i]
            gradient[6] += productivity * size * areas[3, i]
    gradient[5] = -alpha * total
    return total + baseline * gradient[0], children
