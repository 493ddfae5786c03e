"""Find the table among rows of cells: its header, its first data row and what lies below it."""

import re
from dataclasses import dataclass
from itertools import zip_longest
from statistics import multimode
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hawkes_pymc.data.reader.cells import Kind, column_kind, is_value, kind, usual_kind
from hawkes_pymc.data.reader.table import Table, counted, flag, is_none, listed, quoted, words
from hawkes_pymc.errors import InputError, NoRows

#: How many rows are looked at to find the header.
LOOKAHEAD = 400

_TIME_WORDS = {"t", "time", "times", "date", "datetime", "timestamp", "origintime", "year"}
_UNIT = re.compile(
    r"[(\[].*[)\]]|[mun]?s|sec(onds?)?|min(utes?)?|h|hours?|d|days?|years?|utc|gmt|k?m|°\w?|"
    r"deg(rees)?\w*|units?|[ymdhs]{2,}[-/.: ][-/.: ymdhst]+|-*",
    re.IGNORECASE,
)
_TOTAL = re.compile(r"(grand |sub)?totals?\b.*|(sum|summe|mean|average|count):?", re.IGNORECASE)


class Row(NamedTuple):
    """A row with something in it, and the line on which it starts, from 1."""

    line: int
    cells: list[str]


@dataclass
class Heading:
    """The names, if there are any, and the first data row."""

    names: list[str] | None
    width: int
    first: Row
    notes: list[str]
    #: How many of the last columns come again and again in longer rows, as more magnitudes do.
    repeats: int = 0


def is_comment(cells: list[str], width: int) -> bool:
    """Whether a row is a remark or a code fence. A label such as "#tag" in a full row is not."""
    first = cells[0]
    if not first.startswith("#"):
        return first.startswith("```")
    if re.fullmatch(r"#(N/A|[A-Z/0]+[!?])", first):  # a spreadsheet's error
        return False
    return len(cells) != width or first == "#" or not any(is_value(c) for c in cells[1:])


