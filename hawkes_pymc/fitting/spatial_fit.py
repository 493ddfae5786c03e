"""A fit to events that have places."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from hawkes_pymc.analysis.fields import background_field
from hawkes_pymc.analysis.parents import draw_forest
from hawkes_pymc.arrays import Seed
from hawkes_pymc.fitting.fit import Fit
from hawkes_pymc.plots.maps import plot_declustered, plot_field

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SpatialFit(Fit):
    """A `Fit` with maps."""

    def background(self, cells: int = 150) -> xr.DataArray:
        """The mean background rate for each unit of area, on a grid with so many cells a side."""
        return background_field(self._posterior, cells)

    def plot(self, kind: str = "overview", *, seed: Seed = 0) -> "Figure":
        """As `Fit.plot`, or a map of the "background" rate or of a "declustered" draw."""
        if kind == "background":
            return plot_field(self.model.area, self.background(), "Background rate", self.events)
        if kind == "declustered":
            parents = draw_forest(self._posterior, np.random.default_rng(seed)).parents
            return plot_declustered(self.model.area, self.events, parents < 0)
        return super().plot(kind, seed=seed)
