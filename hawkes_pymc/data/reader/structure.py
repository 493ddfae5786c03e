"""Which columns split the events into types and sequences."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hawkes_pymc import limits
from hawkes_pymc.data.reader.cells import column_kind
from hawkes_pymc.data.reader.count_labels import warn_alike
from hawkes_pymc.data.reader.labels import joined_labels, read_labels
from hawkes_pymc.data.reader.measures import is_measure
from hawkes_pymc.data.reader.numbers import read_numbers
from hawkes_pymc.data.reader.table import Table, flag, is_none, key, listed, quoted, words
from hawkes_pymc.data.reader.times import Times
from hawkes_pymc.errors import InputError

#: A column called "type" is taken unasked up to this many labels.
FEW = 30
_TYPES = {"type", "types", "eventtype", "typeevent"}
_TYPE_WORDS = {
    "type", "neuron", "unit", "cell", "channel", "node", "symbol", "ticker", "side", "dim",
    "dimension", "component", "category", "label", "region", "asset", "instrument",
}  # fmt: skip
_SEQUENCES = {"sequence", "seq", "cascade", "realisation", "realization", "trial", "episode"}
#: These are sequences only if time restarts with them.
_PERIODS = {"hour", "day", "date", "week", "month", "year", "session", "run", "path", "replicate"}


@dataclass
class Structure:
    """The labels, if any, and the columns that they came from."""

    types: pd.Categorical | None = None
    sequences: Any = None
    #: Why a sequence column was taken unasked.
    reason: str = ""
    columns: tuple[str | None, ...] = ()


def find_structure(
    table: Table, times: Times, used: list[str], kind: Any, sequence: Any
) -> Structure:
    """Take the chosen columns, and those without which the file would be misread."""
    found = Structure()
    if kind is not None and not is_none(kind):
        kind, used = joined_labels(table, parts := table.columns(kind, "type")), [*used, *parts]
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
            type_column = name if _is_type(table, name, exported) else None
            free.remove(name)
    # Blocks may lie within blocks, as neurons within trials, so look again after each choice.
    for _ in range(3):
        free = [name for name in free if name not in (type_column, sequence_column)]
        outer = [name for name in (type_column, sequence_column) if name]
        blocks = _blocks(table, free, times, outer)
        reasons = {n: _why_sequence(table, n, times, n in blocks, exported) for n in free}
        sequences = [n for n in free if reasons[n] and sequence is None]
        types = [n for n in blocks if _TYPE_WORDS.intersection(words(n)) and kind is None]
        types = [n for n in types if _codes(table.frame[n]).max() < limits.MAX_TYPES]
        if sequences and not sequence_column:
            sequence_column, found.reason = sequences[0], reasons[sequences[0]]
        elif types and not type_column:
            type_column = types[0]
        else:
            break
    if kind is None and type_column and not _are_labels(table, type_column):
        blocks, type_column = [name for name in blocks if name != type_column], None
    if type_column:
        found.types = _types(table, type_column)
        warn_alike(table, type_column, list(found.types.categories))
        off = f" For one type, pass {flag('type', 'none')}." if kind is None else ""
        table.notes.append(f"Took the type from {quoted(type_column)}.{off}")
    if sequence_column:
        found.sequences = read_labels(table, sequence_column)
        table.notes.append(f"Took the sequence from {quoted(sequence_column)}.")

    if blocks and not is_none(kind) and not is_none(sequence):
        table.doubt(
            f"The time restarts with each {quoted(blocks[0])}, but the blocks were merged. Pass "
            f"{flag('type', blocks[0])} if they share a clock, {flag('sequence', blocks[0])} if "
            f"they do not, or {flag('sequence', 'none')} to merge them."
        )
    if kind is None and type_column is None:
        names = [name for name in free if not {"mag", "magnitude"}.intersection(words(name))]
        named = [name for name in names if _TYPE_WORDS.intersection(words(name))]
        names = named or [name for name in names if _has_few_labels(table, name)]
        table.notes += _unused(table, names, "type", limits.MAX_TYPES)
    if sequence is None and sequence_column is None:
        names = [name for name in free if _stem(name) in _SEQUENCES | {"session", "run"}]
        table.notes += _unused(table, names, "sequence", len(table.frame))
    found.columns = type_column, sequence_column
    if times.are_waits:  # each sequence has its own, and so has each type if they come in blocks
        own = [sequence_column] if sequence_column else []
        own += [type_column] if type_column and _is_in_runs(table, type_column, own) else []
        waits = pd.Series(read_numbers(table, times.columns[0]))
        groups = [_codes(table.frame[name]) for name in own]
        times.values = pd.Index((waits.groupby(groups) if own else waits).cumsum())
    return found


def _why_sequence(table: Table, name: str, times: Times, restarts: bool, exported: bool) -> str:
    """Why this column must be the sequence, or nothing."""
    if name == table.sequence:
        return "Each row lists times of its own"
    if restarts and _stem(name) in (_SEQUENCES if times.are_dates else _SEQUENCES | _PERIODS):
        return f"The time restarts with each {quoted(name)}"
    if _stem(name) in _SEQUENCES and not times.are_dates and _overlap(table, name, times):
        return f"The times of each {quoted(name)} overlap those of others"
    return "There is a column 'sequence'" if exported and name == "sequence" else ""


def _chosen(table: Table, choice: Any, keyword: str) -> str | None:
    return None if choice is None or is_none(choice) else table.column(choice, keyword)


def names_sequences(name: str) -> bool:
    """Whether a name is that of the labels of sequences."""
    return _stem(name) in _SEQUENCES


def _stem(name: str) -> str:
    return re.sub("(idx?|index|number|no)$", "", key(name))


def _types(table: Table, column: str) -> pd.Categorical:
    labels = read_labels(table, column)
    if len(labels.categories) > limits.MAX_NETWORK_TYPES:
        raise InputError(
            f"{quoted(column)} has {len(labels.categories):,} labels, and the limit is "
            f"{limits.MAX_NETWORK_TYPES:,} types. If they are ids, leave out {flag('type')} or "
            f"pass {flag('sequence', column)}."
        )
    return labels


def _are_labels(table: Table, name: str) -> bool:
    try:
        read_labels(table, name)
    except InputError as error:
        table.notes.append(f"Took no type: {error}")
        return False
    return True


def _is_type(table: Table, name: str, exported: bool) -> bool:
    if not _are_labels(table, name):
        return False
    count = len(read_labels(table, name).categories)
    if count > (limits.MAX_TYPES if exported else FEW):
        table.notes.append(
            f"Did not use {quoted(name)}, with {count:,} labels. {flag('type')} takes it."
        )
        return False
    return count > 1 or exported or isinstance(table.frame[name].dtype, pd.CategoricalDtype)


def _has_few_labels(table: Table, name: str) -> bool:
    """Whether the first rows repeat a few words. Numbers and dates may have other roles."""
    first = table.frame[name].head(1000)
    if _stem(name) in _SEQUENCES | _PERIODS or column_kind(first) != "text":
        return False
    return bool(_codes(first).max() < min(FEW, len(first) // 5))


def _blocks(table: Table, names: list[str], times: Times, outer: list[str]) -> list[str]:
    """The columns with which time starts again, where the `outer` ones do not explain it."""
    if times.are_waits:  # they show no restart, so the names must tell
        named = [k for k in names if names_sequences(k) or _TYPE_WORDS.intersection(words(k))]
        return [name for name in named if _is_in_runs(table, name, outer)]
    ticks = times.ticks
    ahead, back = ticks[1:] > ticks[:-1], ticks[1:] < ticks[:-1]
    if not ahead.any() or not back.any():
        return []
    back = ahead if back.sum() > ahead.sum() else back  # newest first
    inside = np.ones(len(back), bool)
    for name in outer:
        changes = np.diff(_codes(table.frame[name])) != 0
        if 4 * (changes & back).sum() >= changes.sum():
            inside &= ~changes
    back, found = back & inside, []
    for name in names if back.any() else []:
        changes = (np.diff(_codes(table.frame[name])) != 0) & inside
        # A few late records in a block are usual. A column of ids changes at every step.
        if (back & ~changes).sum() > 0.02 * len(ticks) or changes.mean() > 0.7:
            continue
        restarts = (back & changes).sum()
        if restarts and 4 * restarts >= changes.sum() and _overlap(table, name, times, 0.25):
            found.append(name)
    return found


def _is_in_runs(table: Table, name: str, outer: list[str]) -> bool:
    """Whether each label's rows lie together, within each of the `outer` ones."""
    keys = table.frame[[*outer, name]].apply(_codes)
    runs = 1 + keys.diff()[1:].any(axis=1).sum()
    return bool(keys[name].max() and runs == len(keys.drop_duplicates()) <= len(keys) / 2)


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
