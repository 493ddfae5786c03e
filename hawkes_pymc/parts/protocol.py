"""The records in which a process answers what the results ask of it.

Nothing here assumes that the intensity follows from the data alone. A model with latent jumps or
hidden shocks draws them when it simulates, and integrates over them in `predictive`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from hawkes_pymc.arrays import Draw, Floats, Ints
from hawkes_pymc.core.jit import module_named
from hawkes_pymc.data.rows import Rows
from hawkes_pymc.data.window import Window
from hawkes_pymc.errors import TooManyEvents
from hawkes_pymc.lazy import ops
from hawkes_pymc.parts.priors import Prior


class Simulation(NamedTuple):
    """This says on which window to simulate, and how many events to allow.

    Past `max_events` a simulator raises, unless a `partial` path will do.
    """

    window: Window
    rng: np.random.Generator
    max_events: int
    partial: bool = False

    def overflow(self) -> None:
        """Report that the path has passed `max_events`."""
        if not self.partial:
            raise TooManyEvents.past(self.max_events)


class Path(NamedTuple):
    """Simulated events, in no order.

    `parents` counts the given events first and then these. `reached` is None, or, if the path
    passed `max_events`, the share of each sequence's window on which it is still complete.
    """

    times: Floats
    types: Ints
    marks: Floats | None
    sequences: Ints
    parents: Ints
    reached: float | None = None
    shocks: Rows | None = None  # all of them so far, with their jumps as marks
    past: Rows | None = None  # the given events, with any jumps that had to be drawn for them
    has_parents: bool = True
    locations: Floats | None = None
    jumps: Floats | None = None


class Predictive(NamedTuple):
    """This holds the predictions for each scored event, given only the observed past.

    `log_density` adds up to the log-likelihood. `gaps` are `-log(1 - PIT)`, which are independent
    unit exponentials within each type if the model is right.
    """

    log_density: Floats
    gaps: Floats


class Expected(NamedTuple):
    """For each scored event or count: its rate, and how many were expected since the last.

    Both are given the past alone. `weights` say how far each informs, beside a Poisson count.
    """

    times: Floats
    types: Ints
    rates: Floats
    masses: Floats
    counts: Floats
    weights: Floats


class Attribution(NamedTuple):
    """For each scored event, the chance of having no parent, and of having each candidate.

    `candidates` has shape (n, k). It indexes all the events, history included; -1 is none.
    """

    background: Floats
    candidates: Ints
    chances: Floats
    shock: Floats | None = None  # the chance that an outside shock is the parent


class Curve(NamedTuple):
    """A quantity at some times of some sequences, by draw and point."""

    label: str
    time_power: int  # of its unit
    times: Floats
    sequences: Ints | None  # None if it holds for all
    draws: Floats
    is_sparse: bool = False  # whether it is 0 in most draws, so that only its mean tells
    rows: Ints | None = None  # if the points are events
    lines: tuple[str, ...] = ()  # if there are several curves: the names of a last axis
    threshold: float | None = None  # a level to mark
    usual: Floats | None = None  # for jumps: what was to be expected of each, by draw


def by_type(label: str, power: int, times: Floats, draws: Floats, names: list[Any]) -> Curve:
    """Make a curve that all sequences share, from values by draw, time and type."""
    lines = tuple(map(str, names)) if len(names) > 1 else ()
    return Curve(label, power, times, None, draws if lines else draws[..., 0], lines=lines)


class StandIn(NamedTuple):
    """Numbers that NUTS samples in the place of some variables, since they are nearer to normal.

    `made` takes their tensor, and gives those variables and the log density that makes the change
    exact. Any other name that it gives replaces that input of the likelihood.
    """

    replaces: tuple[str, ...]
    prior: Prior
    made: Callable[[Any], tuple[Draw, Any]]
    start: Callable[[Draw], Any] = lambda start: 0.0


class RandomPath(NamedTuple):
    """A positive latent path of so many points, as `core.numerics.path_noise` describes it."""

    title: str
    length: int
    parameters: list[Any]
    context: Any
    order: Any = None  # in which the context lists the points, if not in their own


def mapped(core: Any, parameters: list[Any], noise: Any, context: Any, xp: Any) -> tuple[Any, Any]:
    """Give the values and the density of a `NoiseMap`, from arrays or from tensors."""
    name = core if isinstance(core, str) else core.__name__
    if xp is np:
        flat = (np.concatenate(x, axis=None, dtype=np.float64) for x in (parameters, [noise]))
        return module_named(name).forward(*flat, context)[:2]
    return ops.NoiseMap(name)(ops.vector(parameters), ops.vector([noise]), context)[:2]
