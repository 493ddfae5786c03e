"""The half of a process that only keeps its parameters and options: shapes, priors and JSON."""

import copy
from typing import Any, ClassVar, Self

import numpy as np

from hawkes_pymc.arrays import Draw
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.parts.any_prior import prior_from_json
from hawkes_pymc.parts.parameters import Option, Parameter, PriorOrValue, is_open, sampled_priors
from hawkes_pymc.parts.part import Part, Role, brief
from hawkes_pymc.parts.priors import Prior, Symbolic


class Settings:
    """Parameters, each fixed, with a prior, or left to default, and options. Immutable."""

    #: Its name on the command line and in saved fits, and that of its model's class.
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
        self.settings: dict[str, PriorOrValue] = {
            p.name: p.accept(arguments[p.name]) for p in self.parameters
        }
        self.choices = {k: v for k, v in arguments.items() if k not in self.settings}
        for name, setting in self.settings.items():
            if isinstance(setting, Symbolic) and setting.tensor is not None:
                raise NotSupported(
                    f"The prior of {name} belongs to a model, or depends on other variables. Give "
                    "a `pm.X.dist(...)` with numbers, or a `pymc_extras.prior.Prior`. Or write "
                    "the model in `pm.Model` with `hp.HawkesProcess`, and call `hp.sample`."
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
            raise AttributeError(f"{self.title} has no attribute {name!r}")
        for role, kind in self.roles.items():
            if role.keyword == name and name in self.choices:
                return role.assembled(found, kind)
        return found[name][()] if isinstance(found[name], np.ndarray) else found[name]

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

    def _replaced(self, settings: dict[str, PriorOrValue], **choices: Any) -> Self:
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
        return any(map(is_open, self.settings.values()))

    @property
    def can_be_fitted(self) -> bool:
        """Whether it has parameters to learn, whose priors are not in a user's own PyMC model."""
        is_ours = not any(type(setting) is Symbolic for setting in self.settings.values())
        return is_ours and len(self.fixed) < len(self.settings)

    @property
    def has_known_priors(self) -> bool:
        """Whether the sweeps can take every prior."""
        return all(prior.has_table and prior.fixed is None for prior in self.priors.values())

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
        if missing := [name for name, setting in self.settings.items() if is_open(setting)]:
            raise InputError(
                f"There is neither a value nor a prior for {', '.join(missing)}. Pass one to the "
                "constructor, or take the defaults from `model.with_default_priors(events)`."
            )

    def to_json(self) -> dict[str, Any]:
        """The name, settings and options as plain lists and text."""

        def plain(setting: PriorOrValue) -> Any:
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
