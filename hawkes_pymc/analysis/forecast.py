"""What comes next? Paths that continue the history, each with its own posterior draw."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path as FilePath
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hawkes_pymc.analysis.csep import write_catalogues
from hawkes_pymc.analysis.fields import forecast_field
from hawkes_pymc.analysis.posterior import Posterior, require_count
from hawkes_pymc.analysis.totals import LEVELS, Paths, Totals, quantile_table
from hawkes_pymc.arrays import Draw, Seed
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.events.columns import as_numbers
from hawkes_pymc.events.events import Events
from hawkes_pymc.files import PathLike, atomically
from hawkes_pymc.limits import MAX_CELLS, MAX_SIMULATED_EVENTS
from hawkes_pymc.parts.protocol import Path, Simulation
from hawkes_pymc.parts.region import require_degrees
from hawkes_pymc.progress import tracked
from hawkes_pymc.simulate.stage import event_cap, filled, following

STEPS = 100


class ForecastResult(Totals):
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
        Whether each path passed `max_events`. Such a path counts as `max_events` from then on, so
        means are lower bounds. Quantiles that do not reach those paths are still right.
    paths : sequence of Events
        The paths, each of which is simulated again when you index it. Asking for an explosive one
        raises an error.
    warnings : list of str
        What may mislead, in plain words.
    """

    def __init__(
        self,
        posterior: Posterior,
        history: Events,
        horizon: Any,
        paths: int,
        max_events: int | None,
        seed: Seed,
    ) -> None:
        cost = 1 if history is posterior.events and posterior.latent else posterior.model.cost
        posterior = posterior.revealing() if history is posterior.events else posterior
        self.history, self._posterior = history, posterior
        self.horizon = history._clock.duration(horizon, "horizon")
        count, kinds = require_count(paths, "paths"), len(history.type_names)
        usual = len(posterior.events) / posterior.events.duration * self.horizon
        usual *= len(history.sequence_names)
        if count * STEPS * kinds > MAX_CELLS or count * usual > 10 * MAX_SIMULATED_EVENTS:
            raise InputError(
                f"{count:,} paths of about {usual:,.0f} events each are too many to simulate. "
                "Shorten the horizon or lower `paths`."
            )
        default = int(np.clip(20 * usual, 20_000, MAX_SIMULATED_EVENTS))
        self.max_events = event_cap(max_events, default)
        window = history._window.following(self.horizon)
        self._stage = following(
            history, replace(window, gaps=window.gaps[window.gaps[:, 1] > window.starts.min()])
        )
        self.start, self.end = self._stage.start, self._stage.end
        # Paths are not stored. Each is simulated again from its own seed when it is needed.
        self._entropy = int(np.random.default_rng(seed).integers(2**63))
        self._draws = posterior.spread(count)

        steps = np.zeros((count, STEPS, kinds), np.int64)
        self.first_times, self.explosive = np.full(count, np.inf), np.zeros(count, bool)
        self._largest, complete = np.full(count, -np.inf), np.full(count, STEPS)
        self._has_marks = False
        for i in tracked(range(count), "Forecasting", count * (usual + len(history) * cost) > 1e8):
            path = self._simulate(i)[0]
            waits = path.times - window.starts[path.sequences]
            step = np.minimum((waits * (STEPS / self.horizon)).astype(np.int64), STEPS - 1)
            steps[i].flat = np.bincount(step * kinds + path.types, minlength=STEPS * kinds)
            self.first_times[i] = waits.min(
                initial=np.inf if path.reached is None else self.horizon
            )
            if path.marks is not None and posterior.model.has_magnitudes:
                self._has_marks, self._largest[i] = True, path.marks.max(initial=-np.inf)
            if path.reached is not None:
                self.explosive[i], complete[i] = True, min(int(path.reached * STEPS), STEPS - 1)
        self._cumulative = steps.cumsum(axis=1)
        for i in np.flatnonzero(self.explosive).tolist():
            shares = (self._cumulative[i, -1] + 1) / (self._cumulative[i, -1] + 1).sum()
            capped = np.diff(np.round(shares.cumsum() * self.max_events), prepend=0)
            over = self._cumulative[i].sum(axis=1) > self.max_events
            self._cumulative[i, over | (np.arange(STEPS) >= complete[i])] = capped
        self.counts_by_type = self._cumulative[:, -1]
        self.counts = self.counts_by_type.sum(axis=1)
        self.paths: Sequence[Events] = Paths(self.explosive, self._path)
        self._warn("Set `max_magnitude` in the model, or shorten" if self._has_marks else "Shorten")

    def _simulate(self, index: int) -> tuple[Path, Draw]:
        model, draw = self._posterior.model, self._posterior.draw(self._draws[index])
        rng = np.random.default_rng([self._entropy, index])
        path = model.advance(
            draw, self.history, Simulation(self._stage._window, rng, self.max_events, True)
        )
        return path, {name: draw[name] for name in model.settings}

    def _path(self, index: int) -> Events:
        return filled(self._stage, *self._simulate(index))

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
            The share of the paths that have such an event. An explosive path counts as having one.
        """
        if not self._has_marks:
            return super().p_magnitude(magnitude)
        return float(np.mean((self._largest >= magnitude - 1e-9) | self.explosive))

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
            the time `elapsed` since the start.
        """
        counts = self._of_type(self._cumulative, type)
        waits = np.linspace(0, self.horizon, STEPS + 1)[1:]
        if self.history.origin is None or np.ndim(self.start):
            return quantile_table(counts, pd.Index(waits, name="elapsed"))
        return quantile_table(counts, self.history._clock.dates(self.start + waits).rename("date"))

    def next_event(self) -> pd.Series:
        """Summarise the wait for the next event.

        Returns
        -------
        pandas.Series
            The quantiles `5%`, `25%`, `50%`, `75%` and `95%` of the wait, in the fit's unit. An
            infinite value means that the wait is longer than the horizon.
        """
        waits = np.quantile(self.first_times, LEVELS, method="inverted_cdf")
        return pd.Series(waits, [f"{level:.0%}" for level in LEVELS], name=self.history.unit)

    def magnitudes(self) -> pd.Series:
        """Tabulate the probability of a large event at up to five whole magnitudes.

        The magnitudes begin at the lowest of the paths' largest events, rounded up. They go no
        further than the first whole magnitude that no path reaches. Explosive paths play no part in
        that choice.

        Returns
        -------
        pandas.Series
            The value of `p_magnitude`, indexed by `magnitude`.
        """
        self.p_magnitude(0)
        seen = self._largest[np.isfinite(self._largest) & ~self.explosive]
        levels: Any = np.arange(np.ceil(seen.min()), np.floor(seen.max()) + 2) if len(seen) else []
        chances = {float(level): self.p_magnitude(level) for level in levels[:5]}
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
        model: Any = self._posterior.model
        if not model.has_locations:
            raise NotSupported("A forecast by place needs a fit of `hp.SpaceTimeETAS`.")
        paths: Any = (self._simulate(i)[0].locations for i in range(len(self.counts)))
        return forecast_field(model.area, paths, cells)

    def to_csep(
        self, path: PathLike, *, location: Any = None, depth: float = 10.0, overwrite: bool = False
    ) -> FilePath:
        """Write each path as a catalogue, in the CSV that `csep.load_catalog_forecast` reads.

        The forecast must have magnitudes and dates, and no path may be explosive.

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
        if self.explosive.any():
            raise InputError(
                f"{self.explosive.sum():,} paths passed max_events, so their catalogues are not "
                "whole. Set `max_magnitude` in the model, or raise `max_events`."
            )
        if not history._record.is_geographic and (
            self._posterior.model.has_locations or location is None
        ):
            raise InputError("pyCSEP needs longitudes and latitudes. For `ETAS`, pass `location=`.")
        if location is None:
            location = rows.locations[np.argmax(rows.marks)]
        place = as_numbers(location, "location", 2)
        require_degrees(place[None], "`location`")
        with atomically(path, overwrite) as draft:
            paths = (self._simulate(i)[0] for i in range(len(self.counts)))
            write_catalogues(paths, history, place, float(depth), draft)
        return FilePath(path)

    def describe(self) -> list[str]:
        """Describe the forecast in plain words.

        Returns
        -------
        list of str
            Sentences on the number of events and the chance of none. Where they apply, others give
            the median wait for the next event and the chances of large events.
        """
        clock, (low, _, median, _, high) = self.history._clock, self.summary().iloc[0, 1:6]
        since = "each sequence's end" if np.ndim(self.start) else clock.show(self.start)
        wait = self.next_event()["50%"]
        lines = [
            f"In the {clock.show_duration(self.horizon)} after {since}: {median:,.0f} events "
            f"(90% between {low:,.0f} and {high:,.0f}).",
            f"The chance of no event is {self._percent(self.p_none)}.",
        ]
        if np.isfinite(wait):
            lines.append(
                f"The median wait for the next is {clock.show_duration(float(f'{wait:.3g}'))}."
            )
        if self._has_marks and len(chances := self.magnitudes()):
            listed = ", ".join(f"{self._percent(p)} for M{m:g}+" for m, p in chances.items())
            lines.append(f"The chance of a large event is {listed}.")
        return lines
