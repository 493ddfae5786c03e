"""Count events in bins."""

import numpy as np

from hawkes_pymc.errors import InputError
from hawkes_pymc.events.count_record import CountRecord
from hawkes_pymc.events.record import Record
from hawkes_pymc.limits import MAX_CELLS

# Keeps an event on an edge, such as 0.3 with width 0.1, out of the bin before.
_NUDGE = 1e-9


def binned_record(record: Record, width: float) -> CountRecord:
    """Count the scored events in bins that begin at the earliest start of any sequence."""
    window, rows, kinds = record.window, record.rows[record.scored], len(record.type_names)
    first = float(window.starts.min())
    length = (window.ends.max() - first) / width
    bins = max(1, int(np.ceil(length - _NUDGE)))
    if bins * kinds > MAX_CELLS:
        raise InputError(f"width={width:g} gives {bins:,} bins, which is too many.")
    index = np.minimum(((rows.times - first) / width + _NUDGE).astype(np.int64), bins - 1)
    cells = np.bincount(index * kinds + rows.types, minlength=bins * kinds)
    table, notes = cells.reshape(bins, kinds).astype(np.float64), []
    if bins - length > _NUDGE:
        notes.append(f"The last bin is short: {1 - bins + length:.0%} of it was observed.")
    unseen = np.zeros(bins, bool)
    for a, b in np.clip((window.gaps - first) / width, 0, length):
        unseen[int(a + _NUDGE) : int(np.ceil(b - _NUDGE))] |= b > a
    if unseen.any():
        notes.append(
            f"{unseen.sum():,} bins overlap a gap, and are missing. "
            f"They held {table[unseen].sum():,.0f} events."
        )
        table[unseen] = np.nan
    return CountRecord(table, 0, first, width, record.clock, record.type_names, notes=tuple(notes))
