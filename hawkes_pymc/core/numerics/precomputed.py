"""This module stores tables that depend only on the events in a timeline's further fields.

They are thus computed once, and reach a compiled likelihood with no copy. Read flat, those fields
hold::

    [number of rows, key..., number of tables, length of each table..., tables..., padding]

The tables hold for the whole timeline only, so a likelihood that is given a part of one must do
without them.
"""

from typing import Any

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import compiled


def attached(timeline: Floats, key: Any, tables: list[Any]) -> Floats:
    """Give the timeline with these tables. `key` holds the settings that they were made for."""
    flat = [np.asarray(table, np.float64).ravel() for table in tables]
    head, width = [timeline.shape[1], *key, len(flat), *map(len, flat)], timeline.shape[1]
    padding = np.zeros(-(len(head) + sum(map(len, flat))) % width)
    return np.concatenate([timeline.ravel(), head, *flat, padding]).reshape(-1, width)


@compiled
def tables_of(timeline: Floats, fields: int, key: Floats) -> list[Floats]:
    """Give flat views of the tables after this many fields, or none if they do not apply."""
    flat, views = timeline.reshape(-1)[fields * timeline.shape[1] :], []
    is_valid = len(flat) > len(key) + 1 and flat[0] == timeline.shape[1]
    for i in range(len(key) * is_valid):
        is_valid &= flat[1 + i] == key[i]
    count = int(flat[len(key) + 1]) if is_valid else 0
    first = len(key) + 2 + count
    for j in range(count):
        views.append(flat[first : first + int(flat[len(key) + 2 + j])])
        first += len(views[-1])
    return views
