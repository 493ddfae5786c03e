"""This module evaluates a baseline that varies, at points and integrated over stretches of time.

In each *cell*, which is a type k with a row x of a design matrix, the baseline is::

    level[k] * link(coefficients[k] @ x)

Each result is a weighted sum over cells: of one cell for a point, and of the nodes of a quadrature
rule for an integral. `forward` and `backward` make this a map for `ops.noise`.

The cost is O(cells * terms + points + nodes).
"""

import math
from typing import NamedTuple

import numpy as np

from hawkes_pymc.arrays import Floats, Ints, Pass
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.numerics import blocks
from hawkes_pymc.core.numerics.blocks import apart

#: The links: `exp(x)`, `1 + x` and `x`.
LOG, RELATIVE, IDENTITY = range(3)


class Cells(NamedTuple):
    """This holds the cells, in order of type, and the cell of each point and each node."""

    link: int
    n_integrals: int
    types: Ints
    design: Floats
    points: Ints
    nodes: Ints
    weights: Floats  # of the nodes
    integrals: Ints  # the one that each node belongs to

    def context(self) -> Floats:
        """Pack the cells into one flat array for `forward`."""
        return blocks.joined([self[:2], *self[2:]])

    def at(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """Give the baseline at the points for a level of 1, and each type's whole integral."""
        shapes = shapes_of(
            self.link, self.types, self.design.ravel(), np.array(coefficients).ravel()
        )
        areas = np.bincount(self.types[self.nodes], self.weights * shapes[self.nodes])
        return shapes[self.points], areas.astype(np.float64)


@inlined
def linked(link: float, x: float) -> float:
    """Apply the link."""
    return math.exp(x) if link == LOG else 1 + x if link == RELATIVE else x


@compiled
def shapes_of(link: float, types: Floats, design: Floats, coefficients: Floats) -> Floats:
    """Give each cell's baseline at a level of 1. The design and the coefficients are flat."""
    shapes, terms = np.empty(len(types)), len(design) // max(len(types), 1)
    for cell, k in enumerate(types):
        x = 0.0
        for j in range(terms):
            x += coefficients[int(k) * terms + j] * design[cell * terms + j]
        shapes[cell] = linked(link, x)
    return shapes


@compiled
def forward(level: Floats, coefficients: Floats, context: Floats) -> tuple[Floats, float, Floats]:
    """Give the points' rates followed by the integrals, a log density, and a tape for `backward`.

    The log density is 0, or -inf if a cell's shape is negative or not finite.
    """
    head, types, design, points, nodes, weights, integrals = apart(context, context)
    if len(coefficients) * len(types) != len(level) * len(design):
        raise ValueError("the baseline has the wrong number of coefficients")
    tape, results = np.empty((2, len(types))), np.empty(len(points) + int(head[1]))
    tape[0], is_rate = shapes_of(head[0], types, design, coefficients), True
    for cell, k in enumerate(types):
        tape[1, cell] = level[int(k)] * tape[0, cell]
        is_rate &= 0 <= tape[0, cell] < np.inf
    rates, results[len(points) :] = tape[1], 0.0
    for i in range(len(points)):
        results[i] = rates[np.uint32(points[i])]
    for i, cell in enumerate(nodes):
        results[len(points) + int(integrals[i])] += weights[i] * tape[1, int(cell)]
    return results, 0.0 if is_rate else -np.inf, tape


@compiled
def backward(forwards: Pass, by_results: Floats, by_density: float) -> tuple[Floats, Floats]:
    """Give the gradients in the level and the coefficients, from that in the results."""
    level, coefficients, context, _, tape = forwards
    head, types, design, points, nodes, weights, integrals = apart(context, context)
    by_cell, terms = np.zeros(len(types)), len(coefficients) // len(level)
    first = 0
    while first < len(points):  # a run of points in one cell is added four at a time
        last, cell = first + 1, points[first]
        total = by_results[first]
        while last + 4 <= len(points) and (
            (points[last] == cell) & (points[last + 1] == cell)
            & (points[last + 2] == cell) & (points[last + 3] == cell)
        ):  # fmt: skip
            pair = by_results[last] + by_results[last + 1]
            total, last = total + (pair + (by_results[last + 2] + by_results[last + 3])), last + 4
        by_cell[int(cell)], first = by_cell[int(cell)] + total, last
    for i, cell in enumerate(nodes):
        by_cell[int(cell)] += weights[i] * by_results[len(points) + int(integrals[i])]
    by_level, by_coefficients = np.zeros(len(level)), np.zeros(len(coefficients))
    for cell, k in enumerate(types):
        by_level[int(k)] += by_cell[cell] * tape[0, cell]
        by_x = by_cell[cell] * (tape[1, cell] if head[0] == LOG else level[int(k)])
        for j in range(terms):
            by_coefficients[int(k) * terms + j] += by_x * design[cell * terms + j]
    return by_level, by_coefficients
