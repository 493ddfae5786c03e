"""Where bins lie in time: evenly spaced on a clock, or in calendar months."""

import re
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from hawkes_pymc.arrays import Floats
from hawkes_pymc.data.clock import NANOSECONDS, Clock, timestamp, unit_name
from hawkes_pymc.errors import InputError
from hawkes_pymc.limits import MAX_ROWS

#: Rounding errors may move an edge by this fraction of a bin.
SLACK = 1e-6
_MONTH = NANOSECONDS["year"] / 12
_MONTHS_IN = {"mo": 1, "month": 1, "q": 3, "quarter": 3, "y": 12, "yr": 12, "year": 12}
_FREQUENCIES = {"MS": 1, "QS": 3, "YS": 12}
_ADVERBS = {
    "hourly": "h", "daily": "day", "weekly": "week", "monthly": "month", "quarterly": "quarter",
    "yearly": "year",
}  # fmt: skip
_AMOUNT = re.compile(r"\s*[-+]?[\d.]+(e[-+]?\d+)?\s*[a-z]*\s*", re.IGNORECASE)


@dataclass(frozen=True)
class Grid:
    """A grid places bins in time, with row 0 starting at `first`.

    With a `calendar`, `width` is the mean length of a bin, and the clock's origin is a bin's edge.
    """

    first: float
    width: float
    clock: Clock
    calendar: str | None = None

    @property
    def months(self) -> int:
        """The calendar months in a bin, or 0."""
        return months_in(self.calendar)

    @property
    def is_daily(self) -> bool:
        """Whether each bin is a whole number of days."""
        days = self.width * NANOSECONDS[self.clock.unit or "day"] / NANOSECONDS["day"]
        return self.calendar is not None or (days > 0.5 and abs(days - round(days)) < 1e-9)

    @property
    def notes(self) -> list[str]:
        """What a user should know about these bins."""
        if self.calendar is None:
            return []
        return [
            f"Each bin is {self.show_width()}. Model time uses the mean length, "
            f"{self.clock.show_duration(self.width)}, and labels are calendar dates."
        ]

    def labels(self, rows: Any) -> pd.Index:
        """The left edges of any rows: dates where there is an origin."""
        rows, origin = np.atleast_1d(np.asarray(rows, np.int64)), self.clock.origin
        if origin is None:
            return pd.Index(self.first + self.width * rows, name="bin")
        if self.calendar is not None:
            month, into = self._anchor()
            months = month + (rows + round(self.first / self.width)) * self.months
            return pd.DatetimeIndex(months + into, name="bin").tz_localize(origin.tz)
        micro = self.width * NANOSECONDS[self.clock.unit or "day"] / 1e3
        if abs(micro - round(micro)) > 1e-12 * micro:
            return self.clock.dates(self.first + self.width * rows).rename("bin")
        # Whole numbers, so that the millionth hour still starts on the hour.
        steps = pd.TimedeltaIndex((rows * round(micro)).astype("m8[us]"))
        return (self.clock.dates(self.first)[0] + steps).rename("bin")

    def positions(self, times: pd.Index) -> Floats:
        """Convert dates or numbers to row numbers, which are whole only on the bins' edges."""
        if isinstance(times, pd.TimedeltaIndex):
            return (self.clock.elapsed(times) - self.first) / self.width
        if not isinstance(times, pd.DatetimeIndex):
            return (times.to_numpy(np.float64) - self.first) / self.width
        assert self.clock.origin is not None
        zone = self.clock.origin.tz
        if times.tz is not None and self.is_daily:
            times = (times if zone is None else times.tz_convert(zone)).tz_localize(None)
        if self.calendar is None:
            return (self.clock.numbers(times) - self.first) / self.width
        month, into = self._anchor()
        moved = times.as_unit("us").to_numpy() - into
        months = moved.astype("M8[M]")
        part = (moved - months) / ((months + 1).astype("M8[us]") - months)
        elapsed = (months - month).astype(np.int64) + part
        return elapsed / self.months - round(self.first / self.width)

    def position(self, value: Any, name: str) -> float:
        """One instant that a user gave, as a row number."""
        if is_date(value) and self.clock.origin is None:
            raise InputError(
                f"{name}={value!r} is a date, but the bins have none. Give a number, or say "
                "when the first bin begins with a date as `start`."
            )
        if is_date(value):
            return float(self.positions(pd.DatetimeIndex([timestamp(value, name)]))[0])
        return (self.clock.instant(value, name) - self.first) / self.width

    def length(self, value: Any, name: str) -> float:
        """A positive number of bins, from that number or from a duration."""
        return _length(value, self.clock, name) / (1 if _is_number(value) else self.width)

    def bins(self, length: Any, name: str) -> int:
        """A whole number of bins, from that number or from a duration."""
        if isinstance(length, bool) or _is_number(length):
            count = np.nan if isinstance(length, bool) else float(length)
        else:
            count = _length(length, self.clock, name) / self.width
        if not 0.5 < count <= MAX_ROWS or abs(count - round(count)) > SLACK:
            raise InputError(
                f"{name}={length!r} must be a whole number of bins, from 1 to {MAX_ROWS:,}. "
                f"Each bin is {self.show_width()}."
            )
        return round(count)

    def from_row(self, row: int) -> "Grid":
        """The same bins, counted from another row. Its date becomes the origin."""
        if self.clock.origin is None:
            return replace(self, first=self.first + row * self.width)
        return replace(self, first=0.0, clock=Clock(self.clock.unit, self.labels(row)[0]))

    def show(self, row: Any) -> str:
        """Format a row's left edge for a message."""
        label = self.labels(row)[0]
        if self.clock.origin is None:
            return f"{label:.10g}"
        text = Clock("day", label).show(0)
        return text.replace(" 00:00:00", "") if self.is_daily else text

    def show_width(self) -> str:
        """Format the length of a bin for a message."""
        if self.calendar is not None:
            named = {1: "1 calendar month", 3: "1 calendar quarter", 12: "1 calendar year"}
            return named.get(self.months, f"{self.months} calendar months")
        if self.clock.unit is None:
            return "1 time unit" if self.width == 1 else self.clock.show_duration(self.width)
        length = self.width * NANOSECONDS[self.clock.unit]
        for unit in ("h", "min", "s") if self.width < 1 and self.clock.origin is not None else ():
            if NANOSECONDS[unit] * (1 - SLACK) <= length < NANOSECONDS["day"]:
                return Clock(unit).show_duration(length / NANOSECONDS[unit])
        return self.clock.show_duration(self.width)

    def _anchor(self) -> tuple[Any, Any]:
        """The origin's month, and how far into a month each bin begins."""
        assert self.clock.origin is not None
        origin = self.clock.origin.tz_localize(None).as_unit("us").to_datetime64()
        month = origin.astype("M8[M]")
        return month, origin - month


