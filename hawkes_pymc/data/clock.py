"""Units and origins: how dates and durations become plain numbers, and back."""

import datetime as dt
import re
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from hawkes_pymc.arrays import Floats
from hawkes_pymc.errors import InputError

NANOSECONDS = {
    "ns": 1.0,
    "us": 1e3,
    "ms": 1e6,
    "s": 1e9,
    "min": 60e9,
    "h": 3600e9,
    "day": 86400e9,
    "week": 7 * 86400e9,
    "year": 365.25 * 86400e9,
}
_SPELLINGS = {
    "nanosecond": "ns", "microsecond": "us", "millisecond": "ms", "second": "s", "sec": "s",
    "minute": "min", "hour": "h", "hr": "h", "d": "day", "w": "week", "y": "year", "yr": "year",
}  # fmt: skip
_AMOUNT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*([a-z]*)\s*", re.IGNORECASE)
_BARE_DATE = re.compile(r"(1[89]|20)\d\d([01]\d[0-3]\d)?")
_DAY_OR_MONTH_FIRST = re.compile(r"\s*(\d{1,2})[-/.](\d{1,2})[-/.]\d{2,4}")


def unit_name(unit: str) -> str:
    """The short name of a unit of time, from any usual spelling."""
    word = str(unit).strip().lower()
    for form in (word, word.removesuffix("s")):
        if form in NANOSECONDS or form in _SPELLINGS:
            return _SPELLINGS.get(form, form)
    raise InputError(f"unit {unit!r} is not known. Use one of: {', '.join(NANOSECONDS)}.")


def timestamp(value: Any, name: str) -> pd.Timestamp:
    """Parse one date, and refuse it if the day and the month could be swapped."""
    parts = _DAY_OR_MONTH_FIRST.match(value) if isinstance(value, str) else None
    if parts and int(parts[1]) != int(parts[2]) and max(int(parts[1]), int(parts[2])) <= 12:
        raise InputError(f"{name}={value!r} may have the day or the month first. Write YYYY-MM-DD.")
    try:
        stamp = pd.Timestamp(value)
    except (ValueError, TypeError):
        stamp = pd.NaT
    if stamp is pd.NaT:
        raise InputError(f"{name}={value!r} is neither a number nor a date such as '2020-01-31'.")
    return stamp


def is_date(value: Any) -> bool:
    """Say whether an instant is given as a date, and not as a number or a duration."""
    is_text = isinstance(value, str) and not _AMOUNT.fullmatch(value)
    return is_text or isinstance(value, dt.date | np.datetime64)


def _in_zone(dates: pd.DatetimeIndex, zone: Any) -> pd.DatetimeIndex:
    found = dates.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    if not len(lost := dates[found.isna() & dates.notna()]):
        return found
    first, second = (lost[0].tz_localize(zone, x, "NaT") for x in (True, False))
    if first is pd.NaT:
        raise InputError(f"{lost[0]} never came in {zone}, whose clocks went forward past it.")
    raise InputError(f"{lost[0]} came twice in {zone}. Write '{first}' or '{second}'.")


