"""This likelihood is for kernels that are half the square of a cosine series.

The kernel is that of Zhang et al., Eq 14. The intensity of type k is::

    baseline[k] + sum over events j before t, of type s, of f[s, k](u)**2 / 2 * du / dlag
    f[s, k](u) = sum over terms a of coefficients[s, k, a] * norm(a) * cos(a u)

A lag in `(0, support]` is an `angle` u in `(0, pi]`. A kernel is `f(u)**2 / 2` for each unit of
angle, where f has K orthonormal terms, so its integral is half the sum of their squared
coefficients. Parameters are the `blocks`: `(support, bend, K)`, `baseline`, and the coefficients by
source, target and term.

The square is itself a series of 2K - 1 cosines. So the events enter only through each one's sums of
those cosines over its past, the `design`, and a gradient then costs O(nMK) whatever the support.
"""

import math

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.kernels import cosine
from hawkes_pymc.core.kernels.cosine import angle, norm
from hawkes_pymc.core.likelihoods.interface import checked, count_scored, used_rows
from hawkes_pymc.core.numerics import precomputed, simd
from hawkes_pymc.core.numerics import vector_maths as vm
from hawkes_pymc.core.numerics.blocks import apart
from hawkes_pymc.core.numerics.precomputed import tables_of
from hawkes_pymc.core.numerics.simd import LANES, fma, load, store
from hawkes_pymc.timeline import CLOSE, HISTORY, MARK, NEW, OPEN, ROLE, SCORED, TIME, TYPE


@inlined
def _add_waves(out: Floats, first: int, width: int, u: float, weight: float, of_sine: bool) -> None:
    """Add `weight * cos(k u)`, or the sine, for each k below `width`."""
    x, seeds = math.cos(u), out[len(out) - 2 * LANES :]
    now, before = (0.0, -math.sin(u)) if of_sine else (1.0, x)
    for k in range(2 * LANES):
        seeds[k], now, before = weight * now, 2 * x * now - before, now
    for _ in range(3):
        x = 2 * x * x - 1  # the cosine of a whole vector's step
    low, high = load(seeds, 0), load(seeds, LANES)
    for k in range(first, first + width, LANES):
        store(out, k, load(out, k) + low)
        low, high = high, high * (2 * x) - low


