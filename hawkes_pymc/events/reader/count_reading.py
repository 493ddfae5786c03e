"""`read_counts`: find the series, build the `Counts`, and record what was done."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.errors import InputError, warn
from hawkes_pymc.events import count_checks as checks
from hawkes_pymc.events.clock import unit_name
from hawkes_pymc.events.count_record import CountRecord, sorted_types
from hawkes_pymc.events.counts import Counts
from hawkes_pymc.events.reader.count_layouts import Choices, Entries, find_entries
from hawkes_pymc.events.reader.count_span import find_span, place_entries
from hawkes_pymc.events.reader.count_values import Rules, read_values, starts_under_way
from hawkes_pymc.events.reader.dates import order_name
from hawkes_pymc.events.reader.epochs import epoch_name
from hawkes_pymc.events.reader.reading import Column
from hawkes_pymc.events.reader.sources import read_table
from hawkes_pymc.events.reader.table import counted, flag, listed, quoted
from hawkes_pymc.events.reader.times import TimeOptions
from hawkes_pymc.events.spacing import Spacing

_ANSWERS = {
    **dict.fromkeys(("yes", "true", "y", "on", "1"), True),
    **dict.fromkeys(("no", "false", "n", "off", "0"), False),
}


def read_counts(
    source: Any,
    *,
    columns: Column | Sequence[Column] | None = None,
    time: Column | Sequence[Column] | None = None,
    type: Column | None = None,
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
) -> Counts:
    """Read counts from a file or a table. `counts.notes` says what was taken, and what was left.

    The table may have a column for each series, a row for each time and label (long), or a column
    for each time (wide). Every keyword also takes the text of a command line.

    Parameters
    ----------
    source : a path, an open file, a DataFrame, a Series or an array.
    columns : the series: names or positions of columns, or labels in a long or wide table.
    time : the column or columns of times, or ``"none"`` if the rows are the bins in order.
    type, count : the columns of labels, and of counts in a long table.
    start, end : the first and the last scored bin. Earlier bins are history.
    cumulative : whether the values are running totals. By default, warn if they seem so.
    negative : ``"zero"`` or ``"missing"``, for negative counts and falls in totals.
    missing : ``"zero"`` or ``"keep"``, for blank cells and absent bins.
    history : the most bins to keep before `start`. With no `start`, the first bins.
    width, unit : as for `Counts`. By default, the steps between the times give the width.
    date_order, epoch, decimal, delimiter, header, encoding, sheet : as for `read_events`.

    >>> import io
    >>> text = "date,total\\n2020-03-01,1\\n2020-03-02,4\\n2020-03-03,9"
    >>> read_counts(io.StringIO(text), cumulative=True).counts.tolist()
    [1, 3, 5]
    """
    options = TimeOptions(order_name(date_order), epoch_name(epoch), unit and unit_name(unit))
    rules = Rules(
        _answer(cumulative, "cumulative"),
        _one_of(negative, "negative", ("error", "zero", "missing")),
        _one_of(missing, "missing", checks.MISSING),
    )
    most = _whole(history, "history")
    table = read_table(
        source, delimiter=delimiter, header=header, decimal=decimal, encoding=encoding, sheet=sheet,
        wide=True,
    )  # fmt: skip
    table.allows_missing = rules.missing != "error"
    entries = find_entries(table, Choices(columns, time, type, count, header), options)
    spacing = place_entries(entries, start, most, width, options.unit)
    earliest = int(bool(rules.cumulative) and starts_under_way(entries, spacing))
    span = find_span(spacing, entries.times, options, start, end, most, earliest)
    values, settled = read_values(entries, spacing, span.first, span.stop, rules)
    if columns is None and (total := _total_among(values)) is not None:
        settled.append(
            f"Left out {quoted(entries.names[total])}, which is the sum of the rest in every bin. "
            f"{flag('columns')} takes it."
        )
        entries = replace(entries, names=[x for k, x in enumerate(entries.names) if k != total])
        values = np.delete(values, total, axis=1)
    order, names = sorted_types(entries.names)
    values, n_history = np.ascontiguousarray(values[:, order]), span.scored - span.first
    checks.require_scored(values, n_history)

    grid = spacing.grid.from_row(span.first)
    notes = [f"Read {counted(len(table.frame), 'row')} from {table.name}.", *table.notes]
    notes += [*entries.notes, *_order_notes(entries, spacing), *spacing.notes, *grid.notes]
    if earliest == span.first == 1:
        notes.append(
            f"Left out the bin of {spacing.grid.show(0)}: its total may hold earlier events, so "
            "it only serves as the level that the next bin rises from."
        )
    advice = (
        f"If they are running totals, pass {flag('cumulative', 'yes')}, and if not, "
        f"{flag('cumulative', 'no')}."
    )
    warnings = checks.cumulative_warnings(values, names, advice) if cumulative is None else []
    if not warnings and not n_history:
        warnings = checks.start_warnings(values, names, flag("history"))
    warnings += [*entries.warnings, *span.warnings]
    for message in warnings:
        warn(message)
    return Counts._of(
        CountRecord(
            values, n_history, grid.first, grid.width, grid.clock, names, grid.calendar,
            tuple(dict.fromkeys([*notes, *span.notes, *settled])), tuple(warnings),
        )
    )  # fmt: skip


def _total_among(values: Floats) -> int | None:
    """Find a series that is the sum of the others, too often for that to be chance."""
    known = values[~np.isnan(values).any(axis=1)]
    if np.sum((known > 0).sum(axis=1) > 2) < 4:
        return None
    found = np.flatnonzero((2 * known == known.sum(axis=1, keepdims=True)).all(axis=0))
    return int(found[0]) if len(found) else None


def _order_notes(entries: Entries, spacing: Spacing) -> list[str]:
    back = np.diff(spacing.rows) < 0
    if entries.series is not None:
        back &= np.diff(entries.series) == 0
    return ["The times were not in order, and were sorted."] if back.any() else []


def _answer(value: Any, keyword: str) -> bool | None:
    answer = _ANSWERS.get(str(value).strip().casefold())
    if answer is None and value is not None:
        raise InputError(f'{flag(keyword)} must be "yes" or "no", not {quoted(value)}.')
    return answer


def _one_of(value: Any, keyword: str, choices: tuple[str, ...]) -> str:
    if (word := str(value).strip().casefold()) not in choices:
        raise InputError(f"{flag(keyword)} is {quoted(value)}. The choices are {listed(choices)}.")
    return word


def _whole(value: Any, keyword: str) -> int | None:
    if value is not None and not str(value).strip().isdecimal():
        raise InputError(
            f"{flag(keyword)} must be a number of bins, 0 or more, not {quoted(value)}."
        )
    return None if value is None else int(value)
