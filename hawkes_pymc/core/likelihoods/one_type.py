"""This is the fast case of one type, with D exponentials and any mark effect, in O(nD).

The intensity is::

    baseline + sum over d of children[d] * decay[d] * level[d]
    level[d] = sum over t_j < t of exp(coefficient * score_j) * exp(-decay[d] * (t - t_j))

`slope` is minus the derivative of `level` in the decay, and `tilt` its derivative in the
coefficient. The parameters are the `blocks` `baseline`, `decay`, `children` and `effect`. The last
is empty, or holds the fields of a `MarkEffect`, which say how a mark gives its score.

It takes eight rows at a time and has no branch for each row, so markers and ties cost little. Each
block of rows passes through short loops, because one long one stalls on its own latency.
"""

import math

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.likelihoods.interface import OWN, RATE, SMALLEST, TOTAL, checked, used_rows
from hawkes_pymc.core.numerics import simd
from hawkes_pymc.core.numerics import vector_maths as vm
from hawkes_pymc.core.numerics.blocks import apart
from hawkes_pymc.core.numerics.simd import LANES, fma, load, store, where
from hawkes_pymc.timeline import CLOSE, MARK, NEW, OPEN, ROLE, SCORED, TIME, TYPE

_BLOCK = 128
# The columns of the scratch space. Each has one vector in front, for the end of the last block.
_WIDE = _BLOCK + LANES
_ROLE, _GAP, _KEPT, _RATE, _SIGN, _OPEN = range(LANES, 6 * _WIDE, _WIDE)
# The sizes and their derivatives each have two more columns: what waits, and what enters.
_SIZE, _TILTED, _LEVELS = range(_OPEN + _WIDE, _OPEN + 8 * _WIDE, 3 * _WIDE)
_WAITING, _ENTERING = _WIDE, 2 * _WIDE
# Each decay has its level and two more columns.
_SLOPE, _TILT, _EACH = _WIDE, 2 * _WIDE, 3 * _WIDE
#: So many children come with a decay that is too slow for the window. They would magnify the
#: rounding in what has entered less what is left, so their births are added up gap by gap.
MANY = 100.0
#: The gap before a new sequence, over which everything fades.
_FOREVER = 1e300


@inlined
def _read(work: Floats, timeline: Floats, first: int, count: int) -> bool:
    """Copy in `count` rows from `first` on, and say whether all are scored events with no tie."""
    whole, unusual = count // LANES * LANES, simd.splat(0.0)
    for j in range(0, whole, LANES):
        gap = load(timeline, first + j) - load(timeline, first + j - 1)
        role = load(timeline, ROLE * timeline.shape[1] + first + j)
        store(work, _GAP + j, gap)
        store(work, _ROLE + j, role)
        store(work, _SIZE + j, simd.splat(1.0))
        unusual += where(gap > 0.0, role, 1.0)
    if count == _BLOCK and simd.total(unusual) == 0:
        return True
    for j in range(whole, vm.padded(count)):  # NEW rows, which do nothing, fill the last vector
        i = first + min(j, count - 1)
        work[_GAP + j] = timeline[TIME, i] - timeline[TIME, i - 1]
        work[_ROLE + j] = timeline[ROLE, i] if j < count else NEW
    is_open = simd.splat(work[_OPEN + _BLOCK - 1])
    work[_OPEN - 1] = work[_OPEN + _BLOCK - 1]
    for j in range(0, count, LANES):
        role = load(work, _ROLE + j)
        stays, before = where((role == OPEN) | (role == CLOSE), 0.0, 1.0), is_open
        is_open = vm.recur(stays, where(role == OPEN, 1.0, 0.0), is_open)
        store(work, _GAP + j, where(role == NEW, _FOREVER, load(work, _GAP + j)))
        store(work, _SIZE + j, where(role < NEW, 1.0, 0.0))
        store(work, _SIGN + j, is_open - simd.shift1(before, is_open))
        store(work, _OPEN + j, is_open)
    return False


