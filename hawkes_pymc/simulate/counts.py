"""This module describes and draws the process of counts in bins, at one value of its parameters."""

from typing import Any, NamedTuple

import numpy as np

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.filters import discrete_paths
from hawkes_pymc.core.kernels import lag_weights
from hawkes_pymc.errors import InputError

#: The default and the limit of `max_events`. Drawing a count costs the same whatever its size.
MAX_COUNTED = 10**12


def sizes_of(timeline: Floats) -> Floats:
    """Give the count in every bin, scored or not, by type and bin."""
    return np.maximum(timeline, -1 - timeline)


class Pool(NamedTuple):
    """These are the susceptibles in the first bin by type, and the births by bin and type."""

    first: Any
    births: Any

    def shares(self, infected: Any, xp: Any) -> Any:
        """Give the pool before each bin over the first, from the infections by bin and type."""
        gained = (self.births - infected) / self.first
        return xp.maximum(1 + xp.cumsum(gained, axis=0) - gained, 0.0)


class CountLaw(NamedTuple):
    """This is the law of the counts on some bins.

    `baseline`, `phases` and `factors` are by bin, and the last has a column for each type or one
    for all. `matrices` are by phase, source and target. `reporting` and the `pool` begin at the
    first bin of the history.
    """

    kernel: Floats
    baseline: Floats
    matrices: Floats
    phases: Ints
    factors: Floats
    dispersion: Floats | None
    reporting: Floats | None = None
    pool: Pool | None = None

    @property
    def core_dispersion(self) -> Floats:
        """This is each type's dispersion as the core takes it, with 0 for Poisson."""
        return np.zeros(self.baseline.shape[1]) if self.dispersion is None else self.dispersion

    def infected(self, sizes: Floats) -> Floats:
        """Give the infections behind these counts, by type and bin."""
        return sizes if self.reporting is None else np.ascontiguousarray(sizes / self.reporting.T)

    def left(self, sizes: Floats) -> Any:
        """Give the share of the pool that is left in the last bins of `sizes`, by bin and type."""
        if self.pool is None:
            return np.ones((len(self.factors), 1))
        return self.pool.shares(self.infected(sizes).T, np)[-len(self.factors) :]

    def causes(self, sizes: Floats) -> tuple[Floats, Floats]:
        """Give the mean counts in the last bins of `sizes` of imports and of children.

        The first are by bin and type, and the second by bin, source and target.
        """
        n, seen = len(self.factors), self.left(sizes)
        seen = seen if self.reporting is None else seen * self.reporting[-n:]
        past = lag_weights.filtered(self.kernel, self.infected(sizes)).T[-n:, :, None]
        return self.baseline * seen, past * (self.factors * seen)[:, None] * self.matrices[
            self.phases
        ]

    def draw(self, earlier: Floats, rng: np.random.Generator, max_events: float) -> Floats:
        """Draw counts by bin and type, after the `earlier` ones, which are by type and bin.

        They are infinite from where their total passes `max_events`.
        """
        sizes = np.pad(earlier, [(0, 0), (0, len(self.factors))])
        none = np.empty((0, 0))
        reporting = none if self.reporting is None else self.reporting
        if (self.factors < 0).any() or not (reporting > 0).all():
            raise InputError('With these coefficients a factor is not positive. Use link="log".')
        law = (*self[:5], self.core_dispersion, reporting, *(self.pool or (np.empty(0), none)))
        discrete_paths.simulate(law, sizes, float(max_events), rng)
        return sizes[:, earlier.shape[1] :].T.copy()
