"""Count events in bins."""

from typing import Any

import numpy as np
import pandas as pd

from hawkes_pymc.arrays import Floats
from hawkes_pymc.errors import InputError
from hawkes_pymc.events.clock import NANOSECONDS
from hawkes_pymc.events.count_record import CountRecord
from hawkes_pymc.events.grid import Grid, make_grid
from hawkes_pymc.events.record import Record
from hawkes_pymc.limits import MAX_CELLS

# Keeps an event on an edge, such as 0.3 with width 0.1, out of the bin before.
_NUDGE = 1e-9


def _extent(record: Record, width: float) -> tuple[Grid, float, float]:
    """Give the bins, and the times from which and until which they were observed.

    A window that merely runs from the first event to the last says nothing about the bins' edges.
    Dated bins then follow the clock, and a last time that is rounded stands for its whole day.
    """
    times, clock = record.rows.times[record.scored], record.clock
    start, end = float(record.window.starts.min()), float(record.window.ends.max())
    grid, step = Grid(start, width, clock), min(width, 1.0)
    is_rounded = not (times % 1).any()
    if clock.origin is not None and len(times):
        step = NANOSECONDS["day"] / NANOSECONDS[clock.unit or "day"]
        local, span = clock.dates(times).tz_localize(None), round(width / step * 86_400e6)
        is_rounded = local.is_normalized
        if start == times.min() and span and not (span % 86_400e6 and 86_400e6 % span):
            early = local.min() - local.min().floor(pd.Timedelta(min(span, 86_400e6), "us"))
            grid = Grid(start - early / pd.Timedelta(days=1) * step, width, clock)
            if grid.is_daily and clock.origin.tz is not None:  # for days of 23 and 25 hours
                grid = make_grid(
                    (local.min() - early).tz_localize(clock.origin.tz, True, "shift_forward"),
                    width,
                    clock.unit,
                )
    return grid, start, end + step * bool(is_rounded and len(times) and end == times.max())


def binned_record(record: Record, width: float) -> CountRecord:
    """Count the scored events in bins."""
    window, rows, kinds = record.window, record.rows[record.scored], len(record.type_names)
    grid, start, end = _extent(record, width)

    def positions(times: Any) -> Floats:
        if grid.clock == record.clock:
            return (np.ravel(times) - grid.first) / width
        return grid.positions(record.clock.dates(np.ravel(times)))

    begins, length = positions([start, end])
    bins = max(1, int(np.ceil(length - _NUDGE)))
    if bins * kinds > MAX_CELLS:
        raise InputError(f"width={width:g} gives {bins:,} bins, which is too many.")
    index = np.minimum((positions(rows.times) + _NUDGE).astype(np.int64), bins - 1)
    cells = np.bincount(index * kinds + rows.types, minlength=bins * kinds)
    table, notes = cells.reshape(bins, kinds).astype(np.float64), []
    if begins > _NUDGE:
        notes.append(f"The first bin is short: {min(length, 1) - begins:.0%} of it was observed.")
    if bins - length > _NUDGE:
        notes.append(f"The last bin is short: {1 - bins + length:.0%} of it was observed.")
    unseen = np.zeros(bins, bool)
    for a, b in np.clip(positions(window.gaps).reshape(-1, 2), begins, length):
        unseen[int(a + _NUDGE) : int(np.ceil(b - _NUDGE))] |= b > a
    if unseen.any():
        notes.append(
            f"{unseen.sum():,} bins overlap a gap, and are missing. "
            f"They held {table[unseen].sum():,.0f} events."
        )
        table[unseen] = np.nan
    return CountRecord(
        table, 0, grid.first, width, grid.clock, record.type_names, notes=tuple(notes)
    )
