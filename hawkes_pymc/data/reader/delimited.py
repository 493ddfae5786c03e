"""From delimited text to a `Table` of text."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from statistics import multimode
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from hawkes_pymc.data.reader import heading
from hawkes_pymc.data.reader.cells import is_value, kind
from hawkes_pymc.data.reader.content import check_size
from hawkes_pymc.data.reader.heading import LOOKAHEAD, Heading, Row
from hawkes_pymc.data.reader.table import Table, counted, distinct, flag, key, quoted
from hawkes_pymc.errors import InputError

#: No text holds this, so it splits nothing.
_SINGLE = "\x1f"
_DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "pipe", ",": "comma", " ": "space"}
_HEAD, _BLOCK = 2**20, 2**22
_TEXT = pd.StringDtype("pyarrow")


def read_delimited(
    data: bytes, name: str, delimiter: str | None, header: Any, wide: bool, line: str = "line"
) -> Table:
    """Read UTF-8 text in which lines end with a line feed. Messages call each a `line`."""
    if re.match(rb'\s*(<[?!a-zA-Z][^,;\t\n]*(>\s*[<\n]|\n)|\{\s*"|\[\s*[\[{\d])', data):
        raise InputError(f"{name} holds JSON, XML or HTML, not a table. Save it as CSV.")
    if not data or data.isspace():
        raise InputError(f"{name} is empty.")
    if len(data) > _HEAD and b"\n" not in data[:_HEAD]:
        raise InputError(f"{name} starts with a line of over {_HEAD:,} bytes, so it is no table.")
    delimiter = _find_delimiter(data, name, header) if delimiter is None else _spelled(delimiter)
    data = _single_spaced(data) if delimiter == " " else data
    top = heading.find_heading(_first_rows(data, delimiter, name), name, header, wide)
    may_be_trains = not wide and (not top.names or data.startswith(b"#"))
    if may_be_trains and (trains := _trains(data, delimiter, name)) is not None:
        return trains
    frame = _parsed(data, _names(top, delimiter), delimiter, name, top)
    at, frame = frame.index, frame.reset_index(drop=True)
    table = Table(frame, name, lambda k: f"{line} {at[k]}", bool(top.names), top.notes, delimiter)
    if delimiter not in (",", _SINGLE):
        word = _DELIMITERS.get(delimiter)
        table.notes.append(f"Columns are separated by {word + 's' if word else quoted(delimiter)}.")
    return heading.drop_other_rows(table)


def _find_delimiter(data: bytes, name: str, header: Any) -> str:
    """The mark that leaves the most text in cells that are numbers or dates.

    The sniffers of libraries go by the shape of the rows, and so cut through 0,5 and 13 Mar 2021.
    """
    if declared := re.match(rb'"?sep=([\t;|,])"?\n', data):
        return declared[1].decode()
    lines = b"".join(io.BytesIO(data).readlines(2**17)[: 2 * LOOKAHEAD])
    scores: dict[str, tuple[float, bool]] = {}
    for mark in [*"\t;|,", _SINGLE, " "]:
        # Tabs are spaces too, and splitting labels at spaces could turn up more numbers.
        if (mark != _SINGLE and mark.encode() not in lines) or (mark == " " and "\t" in scores):
            continue
        with suppress(InputError):
            rows = _first_rows(_single_spaced(lines) if mark == " " else lines, mark, name)
            top = heading.find_heading(rows, name, header)
            if mark == _SINGLE or max(multimode(map(len, heading.body_of(rows)))) > 1:
                cells = [cell for row in rows[-30:] for cell in row.cells]
                kept = "".join(cell for cell in cells if kind(cell) != "text")
                share = sum(map(str.isalnum, kept)) / max(1, sum(map(str.isalnum, "".join(cells))))
                is_cut = mark == _SINGLE and re.search("[,;\t]", "".join(top.names or []))
                scores[mark] = share, len(top.names or []) == top.width and not is_cut
    best = max((share for share, _ in scores.values()), default=0)
    close = [mark for mark in scores if scores[mark][0] >= 0.9 * best]
    return max(close, key=lambda mark: scores[mark][1], default=",")


def _single_spaced(data: bytes) -> bytes:
    return b"\n".join(b" ".join(line.split()) for line in data.split(b"\n"))


def _spelled(delimiter: str) -> str:
    known = {word: mark for mark, word in _DELIMITERS.items()} | {"\\t": "\t"}
    mark = known.get(str(delimiter).casefold(), str(delimiter))
    if len(mark) != 1 or not mark.isascii() or mark in '"\r\n\0':
        raise InputError(f'{flag("delimiter")} must be one character, "tab" or "space".')
    return mark


def _rows(data: bytes, delimiter: str, name: str, line: int = 1) -> Iterator[Row]:
    """Rows of any length, which Arrow would refuse."""
    text = io.TextIOWrapper(io.BytesIO(data), "utf-8", newline="\n")
    reader, first = csv.reader(text, delimiter=delimiter, skipinitialspace=True), line
    try:
        for cells in reader:
            if any(cells := [cell.strip() for cell in cells]):
                yield Row(line, cells)
            line = first + reader.line_num
    except csv.Error:
        raise _open_quote(line, name) from None


def _first_rows(data: bytes, delimiter: str, name: str) -> list[Row]:
    rows, found = [], 0
    for row in islice(_rows(data, delimiter, name), 10 * LOOKAHEAD):
        if delimiter == " " and row.cells[0] in ("#", "%"):
            row.cells[:2] = [" ".join(row.cells[:2])]
        rows.append(row)
        found += not row.cells[0].startswith("#")
        if found == LOOKAHEAD or (found > 8 and found * len(row.cells) > 50 * LOOKAHEAD):
            break
    return rows


def _names(top: Heading, delimiter: str) -> list[str]:
    names, first = list(top.names or [""] * top.width), top.first.cells
    if len(first) == top.width == len(names) + 1 and delimiter in " \t":
        kinds = [kind(cell) for cell in first]
        at = kinds.index("clock", 1) if "clock" in kinds[1:] else 0
        if at and kinds[at - 1] == "date" and not (at > 1 and "date" in key(names[at - 2])):
            names.insert(at, f"{names[at - 1]} of day")  # one name was over both
        elif first[0] == "1":  # R writes row names with no name above them
            names.insert(0, "")
    return distinct(names)


def _parsed(data: bytes, names: list[str], delimiter: str, name: str, top: Heading) -> pd.DataFrame:
    """The rows that are neither blank nor comments, indexed by their lines."""
    first = sum(map(len, islice(io.BytesIO(data), top.first.line - 1)))
    blocks = list(_blocks(data, first, _BLOCK * (1 + len(names) // 100)))  # each costs by column
    ends = (np.frombuffer(data, np.uint8)[own] == ord("\n") for own in blocks)
    sizes = [int(np.count_nonzero(x[:-1])) + 1 for x in ends]
    check_size(name, rows=sum(sizes), cells=len(names) * sum(sizes))
    frames, line, remarks = [], top.first.line, 0
    for block, size in zip((data[own] for own in blocks), sizes, strict=True):
        if (frame := _regular(block, delimiter, names)) is not None and len(frame) == size:
            frame.index += line
            frames.append(frame)
        else:
            rows = list(_rows(block, delimiter, name, line))
            kept = [row for row in rows if not heading.is_comment(row.cells, len(names))]
            cells = [_checked(row, len(names), top.repeats, delimiter, name) for row in kept]
            frames.append(pd.DataFrame(cells, [row.line for row in kept], names, _TEXT))
            remarks += len(rows) - len(kept)
        line += size
    if remarks:
        top.notes.append(f"Skipped {counted(remarks, 'comment')} among the rows.")
    frame = pd.concat(frames)
    return frame[~(frame == "").all(axis=1)] if (frame.iloc[:, 0] == "").any() else frame


def _blocks(body: bytes, first: int, size: int) -> Iterator[slice]:
    """Cut text between rows, so that an odd row sends only its own block the slow way."""
    while first < len(body):
        last = body.find(b"\n", first + size) + 1 or len(body)
        is_open = body.find(b'"', first, last) >= 0 and body.count(b'"', first, last) % 2
        while is_open and last < len(body):
            end = body.find(b"\n", body.find(b'"', last) % (len(body) + 1)) + 1 or len(body)
            is_open, last = is_open ^ body.count(b'"', last, end) % 2, end
        yield slice(first, first := last)


def _regular(body: bytes, delimiter: str, names: list[str]) -> pd.DataFrame | None:
    """Arrow's reading, if every row is full and there are no comments."""
    odd = [b"\n#", b"\n```", b"\n #", delimiter.encode() + b' "']
    if body.startswith((b"#", b"```")) or any(mark[-1] in body and mark in body for mark in odd):
        return None
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(body),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=2**24),
            arrow_csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=b'"' in body, ignore_empty_lines=False
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid:
        return None
    if any(mark in body for mark in b' \t"') or not body.isascii():
        table = pa.table(list(map(pc.utf8_trim_whitespace, table.columns)), names=names)
    return table.to_pandas(types_mapper=lambda _: _TEXT)


