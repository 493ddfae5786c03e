"""This module updates a network's edges with the parents summed out, at fixed decays.

Given the parents, an edge with a child could never switch off, and one that is off could never get
a child. Without them, each target's intensity is linear in its `sizes`, which are the branching
ratios by source and mode. So every move here is along a line, on which the log-likelihood gains::

    sum over the target's events of log(1 + step * slopes) - step * cost

Here `slopes` are the relative changes in the intensities for a step of 1, and `cost` is the change
in the compensator. Most moves also take from the baseline as many events as they give to the edge,
since the data fix only their sum. What a step of 1 takes from the baseline is the `shear`. With D
modes, setting up a line costs O(D) for each of the target's events, and trying a step costs O(1).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.numerics import simd
from hawkes_pymc.core.numerics import vector_maths as vm
from hawkes_pymc.core.numerics.priors import FAMILY, bounded_log_prior
from hawkes_pymc.core.numerics.simd import LANES, fma, load, store, where
from hawkes_pymc.core.numerics.univariate import slice_sampler

#: A slab's column of `priors` goes on with its median, its spread, and the log of the constant
#: that makes it a density.
CENTRE, SPREAD, CONSTANT = 5, 6, 7
_SHEARED = 0.8  # the share of the moves that the baseline makes up for


class Target(NamedTuple):
    """This holds one type's scored events. `rates` are their intensities, and 1 in the padding."""

    features: Floats  # flat, for all the targets
    first: int  # where this one's begin
    stride: int  # from one source and mode to the next
    exposures: Floats
    size: int
    shapes: Floats  # of the baseline at a level of 1, and 0 in the padding
    duration: float  # their integral
    rates: Floats
    changes: Floats  # of the rates, along the present line
    slopes: Floats
    baseline: Floats  # one value
    prior: Floats  # of the baseline


@compiled
def _aim(target: Target, source: int, direction: Floats, shear: float, behind: float) -> float:
    """Set the line that adds `direction` to an edge's sizes, and takes `shear` from the baseline.

    It starts `behind` the present point. Returns its cost, or NaN if an event is impossible there.
    """
    modes, width, lowest = len(direction), target.stride, simd.splat(0.0)
    for at in range(0, len(target.rates), LANES):
        change = load(target.shapes, at) * -shear
        for d in range(modes):
            feature = load(target.features, (source * modes + d) * width + target.first + at)
            change = fma(feature, direction[d], change)
        now = load(target.rates, at)
        start = fma(change, -behind, now)
        lowest += where(start > now * 1e-10, 0.0, 1.0)
        store(target.changes, at, change)
        store(target.slopes, at, change / start)
    cost = -shear * target.duration
    for d in range(modes):
        cost += direction[d] * target.exposures[source, d]
    return np.nan if simd.total(lowest) else cost


@inlined
def _add(target: Target, source: int, shares: Floats, weight: float) -> None:
    """Add an edge to the rates."""
    modes, width = len(shares), target.stride
    for d in range(modes):
        for at in range(0, len(target.rates), LANES):
            feature = load(target.features, (source * modes + d) * width + target.first + at)
            store(target.rates, at, fma(feature, weight * shares[d], load(target.rates, at)))


@compiled
def _gain(slopes: Floats, step: float) -> float:
    product, exponent = simd.splat(1.0), simd.splat(0.0)
    whole = len(slopes) // (4 * LANES) * 4 * LANES
    for at in range(0, whole, 4 * LANES):  # four factors at a time shorten the chain of products
        factor = simd.splat(1.0)
        for j in range(at, at + 4 * LANES, LANES):
            change = fma(load(slopes, j), step, 1.0)
            factor = factor * where(change > 0.0, change, 0.0)
        product, exponent = vm.multiply(product, exponent, factor)
    for at in range(whole, len(slopes), LANES):
        product, exponent = vm.multiply(product, exponent, fma(load(slopes, at), step, 1.0))
    return vm.log_total(product, exponent)


@inlined
def _go(target: Target, step: float, shear: float) -> None:
    target.baseline[0] -= step * shear
    for i in range(len(target.rates)):
        target.rates[i] += step * target.changes[i]


