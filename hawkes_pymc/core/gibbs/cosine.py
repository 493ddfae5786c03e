"""This module draws the parents under a cosine kernel, and scores its coefficients given them.

The method is that of Zhang et al., Section 3. Given the angles u of the children's lags, the
coefficients have this log density, less a quadratic form (Eq 15)::

    sum over children of log(f(u)**2),  where f(u) = sum of coefficients[k] * norm(k) * cos(k u)

With K terms, that sum costs O(K) for each child. Drawing a parent costs at most the number of
events within the kernel's support.
"""

import numpy as np

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.jit import compiled
from hawkes_pymc.core.kernels.cosine import density, norm, reach
from hawkes_pymc.core.numerics import simd
from hawkes_pymc.core.numerics import vector_maths as vm
from hawkes_pymc.core.numerics.simd import LANES, fma, load, store, where
from hawkes_pymc.timeline import BACKGROUND, HISTORY, NEW, ROLE, SCORED, TIME, TYPE


@compiled
def log_squares(coefficients: Floats, cosines: Floats) -> tuple[float, Floats, Floats]:
    """Sum `log(f**2)` over the angles with these cosines. It is -inf unless each f is positive.

    Also returns its gradient, and the moments whose `cosine.gram` is minus its Hessian.
    """
    terms, padded = len(coefficients), np.zeros(vm.padded(len(cosines)))
    padded[: len(cosines)] = cosines
    sums, waves = np.zeros(3 * terms * LANES), np.empty(2 * terms * LANES)
    product, exponent = simd.splat(1.0), simd.splat(0.0)
    for at in range(0, len(cosines), LANES):
        x, root = load(padded, at), simd.splat(0.0)
        now, before = simd.splat(1.0), x
        for k in range(2 * terms):
            store(waves, k * LANES, now)
            now, before = (x + x) * now - before, now
        for k in range(terms):
            root = fma(load(waves, k * LANES), coefficients[k] * norm(k), root)
        is_real = load(vm.LANE_NUMBERS, 0) < len(cosines) - at
        product, exponent = vm.multiply(product, exponent, where(is_real, root, 1.0))
        inverse = where(is_real, 1.0 / root, 0.0)
        for k in range(0, terms * LANES, LANES):
            store(sums, k, fma(load(waves, k), inverse, load(sums, k)))
        for k in range(0, 2 * terms * LANES, LANES):
            store(
                sums,
                terms * LANES + k,
                fma(load(waves, k), inverse * inverse, load(sums, terms * LANES + k)),
            )
    totals = np.empty(3 * terms)
    for k in range(3 * terms):
        totals[k] = 2 * simd.total(load(sums, k * LANES)) * (norm(k) if k < terms else 1.0)
    return 2 * vm.log_total(product, exponent), totals[:terms], totals[terms:]


@compiled
def parent_rows(
    table: Floats, timeline: Floats, baselines: Floats, rates: Floats, rng: np.random.Generator
) -> Ints:
    """Draw the row of each scored event's parent (Eqs 9 and 10), given its baseline and rate."""
    m, support = int(timeline[TYPE, 0]), reach(table[0])
    parents, event = np.full(len(rates), BACKGROUND), 0
    for i in range(timeline.shape[1]):
        if timeline[ROLE, i] != SCORED:
            continue
        left = rng.random() * rates[event] - baselines[event]
        for j in range(i - 1, -1, -1):
            lag = timeline[TIME, i] - timeline[TIME, j]
            if left < 0 or timeline[ROLE, j] == NEW or lag > support:
                break
            if timeline[ROLE, j] <= HISTORY and lag > 0:
                left -= density(table[int(timeline[TYPE, j] * m + timeline[TYPE, i])], lag)[0]
                parents[event] = j
        event += 1
    return parents
