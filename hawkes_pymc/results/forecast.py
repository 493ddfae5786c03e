"""What comes next? Paths that continue the history, each with its own posterior draw."""

from collections.abc import Sequence
from pathlib import Path as FilePath
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from hawkes_pymc.arguments import checks_arguments
from hawkes_pymc.arrays import Draw, Seed
from hawkes_pymc.data.columns import as_numbers
from hawkes_pymc.data.events import Events
from hawkes_pymc.data.hours import closed
from hawkes_pymc.data.rounding import recorded
from hawkes_pymc.errors import InputError, NotSupported, warn
from hawkes_pymc.files import PathLike, atomically
from hawkes_pymc.lazy import Lazy
from hawkes_pymc.limits import MAX_CELLS
from hawkes_pymc.parts.protocol import Path, Simulation
from hawkes_pymc.progress import tracked
from hawkes_pymc.results import caps, style
from hawkes_pymc.results.posterior import Source, require_count, shared_out
from hawkes_pymc.results.totals import (
    LEVELS,
    QUANTILES,
    Paths,
    Totals,
    in_words,
    is_bound,
    quantile_table,
)
from hawkes_pymc.simulate.stage import event_cap, filled, following

if TYPE_CHECKING:
    from hawkes_pymc.results.spatial.maps import Hotspots

# Only forecasts of earthquakes or of places need these.
_csep, _tally = (Lazy(f"hawkes_pymc.results.seismic.{x}") for x in ("csep", "earthquake_table"))
_fields, _maps = (Lazy(f"hawkes_pymc.results.spatial.{x}") for x in ("fields", "maps"))
_region = Lazy("hawkes_pymc.data.region")

STEPS = 100


