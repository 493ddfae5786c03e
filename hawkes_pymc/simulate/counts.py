"""The discrete-time process at one value of its parameters, on some bins."""

from typing import NamedTuple

import numpy as np

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.filters import discrete_paths
from hawkes_pymc.core.kernels import lag_weights

#: The default and the limit of `max_events`. Drawing a count costs the same whatever its size.
MAX_COUNTED = 10**12


def sizes_of(timeline: Floats) -> Floats:
    """What each bin excites with, by type and bin."""
    return np.maximum(timeline, -1 - timeline)


class CountLaw(NamedTuple):
    """`baseline`, `phases` and `factors` are by bin. `matrices` are by phase, source and target."""

    kernel: Floats
    baseline: Floats
    matrices: Floats
    phases: Ints
    factors: Floats
    dispersion: Floats | None

    @property
    def core_dispersion(self) -> Floats:
        """With 0 for Poisson."""
        return np.zeros(self.baseline.shape[1]) if self.dispersion is None else self.dispersion

    def triggered(self, sizes: Floats) -> Floats:
        """The mean number of children, by bin, source and target. Ours are the last bins."""
        past = lag_weights.filtered(self.kernel, sizes).T[-len(self.factors) :]
        return (past * self.factors[:, None])[:, :, None] * self.matrices[self.phases]

    def draw(self, earlier: Floats, rng: np.random.Generator, max_events: float) -> Floats:
        """Counts by bin and type, after these sizes. They are infinite past `max_events`."""
        sizes = np.pad(earlier, [(0, 0), (0, len(self.factors))])
        discrete_paths.simulate((*self[:5], self.core_dispersion), sizes, float(max_events), rng)
        return sizes[:, earlier.shape[1] :].T.copy()
