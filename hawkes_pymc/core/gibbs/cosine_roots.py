"""The density of a cosine kernel's coefficients given its children's lags (Zhang et al., Eq 15)."""

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import compiled
from hawkes_pymc.core.kernels.cosine import norm
from hawkes_pymc.core.numerics import simd
from hawkes_pymc.core.numerics import vector_maths as vm
from hawkes_pymc.core.numerics.simd import LANES, fma, load, store, where


@compiled
def log_squares(coefficients: Floats, cosines: Floats) -> tuple[float, Floats, Floats]:
    """The sum of `log(f**2)` over the angles with these cosines, or -inf unless each f is positive.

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
