"""The state behind `Counts`, and how it is built from a user's arguments."""

from dataclasses import dataclass, field, fields
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from hawkes_pymc.arrays import Draw, Floats, Ints
from hawkes_pymc.data import count_checks as checks
from hawkes_pymc.data.clock import Clock
from hawkes_pymc.data.columns import as_codes
from hawkes_pymc.data.grid import Grid, make_grid
from hawkes_pymc.data.spacing import find_spacing
from hawkes_pymc.errors import InputError

#: The column of one unlabelled type, in tables.
UNLABELLED = "count"


@dataclass(frozen=True, eq=False)
class CountRecord:
    """Every bin by every type, history first and NaN where missing, with its grid and labels."""

    table: Floats
    n_history: int = 0
    first: float = 0.0
    width: float = 1.0
    clock: Clock = field(default_factory=Clock)
    type_names: tuple[Any, ...] = (0,)
    calendar: str | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    parameters: Draw | None = None
    refusals: tuple[str, ...] = ()  # the warnings that a user must answer before a fit
    history_is_given: bool = False  # if not, a fit may take some first bins as history

    def __post_init__(self) -> None:
        self.table.flags.writeable = False

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the constructor, since a pickle forgets that the table is read-only.
        return CountRecord, tuple(getattr(self, each.name) for each in fields(self))

    @property
    def grid(self) -> Grid:
        """Where the rows lie in time."""
        return Grid(self.first, self.width, self.clock, self.calendar)


def build_count_record(
    counts: Any, *, width: Any, start: Any, types: Any, history: Any, unit: str | None, missing: str
) -> CountRecord:
    """Check the arguments of `Counts`, and work out where the bins lie in time."""
    if missing not in checks.MISSING:
        raise InputError(f'missing must be "error", "keep" or "zero", not {missing!r}.')
    is_given, history = history is not None, 0 if history is None else history
    if isinstance(history, bool) or not isinstance(history, Integral) or int(history) < 0:
        raise InputError(f"history must be a number of bins, 0 or more, but is {history!r}.")
    table, notes = _as_table(counts), list[str]()
    if isinstance(counts, pd.Series | pd.DataFrame):
        grid, notes = _grid_of(counts.index, start, width, unit)
        types = _labels_of(counts) if types is None else types
    else:
        grid = make_grid(0 if start is None else start, 1 if width is None else width, unit)
    labels = list(range(table.shape[1])) if types is None else _as_list(types)
    if len(labels) != table.shape[1]:
        raise InputError(
            f"types has {len(labels)} labels, but counts has shape {table.shape}: "
            "a row for each bin, and a column for each type."
        )
    order, names = sorted_types(labels)

    def name(row: int, column: int) -> str:
        cell = f"counts[{row}]" if len(labels) == 1 else f"counts[{row}, {labels[column]!r}]"
        return cell if grid.clock.origin is None else f"{cell} ({grid.show(row)})"

    checks.require_whole(table, name)
    if (bad := table < 0).any():
        raise InputError(
            f"Counts cannot be negative, but {checks.named_cells(bad, name, table)}. Correct them, "
            'or use `hp.read_counts` with `negative="zero"` or `negative="missing"`.'
        )
    notes += checks.settle_missing(table, missing, name, '`{}="{}"`'.format)
    table = np.ascontiguousarray(table[:, order])
    checks.require_scored(table, int(history))
    advice = "Use `hp.read_counts`, with `cumulative=True` if they are, and otherwise with False."
    warnings = tuple(checks.cumulative_warnings(table, names, advice))
    return CountRecord(
        table, int(history), grid.first, grid.width, grid.clock, names, grid.calendar,
        (*notes, *grid.notes), warnings, refusals=warnings, history_is_given=is_given,
    )  # fmt: skip


def sorted_types(labels: list[Any]) -> tuple[Ints, tuple[Any, ...]]:
    """The order that sorts columns by their labels, and the labels in that order."""
    if labels == [UNLABELLED]:
        labels = [0]
    codes, names = as_codes(pd.Index(labels, tupleize_cols=False), "types", len(labels))
    if len(names) < len(labels):
        twice = names[np.argmax(np.bincount(codes))]
        raise InputError(f"Each type needs its own label, but {twice!r} is there more than once.")
    return np.argsort(codes), names


