"""This module gives the priors' log densities, and maps unconstrained points onto their supports.

A point x has the log density `log_prior(value) + log(abs(dvalue / dx))`, where the value is::

    x                                        with no bound
    lower + exp(x),  or  upper - exp(x)      with one bound
    lower + (upper - lower) / (1 + exp(-x))  with two bounds

The functions are apart from the PyTensor graph so that one compile serves every choice of priors.
They work on a table with a column for each free scalar.
"""

import math

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import compiled, inlined

#: The rows of the table: the family's code, its first two arguments, and its support.
FAMILY, FIRST, SECOND, LOWER, UPPER = range(5)
CODES = (
    "Gamma", "LogNormal", "Beta", "Exponential", "HalfCauchy", "HalfNormal", "HalfStudentT",
    "InverseGamma", "Normal", "TruncatedNormal", "Weibull", "Uniform",
)  # fmt: skip
#: The column of a parameter that is fixed.
FIXED = (-1.0, 0.0, 0.0, -np.inf, np.inf)


@compiled
def log_prior(code: float, a: float, b: float, v: float) -> tuple[float, float]:
    """Give the log density at `v`, less a constant, and its derivative. `code` indexes `CODES`."""
    if code == 0:
        return (0.0 if a == 1 else (a - 1) * np.log(v)) - b * v, (
            0.0 if a == 1 else (a - 1) / v
        ) - b
    if code == 1:
        z = (np.log(v) - a) / b
        return -z * z / 2 - np.log(v), -(z / b + 1) / v
    if code == 2:
        return (a - 1) * np.log(v) + (b - 1) * np.log1p(-v), (a - 1) / v - (b - 1) / (1 - v)
    if code == 3:
        return -a * v, -a
    if code == 4:
        return -math.log1p((v / a) ** 2), -2 * v / (a * a + v * v)
    if code == 5:
        return -((v / a) ** 2) / 2, -v / (a * a)
    if code == 6:
        return -(a + 1) / 2 * math.log1p((v / b) ** 2 / a), -(a + 1) * v / (a * b * b + v * v)
    if code == 7:
        return -(a + 1) * np.log(v) - b / v, (b / v - a - 1) / v
    if code == 8 or code == 9:
        return -(((v - a) / b) ** 2) / 2, (a - v) / (b * b)
    if code == 10:
        return (a - 1) * np.log(v) - (v / b) ** a, (a - 1 - a * (v / b) ** a) / v
    return 0.0, 0.0


@inlined
def bounded_log_prior(column: Floats, v: float) -> tuple[float, float]:
    """Give `log_prior` for one column of the table, or -inf outside its support."""
    if not column[LOWER] < v < column[UPPER]:
        return -np.inf, 0.0
    return log_prior(column[FAMILY], column[FIRST], column[SECOND], v)


@inlined
def onto_support(x: float, lower: float, upper: float) -> tuple[float, float, float, float]:
    """Map x onto the support, as PyMC's default transforms do.

    Returns the value, its derivative, the log Jacobian and its derivative.
    """
    if lower == -np.inf and upper == np.inf:
        return x, 1.0, 0.0, 0.0
    if upper == np.inf:
        return lower + math.exp(x), math.exp(x), x, 1.0
    if lower == -np.inf:
        return upper - math.exp(x), -math.exp(x), x, 1.0
    up, down = 1 / (1 + math.exp(-x)), 1 / (1 + math.exp(x))
    slope = (upper - lower) * up * down
    return lower + (upper - lower) * up, slope, np.log(slope), down - up


@inlined
def off_support(value: float, column: Floats) -> float:
    """Give the unconstrained point of a value."""
    lower, upper = column[LOWER], column[UPPER]
    if lower == -np.inf:
        return value if upper == np.inf else np.log(upper - value)
    return np.log(value - lower) - (0.0 if upper == np.inf else np.log(upper - value))


@compiled
def constrain(points: Floats, table: Floats) -> Floats:
    """Give the values at unconstrained points, with one point in each row."""
    values = np.empty_like(points)
    for i in range(len(points)):
        for j in range(points.shape[1]):
            values[i, j] = onto_support(points[i, j], table[LOWER, j], table[UPPER, j])[0]
    return values


@compiled
def log_prior_at(x: float, column: Floats) -> tuple[float, float]:
    """Give the value at an unconstrained point, and the prior's log density of that point."""
    value, _, jacobian, _ = onto_support(x, column[LOWER], column[UPPER])
    return value, bounded_log_prior(column, value)[0] + jacobian


@compiled
def total_log_prior(values: Floats, table: Floats) -> float:
    """Sum the log priors of all the scalars, less a constant."""
    total = 0.0
    for i in range(len(values)):
        total += bounded_log_prior(table[:, i], values[i])[0]
    return total


def unconstrain(values: Floats, table: Floats) -> Floats:
    """Give the unconstrained points of these values, which undoes `constrain`."""
    above = np.where(np.isfinite(table[LOWER]), values - table[LOWER], 1.0)
    below = np.where(np.isfinite(table[UPPER]), table[UPPER] - values, 1.0)
    bounded = np.isfinite(table[LOWER:]).any(axis=0)
    sign = np.where(np.isfinite(table[LOWER]), -1, 1)
    return np.where(bounded, np.log(above) + sign * np.log(below), values)


@inlined
def digamma(x: float) -> float:
    """Give the derivative of `lgamma`, for x > 0."""
    shift = 0.0
    while x < 12:
        shift, x = shift - 1 / x, x + 1
    y = 1 / (x * x)
    series = y * (1 / 12 - y * (1 / 120 - y * (1 / 252 - y * (1 / 240 - y / 132))))
    return shift + math.log(x) - 0.5 / x - series
