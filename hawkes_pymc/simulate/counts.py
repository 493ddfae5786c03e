"""This module describes and draws the process of counts in bins, at one value of its parameters."""

from typing import NamedTuple

import numpy as np

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.filters import discrete_paths
from hawkes_pymc.core.kernels import lag_weights

#: The default and the limit of `max_events`. Drawing a count costs the same whatever its size.
MAX_COUNTED = 10**12


def sizes_of(timeline: Floats) -> Floats:
    """Give the count in every bin, scored or not, by type and bin."""
    return np.maximum(timeline, -1 - timeline)


class CountLaw(NamedTuple):
    """This is the law of the counts on some bins.

    `baseline`, `phases` and `factors` are by bin. `matrices` are by phase, source and target.
    """

    kernel: Floats
    baseline: Floats
    matrices: Floats
    phases: Ints
    factors: Floats
    dispersion: Floats | None

    @property
    def core_dispersion(self) -> Floats:
        """This is each type's dispersion as the core takes it, with 0 for Poisson."""
        return np.zeros(self.baseline.shape[1]) if self.dispersion is None else self.dispersion

    def triggered(self, sizes: Floats) -> Floats:
        """Give the mean children in the last bins of `sizes`, by bin, source and target."""
        past = lag_weights.filtered(self.kernel, sizes).T[-len(self.factors) :]
        return (past * self.factors[:, None])[:, :, None] * self.matrices[self.phases]

    def draw(self, earlier: Floats, rng: np.random.Generator, max_events: float) -> Floats:
        """Draw counts by bin and type, after the `earlier` ones, which are by type and bin.

        They are infinite from where their total passes `max_events`.
        """
        sizes = np.pad(earlier, [(0, 0), (0, len(self.factors))])
        discrete_paths.simulate((*self[:5], self.core_dispersion), sizes, float(max_events), rng)
        return sizes[:, earlier.shape[1] :].T.copy()
