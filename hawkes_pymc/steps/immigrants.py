"""The Gibbs samplers see the baseline as a level for each type, times a shape over time."""

import numpy as np

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.core.numerics.baselines import IDENTITY, Cells
from hawkes_pymc.parts.parameters import Setting
from hawkes_pymc.parts.priors import Prior


class Immigrants:
    """Given the parents, the events that have none are a Poisson process with this rate.

    Attributes
    ----------
    level, shape : the names of the variables. A piecewise baseline is all shape, and has no such
        `level` among its settings. A constant one has no `shape`, and no `cells`.
    """

    def __init__(self, settings: dict[str, Setting], areas: Floats, cells: Cells | None) -> None:
        self.level, self.shape, self.cells, self._flat = "baseline", "", cells, (np.empty(0), areas)
        if cells is not None:
            self.level = "baseline_level"
            self.shape = "baseline_levels" if cells.link == IDENTITY else "baseline_coefficients"
            if isinstance(prior := settings.get(self.level), Prior) and prior.on:
                # The level is sampled at the covariates' means.
                self.level = prior.on
                self.cells = cells._replace(design=cells.design - prior.context)

    def levels(self, values: Draw) -> Floats:
        """Give each type's level."""
        return np.full(len(self._flat[1]), values.get(self.level, 1.0))

    def shapes(self, values: Draw) -> tuple[Floats, Floats]:
        """Give the shape at each point, or nothing if it is flat, and each type's integral."""
        return self._flat if self.cells is None else self.cells.at(values[self.shape])

    def rates(self, values: Draw, types: np.ndarray) -> Floats:
        """Give the baseline at each point. `types` holds each point's type."""
        levels = self.levels(values)[types]
        return levels if self.cells is None else levels * self.shapes(values)[0]
