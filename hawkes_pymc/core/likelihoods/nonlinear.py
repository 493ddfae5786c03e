"""This is the nonlinear likelihood (Laub et al., Eq 7) with exponential kernels, in O(n * M**2).

The intensity of type k is the link of its drive::

    baseline[k] + sum over events j before t, of type s, of
        weight[s, k] * decay[s, k] * exp(-decay[s, k] * (t - t_j))

Parameters are `softness`, `baseline` (M), `weight` (M x M) and `decay` (M x M). The link is
`softness * log(1 + exp(drive / softness))`, or `max(drive, 0)` if the softness is 0.

Between events the drive is a sum of exponentials, which is crossed in steps. Rectified, a step
keeps one sign by a bound on the curvature, and so has a closed form. With softplus, it is short
enough for eight Gauss-Legendre nodes.
"""

import math

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.likelihoods import one_type
from hawkes_pymc.core.likelihoods.interface import OWN, RATE, TOTAL, checked, used_rows
from hawkes_pymc.core.numerics import simd
from hawkes_pymc.core.numerics import vector_maths as vm
from hawkes_pymc.core.numerics.simd import LANES, fma, load, store, where
from hawkes_pymc.timeline import CLOSE, HISTORY, NEW, OPEN, ROLE, SCORED, TIME, TYPE

# One target's table has these rows, by source. `LEVEL` and `SLOPE` are as in `exponential`.
_DECAY, _JUMP, _LEVEL, _SLOPE, _BY_LEVEL, _BY_SLOPE = range(6)
#: The Gauss-Legendre rule on (0, 1).
NODES, WEIGHTS = (
    x / 2 + y for x, y in zip(np.polynomial.legendre.leggauss(LANES), (0.5, 0), strict=True)
)
#: A rectified step may pass a root by this share of the drive's terms.
_OVERSHOOT = 1e-10
_MOST_STEPS = 10_000
#: The softness that stands for the exponential link, which the loop here does not take.
EXP = -1.0


@inlined
def link(drive: float, softness: float) -> float:
    """Give the intensity at this drive."""
    if softness == EXP:
        return math.exp(drive)
    soft = softness * math.log1p(math.exp(-abs(drive) / softness)) if softness else 0.0
    return max(drive, 0.0) + soft


@inlined
def log_link(drive: float, softness: float) -> tuple[float, float, float]:
    """Give the log intensity, its derivative in the drive, and the intensity as a trace has it."""
    if softness == EXP:
        return drive, 1.0, drive if drive < -300 else math.exp(drive)
    if softness and drive < -300 * softness:  # the link is an exponential there
        return (
            math.log(softness) + drive / softness,
            1 / softness,
            math.log(softness) + drive / softness,
        )
    rate = link(drive, softness)
    return np.log(rate), 1 / (rate * (1 + math.exp(-drive / softness)) if softness else rate), rate


@inlined
def _survey(table: Floats, at: int, width: int) -> tuple[float, float, float, float]:
    """Give the sums of the drive's terms and of their absolute values, and two derivatives.

    Those are minus the drive's slope in time, and a bound on the size of its second derivative.
    """
    total = size = fall = bend = simd.splat(0.0)
    for s in range(at, at + width, LANES):
        decay = load(table, s)
        term = load(table, s + _JUMP * width) * load(table, s + _LEVEL * width)
        height = where(term < 0.0, 0.0 - term, term)
        total, size = total + term, size + height
        fall, bend = fma(term, decay, fall), fma(height * decay, decay, bend)
    return simd.total(total), simd.total(size), simd.total(fall), simd.total(bend)


@inlined
def _advance(table: Floats, at: int, width: int, step: float, counted: float) -> float:
    """Let time pass. If `counted`, return the terms' integral, and debit it from the gradient."""
    area = simd.splat(0.0)
    for s in range(at, at + width, LANES):
        decay = load(table, s)
        level = load(table, s + _LEVEL * width)
        slope = load(table, s + _SLOPE * width)
        kept, lost = vm.fade(decay * -step)
        store(table, s + _LEVEL * width, kept * level)
        store(table, s + _SLOPE * width, kept * fma(level, step, slope))
        if counted:
            inverse = 1.0 / decay
            mass = lost * inverse
            aged = fma(slope, mass, level * (mass - kept * step) * inverse)
            store(table, s + _BY_LEVEL * width, load(table, s + _BY_LEVEL * width) - level * mass)
            store(table, s + _BY_SLOPE * width, load(table, s + _BY_SLOPE * width) - aged)
            area = fma(load(table, s + _JUMP * width), level * mass, area)
    return simd.total(area)


