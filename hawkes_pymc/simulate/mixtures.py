"""The offspring law of exponential modes with signed sizes, from `shared_modes`."""

import numpy as np

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.numerics import blocks
from hawkes_pymc.simulate.cluster import Brood, Reaching, bisected


class MixtureOffspring(Reaching):
    """Lags come from the inverse of the whole kernel's integral, so no mode is drawn alone."""

    def __init__(self, parameters: Floats) -> None:
        self.baseline, self.decay, sizes = blocks.apart(parameters, parameters)
        self.sizes = sizes.reshape(len(self.baseline), len(self.baseline), -1)
        self.reach = 80 / self.decay.min()

    def _masses(self, lo: Floats, hi: Floats) -> Floats:
        return np.exp(-lo[:, None] * self.decay) * -np.expm1((lo - hi)[:, None] * self.decay)

    def expected(self, parents: Brood, lo: Floats, hi: Floats) -> Floats:
        return np.maximum(
            np.einsum("ikd,id->ik", self.sizes[parents.types], self._masses(lo, hi)), 0
        )

    def lags(self, parents: Brood, targets: Ints, lo: Floats, hi: Floats, u: Floats) -> Floats:
        sizes, slowest = self.sizes[parents.types, targets], self.decay.min()
        reached = np.maximum(np.expm1(slowest * (lo - hi)), 2e-16 - 1)

        def lag(share: Floats) -> Floats:
            """That quantile of the slowest mode."""
            return lo - np.log1p(share * reached) / slowest

        if len(self.decay) == 1:
            return lag(u)
        return lag(bisected(lambda x: (sizes * self._masses(lo, lag(x))).sum(axis=1), u))

    def log_excitation(self, parents: Brood, targets: Ints, lags: Floats) -> Floats:
        terms = (
            self.sizes[parents.types, targets] * self.decay * np.exp(-lags[:, None] * self.decay)
        )
        return np.log(np.maximum(terms.sum(axis=1), 0))
