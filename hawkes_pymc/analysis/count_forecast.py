"""Forecast the counts in the bins that follow the data."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from hawkes_pymc.analysis.posterior import Source, require_count, shared_out
from hawkes_pymc.analysis.totals import Paths, Totals, in_words, quantile_table
from hawkes_pymc.arrays import Seed
from hawkes_pymc.errors import InputError
from hawkes_pymc.events.counts import Counts
from hawkes_pymc.limits import MAX_CELLS
from hawkes_pymc.simulate.counts import MAX_COUNTED
from hawkes_pymc.simulate.stage import event_cap


class CountForecastResult(Totals):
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
            model: Any = posterior.model
            draw = posterior.draw(at)
            drawn.append(model.continued(draw, past, self.horizon, rng, self.max_events))
            self._draws.append({name: draw[name] for name in model.settings})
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
