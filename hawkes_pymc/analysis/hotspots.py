"""The cells of a map in which a forecast expects the most events."""

from typing import Any

import numpy as np
import xarray as xr

from hawkes_pymc.cards import card
from hawkes_pymc.errors import InputError
from hawkes_pymc.events.alignment import require_events
from hawkes_pymc.parts.region import Region


class HotspotsResult:
    """This holds the top cells of a forecast's map.

    Attributes
    ----------
    field : xarray.DataArray
        The expected number of events in every cell, as `Forecast.by_place` gives it.
    table : pandas.DataFrame
        A row for each top cell, highest first, with its centre and its `expected` count.
    top : float
        The share of the region's cells that are top cells.
    expected_share : float
        The share of the events that the forecast expects in them.
    """

    def __init__(self, area: Region, field: xr.DataArray, top: float) -> None:
        if not 0 < top <= 1:
            raise InputError(f"top is a share of the cells, above 0 and at most 1, not {top!r}.")
        cells = field.to_series().dropna().sort_values(ascending=False, kind="stable")
        count, self._area, self.field = max(round(top * len(cells)), 1), area, field
        self.table = cells.head(count).rename("expected").reset_index()
        self.top = count / len(cells)
        self.expected_share = float(cells.head(count).sum() / (cells.sum() or np.nan))
        self._is_top = cells.head(count).to_xarray().reindex_like(field).notnull().to_numpy()

    def share(self, events: Any) -> float:
        """Give the share of some later events in the region that fell in the top cells.

        If the map knew nothing, this would be about `top`.

        Parameters
        ----------
        events : Events
            The events that happened, with their locations. Their history does not count.

        Returns
        -------
        float
            The share, from 0 to 1.
        """
        places = require_events(events).locations
        if places is None or not self._area.holds(places).any():
            raise InputError("None of these events has a location in the region.")
        x, y = self._area.unwrapped(places[self._area.holds(places)]).T
        rows, columns = (
            self.field.indexes[dim].get_indexer(at, "nearest")
            for dim, at in zip(self.field.dims, (y, x), strict=True)
        )
        return float(self._is_top[rows, columns].mean())

    def _headline(self) -> str:
        return f"The top {self.top:.0%} of cells expect {self.expected_share:.0%} of the events."

    def _repr_html_(self) -> str:
        return card("Hotspots", table=self.table.head(10), notes=[self._headline()])

    def __repr__(self) -> str:
        return f"{self._headline()}\n{self.table.head(10).to_string(float_format='{:.5g}'.format)}"
