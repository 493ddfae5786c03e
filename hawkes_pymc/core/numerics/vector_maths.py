"""This module computes exponentials, logarithms and linear recursions on vectors of eight floats.

Both functions split off a power of two, and take a polynomial for what is left::

    exp(x) = 2**k * exp(r),  where r = x - k * log(2) and k is the nearest whole x / log(2)
    log(x) = power * log(2) + 2 * atanh((fraction - 1) / (fraction + 1))

In the second, `x = fraction * 2**power`, and the fraction is within a factor sqrt(2) of 1.
"""

import math
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import inlined
from hawkes_pymc.core.numerics import simd
from hawkes_pymc.core.numerics.simd import LANES, fma, where

Vector = Any

#: Each lane's number.
LANE_NUMBERS = np.arange(float(LANES))

_LOG2, _ROOT2 = math.log(2.0), math.sqrt(2.0)
_LOG2_HIGH = math.floor(_LOG2 * 2**32) / 2**32  # exact when multiplied by an exponent
_LOG2_LOW = 1.9082149292705877e-10
# Adding this rounds to an integer, and leaves the biased exponent in the low bits.
_ROUND = 1.5 * 2**52 + 1023
_C = tuple(1 / math.factorial(k) for k in range(13))


@inlined
def _reduce(x: Vector) -> tuple[Vector, Vector]:
    """Give `(s, q)` with `exp(x) = s * (1 + q)`. Both are 0 below -700. Overflow is not handled."""
    rounded = fma(x, 1 / _LOG2, _ROUND)
    k = rounded - _ROUND
    gone = x < -700.0
    r = where(gone, 0.0, fma(k, -_LOG2_LOW, fma(k, -_LOG2_HIGH, x)))
    # Estrin's scheme: a third of the latency of Horner's.
    r2 = r * r
    r4 = r2 * r2
    low = fma(fma(r, _C[5], _C[4]), r2, fma(r, _C[3], _C[2]))
    middle = fma(fma(r, _C[9], _C[8]), r2, fma(r, _C[7], _C[6]))
    high = fma(r2, _C[12], fma(r, _C[11], _C[10]))
    q = fma(fma(fma(high, r4, middle), r4, low), r2, r)
    return where(gone, 0.0, simd.low_bits_to_exponent(rounded)), q


@inlined
def exp(x: Vector) -> Vector:
    """Give `exp(x)` to about two ulps."""
    scale, q = _reduce(x)
    return where(x > 700.0, np.inf, fma(scale, q, scale))


@inlined
def kept(x: Vector) -> Vector:
    """Give `exp(x)` where it cannot overflow."""
    scale, q = _reduce(x)
    return fma(scale, q, scale)


@inlined
def fade(x: Vector) -> tuple[Vector, Vector]:
    """Give the shares kept and lost, `exp(x)` and `1 - exp(x)`, for x <= 0. Neither cancels."""
    scale, q = _reduce(x)
    return fma(scale, q, scale), (1.0 - scale) - scale * q


@inlined
def log(x: Vector) -> Vector:
    """Give `log(x)` for positive, finite and normal x, to 4e-16 or a few ulps."""
    fraction, power = simd.mantissa(x), simd.offset_exponent(x) - (2.0**52 + 1023)
    is_high = fraction > _ROOT2
    fraction, power = where(is_high, fraction * 0.5, fraction), where(is_high, power + 1.0, power)
    z = (fraction - 1.0) / (fraction + 1.0)  # the logarithm is 2 atanh(z), and |z| < 0.172
    z2 = z * z
    z4 = z2 * z2
    low = fma(fma(z2, 2 / 7, 2 / 5), z4, fma(z2, 2 / 3, 2.0))
    high = fma(fma(z2, 2 / 19, 2 / 17), z4, fma(z2, 2 / 15, 2 / 13))
    series = fma(fma(high, z4, fma(z2, 2 / 11, 2 / 9)), z4 * z4, low)
    return fma(power, _LOG2, z * series)


simd.for_vectors(math.exp, exp.py_func)
simd.for_vectors(math.log, log.py_func)


@inlined
def recur(factor: Vector, term: Vector, before: Vector) -> Vector:
    """Solve `y[i] = factor[i] * y[i - 1] + term[i]` along the lanes, from the end of `before`."""
    # A fill of +0.0 would compile to an instruction that is three times slower on some processors.
    term = fma(factor, simd.shift1(-0.0, term), term)
    factor = factor * simd.shift1(1.0, factor)
    term = fma(factor, simd.shift2(-0.0, term), term)
    factor = factor * simd.shift2(1.0, factor)
    term = fma(factor, simd.shift4(-0.0, term), term)
    factor = factor * simd.shift4(1.0, factor)
    return fma(factor, simd.last(before), term)


@inlined
def multiply(product: Vector, exponent: Vector, x: Vector) -> tuple[Vector, Vector]:
    """Multiply `product * 2**exponent` by x. A sum of logs then costs one log in all."""
    raw = product * x
    power = simd.offset_exponent(raw) - (2.0**52 + 1023)
    return simd.mantissa(raw), where(raw > 1e-300, exponent + power, -np.inf)


@inlined
def log_total(product: Vector, exponent: Vector) -> float:
    """Give the logarithm of the product, over all lanes, that `multiply` has gathered."""
    lanes = np.empty(LANES)
    simd.store(lanes, 0, product)
    return math.log(lanes.prod()) + _LOG2 * simd.total(exponent)


@inlined
def dot(a: Floats, b: Floats) -> float:
    """Sum the products of two contiguous arrays, as far as the first goes."""
    whole, lanes, rest = len(a) // LANES * LANES, simd.splat(0.0), 0.0
    for j in range(0, whole, LANES):
        lanes = fma(simd.load(a, j), simd.load(b, j), lanes)
    for j in range(whole, len(a)):
        rest += a[j] * b[j]
    return simd.total(lanes) + rest


@inlined
def aligned_empty(size: int) -> Floats:
    """Make an array that starts on a cache line, so that no vector straddles two."""
    block = np.empty(size + LANES)
    skip = (-np.int64(block.ctypes.data) % 64) // 8
    return block[skip : skip + size]


@inlined
def aligned_zeros(size: int) -> Floats:
    """Make such an array of zeros."""
    block = aligned_empty(size)
    block[:] = 0.0
    return block


@inlined
def padded(count: int) -> int:
    """Round `count` up to whole vectors."""
    return -(-count // LANES) * LANES
