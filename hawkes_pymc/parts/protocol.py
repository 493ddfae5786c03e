"""What analysis asks of a model, and the records in which a model answers.

Nothing here assumes that the intensity follows from the data alone. A model with latent jumps or
hidden shocks draws them when it simulates, and integrates over them in `predictive`.
"""

from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple, Protocol

import numpy as np

from hawkes_pymc.arrays import Draw, Floats, Ints
from hawkes_pymc.errors import TooManyEvents
from hawkes_pymc.events.events import Events
from hawkes_pymc.events.rows import Rows
from hawkes_pymc.events.window import Window
from hawkes_pymc.parts.parameters import Parameter, Setting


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
    past_marks: Floats | None = None  # of the given events, where they had to be drawn
    has_parents: bool = True
    locations: Floats | None = None


class Predictive(NamedTuple):
    """This holds the predictions for each scored event, given only the observed past.

    `log_density` adds up to the log-likelihood. `gaps` are `-log(1 - PIT)`, which are independent
    unit exponentials within each type if the model is right.
    """

    log_density: Floats
    gaps: Floats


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


def by_type(label: str, power: int, times: Floats, draws: Floats, names: list[Any]) -> Curve:
    """Make a curve that all sequences share, from values by draw, time and type."""
    lines = tuple(map(str, names)) if len(names) > 1 else ()
    return Curve(label, power, times, None, draws if lines else draws[..., 0], lines=lines)


class Graph(NamedTuple):
    """The inputs of a model's likelihood graph. Their names and shapes affect a compile.

    `variables` are those that may be free, and hold zeros if they are. The `ragged` inputs are
    vectors whose length follows the data, and does not affect a compile either.
    """

    variables: Draw
    constants: Draw
    timeline: Floats
    ragged: tuple[str, ...] = ()
    parts: tuple[Any, ...] = ()  # the classes of the parts, and any choice that alters the graph

    @property
    def shapes(self) -> dict[str, tuple[int | None, ...]]:
        """These are the inputs' shapes."""
        inputs = self.variables | self.constants
        return {k: (None,) if k in self.ragged else np.shape(x) for k, x in inputs.items()}

    @property
    def structure(self) -> Hashable:
        """This key is equal for all the graphs that one compile serves."""
        return (*self.shapes.items(), *self.parts)

    def flat(self, inputs: Draw) -> Floats:
        """Put the `variables` or the `constants` in one vector, which ends with the ragged ones'
        bounds."""
        places = self.places(inputs)
        edges = [(places[k].start, places[k].stop) for k in places if k in self.ragged]
        return np.concatenate([(), *(inputs[name] for name in places), *edges], axis=None)

    def places(self, inputs: Draw) -> dict[str, slice]:
        """Say where each of these lies in `flat`. The ragged ones come last."""
        names = sorted(inputs, key=self.ragged.__contains__)
        ends = np.cumsum([np.size(inputs[name]) for name in names]).tolist()
        return dict(zip(names, map(slice, [0, *ends], ends), strict=False))


class Process(Protocol):
    """A model with every prior explicit, as analysis sees it. `Definition` has the other half."""

    parameters: tuple[Parameter, ...]
    derived: tuple[Parameter, ...]
    settings: dict[str, Setting]
    #: The cost of `predictive` for each event, beside a plain recursion's 1.
    cost: int
    #: The power of time in the marks' unit.
    mark_time_power: int
    #: Whether latent variables carry what was observed long ago into the present.
    has_memory: bool
    #: Whether its rates are per bin, and not per unit of time.
    is_per_bin: bool
    #: Whether the marks that it simulates are magnitudes.
    has_magnitudes: bool
    #: Whether it describes where events fall.
    has_locations: bool
    #: Whether each event has one cause. It has not where events inhibit.
    has_parents: bool
    #: Whether its default priors come from the field, and so serve with few events or none.
    has_generic_priors: bool
    #: The quantities over time that `curve` gives.
    curves: tuple[str, ...]
    #: The parameters that are not learnt.
    fixed: Draw

    def explain_zero(self, draw: Draw, events: Events) -> None:
        """Raise an `InputError` that says why the likelihood is zero here."""

    def prepare(self, events: Events, relabel: bool = True) -> Events:
        """Give the events that this model scores. A second call changes nothing.

        Without `relabel`, their types are not matched to the shapes of the parameters.
        """

    def derive(self, draws: Draw, events: Events) -> Draw:
        """Give the `derived` quantities. Every parameter has the leading axes chain and draw."""

    def derive_latent(self, draws: Draw, events: Events) -> Draw:
        """Give those that latent variables settle, from draws that hold those variables."""

    def unstable(self, draws: Draw, events: Events, horizon: float) -> Any:
        """Say of each draw, or as a chance, whether it explodes over a horizon. NaN is unknown."""

    def draw_prior(self, rng: np.random.Generator) -> Draw:
        """Draw one value of every parameter."""

    def predictive(self, draw: Draw, events: Events, rng: np.random.Generator) -> Predictive:
        """Give what checks, scores and the pointwise log-likelihood need."""

    def rates(self, draw: Draw, events: Events, at: Floats, sequence: int) -> tuple[Floats, Floats]:
        """Give the intensity at these times and the compensator since the first, by type."""

    def attribution(self, draws: Iterable[Draw], centre: Draw, events: Events) -> Attribution:
        """Say what triggered what, averaged over the draws. `centre` is a typical one."""

    def draw_parents(self, draw: Draw, events: Events, rng: np.random.Generator) -> Ints:
        """Draw each scored event's parent among all the events, or a code from `timeline`."""

    def curve(self, name: str, draws: Iterable[Draw], events: Events) -> Curve:
        """Give a quantity over time, such as the baseline."""

    def kernel_at(self, draw: Draw, lags: Floats, m: int) -> Floats:
        """Give what an event adds to the intensity, by lag, source and target."""

    def advance(self, draw: Draw, past: Events, run: Simulation) -> Path:
        """Simulate the events that follow the past."""

    def descendants(self, draw: Draw, events: Events, rng: np.random.Generator, cap: int) -> Ints:
        """With no baseline, count the events to come by sequence and type, until past `cap`."""
