"""Columns of numbers, in the spellings of many countries and programs."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hawkes_pymc.arrays import Floats
from hawkes_pymc.data.reader import cells
from hawkes_pymc.data.reader.cells import as_text, is_missing, matches, plain, raw_text, try_cast
from hawkes_pymc.data.reader.table import Table, flag, quoted

#: A thousand and more, or a little over one.
_EITHER = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"
_SPELLED = {
    ".": r"[-+]?((\d+|[1-9]\d{0,2}([, ']\d{3})+)(\.\d*)?|\.\d+)([eEdD][-+]?\d+)?",
    ",": r"[-+]?((\d+|[1-9]\d{0,2}([. ']\d{3})+)(,\d*)?|,\d+)([eEdD][-+]?\d+)?",
}


def read_numbers(table: Table, column: str, *, blanks: bool = False) -> Floats:
    """A column as finite floats. With `blanks`, a missing value is NaN and not an error."""
    series = table.frame[column]
    if series.dtype.kind in "iufb":
        values = series.to_numpy(np.float64, na_value=np.nan)
    elif (parsed := _direct(table, column)) is not None:
        values = parsed
    else:
        if (rows := cells.failing_block(raw_text(series), pa.float64())) is not None:
            number_text(replace(table.take(rows), notes=[]), column)  # to refuse a bad cell at once
        values = number_text(table, column).cast(pa.float64()).to_numpy(zero_copy_only=False)
    if (bad := np.isinf(values) if blanks else ~np.isfinite(values)).any():
        raise table.refuse(column, bad, "but must be a finite number. Correct or remove the row.")
    return values


def number_text(table: Table, column: str) -> pa.Array:
    """A column of text respelled like "-1234.5", with every digit kept and null where missing."""
    text = _signed(plain(as_text(table.frame[column])))
    missing = is_missing(text)
    mark = table.decimal or _decimal_mark(table, column, text)
    if (bad := ~(missing | matches(text, _SPELLED[mark]))).any():
        other = "," if mark == "." else "."
        if matches(text, _SPELLED[other])[np.argmax(bad)]:
            problem = f"but the decimal mark is {mark!r}. Correct it, or pass {flag('decimal')}."
        else:
            problem = "which is not a number. Correct or remove the row."
        raise table.refuse(column, bad, problem)
    note = f"{quoted(column)} has decimal commas."
    if mark == "," and note not in table.notes and pc.any(pc.match_substring(text, ",")).as_py():
        table.notes.append(note)
    for old, new in (("," if mark == "." else ".", ""), (" ", ""), ("'", ""), (",", ".")):
        text = pc.replace_substring(text, old, new)
    text = pc.replace_substring(pc.ascii_lower(text), "d", "e")  # Fortran's exponent
    return pc.if_else(pa.array(missing), None, pc.utf8_ltrim(text, "+"))


def _direct(table: Table, column: str) -> Floats | None:
    """The fast way, for numbers as programs write them."""
    text = raw_text(table.frame[column])
    parsed = None if table.decimal == "," else try_cast(text, pa.float64())
    if parsed is None:
        return None
    # Files with semicolons come from where a point may mark thousands.
    if table.decimal is None and table.delimiter == ";" and _shown_mark(text[:1000]) != ".":
        return None
    return parsed.to_numpy()


def _signed(text: pa.Array) -> pa.Array:
    """Accountants write -1 as (1) or 1-."""
    text = pc.replace_substring(text, "\u2019", "'")
    return pc.replace_substring_regex(text, r"^\((\d.*)\)$|^(\d.*)-$", r"-\1\2")


def _decimal_mark(table: Table, column: str, text: pa.Array) -> str:
    """The mark that this column shows, or else the rest of the table."""
    if mark := _shown_mark(text):
        return mark
    either = matches(text, _EITHER)
    if not either.any():
        return "."
    texts = [n for n in table.names[:100] if isinstance(table.frame[n].dtype, pd.StringDtype)]
    others = [cell for name in texts for cell in cells.sample(table.frame[name])]
    if mark := _shown_mark(_signed(plain(pa.array(others, pa.large_string())))):
        return mark
    if table.delimiter != ";" and not pc.any(pc.match_substring(text, ",")).as_py():
        return "."
    ways = f"Pass {flag('decimal', '.')} or {flag('decimal', ',')}."
    raise table.refuse(column, either, f"which may hold a decimal mark or a thousands mark. {ways}")


def _shown_mark(text: pa.Array) -> str | None:
    point, comma = matches(text, _SPELLED["."]), matches(text, _SPELLED[","])
    points, commas = (point & ~comma).sum(), (comma & ~point).sum()
    return None if not points + commas else "." if points >= commas else ","
