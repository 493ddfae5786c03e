"""Where a table's entries lie among the bins, and which bins `start`, `end` and `history` keep."""

import datetime as dt
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from hawkes_pymc.errors import InputError
from hawkes_pymc.events.grid import SLACK, is_date, make_grid
from hawkes_pymc.events.reader import periods
from hawkes_pymc.events.reader.bounds import read_instant
from hawkes_pymc.events.reader.count_layouts import Entries
from hawkes_pymc.events.reader.table import Table, counted, flag, quoted
from hawkes_pymc.events.reader.times import TimeOptions, Times
from hawkes_pymc.events.spacing import Spacing, find_spacing


@dataclass
class Span:
    """The rows of the first bin that is kept, of the first that is scored, and past the last."""

    first: int
    scored: int
    stop: int
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def place_entries(
    entries: Entries, start: Any, history: int | None, width: Any, unit: str | None
) -> Spacing:
    """The grid of the entries' times. With none, a date as `start` dates the first scored bin."""
    times = entries.times
    if times is None:
        grid = make_grid(start if is_date(start) else 0, 1 if width is None else width, unit)
        grid = grid.from_row(-(history or 0)) if is_date(start) else grid
        return Spacing(grid, np.arange(entries.size), np.zeros(entries.size, bool))
    return find_spacing(times.values, width, unit or times.unit)


def find_span(
    spacing: Spacing,
    times: Times | None,
    options: TimeOptions,
    start: Any,
    end: Any,
    history: int | None,
    earliest: int,
) -> Span:
    """The bins that are wanted, among those from row `earliest` on."""
    show, size = spacing.grid.show, int(spacing.rows.max()) + 1
    covered = f"the bins are those of {show(0)} to {show(size - 1)}"
    span = Span(earliest, earliest + (history or 0), size)
    if end is not None:
        span.stop = _row(end, "end", spacing, times, options) + 1
    if start is not None:
        span.scored = _row(start, "start", spacing, times, options)
    for keyword, value, is_outside, is_empty in (
        ("start", start, span.scored < 0, span.scored >= size),
        ("end", end, span.stop > size, span.stop <= 0),
    ):
        if value is not None and is_empty:
            raise InputError(f"{flag(keyword)} is {quoted(value)}, but {covered}.")
        if is_outside:
            span.warnings.append(
                f"{flag(keyword)} is {quoted(value)}, but {covered}, so the window is shorter."
            )
    span.scored, span.stop = max(span.scored, earliest), min(span.stop, size)
    if span.scored >= span.stop:
        given = {"start": start, "end": end, "history": history if start is None else None}
        named = [flag(keyword) for keyword, value in given.items() if value is not None]
        named += [flag("cumulative")] * earliest
        raise InputError(f"No bin is left to score: {covered}. Check {' and '.join(named)}.")
    if history is not None:
        span.first = max(earliest, span.scored - history)
        if (found := span.scored - span.first) < history:
            span.notes.append(f"{flag('history')} is {history:,}, but `start` leaves {found:,}.")
    if span.first > earliest:
        span.notes.append(f"Left out {counted(span.first, 'bin')} before {show(span.first)}.")
    if span.scored > span.first:
        count = counted(span.scored - span.first, "bin")
        span.notes.append(f"Took {count} before {show(span.scored)} as history.")
    if span.stop < size:
        span.notes.append(
            f"Left out {counted(size - span.stop, 'bin')} after {show(span.stop - 1)}."
        )
    return span


def _row(
    value: Any, keyword: str, spacing: Spacing, times: Times | None, options: TimeOptions
) -> int:
    """The first bin that begins at or after `start`, or the last that begins by `end`."""
    grid, given = spacing.grid, value
    if isinstance(value, str) and periods.is_period(value.strip()):
        table = Table(pd.DataFrame({keyword: [value]}), "the options", lambda _: "one")
        value = periods.read_periods(table, keyword).values[0]
    elif times is not None:
        value = read_instant(value, keyword, times, options)
    try:
        position = grid.position(value, keyword)
    except InputError as error:
        raise InputError(str(error).replace(f"{keyword}=", f"{flag(keyword)} ", 1)) from None
    if keyword == "start" and not spacing.from_ends:
        return int(np.ceil(position - SLACK))
    if keyword == "end" and (after := _after(given, value)) is not None:
        return int(np.ceil(grid.position(after, keyword) - SLACK)) - 1
    return int(np.floor(position + SLACK))


def _after(given: Any, value: Any) -> pd.Timestamp | None:
    """The end of the whole day or period that `given` names, if it names one."""
    if not is_date(value):
        return None
    first = pd.Timestamp(value)
    if isinstance(given, str) and periods.is_period(given.strip()):
        if re.search(r"w", given, re.IGNORECASE):
            return first + pd.Timedelta(days=7)
        return first + pd.DateOffset(months=3 if "q" in given.lower() else 1)
    is_day = type(given) is dt.date or (isinstance(given, str) and ":" not in given)
    return first + pd.Timedelta(days=1) if is_day and first == first.normalize() else None
