"""Warn of values that can be read, but that are unlikely to mean what they say."""

import numpy as np
import pandas as pd

from hawkes_pymc.arrays import Floats
from hawkes_pymc.events.reader.table import Table, counted, flag, key, quoted, words
from hawkes_pymc.events.reader.times import Times

_CLOCK_WORDS = {"time", "clock", "hrmn", "hhmm", "hhmmss", "hms", "hour", "hr", "tod", "utc"}


def about_times(table: Table, times: Times) -> list[str]:
    """Give the warnings that these times call for."""
    found = _evenly_spaced(table, times)
    if isinstance(times.values, pd.DatetimeIndex):
        found += _unused_clock(table, times) + _far_date(table, times)
    return found


def _evenly_spaced(table: Table, times: Times) -> list[str]:
    steps = np.diff(times.ticks)
    if len(steps) < 20 or len(table.names) < 2 or not steps[0] or (steps != steps[0]).any():
        return []
    return [
        f"The times in {quoted(times.columns[0])} are evenly spaced, as row numbers or counts in "
        f"bins are. Each row was read as one event. Check {flag('time')}; for counts, use "
        "`read_counts` (--model discrete)."
    ]


def _unused_clock(table: Table, times: Times) -> list[str]:
    free = (name for name in table.names if name not in times.columns)
    clocks = [name for name in free if _CLOCK_WORDS.intersection([key(name), *words(name)])]
    if not clocks or not times.values.is_normalized:
        return []
    return [
        f"The dates have no time of day, and {quoted(clocks[0])} was not used. If it is one, pass "
        f"{flag('time', ','.join([*times.columns, clocks[0]]))}."
    ]


def _far_date(table: Table, times: Times) -> list[str]:
    """Find a few dates that lie further from the others than those span, as a wrong year does."""
    n, ticks = len(times.values), times.ticks
    if n < 20:
        return []
    few = min(3, n // 20)
    low, high = np.partition(ticks, [few, n - 1 - few])[[few, n - 1 - few]].astype(float)
    beyond = np.maximum(low - ticks, ticks - high)
    months = pd.Timedelta(days=300) / pd.Timedelta(1, times.values.unit)
    if not (is_far := beyond > max(2 * (high - low), months)).any():
        return []
    row = int(np.argmax(is_far))
    return [
        f"The date on {table.where(row)}, {times.values[row]:%Y-%m-%d}, lies far from the others. "
        f"If it is mistyped, correct it. Otherwise pass {flag('start')} or cut the data, since "
        "a long empty stretch inflates the branching."
    ]


def about_magnitudes(table: Table, column: str, values: Floats) -> list[str]:
    """Warn of numbers that catalogues write where a magnitude is not known."""
    known = values[(values > -9) & (values < 9.9) & (values != 0)]
    if 2 * len(known) <= len(values) or (values > 10).mean() > 0.25:
        return []  # these are no earthquakes' magnitudes
    is_odd = (values <= -9) | (values >= 9.9)
    if known.min() > 0.5 or (values == 0).sum() > 20 + 5 * np.sum(np.abs(known) < 0.25):
        is_odd |= values == 0
    if not is_odd.any():
        return []
    row = int(np.argmax(is_odd))
    return [
        f"{quoted(column)} is {values[row]:g} on {table.where(row)}, and looks like a stand-in for "
        f"no magnitude in {counted(is_odd.sum(), 'row')}. Remove them, or pass "
        f"{flag('min_magnitude')} if they are low."
    ]
