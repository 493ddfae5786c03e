"""The figures of a fit to counts."""

from typing import Any

import numpy as np
import pandas as pd

from hawkes_pymc.analysis.count_forecast import CountForecastResult
from hawkes_pymc.analysis.posterior import Posterior
from hawkes_pymc.analysis.totals import QUANTILES
from hawkes_pymc.arrays import Floats
from hawkes_pymc.events.counts import Counts
from hawkes_pymc.plots import style
from hawkes_pymc.plots.forecast import mark_bounds, plot_total
from hawkes_pymc.plots.parameters import above_parameters

_MOST_TYPES = 4


def _axis(axes: Any, counts: Counts, rows: Any = None) -> Any:
    """Label the time axis, and return the bins' left edges on it, by default the scored bins'."""
    rows = counts._record.n_history + np.arange(len(counts)) if rows is None else rows
    return style.time_axis(axes, counts, counts._edges(rows))


def _scale(axes: Any, counts: Floats) -> None:
    if np.nanmax(counts, initial=0) > 30 * max(np.nanquantile(counts, 0.25), 3):
        axes.set_yscale("symlog", linthresh=10)
    axes.set_ylim(bottom=0)
    axes.set_ylabel("events in bin")


def plot_fitted(posterior: Posterior, means: Floats) -> style.Figure:
    """Plot the counts and fitted `means` of the busiest types, above a panel for each parameter."""
    counts, names = posterior.events, posterior.events.type_names
    shown = np.sort(np.argsort(-np.nansum(counts._scored, axis=0))[:_MOST_TYPES])
    figure, panels = above_parameters(posterior, len(shown))
    for k, axes in zip(shown, panels, strict=True):
        x, of = _axis(axes, counts), f" of {style.literal(names[k])}" if len(names) > 1 else ""
        axes.plot(x, counts._scored[:, k], ".", color=style.DATA, ms=3, label="observed")
        style.band(axes, x, means[..., k], label="fitted mean")
        axes.set_title(f"Counts{of}, and their fitted mean with its 90% band")
        _scale(axes, counts._scored[:, k])
        style.legend(axes)
    return style.finished(figure)


def plot_causes(counts: Counts, table: pd.DataFrame) -> style.Figure:
    """The counts, split into background and triggered, all types together."""
    figure = style.new_figure(10, 3.4)
    axes, names = figure.subplots(), ["background", "triggered"]
    parts = np.nansum(table[names].to_numpy().reshape(len(counts), -1, 2), axis=1).T
    colours = [style.ALARM, style.MODEL]
    axes.stackplot(_axis(axes, counts), parts, labels=names, colors=colours, step="mid", lw=0)
    axes.set(title="Expected split of each count", ylabel="events in bin")
    style.legend(axes)
    return style.finished(figure)


def plot_moments(posterior: Posterior, observed: Floats, implied: Floats) -> style.Figure:
    """The counts' autocovariance by lag, beside the one that each draw implies."""
    figure, (axes,) = above_parameters(posterior, 1)
    lags = np.arange(len(observed))
    style.band(axes, lags, implied, label="the model's")
    axes.plot(lags, observed, "o", color=style.DATA, ms=4, label="observed")
    axes.set(title="Autocovariance: only two lags were fitted", xlabel="lag in bins")
    style.legend(axes)
    return style.finished(figure)


class CountForecast(CountForecastResult):
    __doc__ = CountForecastResult.__doc__

    def plot(self) -> style.Figure:
        """Plot the forecast for each bin after the recent counts, and a histogram of the total.

        Returns
        -------
        matplotlib.figure.Figure
            The new figure. Each forecast bin shows its median and its 50% and 90% intervals.
        """
        figure = style.new_figure(10, 3.8)
        fan, total = figure.subplots(1, 2, width_ratios=[2, 1])
        table = self.history._record.table
        rows = np.arange(max(len(table) - max(4 * self.horizon, 30), 0), len(table))
        seen = table[rows].sum(axis=1)
        fan.plot(_axis(fan, self.history, rows), seen, ".-", color=style.DATA, lw=0.6, ms=3)
        x = _axis(fan, self._stage)
        low, lower, median, upper, high = (ahead := self.over_time())[QUANTILES].to_numpy().T
        width = max(1.0, min(8.0, 60 / self.horizon))
        for a, b, alpha, label in ((low, high, 0.25, "90%"), (lower, upper, 0.5, "50%")):
            fan.vlines(x, a, b, color=style.MODEL, alpha=alpha, linewidth=width, label=label)
        fan.plot(x, median, ".-", color=style.MODEL, ms=3, label="median")
        mark_bounds(fan, x, ahead)
        fan.set_title("Forecast")
        _scale(fan, np.append(seen, high))
        style.legend(fan, loc="upper left")
        plot_total(total, self)
        return style.finished(figure)
