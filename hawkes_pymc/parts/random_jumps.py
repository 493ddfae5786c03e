"""A law of jumps as a process holds it: for its events or its shocks, and with a level or none."""

import copy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hawkes_pymc import timeline as tl
from hawkes_pymc.arrays import Draw, Floats, Ints
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.parts import jumps as laws
from hawkes_pymc.parts.jumps import TYPICAL, Constant, Diffusion, Unknown
from hawkes_pymc.parts.parameters import BY_PAIR
from hawkes_pymc.parts.part import Feature, Role
from hawkes_pymc.parts.priors import Prior, Symbolic
from hawkes_pymc.parts.shared import BRANCHING

_INDEPENDENT = (Constant, laws.Gamma, laws.LogNormal)
JUMPS = Role(
    "jumps", "jump", "jumps", (*_INDEPENDENT, laws.GBM, laws.Langevin), unlisted=(Unknown,)
)
SHOCK_JUMPS = Role("shock_jumps", "shock_jump", "jumps", _INDEPENDENT, unlisted=(Unknown,))
BY_SOURCE = ("source",)


class Path(NamedTuple):
    """The events as a path reads them. `order` puts each path's together, if there are several."""

    waits: Floats
    firsts: Floats  # 1 where a path begins anew
    order: Ints | None

    def context(self, precision: float) -> Floats:
        """Give them as `path_noise` takes them."""
        return np.concatenate([self.waits, self.firsts, np.full(len(self.waits), precision)])


class RandomJumps(Feature):
    """Either the law's level sets the number of children, or a jump `is_factor` on `children`.

    `children` is the keyword of that number, with its value. A prior for it becomes one on the
    law's level, unless a factor is `wanted`. A factor's level is 1 unless it was given. Independent
    jumps have their parameters by `dims`, and are by target if those are by pair. `are_rates` says
    that the kernel is one exponential.
    """

    def __init__(
        self,
        role: Role,
        law: Any,
        children: tuple[str, Any],
        dims: tuple[str, ...],
        wanted: bool,
        are_rates: bool,
    ) -> None:
        self.role, self.children, (name, form) = role, children[0], law.ratio
        self.form = form if role is JUMPS else self.children
        self.is_path, self.is_known = isinstance(law, Diffusion), not isinstance(law, Unknown)
        self.is_random = not isinstance(law, Constant)
        self.dims = () if self.is_path else BY_PAIR if dims and not self.is_random else dims
        self.is_by_target = self.dims == BY_PAIR and self.is_random
        given: Any = replace(BRANCHING, name=self.children).accept(children[1])
        level = law.settings.get(name)
        if given is None and getattr(level, "on", None) == self.form:
            given, level = replace(level, on=None), None
        is_prior = isinstance(given, Prior) and type(given) is not Symbolic and self.is_known
        replaces = is_prior and not wanted and (self.is_by_target or not given.shape)
        if replaces and level is not None:
            raise InputError(f"Give `{self.children}` or `{role.name(name)}`, not both.")
        self.is_factor = wanted and level is None if given is None else not replaces
        self.has_level = not self.is_factor or level is not None
        self.are_rates = are_rates and not self.is_factor
        self.law = law = copy.copy(law)
        if not self.has_level:
            law.parameters = tuple(p for p in law.parameters if p.name != name)
            law.settings = {k: x for k, x in law.settings.items() if k != name}
        elif replaces:
            law.settings = law.settings | {name: replace(given, on=self.form)}
        self.parameters = role.declared(
            tuple(
                replace(p, dims=self.dims, time_power=p.time_power if self._has_unit(p.name) else 0)
                for p in law.parameters
            )
        )
        self.arguments = role.flattened(law) | ({self.children: given} if self.is_factor else {})
        self.equation = law.equation

    def _has_unit(self, name: str) -> bool:
        return self.are_rates if name in self.law.sized else not self.law.choices.get("by_event")

    @property
    def name(self) -> str:
        """This is the name of the latent variable."""
        return self.role.keyword

    def own(self, values: Draw, xp: Any) -> Draw:
        """Give all the law's parameters by their short names."""
        if not self.is_known:
            raise NotSupported(
                f"The {self.name} of this model have a law that cannot be continued past the data. "
                "That needs independent Gamma or log-normal jumps, or the exponential of a "
                "`pm.GaussianRandomWalk` or of a linear `pm.EulerMaruyama`."
            )
        found = {name: values[self.role.name(name)] for name in self.law.settings}
        return found if self.has_level else self.law.at_level(found, 1.0, xp)

    def each(self, values: Draw, types: Any, m: int, xp: Any) -> Draw:
        """Do as `own` does, for the jumps of events of these types, out of `m`."""
        own = self.law.with_constants(self.own(values, xp), xp)
        return own if m == 1 or not self.dims else {k: _at(x, types) for k, x in own.items()}

    def by_source(self) -> "RandomJumps":
        """Give the same with one jump for each event, whatever the target."""
        other = copy.copy(self)
        other.is_by_target = False
        return other

    def shape(self, count: int, m: int) -> tuple[int, ...]:
        """Give the shape of the jumps of so many events."""
        return (count, m) if self.is_by_target else (count,)

    def table(self, own: Draw) -> Floats:
        """Give the law as `jump_laws` takes it, with a row for all, each source or each pair."""
        columns = np.broadcast_arrays(self.law.code, *self.law.compiled(own, np))
        found = np.zeros((columns[0].size, 5))
        found.T[: len(columns)] = [x.ravel() for x in columns]
        return found

    def groups(self, types: Any, m: int) -> Any:
        """Give the row of the `table` for each jump of events of these types."""
        if self.is_by_target:
            return (types[:, None] * m + np.arange(m)).ravel()
        return types if self.dims else 0 * types

    def path(self, timeline: Floats) -> Path:
        """Read the events off a timeline."""
        roles, times = timeline[tl.ROLE], timeline[tl.TIME]
        rows, order = np.flatnonzero(roles <= tl.HISTORY), None
        if self.law.by_type:
            order = np.argsort(timeline[tl.TYPE, rows], kind="stable")
            rows = rows[order]
        sequences = np.cumsum(roles == tl.NEW)[rows] - 1
        firsts = (
            np.diff(sequences + 1j * timeline[tl.TYPE, rows] * (order is not None), prepend=-1) != 0
        )
        before = np.where(firsts, times[roles == tl.NEW][sequences], np.roll(times[rows], 1))
        return Path(
            1.0 - firsts if self.law.by_event else times[rows] - before, 1.0 * firsts, order
        )

    def scales(self, typical: float, long: float) -> tuple[float, float]:
        """Give the mean gap and the window's length, on the clock of the law."""
        return (1.0, long / typical) if self.law.choices.get("by_event") else (typical, long)

    def near(self, size: Any, typical: float, long: float) -> Draw:
        """Give parameters at which the jumps stay near this size."""
        own = self.law.near(1.0 if self.is_factor else size, *self.scales(typical, long))
        return {self.role.name(name): own[name] for name in self.law.settings}

    def forms(self, settings: Draw, values: Draw, unit: Any) -> Draw:
        """Give the forms that the priors are on. This undoes `JumpLaw.from_forms`."""
        names = {k: getattr(settings[self.role.name(k)], "on", None) for k in self.law.settings}
        if not any(names.values()):
            return {}
        found = self.law.forms(self.own(values, np), unit)
        return {
            on: np.exp(found[k]) if on == TYPICAL else found[k] for k, on in names.items() if on
        }


def _at(value: Any, types: Any) -> Any:
    return value[types] if getattr(value, "ndim", 0) else value
