"""The result of `fit.forecast()`, with its figure."""

from typing import Any

import numpy as np

from hawkes_pymc.analysis.forecast import STEPS, ForecastResult
from hawkes_pymc.analysis.totals import QUANTILES, Totals, is_bound
from hawkes_pymc.errors import InputError
from hawkes_pymc.plots import style
from hawkes_pymc.plots.maps import Hotspots, plot_field


class Forecast(ForecastResult):
    __doc__ = ForecastResult.__doc__

    def plot(self, kind: str = "counts") -> style.Figure:
        """Draw a figure of the forecast.

        Parameters
        ----------
        kind : {"counts", "map"}, default "counts"
            ``"counts"`` shows the median cumulative count with its 50% and 90% bands, beside a
            histogram of the final count. ``"map"`` shows `by_place`, for a space-time model.

        Returns
        -------
        matplotlib.figure.Figure
            The new figure.
        """
        if kind == "map":
            field, model = self.by_place(), self._posterior.model
            title = f"Forecast for {self.history._clock.show_duration(self.horizon)}"
            return plot_field(model.area, field, title, self.history)  # type: ignore[attr-defined]
        if kind != "counts":
            raise InputError(f'kind must be "counts" or "map", not {kind!r}.')
        figure = style.new_figure(10, 3.8)
        fan, total = figure.subplots(1, 2, width_ratios=[2, 1])
        self._fan(fan)
        plot_total(total, self)
        return style.finished(figure)

    def hotspots(self, top: float = 0.05, cells: int = 100) -> Hotspots:
        """Find the cells of `by_place` in which a space-time model expects the most events.

        Parameters
        ----------
        top : float, default 0.05
            The share of the region's cells to pick.
        cells : int, default 100
            The number of cells along each side of the grid, from 2 to 2,000.

        Returns
        -------
        Hotspots
            A `table` of those cells, a `plot`, and the `share` of later events that fell in them.
        """
        field = self.by_place(cells)
        return Hotspots(self._posterior.model.area, field, top)  # type: ignore[attr-defined]

    def _fan(self, axes: Any) -> None:
        history, waits = self.history, np.linspace(0, self.horizon, STEPS + 1)
        if np.ndim(self.start):
            x = waits
            axes.set_xlabel(f"time since each sequence's end ({history.unit or 'units'})")
        else:
            x = style.time_axis(axes, history, self.start + waits)
            times = history._record.rows.times
            since = max(self.start - self.horizon, history._window.anchors[0])
            past = np.linspace(since, self.start, 300)
            back = np.searchsorted(times, past, "right") - len(times)
            axes.plot(
                style.time_axis(axes, history, past),
                back,
                color=style.DATA,
                lw=1.2,
                label="observed",
            )
        table = self.over_time()
        low, lower, median, upper, high = np.pad(table[QUANTILES].to_numpy(), [(1, 0), (0, 0)]).T
        axes.fill_between(x, low, high, color=style.MODEL, alpha=0.2, linewidth=0, label="90%")
        axes.fill_between(x, lower, upper, color=style.MODEL, alpha=0.4, linewidth=0, label="50%")
        axes.plot(x, median, color=style.MODEL, label="median")
        mark_bounds(axes, x[1:], table)
        explosive = (
            f" ({self.explosive.mean():.1%} of paths explode)" if self.explosive.any() else ""
        )
        axes.set(title=f"Forecast{explosive}", ylabel="events since the forecast's start")
        if high[-1] > 30 * max(upper[-1], 1):
            axes.set_yscale("symlog", linthresh=max(upper[-1], 1))
        style.legend(axes, loc="upper left")


def mark_bounds(axes: Any, x: Any, table: Any) -> None:
    """Put arrows on the quantiles that explosive paths make into lower bounds."""
    marked = [(x[rows], table[k][rows]) for k in QUANTILES if (rows := is_bound(table, k)).any()]
    for i, (at, heights) in enumerate(marked):
        looks = {"color": style.ALARM, "ms": 4, "markevery": 1 + len(at) // 25, "clip_on": False}
        axes.plot(at, heights, "^", label=None if i else "at least (paths were capped)", **looks)


def plot_total(axes: Any, forecast: Totals) -> None:
    """Draw a histogram of the paths' final counts."""
    top = (
        int(np.quantile(forecast.counts[~forecast.explosive], 0.99))
        if not forecast.explosive.all()
        else 1
    )
    low = min(int(forecast.counts.min()), top)
    width = max(1, (top - low) // 40)
    edges = np.arange(low, top + width + 1, width) - 0.5
    shares = np.histogram(forecast.counts, edges)[0] / len(forecast.counts)
    axes.stairs(shares, edges, fill=True, color=style.MODEL, alpha=0.7)
    axes.locator_params(axis="x", nbins=5)
    beyond = np.mean(forecast.counts > edges[-1])
    title = f"Final count ({beyond:.1%} lie further right)" if beyond else "Final count"
    axes.set(title=title, xlabel="events", ylabel="share of paths")
