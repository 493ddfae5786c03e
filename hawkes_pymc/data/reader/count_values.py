"""From a table's entries to checked counts: one in each bin, differenced if they are totals."""

from dataclasses import dataclass

import numpy as np

from hawkes_pymc.arrays import Bools, Floats, Ints
from hawkes_pymc.data import count_checks as checks
from hawkes_pymc.data.reader.count_layouts import Entries
from hawkes_pymc.data.reader.table import counted, flag, quoted
from hawkes_pymc.data.spacing import Spacing
from hawkes_pymc.errors import InputError

#: A first total up to this is the start of a series. A larger one holds earlier bins too.
_NEAR_ZERO = 2
_EVENTS = "If each row is one event, use `read_events`."


@dataclass(frozen=True)
class Rules:
    """What the user said about the values."""

    cumulative: bool | None
    negative: str
    missing: str


def starts_under_way(entries: Entries, spacing: Spacing) -> bool:
    """Whether any first total is too large to be the count of one bin, or is not known."""
    try:
        return not (entries.read(np.flatnonzero(spacing.rows == 0)) <= _NEAR_ZERO).all()
    except InputError:
        return True  # it is refused later, if it is needed


def read_values(
    entries: Entries, spacing: Spacing, first: int, stop: int, rules: Rules, notes: list[str]
) -> Floats:
    """The counts of the rows from `first` up to `stop`, bins by series."""
    lead = int(bool(rules.cumulative) and first > 0)  # the total that the first bin starts from
    low = first - lead
    checks.check_shape(stop - low, len(entries.names))
    table, source = _gathered(entries, spacing, low, stop)

    def name(row: int, column: int) -> str:
        label, entry = entries.names[column], source[row, column % source.shape[1]]
        series = "the count" if entries.names == [0] else quoted(label)
        place = "not in the table" if entry < 0 else entries.where(int(entry))
        return f"{series} at {spacing.grid.show(low + row)} ({place})"

    checks.require_whole(table, name, f" If a point marks thousands, pass {flag('decimal', ',')}.")
    blank = np.isnan(table)
    try:
        notes += checks.settle_missing(table, rules.missing, name, flag)
    except InputError as error:
        if (source < 0).all(axis=1).mean() <= 0.5:
            raise
        advice = f"Most bins of {spacing.grid.show_width()} are absent, so check the times."
        raise InputError(f"{error} {advice} {_EVENTS}") from None
    if rules.cumulative:
        falls, rises = (np.sum(x * np.diff(table, axis=0) > 0, axis=0) for x in (-1, 1))
        for k in np.flatnonzero((falls > 2) & (2 * falls > rises))[:1]:
            raise InputError(
                f"The values of {quoted(entries.names[k])} fall {falls[k]:,} times and rise "
                f"{rises[k]:,}, so they are no running totals. Leave out {flag('cumulative')}, or "
                f"name the series that are with {flag('columns')}."
            )
        table = _differenced(table, blank, rules.missing, notes)[lead:]
    _settle_negative(table, lambda row, column: name(row + lead, column), rules, notes)
    return table


def _gathered(entries: Entries, spacing: Spacing, low: int, stop: int) -> tuple[Floats, Ints]:
    """The values in their bins, and the entry that each came from, or -1."""
    kept, grid = np.flatnonzero((spacing.rows >= low) & (spacing.rows < stop)), spacing.grid
    rows = spacing.rows[kept] - low
    if (astray := spacing.astray[kept]).any():
        assert entries.times is not None
        entry = int(kept[np.argmax(astray)])
        before = grid.show(spacing.rows[entry])
        raise InputError(
            f"The times are not evenly spaced: {quoted(entries.times.values[entry])} on "
            f"{entries.where(entry)} is no whole number of bins of {grid.show_width()} after "
            f"{grid.show(0)}, which cuts the bin of {before} short. Correct the time, or read the "
            f"rows on each side of it as tables of their own. {flag('width')} helps only if every "
            f"bin is narrower and some are absent. {_EVENTS}"
        )
    series = np.zeros_like(rows) if entries.series is None else entries.series[kept]
    source = np.full((stop - low, 1 if entries.series is None else len(entries.names)), -1)
    source[rows, series] = kept
    if (repeated := source[rows, series] != kept).any():
        k = np.argmax(repeated)
        of = "" if entries.series is None else f" for {quoted(entries.names[series[k]])}"
        one, other = (entries.where(int(e)) for e in (kept[k], source[rows[k], series[k]]))
        raise InputError(
            f"The time {grid.show(low + rows[k])} is repeated{of}, on {one} and {other} "
            f"({counted(repeated.sum(), 'repeat')} in all). Remove or add up the repeats, or name "
            f"the column that tells them apart with {flag('type')} or {flag('time')}. {_EVENTS}"
        )
    table = np.full((stop - low, len(entries.names)), np.nan)
    if entries.series is None:
        table[rows] = entries.read(kept)
    else:
        table[rows, series] = entries.read(kept)[:, 0]
    return table, source


def _differenced(totals: Floats, blank: Bools, missing: str, notes: list[str]) -> Floats:
    notes.append("Took each count as the rise in a running total.")
    if missing != "zero" or not blank.any():
        if blank.any():
            notes.append("The bin after a missing total is missing too, as its rise is not known.")
        return np.diff(totals, axis=0, prepend=0)
    # Nothing new in a bin means that the total stood still, not that it fell to 0.
    rows = np.where(blank, 0, np.arange(len(totals))[:, None])
    rises = np.diff(np.take_along_axis(totals, np.maximum.accumulate(rows), 0), axis=0, prepend=0)
    notes.append("The rise over a missing total falls in the next bin that has one.")
    firsts = np.argmin(blank, axis=0), np.arange(totals.shape[1])
    if (late := blank[0] & (totals[firsts] > _NEAR_ZERO)).any():
        rises[firsts] *= ~late
        notes.append("A first total that follows missing ones is a level, and its bin gets 0.")
    return rises


def _settle_negative(table: Floats, name: checks.Namer, rules: Rules, notes: list[str]) -> None:
    if not (bad := table < 0).any():
        return
    cells, count = checks.named_cells(bad, name, table), int(bad.sum())
    if rules.negative == "error":
        cause = f"The totals fall {counted(count, 'time')}, and counts" if rules.cumulative else ""
        raise InputError(
            f"{cause or 'Counts'} cannot be negative: {cells}. Pass {flag('negative', 'missing')} "
            f"to leave those bins unscored, or {flag('negative', 'zero')}."
        )
    table[bad] = 0 if rules.negative == "zero" else np.nan
    outcome = "0" if rules.negative == "zero" else "missing"
    notes.append(f"Set {counted(count, 'negative count')} to {outcome}: {cells}.")
