"""Forecast the counts in the bins that follow the data."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from hawkes_pymc.arrays import Floats, Seed
from hawkes_pymc.data.counts import Counts
from hawkes_pymc.errors import InputError
from hawkes_pymc.limits import MAX_CELLS
from hawkes_pymc.results import style
from hawkes_pymc.results.forecast import mark_bounds, plot_total
from hawkes_pymc.results.overview import above_parameters
from hawkes_pymc.results.posterior import Posterior, Source, require_count, shared_out
from hawkes_pymc.results.totals import QUANTILES, Paths, Totals, in_words, quantile_table
from hawkes_pymc.simulate.counts import MAX_COUNTED
from hawkes_pymc.simulate.stage import event_cap


class CountForecast(Totals):
    """This holds simulated counts in the bins that follow the data.

    Each path is one simulated future, with its own posterior draw.

    Attributes
    ----------
    start : float
        The start of the forecast, in the fit's unit.
    end : float
        The end of the forecast, in the fit's unit.
    horizon : int
        The number of bins.
    by_bin : numpy.ndarray
        The counts by path and bin, and by type if there are several.
    counts : numpy.ndarray
        Each path's total.
    counts_by_type : numpy.ndarray
        Each path's total, with a column for each type.
    explosive : numpy.ndarray of bool
        Whether each path passed `max_events`. Such a path's total, and each of its bins from then
        on, are counted as `max_events`.
    paths : sequence of Counts
        The paths. Asking for an explosive one raises an error.
    warnings : list of str
        What may mislead, in plain words.
    """

    def __init__(
        self,
        sources: list[Source],
        horizon: Any,
        paths: int,
        max_events: int | None,
        seed: Seed,
    ) -> None:
        history: Counts = sources[0].history
        self.history, self.horizon = history, history._bins(horizon)
        count, kinds = require_count(paths, "paths"), len(history.type_names)
        if count * self.horizon * kinds > MAX_CELLS:
            raise InputError(
                f"{count:,} paths of {self.horizon:,} bins are too many to hold. "
                "Shorten the horizon or lower `paths`."
            )
        busiest = np.nanmax(history._scored, initial=1) * kinds * self.horizon
        usual = int(np.clip(1000 * busiest, 1e6, MAX_COUNTED))
        self.max_events = event_cap(max_events, usual, MAX_COUNTED)
        self._stage = history._following(self.horizon)
        self.start, self.end = self._stage.start, self._stage.end
        rng, drawn, self._draws = np.random.default_rng(seed), [], []
        for (posterior, past), at in shared_out(sources, count):
            process: Any = posterior.process
            draw = posterior.draw(at)
            drawn.append(process.continued(draw, past, self.horizon, rng, self.max_events))
            self._draws.append({name: draw[name] for name in process.settings})
        tables = np.array(drawn)
        self._capped = np.isinf(tables).any(axis=2)
        self.explosive = self._capped.any(axis=1)
        share = -(-self.max_events // kinds)
        self._tables = np.where(np.isinf(tables), share, tables).astype(np.int64)
        self.by_bin = self._tables if kinds > 1 else self._tables[..., 0]
        self.counts_by_type = np.where(self.explosive[:, None], share, self._tables.sum(axis=1))
        self.counts = self.counts_by_type.sum(axis=1)
        self.paths: Sequence[Counts] = Paths(self.explosive, self._path)
        self._warn("The counts grow without bound. Shorten the horizon, or raise `max_events`.")

    def over_time(self, type: Any = None) -> pd.DataFrame:
        """Summarise the forecast count in each bin.

        Parameters
        ----------
        type : label, optional
            The type to count. By default all types are added up.

        Returns
        -------
        pandas.DataFrame
            A row for each bin, indexed by its date or left edge, with the `mean` and the quantiles
            `5%`, `25%`, `50%`, `75%` and `95%` over the paths. A `note` names any that are only
            lower bounds.
        """
        index = self._stage.to_frame().index
        return quantile_table(self._of_type(self._tables, type), index, self._capped)

    def describe(self) -> list[str]:
        """Describe the forecast in plain words.

        Returns
        -------
        list of str
            Sentences on the total, the count in the last bin, and the chance of no event.
        """
        total, last = in_words(self.summary()), in_words(self.over_time().tail(1))
        since = self.history._record.grid.show(self._stage._record.n_history)
        bins = f"{self.horizon:,} bins" if self.horizon > 1 else "bin"
        return [
            f"In the {bins} from {since}: {total}.",
            f"In the last bin: {last}.",
            f"The chance of no event is {self._percent(self.p_none)}.",
        ]

    def _path(self, index: int) -> Counts:
        return self._stage._filled(self._tables[index] * 1.0, self._draws[index], self.max_events)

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
