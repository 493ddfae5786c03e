"""This is the likelihood of one type of event given every jump. With its gradient, it costs O(n).

The intensity (Lee et al., Eq 4; Laub et al., Eq 20) is::

    baseline + initial * exp(-decay * (t - start))
             + sum over events and shocks j before t of jump[j] * exp(-decay * (t - t_j))

Parameters are `(baseline, decay, initial, k)`, then `k` jumps for the events, history included
(one each, or one for all), and then those of the shocks (likewise). `initial` may be as low as
`-baseline`. A forward pass gives the value. The gradient in a jump is the sum over later events of
`exp(-decay * lag) / intensity`, less its kernel's area, which is a recursion backwards.
"""

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.likelihoods.interface import OWN, RATE, TOTAL, checked, used_rows
from hawkes_pymc.core.numerics import vector_maths as vm
from hawkes_pymc.core.numerics.simd import LANES, load, store
from hawkes_pymc.timeline import CLOSE, HISTORY, MARK, NEW, OPEN, ROLE, SCORED, START, TIME

HEAD = 4
_BLOCK = 256


@inlined
def _in_range(parameters: Floats) -> bool:
    """Say whether the baseline, decay and initial are allowed. The passes check the jumps."""
    baseline, decay, initial = parameters[0], parameters[1], parameters[2]
    return baseline >= 0 and 0 < decay < np.inf and 0 <= baseline + initial < np.inf


@inlined
def _cursors(parameters: Floats) -> tuple[int, int, int, int]:
    """Give the index of the events' first jump and the step to the next; likewise for shocks."""
    shocks = HEAD + int(parameters[3])
    return HEAD, int(shocks != HEAD + 1), shocks, int(len(parameters) != shocks + 1)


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
    if not _in_range(parameters):
        return -np.inf, gradient
    baseline, decay, initial, life = parameters[0], parameters[1], parameters[2], 1 / parameters[1]
    event, event_step, shock, shock_step = _cursors(parameters)
    shocks, work, tape = shock, vm.aligned_zeros(3 * _BLOCK), np.empty((n, 2))
    roles, flags, scored = timeline[ROLE], timeline[MARK], 0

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
            if role == SCORED or (role == HISTORY and flags[i] == 0):
                if event >= shocks:
                    raise ValueError("there are more events than jumps")
                jump, event = parameters[np.uint64(event)], event + event_step
                waiting, lowest = waiting + jump, min(lowest, jump)
            elif role == HISTORY:
                if shock >= len(parameters):
                    raise ValueError("there are more shocks than jumps for them")
                jump, shock = parameters[shock], shock + shock_step
                waiting, lowest = waiting + jump, min(lowest, jump)
            elif role == NEW:
                level = slope = waiting = kept = 0.0
            elif role == START:
                level += initial
            elif role == OPEN or role == CLOSE:
                observed = 1.0 if role == OPEN else 0.0
            tape[i, 0], tape[i, 1] = kept, kept * inverse - area

    # `ahead` is the derivative in the level after a row, and `entering` in the jumps that wait.
    ahead = entering = 0.0
    times, total = timeline[TIME], 0.0
    for back in range(n - 1):
        i = np.uint64(n - 1 - back)
        role = roles[i]
        if role == SCORED or (role == HISTORY and flags[i] == 0):
            event -= event_step
            gradient[np.uint64(event)] += entering
        elif role == HISTORY:
            shock -= shock_step
            gradient[shock] += entering
        elif role == START:
            gradient[2] += ahead
        ahead = tape[i, 0] * ahead + tape[i, 1]
        total += ahead
        if role == NEW or times[i] > times[i - np.uint64(1)]:
            entering = ahead
    gradient[0], gradient[1] = d_baseline - exposure, d_decay + life * spent
    value += np.log(product) - baseline * exposure - spent
    if lowest == 0 and np.isfinite(value + total + gradient[0] + gradient[1]):
        return value, gradient
    return checked(-np.inf, gradient)


@compiled
def trace(parameters: Floats, timeline: Floats) -> Floats:
    """Give the intensity and compensator at every row."""
    n = used_rows(timeline)
    out = np.full((3, n), np.nan)
    for jump in parameters[HEAD:]:
        if not 0 <= jump < np.inf:
            return out
    if not _in_range(parameters):
        return out
    baseline, decay, initial = parameters[0], parameters[1], parameters[2]
    event, event_step, shock, shock_step = _cursors(parameters)
    shocks, level, waiting, spent, observed = shock, 0.0, 0.0, 0.0, False
    for i in range(n):
        role, gap = timeline[ROLE, i], timeline[TIME, i] - timeline[TIME, i - 1]
        if role == NEW:
            level = waiting = 0.0
        elif gap > 0:
            level, waiting = level + waiting, 0.0
            spent += observed * (baseline * gap - level * np.expm1(-decay * gap) / decay)
            level *= np.exp(-decay * gap)
        if role == HISTORY and timeline[MARK, i] != 0:
            if shock >= len(parameters):
                raise ValueError("there are more shocks than jumps for them")
            waiting, shock = waiting + parameters[shock], shock + shock_step
        elif role <= HISTORY:
            if event >= shocks:
                raise ValueError("there are more events than jumps")
            waiting, event = waiting + parameters[event], event + event_step
        elif role == START:
            level += initial
        elif role == OPEN or role == CLOSE:
            observed = role == OPEN
        out[RATE, i], out[OWN, i], out[TOTAL, i] = max(baseline + level, 0.0), spent, spent
    return out
