"""This is the fast path of `exponential`, for one type with no initial excitation, in O(n).

Parameters are `(baseline, branching, decay)`. The intensity is::

    baseline + branching * decay * level,  where level = sum over t_j < t of exp(-decay * (t - t_j))

`slope` is minus the derivative of `level` in the decay. Every event inside the window must be
scored.

It takes eight rows at a time and has no branch for each row, so markers and ties cost little. Each
block of rows passes through short loops, because one long one stalls on its own latency.
"""

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.likelihoods.interface import OWN, RATE, TOTAL, used_rows
from hawkes_pymc.core.numerics import simd
from hawkes_pymc.core.numerics import vector_maths as vm
from hawkes_pymc.core.numerics.simd import LANES, fma, load, store, where
from hawkes_pymc.timeline import CLOSE, NEW, OPEN, ROLE, SCORED, TIME

_BLOCK = 256
# The columns of the scratch space. Each has one vector in front, for the end of the last block.
_ROLE, _GAP, _KEPT, _LOST, _ENTERING, _WAITING, _LEVEL, _SLOPE, _BASE, _END = range(
    LANES, 10 * (_BLOCK + LANES), _BLOCK + LANES
)


@inlined
def _advance(work: Floats, timeline: Floats, first: int, count: int, decay: float) -> None:
    """Fill the scratch space for `count` rows from `first` on."""
    whole = count // LANES * LANES
    for j in range(0, whole, LANES):
        store(work, _GAP + j, load(timeline, first + j) - load(timeline, first + j - 1))
        store(work, _ROLE + j, load(timeline, ROLE * timeline.shape[1] + first + j))
    for j in range(whole, vm.padded(count)):  # NEW rows, which do nothing, fill the last vector
        i = first + min(j, count - 1)
        work[_GAP + j] = timeline[TIME, i] - timeline[TIME, i - 1]
        work[_ROLE + j] = timeline[ROLE, i] if j < count else NEW

    unusual = simd.splat(0.0)
    for j in range(0, count, LANES):
        new = load(work, _ROLE + j) == NEW
        gap = where(new, 0.0, load(work, _GAP + j))
        kept, lost = vm.fade(gap * -decay)
        store(work, _GAP + j, gap)
        store(work, _KEPT + j, where(new, 0.0, kept))
        store(work, _LOST + j, lost)
        store(work, _ENTERING + j, simd.splat(1.0))
        unusual += where(gap > 0.0, load(work, _ROLE + j), 1.0)

    # Events wait until time moves on, so that ties do not excite each other. In a block of
    # scored events with no tie, each row simply lets in the one before.
    waiting = load(work, _WAITING - LANES)
    is_plain = simd.total(unusual) == 0 and work[_WAITING - 1] == 1
    for j in range(0, 0 if is_plain else count, LANES):
        role, moved = load(work, _ROLE + j), load(work, _GAP + j) > 0.0
        stays = where(moved | (role == NEW), 0.0, 1.0)
        before, waiting = waiting, vm.recur(stays, where(role < NEW, 1.0, 0.0), waiting)
        store(work, _ENTERING + j, where(moved, simd.shift1(before, waiting), 0.0))
    store(work, _WAITING - LANES, waiting)

    level, slope = load(work, _LEVEL + _BLOCK - LANES), load(work, _SLOPE + _BLOCK - LANES)
    store(work, _LEVEL - LANES, level)
    store(work, _SLOPE - LANES, slope)
    for j in range(0, count, LANES):
        kept = load(work, _KEPT + j)
        level = vm.recur(kept, kept * load(work, _ENTERING + j), level)
        slope = vm.recur(kept, load(work, _GAP + j) * level, slope)
        store(work, _LEVEL + j, level)
        store(work, _SLOPE + j, slope)


@inlined
def _children(work: Floats, j: int) -> vm.Vector:
    """Give the kernel's mass over the gap before each of eight rows, summed over the past."""
    return load(work, _LOST + j) * (load(work, _LEVEL + j - 1) + load(work, _ENTERING + j))


