"""Columns of dates and times of day, from text and from calendar parts."""

import datetime as dt
import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hawkes_pymc.arrays import Bools, Ints
from hawkes_pymc.errors import InputError
from hawkes_pymc.events.reader.cells import (
    MONTHS,
    as_text,
    is_missing,
    matches,
    plain,
    raw_text,
    try_cast,
)
from hawkes_pymc.events.reader.table import Table, flag, quoted

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
SECOND = 10**9
DAY = 86_400 * SECOND

_CLOCK = (
    r"(?P<hour>\d{1,5}):(?P<minute>\d\d?)(?::(?P<second>\d\d?)(?:[.,](?P<fraction>\d*))?)?"
    r" ?(?P<half>[ap]\.?m\b\.?)? ?(?P<zone>[a-z]{0,5} ?(?:[-+]\d\d?(?::?\d\d)?)?)"
)
_STAMP = rf"^(?P<date>.*?)(?:(?:t|_|,? +(?:at )?){_CLOCK}(?P<year> \d{{4}})?)?$"
_ZONE = re.compile(r"(?:z|utc?|gmt)? ?(?:([-+])(\d\d?):?(\d\d)?)?")
_SEASONAL = {
    "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7,
    "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "aest": 10, "aedt": 11, "nzst": 12,
    "nzdt": 13,
}  # fmt: skip
_NOT_A_DATE = "which is not a date such as '2020-01-31 14:05:00'. Correct or remove the row."


def read_dates(table: Table, column: str, order: str | None = None) -> pd.DatetimeIndex:
    """A column of dates, with or without times of day. One shared zone is kept; several are UTC."""
    series = table.frame[column]
    if series.dtype.kind == "M":
        require_filled(table, column, series.isna().to_numpy())
        return pd.DatetimeIndex(series)
    if (dates := _iso(raw_text(series))) is not None:
        return dates
    text = as_text(series)
    require_filled(table, column, is_missing(text))
    text = pc.ascii_lower(plain(text))
    text = pc.replace_substring_regex(text, r"^(\d{8})t(\d\d)(\d\d)(\d\d)", r"\1t\2:\3:\4")
    parts = _extract(table, column, text, _STAMP, _NOT_A_DATE)
    spelled = pc.binary_join_element_wise(parts["date"], parts["year"], pa.scalar("", text.type))
    days = _days(table, column, spelled, order)
    since_midnight = _nanoseconds(table, column, parts)
    if (late := since_midnight > DAY + SECOND).any():
        raise table.refuse(column, late, _NOT_A_DATE)
    return _in_zone(table, column, stamps(days, since_midnight), parts["zone"])


def read_clock(table: Table, column: str, days: pd.DatetimeIndex | None = None) -> pd.Index:
    """Times of day on the given `days`, or with none as the time since midnight."""
    series, zones = table.frame[column], None
    if series.dtype.kind == "m":
        require_filled(table, column, series.isna().to_numpy())
        since = pd.TimedeltaIndex(series).as_unit("ns").asi8
    else:
        text = pc.ascii_lower(plain(as_text(series)))
        require_filled(table, column, is_missing(text))
        text = pc.replace_substring_regex(text, r"^(\d\d)(\d\d)(\d\d(\.\d*)?)$", r"\1:\2:\3")
        problem = "which is not a time of day such as '14:05:00'. Correct or remove the row."
        parts = _extract(table, column, text, rf"^(?:(?P<days>\d+) days?,? )?{_CLOCK}$", problem)
        since = _nanoseconds(table, column, parts) + _ints(parts["days"]) * DAY
        zones = parts["zone"]
    if days is None:
        return pd.TimedeltaIndex(since.view("m8[ns]"))
    dates = stamps(days.tz_localize(None).to_numpy().astype("M8[D]").view(np.int64), since)
    if days.tz is not None:
        return days + (dates - days.tz_localize(None))
    return dates if zones is None else _in_zone(table, column, dates, zones)


