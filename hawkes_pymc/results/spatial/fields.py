"""Rates over a space-time model's region, on a grid in the user's coordinates."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from scipy import ndimage

from hawkes_pymc.arrays import Floats
from hawkes_pymc.data.region import Region
from hawkes_pymc.errors import InputError
from hawkes_pymc.parts.parameters import whole_number
from hawkes_pymc.results.posterior import Posterior


def _grid(area: Region, cells: int) -> tuple[list[Floats], Floats]:
    """The cells' edges in y and in x, and their centres as rows of (x, y)."""
    west, south, east, north = area.shape.bounds
    count = whole_number(cells, "cells", 2, 2000) + 1
    edges = [np.linspace(south, north, count), np.linspace(west, east, count)]
    y, x = np.meshgrid(*((x[1:] + x[:-1]) / 2 for x in edges), indexing="ij")
    return edges, np.column_stack([x.ravel(), y.ravel()])


def _field(area: Region, centres: Floats, values: Floats, unit: str) -> xr.DataArray:
    cells = round(len(centres) ** 0.5)
    names = ("latitude", "longitude") if area.is_geographic else ("y", "x")
    coords = dict(zip(names, (centres[::cells, 1], centres[:cells, 0]), strict=True))
    inside = np.where(area.holds(centres), values.ravel(), np.nan).reshape(cells, cells)
    return xr.DataArray(inside, coords, names, attrs={"unit": unit})


def background_field(posterior: Posterior, cells: int, quantile: float | None) -> xr.DataArray:
    """The background rate for each unit of area, as its mean or a quantile. It is NaN outside."""
    if quantile is not None and not 0 <= quantile <= 1:
        raise InputError(f"quantile must lie between 0 and 1, not {quantile!r}.")
    process: Any = posterior.process
    area, events = process.area, posterior.events
    rates = process.zone_rates(posterior._parameters(), events).reshape(len(posterior), -1)
    centres, size = _grid(area, cells)[1], "km²" if area.is_geographic else "unit area"

    def summed(points: Floats) -> Floats:
        parts = process.density.by_zone(area.to_plane(points))
        if quantile is None:
            return parts @ rates.mean(axis=0)
        return np.quantile(parts @ rates[posterior.spread(400)].T, quantile, axis=1)

    values = np.concatenate(
        [summed(x) for x in np.array_split(centres, 1 + len(centres) // 10_000)]
    )
    return _field(area, centres, values, f"events per {size} per {events.unit or 'unit time'}")


def forecast_field(area: Region, paths: Iterable[Floats], cells: int) -> xr.DataArray:
    """The mean count in each cell, from each path's locations, smoothed over one cell."""
    (edges, centres), each = _grid(area, cells), list(paths)
    x, y = area.unwrapped(np.vstack(each)).T
    counts = np.histogram2d(y, x, edges)[0]
    return _field(
        area,
        centres,
        ndimage.gaussian_filter(counts, 1.0) / len(each),
        "expected events in each cell",
    )
