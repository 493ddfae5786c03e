"""One netCDF file for a fit. `docs/storage.md` describes the format."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from hawkes_pymc.errors import InputError
from hawkes_pymc.events.clock import Clock
from hawkes_pymc.events.events import Events
from hawkes_pymc.events.record import Record
from hawkes_pymc.events.rows import Rows
from hawkes_pymc.events.window import Window
from hawkes_pymc.files import PathLike, atomically

FORMAT = 1
_EVENTS = "hawkes_events"


class Stored(NamedTuple):
    """The contents of a file: ArviZ's groups, the data, and what JSON can hold."""

    groups: dict[str, xr.Dataset]
    events: Events
    model: dict[str, Any]
    run: dict[str, Any]


def write(stored: Stored, path: PathLike, overwrite: bool) -> None:
    """Write the whole file or none of it."""
    header = json.dumps({"model": stored.model, "run": stored.run})
    root = xr.Dataset(attrs={"hawkes_pymc_format": FORMAT, "hawkes_pymc": header})
    groups = {name: _checksummed(group) for name, group in stored.groups.items()}
    tree = xr.DataTree.from_dict(
        {"/": root, _EVENTS: _checksummed(_packed(stored.events)), **groups}
    )
    with atomically(path, overwrite) as draft:
        tree.to_netcdf(draft, engine="h5netcdf")


def read(path: PathLike) -> Stored:
    """Read a file into memory, and close it."""
    path = Path(path).expanduser()
    if not path.is_file():
        hint = " Did you mean the fit.nc inside it?" if path.is_dir() else ""
        raise InputError(f"There is no file {path}.{hint}")
    try:
        with xr.open_datatree(path, engine="h5netcdf", phony_dims="sort") as tree:
            _require_known_format(tree.attrs.get("hawkes_pymc_format"), path)
            header = json.loads(tree.attrs["hawkes_pymc"])
            groups = {name: node.to_dataset().load() for name, node in tree.children.items()}
        events = _unpacked(groups.pop(_EVENTS))
        return Stored(
            {"posterior": groups["posterior"], **groups}, events, header["model"], header["run"]
        )
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, RuntimeError) as error:
        raise InputError(
            f"{path} is not a saved fit, or it is cut short or damaged. Copy or save it again."
        ) from error


def _require_known_format(version: Any, path: Path) -> None:
    if version is None:
        raise InputError(
            f"{path} is netCDF, but not a saved fit. If it is an ArviZ trace, open it with "
            "`az.from_netcdf` and pass it to `model.from_posterior`."
        )
    if version != FORMAT:
        raise InputError(
            f"{path} has format {version}, and this reads {FORMAT}. Upgrade hawkes-pymc."
        )


def _checksummed(group: xr.Dataset) -> xr.Dataset:
    """A copy whose damaged numbers would fail to load, and that forgets any earlier file."""
    group = group.drop_encoding()
    for variable in group.data_vars.values():
        if variable.ndim and variable.size and variable.dtype.kind in "fiu":
            variable.encoding = {"fletcher32": True}
    return group


def _packed(events: Events) -> xr.Dataset:
    record, origin = events._record, events.origin
    variables = {
        name: (("event", f"{name}_column")[: column.ndim], column)
        for name, column in (record.rows.columns() | {"scored": record.scored}).items()
    }
    for name, array in asdict(record.window).items():
        variables[name] = (("gap", "edge") if name == "gaps" else ("sequence",), array)
    for name, column in ({} if record.shocks is None else record.shocks.columns()).items():
        variables[f"shock_{name}"] = (("shock",), column)
    about = {
        "unit": events.unit,
        "origin": None if origin is None else origin.isoformat(),
        "zone": None
        if origin is None
        else getattr(origin.tz, "key", getattr(origin.tz, "zone", None)),
        "parameters": record.parameters
        and {k: np.asarray(v).tolist() for k, v in record.parameters.items()},
    } | {
        key: getattr(record, key)
        for key in ("type_names", "sequence_names", "ties", "notes", "warnings")
    }
    return xr.Dataset(variables, attrs={"about": json.dumps(about)})


def _unpacked(group: xr.Dataset) -> Events:
    about = json.loads(group.attrs["about"])
    arrays = {str(name): variable.to_numpy() for name, variable in group.data_vars.items()}
    window = Window(*(arrays.pop(name) for name in ("starts", "ends", "anchors", "gaps")))
    scored = arrays.pop("scored").astype(bool)
    origin = about["origin"] and pd.Timestamp(about["origin"])
    truth = about["parameters"] and {k: np.array(v)[()] for k, v in about["parameters"].items()}
    shocks = {k.removeprefix("shock_"): arrays.pop(k) for k in list(arrays) if "shock_" in k}
    record = Record(
        Rows(**arrays),
        scored,
        window,
        Clock(about["unit"], origin.tz_convert(about["zone"]) if about["zone"] else origin),
        ties=about["ties"],
        parameters=truth,
        shocks=Rows(**shocks) if shocks else None,
        **{key: tuple(about[key]) for key in ("type_names", "sequence_names", "notes", "warnings")},
    )
    return Events._of(record)
