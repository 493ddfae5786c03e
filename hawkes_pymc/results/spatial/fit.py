"""A fit to events that have places."""

import numpy as np
import xarray as xr

from hawkes_pymc.arguments import checks_arguments
from hawkes_pymc.arrays import Seed
from hawkes_pymc.results.fit import Fit
from hawkes_pymc.results.parents import draw_forest
from hawkes_pymc.results.spatial.fields import background_field
from hawkes_pymc.results.spatial.maps import plot_declustered, plot_field
from hawkes_pymc.results.style import Figure


class SpatialFit(Fit):
    """A fit of a space-time model has maps, as well as every method of `Fit`."""

    @checks_arguments
    def background(self, cells: int = 150, *, quantile: float | None = None) -> xr.DataArray:
        """Map the posterior mean of the background rate over the model's region.

        Parameters
        ----------
        cells : int, default 150
            The number of cells along each side of the grid, from 2 to 2,000.
        quantile : float, optional
            A quantile of the posterior to map in the place of its mean, such as 0.05.

        Returns
        -------
        xarray.DataArray
            The events per unit of area and of time at each cell's centre, by `latitude` and
            `longitude` or by `y` and `x`. It is NaN outside the region, and its attribute `unit`
            names the unit.
        """
        return background_field(self._posterior, cells, quantile)

    @checks_arguments
    def plot(self, kind: str = "overview", *, seed: Seed = 0) -> Figure:
        """Draw a map, or any figure that `Fit.plot` draws.

        Parameters
        ----------
        kind : str, default "overview"
            ``"background"`` maps the background rate. ``"declustered"`` maps the background events
            of one posterior draw beside the triggered ones. ``"hotspots"`` maps a forecast for a
            tenth of the window, and outlines its top cells. The other kinds are those of
            `Fit.plot`.
        seed : int, numpy.random.Generator or None, default 0
            The seed with which the events' parents are drawn.

        Returns
        -------
        matplotlib.figure.Figure
            The new figure.
        """
        if kind == "background":
            return plot_field(
                self._posterior.process.area, self.background(), "Background rate", self.events
            )
        if kind == "declustered":
            parents = draw_forest(self._posterior, np.random.default_rng(seed)).parents
            return plot_declustered(self._posterior.process.area, self.events, parents < 0)
        if kind == "hotspots":
            return self.forecast(self.events._window.length / 10, seed=seed).hotspots().plot()
        return super().plot(kind, seed=seed)
