"""A model's likelihood graph as a C function that nutpie can call, cached on disk.

PyTensor needs seconds to compile a graph in each new process, even with its own cache warm. Here
Numba keeps the finished machine code, so a later run builds no graph at all.
"""

import gc
import inspect
import threading
import warnings
from collections.abc import Hashable, Iterator
from contextlib import contextmanager, suppress
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba import types

from hawkes_pymc.core.linking import published
from hawkes_pymc.core.numerics import whitened
from hawkes_pymc.parts.definition import Definition
from hawkes_pymc.parts.protocol import Graph
from hawkes_pymc.progress import waiting

_POINTER = types.CPointer(types.double)
_DENSITY = types.int64(types.uint64, _POINTER, _POINTER, _POINTER, types.voidptr)
_EXPAND = types.int64(types.uint64, types.uint64, _POINTER, _POINTER, types.voidptr)
_RECOVERABLE, _FATAL = 4, -1
_OURS = ("hawkes_pymc", "abc", "builtins", "typing")

_LOADED: dict[Any, Any] = {}
_LOCK = threading.Lock()

#: Each copy of `_density` or `_module` has its own. None makes compiling fail, so only the cache
#: can answer.
likelihood: Any = None


def _module() -> Any:
    assert len(likelihood)
    return likelihood


def _density(size: Any, z: Any, gradient: Any, result: Any, data: Any) -> int:
    header, columns, fixed, constants, timeline = whitened.unpack(data)
    values, x = whitened.to_values(numba.carray(z, size), columns, fixed)
    try:
        value, by_value = likelihood(values, constants, timeline)
    except Exception:
        return _FATAL
    out = numba.carray(gradient, size)
    result[0] = value[()] + whitened.add_priors(x, by_value, columns, header, out)
    return 0 if np.isfinite(result[0]) else _RECOVERABLE


def _copy(size: Any, expanded: Any, z: Any, out: Any, data: Any) -> int:
    for i in range(size):
        out[i] = z[i]
    return 0


def draw_recorder() -> Any:
    """What nutpie calls to store a draw. It stores the point as it is."""
    with _LOCK:
        if _copy not in _LOADED:
            _LOADED[_copy] = numba.cfunc(_EXPAND, cache=True)(_copy)
        return _LOADED[_copy]


def log_posterior(model: Definition, graph: Graph, progressbar: bool) -> Any:
    """`density(size, z, gradient, result, data)`, where `data` comes from `whitened.pack`."""
    with _LOCK:
        known = (type(model), structure := _structure(model, graph))
        if known not in _LOADED:
            key = _cache_key(model, graph, structure)
            with suppress(numba.TypingError):
                _LOADED[known] = _linked(None, _cached(_module, None, key)(), key)
            if known not in _LOADED:
                message = "Compiling this model, once for this installation"
                with waiting(message, progressbar), _uncollected():
                    from hawkes_pymc.ops.compiled import compile_likelihood

                    function, module = compile_likelihood(model, graph)
                    _cached(_module, module, key)()
                    _LOADED[known] = _linked(function, module, key)
        return _LOADED[known]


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


def _linked(likelihood: Any, module: str, key: str | None) -> Any:
    """Compile `_density`, and cache it under the symbol that it calls as well as the key.

    The symbol changes with Numba's settings and the module's source. Code that called an earlier
    one would load without complaint, and then crash the process.
    """
    symbol, _ = published(module)
    return _cached(_density, likelihood, key and f"{key}_{symbol}")


def _cached(template: Any, likelihood: Any, key: str | None) -> Any:
    """Compile `_density` around a compiled graph, or `_module` around the name of its module."""
    function = FunctionType(template.__code__, globals() | {"likelihood": likelihood})
    function.__qualname__ = f"{template.__name__}_{key}"  # names the cache file
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Cannot cache compiled function")
        if template is _module:
            return numba.njit(cache=key is not None)(function)
        return numba.cfunc(_DENSITY, cache=key is not None, error_model="numpy")(function)


def _kinds(model: Definition, graph: Graph) -> list[type]:
    return [x for x in (*type(model).__mro__[:-1], *graph.parts) if isinstance(x, type)]


def _structure(model: Definition, graph: Graph) -> Hashable:
    """Tell graphs apart. Our classes declare what alters theirs, but a user's may use anything."""
    if all(x.__module__.partition(".")[0] in _OURS for x in _kinds(model, graph)):
        return graph.structure
    from hawkes_pymc.ops.compiled import fingerprint

    return graph.structure, fingerprint(model, graph)


def _cache_key(model: Definition, graph: Graph, structure: Hashable) -> str | None:
    """A hash of all that the code depends on. None if the model's source cannot be read."""
    package = Path(__file__).parents[1]
    layers = ("core", "parts", "ops", "model")
    files = [path for layer in layers for path in (package / layer).rglob("*.py")]
    try:
        files += [Path(inspect.getfile(kind)) for kind in _kinds(model, graph)]
        sources = [path.read_bytes() for path in sorted({*files, package / "timeline.py"})]
    except (OSError, TypeError):
        return None
    about = repr((type(model).__qualname__, structure, version("pymc"), version("pytensor")))
    return sha256(b"".join([about.encode(), *sources])).hexdigest()[:16]