class Forecast(Totals):
    """This holds simulated futures of the events, on the window `(start, end]`.

    Each path is one simulated future, with its own posterior draw. Several sequences are each
    continued from their own end, and their events are added up.

    Attributes
    ----------
    start : float or numpy.ndarray
        The start of the forecast in the fit's unit, with one value for each of several sequences.
    end : float or numpy.ndarray
        The end of the forecast, in the same form.
    horizon : float
        The length of the forecast, in the fit's unit.
    counts : numpy.ndarray
        The number of events on each path.
    counts_by_type : numpy.ndarray
        The same numbers, with a column for each type.
    first_times : numpy.ndarray
        Each path's wait for the next event, which is infinite if the path has none.
    explosive : numpy.ndarray of bool
        Whether each path passed `max_events`. Such a path counts as `max_events` from then on.
        Means, and the quantiles that such paths reach, are then lower bounds, and say so.
    p_unstable : float
        The posterior probability that the branching ratio over the horizon is 1 or more. It is NaN
        for a model that has no such ratio.
    paths : sequence of Events
        The paths, each of which is simulated again when you index it. Asking for an explosive one
        raises an error.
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
        posterior, history = sources[0]
        cost = 1 if history is posterior.events and posterior.latent else posterior.process.cost
        self.history, self._posterior = history, posterior
        self.horizon = history._clock.duration(horizon, "horizon")
        count, kinds = require_count(paths, "paths"), len(history.type_names)
        if count * STEPS * kinds > MAX_CELLS:
            raise InputError(f"{count:,} paths are too many to hold. Lower `paths`.")
        window = history._window.following(self.horizon)
        declared = 1 - window.duration / (self.horizon * len(window.ends))
        window = closed(window, posterior.events._record.schedule, history._clock)
        if (window.gaps[:, 1] <= window.starts.min()).all():  # simulators are faster with none
            window = window.with_gaps([np.empty((0, 2))])
        self._stage = following(history, window)
        self.start, self.end = self._stage.start, self._stage.end
        # Paths are not stored. Each is simulated again from its own seed when it is needed.
        self._entropy = int(np.random.default_rng(seed).integers(2**63))
        self._draws = shared_out(sources, count)
        self.p_unstable = float(np.mean([x.posterior.p_unstable(self.horizon) for x in sources]))
        self._has_marks = posterior.process.has_magnitudes
        usual = caps.usual_count(posterior, history, self._stage._window, count)
        self.max_events = event_cap(max_events, caps.default_cap(posterior, usual, self.p_unstable))
        cause, advice = caps.explained(posterior.process, self.p_unstable)
        guard = caps.Guard(count, usual, self.p_unstable, f"{cause} {advice}", max_events is None)

        steps = np.zeros((count, STEPS, kinds), np.int64)
        self.first_times, self.explosive = np.full(count, np.inf), np.zeros(count, bool)
        self._largest, reached = np.full(count, -np.inf), np.full(count, np.inf)
        self._tally = (
            _tally.Tally(posterior.process, history, self.horizon, count)
            if self._has_marks
            else None
        )
        for i in tracked(range(count), "Forecasting", count * (usual + len(history) * cost) > 1e8):
            path = self._simulate(i)[0]
            waits = path.times - window.starts[path.sequences]
            step = np.minimum((waits * (STEPS / self.horizon)).astype(np.int64), STEPS - 1)
            steps[i].flat = np.bincount(step * kinds + path.types, minlength=STEPS * kinds)
            self.first_times[i] = waits.min(
                initial=np.inf if path.reached is None else self.horizon
            )
            if path.reached is not None:
                self.explosive[i], reached[i] = True, min(path.reached, 0.999)
            if self._tally is not None and path.marks is not None:
                self._largest[i] = path.marks.max(initial=-np.inf)
                self._tally.add(i, waits, path.marks, reached[i])
            guard.after(path)
        self._cumulative = steps.cumsum(axis=1)
        self._capped = reached[:, None] < np.arange(1, STEPS + 1) / STEPS
        for i in np.flatnonzero(self.explosive).tolist():
            shares = (self._cumulative[i, -1] + 1) / (self._cumulative[i, -1] + 1).sum()
            capped = np.diff(np.round(shares.cumsum() * self.max_events), prepend=0)
            self._capped[i] |= self._cumulative[i].sum(axis=1) > self.max_events
            self._cumulative[i, self._capped[i]] = capped
        self.counts_by_type = self._cumulative[:, -1]
        self.counts = self.counts_by_type.sum(axis=1)
        self.paths: Sequence[Events] = Paths(self.explosive, self._path)
        self._warn(advice, cause if self.explosive.any() or self.p_unstable > 0.05 else "")
        if declared > 1e-6 and not posterior.events._record.schedule:
            share = f"{declared:.0%} of the horizon lies in the events' `gaps`"
            self.warnings.append(f"{share}, where nothing is observed, and so nothing is counted.")
            warn(self.warnings[-1])

    def _simulate(self, index: int) -> tuple[Path, Draw]:
        (posterior, history), at = self._draws[index]
        process: Any = posterior.process
        draw, rng = posterior.draw(at), np.random.default_rng([self._entropy, index])
        draw, history = posterior.at_times(draw, history)
        run = Simulation(self._stage._window, rng, self.max_events, True)
        draw = process.followed(draw, history, rng, run.window.ends.max())
        path = process.advance(draw, history, run)
        if path.reached is not None and self._has_marks:
            path = caps.filled_up(path, process.mark_law(draw), history, run)
        return path, {name: draw[name] for name in process.settings}

    def _path(self, index: int) -> Events:
        stage = following(recorded(self._draws[index][0].history), self._stage._window)
        return filled(stage, *self._simulate(index))

    def p_magnitude(self, magnitude: float) -> float:
        """Return the probability of at least one event of this magnitude or more.

        A model that does not forecast magnitudes raises `NotSupported`.

        Parameters
        ----------
        magnitude : float
            The smallest magnitude that counts.

        Returns
        -------
        float
            The share of the paths that have such an event. An explosive path has `max_events`
            magnitudes from the model's law, so if there is one, this is a lower bound.
        """
        if not self._has_marks:
            return super().p_magnitude(magnitude)
        return float(np.mean(self._largest >= magnitude - 1e-9))

    def _chance(self, magnitude: float) -> str:
        process: Any = self._posterior.process
        if process.max_magnitude is not None and magnitude > process.max_magnitude:
            return "0%"
        chance = self.p_magnitude(magnitude)
        if (self.explosive & (self._largest < magnitude - 1e-9)).any():
            return f"at least {100 * chance:.3g}%"
        return self._percent(chance)

    def table(self) -> pd.DataFrame:
        """Tabulate the chances and the numbers of earthquakes, by period and magnitude.

        A model that does not forecast magnitudes raises `NotSupported`.

        Returns
        -------
        pandas.DataFrame
            A row for each `period` and `magnitude`. The periods are a day, a week, a month and a
            year from the start, as far as they fit, and then the horizon. The magnitudes are 3 to
            7, without any below the model's `min_magnitude`. `chance` is the probability of at
            least one event of that magnitude or more, and the `mean` and the quantiles are of their
            number. If some paths are explosive, a `note` names the figures that are lower bounds.
        """
        self.p_magnitude(0)
        assert self._tally is not None
        return self._tally.table()

    def over_time(self, type: Any = None) -> pd.DataFrame:
        """Summarise the cumulative count at 100 evenly spaced times up to the horizon.

        Parameters
        ----------
        type : label, optional
            The type to count. By default all types are added up.

        Returns
        -------
        pandas.DataFrame
            A row for each time, with the `mean` and the quantiles `5%`, `25%`, `50%`, `75%` and
            `95%` over the paths. The index is the `date` for one sequence with dates, and otherwise
            the time `elapsed` since the start. A `note` names any figures that are lower bounds.
        """
        counts = self._of_type(self._cumulative, type)
        waits = np.linspace(0, self.horizon, STEPS + 1)[1:]
        index = pd.Index(waits, name="elapsed")
        if self.history.origin is not None and not np.ndim(self.start):
            index = self.history._clock.dates(self.start + waits).rename("date")
        return quantile_table(counts, index, self._capped)

    def next_event(self) -> pd.Series:
        """Summarise the wait for the next event.

        Returns
        -------
        pandas.Series
            The quantiles `5%`, `25%`, `50%`, `75%` and `95%` of the wait, in the fit's unit. An
            infinite value means that the wait is longer than the horizon.
        """
        waits = np.quantile(self.first_times, LEVELS, method="inverted_cdf")
        return pd.Series(waits, QUANTILES, name=self.history.unit)

    def magnitudes(self) -> pd.Series:
        """Tabulate the probability of a large event at up to five whole magnitudes.

        The magnitudes begin at the lowest of the paths' largest events, rounded up. They go no
        further than the first whole magnitude that no path reaches, or than `max_magnitude`.

        Returns
        -------
        pandas.Series
            The value of `p_magnitude`, indexed by `magnitude`.
        """
        self.p_magnitude(0)
        seen = self._largest[np.isfinite(self._largest)]
        levels: Any = np.arange(np.ceil(seen.min()), np.floor(seen.max()) + 2) if len(seen) else []
        top = self._posterior.process.max_magnitude or np.inf
        chances = {float(x): self.p_magnitude(x) for x in levels[:5] if x <= top}
        return pd.Series(chances, name="chance", dtype=float).rename_axis("magnitude")

    def by_place(self, cells: int = 100) -> xr.DataArray:
        """Map the expected number of events over the region of a space-time model.

        Parameters
        ----------
        cells : int, default 100
            The number of cells along each side of the grid, from 2 to 2,000.

        Returns
        -------
        xarray.DataArray
            The mean number of events in each cell, smoothed over about one cell, by `latitude` and
            `longitude` or by `y` and `x`. It is NaN outside the region.
        """
        process: Any = self._posterior.process
        if not process.has_locations:
            raise NotSupported(
                "A forecast by place needs a model in space, such as `SpaceTimeHawkes`."
            )
        paths: Any = (self._simulate(i)[0].locations for i in range(len(self.counts)))
        return _fields.forecast_field(process.area, paths, cells)

    @checks_arguments
    def to_csep(
        self, path: PathLike, *, location: Any = None, depth: float = 10.0, overwrite: bool = False
    ) -> FilePath:
        """Write each path as a catalogue, in the CSV that `csep.load_catalog_forecast` reads.

        The forecast must have magnitudes and dates. An explosive path is written with `max_events`
        events, of which those after the explosion only stand in, and a warning says so.

        Parameters
        ----------
        path : str or path-like
            The file to write.
        location : pair of float, optional
            The longitude and latitude at which to put every event, if the model does not forecast
            locations. The default is the location of the largest event so far.
        depth : float, default 10.0
            The depth that is written for every event.
        overwrite : bool, default False
            Whether to replace a file that exists.

        Returns
        -------
        pathlib.Path
            The file that was written.
        """
        history, rows = self.history, self.history._record.rows
        if not self._has_marks:
            raise NotSupported("pyCSEP takes earthquakes. Fit `hp.ETAS` or `hp.SpaceTimeETAS`.")
        if history.origin is None:
            raise InputError("pyCSEP needs dates. Give the events `origin=` and `unit=`.")
        if not history._record.is_geographic and (
            self._posterior.process.has_locations or location is None
        ):
            raise InputError("pyCSEP needs longitudes and latitudes. For `ETAS`, pass `location=`.")
        if location is None:
            location = rows.locations[np.argmax(rows.marks)]
        place = as_numbers(location, "location", 2)
        _region.require_degrees(place[None], "`location`")
        with atomically(path, overwrite) as draft:
            paths = (self._simulate(i)[0] for i in range(len(self.counts)))
            _csep.write_catalogues(paths, history, place, float(depth), draft)
        if self.explosive.any():
            warn(
                f"{self.explosive.sum():,} of the catalogues are explosive, and stop at "
                f"max_events={self.max_events:,}. After each one's explosion its times are spread "
                "evenly, and its places repeat earlier ones."
            )
        return FilePath(path)

    def describe(self) -> list[str]:
        """Describe the forecast in plain words.

        Returns
        -------
        list of str
            Sentences on the number of events and the chance of none. Where they apply, others give
            the median wait for the next event and the chances of large events.
        """
        process: Any = self._posterior.process
        noun = f"events of M{process.min_magnitude:z.3g} or more" if self._has_marks else "events"
        clock, total = self.history._clock, in_words(self.summary(), noun)
        since = "each sequence's end" if np.ndim(self.start) else clock.show(self.start)
        wait = self.next_event()["50%"]
        lines = [
            f"In the {clock.show_duration(self.horizon)} after {since}: {total}.",
            f"The chance of no event is {self._percent(self.p_none)}.",
        ]
        if np.isfinite(wait):
            lines.append(f"The median wait for the next is {clock.show_duration(wait, 3)}.")
        if self._has_marks and len(chances := self.magnitudes()):
            listed = ", ".join(f"{self._chance(m)} for M{m:g}+" for m in chances.index)
            lines.append(f"The chance of a large event is {listed}.")
        return lines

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
            field, process = self.by_place(), self._posterior.process
            title = f"Forecast for {self.history._clock.show_duration(self.horizon)}"
            return _maps.plot_field(process.area, field, title, self.history)
        if kind != "counts":
            raise InputError(f'kind must be "counts" or "map", not {kind!r}.')
        figure = style.new_figure(10, 3.8)
        fan, total = figure.subplots(1, 2, width_ratios=[2, 1])
        self._fan(fan)
        plot_total(total, self)
        return style.finished(figure)

    def hotspots(self, top: float = 0.05, cells: int = 100) -> "Hotspots":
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
        return _maps.Hotspots(self._posterior.process.area, field, top)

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
