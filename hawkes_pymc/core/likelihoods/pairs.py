"""This module computes the excitation of space-time ETAS exactly, as a sum over pairs of events.

A pair is a lag, a squared distance and the earlier event's magnitude. With `m` that magnitude
above the reference and `s = d * exp(gamma * m)`, its term is::

    exp(alpha * m) * (lag + c)**-p * (1 + square / s)**-q / s

Each event pairs with every earlier one of its sequence, so the whole sum costs O(n**2).
"""

import math
from typing import Any

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import compiled
from hawkes_pymc.core.numerics import simd
from hawkes_pymc.core.numerics import vector_maths as vm
from hawkes_pymc.core.numerics.simd import LANES, fma, load, store, where
from hawkes_pymc.timeline import HISTORY, MARK, ROLE, TIME, X, Y

#: The parameters, in order. `WIDTH` is that of the magnitudes' range.
BASELINE, PRODUCTIVITY, ALPHA, C, P, REFERENCE, B_VALUE, WIDTH, D, Q, GAMMA = range(11)
#: What `pair_sums` gives: the sum, and its derivatives in these, of which that in D is in its log.
SLOPES = (ALPHA, C, P, D, Q, GAMMA)


@compiled
def gather(timeline: Floats, first: int, row: int, work: Floats) -> int:
    """Write the pairs of one row with the rows from `first` on, and return their padded number.

    The rows of `work` get their lags, squares and marks. Those that are no pair get a lag of 0.
    """
    lags, squares, marks = work[0], work[1], work[2]
    times, roles, sizes = (
        timeline[TIME, first:row],
        timeline[ROLE, first:row],
        timeline[MARK, first:row],
    )
    xs, ys = timeline[X, first:row], timeline[Y, first:row]
    time, x, y = timeline[TIME, row], timeline[X, row], timeline[Y, row]
    for j in range(len(times)):
        lags[j] = time - times[j] if roles[j] <= HISTORY else 0.0
        squares[j], marks[j] = (xs[j] - x) ** 2 + (ys[j] - y) ** 2, sizes[j]
    for j in range(len(times), vm.padded(len(times))):
        lags[j] = squares[j] = marks[j] = 0.0
    return vm.padded(len(times))


@compiled
def pair_sums(own: Floats, pairs: Any, first: int, last: int, terms: Floats, sums: Floats) -> None:
    """Write the term of each of the `pairs` from `first` to `last`, and the seven `sums`."""
    lags, squares, marks = pairs[0], pairs[1], pairs[2]
    alpha, c, p, reference = own[ALPHA], own[C], own[P], own[REFERENCE]
    q, gamma = own[Q], own[GAMMA]
    total = by_alpha = by_c = by_p = by_d = by_q = by_gamma = simd.splat(0.0)
    log_d = math.log(own[D])
    for j in range(first, last, LANES):
        lag, m = load(lags, j), load(marks, j) - reference
        narrowness = fma(m, -gamma, -log_d)
        late, far = lag + c, fma(load(squares, j), vm.exp(narrowness), 1.0)
        log_late, log_far = vm.log(late), vm.log(far)
        power = fma(log_far, -q, fma(log_late, -p, fma(m, alpha, narrowness)))
        term = where(lag > 0.0, vm.exp(power), 0.0)
        store(terms, j - first, term)
        both = term / (late * far)
        widening = term * (q - 1) - both * late * q
        total, by_alpha, by_c = total + term, fma(term, m, by_alpha), fma(both, far, by_c)
        by_p, by_q = fma(term, log_late, by_p), fma(term, log_far, by_q)
        by_d, by_gamma = by_d + widening, fma(widening, m, by_gamma)
    sums[0], sums[1], sums[2] = simd.total(total), simd.total(by_alpha), -p * simd.total(by_c)
    sums[3], sums[4] = -simd.total(by_p), simd.total(by_d)
    sums[5], sums[6] = -simd.total(by_q), simd.total(by_gamma)
