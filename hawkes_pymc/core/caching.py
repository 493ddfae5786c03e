"""This module caches our own compiled functions, past a damaged file or a read-only disk."""

from collections.abc import Callable
from functools import cache
from pickle import UnpicklingError
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.ccallback import CFunc

from hawkes_pymc.errors import warn


class _Forgiving(FunctionCache):
    def load_overload(self, *args: Any) -> Any:
        try:
            return super().load_overload(*args)
        except (EOFError, UnpicklingError):  # the file was cut short
            self.flush()
            return None


@cache
def _say_so() -> None:
    warn(
        "The home folder is read-only, so compiled code cannot be cached there, and is compiled "
        "again in every run. Set XDG_CACHE_HOME to a folder that lasts."
    )


def cached(dispatcher: Any, function: Callable[..., Any]) -> Any:
    """Keep on disk what this dispatcher compiles from the function."""
    try:
        dispatcher._cache = _Forgiving(function)
    except RuntimeError:  # Numba found no folder
        _say_so()
    return dispatcher


def cfunc(function: Callable[..., Any], signature: Any, cache: bool = True) -> Any:
    """Compile a C function now, or load it."""
    found = CFunc(function, (signature.args, signature.return_type), {}, {"error_model": "numpy"})
    (cached(found, function) if cache else found).compile()
    return found