def make_grid(start: Any, width: Any, unit: str | None) -> Grid:
    """Make the grid that a user's `start`, `width` and `unit` describe."""
    unit = None if unit is None else unit_name(unit)
    if not is_date(start):
        clock = Clock(unit or (None if _is_number(width) else "day"))
        return Grid(clock.instant(start, "start"), _length(width, clock, "width"), clock)
    origin, months = timestamp(start, "start"), months_in(width)
    if months and origin.day > 28:
        raise InputError(
            f"start={start!r} is a day that some months lack. Calendar bins are named by their "
            "first day, such as '2020-01-01'."
        )
    names = {count: name for name, count in _FREQUENCIES.items()}
    calendar = names.get(months, f"{months}MS") if months else None
    clock = Clock(unit or "day", origin)
    grid = Grid(0.0, _length(width, clock, "width"), clock, calendar)
    if grid.width * NANOSECONDS[unit or "day"] > 1000 * NANOSECONDS["year"]:
        raise InputError(f"width={width!r} is over 1,000 years, which is too long for dates.")
    if grid.is_daily and origin.tz is not None and origin.tz.utcoffset(None) is None:
        # Summer time makes days of 23 and 25 hours, so such bins follow the wall clock.
        return replace(grid, clock=Clock(clock.unit, origin.tz_localize(None)))
    return grid


def is_date(value: Any) -> bool:
    """Whether an instant is meant as a date, and not as a number or a duration."""
    if isinstance(value, str):
        return not _AMOUNT.fullmatch(value)
    return isinstance(value, np.datetime64) or hasattr(value, "year")


def months_in(length: Any) -> int:
    """The months in text such as "3 months", "quarter" or "YS", or 0 for any other length."""
    found = re.fullmatch(r"\s*(\d*)\s*([A-Za-z]+)\s*", length) if isinstance(length, str) else None
    if not found:
        return 0
    word = _ADVERBS.get(found[2].lower(), found[2].lower()).removesuffix("s")
    return int(found[1] or 1) * _FREQUENCIES.get(found[2], _MONTHS_IN.get(word, 0))


def _is_number(value: Any) -> bool:
    if isinstance(value, str):
        return bool(re.fullmatch(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*", value))
    return isinstance(value, Real) and not isinstance(value, np.timedelta64)


def _length(value: Any, clock: Clock, name: str) -> float:
    if clock.unit is None and not _is_number(value):
        raise InputError(
            f"{name}={value!r} is no plain number, and the bins have no unit. "
            "Give a number, or give the counts a `unit=`."
        )
    if months := months_in(value):
        return months * _MONTH / NANOSECONDS[clock.unit or "day"]
    if isinstance(value, str) and value.isalpha():
        value = "1" + _ADVERBS.get(value.lower(), value)
    return clock.duration(value, name)
