"""This is the likelihood of counts in bins (Laub et al., Eq 19).

The count of type k in bin t is Poisson or negative binomial, with the mean::

    reporting[k, t] * (baseline[k] + background[k, t] + factors[k, t] * sum over s and lags l of
        branching[phase of t, s, k] * weight[l] * counts[s, t - l] / reporting[s, t - l])

The data are by type and bin, and hold `-1 - count` where a bin is not scored. Parameters are the
eight `blocks` below, of which the last five may be empty. The types may share one row of `factors`.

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
KERNEL, BASELINE, BRANCHING, DISPERSION, CHANGES, BACKGROUND, FACTORS, REPORTING = range(8)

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
        or (lengths[FACTORS] and lengths[FACTORS] != n and lengths[FACTORS] != m * n)
        or (lengths[REPORTING] and lengths[REPORTING] != m * n)
    ):
        raise ValueError("the parameters and the counts have different numbers of types or bins")
    bad = 0
    for value in parameters:
        bad += not value >= 0
    for value in given[DISPERSION]:
        bad += value == 0
    for value in given[REPORTING]:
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
def _unreported(sizes: Floats, shares: Floats, first: int, count: int, out: Floats) -> None:
    """Divide the `sizes` of `_read` by the shares in which they were reported."""
    shift = first - (len(sizes) - _BLOCK)
    for i in range(max(-shift, 0), len(sizes) - _BLOCK + count):
        out[i] = sizes[i] / shares[shift + i]


@compiled
def _by_unreported(
    kernel: Floats, weights: Floats, row: Floats, shares: Floats, pulls: Floats, by_shares: Floats
) -> None:
    """Add the gradient in one type's shares, from that in its weighted past at every bin."""
    later = 0.0
    for t in range(len(row) - 2, -1, -1):
        later = kernel[1] * later + (1 - kernel[1]) * pulls[t + 1] if not len(weights) else 0.0
        for lag in range(min(len(weights), len(row) - 1 - t)):
            later += weights[lag] * pulls[t + 1 + lag]
        by_shares[t] -= later * max(row[t], -1 - row[t]) / shares[t] ** 2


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
    work = vm.aligned_zeros((4 * m + 5) * _BLOCK).reshape(-1, _BLOCK)
    scored, filtered, slopes, pulls = work[:m], work[m : 2 * m], work[2 * m : 3 * m], work[3 * m :]
    means, excited, infected, scaled, ones = work[-5], work[-4], work[-3], work[-2], work[-1]
    factors, shares, has_shares = given[FACTORS], given[REPORTING], len(given[REPORTING]) > 0
    sources, by_past = np.zeros(sizes.shape) if has_shares else sizes, np.zeros(len(shares))
    ones[:], value, first, phase = 1.0, 0.0, 0, 0
    while first < n:
        while phase < len(changes) and changes[phase] <= first:
            phase += 1
        count = min(_BLOCK, n - first)
        if phase < len(changes):
            count = int(min(count, np.ceil(changes[phase]) - first))
        for s in range(m):
            _read(table[s], first, count, sizes[s], scored[s])
            if has_shares:
                _unreported(sizes[s], shares[s * n :], first, count, sources[s])
            _filter(kernel, weights, sources[s], count, state[s], filtered[s], slopes[s])
            pulls[s] = 0.0
        for k in range(m):
            at, own = k * n + first, k * n * (len(factors) > n) + first
            _fill(means, given[BACKGROUND], at, count, 0.0)
            _fill(scaled, factors, own, count, 1.0)
            excited[:] = 0.0
            for s in range(m):
                _add(excited, given[BRANCHING][(phase * m + s) * m + k], filtered[s], ones, count)
            _add(means, given[BASELINE][k], ones, ones, count)
            _add(means, 1.0, excited, scaled, count)
            for i in range(count * has_shares):
                infected[i], means[i] = means[i], means[i] * shares[at + i]
            spread = given[DISPERSION][k] if len(given[DISPERSION]) else 0.0
            term, by_spread = _score(means, sizes[k, reach:], scored[k], count, spread, tally[k])
            value += term
            if spread:
                by[DISPERSION][k] += by_spread
            for i in range(count * has_shares):
                by[REPORTING][at + i], means[i] = means[i] * infected[i], means[i] * shares[at + i]
            by[BASELINE][k] += _dot(means, ones, 0, count)
            for i in range(count if len(given[BACKGROUND]) else 0):
                by[BACKGROUND][at + i] = means[i]
            for i in range(count if len(factors) else 0):
                by[FACTORS][own + i] += means[i] * excited[i]
                means[i] *= scaled[i]
            for s in range(m):
                pair = (phase * m + s) * m + k
                by[BRANCHING][pair] += _dot(means, filtered[s], 0, count)
                _add(pulls[s], given[BRANCHING][pair], means, ones, count)
        for s in range(m):
            for i in range(count * has_shares):
                by_past[s * n + first + i] = pulls[s, i]
            if kernel[0] == GEOMETRIC:
                by[KERNEL][1] += _dot(pulls[s], slopes[s], 0, count)
            for lag in range(len(weights)):
                by_weights[lag] += _dot(pulls[s], sources[s], reach - 1 - lag, count)
        first += count

    for s in range(m * has_shares):
        at = s * n
        _by_unreported(kernel, weights, table[s], shares[at:], by_past[at:], by[REPORTING][at:])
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
