"""The likelihood, the past and the future of `hp.ETAS`."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from numbers import Real
from typing import Any, Self

import numpy as np

from hawkes_pymc import timeline as tl
from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.core.likelihoods import etas
from hawkes_pymc.core.likelihoods.interface import OWN, RATE, TOTAL
from hawkes_pymc.data.alignment import with_hidden, without_types
from hawkes_pymc.data.earthquakes import rounded_up, stand_ins
from hawkes_pymc.data.events import MAGNITUDE_SLACK, Events
from hawkes_pymc.data.window import Spans
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.lazy import pt
from hawkes_pymc.parts.baselines import BASELINES
from hawkes_pymc.parts.excitation import Excitation
from hawkes_pymc.parts.kernels import KERNELS
from hawkes_pymc.parts.parameters import Option, Parameter
from hawkes_pymc.parts.protocol import Simulation
from hawkes_pymc.parts.random_jumps import JUMPS, RandomJumps
from hawkes_pymc.parts.recovery import FACTORS, RECOVERY_OPTIONS, SLOPES, Recovery
from hawkes_pymc.parts.scales import Scales
from hawkes_pymc.parts.shared import BASELINE, ratio_prior
from hawkes_pymc.parts.sizes import MarkEffect
from hawkes_pymc.processes.jumps import FINAL, JumpProcess
from hawkes_pymc.simulate.cluster import Immigration, Sieve
from hawkes_pymc.simulate.offspring import MarkLaw, Offspring
from hawkes_pymc.sweeps.reversible_jump import HistogramSweep
from hawkes_pymc.sweeps.sweep import Transition
from hawkes_pymc.zoo.seismic import catalogue, earthquakes
from hawkes_pymc.zoo.seismic import completeness as thresholds
from hawkes_pymc.zoo.seismic.far_past import merged_history
from hawkes_pymc.zoo.seismic.magnitudes import (
    LN10,
    GutenbergRichter,
    Tapered,
    omori_integral,
    on_grid,
    rounding_of,
)
from hawkes_pymc.zoo.seismic.sweep import ETASSweep

#: No larger earthquake has been measured than that of Chile in 1960.
_LARGEST = 9.5
_MAGNITUDES = (
    Option("min_magnitude", "leave out smaller events"),
    Option("max_magnitude", "the largest possible magnitude"),
    Option("reference_magnitude", "the magnitude whose productivity is reported"),
    Option("magnitude_step", "what magnitudes are rounded to, or 0"),
    Option("corner_magnitude", "the magnitude around which their law tapers off"),
)


class ETASIntensity(JumpProcess):
    """This is the process of `hp.ETAS`, which documents its arguments."""

    name, title = "etas", "ETAS"
    equation = (
        r"\lambda(t) = \text{baseline} + \sum_{t_j < t} \text{productivity}\; "
        r"e^{\text{alpha}\,(m_j - m_\text{ref})}\, \phi(t - t_j)"
    )
    methods: tuple[str, ...] = ("nuts", "gibbs", "map", "mle", "em", "laplace")
    parameters: tuple[Parameter, ...] = (
        replace(BASELINE, dims=()),
        Parameter("productivity", "scale of the aftershock rate", "nonnegative", "p-1"),
        Parameter("alpha", "growth of productivity with magnitude", "real"),
        Parameter("c", "lag at which the power law sets in", "positive", 1),
        Parameter("p", "exponent of the power law"),
        Parameter("b_value", "slope of the Gutenberg-Richter law", in_likelihood=False),
    )
    options: tuple[Option, ...] = (
        *_MAGNITUDES,
        Option(
            "completeness", "aftershocks, or times with the magnitude after each: 0=4,0.5=3", str
        ),
    )
    derived: tuple[Parameter, ...] = (
        Parameter("branching", "mean number of direct children within the window's length"),
    )
    roles = {BASELINES: None, KERNELS._replace(own=()): None, JUMPS: None}  # noqa: RUF012
    shortcuts: tuple[Any, ...] = (*derived, FACTORS, SLOPES, *RECOVERY_OPTIONS)
    has_magnitudes = learns_bins = True
    mark_title = "GutenbergRichter"
    mark_parameters: tuple[str, ...] = ("b_value",)
    #: Whether the catalogue misses some of the earthquakes above `min_magnitude`.
    _loses_events = False

    def __init__(
        self,
        *,
        baseline: Any = None,
        productivity: Any = None,
        alpha: Any = None,
        c: Any = None,
        p: Any = None,
        b_value: Any = None,
        min_magnitude: float | None = None,
        max_magnitude: float | None = None,
        reference_magnitude: float | None = None,
        magnitude_step: float | None = None,
        completeness: Any = None,
        kernel: Any = None,
        branching: Any = None,
        recovery: bool | str = False,
        recovery_factors: Any = None,
        recovery_edges: Any = None,
        recovery_slopes: Any = None,
        recovery_cuts: Any = None,
        corner_magnitude: float | None = None,
        jumps: Any = None,
    ) -> None:
        lags = {"c": c, "p": p}
        if kernel is not None:
            if not (c is p is None):
                raise InputError("Give `c` and `p`, or `kernel`, not both.")
            declared, lags = self._take_kernel(kernel)
            level, scale, growth, _, _, slope = self.parameters
            self.parameters = (level, replace(scale, time_power=0), growth, *declared, slope)
            self._use_general_methods()
        rival = "" if completeness is None else "`completeness`, which describes the same losses"
        steps = Recovery.of(
            recovery, recovery_factors, recovery_edges, recovery_slopes, recovery_cuts
        )
        if law := self.part(JUMPS, jumps):
            self._take_jumps(law, steps or completeness is not None or self._kernel.is_learnt)
        lags |= self._hold(self._take_recovery(steps, rival), self._jumps)
        self._set_up(
            baseline, **lags, productivity=productivity, alpha=alpha, b_value=b_value,
            min_magnitude=min_magnitude, max_magnitude=max_magnitude,
            reference_magnitude=reference_magnitude, magnitude_step=magnitude_step,
            completeness=thresholds.accept(completeness), branching=branching,
            corner_magnitude=corner_magnitude,
        )  # fmt: skip

    def _take_jumps(self, law: Any, has_rival: Any) -> None:
        self._jumps = RandomJumps(JUMPS, law, ("productivity", 1.0), (), True, False)
        del self._jumps.arguments["productivity"]
        if "jump_size" in self._jumps.arguments:
            raise InputError("With constant jumps, `productivity` is their size. Leave `size` out.")
        if self.unseen_jumps and has_rival:
            raise NotSupported(
                "`jumps` does not go with `recovery`, `completeness` or a Histogram that learns "
                "its edges. Leave one of them out."
            )
        if self.unseen_jumps:
            self.derived = (*self.derived, FINAL)
            self._use_latent_methods()

    def _set_up(self, baseline: Any, branching: Any = None, **arguments: Any) -> None:
        scale = ratio_prior(branching, "productivity", arguments["productivity"])
        arguments["productivity"] = scale
        has_any_prior = self._kernel.is_learnt or self.is_hybrid  # their sweeps take any
        if getattr(scale, "on", None) == "branching" and not has_any_prior:
            self.methods = tuple(name for name in self.methods if name != "gibbs")
        levels, more = self._take_baseline(baseline, self.parameters[0])
        self.parameters = (*levels, *self.parameters[1:])
        self._loses_events |= arguments.get("completeness") is not None
        if self._loses_events:
            self._use_general_methods()
            self.needs_trace = True
            self.parameters = tuple(replace(p, in_likelihood=True) for p in self.parameters)
        if arguments["corner_magnitude"] is not None and not has_any_prior:
            self.methods = tuple(name for name in self.methods if name not in ("gibbs", "em"))
        super().__init__(**more, **arguments)
        for name, value in ((option.name, self.choices[option.name]) for option in _MAGNITUDES):
            if value is not None and not (isinstance(value, Real) and np.isfinite(float(value))):
                raise InputError(f"{name} must be a finite number, not {value!r}.")
            self.choices[name] = None if value is None else float(value)
        if (self.magnitude_step or 0) < 0:
            raise InputError(f"magnitude_step cannot be negative, but is {self.magnitude_step:g}.")
        lowest, highest = self.min_magnitude, self.max_magnitude
        if lowest is not None and highest is not None and highest <= lowest:
            raise InputError("max_magnitude must be above min_magnitude.")

    @property
    def _learns(self) -> bool:
        """Whether the likelihood of the times has any parameter to fit."""
        free = (p.in_likelihood and p.name not in self.fixed for p in self.parameters)
        return self.can_be_fitted and any(free)

    @property
    def against_latent_times(self) -> str:
        return "events that go unrecorded" if self._loses_events else super().against_latent_times

    def suited(self, events: Events) -> Events:
        record = events._record
        is_real = record.parameters is None and len(record.rows)
        if not is_real or record.rows.marks is None or record.rows.marks.ndim != 1:
            return events
        events = earthquakes.real_entries(events)
        is_chosen = self.min_magnitude is not None or self.choices.get("completeness") is not None
        if is_chosen or not self._learns or earthquakes.has_cut(events):
            return events
        return earthquakes.cut_where_complete(events, self._telling(events))

    def _telling(self, events: Events) -> Any:
        """Give the events, or the magnitudes, from which to find the completeness."""
        return events

    def prepare(self, events: Events, relabel: bool = True) -> Events:
        rows = events._record.rows
        if not len(rows):
            return without_types(
                events._with(rows=replace(rows, marks=np.empty(0))), "ETAS has one"
            )
        if rows.marks is None or rows.marks.ndim != 1:
            raise InputError(
                "ETAS needs a magnitude for each event. Pass `marks=` to `Events`, or name the "
                "column with `mark=` (--mark). For times alone, use `Hawkes`."
            )
        events = earthquakes.earthquakes_only(events)
        if self.max_magnitude is not None and rows.marks.max() > self.max_magnitude:
            marks: Any = events._record.rows.marks
            is_odd = stand_ins(marks) & (marks > self.max_magnitude)
            events = events._keeping(~is_odd, "those with a stand-in for no magnitude")
        rows = events._record.rows
        assert rows.marks is not None
        top, row = rows.marks.max(), rows.rows[rows.marks.argmax()]
        if self.max_magnitude is not None and top > self.max_magnitude + MAGNITUDE_SLACK:
            raise InputError(
                f"Row {row} has magnitude {top:g}, above max_magnitude={self.max_magnitude:g}."
            )
        if (
            self.min_magnitude is not None
            and top < self.min_magnitude - MAGNITUDE_SLACK
            and len(events)
        ):
            raise InputError(
                f"min_magnitude={self.min_magnitude:g} leaves no event: the largest is {top:g}."
            )
        events = events.select(min_magnitude=self.min_magnitude)
        events = without_types(events, "ETAS has one")
        if self.choices.get("completeness") is None:
            return events
        rows = events._record.rows
        assert rows.marks is not None
        limits = self._thresholds(events).at(rows.times, rows.sequences) - MAGNITUDE_SLACK
        return with_hidden(events, rows.marks < limits, "are below the completeness of their time")

    def resolved(self, events: Events) -> Self:
        marks = events._record.rows.marks
        assert marks is not None
        lowest, step = self.min_magnitude, self.magnitude_step
        if lowest is None and self._learns and earthquakes.has_cut(events):
            lowest = events._record.min_magnitude
        if lowest is None:
            lowest = float(marks.min()) if len(marks) else self.reference_magnitude
        if lowest is None:
            raise InputError("With no events to take it from, ETAS needs `min_magnitude`.")
        if step is None:
            step = rounding_of(marks)
        elif step and len(events) and not on_grid(events.marks, step):  # type: ignore[arg-type]
            raise InputError(f"Some magnitudes are no multiple of magnitude_step={step:g}. Pass 0.")
        lowest = rounded_up(lowest, events.marks, step)  # type: ignore[arg-type]
        given = (self.reference_magnitude, self.min_magnitude, lowest)
        reference, highest = next(x for x in given if x is not None), self.max_magnitude
        if highest is self.corner_magnitude is None and self.is_open and self._learns:
            top = float(marks.max(initial=lowest))
            highest = _LARGEST if top <= _LARGEST and lowest < _LARGEST else None
        scale = self.priors.get("branching")
        if scale is not None and not scale.context.size:
            scale = replace(scale, context=np.array([events._window.length]))
        choices = {
            "min_magnitude": lowest,
            "max_magnitude": highest,
            "reference_magnitude": reference,
            "magnitude_step": step,
        }
        if "completeness" in self.choices:
            choices["completeness"] = thresholds.on_clock(self.completeness, events)
        settings: Draw = {} if scale is None else {"productivity": scale}
        return super().resolved(events)._replaced(settings, **choices)

    @cached_property
    def _magnitudes(self) -> GutenbergRichter:
        law = GutenbergRichter.between(self.min_magnitude, self.max_magnitude, self.magnitude_step)
        return law if self.corner_magnitude is None else Tapered.of(law, self.corner_magnitude)

    def spread(self, events: Events) -> float:
        """Give the range of the magnitudes that are allowed, or else of those that were seen."""
        marks = events._record.rows.marks
        assert marks is not None
        top = float(marks.max(initial=-np.inf))
        limit = self.corner_magnitude or self.max_magnitude
        # A steep alpha that is fixed would let unseen giants force the productivity to 0.
        if limit is not None and not (limit == _LARGEST and "alpha" in self.fixed):
            top = max(top, min(limit, self.min_magnitude + 12))
        return max(top - self.min_magnitude, 0.1)

    @property
    def is_omori(self) -> bool:
        return "c" in self.settings

    def equations(self) -> list[str]:
        return super().equations() + [r"\phi(\tau) = (\tau + c)^{-p}"] * self.is_omori

    def constants(self) -> Draw:
        law = np.array([*self._magnitudes, self.reference_magnitude])
        corner = (
            {} if self.corner_magnitude is None else {"corner": np.array(self.corner_magnitude)}
        )
        return super().constants() | {"magnitude_law": law} | corner

    def children(
        self, values: Draw, length: Any, xp: Any, law: Any = None, b_value: Any = None
    ) -> Any:
        """Give the mean children at a productivity of 1, by default under its own magnitudes."""
        law, b_value = (self._magnitudes, values["b_value"]) if law is None else (law, b_value)
        size, above = law.mean_size(b_value, values["alpha"], xp), self._magnitudes.floor
        area = omori_integral(length, values["c"], values["p"], xp) if self.is_omori else 1.0
        return area * size * xp.exp(values["alpha"] * (above - self.reference_magnitude))

    def starts(self, events: Events) -> list[Draw]:
        scales, starts = Scales.of(events), []
        pairs = [(scales.short, 1.0), (scales.short, 2.0), (scales.typical, 1.5)]
        shapes = [{"alpha": alpha, "c": c, "p": 1.1} for c, alpha in pairs]
        for shape in shapes if self.is_omori else self.kernel_starts(scales):
            start = self._baseline.start(scales.rates / 2) | {"alpha": 1.5} | shape | self.fixed
            law = GutenbergRichter(0.0, self.spread(events), 0.0)
            each = self.children(start, scales.long, np, law, 1.0)
            start |= {"branching": 0.5, "alpha_share": min(start["alpha"] / LN10, 0.8)}
            start |= {"aftershocks": 0.5, "productivity": 0.5 / each, "b_value": 1.0}
            if own := self._jumps:
                start |= own.near(1.0, scales.typical, scales.long) | self.fixed
                start |= own.forms(self.settings, start, 1.0)
            starts.append(start | self.feature_starts(events))
        return starts

    def excitation(self, values: Draw, xp: Any) -> Excitation:
        scale = values["productivity"]
        sizes = MarkEffect(values["alpha"], values["magnitude_law"][3])
        if self.is_omori:
            found = Excitation.omori(scale, sizes[0], values["c"], values["p"], sizes[1])
        else:
            found = self.kernel_excitation(values, scale, xp, sizes=sizes)
        if self._recovery:
            return replace(found, shares=self._recovery.shares(values))
        if self.unseen_jumps:
            return replace(found, jumps=values.get("jumps"))
        return replace(found, shares=self._recorded("level_excess", values, xp))

    def mark_law(self, draw: Draw) -> MarkLaw:
        return self._magnitudes.law(draw["b_value"])

    def _magnitude_sums(self, events: Events) -> Floats:
        excess = 0.0 if events.marks is None else np.sum(events.marks - self._magnitudes.floor)
        return np.array([len(events), excess])

    def tables(self, events: Events) -> Draw:
        more = super().tables(events) | {"magnitude_sums": self._magnitude_sums(events)}
        timeline = more["timeline"] if self._recovery else self._with_levels(events)
        if self.corner_magnitude is not None:
            more["scored_marks"] = np.array(events.marks)
        if self._loses_events or self._recovery or self.is_hybrid or not self.is_omori:
            more["marks"] = np.array(events._record.rows.marks)
        if self._loses_events:
            more["level_excess"] = timeline[tl.MARK, timeline[tl.ROLE] == tl.LEVEL]
            more["event_excess"] = self._event_excess(timeline)
            more["stretch_excess"] = np.array(list(thresholds.stretches(timeline)))
        return more | {"timeline": timeline}

    def mark_density(self, values: Draw) -> Any:
        law, sums = magnitude_law(values), values["magnitude_sums"]
        if self.corner_magnitude is None:
            return law.log_density(values["b_value"], sums[0], sums[1], pt)
        return law.log_density(values["b_value"], 1, values["scored_marks"] - law.floor, pt).sum()

    def magnitude_terms(self, draw: Draw, events: Events) -> Floats:
        """Give each scored magnitude's log density, given that it was recorded."""
        values = draw | self.constants()
        if self._loses_events:
            values["event_excess"] = self._event_excess(self._with_levels(events))
        return self._magnitude_terms(values, events.marks, np)

    def _magnitude_terms(self, values: Draw, marks: Any, xp: Any) -> Any:
        law, shares = magnitude_law(values), self._recorded("event_excess", values, xp)
        whole = law.log_density(values["b_value"], 1, marks - law.floor, xp)
        return whole if shares is None else whole - xp.log(shares)

    def log_marks(self, draw: Draw, events: Events) -> Floats:
        return self.magnitude_terms(draw, events) if len(events) else np.zeros(1)

    def log_weights(self, draws: list[Draw], events: Events) -> Floats:
        is_plain = self.is_omori and not (
            self._baseline.varies or self.needs_trace or self.is_hybrid
        )
        if not is_plain or len(events.sequence_names) > 1 or self.corner_magnitude is not None:
            return super().log_weights(draws, events)
        shortest = min(float(draw["c"]) for draw in draws)
        timeline, marks, shares = merged_history(events._timeline, shortest)
        first, found = 1 + shares.shape[0], np.empty(len(draws))
        old, new = (x - self.reference_magnitude for x in (marks, timeline[tl.MARK, first:]))
        for i, draw in enumerate(draws):  # each row's mark becomes its log size
            timeline[tl.MARK, 1:first] = np.log(shares @ np.exp(draw["alpha"] * old))
            timeline[tl.MARK, first:] = draw["alpha"] * new
            flat = np.array([draw["baseline"], draw["productivity"], 1, draw["c"], draw["p"], 0.0])
            found[i] = etas.value_and_gradient(flat, timeline)[0]
        slopes, sums = [x["b_value"] for x in draws], self._magnitude_sums(events)
        return found + self._magnitudes.log_density(np.array(slopes), *sums)

    # A completeness that varies. The share that is recorded scales the compensator. In each event's
    # own term it cancels against the density of the magnitude, so their sum holds neither.

    def log_recorded(self, values: Draw) -> Any:
        shares = self._recorded("event_excess", values, pt)
        return 0.0 if shares is None else pt.log(shares).sum()

    def _thresholds(self, events: Events) -> thresholds.Thresholds:
        marks = events._record.rows.marks
        lowest = marks.min() if self.min_magnitude is None else self.min_magnitude  # type: ignore[union-attr]
        make = partial(thresholds.Thresholds.of, self.completeness, events, lowest)
        return events._memo((repr(self.completeness), lowest), make, "thresholds")

    def _with_levels(self, events: Events) -> Floats:
        if not self._loses_events:
            return events._timeline
        law = self._magnitudes
        make = partial(self._thresholds(events).inserted, events._timeline, law.floor, law.step)
        return events._memo((repr(self.completeness), law), make, "levels")

    def _recorded(self, excess: str, values: Draw, xp: Any) -> Any:
        if excess not in values:
            return None
        return magnitude_law(values).share_above(values["b_value"], values[excess], xp)

    def stretches(self, events: Events) -> list[Spans]:
        if not self._loses_events:
            return super().stretches(events)
        return list(thresholds.stretches(self._with_levels(events)).values())

    def integral_scales(self, values: Draw, xp: Any) -> Any:
        if not self._loses_events:
            return super().integral_scales(values, xp)
        return self._recorded("stretch_excess", values, xp)

    def _as_recorded(self, trace: Floats, draw: Draw, timeline: Floats) -> Floats:
        """Thin a trace of all the earthquakes to those that the catalogue can hold."""
        if self._loses_events:
            before = np.append(0.0, thresholds.in_force(timeline)[: trace.shape[1] - 1])
            shares = self._recorded("before", draw | self.constants() | {"before": before}, np)
            trace[RATE] *= shares
            trace[[OWN, TOTAL]] = np.cumsum(np.diff(trace[TOTAL], prepend=0) * shares)
        return trace

    def tracer(self, draw: Draw, events: Events, rng: np.random.Generator) -> tuple[Any, Floats]:
        trace, timeline = super().tracer(draw, events, rng)[0], self._with_levels(events)
        return lambda part, first: self._as_recorded(trace(part, first), draw, part), timeline

    def _event_excess(self, timeline: Floats) -> Floats:
        return thresholds.in_force(timeline)[timeline[tl.ROLE] == tl.SCORED]

    def _sieves(self, draw: Draw, past: Events) -> tuple[Sieve, ...]:
        if self.completeness is None:
            return ()
        at = self._thresholds(past).at
        return (
            lambda born, *_: (born, born.marks >= at(born.times, born.sequences) - MAGNITUDE_SLACK),
        )

    def onward(self, draw: Draw, past: Events, run: Simulation) -> tuple[Offspring, Immigration]:
        return self.offspring(draw, run.window, past), Immigration(sieves=self._sieves(draw, past))

    def cautions(self, draws: Draw, events: Events) -> list[str]:
        marks: Any = events.marks
        if self.completeness is not None:  # what is left above a threshold follows the same law
            limits = self._thresholds(events).at(events.times, events.sequences)
            marks = marks - np.maximum(limits - self._magnitudes.floor, 0)
        young = (
            "This looks like a young aftershock sequence. Its first hours lack small events, and "
            "say little about the rest, so forecasts of it can be far too high. Use `hp.fit`, or "
            "`hp.AftershockETAS` (--model aftershocks)."
        )
        found = catalogue.incomplete(marks, self.min_magnitude)
        return found + [young] * earthquakes.is_young_sequence(events)

    # Gibbs and EM.

    def histogram_sweep(self, events: Events, complete: Callable[[Draw], Draw]) -> HistogramSweep:
        if self.corner_magnitude is not None:
            raise NotSupported("`corner_magnitude` needs a Histogram whose `edges` are given.")
        return super().histogram_sweep(events, complete)

    def sweep(self, events: Events) -> Transition:
        law, reference = self._magnitudes, self.reference_magnitude
        return ETASSweep(self.problem(events), law, reference)

    def _b_value_alone(self, events: Events) -> Draw:
        """Give the MLE of the b-value, if that is free. It does not depend on the parents."""
        from scipy import optimize

        sums = self._magnitude_sums(events)
        best = optimize.minimize_scalar(
            lambda x: -self._magnitudes.log_density(np.exp(x), *sums),
            bounds=(-7, 7),
            options={"xatol": 1e-10},
        )
        return {} if "b_value" in self.fixed else {"b_value": np.exp(best.x)}

    def em_step(self, events: Events) -> Callable[[Draw], Draw]:
        from hawkes_pymc.sweeps.em import etas_iteration

        free, found = set(self.settings) - set(self.fixed), self._b_value_alone(events)
        reference = self.reference_magnitude
        return lambda draw: etas_iteration(draw, reference, free, events._timeline) | found

    def derive(self, draws: Draw, events: Events) -> Draw:
        return {"branching": self._branching(draws, events._window.length) * self._mean_jump(draws)}

    def _mean_jump(self, draws: Draw) -> Any:
        own = self.unseen_jumps
        return own.law.level(own.own(draws, np), np) if own and own.is_known else 1.0

    def _at_unit_jump(self, draws: Draw, events: Events) -> Floats:
        return np.minimum(self._branching(draws, events._window.length), 1e100)[..., None, None]

    def unstable(self, draws: Draw, events: Events, horizon: float) -> Any:
        return self._branching(draws, horizon) * self._mean_jump(draws) >= 1

    def _branching(self, draws: Draw, length: float) -> Floats:
        """Give the mean number of children within this lag, by chain and draw."""
        with np.errstate(over="ignore", invalid="ignore"):
            area = draws["productivity"] * self._area(draws, length)
            return np.where(area > 0, area * self._mean_size(draws), 0.0)

    def _mean_size(self, draws: Draw) -> Floats:
        law, alpha = self._magnitudes, draws["alpha"]
        with np.errstate(over="ignore", invalid="ignore"):
            size = law.mean_size(draws["b_value"], alpha)
            size = size * np.exp(alpha * (law.floor - self.reference_magnitude))
        return np.where(self._heavy(draws), np.inf, size)

    def size_moments(self, draw: Draw) -> tuple[Any, Any]:
        mean, square = (self._mean_size(draw | {"alpha": k * draw["alpha"]}) for k in (1, 2))
        return mean, max(square - mean**2, 0.0) if square < np.inf else np.inf

    def _area(self, draws: Draw, length: float) -> Floats:
        """Give the kernel's mass within this lag, by chain and draw."""
        if self.is_omori:
            return omori_integral(length, draws["c"], draws["p"])
        areas, lags = np.empty(draws["alpha"].shape), np.array([[0.0], [length]])
        for at in np.ndindex(areas.shape):
            found = self.at({name: x[at] for name, x in draws.items()} | {"productivity": 1.0})
            masses = found.functions.masses(found.table, np.zeros(1, np.int64), *lags)
            areas[at] = found.branching * masses[0]
        return areas

    def probabilities(self, draws: Draw, events: Events) -> dict[str, float]:
        infinite = (self._heavy(draws) | (draws.get("p", 2) <= 1)) & (draws["productivity"] > 0)
        return {
            "explosive": float(np.mean(draws["branching"] >= 1)),
            "infinite": float(np.mean(infinite)),
        }

    def _heavy(self, draws: Draw) -> Any:
        """Say whether productivity grows with magnitude faster than large events get rare."""
        return (draws["alpha"] >= draws["b_value"] * LN10) & (
            self.max_magnitude is self.corner_magnitude is None
        )


def magnitude_law(values: Draw) -> GutenbergRichter:
    """Give the law of the magnitudes, from the model's `constants`."""
    law = GutenbergRichter(*(values["magnitude_law"][i] for i in range(3)))
    return Tapered.of(law, values["corner"]) if "corner" in values else law
