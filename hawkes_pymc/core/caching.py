"""This module keeps Numba's cache on disk from stopping a run."""

from pickle import UnpicklingError
from typing import Any

from numba.core.caching import Cache

from hawkes_pymc.compat import find_room_for_caches

_LOAD = Cache.load_overload


def _load_or_forget(cache: Any, *args: Any) -> Any:
    try:
        return _LOAD(cache, *args)
    except (EOFError, UnpicklingError):
        cache.flush()
        return None


def prepare() -> None:
    """Give the cache a folder, and let a file that was cut short be compiled again.

    PyTensor's functions are cached by Numba too, so the second has to hold for all of them.
    """
    find_room_for_caches()
    Cache.load_overload = _load_or_forget
