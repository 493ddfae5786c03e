"""This module evaluates a baseline that varies, at points and integrated over stretches of time.

In each *cell*, which is a type k with a row x of a design matrix, the baseline is::

    level[k] * link(coefficients[k] @ x)

Each result is a weighted sum over cells: of one cell for a point, and of the nodes of a quadrature
rule for an integral. `forward` and `backward` make this a map for `ops.likelihood`.

The cost is O(cells * terms + points + nodes).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from hawkes_pymc.arrays import Floats, Ints, Pass
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.numerics import blocks, simd
from hawkes_pymc.core.numerics import vector_maths as vm
from hawkes_pymc.core.numerics.blocks import apart
from hawkes_pymc.core.numerics.simd import LANES, fma, load, store, where

#: The links: `exp(x)`, `1 + x` and `x`.
LOG, RELATIVE, IDENTITY = range(3)
#: Cells are summed in blocks that stay in the first-level cache.
_BLOCK = 512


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
        """Pack the cells into one flat array for `forward`.

        The design goes by term, and the points are left out if they are the first cells in order.
        """
        is_direct = np.array_equal(self.points, np.arange(len(self.points)))
        head = [self.link, self.n_integrals, len(self.points)]
        firsts = np.searchsorted(self.types, np.arange(self.types.max() + 2))
        design, points = np.pad(self.design.T, [(0, 0), (0, LANES)]), self.points
        return blocks.joined([head, firsts, design, points[:0] if is_direct else points, *self[5:]])

    def at(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """Give the baseline at the points for a level of 1, and each type's whole integral."""
        own = np.reshape(coefficients, (-1, self.design.shape[1]))
        x = np.einsum("ij,ij->i", self.design, own.take(self.types, axis=0))
        with np.errstate(over="ignore"):
            shapes = np.exp(x) if self.link == LOG else x + (self.link == RELATIVE)
        areas = np.bincount(self.types[self.nodes], self.weights * shapes[self.nodes])
        return shapes[self.points], areas.astype(np.float64)


@inlined
def linked(link: float, x: Any) -> Any:
    """Apply the link to a number or a vector."""
    return math.exp(x) if link == LOG else x + 1.0 if link == RELATIVE else x


@compiled
def forward(level: Floats, coefficients: Floats, context: Floats) -> tuple[Floats, float, Floats]:
    """Give the points' rates followed by the integrals, a log density, and a tape for `backward`.

    The log density is 0, or -inf if a cell's shape is negative or not finite.
    """
    head, firsts, design, points, nodes, weights, integrals = apart(context, context)
    width, terms, count = int(firsts[-1]) + LANES, len(coefficients) // len(level), int(head[2])
    if len(firsts) != len(level) + 1 or terms * width != len(design):
        raise ValueError("the baseline has the wrong number of coefficients")
    shapes, rates, wrong = np.empty((1, width)), np.empty(width + int(head[1])), simd.splat(0.0)
    for k in range(len(level)):
        for cell in range(int(firsts[k]), int(firsts[k + 1]), LANES):
            x = simd.splat(0.0)
            for j in range(terms):
                x = fma(load(design, j * width + cell), coefficients[k * terms + j], x)
            shape = where(load(vm.LANE_NUMBERS, 0) < firsts[k + 1] - cell, linked(head[0], x), 1.0)
            wrong = where((shape < np.inf) & (shape > -1e-320), wrong, 1.0)
            store(shapes, cell, shape)
            store(rates, cell, shape * level[k])
    areas = np.zeros(int(head[1]))
    for i, node in enumerate(nodes):
        areas[int(integrals[i])] += weights[i] * rates[int(node)]
    results = np.empty(count + len(areas)) if len(points) else rates[: count + len(areas)]
    for i in range(len(points)):
        results[i] = rates[np.uint32(points[i])]
    for i, area in enumerate(areas):
        results[count + i] = area
    return results, -np.inf if simd.total(wrong) else 0.0, shapes


@compiled
def backward(forwards: Pass, by_results: Floats, by_density: float) -> tuple[Floats, Floats]:
    """Give the gradients in the level and the coefficients, from that in the results."""
    level, coefficients, context, _, tape = forwards
    head, firsts, design, points, nodes, weights, integrals = apart(context, context)
    width, terms, count = tape.shape[1], len(coefficients) // len(level), int(head[2])
    by_cell, first = np.zeros(width), 0
    for i in range(0 if len(points) else count):
        by_cell[i] = by_results[i]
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
        by_cell[int(cell)] += weights[i] * by_results[count + int(integrals[i])]
    by_level, by_coefficients = np.zeros(len(level)), np.zeros(len(coefficients))
    for k in range(len(level)):
        for first in range(int(firsts[k]), int(firsts[k + 1]), _BLOCK):
            own, shapes = by_cell[first : min(first + _BLOCK, int(firsts[k + 1]))], tape[0, first:]
            by_level[k] += vm.dot(own, shapes)
            for i in range(len(own) if head[0] == LOG else 0):
                own[i] *= shapes[i]
            for j in range(terms):
                by_coefficients[k * terms + j] += level[k] * vm.dot(
                    own, design[j * width + first :]
                )
    return by_level, by_coefficients
