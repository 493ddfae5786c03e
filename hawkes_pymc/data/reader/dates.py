"""Columns of dates and times of day. Arrow reads ISO 8601, and dateutil any other date."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hawkes_pymc.arrays import Bools, Ints
from hawkes_pymc.data.reader import cells
from hawkes_pymc.data.reader.cells import as_text, is_missing, matches, plain, raw_text, try_cast
from hawkes_pymc.data.reader.table import Table, flag, quoted

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
SECOND = 10**9
DAY = 86_400 * SECOND

_SEASONAL = {
    "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7,
    "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "aest": 10, "aedt": 11, "nzst": 12,
    "nzdt": 13,
}  # fmt: skip
_NOT_A_DATE = "which is not a date such as '2020-01-31 14:05:00'. Correct or remove the row."


def read_dates(table: Table, column: str, order: str | None = None) -> pd.DatetimeIndex:
    """A column of dates, with or without times of day. One shared zone is kept; several are UTC."""
    series = table.frame[column]
    if series.dtype.kind == "M" and series.notna().all():
        return pd.DatetimeIndex(series)
    if (dates := _iso(raw_text(series))) is not None:
        return dates
    for zone in (None, "UTC"):
        if (rows := cells.failing_block(raw_text(series), pa.timestamp("us", zone))) is not None:
            read_dates(replace(table.take(rows), notes=[]), column, order)  # to refuse it at once
    parts, since_midnight = _cut(table, column)
    days = _days(table, column, parts["date"].to_pandas() + parts["year"].to_pandas(), order)
    if (late := since_midnight > DAY + SECOND).any():
        raise table.refuse(column, late, _NOT_A_DATE)
    return _in_zone(table, column, stamps(days, since_midnight), parts["zone"])


def read_clock(table: Table, column: str, days: pd.DatetimeIndex | None = None) -> pd.Index:
    """Times of day on the given `days`, or with none as the time since midnight."""
    series, zones = table.frame[column], pa.array([""])
    if series.dtype.kind == "m" and series.notna().all():
        since = pd.TimedeltaIndex(series).as_unit("ns").asi8
    else:
        parts, since = _cut(table, column)
        if (bad := ~(matches(parts["date"], r"(\d+ days?)?") & matches(parts["hour"], ".+"))).any():
            problem = "which is not a time of day such as '14:05:00'. Correct or remove the row."
            raise table.refuse(column, bad, problem)
        since, zones = since + _ints(pc.utf8_rtrim(parts["date"], " days")) * DAY, parts["zone"]
    if days is None:
        return pd.TimedeltaIndex(since.view("m8[ns]"))
    dates = stamps(days.tz_localize(None).to_numpy().astype("M8[D]").view(np.int64), since)
    if days.tz is not None:
        return days + (dates - days.tz_localize(None))
    return _in_zone(table, column, dates, zones)


def calendar(year: Ints, month: Ints, day: Ints) -> tuple[Ints, Bools]:
    """Days since 1970, and whether each date exists."""
    months = ((year - 1970) * 12 + month - 1).astype("M8[M]")
    days = months.astype("M8[D]") + (day - 1)
    exists = (month >= 1) & (month <= 12) & (days.astype("M8[M]") == months)
    return days.view(np.int64), exists & (year >= 1) & (year <= 9999)


def stamps(days: Ints, nanoseconds: Ints) -> pd.DatetimeIndex:
    """Dates from days since 1970. Nanoseconds reach only 292 years, so are kept only if needed."""
    if (nanoseconds % 1000).any() and max(np.abs(days).max(), np.ptp(days)) < 106_000:
        return pd.DatetimeIndex((days * DAY + nanoseconds).view("M8[ns]"))
    return pd.DatetimeIndex((days * (DAY // 1000) + (nanoseconds + 500) // 1000).view("M8[us]"))


def _iso(text: pa.ChunkedArray) -> pd.DatetimeIndex | None:
    zone = re.search(r":.*?(Z|[-+]\d\d(?::?\d\d)?)$", text[0].as_py())
    for unit in ("us", "ns"):
        if (parsed := try_cast(text, pa.timestamp(unit, "UTC" if zone else None))) is not None:
            dates = pd.DatetimeIndex(parsed.to_pandas())
            is_shared = zone and zone[1] != "Z" and pc.all(pc.ends_with(text, zone[1])).as_py()
            return dates.tz_convert(pd.Timestamp(text[0].as_py()).tz) if is_shared else dates
    return None


def _cut(table: Table, column: str) -> tuple[dict[str, pa.Array], Ints]:
    """The parts of each cell, and its time of day in nanoseconds."""
    text = pc.ascii_lower(plain(as_text(table.frame[column])))
    if (missing := is_missing(text)).any():
        raise table.refuse(column, missing, "but must be a time. Fill or remove the row.")
    text = pc.replace_substring_regex(text, r"^(\d{8}t)?(\d\d)(\d\d)(\d\d)(\D|$)", r"\1\2:\3:\4\5")
    found = pc.extract_regex(text, cells.STAMP)
    parts = {field.name: found.field(field.name) for field in found.type}
    hour, minute, second = (_ints(parts[name]) for name in ("hour", "minute", "second"))
    twelve, after_noon = matches(parts["half"], ".+"), matches(parts["half"], "p.*")
    # Catalogues do hold a 60th second, from rounding or a leap second.
    if (bad := (minute > 59) | (second > 60) | (twelve & (hour > 12))).any():
        raise table.refuse(column, bad, "which is no time of day. Correct or remove the row.")
    hour = np.where(twelve, hour % 12 + 12 * after_noon, hour)
    fraction = _ints(pc.utf8_rpad(pc.utf8_slice_codeunits(parts["fraction"], 0, 9), 9, "0"))
    return parts, ((hour * 60 + minute) * 60 + second) * SECOND + fraction


def _ints(digits: pa.Array) -> Ints:
    return pc.utf8_lpad(digits, 1, "0").cast(pa.int64()).to_numpy()


def _days(table: Table, column: str, text: pd.Series, order: str | None) -> Ints:
    """Days since 1970, in the one order of day, month and year that fits the whole column."""
    codes, spellings = pd.factorize(text)
    readings = {}
    for each in [order] if order else ORDERS:
        found = [cells.parse_date(one, each, bool(order)) for one in spellings]
        readings[each] = np.array(found, "M8[D]")[codes]
    best = min(readings, key=lambda each: np.isnat(readings[each]).sum())
    if (bad := np.isnat(days := readings.pop(best))).any():
        problem = f"which is no date with the {ORDERS[best]}. Check it, and {flag('date_order')}."
        first = spellings[codes[np.argmax(bad)]]
        is_date = any(cells.parse_date(first, each, False) for each in ORDERS)
        raise table.refuse(column, bad, problem if is_date else _NOT_A_DATE)
    fitting = [each for each in readings if not np.isnat(readings[each]).any()]
    if rivals := [each for each in fitting if (readings[each] != days).any()]:
        choices = " or ".join(f"{flag('date_order', o)} for {ORDERS[o]}" for o in [best, *rivals])
        problem = f"and the order of day and month is ambiguous. Pass {choices}."
        raise table.refuse(column, readings[rivals[0]] != days, problem)
    if not fitting and re.fullmatch(r"\d\d?\W+\d\d?\W+\d+", spellings[0]):
        table.notes.append(f"The dates in {quoted(column)} have the {ORDERS[best]}.")
    if not re.search(r"\d{3}", spellings[0]):
        table.notes.append("Years of two digits were read as 1969 to 2068.")
    return days.view(np.int64)


def _zone(name: str) -> Any:
    offset = f"{_SEASONAL[name]:+}" if name in _SEASONAL else re.sub("^(z|utc?|gmt) ?", "", name)
    if not re.fullmatch(r"([-+]([01]?\d|2[0-3])(:?[0-5]\d)?)?", offset):
        return None
    padded = re.sub(r"(?<=[-+])(?=\d(:?\d\d)?$)", "0", offset or "Z")
    return pd.Timestamp(f"2000-01-01 00:00{padded}").tz


def _in_zone(table: Table, column: str, dates: pd.DatetimeIndex, text: pa.Array) -> Any:
    codes, names = pd.factorize(pc.utf8_trim_whitespace(text).to_pandas())
    if "" in names and len(names) > 1:
        bare = codes == names.get_loc("")
        rare = bare if bare.mean() <= 0.5 else ~bare
        raise table.refuse(column, rare, "but only some times have a zone. Give all one, or none.")
    zones = [_zone(name) for name in names]
    if len(names) == 1 and names[0].isalpha() and names[0] not in ("z", "ut", "utc", "gmt"):
        # Such names are not unique: CST is in Chicago and in China.
        table.notes.append(f"The times stay in local time, {names[0].upper()}, with no zone.")
    elif None in zones:
        problem = "whose zone is not known. Write it as an offset, such as +09:00."
        raise table.refuse(column, codes == zones.index(None), problem)
    elif names[0]:
        ahead = pd.TimedeltaIndex([zone.utcoffset(None) for zone in zones]).as_unit("s")[codes]
        shared = zones[0] if len(set(zones)) == 1 else "UTC"
        return (dates - ahead).tz_localize("UTC").tz_convert(shared)
    return dates
