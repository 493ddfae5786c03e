"""This module sets how core functions are compiled, cached, and combined with each other.

A function's cache key hashes its own file and every core file that it can call, so an edit to any
of them compiles it again. `module_named` combines modules by copying a template.
"""

import re
from collections.abc import Callable
from functools import cache
from hashlib import sha256
from importlib import import_module
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import numba
from numba.core.registry import cpu_target

from hawkes_pymc.core.caching import cached

_PACKAGE = Path(__file__).parents[1]
_SOURCES = {
    ".".join(path.relative_to(_PACKAGE.parent).with_suffix("").parts): path.read_bytes()
    for path in [*sorted((_PACKAGE / "core").rglob("*.py")), _PACKAGE / "timeline.py"]
}
_IMPORT = re.compile(r"from (hawkes_pymc[\w.]*) import (\([^)]*|.*)")

# Unless it is set, Numba inherits `fastmath` from whoever calls first. PyTensor turns it on, and
# reordering the arithmetic ruins the exponential's rounding.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": False}
INLINED = {"forceinline": True, **_OPTIONS}
#: Numba's own key covers none of these settings.
_SETTINGS = ("BOUNDSCHECK", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "OPT", "SLP_VECTORIZE")
#: It does cover this, but in an index that two machines with one cache can write at once.
_PROCESSOR = cpu_target.target_context.codegen().magic_tuple()


def _digest(*sources: bytes) -> str:
    options = repr([_PROCESSOR, _OPTIONS, *(getattr(numba.config, name) for name in _SETTINGS)])
    return sha256(b"".join([options.encode(), *sources])).hexdigest()[:10]


#: Changes with any core source. Numba and PyTensor each notice only some edits by themselves.
SALT = _digest(*_SOURCES.values())


@cache
def _core_imports(source: bytes) -> set[str]:
    """Find the core modules that this source imports, directly or through others."""
    direct = {
        f"{package}{suffix}"
        for package, names in _IMPORT.findall(source.decode())
        for suffix in ("", *(f".{name}" for name in re.findall(r"\w+", names)))
    } & set(_SOURCES)
    return direct.union(*(_core_imports(_SOURCES[name]) for name in direct))


@cache
def _salt(file: str) -> str:
    """Hash this file with every source that a function in it can call."""
    source = Path(file).read_bytes()
    return _digest(source, *(_SOURCES[name] for name in sorted(_core_imports(source))))


def compiled(function: Callable[..., Any]) -> Any:
    """Compile on first use, without the GIL, and keep the result on disk."""
    name = function.__qualname__
    function.__qualname__ = f"{name}_{_salt(function.__code__.co_filename)}"  # names the cache file
    dispatcher = cached(numba.njit(no_cfunc_wrapper=True, **_OPTIONS)(function), function)
    function.__qualname__ = name
    return dispatcher


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a helper into its callers."""
    return numba.njit(no_cfunc_wrapper=True, **INLINED)(function)


def around(template: ModuleType, name: str) -> str:
    """Name the module that `module_named` makes from a template and the module inside it."""
    return f"{template.__name__} {name}"


def salt_of(name: str) -> str:
    """Hash all the sources of the module with this name."""
    return _digest(*(_salt(str(import_module(part).__file__)).encode() for part in name.split()))


@cache
def module_named(name: str) -> Any:
    """Import a module, or copy a template with its global `inner` set to another module.

    The name of a copy lists the templates from the outermost in, as `around` writes it. Each copy
    is compiled and cached by itself, so a loop that is written once runs at full speed on every
    kernel. The copy also has the names of its inner module. Where both define one, the template's
    holds, unless it sets `YIELDS_TO_INNER`.
    """
    first, _, rest = name.partition(" ")
    template = import_module(first)
    if not rest:
        return template
    copy, inner = ModuleType(first), module_named(rest)
    names = vars(copy)
    names |= vars(inner) | vars(template) | {"inner": inner}
    for key, value in vars(template).items():
        plain = getattr(value, "py_func", value)
        if isinstance(plain, FunctionType) and plain.__module__ == first:
            names[key] = FunctionType(plain.__code__, names, key, plain.__defaults__)
            names[key].__qualname__ = f"{key}_{salt_of(name)}"  # names the machine code
            if plain is not value:
                is_inlined = value.targetoptions.get("forceinline")
                names[key] = (inlined if is_inlined else compiled)(names[key])
    if getattr(template, "YIELDS_TO_INNER", False):
        names |= {key: value for key, value in vars(inner).items() if not key.startswith("_")}
    return copy
