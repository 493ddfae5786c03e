"""How core functions are compiled and cached."""

import re
from collections.abc import Callable
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

import numba

_HERE = Path(__file__).parent
_CORE = {path.stem: path.read_bytes() for path in sorted(_HERE.glob("*.py"))}
_TIMELINE = (_HERE.parent / "timeline.py").read_bytes()
_IMPORT = re.compile(rb"from hawkes_pymc\.core(?:\.(\w+) import| import (\([^)]*|.*))")

#: Changes with any core source. Numba and PyTensor each notice only some edits by themselves.
SALT = sha256(b"".join([*_CORE.values(), _TIMELINE])).hexdigest()[:10]

# Unless it is set, Numba inherits `fastmath` from whoever calls first. PyTensor turns it on, and
# reordering the arithmetic ruins the exponential's rounding.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": False}
INLINED = {"forceinline": True, **_OPTIONS}


def core_imports(source: bytes) -> set[str]:
    """The core modules that this source imports, directly or through others."""
    named = b" ".join(b" ".join(match) for match in _IMPORT.findall(source))
    direct = set(re.findall(r"\w+", named.decode())) & set(_CORE)
    return direct.union(*map(_needs, direct))


@cache
def _needs(module: str) -> set[str]:
    return core_imports(_CORE[module])


@cache
def _salt(file: str) -> str:
    """Changes with any source that a function in this file can call."""
    needed = sorted(core_imports(Path(file).read_bytes()))
    return sha256(b"".join([*map(_CORE.__getitem__, needed), _TIMELINE])).hexdigest()[:10]


def compiled(function: Callable[..., Any]) -> Any:
    """Compile on first use, without the GIL, and keep the result on disk."""
    name = function.__qualname__
    function.__qualname__ = f"{name}_{_salt(function.__code__.co_filename)}"  # names the cache file
    dispatcher = numba.njit(cache=True, **_OPTIONS)(function)
    function.__qualname__ = name
    return dispatcher


def inlined(function: Callable[..., Any]) -> Any:
    """A helper that is compiled into its callers."""
    return numba.njit(**INLINED)(function)