def read_iso_pair(table: Table, date: str, clock: str) -> pd.DatetimeIndex | None:
    """The fast way for a date and a time of day, if together they are plain ISO 8601."""
    columns = table.frame[date], table.frame[clock]
    if not all(isinstance(column.dtype, pd.StringDtype) for column in columns):
        return None
    space = pa.scalar(" ", pa.large_string())
    return _iso(pc.binary_join_element_wise(*map(raw_text, columns), space))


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


def require_filled(table: Table, column: str, missing: Bools) -> None:
    """Refuse a column of times with a value missing."""
    if missing.any():
        raise table.refuse(column, missing, "but must be a time. Fill or remove the row.")


def _iso(text: pa.ChunkedArray) -> pd.DatetimeIndex | None:
    """The fast way, for plain ISO 8601."""
    suffix = re.search(r":.*?(Z|[-+]\d\d(?::?\d\d)?)$", text[0].as_py())
    for unit in ("us", "ns"):
        parsed = try_cast(text, pa.timestamp(unit, "UTC" if suffix else None))
        if parsed is None:
            continue
        dates = pd.DatetimeIndex(parsed.to_pandas())
        if suffix and suffix[1] == "Z":
            return dates
        if suffix and pc.all(pc.ends_with(text, suffix[1])).as_py():
            return dates.tz_convert(_timezone(_offset(suffix[1].lower()) or 0))
        return dates
    return None


def _extract(table: Table, column: str, text: pa.Array, pattern: str, problem: str) -> Any:
    found = pc.extract_regex(text, pattern)
    if found.null_count:
        raise table.refuse(column, found.is_null().to_numpy(zero_copy_only=False), problem)
    return {field.name: found.field(field.name) for field in found.type}


def _ints(digits: pa.Array) -> Ints:
    return pc.utf8_lpad(digits, 1, "0").cast(pa.int64()).to_numpy()


def _nanoseconds(table: Table, column: str, parts: dict[str, pa.Array]) -> Ints:
    hour, minute, second = (_ints(parts[name]) for name in ("hour", "minute", "second"))
    twelve, after_noon = matches(parts["half"], ".+"), matches(parts["half"], "p.*")
    # Catalogues do hold a 60th second, from rounding or a leap second.
    if (bad := (minute > 59) | (second > 60) | (twelve & (hour > 12))).any():
        raise table.refuse(column, bad, "which is no time of day. Correct or remove the row.")
    hour = np.where(twelve, hour % 12 + 12 * after_noon, hour)
    fraction = _ints(pc.utf8_rpad(pc.utf8_slice_codeunits(parts["fraction"], 0, 9), 9, "0"))
    return ((hour * 60 + minute) * 60 + second) * SECOND + fraction


def _days(table: Table, column: str, text: pa.Array, order: str | None) -> Ints:
    """Days since 1970, in the one order of day, month and year that fits the whole column."""
    coded = text.dictionary_encode()
    spellings, codes = coded.dictionary.to_pylist(), coded.indices.to_numpy()
    readings = {}
    for each in [order] if order else ORDERS:
        parts = np.array([_date_parts(one, each, bool(order)) for one in spellings], np.int64)
        readings[each] = calendar(*parts.T)
    best = max(readings, key=lambda each: readings[each][1][codes].sum())
    days, exists = readings[best]
    if not exists.all():
        first = spellings[codes[np.argmin(exists[codes])]]
        problem = _NOT_A_DATE
        if any(calendar(*np.array([_date_parts(first, o, False)]).T)[1].all() for o in ORDERS):
            problem = (
                f"which is no date with the {ORDERS[best]}. Check it, and {flag('date_order')}."
            )
        raise table.refuse(column, ~exists[codes], problem)
    fitting = [each for each, (_, exists) in readings.items() if exists.all()]
    if rivals := [each for each in fitting if (readings[each][0] != days).any()]:
        choices = " or ".join(f"{flag('date_order', o)} for {ORDERS[o]}" for o in [best, *rivals])
        differs = (readings[rivals[0]][0] != days)[codes]
        raise table.refuse(
            column, differs, f"and the order of day and month is ambiguous. Pass {choices}."
        )
    if len(fitting) == 1 and re.fullmatch(r"\d\d?\W+\d\d?\W+\d+", spellings[0]):
        table.notes.append(f"The dates in {quoted(column)} have the {ORDERS[best]}.")
    if not re.search(r"\d{3}", spellings[0]):
        table.notes.append("Years of two digits were read as 1969 to 2068.")
    return days[codes]


