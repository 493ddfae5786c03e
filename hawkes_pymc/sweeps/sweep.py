"""A Gibbs sweep is made of plain functions of a state and a generator, and needs no PyMC."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.core.gibbs.baseline_updates import update_coefficients
from hawkes_pymc.core.gibbs.gamma_updates import update_rates
from hawkes_pymc.core.numerics.baselines import IDENTITY, Cells
from hawkes_pymc.core.numerics.priors import FIXED, log_prior_at, unconstrain
from hawkes_pymc.core.numerics.univariate import slice_sampler
from hawkes_pymc.core.parents.exposure import lay_out
from hawkes_pymc.parts.parameters import PriorOrValue, sampled_priors
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.timeline import BACKGROUND

PARENTS, JUMPS, CONJUGATE, REJECTION, SLICE = "parents", "jumps", "conjugate", "rejection", "slice"
#: The hidden shocks, in a state and in a PyMC model.
SHOCKS = "shocks"


class Plan(NamedTuple):
    """This names the best valid kind of update for a variable, and the others that move with it."""

    kind: str
    moves: tuple[str, ...] = ()


class Immigrants:
    """Given the parents, the events that have none are a Poisson process with this rate.

    Attributes
    ----------
    level, shape : the names of the variables. A piecewise baseline is all shape, and has no such
        `level` among its settings. A constant one has no `shape`, and no `cells`.
    """

    def __init__(
        self, settings: dict[str, PriorOrValue], areas: Floats, cells: Cells | None
    ) -> None:
        self.level, self.shape, self.cells, self._flat = "baseline", "", cells, (np.empty(0), areas)
        if cells is not None:
            self.level = "baseline_level"
            self.shape = "baseline_levels" if cells.link == IDENTITY else "baseline_coefficients"
            if isinstance(prior := settings.get(self.level), Prior) and prior.on:
                # The level is sampled at the covariates' means.
                self.level = prior.on
                self.cells = cells._replace(design=cells.design - prior.context)

    def levels(self, values: Draw) -> Floats:
        """Give each type's level."""
        return np.full(len(self._flat[1]), values.get(self.level, 1.0))

    def shapes(self, values: Draw) -> tuple[Floats, Floats]:
        """Give the shape at each point, or nothing if it is flat, and each type's integral."""
        return self._flat if self.cells is None else self.cells.at(values[self.shape])

    def rates(self, values: Draw, types: np.ndarray) -> Floats:
        """Give the baseline at each point. `types` holds each point's type."""
        levels = self.levels(values)[types]
        return levels if self.cells is None else levels * self.shapes(values)[0]


class Problem(NamedTuple):
    """Every sampler is given a model's settings, its data, and its baseline on those data."""

    settings: dict[str, PriorOrValue]
    timeline: Floats
    immigrants: Immigrants


