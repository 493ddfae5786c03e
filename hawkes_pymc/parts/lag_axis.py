"""The stretch of lags on which a cosine basis lies."""

from typing import Any, NamedTuple

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.kernels import cosine
from hawkes_pymc.core.kernels.cosine import norm
from hawkes_pymc.parts.excitation import Excitation


class LagAxis(NamedTuple):
    """This maps lags up to `support` to angles up to pi.

    With a `bend`, the angles follow `log(1 + lag / bend)`.
    """

    support: float
    bend: float
    terms: int

    def angles(self, lags: Any) -> Floats:
        """Give the angle of each lag. Lags beyond the support are at pi."""
        lags = np.minimum(lags, self.support)
        if not self.bend:
            return np.pi * lags / self.support
        return np.pi * np.log1p(lags / self.bend) / np.log1p(self.support / self.bend)

    def lags(self, angles: Any) -> Floats:
        """Give the lag of each angle."""
        if not self.bend:
            return angles * self.support / np.pi
        return self.bend * np.expm1(angles / np.pi * np.log1p(self.support / self.bend))

    def stretch(self, lags: Floats) -> Floats:
        """Give the derivative of `angles` at these lags."""
        if not self.bend:
            return (lags <= self.support) * np.pi / self.support
        return (
            (lags <= self.support) * np.pi / np.log1p(self.support / self.bend) / (lags + self.bend)
        )

    def excitation(self, coefficients: Any, n_types: int) -> Excitation:
        """Describe the kernels with these coefficients."""
        return Excitation(n_types, cosine.__name__, [np.array(self[:2]), coefficients], 1.0)

    def basis(self, angles: Floats) -> Floats:
        """Give the cosine basis by term and angle (Zhang et al., Eq 14)."""
        return np.array([norm.py_func(k) * np.cos(k * angles) for k in range(self.terms)])

    def heights(self, coefficients: Floats, lags: Floats) -> Floats:
        """Give the kernel, with the lags in the place of the coefficients' last axis."""
        return (coefficients @ self.basis(self.angles(lags))) ** 2 / 2 * self.stretch(lags)
