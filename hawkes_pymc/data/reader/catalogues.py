"""Read earthquake catalogues from the field's own formats and objects, as tables."""

import io
import json
import re
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hawkes_pymc.arrays import Bools
from hawkes_pymc.data.earthquakes import is_no_earthquake, is_withdrawn, names_magnitudes
from hawkes_pymc.data.reader.cells import as_text
from hawkes_pymc.data.reader.table import Table, counted, key, listed, quoted
from hawkes_pymc.data.reader.time_choice import PARTS
from hawkes_pymc.data.reader.times import TimeOptions, read_times
from hawkes_pymc.errors import InputError

_COLUMNS = ["time", "longitude", "latitude", "magnitude", "magnitude_type", "event_type", "id"]
_KINDS = ("type", "eventtype", "evtype", "etype", "status")
#: ObsPy's name for each format, what its files begin with, and what each of their events has.
_FORMATS = {
    "SCML": (rb"(?s)^<.*<seiscomp", rb"<event\s"),
    "QuakeML": (rb"(?s)^<.*quakeml\.org", rb"<(?:\w+:)?event[\s>]"),
    "ndk": (rb"\nCENTROID: ", rb"\nCENTROID: "),
    "CMTSOLUTION": (rb"\nevent name: ", rb"\nevent name: "),
    "IMS10BULLETIN": (rb"DATA_TYPE BULLETIN IMS1\.0", rb"(?i)\nEvent +\d"),
    "NLLOC_HYP": (rb'^NLLOC "', rb"\nEND_NLLOC"),
    "Nordic": (rb"^\d{4} [ \d]{4}.[ \d]{4} [ \d.]{4}.{59}1\r?\n", rb"\n STAT \w+ +\w+"),
}
#: The ranges of ZMAP's latitude, year, month, day, hour and minute, by position.
_ZMAP = {1: (-90, 90), 2: (1000, 2200), 3: (1, 12), 4: (1, 31), 7: (0, 24), 8: (0, 60)}


def from_object(source: Any) -> pd.DataFrame | None:
    """Give the table of an ObsPy `Catalog` or a pyCSEP catalogue, or None for anything else."""
    if hasattr(source, "get_epoch_times"):
        columns = {
            "time": pd.to_datetime(source.get_epoch_times(), unit="ms", utc=True),
            "longitude": source.get_longitudes(),
            "latitude": source.get_latitudes(),
            "magnitude": source.get_magnitudes(),
            "id": source.get_event_ids().astype(str),
        }
        return pd.DataFrame(columns)
    if hasattr(source, "events") and hasattr(source, "resource_id"):
        return _table([_preferred(event) for event in source.events])
    return None


def from_bytes(data: bytes, name: str) -> Table | None:
    """Give the table of a format that ObsPy reads, or of a GeoJSON feed like the USGS's."""
    head = data[:5000].removeprefix(b"\xef\xbb\xbf").lstrip()
    for form, (signature, event) in _FORMATS.items():
        if re.search(signature, head):
            return _by_obspy(data, name, form, len(re.findall(event, data)))
    if not (head.startswith(b"{") and b'"FeatureCollection"' in data):
        return None
    try:
        return _named(_table([_feature(x) for x in json.loads(data)["features"]]), name)
    except (ValueError, KeyError, TypeError, IndexError, OverflowError, RecursionError) as error:
        raise InputError(
            f"{name} is not a feed of points with a `time` in Unix ms: {quoted(error)}."
        ) from None


def from_zmap(table: Table) -> Table | None:
    """Give the catalogue in a table with no header, if its columns are in ZMAP's order."""
    if table.has_header or len(table.names) not in (10, 13):
        return None
    frame = table.frame.apply(pd.to_numeric, errors="coerce")
    if not all(frame[str(k)].between(*span).mean() > 0.9 for k, span in _ZMAP.items()):
        return None
    if (frame["2"] % 1).any():  # a decimal year may have been rounded up into the next
        frame["2"] = (frame["2"] - (frame["3"] - 0.5) / 12).round()
    table.notes.append("Took the columns to be in the order of the ZMAP format.")
    parts = frame[[*"234789"]].set_axis([*PARTS], axis=1)
    times = read_times(replace(table, frame=parts), [*PARTS], TimeOptions()).values
    columns = [times.tz_localize("UTC"), frame["0"], frame["1"], frame["5"]]
    frame = pd.DataFrame(dict(zip(_COLUMNS, columns, strict=False))).dropna(axis=1, how="all")
    return replace(table, frame=frame, has_header=True)


