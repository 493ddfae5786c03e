"""The exponential Hawkes likelihood with M types takes O(nM) time.

The intensity of type k (Laub et al., Eqs 2, 3 and 5; a decay for each pair as in Lim et al.) is::

    baseline[k] + sum over s of initial[s, k] * exp(-decay[s, k] * (t - start))
                + sum over events j before t, of type s, of
                      branching[s, k] * decay[s, k] * exp(-decay[s, k] * (t - t_j))

Parameters are `baseline` (M), `branching` (M x M), `decay` (M x M) and, optionally, `initial`
(M x M), flat and in that order. In the recursions, `level` is the sum of `exp(-decay * lag)`
over the strict past, and `slope` is the sum of `lag * exp(-decay * lag)`: minus its derivative.
"""

import math

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.likelihoods import one_type, underflow
from hawkes_pymc.core.likelihoods.interface import OWN, RATE, SMALLEST, TOTAL, checked, used_rows
from hawkes_pymc.core.numerics import simd
from hawkes_pymc.core.numerics import vector_maths as vm
from hawkes_pymc.core.numerics.simd import LANES, fma, load, store, where
from hawkes_pymc.timeline import CLOSE, HISTORY, MARK, NEW, OPEN, ROLE, SCORED, START, TIME, TYPE


@compiled
def value_and_gradient(
    parameters: Floats, timeline: Floats, weighted: bool = False
) -> tuple[float, Floats]:
    """Give the log-likelihood and its gradient in every parameter, from one pass.

    If `weighted`, each event counts for each target as much as its mark for that target.
    """
    none = np.empty(0)
    # `np.bool_` keeps Numba from compiling a callee again for each literal.
    value, gradient = with_background(parameters, timeline, none, np.bool_(weighted))
    if np.isfinite(value + gradient.sum()) or not in_range(parameters, timeline):
        return value, gradient
    value, gradient = evaluate(parameters, timeline, np.bool_(weighted), np.bool_(False), none)
    logs = underflow.log_rates(parameters, timeline, np.bool_(weighted), gradient)
    return checked(value + logs.sum(), gradient)


@compiled
def with_background(
    parameters: Floats, timeline: Floats, background: Floats, weighted: bool = False
) -> tuple[float, Floats]:
    """Give the log-likelihood and its gradient, with `background` added as in `varying`."""
    if not in_range(parameters, timeline):
        return -np.inf, np.zeros(len(parameters))
    if len(parameters) == 3 and not weighted:
        baseline, branching, decay = parameters[0], parameters[1:2], parameters[2:]
        value, by = one_type.evaluate(baseline, decay, branching, decay[:0], timeline, background)
        by[1], by[2] = by[2], by[1]
        return value, by[:3]
    return evaluate(parameters, timeline, np.bool_(weighted), np.bool_(True), background)


@inlined
def in_range(parameters: Floats, timeline: Floats) -> bool:
    """Say whether the values are allowed, and raise if their number is wrong."""
    used_rows(timeline)  # it checks the layout
    m = int(timeline[TYPE, 0])
    if len(parameters) != m + 2 * m * m and len(parameters) != m + 3 * m * m:
        raise ValueError("the parameters and the events have different numbers of types")
    for i, value in enumerate(parameters):
        if not 0 <= value < np.inf or (value == 0 and m + m * m <= i < m + 2 * m * m):
            return False
    return True


@inlined
def _type(timeline: Floats, i: int, m: int) -> int:
    """Give row i's type, clamped to [0, m): it indexes unchecked memory, and a NEW row holds m."""
    return min(max(int(timeline[TYPE, i]), 0), m - 1)


@inlined
def _table(parameters: Floats, m: int, which: int, transposed: bool) -> Floats:
    """Give matrix number `which` of the parameters, flat, with its rows padded to whole vectors."""
    width = vm.padded(m)
    table = vm.aligned_zeros(width * width)
    first = m + which * m * m
    if first < len(parameters):
        for s in range(m):
            for k in range(m):
                table[k * width + s if transposed else s * width + k] = parameters[
                    first + s * m + k
                ]
    return table


