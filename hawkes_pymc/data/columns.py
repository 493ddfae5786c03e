"""Turn what a user passes as times, labels and marks into checked arrays."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.data.clock import Clock, timestamp, unit_name
from hawkes_pymc.errors import InputError
from hawkes_pymc.limits import MAX_ROWS


def as_times(values: Any, unit: str | None, origin: Any) -> tuple[Floats, Clock]:
    """Times as numbers, with their clock. Dates count from the earliest, in days."""
    try:
        is_flat = np.ndim(values) == 1
    except ValueError:  # ragged
        is_flat = False
    if not is_flat:
        raise InputError(
            "times must be one-dimensional. For an array for each type, use `read_events`."
        )
    if len(values) > MAX_ROWS:
        raise InputError(f"There are {len(values):,} times, and the limit is {MAX_ROWS:,}.")
    unit = None if unit is None else unit_name(unit)
    origin = None if origin is None else timestamp(origin, "origin")
    index = _typed(_unmasked(values, "times"))
    if index.hasnans:
        raise InputError(f"times[{np.argmax(index.isna())}] is missing (NaN). Fill or remove it.")
    if isinstance(index, pd.DatetimeIndex):
        if origin is None and len(index):
            origin = index.min()
        clock = Clock(unit or "day", pd.Timestamp(0) if origin is None else origin)
        times = clock.numbers(index)
        _require_distinct(index.asi8, times)
    elif isinstance(index, pd.TimedeltaIndex):
        clock = Clock(unit or "day", origin)
        times = clock.elapsed(index)
    else:
        if origin is not None and unit is None:
            raise InputError("`origin` needs `unit` too when the times are plain numbers.")
        clock, times = Clock(unit, origin), as_numbers(index, "times", len(index))
    return times, clock


def as_numbers(values: Any, name: str, n: int) -> Floats:
    """A finite float array with one row for each event."""
    values = _unmasked(values, name)
    try:
        array = np.array(values, dtype=np.float64)
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(f"{name} must be numbers: {error}.") from None
    if array.ndim not in (1, 2) or len(array) != n:
        raise InputError(f"{name} has shape {array.shape}, but there are {n} times.")
    if not np.isfinite(array).all():
        where = tuple(np.argwhere(~np.isfinite(array))[0])
        raise InputError(f"{name} must be finite, but {name}[{where[0]}] is {array[where]}.")
    return array


def as_codes(values: Any, name: str, n: int, names: Any = None) -> tuple[Ints, tuple[Any, ...]]:
    """Labels as indices into their sorted names. A categorical keeps its unused categories."""
    if values is None:
        if names is not None and len(names) > 1 and n:
            raise InputError(f"{name} must be given when there are several names.")
        return np.zeros(n, np.int64), (0,) if names is None else _sorted(list(names), name)
    if np.ndim(values) != 1 or len(values) != n:
        raise InputError(f"{name} has shape {np.shape(values)}, but there are {n} times.")
    labels = pd.Categorical(_unmasked(values, name))
    if (labels.codes < 0).any():
        raise InputError(f"{name}[{np.argmin(labels.codes)}] is missing. Fill or remove it.")
    found = _plain(labels.categories.tolist())
    ordered = _sorted(found if names is None else list(names), name) or (0,)
    position = {label: code for code, label in enumerate(ordered)}
    if unknown := [label for label in found if label not in position]:
        raise InputError(f"{name} holds {unknown[0]!r}, which is not among {list(ordered)}.")
    return np.array([position[label] for label in found], np.int64)[labels.codes], ordered


def _plain(labels: list[Any]) -> list[Any]:
    """Labels that survive JSON and netCDF: all integers, all floats or all text."""
    labels = [label.item() if isinstance(label, np.number) else label for label in labels]
    if all(type(label) in (int, float) for label in labels):
        whole = all(float(label).is_integer() for label in labels)
        return [int(label) if whole else float(label) for label in labels]
    if odd := [label for label in labels if "\0" in str(label)]:
        raise InputError(f"The label {odd[0]!r} holds a NUL character, which no file can keep.")
    return [str(label) for label in labels]


def _unmasked(values: Any, name: str) -> Any:
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        raise InputError(f"{name}[{np.argwhere(values.mask)[0, 0]}] is masked. Fill or remove it.")
    return values


def _sorted(labels: list[Any], name: str) -> tuple[Any, ...]:
    plain = _plain(labels)
    if len(set(plain)) != len(plain):
        raise InputError(f"The names of {name} must differ from each other as text.")
    return tuple(sorted(plain))


def _typed(values: Any) -> pd.Index:
    index = pd.Index(values, tupleize_cols=False)
    if index.dtype.kind in "iu" and len(index) and index.max() > 2**53:
        # No float holds these, and only nanosecond epochs are this large.
        return pd.DatetimeIndex(index.to_numpy(np.int64).view("M8[ns]"))
    if index.dtype.kind in "iufmM" or not len(index):
        return index
    if index.dtype.kind == "O" and index.inferred_type not in ("string", "date", "datetime"):
        return index.infer_objects()
    try:
        return pd.Index(pd.to_numeric(index))
    except (ValueError, TypeError):
        pass
    for utc in (False, True):  # mixed zones parse only into UTC
        try:
            with warnings.catch_warnings(action="error", category=FutureWarning):
                return pd.DatetimeIndex(pd.to_datetime(index, format="ISO8601", utc=utc))
        except (ValueError, TypeError, FutureWarning):
            continue
    raise InputError(
        "times must be numbers, datetimes or ISO 8601 text. For other text, use `read_events`."
    )


def _require_distinct(ticks: Ints, times: Floats) -> None:
    """Refuse dates that float64 would turn into ties."""
    if len(ticks) < 2 or np.ptp(ticks) == 0:
        return
    tick = np.ptp(times) / (int(ticks.max()) - int(ticks.min()))
    if np.spacing(np.abs(times).max()) < tick / 4:
        return
    order = np.argsort(ticks, kind="stable")
    merged = (np.diff(times[order]) == 0) & (np.diff(ticks[order]) != 0)
    if merged.any():
        a, b = order[np.argmax(merged)], order[np.argmax(merged) + 1]
        raise InputError(
            f"times[{a}] and times[{b}] differ by less than a float can hold so far from the "
            "origin. Round the times and choose `ties=`, or read a shorter span."
        )
