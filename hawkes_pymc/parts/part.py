"""Parts, such as a kernel or a law of jumps, and the roles in which models take them."""

import copy
import re
from dataclasses import replace
from functools import cache
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from hawkes_pymc.arrays import Draw
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.parts.parameters import Option, Parameter, PriorOrValue


def brief(value: Any) -> str:
    """Show a setting or an option as short text."""
    if isinstance(value, dict) and "names" in value:
        return f"<{', '.join(map(str, value['names']))} at {len(value['times']):,} times>"
    if isinstance(value, list) and len(value) > 25:
        return f"<{len(value):,} values>"
    if isinstance(value, np.ndarray):
        listed = np.array2string(value, precision=6, separator=", ", threshold=25)
        return " ".join(listed.split()) if value.ndim else f"{value:.6g}"
    return repr(value) if len(repr(value)) <= 300 else f"{repr(value)[:300]}..."


class Part:
    """A part holds parameters and options that a model adopts as its own, under a prefix."""

    kind: ClassVar[str]
    #: Its definition, in LaTeX.
    equation = ""
    parameters: tuple[Parameter, ...] = ()
    options: tuple[Option, ...] = ()

    def __init__(self, **arguments: Any) -> None:
        self.settings: dict[str, PriorOrValue] = {
            p.name: p.accept(arguments[p.name]) for p in self.parameters
        }
        self.choices: dict[str, Any] = {o.name: arguments[o.name] for o in self.options}

    def resolved(self, data: Any) -> Self:
        """Give this part with its dates and durations as numbers on the clock of these data."""
        return self

    def deterministics(self, values: dict[str, Any], xp: Any) -> dict[str, Any]:
        """Give the parameters whose prior is on another form, from the values of those forms."""
        return {}

    def holding(self, settings: dict[str, PriorOrValue]) -> Self:
        """Give this part with other values for some parameters, which are taken on trust."""
        other = copy.copy(self)
        other.settings = self.settings | settings
        return other

    def __getattr__(self, name: str) -> Any:
        found = self.__dict__.get("settings", {}) | self.__dict__.get("choices", {})
        if name not in found:
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")
        return found[name]

    def __repr__(self) -> str:
        given = (self.choices | self.settings).items()
        shown = (f"{key}={brief(value)}" for key, value in given if value is not None)
        return f"{type(self).__name__}({', '.join(shown)})"


class Feature:
    """What a process holds only if it uses it, such as recovery or pooling.

    The process adopts its `parameters`, and the constructor's `arguments` for them and its options.
    """

    parameters: tuple[Parameter, ...] = ()
    arguments: Draw
    equation = ""

    def resolved(self, data: Any) -> Draw:
        """Give the arguments that these data change."""
        return {}

    def tables(self, data: Any) -> Draw:
        """Give what the likelihood needs of these data."""
        return {}

    def start(self, data: Any) -> Draw:
        """Give values from which to search for modes."""
        return {}


class Role(NamedTuple):
    """A constructor's `keyword`, which takes one of these `kinds` from the module `home`.

    It also takes any subclass of `open_to` that a user writes. The constructor itself takes the
    keywords in `own`, when no kind is named, and any of the `words` in the place of a part. The
    `unlisted` kinds are for distributions to make.
    """

    keyword: str
    prefix: str
    home: str
    kinds: tuple[type[Part], ...]
    own: tuple[str, ...] = ()
    open_to: Any = None
    words: tuple[str, ...] = ()
    unlisted: tuple[type[Part], ...] = ()

    @property
    def all_kinds(self) -> list[type[Part]]:
        """These are the `kinds`, and then the user's own subclasses, the latest first."""
        others = self.open_to.__subclasses__()[::-1] if self.open_to else []
        return [*self.kinds, *(kind for kind in others if kind.core), *self.unlisted]

    @property
    def option(self) -> Option:
        """The choice of kind, as a model stores it."""
        return Option(self.keyword, ", ".join(kind.kind for kind in self.kinds), str)

    def name(self, own: str) -> str:
        """Give the model's name for one of the part's parameters or options."""
        return (
            f"{self.prefix.removesuffix('kernel')}decay"
            if own == "decay"
            else f"{self.prefix}_{own}"
        )

    def chosen(self, value: Any, default: type[Part] | None) -> Any:
        """Give the part that a value stands for: a part, the name of a kind, or None."""
        if value is None:
            return None if default is None else default()
        if isinstance(value, str):
            return self._kind(value)()
        if type(value) not in self.all_kinds:
            listed = ", ".join(f"hp.{self.home}.{kind.__name__}" for kind in self.kinds)
            raise NotSupported(f"{self.keyword} cannot be {value!r} here. Use one of {listed}.")
        return value

    def declared(self, items: tuple[Any, ...]) -> tuple[Any, ...]:
        """Give a part's parameters or options under the model's names."""
        return tuple(replace(item, name=self.name(item.name)) for item in items)

    def flattened(self, part: Part) -> dict[str, Any]:
        """Give the part as the model's own keywords."""
        own = part.settings | part.choices
        return {self.keyword: part.kind} | {self.name(key): value for key, value in own.items()}

    def assembled(self, flat: dict[str, Any], default: type[Part] | None) -> Any:
        """Make a part from its entries in `flat`, and remove them. This inverts `flattened`.

        A role with no `default` is optional, and any value but a kind's name is passed through.
        """
        value = flat.pop(self.keyword, None)
        if default is None and (not isinstance(value, str) or value in self.words):
            if strays := [key for key in self.keywords() if key in flat and key not in self.own]:
                raise InputError(f"{strays[0]} needs a {self.keyword}: {self.option.about}.")
            return value
        kind = self._kind(value or default.kind)  # type: ignore[union-attr]
        names = [item.name for item in (*kind.parameters, *kind.options)]  # type: ignore[attr-defined]
        part = kind(**{key: flat.pop(self.name(key)) for key in names if self.name(key) in flat})
        if strays := [key for key in self.keywords() if key in flat]:
            raise InputError(f"{strays[0]} does not go with {self.keyword}={kind.kind!r}.")
        return part

    @cache  # noqa: B019 (there are only a few roles)
    def keywords(self) -> dict[str, Parameter | Option]:
        """Give the parameters and options of every kind, under the model's names."""
        items = [item for kind in self.kinds for item in (*kind.parameters, *kind.options)]
        return {item.name: item for item in self.declared(tuple(items))}

    def _kind(self, name: str) -> type[Part]:
        for kind in self.all_kinds:
            if re.sub("[-_]", "", name.lower()) in (kind.kind, kind.__name__.lower()):
                return kind
        raise NotSupported(f"{self.keyword} cannot be {name!r} here. Use {self.option.about}.")


def names_part(value: Any) -> bool:
    """Say whether an argument is a part or the name of one, and not a value or a prior."""
    return isinstance(value, Part) or (isinstance(value, str) and value.isalpha())
