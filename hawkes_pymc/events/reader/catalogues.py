"""Read earthquake catalogues from the field's own formats and objects, as tables."""

import io
import json
import warnings
from typing import Any

import pandas as pd

from hawkes_pymc.errors import InputError
from hawkes_pymc.events.reader.table import quoted

_COLUMNS = ["time", "longitude", "latitude", "magnitude", "magnitude_type", "event_type", "id"]


def from_object(source: Any) -> pd.DataFrame | None:
    """Give the table of an ObsPy `Catalog` or a pyCSEP catalogue, or None for anything else."""
    if hasattr(source, "get_epoch_times"):
        columns = {
            "time": pd.to_datetime(source.get_epoch_times(), unit="ms", utc=True),
            "longitude": source.get_longitudes(),
            "latitude": source.get_latitudes(),
            "magnitude": source.get_magnitudes(),
        }
        return pd.DataFrame(columns)
    if hasattr(source, "events") and hasattr(source, "resource_id"):
        return _table([_preferred(event) for event in source.events])
    return None


def from_bytes(data: bytes, name: str) -> pd.DataFrame | None:
    """Give the table of a QuakeML file or a GeoJSON feed like the USGS's, or None for others."""
    head = data[:2000].removeprefix(b"\xef\xbb\xbf").lstrip()
    if head.startswith(b"<") and b"quakeml.org" in head:
        return from_object(_quakeml(data, name))
    if not (head.startswith(b"{") and b'"FeatureCollection"' in data):
        return None
    try:
        return _table([_feature(feature) for feature in json.loads(data)["features"]])
    except (ValueError, KeyError, TypeError, IndexError) as error:
        raise InputError(
            f"{name} is not a feed of points with a `time` in Unix ms: {quoted(error)}."
        ) from None


def _quakeml(data: bytes, name: str) -> Any:
    try:
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            import obspy
    except ImportError:
        raise InputError(
            f'{name} is QuakeML, which needs ObsPy: pip install "hawkes-pymc[seismic]"'
        ) from None
    try:
        return obspy.read_events(io.BytesIO(data), format="QUAKEML")
    except Exception as error:  # ObsPy raises the bare class too
        raise InputError(f"{name} is not readable QuakeML: {quoted(error)}.") from None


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
    return [time, x, y, *map(about.get, ("mag", "magType", "type")), feature.get("id")]


def _table(rows: list[list[Any]]) -> pd.DataFrame:
    frame = pd.DataFrame(rows, columns=_COLUMNS)
    return frame.fillna({"event_type": "not reported"}).dropna(axis=1, how="all")