def _date_parts(text: str, order: str, chosen: bool) -> tuple[int, int, int]:
    """Year, month and day, or zeros. `order` counts only where the text leaves it open."""
    text = re.sub(
        r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|[年月日]", " ", text
    )
    if re.fullmatch(r"[0-9]{8}", text):
        text = f"{text[:4]} {text[4:6]} {text[6:]}"
    fields = re.findall(r"[0-9]+|[a-z]+|[^-/., ]", text)
    named = [k for k, one in enumerate(fields) if one[:3] in MONTHS]
    if named:
        fields[named[0]] = str(MONTHS.index(fields[named[0]][:3]) + 1)
    if len(fields) != 3 or not all(re.fullmatch("[0-9]{1,4}", one) for one in fields):
        return 0, 0, 0
    if len(fields[0]) > 2:
        order = "ymd"
    elif named and not (chosen and order == "ymd"):
        order = "mdy" if named == [0] else "dmy"
    elif order == "ymd" and not chosen and any(len(one) != 2 for one in fields):
        return 0, 0, 0
    year, month, day = (fields[order.index(letter)] for letter in "ymd")
    if len(year) == 1:
        return 0, 0, 0
    century = 0 if len(year) > 2 else 1900 if int(year) >= 69 else 2000
    return century + int(year), int(month), int(day)


def _offset(zone: str) -> int | None:
    """Minutes ahead of UTC."""
    found = _ZONE.fullmatch(zone)
    if not found:
        return None
    minutes = int(found[2] or 0) * 60 + int(found[3] or 0)
    return None if minutes >= 24 * 60 else -minutes if found[1] == "-" else minutes


def _timezone(minutes: int) -> dt.tzinfo:
    return dt.timezone(dt.timedelta(minutes=minutes)) if minutes else dt.UTC


def _in_zone(table: Table, column: str, dates: pd.DatetimeIndex, zones: pa.Array) -> Any:
    coded = pc.utf8_trim_whitespace(zones).dictionary_encode()
    names, codes = coded.dictionary.to_pylist(), coded.indices.to_numpy()
    if names == [""]:
        return dates
    if "" in names:
        bare = codes == names.index("")
        rare = bare if 2 * bare.sum() <= len(bare) else ~bare
        raise table.refuse(column, rare, "but only some times have a zone. Give all one, or none.")
    if len(names) == 1 and names[0].isalpha() and _offset(names[0]) is None:
        # Such names are not unique: CST is in Chicago and in China.
        table.notes.append(f"The times stay in local time, {names[0].upper()}, with no zone.")
        return dates
    offsets = [_SEASONAL[name] * 60 if name in _SEASONAL else _offset(name) for name in names]
    if None in offsets:
        problem = "whose zone is not known. Write it as an offset, such as +09:00."
        raise table.refuse(column, codes == offsets.index(None), problem)
    minutes = np.array(offsets)[codes]
    dates = (dates - pd.TimedeltaIndex((60 * minutes).astype("m8[s]"))).tz_localize("UTC")
    return dates.tz_convert(_timezone(int(minutes[0]))) if len(set(offsets)) == 1 else dates


def order_name(order: str | None) -> str | None:
    """A user's `date_order`, checked."""
    if order is not None and str(order).casefold() not in ORDERS:
        raise InputError(
            f'{flag("date_order")} must be "dmy", "mdy" or "ymd", not {quoted(order)}.'
        )
    return order and order.casefold()
