"""How core functions are compiled and cached."""

from collections.abc import Callable
from hashlib import sha256
from pathlib import Path
from typing import Any

import numba

_HERE = Path(__file__).parent
_SOURCES = [*sorted(_HERE.glob("*.py")), _HERE.parent / "timeline.py"]

#: Changes with any core source. Numba and PyTensor each notice only some edits by themselves.
SALT = sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:10]

# Unless it is set, Numba inherits `fastmath` from whoever calls first. PyTensor turns it on, and
# reordering the arithmetic ruins the exponential's rounding.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": False}
INLINED = {"forceinline": True, **_OPTIONS}


def compiled(function: Callable[..., Any]) -> Any:
    """Compile on first use, without the GIL, and keep the result on disk."""
    name = function.__qualname__
    function.__qualname__ = f"{name}_{SALT}"  # names the cache file
    dispatcher = numba.njit(cache=True, **_OPTIONS)(function)
    function.__qualname__ = name
    return dispatcher


def inlined(function: Callable[..., Any]) -> Any:
    """A helper that is compiled into its callers."""
    return numba.njit(**INLINED)(function)
