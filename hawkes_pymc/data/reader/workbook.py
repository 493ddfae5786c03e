"""From an Excel workbook to a `Table` of text."""

import csv
import datetime as dt
import io
from typing import Any

from hawkes_pymc.data.reader.cells import is_value
from hawkes_pymc.data.reader.content import check_size
from hawkes_pymc.data.reader.delimited import read_delimited
from hawkes_pymc.data.reader.heading import LOOKAHEAD
from hawkes_pymc.data.reader.table import Table, flag, listed, quoted
from hawkes_pymc.errors import InputError, without_libraries_warnings


def read_workbook(data: bytes, name: str, *, sheet: Any, header: Any, wide: bool) -> Table:
    """Read one sheet, as if saved as CSV: by default the first that holds numbers or dates."""
    import openpyxl  # slow to import, and seldom needed

    try:
        with without_libraries_warnings():  # about styles, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            titles = [page.title for page in book.worksheets]
            for title in titles if sheet is None else [_chosen(titles, sheet, name)]:
                rows = _rows(book[title], name)
                if any(is_value(cell) for row in rows[:LOOKAHEAD] for cell in row):
                    break
    except InputError:
        raise
    except Exception as error:  # openpyxl raises many kinds on a damaged file
        raise InputError(f"{name} is not a readable .xlsx workbook: {quoted(error)}.") from None
    width, text = max(map(len, rows), default=0), io.StringIO()
    check_size(name, cells=width * len(rows))
    csv.writer(text, lineterminator="\n").writerows(row + [""] * (width - len(row)) for row in rows)
    table = read_delimited(text.getvalue().encode(), name, ",", header, wide, "row")
    table.serial_shift = (book.epoch - dt.datetime(1899, 12, 30)).days
    if len(titles) > 1:
        others = listed(other for other in titles if other != title)
        table.notes.insert(0, f"Took the sheet {quoted(title)}. {flag('sheet')} takes {others}.")
    return table


def _chosen(titles: list[str], sheet: Any, name: str) -> str:
    named = [title for title in titles if title.casefold() == str(sheet).casefold()]
    placed = [title for k, title in enumerate(titles) if str(k) == str(sheet)]
    if not named + placed:
        raise InputError(f"{flag('sheet')} is {quoted(sheet)}, but {name} has {listed(titles)}.")
    return (placed + named if isinstance(sheet, int) else named + placed)[0]


def _rows(page: Any, name: str) -> list[list[str]]:
    page.reset_dimensions()  # the stated size is often wrong
    rows, seen = list[list[str]](), 0
    for values in page.iter_rows(values_only=True):
        check_size(name, rows=len(rows), cells=(seen := seen + len(values)))
        rows.append(cells := [_text(value) for value in values])
        while cells and not cells[-1]:
            cells.pop()
    return rows


def _text(value: Any) -> str:
    if isinstance(value, dt.datetime):
        return value.isoformat().removesuffix("T00:00:00")
    return "" if value is None else " ".join(str(value).strip().splitlines())