@inlined
def _shear(target: Target, source: int, direction: Floats, rng: np.random.Generator) -> float:
    mean = 0.0
    if target.prior[FAMILY] >= 0 and rng.random() < _SHEARED:
        for d in range(len(direction)):
            mean += direction[d] * target.exposures[source, d] / target.duration
    return mean


@inlined
def _baseline_prior(target: Target, change: float) -> float:
    if target.prior[FAMILY] < 0:
        return 0.0
    return bounded_log_prior(target.prior, target.baseline[0] + change)[0]


@compiled
def _peak(slopes: Floats, cost: float, slab: Floats, limit: float) -> tuple[float, float]:
    """Approximate a weight's conditional mode and sd, by Newton's method from 0 up to `limit`."""
    weight = 0.0
    for _ in range(40):
        first = second = simd.splat(0.0)
        for at in range(0, len(slopes), LANES):
            term = load(slopes, at)
            if weight:
                term = term / fma(term, weight, 1.0)
            first, second = first + term, fma(term, term, second)
        bend = simd.total(second) + slab[SPREAD] ** -2
        step = (simd.total(first) - cost + (slab[CENTRE] - weight) / slab[SPREAD] ** 2) / bend
        if step * step * bend < 0.25 or weight + step < 0:
            break
        weight = min(weight + step, (weight + limit) / 2)
    return weight + step, bend**-0.5


@compiled
def _switch(
    target: Target, source: int, weight: float, shares: Floats, slab: Floats, log_odds: float,
    rng: np.random.Generator,
) -> tuple[float, float]:  # fmt: skip
    """Propose to switch an edge off, or on with a weight from a logistic law near its peak.

    Returns its weight, and the log of the ratio by which on was favoured.
    """
    shear = _shear(target, source, shares, rng)
    cost = _aim(target, source, shares, shear, weight)
    if np.isnan(cost):
        return weight, np.inf
    limit = target.baseline[0] / shear + weight if shear > 0 else np.inf
    centre, sd = _peak(target.slopes, cost, slab, limit)
    # Cut off at 0, a peak far below it leaves an exponential tail.
    scale = 0.65 * sd / (1 + max(-centre / sd, 0.0) / 2)
    cut = min(-centre / scale, 20.0)
    above, on = 1 / (1 + math.exp(cut)), weight
    if not weight:
        tail = above * (1 - rng.random())
        on = (np.log1p(-tail) - np.log(tail) - cut) * scale
    z = abs(on / scale + cut)
    ratio = log_odds + bounded_log_prior(slab, on)[0] + slab[CONSTANT]
    ratio += z + 2 * math.log1p(math.exp(-z)) + math.log(scale * above)
    ratio += _baseline_prior(target, (weight - on) * shear) - _baseline_prior(
        target, weight * shear
    )
    if ratio > -np.inf:
        ratio += _gain(target.slopes, on) - on * cost
    if not rng.standard_exponential() > (ratio if weight else -ratio):
        return weight, ratio
    _go(target, -weight if weight else on, shear)
    return 0.0 if weight else on, ratio


@compiled
def _on_line(step: float, line: Any) -> float:
    """Give the log posterior after a step along the line, less a constant.

    `counts` are the concentrations of the shares' Dirichlet prior, or empty if the shares stay put.
    """
    target, cost, shear, sizes, direction, slab, counts = line
    density, weight = _baseline_prior(target, -step * shear) - step * cost, 0.0
    for d in range(len(sizes)):
        size = sizes[d] + step * direction[d]
        weight += size
        if len(counts):
            density += (counts[d] - 1) * np.log(size) if size > 0 else -np.inf
    if len(slab):
        density += bounded_log_prior(slab, weight)[0]
    if len(counts) and weight > 0:
        density -= (counts.sum() - 1) * np.log(weight)
    return density + _gain(target.slopes, step) if density > -np.inf else -np.inf


_slice = inlined(slice_sampler(_on_line))


@compiled
def _slide(
    target: Target, source: int, sizes: Floats, direction: Floats, shear: float, slab: Floats,
    counts: Floats, width: float, rng: np.random.Generator,
) -> None:  # fmt: skip
    """Take a slice step along one line, and update `sizes` and the target in place."""
    cost = _aim(target, source, direction, shear, 0.0)
    if np.isnan(cost):
        return
    step = _slice(0.0, (target, cost, shear, sizes, direction, slab, counts), rng, width)[0]
    _go(target, step, shear)
    for d in range(len(sizes)):
        sizes[d] += step * direction[d]