def earthquake_rows(table: Table, keeps_types: bool) -> Bools:
    """Find the rows of a catalogue that are earthquakes. Any other table keeps all its rows.

    With `keeps_types`, or if none is an earthquake, only the withdrawn ones are left out.
    """
    kept, names = np.ones(len(table.frame), bool), table.names
    if not any(names_magnitudes(name, np.zeros(1)) for name in names):
        return kept
    for name in (name for name in names if key(name) in _KINDS):
        coded = as_text(table.frame[name]).dictionary_encode()
        labels = coded.dictionary.to_pylist()
        is_wanted = keeps_types or key(name) == "status" or all(map(is_no_earthquake, labels))
        is_other = np.array(list(map(is_withdrawn if is_wanted else is_no_earthquake, labels)))
        if (count := np.sum(kept & (others := is_other[coded.indices.to_numpy()]))) > 0:
            table.notes.append(
                f"Left out {counted(count, 'row')} that {quoted(name)} marks as no earthquake: "
                f"{listed(np.array(labels)[is_other])}."
            )
        kept &= ~others
    if not kept.any():
        raise InputError(f"Every row of {table.name} is marked as withdrawn.")
    return kept


def _by_obspy(data: bytes, name: str, form: str, count: int) -> Table:
    """The file has `count` events, of which ObsPy skips any that it cannot read."""
    try:
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            import obspy
    except ImportError:
        raise InputError(
            f'{name} is {form}, which needs ObsPy: pip install "hawkes-pymc[seismic]"'
        ) from None
    try:
        with warnings.catch_warnings(record=True) as told:
            warnings.filterwarnings("always", module="obspy")
            found = obspy.read_events(io.BytesIO(data), format=form.upper())
        table = _named(_table([_preferred(event) for event in found]), name)
    except Exception as error:  # ObsPy raises the bare class too
        raise InputError(f"{name} is not readable {form}: {quoted(error)}.") from None
    if len(found) < count:
        reason = "".join(f" It says: {' '.join(str(x.message).split())[:200]}" for x in told[:1])
        lost = f"{count - len(found):,} of the {count:,} events"
        table.warnings.append(f"ObsPy skipped {lost} in {name}.{reason}")
    return table


def _named(frame: pd.DataFrame, name: str) -> Table:
    return Table(frame, name, lambda row: f"event {row + 1}")


def _preferred(event: Any) -> list[Any]:
    """Where none is preferred, the first is taken."""
    origin = event.preferred_origin() or next(iter(event.origins), None)
    size = event.preferred_magnitude() or next(iter(event.magnitudes), None)
    if origin is None or origin.time is None:
        raise InputError(f"The event {quoted(event.resource_id)} has no origin time.")
    where = [pd.Timestamp(origin.time.datetime, tz="UTC"), origin.longitude, origin.latitude]
    sizes = [None, None] if size is None else [size.mag, size.magnitude_type]
    return [*where, *sizes, event.event_type, str(event.resource_id)]


def _feature(feature: dict[str, Any]) -> list[Any]:
    about, (x, y, *_) = feature["properties"], feature["geometry"]["coordinates"]
    time = pd.Timestamp(int(about["time"]), unit="ms", tz="UTC")
    kind = "deleted" if about.get("status") == "deleted" else about.get("type")
    return [time, x, y, about.get("mag"), about.get("magType"), kind, feature.get("id")]


def _table(rows: list[list[Any]]) -> pd.DataFrame:
    frame = pd.DataFrame(rows, columns=_COLUMNS)
    return frame.fillna({"event_type": "not reported"}).dropna(axis=1, how="all")
