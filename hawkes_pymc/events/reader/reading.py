"""`read_events`: choose the columns, build the `Events`, and record what was done."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hawkes_pymc.arrays import Ints, Seed
from hawkes_pymc.errors import InputError, NoRows, warn
from hawkes_pymc.events.clock import unit_name
from hawkes_pymc.events.events import Events
from hawkes_pymc.events.reader.bounds import read_bound, read_gaps, read_instant
from hawkes_pymc.events.reader.cells import as_text, is_missing
from hawkes_pymc.events.reader.dates import order_name
from hawkes_pymc.events.reader.doubts import about_times
from hawkes_pymc.events.reader.epochs import epoch_name
from hawkes_pymc.events.reader.labels import named
from hawkes_pymc.events.reader.measures import (
    find_locations,
    find_marks,
    is_geographic,
    is_measure,
    location_columns,
    mark_columns,
    with_way_out,
)
from hawkes_pymc.events.reader.nested import holds_trains, is_nested, read_nested
from hawkes_pymc.events.reader.sources import read_table
from hawkes_pymc.events.reader.structure import Structure, find_structure
from hawkes_pymc.events.reader.table import Table, counted, flag, key, quoted
from hawkes_pymc.events.reader.time_choice import no_time, time_candidates
from hawkes_pymc.events.reader.times import TimeOptions, Times, find_times

Column = str | int


def read_events(
    source: Any,
    *,
    time: Column | Sequence[Column] | None = None,
    type: Column | None = None,
    mark: Column | Sequence[Column] | None = None,
    location: str | Sequence[Column] | None = None,
    sequence: Column | None = None,
    unit: str | None = None,
    date_order: str | None = None,
    epoch: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    header: int | str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    min_magnitude: float | str | None = None,
    start: Any = None,
    end: Any = None,
    gaps: Any = None,
    given_first: bool = False,
    ties: str | None = None,
    resolution: Any = None,
    seed: Seed | str = None,
    origin: Any = None,
    type_names: Any = None,
    blank: str | None = None,
) -> Events:
    """Read events from a file or a table. `events.notes` says what was taken, and how.

    A column is a name in any letter case, or a position from 0. Several are a list, or text such
    as ``"lon,lat"``. ``"none"`` turns off an automatic choice.

    Parameters
    ----------
    source : a path, an open file, a DataFrame, a Series, an array of times, a list or a dict of
        arrays (one for each type), a list of such lists (one for each sequence), or a catalogue of
        ObsPy or pyCSEP.
    time : one column, a date and a time of day, or year, month, day, hour, minute and second.
    type : one or more columns of labels.
    sequence : a column of labels. ``sequence="day"`` splits dates by day.
    mark, location : columns of numbers; by default the magnitude, and longitude and latitude.
    unit, origin : what plain numbers mean, or what dates become (days since the first).
    date_order : ``"dmy"``, ``"mdy"`` or ``"ymd"``, for dates such as 03/04/2020.
    epoch : numbers are Unix time in ``"s"``, ``"ms"``, ``"us"`` or ``"ns"``, spreadsheet dates
        (``"excel"``), or not dates (``"none"``).
    decimal, delimiter, encoding : of a text file, if they are not found.
    header : the line that holds the column names, from 1, or ``"none"``.
    sheet : of a workbook, by name or by position from 0.
    min_magnitude : leave out events with a smaller or a blank mark.
    blank : ``"drop"`` leaves out the rows with a blank time, mark or place.
    start, end : as for `Events`, or the name of a column.
    gaps, given_first, ties, resolution, seed, type_names : as for `Events`.

    >>> import io
    >>> read_events(io.StringIO("Date;Mag\\n2020-01-01;3,5\\n2020-01-03;4,1")).marks.tolist()
    [3.5, 4.1]
    """
    options = TimeOptions(
        order_name(date_order), epoch_name(epoch), unit and unit_name(unit), origin
    )
    least = None if min_magnitude is None else _number(min_magnitude, "min_magnitude")
    if isinstance(seed, str):
        if not seed.strip().isdecimal():
            raise InputError(f"{flag('seed')} must be a whole number, not {quoted(seed)}.")
        seed = int(seed)
    if isinstance(type_names, str):
        type_names = [name.strip() for name in type_names.split(",")]
    if blank not in (None, "drop"):
        raise InputError(f'{flag("blank")} can only be "drop", not {quoted(blank)}.')
    if time is None and holds_trains(source):
        source, type_names = list(source.values()), list(source)
    if is_nested(source):
        table = read_nested(source, None if type_names is None else list(type_names))
        type = "type" if type is None else type
        sequence = "sequence" if sequence is None and is_nested(source[0]) else sequence
    else:
        try:
            table = read_table(
                source, delimiter=delimiter, header=header, decimal=decimal, encoding=encoding,
                sheet=sheet,
            )  # fmt: skip
        except NoRows as error:
            if start is None or end is None:
                way = f"If nothing happened, give the period as {flag('start')} and {flag('end')}."
                raise NoRows(f"{error} {way}") from None
            return _quiet_period(str(error), start, end, gaps, type_names, options)
    if type is None and type_names is not None:
        type = next((name for name in table.names if key(name) in ("type", "eventtype")), None)

    size = len(table.frame)
    table, kept = _filled_rows(table, time, mark, location) if blank else (table, None)
    try:
        times = find_times(table, time, options)
        if time is None and times.values.dtype.kind == "f" and is_measure(times.columns[0]):
            raise no_time(table)  # the only column is a magnitude or a coordinate
        marks = find_marks(table, mark, times.columns, least)
        places = find_locations(table, location, times.columns + marks.columns)
    except InputError as error:
        raise InputError(with_way_out(str(error))) from None
    structure = find_structure(table, times, marks.columns + places.columns, type, sequence)
    if end is None:
        _require_one_sequence(structure)
    types = structure.types
    if types is not None and type_names is not None:
        types, type_names = named(types, list(type_names))
    start = read_bound(start, "start", table, times, options)
    end = read_bound(end, "end", table, times, options)
    try:
        events = Events(
            times.values, types=types, marks=marks.values, locations=places.values,
            sequences=structure.sequences, start=start, end=end,
            gaps=read_gaps(gaps, times, options), given_first=given_first, ties=ties,
            resolution=resolution, seed=seed, unit=unit or times.unit,
            origin=times.origin if origin is None else origin, type_names=type_names,
        )  # fmt: skip
    except InputError as error:
        raise InputError(_in_terms_of(table, str(error))) from None
    if kept is not None:
        rows = events._record.rows
        events = events._with(rows=replace(rows, rows=kept[rows.rows]))
    if least is not None:
        events = events.select(min_magnitude=least)
        if not len(events) and (start is None or end is None) and not len(events.history):
            raise InputError(f"{flag('min_magnitude')} is {least:g}, which leaves no events.")

    read = f"Read {counted(size, 'row')} from {table.name}."
    notes = [read, *table.notes, times.note, *structure.notes, *marks.notes, *places.notes]
    warnings = [*times.warnings, *about_times(table, times), *structure.warnings]
    warnings += marks.warnings
    for message in warnings:
        warn(message)
    return events._with(
        notes=(*dict.fromkeys(notes), *events.notes),
        warnings=(*warnings, *events.warnings),
        is_geographic=is_geographic(places.columns),
    )


def _filled_rows(table: Table, time: Any, mark: Any, location: Any) -> tuple[Table, Ints]:
    """The table without the rows whose time, mark or place is blank, and the rows that are left."""
    used = next(iter(time_candidates(table)), []) if time is None else table.columns(time, "time")
    used += mark_columns(table, mark, used)[0]
    is_blank = np.zeros(len(table.frame), bool)
    for name in used + location_columns(table, location, used):
        is_blank |= is_missing(as_text(table.frame[name]))
    if not len(kept := np.flatnonzero(~is_blank)):
        raise InputError(f"Every row of {table.name} has a blank time, mark or place.")
    if is_blank.any():
        table.notes.append(
            f"Left out {counted(is_blank.sum(), 'row')} with a blank time, mark or place. The "
            f"first is {table.where(np.argmax(is_blank))}."
        )
    frame = table.frame.iloc[kept].reset_index(drop=True)
    return replace(table, frame=frame, place=lambda row: table.place(int(kept[row]))), kept


def _quiet_period(
    note: str, start: Any, end: Any, gaps: Any, type_names: Any, options: TimeOptions
) -> Events:
    none = Times(pd.Index([]), [], "")
    start, end = (read_instant(x, k, none, options) for k, x in (("start", start), ("end", end)))
    return Events(
        [], start=start, end=end, gaps=read_gaps(gaps, none, options), unit=options.unit,
        origin=options.origin, type_names=type_names,
    )._with(notes=(note,))  # fmt: skip


def _number(value: Any, keyword: str) -> float:
    try:
        number = float(value)
    except (ValueError, TypeError):
        number = np.nan
    if not np.isfinite(number):
        raise InputError(f"{flag(keyword)} must be a number, not {quoted(value)}.")
    return number


def _require_one_sequence(structure: Structure) -> None:
    labels = structure.sequences
    if not isinstance(labels, pd.Categorical) or len(labels.categories) < 2:
        return
    message = (
        f"{len(labels.categories):,} sequences. Pass {flag('end')}, the time at which observation "
        'of each stopped: a value, a column, or "last" (which biases the fit).'
    )
    if not structure.reason:
        raise InputError(f"There are {message}")
    raise InputError(
        f"{structure.reason}, so there are {message} For one sequence, pass "
        f"{flag('sequence', 'none')}."
    )


def _in_terms_of(table: Table, message: str) -> str:
    """A message of `Events`, with the file's lines for positions and with flags for keywords."""
    message = re.sub(
        r"\btimes\[(\d+)\]", lambda m: f"the time on {table.where(int(m[1]))}", message
    )
    message = re.sub(
        r"`(start|end|unit|origin|ties|resolution|gaps)=?`", lambda m: flag(m[1]), message
    )
    return message[0].upper() + message[1:] if message.startswith("the ") else message
