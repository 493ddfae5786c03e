"""`Process`: what the distributions, the samplers and the results ask of any point process."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, Self

import numpy as np

from hawkes_pymc.arrays import Draw, Floats, Ints
from hawkes_pymc.core.jit import around
from hawkes_pymc.core.likelihoods import varying
from hawkes_pymc.core.numerics import baselines
from hawkes_pymc.data.window import Spans, Window
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.lazy import ops, pt
from hawkes_pymc.parts.baseline_form import Baseline
from hawkes_pymc.parts.baselines import BASELINES, Constant, Covariates
from hawkes_pymc.parts.drift import Drift
from hawkes_pymc.parts.excitation import Arranged, Excitation
from hawkes_pymc.parts.factors import CHANGES, REPORTING, Factor
from hawkes_pymc.parts.kernels import Exponential, Kernel
from hawkes_pymc.parts.parameters import Parameter
from hawkes_pymc.parts.part import Feature, Role, names_part
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.parts.profiles import Profile
from hawkes_pymc.parts.protocol import (
    Curve,
    Expected,
    Predictive,
    RandomPath,
    StandIn,
    by_type,
    mapped,
)
from hawkes_pymc.parts.scales import Scales
from hawkes_pymc.parts.settings import Settings
from hawkes_pymc.parts.shared import BASELINE, KERNEL_DIMS, RADIUS, kernel_dims, radii
from hawkes_pymc.processes.stationary import Moments
from hawkes_pymc.sweeps.sweep import Immigrants, Problem

_FACTORS = (CHANGES.keyword, REPORTING.keyword)
#: A baseline that adds nothing, and keeps a trace's rates from turning into logarithms.
FAINT = 1e-200

#: The parameters that a part declares, and the constructor's arguments for them and its options.
Taken = tuple[tuple[Parameter, ...], Draw]


class Process(Settings, ABC):
    """A process gives its likelihood, its past and its future, at any values of its parameters.

    Its constructor takes a baseline and a kernel by `_take_baseline` and `_take_kernel`, and holds
    any further `features`. Their parameters become its own. The priors are not its business: see
    `zoo.model.Model`.

    A `draw` holds arrays. `values` are tensors: the parameters, the latent variables, the
    `constants` and the `tables`. Where a method takes `xp`, that is `numpy` or `pytensor.tensor`,
    and the values match it.
    """

    methods: tuple[str, ...] = ("nuts", "map", "mle", "laplace")
    #: What else to say when a method is refused.
    method_advice = ""
    simulators: tuple[str, ...]
    derived: tuple[Parameter, ...] = (RADIUS,)
    #: The cost of `predictive` for each event, beside a plain recursion's 1.
    cost = 1
    #: The power of time in the marks' unit.
    mark_time_power = 0
    #: Whether latent variables carry what was observed long ago into the present.
    has_memory = False
    #: Whether its Gibbs sampler is that of `inference.hybrid`.
    is_hybrid = False
    #: Whether a particle filter gives its `predictive`, or only a draw's own latent variables can.
    is_filtered = needs_latent = False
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

    #: Whether it has a sampler for a histogram whose bins are learnt.
    learns_bins = False
    #: The parameters of the marks' law, and its name, if `hp.Marks` can observe them.
    mark_parameters: tuple[str, ...] = ()
    mark_title = ""
    #: The latent variables whose law it knows, if a user's own model supplies them.
    latent_names: tuple[str, ...] = ()
    features: tuple[Feature, ...] = ()
    _baseline: Baseline = Constant()
    _kernel: Kernel = Kernel()

    def __init__(self, **arguments: Any) -> None:
        if self._baseline.is_random and not (self.is_hybrid or "nuts" in self.methods):
            raise NotSupported(
                "A Drift needs NUTS, which cannot sample edges that are on or off, or a Histogram "
                'that learns its edges. Use sparsity="shrinkage", give `edges`, or use `Piecewise`.'
            )
        super().__init__(**arguments)

    # Its parts.

    def _take_baseline(self, value: Any, constant: Parameter = BASELINE) -> Taken:
        if not names_part(value):
            return (constant,), {"baseline": value}
        part = self._baseline = self.part(BASELINES, value)
        refused = ("em", "moments", *("gibbs", "map", "mle", "laplace") * part.is_random)
        self.methods = tuple(name for name in self.methods if name not in refused)
        self.curves, self.simulators = (*self.curves, "baseline"), self.simulators[-1:]
        declared = BASELINES.declared(part.parameters)
        return tuple(
            replace(p, dims=constant.dims) if p.dims else p for p in declared
        ), BASELINES.flattened(part)

    @property
    def _kernel_role(self) -> Role:
        return next(role for role in self.roles if role.keyword == "kernel")

    def _take_kernel(self, value: Any, decay: Any = None, decay_by: str = "shared") -> Taken:
        """Adopt a kernel. With no `value` or default kind, it is exponential with this `decay`."""
        role, dims = self._kernel_role, kernel_dims(decay_by)
        if value is not None and decay is not None:
            raise InputError("Give `decay` or `kernel`, not both.")
        part = self._kernel = self.part(role, value) or Exponential(decay)
        if part.is_learnt and (dims or not self.learns_bins):
            raise NotSupported(
                "Here a Histogram needs its `edges`, such as `range(8)`. It learns them only in "
                "Hawkes and ETAS, as one kernel that all pairs of types share, with no pooling."
            )
        part.require_fit_for(self)
        is_short = type(part) is Exponential and "decay" in role.own
        arguments = {"decay": part.decay} if is_short else role.flattened(part)
        return tuple(replace(p, dims=dims) for p in role.declared(part.parameters)), arguments

    def _decay_by(self, value: Any, decay: Any, usual: str) -> str:
        """Give what `decay_by` means if it is left out: as `usual`, unless the values have axes."""
        part = self.part(self._kernel_role, value) or Exponential(decay)
        usual = "pair" if part.kind == "multiscale" else usual
        given = [(p, part.settings[p.name]) for p in part.parameters]
        rank = max(len(x.shape) - bool(p.axis) if x is not None else 0 for p, x in given)
        return list(KERNEL_DIMS)[min(rank, 2)] if rank > len(KERNEL_DIMS[usual]) else usual

    def _hold(self, *features: Feature | None) -> Draw:
        """Adopt the features that are there, and give their arguments."""
        self.features = tuple(filter(None, features))
        self.parameters = (*self.parameters, *(p for x in self.features for p in x.parameters))
        return {name: value for x in self.features for name, value in x.arguments.items()}

    @property
    def factors(self) -> list[Factor]:
        """These are the features that are a baseline's part, as a factor over time."""
        return [feature for feature in self.features if isinstance(feature, Factor)]

    @property
    def parts(self) -> dict[Role, Any]:
        """These are the parts that it was made with."""
        found: dict[Role, Any] = {BASELINES: self._baseline} if self._baseline.varies else {}
        found |= {self._kernel_role: self._kernel} if self._kernel.kind else {}
        return found | {factor.role: factor.part for factor in self.factors}

    def timed(self, values: Draw) -> Self:
        """Give this process with its latent times at these values."""
        other = copy.copy(self)
        other._baseline = self._baseline.timed(values)
        other.features = tuple(x.timed(values) if x in self.factors else x for x in self.features)
        return other

    def equations(self) -> list[str]:
        held = [self._present(role) for role in self.roles if role.keyword not in _FACTORS]
        parts = (getattr(x, "equation", "") for x in (self, *held, self._kernel, *self.features))
        return list(dict.fromkeys(filter(None, parts)))

    def constants(self) -> Draw:
        """Give the numbers that the likelihood needs beside the parameters and the data."""
        return self._kernel.constants()

    def kernel_starts(self, scales: Scales, count: int = 5) -> list[Draw]:
        """Give kernels on several time scales. The one that suits the mean gap best is first."""
        free = [
            p for p in self._kernel.parameters if self._kernel_role.name(p.name) not in self.fixed
        ]
        lags = scales.ladder(count if free and self._kernel.has_time_scale else 1)
        lags = np.unique(np.minimum(lags, 30 * scales.typical)) if self._kernel.sums_pairs else lags
        order = np.abs(np.log(lags / scales.typical) + 1).argsort()
        return [self._kernel.start(lag) for lag in lags[order]]

    def kernel_excitation(self, values: Draw, branching: Any, xp: Any, **more: Any) -> Excitation:
        """Describe the kernel with this branching. `more` are other fields of `Excitation`."""
        kernel, weights = self._kernel, branching * self._kernel.scale(values, xp)
        return Excitation(self.n_types or 1, kernel.core, kernel.columns(values), weights, **more)

    def flat_baseline(self, values: Draw, least: float = FAINT) -> Any:
        """Give the baseline by type as the core takes it. One that varies is added later."""
        return np.full(self.n_types or 1, least) if self._baseline.varies else values["baseline"]

    def profile(self, draw: Draw, window: Window, events: Any) -> Profile:
        """Give the baseline over time, if it is known on this window."""
        self._baseline.require_cover(window.starts.min(), window.ends.max(), events)
        return self._baseline.timed(draw).profile(draw, 1.0)

    def followed(
        self, draw: Draw, data: Any, rng: np.random.Generator, until: float | None = None
    ) -> Draw:
        """Add to a draw what a random baseline does past the fitted window, given these data.

        For a forecast, that is a draw of its path `until` some time. Otherwise it is the level to
        be expected at each time, from the earlier data alone.
        """
        if not isinstance(part := self._baseline, Drift):
            return draw
        # Both passes of a particle filter share their noise.
        seed = rng.integers(2**63)
        return part.followed(
            draw, data, lambda x: self.expected(x, data, np.random.default_rng(seed)), until, rng
        )

    def mean_baseline(self, draws: Draw, events: Any) -> Floats:
        """Give the baseline's mean over the window, by chain, draw and any type."""
        if not self._baseline.varies:
            return draws["baseline"]
        if any(p.is_time for p in self._baseline.parameters):
            spans, lead = events._window.spans, draws["decay"].shape[:2]
            each = ({k: x[at] for k, x in draws.items()} for at in np.ndindex(lead))
            masses = [self.profile(x, events._window, events).mass(*spans[1:]).sum(0) for x in each]
            return (
                np.reshape(np.squeeze(masses), (*lead, *draws["decay"].shape[3:])) / events.duration
            )
        cells, m = self._cells(events, events.times[:0], events.types[:0]), len(events.type_names)
        level, coefficients = self._baseline.weights(draws, 1)
        each = coefficients.reshape(*coefficients.shape[:2], -1)
        areas = np.array([[cells.at(x)[1] for x in chain] for chain in each])
        return level * (areas if m > 1 else areas[..., 0]) / events.duration

    def stretches(self, events: Any) -> list[Spans]:
        """Split the window into the parts over which the baseline is integrated apart."""
        return [events._window.spans]

    def stretch_types(self, events: Any) -> Ints | None:
        """Give the one type that each of the `stretches` is for, if they are not for all."""
        return None

    def _cells(self, events: Any, times: Floats, types: Ints, spans: Any = None) -> baselines.Cells:
        self._baseline.require_cover(np.min(events.start), np.max(events.end), events)
        owners, m = self.stretch_types(events) if spans else None, len(events.type_names)
        return self._baseline.cells(times, types, spans or [events._window.spans], m, 1.0, owners)

    def baseline_cells(self, events: Any) -> baselines.Cells:
        """Give the points at which the likelihood reads the baseline, and the integrals."""
        return self._cells(events, events.times, events.types, self.stretches(events))

    def problem(self, events: Any) -> Problem:
        """Describe the model on these data as a sweep takes it."""
        cells = self.baseline_cells(events) if self._baseline.varies else None
        areas = np.full(len(events.type_names), getattr(events, "duration", 0))
        return Problem(self.settings, events._timeline, Immigrants(self.settings, areas, cells))

    def integral_scales(self, values: Draw, xp: Any) -> Any:
        """Give the factor on the baseline's integral over each of the `stretches`, if any."""
        return None

    def baseline_terms(self, values: Draw, xp: Any) -> tuple[Any, Any]:
        """Give a baseline that varies at its points, and its integrals."""
        level, coefficients = self._baseline.weights(values, self.n_types or 1)
        found, density = mapped(baselines, [level], coefficients, values["baseline_cells"], xp)
        scales = self.integral_scales(values, xp)
        first = -1 if scales is None else -scales.size
        # Where the baseline falls below 0, an infinite integral makes the likelihood 0.
        return found[:first], found[first:] * (1.0 if scales is None else scales) - density

    def with_baseline(self, arranged: Arranged, values: Draw) -> tuple[str, list[Any], Any]:
        """Give the `likelihood`, from a core one that lacks any baseline that varies."""
        if self._baseline.varies:
            return self.with_rates(arranged, values, *self.baseline_terms(values, pt))
        return *arranged, values["timeline"]

    def with_rates(
        self, arranged: Arranged, values: Draw, rates: Any, integrals: Any
    ) -> tuple[str, list[Any], Any]:
        """Give the `likelihood`, from a baseline at the scored events and its integrals."""
        own, rates = ops.vector(arranged[1]), [] if "nothing_scored" in values else rates
        return around(varying, arranged[0]), [own.size, own, rates, integrals], values["timeline"]

    def immigration(self, values: Draw, events: Any) -> Any:
        """Give the baseline at each scored event, as a tensor."""
        if self._baseline.varies:
            return self.baseline_terms(values, pt)[0]
        return (values["baseline"] * np.ones(len(events.type_names)))[events.types]

    # What a process may override.

    def suited(self, events: Any) -> Any:
        """Give the part of the data to learn from, with a note of any change.

        `prepare` says what a model scores. This only applies before a fit, so it may follow the
        data as a whole. A second call changes nothing.
        """
        return events

    def resolved(self, events: Any) -> Self:
        """Give this process with every option that follows the data filled in."""
        process = self
        for role, part in self.parts.items():
            process = process._resolved_part(role, part, events)
        changes = {k: x for feature in self.features for k, x in feature.resolved(events).items()}
        return process._rebuilt(**changes) if changes else process

    def for_method(self, method: str | None) -> Self:
        """Give this process without any parameter that this method should hold fixed."""
        return self

    def for_trace(self, names: Any) -> Self:
        """Give this process without any parameter that `resolved` would add, and a trace lacks."""
        return self

    def with_covariates(self, table: Any, data: Any) -> Self:
        """Give this process with later rows added to its covariates."""
        roles = [role for role, part in self.parts.items() if isinstance(part, Covariates)]
        if not roles:
            raise NotSupported(
                "`covariates` needs a model with `baseline=hp.baselines.Covariates`."
            )
        process = self
        for role in roles:
            process = process._with_part(role, process._present(role).extended(table, data))
        return process

    def given_latent(self, events: Any, latent: Any) -> tuple[Self, Any]:
        """Give the process and the events for a likelihood that takes latent variables as known."""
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
    def against_latent_times(self) -> str:
        """This names whatever keeps it from sampling rounded times, if anything does."""
        return "events that can inhibit"

    @property
    def is_skewed(self) -> bool:
        """Whether the posterior stays far from normal, however much data there is."""
        return self._baseline.is_random

    @property
    def has_modes(self) -> bool:
        """Whether the parameters alone have a density whose modes can be sought."""
        return "map" in self.methods

    @property
    def sweeps_parents(self) -> bool:
        """Whether its Gibbs sampler keeps each event's parent."""
        return "gibbs" in self.methods and not self._kernel.is_learnt

    def gradient_cost(self, n_parameters: int) -> float:
        """Guess a gradient's cost for each event, where that of one exponential is about 2."""
        return n_parameters**0.5

    def tables(self, events: Any) -> Draw:
        """Give what the likelihood needs of the data, with the `timeline` that it scores."""
        found = {"timeline": events._timeline}
        if self._baseline.varies:
            found["baseline_cells"] = self.baseline_cells(events).context()
        return found | {k: x for own in self.features for k, x in own.tables(events).items()}

    def of_state(self, state: Draw) -> Draw:
        """Add to a state of the sweep any parameters that no `pm.Model` could make from it."""
        values = self.fixed | state
        return (
            values | self._kernel.deterministics(values, np) if self._kernel.is_learnt else values
        )

    def feature_starts(self, events: Any) -> Draw:
        """Give values at which the features change little."""
        return {k: x for feature in self.features for k, x in feature.start(events).items()}

    def latent_size(self, events: Any) -> int:
        """Count the latent numbers that NUTS would sample."""
        return 0

    def paths(self, values: Draw, events: Any) -> dict[str, RandomPath]:
        """Describe the latent variables that are paths."""
        return {}

    def latent_variables(self, values: Draw, events: Any) -> Draw:
        """Add any other latent variables that `values` lacks to the open model, and give them."""
        return {}

    def stand_ins(self, values: Draw, priors: dict[str, Prior], events: Any) -> list[StandIn]:
        """Say what NUTS had better sample. `priors` are those of the plain free variables."""
        return []

    def children_within(self, values: Draw, lags: Floats, events: Any) -> Any:
        """Guess an event's mean number of children by lag, source and target, for `drift_noise`."""
        return pt.zeros(())

    def mark_density(self, values: Draw) -> Any:
        """Give the marks' log density and `log_recorded` together, from the `tables` alone."""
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

    def require_in_range(self, draw: Draw) -> None:
        """Refuse to simulate from values that no constructor would take."""
        try:
            for parameter in self.parameters:
                parameter.accept(draw.get(parameter.name))
        except InputError as error:
            raise InputError(f"Cannot draw: a parameter is out of range. {error}") from None

    def curve(self, name: str, draws: Iterable[Draw], events: Any) -> Curve:
        """Give the baseline, on a grid that is fine enough for a cycle."""
        first, last = np.min(events.start), np.max(events.end)
        cycles = (last - first) / (self.choices.get("baseline_period") or np.inf)
        times = np.linspace(first, last, int(np.clip(48 * cycles, 500, 5000)), endpoint=False)
        rates = [self.profile(draw, events._window, events).rates(times) for draw in draws]
        return by_type("baseline", -1, times, np.array(rates), events.type_names)

    def kernel_at(self, draw: Draw, lags: Floats, m: int) -> Floats:
        raise NotSupported(f"{self.title} has no kernel.")

    def cautions(self, draws: Draw, events: Any) -> list[str]:
        """Give warnings of its own, from the free and the derived quantities."""
        return []

    @property
    def spectral_radius(self) -> Any:
        """This is that of a fixed `branching`."""
        if "branching" not in self.settings:
            raise NotSupported(f"{self.title} has no `branching`. See a fit's summary.")
        branching = self._shaped(self.n_types or 1).settings["branching"]
        if not isinstance(branching, np.ndarray):
            raise InputError(
                "spectral_radius needs a fixed branching. A fit's summary has its posterior."
            )
        return float(radii(np.atleast_2d(branching)))

    def stationary(self, draw: Draw) -> Moments:
        """Give the moments that the process settles into."""
        raise NotSupported(f"There is no formula for the moments of {self.title}. Simulate.")

    def derive(self, draws: Draw, events: Any) -> Draw:
        """Give the `derived` quantities. Every parameter has the leading axes chain and draw."""
        is_learnt = len(events.type_names) > 1 and isinstance(self.settings.get("branching"), Prior)
        return {"spectral_radius": radii(draws["branching"])} if is_learnt else {}

    def log_priors(self, sampled: Draw) -> Draw:
        return {} if self._kernel.is_learnt else super().log_priors(sampled)

    def derive_latent(self, draws: Draw, events: Any) -> Draw:
        """Give the derived quantities that latent variables settle, from draws that hold those."""
        return {}

    def probabilities(self, draws: Draw, events: Any) -> dict[str, float]:
        """Give the posterior chances that the summary states, such as "explosive"."""
        if "branching" not in draws:
            return {}
        radius = draws.get("spectral_radius")
        radius = radii(draws["branching"], events) if radius is None else radius
        return {"explosive": float(np.mean(radius >= 1))}

    def unstable(self, draws: Draw, events: Any, horizon: float) -> Any:
        """Say of each draw, or as a chance, whether it explodes over a horizon. NaN is unknown."""
        return self.probabilities(draws, events).get("explosive", np.nan)

    def log_marks(self, draw: Draw, events: Any) -> Floats:
        """Give the terms of `mark_density` at one draw: one for each scored event, or a 0."""
        return np.zeros(1)

    def log_weights(self, draws: list[Draw], events: Any) -> Floats:
        """Give the log density of the events and their marks at each of many draws.

        A process overrides it to spare the draws a pass over a long history.
        """
        each = (self.log_density(x, events) + self.log_marks(x, events).sum() for x in draws)
        return np.fromiter(each, np.float64)

    def carried_to(self, events: Any) -> Self:
        """Give the process for these events, which go on from those that it was resolved on."""
        return self

    def is_absent(self, name: str) -> bool:
        """Whether this fixed parameter switches a part of the likelihood off."""
        return False

    # What a process must give.

    @abstractmethod
    def checked(self, data: Any) -> Any:
        """Return the data if they are of the kind that the model takes, and otherwise raise."""

    @abstractmethod
    def prepare(self, events: Any, relabel: bool = True) -> Any:
        """Give the data that it scores. A second call changes nothing.

        Without `relabel`, their types are not matched to the shapes of the parameters.
        """

    @abstractmethod
    def stage(self, end: Any, start: Any, history: Any) -> Any:
        """Make the window of a simulation, with nothing in it yet."""

    @abstractmethod
    def simulated(self, method: str, draw: Draw, stage: Any, rng: Any, max_events: Any) -> Any:
        """Fill the stage, by one of the `simulators`."""

    @abstractmethod
    def starts(self, events: Any) -> list[Draw]:
        """Give places to search for modes from, on several time scales."""

    @abstractmethod
    def likelihood(self, values: Draw) -> tuple[str, list[Any], Any]:
        """Give the likelihood's module, the pieces of its parameters, and the timeline to score."""

    @abstractmethod
    def log_density(self, draw: Draw, events: Any) -> float:
        """Give the sum of `predictive`'s log densities, by the fastest route."""

    @abstractmethod
    def explain_zero(self, draw: Draw, events: Any) -> None:
        """Raise an `InputError` that says why the likelihood is zero here."""

    @abstractmethod
    def predictive(self, draw: Draw, events: Any, rng: np.random.Generator) -> Predictive:
        """Give what checks, scores and the pointwise log-likelihood need."""

    @abstractmethod
    def expected(self, draw: Draw, events: Any, rng: np.random.Generator) -> Expected:
        """Give what a filter for the baseline needs."""

    def _for(self, events: Any) -> Self:
        return self.resolved(events)._shaped(len(events.type_names))

    def _concrete(self, events: Any, verb: str, latent: Any = None) -> tuple[Self, Draw, Any]:
        self._require_fixed(verb)
        process, events = self.given_latent(self.checked(events), latent)
        events = process.prepare(events)
        process = process._for(events)
        return process, process.fixed, events
