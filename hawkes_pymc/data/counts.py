"""`Counts`: numbers of events in bins of one width."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hawkes_pymc.arrays import Draw, Floats, Ints
from hawkes_pymc.data.count_alignment import continued
from hawkes_pymc.data.count_checks import is_under_way
from hawkes_pymc.data.count_record import (
    UNLABELLED,
    CountRecord,
    build_count_record,
    count_timeline,
)
from hawkes_pymc.data.grid import SLACK
from hawkes_pymc.data.observed import Observed
from hawkes_pymc.errors import InputError, TooManyEvents

if TYPE_CHECKING:
    import xarray as xr

__all__ = ["CountRecord", "Counts", "continuing_counts"]

#: Three weeks of days hold nearly all the parents of a case, for most diseases.
_LONGEST_HISTORY = 21


class Counts(Observed[CountRecord]):
    """Hold the numbers of events in consecutive bins of time.

    The first bins may be *history*, which excites later bins but is not counted by a likelihood.
    The other bins are *scored*, and `len(counts)` is their number. The object is immutable.

    Parameters
    ----------
    counts : array_like, pandas.Series or pandas.DataFrame
        Whole numbers, with a row for each bin and, for several types, a column for each type. A
        Series or a DataFrame supplies the type labels, and its index supplies `start` and `width`,
        unless you give them.
    width : float, str or Timedelta, optional
        The width of a bin. It is a number (1 by default), a duration such as ``"7d"``, or one of
        ``"month"``, ``"quarter"`` and ``"year"``.
    start : float or date, optional
        The left edge of the first row, even if that row is history. The default is 0.
    types : list, optional
        A label for each column. The columns are then sorted by label.
    history : int, optional
        How many of the first bins are history. By default none are, but a fit takes some as history
        if the counts start well above zero.
    unit : str, optional
        The unit of time. If there are dates, or `width` is a duration, the default is days.
    missing : {"error", "keep", "zero"}, default "error"
        What to do with a count that is NaN. ``"error"`` refuses it, ``"keep"`` leaves it as a count
        that is not scored, and ``"zero"`` replaces it with 0.

    Examples
    --------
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
        history: int | None = None,
        unit: str | None = None,
        missing: str = "error",
    ) -> None:
        record = build_count_record(
            counts, width=width, start=start, types=types, history=history, unit=unit,
            missing=missing,
        )  # fmt: skip
        super().__init__(record)

    def to_draw(self) -> Floats:
        """Return the counts as the array that the `timeline` of a built model holds.

        Returns
        -------
        numpy.ndarray
            A column for each bin. The rows are its left edge, 1 if it is history, and each type's
            count, which is -1 where it is missing.
        """
        table, first = self._record.table, self._record.n_history
        rows = np.arange(len(table))
        return np.vstack([self._edges(rows), rows < first, np.nan_to_num(table.T, nan=-1.0)])

    def _redrawn(self, table: Floats) -> "Counts":
        """Give the counts of any result of `to_draw`, which must be on a grid like ours."""
        steps = np.diff(table[0]) / self.width
        if len(table) != 2 + len(self.type_names) or not np.allclose(steps, 1):
            raise InputError("The new counts must have the same types and width as the old ones.")
        counts = np.ascontiguousarray(np.where(table[2:] < 0, np.nan, table[2:]).T)
        return self._with(table=counts, n_history=int(table[1].sum()), first=float(table[0, 0]))

    def _filled(self, scored: Floats, parameters: Draw, max_events: int) -> "Counts":
        """Replace the scored bins with simulated ones. A bin that is missing stays missing."""
        if np.isinf(scored).any():
            raise TooManyEvents.past(max_events)
        record = self._record
        table = np.vstack([record.table[: record.n_history], scored + 0 * self._scored])
        return self._with(table=table, parameters=parameters, notes=(), warnings=(), refusals=())

    def _with_history(self) -> "Counts":
        """Take the first bins as history, if the counts start in mid-outbreak with none."""
        record = self._record
        is_settled = record.n_history or record.history_is_given or record.parameters is not None
        if is_settled or len(self) < 3 or not is_under_way(record.table):
            return self
        bins = int(np.clip(len(self) // 5, 1, _LONGEST_HISTORY))
        note = (
            f"The counts start well above zero, so the first {bins} of the bins excite, and are "
            "not scored. `history=` (--history) sets another number."
        )
        return self._with(n_history=bins, notes=(*record.notes, note))

    def _following(self, bins: int) -> "Counts":
        """Return this many empty bins, with all the present bins as their history."""
        table = self._record.table
        return self._with(table=np.pad(table, [(0, bins), (0, 0)]), n_history=len(table))

    def __len__(self) -> int:
        return len(self._record.table) - self._record.n_history

    @property
    def _scored(self) -> Floats:
        """This table holds the scored counts by bin and type, with NaN where one is missing."""
        return self._record.table[self._record.n_history :]

    @cached_property
    def _total(self) -> int:
        return int(np.nansum(self._scored))

    @cached_property
    def _term_types(self) -> Ints:
        """Each log-likelihood term has this type. Terms go bin by bin, and skip missing counts."""
        return np.nonzero(~np.isnan(self._scored))[1]

    @property
    def _size(self) -> str:
        return f"{len(self):,} bins of counts"

    @cached_property
    def _timeline(self) -> Floats:
        """This is the array that the likelihoods of counts take. See `count_timeline`."""
        return count_timeline(self._record.table, self._record.n_history)

    def _instant(self, value: Any, name: str) -> float:
        return float(self._edges(self._record.grid.position(value, name)))

    def _dates(self, times: Floats) -> pd.Index:
        """Return the dates of bin edges by way of their rows, since months differ in length."""
        return self._labels(np.round((times - self._record.first) / self.width))

    def _duration(self, value: Any, name: str) -> float:
        """Convert a duration to a number of bins. A plain number already means bins."""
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
        """This array holds the scored counts, with a column for each type if there are several.

        The counts are integers, unless some are missing. Then they are floats with NaN.
        """
        return _shown(self._record.table[self._record.n_history :])

    @cached_property
    def history(self) -> Ints | Floats:
        """This array holds the bins that excite but are not scored, in the form of `counts`."""
        return _shown(self._record.table[: self._record.n_history])

    @property
    def width(self) -> float:
        """Each bin is this long, or this long on average if the bins follow calendar months."""
        return self._record.width

    @property
    def start(self) -> float:
        """The first scored bin begins at this time."""
        return self._record.first + self._record.n_history * self.width

    @property
    def end(self) -> float:
        """The last bin ends at this time."""
        return self._record.first + len(self._record.table) * self.width

    @property
    def duration(self) -> float:
        """This is the time from `start` to `end`, missing bins included."""
        return len(self) * self.width

    def between(self, a: Any, b: Any) -> "Counts":
        """Narrow the window to the bins that end in `(a, b]`, and keep earlier bins as history.

        Parameters
        ----------
        a, b : float, date or duration
            Two instants within the window. At least one bin must end after `a` and by `b`.

        Returns
        -------
        Counts
            The bins that end at or before `b`, of which those that end after `a` are scored.
        """
        record = self._record
        low, high = record.grid.position(a, "a"), record.grid.position(b, "b")
        if low < record.n_history - SLACK or high > len(record.table) + SLACK:
            raise InputError(f"({a}, {b}] reaches outside the window, {self._span()}.")
        first, last = int(np.floor(low + SLACK)), int(np.floor(high + SLACK))
        if first >= last:
            raise InputError(f"The window ({a}, {b}] is empty: no bin ends in it.")
        return self._with(table=record.table[:last], n_history=first)

    def split(self, at: Any) -> tuple["Counts", "Counts"]:
        """Split the bins in time, such as into a training set and a test set.

        Parameters
        ----------
        at : float, date or duration
            The time at which to split. It must leave a scored bin on each side.

        Returns
        -------
        before : Counts
            The bins that end at or before `at`.
        after : Counts
            The remaining bins, with all the earlier ones as their history.
        """
        record = self._record
        row = int(np.floor(record.grid.position(at, "at") + SLACK))
        if not record.n_history < row < len(record.table):
            raise InputError(
                f"at={at} must leave a bin on each side, inside the window {self._span()}."
            )
        return self._with(table=record.table[:row]), self._with(n_history=row)

    def select(self, *, types: Any = None) -> "Counts":
        """Keep only the counts of certain types.

        Parameters
        ----------
        types : label or list of labels, optional
            The types to keep. By default all are kept.

        Returns
        -------
        Counts
            The chosen types on the same window. The history is filtered in the same way, and
            `notes` says how many types and events were left out.
        """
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
        """Return the scored bins as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each bin, indexed by its left edge as a date or a number, and a column for
            each type. If the counts have no type label, the one column is `count`.
        """
        return pd.DataFrame(
            self.counts.reshape(len(self), -1),
            index=self._labels(self._record.n_history + np.arange(len(self))),
            columns=[UNLABELLED] if self.type_names == [0] else self.type_names,
            copy=True,
        )

    def to_xarray(self) -> "xr.Dataset":
        """Return the scored bins as an xarray Dataset.

        Returns
        -------
        xarray.Dataset
            The variable `count` along the dimension `bin`, and along `type` if there are several. A
            single label is a scalar coordinate `type`. Dates that have a time zone are converted to
            UTC. The attributes are `start`, `end`, `width` and `unit`.
        """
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
        """Describe the counts in a few labelled lines.

        Returns
        -------
        dict of str to str
            A line of text under each label, such as ``"bins"`` or ``"window"``. `repr`, the
            `inspect` command and the report show these lines.
        """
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
    """Put `new` on the clock, grid and labels of `old`, and add the earlier bins to its history.

    Row 0 of the result is row 0 of `old`. Bins that neither covers are missing, with a warning.
    """
    return Counts._of(continued(new._record, old._record))


def _shown(table: Floats) -> Ints | Floats:
    values = table[:, 0] if table.shape[1] == 1 else table
    shown = values if np.isnan(values).any() else values.astype(np.int64)
    shown.flags.writeable = False
    return shown
