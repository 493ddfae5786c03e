"""The cells of a map in which a forecast expects the most events."""

from typing import Any

import numpy as np
import xarray as xr

from hawkes_pymc.arrays import Floats
from hawkes_pymc.cards import card
from hawkes_pymc.data.alignment import require_events
from hawkes_pymc.data.events import Events
from hawkes_pymc.data.region import Region
from hawkes_pymc.errors import InputError
from hawkes_pymc.results import style


class Hotspots:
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

    def plot(self, events: Events | None = None) -> style.Figure:
        """Map the expected counts, with the top cells outlined.

        Parameters
        ----------
        events : Events, optional
            The events that then happened, to show as dots.

        Returns
        -------
        matplotlib.figure.Figure
            The new figure.
        """
        held = "expect" if events is None else "held"
        share = self.expected_share if events is None else self.share(events)
        title = f"The top {self.top:.0%} of cells {held} {share:.0%} of the events"
        figure = plot_field(self._area, self.field, title, None)
        y, x = (self.field[dim] for dim in self.field.dims)
        figure.axes[0].contour(x, y, self._is_top, [0.5], colors=style.MODEL, linewidths=1.2)
        if events is not None:
            across, up = self._area.unwrapped(events.locations).T  # type: ignore[arg-type]
            figure.axes[0].scatter(across, up, s=4, color=style.DATA, linewidths=0)
        return figure


def _panels(area: Region, count: int) -> tuple[style.Figure, Any]:
    """Empty maps with the region's outline."""
    import shapely

    west, south, east, north = area.shape.bounds
    aspect = 1 / np.cos(np.radians(area.centre[1])) if area.is_geographic else 1.0
    shape = float(np.clip(aspect * (north - south) / (east - west), 0.4, 1.3))
    figure = style.new_figure(*((7.5, 6 * shape + 0.6) if count == 1 else (10, 4.5 * shape + 0.6)))
    figure.set_layout_engine("compressed")  # the usual one clips the titles of fixed aspects
    panels = figure.subplots(1, count, sharex=True, sharey=True, squeeze=False)[0]
    margin = 0.03 * np.array([-1, 1])
    for axes in panels:
        for ring in shapely.get_rings(shapely.get_parts(area.shape)):
            axes.plot(*ring.xy, color=style.DATA, linewidth=0.8)
        axes.set(
            xlim=(west, east) + margin * (east - west),
            ylim=(south, north) + margin * (north - south),
            aspect=aspect,
        )
        axes.set_xlabel("longitude" if area.is_geographic else "x")
        if area.is_geographic:
            axes.xaxis.set_major_formatter(lambda x, _: f"{180 - (180 - x) % 360:g}")
    panels[0].set_ylabel("latitude" if area.is_geographic else "y")
    return figure, panels


def _sizes(events: Events) -> Floats:
    marks = np.zeros(len(events)) if events.marks is None else events.marks
    return (
        2 * 2.5 ** (marks - marks.min(initial=np.inf)) * min(1, (2000 / max(len(marks), 1)) ** 0.5)
    )


def plot_field(
    area: Region, field: xr.DataArray, title: str, events: Events | None
) -> style.Figure:
    """Map a rate on a logarithmic colour scale, with stars on any largest events so far."""
    from matplotlib.colors import LogNorm

    figure, (axes,) = _panels(area, 1)
    values = field.to_numpy()
    top = np.nanmax(values, initial=0) or 1.0
    low = min(max(np.nanquantile(values, 0.05), top / 1e4), top / 10)
    y, x = (field[dim] for dim in field.dims)
    image = axes.pcolormesh(x, y, np.maximum(values, low), norm=LogNorm(low, top), cmap="YlOrRd")
    figure.colorbar(image, ax=axes, shrink=0.8, label=field.attrs["unit"])
    axes.set_title(title)
    if events is None or (rows := events._record.rows).marks is None:
        return style.finished(figure)
    assert rows.locations is not None
    largest = np.argsort(-rows.marks)[:10]
    axes.scatter(
        *area.unwrapped(rows.locations[largest]).T,
        s=40,
        marker="*",
        facecolors="white",
        edgecolors=style.DATA,
        linewidths=0.6,
    )
    axes.set_title(f"{title}; stars are the largest events")
    return style.finished(figure)


def plot_declustered(area: Region, events: Events, is_background: np.ndarray) -> style.Figure:
    """Map the background events of one draw, beside a map of the triggered ones."""
    figure, panels = _panels(area, 2)
    assert events.locations is not None
    places, sizes = area.unwrapped(events.locations), np.minimum(_sizes(events), 150)
    kinds = {"background": (is_background, style.MODEL), "triggered": (~is_background, style.ALARM)}
    for axes, (name, (own, colour)) in zip(panels, kinds.items(), strict=True):
        axes.scatter(*places[own].T, s=sizes[own], color=colour, alpha=0.6, linewidths=0)
        axes.set_title(f"{own.sum():,} {name} events in one draw")
    return style.finished(figure)
