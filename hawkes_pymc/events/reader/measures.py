"""Which columns hold the marks and the locations."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.errors import InputError
from hawkes_pymc.events.reader import doubts
from hawkes_pymc.events.reader.cells import as_text, column_kind, is_missing, matches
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


def with_way_out(message: str) -> str:
    """Add the option that helps to a message about a blank cell."""
    way = f" {flag('blank', 'drop')} leaves out rows with a blank time, mark or place."
    return message + way * (" is blank, " in message and way not in message)


def is_measure(name: str) -> bool:
    """Whether a name is that of a mark or a coordinate."""
    return key(name) in _NAMES


def mark_columns(table: Table, choice: Any, used: list[str]) -> tuple[list[str], list[str]]:
    """The columns that were chosen or are plainly the marks, and all that could be."""
    if choice is not None:
        return [] if is_none(choice) else table.columns(choice, "mark"), []
    free = [name for name in table.names if name not in used]
    rivals = next(filter(None, ([n for n in free if key(n) in tier] for tier in _MARKS)), [])
    if {"mark_0", "mark_1"} <= set(free):  # from `Events.to_frame`
        return [name for name in free if name.removeprefix("mark_").isdecimal()], rivals
    return rivals if len(rivals) == 1 else [], rivals


def find_marks(table: Table, choice: Any, used: list[str], least: float | None) -> Measure:
    """The chosen marks, or the magnitudes. With a `least` magnitude, a blank one is below it."""
    free = [name for name in table.names if name not in used]
    columns, rivals = mark_columns(table, choice, used)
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
        names.sort(key=lambda name: _is_poor(table, name))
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
        return Measure(
            notes=[note], warnings=[f"The events have no marks: {with_way_out(message)}"]
        )
    found = Measure(values, columns, [f"Took the mark from {listed(columns)}."])
    if len(columns) == 1 and any(key(columns[0]) in tier for tier in _MARKS[1:]):
        found.warnings += doubts.about_magnitudes(table, columns[0], values)
        found.notes += _mixed_scales(table)
    return found


def _is_poor(table: Table, name: str) -> bool:
    """Whether a column is constant, or mostly blank or 0."""
    text = as_text(table.frame[name])
    is_empty = is_missing(text) | matches(text, r"-?0*[.,]?0*")
    return bool(is_empty.mean() > 0.5 or len(text.unique()) == 1)


def _mixed_scales(table: Table) -> list[str]:
    columns = [name for name in table.names if key(name) in ("magtype", "magnitudetype")]
    scales = {x.casefold() for n in columns for x in as_text(table.frame[n]).unique().to_pylist()}
    if len(scales := scales - {""}) < 2:
        return []
    return [f"The magnitudes are on several scales, which may not agree: {listed(sorted(scales))}."]


def is_geographic(columns: list[str]) -> bool:
    """Whether these are the names of a longitude and then a latitude."""
    pairs = zip(columns, _PLACES[0], strict=False)
    return len(columns) == 2 and all(axis.intersection(words(name)) for name, axis in pairs)


def location_columns(table: Table, choice: Any, used: list[str]) -> list[str]:
    """The chosen pair of columns, or longitude and latitude, or x and y, or none."""
    if is_none(choice):
        return []
    if choice is None:
        free = [name for name in table.names if name not in used]
        pairs = ([n for axis in pair for n in free if key(n) in axis] for pair in _PLACES)
        axes = zip(pairs, _PLACES, strict=True)
        whole = [p for p, (x, y) in axes if len(p) == 2 and key(p[0]) in x and key(p[1]) in y]
        return whole[0] if whole else []
    if len(columns := table.columns(choice, "location")) != 2:
        raise InputError(f'{flag("location")} takes two columns, such as "lon,lat".')
    return columns[::-1] if is_geographic(columns[::-1]) else columns


def find_locations(table: Table, choice: Any, used: list[str]) -> Measure:
    """The locations in the `location_columns`."""
    if not (columns := location_columns(table, choice, used)):
        return Measure()
    try:
        values = _stacked(table, columns)
    except InputError as error:
        if choice is not None:
            raise
        return Measure(notes=[f"Took no locations: {with_way_out(str(error))}"])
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
