"""This module gives the law of the waits between immigrants. With `x = wait / scale`, x has::

    the Gamma density    x**(shape - 1) * exp(-x) / Gamma(shape),  or
    the Weibull density  shape * x**(shape - 1) * exp(-x**shape)

The functions take a `Law`, which holds the constants that all the waits share.
"""

import math
from typing import Any

import numpy as np

from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.numerics import vector_maths as vm
from hawkes_pymc.core.numerics.gamma_law import log_survival as gamma_survival
from hawkes_pymc.core.numerics.priors import digamma
from hawkes_pymc.core.numerics.simd import fma, where

#: Whether it is Gamma; the shape; the log density's constant and the log of the mean wait, each
#: with its derivative in the shape; and 1 over the scale.
Law = tuple[bool, float, float, float, float, float, float]


@compiled
def law_of(is_gamma: bool, shape: float, scale: float) -> Law:
    """Compute the `Law` that the other functions take."""
    if is_gamma:
        constant, by_constant = -math.lgamma(shape), -digamma(shape)
        return is_gamma, shape, constant, by_constant, math.log(shape), 1 / shape, 1 / scale
    log_mean, slope = math.lgamma(1 + 1 / shape), -digamma(1 + 1 / shape) / shape**2
    return is_gamma, shape, math.log(shape), 1 / shape, log_mean, slope, 1 / scale


@inlined
def log_density(law: Law, wait: Any) -> tuple[Any, Any, Any]:
    """Give the log density of `wait / scale`, and its derivatives in the shape and in log(wait).

    A wait of exactly 0, from a tie or from an event at the start, is given the mean rate.

    `wait` is a vector of eight, and so is each result.
    """
    log_x = log_of(law, wait)
    return from_parts(law, wait, log_x, wait * law[6] if law[0] else power_of(law, log_x))


@inlined
def log_of(law: Law, wait: Any) -> Any:
    """Give `log(x)`, or 0 for a wait of 0."""
    return vm.log(where(wait * law[6] > 1e-300, wait * law[6], 1.0))


@inlined
def power_of(law: Law, log_x: Any) -> Any:
    """Give `x**shape`."""
    return vm.kept(where(log_x * law[1] < 600.0, log_x * law[1], 600.0))


@inlined
def from_parts(law: Law, wait: Any, log_x: Any, spent: Any) -> tuple[Any, Any, Any]:
    """Finish `log_density`. `spent` is x for Gamma waits, and `x**shape` for Weibull."""
    is_gamma, shape, constant, by_constant, log_mean, by_mean, inverse = law
    is_positive = wait * inverse > 1e-300
    if is_gamma:
        by_shape, by_log = log_x + by_constant, (shape - 1) - spent
    else:
        by_shape, by_log = fma(log_x, 1.0 - spent, by_constant), fma(spent, -shape, shape - 1)
    value = where(is_positive, fma(log_x, shape - 1, constant - spent), -log_mean)
    return value, where(is_positive, by_shape, -by_mean), where(is_positive, by_log, 0.0)


@compiled
def log_survival(law: Law, wait: float) -> tuple[float, float, float]:
    """Give the log chance of a longer wait, and its derivatives in the shape and in log(wait)."""
    x = wait * law[6]
    if law[0] or x <= 0:
        return gamma_survival(law[1], x)
    log_x = math.log(x)
    spent = np.exp(min(law[1] * log_x, 600.0))
    return -spent, -spent * log_x, -spent * law[1]
