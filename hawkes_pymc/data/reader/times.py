"""What the time columns mean."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.data.clock import NANOSECONDS, unit_name
from hawkes_pymc.data.reader import dates, epochs
from hawkes_pymc.data.reader.cells import MONTHS, as_text, column_kind, matches
from hawkes_pymc.data.reader.numbers import read_numbers
from hawkes_pymc.data.reader.table import Table, flag, is_none, key, listed, one_of, quoted, words
from hawkes_pymc.data.reader.time_choice import (
    HOUR_AND_MINUTE,
    names_waits,
    no_time,
    time_candidates,
)
from hawkes_pymc.errors import InputError


@dataclass(frozen=True)
class TimeOptions:
    """What the user said about the times."""

    date_order: str | None = None
    epoch: str | None = None
    unit: str | None = None
    origin: Any = None

    @classmethod
    def of(cls, date_order: Any, epoch: Any, unit: Any, origin: Any = None) -> "TimeOptions":
        """Check the user's words."""
        epoch = "none" if is_none(epoch) else one_of(epoch or None, "epoch", epochs.NAMES)
        order = one_of(date_order, "date_order", dates.ORDERS)
        return cls(order, epoch, unit and unit_name(unit), origin)


@dataclass(eq=False)
class Times:
    """Dates, timedeltas or plain numbers, with the columns they came from and how."""

    values: pd.Index
    columns: list[str]
    meaning: str
    advice: str = ""
    epoch: str | None = None
    unit: str | None = None
    origin: pd.Timestamp | None = None
    #: Whether the column held waits, which were added up through all the rows.
    are_waits: bool = False

    @property
    def are_dates(self) -> bool:
        """Whether each time is a point in the calendar."""
        return isinstance(self.values, pd.DatetimeIndex) or self.origin is not None

    @property
    def ticks(self) -> Floats | Ints:
        """Numbers in the order of the times."""
        return self.values.asi8 if self.values.dtype.kind in "mM" else self.values.to_numpy()

    @property
    def note(self) -> str:
        """A sentence on how the times were read."""
        taken = f"Took the time from {listed(self.columns)}, as {self.meaning}."
        return f"{taken} {self.advice}".strip()


def find_times(table: Table, choice: Any, options: TimeOptions) -> Times:
    """The times in the chosen columns, or in those that plainly hold them."""
    if choice is not None:
        return read_times(table, table.columns(choice, "time"), options)
    choices = time_candidates(table)
    if not choices:
        raise no_time(table)
    if len(choices) == 1:
        return read_times(table, choices[0], options)
    tried = [attempt(table, columns, options) for columns in choices[:4]]
    readings, shown = [x for x in tried if x], [",".join(columns) for columns in choices]
    # Only a reading that works is offered, and a date that never changes is that of the file.
    ranked = sorted(readings, key=lambda times: times.values.nunique() < 2)
    example = "".join(f", such as {flag('time', ','.join(x.columns))}" for x in ranked[:1])
    several = InputError(
        f"There is more than one time column in {table.name}: {listed(shown)}. "
        f"Choose with {flag('time')}{example}."
    )
    if len(readings) < len(tried):
        raise several
    readings.sort(key=lambda times: getattr(times.values, "is_normalized", True))  # clocks first
    best = max(readings, key=lambda times: times.values.nunique())
    if len(choices) == 2 and (joined := _counted_from_origin(readings, options)):
        return joined
    if len(choices) > 4 or not all(_agree(best.values, other.values) for other in readings):
        raise several
    return read_times(table, best.columns, options)


def attempt(table: Table, columns: list[str], options: TimeOptions) -> Times | None:
    """Give the times in these columns if they can be read, and leave no notes."""
    try:
        return read_times(replace(table, notes=[], warnings=[]), columns, options)
    except InputError:
        return None


def read_times(table: Table, columns: list[str], options: TimeOptions) -> Times:
    """The times in one column, in a date and a time of day, or in calendar parts."""
    if len(columns) > 1:
        return _dated(_combined(table, columns, options), columns)
    (column,) = columns
    kind = column_kind(table.frame[column])
    is_words = kind == "text" and not matches(as_text(table.frame[column]), r"[-+\d.,' ]+").any()
    if is_words or kind in ("date", "datetime"):
        return _dated(dates.read_dates(table, column, options.date_order), columns)
    if kind != "clock":
        return _numeric(table, column, options)
    clock = dates.read_clock(table, column)
    return _undated(table, Times(clock, columns, "time since 00:00, with no date"))


def _undated(table: Table, times: Times) -> Times:
    """Give times of day, with a warning if they run over several days."""
    steps = np.diff(times.ticks)
    if (wraps := steps * np.sign(np.median(steps) if len(steps) else 0) < -dates.DAY / 2).any():
        table.warnings.append(
            f"The time of day passes midnight on {table.where(np.argmax(wraps) + 1)}, but there "
            f"is no date, so days are mixed. Add one, and pass {flag('time', 'date,time')}."
        )
    return times


