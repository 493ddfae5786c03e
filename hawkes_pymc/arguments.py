"""Refuse an argument that its annotation rules out, before a public function begins."""

import inspect
import os
from collections.abc import Callable
from functools import wraps
from numbers import Real
from typing import Any, TypeVar, cast

import numpy as np

from hawkes_pymc.arrays import Seed
from hawkes_pymc.errors import InputError
from hawkes_pymc.files import PathLike

F = TypeVar("F", bound=Callable[..., Any])


def _is_seed(value: Any) -> bool:
    try:
        np.random.default_rng(value)
    except (TypeError, ValueError):
        return False
    return True


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) or (getattr(value, "shape", None) == () and np.isreal(value))


#: For each annotation, a test of a value and what the message asks for.
_KINDS: dict[Any, tuple[Callable[[Any], bool], str]] = {
    Seed: (_is_seed, "a whole number from 0 up, or a numpy.random.Generator"),
    PathLike | None: (lambda x: isinstance(x, str | os.PathLike), "a path"),
    int | None: (_is_number, "a number"),
    float | None: (_is_number, "a number"),
}


def checks_arguments(function: F) -> F:
    """Decorate a function. An argument that equals its default of None is not checked."""
    declared = inspect.signature(function).parameters
    kinds = {
        name: kind
        for name, own in declared.items()
        for annotation, kind in _KINDS.items()
        if not isinstance(own.annotation, str) and own.annotation | None == annotation
    }

    @wraps(function)
    def checked(*args: Any, **options: Any) -> Any:
        for name, value in (*zip(declared, args, strict=False), *options.items()):
            if name in kinds and not (value is declared[name].default or kinds[name][0](value)):
                raise InputError(f"{name} must be {kinds[name][1]}, not {value!r:.60}.")
        return function(*args, **options)

    return cast(F, checked)
