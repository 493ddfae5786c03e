"""Refuse an argument of the wrong kind, by its name, before a public function begins."""

import inspect
import os
from collections.abc import Callable
from functools import wraps
from numbers import Real
from typing import Any, TypeVar, cast

import numpy as np

from hawkes_pymc.errors import InputError

F = TypeVar("F", bound=Callable[..., Any])
_NUMBERS = (
    "blocks chains cores draws fdr interval max_events min_weight n paths quantile runs "
    "target_accept tune workers"
)


def _is_seed(value: Any) -> bool:
    try:
        np.random.default_rng(value)
    except (TypeError, ValueError):
        return False
    return True


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) or (getattr(value, "shape", None) == () and np.isreal(value))


#: For each name, a test of its value and what the message asks for.
_KINDS: dict[str, tuple[Callable[[Any], bool], str]] = {
    "seed": (_is_seed, "a whole number from 0 up, or a numpy.random.Generator"),
    **dict.fromkeys(("path", "save"), (lambda x: isinstance(x, str | os.PathLike), "a path")),
    **dict.fromkeys(_NUMBERS.split(), (_is_number, "a number")),
}


def checks_arguments(function: F) -> F:
    """Decorate a function. An argument that equals its default of None is not checked."""
    declared = inspect.signature(function).parameters
    needed = {name for name, own in declared.items() if own.default is not None}

    @wraps(function)
    def checked(*args: Any, **options: Any) -> Any:
        for name, value in (*zip(declared, args, strict=False), *options.items()):
            if name in _KINDS and (value is not None or name in needed):
                is_right, kind = _KINDS[name]
                if not is_right(value):
                    raise InputError(f"{name} must be {kind}, not {value!r:.60}.")
        return function(*args, **options)

    return cast(F, checked)
