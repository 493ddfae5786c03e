"""Save a sampler's progress now and then, so that a fit that was killed can go on."""

import hashlib
import json
import os
import time
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from hawkes_pymc.data.counts import Counts
from hawkes_pymc.errors import InputError, warn
from hawkes_pymc.files import PathLike, atomically, require_free
from hawkes_pymc.results.packing import packed_counts, packed_events
from hawkes_pymc.version import __version__

#: The seconds between two saves. Saves that are slow come more seldom.
INTERVAL = 20.0
#: The name of a checkpoint in a folder, around a digest of its fit.
NAME = "checkpoint-{}.npz"


def job_of(request: Any, seed: int | None) -> dict[str, Any]:
    """Describe all that decides the draws. The number of cores does not."""
    packed = (packed_counts if isinstance(request.events, Counts) else packed_events)(
        request.events
    )
    data = hashlib.sha256()
    for array in (variable.to_numpy() for variable in packed.data_vars.values()):
        data.update(b"" if array.dtype.kind in "OU" else array.tobytes())
    options = ("method", "draws", "tune", "chains", "target_accept", "store_parents")
    job = {"version": __version__, "data set": data.hexdigest(), "model": request.process.to_json()}
    if request.built.own or not request.process.can_be_fitted:
        job["PyMC model"] = request.built.pymc.str_repr()
    return job | {"seed": seed} | {name: getattr(request, name) for name in options}


class Checkpoint:
    """`state` is what the sampler has put there: dicts and lists of numbers, arrays and generators.

    With no path it saves nothing. `resumes` counts the times that the fit has been taken up again.
    """

    def __init__(self, path: PathLike | None = None, job: dict[str, Any] | None = None) -> None:
        self.state: dict[str, Any] = {}
        self.resumes, self._path, self._due = 0, None, time.monotonic() + INTERVAL
        if path is None:
            return
        text = json.dumps(job, default=lambda value: np.asarray(value).tolist())
        if os.fspath(path).endswith(("/", os.sep)) or Path(path).expanduser().is_dir():
            path = Path(path) / NAME.format(hashlib.sha256(text.encode()).hexdigest()[:12])
        self._path, self._job = require_free(path, overwrite=True), json.loads(text)
        if self._path.exists():
            self._resume(self._path)

    @property
    def wait(self) -> float | None:
        """The seconds until the next save, or None if there is none."""
        return None if self._path is None else max(self._due - time.monotonic(), 0.0)

    def save(self, **state: Any) -> None:
        """Write the state with these entries. A failure must not stop the fit, so it warns."""
        if self._path is None:
            return
        began, arrays = time.monotonic(), list[Any]()

        def set_aside(value: Any) -> dict[str, Any]:
            if isinstance(value, np.random.Generator):
                return {"__rng__": value.bit_generator.state}
            arrays.append(value)
            return {"__array__": len(arrays) - 1}

        saved = {"job": self._job, "resumes": self.resumes, "state": self.state | state}
        outline = json.dumps(saved, default=set_aside).encode()
        try:
            with atomically(self._path, overwrite=True) as draft, draft.open("wb") as file:
                np.savez(file, *arrays, outline=np.frombuffer(outline, np.uint8))
        except InputError as error:
            warn(f"{error} The fit goes on, but its checkpoint is not up to date.")
        self._due = time.monotonic() + INTERVAL * max(1, time.monotonic() - began)

    def _resume(self, path: Path) -> None:
        try:
            with path.open("rb") as handle, np.load(handle) as file:

                def restored(item: dict[str, Any]) -> Any:
                    if "__rng__" in item:
                        (rng := np.random.default_rng()).bit_generator.state = item["__rng__"]
                        return rng
                    return file[f"arr_{item['__array__']}"][()] if "__array__" in item else item

                saved = json.loads(file["outline"].tobytes(), object_hook=restored)
            job, self.state, self.resumes = saved["job"], saved["state"], saved["resumes"] + 1
        except (OSError, ValueError, LookupError, TypeError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(
                f"{path} is no checkpoint, or is damaged. Delete it, or choose another name."
            ) from error
        for name, value in self._job.items():
            if json.dumps(job.get(name)) != json.dumps(value):
                raise InputError(
                    f"{path} is the checkpoint of a fit with another {name}. Delete it, or "
                    "choose another name."
                )
