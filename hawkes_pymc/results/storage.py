"""One netCDF file for a fit. `docs/storage.md` describes the format."""

import io
import json
import zlib
from pathlib import Path
from typing import Any, NamedTuple

import h5netcdf
import numpy as np
import xarray as xr

from hawkes_pymc.data.counts import Counts
from hawkes_pymc.data.earthquakes import rounded_up
from hawkes_pymc.errors import InputError
from hawkes_pymc.files import PathLike, atomically
from hawkes_pymc.results.packing import (
    packed_counts,
    packed_events,
    unpacked_counts,
    unpacked_events,
)

FORMAT = 3
_EVENTS, _COUNTS = "hawkes_events", "hawkes_counts"
_SEAL = b"hawkes-pymc CRC-32 "


class Stored(NamedTuple):
    """The contents of a file: ArviZ's groups, the data, and what JSON can hold."""

    groups: dict[str, xr.Dataset]
    events: Any
    model: dict[str, Any]
    run: dict[str, Any]


def write(fits: list[Stored], path: PathLike, overwrite: bool) -> None:
    """Write the whole file or none of it. Any fits after the first are its rivals."""
    first, *rivals = ({"model": stored.model, "run": stored.run} for stored in fits)
    header = json.dumps(first | {"rivals": rivals})
    groups = {"/": xr.Dataset(attrs={"hawkes_pymc_format": FORMAT, "hawkes_pymc": header})}
    for i, stored in enumerate(fits):
        name = _COUNTS if isinstance(stored.events, Counts) else _EVENTS
        data = (packed_counts if name == _COUNTS else packed_events)(stored.events)
        groups |= {
            _prefix(i) + k: _checksummed(x) for k, x in ({name: data} | stored.groups).items()
        }
    # In memory, as HDF5 crashes if the disk fills. `to_netcdf` would ask any open Dask client for a
    # lock, which then fails.
    with h5netcdf.File(content := io.BytesIO(), "w") as root:
        for name, group in groups.items():
            group.dump_to_store(xr.backends.H5NetCDFStore(root, name, mode="w"))
    with atomically(path, overwrite) as draft, draft.open("wb") as file:
        file.writelines([content.getbuffer(), _seal(content.getbuffer())])


def read(path: PathLike) -> list[Stored]:
    """Read a file into memory, and close it."""
    path = Path(path).expanduser()
    if not path.is_file():
        hint = " Did you mean the fit.nc inside it?" if path.is_dir() else ""
        raise InputError(f"There is no file {path}.{hint}")
    try:
        _require_sealed(path)
        with xr.open_datatree(path, engine="h5netcdf", phony_dims="sort") as tree:
            version = _known_format(tree.attrs.get("hawkes_pymc_format"), path)
            header = json.loads(tree.attrs["hawkes_pymc"])
            for upgrade in _UPGRADES[version - 1 :]:
                upgrade(header["model"], header["run"])
            groups = {name: node.to_dataset().load() for name, node in tree.children.items()}
        headers = [header, *header.get("rivals", ())]
        # The first fit's groups have no prefix, so it takes those that the others leave.
        return [_taken(groups, _prefix(i), x) for i, x in reversed([*enumerate(headers)])][::-1]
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


def _prefix(index: int) -> str:
    return f"rival{index}_" if index else ""


def _taken(groups: dict[str, xr.Dataset], prefix: str, header: dict[str, Any]) -> Stored:
    """Take one fit's groups out of the file's."""
    own = {k.removeprefix(prefix): groups.pop(k) for k in list(groups) if k.startswith(prefix)}
    events = (
        unpacked_counts(own.pop(_COUNTS)) if _COUNTS in own else unpacked_events(own.pop(_EVENTS))
    )
    own = {"posterior": xr.Dataset()} | own  # it is absent if every parameter is fixed
    return Stored(own, events, header["model"], header["run"])


def _seal(content: Any) -> bytes:
    """HDF5 checks no text, and ignores these last bytes. It cuts them off if it edits the file."""
    return b"%b%08x" % (_SEAL, zlib.crc32(content))


def _require_sealed(path: Path) -> None:
    content, size = np.memmap(path, mode="r"), len(_SEAL) + 8
    if (seal := content[-size:].tobytes()).startswith(_SEAL) and seal != _seal(content[:-size]):
        raise ValueError("the checksum does not match")


def _known_format(version: Any, path: Path) -> int:
    if version is None:
        raise InputError(
            f"{path} is netCDF, but not a saved fit. If it is an ArviZ trace, open it with "
            "`az.from_netcdf` and pass it to `model.from_posterior`."
        )
    if version not in range(1, FORMAT + 1):
        raise InputError(
            f"{path} has format {version}, and this reads up to {FORMAT}. Upgrade hawkes-pymc."
        )
    return int(version)


def _upgrade_format_1(model: dict[str, Any], run: dict[str, Any]) -> None:
    """There `Hawkes` ignored `decay_by` whenever it named its kernel, and all pairs shared that."""
    if model["name"] == "hawkes" and "kernel" in model["options"]:
        model["options"]["decay_by"] = "shared"


def _upgrade_format_2(model: dict[str, Any], run: dict[str, Any]) -> None:
    """Write out what its defaults were, and the lowest magnitude that its law then began at."""
    options = model["options"]
    if model["name"] == "marked" and not options["latent_jumps"]:
        options["marks_are_jumps"] = True
    if model["name"] == "nonparametric" and run["method"] == "gibbs":
        options.setdefault("metropolis", False)
    if options.get("magnitude_step") and options.get("min_magnitude") is not None:
        lowest, step = options["min_magnitude"], options["magnitude_step"]
        options["min_magnitude"] = rounded_up(lowest, np.empty(0), step)


_UPGRADES = (_upgrade_format_1, _upgrade_format_2)


def _checksummed(group: xr.Dataset) -> xr.Dataset:
    """A copy whose damaged numbers would fail to load, and that forgets any earlier file."""
    group = group.drop_encoding()
    for variable in group.data_vars.values():
        if variable.ndim and variable.size and variable.dtype.kind in "fiu":
            variable.encoding = {"fletcher32": True}
    return group
