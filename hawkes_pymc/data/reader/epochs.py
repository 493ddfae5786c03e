"""Dates that are written as numbers: Unix times, spreadsheet serials and 20200131."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hawkes_pymc.arrays import Floats
from hawkes_pymc.data.reader.cells import raw_text, try_cast
from hawkes_pymc.data.reader.dates import DAY, SECOND, calendar, stamps
from hawkes_pymc.data.reader.numbers import number_text
from hawkes_pymc.data.reader.table import Table, flag

#: Nanoseconds in each unit of Unix time.
UNIX = {"s": SECOND, "ms": 10**6, "us": 10**3, "ns": 1}
NAMES = (*UNIX, "excel", "none")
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
    days = values - _SERIAL_OF_1970 if epoch == "excel" else values * (UNIX[epoch] / DAY)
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
