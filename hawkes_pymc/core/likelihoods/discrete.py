"""This is the likelihood of counts in bins (Laub et al., Eq 19).

The count of type k in bin t is Poisson or negative binomial, with the mean::

    baseline[k] + background[k, t] + factors[t] * sum over s and lags l of
        branching[phase of t, s, k] * weight[l] * counts[s, t - l]

The data are by type and bin, and hold `-1 - count` where a bin is not scored. Parameters are the
seven `blocks` below, of which the last four may be empty.

The cost is O(bins * M**2) for a geometric kernel. Any other adds O(bins * M * lags).
"""

import math

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.kernels import lag_weights
from hawkes_pymc.core.kernels.codes import GEOMETRIC
from hawkes_pymc.core.likelihoods.interface import checked
from hawkes_pymc.core.numerics import simd
from hawkes_pymc.core.numerics import vector_maths as vm
from hawkes_pymc.core.numerics.blocks import apart
from hawkes_pymc.core.numerics.priors import digamma
from hawkes_pymc.core.numerics.simd import LANES, fma, load, store, where

#: `CHANGES` are the first bins of the phases after the first.
KERNEL, BASELINE, BRANCHING, DISPERSION, CHANGES, BACKGROUND, FACTORS = range(7)

# Bins are worked on in blocks that stay in the first-level cache.
_BLOCK = 256
#: Counts below this are tallied, so that their log-gamma terms are computed once.
_TALLIED = 64


@compiled
def count_term(y: float, dispersion: float) -> tuple[float, float]:
    """Give the part of a count's log mass that is free of the mean, and its slope in `dispersion`.

    A dispersion of 0 stands for Poisson.
    """
    k, value = dispersion, -math.lgamma(y + 1)
    if k == 0:
        return value, 0.0
    if k < 1e4:
        value += math.lgamma(y + k) - math.lgamma(k) - y * math.log(k)
        return value, digamma(y + k) - digamma(k) - y / k
    growth, z = math.log1p(y / k), y + k  # Stirling's series, since the above would cancel
    value += (z - 0.5) * growth - y + (1 / z - 1 / k) / 12
    return value, growth - (z - 0.5) * y / (k * z) + (1 / k**2 - 1 / z**2) / 12


@inlined
def _in_range(parameters: Floats, given: list[Floats], m: int, n: int) -> bool:
    lengths = parameters[1:]
    if (
        lengths[BASELINE] != m
        or lengths[BRANCHING] != (lengths[CHANGES] + 1) * m * m
        or (lengths[DISPERSION] and lengths[DISPERSION] != m)
        or (lengths[BACKGROUND] and lengths[BACKGROUND] != m * n)
        or (lengths[FACTORS] and lengths[FACTORS] != n)
    ):
        raise ValueError("the parameters and the counts have different numbers of types or bins")
    bad = 0
    for value in parameters:
        bad += not value >= 0
    for value in given[DISPERSION]:
        bad += value == 0
    return bad == 0 and lag_weights.in_range(given[KERNEL])


@inlined
def _fill(out: Floats, source: Floats, first: int, count: int, absent: float) -> None:
    """Copy `count` entries of an optional parameter into `out`, and put `absent` elsewhere."""
    part = source[first : first + count]
    out[:] = absent
    for i in range(len(part)):
        out[i] = part[i]


@compiled
def _read(row: Floats, first: int, count: int, sizes: Floats, scored: Floats) -> None:
    """Read one type's counts in a block into `sizes`, and flag in `scored` those that are scored.

    `sizes` also gets as many counts from before the block as it has room for.
    """
    reach = len(sizes) - _BLOCK
    source = row[max(first - reach, 0) : first + count]
    out = sizes[max(reach - first, 0) :]
    for i in range(len(source)):
        out[i] = max(source[i], -1 - source[i])
    source = row[first : first + count]
    for i in range(len(source)):
        scored[i] = source[i] >= 0
    for i in range(count, vm.padded(count)):
        sizes[reach + i], scored[i] = 0.0, 0.0


@compiled
def _filter(
    kernel: Floats,
    weights: Floats,
    sizes: Floats,
    count: int,
    state: Floats,
    filtered: Floats,
    slopes: Floats,
) -> None:
    """Write one type's weighted past counts into `filtered`.

    For a geometric kernel, their derivatives in the persistence go to `slopes`.
    """
    before = len(sizes) - _BLOCK - 1
    if kernel[0] != GEOMETRIC:
        for i in range(0, count, LANES):
            total = simd.splat(0.0)
            for lag in range(len(weights)):
                total = fma(load(sizes, before + i - lag), weights[lag], total)
            store(filtered, i, total)
        return
    kept, level, slope = simd.splat(kernel[1]), simd.splat(state[0]), simd.splat(state[1])
    for i in range(0, count, LANES):
        latest, earlier = load(sizes, before + i), simd.last(level)
        level = vm.recur(kept, (1.0 - kept) * latest, level)
        slope = vm.recur(kept, simd.shift1(earlier, level) - latest, slope)
        store(filtered, i, level)
        store(slopes, i, slope)
    state[0], state[1] = filtered[count - 1], slopes[count - 1]


