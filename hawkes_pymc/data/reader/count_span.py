"""Where a table's entries lie among the bins, and which bins `start`, `end` and `history` keep."""

import datetime as dt
import re
from typing import Any

import numpy as np
import pandas as pd

from hawkes_pymc.data.grid import SLACK, is_date, make_grid
from hawkes_pymc.data.reader import periods
from hawkes_pymc.data.reader.bounds import read_instant
from hawkes_pymc.data.reader.count_layouts import Entries
from hawkes_pymc.data.reader.count_times import names_ends
from hawkes_pymc.data.reader.table import Table, counted, flag, quoted
from hawkes_pymc.data.reader.times import TimeOptions
from hawkes_pymc.data.spacing import Spacing, find_spacing
from hawkes_pymc.errors import InputError


def place_entries(entries: Entries, start: Any, history: Any, width: Any, unit: Any) -> Spacing:
    """The grid of the entries' times. With none, a date as `start` dates the first scored bin."""
    times = entries.times
    if times is None:
        grid = make_grid(start if is_date(start) else 0, 1 if width is None else width, unit)
        grid = grid.from_row(-(history or 0)) if is_date(start) else grid
        return Spacing(grid, np.arange(entries.size), np.zeros(entries.size, bool))
    return find_spacing(times.values, width, unit or times.unit, names_ends(times.columns[0]))


def find_span(
    table: Table, spacing: Spacing, locate: Any, start: Any, end: Any, history: Any, earliest: int
) -> tuple[int, int, int]:
    """The rows of the first bin that is kept, of the first that is scored, and past the last."""
    show, size, notes = spacing.grid.show, int(spacing.rows.max()) + 1, table.notes
    covered = f"the bins are those of {show(0)} to {show(size - 1)}"
    stop = size if end is None else locate(end, "end") + 1
    scored = earliest + (history or 0) if start is None else locate(start, "start")
    for keyword, value, is_outside, is_empty in (
        ("start", start, scored < 0, scored >= size),
        ("end", end, stop > size, stop <= 0),
    ):
        message = f"{flag(keyword)} is {quoted(value)}, but {covered}"
        if value is not None and is_empty:
            raise InputError(f"{message}.")
        if is_outside:
            table.warnings.append(f"{message}, so the window is shorter.")
    if (scored := max(scored, earliest)) >= (stop := min(stop, size)):
        given = {"start": start, "end": end, "history": history if start is None else None}
        named = [flag(keyword) for keyword, value in given.items() if value is not None]
        named += [flag("cumulative")] * earliest
        raise InputError(f"No bin is left to score: {covered}. Check {' and '.join(named)}.")
    first = earliest if history is None else max(earliest, scored - history)
    if scored - first < (history or 0):
        notes.append(f"{flag('history')} is {history:,}, but `start` leaves {scored - first:,}.")
    if first > earliest:
        notes.append(f"Left out {counted(first, 'bin')} before {show(first)}.")
    elif earliest:
        notes.append(
            f"Left out the bin of {show(0)}: its total may hold earlier events, so it only serves "
            "as the level that the next bin rises from."
        )
    if scored > first:
        notes.append(f"Took {counted(scored - first, 'bin')} before {show(scored)} as history.")
    if stop < size:
        notes.append(f"Left out {counted(size - stop, 'bin')} after {show(stop - 1)}.")
    return first, scored, stop


def row_of(value: Any, keyword: str, spacing: Spacing, times: Any, options: TimeOptions) -> int:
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
