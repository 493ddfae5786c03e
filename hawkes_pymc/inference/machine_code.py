"""A `Program` as a C function that nutpie can call, cached on disk under its graph's key.

PyTensor needs seconds to compile a graph in each new process, even with its own cache warm. Here
Numba keeps the finished machine code, so a later run compiles nothing.
"""

import gc
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba import types

from hawkes_pymc.core.caching import cfunc
from hawkes_pymc.core.linking import published
from hawkes_pymc.core.numerics import whitened
from hawkes_pymc.inference import compiling
from hawkes_pymc.inference.program import Program
from hawkes_pymc.ops.likelihood import OPS_SALT
from hawkes_pymc.progress import waiting

_POINTER = types.CPointer(types.double)
_DENSITY = types.int64(types.uint64, _POINTER, _POINTER, _POINTER, types.voidptr)
_EXPAND = types.int64(types.uint64, types.uint64, _POINTER, _POINTER, types.voidptr)
_RECOVERABLE, _FATAL = 4, -1
_LOADED: dict[Any, Any] = {}
_LOCK = threading.Lock()

#: Each copy of `_density` has its own. None makes compiling fail, so only the cache can answer.
likelihood: Any = None


def _density(size: Any, z: Any, gradient: Any, result: Any, data: Any) -> int:
    header, columns, fixed, constants = whitened.unpack(data)
    values, x = whitened.to_values(numba.carray(z, size), columns, fixed)
    try:
        value, by_value = likelihood(values, constants)
    except Exception:
        return _FATAL
    out = numba.carray(gradient, size)
    result[0] = value[()] + whitened.add_priors(x, by_value, columns, header, out)
    return 0 if np.isfinite(result[0]) else _RECOVERABLE


def log_posterior(program: Program, progressbar: bool) -> Any:
    """`density(size, z, gradient, result, data)`, where `data` comes from `whitened.pack`."""
    with _LOCK:
        if program.key not in _LOADED:
            message = "Compiling this model, once for this installation"
            with waiting(message, progressbar), _uncollected():
                # A symbol changes with its source. Code that called an earlier one would crash.
                symbols = [published(module)[0] for module in program.modules]
                key = _cache_key(program.key, *symbols) if program.is_lasting else None
                try:
                    function = _cached(None, key)
                except numba.TypingError:
                    function = _cached(compiling.compiled(program), key)
            _LOADED[program.key] = function, None if program.is_lasting else program
        return _LOADED[program.key][0]


def _cached(likelihood: Any, key: str | None) -> Any:
    """Compile `_density` around a compiled graph, or load it."""
    function = FunctionType(_density.__code__, globals() | {"likelihood": likelihood})
    function.__qualname__ = f"_density_{key}"  # names the cache file
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Cannot cache compiled function")
        return cfunc(function, _DENSITY, key is not None)


def _cache_key(*parts: str) -> str:
    """Hash these with all else that the machine code depends on."""
    about = repr((parts, OPS_SALT, version("pymc"), version("pytensor"))).encode()
    return sha256(about + Path(compiling.__file__).read_bytes()).hexdigest()[:16]


def _copy(size: Any, expanded: Any, z: Any, out: Any, data: Any) -> int:
    for i in range(size):
        out[i] = z[i]
    return 0


def draw_recorder() -> Any:
    """What nutpie calls to store a draw. It stores the point as it is."""
    with _LOCK:
        if _copy not in _LOADED:
            _copy.__qualname__ = f"_copy_{OPS_SALT}"  # names the cache file
            _LOADED[_copy] = cfunc(_copy, _EXPAND)
        return _LOADED[_copy]


@contextmanager
def _uncollected() -> Iterator[None]:
    """Pause the garbage collector, which would walk the compiler's objects again and again."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
