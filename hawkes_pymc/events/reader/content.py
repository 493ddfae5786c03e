"""From a path or an open file to its bytes: unpacked, decoded and within the limits."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import numpy as np

from hawkes_pymc import limits
from hawkes_pymc.errors import InputError
from hawkes_pymc.events.reader.table import flag, listed, quoted

_CHUNK = 2**24
#: More than this is held in memory only once the whole is known to be within the limits.
_UNCHECKED = 2**27
_PACKED: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d(1AY|\x17rE)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_BOMS = {
    codecs.BOM_UTF32_LE: "UTF-32",
    codecs.BOM_UTF32_BE: "UTF-32",
    codecs.BOM_UTF16_LE: "UTF-16",
    codecs.BOM_UTF16_BE: "UTF-16",
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)
ZIP, PARQUET = b"PK\x03\x04", b"PAR1"


def read_bytes(source: Any) -> tuple[bytes, str]:
    """The unpacked content of a path or an open file, and its name with no directory."""
    if hasattr(source, "read"):
        path = getattr(source, "name", None)
        name = _short(path) if isinstance(path, str | os.PathLike) else "the file"
        try:
            data = _drain(source, name)
        except UnicodeError:
            raise InputError(f"{name} is open in the wrong encoding. Pass its path.") from None
    else:
        data, name = _read_path(os.fsdecode(source))
    try:
        data = _unpack(data, name)
    except _DAMAGE as error:
        raise InputError(f"{name} cannot be unpacked, and may be cut short: {error}.") from None
    if not data or data.isspace():
        raise InputError(f"{name} is empty.")
    return data, name


def as_utf8(data: bytes, name: str, encoding: str | None, notes: list[str]) -> bytes:
    """Text as UTF-8, with no byte-order mark and with one kind of line end."""
    if encoding is None:
        encoding = _guess_encoding(data)
        if encoding == "Windows-1252":
            notes.append(
                "The text is not UTF-8, and was read as Windows-1252. "
                f"If labels look wrong, pass {flag('encoding')}."
            )
            # Five bytes have no meaning there, and labels that differ in them must stay apart.
            data = data.decode("cp1252", "backslashreplace").encode()
            encoding = None
        elif encoding:
            notes.append(f"The text is in {encoding}.")
    if encoding is not None:
        try:
            data = data.decode(encoding).encode()
        except (LookupError, UnicodeError):
            raise InputError(
                f"{name} is not text in the encoding {quoted(encoding)}. Pass {flag('encoding')}."
            ) from None
    head = data[:4096]
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", head)) > len(head) / 50 or head.startswith(b"\0"):
        raise InputError(f"{name} is not a table of text, Parquet or .xlsx. Save it as CSV.")
    for junk in (codecs.BOM_UTF8, b"\0", b"\x1a"):
        if junk[0] in data:  # one byte is found much faster
            data = data.replace(junk, b"")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data


def check_size(name: str, *, size: int = 0, rows: int = 0, cells: int = 0) -> None:
    """Refuse a table past any limit."""
    for found, limit, what in (
        (size, limits.MAX_BYTES, "bytes when unpacked"),
        (rows, limits.MAX_ROWS, "rows"),
        (cells, limits.MAX_CELLS, "cells"),
    ):
        if found > limit:
            raise InputError(f"{name} is over the limit of {limit:,} {what}. Read a part of it.")


def count_lines(data: bytes) -> int:
    """The number of line feeds, several times faster than `bytes.count`."""
    array = np.frombuffer(data, np.uint8)
    return sum(
        int(np.count_nonzero(array[k : k + 2**18] == 10)) for k in range(0, len(data), 2**18)
    )


def _short(path: Any) -> str:
    return " ".join(Path(path).name.split())[:100] or str(path)


def _read_path(text: str) -> tuple[bytes, str]:
    if re.match(r"[a-z][a-z0-9+]+://", text, re.IGNORECASE):
        raise InputError(f"{quoted(text)} is a URL. Download the file, and pass its path.")
    path = Path(os.path.expanduser(text))
    name = _short(path)
    try:
        if path.is_dir():
            raise InputError(f"{text!r} is a directory. Pass one file in it.")
        check_size(name, size=path.stat().st_size)
        with path.open("rb") as file:
            return _drain(file, name), name
    except FileNotFoundError:
        raise InputError(f"The file {text[:300]!r} does not exist.") from None
    except OSError as error:
        raise InputError(f"The file {text[:300]!r} cannot be read: {error.strerror}.") from None


def _drain(file: IO[Any], name: str, *, again: bool = False) -> bytes:
    """All of a stream. One that can be read `again` is measured before much of it is held."""
    chunks: list[bytes] = []
    size = lines = 0
    while chunk := file.read(_CHUNK):
        chunk = chunk.encode(errors="replace") if isinstance(chunk, str) else chunk
        size += len(chunk)
        lines += count_lines(chunk)
        check_size(name, size=size, rows=lines - 1)
        if size >= _CHUNK and not lines and b"\r" not in chunk:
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
            inner = _drain(file, name, again=True)
    return inner


def _guess_encoding(data: bytes) -> str | None:
    """None stands for UTF-8."""
    for mark, encoding in _BOMS.items():
        if data.startswith(mark):
            return encoding
    head = data[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 3 and min(even, odd) < len(head) / 20:
        return "UTF-16-BE" if even > odd else "UTF-16-LE"
    try:
        if not data.isascii():
            data.decode()
    except UnicodeDecodeError:
        return "Windows-1252"
    return None
