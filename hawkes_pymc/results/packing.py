"""Convert events and counts to and from the xarray group that holds them in a saved fit."""

import json
from dataclasses import asdict, fields
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hawkes_pymc.data.clock import Clock
from hawkes_pymc.data.count_record import CountRecord
from hawkes_pymc.data.counts import Counts
from hawkes_pymc.data.events import Events
from hawkes_pymc.data.record import Record
from hawkes_pymc.data.rows import Rows
from hawkes_pymc.data.window import Window

_LISTS = ("type_names", "notes", "warnings")
_GRID = ("n_history", "first", "width", "calendar", "history_is_given")
_OF_EVENTS = (
    "ties",
    "resolution",
    "schedule",
    "is_geographic",
    "completeness_column",
    "is_catalogue",
    "min_magnitude",
)


def packed_events(events: Events) -> xr.Dataset:
    """Pack events into a Dataset, with their history, their window and any shocks."""
    record = events._record
    variables = {
        name: (("event", f"{name}_column")[: column.ndim], column)
        for name, column in (record.rows.columns() | {"scored": record.scored}).items()
    }
    for name, array in asdict(record.window).items():
        if array is not None:
            dims = {"gaps": ("gap", "edge"), "owners": ("gap",)}.get(name, ("sequence",))
            variables[name] = (dims, array)
    for name, column in ({} if record.shocks is None else record.shocks.columns()).items():
        variables[f"shock_{name}"] = (("shock",), column)
    return xr.Dataset(variables, attrs=_about(record, "sequence_names", *_OF_EVENTS))


def unpacked_events(group: xr.Dataset) -> Events:
    """The inverse of `packed_events`."""
    about = json.loads(group.attrs["about"])
    arrays = {str(name): variable.to_numpy() for name, variable in group.data_vars.items()}
    window = Window(**{x.name: arrays.pop(x.name) for x in fields(Window) if x.name in arrays})
    scored = arrays.pop("scored").astype(bool)
    shocks = {k.removeprefix("shock_"): arrays.pop(k) for k in list(arrays) if "shock_" in k}
    record = Record(
        Rows(**arrays),
        scored,
        window,
        shocks=Rows(**shocks) if shocks else None,
        sequence_names=tuple(about["sequence_names"]),
        **{key: about[key] for key in _OF_EVENTS if key in about},
        **_shared_fields(about),
    )
    _require_sound(record)
    return Events._of(record)


def _require_sound(record: Record) -> None:
    """Raise a `ValueError` for events that compiled code, which trusts them, could not take."""
    window, count = record.window, len(record.sequence_names)
    edges = np.array([window.starts, window.ends, window.anchors]).reshape(3, count)
    checks = [np.isfinite(edges), edges[0] <= edges[1]]
    owners = np.zeros(len(window.gaps), int) if window.owners is None else window.owners
    checks += [len(owners) == len(window.gaps), owners >= 0, owners < count, np.diff(owners) >= 0]
    checks += [(np.diff(window.gaps.ravel()) >= 0) | (np.diff(owners.repeat(2)) > 0)]
    checks += [window.gaps.shape[1:] == (2,), len(record.scored) == len(record.rows)]
    for rows in (record.rows, *([] if record.shocks is None else [record.shocks])):
        checks += [np.isfinite(column) for name, column in rows.columns().items() if name != "ids"]
        for codes, names in ((rows.types, len(record.type_names)), (rows.sequences, count)):
            checks += [codes.dtype.kind in "iu", codes >= 0, codes < names]
    rows = record.rows
    checks += [rows.order() == np.arange(len(rows)), rows.times.dtype == np.float64]
    checks += [rows.locations is None or rows.locations.shape[1:] == (2,)]
    scored = rows[record.scored]
    checks += [
        scored.times >= edges[0, scored.sequences],
        scored.times <= edges[1, scored.sequences],
    ]
    if not all(map(np.all, checks)):
        raise ValueError("the events do not match their labels or their window")


def packed_counts(counts: Counts) -> xr.Dataset:
    """Pack counts into a Dataset, with their history."""
    record = counts._record
    return xr.Dataset({"table": (("row", "column"), record.table)}, attrs=_about(record, *_GRID))


def unpacked_counts(group: xr.Dataset) -> Counts:
    """The inverse of `packed_counts`."""
    about = json.loads(group.attrs["about"])
    about.setdefault("history_is_given", True)  # before format 3, no fit took any
    grid = {key: about[key] for key in _GRID}
    table = group["table"].to_numpy().astype(np.float64)
    known, (bins, types) = np.nan_to_num(table, posinf=-1), table.shape
    is_on_grid = 0 <= grid["n_history"] <= bins and grid["width"] > 0
    if (known < 0).any() or types != len(about["type_names"]) or not is_on_grid:
        raise ValueError("the counts do not match their labels or their bins")
    return Counts._of(CountRecord(table, **grid, **_shared_fields(about)))


def _about(record: Record | CountRecord, *more: str) -> dict[str, str]:
    origin, truth = record.clock.origin, record.parameters
    about = {
        "unit": record.clock.unit,
        "origin": None if origin is None else origin.isoformat(),
        "zone": origin and getattr(origin.tz, "key", getattr(origin.tz, "zone", None)),
        "parameters": truth and {k: np.asarray(v).tolist() for k, v in truth.items()},
    }
    about |= {key: getattr(record, key) for key in (*_LISTS, *more)}
    return {"about": json.dumps(about, default=np.generic.item)}


def _shared_fields(about: dict[str, Any]) -> dict[str, Any]:
    origin, truth = about["origin"] and pd.Timestamp(about["origin"]), about["parameters"]
    return {
        "clock": Clock(
            about["unit"], origin.tz_convert(about["zone"]) if about["zone"] else origin
        ),
        "parameters": truth and {k: np.array(v)[()] for k, v in truth.items()},
    } | {key: tuple(about[key]) for key in _LISTS}
