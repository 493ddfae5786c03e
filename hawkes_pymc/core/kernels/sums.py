"""For each kernel, its sum over the past at the rows of a timeline. None needs an n x n array.

A kernel is its code and then its values. `sizes` weigh the rows, and are 0 where there is no
event. At a scored row, `out[0]` gets the weighted density of the strict past, times
`exp(lifts[row])` if there are lifts. At an edge of the window it gets the children still due.

Kernels with two values put that sum's derivatives in `out[1:]`. The others are run a second time
with `pulls`, and return the gradient of `pulls @ out[0]`. If `everywhere`, `out[0]` gets the
density and `out[1]` the children due, at every row.
"""

import math

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import compiled
from hawkes_pymc.core.kernels import omori
from hawkes_pymc.core.kernels.omori import BY_C, BY_P, RATES, WEIGHTS
from hawkes_pymc.core.numerics import simd
from hawkes_pymc.core.numerics import vector_maths as vm
from hawkes_pymc.core.numerics.gamma_law import log_survival_given, reach_of
from hawkes_pymc.core.numerics.priors import digamma
from hawkes_pymc.core.numerics.simd import LANES, fma, load, store, where
from hawkes_pymc.timeline import CLOSE, NEW, OPEN, SCORED


@compiled
def exponentials(
    kernel: Floats, times: Floats, roles: Floats, sizes: Floats, lifts: Floats, pulls: Floats,
    everywhere: bool, out: Floats,
) -> Floats:  # fmt: skip
    """Up to eight decays and then their weights, with a lane for each."""
    count, lanes = len(kernel) // 2, np.zeros(2 * LANES)
    for j in range(LANES):
        lanes[j] = kernel[1 + min(j, count - 1)]
        lanes[LANES + j] = kernel[1 + count + j] if j < count else 0.0
    decay, weights = load(lanes, 0), load(lanes, LANES)
    level = slope = by_decay = by_weights = zero = simd.splat(0.0)
    as_of, waiting = 0.0, 0.0  # the state is as of the latest event, where it cannot underflow
    for i in range(len(times)):
        time, role = times[i], roles[i]
        if role == NEW:
            level, slope, as_of, waiting = zero, zero, time, 0.0
        elif waiting and time > times[i - 1]:
            lag, as_of = times[i - 1] - as_of, times[i - 1]
            kept = vm.exp(decay * -lag)
            level, slope, waiting = fma(kept, level, waiting), kept * fma(level, lag, slope), 0.0
        lag, is_edge = time - as_of, role == OPEN or role == CLOSE
        kept = vm.exp(fma(decay, -lag, lifts[i] if len(lifts) else 0.0))
        now, aged = kept * level, kept * fma(level, lag, slope)
        if len(pulls):
            scale = simd.splat(1.0) if is_edge else decay
            by_weights = fma(now * scale, pulls[i], by_weights)
            by_decay = fma(now * (not is_edge) - scale * aged, pulls[i], by_decay)
        else:
            out[0, i] = simd.total(weights * decay * now)
            if is_edge or everywhere:
                due = simd.total(weights * now) * (math.exp(-lifts[i]) if len(lifts) else 1.0)
                out[int(everywhere), i] = due + waiting
        waiting += sizes[i]
    store(lanes, 0, by_decay * weights)
    store(lanes, LANES, by_weights)
    gradient = np.zeros(len(kernel))
    for j in range(count):
        gradient[1 + j], gradient[1 + count + j] = lanes[j], lanes[LANES + j]
    return gradient


@compiled
def power_law(
    kernel: Floats, times: Floats, roles: Floats, sizes: Floats, span: float, everywhere: bool,
    out: Floats,
) -> None:  # fmt: skip
    """`c` and `p`, as the mixture of exponentials in `omori`."""
    c, p = kernel[1], kernel[2]
    table, squaring = omori.mixture(c, p, span), p <= omori.SQUARING_UP_TO
    k = table.shape[1]
    for j in range(k):  # from `(lag + c)**-p` to the density
        weight = table[WEIGHTS, j] * (p - 1) / c
        table[BY_C, j] = (table[BY_C, j] + weight) * (p - 1) / c
        table[BY_P, j] = table[BY_P, j] * (p - 1) / c + weight * (1 / (p - 1) + math.log(c))
        table[WEIGHTS, j] = weight
    level, slowest, zero = vm.aligned_zeros(k), 0.0 - load(table, 0), simd.splat(0.0)
    waiting, total = 0.0, 0.0
    for i in range(len(times)):
        role, gap, entering = roles[i], 0.0, 0.0
        if role == NEW:
            level[:], waiting, total = 0.0, 0.0, 0.0
        elif times[i] > times[i - 1]:
            gap, entering, waiting = times[i] - times[i - 1], waiting, 0.0
        lost, value, by_c, by_p = vm.fade(slowest * gap)[1], zero, zero, zero
        for j in range(0, k, LANES):
            kept = 1.0 - lost if squaring else vm.fade(load(table, j) * -gap)[0]
            lost, now = fma(lost, kept, lost), kept * (load(level, j) + entering)
            store(level, j, now)
            value = fma(load(table, WEIGHTS * k + j), now, value)
            by_c = fma(load(table, BY_C * k + j), now, by_c)
            by_p = fma(load(table, BY_P * k + j), now, by_p)
        out[0, i], out[1, i], out[2, i] = simd.total(value), simd.total(by_c), simd.total(by_p)
        if everywhere or role == OPEN or role == CLOSE:
            # The mixture holds only up to the span, so count the children born and not those left.
            value, by_c, by_p = zero, zero, zero
            for j in range(0, k, LANES):
                area = (load(level, j) + (waiting - total)) / load(table, RATES * k + j)
                value = fma(load(table, WEIGHTS * k + j), area, value)
                by_c = fma(load(table, BY_C * k + j), area, by_c)
                by_p = fma(load(table, BY_P * k + j), area, by_p)
            out[1, i], out[2, i] = simd.total(by_c), simd.total(by_p)
            out[int(everywhere), i] = total + simd.total(value)
        waiting, total = waiting + sizes[i], total + sizes[i]


