"""Tell a table of counts in bins from one with a row for each event."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hawkes_pymc.data.reader import measures
from hawkes_pymc.data.reader.count_columns import count_columns
from hawkes_pymc.data.reader.count_times import STEPS, dated_columns, find_bin_times
from hawkes_pymc.data.reader.table import Table, flag, listed, words
from hawkes_pymc.data.reader.time_choice import TIME_WORDS
from hawkes_pymc.data.reader.times import TimeOptions
from hawkes_pymc.errors import HoldsCounts, InputError

_COUNT_WORDS = {"count", "counts", "cases", "n", "incidence"}
_LABEL_WORDS = {"type", "types", "sequence", "neuron", "node", "channel", "label", "parent"}
_TIME_WORDS = {*TIME_WORDS, *STEPS, *(f"{step}s" for step in STEPS)}
#: The first rows tell, and so many even steps are no chance.
_ROWS, _STEPS = 2000, 20


def require_no_counts(table: Table, time: object, options: TimeOptions) -> None:
    """Refuse to read each bin of a table of counts as one event."""
    if not table.has_header or len(table.names) < 2 or measures.mark_columns(table, None, [])[1]:
        return
    head = replace(table, frame=table.frame.head(_ROWS), notes=[], warnings=[], refusals=[])
    try:
        what = _counts_in(head, time, options)
    except InputError:
        return
    if what:
        raise HoldsCounts(
            f"{table.name} holds counts in bins, {what}. Use `read_counts`, or on the command line "
            f"--model discrete, with {flag('missing', 'zero')} if absent days are zeros. "
            f"If each row is one event, pass {flag('mark', 'none')}."
        )


def _counts_in(table: Table, time: object, options: TimeOptions) -> str:
    """Say where the counts are, or give no text."""
    if time is None and len(dated_columns(table)) > 2:
        return "with a column for each time"
    if (times := find_bin_times(table, time, options)) is None:
        return ""
    ticks, repeats = np.unique(times.ticks, return_counts=True)
    if len(ticks) < 3 or np.mean(np.abs(repeats - np.median(repeats)) <= 1) < 0.9:
        return ""
    steps = np.diff(ticks).astype(np.float64)
    is_even = np.mean(np.abs(steps / np.median(steps) - 1) < 0.11) >= 0.9  # months differ by 10%
    dates = times.values if isinstance(times.values, pd.DatetimeIndex) else None
    if not (is_even or (dates is not None and dates.is_normalized)):
        return ""
    if dates is None and time is None and _TIME_WORDS.isdisjoint(words(times.columns[0])):
        return ""  # these are row numbers
    columns = count_columns(table, times.columns, "count")
    columns = [name for name in columns if not _is_no_count(table, name)]
    named = [name for name in columns if not _COUNT_WORDS.isdisjoint(words(name))]
    found = named or columns * bool(is_even and len(steps) >= _STEPS)
    return f"in {listed(found)}" if found else ""


def _is_no_count(table: Table, name: str) -> bool:
    """Whether a column of whole numbers labels the events, numbers the rows, or is always 1."""
    numbers = pd.to_numeric(table.frame[name], errors="coerce")
    is_idle = (numbers.diff()[1:] == 1).all() or (numbers == 1).all()
    return bool(is_idle) or not _LABEL_WORDS.isdisjoint(words(name))