def _as_list(types: Any) -> list[Any]:
    return list(types) if np.iterable(types) and not isinstance(types, str) else [types]


def _labels_of(counts: pd.Series | pd.DataFrame) -> list[Any] | None:
    if isinstance(counts, pd.DataFrame):
        return [" ".join(map(str, n)) if isinstance(n, tuple) else n for n in counts.columns]
    return None if counts.name is None else [counts.name]


def _as_table(counts: Any) -> Floats:
    """Copy the counts into a float array with a row for each bin and a column for each type."""
    try:
        is_masked = isinstance(counts, np.ma.MaskedArray)
        array = counts.astype(float).filled(np.nan) if is_masked else np.asarray(counts)
    except ValueError:
        raise InputError("counts must have as many types in each row as in the first.") from None
    if array.ndim not in (1, 2) or not array.size:
        raise InputError(
            f"counts must hold bins, or bins by types, but has shape {array.shape}. "
            "For a file, use `hp.read_counts`."
        )
    array = array.reshape(len(array), -1)
    checks.check_shape(*array.shape)
    try:
        if array.dtype.kind in "mMc":
            raise TypeError(f"these are {array.dtype}")
        if array.dtype.kind == "O":
            array = np.where(pd.isna(array), np.nan, array)
        table = array.astype(np.float64)
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(
            f"counts must be numbers: {error}. For a table with a column of dates or labels, "
            "use `hp.read_counts`."
        ) from None
    if np.ma.is_masked(counts):
        table[np.ma.getmaskarray(counts).reshape(table.shape)] = np.nan
    return table


def _grid_of(index: pd.Index, start: Any, width: Any, unit: str | None) -> tuple[Grid, list[str]]:
    """Return the grid and any notes. The index supplies `start` or `width` if it is not given."""
    if start is not None and width is not None:
        return make_grid(start, width, unit), []
    times = _as_times(index)
    if times is None:
        grid = make_grid(0 if start is None else start, 1 if width is None else width, unit)
        return grid, ["The index holds neither dates nor numbers, and was not used."]
    if times.hasnans or (times.dtype.kind == "f" and np.isinf(times).any()):
        raise InputError("The index of counts must be finite, with no time missing.")
    is_plain = times.dtype.kind in "iuf"
    if is_plain and width is not None:  # the index may be mere row numbers, so trust `width`
        return make_grid(times[0], width, unit), []
    spacing = find_spacing(times, width, unit)
    grid = spacing.grid
    if (uneven := spacing.astray | (spacing.rows != np.arange(len(times)))).any():
        row = max(1, int(np.argmax(np.diff(spacing.rows, prepend=-1) != 1)), int(np.argmax(uneven)))
        raise InputError(
            f"The index must rise in even steps of {grid.show_width()}, but row {row} is "
            f"{times[row]}, after {times[row - 1]}. `hp.read_counts` sorts rows and finds absent "
            "bins. To ignore the index, pass both `start` and `width`."
        )
    if start is None:
        return grid, spacing.notes
    return make_grid(start, grid.calendar or grid.width, grid.clock.unit), []


def _as_times(index: pd.Index) -> pd.Index | None:
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if index.dtype.kind in "iufmM":
        return index
    if index.inferred_type not in ("string", "date", "datetime"):
        return None
    try:
        return pd.DatetimeIndex(pd.to_datetime(index, format="ISO8601"))
    except (ValueError, TypeError):
        return None


def count_timeline(table: Floats, n_history: int) -> Floats:
    """Encode counts for the likelihoods, by type and bin, with `-1 - count` where not scored.

    A missing bin excites as much as the last known one of its type.
    """
    known = ~np.isnan(table)
    latest = np.maximum.accumulate(known * np.arange(len(table))[:, None])
    sizes = np.nan_to_num(np.take_along_axis(table, latest, axis=0))
    known[:n_history] = False
    return np.ascontiguousarray(np.where(known, sizes, -1 - sizes).T)