def repeats_end(cells: list[str], width: int, size: int) -> bool:
    """Whether the cells past `width` are groups like the `size` before, of text and of values."""
    kinds = [is_value(cell) for cell in cells[width - size :]]
    more = max((k for k, cell in enumerate(cells[width:], 1) if cell), default=0)
    return len({*kinds[:size]}) == 2 and kinds[size : size + more] == kinds[:size] * (more // size)


def body_of(rows: list[Row]) -> list[list[str]]:
    """Rows that are very likely data: the later ones that hold a number or a date."""
    found = [cells for _, cells in rows[-40:]]
    found = [cells for cells in found if not cells[0].startswith("#")] or found
    found = [cells for cells in found if any(is_value(cell) for cell in cells)]
    return found[len(found) // 4 :]


def find_heading(rows: list[Row], name: str, header: Any = None, wide: bool = False) -> Heading:
    """Tell titles, names and units from data. `header` is a line number, "none" or automatic.

    With `wide`, a row of dates or years may be the names.
    """
    body = body_of(rows)
    if not body:
        if len(rows) == 1:
            raise NoRows(f"{name} has no data rows, only {listed(rows[0].cells)}.")
        raise InputError(
            f"{name} has no rows with numbers or dates"
            + (f": line {rows[-1].line} is {listed(rows[-1].cells)}." if rows else ".")
        )
    shape = _Shape([usual_kind(column) for column in zip_longest(*body, fillvalue="")], body)
    if header is None:
        at = _find_names(rows, shape)
        if at is None and wide:
            at = next((i for i, row in enumerate(rows[:20]) if shape.is_times(row.cells)), None)
    elif is_none(header):
        at = None
    else:
        at = next((i for i, row in enumerate(rows) if str(row.line) == str(header).strip()), None)
        if at is None:
            raise InputError(
                f'{flag("header")} is {quoted(header)}. Give "none", or the number, from 1, of '
                f"the line of {name} that holds the column names."
            )

    notes, names = [], None
    if at is None:
        first = above = next((i for i, row in enumerate(rows) if shape.may_be_data(row.cells)), 0)
        notes.append("There is no header, so the columns are numbered from 0.")
    else:
        names, above, first = _uncommented(rows[at].cells), at, at + 1
        if first < len(rows) and shape.is_units(rows[first].cells):
            shown = listed(filter(None, rows[first].cells))
            notes.append(f"Skipped line {rows[first].line}, taken for units: {shown}.")
            first += 1
    if above:
        shown = quoted(" ".join(filter(None, rows[0].cells)))
        notes.insert(0, f"Skipped {counted(above, 'line')} above the table, from {shown}.")
    if first == len(rows):
        raise NoRows(f"{name} has no data rows below its header.")
    if names and (longer := [row for row in body if any(row[len(names) :])]):
        for size in range(2, min(len(names), 6)) if len({*map(len, body)}) > 1 else ():
            if all(repeats_end(row, len(names), size) for row in longer):
                notes.append(f"Some rows repeat {listed(names[-size:])}. Took the first of each.")
                return Heading(names, len(names), rows[first], notes, size)
    width = shape.width if names else max(map(len, body))
    return Heading(names, width, rows[first], notes)


def drop_other_rows(table: Table) -> Table:
    """Remove repeats of the header, as in joined files, and totals or remarks at the foot."""
    frame = table.frame
    dropped = np.zeros(len(frame), bool)
    if table.has_header:
        dropped[:] = True
        for name in [name for name in table.names if not name.isdecimal()][:3] or table.names:
            if dropped.any():
                dropped &= (frame[name] == name).to_numpy(bool)
        if dropped.any():
            table.notes.append(f"Skipped {counted(dropped.sum(), 'repeat')} of the header.")
    for row in range(len(frame) - 1, max(0, len(frame) - 6), -1):
        if not _is_foot(frame, row):
            break
        dropped[row] = True
        shown = quoted(next(filter(None, frame.iloc[row])))
        table.notes.append(f"Skipped the row below the table that starts with {shown}.")
    return table.take(np.flatnonzero(~dropped)) if dropped.any() else table


def _is_foot(frame: pd.DataFrame, row: int) -> bool:
    cells = list(frame.iloc[row])
    at = next(k for k, cell in enumerate(cells) if cell)
    among_values = column_kind(frame.iloc[:row, at]) not in ("blank", "text")
    if re.fullmatch(r"number of \w+ ?: ?\d+", " ".join(filter(None, cells)), re.IGNORECASE):
        return True
    if _TOTAL.fullmatch(cells[at]):
        # Among labels, "total" may be one more label, unless its row is short of values.
        return among_values or (not all(cells) and (frame.iloc[:row, at] != cells[at]).all())
    alone = len(cells) > 1 and not any(cells[at + 1 :])
    return alone and among_values and bool(re.match(r"\(\d+ rows|[^\W\d]{2}.* ", cells[at]))


class _Shape:
    """What a data row looks like."""

    def __init__(self, kinds: list[Kind], body: list[list[str]]) -> None:
        self.width = max(multimode(map(len, body)))
        self.filled = min(self.width, max(k for k, one in enumerate(kinds, 1) if one != "blank"))
        self.values = {
            k: _family(one) for k, one in enumerate(kinds) if one not in ("blank", "text")
        }

    def tally(self, cells: list[str]) -> tuple[int, int]:
        """How many of the cells in columns of values fit their column, and how many do not."""
        kinds = {k: _family(kind(cells[k])) for k in self.values if k < len(cells)}
        fits = sum(found == self.values[k] for k, found in kinds.items())
        return fits, sum(found != "blank" for found in kinds.values()) - fits

    def is_data(self, cells: list[str]) -> bool:
        fits, misfits = self.tally(cells)
        return fits > 0 and not misfits and not is_comment(cells, self.width)

    def may_be_data(self, cells: list[str]) -> bool:
        if is_comment(cells, self.width):
            return False
        return self.is_data(cells) or (len(cells) == self.width and cells[0][:1].isdigit())

    def is_names(self, cells: list[str]) -> bool:
        cells = _uncommented(cells)
        if cells == ["", *map(str, range(self.width - 1))]:  # as pandas writes an unnamed table
            return len(cells) > 1
        # A row of another width is a title, unless it plainly names a time.
        is_as_wide = self.filled <= len(cells) and not any(cells[self.width :])
        if not is_as_wide and not _is_time_word(cells):
            return False
        if not any(re.match(r"\W*[^\W\d]", cell) and kind(cell) == "text" for cell in cells):
            return False
        fits, misfits = self.tally(cells)
        if fits:  # such as "time,2019,2020"
            return _is_time_word([cells[k] for k in self.values if k < len(cells)][:1])
        return misfits > 0 or len(cells) < self.width

    def is_times(self, cells: list[str]) -> bool:
        """Whether dates, or a label and then consecutive years, stand over columns of numbers."""
        over = [cells[k] for k, one in self.values.items() if one == "number" and k < len(cells)]
        if sum(_family(kind(cell)) == "date" for cell in over) > 1:
            return True
        years = [int(cell) for cell in over if re.fullmatch(r"(1[5-9]|20)\d\d", cell)]
        rest = sum(kind(cell) == "number" for cell in over) - len(years)
        return not rest and not is_value(cells[0]) and set(np.diff(years)) == {1}

    def is_units(self, cells: list[str]) -> bool:
        if any(is_value(cell) for cell in cells):
            return False
        units = [cells[k] for k in self.values if k < len(cells) and cells[k]]
        if units and all(_UNIT.fullmatch(cell) for cell in units):
            return True
        return self.tally(cells)[1] > 1 and not re.search(r"\d", "".join(units))


def _find_names(rows: list[Row], shape: _Shape) -> int | None:
    # Details above a table can pass for a data row, but hardly for three in a row.
    data: list[int] = []
    for i, row in enumerate(rows):
        if shape.is_data(row.cells) and not shape.is_names(row.cells):
            data.append(i)
            if data[-3:] == [i - 2, i - 1, i]:
                break
    first, last = (data[0], data[-1]) if data else (len(rows), len(rows))
    found: list[int] = []
    for i, (_, cells) in enumerate(rows[:last]):
        if i == first and i - 1 in found and _is_time_word(rows[i - 1].cells):
            break  # so that a bad row further down is not taken for the header
        is_remark = is_comment(cells, shape.width) and len(_uncommented(cells)) != shape.width
        if is_remark or cells[0].startswith("```") or not shape.is_names(cells):
            continue
        repeats = any(cells == rows[k].cells for k in found)
        units = i - 1 in found and all(_UNIT.fullmatch(cell) for cell in cells)
        if not repeats and not units:
            found.append(i)
    timed = [i for i in found if _is_time_word(rows[i].cells)]
    found = timed or [i for i in found if i < first]
    # Of several, the others are titles or name groups of columns.
    return max(found, key=lambda i: (min(sum(map(bool, rows[i].cells)), 2), i), default=None)


def _uncommented(cells: list[str]) -> list[str]:
    return [cells[0].lstrip("#% ") or cells[0], *cells[1:]]


def _is_time_word(cells: list[str]) -> bool:
    found = [words(cell) for cell in cells]
    return any(len(name) <= 4 and not _TIME_WORDS.isdisjoint(name) for name in found)


def _family(found: Kind) -> Kind:
    return "date" if found == "datetime" else found
