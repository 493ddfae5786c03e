"""Warn of values that can be read, but that are unlikely to mean what they say."""

import numpy as np
import pandas as pd

from hawkes_pymc.arrays import Floats
from hawkes_pymc.data.earthquakes import stand_ins
from hawkes_pymc.data.reader.cells import as_text
from hawkes_pymc.data.reader.table import Table, counted, flag, key, listed, quoted, words
from hawkes_pymc.data.reader.time_choice import ASIDE
from hawkes_pymc.data.reader.times import TimeOptions, Times, attempt

_CLOCK_WORDS = {"time", "clock", "hrmn", "hhmm", "hhmmss", "hms", "hour", "hr", "tod", "utc"}


def about_times(
    table: Table, times: Times, options: TimeOptions, is_one: bool, is_named: bool, has_window: bool
) -> None:
    """Warn of even steps, of waits, of a clock that was not used, and of a mistyped year.

    A user who named the columns, or gave the window, has answered the first or the last.
    `is_one` says that there is one sequence.
    """
    steps, ticks, n = np.diff(times.ticks), times.ticks, len(times.values)
    if n > 20 and len(table.names) > 1 and steps[0] and (steps == steps[0]).all():
        (table.warnings.append if is_named else table.doubt)(
            f"The times in {quoted(times.columns[0])} are evenly spaced, as row numbers or counts "
            f"in bins are. Each row was read as one event. Name the right column with "
            f"{flag('time')}; for counts, use `read_counts` (--model discrete)."
        )
    # Waits come in any order, and most are short beside the longest.
    is_open = (
        options.epoch is None and is_one and times.values.dtype.kind == "f" and not times.are_waits
    )
    is_mixed = is_open and n >= 20 and min(np.mean(steps < 0), np.mean(steps > 0)) > 0.38
    if is_mixed and ticks.min() >= 0 and np.median(ticks) < 0.3 * ticks.max():
        table.doubt(
            f"The values of {quoted(times.columns[0])} look like waits between events, and were "
            f"sorted as times. Pass {flag('epoch', 'waits')} to add them up, or "
            f"{flag('epoch', 'none')} if they are times."
        )
    if not isinstance(times.values, pd.DatetimeIndex):
        return
    free = (name for name in table.names if name not in times.columns)
    clocks = [name for name in free if _CLOCK_WORDS.intersection([key(name), *words(name)])]
    clocks = [name for name in clocks if ASIDE.isdisjoint(words(name))] * times.values.is_normalized
    if clocks := [x for x in clocks[:3] if attempt(table, [*times.columns, x], options)]:
        table.warnings.append(
            f"The dates have no time of day, and {quoted(clocks[0])} was not used. If it is one, "
            f"pass {flag('time', ','.join([*times.columns, clocks[0]]))}."
        )
    # Up to three dates are held against the span of the rest.
    few = min(3, n // 20)
    low, high = np.partition(ticks, [few, n - 1 - few])[[few, n - 1 - few]].astype(float)
    months = pd.Timedelta(days=300) / pd.Timedelta(1, times.values.unit)
    beyond = np.maximum(low - ticks, ticks - high)
    for row in np.flatnonzero(beyond > max(2 * (high - low), months))[:1]:
        (table.notes.append if has_window else table.doubt)(
            f"The date on {table.where(row)}, {times.values[row]:%Y-%m-%d}, lies far from "
            f"the others. If it is mistyped, correct it. Otherwise give the window as "
            f"{flag('start')} or {flag('end')}, since a long empty stretch inflates the branching."
        )


def about_magnitudes(table: Table, column: str, values: Floats, least: float | None) -> None:
    """Tell of mixed scales, and of numbers that catalogues write for an unknown magnitude."""
    columns = [name for name in table.names if key(name) in ("magtype", "magnitudetype")]
    scales = {x.casefold() for n in columns for x in as_text(table.frame[n]).unique().to_pylist()}
    if len(found := sorted(scales - {""})) > 1:
        table.notes.append(
            f"The magnitudes are on several scales, which may not agree: {listed(found)}."
        )
    if len(odd := np.flatnonzero(stand_ins(values) & (least is None or values >= least))):
        table.notes.append(
            f"{quoted(column)} is {values[odd[0]]:g} on {table.where(odd[0])}, and looks like a "
            f"stand-in for no magnitude in {counted(len(odd), 'row')}. Models of earthquakes leave "
            "those out."
        )