@inlined
def _weigh(work: Floats, marks: Floats, count: int, effect: Floats) -> None:
    """Give each event its size, and the derivative of that in the coefficient."""
    for j in range(np.uint64(count)):
        work[np.uint64(_TILTED) + j] = marks[j]
    for j in range(0, count, LANES):
        mark = load(work, _TILTED + j)
        score = vm.log(mark + 1.0) if effect[2] else mark - effect[1]
        store(work, _TILTED + j, where(load(work, _ROLE + j) < NEW, score, 0.0))
    for j in range(0, count, LANES):
        score = load(work, _TILTED + j)
        size = load(work, _SIZE + j) * vm.exp(score * effect[0])
        store(work, _SIZE + j, size)
        store(work, _TILTED + j, size * score)


@inlined
def _let_in(work: Floats, column: int, count: int, is_plain: bool) -> int:
    """Give the place of what enters before each row, from a column of sizes.

    Events wait until time moves on, so that ties do not excite each other.
    """
    last = column + _WAITING + _BLOCK - 1
    if is_plain:
        work[column - 1], work[last] = work[last], work[column + _BLOCK - 1]
        return column - 1
    waiting = simd.splat(work[last])
    for j in range(0, count, LANES):
        moved, before = load(work, _GAP + j) > 0.0, waiting
        waiting = vm.recur(where(moved, 0.0, 1.0), load(work, column + j), waiting)
        store(work, column + _WAITING + j, waiting)
        store(work, column + _ENTERING + j, where(moved, simd.shift1(before, waiting), 0.0))
    return column + _ENTERING


@inlined
def _advance(work: Floats, at: int, entering: int, count: int, decay: float, height: float) -> None:
    """Fill one decay's level and slope, and add its part to the rates."""
    for j in range(0, count, LANES):
        store(work, _KEPT + j, vm.kept(load(work, _GAP + j) * -decay))
    level, slope = load(work, at + _BLOCK - LANES), load(work, at + _SLOPE + _BLOCK - LANES)
    store(work, at - LANES, level)
    for j in range(0, count, LANES):
        kept = load(work, _KEPT + j)
        level = vm.recur(kept, kept * load(work, entering + j), level)
        slope = vm.recur(kept, load(work, _GAP + j) * level, slope)
        store(work, at + j, level)
        store(work, at + _SLOPE + j, slope)
        store(work, _RATE + j, fma(level, height, load(work, _RATE + j)))


@inlined
def _born(
    work: Floats, j: int, at: int, entering: int, decay: float, is_plain: bool
) -> tuple[vm.Vector, vm.Vector]:
    """Give the observed gap before each of eight rows, and the kernels' mass over it."""
    gap = load(work, _GAP + j) * (simd.splat(1.0) if is_plain else load(work, _OPEN + j - 1))
    return gap, (load(work, at + j - 1) + load(work, entering + j)) * vm.fade(gap * -decay)[1]


@inlined
def _dot(work: Floats, first: int, second: int, count: int) -> float:
    total = simd.splat(0.0)
    for j in range(0, count, LANES):
        total = fma(load(work, first + j), load(work, second + j), total)
    return simd.total(total)


@inlined
def _entered(work: Floats, column: int, count: int, is_plain: bool) -> float:
    """Sum the sizes that enter the window, with those that wait at its edges."""
    if is_plain:
        return _dot(work, column, _OPEN, count)
    return _dot(work, column, _OPEN, count) + _dot(work, column + _WAITING, _SIGN, count)


