"""Give simulated events their places in the plane, and drop those that leave the region."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hawkes_pymc.arrays import Bools, Floats
from hawkes_pymc.errors import InputError
from hawkes_pymc.simulate.offspring import Brood
from hawkes_pymc.zoo.spatial.density import Density


@dataclass
class Scatter:
    """This sieve places events, and keeps those in the region.

    `squares` draws the squared distances from some parents to their children. `densities` holds the
    background of each type, or one for all.
    """

    squares: Callable[[Brood, np.random.Generator], Floats]
    densities: list[Density]

    def __call__(
        self, born: Brood, parents: Brood | None, rng: np.random.Generator
    ) -> tuple[Brood, Bools]:
        count = len(born.times)
        if parents is None:
            places = np.empty((count, 2))
            for k, density in enumerate(self.densities):
                is_own = born.types % len(self.densities) == k
                places[is_own] = density.sample(int(is_own.sum()), rng)
            return born._replace(locations=places), np.ones(count, bool)
        radii, angles = np.sqrt(self.squares(parents, rng)), rng.uniform(0, 2 * np.pi, count)
        places = parents.locations + (radii * [np.cos(angles), np.sin(angles)]).T
        return born._replace(locations=places), self.densities[0].holds(places)


def power_law_squares(q: float, count: int, rng: np.random.Generator) -> Floats:
    """Draw squared distances in the plane from a density like ``(1 + square)**-q``."""
    if not q > 1:
        raise InputError(f"q must be above 1, but its prior gave {q:.3g}.")
    return np.expm1(np.minimum(rng.exponential(size=count) / (q - 1), 300))


def power_law(squares: Floats, scale: Floats, q: float) -> Floats:
    """Give that density, on this scale of squared distances. It takes arrays or tensors."""
    return (q - 1) / (np.pi * scale) * (1 + squares / scale) ** -q