@dataclass(frozen=True)
class Clock:
    """What a time of 1.0 means: one `unit` after `origin`. Plain numbers have neither."""

    unit: str | None = None
    origin: pd.Timestamp | None = None

    def elapsed(self, spans: pd.TimedeltaIndex) -> Floats:
        """Convert timedeltas to numbers. The result does not depend on their stored resolution."""
        assert self.unit is not None
        tick = int(NANOSECONDS[spans.unit])
        seconds, rest = np.divmod(spans.asi8, 10**9 // tick)
        return (seconds * 1e9 + rest * tick) / NANOSECONDS[self.unit]

    def numbers(self, dates: pd.DatetimeIndex) -> Floats:
        """Convert dates to numbers.

        Dates with no time zone are taken to be in the origin's. An origin with none is in UTC.
        """
        assert self.origin is not None
        if dates.tz is None and self.origin.tz is not None:
            dates = _in_zone(dates, self.origin.tz)
        elif dates.tz is not None and self.origin.tz is None:
            dates = dates.tz_convert(None)
        return self.elapsed(dates - self.origin)

    def dates(self, times: Any) -> pd.DatetimeIndex:
        """Numbers as dates, to the microsecond."""
        assert self.origin is not None
        assert self.unit is not None
        micro = np.round(np.atleast_1d(times) * (NANOSECONDS[self.unit] / 1e3)).astype("m8[us]")
        return self.origin.as_unit("us") + pd.TimedeltaIndex(micro)

    def duration(self, value: Any, name: str) -> float:
        """A positive length of time, from a number, a `Timedelta` or text such as "5min"."""
        length = self._length(value, name)
        if not 0 < length < np.inf:
            raise InputError(f"{name} must be a positive length of time, but is {value!r}.")
        return length

    def instant(self, value: Any, name: str) -> float:
        """A point in time, from a number, a date, or a duration since the origin."""
        amount = _AMOUNT.fullmatch(value) if isinstance(value, str) else None
        if amount and self.origin is not None and _BARE_DATE.fullmatch(value):
            raise InputError(
                f"{name}={value!r} may be a date or a number. "
                f"Write a date as YYYY-MM-DD, or a time since the origin as '{value}{self.unit}'."
            )
        if amount or isinstance(value, Real | dt.timedelta | np.timedelta64):
            time = self._length(value, name)
            if not np.isfinite(time):
                raise InputError(f"{name} must be finite, but is {value!r}.")
            return time
        stamp = timestamp(value, name)
        if self.origin is None:
            raise InputError(
                f"{name}={value!r} is a date, but the times are plain numbers. "
                "Give a number, or say what the times mean with `unit=` and `origin=`."
            )
        return float(self.numbers(pd.DatetimeIndex([stamp]))[0])

    def instants(self, values: Any, name: str) -> Floats:
        """`instant` for each of many values."""
        array = np.atleast_1d(np.asarray(values))
        if array.dtype.kind in "iuf" and np.isfinite(array).all():
            return array.astype(np.float64)
        items = array.ravel().tolist() if array.dtype.kind in "Uf" else array.ravel()
        return np.array([self.instant(item, name) for item in items]).reshape(array.shape)

    def show(self, time: float) -> str:
        """Format a time for a message, as a date if there is an origin."""
        if self.origin is None:
            return f"{time:.10g}"
        date = self.dates(time + 5e5 / NANOSECONDS[self.unit or "day"])[0]  # to the millisecond
        text = date.tz_localize(None).isoformat(" ", "milliseconds").removesuffix(".000")
        return text if date.tz is None else f"{text} {date.tzname()}"

    def show_duration(self, length: float, digits: int = 6) -> str:
        """Format a length of time for a message, with its unit."""
        unit, scale = self.readable(length) if length < 1 else (self.unit, 1.0)
        text = f"{float(f'{length * scale:.{digits}g}'):.6g}"
        plural = "s" if unit in ("day", "week", "year", None) and text != "1" else ""
        return f"{text} {unit or 'time unit'}{plural}"

    def readable(self, length: float) -> tuple[str | None, float]:
        """Give a unit in which lengths like this one read well, and how many of it make ours."""
        if self.unit is None or length <= 0 or 0.01 <= length <= 1e4:
            return self.unit, 1.0
        scales = {k: NANOSECONDS[self.unit] / x for k, x in NANOSECONDS.items() if k != "week"}
        unit = next((k for k in reversed(scales) if length * scales[k] >= 0.3), "ns")
        return unit, scales[unit]

    def conversion_to(self, other: "Clock") -> tuple[float, float]:
        """The scale and shift that take this clock's numbers to the other's."""
        if (self.origin is None, self.unit is None) != (other.origin is None, other.unit is None):
            raise InputError(
                f"The new times are {self._kind()}, but the earlier ones are {other._kind()}. "
                "Read both with the same `unit=` and `origin=`."
            )
        scale = NANOSECONDS[self.unit] / NANOSECONDS[other.unit] if self.unit and other.unit else 1
        return scale, 0.0 if self.origin is None else other.instant(self.origin, "origin")

    def _kind(self) -> str:
        if self.origin is not None:
            return "dates"
        return f"numbers with the unit {self.unit!r}" if self.unit else "numbers with no unit"

    def _length(self, value: Any, name: str) -> float:
        if isinstance(value, Real) and not isinstance(value, np.timedelta64):
            return float(value)
        amount = _AMOUNT.fullmatch(value) if isinstance(value, str) else None
        if amount and not amount[2]:
            return float(amount[1])
        try:
            if amount:
                nanoseconds = float(amount[1]) * NANOSECONDS[unit_name(amount[2])]
            else:
                nanoseconds = pd.Timedelta(value) / pd.Timedelta(1, "us") * 1e3
        except (ValueError, TypeError):
            raise InputError(
                f"{name}={value!r} is not a length of time. Write it like 2.5, '30min' or '7d'."
            ) from None
        if self.unit is None:
            raise InputError(
                f"{name}={value!r} has a unit, but the times have none. "
                "Give a plain number, or read the events with `unit=`."
            )
        return nanoseconds / NANOSECONDS[self.unit]