@inlined
def _exchange(work: Floats, count: int, background: Floats, is_plain: bool, is_back: bool) -> int:
    """Add a block's background, or copy its gradient back out. Give the number of its events."""
    if not len(background):
        return 0
    for j in range(0, count * is_plain, LANES):
        if is_back:
            store(background, j, load(work, _RATE + j))
        else:
            store(work, _RATE + j, load(work, _RATE + j) + load(background, j))
    event = count * is_plain
    for j in range(event, count):
        if work[_ROLE + j] == SCORED:
            if is_back:
                background[event] = work[_RATE + j]
            else:
                work[_RATE + j] += background[event]
            event += 1
    return event


@compiled
def _faint(
    decay: Floats, children: Floats, effect: Floats, timeline: Floats, i: int, gradient: Floats
) -> float:
    """Give the log intensity at a row where it underflows, and add its gradient.

    With no baseline, that happens to an event that comes long after the last.
    """
    modes, slowest, nearest, j = len(decay), np.inf, np.inf, i - 1
    for d in range(modes):
        slowest = min(slowest, decay[d] if children[d] else np.inf)
    rate, slopes = 0.0, np.zeros(len(gradient))
    while timeline[ROLE, j] != NEW:
        lag, mark = timeline[TIME, i] - timeline[TIME, j], timeline[MARK, j]
        if not slowest * (lag - min(lag, nearest)) < 80:
            break
        if timeline[ROLE, j] < NEW and lag > 0:
            nearest, score = min(nearest, lag), 0.0
            if len(effect):
                score = math.log1p(mark) if effect[2] else mark - effect[1]
            shift = slowest * nearest + (effect[0] * score if len(effect) else 0.0)
            for d in range(modes):
                faded = math.exp(shift - max(decay[d], slowest) * lag)
                rate += children[d] * decay[d] * faded
                slopes[1 + d] += children[d] * (1 - decay[d] * lag) * faded
                slopes[1 + modes + d] += decay[d] * faded
                slopes[-1] += children[d] * decay[d] * faded * score
        j -= 1
    for k in range(len(slopes)):
        gradient[k] += slopes[k] / rate
    return np.log(rate) - slowest * nearest if rate > 0 else -np.inf


