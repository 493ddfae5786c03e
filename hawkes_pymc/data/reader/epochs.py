"""Dates that are written as numbers: Unix times, spreadsheet serials, 20200131 and 093000."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hawkes_pymc.arrays import Floats
from hawkes_pymc.data.reader.cells import as_text, matches, raw_text, try_cast
from hawkes_pymc.data.reader.dates import DAY, SECOND, calendar, stamps
from hawkes_pymc.data.reader.numbers import number_text
from hawkes_pymc.data.reader.table import Table, flag

#: Nanoseconds in each unit of Unix time.
UNIX = {"s": SECOND, "ms": 10**6, "us": 10**3, "ns": 1}
NAMES = (*UNIX, "excel", "waits", "none")
#: Seconds from 1970 to 1980 and to 2100. Smaller numbers are as likely to be elapsed times.
_PLAUSIBLE = 315_532_800, 4_102_444_800
_SERIAL_OF_1970 = 25_569
_DIGITS = r"^(?P<whole>-?\d+)(?P<rest>\.\d+|)\.?$"


def unix_unit(low: float, high: float) -> str | None:
    """The unit in which both numbers are recent Unix times, if there is one."""
    for unit, tick in UNIX.items():
        if _PLAUSIBLE[0] <= low * tick / SECOND and high * tick / SECOND < _PLAUSIBLE[1]:
            return unit
    return None


def read_epochs(table: Table, column: str, values: Floats, epoch: str) -> pd.DatetimeIndex:
    """A column of numbers as dates. `values` are its floats, which may have lost digits."""
    days = (
        values - _SERIAL_OF_1970 + table.serial_shift
        if epoch == "excel"
        else values * (UNIX[epoch] / DAY)
    )
    if (bad := (days < -719_162) | (days > 2_932_896) | (np.abs(values) >= 2.0**63)).any():
        raise table.refuse(column, bad, f"which is no date with {flag('epoch', epoch)}.")
    if epoch == "excel":  # spreadsheets keep milliseconds
        whole = np.floor(days)
        milliseconds = np.round((days - whole) * 86_400e3).astype(np.int64)
        return stamps(whole.astype(np.int64), milliseconds * 10**6)
    series, tick = table.frame[column], UNIX[epoch]
    ticks, fraction = values.astype(np.int64), np.modf(values)[0]
    if series.dtype.kind in "iu":
        ticks = series.to_numpy(np.int64)
    elif series.dtype.kind != "f":
        if (exact := try_cast(raw_text(series), pa.int64())) is not None:
            ticks = exact.to_numpy()
        elif not (digits := pc.extract_regex(number_text(table, column), _DIGITS)).null_count:
            ticks = digits.field("whole").cast(pa.int64()).to_numpy()
            rest = pc.utf8_lpad(digits.field("rest"), 1, "0").cast(pa.float64()).to_numpy()
            fraction = np.copysign(rest, values)
    day, rest = np.divmod(ticks, DAY // tick)
    return stamps(day, rest * tick + np.round(fraction * tick).astype(np.int64))


def read_compact(values: Floats) -> pd.DatetimeIndex | None:
    """Numbers such as 20200131 or 20200131140500 as dates, if every one is a date."""
    size = len(f"{values[0]:.0f}")
    # Ten digits from the years 1500 to 1900 are far more likely to be Unix seconds.
    earliest = 1.9 if size == 10 else 1.5
    low, high = values.min() / 10 ** (size - 1), values.max() / 10 ** (size - 1)
    if size not in (8, 10, 12, 14) or low < earliest or high >= 2.1 or (values % 1).any():
        return None
    date, clock = np.divmod(values.astype(np.int64) * 10 ** (14 - size), 10**6)
    days, exists = calendar(date // 10**4, date // 100 % 100, date % 100)
    hour, minute, second = clock // 10**4, clock // 100 % 100, clock % 100
    if not (exists & (hour < 24) & (minute < 60) & (second <= 60)).all():
        return None
    return stamps(days, ((hour * 60 + minute) * 60 + second) * SECOND)


def read_packed(
    table: Table, column: str, values: Floats, is_clock: bool = False
) -> pd.TimedeltaIndex | None:
    """Read times of day such as 93001 or 093001250, if that is what the numbers are.

    Beside a date, or with a leading zero, it is enough that all are valid. Any other numbers must
    be so many that by chance one would have a 60th minute or second.
    """
    if values.min() < 0 or values.max() >= 2.4e14:
        return None
    whole = len(f"{values.max() // 1:.0f}")
    extra = max(whole - 6 + (whole % 3 == 2), 0)
    if extra % 3 or (extra and (values % 1).any()):
        return None
    for some in (values[:: len(values) // 100 + 1], values):  # a few rule most columns out
        clock, fraction = np.divmod(some, 10.0**extra)
        (hour, minute), second = np.divmod(clock // 100, 100), clock % 100
        if hour.max() > 23 or minute.max() > 59 or second.max() > 60:
            return None
    cells = as_text(table.frame[column][:1000])
    is_padded = matches(cells, rf"\d{{{6 + extra}}}(\.\d*)?").all() and matches(cells, "0.*").any()
    # Numbers that were rounded, or that fill few hundreds, may avoid the 60s for other reasons.
    is_telling = min(len(np.unique(x // 1)) for x in (clock / 100, second)) >= 30
    is_telling &= hour.max() > 0
    if not (is_padded or ((is_clock or is_telling) and values.max() > 2400)):
        return None
    seconds = ((hour * 60 + minute) * 60 + second).astype(np.int64)
    return pd.TimedeltaIndex(
        seconds * SECOND + np.round(fraction * 10.0 ** (9 - extra)).astype(int)
    )


def may_be_short_clock(values: Floats) -> bool:
    """Whether all are times of day such as 905 for 09:05."""
    return bool(((values % 1 == 0) & (values >= 0) & (values <= 2400) & (values % 100 < 60)).all())
