"""This module sums round normal densities in the plane, called bumps, each with its own width::

    sum over bumps of weight * exp(-distance**2 / (2 * sd**2)) / (2 * pi * sd**2)

The points are taken in tiles of neighbours, and a tile skips the bumps that are more than `_REACH`
sds from all its points. Such a bump has fallen to under 3e-18 of its peak.
"""

import numpy as np
from scipy import spatial

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import compiled
from hawkes_pymc.core.numerics import vector_maths as vm
from hawkes_pymc.core.numerics.simd import LANES, fma, load, store

_TILE, _REACH = 16 * LANES, 9.0


def smoothed(bumps: Floats, x: Floats, y: Floats) -> Floats:
    """Give the sum at the points (x, y). `bumps` has a row of (x, y, sd, weight) for each bump."""
    points, out = np.column_stack([x, y]), np.empty(len(x))
    order = spatial.KDTree(np.nan_to_num(points), _TILE).indices
    tiles = np.pad(points[order].T, ((0, 0), (0, -len(x) % _TILE)), "edge").copy()
    out[order] = _in_tiles(np.ascontiguousarray(bumps), tiles[0], tiles[1])[: len(x)]
    return out


@compiled
def _in_tiles(bumps: Floats, x: Floats, y: Floats) -> Floats:
    out = np.zeros(len(x))
    for first in range(0, len(x), _TILE):
        xs, ys = x[first : first + _TILE], y[first : first + _TILE]
        west, east, south, north = xs.min(), xs.max(), ys.min(), ys.max()
        for j in range(len(bumps)):
            a, b, sd = bumps[j, 0], bumps[j, 1], bumps[j, 2]
            gap = max(west - a, a - east, 0.0) ** 2 + max(south - b, b - north, 0.0) ** 2
            if gap > (_REACH * sd) ** 2:
                continue
            fall, peak = -0.5 / sd**2, bumps[j, 3] / (2 * np.pi * sd**2)
            for i in range(first, first + _TILE, LANES):
                across, up = load(x, i) - a, load(y, i) - b
                height = vm.kept(fma(across, across, up * up) * fall)
                store(out, i, fma(height, peak, load(out, i)))
    return out