@inlined
def _exchange(work: Floats, count: int, background: Floats, is_back: bool) -> int:
    """Copy a block's background in, or its gradient back out. Give the number of its events."""
    event = np.uint64(0)
    for j in range(np.uint64(count * (len(background) > 0))):
        if work[np.uint64(_ROLE) + j] == SCORED:
            if is_back:
                background[event] = work[np.uint64(_KEPT) + j]
            else:
                work[np.uint64(_BASE) + j] = background[event]
            event += np.uint64(1)
    return np.int64(event)  # type: ignore[return-value]


@compiled
def evaluate(parameters: Floats, timeline: Floats, background: Floats) -> tuple[float, Floats]:
    """Give the log-likelihood and its gradient, with `background` added as in `varying`.

    The caller must check that the parameters are in range.
    """
    baseline, branching, decay = parameters[0], parameters[1], parameters[2]
    n, work = used_rows(timeline), vm.aligned_zeros(_END)
    exposure = spent = d_spent = d_baseline = d_level = d_slope = exponent = simd.splat(0.0)
    product = simd.splat(1.0)
    for first in range(1, n, _BLOCK):
        count = min(_BLOCK, n - first)
        _advance(work, timeline, first, count, decay)
        _exchange(work, count, background, False)
        for j in range(0, count, LANES):
            role, gap, level = load(work, _ROLE + j), load(work, _GAP + j), load(work, _LEVEL + j)
            scored = role == SCORED
            observed = scored | (role == CLOSE)  # the gap before these rows is inside the window
            exposure += where(observed, gap, 0.0)
            spent += where(observed, _children(work, j), 0.0)
            faded = load(work, _LOST + j) * load(work, _SLOPE + j - 1)
            d_spent += where(observed, gap * level - faded, 0.0)

            rate = where(
                scored, fma(level, branching * decay, load(work, _BASE + j) + baseline), 1.0
            )
            product, exponent = vm.multiply(product, exponent, rate)
            inverse = where(scored, 1.0 / rate, 0.0)
            d_baseline += inverse
            d_level = fma(inverse, level, d_level)
            d_slope = fma(inverse, load(work, _SLOPE + j), d_slope)
            store(work, _KEPT + j, inverse)
        background = background[_exchange(work, count, background, True) :]

    gradient = np.empty(3)
    gradient[0] = simd.total(d_baseline - exposure)
    gradient[1] = simd.total(decay * d_level - spent)
    gradient[2] = branching * simd.total(d_level - decay * d_slope - d_spent)
    compensator = simd.total(baseline * exposure + branching * spent)
    return vm.log_total(product, exponent) - compensator, gradient


@compiled
def trace(parameters: Floats, timeline: Floats) -> Floats:
    """Give the intensity and compensator at every row. The parameters must be in range."""
    baseline, branching, decay = parameters[0], parameters[1], parameters[2]
    n, work = used_rows(timeline), vm.aligned_zeros(_END)
    out = np.empty((3, n))
    out[RATE, 0], out[OWN, 0], out[TOTAL, 0] = baseline, 0.0, 0.0
    is_open = spent = simd.splat(0.0)
    for first in range(1, n, _BLOCK):
        count = min(_BLOCK, n - first)
        _advance(work, timeline, first, count, decay)
        for j in range(0, count, LANES):
            role, before = load(work, _ROLE + j), is_open
            stays = where((role == OPEN) | (role == CLOSE), 0.0, 1.0)
            is_open = vm.recur(stays, where(role == OPEN, 1.0, 0.0), is_open)
            expected = fma(load(work, _GAP + j), baseline, branching * _children(work, j))
            spent = vm.recur(simd.splat(1.0), simd.shift1(before, is_open) * expected, spent)
            store(work, _KEPT + j, spent)
        for j in range(count):
            out[RATE, first + j] = baseline + branching * decay * work[_LEVEL + j]
            # Sums in another order can step back by a rounding error.
            out[OWN, first + j] = out[TOTAL, first + j] = max(
                work[_KEPT + j], out[OWN, first + j - 1]
            )
    return out