def _dated(values: pd.DatetimeIndex, columns: list[str]) -> Times:
    return Times(values, columns, f"dates in {values.tz}" if values.tz else "dates with no zone")


def _numeric(table: Table, column: str, options: TimeOptions) -> Times:
    values, epoch, advice = read_numbers(table, column), options.epoch, ""
    low, high, unit = values.min(), values.max(), _unit_in(column)
    off = f"If they are plain numbers, pass {flag('epoch', 'none')}."
    if epoch is None:
        # Among a few plain numbers, one would have a 13th month or a 61st minute.
        telling = "date" in key(column) or len(values) > 2 or high > 1e13
        if telling and (compact := epochs.read_compact(values)) is not None:
            return Times(compact, [column], "dates written like 20200131", off)
        epoch, advice = epochs.unix_unit(low, high), off
        if unit not in (None, epoch):
            epoch = None
        if epoch and options.origin is not None and options.unit in epochs.UNIX:
            raise InputError(
                f"{quoted(column)} may be Unix time, or may count from `origin`. "
                f"Pass {flag('epoch', epoch)} or {flag('epoch', 'none')}."
            )
    if epoch and epoch not in ("waits", "none"):
        meaning = "spreadsheet dates" if epoch == "excel" else f"Unix time in {epoch}, so UTC"
        found = epochs.read_epochs(table, column, values, epoch)
        return Times(found, [column], meaning, advice, epoch)
    if options.epoch is None and (clock := epochs.read_packed(table, column, values)) is not None:
        meaning = "times of day written like 093000, with no date"
        return _undated(table, Times(clock, [column], meaning, off))
    if options.epoch == "waits" or (options.epoch is None and _are_waits(column, values)):
        if (values < 0).any():
            raise table.refuse(column, values < 0, "but a wait cannot be negative.")
        note = f"If they are the times themselves, pass {flag('epoch', 'none')}."
        times = Times(pd.Index(values.cumsum()), [column], "waits between events, added up", note)
        return replace(times, unit=None if options.unit else unit, are_waits=True)
    if max(-low, high) > 2**53 and len(np.unique(values)) < table.frame[column].nunique():
        raise InputError(
            f"{quoted(column)} has more digits than a float holds, so distinct times would tie. "
            f"Pass {flag('epoch', 'ns')}, or subtract the first time."
        )
    times = Times(pd.Index(values), [column], "plain numbers")
    if options.unit is None and unit:
        times.unit, times.meaning = unit, f"numbers in the unit {unit!r}, by its name"
    elif options.unit is None and high > 1e8:
        times.advice = f"If they are Unix times, pass their unit as {flag('epoch')}."
    elif options.unit is None and 20_000 < low <= high < 80_000:
        times.advice = f"If they are spreadsheet dates, pass {flag('epoch', 'excel')}."
    return times


def _are_waits(column: str, values: Floats) -> bool:
    """Whether the name says so, and the values do not rise as times would."""
    falls = np.diff(values) < 0
    return bool(names_waits(column) and values.min() >= 0 and falls.any())


def _unit_in(name: str) -> str | None:
    """The unit in a name such as "time (s)" or "days"."""
    found = words(name)
    if not found or "of" in found or found[-1] in ("y", "w") or found in (["d"], ["h"], ["s"]):
        return None
    try:
        return unit_name(found[-1])
    except InputError:
        return None


