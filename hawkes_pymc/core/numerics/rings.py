"""This module finds the mass of a round kernel inside a polygon.

The polygon's `edges` are rows of (x, y, next x, next y). If `tail(square)` is the kernel's mass
beyond a squared distance, then for the kernel around point i::

    mass = turns[i] - sum over j in firsts[i]:firsts[i + 1] of weights[j] * tail(squares[j])

These tables cost O(points * edges) to make, and do not depend on the kernel.

Seen from the kernel's centre, the mass is the angle that the boundary turns through, less the
kernel's tail beyond the boundary at each angle, over 2 pi. Outer rings run anticlockwise and holes
clockwise. The tail is smooth in the logarithm of the squared distance, so the whole boundary
shrinks to a few weighted distances that serve for every kernel, to about 1e-5.
"""

import math
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Bools, Floats
from hawkes_pymc.core.jit import compiled
from hawkes_pymc.core.numerics import precomputed
from hawkes_pymc.core.numerics.precomputed import tables_of
from hawkes_pymc.core.numerics.simd import LANES
from hawkes_pymc.timeline import DENSITY, X, Y

_PANELS, _WIDTH = 24, 2.0  # in the logarithm of the squared distance, from the farthest inwards
_NODES = np.cos(np.pi * (np.arange(LANES) + 0.5) / LANES)
#: From the sums of Chebyshev's polynomials over a panel to the weights of its nodes.
_TO_NODES = np.linalg.inv(np.polynomial.chebyshev.chebvander(_NODES, LANES - 1))
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(3)


@compiled
def rings(edges: Floats, x: Floats, y: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Give the `turns`, `firsts`, `squares` and `weights` of the formula above.

    Each point's squared distances and weights fill whole vectors.
    """
    turns, firsts, sums = np.zeros(len(x)), np.zeros(len(x) + 1), np.empty((_PANELS, LANES))
    squares, weights = np.empty(len(x) * _PANELS * LANES), np.empty(len(x) * _PANELS * LANES)
    count = 0
    for i in range(len(x)):
        sums[:], top = 0.0, 0.0
        for e in range(len(edges)):
            top = max(top, (edges[e, 0] - x[i]) ** 2 + (edges[e, 1] - y[i]) ** 2)
        for e in range(len(edges)):
            ax = edges[e, 0] - x[i]
            ay = edges[e, 1] - y[i]
            bx = edges[e, 2] - x[i]
            by = edges[e, 3] - y[i]
            length = math.hypot(bx - ax, by - ay)
            height, along = (ax * by - ay * bx) / length, (ax * (bx - ax) + ay * (by - ay)) / length
            if not height * height > 1e-18 * top:  # the point is on this line
                continue
            # A distance of `height * cosh(v)` comes with an angle of `dv / cosh(v)`.
            low, high = math.asinh(along / abs(height)), math.asinh((along + length) / abs(height))
            turns[i] += math.atan2(ax * by - ay * bx, ax * bx + ay * by) / (2 * np.pi)
            steps = int((high - low) / 0.3) + 1
            half = (high - low) / steps / 2
            for node in range(3 * steps):
                cosh = math.cosh(low + half * (node // 3 * 2 + 1 + _POINTS[node % 3]))
                depth = max(math.log(top / (height * cosh) ** 2) / _WIDTH, 0.0)
                u = 2 * (depth - int(depth)) - 1
                now = math.copysign(half * _WEIGHTS[node % 3] / cosh, height) / (2 * np.pi)
                before = now * u
                for k in range(LANES):
                    sums[int(depth), k] += now
                    now, before = 2 * u * now - before, now
        for panel in range(_PANELS):
            for j in range(LANES if sums[panel, 0] or sums[panel, 1] else 0):
                squares[count] = top * math.exp(-_WIDTH * (panel + (_NODES[j] + 1) / 2))
                weights[count] = 0.0
                for k in range(LANES):
                    weights[count] += sums[panel, k] * _TO_NODES[k, j]
                count += 1
        firsts[i + 1] = count
    return turns, firsts, squares[:count].copy(), weights[:count].copy()


@compiled
def key_of(edges: Floats) -> Floats:
    """Give the key of `precomputed` for a region's edges, which are laid out flat."""
    key = np.zeros(1)
    for i in range(len(edges)):
        key[0] += edges[i] * math.sqrt(i + 2)
    return key


def attached(edges: Floats, timeline: Floats, more: Any = ()) -> Floats:
    """Attach these tables, and any others after them, to a timeline that has places."""
    tables = [*rings(edges, timeline[X], timeline[Y]), *more]
    return precomputed.attached(timeline, key_of(edges.ravel()), tables)


@compiled
def tables_for(edges: Floats, timeline: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Give a timeline's attached tables of `rings`, or compute them."""
    tables = tables_of(timeline, np.int64(DENSITY + 1), key_of(edges))
    if len(tables):
        return tables[0], tables[1], tables[2], tables[3]
    return rings(edges.reshape(-1, 4), timeline[X], timeline[Y])


@compiled
def contains(edges: Floats, x: Floats, y: Floats) -> Bools:
    """Say which points lie inside: a ray from those crosses the boundary an odd number of times."""
    inside = np.zeros(len(x), np.bool_)
    for i in range(len(x)):
        for e in range(len(edges)):
            ax, ay, bx, by = edges[e, 0], edges[e, 1], edges[e, 2], edges[e, 3]
            if (ay > y[i]) != (by > y[i]) and x[i] < ax + (y[i] - ay) * (bx - ax) / (by - ay):
                inside[i] = not inside[i]
    return inside
