"""The Hawkes likelihood with any kernel, which all pairs of types share.

In sequence q, the intensity of type k is::

    levels[q] * (baseline[k] + background) + factors[q] * sum over events j before t, of type s, of
        exp(coefficient * x_j) * branching[s, k] * density(t - t_j)

Parameters are the seven `blocks` below, of which the last four may be empty. `EFFECT` is the
coefficient, and 0 if x is the mark or 1 if it is log(1 + mark). `BACKGROUND` is by scored event,
and its integral is left to the caller.
"""

import math

import numpy as np

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.kernels import omori
from hawkes_pymc.core.kernels import sums as kernel_sums
from hawkes_pymc.core.kernels.codes import EXPONENTIALS, GAMMA, HISTOGRAM, POWER_LAW
from hawkes_pymc.core.likelihoods.interface import (
    OWN,
    RATE,
    TOTAL,
    Likelihood,
    checked,
    count_scored,
    used_rows,
)
from hawkes_pymc.core.numerics.blocks import apart
from hawkes_pymc.core.numerics.gamma_law import MAX_SHAPE
from hawkes_pymc.core.parents import any_kernel as kernel_parents
from hawkes_pymc.timeline import CLOSE, HISTORY, MARK, NEW, OPEN, ROLE, SCORED, TIME, TYPE

KERNEL, BASELINE, BRANCHING, EFFECT, LEVELS, FACTORS, BACKGROUND = range(7)

#: With no baseline, an intensity that has faded by more than this is carried in logarithms.
_FADED = 300.0


@compiled
def _span(given: list[Floats], timeline: Floats) -> float:
    """The longest lag, or NaN if a value is out of range. It raises if their number is wrong."""
    m, span, began, sequences = int(timeline[TYPE, 0]), 0.0, 0.0, 0
    for i in range(used_rows(timeline)):
        if timeline[ROLE, i] == NEW:
            began, sequences = timeline[TIME, i], sequences + 1
        span = max(span, timeline[TIME, i] - began)
    if (
        len(given[BASELINE]) != m
        or len(given[BRANCHING]) != m * m
        or 0 < len(given[LEVELS]) < sequences
        or 0 < len(given[FACTORS]) < sequences
        or (len(given[BACKGROUND]) and len(given[BACKGROUND]) != count_scored(timeline))
    ):
        raise ValueError("the parameters do not match the events' types, sequences or number")
    kernel, is_good = given[KERNEL], True
    for which in range(len(given)):
        for value in given[which]:
            is_good &= abs(value) < np.inf and (value >= 0 or which == EFFECT)
    if kernel[0] == POWER_LAW:
        is_good &= kernel[2] > 1 and omori.representable(kernel[1], kernel[2], span)
    elif kernel[0] == GAMMA:
        is_good &= 0 < kernel[1] < MAX_SHAPE and kernel[2] > 0
    return span if is_good else np.nan


@compiled
def _sizes(given: list[Floats], timeline: Floats, is_tilted: bool) -> Floats:
    """Each row's productivity, or its derivative in the coefficient."""
    effect, factors = given[EFFECT], given[FACTORS]
    sizes, sequence = np.empty(used_rows(timeline)), -1
    for i in range(len(sizes)):
        sequence += timeline[ROLE, i] == NEW
        size = (factors[sequence] if len(factors) else 1.0) * (timeline[ROLE, i] <= HISTORY)
        if len(effect):
            x = np.log1p(timeline[MARK, i]) if effect[1] else timeline[MARK, i]
            size *= math.exp(effect[0] * x) * (x if is_tilted else 1.0)
        sizes[i] = size
    return sizes


