"""Write files whole or not at all, and keep users' text as text."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from hawkes_pymc.errors import InputError

PathLike = str | os.PathLike[str]


def require_free(path: PathLike, overwrite: bool) -> Path:
    """The path, if writing there would surprise nobody."""
    path = Path(path).expanduser()
    if "\0" in str(path) or max(len(os.fsencode(part)) for part in ("", *path.parts)) > 240:
        raise InputError(f"Cannot write {str(path)[:60]!r}: a name is too long, or holds a NUL.")
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder. Give the name of a file.")
    folder = next(parent for parent in path.absolute().parents if os.path.exists(parent))
    if not folder.is_dir():
        raise InputError(f"Cannot write {path}: {folder} is a file, not a folder.")
    try:
        # On Windows, `tempfile` tries billions of names in a folder that takes none.
        (probe := folder / f".{secrets.token_hex(8)}.part").touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise InputError(f"Cannot write {path}: {folder} takes no new files.") from error
    if path.exists() and not overwrite:
        raise InputError(
            f"{path} exists. Choose another name or pass overwrite=True (--overwrite)."
        )
    return path


def require_unread(path: Path, inputs: Iterable[PathLike | None]) -> Path:
    """The path, if it is none of the files that a command reads."""
    known = (Path(source).expanduser() for source in inputs if source)
    if path.exists() and any(source.exists() and path.samefile(source) for source in known):
        raise InputError(
            f"{path} is read by this command, so it cannot be written. Choose another."
        )
    return path


@contextmanager
def atomically(path: PathLike, overwrite: bool) -> Iterator[Path]:
    """Yield a temporary name, which becomes `path` only if the block finishes."""
    path = require_free(path, overwrite).resolve()  # a link keeps pointing to the file
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            if path.exists():  # a private file stays private, even while it is written
                draft.touch(0o600)
            yield draft
            with draft.open("rb+") as handle:
                os.fsync(handle.fileno())
            if path.exists():
                shutil.copymode(path, draft)
            draft.replace(require_free(path, overwrite))
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error


def defused(frame: pd.DataFrame) -> pd.DataFrame:
    """Give a table in which no label can run as a spreadsheet formula."""

    def safe(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell

    frame = frame.rename(index=safe, columns=safe)
    for name in frame.columns[[kind.kind == "O" for kind in frame.dtypes]]:
        frame[name] = frame[name].map(safe)
    return frame


def write_csv(frame: pd.DataFrame, path: PathLike, overwrite: bool, index: bool = True) -> None:
    """Write a table whose labels stay text."""
    with atomically(path, overwrite) as draft:
        defused(frame).to_csv(draft, index=index, encoding="utf-8")