class Transition(ABC):
    """A transition is one round of updates. A state holds the sampled variables by name.

    `size` is the number of events or bins, and `tables` each free variable's columns of
    `priors`.
    """

    #: What every fit by this sampler must say.
    remarks: tuple[str, ...] = ()
    #: The entries of a state that a sweep makes again if they are absent.
    caches: tuple[str, ...] = ()
    #: This maps a function over independent pieces of work, on threads if there are cores to spare.
    spread: Any = map

    def __init__(self, problem: Problem, size: int) -> None:
        settings, self.timeline, self.immigrants = problem
        self.size, self.priors = size, sampled_priors(settings)
        self.fixed = {k: v for k, v in settings.items() if isinstance(v, np.ndarray)}
        self.tables = {name: prior.table() for name, prior in self.priors.items()}

    @property
    @abstractmethod
    def cost(self) -> float:
        """This is the cost of one round, where 1 is an event of `Hawkes` with one type."""

    @property
    def is_threaded(self) -> bool:
        """Whether chains should run side by side. A small sweep is mostly Python, and cannot."""
        return self.size >= 1500

    @abstractmethod
    def run(self, state: Draw, rng: np.random.Generator) -> dict[str, float]:
        """Replace the state's entries, and return some statistics."""

    def screened(self, starts: list[Draw], rng: np.random.Generator) -> list[Draw]:
        """Keep the starts that are worth a chain, where no search for modes can tell."""
        return starts

    def latent(self, state: Draw) -> Draw:
        """Give the latent variables that a fit keeps."""
        return {}

    def _rate_plan(self, name: str) -> Plan:
        return Plan(CONJUGATE if self.priors[name].family in ("Gamma", "Exponential") else SLICE)

    def _update_rate(
        self, name: str, kind: str, state: Draw, counts: Any, exposures: Any, rng: Any
    ) -> int:
        values = np.array(state[name], np.float64)
        flat = [np.full(values.size, np.ravel(x), np.float64) for x in (counts, exposures)]
        calls = update_rates(values.reshape(-1), *flat, self.tables[name], kind == CONJUGATE, rng)
        state[name] = values
        return int(calls)

    def _update_shape(
        self, state: Draw, counts: Any, rng: np.random.Generator, exposures: Any = None
    ) -> int:
        """Update the shape of a baseline that varies, given the immigrants at each of its points.

        For counts in bins, the points' own `exposures` take the place of the integral.
        """
        name, cells = self.immigrants.shape, self.immigrants.cells
        if cells is None or name not in self.priors:
            return 0
        places, weights = (
            (cells.nodes, cells.weights) if exposures is None else (cells.points, exposures)
        )
        levels, size = self.immigrants.levels(self.fixed | state), len(cells.types)
        counts = np.bincount(cells.points, counts, size).astype(np.float64)
        exposures = np.bincount(places, weights, size) * levels[cells.types]
        if cells.link == IDENTITY:  # each cell is one of the levels
            own = cells.types * cells.design.shape[1] + cells.design.argmax(axis=1)
            counts, exposures = (np.bincount(own, x, state[name].size) for x in (counts, exposures))
            return self._update_rate(
                name, self._rate_plan(name).kind, state, counts, exposures, rng
            )
        state[name] = np.array(state[name], np.float64)
        return update_coefficients(
            state[name].reshape(len(levels), -1), cells.link, cells.types, cells.design, counts,
            exposures, self.tables[name], self._shape_widths, rng,
        )  # fmt: skip

    @cached_property
    def _shape_widths(self) -> Floats:
        return np.array(self.priors[self.immigrants.shape].spread()).ravel()

    def _slice(
        self, name: str, state: Draw, density: Callable[[Draw], float], rng: Any, width: float = 1.0
    ) -> int:
        """Update each element in turn, given a log-likelihood of the state."""
        table, values, calls = self.tables[name], np.array(state[name], np.float64), 0
        state[name], flat = values, values.reshape(-1)

        def at(x: float, i: int) -> float:
            flat[i], prior = log_prior_at(x, table[:, i])
            return prior + density(state) if prior > -np.inf else -np.inf

        step = slice_sampler(at)
        for i, x in enumerate(unconstrain(flat, table)):
            x, used = step(x, i, rng, width)
            flat[i], calls = log_prior_at(x, table[:, i])[0], calls + used
        return calls


class Sweep(Transition):
    """A transition whose state also holds each event's parent, as `parents`.

    Attributes
    ----------
    plans : for `parents` and each free variable but the baseline's shape, in the order of a sweep.
    """

    def __init__(self, problem: Problem) -> None:
        self.layout = lay_out(problem.timeline)
        super().__init__(problem, len(self.layout.times))
        self.planned = [name for name in self.priors if name != self.immigrants.shape]
        self.plans = {name: self.plan(name) for name in (PARENTS, *self.planned)}

    @property
    def cost(self) -> float:
        return self.size * (len(self.layout.begins) - 2)

    def run(self, state: Draw, rng: np.random.Generator) -> dict[str, float]:
        """Run one sweep, and give the statistics of `redraw_parents` and the density calls."""
        statistics = self.redraw_parents(state, True, rng)
        tally, plans = self.count(state[PARENTS]), self.plans
        calls = sum(self.update(name, plans[name].kind, state, tally, rng) for name in self.planned)
        if self.immigrants.shape:
            calls += self._update_shape(state, state[PARENTS] == BACKGROUND, rng)
        return statistics | {"evaluations": calls}

    @abstractmethod
    def plan(self, name: str) -> Plan:
        """Choose the update for `parents` or a free variable."""

    @abstractmethod
    def redraw_parents(
        self, state: Draw, may_move: bool, rng: np.random.Generator
    ) -> dict[str, float]:
        """Draw the parents into the state, and give statistics that include `n_background`.

        The state need not have `parents` yet. If `may_move`, the variables in the plan of `parents`
        may move too.
        """

    @abstractmethod
    def count(self, parents: Any) -> Any:
        """Summarise the parents as the `tally` that `update` takes."""

    @abstractmethod
    def update(
        self, name: str, kind: str, state: Draw, tally: Any, rng: np.random.Generator
    ) -> int:
        """Update one variable, by its planned kind or by slices. Returns the density calls."""

    def update_alone(self, name: str, kind: str, state: Draw, rng: np.random.Generator) -> int:
        """Do as `update` does, and leave a whole state that any other step can go on from."""
        return self.update(name, kind, state, self.count(state[PARENTS]), rng)

    def _prior_columns(self, name: str) -> Floats:
        """Give the variable's columns of the priors' table, along a last axis."""
        if name not in self.priors:
            return np.array(FIXED)
        return self.tables[name].T.reshape(*self.priors[name].shape, -1)
