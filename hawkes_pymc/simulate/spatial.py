"""Give simulated earthquakes their places in the plane, and drop those that leave the region."""

from dataclasses import dataclass

import numpy as np

from hawkes_pymc.arrays import Bools, Floats
from hawkes_pymc.core.likelihoods.pairs import GAMMA, REFERENCE, D, Q
from hawkes_pymc.errors import InputError
from hawkes_pymc.parts.density import Density
from hawkes_pymc.simulate.offspring import Brood


@dataclass
class Scatter:
    """This sieve places events, and keeps those in the region. `own` is laid out as in `pairs`."""

    own: Floats
    density: Density

    def __call__(
        self, born: Brood, parents: Brood | None, rng: np.random.Generator
    ) -> tuple[Brood, Bools]:
        count = len(born.times)
        if parents is None:
            return born._replace(locations=self.density.sample(count, rng)), np.ones(count, bool)
        if not self.own[Q] > 1:
            raise InputError(f"q must be above 1, but its prior gave {self.own[Q]:.3g}.")
        scales = self.own[D] * np.exp(self.own[GAMMA] * (parents.marks - self.own[REFERENCE]))
        radii = np.sqrt(
            scales * np.expm1(np.minimum(rng.exponential(size=count) / (self.own[Q] - 1), 300))
        )
        angles = rng.uniform(0, 2 * np.pi, count)
        places = parents.locations + radii[:, None] * np.column_stack(
            [np.cos(angles), np.sin(angles)]
        )
        return born._replace(locations=places), self.density.holds(places)
