"""`Definition`: what a model tells the code that fits it, with the usual answers as defaults."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from types import ModuleType
from typing import Any, NamedTuple, Self

import numpy as np

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.parts.parameters import Parameter, Setting
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.parts.protocol import Curve, Graph, Predictive
from hawkes_pymc.parts.settings import Settings

#: Given the parents, the likelihood of each of these is ``value**count * exp(-exposure * value)``.
_RATES = (
    *("baseline", "baseline_level", "baseline_central_level", "baseline_levels"),
    *("branching", "central_branching", "edge_weight", "productivity", "aftershocks"),
)


class Map(NamedTuple):
    """This says how a module of `ops.noise` makes a latent variable from the named `noise`."""

    core: ModuleType
    parameters: list[Any]
    noise: str
    context: Any


class Definition(Settings, ABC):
    """A definition tells the fitting code what a model is.

    `model.base.Model` adds the verbs that users call, and `protocol.Process` has the other hooks.

    Where a method takes `xp`, that is `numpy` or `pytensor.tensor`, and the values match it. Other
    `values` are tensors: the parameters, the latent variables and the constants of the `graph`.
    """

    methods: tuple[str, ...] = ("nuts", "map", "mle", "laplace")
    #: What else to say when a method is refused.
    method_advice = ""
    simulators: tuple[str, ...]
    derived: tuple[Parameter, ...] = ()
    cost = 1
    mark_time_power = 0
    has_memory = False
    #: Whether each event has one cause. It has not where events inhibit.
    has_parents = True
    is_per_bin = False
    has_magnitudes = False
    #: Whether its report shows the network of the types.
    has_edges = False
    #: The source and the target of each entry of `branching`, if that is no matrix.
    listed_pairs: Any = None
    has_locations = False
    #: Whether the default priors come from the field, and so serve with few events or none.
    has_generic_priors = False
    #: The quantities over time that `curve` gives.
    curves: tuple[str, ...] = ()

    # What a model may override.

    def suited(self, events: Any) -> Any:
        """Give the part of the data to learn from, with a note of any change.

        `prepare` says what a model scores. This only applies before a fit, so it may follow the
        data as a whole. A second call changes nothing.
        """
        return events

    def resolved(self, events: Any) -> Self:
        """Give this model with every option that follows the data filled in."""
        return self

    def for_method(self, method: str | None) -> Self:
        """Give this model without any parameter that this method should hold fixed."""
        return self

    def for_trace(self, names: Any) -> Self:
        """Give this model without any parameter that `resolved` would add, and a trace lacks."""
        return self

    def with_covariates(self, table: Any, data: Any) -> Self:
        """Give this model with later rows added to its baseline's covariates."""
        raise NotSupported("`covariates` needs a model with `baseline=hp.baselines.Covariates`.")

    def given_latent(self, events: Any, latent: Any) -> tuple[Self, Any]:
        """Give the model and the events for a likelihood that takes latent variables as known."""
        if latent is not None:
            raise NotSupported(f"{self.name} has no latent variables. Leave `latent` out.")
        return self, events

    def sweep(self, events: Any) -> Any:
        """Give the `steps.sweep.Transition`, if "gibbs" is among the methods."""
        raise NotSupported(f"{self.name} has no Gibbs sampler. Use one of {self.methods}.")

    def em_step(self, events: Any) -> Callable[[Draw], Draw]:
        """Give one iteration, if "em" is among the methods."""
        raise NotSupported(f"{self.name} has no EM. Use one of {self.methods}.")

    def em_height(self, events: Any) -> Callable[[Draw], float]:
        """Give the function that the iterations of EM raise."""
        return lambda draw: self.log_density(draw, events)

    @property
    def is_skewed(self) -> bool:
        """Whether the posterior stays far from normal, however much data there is."""
        return False

    @property
    def has_modes(self) -> bool:
        """Whether the parameters alone have a density whose modes can be sought."""
        return "map" in self.methods

    @property
    def sweeps_parents(self) -> bool:
        """Whether its Gibbs sampler keeps each event's parent."""
        return "gibbs" in self.methods

    def for_sampling(self, events: Any) -> Self:
        """Give the model whose graph NUTS takes. It may sample stand-ins for some variables."""
        return self

    def gradient_cost(self, n_parameters: int) -> float:
        """Guess a gradient's cost for each event, where that of one exponential is about 2."""
        return n_parameters**0.5

    def settled(self, sampled: Draw, constants: Draw) -> Draw:
        """Put the variables themselves in the place of any stand-ins, by chain and draw."""
        return sampled

    def noises(self, events: Any) -> dict[str, int]:
        """Give the lengths of the normal vectors from which `maps` makes latent variables."""
        return {}

    def maps(self, values: Draw, xp: Any) -> dict[str, Map]:
        """Say how each of those latent variables is made."""
        return {}

    def declare(self, values: Draw, events: Any) -> Draw:
        """Add any other latent variables to the open `pm.Model`, and give them."""
        return {}

    def observe_more(self, values: Draw, events: Any, observe_marks: Callable[..., None]) -> None:
        """Add what is observed beside the events. Marks need their law's title and parameters."""

    def mark_density(self, values: Draw) -> Any:
        """Give the log density of what `observe_more` adds, from the `statistics` alone."""
        return 0.0

    def log_recorded(self, values: Draw) -> Any:
        """Give a term of the likelihood that `likelihood` leaves out, since the marks cancel it."""
        return 0.0

    def log_factors(self, values: Draw) -> Any:
        """Give the logs of any factors on the events' rates, which `likelihood` leaves out."""
        return 0.0

    def temporal(self, draw: Draw, events: Any, rng: np.random.Generator) -> Floats:
        """Give the log densities of `predictive`, but of the times and types alone."""
        return self.predictive(draw, events, rng).log_density

    def is_rate(self, name: str) -> bool:
        """Whether a Gamma prior on this sampled variable is conjugate, given the parents."""
        return name in _RATES

    def require_in_range(self, draw: Draw) -> None:
        """Refuse to simulate from values that no constructor would take."""
        try:
            for parameter in self.parameters:
                parameter.accept(draw.get(parameter.name))
        except InputError as error:
            raise InputError(f"Cannot draw: a parameter is out of range. {error}") from None

    def curve(self, name: str, draws: Iterable[Draw], events: Any) -> Curve:
        raise NotSupported(f"{self.name} has no {name} over time.")

    def kernel_at(self, draw: Draw, lags: Floats, m: int) -> Floats:
        raise NotSupported(f"{self.title} has no kernel.")

    def cautions(self, draws: Draw, events: Any) -> list[str]:
        """Give warnings of the model's own, from the free and the derived quantities."""
        return []

    def statistics(self, events: Any) -> Draw:
        """Give what the graph needs from the events beside their timeline."""
        return {}

    def derive(self, draws: Draw, events: Any) -> Draw:
        return {}

    def derive_latent(self, draws: Draw, events: Any) -> Draw:
        """Give the derived quantities that latent variables settle, from draws that hold those."""
        return {}

    def probabilities(self, draws: Draw, events: Any) -> dict[str, float]:
        """Give the posterior chances that the summary states, such as "explosive"."""
        return {}

    def unstable(self, draws: Draw, events: Any, horizon: float) -> Any:
        """Say of each draw, or as a chance, whether it explodes over a horizon. NaN is unknown."""
        return self.probabilities(draws, events).get("explosive", np.nan)

    def log_marks(self, draw: Draw, events: Any) -> Floats:
        """Give the terms of `mark_density` at one draw: one for each scored event, or a 0."""
        return np.zeros(1)

    def log_weights(self, draws: list[Draw], events: Any) -> Floats:
        """Give the log density of the events and their marks at each of many draws.

        A model overrides it to spare the draws a pass over a long history.
        """
        each = (self.log_density(x, events) + self.log_marks(x, events).sum() for x in draws)
        return np.fromiter(each, np.float64)

    def carried_to(self, events: Any) -> Self:
        """Give the model for these events, which go on from those that it was resolved on."""
        return self

    def graph(self, events: Any) -> Graph:
        """Give the inputs of `link` and `likelihood`."""
        variables = {}
        for name, setting in self.settings.items():
            if isinstance(setting, Prior):
                variables[setting.on or name] = np.zeros(setting.shape)
            elif not self.is_absent(name):
                variables[name] = np.asarray(setting)
        noises = {name: np.zeros(length) for name, length in self.noises(events).items()}
        constants = self.constants() | self.statistics(events)
        return Graph(variables | noises, constants, events._timeline, tuple(noises))

    def is_absent(self, name: str) -> bool:
        """Whether this fixed parameter switches a part of the likelihood off."""
        return False

    # What a model must give.

    @abstractmethod
    def checked(self, data: Any) -> Any:
        """Return the data if they are of the kind that the model takes, and otherwise raise."""

    @abstractmethod
    def prepare(self, events: Any, relabel: bool = True) -> Any: ...

    @abstractmethod
    def stage(self, end: Any, start: Any, history: Any) -> Any:
        """Make the window of a simulation, with nothing in it yet."""

    @abstractmethod
    def simulated(self, method: str, draw: Draw, stage: Any, rng: Any, max_events: Any) -> Any:
        """Fill the stage, by one of the `simulators`."""

    @abstractmethod
    def default_priors(self, events: Any) -> dict[str, Setting]:
        """Give weakly informative priors, scaled so that the unit of time does not matter."""

    @abstractmethod
    def starts(self, events: Any) -> list[Draw]:
        """Give places to search for modes from, on several time scales."""

    @abstractmethod
    def likelihood(self, values: Draw) -> tuple[str, list[Any], Any]:
        """Give the likelihood's module, the pieces of its parameters, and the timeline to score."""

    @abstractmethod
    def from_noises(self, values: Draw, xp: Any) -> tuple[Draw, Any]:
        """Apply the `maps`. Give the latent variables, and the density that makes them exact."""

    @abstractmethod
    def log_density(self, draw: Draw, events: Any) -> float:
        """Give the sum of `predictive`'s log densities, by the fastest route."""

    @abstractmethod
    def explain_zero(self, draw: Draw, events: Any) -> None:
        """Raise an `InputError` that says why the likelihood is zero here."""

    @abstractmethod
    def predictive(self, draw: Draw, events: Any, rng: np.random.Generator) -> Predictive: ...

    def _for(self, events: Any) -> Self:
        return self.resolved(events)._shaped(len(events.type_names))
