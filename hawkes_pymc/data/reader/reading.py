"""`read_events`: choose the columns, build the `Events`, and record what was done."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hawkes_pymc.arrays import Seed
from hawkes_pymc.data.earthquakes import names_magnitudes
from hawkes_pymc.data.events import Events
from hawkes_pymc.data.reader import catalogues, measures
from hawkes_pymc.data.reader.binned import require_no_counts
from hawkes_pymc.data.reader.blanks import filled_rows, with_way_out
from hawkes_pymc.data.reader.bounds import read_bound, read_gaps, read_instant
from hawkes_pymc.data.reader.cells import as_text, is_missing
from hawkes_pymc.data.reader.doubts import about_times
from hawkes_pymc.data.reader.labels import named
from hawkes_pymc.data.reader.nested import holds_trains, is_nested, read_nested
from hawkes_pymc.data.reader.sources import read_table
from hawkes_pymc.data.reader.structure import find_structure
from hawkes_pymc.data.reader.table import Table, counted, flag, is_none, key, one_of, quoted, whole
from hawkes_pymc.data.reader.time_choice import no_time, time_candidates
from hawkes_pymc.data.reader.times import TimeOptions, Times, find_times
from hawkes_pymc.errors import InputError, NoRows, warn

Column = str | int


def read_events(
    source: Any,
    *,
    time: Column | Sequence[Column] | None = None,
    type: Column | Sequence[Column] | None = None,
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
        (``"excel"``), ``"waits"`` between events, or plain times (``"none"``).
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
    options = TimeOptions.of(date_order, epoch, unit, origin)
    least = None if min_magnitude is None else pd.to_numeric(str(min_magnitude), errors="coerce")
    if least is not None and not np.isfinite(least := float(least)):
        raise InputError(f"{flag('min_magnitude')} must be a number, not {quoted(min_magnitude)}.")
    seed = whole(seed, "seed") if isinstance(seed, str) else seed
    if isinstance(type_names, str):
        type_names = [name.strip() for name in type_names.split(",")]
    blank = one_of(blank, "blank", ["drop"])
    if time is None and holds_trains(source):
        source, type_names = list(source.values()), list(source)
    if is_nested(source):
        table = read_nested(source, None if type_names is None else list(type_names))
        type = "type" if type is None else type
        sequence = "sequence" if sequence is None and is_nested(source[0]) else sequence
    else:
        try:
            table = read_table(source, delimiter, header, decimal, encoding, sheet)
        except NoRows as error:
            if start is None or end is None:
                way = f"If nothing happened, give the period as {flag('start')} and {flag('end')}."
                raise NoRows(f"{error} {way}") from None
            return _quiet_period(str(error), start, end, gaps, type_names, options)
    table = (time is None and catalogues.from_zmap(table)) or table
    if type is None and type_names is not None:
        type = next((name for name in table.names if key(name) in ("type", "eventtype")), None)
    if mark is None and not is_nested(source):
        require_no_counts(table, time, options)

    size = len(table.frame)
    kept = np.flatnonzero(catalogues.earthquake_rows(table, not (type is None or is_none(type))))
    table = table.take(kept) if len(kept) < size else table
    if blank:
        timed = (
            next(iter(time_candidates(table)), []) if time is None else table.columns(time, "time")
        )
        used = measures.mark_columns(table, mark, timed)[0]
        used += measures.location_columns(table, location, timed + used)
        filled = filled_rows(table, timed, used, "time, mark or place")
        table, kept = table.take(filled), kept[filled]
    try:
        times = find_times(table, time, options)
        table.notes.append(times.note)
        is_plain = time is None and times.values.dtype.kind == "f"
        if is_plain and measures.is_measure(times.columns[0]):
            raise no_time(table)  # the only column is a magnitude or a coordinate
        marks, used = measures.find_marks(table, mark, times.columns, least)
        places, axes = measures.find_locations(table, location, times.columns + used)
    except InputError as error:
        raise InputError(with_way_out(str(error))) from None
    structure = find_structure(table, times, used + axes, type, sequence)
    if end is None and structure.reason and (count := len(structure.sequences.categories)) > 1:
        raise InputError(
            f"{structure.reason}, so there are {count:,} sequences. Pass {flag('end')}, when "
            'observation of each stopped: a value, a column, or "last" (which biases the '
            f"fit). For one sequence, pass {flag('sequence', 'none')}."
        )
    types = structure.types
    if types is not None and type_names is not None:
        types, type_names = named(types, list(type_names))
    start = read_bound(start, "start", table, times, options)
    end = read_bound(end, "end", table, times, options)
    try:
        events = Events(
            times.values, types=types, marks=marks, locations=places,
            sequences=structure.sequences, start=start, end=end,
            gaps=read_gaps(gaps, times, options), given_first=given_first, ties=ties,
            resolution=resolution, seed=seed, unit=unit or times.unit,
            origin=times.origin if origin is None else origin, type_names=type_names,
        )  # fmt: skip
    except InputError as error:
        raise InputError(_in_terms_of(table, str(error))) from None
    details, column = measures.find_details(table, [*times.columns, *used, *structure.columns])
    if (ids := details.pop("ids", None)) is not None and len(set(ids)) < len(ids):
        events = events if ties == "keep" else _one_for_each_id(events, ids, times.values)
    if ids is not None and len(set(ids[events._record.rows.rows])) == len(events._record.rows):
        details["ids"] = ids
    rows, details["rows"] = events._record.rows, kept
    rows = replace(rows, **{name: values[rows.rows] for name, values in details.items()})
    is_geographic = measures.is_geographic(axes)
    events = events._with(rows=rows, completeness_column=column, is_geographic=is_geographic)
    if used and table.has_header:
        events = events._with(is_catalogue=names_magnitudes(used[0], marks))
    if least is not None:
        events = events.select(min_magnitude=least)
        if not len(events) and (start is None or end is None) and not len(events.history):
            raise InputError(f"{flag('min_magnitude')} is {least:g}, which leaves no events.")

    is_one = structure.sequences is None
    about_times(
        table, times, options, is_one, not (time is mark is None), not (start is end is None)
    )
    for message in table.warnings:
        warn(message)
    notes = dict.fromkeys([f"Read {counted(size, 'row')} from {table.name}.", *table.notes])
    return events._with(
        notes=(*notes, *events.notes),
        warnings=(*table.warnings, *events.warnings),
        refusals=tuple(table.refusals),
    )


def _one_for_each_id(events: Events, ids: np.ndarray, stamps: pd.Index) -> Events:
    """Rows that share an id are one event, unless ids come at several times, as users' do."""
    rows = events._record.rows
    sizes = 0.0 if rows.marks is None or rows.marks.ndim > 1 else -rows.marks
    columns = {"sequence": rows.sequences, "id": ids[rows.rows], "time": stamps[rows.rows]}
    table = pd.DataFrame(columns | {"size": sizes, "row": rows.rows}).sort_values(["size", "row"])
    table = table[~is_missing(as_text(table["id"]))]
    is_repeat = table.duplicated(["sequence", "id"])
    if (is_repeat != table.duplicated(["sequence", "id", "time"])).any():
        return events
    is_repeat = is_repeat.reindex(range(len(rows)), fill_value=False).to_numpy(bool)
    return events._keeping(~is_repeat, "those with the id and the time of another")


def _quiet_period(
    note: str, start: Any, end: Any, gaps: Any, type_names: Any, options: TimeOptions
) -> Events:
    none = Times(pd.Index([]), [], "")
    start, end = (read_instant(x, k, none, options) for k, x in (("start", start), ("end", end)))
    return Events(
        [], start=start, end=end, gaps=read_gaps(gaps, none, options), unit=options.unit,
        origin=options.origin, type_names=type_names,
    )._with(notes=(note,))  # fmt: skip


def _in_terms_of(table: Table, message: str) -> str:
    """A message of `Events`, with the file's lines for positions and with flags for keywords."""
    message = re.sub(r"\btimes\[(\d+)\]", lambda m: f"the time on {table.where(m[1])}", message)
    keyword = re.compile(r"`(start|end|unit|origin|ties|resolution|gaps)=?`")
    message = keyword.sub(lambda found: flag(found[1]), message)
    return message[0].upper() + message[1:] if message.startswith("the ") else message
