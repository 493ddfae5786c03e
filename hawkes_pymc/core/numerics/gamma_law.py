"""This module gives the Gamma law's log survival function. At a rate of 1 that is::

    log(integral from x to infinity of u**(shape - 1) * exp(-u) / Gamma(shape) du)

It also gives the derivative in the shape, which SciPy lacks. It uses a power series where
`x < shape + 1`, and a continued fraction elsewhere.
"""

import math

import numpy as np

from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.numerics.priors import digamma

#: Both expansions take about sqrt(shape) terms, and lose digits as the shape grows.
MAX_SHAPE = 1e6


@inlined
def reach_of(shape: float) -> float:
    """Give a point beyond which less than 1e-15 of the mass lies, at a rate of 1."""
    return shape + 8 * math.sqrt(shape) + 27


@compiled
def log_survival(shape: float, x: float) -> tuple[float, float, float]:
    """Give the log survival at a rate of 1, and its derivatives in the shape and in log(x)."""
    return log_survival_given(shape, x, math.lgamma(shape), digamma(shape))


@compiled
def log_survival_given(
    shape: float, x: float, log_gamma: float, psi: float
) -> tuple[float, float, float]:
    """Do as `log_survival` does, given the shape's log-gamma and its digamma `psi`."""
    if not 0 < x < np.inf:
        return (0.0 if x <= 0 else -np.inf), 0.0, 0.0
    log_x = math.log(x)
    log_front, by_front = shape * log_x - x - log_gamma, log_x - psi
    if x < shape + 1:  # the power series of the lower tail
        term = total = harmonic = 1 / shape
        slope, n = -term * harmonic, shape
        while term > 1e-17 * total:
            n += 1
            term, harmonic = term * x / n, harmonic + 1 / n
            total, slope = total + term, slope - term * harmonic
        front = math.exp(log_front)
        upper = max(1 - front * total, 1e-300)
        value = math.log1p(-front * total) if upper > 0.5 else math.log(upper)
        return value, -front * (slope + total * by_front) / upper, -front / upper

    # Legendre's continued fraction, by Lentz's method, carrying each factor's log derivative.
    b = x + 1 - shape
    fraction = down = by_down = slope = 1 / b
    up, by_up = 1e300, 0.0
    for i in range(1, 10_000):
        a, b = i * (shape - i), b + 2
        below, above = b + a * down, b + a / up
        by_down = (1 - down * (i + a * by_down)) / below
        by_up = ((i - a * by_up) / up - 1) / above
        down, up = 1 / below, above
        fraction, slope = fraction * down * up, slope + by_down + by_up
        if abs(down * up - 1) < 1e-15 and abs(by_down + by_up) < 1e-15:
            break
    return log_front + math.log(fraction), by_front + slope, -1 / fraction
