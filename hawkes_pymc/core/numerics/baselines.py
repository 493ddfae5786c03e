"""A baseline that varies, at each event or bin, and its integral. It is a map for `ops.noise`.

Type k has the rate `level[k] * link(coefficients[k] @ x)`, where x is a row of a design matrix.
The context is the link, the matrix's shape, the matrix, each row's weight in the integral, and
for each result its place `k * rows + row`.
"""

import math

import numpy as np

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.jit import compiled, inlined

#: The links: `exp(x)`, `1 + x` and `x`.
LOG, RELATIVE, IDENTITY = range(3)


def context(link: int, design: Floats, weights: Floats, types: Ints, rows: Ints) -> Floats:
    """For results of these types, at these rows of the design."""
    places = types * len(design) + rows
    return np.concatenate([link, design.shape, design, weights, places], axis=None)


@inlined
def _read(context: Floats) -> tuple[Floats, Floats, Floats]:
    rows, terms = int(context[1]), int(context[2])
    end = 3 + rows * terms
    return context[3:end].reshape(rows, terms), context[end : end + rows], context[end + rows :]


@compiled
def forward(level: Floats, coefficients: Floats, context: Floats) -> tuple[Floats, float, Floats]:
    """The rates, minus their integral (or -inf if one is negative), and the links' values."""
    design, weights, places = _read(context)
    rows, terms = design.shape
    if len(coefficients) != len(level) * terms:
        raise ValueError("the baseline has the wrong number of coefficients")
    shapes, integral = np.empty((len(level), rows)), 0.0
    for k in range(len(level)):
        for row in range(rows):
            x = 1.0 if context[0] == RELATIVE else 0.0
            for j in range(terms):
                x += coefficients[k * terms + j] * design[row, j]
            x = shapes[k, row] = math.exp(x) if context[0] == LOG else x
            integral += level[k] * weights[row] * x if 0 <= x < np.inf else np.inf
    rates = np.empty(len(places))
    for i in range(len(places)):
        k, row = divmod(int(places[i]), rows)
        rates[i] = level[k] * shapes[k, row]
    return rates, -integral, shapes


@compiled
def backward(
    level: Floats,
    coefficients: Floats,
    context: Floats,
    rates: Floats,
    shapes: Floats,
    by_rates: Floats,
    by_density: float,
) -> tuple[Floats, Floats]:
    """The gradients in the level and the coefficients, from those in the two results."""
    design, weights, places = _read(context)
    rows, terms = design.shape
    by_cell = np.zeros(len(level) * rows)
    for i in range(len(places)):
        by_cell[int(places[i])] += by_rates[i]
    by_level, by_coefficients = np.zeros(len(level)), np.zeros(len(coefficients))
    for k in range(len(level)):
        for row in range(rows):
            by_rate = by_cell[k * rows + row] - by_density * weights[row]
            by_level[k] += by_rate * shapes[k, row]
            by_x = by_rate * level[k] * (shapes[k, row] if context[0] == LOG else 1.0)
            for j in range(terms):
                by_coefficients[k * terms + j] += by_x * design[row, j]
    return by_level, by_coefficients
