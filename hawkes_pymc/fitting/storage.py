"""One netCDF file for a fit. `docs/storage.md` describes the format."""

import json
import zlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from hawkes_pymc.errors import InputError
from hawkes_pymc.events.counts import Counts
from hawkes_pymc.files import PathLike, atomically
from hawkes_pymc.fitting.packing import (
    packed_counts,
    packed_events,
    unpacked_counts,
    unpacked_events,
)

FORMAT = 2
_EVENTS, _COUNTS = "hawkes_events", "hawkes_counts"
_SEAL = b"hawkes-pymc CRC-32 "


class Stored(NamedTuple):
    """The contents of a file: ArviZ's groups, the data, and what JSON can hold."""

    groups: dict[str, xr.Dataset]
    events: Any
    model: dict[str, Any]
    run: dict[str, Any]


def write(stored: Stored, path: PathLike, overwrite: bool) -> None:
    """Write the whole file or none of it."""
    header = json.dumps({"model": stored.model, "run": stored.run})
    root = xr.Dataset(attrs={"hawkes_pymc_format": FORMAT, "hawkes_pymc": header})
    groups = {name: _checksummed(group) for name, group in stored.groups.items()}
    name = _COUNTS if isinstance(stored.events, Counts) else _EVENTS
    data = (packed_counts if name == _COUNTS else packed_events)(stored.events)
    tree = xr.DataTree.from_dict({"/": root, name: _checksummed(data), **groups})
    with atomically(path, overwrite) as draft:
        content = tree.to_netcdf(engine="h5netcdf")  # in memory, as HDF5 crashes if the disk fills
        with draft.open("wb") as file:
            file.writelines([content, _seal(content)])


def read(path: PathLike) -> Stored:
    """Read a file into memory, and close it."""
    path = Path(path).expanduser()
    if not path.is_file():
        hint = " Did you mean the fit.nc inside it?" if path.is_dir() else ""
        raise InputError(f"There is no file {path}.{hint}")
    try:
        _require_sealed(path)
        with xr.open_datatree(path, engine="h5netcdf", phony_dims="sort") as tree:
            _require_known_format(version := tree.attrs.get("hawkes_pymc_format"), path)
            header = json.loads(tree.attrs["hawkes_pymc"])
            if version == 1:
                _upgrade_format_1(header["model"])
            groups = {name: node.to_dataset().load() for name, node in tree.children.items()}
        if _COUNTS in groups:
            events: Any = unpacked_counts(groups.pop(_COUNTS))
        else:
            events = unpacked_events(groups.pop(_EVENTS))
        groups = {"posterior": xr.Dataset()} | groups  # it is absent if every parameter is fixed
        return Stored(groups, events, header["model"], header["run"])
    except InputError:
        raise
    except BlockingIOError:
        raise InputError(f"{path} is in use: another program has locked it. Try again.") from None
    except PermissionError:
        raise InputError(f"You have no permission to read {path}.") from None
    except (OSError, ValueError, LookupError, TypeError, RuntimeError, AttributeError) as error:
        raise InputError(
            f"{path} is not a saved fit, or it is cut short or damaged. Copy or save it again."
        ) from error


def _seal(content: Any) -> bytes:
    """HDF5 checks no text, and ignores these last bytes. It cuts them off if it edits the file."""
    return b"%b%08x" % (_SEAL, zlib.crc32(content))


def _require_sealed(path: Path) -> None:
    content, size = np.memmap(path, mode="r"), len(_SEAL) + 8
    if (seal := content[-size:].tobytes()).startswith(_SEAL) and seal != _seal(content[:-size]):
        raise ValueError("the checksum does not match")


def _require_known_format(version: Any, path: Path) -> None:
    if version is None:
        raise InputError(
            f"{path} is netCDF, but not a saved fit. If it is an ArviZ trace, open it with "
            "`az.from_netcdf` and pass it to `model.from_posterior`."
        )
    if version not in range(1, FORMAT + 1):
        raise InputError(
            f"{path} has format {version}, and this reads up to {FORMAT}. Upgrade hawkes-pymc."
        )


def _upgrade_format_1(model: dict[str, Any]) -> None:
    """There `Hawkes` ignored `decay_by` whenever it named its kernel, and all pairs shared that."""
    if model["name"] == "hawkes" and "kernel" in model["options"]:
        model["options"]["decay_by"] = "shared"


def _checksummed(group: xr.Dataset) -> xr.Dataset:
    """A copy whose damaged numbers would fail to load, and that forgets any earlier file."""
    group = group.drop_encoding()
    for variable in group.data_vars.values():
        if variable.ndim and variable.size and variable.dtype.kind in "fiu":
            variable.encoding = {"fletcher32": True}
    return group
