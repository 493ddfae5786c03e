"""The likelihood, the past and the future of `hp.MarkedHawkes`."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from scipy.special import gammaln

from hawkes_pymc import timeline as tl
from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.core.filters.jump_filter import filtered_trace
from hawkes_pymc.core.parents import complete
from hawkes_pymc.data.alignment import with_jumps, without_marks
from hawkes_pymc.data.events import Events
from hawkes_pymc.errors import InputError
from hawkes_pymc.lazy import ops, pm, pt
from hawkes_pymc.parts.baselines import BASELINES
from hawkes_pymc.parts.excitation import Excitation
from hawkes_pymc.parts.parameters import (
    BY_PAIR,
    BY_TYPE,
    Option,
    Parameter,
    PriorOrValue,
    yes_or_no,
)
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.parts.scales import Scales
from hawkes_pymc.parts.shared import BASELINE, BRANCHING, DECAY, RADIUS, radii, ratio_prior
from hawkes_pymc.parts.sizes import Jumps
from hawkes_pymc.processes.continuous import EventProcess
from hawkes_pymc.processes.exponential import INITIAL, ExponentialProcess
from hawkes_pymc.processes.linear import LinearProcess
from hawkes_pymc.processes.stationary import stationary_rates
from hawkes_pymc.processes.traces import Tracer, by_row, with_integral
from hawkes_pymc.simulate.offspring import MarkLaw, gamma_jumps
from hawkes_pymc.simulate.superposition import JumpLaw
from hawkes_pymc.sweeps.exponential import ExponentialSweep, jump_sums
from hawkes_pymc.sweeps.sweep import Immigrants, Problem

#: Sweeps at fixed parameters before latent jumps are taken as a draw from their conditional law.
_SWEEPS = 10
_OF_MARKS = ("jump_shape", "mark_mean")
_MEAN = Parameter("mark_mean", "mean of the marks, if they are no jumps", dims=BY_PAIR)
_SCALE = Parameter("mark_scale", "jump for each unit of a mark", "positive", -1, BY_PAIR)


class MarkedIntensity(ExponentialProcess):
    """This is the process of `hp.MarkedHawkes`, which documents its arguments."""

    name, title = "marked", "MarkedHawkes"
    equation = (
        r"\lambda_k(t) = \text{baseline}_k + \sum_{t_j < t} Y_{jk}\, "
        r"e^{-\text{decay}_{s_j k} (t - t_j)}, \quad "
        r"Y_{jk} \sim \text{Gamma}(\text{shape}_{s_j k}, \text{rate}_{s_j k})"
    )
    methods: tuple[str, ...] = ("nuts", "gibbs", "map", "mle", "laplace")
    parameters: tuple[Parameter, ...] = (
        BASELINE,
        DECAY,
        Parameter("jump_shape", "shape of the jumps' Gamma law", dims=BY_PAIR, in_likelihood=False),
        Parameter("jump_rate", "rate of the jumps' Gamma law", "positive", 1, BY_PAIR, False),
        INITIAL,
    )
    options = (
        Option("latent_jumps", "yes to ignore the marks (default: if there are none)", yes_or_no),
        Option(
            "marks_are_jumps", "yes if the marks are rates (default: they get a scale)", yes_or_no
        ),
    )
    derived: tuple[Parameter, ...] = (
        BRANCHING,
        RADIUS,
        Parameter("stationary_rate", "long-run rate of events", "positive", -1, BY_TYPE),
    )
    roles = {BASELINES: None}  # noqa: RUF012
    shortcuts = (BRANCHING, _MEAN)
    mark_time_power, mark_title = -1, "Gamma"
    #: Whether each event of several types has one mark, which every target's column repeats.
    _has_one_mark = False

    def __init__(
        self,
        *,
        baseline: Any = None,
        decay: Any = None,
        jump_shape: Any = None,
        jump_rate: Any = None,
        initial: Any = 0.0,
        latent_jumps: bool | None = None,
        branching: Any = None,
        marks_are_jumps: bool | None = None,
        mark_mean: Any = None,
    ) -> None:
        switches = {"latent_jumps": latent_jumps, "marks_are_jumps": marks_are_jumps}
        for name, value in switches.items():
            if value not in (None, True, False):
                raise InputError(f"{name} must be True, False or None, not {value!r}.")
            switches[name] = None if value is None else bool(value)
        if mark_mean is not None and (marks_are_jumps or latent_jumps):
            raise InputError("`mark_mean` is for marks that are seen, and are not the jumps.")
        levels, arguments = self._take_baseline(baseline)
        excess, more = self._take_initial(initial)
        self.parameters = (*levels, *self.parameters[1:-1], *excess)
        if latent_jumps:  # the likelihood has no closed form, and its estimate is dear
            self.methods, self.cost = ("gibbs",), 200
        elif mark_mean is not None or switches["marks_are_jumps"] is False:
            more["mark_mean"], switches["marks_are_jumps"] = _MEAN.accept(mark_mean), False
            self._take_scaled_marks(more["mark_mean"])
        super().__init__(
            **arguments | more | switches,
            decay=decay,
            jump_shape=jump_shape,
            jump_rate=ratio_prior(branching, "jump_rate", jump_rate),
        )

    def _take_scaled_marks(self, mean: PriorOrValue) -> None:
        """A mark's scale follows from the jumps' law and the marks' mean, so all three matter."""
        self._has_one_mark = mean is not None and len(mean.shape) == 1
        dims = ("source",) if self._has_one_mark else BY_PAIR
        self.parameters = tuple(
            replace(p, in_likelihood=True, dims=dims if p.name in _OF_MARKS else p.dims)
            for p in (*self.parameters, _MEAN)
        )
        self.derived, self.mark_time_power = (*self.derived, _SCALE), 0
        self.methods = tuple(name for name in self.methods if name != "gibbs")
        self.method_advice = " Gibbs needs `marks_are_jumps=True`, for marks that are rates."
        self.simulators, self.has_moments = ("cluster",), not self._has_one_mark

    def _by_pair(self, values: Draw, name: str) -> Any:
        """Give a parameter of the marks with an axis for the target."""
        return values[name][..., None] if self._has_one_mark else values[name]

    def _law_of_marks(self, values: Draw) -> tuple[Any, Any]:
        """Give the shape and the rate of the marks' Gamma law."""
        shape = self._by_pair(values, "jump_shape")
        if "mark_mean" not in self.settings:
            return shape, values["jump_rate"]
        return shape, shape / self._by_pair(values, "mark_mean")

    def _scale(self, values: Draw) -> Any:
        """Give the jump for each unit of a mark."""
        if "mark_mean" not in self.settings:
            return 1.0
        return self._law_of_marks(values)[1] / values["jump_rate"]

    def _branching(self, draws: Draw) -> Floats:
        return self._by_pair(draws, "jump_shape") / (draws["jump_rate"] * draws["decay"])

    @property
    def branching(self) -> Any:
        """This is the mean number of direct children by source and target, for fixed parameters."""
        fixed = self._fixed_law("branching", "decay", "jump_shape", "jump_rate")
        return self._branching(fixed)[()]

    @property
    def spectral_radius(self) -> float:
        """This is the spectral radius of `branching`. Below 1, the process is stationary."""
        return float(radii(np.atleast_2d(self.branching)))

    @property
    def stationary_rates(self) -> Any:
        """These are the types' long-run rates, which are infinite if the process is explosive."""
        fixed = self._fixed_law("stationary_rate", "baseline", "decay", "jump_shape", "jump_rate")
        return _stationary(fixed["baseline"], self._branching(fixed), self.n_types or 1)[()]

    def _fixed_law(self, wanted: str, *names: str) -> Draw:
        fixed = self._shaped(self.n_types or 1).fixed
        if missing := [name for name in names if name not in fixed]:
            raise InputError(
                f"{wanted} needs a fixed {missing[0]}. A fit's summary has its posterior."
            )
        return fixed

    def prepare(self, events: Events, relabel: bool = True) -> Events:
        rows = events._record.rows
        if self.latent_jumps:
            events = without_marks(events, "the jumps are latent")
        if not relabel:
            return events
        events = super().prepare(events)
        if self.latent_jumps or (rows.marks is None and self.latent_jumps is None):
            return events
        marks, m = rows.marks, len(events.type_names)
        if marks is not None and marks.size == len(rows) and not self.marks_are_jumps:
            marks = np.tile(marks.reshape(-1, 1), m)
        return with_jumps(events, marks)

    def resolved(self, events: Events) -> Self:
        process, record = super().resolved(events), events._record
        if self.latent_jumps or (record.rows.marks is None and not len(record.rows)):
            return process
        if (marks := record.rows.marks) is None:
            return process._rebuilt(latent_jumps=True)
        are_jumps, truth, more = self.marks_are_jumps, record.parameters or {}, {}
        if are_jumps is None:
            is_simulated = any(k.startswith("jump_") for k in truth) and "mark_mean" not in truth
            are_jumps = is_simulated or not self.can_be_fitted or not len(marks)
        if (
            not are_jumps
            and len(marks)
            and not getattr(self.settings.get("mark_mean"), "shape", ())
        ):
            has_one = marks.shape[1] > 1 and not np.ptp(marks, axis=1).any()
            means = mean_jumps(events)[:, 0] if has_one else mean_jumps(events)
            mean = self.settings.get("mark_mean")
            mean = Prior.of("LogNormal", np.log(means), 1.0) if mean is None else mean
            own = replace(_MEAN, dims=("source",) if has_one else BY_PAIR)
            more["mark_mean"] = own.shaped(mean, marks.shape[1])
        return process._rebuilt(latent_jumps=False, marks_are_jumps=are_jumps, **more)

    def for_trace(self, names: Any) -> Self:
        is_unsaid = self.marks_are_jumps is None and "mark_mean" not in names
        return self._rebuilt(marks_are_jumps=True) if is_unsaid else self

    def given_latent(self, events: Events, latent: Any) -> tuple[Self, Events]:
        marks = events._record.rows.marks if latent is None else latent
        if latent is None and (self.latent_jumps or marks is None) and len(events._record.rows):
            raise InputError(
                "This needs the jumps. Pass them as the events' `marks`, or as `latent=`, with a "
                "row for each event in order. `fit.score` and `fit.check` integrate over them."
            )
        if "mark_mean" in self.settings and latent is None:
            return self, events
        process = self._rebuilt(latent_jumps=False, marks_are_jumps=True)
        return process, with_jumps(super().prepare(events), marks)

    def starts(self, events: Events) -> list[Draw]:
        scales, starts = Scales.of(events), []
        common = self.rate_starts(scales) | {"jump_shape": 2.0} | self.fixed
        decays = [1 / time for time in scales.ladder(6)[1:5]]
        if are_known := self.marks_are_jumps and not self.latent_jumps:
            decays.append(mean_jumps(events) / common["branching"])
        elif "mark_mean" in self.priors:
            common["mark_mean"] = self.priors["mark_mean"].admitted(np.nan)
        for decay in [common["decay"]] if "decay" in common else decays:
            mean = mean_jumps(events) if are_known else common["branching"] * decay
            own = {"decay": decay, "jump_rate": common["jump_shape"] / mean}
            starts.append(common | own | {"branching": mean / decay})
        return starts

    def excitation(self, values: Draw, xp: Any) -> Excitation:
        more = {"sizes": Jumps(), "initial": self.initial_matrix(values)}
        return Excitation.exponential(
            self.n_types or 1, self._scale(values) / values["decay"], values["decay"], **more
        )

    def mark_law(self, draw: Draw) -> MarkLaw:
        law = gamma_jumps(*np.atleast_2d(*self._law_of_marks(draw)))
        if not self._has_one_mark:
            return law
        return lambda types, rng: np.tile(law(types, rng), self.n_types or 1)

    def tables(self, events: Events) -> Draw:
        more, m = super().tables(events), len(events.type_names)
        timeline, more["row_types"] = more["timeline"], events._record.rows.types
        if events.marks is not None:
            more["jump_sums"] = jump_sums(events.types, events.marks)
        if self.latent_jumps and not self.is_absent("initial"):
            # The initial excitation enters as the jumps of one event of each type at the start.
            starts = np.flatnonzero(timeline[tl.ROLE] == tl.START).repeat(m)
            seeds = timeline[:, starts]
            seeds[tl.TIME], seeds[tl.ROLE] = np.nextafter(seeds[tl.TIME], -np.inf), tl.HISTORY
            seeds[tl.TYPE], is_event = np.arange(len(starts)) % m, timeline[tl.ROLE] <= tl.HISTORY
            order = np.insert(
                np.where(is_event, is_event.cumsum() + m - 1, -1), starts, seeds[tl.TYPE]
            )
            timeline, more["jump_order"] = (
                np.insert(timeline, starts, seeds, axis=1),
                order[order >= 0],
            )
        return more | {"timeline": timeline}

    def latent_size(self, events: Events) -> int:
        return len(events._record.rows) if self.latent_jumps else 0

    @property
    def mark_parameters(self) -> tuple[str, ...]:  # type: ignore[override]
        scale = "mark_mean" if "mark_mean" in self.settings else "jump_rate"
        return () if self.latent_jumps else ("jump_shape", scale)

    def latent_variables(self, values: Draw, events: Events) -> Draw:
        if not self.latent_jumps:
            return {}
        return {
            "jumps": pm.Gamma(
                "jumps",
                *self._by_event(values, values["row_types"]),
                shape=(len(events._record.rows), self.n_types or 1),
            )
        }

    def _by_event(self, values: Draw, types: Any) -> list[Any]:
        """Give the shape and the rate of the marks of events of these types."""
        ones = np.ones((self.n_types or 1,) * 2)
        return [(x * ones)[types.astype("int64")] for x in self._law_of_marks(values)]

    @property
    def _copies(self) -> int:
        """This many columns hold each mark, whose density counts once."""
        return (self.n_types or 1) if self._has_one_mark else 1

    def likelihood(self, values: Draw) -> tuple[str, list[Any], Any]:
        if not self.latent_jumps:
            return super().likelihood(values)
        found, jumps = self.excitation(values, pt), values["jumps"]
        if found.initial is not None:
            seeds = found.initial * np.ones((found.n_types,) * 2)
            jumps = pt.concatenate([seeds, jumps])[values["jump_order"].astype("int64")]
        return self.with_baseline(
            found.general(self.flat_baseline(values, 0.0), jumps, pt, ops.joined), values
        )

    def mark_density(self, values: Draw) -> Any:
        shape, rate = self._law_of_marks(values)
        count, total, logs = (values["jump_sums"][..., i] for i in range(3))
        terms = count * (shape * pt.log(rate) - pt.gammaln(shape)) + (shape - 1) * logs
        return (terms - rate * total).sum() / self._copies

    def log_marks(self, draw: Draw, events: Events) -> Floats:
        if events.marks is None or not len(events):
            return np.zeros(1)
        shape, rate = self._by_event(draw, events.types)
        terms = shape * np.log(rate * events.marks) - rate * events.marks - gammaln(shape)
        return np.sum(terms - np.log(events.marks), axis=1) / self._copies

    def jump_law(self, draw: Draw) -> JumpLaw:
        shape, rate = (np.array(draw[name], ndmin=2) for name in ("jump_shape", "jump_rate"))
        return super().jump_law(draw)._replace(mean=shape / rate, shape=shape)

    def size_moments(self, draw: Draw) -> tuple[Any, Any]:
        shape, rate = self._law_of_marks(draw)
        return shape / rate, shape / rate**2

    def kernel_at(self, draw: Draw, lags: Floats, m: int) -> Floats:
        """Give the kernel of an event with the mean jumps."""
        return super().kernel_at(draw, lags, m) * self.size_moments(draw)[0]

    def sweep(self, events: Events) -> ExponentialSweep:
        mode = complete.LATENT if self.latent_jumps else complete.OBSERVED
        return ExponentialSweep(self.problem(events), mode)

    def tracer(self, draw: Draw, events: Events, rng: np.random.Generator) -> tuple[Tracer, Floats]:
        if "jumps" in draw or not self.latent_jumps:
            return super().tracer(draw, self.revealed(draw, events, rng), rng)
        law = [np.array(draw[name], ndmin=2) for name in ("decay", "jump_shape", "jump_rate")]
        initial = 0 * law[0] if self.is_absent("initial") else self.initial_matrix(draw)
        profile = self.profile(draw, events._window, events)

        def trace(timeline: Floats, first: int) -> Floats:
            found = filtered_trace(by_row(timeline, profile), (*law, initial), timeline, rng)
            return with_integral(found, timeline, profile)

        return trace, events._timeline

    def log_density(self, draw: Draw, events: Events) -> float:
        return (EventProcess if self.latent_jumps else LinearProcess).log_density(
            self, draw, events
        )

    def revealed(self, draw: Draw, events: Events, rng: np.random.Generator) -> Events:
        if not self.latent_jumps:
            return events
        if "jumps" in draw:
            return with_jumps(events, draw["jumps"])
        fixed: dict[str, PriorOrValue] = {name: np.asarray(draw[name]) for name in self.settings}
        if len(events) and self._baseline.varies:
            cells = events._memo(self._baseline, lambda: self.baseline_cells(events), "cells")
        else:  # with no scored event, the baseline does not matter
            cells = None
        immigrants = Immigrants(fixed, np.ones(len(events.type_names)), cells)
        sweep = ExponentialSweep(Problem(fixed, events._timeline, immigrants), complete.LATENT)
        return with_jumps(events, sweep.draw_jumps(_SWEEPS if len(events) else 1, rng))

    def derive(self, draws: Draw, events: Events) -> Draw:
        branching, m = self._branching(draws), len(events.type_names)
        rates = _stationary(self.mean_baseline(draws, events), branching, m)
        radius = {"spectral_radius": radii(branching)} if m > 1 else {}
        scale = {"mark_scale": self._scale(draws)} if "mark_mean" in self.settings else {}
        return {"branching": branching, **radius, "stationary_rate": rates, **scale}


def _stationary(baseline: Floats, branching: Floats, m: int) -> Floats:
    if m > 1:
        return stationary_rates(baseline, branching)
    return stationary_rates(baseline[..., None], np.asarray(branching)[..., None, None])[..., 0]


def mean_jumps(events: Events) -> Floats:
    """Give the mean jump by source and target. A source with no events takes the mean of all."""
    if events.marks is None:
        return np.ones(())
    count, total, _ = np.moveaxis(jump_sums(events.types, events.marks), -1, 0)
    overall = events.marks.mean() if len(events) else 1 / events.duration
    return np.where(count > 0, total / np.maximum(count, 1), overall).squeeze()
