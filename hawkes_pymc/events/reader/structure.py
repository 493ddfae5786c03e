"""Which columns split the events into types and sequences."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from hawkes_pymc import limits
from hawkes_pymc.errors import InputError
from hawkes_pymc.events.reader.labels import read_labels
from hawkes_pymc.events.reader.measures import is_measure
from hawkes_pymc.events.reader.table import Table, flag, is_none, key, listed, quoted, words
from hawkes_pymc.events.reader.times import Times

#: A column called "type" is taken unasked up to this many labels.
FEW = 30
_TYPES = {"type", "types", "eventtype"}
_TYPE_WORDS = {
    "type", "neuron", "unit", "cell", "channel", "node", "symbol", "ticker", "side", "dim",
    "dimension", "component", "category", "label", "region", "asset", "instrument",
}  # fmt: skip
_SEQUENCES = {"sequence", "seq", "cascade", "realisation", "realization", "trial", "episode"}
#: These are sequences only if time restarts with them.
_PERIODS = {"hour", "day", "date", "week", "month", "year", "session", "run", "path", "replicate"}


@dataclass
class Structure:
    """The labels, if any, and what there is to say about them."""

    types: pd.Categorical | None = None
    sequences: Any = None
    #: Why a sequence column was taken unasked.
    reason: str = ""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def find_structure(
    table: Table, times: Times, used: list[str], kind: Any, sequence: Any
) -> Structure:
    """Take the chosen columns, and those without which the file would be misread."""
    found = Structure()
    type_column = _chosen(table, kind, "type")
    if isinstance(sequence, str) and sequence == "day":
        sequence_column = None if times.are_dates else table.find("day")
        found.sequences = "day"
    else:
        sequence_column = _chosen(table, sequence, "sequence")
    taken = {*used, *times.columns, type_column, sequence_column}
    free = [name for name in table.names if name not in taken and not is_measure(name)]
    exported = {"time", "row"} <= set(table.names)  # by `Events.to_frame`

    if kind is None:
        for name in [name for name in free if key(name) in _TYPES][:1]:
            type_column = name if _is_type(table, name, exported, found.notes) else None
            free.remove(name)
    groups = [read_labels(table, name).codes for name in (type_column, sequence_column) if name]
    blocks = [] if found.sequences else _blocks(table, free, times, groups)
    if sequence is None:
        for name in free:
            if _stem(name) in _SEQUENCES | _PERIODS and name in blocks:
                found.reason = f"The time restarts with each {quoted(name)}"
            elif _stem(name) in _SEQUENCES and not times.are_dates and _overlap(table, name, times):
                found.reason = f"The times of each {quoted(name)} overlap those of others"
            elif exported and name == "sequence":
                found.reason = "There is a column 'sequence'"
            else:
                continue
            sequence_column = name
            break
    if kind is None and type_column is None:
        for name in blocks:
            is_named = name != sequence_column and _TYPE_WORDS.intersection(words(name))
            if is_named and table.frame[name].nunique() <= limits.MAX_TYPES:
                type_column = name
                break
    if type_column:
        found.types = _types(table, type_column)
        off = f" For one type, pass {flag('type', 'none')}." if kind is None else ""
        found.notes.append(f"Took the type from {quoted(type_column)}.{off}")
    if sequence_column:
        found.sequences = read_labels(table, sequence_column)
        found.notes.append(f"Took the sequence from {quoted(sequence_column)}.")

    free = [name for name in free if name not in (type_column, sequence_column)]
    explained = {type_column, sequence_column}.intersection(blocks)
    if blocks and not explained and not is_none(kind) and not is_none(sequence):
        found.warnings.append(
            f"The time restarts with each {quoted(blocks[0])}, but the blocks were merged. Pass "
            f"{flag('type', blocks[0])} if they share a clock, {flag('sequence', blocks[0])} if "
            f"they do not, or {flag('sequence', 'none')} to merge them."
        )
    if kind is None and type_column is None:
        names = [name for name in free if _TYPE_WORDS.intersection(words(name))]
        names = [name for name in names if not {"mag", "magnitude"}.intersection(words(name))]
        found.notes += _unused(table, names, "type", limits.MAX_TYPES)
    if sequence is None and sequence_column is None:
        names = [name for name in free if _stem(name) in _SEQUENCES | {"session", "run"}]
        found.notes += _unused(table, names, "sequence", len(table.frame))
    return found


def _chosen(table: Table, choice: Any, keyword: str) -> str | None:
    if choice is None or is_none(choice):
        return None
    columns = table.columns(choice, keyword)
    if len(columns) != 1:
        raise InputError(f"{flag(keyword)} takes one column, not {listed(columns)}.")
    return columns[0]


def _stem(name: str) -> str:
    return key(name).removesuffix("id").removesuffix("number").removesuffix("no")


def _types(table: Table, column: str) -> pd.Categorical:
    labels = read_labels(table, column)
    if len(labels.categories) > limits.MAX_TYPES:
        raise InputError(
            f"{quoted(column)} has {len(labels.categories):,} labels, and the limit is "
            f"{limits.MAX_TYPES} types. If they are ids, leave out {flag('type')} or pass "
            f"{flag('sequence', column)}."
        )
    return labels


def _is_type(table: Table, name: str, exported: bool, notes: list[str]) -> bool:
    try:
        count = len(read_labels(table, name).categories)
    except InputError as error:
        notes.append(f"Took no type: {error}")
        return False
    if count > (limits.MAX_TYPES if exported else FEW):
        notes.append(f"Did not use {quoted(name)}, with {count:,} labels. {flag('type')} takes it.")
        return False
    return count > 1 or exported or isinstance(table.frame[name].dtype, pd.CategoricalDtype)


def _blocks(table: Table, names: list[str], times: Times, groups: list[Any]) -> list[str]:
    """The columns that come in blocks, within which time runs one way, and between which not."""
    steps = np.sign(np.diff(times.ticks))
    back = steps == (1 if steps.sum() < 0 else -1)
    within = np.ones(len(steps), bool)
    for codes in groups:
        within &= np.diff(codes) == 0
    if not (back := back & within).any():
        return []
    at, found = np.flatnonzero(back), []
    for name in names:
        column = table.frame[name]
        # A few late records within a block are usual, so most steps back are enough.
        probe = at[:: max(1, len(at) // 200)]
        before, after = (_codes(column.iloc[np.append(probe, probe + 1)])).reshape(2, -1)
        if (before == after).all():
            continue
        codes = _codes(column)
        changes = np.diff(codes) != 0
        late = (back & ~changes).sum()
        restarts = (back & changes).sum()
        n_blocks = (changes | ~within).sum() + 1
        is_blocked = n_blocks <= (codes.max() + 1) * ((~within).sum() + 1)
        # Any column of ids changes at each step back, but at most other steps too.
        if not is_blocked or n_blocks > 0.7 * len(codes) or late > 0.02 * len(codes):
            continue
        if 4 * restarts >= (changes & within).sum() and _overlap(table, name, times, 0.25):
            found.append(name)
    return found


def _codes(column: pd.Series) -> np.ndarray:
    """Equal cells get equal numbers."""
    try:
        return pd.factorize(column, use_na_sentinel=False)[0]
    except TypeError:  # lists and the like
        return pd.factorize(column.map(str))[0]


def _overlap(table: Table, name: str, times: Times, share: float = 0.0) -> bool:
    """Whether labels repeat, and more than a `share` of their spans of time overlap."""
    codes = _codes(table.frame[name])
    if not 1 < codes.max() + 1 < len(codes):
        return False
    spans = pd.Series(times.ticks).groupby(codes).agg(["min", "max"]).sort_values(["min", "max"])
    first, last = spans["min"].to_numpy(), spans["max"].to_numpy()
    return bool(((first[1:] < last[:-1]) | (first[1:] == first[:-1])).mean() > share)


def _unused(table: Table, names: list[str], keyword: str, most: int) -> list[str]:
    most = min(most, len(table.frame) - 1)
    names = [name for name in names if 1 < _codes(table.frame[name]).max() + 1 <= most]
    if not names:
        return []
    return [f"Did not use {listed(names)}. For {keyword}s, pass {flag(keyword, names[0])}."]