def _combined(table: Table, columns: list[str], options: TimeOptions) -> pd.DatetimeIndex:
    kinds = [column_kind(table.frame[name]) for name in columns]
    if kinds == ["clock", "date"]:
        columns, kinds = columns[::-1], kinds[::-1]
    if kinds[0] != "number":
        days, rest = dates.read_dates(table, columns[0], options.date_order), columns[1:]
    elif len(columns) > 2 and read_numbers(table, columns[0]).max() < 10_000:
        days, rest = _from_parts(table, *columns[:3]), columns[3:]
    else:
        days, rest = _numbered_days(table, columns[0], options), columns[1:]
    if len(rest) > 3 or (days != days.normalize()).any():
        raise InputError(
            f"{flag('time')} takes one column, a date and a time of day, or year, month, day, "
            f"hour, minute and second. {listed(columns)} are none of these."
        )
    if len(rest) == 1 and kinds[-1] != "number":
        return dates.read_clock(table, rest[0], days)
    seconds, sizes = np.zeros(len(days)), [(3600, 24), (60, 60), (1, 99)]
    is_short = bool(rest) and key(rest[0]) in HOUR_AND_MINUTE
    if len(rest) == 1 and not is_short and not _unit_in(rest[0]):
        values = read_numbers(table, rest[0])
        if (clock := epochs.read_packed(table, rest[0], values, is_clock=True)) is not None:
            return days + clock
        is_short = values.max() > 24 and epochs.may_be_short_clock(values)
    if is_short:
        hours, minutes = np.divmod(read_numbers(table, rest[0]), 100)
        if (bad := (hours < 0) | (hours > 24) | (minutes > 60)).any():
            raise table.refuse(rest[0], bad, "which is no time of day such as 905 for 09:05.")
        seconds, rest, sizes = 3600 * hours + 60 * minutes, rest[1:], sizes[2:]
    for name, (size, most) in zip(rest, sizes, strict=False):
        values = read_numbers(table, name)
        if len(rest) == 1 and size > 1 and values.max() < 1 and not key(name).startswith("h"):
            values = np.round(values * 86_400, 3) / size  # a spreadsheet's part of a day
        if (bad := (values < 0) | (values > most)).any():
            raise table.refuse(name, bad, f"but as part of a time of day must be 0 to {most}.")
        if (over := values >= min(most, 60)).any():
            table.notes.append(
                f"{quoted(name)} is {values[over][0]:g} on {table.where(np.argmax(over))}. Such "
                f"values were carried over, in {over.sum():,} of the rows."
            )
        seconds += values * size
    return days.as_unit("us") + pd.TimedeltaIndex(np.round(seconds * 1e6).astype("m8[us]"))


def _numbered_days(table: Table, column: str, options: TimeOptions) -> pd.DatetimeIndex:
    values = read_numbers(table, column)
    if (compact := epochs.read_compact(values)) is not None:
        return compact
    if options.epoch != "excel" and (bad := (values < 10_000) | (values > 80_000)).any():
        raise table.refuse(column, bad, f"which is not a date. Correct it, or pass {flag('time')}.")
    table.notes.append(f"{quoted(column)} holds spreadsheet dates, which count days.")
    return epochs.read_epochs(table, column, values, "excel")


def _from_parts(table: Table, year: str, month: str, day: str) -> pd.DatetimeIndex:
    parts = []
    for name, most in ((year, 9999), (month, 12), (day, 31)):
        if name == month and column_kind(table.frame[name]) == "text":
            short = as_text(table.frame[name]).to_pandas().str[:3].str.lower()
            values = pd.Index(MONTHS).get_indexer(short) + 1.0
        else:
            values = read_numbers(table, name)
        if name == year and values.max() < 100:
            values = values + np.where(values >= 69, 1900, 2000)
            table.notes.append("Years of two digits were read as 1969 to 2068.")
        if name != year and (unknown := values == 0).any():
            raise table.refuse(name, unknown, "so the date is blank, or known only in part.")
        if (bad := (values < 1) | (values > most) | (values % 1 != 0)).any():
            raise table.refuse(name, bad, f"but as part of a date must be 1 to {most}.")
        parts.append(values.astype(np.int64))
    days, exists = dates.calendar(*parts)
    if not exists.all():
        raise table.refuse(day, ~exists, "but that month has no such day.")
    return dates.stamps(days, np.zeros_like(days))


def _agree(finest: pd.Index, other: pd.Index) -> bool:
    """Whether the other column is the same time, perhaps cut to the second, minute or day."""
    if not isinstance(finest, pd.DatetimeIndex) or not isinstance(other, pd.DatetimeIndex):
        return bool(finest.equals(other))
    if finest.tz is None or other.tz is None:
        finest, other = finest.tz_localize(None), other.tz_localize(None)
    local = other.tz_localize(None)
    step = next((s for s in ("1D", "1min") if (local == local.floor(s)).all()), "1s")
    return bool((abs(finest - other) < pd.Timedelta(step)).all())


def _counted_from_origin(readings: list[Times], options: TimeOptions) -> Times | None:
    """Numbers beside the same times as dates, as `to_frame` writes, show their unit and origin."""
    plain, dated = sorted(readings, key=lambda times: times.are_dates)
    if plain.values.dtype.kind != "f" or not dated.are_dates:
        return None
    numbers, first = plain.values.to_numpy(), int(np.argmin(np.abs(plain.values)))
    elapsed = ((dated.values - dated.values[first]) / pd.Timedelta(1, "us")).to_numpy()
    for unit in sorted(NANOSECONDS, key=lambda unit: unit != "day"):
        micro = NANOSECONDS[unit] / 1e3
        if np.abs((numbers - numbers[first]) * micro - elapsed).max() > 2 + 1e-14 * np.ptp(elapsed):
            continue
        if options.unit or options.origin is not None or abs(numbers[first] * micro) > 9e15:
            return dated
        origin = dated.values[first] - pd.Timedelta(round(numbers[first] * micro), "us")
        meaning = f"numbers whose unit and origin {listed(dated.columns)} shows"
        return Times(plain.values, plain.columns, meaning, unit=unit, origin=origin)
    return None