@compiled
def evaluate(
    parameters: Floats, timeline: Floats, weighted: bool, with_rates: bool, background: Floats
) -> tuple[float, Floats]:
    """Give the log-likelihood, or minus the compensator if not `with_rates`, and its gradient.

    Each source's row of the state is as of its latest event. So an event touches only its own row,
    to update it, and its own column, to read the intensity. `background` may be empty.
    """
    m = int(timeline[TYPE, 0])
    width, has_initial = vm.padded(m), len(parameters) > m + 2 * m * m
    size = width * width
    # By source, then target.
    decay = _table(parameters, m, 1, False)
    level, slope = vm.aligned_zeros(size), vm.aligned_zeros(size)
    spent, d_spent = vm.aligned_zeros(size), vm.aligned_zeros(size)
    weights = vm.aligned_zeros(size)  # of the events that are `waiting`, if weighted
    # By target, then source.
    decay_to, initial_to = _table(parameters, m, 1, True), _table(parameters, m, 2, True)
    jump_to = _table(parameters, m, 0, True)
    for at in range(size):
        jump_to[at] *= decay_to[at]
    d_level, d_slope = vm.aligned_zeros(size), vm.aligned_zeros(size)
    d_initial, d_initial_slope = vm.aligned_zeros(size), vm.aligned_zeros(size)
    # By source.
    as_of, waiting = vm.aligned_zeros(width), vm.aligned_zeros(width)
    levels = vm.aligned_zeros(width)
    slopes = vm.aligned_zeros(width)
    fades = vm.aligned_zeros(width)

    gradient, is_open = np.zeros_like(parameters), False
    value, product, exposure, start, opened, event = 0.0, 1.0, 0.0, 0.0, 0.0, 0
    for i in range(used_rows(timeline)):
        time, role, k = timeline[TIME, i], timeline[ROLE, i], _type(timeline, i, m)
        if role == SCORED and with_rates:
            column, excited = k * width, simd.splat(0.0)
            for s in range(0, width, LANES):
                lags = time - load(as_of, s)
                kept, _ = vm.fade((0.0 - load(decay_to, column + s)) * lags)
                then = simd.gather(level, s * width + k, width)
                latest = (
                    simd.gather(weights, s * width + k, width) if weighted else load(waiting, s)
                )
                now = kept * (then + where(lags > 0.0, latest, 0.0))
                store(levels, s, now)
                store(slopes, s, fma(kept, simd.gather(slope, s * width + k, width), lags * now))
                excited = fma(now, load(jump_to, column + s), excited)
                if has_initial:
                    kept, _ = vm.fade(load(decay_to, column + s) * (start - time))
                    store(fades, s, kept)
                    excited = fma(kept, load(initial_to, column + s), excited)
            rate = parameters[k] + simd.total(excited)
            if len(background):
                rate += background[event]
                background[event], event = 1.0 / rate, event + 1
            product *= rate if rate > SMALLEST else 0.0
            if not 1e-50 < product < 1e50:
                value, product = value + np.log(product), 1.0
            inverse = 1.0 / rate
            gradient[k] += inverse
            for s in range(0, width, LANES):
                at = column + s
                store(d_level, at, fma(load(levels, s), inverse, load(d_level, at)))
                store(d_slope, at, fma(load(slopes, s), inverse, load(d_slope, at)))
                if has_initial:
                    share = load(fades, s) * inverse
                    store(d_initial, at, share + load(d_initial, at))
                    store(d_initial_slope, at, fma(share, time - start, load(d_initial_slope, at)))
        elif role == NEW:
            level[:], slope[:], waiting[:], weights[:], as_of[:] = 0.0, 0.0, 0.0, 0.0, time
            continue
        elif role == START:
            start = time
            continue
        elif role == OPEN:
            opened = time
        elif role == CLOSE:
            exposure += time - opened
            for at in range(m * width if has_initial else 0):
                if at % width < m:
                    mass, moment = _fading_mass(decay_to[at], opened - start, time - opened)
                    value -= initial_to[at] * mass
                    d_initial[at] -= mass
                    d_initial_slope[at] -= moment

        # An event brings its own row up to date, and an edge of the window brings them all.
        is_event, observed = role <= HISTORY, 1.0 * is_open
        is_open = role == OPEN or (is_open and role != CLOSE)
        for s in range(k if is_event else 0, k + 1 if is_event else m):
            lag = time - as_of[s]
            if lag > 0:
                for at in range(s * width, (s + 1) * width, LANES):
                    kept, lost = vm.fade(load(decay, at) * -lag)
                    then = load(level, at) + (
                        load(weights, at) if weighted else simd.splat(waiting[s])
                    )
                    then_slope = load(slope, at)
                    aged = kept * then * lag
                    store(level, at, kept * then)
                    store(slope, at, fma(kept, then_slope, aged))
                    store(spent, at, fma(lost * then, observed, load(spent, at)))
                    store(d_spent, at, fma(aged - lost * then_slope, observed, load(d_spent, at)))
            _put(as_of, s, time)
            _put(waiting, s, (0.0 if lag > 0 else waiting[s]) + is_event)
            for target in range(m if weighted else 0):
                left = 0.0 if lag > 0 else weights[s * width + target]
                weights[s * width + target] = left + is_event * timeline[MARK + target, i]

    for k in range(m):
        value -= parameters[k] * exposure
        gradient[k] -= exposure
        for s in range(m):
            pair, at, to = m + s * m + k, s * width + k, k * width + s
            branching = parameters[pair]
            value -= branching * spent[at]
            gradient[pair] = decay[at] * d_level[to] - spent[at]
            gradient[pair + m * m] = (
                branching * (d_level[to] - decay[at] * d_slope[to] - d_spent[at])
                - initial_to[to] * d_initial_slope[to]
            )
            if has_initial:
                gradient[pair + 2 * m * m] = d_initial[to]
    return value + np.log(product), gradient