@compiled
def design(shape: Floats, timeline: Floats) -> tuple[Floats, Floats]:
    """Give the cosines' sums by scored event, source and term, and their integrals over the window.

    The integrals are by source and term. Both are flat, with the terms padded to whole vectors.
    """
    support, bend, m = shape[0], shape[1], int(timeline[TYPE, 0])
    width, first, event = vm.padded(2 * int(shape[2]) - 1), 0, 0
    sums = np.zeros(count_scored(timeline) * m * width + 2 * LANES)
    areas = np.zeros(m * width + 2 * LANES)
    constants, expired = np.zeros(m), np.zeros(m)
    for i in range(used_rows(timeline)):
        time, role = timeline[TIME, i], timeline[ROLE, i]
        if role == NEW:
            first, expired[:] = i, 0.0
        while time - timeline[TIME, first] > support:
            if timeline[ROLE, first] <= HISTORY:
                expired[int(timeline[TYPE, first])] += np.pi
            first += 1
        sign = 1.0 if role == CLOSE else -1.0 if role == OPEN else 0.0
        for j in range(first, i if sign or role == SCORED else first):
            if timeline[ROLE, j] <= HISTORY and timeline[TIME, j] < time:
                s = int(timeline[TYPE, j])
                u, stretch = angle(time - timeline[TIME, j], support, bend)
                if sign:
                    constants[s] += sign * u
                    _add_waves(areas, s * width, width, u, sign, True)
                else:
                    _add_waves(sums, (event * m + s) * width, width, u, stretch, False)
        event += role == SCORED
        for s in range(m if sign else 0):
            constants[s] += sign * expired[s]
    for at in range(m * width):
        areas[at] = areas[at] / (at % width) if at % width else constants[at // width]
    return sums[: -2 * LANES], areas[: -2 * LANES]


def with_design(shape: Floats, timeline: Floats) -> Floats:
    """Attach the `design` to a timeline, so that the likelihood need not recompute it."""
    plain = np.ascontiguousarray(timeline[: MARK + 1])
    return precomputed.attached(plain, shape, list(design(shape, plain)))


@compiled
def in_series(
    baseline: Floats, series: Floats, sums: Floats, timeline: Floats, rates: Floats
) -> tuple[float, Floats, Floats]:
    """Sum the log intensities, and give the gradient in `baseline` and in the squares' `series`.

    The series is flat, by target, source and padded term. On entry, `rates` holds what a baseline
    that varies adds at each scored event. On return, it holds the event's intensity.
    """
    by_baseline, by_series = np.zeros(len(baseline)), np.zeros(len(series))
    size, value, product, event = len(series) // len(baseline), 0.0, 1.0, 0
    for i in range(timeline.shape[1]):
        if timeline[ROLE, i] == SCORED:
            k, excited = int(timeline[TYPE, i]), simd.splat(0.0)
            for j in range(0, size, LANES):
                excited = fma(load(sums, event * size + j), load(series, k * size + j), excited)
            rate = rates[event] = rates[event] + baseline[k] + max(simd.total(excited), 0.0)
            product, inverse = product * rate, 1 / rate
            if not 1e-50 < product < 1e50:
                value, product = value + np.log(product), 1.0
            by_baseline[k] += inverse
            for j in range(0, size, LANES):
                pull = fma(load(sums, event * size + j), inverse, load(by_series, k * size + j))
                store(by_series, k * size + j, pull)
            event += 1
    return value + np.log(product), by_baseline, by_series


@compiled
def squared(coefficients: Floats, m: int) -> Floats:
    """Give the cosine series of `f**2 / 2`, as `in_series` takes it."""
    terms = len(coefficients) // (m * m)
    width = vm.padded(2 * terms - 1)
    series = np.zeros(m * m * width)
    for pair in range(m * m):
        own = coefficients[pair * terms : (pair + 1) * terms]
        at = (pair % m * m + pair // m) * width
        for a in range(terms):
            for b in range(a + 1):
                term = own[a] * own[b] * norm(a) * norm(b) * (0.25 if a == b else 0.5)
                series[at + a - b] += term
                series[at + a + b] += term
    return series


@compiled
def gram(moments: Floats, terms: int) -> Floats:
    """Give the matrix of the summed products of any two terms, from the sums of the cosines."""
    matrix = np.empty((terms, terms))
    for a in range(terms):
        for b in range(terms):
            matrix[a, b] = (moments[abs(a - b)] + moments[a + b]) * norm(a) * norm(b) / 2
    return matrix


@compiled
def _in_range(parameters: Floats, timeline: Floats) -> bool:
    shape, baseline, coefficients = apart(parameters, parameters)
    m = int(timeline[TYPE, 0])
    if len(baseline) != m or len(coefficients) != m * m * shape[2]:
        raise ValueError("the parameters do not match the events' types")
    return cosine.in_range(shape, 0.0) and baseline.min() >= 0 and np.isfinite(parameters.sum())


@compiled
def value_and_gradient(parameters: Floats, timeline: Floats) -> tuple[float, Floats]:
    """Give the log-likelihood, and its gradient in the baseline and the coefficients."""
    return with_background(parameters, timeline, np.empty(0))


@compiled
def with_background(
    parameters: Floats, timeline: Floats, background: Floats
) -> tuple[float, Floats]:
    """Give the log-likelihood and its gradient, with `background` added as in `varying`."""
    gradient = np.zeros(len(parameters))
    if not _in_range(parameters, timeline):
        return -np.inf, gradient
    shape, baseline, coefficients = apart(parameters, parameters)
    _, by_baseline, by_coefficients = apart(parameters, gradient)
    tables, m, terms = tables_of(timeline, np.int64(MARK + 1), shape), len(baseline), int(shape[2])
    sums, areas = (tables[0], tables[1]) if len(tables) else design(shape, timeline)
    series, width, exposure, opened = squared(coefficients, m), len(areas) // m, 0.0, 0.0
    rates = background if len(background) else np.zeros(timeline.shape[1])
    value, inverses, by_series = in_series(baseline, series, sums, timeline, rates)
    background[:] = 1 / background
    for i in range(timeline.shape[1]):
        if timeline[ROLE, i] == OPEN:
            opened = timeline[TIME, i]
        elif timeline[ROLE, i] == CLOSE:
            exposure += timeline[TIME, i] - opened
    for k in range(m):
        value, by_baseline[k] = value - baseline[k] * exposure, inverses[k] - exposure
        for j in range(m * width):
            value -= series[k * m * width + j] * areas[j]
            by_series[k * m * width + j] -= areas[j]
        for s in range(m):
            matrix, at = gram(by_series[(k * m + s) * width :], terms), (s * m + k) * terms
            for b in range(terms):
                for a in range(terms):
                    by_coefficients[at + a] += matrix[b, a] * coefficients[at + b]
    return checked(value, gradient)