@compiled
def _reshape(
    target: Target, source: int, weight: float, shares: Floats, slab: Floats, counts: Floats,
    rng: np.random.Generator,
) -> float:  # fmt: skip
    """Update the weight of an edge that is on, and its shares if they have `counts`."""
    sizes, direction, none = weight * shares, np.zeros(len(shares)), counts[:0]
    if len(slab):
        width = 2 * math.sqrt(target.size + 1) / target.exposures[source].max()
        width = min(abs(width), slab[CENTRE] + 3 * slab[SPREAD])
        shear = _shear(target, source, shares, rng)
        _slide(target, source, sizes, shares, shear, slab, none, width, rng)
    for d in range(len(counts)):
        direction[:], direction[d] = 0.0, 1.0
        if len(slab):
            shear = _shear(target, source, direction, rng)
            _slide(target, source, sizes, direction, shear, slab, counts, width, rng)
        if d:
            direction[d - 1] = -1.0
            _slide(target, source, sizes, direction, 0.0, slab, counts, sizes.sum(), rng)
    for d in range(len(counts)):
        shares[d] = sizes[d] / sizes.sum()
    return sizes.sum() if len(slab) else weight


@compiled
def update_edges(
    features: Floats, layout: Ints, exposures: Floats, counts: Ints, firsts: Ints, shapes: Floats,
    areas: Floats, baseline: Floats, branching: Floats, shares: Floats, baseline_priors: Floats,
    slabs: Floats, concentrations: Floats, log_odds: float, visits: Floats, wishes: Floats,
    every: Floats, targets: Ints, rng: np.random.Generator,
) -> None:  # fmt: skip
    """Update these targets in place. `every` gets their events' intensities, by tile and lane.

    `features`, `counts`, `firsts` and each target's `exposures` are as in `shared_modes`. `shapes`
    are the baseline at a level of 1 by tile and lane, and `areas` their integrals. The priors lie
    along last axes. `slabs` or `concentrations` is empty if the weights or the shares are fixed.

    A target's row of `layout` holds the `first` and the `stride` of its features, and its number of
    sources. Those fill its first slots along each axis that is by source.

    `visits` holds each pair's chances of a proposal to switch it on, and off. Most such proposals
    would fail, so they can be rare at no loss. `wishes` adds up their chances of success.
    """
    modes = exposures.shape[2]
    zeros, none = np.zeros(modes), np.empty(0)
    for k in targets:
        first, last = firsts[k] * LANES, firsts[k + 1] * LANES
        size, shape, rates, duration = last - first, shapes[first:last], every[first:last], areas[k]
        rates[:], rates[counts[k] :] = baseline[k] * shape, 1.0
        target = Target(
            features, layout[k, 0], layout[k, 1], exposures[k], counts[k], shape, duration, rates,
            np.empty(size), np.empty(size), baseline[k : k + 1], baseline_priors[k],
        )  # fmt: skip
        for s in range(layout[k, 2]):
            if branching[s, k]:
                _add(target, s, shares[s, k], branching[s, k])
        for s in range(layout[k, 2]):
            slab, dirichlet, mix = slabs[s, k], concentrations[s, k], shares[s, k]
            if len(dirichlet) and not branching[s, k]:
                for d in range(modes):
                    mix[d] = rng.standard_gamma(dirichlet[d]) + 1e-100
                mix /= mix.sum()
            if len(slab) and rng.random() < visits[s, k, int(branching[s, k] > 0)]:
                bias = np.log(visits[s, k, 1] / visits[s, k, 0])
                branching[s, k], ratio = _switch(
                    target, s, branching[s, k], mix, slab, log_odds + bias, rng
                )
                wishes[s, k, 0] += math.exp(min(ratio - bias, 0.0))
                wishes[s, k, 1] += math.exp(min(bias - ratio, 0.0))
            if branching[s, k]:
                branching[s, k] = _reshape(target, s, branching[s, k], mix, slab, dirichlet, rng)
        if target.prior[FAMILY] >= 0:
            width = 2 * math.sqrt(counts[k] + 1) / duration
            _slide(target, np.int64(0), zeros, zeros, -1.0, none, none, width, rng)