@inlined
def _rectified(
    table: Floats, at: int, width: int, baseline: float, left: float, has_one_decay: bool
) -> tuple[float, float]:
    """Integrate the rectified intensity over the time `left`. Also give its slope in `baseline`."""
    area = positive = 0.0
    for _ in range(_MOST_STEPS):
        total, size, fall, bend = _survey(table, at, width)
        drive, step = baseline + total, left
        sign = 1.0 if drive > 0 else -1.0
        if has_one_decay:  # then there is one root at most, after which the baseline's sign holds
            if sign * baseline < 0:
                step = min(left, np.log(-total / baseline) / table[at])
            area += _advance(table, at, width, step, sign > 0)
            if step < left:
                area += _advance(table, at, width, left - step, sign < 0)
            positive = step if sign > 0 else left - step
            return area + baseline * positive, positive
        if sign * baseline + (sign * total - size) / 2 < 0:  # the opposing terms could flip it
            room, away = sign * drive + _OVERSHOOT * size, -sign * fall
            root = math.sqrt(away * away + 2 * bend * room)
            step = min(left, (away + root) / bend if away > 0 else 2 * room / (root - away))
        area += _advance(table, at, width, step, sign > 0)
        positive, left = positive + step * (sign > 0), left - step
        if not left > 0:
            return area + baseline * positive, positive
    return np.nan, np.nan


@inlined
def _softened(
    table: Floats, at: int, width: int, m: int, baseline: float, softness: float, left: float,
    fades: Floats,
) -> tuple[float, float]:  # fmt: skip
    """Integrate the softplus intensity over the time `left`. Also give its slope in `baseline`."""
    area = by_baseline = 0.0
    for _ in range(_MOST_STEPS):
        total, _, fall, bend = _survey(table, at, width)
        room = 0.6 * abs(baseline + total) + 2 * softness  # the link's poles lie pi * softness off
        step = min(left, 2 * room / (abs(fall) + math.sqrt(fall * fall + 2 * bend * room)))
        for s in range(at, at + m):
            if table[s + _LEVEL * width] * (1 + abs(table[s + _JUMP * width]) / room) > 1e-10:
                step = min(step, 5 / table[s])
        lags, drive = load(NODES, 0) * step, simd.splat(baseline)
        for s in range(m):
            fade = vm.exp(lags * -table[at + s])
            store(fades, s * LANES, fade)
            drive = fma(fade, table[at + s + _JUMP * width] * table[at + s + _LEVEL * width], drive)
        small = vm.exp(where(drive > 0.0, 0.0 - drive, drive) * (1 / softness))
        rounded, weights = small + 1.0, load(WEIGHTS, 0) * step
        inverse = 1.0 / rounded
        soft = fma(small - (rounded - 1.0), inverse, vm.log(rounded))
        area += simd.total(weights * fma(soft, softness, where(drive > 0.0, drive, 0.0)))
        pulls = weights * where(drive > 0.0, inverse, small * inverse)
        by_baseline += simd.total(pulls)
        for s in range(m):
            faded, level = pulls * load(fades, s * LANES), table[at + s + _LEVEL * width]
            mass = simd.total(faded)
            table[at + s + _BY_LEVEL * width] -= level * mass
            table[at + s + _BY_SLOPE * width] -= table[
                at + s + _SLOPE * width
            ] * mass + level * simd.total(faded * lags)
        _advance(table, at, width, step, 0.0)
        left -= step
        if not left > 0:
            return area, by_baseline
    return np.nan, np.nan