@compiled
def evaluate(
    baseline: float, decay: Floats, children: Floats, effect: Floats, timeline: Floats,
    background: Floats,
) -> tuple[float, Floats]:  # fmt: skip
    """Give the log-likelihood, with `background` added as in `varying`, and its gradient.

    That is in the baseline, the decays, the children and the coefficient. The caller must check
    that they are in range.
    """
    n, modes, has_effect = used_rows(timeline), len(decay), len(effect) > 0
    work, gradient = vm.aligned_zeros(_LEVELS + modes * _EACH), np.zeros(2 + 2 * modes)
    # The children born in the window are those due at its start or since, less those left.
    pulled, spent = np.zeros((modes, 3)), np.zeros((modes, 4))
    value = exposure = entered = tilted = 0.0
    product, by_baseline, exponent = simd.splat(1.0), simd.splat(0.0), simd.splat(0.0)
    was_plain = False
    for first in range(1, n, _BLOCK):
        count = min(_BLOCK, n - first)
        is_plain = _read(work, timeline, first, count)
        for j in range(0, count * (is_plain and not was_plain), LANES):
            store(work, _OPEN + j, simd.splat(1.0))
        if is_plain:
            exposure += timeline[TIME, first + count - 1] - timeline[TIME, first - 1]
        else:
            exposure += _dot(work, _GAP, _OPEN - 1, count)
        if has_effect:
            _weigh(work, timeline[MARK, first:], count, effect)
        entering, was_plain = _let_in(work, _SIZE, count, is_plain), is_plain
        tilting = _let_in(work, _TILTED, count, is_plain) if has_effect else 0
        is_even = is_plain and not has_effect
        entered += count if is_even else _entered(work, _SIZE, count, is_plain)
        tilted += _entered(work, _TILTED, count, is_plain) if has_effect else 0.0
        for j in range(0, count, LANES):
            store(work, _RATE + j, simd.splat(baseline))
        _exchange(work, count, background, is_plain, False)

        for d in range(modes):
            at = _LEVELS + d * _EACH
            _advance(work, at, entering, count, decay[d], children[d] * decay[d])
            for j in range(0, count * (children[d] > MANY), LANES):
                spent[d, 3] += simd.total(_born(work, j, at, entering, decay[d], is_plain)[1])
            tilt = load(work, at + _TILT + _BLOCK - LANES)
            for j in range(0, count * has_effect, LANES):
                kept = load(work, _KEPT + j)
                tilt = vm.recur(kept, kept * load(work, tilting + j), tilt)
                store(work, at + _TILT + j, tilt)
        faint = simd.splat(0.0)
        for j in range(0, count, LANES):
            scored, rate = load(work, _ROLE + j) == SCORED, load(work, _RATE + j)
            counts = scored & (rate > SMALLEST)
            rate, faint = where(counts, rate, 1.0), where(counts, faint, where(scored, 1.0, faint))
            product, exponent = vm.multiply(product, exponent, rate)
            inverse = where(counts, 1.0 / rate, 0.0)
            by_baseline += inverse
            store(work, _RATE + j, inverse)
        for j in range(count if simd.total(faint) else 0):
            if work[_ROLE + j] == SCORED and not work[_RATE + j] and value > -np.inf:
                value += _faint(decay, children, effect, timeline, first + j, gradient)
        for d in range(modes):
            for k in range(2 + has_effect):
                at = _LEVELS + d * _EACH + k * _WIDE
                pulled[d, k] += _dot(work, at, _RATE, count)
                spent[d, k] += 0.0 if is_plain else _dot(work, at, _SIGN, count)
        background = background[_exchange(work, count, background, is_plain, True) :]

    value += vm.log_total(product, exponent) - baseline * exposure
    gradient[0] = simd.total(by_baseline) - exposure
    for d in range(modes):
        born = spent[d, 3] if children[d] > MANY else spent[d, 0] + entered
        value -= children[d] * born
        gradient[1 + d] += children[d] * (pulled[d, 0] - decay[d] * pulled[d, 1] + spent[d, 1])
        gradient[1 + modes + d] += decay[d] * pulled[d, 0] - born
        gradient[-1] += children[d] * (decay[d] * pulled[d, 2] - (spent[d, 2] + tilted))
    return value, gradient


@compiled
def with_background(
    parameters: Floats, timeline: Floats, background: Floats
) -> tuple[float, Floats]:
    """Give the log-likelihood and its gradient, with `background` added as in `varying`."""
    gradient = np.zeros(len(parameters))
    baseline, decay, children, effect = apart(parameters, parameters)
    by_effect, modes = apart(parameters, gradient)[3], len(decay)
    if len(baseline) != 1 or len(children) != modes or timeline[TYPE, 0] != 1:
        raise ValueError("the parameters and the events have different numbers of types")
    is_good, branching = baseline[0] >= 0, 0.0
    for d in range(modes):
        is_good, branching = is_good and decay[d] > 0, branching + children[d]
    if not (is_good and branching >= 0):
        return -np.inf, gradient
    value, slopes = evaluate(baseline[0], decay, children, effect, timeline, background)
    for i in range(1 + 2 * modes + (len(effect) > 0)):
        gradient[5 + i] = slopes[i]
    for d in range(modes * (len(effect) > 0 and not effect[2])):
        by_effect[1] -= effect[0] * children[d] * slopes[1 + modes + d]
    return checked(value, gradient)


@compiled
def value_and_gradient(parameters: Floats, timeline: Floats) -> tuple[float, Floats]:
    """Give the log-likelihood and its gradient in every parameter."""
    return with_background(parameters, timeline, np.empty(0))


