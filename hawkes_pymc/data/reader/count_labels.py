"""Series that are named in a column of labels: which column, and which of its rows."""

import unicodedata
from dataclasses import replace
from difflib import get_close_matches
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from hawkes_pymc.arrays import Ints
from hawkes_pymc.data.reader.cells import as_text, kind, sample
from hawkes_pymc.data.reader.labels import joined_labels, read_labels
from hawkes_pymc.data.reader.table import Table, flag, listed, quoted, words
from hawkes_pymc.data.reader.times import Times
from hawkes_pymc.errors import InputError

#: A column of numbers is taken for labels only under such a name.
_LABEL_WORDS = {
    "type", "id", "code", "fips", "zip", "label", "series", "group", "category", "region", "area",
    "district", "state", "county", "site", "station", "unit", "neuron", "channel", "node",
}  # fmt: skip


def holds_text(table: Table, column: str) -> bool:
    """Whether a column has words in it. Some labels may well be numbers."""
    return any(kind(cell) == "text" for cell in sample(table.frame[column]))


def label_column(table: Table, times: Times, choice: Any, wanted: Any) -> str | None:
    """The column that makes this a long table, if one does."""
    if choice is not None:
        return joined_labels(table, table.columns(choice, "type"))
    if times.values.is_unique and (wanted is None or _are_columns(table, wanted)):
        return None
    free = [name for name in table.names if name not in times.columns]
    found = [name for name in free if holds_text(table, name)]
    found += [name for name in free if name not in found and _LABEL_WORDS & set(words(name))]
    if wanted is not None and not _are_columns(table, wanted):
        holding = [name for name in found if not _matched(table, name, wanted)[1]]
        if holding:
            return _settling(table, times, holding) or holding[0]
    if times.values.is_unique:
        return None
    one, keys = _settling(table, times, found), table.frame[found].astype(str)
    keys[""] = times.ticks
    if one and not keys[[one, ""]].duplicated().any():
        return one
    # Several columns may tell the rows apart only together, as a country and an indicator do.
    few = [name for name in found if 1 < keys[name].nunique() <= len(keys) / 2][:6]
    for columns in map(list, (*combinations(few, 2), *combinations(few, 3))):
        are_series = 2 * len(keys[columns].drop_duplicates()) <= len(keys)
        if are_series and not keys[[*columns, ""]].duplicated().any():
            return joined_labels(table, columns)
    return one


def pick_rows(table: Table, columns: list[str], wanted: Any) -> tuple[str, Ints, pd.Categorical]:
    """The best of some columns of labels, the rows with the `wanted` ones, and their labels."""
    # Provinces are blank where a row is a whole country, so the fullest column is the main one.
    columns = sorted(columns, key=lambda name: (_cells(table, name) == "").sum())
    if wanted is None:
        if (blank := (_cells(table, columns[0]) == "").to_numpy()).any():
            way = f"Fill the row, or name the series that you want with {flag('columns')}."
            raise table.refuse(columns[0], blank, f"but must be a label. {way}")
        return columns[0], np.arange(len(table.frame)), read_labels(table, columns[0])
    matched = {name: _matched(table, name, wanted) for name in columns}
    column = min(columns, key=lambda name: len(matched[name][1]))
    rows, absent = matched[column]
    if absent:
        known = [label for label in _cells(table, column).unique() if label]
        close = get_close_matches(absent[0], known[:10_000], 3)
        hint = f"The nearest are {listed(close)}." if close else f"It has {listed(known, 12)}."
        raise InputError(
            f"{flag('columns')} names {quoted(absent[0])}, but {quoted(column)} in {table.name} "
            f"has no such label. {hint}"
        )
    chosen = replace(table, frame=table.frame[[column]]).take(rows)
    return column, rows, read_labels(chosen, column).remove_unused_categories()


def warn_alike(table: Table, column: str, names: list[Any]) -> None:
    """Warn if one of these labels is also spelled another way, which splits its series."""
    groups: dict[str, list[str]] = {}
    for label in filter(None, _cells(table, column).unique()):
        groups.setdefault(_folded(label).rstrip("."), []).append(label)
    found = (groups.get(_folded(str(name)).rstrip("."), []) for name in names)
    if (alike := next((labels for labels in found if len(labels) > 1), None)) is not None:
        table.warnings.append(
            f"The labels {listed(alike)} in {quoted(column)} were kept apart. "
            "If they are one, spell them alike."
        )


def _settling(table: Table, times: Times, columns: list[str]) -> str | None:
    """The first column whose labels tell apart the rows of one time, or nearly all of them."""
    repeats = times.values.duplicated().sum()
    left = {}
    for name in columns:
        pairs = pd.DataFrame({"time": times.ticks, "label": _cells(table, name).to_numpy()})
        # Labels that each occur once or twice are remarks or ids, and not series.
        if 2 * pairs["label"].nunique() <= len(pairs):
            left[name] = pairs.duplicated().sum()
    best = min(left, key=left.__getitem__, default=None)
    is_long = best is not None and 2 * left[best] < repeats and 10 * repeats >= len(times.values)
    return best if is_long else None


def _are_columns(table: Table, wanted: Any) -> bool:
    names = [wanted] if np.ndim(wanted) == 0 else list(wanted)
    if isinstance(wanted, str) and not table.find(wanted):
        names = wanted.split(",")
    return all(table.find(str(name)) for name in names)


def _cells(table: Table, column: str) -> pd.Series:
    return as_text(table.frame[column]).to_pandas()


def _matched(table: Table, column: str, wanted: Any) -> tuple[Ints, list[str]]:
    """The rows with the wanted labels, in any letter case, and the labels that no row has."""
    cells = _cells(table, column)
    spellings: dict[str, list[str]] = {}
    for label in filter(None, cells.unique()):
        spellings.setdefault(_folded(label), []).append(label)
    if isinstance(wanted, str):
        names = _split(wanted, spellings)
    else:
        names = [str(name) for name in ([wanted] if np.ndim(wanted) == 0 else wanted)]
    if not names:
        raise InputError(f"{flag('columns')} is empty. Name a series, or leave it out.")
    found = [spellings.get(_folded(name), []) for name in names]
    exact = [[name] if name in alike else alike for name, alike in zip(names, found, strict=True)]
    rows = np.flatnonzero(cells.isin([label for labels in exact for label in labels]))
    return rows, [name for name, labels in zip(names, found, strict=True) if not labels]


def _split(text: str, known: dict[str, list[str]]) -> list[str]:
    """Labels joined by commas, where a label such as "Korea, South" may hold one itself."""
    parts, names = text.split(","), []
    while parts:
        sizes = range(min(len(parts), 5), 0, -1)
        size = next((k for k in sizes if _folded(",".join(parts[:k])) in known), 1)
        names.append(",".join(parts[:size]).strip())
        del parts[:size]
    return names


def _folded(label: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", label).casefold().split())
