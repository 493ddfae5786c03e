"""This is the likelihood of one type and one exponential, given a size for each event, in O(n).

The intensity (Lee et al., Eq 4) is::

    baseline + sum over events j before t of scale * sizes[j] * exp(-decay * (t - t_j))

Parameters are `(baseline, decay, scale)` and then the sizes, history included. A forward pass gives
the value. The gradient in a jump is the sum over later events of `exp(-decay * lag) / intensity`,
less its kernel's area, which is a recursion backwards.
"""

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.likelihoods.interface import checked, used_rows
from hawkes_pymc.core.numerics import vector_maths as vm
from hawkes_pymc.core.numerics.simd import LANES, load, store
from hawkes_pymc.timeline import CLOSE, HISTORY, NEW, OPEN, ROLE, SCORED, TIME

_HEAD = 3
_BLOCK = 256


@inlined
def _fade(timeline: Floats, first: int, count: int, decay: float, work: Floats) -> None:
    """Write the gap before each row of a block, and the shares that are kept and lost over it."""
    times = timeline[TIME, first - 1 :]
    for j in range(count):
        work[j] = max(times[j + 1] - times[j], 0.0)
    for j in range(0, count, LANES):
        kept, lost = vm.fade(load(work, j) * -decay)
        store(work, _BLOCK + j, kept)
        store(work, 2 * _BLOCK + j, lost)


@compiled
def value_and_gradient(parameters: Floats, timeline: Floats) -> tuple[float, Floats]:
    """Give the log-likelihood and its gradient in every parameter and jump."""
    return with_background(parameters, timeline, np.empty(0))


@compiled
def with_background(
    parameters: Floats, timeline: Floats, background: Floats
) -> tuple[float, Floats]:
    """Give the log-likelihood and its gradient, with `background` added as in `varying`."""
    n, gradient = used_rows(timeline), np.zeros(len(parameters))
    baseline, decay, scale, life = parameters[0], parameters[1], parameters[2], 1 / parameters[1]
    if not (baseline >= 0 and 0 < decay < np.inf and scale >= 0):
        return -np.inf, gradient
    work, tape = vm.aligned_zeros(3 * _BLOCK), np.empty((n, 2))
    roles, event, scored = timeline[ROLE], _HEAD, 0

    value, product, exposure, observed, lowest = 0.0, 1.0, 0.0, 0.0, 0.0
    level = slope = waiting = d_baseline = d_decay = spent = 0.0
    for first in range(1, n, _BLOCK):
        count = min(_BLOCK, n - first)
        _fade(timeline, first, count, decay, work)
        for j in range(np.uint64(count)):
            i = np.uint64(first) + j
            role, gap, kept = roles[i], work[j], work[np.uint64(_BLOCK) + j]
            area = observed * life * work[np.uint64(2 * _BLOCK) + j]
            if gap > 0:  # jumps wait until time moves on, so that ties do not excite each other
                level, waiting = level + waiting, 0.0
            spent, exposure = spent + area * level, exposure + observed * gap
            level *= kept
            d_decay += area * slope - observed * life * gap * level
            slope, inverse = kept * slope + gap * level, 0.0
            if role == SCORED:
                rate = baseline + level + (background[scored] if len(background) else 0.0)
                product, inverse = product * rate, 1 / rate
                if not 1e-50 < product < 1e50:
                    value, product = value + np.log(product), 1.0
                if len(background):
                    background[scored], scored = inverse, scored + 1
                d_baseline, d_decay = d_baseline + inverse, d_decay - inverse * slope
            if role <= HISTORY:
                if event >= len(parameters):
                    raise ValueError("there are more events than jumps")
                size, event = parameters[np.uint64(event)], event + 1
                waiting, lowest = waiting + scale * size, min(lowest, size)
            elif role == NEW:
                level = slope = waiting = kept = 0.0
            elif role == OPEN or role == CLOSE:
                observed = 1.0 if role == OPEN else 0.0
            tape[i, 0], tape[i, 1] = kept, kept * inverse - area

    # `ahead` is the derivative in the level after a row, and `entering` in the jumps that wait.
    ahead = entering = 0.0
    times, total, by_scale = timeline[TIME], 0.0, 0.0
    for back in range(n - 1):
        i = np.uint64(n - 1 - back)
        role = roles[i]
        if role <= HISTORY:
            event -= 1
            gradient[np.uint64(event)] = scale * entering
            by_scale += parameters[np.uint64(event)] * entering
        ahead = tape[i, 0] * ahead + tape[i, 1]
        total += ahead
        if role == NEW or times[i] > times[i - np.uint64(1)]:
            entering = ahead
    gradient[0], gradient[1], gradient[2] = d_baseline - exposure, d_decay + life * spent, by_scale
    value += np.log(product) - baseline * exposure - spent
    if lowest == 0 and np.isfinite(value + total + gradient[0] + gradient[1]):
        return value, gradient
    return checked(-np.inf, gradient)