@compiled
def _score(
    means: Floats, counts: Floats, scored: Floats, count: int, k: float, tally: Floats
) -> tuple[float, float]:
    """Give a block's log mass less the tallied terms, and its derivative in the dispersion `k`.

    Each entry of `means` is overwritten with the derivative in that mean.
    """
    value = by_k = simd.splat(0.0)
    for i in range(0, count, LANES):
        weight = load(scored, i)
        mean, y = load(means, i) * weight, load(counts, i) * weight
        safe = where(mean > 1e-300, mean, 1.0)
        value = fma(y, vm.log(safe), value)
        value = where(where(mean > 1e-300, mean * 1e-300, y) > 0.5, -np.inf, value)
        if k == 0:
            value, pull = value - mean, weight
        else:
            x = mean / k
            rounded = x + 1.0
            growth = vm.log(rounded) + (x - (rounded - 1.0)) / rounded
            value, pull = value - (y + k) * growth, weight * (y + k) / (mean + k)
            by_k = by_k + fma(pull, x, 0.0 - growth)
        store(means, i, y / safe - pull)
    total, slope = simd.total(value), simd.total(by_k)
    for i in range(count):
        if counts[i] < _TALLIED:
            tally[np.uint64(counts[i])] += scored[i]
        elif scored[i]:
            term, by_term = count_term(counts[i], k)
            total, slope = total + term, slope + by_term
    return total, slope


@inlined
def _dot(a: Floats, b: Floats, shift: int, count: int) -> float:
    total = simd.splat(0.0)
    for i in range(0, count, LANES):
        total = fma(load(a, i), load(b, shift + i), total)
    return simd.total(total)


@inlined
def _add(out: Floats, scale: float, a: Floats, b: Floats, count: int) -> None:
    for i in range(0, count, LANES):
        store(out, i, fma(load(a, i) * scale, load(b, i), load(out, i)))


@compiled
def value_and_gradient(parameters: Floats, table: Floats) -> tuple[float, Floats]:
    """Give the log-likelihood and its gradient in every parameter, from one pass."""
    (m, n), gradient = table.shape, np.zeros(len(parameters))
    given, by = apart(parameters, parameters), apart(parameters, gradient)
    if not _in_range(parameters, given, m, n):
        return -np.inf, gradient
    kernel, changes = given[KERNEL], given[CHANGES]
    weights, by_entry = lag_weights.lag_weights(kernel, n)
    reach, by_weights = vm.padded(len(weights) + 1), np.zeros(len(weights))
    sizes, tally, state = np.zeros((m, reach + _BLOCK)), np.zeros((m, _TALLIED)), np.zeros((m, 2))
    work = vm.aligned_zeros((4 * m + 4) * _BLOCK).reshape(-1, _BLOCK)
    scored, filtered, slopes, pulls = work[:m], work[m : 2 * m], work[2 * m : 3 * m], work[3 * m :]
    means, factors, scaled, ones = work[-4], work[-3], work[-2], work[-1]
    ones[:], value, first, phase = 1.0, 0.0, 0, 0
    while first < n:
        while phase < len(changes) and changes[phase] <= first:
            phase += 1
        count = min(_BLOCK, n - first)
        if phase < len(changes):
            count = int(min(count, np.ceil(changes[phase]) - first))
        _fill(factors, given[FACTORS], first, count, 1.0)
        for s in range(m):
            _read(table[s], first, count, sizes[s], scored[s])
            _filter(kernel, weights, sizes[s], count, state[s], filtered[s], slopes[s])
            pulls[s] = 0.0
        for k in range(m):
            _fill(means, given[BACKGROUND], k * n + first, count, 0.0)
            _add(means, given[BASELINE][k], ones, ones, count)
            for s in range(m):
                _add(means, given[BRANCHING][(phase * m + s) * m + k], filtered[s], factors, count)
            spread = given[DISPERSION][k] if len(given[DISPERSION]) else 0.0
            term, by_spread = _score(means, sizes[k, reach:], scored[k], count, spread, tally[k])
            value += term
            if spread:
                by[DISPERSION][k] += by_spread
            by[BASELINE][k] += _dot(means, ones, 0, count)
            for i in range(count if len(given[BACKGROUND]) else 0):
                by[BACKGROUND][k * n + first + i] = means[i]
            scaled[:] = 0.0
            _add(scaled, 1.0, means, factors, count)
            for s in range(m):
                pair = (phase * m + s) * m + k
                by[BRANCHING][pair] += _dot(scaled, filtered[s], 0, count)
                _add(pulls[s], given[BRANCHING][pair], means, ones, count)
        for s in range(m):
            for i in range(count if len(given[FACTORS]) else 0):
                by[FACTORS][first + i] += pulls[s, i] * filtered[s, i]
            scaled[:] = 0.0
            _add(scaled, 1.0, pulls[s], factors, count)
            if kernel[0] == GEOMETRIC:
                by[KERNEL][1] += _dot(scaled, slopes[s], 0, count)
            for lag in range(len(weights)):
                by_weights[lag] += _dot(scaled, sizes[s], reach - 1 - lag, count)
        first += count

    for entry in range(len(kernel)):
        for lag in range(len(weights)):
            by[KERNEL][entry] += by_entry[entry, lag] * by_weights[lag]
    for k in range(m):
        spread = given[DISPERSION][k] if len(given[DISPERSION]) else 0.0
        for y in range(2, _TALLIED):
            if tally[k, y]:
                term, by_spread = count_term(float(y), spread)
                value += tally[k, y] * term
                if spread:
                    by[DISPERSION][k] += tally[k, y] * by_spread
    return checked(value, gradient)
