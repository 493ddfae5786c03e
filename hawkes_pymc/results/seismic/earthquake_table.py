"""The table of an earthquake forecast: chances and ranges, by period and magnitude."""

from typing import Any

import numpy as np
import pandas as pd

from hawkes_pymc.arrays import Floats
from hawkes_pymc.data.earthquakes import day_of
from hawkes_pymc.data.events import MAGNITUDE_SLACK, Events
from hawkes_pymc.results.totals import quantile_table

_DAYS = {"1 day": 1, "1 week": 7, "1 month": 30, "1 year": 365}


class Tally:
    """This counts each path's events, up to each period's end and from each magnitude up."""

    def __init__(self, process: Any, history: Events, horizon: float, paths: int) -> None:
        day, self._horizon, self._top = day_of(history), horizon, process.max_magnitude or np.inf
        show = history._clock.show_duration
        # Times with no unit may be years, so their periods are not called days.
        self._periods = {
            name if history._clock.unit else show(days): days * day
            for name, days in _DAYS.items()
            if days * day <= horizon * (1 + 1e-9)
        }
        if horizon > max(self._periods.values(), default=0) * (1 + 1e-9):
            self._periods[show(horizon)] = horizon
        self._ends = np.array([*self._periods.values()])
        # The usual levels are 3 to 7. A catalogue of smaller events gets smaller ones too.
        lowest = min(3, int(history.marks.max(initial=0)) - 1) if history.marks is not None else 3
        self._levels = np.array(
            [m for m in range(lowest, 8) if m > process.min_magnitude - MAGNITUDE_SLACK]
        )
        self._counts = np.zeros((paths, len(self._ends), len(self._levels)), np.int64)
        self._capped = np.zeros(self._counts.shape, bool)

    def add(self, index: int, waits: Floats, magnitudes: Floats, reached: float) -> None:
        """Count one path, which is whole on this share of the horizon."""
        for j, level in enumerate(self._levels):
            own = np.sort(waits[magnitudes >= level - MAGNITUDE_SLACK])
            self._counts[index, :, j] = own.searchsorted(self._ends * (1 + 1e-9))
        self._capped[index] = np.outer(
            self._ends > reached * self._horizon, self._levels <= self._top
        )

    def table(self) -> pd.DataFrame:
        """Summarise the paths."""
        names = ["period", "magnitude"]
        index = pd.MultiIndex.from_product([list(self._periods), self._levels], names=names)
        shape = len(self._counts), len(index)
        counts, capped = self._counts.reshape(shape), self._capped.reshape(shape)
        table = quantile_table(counts, index, capped)
        table.insert(0, "chance", (counts > 0).mean(axis=0))
        if "note" in table:
            is_bound = (capped & (counts == 0)).any(axis=0)
            table["note"] = table["note"].mask(is_bound, table["note"] + ", chance")
        return table
