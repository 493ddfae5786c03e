"""Arrays of times, one for each type and perhaps each realisation, as tick and Neo keep them."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from hawkes_pymc.data.reader.content import check_size
from hawkes_pymc.data.reader.structure import names_sequences
from hawkes_pymc.data.reader.table import Table, flag, key, quoted, words
from hawkes_pymc.data.reader.time_choice import TIME_WORDS
from hawkes_pymc.errors import InputError

_ARRAYS = (list, np.ndarray, pd.Series, pd.Index)


def is_nested(source: Any) -> bool:
    """Whether this is a list of arrays. A list of tuples is the rows of a table."""
    return isinstance(source, list | tuple) and any(map(_is_train, source[:1]))


def holds_trains(source: Any) -> bool:
    """Whether this maps each type to its times, and is not a table's columns."""
    if not (isinstance(source, Mapping) and source and all(map(_is_train, source.values()))):
        return False
    if len({len(train) for train in source.values()}) > 1 or any(map(_in_seconds, source.values())):
        return not any(key(str(name)) in ("time", "times", "t", "date") for name in source)
    return len(source) > 1 and all(isinstance(name, Integral) for name in source)


def _is_train(value: Any) -> bool:
    return isinstance(value, _ARRAYS) or _in_seconds(value)


def _in_seconds(train: Any) -> bool:
    """Neo's trains can be rescaled to seconds, and pynapple's are in them."""
    return hasattr(train, "rescale") or hasattr(train, "time_support")


def _plain(train: Any) -> Any:
    if not _in_seconds(train):
        return train
    return train.rescale("s").magnitude if hasattr(train, "rescale") else np.asarray(train.t)


def read_nested(source: Any, type_names: list[Any] | None) -> Table:
    """A table with the columns time, type and sequence. `type_names` name the arrays in order."""
    several = is_nested(source[0])
    runs = source if several else [source]
    kinds = len(runs[0])
    if any(not is_nested(run) or len(run) != kinds for run in runs):
        raise InputError(f"Each realisation must be a list of {kinds} arrays, like the first.")
    arrays = [_plain(array) for run in runs for array in run]
    column = "time (s)" if _in_seconds(runs[0][0]) else "time"
    if not all(isinstance(array, _ARRAYS) and _is_flat(array) for array in arrays):
        raise InputError("Each type's times must be a one-dimensional array.")
    if type_names is not None and not len(type_names) == len(set(type_names)) == kinds:
        raise InputError(f"{flag('type_names')} must have one name for each of {kinds} arrays.")
    sizes = np.array([len(array) for array in arrays])
    check_size("The list", rows=sizes.sum())
    filled = [pd.Series(array) for array in arrays if len(array)] or [pd.Series([], dtype=float)]
    run, kind = np.divmod(np.repeat(np.arange(len(arrays)), sizes), kinds)
    frame = pd.DataFrame({column: pd.concat(filled, ignore_index=True)})
    frame["type"] = pd.Categorical.from_codes(kind, type_names or range(kinds))
    frame["sequence"] = pd.Categorical.from_codes(run, range(len(runs)))
    if frame.empty:
        raise InputError("The arrays hold no times. For no events, use `Events([], start=, end=)`.")

    def place(row: int) -> str:
        before = sizes[: run[row] * kinds + kind[row]].sum()
        return f"item {f'[{run[row]}]' if several else ''}[{kind[row]}][{row - before}]"

    return Table(frame, "the list", place)


def spread_lists(table: Table) -> Table:
    """Give a row to each item, if each row is a sequence whose cells list its times."""
    frame, is_list = table.frame, pd.api.types.is_list_like
    lists = [k for k, x in frame.items() if x.dtype == object and len(x) and is_list(x.iloc[0])]
    if not (timed := [name for name in lists if not TIME_WORDS.isdisjoint(words(name))]):
        return table
    sizes = {k: frame[k].map(lambda x: len(x) if is_list(x) else 0).to_numpy() for k in lists}
    lengths = sizes[timed[0]]
    lists = [name for name in lists if np.mean(sizes[name] == lengths) >= 0.5]
    for name in (name for name in lists if (sizes[name] != lengths).any()):
        problem = f"whose length is not that of {quoted(timed[0])}."
        raise table.refuse(name, sizes[name] != lengths, problem)
    check_size(table.name, rows=lengths.sum())
    labels = [name for name in frame if names_sequences(name) and name not in sizes]
    label = labels[0] if labels else "sequence"
    frame = frame.assign(**{label: pd.Categorical(frame[label] if labels else frame.index)})
    frame = frame[lengths > 0].explode(lists)
    rows, frame = frame.index, frame.reset_index(drop=True).infer_objects()
    return replace(table, frame=frame, place=lambda row: table.place(rows[row]), sequence=label)


def _is_flat(array: Any) -> bool:
    if isinstance(array, list):
        return not any(isinstance(item, (*_ARRAYS, tuple)) for item in array)
    return array.ndim == 1
