"""From delimited text to a `Table` of text."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from hawkes_pymc.errors import InputError
from hawkes_pymc.events.reader.cells import kind
from hawkes_pymc.events.reader.content import check_size, count_lines
from hawkes_pymc.events.reader.heading import (
    LOOKAHEAD,
    Heading,
    Row,
    body_of,
    drop_other_rows,
    find_heading,
    is_comment,
    usual_width,
)
from hawkes_pymc.events.reader.table import Table, counted, distinct, flag, key, quoted

#: No text holds this by now, so it splits nothing.
_SINGLE = "\x1f"
#: In order of preference.
_DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "pipe", ",": "comma", _SINGLE: "", " ": "space"}
_HEAD = 2**20
TEXT = pd.StringDtype("pyarrow")


def read_delimited(
    data: bytes, name: str, *, delimiter: str | None, header: Any, wide: bool
) -> Table:
    """Read UTF-8 text in which lines end with a line feed."""
    if re.match(rb'\s*(<[?!a-zA-Z][^,;\t\n]*(>\s*[<\n]|\n)|\{\s*"|\[\s*[\[{\d])', data):
        raise InputError(f"{name} holds JSON, XML or HTML, not a table. Save it as CSV.")
    if not data.strip():
        raise InputError(f"{name} is empty.")
    head = data if len(data) <= _HEAD else data[: data.rfind(b"\n", 0, _HEAD) + 1]
    if not head:
        raise InputError(f"{name} starts with a line of over {_HEAD:,} bytes, so it is no table.")
    delimiter = _sniff(head, name, header) if delimiter is None else _spelled(delimiter)
    if delimiter == " ":
        data, head = _single_spaced(data), _single_spaced(head)
    rows = _first_rows(head, delimiter, name)
    heading = find_heading(rows, name, header, wide)
    first = next(row.cells for row in rows if row.line == heading.first_line)
    names = _names(heading, first, delimiter)

    offset = 0
    for _ in range(heading.first_line - 1):
        offset = data.index(b"\n", offset) + 1
    body = data[offset:]
    lines = count_lines(body)
    check_size(name, rows=lines, cells=len(names) * lines)

    remarks = []

    def data_rows() -> Iterator[Row]:
        for row in _rows(body, delimiter, name, heading.first_line):
            if is_comment(row.cells, len(names)):
                remarks.append(row.line)
            else:
                yield row

    def place(row: int) -> str:
        return f"line {next(islice(data_rows(), row, None)).line}"

    frame = _regular(body, delimiter, names)
    if frame is None:
        cells = (_checked(row, len(names), delimiter, name) for row in data_rows())
        try:
            frame = as_frame(cells, names)
        except InputError:
            if wide or (trains := _trains(data, delimiter, name)) is None:
                raise
            return trains
        if remarks:
            heading.notes.append(f"Skipped {counted(len(remarks), 'comment')} among the rows.")
    table = Table(frame, name, place, heading.names is not None, heading.notes, delimiter)
    if delimiter not in (",", _SINGLE):
        word = _DELIMITERS.get(delimiter)
        table.notes.append(f"Columns are separated by {word + 's' if word else quoted(delimiter)}.")
    drop_other_rows(table)
    return table


def _trains(data: bytes, delimiter: str, name: str) -> Table | None:
    """Read lines of rising numbers, of several lengths, as the times of one type each."""
    rows = [row for row in _rows(data, delimiter, name) if not row.cells[0].startswith("#")]
    trains = [pd.to_numeric(pd.Series(row.cells), errors="coerce") for row in rows]
    lengths = [len(train) for train in trains]
    # In a table with one bad line, nearly all have the same length.
    is_ragged = 2 * pd.Series(lengths).value_counts().max() <= len(rows) and max(lengths) > 3
    if not is_ragged or not all(x.notna().all() and x.is_monotonic_increasing for x in trains):
        return None
    frame = pd.concat(trains, keys=range(len(rows)), names=["type", None]).reset_index(
        0, name="time"
    )
    types = (frame := frame.reset_index(drop=True).astype({"type": "category"}))["type"]
    note = "The lines differ in length and each rises, so each was read as one type's times."
    return Table(frame, name, lambda row: f"line {rows[types[row]].line}", notes=[note])


def as_frame(rows: Iterator[list[str]], names: list[str]) -> pd.DataFrame:
    """Rows of text as columns. Short rows are filled with blanks."""
    width, parts = len(names), []
    while batch := [(cells + [""] * width)[:width] for cells in islice(rows, 50_000)]:
        parts.append(pd.DataFrame(batch, columns=names, dtype=TEXT))
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=names, dtype=TEXT)


def _spelled(delimiter: str) -> str:
    known = {word: mark for mark, word in _DELIMITERS.items() if word} | {"\\t": "\t"}
    mark = known.get(str(delimiter).casefold(), str(delimiter))
    if len(mark) != 1 or not mark.isascii() or mark in '"\r\n\0':
        raise InputError(f'{flag("delimiter")} must be one character, "tab" or "space".')
    return mark


def _sniff(head: bytes, name: str, header: Any) -> str:
    """The delimiter that leaves the most text in cells that are numbers or dates."""
    if declared := re.match(rb'"?sep=([\t;|,])"?\n', head):
        return declared[1].decode()
    lines = b"\n".join(head.split(b"\n", 2 * LOOKAHEAD)[: 2 * LOOKAHEAD])
    scores: dict[str, tuple[float, bool]] = {}
    for mark in _DELIMITERS:
        # Tabs are spaces too, and splitting labels at spaces could turn up more numbers.
        if (mark != _SINGLE and mark.encode() not in lines) or (mark == " " and "\t" in scores):
            continue
        try:
            rows = _first_rows(_single_spaced(lines) if mark == " " else lines, mark, name)
            heading = find_heading(rows, name, header)
        except InputError:
            continue
        if mark != _SINGLE and usual_width(body_of(rows)) == 1:
            continue
        cells = [cell for row in rows[-30:] for cell in row.cells]
        size = sum(sum(map(str.isalnum, cell)) for cell in cells if kind(cell) != "text")
        fits = heading.names is not None and len(heading.names) == heading.width
        if mark == _SINGLE and heading.names and re.search("[,;\t]", heading.names[0]):
            fits = False
        scores[mark] = size / max(1, sum(map(str.isalnum, "".join(cells)))), fits
    best = max((share for share, _ in scores.values()), default=0)
    close = [mark for mark in scores if scores[mark][0] >= 0.9 * best]
    return max(close, key=lambda mark: scores[mark][1], default=",")


def _single_spaced(data: bytes) -> bytes:
    lines = (b" ".join(line.split()) for line in data.split(b"\n"))
    return b"\n".join(lines)


def _first_rows(head: bytes, delimiter: str, name: str) -> list[Row]:
    rows, found = [], 0
    for row in _rows(head, delimiter, name):
        remark = row.cells[0].startswith("#")
        if delimiter == " " and row.cells[0] in ("#", "%") and len(row.cells) > 1:
            row = Row(row.line, [f"{row.cells[0]} {row.cells[1]}", *row.cells[2:]])
        rows.append(row)
        found += not remark
        if found == LOOKAHEAD or len(rows) == 10 * LOOKAHEAD:
            break
    return rows


def _rows(data: bytes, delimiter: str, name: str, line: int = 1) -> Iterator[Row]:
    text = io.TextIOWrapper(io.BytesIO(data), "utf-8", newline="\n")
    reader, first = csv.reader(text, delimiter=delimiter, skipinitialspace=True), line
    try:
        for cells in reader:
            if any(cells := [cell.strip() for cell in cells]):
                yield Row(line, cells)
            line = first + reader.line_num
    except csv.Error:
        raise _open_quote(line, name) from None


def _open_quote(line: int, name: str) -> InputError:
    return InputError(f"A cell on line {line} of {name} does not end. Close its quotation mark.")


def _names(heading: Heading, first: list[str], delimiter: str) -> list[str]:
    names = list(heading.names or [""] * heading.width)
    if len(first) == heading.width == len(names) + 1 and delimiter in " \t":
        kinds = [kind(cell) for cell in first]
        at = kinds.index("clock", 1) if "clock" in kinds[1:] else 0
        if at and kinds[at - 1] == "date" and not (at > 1 and "date" in key(names[at - 2])):
            names.insert(at, f"{names[at - 1]} of day")  # one name was over both
        elif first[0] == "1":  # R writes row names with no name above them
            names.insert(0, "")
    return distinct(names)


def _regular(body: bytes, delimiter: str, names: list[str]) -> pd.DataFrame | None:
    """The fast way, for one full row on each line. Otherwise None."""
    odd = [b"\n#", b"\n```", b"\n #"] + ([delimiter.encode() + b' "'] if b'"' in body else [])
    if body.startswith((b"#", b"```")) or any(mark[-1] in body and mark in body for mark in odd):
        return None
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(body),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=2**24),
            arrow_csv.ParseOptions(delimiter=delimiter, newlines_in_values=b'"' in body),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) < count_lines(body) and b'"' in body:
        breaks = (pc.any(pc.match_substring(column, "\n")).as_py() for column in table.columns)
        if any(breaks):
            return None
    columns = table.columns
    if b" " in body or (delimiter != "\t" and b"\t" in body) or b'"' in body or not body.isascii():
        columns = [pc.utf8_trim_whitespace(column) for column in columns]
    filled = pc.not_equal(columns[0], "")
    if not pc.all(filled).as_py():
        for column in columns[1:]:
            filled = pc.or_(filled, pc.not_equal(column, ""))
        columns = [column.filter(filled) for column in columns]
    return pa.table(columns, names=names).to_pandas(types_mapper=lambda _: TEXT)


def _checked(row: Row, width: int, delimiter: str, name: str) -> list[str]:
    line, cells = row
    # With spaces between cells, nothing shows which cell of a short row is the missing one.
    short = delimiter == " " and len(cells) < width and kind(cells[0]) != "text"
    if short or any(cells[width:]):
        raise InputError(
            f"Line {line} of {name} has {len(cells)} cells, but the table has {width} columns. "
            f"Quote text that holds the delimiter, or pass {flag('delimiter')} or {flag('header')}."
        )
    for cell in cells:
        if "\n" in cell and any(_is_row(part, width, delimiter) for part in cell.split("\n")[1:]):
            raise _open_quote(line, name)
    return cells


def _is_row(text: str, width: int, delimiter: str) -> bool:
    cells = text.split(delimiter)
    return len(cells) >= width and any(kind(cell) not in ("text", "blank") for cell in cells)