@compiled
def _lifts(given: list[Floats], timeline: Floats) -> Floats:
    """By row, the logarithm of a factor that keeps the intensity from underflow; or nothing."""
    kernel, baseline = given[KERNEL], given[BASELINE]
    if baseline.min() > 0 or len(given[BACKGROUND]) or kernel[0] in (HISTOGRAM, POWER_LAW):
        return np.empty(0)
    slowest = kernel[2] if kernel[0] == GAMMA else kernel[1 : 1 + len(kernel) // 2].min()
    lifts, latest, before = np.zeros(used_rows(timeline)), np.inf, np.inf
    for i in range(len(lifts)):
        time, role = timeline[TIME, i], timeline[ROLE, i]
        if role == NEW:
            latest = before = np.inf
        elif role <= HISTORY and time != latest:
            latest, before = time, latest
        if role == SCORED and not baseline[int(timeline[TYPE, i])]:
            lifts[i] = max(slowest * (time - before) - _FADED, 0.0)
    return lifts


@compiled
def _sums(
    kernel: Floats, timeline: Floats, span: float, source: int, sizes: Floats, lifts: Floats,
    pulls: Floats, everywhere: bool, out: Floats,
) -> Floats:  # fmt: skip
    """Of one source type: `kernel_sums` with no `pulls`, and then the gradient with them."""
    n, gradient = len(sizes), np.zeros(len(kernel))
    if len(pulls) and kernel[0] in (GAMMA, POWER_LAW):
        for i in range(n):
            gradient[1], gradient[2] = (
                gradient[1] + pulls[i] * out[1, i],
                gradient[2] + pulls[i] * out[2, i],
            )
        return gradient
    times, roles = timeline[TIME, :n], timeline[ROLE, :n]
    if timeline[TYPE, 0] > 1:
        sizes = sizes.copy()
        for i in range(n):
            sizes[i] *= timeline[TYPE, i] == source
    if kernel[0] == EXPONENTIALS:
        return kernel_sums.exponentials(kernel, times, roles, sizes, lifts, pulls, everywhere, out)
    if kernel[0] == HISTOGRAM:
        return kernel_sums.histogram(kernel, times, roles, sizes, pulls, everywhere, out)
    if kernel[0] == GAMMA:
        kernel_sums.gamma(kernel, times, roles, sizes, lifts, everywhere, out)
    else:
        kernel_sums.power_law(kernel, times, roles, sizes, span, everywhere, out)
    return gradient


@inlined
def _room(kernel: Floats, m: int, n: int) -> Floats:
    return np.empty((m, 3 if kernel[0] in (GAMMA, POWER_LAW) else 2, n))


@compiled
def value_and_gradient(parameters: Floats, timeline: Floats) -> tuple[float, Floats]:
    """The log-likelihood and its gradient in every parameter."""
    return evaluate(parameters, timeline, np.bool_(True))


@compiled
def evaluate(parameters: Floats, timeline: Floats, in_kernel: bool) -> tuple[float, Floats]:
    """The gradient in the kernel and the effect of the marks is left out unless `in_kernel`."""
    gradient, none, nowhere = np.zeros(len(parameters)), np.empty(0), np.bool_(False)
    given, by = apart(parameters, parameters), apart(parameters, gradient)
    span = _span(given, timeline)
    if np.isnan(span):
        return -np.inf, gradient
    kernel, baseline, branching, _, levels, factors, background = given
    _, by_baseline, by_branching, _, by_levels, by_factors, by_background = by
    sizes, lifts = _sizes(given, timeline, nowhere), _lifts(given, timeline)
    m, n = len(baseline), len(sizes)
    out, pulls = _room(kernel, m, n), np.zeros((m, n))
    children, spent = np.zeros(m), np.zeros(m)
    for s in range(m):
        _sums(kernel, timeline, span, s, sizes, lifts, none, nowhere, out[s])
        children[s] = branching[s * m : (s + 1) * m].sum()

    value, product, exposure, opened, all_baselines = 0.0, 1.0, 0.0, 0.0, baseline.sum()
    sequence, event, level, by_level, by_log_factor = -1, 0, 1.0, 0.0, 0.0
    for i in range(n):
        role, k = timeline[ROLE, i], min(int(timeline[TYPE, i]), m - 1)
        if role == SCORED:
            base, excited = baseline[k] + (background[event] if len(background) else 0.0), 0.0
            for s in range(m):
                excited += branching[s * m + k] * out[s, 0, i]
            rate = level * base + excited
            inverse = by_rate = 1 / rate
            product *= rate
            if not 1e-50 < product < 1e50:
                value, product = value + np.log(product), 1.0
            if len(lifts) and lifts[i]:
                value, by_rate = value - lifts[i], math.exp(min(lifts[i] - np.log(rate), 600.0))
            for s in range(m):
                pulls[s, i] = branching[s * m + k] * inverse
                by_branching[s * m + k] += out[s, 0, i] * inverse
            by_baseline[k] += level * by_rate
            if len(background):
                by_background[event], event = level * inverse, event + 1
            spent[k] += sizes[i]
            by_level += base * inverse
            by_log_factor += excited * inverse - children[k] * sizes[i]
        elif role == NEW:
            sequence, by_level, by_log_factor = sequence + 1, 0.0, 0.0
            level = levels[sequence] if len(levels) else 1.0
        elif role == OPEN or role == CLOSE:
            # The children born in a stretch are those due at its start or since, less those left.
            sign, length = (-1.0, 0.0) if role == OPEN else (1.0, timeline[TIME, i] - opened)
            exposure, opened = exposure + level * length, timeline[TIME, i]
            by_level -= all_baselines * length
            for s in range(m):
                pulls[s, i], spent[s] = sign * children[s], spent[s] - sign * out[s, 0, i]
                by_log_factor += pulls[s, i] * out[s, 0, i]
            if len(levels):
                by_levels[sequence] = by_level
            if len(factors):
                by_factors[sequence] = by_log_factor / factors[sequence]

    for s in range(m):
        value -= baseline[s] * exposure + children[s] * spent[s]
        by_baseline[s] -= exposure
        for k in range(m):
            by_branching[s * m + k] -= spent[s]
    for s in range(m if in_kernel else 0):
        slopes = _sums(kernel, timeline, span, s, sizes, lifts, pulls[s], nowhere, out[s])
        for j in range(len(kernel)):
            by[KERNEL][j] += slopes[j]
    if len(given[EFFECT]) and in_kernel:
        sizes, total = _sizes(given, timeline, np.bool_(True)), 0.0
        for s in range(m):
            _sums(kernel, timeline, span, s, sizes, lifts, none, nowhere, out[s])
            for i in range(n):
                is_own = timeline[ROLE, i] == SCORED and timeline[TYPE, i] == s
                total += pulls[s, i] * out[s, 0, i] - is_own * children[s] * sizes[i]
        by[EFFECT][0] = total
    return checked(value + np.log(product), gradient)


@compiled
def trace(parameters: Floats, timeline: Floats) -> Floats:
    """The intensity and compensators at every row, with no `BACKGROUND`."""
    given = apart(parameters, parameters)
    span, found = _span(given, timeline), np.full((3, used_rows(timeline)), np.nan)
    if np.isnan(span):
        return found
    kernel, baseline, branching, _, levels, _, _ = given
    sizes, lifts = _sizes(given, timeline, np.bool_(False)), _lifts(given, timeline)
    m, n = len(baseline), len(sizes)
    out, children, born = _room(kernel, m, n), np.zeros(m), np.zeros(m)
    for s in range(m):
        _sums(kernel, timeline, span, s, sizes, lifts, np.empty(0), np.bool_(True), out[s])
        children[s] = branching[s * m : (s + 1) * m].sum()
    sequence, level, exposure, is_open, all_baselines = -1, 1.0, 0.0, False, baseline.sum()
    for i in range(n):
        role, k = timeline[ROLE, i], min(int(timeline[TYPE, i]), m - 1)
        if role == NEW:
            sequence += 1
            level = levels[sequence] if len(levels) else 1.0
        if is_open and timeline[TIME, i] > timeline[TIME, i - 1]:
            exposure += level * (timeline[TIME, i] - timeline[TIME, i - 1])
            for s in range(m):
                entered = sizes[i - 1] * (timeline[TYPE, i - 1] == s)
                born[s] += max(out[s, 1, i - 1] + entered - out[s, 1, i], 0.0)
        is_open = role == OPEN or (is_open and role != CLOSE)
        rate, own, total = level * baseline[k], baseline[k] * exposure, all_baselines * exposure
        for s in range(m):
            rate += branching[s * m + k] * out[s, 0, i]
            own, total = own + branching[s * m + k] * born[s], total + children[s] * born[s]
        if len(lifts) and lifts[i]:
            rate = np.log(rate) - lifts[i]
        found[RATE, i], found[OWN, i], found[TOTAL, i] = rate, own, total
    return found


def _as_parents(parameters: Floats, timeline: Floats) -> tuple[list[Floats], Floats]:
    """The pieces, and each row's mean number of children of each type."""
    given, m = apart(parameters, parameters), int(timeline[TYPE, 0])
    sizes = sizes_of(parameters, timeline)
    types = np.minimum(timeline[TYPE, : len(sizes)], m - 1).astype(np.int64)
    return given, sizes * given[BRANCHING].reshape(m, m).T[:, types]


@compiled
def sizes_of(parameters: Floats, timeline: Floats) -> Floats:
    """Each row's productivity."""
    return _sizes(apart(parameters, parameters), timeline, np.bool_(False))


def likely_parents(parameters: Floats, timeline: Floats, count: int) -> Ints:
    """For each row, the rows of up to `count` likely parents, or -1."""
    given, weights = _as_parents(parameters, timeline)
    return kernel_parents.likeliest(given[KERNEL], timeline, np.ascontiguousarray(weights), count)


def draw_parents(parameters: Floats, timeline: Floats, rng: np.random.Generator) -> Ints:
    """Each scored event's parent among all the events, or the background's code."""
    given, weights = _as_parents(parameters, timeline)
    scored = timeline[ROLE] == SCORED
    rates = given[BASELINE][timeline[TYPE, scored].astype(np.int64)]
    if len(given[LEVELS]):
        rates = rates * given[LEVELS][np.cumsum(timeline[ROLE] == NEW)[scored] - 1]
    return kernel_parents.draw(given[KERNEL], timeline, np.ascontiguousarray(weights), rates, rng)


LIKELIHOOD = Likelihood(value_and_gradient, trace)
