"""Which columns, or which column names, say when each bin is."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from hawkes_pymc.data.reader import periods
from hawkes_pymc.data.reader.cells import as_text, column_kind, kind, matches, sample
from hawkes_pymc.data.reader.numbers import read_numbers
from hawkes_pymc.data.reader.table import Table, flag, is_none, key, quoted, words
from hawkes_pymc.data.reader.time_choice import TIME_WORDS, time_candidates
from hawkes_pymc.data.reader.times import TimeOptions, Times, find_times, read_times
from hawkes_pymc.errors import InputError

#: The names of columns that number the bins, the finest first.
STEPS = ("bin", "step", "period", "minute", "hour", "day", "week", "month", "quarter", "year")
_STARTS = {"start", "starting", "begin", "beginning", "from"}
_ENDS = r"(^|week|wk|month|period|quarter|hour|date)end(ing|ed|s)?(date|on|day|time|$)"
_OFFSET = r"[-+]\d\d:?\d\d"


def find_bin_times(table: Table, choice: Any, options: TimeOptions) -> Times | None:
    """Each row's time, or None if the rows are simply the bins in order."""
    if is_none(choice):
        return None
    if choice is not None:
        return _read(table, table.columns(choice, "time"), options)
    choices = bin_candidates(table)
    if len(choices) > 1:
        names = list(dict.fromkeys(name for columns in choices for name in columns))
        return find_times(replace(table, frame=table.frame[names]), None, options)
    if choices:
        return _read(table, choices[0], options)
    if not _numbers_the_rows(table):
        return None
    times = _read(table, table.names[:1], options)
    times.advice = f"If they are counts, pass {flag('time', 'none')}. {times.advice}"
    return times


def names_ends(name: str) -> bool:
    """Whether a name says that its dates end their bins, as "week ending" does."""
    return bool(re.search(_ENDS, key(name)))


def dated_columns(table: Table) -> dict[str, str]:
    """The columns that are named by a time, as in a table with a row for each region."""
    found = {}
    for name in table.names if table.has_header else []:
        # A repeated name was numbered, and R puts an X before a name that starts with a digit.
        text = re.sub(r" \(\d+\)$|^X(?=\d)", "", name)
        is_year = re.fullmatch(r"1[5-9]\d\d|(19|20)\d\d([01]\d[0-3]\d)?", text)
        if is_year or kind(text) in ("date", "datetime") or periods.is_period(text):
            found[name] = text
    return found if len(found) > 1 and 2 * len(found) >= len(table.names) - 10 else {}


def header_times(table: Table, dated: dict[str, str], options: TimeOptions) -> Times:
    """The times in those names."""
    places = table.frame.columns.get_indexer(list(dated))
    frame = pd.DataFrame({"header": list(dated.values())})
    header = Table(frame, table.name, lambda k: f"column {places[k]}", notes=table.notes)
    return _read(header, ["header"], options)


def bin_candidates(table: Table) -> list[list[str]]:
    """The likeliest choices of columns for the bins' times."""
    if len(table.names) > 200:  # to look through every series would cost more than to read it
        first = enumerate(table.frame.iloc[0].items())
        kept = [n for k, (n, cell) in first if k < 20 or _may_be_time(n, str(cell))]
        table = replace(table, frame=table.frame[kept])
    kinds = {name: column_kind(table.frame[name]) for name in table.names}
    choices = time_candidates(table)
    if dated := [one for one in choices if len(one) > 1 or kinds[one[0]] not in ("number", "text")]:
        if len(dated) == 1:
            return dated
        # One date in every row is that of the file. A bin goes by its start, if it has one.
        dated = [one for one in dated if len(one) > 1 or table.frame[one[0]].nunique() > 1] or dated
        starts = [one for one in dated if not _STARTS.isdisjoint(words(one[0]))]
        is_pair = len(dated) == 2 and any(names_ends(one[0]) for one in dated)
        return starts if is_pair and len(starts) == 1 else dated
    text = [name for name in table.names if kinds[name] == "text"]
    if found := [name for name in text if periods.holds_periods(table.frame[name])]:
        return [found[:1]]
    if found := [name for name in table.names if _holds_serials(table, name)]:
        return [found[:1]]
    pairs = [[year, name] for year in table.names if key(year) in periods.YEARS for name in kinds]
    for period in periods.PERIODS:
        if paired := [pair for pair in pairs if periods.period_in(pair) == period]:
            return paired[:1]
    # With events, a lone column of numbers is the time. Here it is the counts.
    if named := [one for one in choices if _is_time_name(one[0])]:
        return named
    numbers = [name for name in table.names if kinds[name] == "number"]
    steps = [name for step in STEPS for name in numbers if _step_in(name) == step]
    return [steps[:1]] if steps and len(numbers) > 1 else []


