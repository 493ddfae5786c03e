"""What a cell looks like, and columns as Arrow text."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from dateutil import parser

from hawkes_pymc.arrays import Bools, Ints

Kind = Literal["blank", "number", "date", "datetime", "clock", "text"]

#: These stand for no value among numbers and dates. Among labels they are labels.
MISSING = ("", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "-", "--", "?", ".", "\\n")
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

_BLOCK = 20_000
_NUMBER = re.compile(
    r"[-+\u2212(]?(\d+([.,'\u2019]\d+)*\.?|[.,]\d+)([ed][-+]?\d+)?[-)]?", re.IGNORECASE
)
#: Cells are cut into a date and a clock, since dateutil is slow and many cells share one date.
STAMP = (
    r"(?s)^(?P<date>.*?)(?:(?:^|t|_|,? +(?:at )?)(?P<hour>\d{1,5}):(?P<minute>\d\d?)"
    r"(?::(?P<second>\d\d?)(?:[.,](?P<fraction>\d*))?)? ?(?P<half>[ap]\.?m\b\.?)? ?"
    r"(?P<zone>[a-z]{0,5} ?(?:[-+]\d\d?(?::?\d\d)?)?)(?P<year> \d{4})?)?$"
)
_DIGITS = re.compile(r"\d{1,4}([-/.])\d\d?\1(\d\d?|\d{4})|\d{4}年.*日|\d{8}(t\d{6}\S*)?")
_MONTH = re.compile("|".join(MONTHS))
_MONTH_OF_YEAR = re.compile(rf"({_MONTH.pattern})[a-z]*\.?[- /]\d{{4}}")


@lru_cache(2**12)
def kind(cell: str) -> Kind:
    """What one cell seems to hold."""
    if cell.isdecimal() and len(cell) < 64:
        return "number"
    cell = unicodedata.normalize("NFKC", re.sub(r"(?<=\d)[\xa0\u202f](?=\d{3})", "", cell))
    if (cell := cell.strip().casefold()) in MISSING:
        return "blank"
    if len(cell) >= 64 or not (parts := re.match(STAMP, cell)):
        return "text"
    date = parts["date"] + (parts["year"] or "")
    # dateutil would take the cells 2020,Dec,1 or Dec 2020 1 for one date.
    is_named = _MONTH.search(date) and not re.search(r"^\d+,|,(?! |\d{4}$)|.\d{4}\W+\d+$", date)
    named = is_named and (_MONTH_OF_YEAR.fullmatch(date) or parse_date(date, "dmy", False))
    if named or _DIGITS.fullmatch(date):
        return "datetime" if parts["hour"] or re.match(r"\d{8}t", date) else "date"
    if parts["hour"] and re.fullmatch(r"(\d+ days?)?", date):
        return "clock"
    return "number" if _NUMBER.fullmatch(cell) else "text"


def parse_date(text: str, order: str, is_chosen: bool) -> Any:
    """The date, or None. dateutil fills in and swaps, so its date must give the numbers back."""
    text = re.sub("^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|[年月日]", " ", text)
    text = re.sub(rf"({_MONTH.pattern})[a-z]+", r"\1", text)  # so that "novembre" is read too
    numbers = re.findall(r"^\d{4}|\b\d{3}\b|\d{4}(?<!\d{5})|\d\d?", text)
    if numbers and len(numbers[0]) > 2:
        order = "ymd"
    elif order == "ymd" and not (is_chosen or re.fullmatch(r"\d\d\W+\d\d\W+\d\d", text)):
        return None
    try:
        found = parser.parse(text, dayfirst=order == "dmy", yearfirst=order == "ymd")
    except (ValueError, OverflowError):
        return None
    fields = {"d": found.day, "m": found.month, "y": found.year % 100}
    order = order.replace("m", "") if _MONTH.search(text) else order
    if [int(number) % 100 for number in numbers] != [fields[letter] for letter in order]:
        return None
    if len(year := numbers[order.index("y")]) > 2:
        return found.date()
    return found.date().replace((int(year) - 69) % 100 + 1969) if len(year) == 2 else None


def is_value(cell: str) -> bool:
    """Whether a cell holds a number, a date or a time."""
    return kind(cell) not in ("blank", "text")


def usual_kind(cells: Iterable[str]) -> Kind:
    """The commonest kind among the cells that are filled."""
    counts = Counter(map(kind, cells))
    del counts["blank"]
    if counts["datetime"]:  # midnight is often written as a bare date
        counts["datetime"] += counts.pop("date", 0)
    return max(counts, key=lambda name: (counts[name], name != "text"), default="blank")


def column_kind(column: pd.Series) -> Kind:
    """What a column seems to hold, from its dtype or from cells spread through it."""
    if column.dtype.kind in "iuf":
        return "number" if column.notna().any() else "blank"
    if column.dtype.kind == "M":
        stamps = pd.DatetimeIndex(column).dropna().tz_localize(None)
        return "date" if (stamps == stamps.normalize()).all() else "datetime"
    if column.dtype.kind == "m":
        return "clock"
    return usual_kind(sample(column))


def sample(column: pd.Series, size: int = 60) -> list[str]:
    """Cells from all through a column, as text."""
    rows = range(0, len(column), max(1, len(column) // size))
    if isinstance(column.dtype, pd.StringDtype):  # taking many at once would copy the column
        cells = map(column.array.__getitem__, rows)
        return [cell.strip() if isinstance(cell, str) else "" for cell in cells]
    return as_text(column.iloc[rows]).to_pylist()


def as_text(column: pd.Series) -> pa.Array:
    """A column as trimmed text, in which a missing value is empty."""
    return pc.utf8_trim_whitespace(raw_text(column).combine_chunks())


def raw_text(column: pd.Series) -> pa.ChunkedArray:
    """A column as text, if possible with no copy."""
    if not isinstance(column.dtype, pd.StringDtype):
        column = column.astype(object).map(str).where(column.notna().to_numpy(), "")
    text = pa.array(column, pa.large_string())
    text = text if isinstance(text, pa.ChunkedArray) else pa.chunked_array([text])
    return text.fill_null("") if text.null_count else text


def try_cast(text: Any, target: pa.DataType) -> Any:
    """Arrow's own parse, which is fast and strict, or None if any cell fails it."""
    try:
        text[:1000].cast(target)  # failing is slow, so fail early
        return text.cast(target)
    except pa.ArrowInvalid:
        return None


def failing_block(text: Any, target: pa.DataType) -> Ints | None:
    """Find the first rows that fail Arrow's parse, if they follow many that pass it."""
    for first in range(0, len(text), _BLOCK):
        if try_cast(text[first : first + _BLOCK], target) is None:
            return np.arange(first, min(first + _BLOCK, len(text))) if first else None
    return None


def plain(text: pa.Array) -> pa.Array:
    """Text with typographic digits, spaces and minus signs in their ASCII forms."""
    if pc.all(pc.string_is_ascii(text)).as_py():
        return text
    return pc.replace_substring_regex(pc.utf8_normalize(text, "NFKC"), "[\u2212\u2013]", "-")


def matches(text: pa.Array, pattern: str) -> Bools:
    """Whether each whole cell fits a pattern."""
    return pc.match_substring_regex(text, f"^(?:{pattern})$").to_numpy(zero_copy_only=False)


def is_missing(text: pa.Array) -> Bools:
    """Whether each cell is blank, or a word for a missing value."""
    found = pc.is_in(pc.ascii_lower(text), pa.array(MISSING, text.type))
    return found.to_numpy(zero_copy_only=False)
