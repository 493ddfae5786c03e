"""Which columns hold the marks and the locations."""

from typing import Any

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.data.earthquakes import MAGNITUDE_NAMES, names_magnitudes
from hawkes_pymc.data.reader import doubts
from hawkes_pymc.data.reader.blanks import with_way_out
from hawkes_pymc.data.reader.cells import as_text, column_kind, is_missing, matches
from hawkes_pymc.data.reader.numbers import read_numbers
from hawkes_pymc.data.reader.table import Table, counted, flag, is_none, key, listed, words
from hawkes_pymc.errors import InputError

#: In order of preference.
_MARKS = [{"mark", "marks"}, *MAGNITUDE_NAMES]
_MARK_WORDS = {"mag", "magnitude", "size", "amount", "volume", "quantity", "qty", "followers"}
_PLACES = [({"longitude", "lon", "long", "lng"}, {"latitude", "lat"}), ({"x"}, {"y"})]
_NAMES = set().union(*_MARKS, *_PLACES[0], *_PLACES[1], {"depth"})


#: Numbers for each event, if any were taken, and the columns that they came from.
Measure = tuple[Floats | None, list[str]]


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
    columns, rivals = mark_columns(table, choice, used)
    if least is not None and len(columns) != 1:
        raise InputError(
            f"{flag('min_magnitude')} needs one column of magnitudes. "
            f"Name it with {flag('mark')}. {table.listing()}"
        )
    if not columns:
        names = rivals or [n for n in table.names if n not in used and _MARK_WORDS & set(words(n))]
        names = [name for name in names if column_kind(table.frame[name]) == "number"]
        names.sort(key=lambda name: _is_poor(table, name))
        if choice is None and names:
            table.notes.append(
                f"Did not use {listed(names)}. For marks, pass {flag('mark', names[0])}."
            )
        return None, []
    try:
        values = _stacked(table, columns, blanks=least is not None)
    except InputError as error:
        message = str(error)
        if "but must be a finite" in message and len(columns) == 1 and least is None:
            message += f" Or pass {flag('min_magnitude')}, which leaves out rows with none."
        if choice is not None or least is not None:
            raise InputError(message) from None
        table.notes.append(f"Did not use {listed(columns)}, which could not be read as marks.")
        way = f"To fit the times alone, pass {flag('mark', 'none')}."
        table.doubt(f"The events have no marks: {with_way_out(message)} {way}")
        return None, []
    table.notes.append(f"Took the mark from {listed(columns)}.")
    if least is not None and (blank := np.isnan(values)).any():
        table.warnings.append(
            f"Left out {counted(blank.sum(), 'row')} with no {listed(columns)}, as if below "
            f"magnitude {least:g}. The first is {table.where(np.argmax(blank))}."
        )
        values = np.where(blank, least - 1, values)
    if len(columns) == 1 and names_magnitudes(columns[0], values):
        doubts.about_magnitudes(table, columns[0], values, least)
    return values, columns


def _is_poor(table: Table, name: str) -> bool:
    """Whether a column is constant, or mostly blank or 0."""
    text = as_text(table.frame[name])
    is_empty = is_missing(text) | matches(text, r"-?0*[.,]?0*")
    return bool(is_empty.mean() > 0.5 or len(text.unique()) == 1)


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
    try:
        if columns := location_columns(table, choice, used):
            values = _stacked(table, columns)
            table.notes.append(f"Took the location from {listed(columns)}.")
            return values, columns
    except InputError as error:
        if choice is not None:
            raise
        table.notes.append(f"Took no locations: {with_way_out(str(error))}")
    return None, []


def find_details(table: Table, used: list[Any]) -> tuple[dict[str, Any], str | None]:
    """Each event's id and magnitude of completeness, if any, and the column of the second."""
    found, free = {}, [name for name in table.names if name not in used]
    for name in [name for name in free if key(name) in ("id", "eventid", "evid", "publicid")][:1]:
        found["ids"] = as_text(table.frame[name]).to_numpy(zero_copy_only=False)
    for name in [name for name in free if {"mc", "completeness"} & set(words(name))]:
        try:
            return found | {"completeness": read_numbers(table, name)}, name
        except InputError as error:
            table.notes.append(f"Kept no completeness: {error}")
    return found, None


def _stacked(table: Table, columns: list[str], blanks: bool = False) -> Floats:
    values = [read_numbers(table, name, blanks=blanks) for name in columns]
    return values[0] if len(values) == 1 else np.column_stack(values)
