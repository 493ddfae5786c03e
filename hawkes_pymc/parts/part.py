"""Parts, such as a kernel or a law of jumps, and the roles in which models take them."""

from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.parts.parameters import Option, Parameter, Setting


class Part:
    """Some parameters and options that a model adopts as its own, under a prefix."""

    kind: ClassVar[str]
    parameters: tuple[Parameter, ...] = ()
    options: tuple[Option, ...] = ()

    def __init__(self, **arguments: Any) -> None:
        self.settings: dict[str, Setting] = {
            p.name: p.accept(arguments[p.name]) for p in self.parameters
        }
        self.choices: dict[str, Any] = {o.name: arguments[o.name] for o in self.options}

    def __getattr__(self, name: str) -> Any:
        found = self.__dict__.get("settings", {}) | self.__dict__.get("choices", {})
        if name not in found:
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")
        return found[name]

    def __repr__(self) -> str:
        given = (self.choices | self.settings).items()
        return f"{type(self).__name__}({', '.join(f'{k}={v}' for k, v in given if v is not None)})"


class Role(NamedTuple):
    """A constructor's `keyword`, which takes one of these `kinds` from the module `home`."""

    keyword: str
    prefix: str
    home: str
    kinds: tuple[type[Part], ...]

    @property
    def option(self) -> Option:
        """The choice of kind, as a model stores it."""
        return Option(self.keyword, ", ".join(kind.kind for kind in self.kinds), str)

    def name(self, own: str) -> str:
        """What the model calls one of the part's parameters or options."""
        return own if own == "decay" else f"{self.prefix}_{own}"

    def chosen(self, value: Any, default: type[Part]) -> Any:
        """A part, from a part, the name of its kind, or None."""
        if value is None or isinstance(value, str):
            return self._kind(value or default.kind)()
        if type(value) not in self.kinds:
            listed = ", ".join(f"hp.{self.home}.{kind.__name__}" for kind in self.kinds)
            raise NotSupported(f"{self.keyword} cannot be {value!r} here. Use one of {listed}.")
        return value

    def declared(self, items: tuple[Any, ...]) -> tuple[Any, ...]:
        """A part's parameters or options under the model's names."""
        return tuple(replace(item, name=self.name(item.name)) for item in items)

    def flattened(self, part: Part) -> dict[str, Any]:
        """The part as the model's own keywords."""
        own = part.settings | part.choices
        return {self.keyword: part.kind} | {self.name(key): value for key, value in own.items()}

    def assembled(self, flat: dict[str, Any], default: type[Part]) -> Any:
        """The inverse of `flattened`. It takes the part's entries out of `flat`."""
        kind = self._kind(flat.pop(self.keyword, None) or default.kind)
        names = [item.name for item in (*kind.parameters, *kind.options)]  # type: ignore[attr-defined]
        part = kind(**{key: flat.pop(self.name(key)) for key in names if self.name(key) in flat})
        if strays := [key for key in self.keywords() if key in flat]:
            raise InputError(f"{strays[0]} does not go with {self.keyword}={kind.kind!r}.")
        return part

    def keywords(self) -> dict[str, Parameter | Option]:
        """Those of every kind."""
        items = [item for kind in self.kinds for item in (*kind.parameters, *kind.options)]
        return {item.name: item for item in self.declared(tuple(items))}

    def _kind(self, name: str) -> type[Part]:
        for kind in self.kinds:
            if kind.kind == name.lower():
                return kind
        raise NotSupported(f"{self.keyword} cannot be {name!r} here. Use {self.option.about}.")
