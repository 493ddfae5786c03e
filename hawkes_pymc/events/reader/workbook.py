"""From an Excel workbook to a `Table` of text."""

import datetime as dt
import io
import warnings
import zipfile
from typing import Any

from hawkes_pymc.errors import InputError
from hawkes_pymc.events.reader.content import check_size
from hawkes_pymc.events.reader.delimited import as_frame
from hawkes_pymc.events.reader.heading import (
    LOOKAHEAD,
    Row,
    body_of,
    drop_other_rows,
    find_heading,
    is_comment,
)
from hawkes_pymc.events.reader.table import Table, distinct, flag, listed, quoted


def read_workbook(data: bytes, name: str, *, sheet: Any, header: Any, wide: bool) -> Table:
    """Read one sheet: by default the first that holds numbers or dates."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            rows, title, titles = _read_sheet(data, name, sheet)
    except InputError:
        raise
    except Exception as error:  # openpyxl raises many kinds on a damaged file
        raise InputError(f"{name} is not a readable .xlsx workbook: {quoted(error)}.") from None
    width = max((len(cells) for _, cells in rows), default=0)
    check_size(name, cells=width * len(rows))
    head = [Row(line, cells + [""] * (width - len(cells))) for line, cells in rows[:LOOKAHEAD]]
    heading = find_heading(head, name, header, wide)
    rows = [r for r in rows if r.line >= heading.first_line and not is_comment(r.cells, len(r[1]))]
    lines = [row.line for row in rows]
    frame = as_frame((row.cells for row in rows), distinct(heading.names or [""] * width))
    table = Table(frame, name, lambda row: f"row {lines[row]}", bool(heading.names), heading.notes)
    if len(titles) > 1:
        others = listed(other for other in titles if other != title)
        table.notes.insert(0, f"Took the sheet {quoted(title)}. {flag('sheet')} takes {others}.")
    drop_other_rows(table)
    return table


def _read_sheet(data: bytes, name: str, sheet: Any) -> tuple[list[Row], str, list[str]]:
    import openpyxl  # slow to import, and seldom needed

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_size(name, size=sum(member.file_size for member in archive.infolist()))
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    titles = [page.title for page in book.worksheets]
    wanted = titles
    if sheet is not None:
        wanted = [title for title in titles if title.casefold() == str(sheet).casefold()]
        if not wanted or isinstance(sheet, int):
            wanted = [title for k, title in enumerate(titles) if str(k) == str(sheet)] or wanted
        if not wanted:
            raise InputError(
                f"{flag('sheet')} is {quoted(sheet)}, but {name} has {listed(titles)}."
            )
    for title in wanted:
        rows = _rows(book[title], name)
        if body_of(rows[:LOOKAHEAD]):
            break
    return rows, title, titles


def _rows(page: Any, name: str) -> list[Row]:
    page.reset_dimensions()  # the stated size is often wrong
    rows, seen = [], 0
    for line, values in enumerate(page.iter_rows(values_only=True), 1):
        seen += len(values)
        check_size(name, rows=line - 1, cells=seen)
        cells = [_text(value) for value in values]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(line, cells))
    return rows


def _text(value: Any) -> str:
    if isinstance(value, dt.datetime):
        return value.isoformat().removesuffix("T00:00:00")
    return "" if value is None else str(value).strip()
