"""Which columns hold the marks and the locations."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.errors import InputError
from hawkes_pymc.events.reader.cells import column_kind
from hawkes_pymc.events.reader.numbers import read_numbers
from hawkes_pymc.events.reader.table import (
    Table,
    counted,
    flag,
    is_none,
    key,
    listed,
    quoted,
    words,
)

#: In order of preference.
_MARKS = [{"mark", "marks"}, {"magnitude", "mag"}, {"m"}, {"mw", "ml", "mb", "md", "mj", "mjma"}]
_MARK_WORDS = {"mag", "magnitude", "size", "amount", "volume", "quantity", "qty", "followers"}
_PLACES = [({"longitude", "lon", "long", "lng"}, {"latitude", "lat"}), ({"x"}, {"y"})]
_NAMES = set().union(*_MARKS, *_PLACES[0], *_PLACES[1], {"depth"})


@dataclass
class Measure:
    """Numbers for each event, if any were taken, and what there is to say about them."""

    values: Floats | None = None
    columns: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def is_measure(name: str) -> bool:
    """Whether a name is that of a mark or a coordinate."""
    return key(name) in _NAMES


def find_marks(table: Table, choice: Any, used: list[str], least: float | None) -> Measure:
    """The chosen marks, or the magnitudes. With a `least` magnitude, a blank one is below it."""
    free = [name for name in table.names if name not in used]
    if choice is not None:
        columns, rivals = [] if is_none(choice) else table.columns(choice, "mark"), []
    else:
        rivals = next(filter(None, ([n for n in free if key(n) in tier] for tier in _MARKS)), [])
        columns = rivals if len(rivals) == 1 else []
        if {"mark_0", "mark_1"} <= set(free):  # from `Events.to_frame`
            columns = [name for name in free if name.removeprefix("mark_").isdecimal()]
    if least is not None:
        if len(columns) != 1:
            raise InputError(
                f"{flag('min_magnitude')} needs one column of magnitudes. "
                f"Name it with {flag('mark')}. {table.listing()}"
            )
        return _magnitudes(table, columns[0], least)
    if not columns:
        names = rivals or [name for name in free if _MARK_WORDS.intersection(words(name))]
        names = [name for name in names if column_kind(table.frame[name]) == "number"]
        if choice is not None or not names:
            return Measure()
        note = f"Did not use {listed(names)}. For marks, pass {flag('mark', names[0])}."
        return Measure(notes=[note])
    try:
        values = _stacked(table, columns)
    except InputError as error:
        message = str(error)
        if "but must be a finite" in message and len(columns) == 1:
            message += f" Or pass {flag('min_magnitude')}, which leaves out rows with none."
        if choice is not None:
            raise InputError(message) from None
        note = f"Did not use {listed(columns)}, which could not be read as marks."
        return Measure(notes=[note], warnings=[f"The events have no marks: {message}"])
    return Measure(values, columns, [f"Took the mark from {listed(columns)}."])


def is_geographic(columns: list[str]) -> bool:
    """Whether these are the names of a longitude and then a latitude."""
    pairs = zip(columns, _PLACES[0], strict=False)
    return len(columns) == 2 and all(axis.intersection(words(name)) for name, axis in pairs)


def find_locations(table: Table, choice: Any, used: list[str]) -> Measure:
    """The chosen pair of columns, or longitude and latitude, or x and y."""
    if is_none(choice):
        return Measure()
    if choice is None:
        free = [name for name in table.names if name not in used]
        pairs = ([n for axis in pair for n in free if key(n) in axis] for pair in _PLACES)
        axes = zip(pairs, _PLACES, strict=True)
        whole = [p for p, (x, y) in axes if len(p) == 2 and key(p[0]) in x and key(p[1]) in y]
        if not whole:
            return Measure()
        columns = whole[0]
    elif len(columns := table.columns(choice, "location")) != 2:
        raise InputError(f'{flag("location")} takes two columns, such as "lon,lat".')
    if is_geographic(columns[::-1]):
        columns = columns[::-1]
    try:
        values = _stacked(table, columns)
    except InputError as error:
        if choice is not None:
            raise
        return Measure(notes=[f"Took no locations: {error}"])
    return Measure(values, columns, [f"Took the location from {listed(columns)}."])


def _stacked(table: Table, columns: list[str]) -> Floats:
    values = [read_numbers(table, name) for name in columns]
    return values[0] if len(values) == 1 else np.column_stack(values)


def _magnitudes(table: Table, column: str, least: float) -> Measure:
    values = read_numbers(table, column, blanks=True)
    blank = np.isnan(values)
    found = Measure(np.where(blank, least - 1, values), [column])
    found.notes.append(f"Took the mark from {quoted(column)}.")
    if blank.any():
        found.warnings.append(
            f"Left out {counted(blank.sum(), 'row')} with no {quoted(column)}, as if below "
            f"magnitude {least:g}. The first is {table.where(np.argmax(blank))}."
        )
    return found
