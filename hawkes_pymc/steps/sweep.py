"""A Gibbs sweep as plain functions of a state and a generator. It needs no PyMC."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.core.exposure import lay_out
from hawkes_pymc.core.gamma_updates import update_rates
from hawkes_pymc.core.priors import FIXED
from hawkes_pymc.parts.parameters import Setting, sampled_priors

PARENTS, JUMPS, CONJUGATE, REJECTION, SLICE = "parents", "jumps", "conjugate", "rejection", "slice"


class Plan(NamedTuple):
    """The best valid kind of update for a variable, and the others that it moves along."""

    kind: str
    moves: tuple[str, ...] = ()


class Sweep(ABC):
    """A state holds the sampled variables by name, and `parents`. Updates replace its entries.

    Attributes
    ----------
    plans : for `parents` and each free variable, in the order of a sweep.
    tables : each free variable's columns of `core.priors`.
    latents : the names of any positive latent vectors that a state also holds.
    """

    latents: tuple[str, ...] = ()

    def __init__(self, settings: dict[str, Setting], timeline: Floats) -> None:
        self.timeline, self.layout = timeline, lay_out(timeline)
        self.priors = sampled_priors(settings)
        self.fixed = {k: v for k, v in settings.items() if isinstance(v, np.ndarray)}
        self.tables = {name: prior.table() for name, prior in self.priors.items()}
        self.plans = {name: self.plan(name) for name in (PARENTS, *self.latents, *self.priors)}

    @property
    def cost(self) -> float:
        """Of one sweep, where 1 is an event of `Hawkes` with one type."""
        return len(self.layout.times) * (len(self.layout.begins) - 2)

    def latent(self, state: Draw) -> Draw:
        """The latent variables that a fit keeps."""
        return {}

    def run(self, state: Draw, rng: np.random.Generator) -> dict[str, float]:
        """One whole sweep. Returns the statistics of `redraw_parents`, and the density calls."""
        statistics = self.redraw_parents(state, True, rng)
        tally, plans = self.count(state[PARENTS]), self.plans
        calls = sum(self.update(name, plans[name].kind, state, tally, rng) for name in self.priors)
        return statistics | {"evaluations": calls}

    @abstractmethod
    def plan(self, name: str) -> Plan:
        """For `parents` or a free variable."""

    @abstractmethod
    def redraw_parents(
        self, state: Draw, may_move: bool, rng: np.random.Generator
    ) -> dict[str, float]:
        """The state need not have `parents` yet. Returns `n_background`, and maybe more."""

    @abstractmethod
    def count(self, parents: Any) -> Any:
        """What `update` needs to know about the parents."""

    @abstractmethod
    def update(
        self, name: str, kind: str, state: Draw, tally: Any, rng: np.random.Generator
    ) -> int:
        """Update one variable, by its planned kind or by slices. Returns the density calls."""

    def _rate_plan(self, name: str) -> Plan:
        return Plan(CONJUGATE if self.priors[name].family in ("Gamma", "Exponential") else SLICE)

    def _update_rate(
        self,
        name: str,
        kind: str,
        state: Draw,
        counts: Any,
        exposures: Any,
        rng: np.random.Generator,
    ) -> int:
        values = np.array(state[name], np.float64)
        flat = [np.full(values.size, np.ravel(x), np.float64) for x in (counts, exposures)]
        calls = update_rates(values.reshape(-1), *flat, self.tables[name], kind == CONJUGATE, rng)
        state[name] = values
        return int(calls)

    def _prior_columns(self, name: str) -> Floats:
        """The variable's columns of `core.priors`, along a last axis."""
        if name not in self.priors:
            return np.array(FIXED)
        return self.tables[name].T.reshape(*self.priors[name].shape, -1)
