"""The half of a model that only keeps its settings: shapes, priors, PyMC data and JSON."""

import copy
from typing import Any, ClassVar, Self

import numpy as np

from hawkes_pymc.arrays import Draw
from hawkes_pymc.cards import card
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.parts.any_prior import prior_from_json
from hawkes_pymc.parts.parameters import Option, Parameter, Setting, sampled_priors
from hawkes_pymc.parts.part import Part, Role, brief
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.parts.tensors import Given


class Settings:
    """Parameters, each fixed, with a prior, or left to default, and options. Immutable."""

    name: str
    #: Its intensity, in LaTeX.
    equation = ""
    parameters: tuple[Parameter, ...]
    options: tuple[Option, ...] = ()
    #: Other keywords of the constructor, such as a derived quantity that takes a prior.
    shortcuts: tuple[Any, ...] = ()
    #: The parts that it takes, each with its default kind, or None if it can do without.
    roles: ClassVar[dict[Role, type[Part] | None]] = {}

    def __init__(self, **arguments: Any) -> None:
        self.settings: dict[str, Setting] = {
            p.name: p.accept(arguments[p.name]) for p in self.parameters
        }
        self.choices = {k: v for k, v in arguments.items() if k not in self.settings}
        for name, setting in self.settings.items():
            if isinstance(setting, Given) and setting.tensor is not None:
                raise NotSupported(
                    f"The prior of {name} belongs to a model, or depends on other variables. Give "
                    "a `pm.X.dist(...)` with numbers, or write the model in `pm.Model` with a "
                    "distribution such as `hp.HawkesProcess`."
                )
        self._shaped(self.n_types or 1)

    @classmethod
    def part(cls, role: Role, value: Any) -> Any:
        """A constructor's argument as a checked part."""
        return role.chosen(value, cls.roles[role])

    @classmethod
    def keywords(cls) -> dict[str, Parameter | Option]:
        """All that `from_flat` can take."""
        found: dict[str, Any] = {item.name: item for item in (*cls.parameters, *cls.shortcuts)}
        for role in cls.roles:
            found |= {role.keyword: found.get(role.keyword, role.option)} | role.keywords()
        return found | {item.name: item for item in cls.options}

    @classmethod
    def from_flat(cls, **flat: Any) -> Self:
        """From the names in `settings` and `choices`, where parts are spelt out."""
        parts = {role.keyword: role.assembled(flat, kind) for role, kind in cls.roles.items()}
        return cls(**flat, **parts)

    def __getattr__(self, name: str) -> Any:
        found = self.__dict__.get("settings", {}) | self.__dict__.get("choices", {})
        if name not in found:
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")
        for role, kind in self.roles.items():
            if role.keyword == name and name in self.choices:
                return role.assembled(found, kind)
        return found[name][()] if isinstance(found[name], np.ndarray) else found[name]

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self.__dict__.get("settings", ()) or name in self.__dict__.get("choices", ()):
            raise AttributeError(f"Models are immutable. Build a new one with {name}=.")
        super().__setattr__(name, value)

    @property
    def n_types(self) -> int | None:
        """The number of types that the settings' shapes imply, if they imply one."""
        counts = (p.n_types(self.settings[p.name]) for p in self.parameters)
        return max(filter(None, counts), default=None)

    @property
    def title(self) -> str:
        """The name of the class."""
        return type(self).__name__

    def across_pairs(self, value: Any) -> Any:
        """Give a scalar for each draw the axes by which it multiplies a matrix of types."""
        return value[..., None, None] if (self.n_types or 1) > 1 else value

    def _rebuilt(self, **changes: Any) -> Self:
        """Through the constructor, for changes that alter which parameters there are."""
        return self.from_flat(**self.settings | self.choices | changes)

    def _present(self, role: Role) -> Any:
        """The part, with the settings that the model has now."""
        return role.assembled(self.settings | self.choices, self.roles[role])

    def _with_part(self, role: Role, part: Part) -> Self:
        flat = self.settings | self.choices
        parts = {r.keyword: r.assembled(flat, kind) for r, kind in self.roles.items()}
        return type(self)(**flat | parts | {role.keyword: part})

    def _resolved_part(self, role: Role, held: Part, data: Any) -> Self:
        """With the part on the clock of these data. `held` is the one that it was built with."""
        if held.resolved(data) is held:
            return self
        return self._with_part(role, self._present(role).resolved(data))

    def _replaced(self, settings: dict[str, Setting], **choices: Any) -> Self:
        other = copy.copy(self)
        other.settings, other.choices = self.settings | settings, self.choices | choices
        return other

    def _shaped(self, n_types: int) -> Self:
        """With every setting at its full shape."""
        return self._replaced(
            {p.name: p.shaped(self.settings[p.name], n_types) for p in self.parameters}
        )

    @property
    def fixed(self) -> Draw:
        """The parameters that are not learnt."""
        return {k: v for k, v in self.settings.items() if isinstance(v, np.ndarray)}

    @property
    def priors(self) -> dict[str, Prior]:
        """Of the variables that are sampled: a parameter, or the form that its prior is `on`."""
        return sampled_priors(self.settings)

    @property
    def is_open(self) -> bool:
        """Whether any prior is left to default."""
        return any(setting is None for setting in self.settings.values())

    @property
    def can_be_fitted(self) -> bool:
        """Whether it has parameters to learn, whose priors are not in a user's own PyMC model."""
        is_ours = not any(isinstance(setting, Given) for setting in self.settings.values())
        return is_ours and len(self.fixed) < len(self.settings)

    @property
    def has_known_priors(self) -> bool:
        """Whether every prior is of a family that our own samplers take."""
        return all(prior.has_table for prior in self.priors.values())

    def log_priors(self, sampled: Draw) -> Draw:
        """Give the log density of each variable that is sampled. Leading axes are kept."""
        return {name: prior.logp(sampled[name]) for name, prior in self.priors.items()}

    def _require_fixed(self, verb: str) -> Draw:
        fixed = self.fixed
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
        values = self.fixed | sampled
        values |= self.link(values | self.constants(), np)
        return {name: values[name] for name in self.settings}

    def draw_prior(self, rng: np.random.Generator) -> Draw:
        """One value of every parameter."""
        self.require_explicit()
        sampled = {
            name: np.reshape(prior.scipy().rvs(prior.shape, random_state=rng), prior.shape)
            for name, prior in self.priors.items()
        }
        return {name: np.asarray(value)[()] for name, value in self.complete(sampled).items()}

    def to_json(self) -> dict[str, Any]:
        """The name, settings and options as plain lists and text."""

        def plain(setting: Setting) -> Any:
            if not isinstance(setting, Prior):
                return None if setting is None else setting.tolist()
            return setting.to_json()

        settings = {name: plain(setting) for name, setting in self.settings.items()}
        return {"name": self.name, "settings": settings, "options": self.choices}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        """The inverse of `to_json`."""
        settings = {
            name: prior_from_json(plain) if isinstance(plain, dict) else plain
            for name, plain in stored["settings"].items()
        }
        return cls.from_flat(**settings, **stored["options"])

    def describe(self) -> dict[str, str]:
        """Each parameter and option that is set, as text."""
        return {k: brief(v) for k, v in (self.settings | self.choices).items() if v is not None}

    def equations(self) -> list[str]:
        """Give the model's definition, and then its parts', in LaTeX."""
        held = [self._present(role) for role in self.roles]
        return [x for x in (self.equation, *(getattr(part, "equation", "") for part in held)) if x]

    def _repr_html_(self) -> str:
        facts = {name: "the default prior" for name, x in self.settings.items() if x is None}
        return card(
            self.title,
            dict.fromkeys(self.settings, "") | self.describe() | facts,
            equations=self.equations(),
        )

    def __repr__(self) -> str:
        return f"{self.title}({', '.join(f'{k}={v}' for k, v in self.describe().items())})"
