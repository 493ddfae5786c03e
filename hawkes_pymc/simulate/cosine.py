"""The offspring law of a kernel in the cosine basis, from the flat parameters of `cosine`."""

import numpy as np

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.kernels.cosine import AREA, ROOT, read, tabulated
from hawkes_pymc.core.numerics import blocks
from hawkes_pymc.parts.lag_axis import LagAxis
from hawkes_pymc.simulate.cluster import Brood, Reaching, bisected


class CosineOffspring(Reaching):
    """Lags come from the inverse of the kernel's integral."""

    def __init__(self, parameters: Floats) -> None:
        shape, self.baseline, coefficients = blocks.apart(parameters, parameters)
        self.axis, self.reach = LagAxis(shape[0], shape[1], int(shape[2])), shape[0]
        self.table, self.m = tabulated(coefficients, self.axis.terms), len(self.baseline)

    def _read(self, parents: Brood, targets: Ints | int, column: int, angles: Floats) -> Floats:
        return read(self.table, parents.types * self.m + targets, column, angles)

    def expected(self, parents: Brood, lo: Floats, hi: Floats) -> Floats:
        near, far = (
            np.column_stack([self._read(parents, k, AREA, u) for k in range(self.m)])
            for u in (self.axis.angles(lo), self.axis.angles(hi))
        )
        return np.maximum(far - near, 0)

    def lags(self, parents: Brood, targets: Ints, lo: Floats, hi: Floats, u: Floats) -> Floats:
        near, far = self.axis.angles(lo), self.axis.angles(hi)
        gone = self._read(parents, targets, AREA, near)
        share = bisected(
            lambda x: self._read(parents, targets, AREA, near + x * (far - near)) - gone, u
        )
        return self.axis.lags(near + share * (far - near))

    def log_excitation(self, parents: Brood, targets: Ints, lags: Floats) -> Floats:
        roots = self._read(parents, targets, ROOT, self.axis.angles(lags))
        return np.log(roots**2 / 2 * self.axis.stretch(lags))
