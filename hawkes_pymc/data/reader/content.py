"""From a path or an open file to its bytes: unpacked, decoded and within the limits."""

import bz2
import gzip
import io
import lzma
import os
import re
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO, Any

import chardet

from hawkes_pymc import limits
from hawkes_pymc.data.reader.table import flag, listed, quoted
from hawkes_pymc.errors import InputError

_CHUNK = 2**24
#: So many lines may be no rows.
_HEADING = 1000
#: More than this is held in memory only once the whole is known to be within the limits.
_UNCHECKED = 2**27
_PACKED: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d(1AY|\x17rE)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
#: A table has too few words to tell one code page from another, so only one is a candidate.
_ENCODINGS = "ascii utf-8 utf-8-sig utf-16 utf-16-le utf-16-be utf-32 cp1252"
ZIP = b"PK\x03\x04"


def read_bytes(source: Any) -> tuple[bytes, str]:
    """The unpacked content of a path or an open file, and its name with no directory."""
    is_open = hasattr(source, "read")
    path = getattr(source, "name", None) if is_open else os.fsdecode(source)
    name = " ".join(Path(path).name.split())[:100] if isinstance(path, str) else "the file"
    try:
        data = _drain(source, name) if is_open else _read_path(str(path), name)
        data = _unpack(data, name)
    except InputError:
        raise
    except UnicodeError:
        raise InputError(f"{name} is open in the wrong encoding. Pass its path.") from None
    except Exception as error:  # each unpacker has errors of its own
        raise InputError(f"{name} cannot be unpacked, and may be cut short: {error}.") from None
    return data, name


def as_utf8(data: bytes, name: str, encoding: str | None, notes: list[str]) -> bytes:
    """Text as UTF-8, with no byte-order mark or padding, and with one kind of line end."""
    detect = partial(chardet.detect, include_encodings=_ENCODINGS.split(), max_bytes=len(data) + 1)
    found = encoding or detect(data)["encoding"] or "UTF-8"
    try:
        data = data if found == "ascii" and not encoding else data.decode(found).encode()
    except (LookupError, UnicodeError):
        raise InputError(
            f"{name} is not a table of text in the encoding {quoted(found)}. Pass "
            f"{flag('encoding')}, or save it as CSV, Parquet or .xlsx."
        ) from None
    if not (encoding or found.upper().startswith(("ASCII", "UTF-8"))):
        notes.append(f"The text was read as {found}. If labels are wrong, pass {flag('encoding')}.")
    for junk in ("\ufeff".encode(), b"\0", b"\x1a"):
        data = data.replace(junk, b"") if junk[0] in data else data  # one byte is found faster
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data


def check_size(name: str, *, size: int = 0, rows: int = 0, cells: int = 0) -> None:
    """Refuse a table past any limit."""
    for found, limit, what in (
        (size, limits.MAX_BYTES, "bytes when unpacked"),
        (rows, limits.MAX_ROWS, "rows"),
        (cells, limits.MAX_CELLS, "cells"),
    ):
        if found > limit:
            raise InputError(f"{name} is over the limit of {limit:,} {what}. Read a part of it.")


def _read_path(text: str, name: str) -> bytes:
    if re.match(r"[a-z][a-z0-9+]+://", text, re.IGNORECASE):
        raise InputError(f"{quoted(text)} is a URL. Download the file, and pass its path.")
    path = Path(os.path.expanduser(text))
    try:
        if path.is_dir():
            raise InputError(f"{text!r} is a directory. Pass one file in it.")
        check_size(name, size=path.stat().st_size)
        with path.open("rb") as file:
            return _drain(file, name)
    except FileNotFoundError:
        raise InputError(f"The file {text[:300]!r} does not exist.") from None
    except OSError as error:
        raise InputError(f"The file {text[:300]!r} cannot be read: {error.strerror}.") from None


def _drain(file: IO[Any], name: str, *, again: bool = False) -> bytes:
    """All of a stream. One that can be read `again` is measured before much of it is held."""
    chunks, size, lines = [], 0, -_HEADING
    while chunk := file.read(_CHUNK):
        chunk = chunk.encode(errors="replace") if isinstance(chunk, str) else chunk
        size, lines = size + len(chunk), lines + (chunk.count(b"\n") if again else 0)
        check_size(name, size=size, rows=lines)
        if size == _CHUNK and b"\n" not in chunk and b"\r" not in chunk and b"{" not in chunk:
            raise InputError(f"{name} has no line end in {size:,} bytes, so it is not a table.")
        if not again or size <= _UNCHECKED:
            chunks.append(chunk)
    if again and size > _UNCHECKED:
        file.seek(0)
        return file.read()
    return b"".join(chunks)


def _unpack(data: bytes, name: str) -> bytes:
    for magic, opener in _PACKED.items():
        if re.match(magic, data):
            with opener(io.BytesIO(data)) as file:
                return _drain(file, name, again=True)
    if not data.startswith(ZIP):
        return data
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_size(name, size=sum(member.file_size for member in archive.infolist()))
        if "[Content_Types].xml" in archive.namelist():  # a workbook
            return data
        files = [n for n in archive.namelist() if not re.search(r"/$|(^|/)(\.|__MACOSX)", n)]
        if "content.xml" in files:
            raise InputError(f"{name} is an OpenDocument file. Save it as .xlsx or CSV.")
        if len(files) != 1:
            raise InputError(f"{name} holds {listed(files) or 'nothing'}. Unzip it, and pass one.")
        with archive.open(files[0]) as file:
            return _drain(file, name, again=True)
