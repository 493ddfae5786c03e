"""Which columns hold the time."""

import re

from hawkes_pymc.data.reader.cells import Kind, column_kind, sample
from hawkes_pymc.data.reader.table import Table, flag, key, words
from hawkes_pymc.errors import InputError

#: In order, with the names that each goes by.
PARTS = {
    "year": ("year", "yr", "yyyy", "yy", "iyear"),
    "month": ("month", "mon", "mo", "imonth"),
    "day": ("day", "dy", "dd", "da", "iday"),
    "hour": ("hour", "hr", "hh", "ho", "hours"),
    "minute": ("minute", "min", "mi", "mn", "mins", "minutes"),
    "second": ("second", "sec", "ss", "se", "sc", "secs", "seconds"),
}
#: The names of a clock that is written as one number, such as 905 for 09:05.
HOUR_AND_MINUTE = ("hrmn", "hhmm", "hrmin", "hm")
_CLEAR = {
    "t", "time", "times", "timestamp", "timestamps", "datetime", "date", "origintime", "eventtime",
    "timestring", "timeutc", "utctime", "datetimeutc", "unixtime", "eventdate", "origindate",
}  # fmt: skip
TIME_WORDS = {"t", "ts", "time", "times", "timestamp", "datetime", "date", "epoch", "unix"}
_ELAPSED = {"seconds", "secs", "minutes", "hours", "days", "years", "elapsed", "decimalyear"}
_WAITS = r"inter(arrival|event|spike)|^(waiting|wait|gap)s?(times?)?$|timesince(last|prev)|^isis?$"
_PACKED = r"([01]?\d|2[0-3])?([0-5]\d){1,2}(\.\d*)?|\d"
#: A name with one of these is about a time, but is not the event's.
ASIDE = {
    "error", "err", "uncertainty", "zone", "delta", "diff", "updated", "modified", "duration",
    "precision", "accuracy",
}  # fmt: skip


def time_candidates(table: Table) -> list[list[str]]:
    """The likeliest choices of columns for the time. More than one is a doubt."""
    kinds: dict[str, Kind] = {name: column_kind(table.frame[name]) for name in table.names}
    dated = [k for k, kind in kinds.items() if kind in ("date", "datetime") or "date" in key(k)]
    for name in (name for name in table.names if dated and kinds[name] == "number"):
        is_named = key(name) == "time" or ("time" in words(name) and _has_date_twin(name, dated))
        kinds[name] = "clock" if is_named and _is_packed(table, name, dated[0]) else "number"
    found = [
        name
        for name, kind in kinds.items()
        if kind in ("date", "datetime")
        or (kind == "number" and (TIME_WORDS.intersection(words(name)) or key(name) in _CLEAR))
        or (kind == "text" and key(name) in _CLEAR)  # so that its first bad value is named
    ]
    clocks = [name for name, kind in kinds.items() if kind == "clock"]
    found, clocks = (
        [name for name in names if ASIDE.isdisjoint(words(name))] for names in (found, clocks)
    )
    found = [name for name in found if not names_waits(name)] or found
    clocks = [name for name in clocks if key(name) in _CLEAR] or clocks
    # A clock belongs to the date that is named like it.
    if twins := [name for name in found if _has_date_twin(name, clocks)]:
        others = [name for name in found if name not in twins and kinds[name] != "date"]
        found = twins + others
    parts = calendar_columns(table)
    hours = _leading(parts, ["hour", "minute", "second"])
    if not hours and (both := [name for name in table.names if key(name) in HOUR_AND_MINUTE]):
        hours = both[:1] + _leading(parts, ["second"])

    choices = []
    for name in found:
        is_day = kinds[name] == "date" or (kinds[name] == "number" and "date" in words(name))
        if name in twins and (is_day or _are_midnights(table, name)):
            choices += [[name, clock] for clock in clocks if _has_date_twin(clock, [name])]
        elif is_day and clocks:
            choices += [[name, clock] for clock in clocks]
        elif kinds[name] == "date" and hours:
            choices.append([name, *hours])
        else:
            choices.append([name])
    clear = [choice for choice in choices if any(key(name) in _CLEAR for name in choice)]
    # A bare date is no clear winner over a column that has the time of day too.
    if all(len(choice) == 1 and kinds[choice[0]] == "date" for choice in clear):
        clear += [choice for choice in choices if choice not in clear and clear]
    if choices:
        return clear or choices

    days = _leading(parts, ["year", "month", "day"])
    if len(days) == 3:
        return [[*days, clock] for clock in clocks] or [[*days, *hours]]
    numbers = [name for name, kind in kinds.items() if kind == "number"]
    elapsed = clocks or [name for name in numbers if key(name) in _ELAPSED]
    if elapsed := elapsed or list(filter(names_waits, numbers)):
        return [[name] for name in elapsed]
    filled = [name for name, kind in kinds.items() if kind != "blank"]
    if table.has_header and len(filled) == 2 and filled[0] == "0":
        filled = filled[1:]  # pandas and R leave the row numbers unnamed
    return [filled] if len(filled) == 1 else []


def names_waits(name: str) -> bool:
    """Whether a name is that of the time since the event before."""
    return bool(re.search(_WAITS, key(name)))


def _has_date_twin(name: str, names: list[str]) -> bool:
    """Whether another name differs only in "date" for "time", as "DATE OCC" and "TIME OCC" do."""
    rest = [[x for x in words(one) if x not in ("date", "time")] for one in (name, *names)]
    return any(one != name and own == rest[0] for one, own in zip(names, rest[1:], strict=True))


def _is_packed(table: Table, name: str, date: str) -> bool:
    """Whether the numbers beside a date are times of day, such as 905 or 090500."""
    cells, dates = sample(table.frame[name]), sample(table.frame[date])
    if not all(re.fullmatch(_PACKED, cell) for cell in cells):
        return False
    if any(re.match(r"0\d{3}", cell) for cell in cells):
        return True
    # A time that counts on from one date to the next may be valid by chance.
    values = [float(cell) for cell in cells]
    return (
        max(values) > 100 and len({*cells}) > 3 and (values != sorted(values) or len({*dates}) < 2)
    )


def _are_midnights(table: Table, name: str) -> bool:
    return all(
        re.search(r"[ T](0?0:00(:00)?|12:00(:00)? AM)\S*$", x) for x in sample(table.frame[name])
    )


def calendar_columns(table: Table) -> dict[str, str]:
    """The columns that are named like parts of a date, by part."""
    found = {part: name for name in table.names for part in PARTS if key(name) in PARTS[part]}
    for name in table.names:
        if key(name) == "mm":  # as in YYYY MM DD HH MM SS
            found.setdefault("minute" if "month" in found else "month", name)
    return found


def no_time(table: Table) -> InputError:
    """The error when no column is plainly the time."""
    cause = f"No column of {table.name} is clearly the time."
    if not table.has_header:
        cause = f"There is no header in {table.name}, so the time column is not known."
        if table.delimiter and (table.frame.iloc[:100, -1] == "").any():
            cause += " If each line holds a train of times, give them as a list of arrays."
    return InputError(f"{cause} Pass {flag('time')}. {table.listing()}")


def _leading(parts: dict[str, str], order: list[str]) -> list[str]:
    """The columns of these parts, up to the first that is absent."""
    present = [part in parts for part in order] + [False]
    return [parts[part] for part in order[: present.index(False)]]
