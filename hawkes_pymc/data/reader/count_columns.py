"""Which columns hold counts, and their values."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.data.reader import cells, periods
from hawkes_pymc.data.reader.cells import as_text, is_missing, kind, matches, sample
from hawkes_pymc.data.reader.count_times import STEPS
from hawkes_pymc.data.reader.numbers import read_numbers
from hawkes_pymc.data.reader.table import Table, flag, key, listed, quoted, words
from hawkes_pymc.errors import InputError

_NOT_COUNTS = {
    *STEPS, *periods.YEARS, *set().union(*periods.PERIODS.values()), "weekday", "dayofweek",
    "dayofyear", "dow", "doy", "index", "row", "unnamed0", "lat", "latitude", "lon", "long", "lng",
    "longitude", "fips", "uid", "zip", "pop", "time", "date", "timestamp",
}  # fmt: skip
_NOT_COUNT_WORDS = {"id", "code", "rate", "percent", "pct", "population", "mean", "average", "avg"}
#: What statistical offices write in the place of a count that they lack or withhold.
_WITHHELD = r"(?i:\[?[xcsz]\]?|\*+|\.\.+|:|<\s*\d+|suppressed|withheld|masked|unknown)"
_GROUPED = r"[-+]?[1-9]\d{0,2}([,. '\u2019]\d{3})+"


def count_columns(table: Table, used: list[str], keyword: str) -> list[str]:
    """The columns of whole numbers that are not named as something else."""
    free = [name for name in table.names if name not in used]
    filled = {name: _filled(table.frame[name]) for name in free}
    numbers = [name for name in free if _mostly(list(map(_is_number, filled[name])))]
    if table.has_header and numbers[:1] == table.names[:1] == ["0"] and "1" not in numbers:
        numbers = numbers[1:] or numbers  # pandas and R leave the row numbers unnamed
    named = [name for name in numbers if not _is_other(name)]
    whole = [name for name in named if not _mostly(list(map(_is_fraction, filled[name])))]
    # A lone column of fractions is taken, so that the error shows its values.
    found = [name for name in whole if key(name) in ("count", "counts")] or whole or named[:1]
    if not found:
        raise InputError(
            f"No column of {table.name} is clearly counts. Pass {flag(keyword)}. "
            f"{table.listing()} If each row is one event, use `read_events`."
        )
    return found


def read_count_columns(table: Table, columns: list[str], rows: Ints) -> Floats:
    """Some rows of some columns as numbers, with NaN where a cell is blank."""
    frame = table.frame[columns]
    if all(isinstance(dtype, pd.StringDtype) for dtype in frame.dtypes):
        text = pa.chunked_array([x for _, one in frame.items() for x in cells.raw_text(one).chunks])
        if (whole := cells.try_cast(text, pa.int64())) is not None:  # many plain columns at once
            return whole.to_numpy().reshape(len(columns), -1).T[rows].astype(float)
    part = replace(table, frame=frame).take(rows)
    values = np.empty((len(rows), len(columns)))
    for k, name in enumerate(columns):
        if table.allows_missing and (hidden := matches(as_text(part.frame[name]), _WITHHELD)).any():
            table.notes.append(
                f"Took {quoted(part.frame[name][hidden].iloc[0])} for a missing count."
            )
            part.frame[name] = part.frame[name].mask(hidden, "")
        mark = table.decimal or _decimal_mark(table, name)
        try:
            values[:, k] = read_numbers(replace(part, decimal=mark), name, blanks=True)
        except InputError as error:
            advice = f"Correct it, or leave it blank and choose {flag('missing')}."
            raise InputError(str(error).replace("Correct or remove the row.", advice)) from None
    return values


def note_unused(table: Table, used: list[str]) -> None:
    """Name the columns that were left, if there are any."""
    if left := list(table.frame.columns.difference(used, sort=False)):
        table.notes.append(f"Did not use {listed(left, 12)}.")


def _decimal_mark(table: Table, column: str) -> str | None:
    """Counts are whole, so in 1,234 the comma marks thousands, as does a point among semicolons."""
    if not isinstance(table.frame[column].dtype, pd.StringDtype):
        return None
    group, decimal = (".", ",") if table.delimiter == ";" else (",", ".")
    text = as_text(table.frame[column])
    grouped = matches(text, rf"[-+]?[1-9]\d{{0,2}}([{group}]\d{{3}})+")
    if not grouped.any() or not (grouped | matches(text, r"[-+]?\d{1,3}") | is_missing(text)).all():
        return None
    if matches(text, rf"\d+[{group}]000")[~is_missing(text)].all():
        return None  # as likely to be three decimals
    table.notes.append(f"In the counts, {group!r} marks thousands.")
    return decimal


def _filled(column: pd.Series) -> list[str]:
    if column.dtype.kind in "iuf":
        return sample(column.dropna())
    return sample(column[~(is_missing(text := as_text(column)) | matches(text, _WITHHELD))])


def _mostly(flags: list[bool]) -> bool:
    return 2 * sum(flags) > len(flags)


def _is_number(cell: str) -> bool:
    return kind(cell) == "number" or bool(re.fullmatch(_GROUPED, cell))


def _is_fraction(cell: str) -> bool:
    return bool(re.search(r"[.,]\d*[1-9]\d*$", cell)) and not re.fullmatch(_GROUPED, cell)


def _is_other(name: str) -> bool:
    return key(name) in _NOT_COUNTS or not _NOT_COUNT_WORDS.isdisjoint(words(name))
