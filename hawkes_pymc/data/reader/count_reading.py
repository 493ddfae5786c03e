"""Read series in time: counts, with a record of what was done, and covariates."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hawkes_pymc.arrays import Floats
from hawkes_pymc.data import count_checks as checks
from hawkes_pymc.data.count_record import CountRecord, sorted_types
from hawkes_pymc.data.counts import Counts
from hawkes_pymc.data.reader.cells import column_kind
from hawkes_pymc.data.reader.count_layouts import Choices, find_entries, without_blank_times
from hawkes_pymc.data.reader.count_span import find_span, place_entries, row_of
from hawkes_pymc.data.reader.count_times import find_bin_times
from hawkes_pymc.data.reader.count_values import Rules, read_values, starts_under_way
from hawkes_pymc.data.reader.numbers import read_numbers
from hawkes_pymc.data.reader.reading import Column
from hawkes_pymc.data.reader.sources import read_table
from hawkes_pymc.data.reader.table import counted, flag, one_of, quoted, whole
from hawkes_pymc.data.reader.times import TimeOptions
from hawkes_pymc.errors import warn

_YES, _NO = ("yes", "true", "y", "on", "1"), ("no", "false", "n", "off", "0")


def read_counts(
    source: Any,
    *,
    columns: Column | Sequence[Column] | None = None,
    time: Column | Sequence[Column] | None = None,
    type: Column | Sequence[Column] | None = None,
    count: Column | None = None,
    start: Any = None,
    end: Any = None,
    cumulative: bool | str | None = None,
    negative: str = "error",
    missing: str = "error",
    history: int | str | None = None,
    width: Any = None,
    unit: str | None = None,
    date_order: str | None = None,
    epoch: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    header: int | str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    blank: str | None = None,
) -> Counts:
    """Read counts from a file or a table. `counts.notes` says what was taken, and what was left.

    The table may have a column for each series, a row for each time and label (long), or a column
    for each time (wide). Every keyword also takes the text of a command line.

    Parameters
    ----------
    source : a path, an open file, a DataFrame, a Series or an array.
    columns : the series: names or positions of columns, or labels in a long or wide table.
    time : the column or columns of times, or ``"none"`` if the rows are the bins in order.
    type, count : in a long table, the column or columns with the labels, and that with the counts.
    start, end : the first and the last scored bin. Earlier bins are history.
    cumulative : whether the values are running totals. If they seem so, a fit needs an answer.
    negative : ``"zero"`` or ``"missing"``, for negative counts and falls in totals.
    missing : ``"zero"`` or ``"keep"``, for blank cells and absent bins.
    blank : ``"drop"`` leaves out the rows with a blank time.
    history : the most bins to keep before `start`. With no `start`, the first bins.
    width, unit : as for `Counts`. By default, the steps between the times give the width.
    date_order, epoch, decimal, delimiter, header, encoding, sheet : as for `read_events`.

    >>> import io
    >>> text = "date,total\\n2020-03-01,1\\n2020-03-02,4\\n2020-03-03,9"
    >>> read_counts(io.StringIO(text), cumulative=True).counts.tolist()
    [1, 3, 5]
    """
    options = TimeOptions.of(date_order, epoch, unit)
    rules = Rules(
        None if cumulative is None else one_of(cumulative, "cumulative", _YES + _NO) in _YES,
        one_of(str(negative), "negative", ("error", "zero", "missing")),
        one_of(str(missing), "missing", checks.MISSING),
    )
    most = whole(history, "history")
    table = read_table(source, delimiter, header, decimal, encoding, sheet, wide=True)
    table.allows_missing = rules.missing != "error"
    size = len(table.frame)
    if one_of(blank, "blank", ["drop"]):
        table = without_blank_times(table, time)
    choices = Choices(columns, time, type, count, header, rules.cumulative)
    entries = find_entries(table, choices, options)
    spacing = place_entries(entries, start, most, width, options.unit)
    within = True if entries.series is None else np.diff(entries.series) == 0
    if (within & (np.diff(spacing.rows) < 0)).any():
        table.notes.append("The times were not in order, and were sorted.")
    table.notes += spacing.notes
    earliest = int(bool(rules.cumulative) and starts_under_way(entries, spacing))
    locate = partial(row_of, spacing=spacing, times=entries.times, options=options)
    first, scored, stop = find_span(table, spacing, locate, start, end, most, earliest)
    values = read_values(entries, spacing, first, stop, rules, table.notes)
    names, grid = list(entries.names), spacing.grid.from_row(first)
    if columns is None and (total := _total_among(values)) is not None:
        reason = f"which is the sum of the rest in every bin. {flag('columns')} takes it."
        table.notes.append(f"Left out {quoted(names.pop(total))}, {reason}")
        values = np.delete(values, total, axis=1)
    order, labels = sorted_types(names)
    values, n_history = np.ascontiguousarray(values[:, order]), scored - first
    checks.require_scored(values, n_history)

    yes, no = flag("cumulative", "yes"), flag("cumulative", "no")
    advice = f"If they are running totals, pass {yes}, and if not, {no}."
    advice += f" If only some series are, choose with {flag('columns')}." * (len(labels) > 1)
    totals = checks.cumulative_warnings(values, labels, advice) if cumulative is None else []
    for message in (warnings := [*totals, *table.warnings]):
        warn(message)
    notes = [
        f"Read {counted(size, 'row')} from {table.name}.",
        *table.notes,
        *grid.notes,
    ]
    bins = grid.first, grid.width, grid.clock, labels, grid.calendar
    told = tuple(dict.fromkeys(notes)), tuple(warnings)
    record = CountRecord(values, n_history, *bins, *told)
    return Counts._of(record)._with(refusals=tuple(totals), history_is_given=history is not None)


def read_covariates(path: Any) -> pd.DataFrame:
    """Indexed by the column of times, or else by the first. All the others must hold numbers."""
    table, options = read_table(path), TimeOptions()
    times: Any = find_bin_times(table, None, options) or find_bin_times(table, 0, options)
    for message in table.warnings:
        warn(message)
    # A comma at the end of each line leaves a column with no name and no values.
    empty = [n for n in table.names if n.isdecimal() and column_kind(table.frame[n]) == "blank"]
    names = [name for name in table.names if name not in times.columns + empty]
    return pd.DataFrame({name: read_numbers(table, name) for name in names}, times.values)


def _total_among(values: Floats) -> int | None:
    """Find a series that is the sum of the others, too often for that to be chance."""
    known = values[~np.isnan(values).any(axis=1)]
    if np.sum((known > 0).sum(axis=1) > 2) < 4:
        return None
    found = np.flatnonzero((2 * known == known.sum(axis=1, keepdims=True)).all(axis=0))
    return int(found[0]) if len(found) else None
