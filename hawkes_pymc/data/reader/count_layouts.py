"""The layouts of a table of counts: a column for each series, long, or a column for each date."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hawkes_pymc import limits
from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.data.reader.blanks import filled_rows, with_way_out
from hawkes_pymc.data.reader.cells import as_text, column_kind, kind
from hawkes_pymc.data.reader.count_columns import count_columns, note_unused, read_count_columns
from hawkes_pymc.data.reader.count_labels import holds_text, label_column, pick_rows, warn_alike
from hawkes_pymc.data.reader.count_times import (
    bin_candidates,
    dated_columns,
    find_bin_times,
    header_times,
)
from hawkes_pymc.data.reader.labels import joined_labels
from hawkes_pymc.data.reader.table import Table, counted, flag, is_none, key, listed, quoted, words
from hawkes_pymc.data.reader.times import TimeOptions, Times
from hawkes_pymc.errors import InputError

#: Up to this many series are taken unasked. A model has a parameter for each pair.
FEW = 30


@dataclass(frozen=True, eq=False)
class Entries:
    """The rows of a table, or the columns of a wide one: each is one time, with its counts."""

    size: int
    #: None if the entries are simply the bins in order.
    times: Times | None
    names: list[Any]
    #: From entries to their counts, with a column for each series. In a long table, one column.
    read: Callable[[Ints], Floats]
    #: From an entry to words such as "line 7 of cases.csv".
    where: Callable[[int], str]
    #: In a long table, each entry's series.
    series: Ints | None = None


@dataclass(frozen=True)
class Choices:
    """What the user said about the layout."""

    columns: Any = None
    time: Any = None
    type: Any = None
    count: Any = None
    header: Any = None
    cumulative: bool | None = None


def find_entries(table: Table, choices: Choices, options: TimeOptions) -> Entries:
    """The chosen series, in whichever layout the table has."""
    if choices.header is None:
        _require_clear_header(table)
    if choices.time is None and (dated := dated_columns(table)):
        others = [name for name in table.names if name not in dated]
        # Beside a column of times, years name series: one season each, perhaps.
        if not any(_is_time(table, name) for name in others):
            return _wide(table, dated, others, choices, options)
    try:
        times = find_bin_times(table, choices.time, options)
    except InputError as error:
        raise InputError(with_way_out(str(error), "time")) from None
    if times is not None and not is_none(choices.type):
        label = label_column(table, times, choices.type, choices.columns)
        if label is not None:
            return _long(table, times, label, choices)
    elif choices.type is not None and not is_none(choices.type):
        raise InputError(f"{flag('type')} needs each row's time. Pass {flag('time')}.")
    return _tall(table, times, choices)


def without_blank_times(table: Table, choice: Any) -> Table:
    """Leave out the rows with no time, and say what they counted."""
    timed = [*bin_candidates(table), []][0] if choice is None else table.columns(choice, "time")
    kept = filled_rows(table, timed, [], "time")
    if len(lost := np.setdiff1d(np.arange(len(table.frame)), kept)):
        part = table.frame[count_columns(table, timed, "count")[:6]].iloc[lost]
        totals = part.apply(pd.to_numeric, errors="coerce").sum().items()
        table.notes[-1] += f" They held {', '.join(f'{x:,.0f} of {k!r}' for k, x in totals)}."
    return table.take(kept)


def _tall(table: Table, times: Times | None, choices: Choices) -> Entries:
    used = [] if times is None else times.columns
    if choices.columns is not None and choices.count is not None:
        raise InputError(f"{flag('count')} is for a long table. Pass {flag('type')} too.")
    if choices.columns is not None:
        columns = list(dict.fromkeys(table.columns(choices.columns, "columns")))
    elif choices.count is not None:
        columns = [table.column(choices.count, "count")]
    else:
        columns = count_columns(table, used, "columns")
        if times is None and not table.has_header:
            _require_only_counts(table, columns)
        columns = _without_twins(table, _without_total(table, columns), times, choices.cumulative)
    if twice := [name for name in columns if name in used]:
        raise InputError(
            f"{quoted(twice[0])} is the time, so it cannot be counts too. "
            f"Change {flag('columns')}, or pass {flag('time', 'none')}."
        )
    _require_few(table, columns, choices.columns)
    names: list[Any] = list(columns)
    if not table.has_header or columns in (["0"], ["0 (2)"]):
        names = [0] if len(columns) == 1 else [int(n) if n.isdecimal() else n for n in columns]
    taken = "There is no time column, so the rows are the bins." if times is None else times.note
    table.notes += [taken, f"Took the counts from {listed(columns)}."]
    note_unused(table, used + columns)
    if times is None:
        _warn_of_skipped_lines(table)
    read = partial(read_count_columns, table, columns)
    return Entries(len(table.frame), times, names, read, table.where)


def _long(table: Table, times: Times, label: str, choices: Choices) -> Entries:
    wanted, count = choices.columns, choices.count
    if count is None and isinstance(wanted, str) and table.find(wanted):
        wanted, count = None, wanted  # `columns` names the column of counts, not a label
    if count is not None:
        column = table.column(count, "count")
    else:
        found = count_columns(table, [*times.columns, label, *label.split(" and ")], "count")
        column, *rivals = _without_twins(table, found, None, choices.cumulative)
        if rivals:
            raise InputError(
                f"{table.name} has a row for each time and {quoted(label)}, and several columns "
                f"of counts: {listed([column, *rivals])}. Choose with {flag('count', column)}."
            )
    table.notes += [times.note, f"Took the counts from {quoted(column)}, by {quoted(label)}."]
    _, rows, series, names = _picked(table, [label], wanted)
    note_unused(table, [*times.columns, label, *label.split(" and "), column])
    part, times = table.take(rows), replace(times, values=times.values[rows])
    read = partial(read_count_columns, part, [column])
    return Entries(len(rows), times, names, read, part.where, series)


def _wide(
    table: Table, dated: dict[str, str], others: list[str], choices: Choices, options: TimeOptions
) -> Entries:
    if choices.count is not None:
        raise InputError(f"{table.name} has a column for each time, so leave out {flag('count')}.")
    times, columns = header_times(table, dated, options), list(dated)
    if choices.type is not None and not is_none(choices.type):
        labels = [joined_labels(table, table.columns(choices.type, "type"))]
    else:
        labels = [name for name in others if holds_text(table, name)]
        # Where the labels are numbers, such as codes, they come first.
        labels = labels or [name for name in others[:1] if len(table.frame) > 1]
    if is_none(choices.type) or not labels:
        numbers = np.arange(len(table.frame)) * (not is_none(choices.type))
        table, labels = replace(table, frame=table.frame.assign(**{"": numbers})), [""]
    label, rows, series, names = _picked(table, labels, choices.columns)
    by = f", and the series from {quoted(label)}" if label else ""
    source = f"the names of {counted(len(columns), 'column')}"
    table.notes.append(f"Took the times from {source}, as {times.meaning}{by}.")
    note_unused(table, [*columns, label, ""])
    sizes = np.bincount(series)
    if shared := [name for name, size in zip(names, sizes, strict=True) if size > 1]:
        of = f" that share a label: {listed(shared)}" if label else ""
        table.notes.append(f"Added up {sizes[sizes > 1].sum():,} rows{of}.")

    def read(entries: Ints) -> Floats:
        values = read_count_columns(table, [columns[entry] for entry in entries], rows)
        return np.column_stack([values[series == k].sum(axis=0) for k in range(len(names))])

    places = [f"the column {quoted(name)} of {table.name}" for name in columns]
    return Entries(len(columns), times, names, read, places.__getitem__)


def _picked(table: Table, labels: list[str], wanted: Any) -> tuple[str, Ints, Ints, list[Any]]:
    """The column of labels, the chosen rows, each one's series, and the series' names."""
    label, rows, found = pick_rows(table, labels, wanted)
    names = found.categories.tolist()
    if wanted is None:
        names = _without_total(table, names)
        found = found.set_categories(names)
        rows, found = rows[found.codes >= 0], found[found.codes >= 0]
    elif left := len(table.frame) - len(rows):
        table.notes.append(
            f"Took {listed(names)}, and left out {counted(left, 'row')} of other series."
        )
    _require_few(table, names, wanted)
    warn_alike(table, label, names)
    return label, rows, found.codes.astype(np.int64), names


def _is_time(table: Table, name: str) -> bool:
    is_named = key(name) in ("date", "time", "day", "week", "month")
    return is_named or column_kind(table.frame[name]) in ("date", "datetime")


def _without_total(table: Table, names: list[Any]) -> list[Any]:
    """A total beside its parts would count each event twice."""
    totals = [name for name in names if key(str(name)) in ("total", "grandtotal", "sum", "all")]
    if not totals or len(names) - len(totals) < 2:
        return names
    table.notes.append(
        f"Left out {listed(totals)}, as a sum of the rest. {flag('columns')} takes it."
    )
    return [name for name in names if name not in totals]


def _without_twins(
    table: Table, names: list[str], times: Times | None, cumulative: bool | None
) -> list[str]:
    """New counts beside running totals are the same events twice. Keep the kind that was asked."""
    totals = {name for name in names if not {"cum", "cumul", "cumulative"}.isdisjoint(words(name))}
    if times is not None and 1 < len(names) <= FEW and len(times.values) > 5:
        rows = table.frame[names].iloc[np.argsort(times.ticks)[-1000:]]
        values = rows.apply(pd.to_numeric, errors="coerce").to_numpy(float).T
        for name, rises in zip(names, np.diff(values), strict=True):
            matches = (rises == values[:, 1:])[:, rises > 0].sum(axis=1)
            if matches.max() >= max(5, 0.8 * np.sum(np.abs(rises) > 0)):
                totals.add(name)
    if not totals or len(totals) == len(names):
        return names
    left = [name for name in names if (name in totals) != bool(cumulative)]
    what = "no running totals" if cumulative else "running totals beside new counts"
    table.notes.append(f"Left out {listed(left)}, as {what}. {flag('columns')} takes any.")
    return [name for name in names if name not in left]


def _require_few(table: Table, names: list[Any], wanted: Any) -> None:
    if len(names) > (FEW if wanted is None else limits.MAX_TYPES):
        raise InputError(
            f"There are {len(names):,} series in {table.name}: {listed(names)}. Name those that "
            f"you want, up to {limits.MAX_TYPES}, such as with {flag('columns', str(names[0]))}."
        )


def _require_clear_header(table: Table) -> None:
    """Refuse a header that was taken for data, or a bad count that was taken for the header."""
    if not table.has_header and len(table.frame) == 1:
        cells = [str(cell) for cell in table.frame.iloc[0]]
        if sum(kind(cell) == "date" for cell in cells) > 2:
            raise InputError(f"{table.name} has no data rows, only {listed(cells)}.")
    name, is_below_text = table.names[0], any("above the table" in note for note in table.notes)
    is_value = re.search(r"\d|^-?inf(inity)?$|^[A-Z]+[!?]$", name, re.IGNORECASE)
    if table.has_header and len(table.names) == 1 and is_below_text and is_value:
        raise InputError(
            f"{quoted(name)}, just above {table.where(0)}, may be the column's name or a count "
            f"that is no number. Correct it, or give the line of the name as {flag('header')}."
        )


def _require_only_counts(table: Table, columns: list[str]) -> None:
    """Labels beside numbers, with no header or time, may be series in rows or in columns."""
    if any(as_text(table.frame[name])[0].as_py() for name in table.names if name not in columns):
        raise InputError(
            f"There is no header or time column in {table.name}, so its layout is not known. "
            f"Pass {flag('header')}, {flag('time')} or {flag('columns')}. {table.listing()}"
        )


def _warn_of_skipped_lines(table: Table) -> None:
    """With no times, a blank line may be a bin with no count, and all after it would shift."""
    size = len(table.frame)
    first, last = (int(table.place(row).split()[-1]) for row in (0, size - 1))
    skipped = last - first + 1 - size
    if skipped and not (size > 2 and skipped == size - 1):  # every line end may be doubled
        table.warnings.append(
            f"Skipped {counted(skipped, 'line')} with no count in {table.name}. There are no "
            f"times, so if those are bins, write NA in them and choose {flag('missing')}."
        )
