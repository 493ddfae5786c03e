"""Weeks, months and quarters that are written with no day, such as 2020-W05 or Jan 2020."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from hawkes_pymc.arrays import Bools, Ints
from hawkes_pymc.data.reader.cells import MONTHS, as_text, plain, sample
from hawkes_pymc.data.reader.dates import calendar, stamps
from hawkes_pymc.data.reader.numbers import read_numbers
from hawkes_pymc.data.reader.table import Table, key, listed
from hawkes_pymc.data.reader.times import Times

_YEAR = r"(?P<year>[12]\d{3})"
_NAME = rf"(?P<part>{'|'.join(MONTHS)})[a-z]*\.?"
_SPELLINGS = {
    re.compile(rf"(?i){_YEAR}[-_/ ]?(w|wk|week) ?(?P<part>\d\d?)"): "week",
    re.compile(rf"(?i){_YEAR}[-_/ ]?q(?P<part>\d)"): "quarter",
    re.compile(rf"(?i)q(?P<part>\d)[-_/ ]?{_YEAR}"): "quarter",
    re.compile(rf"(?i){_YEAR}([-_/年]|[- ]?m)(?P<part>\d\d?)月?"): "month",
    re.compile(rf"(?P<part>\d\d?)[-/]{_YEAR}"): "month",
    re.compile(rf"(?i){_NAME},?[-/ ]?{_YEAR}"): "month",
    re.compile(rf"(?i){_YEAR}[-/ ]?{_NAME}"): "month",
}
_COMPACT = re.compile(r"(?P<year>(19|20)\d\d)(?P<part>0[1-9]|[1-4]\d|5[0-3])")
_MOST = {"week": 53, "month": 12, "quarter": 4}
#: The names of columns that number a part of the year.
PERIODS = {
    "week": {"week", "wk", "weeknumber", "weekofyear", "epiweek", "isoweek", "mmwrweek"},
    "month": {"month", "mon"},
    "quarter": {"quarter", "qtr"},
}
YEARS = {"year", "yr", "epiyear", "isoyear", "mmwryear"}


def is_period(cell: str) -> bool:
    """Whether one cell names a week, a month or a quarter."""
    return any(pattern.fullmatch(cell) for pattern in _SPELLINGS)


def holds_periods(column: pd.Series, *, compact: bool = False) -> bool:
    """Whether most cells do. With `compact`, 202005 counts too."""
    cells = sample(column)
    if compact and all(map(_COMPACT.fullmatch, cells)):
        return True
    return 2 * sum(map(is_period, cells)) > len(cells)


def read_periods(table: Table, column: str) -> Times:
    """A column of periods, as their first days."""
    coded = plain(as_text(table.frame[column])).dictionary_encode()
    parsed = [_parsed(cell) for cell in coded.dictionary.to_pylist()]
    kinds, years, parts = (
        np.array(each)[coded.indices.to_numpy()] for each in zip(*parsed, strict=True)
    )
    period = str(pd.Series(kinds[kinds != ""]).mode()[0])
    if (bad := kinds != period).any():
        raise table.refuse(column, bad, f"which is not a {period} like the rest. Correct the row.")
    if period == "month" and ("week" in key(column) or (parts > 12).mean() > 0.25):
        period = "week"  # 2020-05 is written for both
    return _first_days(table, [column], period, years, parts)


def period_in(columns: Sequence[str]) -> str | None:
    """The period that a pair of columns such as year and week numbers, if they are such a pair."""
    if len(columns) != 2 or key(columns[0]) not in YEARS:
        return None
    return next((period for period in PERIODS if key(columns[1]) in PERIODS[period]), None)


def read_period_pair(table: Table, columns: list[str], period: str) -> Times:
    """A column of years and one of weeks, months or quarters, as first days."""
    years = read_numbers(table, columns[0])
    if (bad := (years < 1000) | (years > 9998) | (years % 1 != 0)).any():
        raise table.refuse(columns[0], bad, "but must be a year of four digits.")
    text = as_text(table.frame[columns[1]]).to_pandas().str.lower()
    digits = text.str.extract(r"^(?:w|wk|week|q|m)? ?(\d\d?)(?:\.0)?$")[0].fillna("0")
    named = pd.Index(MONTHS).get_indexer(text.str[:3]) + 1 if period == "month" else 0
    parts = digits.astype(np.int64).to_numpy() + named
    return _first_days(table, columns, period, years.astype(np.int64), parts)


def _parsed(cell: str) -> tuple[str, int, int]:
    for pattern, period in (_SPELLINGS | {_COMPACT: "month"}).items():
        if found := pattern.fullmatch(cell):
            part = found["part"].lower()
            number = int(part) if part.isdecimal() else MONTHS.index(part) + 1
            return period, int(found["year"]), number
    return "", 0, 0


def _first_days(table: Table, columns: list[str], period: str, years: Ints, parts: Ints) -> Times:
    if (bad := (parts < 1) | (parts > _MOST[period])).any():
        raise table.refuse(columns[-1], bad, f"but a {period} must be 1 to {_MOST[period]}.")
    if period != "week":
        months = parts if period == "month" else 3 * parts - 2
        days, meaning = calendar(years, months, np.ones_like(years))[0], f"calendar {period}s"
    else:
        # The two numberings give a 53rd week to different years, which may tell them apart.
        readings = {
            "ISO weeks, from Monday": _weeks(years, parts, 3),
            "MMWR weeks, from Sunday": _weeks(years, parts, 4),
        }
        meaning = min(readings, key=lambda k: (readings[k][1].sum(), np.ptp(readings[k][0])))
        if named := re.search("iso(?!de)|mmwr", key(listed(columns))):
            meaning = next(k for k in readings if k.lower().startswith(named[0]))
        days, absent = readings[meaning]
        if absent.any():
            raise table.refuse(columns[-1], absent, f"but that year has only 52 {meaning}.")
    return Times(stamps(days, np.zeros_like(days)), columns, meaning)


def _weeks(years: Ints, weeks: Ints, shift: int) -> tuple[Ints, Bools]:
    """First days, and which weeks do not exist. Day 0 lies `shift` days into its week."""

    def first_week(year: Ints) -> Ints:
        fourth = calendar(year, np.ones_like(year), np.full_like(year, 4))[0]
        return fourth - (fourth + shift) % 7  # week 1 holds 4 January

    days = first_week(years) + 7 * (weeks - 1)
    return days, days >= first_week(years + 1)