@compiled
def gamma(
    kernel: Floats, times: Floats, roles: Floats, sizes: Floats, lifts: Floats, everywhere: bool,
    out: Floats,
) -> None:  # fmt: skip
    """`shape` and `rate`, summed over the events that are within reach of the latest."""
    shape, rate, zero = kernel[1], kernel[2], simd.splat(0.0)
    reach, log_gamma, psi = reach_of(shape) / rate, math.lgamma(shape), digamma(shape)
    when, weights = np.empty(len(times) + LANES), np.empty(len(times) + LANES)
    first = past = count = 0
    for i in range(len(times)):
        time, role = times[i], roles[i]
        if role == NEW:
            first = past = count = 0
        elif time > times[i - 1]:
            past = count
        while first < past and when[first] < when[past - 1] - reach:
            first += 1
        value, by_shape, by_rate = zero, zero, zero
        lift = (lifts[i] if len(lifts) else 0.0) - log_gamma
        for j in range(first, past if role == SCORED or everywhere else first, LANES):
            is_past = load(vm.LANE_NUMBERS, 0) < past - j
            x = where(is_past, (time - load(when, j)) * rate + 1e-300, 1.0)
            log_x = vm.log(x)
            term = where(is_past, load(weights, j) * vm.exp(fma(log_x, shape - 1, lift - x)), 0.0)
            value, by_shape, by_rate = (
                value + term,
                fma(term, log_x, by_shape),
                fma(term, x, by_rate),
            )
        total = simd.total(value)
        out[0, i], out[1, i] = rate * total, rate * (simd.total(by_shape) - psi * total)
        out[2, i] = shape * total - simd.total(by_rate)
        if everywhere or role == OPEN or role == CLOSE:
            due, d_shape, d_rate = 0.0, 0.0, 0.0
            for j in range(first, count):
                if time - when[j] < reach:
                    found = log_survival_given(shape, rate * (time - when[j]), log_gamma, psi)
                    left = weights[j] * math.exp(found[0])
                    due, d_shape, d_rate = (
                        due + left,
                        d_shape + left * found[1],
                        d_rate + left * found[2],
                    )
            out[1, i], out[2, i] = d_shape, d_rate / rate
            out[int(everywhere), i] = due
        if sizes[i]:
            when[count], weights[count], count = time, sizes[i], count + 1


@compiled
def histogram(
    kernel: Floats, times: Floats, roles: Floats, sizes: Floats, pulls: Floats, everywhere: bool,
    out: Floats,
) -> Floats:  # fmt: skip
    """The edges and then the weights. Each edge keeps count of the events that have passed it."""
    bins, gradient = len(kernel) // 2 - 1, np.zeros(len(kernel))
    edges, weights, by_weights = kernel[1 : 2 + bins], kernel[2 + bins :], gradient[2 + bins :]
    inverse, passed = np.zeros(bins), np.zeros(bins + 1, np.uint64)
    for j in range(bins):
        inverse[j] = 1 / (edges[j + 1] - edges[j]) if edges[j + 1] > edges[j] else 0.0
    when, running, count = np.empty(len(times) + 1), np.empty(len(times) + 1), 0
    for i in range(len(times)):
        time, role = times[i], roles[i]
        if role == NEW:
            passed[:], when[0], running[0], count = 0, np.inf, 0.0, 0
        for j in range(bins + 1):
            at = passed[j]
            while time - when[at] > edges[j]:
                at += np.uint64(1)
            passed[j] = at
        is_edge, value, due = role == OPEN or role == CLOSE, 0.0, 0.0
        for j in range(bins):
            inside = (running[passed[j]] - running[passed[j + 1]]) * inverse[j]
            value += weights[j] * inside
            if is_edge or everywhere:
                left = running[count] - running[passed[j]]
                for at in range(passed[j + 1], passed[j]):
                    share = (edges[j + 1] - (time - when[at])) * inverse[j]
                    left += (running[at + np.uint64(1)] - running[at]) * share
                due, inside = due + weights[j] * left, left
            if len(pulls):
                by_weights[j] += pulls[i] * inside
        out[0, i] = value
        if is_edge or everywhere:
            out[int(everywhere), i] = due
        if sizes[i]:
            when[count], when[count + 1], running[count + 1] = (
                time,
                np.inf,
                running[count] + sizes[i],
            )
            count += 1
    return gradient
