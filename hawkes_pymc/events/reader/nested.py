"""Lists of arrays of times, as tick keeps them: one for each type, perhaps for each realisation."""

from typing import Any

import numpy as np
import pandas as pd

from hawkes_pymc.errors import InputError
from hawkes_pymc.events.reader.content import check_size
from hawkes_pymc.events.reader.table import Table, flag

_ARRAYS = (list, np.ndarray, pd.Series, pd.Index)


def is_nested(source: Any) -> bool:
    """Whether this is a list of arrays. A list of tuples is the rows of a table."""
    return isinstance(source, list | tuple) and any(isinstance(x, _ARRAYS) for x in source[:1])


def read_nested(source: Any, type_names: list[Any] | None) -> Table:
    """A table with the columns time, type and sequence. `type_names` name the arrays in order."""
    several = is_nested(source[0])
    runs = source if several else [source]
    kinds = len(runs[0])
    if any(not is_nested(run) or len(run) != kinds for run in runs):
        raise InputError(f"Each realisation must be a list of {kinds} arrays, like the first.")
    arrays = [array for run in runs for array in run]
    if not all(isinstance(array, _ARRAYS) and _is_flat(array) for array in arrays):
        raise InputError("Each type's times must be a one-dimensional array.")
    if type_names is not None and not len(type_names) == len(set(type_names)) == kinds:
        raise InputError(f"{flag('type_names')} must have one name for each of {kinds} arrays.")
    sizes = np.array([len(array) for array in arrays])
    check_size("The list", rows=sizes.sum())
    filled = [pd.Series(array) for array in arrays if len(array)] or [pd.Series([], dtype=float)]
    run, kind = np.divmod(np.repeat(np.arange(len(arrays)), sizes), kinds)
    frame = pd.DataFrame({"time": pd.concat(filled, ignore_index=True)})
    frame["type"] = pd.Categorical.from_codes(kind, type_names or range(kinds))
    frame["sequence"] = pd.Categorical.from_codes(run, range(len(runs)))
    if frame.empty:
        raise InputError("The arrays hold no times. For no events, use `Events([], start=, end=)`.")

    def place(row: int) -> str:
        before = sizes[: run[row] * kinds + kind[row]].sum()
        return f"item {f'[{run[row]}]' if several else ''}[{kind[row]}][{row - before}]"

    return Table(frame, "the list", place)


def _is_flat(array: Any) -> bool:
    if isinstance(array, list):
        return not any(isinstance(item, (*_ARRAYS, tuple)) for item in array)
    return array.ndim == 1