def _checked(row: Row, width: int, repeats: int, delimiter: str, name: str) -> list[str]:
    line, cells = row
    if repeats and heading.repeats_end(cells, width, repeats):
        cells = cells[:width]
    # With spaces between cells, nothing shows which cell of a short row is the missing one.
    if any(cells[width:]) or (delimiter == " " and len(cells) < width and kind(cells[0]) != "text"):
        raise InputError(
            f"Line {line} of {name} has {len(cells)} cells, but the table has {width} columns. "
            f"Quote text that holds the delimiter, or pass {flag('delimiter')} or {flag('header')}."
        )
    swallowed = (part.split(delimiter) for cell in cells for part in cell.split("\n")[1:])
    if any(len(row) >= width and any(map(is_value, row)) for row in swallowed):
        raise _open_quote(line, name)
    return (cells + [""] * width)[:width]


def _open_quote(line: int, name: str) -> InputError:
    return InputError(f"A cell on line {line} of {name} does not end. Close its quotation mark.")


def _trains(data: bytes, delimiter: str, name: str) -> Table | None:
    """Read lines of rising numbers, of several lengths, as the times of one type each."""
    lines = (row for row in _rows(data, delimiter, name) if not row.cells[0].startswith("#"))
    rows = list(islice(lines, LOOKAHEAD))
    lengths = pd.Series([len(row.cells) for row in rows])
    # In a table with some short or bad lines, most have the same length.
    if 2 * lengths.value_counts().max() > len(rows) or lengths.max() < 3:
        return None
    rows += lines
    lengths = pd.Series([len(row.cells) for row in rows])
    times = pd.to_numeric(pd.Series([cell for row in rows for cell in row.cells]), errors="coerce")
    types = lengths.index.repeat(lengths)
    if times.isna().any() or (times.groupby(types).diff() < 0).any():
        return None
    frame = pd.DataFrame({"type": pd.Categorical(types), "time": times})
    note = "The lines differ in length and each rises, so each was read as one type's times."
    return Table(frame, name, lambda row: f"line {rows[types[row]].line}", notes=[note])