@compiled
def _evaluate(parameters: Floats, timeline: Floats, out: Floats) -> tuple[float, Floats]:
    """Give the log-likelihood and its gradient. The trace goes to `out`, unless that is empty."""
    n, m, gradient = used_rows(timeline), int(timeline[TYPE, 0]), np.zeros(len(parameters))
    if len(parameters) != 1 + m + 2 * m * m:
        raise ValueError("the parameters and the events have different numbers of types")
    softness, baseline, width = parameters[0], parameters[1 : 1 + m], vm.padded(m)
    weight, decay = parameters[1 + m : 1 + m + m * m], parameters[1 + m + m * m :]
    if not (np.isfinite(parameters.sum()) and decay.min() > 0 and softness >= 0):
        return -np.inf, gradient
    stride, waiting, spent = 6 * width, np.zeros(m), np.zeros(m)
    table, fades = vm.aligned_zeros(m * stride), vm.aligned_zeros(m * LANES)
    is_single = np.ones(m, np.bool_)
    for k in range(m):
        table[k * stride : k * stride + width] = 1.0
        for s in range(m):
            table[k * stride + s] = decay[s * m + k]
            is_single[k] &= decay[s * m + k] == decay[k]
            table[k * stride + _JUMP * width + s] = weight[s * m + k] * decay[s * m + k]

    value, all_spent, is_open = 0.0, 0.0, False
    for i in range(n):
        role, own = timeline[ROLE, i], min(int(timeline[TYPE, i]), m - 1)
        gap = 0.0 if role == NEW else timeline[TIME, i] - timeline[TIME, i - 1]
        for k in range(m if gap > 0 or role == NEW else 0):
            at = k * stride
            for s in range(m):
                table[at + _LEVEL * width + s] += waiting[s]
                if role == NEW:
                    table[at + _LEVEL * width + s] = table[at + _SLOPE * width + s] = 0.0
            if not is_open:
                area = by_baseline = _advance(table, at, width, gap, 0.0)
            elif softness:
                area, by_baseline = _softened(
                    table, at, width, m, baseline[k], softness, gap, fades
                )
            else:
                area, by_baseline = _rectified(table, at, width, baseline[k], gap, is_single[k])
            spent[k], all_spent = spent[k] + area, all_spent + area
            gradient[1 + k] -= by_baseline
        for s in range(m if gap > 0 or role == NEW else 0):
            waiting[s] = 0.0
        is_open, at = role == OPEN or (is_open and role != CLOSE), own * stride
        drive = baseline[own] + _survey(table, at, width)[0]
        rate = link(drive, softness)
        if role == SCORED:
            log_rate, pull, rate = log_link(drive, softness)
            value += log_rate
            gradient[1 + own] += pull
            for s in range(at + _LEVEL * width, at + _BY_LEVEL * width, LANES):
                store(table, s + 2 * width, fma(load(table, s), pull, load(table, s + 2 * width)))
        if out.size:
            out[RATE, i], out[OWN, i], out[TOTAL, i] = rate, spent[own], all_spent
        waiting[own] += role <= HISTORY

    for k in range(m):
        for s in range(m):
            pair, at = s * m + k, k * stride + s
            by_level, by_slope = table[at + _BY_LEVEL * width], table[at + _BY_SLOPE * width]
            gradient[1 + m + pair] = decay[pair] * by_level
            gradient[1 + m + m * m + pair] = weight[pair] * (by_level - decay[pair] * by_slope)
    return checked(value - all_spent, gradient)


@compiled
def value_and_gradient(parameters: Floats, timeline: Floats) -> tuple[float, Floats]:
    """Give the log-likelihood and its gradient in all but the softness, from one pass."""
    is_rectified = len(parameters) == 4 and parameters[0] == 0 and parameters[3] > 0
    if is_rectified and timeline[TYPE, 0] == 1 and abs(parameters[2]) < one_type.MANY:
        gradient, (_, baseline, weight, decay) = np.zeros(4), parameters
        value, gradient[1], gradient[2], gradient[3] = one_type.rectified(
            baseline, weight, decay, timeline
        )
        if np.isfinite(value):  # otherwise an intensity is 0, or too faint for that loop
            return checked(value, gradient)
    return _evaluate(parameters, timeline, np.empty((3, 0)))


@compiled
def trace(parameters: Floats, timeline: Floats) -> Floats:
    """Give the intensity and compensators at every row."""
    out = np.full((3, used_rows(timeline)), np.nan)
    _evaluate(parameters, timeline, out)
    return out
