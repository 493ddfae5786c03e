"""This module sums round normal densities in the plane, called bumps, each with its own width::

    sum over bumps of weight * exp(-distance**2 / (2 * sd**2)) / (2 * pi * sd**2)

The cost is O(points * bumps).
"""

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import compiled
from hawkes_pymc.core.numerics import simd
from hawkes_pymc.core.numerics import vector_maths as vm
from hawkes_pymc.core.numerics.simd import LANES, fma, load


@compiled
def smoothed(bumps: Floats, x: Floats, y: Floats) -> Floats:
    """Give the sum at the points (x, y). `bumps` has a row of (x, y, sd, weight) for each bump."""
    k = vm.padded(len(bumps))
    table, out = np.zeros((4, k)), np.empty(len(x))
    for j in range(len(bumps)):
        table[0, j], table[1, j], table[2, j] = bumps[j, 0], bumps[j, 1], -0.5 / bumps[j, 2] ** 2
        table[3, j] = bumps[j, 3] / (2 * np.pi * bumps[j, 2] ** 2)
    for i in range(len(x)):
        total = simd.splat(0.0)
        for j in range(0, k, LANES):
            across, up = load(table, j) - x[i], load(table, k + j) - y[i]
            height = vm.exp(fma(across, across, up * up) * load(table, 2 * k + j))
            total = fma(height, load(table, 3 * k + j), total)
        out[i] = simd.total(total)
    return out