@inlined
def _put(array: Floats, index: int, value: float) -> None:
    """Set `array[index] = value` by a vector store, since a load after a scalar store stalls."""
    first = index & -LANES
    store(array, first, where(load(vm.LANE_NUMBERS, 0) == index - first, value, load(array, first)))


@inlined
def _fading_mass(decay: float, begin: float, length: float) -> tuple[float, float]:
    """Integrate `exp(-decay * u)` and `u * exp(-decay * u)` from `begin` to `begin + length`."""
    x, height = decay * length, math.exp(-decay * begin)
    mass = -math.expm1(-x) / decay
    moment = length**2 * (0.5 - x / 3) if x < 1e-5 else (mass - length * math.exp(-x)) / decay
    return height * mass, height * (begin * mass + moment)


@compiled
def trace(parameters: Floats, timeline: Floats, weighted: bool = False) -> Floats:
    """Give the intensity and compensators at every row, in O(n * M**2)."""
    if not in_range(parameters, timeline):
        return np.full((3, used_rows(timeline)), np.nan)
    if len(parameters) == 3 and not weighted:
        out = one_type.plain_trace(parameters[0], parameters[1], parameters[2], timeline)
    else:
        out = _many_types_trace(parameters, timeline, np.bool_(weighted))
    logs = np.empty(0)
    for i in range(out.shape[1]):
        if out[RATE, i] <= SMALLEST and timeline[ROLE, i] == SCORED:
            if not len(logs):
                logs = underflow.log_rates(
                    parameters, timeline, np.bool_(weighted), np.zeros(len(parameters))
                )
            out[RATE, i] = logs[i]
    return out


@compiled
def _many_types_trace(parameters: Floats, timeline: Floats, weighted: bool) -> Floats:
    n, m = used_rows(timeline), int(timeline[TYPE, 0])
    width = vm.padded(m)
    branching, decay = _table(parameters, m, 0, False), _table(parameters, m, 1, False)
    initial = _table(parameters, m, 2, False)
    # The state is the expected number of children still to come, for each pair.
    due = vm.aligned_zeros(m * width)
    excited, spent = vm.aligned_zeros(width), vm.aligned_zeros(width)
    out = np.empty((3, n))
    exposure, all_spent, observed, all_baselines = 0.0, 0.0, 0.0, parameters[:m].sum()
    for i in range(n):
        role, k = timeline[ROLE, i], _type(timeline, i, m)
        gap = 0.0 if role == NEW else timeline[TIME, i] - timeline[TIME, i - 1]
        if gap > 0:
            exposure += observed * gap
            for target in range(0, width, LANES):
                rates = born = simd.splat(0.0)
                for s in range(m):
                    at = s * width + target
                    kept, lost = vm.fade(load(decay, at) * -gap)
                    then = load(due, at)
                    store(due, at, kept * then)
                    rates, born = fma(kept * then, load(decay, at), rates), fma(lost, then, born)
                store(excited, target, rates)
                store(spent, target, fma(born, observed, load(spent, target)))
                all_spent += observed * simd.total(born)
        if role <= HISTORY:  # `excited` keeps the strict past until time moves on
            for target in range(m):
                weight = timeline[MARK + target, i] if weighted else 1.0
                due[k * width + target] += weight * branching[k * width + target]
        elif role == NEW:
            due[:], excited[:] = 0.0, 0.0
        elif role == START:
            for at in range(m * width):
                if initial[at] > 0:
                    due[at] += initial[at] / decay[at]
                    excited[at % width] += initial[at]
        elif role == OPEN or role == CLOSE:
            observed = 1.0 if role == OPEN else 0.0
        out[RATE, i] = parameters[k] + excited[k]
        out[OWN, i] = parameters[k] * exposure + spent[k]
        out[TOTAL, i] = all_baselines * exposure + all_spent
    return out
