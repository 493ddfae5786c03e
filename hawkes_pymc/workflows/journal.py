"""Save results one line at a time, so that a job that was stopped can resume."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Seed
from hawkes_pymc.errors import InputError
from hawkes_pymc.files import PathLike, atomically


class Journal:
    """A journal is a JSON Lines file whose first line describes a job, and each other one `run`.

    With no path it only keeps the records in memory.
    """

    def __init__(self, path: PathLike | None, job: dict[str, Any]) -> None:
        self.records: dict[Any, dict[str, Any]] = {}
        self.job = json.loads(json.dumps(job))
        self._path = None if path is None else Path(path).expanduser()
        if self._path is not None and self._path.is_file():
            self._resume(self._path)
        elif self._path is not None:
            with atomically(self._path, overwrite=False) as draft:
                draft.write_text(json.dumps(job) + "\n", encoding="utf-8")

    @staticmethod
    def saved_job(path: PathLike | None) -> dict[str, Any]:
        """Return the job on the first line of an existing journal, or an empty dict."""
        if path is None or not Path(path).expanduser().is_file():
            return {}
        with Path(path).expanduser().open("rb") as lines:
            try:
                return dict(json.loads(lines.readline()))
            except (ValueError, TypeError):
                raise InputError(
                    f"{path} exists, and holds no saved runs. Choose another."
                ) from None

    @classmethod
    def seed_for(cls, path: PathLike | None, seed: Seed) -> int:
        """Return the job's seed as an integer. With no `seed`, a saved job keeps its own."""
        seed = cls.saved_job(path).get("seed") if seed is None else seed
        return int(
            seed
            if isinstance(seed, int | np.integer)
            else np.random.default_rng(seed).integers(2**63)
        )

    def add(self, record: dict[str, Any]) -> None:
        """Keep one run."""
        self.records[record["run"]] = record
        if self._path is not None:
            with self._path.open("a", encoding="utf-8") as handle:
                handle.write(json.dumps(record) + "\n")

    def _resume(self, path: Path) -> None:
        saved = self.saved_job(path)
        if changed := [key for key in self.job if saved.get(key) != self.job[key]]:
            raise InputError(
                f"{path} holds runs with another {changed[0]}. Delete it, or choose another."
            )
        content = path.read_bytes()
        whole = content[: content.rfind(b"\n") + 1]
        try:
            self.records = {r["run"]: r for r in map(json.loads, whole.splitlines()[1:])}
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{path} is damaged. Delete it to start again.") from None
        if whole != content:  # the last run was cut off in mid-line
            with path.open("rb+") as handle:
                handle.truncate(len(whole))