@compiled
def rectified(
    baseline: float, weight: float, decay: float, timeline: Floats
) -> tuple[float, float, float, float]:
    """Give the log-likelihood when the intensity is cut off at 0, and its three derivatives.

    The baseline and the weight may be negative. The drive has one root at most in each gap, and the
    root's own movement adds nothing to the gradient, since the intensity is 0 there.
    """
    n, work, height = used_rows(timeline), vm.aligned_zeros(_LEVELS + _EACH), weight * decay
    product, exponent, slopes = simd.splat(1.0), simd.splat(0.0), _LEVELS + _SLOPE
    by_baseline = by_level = by_slope = time = born = aged = simd.splat(0.0)
    for first in range(1, n, _BLOCK):
        count = min(_BLOCK, n - first)
        is_plain = _read(work, timeline, first, count)
        entering, work[slopes - 1] = (
            _let_in(work, _SIZE, count, is_plain),
            work[slopes + _BLOCK - 1],
        )
        _advance(work, _LEVELS, entering, count, decay, 0.0)
        for j in range(0, count, LANES):
            is_open = simd.splat(1.0) if is_plain else load(work, _OPEN + j - 1)
            gap, level = load(work, _GAP + j) * is_open, load(work, _LEVELS + j - 1)
            level = (level + load(work, entering + j)) * is_open
            kept, root = load(work, _KEPT + j), -baseline / (level * height)
            if baseline > 0:
                root = where((root > 0.0) & (root < 1.0), root, 1.0)
            else:
                root = where(level * height > -baseline, root, 1.0)
            lag = where(root > kept, vm.log(root + 1e-300) * (-1 / decay), gap) * is_open
            root, slope = where(root > kept, root, kept), load(work, slopes + j - 1) * is_open
            at_root = root * fma(level, lag, slope)
            if baseline > 0:
                time, born = time + (gap - lag), fma(level, root - kept, born)
                aged = aged + (at_root - kept * fma(level, gap, slope))
            else:
                time, born, aged = (
                    time + lag,
                    fma(level, 1.0 - root, born),
                    aged + (slope - at_root),
                )
        for j in range(0, count, LANES):
            scored, level = load(work, _ROLE + j) == SCORED, load(work, _LEVELS + j)
            rate = where(scored, fma(level, height, baseline), 1.0)
            product, exponent = vm.multiply(product, exponent, rate)
            inverse = where(scored, 1.0 / rate, 0.0)
            by_baseline, by_level = by_baseline + inverse, fma(level, inverse, by_level)
            by_slope = fma(load(work, slopes + j), inverse, by_slope)
    return (
        vm.log_total(product, exponent) - simd.total(time * baseline + born * weight),
        simd.total(by_baseline - time),
        simd.total(by_level * decay - born),
        weight * simd.total(by_level - by_slope * decay + aged),
    )


@compiled
def plain_trace(baseline: float, branching: float, decay: float, timeline: Floats) -> Floats:
    """Give the trace of one exponential with no mark effect. The values must be in range."""
    n, work = used_rows(timeline), vm.aligned_zeros(_LEVELS + _EACH)
    out, spent = np.empty((3, n)), simd.splat(0.0)
    out[RATE, 0], out[OWN, 0], out[TOTAL, 0] = baseline, 0.0, 0.0
    for first in range(1, n, _BLOCK):
        count = min(_BLOCK, n - first)
        is_plain = _read(work, timeline, first, count)
        entering = _let_in(work, _SIZE, count, is_plain)
        _advance(work, _LEVELS, entering, count, decay, 0.0)
        for j in range(0, count, LANES):
            gap, born = _born(work, j, _LEVELS, entering, decay, is_plain)
            expected = fma(gap, baseline, branching * born)
            spent = vm.recur(simd.splat(1.0), expected, spent)
            store(work, _KEPT + j, spent)
        for j in range(count):
            out[RATE, first + j] = baseline + branching * decay * work[_LEVELS + j]
            # Sums in another order can step back by a rounding error.
            out[OWN, first + j] = out[TOTAL, first + j] = max(
                work[_KEPT + j], out[OWN, first + j - 1]
            )
    return out
