"""`start`, `end` and `gaps`, written as the file writes its times."""

import re
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import pandas as pd

from hawkes_pymc.data.reader import epochs
from hawkes_pymc.data.reader.cells import kind
from hawkes_pymc.data.reader.table import Table, flag, quoted
from hawkes_pymc.data.reader.times import TimeOptions, Times, read_times
from hawkes_pymc.errors import InputError


def read_bound(value: Any, keyword: str, table: Table, times: Times, options: TimeOptions) -> Any:
    """`start` or `end` as `Events` takes it. A column becomes a Series."""
    if isinstance(value, Mapping):
        return {label: read_instant(one, keyword, times, options) for label, one in value.items()}
    if isinstance(value, list | tuple):
        return [read_instant(one, keyword, times, options) for one in value]
    if isinstance(value, str) and value.casefold() == "last" and keyword == "end":
        return "last"
    if isinstance(value, str) and re.match(r"\s*[^\W\d]", value) and kind(value) == "text":
        column = table.find(value)
        if column is None:
            raise InputError(
                f"{flag(keyword)} is {quoted(value)}, which is no number, date or column. "
                + table.listing()
            )
        epoch = times.epoch if options.epoch else None if times.are_dates else "none"
        table.notes.append(f"Took `{keyword}` from {quoted(column)}.")
        return pd.Series(read_times(table, [column], replace(options, epoch=epoch)).values)
    return read_instant(value, keyword, times, options)


def read_gaps(gaps: Any, times: Times, options: TimeOptions) -> Any:
    """Pairs of instants, also from text such as "2..3,7..9"."""
    if isinstance(gaps, str):
        gaps = [gap.split("..") for gap in gaps.split(",")]
        if any(len(gap) != 2 for gap in gaps):
            raise InputError(f'Write {flag("gaps")} as FROM..TO, such as "2..3,7..9".')
    if isinstance(gaps, dict):
        return {label: read_gaps(own, times, options) for label, own in gaps.items()}
    if not isinstance(gaps, list | tuple) or not all(isinstance(g, list | tuple) for g in gaps):
        return gaps
    return [[read_instant(edge, "gaps", times, options) for edge in gap] for gap in gaps]


def read_instant(value: Any, keyword: str, times: Times, options: TimeOptions) -> Any:
    """One instant. A Unix time, a time of day or a date in `date_order` is read as the file's."""
    if not isinstance(value, str | Real):
        return value
    text = str(value).strip()
    found = kind(text)
    if found == "number" and times.epoch and re.fullmatch(r"[-+\d.e]+", text):
        # A small number is the time since the origin, as it is for any dates.
        size = abs(float(text))
        if size < 1e4 if times.epoch == "excel" else size * epochs.UNIX[times.epoch] < 1e17:
            return value
    elif not (
        (found in ("date", "datetime") and options.date_order)
        or (found == "clock" and isinstance(times.values, pd.TimedeltaIndex))
    ):
        return value
    table = Table(pd.DataFrame({keyword: [text]}), "the options", lambda _: "one")
    try:
        return read_times(table, [keyword], replace(options, epoch=times.epoch)).values[0]
    except InputError:
        raise InputError(f"{flag(keyword)} is {quoted(text)}, which is not a time.") from None
