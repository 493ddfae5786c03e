"""The half of a model that only keeps its settings: shapes, priors, PyMC data and JSON."""

import copy
from typing import Any, Self

import numpy as np

from hawkes_pymc.arrays import Draw
from hawkes_pymc.errors import InputError
from hawkes_pymc.parts.parameters import Option, Parameter, Setting
from hawkes_pymc.parts.priors import Prior


class Declared:
    """Parameters, each fixed, with a prior, or left to default, and options. Immutable."""

    name: str
    parameters: tuple[Parameter, ...]
    options: tuple[Option, ...] = ()

    def __init__(self, **arguments: Any) -> None:
        self.settings: dict[str, Setting] = {
            p.name: p.accept(arguments[p.name]) for p in self.parameters
        }
        self.choices: dict[str, Any] = {o.name: arguments[o.name] for o in self.options}
        self._shaped(self.n_types or 1)

    def __getattr__(self, name: str) -> Any:
        found = self.__dict__.get("settings", {}) | self.__dict__.get("choices", {})
        if name not in found:
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")
        return found[name][()] if isinstance(found[name], np.ndarray) else found[name]

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self.__dict__.get("settings", ()) or name in self.__dict__.get("choices", ()):
            raise AttributeError(f"Models are immutable. Build a new one with {name}=.")
        super().__setattr__(name, value)

    @property
    def n_types(self) -> int | None:
        """The number of types that the settings' shapes imply, if they imply one."""
        typed = [self.settings[p.name] for p in self.parameters if p.dims]
        shapes = [setting.shape for setting in typed if setting is not None]
        return max((shape[0] for shape in shapes if shape), default=None)

    def _replaced(self, settings: dict[str, Setting], **choices: Any) -> Self:
        other = copy.copy(self)
        other.settings, other.choices = self.settings | settings, self.choices | choices
        return other

    def _shaped(self, n_types: int) -> Self:
        """With every setting at its full shape."""
        return self._replaced(
            {p.name: p.shaped(self.settings[p.name], n_types) for p in self.parameters}
        )

    def _fixed(self) -> Draw:
        return {k: v for k, v in self.settings.items() if isinstance(v, np.ndarray)}

    def _require_fixed(self, verb: str) -> Draw:
        fixed = self._fixed()
        if free := [p.name for p in self.parameters if p.in_likelihood and p.name not in fixed]:
            raise InputError(
                f"`{verb}` needs a number for every parameter, but has none for {', '.join(free)}. "
                "Pass them to the constructor, or use `fit`."
            )
        return fixed

    def require_explicit(self) -> None:
        """Refuse a model that leaves a prior to default, since defaults follow the data."""
        if missing := [name for name, setting in self.settings.items() if setting is None]:
            raise InputError(
                f"There is neither a value nor a prior for {', '.join(missing)}. Pass one to the "
                "constructor, or take the defaults from `model.with_default_priors(events)`."
            )

    def link(self, values: Draw, xp: Any) -> Draw:
        """The parameters whose prior is `on` another form, from the values of those forms.

        `xp` is `numpy` or `pytensor.tensor`. `values` also holds the model's `constants`.
        """
        return {}

    def constants(self) -> Draw:
        """The numbers that the graph needs beside the parameters."""
        priors = {k: v for k, v in self.settings.items() if isinstance(v, Prior)}
        return {f"{name}_context": prior.context for name, prior in priors.items() if prior.on}

    def complete(self, sampled: Draw) -> Draw:
        """Every parameter, from the variables that are sampled. Leading axes are kept."""
        values = self._fixed() | sampled
        values |= self.link(values | self.constants(), np)
        return {name: values[name] for name in self.settings}

    def draw_prior(self, rng: np.random.Generator) -> Draw:
        """One value of every parameter."""
        self.require_explicit()
        sampled = {
            prior.on or name: np.reshape(
                prior.scipy().rvs(prior.shape, random_state=rng), prior.shape
            )
            for name, prior in self.settings.items()
            if isinstance(prior, Prior)
        }
        return {name: np.asarray(value)[()] for name, value in self.complete(sampled).items()}

    def to_json(self) -> dict[str, Any]:
        """The name, settings and options as plain lists and text."""

        def plain(setting: Setting) -> Any:
            if not isinstance(setting, Prior):
                return None if setting is None else setting.tolist()
            lists = {"constants": setting.constants.tolist(), "context": setting.context.tolist()}
            return {"family": setting.family, "on": setting.on, **lists}

        settings = {name: plain(setting) for name, setting in self.settings.items()}
        return {"name": self.name, "settings": settings, "options": self.choices}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        """The inverse of `to_json`."""

        def setting(plain: Any) -> Any:
            if not isinstance(plain, dict):
                return plain
            return Prior.of(
                plain["family"], *plain["constants"], on=plain["on"], context=plain["context"]
            )

        return cls(**{k: setting(v) for k, v in stored["settings"].items()}, **stored["options"])

    def describe(self) -> dict[str, str]:
        """Each parameter and option that is set, as text."""

        def text(value: Any) -> str:
            if isinstance(value, np.ndarray):
                listed = np.array2string(value, precision=6, separator=", ", threshold=25)
                return " ".join(listed.split()) if value.ndim else f"{value:.6g}"
            return repr(value)

        return {k: text(v) for k, v in (self.settings | self.choices).items() if v is not None}

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{k}={v}' for k, v in self.describe().items())})"
