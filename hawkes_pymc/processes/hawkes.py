"""The likelihood, the past and the future of `hp.Hawkes`."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.core.likelihoods import exponential, ladder
from hawkes_pymc.core.parents import complete
from hawkes_pymc.core.parents.exposure import lay_out
from hawkes_pymc.data.alignment import without_marks
from hawkes_pymc.data.events import Events
from hawkes_pymc.data.window import Spans, Window
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.lazy import ops, pt
from hawkes_pymc.parts.baselines import BASELINES, Fading
from hawkes_pymc.parts.excitation import Excitation
from hawkes_pymc.parts.factors import CHANGES, Factor
from hawkes_pymc.parts.kernels import KERNELS, Exponential
from hawkes_pymc.parts.ladder import Ladder, binned
from hawkes_pymc.parts.marks import MARK_COEFFICIENT, MARK_OPTIONS, MarkEffects
from hawkes_pymc.parts.parameters import Option, Parameter
from hawkes_pymc.parts.part import Part
from hawkes_pymc.parts.pooling import BY_SEQUENCE, SPREADS, Pooling
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.parts.profiles import Profile
from hawkes_pymc.parts.protocol import Curve, Predictive, RandomPath, Simulation, StandIn
from hawkes_pymc.parts.recovery import FACTORS, RECOVERY_OPTIONS, SLOPES, Recovery
from hawkes_pymc.parts.scales import Scales
from hawkes_pymc.parts.shared import BASELINE, BRANCHING, DECAY, DECAY_BY, RADIUS, radii
from hawkes_pymc.processes.continuous import EventProcess
from hawkes_pymc.processes.exponential import INITIAL, ExponentialProcess
from hawkes_pymc.processes.linear import LinearProcess
from hawkes_pymc.simulate.cluster import Immigration
from hawkes_pymc.simulate.offspring import MarkLaw, Offspring
from hawkes_pymc.sweeps.exponential import ExponentialSweep
from hawkes_pymc.sweeps.sweep import Transition

#: With more types times bins than this, their counts would cost more memory than they save time.
_MOST_COUNTS = 64


class HawkesIntensity(ExponentialProcess):
    """This is the process of `hp.Hawkes`, which documents its arguments."""

    name, title = "hawkes", "Hawkes"
    equation = (
        r"\lambda_k(t) = \text{baseline}_k + \sum_{t_j < t} "
        r"\text{branching}_{s_j k}\, \phi(t - t_j)"
    )
    parameters: tuple[Parameter, ...] = (
        BASELINE,
        BRANCHING,
        DECAY,
        INITIAL,
        MARK_COEFFICIENT,
        *SPREADS.values(),
        FACTORS,
        SLOPES,
    )
    options = (
        DECAY_BY,
        *MARK_OPTIONS,
        Option("pooling", "partial, baseline or branching", str),
        *RECOVERY_OPTIONS,
    )
    methods: tuple[str, ...] = ("nuts", "gibbs", "map", "mle", "em", "moments", "laplace")
    roles = {BASELINES: None, KERNELS: None, CHANGES: None}  # noqa: RUF012
    learns_bins = True
    #: Whether a subclass gives each event a size.
    is_sized = False
    derived = (RADIUS, Parameter("mean_branching", "spectral radius, averaged over the marks"))
    _pooling: Pooling | None = None

    def __init__(
        self,
        *,
        baseline: Any = None,
        branching: Any = None,
        decay: Any = None,
        kernel: Any = None,
        initial: Any = 0.0,
        decay_by: str | None = None,
        mark_effect: str | None = None,
        mark_coefficient: Any = None,
        mark_pool: Any = None,
        pooling: str | None = None,
        baseline_spread: Any = None,
        branching_spread: Any = None,
        recovery: bool | str = False,
        recovery_factors: Any = None,
        recovery_edges: Any = None,
        recovery_slopes: Any = None,
        recovery_cuts: Any = None,
        branching_changes: Any = None,
    ) -> None:
        levels, arguments = self._take_baseline(baseline)
        marks = self._marks = MarkEffects.of(mark_effect, mark_coefficient, mark_pool)
        level = None if self._baseline.varies else BASELINE.accept(baseline)
        spreads = {"baseline": baseline_spread, "branching": branching_spread}
        has_baseline = not isinstance(level, np.ndarray) or bool(level.any())
        self._pooling = self._pooling or Pooling.of(pooling, has_baseline, spreads)
        if self._pooling:
            self.methods, self.learns_bins = ("nuts",), False
            self.cost += 200 * self._pooling.is_latent
        changes = self._take_changes(branching_changes)
        has_factors = bool(self._pooling or changes or self.is_sized)
        is_plain = isinstance(self.part(KERNELS, kernel), Exponential | None)
        is_plain = is_plain and not (marks or has_factors)
        if decay_by is None:
            decay_by = self._decay_by(kernel, decay, "pair" if is_plain else "shared")
        lags, of_kernel = self._take_kernel(kernel, decay, decay_by)
        excess, of_initial = self._take_initial(initial)
        self._ladder = Ladder.of(self._kernel, marks, has_factors)
        if self._ladder:
            self.needs_trace, self.cost = True, self.cost + 20
        steps = Recovery.of(
            recovery, recovery_factors, recovery_edges, recovery_slopes, recovery_cuts
        )
        if not is_plain or steps:
            if not (initial is None or (np.isscalar(initial) and initial == 0)):
                raise NotSupported(
                    "`initial` needs the exponential kernel, with no other part. "
                    "Give earlier events as history instead."
                )
            excess, of_initial, self.simulators = (), {}, ("cluster",)
            self._use_general_methods()
        rival = "pooling" if self._pooling else "`branching_changes`" if changes else ""
        self.parameters = (*levels, BRANCHING, *lags, *excess)
        arguments |= of_kernel | of_initial
        arguments |= self._hold(marks, self._pooling, self._take_recovery(steps, rival), changes)
        super().__init__(**arguments, branching=branching, decay_by=decay_by)

    def _take_changes(self, value: Any) -> Factor | None:
        if value is None:
            return None
        if not isinstance(value, Part | str) or value == "walk":
            raise NotSupported(
                'For events, branching_changes is "fading" or a part from `hp.baselines`, such as '
                "`Piecewise(dates)`. For a random walk, use `hp.StochasticHawkes`."
            )
        self.curves = (*self.curves, "branching")
        return Factor(CHANGES, self.part(CHANGES, value), ())

    @property
    def _changes(self) -> Factor | None:
        return next(iter(self.factors), None)

    @property
    def _has_bins(self) -> bool:
        """Whether the counts of earlier events in a histogram's bins can be found once."""
        kernel = self._kernel
        if self.features or self.is_sized or kernel.kind != "histogram" or kernel.is_learnt:
            return False
        return (self.n_types or 1) * (len(kernel.edges) - 1) <= _MOST_COUNTS

    def prepare(self, events: Events, relabel: bool = True) -> Events:
        events = super().prepare(events, relabel)
        if self._marks:
            self._marks.require_marks(events)
        if "initial" in self.settings or self._marks:
            return events
        return without_marks(events, "the model has no `mark_effect`")

    # The likelihood.

    def excitation(self, values: Draw, xp: Any) -> Excitation:
        more = {"sizes": self.sizes(values), "initial": self.initial_matrix(values)}
        more["levels"], more["factors"] = (values.get(p.name) for p in BY_SEQUENCE.values())
        more["shares"] = self._recovery and self._recovery.shares(values)
        if (factor := self._changes) and "changes_design" in values:
            more["changes"] = factor.of(values, values["changes_design"], xp)[0]
        elif factor:
            design = factor.timed(values).design
            more["change_at"] = lambda *when: factor.of(values, design(*when), np)[0]
        return self.kernel_excitation(values, values["branching"], xp, **more)

    def sizes(self, values: Draw) -> Any:
        """Give what turns marks into sizes."""
        return self._marks and self._marks.sizes(values)

    def at(self, draw: Draw) -> Excitation:
        return self._ladder.at(draw, self.n_types or 1) if self._ladder else super().at(draw)

    def changes_design(self, events: Events) -> Floats:
        """Give what the factor over time needs to know of each event."""
        assert self._changes
        self._changes.part.require_cover(np.min(events.start), np.max(events.end), events)
        rows = events._record.rows
        return self._changes.design(
            rows.times, rows.times - events._record.beginnings[rows.sequences]
        )

    def tables(self, events: Events) -> Draw:
        found = super().tables(events)
        if self._changes:
            found["changes_design"] = self.changes_design(events)
        if self._ladder:
            cells = self._recovery.n_cells if self._recovery else 1
            found["timeline"] = self._ladder.summed(events, found["timeline"], cells)
        elif self._has_bins:
            found["timeline"] = binned(found["timeline"], np.array(self._kernel.edges))
        return found

    def likelihood(self, values: Draw) -> tuple[str, list[Any], Any]:
        m = self.n_types or 1
        if self._ladder:
            weights = ops.as_float64(self._ladder.children(values, m))
        elif self._has_bins:
            edges, shares = (found := self.excitation(values, pt)).columns
            weights = (found.branching * np.ones((m, m)))[..., None] * shares / pt.diff(edges)
        else:
            return super().likelihood(values)
        factors = self._recovery.factors(values, pt) if self._recovery else np.ones(m)
        flat = ops.joined([self.flat_baseline(values, 0.0), weights.swapaxes(0, 1), factors])
        return self.with_baseline((ladder.__name__, [flat]), values)

    def log_causes(self, values: Draw, events: Events, parents: Any) -> Any:
        if not self._ladder:
            return super().log_causes(values, events, parents)
        born = self._ladder.born(values, events, pt.maximum(parents, 0))
        return pt.log(pt.where(parents < 0, self.immigration(values, events), born)).sum()

    def stretches(self, events: Events) -> list[Spans]:
        if not (self._pooling and "baseline" in self._pooling.names):
            return super().stretches(events)
        spans = events._window.spans
        edges = spans.sequences.searchsorted(np.arange(1, len(events.sequence_names)))
        return list(map(Spans, *(np.split(column, edges) for column in spans)))

    def integral_scales(self, values: Draw, xp: Any) -> Any:
        if self._pooling:
            return values.get("sequence_baseline")
        return super().integral_scales(values, xp)

    # Sampling.

    def starts(self, events: Events) -> list[Draw]:
        scales = Scales.of(events)
        start = self.rate_starts(scales) | self.feature_starts(events)
        start["central_branching"] = start["branching"]
        return [start | kernel for kernel in self.kernel_starts(scales)]

    def latent_size(self, events: Events) -> int:
        own = self._pooling
        return len(own.names) * len(events.sequence_names) if own and own.is_latent else 0

    def paths(self, values: Draw, events: Events) -> dict[str, RandomPath]:
        return self._pooling.paths(values, events) if self._pooling else {}

    def stand_ins(self, values: Draw, priors: dict[str, Prior], events: Events) -> list[StandIn]:
        return self._ladder.stand_ins(priors, events) if self._ladder else []

    @property
    def fades(self) -> bool:
        """Whether the branching falls with a sequence's age."""
        return self._changes is not None and isinstance(self._changes.part, Fading)

    @property
    def is_skewed(self) -> bool:
        return bool(self.fades or self._ladder or super().is_skewed)

    def gradient_cost(self, n_parameters: int) -> float:
        if not self._ladder:
            return super().gradient_cost(n_parameters)
        return n_parameters / (self.n_types or 1) / 50  # products with one target's weights

    def sweep(self, events: Events) -> Transition:
        return ExponentialSweep(self.problem(events), complete.CONSTANT)

    def em_step(self, events: Events) -> Callable[[Draw], Draw]:
        from hawkes_pymc.sweeps.em import hawkes_iteration

        free, layout = set(self.settings) - set(self.fixed), lay_out(events._timeline)

        def step(draw: Draw) -> Draw:
            flat = np.concatenate(self.at(draw).pairs(draw["baseline"])[1], axis=None)
            gradient = exponential.value_and_gradient(flat, events._timeline)[1]
            return hawkes_iteration(draw, flat, gradient, free, layout)

        return step

    # The past and the future.

    def with_latent(self, draw: Draw, events: Events, rng: np.random.Generator) -> Draw:
        own = self._pooling
        return own.with_factors(self, draw, events, events._window.ends, rng) if own else draw

    def immigration_rates(self, draw: Draw, events: Events) -> Floats:
        factors = draw["sequence_baseline"][events.sequences] if "sequence_baseline" in draw else 1
        return super().immigration_rates(draw, events) * factors

    def predictive(self, draw: Draw, events: Events, rng: np.random.Generator) -> Predictive:
        if self._pooling and not self._pooling.is_known(draw):
            return self._pooling.predictive(self, draw, events, rng)
        return super().predictive(draw, events, rng)

    def log_density(self, draw: Draw, events: Events) -> float:
        return (EventProcess if self._pooling else LinearProcess).log_density(self, draw, events)

    def profile(self, draw: Draw, window: Window, events: Any) -> Profile:
        if self._changes:
            self._changes.part.require_cover(window.starts.min(), window.ends.max(), events)
        return super().profile(draw, window, events)

    def mark_law(self, draw: Draw) -> MarkLaw | None:
        return self._marks.drawn if self._marks else None

    def offspring(self, draw: Draw, window: Window, events: Events) -> Offspring:
        law = super().offspring(draw, window, events)
        law.beginnings = events._record.beginnings if self._changes else None
        return law

    def onward(self, draw: Draw, past: Events, run: Simulation) -> tuple[Offspring, Immigration]:
        if self._pooling:
            draw = self._pooling.with_factors(self, draw, past, run.window.starts, run.rng)
        law, immigration = super().onward(draw, past, run)
        return law, immigration._replace(factors=draw.get("sequence_baseline"))

    # What follows from the parameters.

    def _mean_size(self, draws: Draw) -> Any:
        return self._marks.mean_size(draws) if self._marks and not self._ladder else 1.0

    def size_moments(self, draw: Draw) -> tuple[Any, Any]:
        return self._marks.moments(draw) if self._marks else super().size_moments(draw)

    def kernel_at(self, draw: Draw, lags: Floats, m: int) -> Floats:
        return super().kernel_at(draw, lags, m) * self._mean_size(draw)

    @property
    def spectral_radius(self) -> float:
        if self._marks and (self._marks.pool is None or "mark_coefficient" not in self.fixed):
            raise InputError("spectral_radius needs a `mark_pool` and a fixed `mark_coefficient`.")
        return float(super().spectral_radius * self._mean_size(self.fixed))

    def derive(self, draws: Draw, events: Events) -> Draw:
        if not self._marks:
            return super().derive(draws, events)
        return {"mean_branching": radii(draws["branching"], events) * self._mean_size(draws)}

    def probabilities(self, draws: Draw, events: Events) -> dict[str, float]:
        if self._changes:
            return {}
        if "mean_branching" in draws:
            return {"explosive": float(np.mean(draws["mean_branching"] >= 1))}
        return super().probabilities(draws, events)

    def curve(self, name: str, draws: Iterable[Draw], events: Any) -> Curve:
        """Give the branching ratio of an event with an average mark, in the longest sequence."""
        if name != "branching":
            return super().curve(name, draws, events)
        beginnings, ends = events._record.beginnings, events._window.ends
        own, m = np.argmax(ends - beginnings), len(events.type_names)
        seen = np.quantile(events.times, np.linspace(0, 1, 100)) if len(events) else []
        times = np.append(np.linspace(events._window.starts[own], ends[own], 400), seen)
        times = np.unique(times.clip(events._window.starts[own], ends[own]))

        def path(draw: Draw) -> Floats:
            ratio = radii(np.full((m, m), draw["branching"])) * self._mean_size(draw)
            return ratio * self.at(draw).change_at(times, times - beginnings[own])

        return Curve(name, 0, times, None, np.array([path(x) for x in draws]), threshold=1.0)
