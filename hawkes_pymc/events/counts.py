"""`Counts`: numbers of events in bins of one width."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hawkes_pymc.arrays import Draw, Floats, Ints
from hawkes_pymc.errors import InputError, TooManyEvents
from hawkes_pymc.events.count_alignment import continued
from hawkes_pymc.events.count_record import (
    UNLABELLED,
    CountRecord,
    build_count_record,
    count_timeline,
)
from hawkes_pymc.events.grid import SLACK
from hawkes_pymc.events.observed import Observed

if TYPE_CHECKING:
    import xarray as xr

__all__ = ["CountRecord", "Counts", "continuing_counts"]


class Counts(Observed[CountRecord]):
    """Counts of events in consecutive bins. Immutable.

    Parameters
    ----------
    counts : bins, or bins by types. A Series or a DataFrame lends its labels, and its index
        gives `start` and `width`.
    width : a number (1 by default), a duration such as ``"7d"``, or ``"month"``, ``"quarter"``
        or ``"year"``.
    start : the left edge of the first row, history included: a number (0 by default) or a date.
    types : a label for each column. The columns are sorted by label.
    history : how many of the first bins excite and are not scored.
    unit : what the numbers mean. With dates or a duration, it is days by default.
    missing : ``"keep"`` leaves a NaN as a bin that is not scored, and ``"zero"`` fills it.

    >>> counts = Counts([1, 0, 4, 2], start="2020-01-06", width="7d", history=1)
    >>> [part.counts.tolist() for part in counts.split("2020-01-27")]
    [[0, 4], [2]]
    """

    def __init__(
        self,
        counts: Any,
        *,
        width: Any = None,
        start: Any = None,
        types: Any = None,
        history: int = 0,
        unit: str | None = None,
        missing: str = "error",
    ) -> None:
        record = build_count_record(
            counts, width=width, start=start, types=types, history=history, unit=unit,
            missing=missing,
        )  # fmt: skip
        super().__init__(record)

    def _filled(self, scored: Floats, parameters: Draw, max_events: int) -> "Counts":
        """With these simulated bins after the history. Those that are missing stay so."""
        if np.isinf(scored).any():
            raise TooManyEvents.past(max_events)
        record = self._record
        table = np.vstack([record.table[: record.n_history], scored + 0 * self._scored])
        return self._with(table=table, parameters=parameters, notes=(), warnings=())

    def _following(self, bins: int) -> "Counts":
        """Empty bins after these, which become their history."""
        table = self._record.table
        return self._with(table=np.pad(table, [(0, bins), (0, 0)]), n_history=len(table))

    def __len__(self) -> int:
        return len(self._record.table) - self._record.n_history

    @property
    def _scored(self) -> Floats:
        """By bin and type, with NaN where missing."""
        return self._record.table[self._record.n_history :]

    @cached_property
    def _total(self) -> int:
        return int(np.nansum(self._scored))

    @cached_property
    def _term_types(self) -> Ints:
        """The type of each term of the log-likelihood: bin after bin, less the missing."""
        return np.nonzero(~np.isnan(self._scored))[1]

    @property
    def _size(self) -> str:
        return f"{len(self):,} bins of counts"

    @cached_property
    def _timeline(self) -> Floats:
        """As `discrete` takes the counts."""
        return count_timeline(self._record.table, self._record.n_history)

    def _instant(self, value: Any, name: str) -> float:
        return float(self._edges(self._record.grid.position(value, name)))

    def _dates(self, times: Floats) -> pd.Index:
        """Of bins' edges. Calendar months are not evenly spaced."""
        return self._labels(np.round((times - self._record.first) / self.width))

    def _duration(self, value: Any, name: str) -> float:
        """In bins, as a plain number is."""
        return self._record.grid.length(value, name)

    def _edges(self, rows: Any) -> Floats:
        """The left edges of any rows, as numbers."""
        return self._record.first + self.width * np.asarray(rows)

    def _labels(self, rows: Any) -> pd.Index:
        """The dates or left edges of any rows, counted from the first of the history."""
        return self._record.grid.labels(rows)

    def _bins(self, horizon: Any) -> int:
        """A number of bins, or a duration, as a whole number of bins."""
        return self._record.grid.bins(horizon, "horizon")

    @cached_property
    def counts(self) -> Ints | Floats:
        """The scored bins, by type if there are several. Floats with NaN if any is missing."""
        return _shown(self._record.table[self._record.n_history :])

    @cached_property
    def history(self) -> Ints | Floats:
        """The bins that excite and are not scored, in the form of `counts`."""
        return _shown(self._record.table[: self._record.n_history])

    @property
    def width(self) -> float:
        """The length of a bin; for calendar months, the mean length."""
        return self._record.width

    @property
    def start(self) -> float:
        """The left edge of the first scored bin."""
        return self._record.first + self._record.n_history * self.width

    @property
    def end(self) -> float:
        """The right edge of the last bin."""
        return self._record.first + len(self._record.table) * self.width

    @property
    def duration(self) -> float:
        """The length of the scored window."""
        return len(self) * self.width

    def between(self, a: Any, b: Any) -> "Counts":
        """Score the bins that end in `(a, b]`, with all before them as history."""
        record = self._record
        low, high = record.grid.position(a, "a"), record.grid.position(b, "b")
        if low < record.n_history - SLACK or high > len(record.table) + SLACK:
            raise InputError(f"({a}, {b}] reaches outside the window, {self._span()}.")
        first, last = int(np.floor(low + SLACK)), int(np.floor(high + SLACK))
        if first >= last:
            raise InputError(f"The window ({a}, {b}] is empty: no bin ends in it.")
        return self._with(table=record.table[:last], n_history=first)

    def split(self, at: Any) -> tuple["Counts", "Counts"]:
        """The bins that end at or before `at`, and the rest with those as history."""
        record = self._record
        row = int(np.floor(record.grid.position(at, "at") + SLACK))
        if not record.n_history < row < len(record.table):
            raise InputError(
                f"at={at} must leave a bin on each side, inside the window {self._span()}."
            )
        return self._with(table=record.table[:row]), self._with(n_history=row)

    def select(self, *, types: Any = None) -> "Counts":
        """Keep some types, history included, on the same window. `notes` reports the loss."""
        record, names = self._record, self.type_names
        wanted = names if types is None else [types] if np.ndim(types) == 0 else list(types)
        if not wanted or any(label not in names for label in wanted):
            raise InputError(f"types={wanted} must be some of {names}.")
        kept = np.array([label in wanted for label in names])
        if kept.all():
            return self
        note = (
            f"Left out {(~kept).sum()} of {len(names)} types, "
            f"with {np.nansum(record.table[:, ~kept]):,.0f} events."
        )
        return self._with(
            table=np.ascontiguousarray(record.table[:, kept]),
            type_names=tuple(label for label in names if label in wanted),
            notes=(*record.notes, note),
        )

    def to_frame(self) -> pd.DataFrame:
        """The scored bins: a row for each date or left edge, and a column for each type."""
        return pd.DataFrame(
            self.counts.reshape(len(self), -1),
            index=self._labels(self._record.n_history + np.arange(len(self))),
            columns=[UNLABELLED] if self.type_names == [0] else self.type_names,
            copy=True,
        )

    def to_xarray(self) -> "xr.Dataset":
        """`count` along `bin`, and `type` if labelled, with dates in UTC and the window."""
        import xarray as xr  # slow to import, and seldom needed

        frame = self.to_frame()
        if self.origin is not None and self.origin.tz is not None:
            frame = frame.tz_convert(None)
        attrs = {"start": self.start, "end": self.end, "width": self.width, "unit": self.unit or ""}
        data = xr.Dataset(
            {"count": (("bin", "type"), frame.to_numpy(copy=True))},
            {"bin": frame.index, "type": self.type_names},
            attrs,
        )
        if len(self.type_names) > 1:
            return data
        return data.squeeze("type", drop=self.type_names == [0])

    def describe(self) -> dict[str, str]:
        """The data in a few labelled lines: what `repr`, `inspect` and the report show."""
        record, clock = self._record, self._clock
        scored = record.table[record.n_history :]
        totals = np.nansum(scored, axis=0)
        lines = {"bins": f"{len(self):,} scored, {record.n_history:,} history"}
        lines["window"] = f"{self._span()}, in bins of {record.grid.show_width()}"
        if self.origin is not None:
            lines["time"] = f"in the unit {self.unit!r}, since {clock.show(0)}"
        most = np.nanmax(scored, initial=0)
        lines["events"] = f"{totals.sum():,.0f} scored, at most {most:,.0f} in a bin"
        if self.type_names != [0]:
            lines["types"] = self._type_totals(totals)
        if blank := int(np.isnan(scored).sum()):
            lines["missing"] = f"{blank:,} ({blank / scored.size:.1%})"
        return lines

    def _span(self) -> str:
        record = self._record
        return f"{record.grid.show(record.n_history)} to {record.grid.show(len(record.table))}"


def continuing_counts(new: Counts, old: Counts) -> Counts:
    """`new` on the clock, grid and labels of `old`, whose earlier bins join its history.

    Row 0 of the result is row 0 of `old`. Bins that neither covers are missing, with a warning.
    """
    return Counts._of(continued(new._record, old._record))


def _shown(table: Floats) -> Ints | Floats:
    values = table[:, 0] if table.shape[1] == 1 else table
    shown = values if np.isnan(values).any() else values.astype(np.int64)
    shown.flags.writeable = False
    return shown
