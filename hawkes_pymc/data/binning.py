"""Count events in bins."""

from typing import Any

import numpy as np
import pandas as pd

from hawkes_pymc.arrays import Floats
from hawkes_pymc.data.clock import NANOSECONDS
from hawkes_pymc.data.count_record import CountRecord
from hawkes_pymc.data.grid import Grid, make_grid
from hawkes_pymc.data.record import Record
from hawkes_pymc.errors import InputError
from hawkes_pymc.limits import MAX_CELLS

# Keeps an event on an edge, such as 0.3 with width 0.1, out of the bin before.
_NUDGE = 1e-9
#: A bin that was observed for this share of the fullest one's time is whole.
_WHOLE = 0.99
#: A silence of up to so many mean waits, before the first event or after the last, is no news.
_WAITS = 3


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
    # A split leaves all of the day on which it falls to the earlier part.
    if is_rounded and len(times) and record.window.anchors.min() < start < times.min():
        days = (times.min() - start) / step
        if abs(days - round(days)) < 0.05:  # a day may have 23 or 25 hours
            start = float(times.min() if days < 1.05 else start + step)
            grid = Grid(start, width, clock)
    return grid, start, end + step * bool(is_rounded and len(times) and end == times.max())


def binned_record(record: Record, width: float) -> CountRecord:
    """Count the events in bins, of which those before the window are history."""
    window, rows, kinds = record.window, record.rows, len(record.type_names)
    if not window.length / MAX_CELLS <= width:
        raise InputError(f"width={width:g} gives over {MAX_CELLS:,} bins, which is too many.")
    grid, start, end = _extent(record, width)

    def positions(times: Any) -> Floats:
        if grid.clock == record.clock:
            return (np.ravel(times) - grid.first) / width
        return grid.positions(record.clock.dates(np.ravel(times)))

    begins, length = positions([start, end])
    bins, places = max(1, int(np.ceil(length - _NUDGE))), positions(rows.times) + _NUDGE
    # History at the very start of the window, such as a given first event, is before it.
    places[~record.scored & (rows.times == start) & (places < 2 * _NUDGE)] = -0.5
    earlier = int(-np.floor(places.min(initial=0)))
    if (earlier + bins) * kinds > MAX_CELLS:
        raise InputError(f"width={width:g} gives {earlier + bins:,} bins, which is too many.")
    index = np.minimum(np.floor(places).astype(np.int64), bins - 1) + earlier
    cells = np.bincount(index * kinds + rows.types, minlength=(earlier + bins) * kinds)
    table, notes = cells.reshape(-1, kinds).astype(np.float64), []

    _, opens, closes = window.spans
    opens, closes = positions(opens), positions(np.where(closes == closes.max(), end, closes))
    times = rows.times[record.scored]
    if len(times) and len(window.starts) == 1:  # its edges may be merely its first and last events
        quiet = _WAITS * (length - begins) / len(times)
        opens[0] *= not (start == times[0] and begins < quiet)
        closes[-1] += (bins - length) * (window.ends[0] == times[-1] and bins - length < quiet)
    shares = _observed(opens, closes, bins)
    is_short = shares < _WHOLE * shares.max()
    first, stop = int(is_short[0] and begins > _NUDGE), bins - int(is_short[-1] and length < bins)
    if first:
        notes.append(f"The first bin is history, as only {shares[0]:.0%} of it was observed.")
    if stop < bins:
        notes.append(
            f"Left out the last bin, with {table[-1].sum():,.0f} events, as only "
            f"{shares[-1] / shares.max():.0%} of it was observed."
        )
    table, unseen = table[: earlier + stop], earlier + first + np.flatnonzero(is_short[first:stop])
    if len(unseen):
        notes.append(
            f"{len(unseen):,} bins were not fully observed, and are missing. "
            f"They held {table[unseen].sum():,.0f} events."
        )
    table[unseen] = np.nan
    if earlier and len(window.gaps):
        gaps = positions(window.gaps).reshape(-1, 2) + earlier
        lost = _observed(gaps[:, 0], gaps[:, 1], earlier)
        table[:earlier][lost > 1 - _WHOLE] = np.nan
    return CountRecord(
        table, earlier + first, grid.first - earlier * width, width, grid.clock, record.type_names,
        notes=tuple(notes),
    )  # fmt: skip


def _observed(opens: Floats, closes: Floats, bins: int) -> Floats:
    """Give the length of these stretches that lies in each bin. Their edges are in bins."""
    edges = np.clip(np.append(opens, closes), 0, bins)
    signs, index = np.repeat([1.0, -1.0], len(opens)), edges.astype(np.int64)
    whole, part = (np.bincount(index, x, bins + 1) for x in (signs, signs * (edges - index)))
    return (whole.cumsum() - part)[:bins]