def _may_be_time(name: str, cell: str) -> bool:
    return kind(cell) != "number" or _is_time_name(name) or _step_in(name) in STEPS


def _holds_serials(table: Table, name: str) -> bool:
    """Whether a column that is called the date has a spreadsheet's numbers for 1927 to 2119."""
    if key(name) != "date":
        return False
    return all(re.fullmatch(r"[1-7]\d{4}([.,]\d+)?", cell) for cell in sample(table.frame[name]))


def _is_time_name(name: str) -> bool:
    return not TIME_WORDS.isdisjoint([key(name), *words(name)]) and "to" not in words(name)


def _step_in(name: str) -> str:
    """The step in a name such as "days", "week_number" or "yearweek"."""
    return re.sub(r"^(year(?=[wm])|epi|iso)|(s|number|no|index)$", "", key(name))


def _numbers_the_rows(table: Table) -> bool:
    """Whether the first of several columns rises evenly, for too long to be chance."""
    first = table.names[0]
    if sum(column_kind(table.frame[name]) == "number" for name in table.names[:50]) < 2:
        return False
    try:
        steps = np.diff(read_numbers(replace(table, notes=[]), first))
    except InputError:
        return False
    is_unnamed = first in ("0", "Unnamed: 0") or key(first) in ("index", "id", "row")
    is_array = not table.has_header and table.delimiter is None
    if len(steps) < (2 if is_unnamed and not is_array else 7):
        return False
    return bool(steps.min() > 0 and np.isclose(steps, np.median(steps), rtol=0.1).mean() >= 0.9)


def _read(table: Table, columns: list[str], options: TimeOptions) -> Times:
    if period := periods.period_in(columns):
        return periods.read_period_pair(table, columns, period)
    name = columns[0]
    if len(columns) == 1 and periods.holds_periods(table.frame[name], compact=not options.epoch):
        return periods.read_periods(table, name)
    if len(columns) == 1 and options.epoch is None and _holds_serials(table, name):
        times = read_times(table, columns, replace(options, epoch="excel"))
        return replace(times, advice=f"If they are plain numbers, pass {flag('epoch', 'none')}.")
    if len(columns) == 1 and isinstance(table.frame[name].dtype, pd.StringDtype):
        table = _by_the_wall_clock(table, name)
    return read_times(table, columns, options)


def _by_the_wall_clock(table: Table, column: str) -> Table:
    """Local midnights with no offsets, if summer time changes those. In UTC they are uneven."""
    text = as_text(table.frame[column])
    if not matches(text, rf".*[ T]00:00(:00(\.0+)?)?({_OFFSET}|Z)").all():
        return table
    if len(pc.unique(pc.replace_substring_regex(text, rf"^.*?({_OFFSET}|Z)$", r"\1"))) == 1:
        return table
    table.notes.append(f"The days in {quoted(column)} follow the local clock, with no zone.")
    local = pc.replace_substring_regex(text, rf"({_OFFSET}|Z)$", "").to_pandas()
    return replace(table, frame=pd.DataFrame({column: local}))
