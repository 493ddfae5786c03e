"""The likelihood, the past and the future of `hp.MarkedHawkes`."""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.core.parents import complete
from hawkes_pymc.data.alignment import with_jumps
from hawkes_pymc.data.events import Events
from hawkes_pymc.errors import InputError
from hawkes_pymc.lazy import pt
from hawkes_pymc.parts.excitation import Excitation
from hawkes_pymc.parts.jumps import Constant, Gamma, log_density_of_path
from hawkes_pymc.parts.marks import MarkEffects
from hawkes_pymc.parts.parameters import (
    BY_PAIR,
    BY_TYPE,
    Option,
    Parameter,
    PriorOrValue,
    yes_or_no,
)
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.parts.protocol import Path, Simulation
from hawkes_pymc.parts.random_jumps import BY_SOURCE, JUMPS
from hawkes_pymc.parts.scales import Scales
from hawkes_pymc.parts.shared import radii
from hawkes_pymc.parts.sizes import Jumps
from hawkes_pymc.processes.exponential import ExponentialProcess
from hawkes_pymc.processes.stationary import stationary_rates
from hawkes_pymc.processes.stochastic import StochasticIntensity
from hawkes_pymc.simulate.contagion import simulate_contagion
from hawkes_pymc.simulate.offspring import Offspring
from hawkes_pymc.simulate.sequential import SIMULATORS
from hawkes_pymc.simulate.superposition import JumpLaw
from hawkes_pymc.sweeps.exponential import ExponentialSweep, jump_sums

_MEAN = Parameter("mark_mean", "mean of the marks, if they are no jumps", dims=BY_PAIR)
_SCALE = Parameter("mark_scale", "jump for each unit of a mark", "positive", -1, BY_PAIR)
_RATE = Parameter("stationary_rate", "long-run rate of events", "positive", -1, BY_TYPE)


class MarkedIntensity(StochasticIntensity):
    """This is the process of `hp.MarkedHawkes`, which documents its arguments."""

    name, title = "marked", "MarkedHawkes"
    equation = (
        r"\lambda_k(t) = \text{baseline}_k + \sum_{t_j < t} "
        r"\text{jump}_{jk}\, w_{s_j k}\, \phi_{s_j k}(t - t_j)"
    )
    methods: tuple[str, ...] = ("nuts", "gibbs", "map", "mle", "laplace")
    simulators = ExponentialProcess.simulators
    options = (
        Option("latent_jumps", "yes to ignore the marks (default: if there are none)", yes_or_no),
        Option(
            "marks_are_jumps", "yes if the marks are rates (default: they get a scale)", yes_or_no
        ),
    )
    derived = (*StochasticIntensity.derived, _RATE)
    shortcuts = (*StochasticIntensity.shortcuts, _MEAN)
    _jump_dims, _decay_dims = BY_PAIR, "pair"
    #: Whether each event has one mark, which every target's column repeats.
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
        jumps: Any = None,
        kernel: Any = None,
        mark_effect: str | None = None,
        mark_coefficient: Any = None,
        mark_pool: Any = None,
    ) -> None:
        switches = {"latent_jumps": latent_jumps, "marks_are_jumps": marks_are_jumps}
        for name, value in switches.items():
            if value not in (None, True, False):
                raise InputError(f"{name} must be True, False or None, not {value!r}.")
            switches[name] = None if value is None else bool(value)
        law, marks = (
            self._law(jumps, jump_shape, jump_rate),
            MarkEffects.of(mark_effect, mark_coefficient, mark_pool),
        )
        if marks or isinstance(law, Constant):
            if latent_jumps is False or marks_are_jumps:
                raise InputError(
                    "With a `mark_effect` or constant jumps, the marks cannot be the jumps."
                )
            switches["latent_jumps"] = True
        if mark_mean is not None and (marks_are_jumps or switches["latent_jumps"]):
            raise InputError("`mark_mean` is for marks that are seen, and are not the jumps.")
        self._sees_jumps = not switches["latent_jumps"]
        arguments = self._declare(baseline, (kernel, decay), law, branching, marks, initial)
        own, self.mark_title = self._jumps, type(law).__name__
        self.mark_time_power = -own.are_rates * self._sees_jumps
        if not (own.are_rates and isinstance(law, Gamma)):
            self.simulators = ("cluster",)
            self.methods = tuple(x for x in self.methods if x != "gibbs" or self.is_hybrid)
        if self._sees_jumps and (mark_mean is not None or switches["marks_are_jumps"] is False):
            arguments["mark_mean"], switches["marks_are_jumps"] = _MEAN.accept(mark_mean), False
            self._take_scaled_marks(arguments["mark_mean"])
        if self._sees_jumps and own.is_path:
            self._has_one_mark = self.has_memory = True
            self.has_moments = False
        super(StochasticIntensity, self).__init__(**arguments | switches)

    def _law(self, jumps: Any, shape: Any, rate: Any) -> Any:
        """`jump_shape` and `jump_rate` are short for those of `hp.jumps.Gamma`."""
        law, given = self.part(JUMPS, jumps), {"shape": shape, "rate": rate}
        given = {name: x for name, x in given.items() if x is not None}
        if not isinstance(law, Gamma) and given:
            raise InputError(f"jump_{min(given)} does not go with jumps={law.kind!r}.")
        if any(law.settings[name] is not None for name in given):
            raise InputError(f"Give jump_{min(given)} once: as a keyword, or in `jumps`.")
        declared = {
            p.name: replace(p, name=JUMPS.name(p.name), dims=BY_PAIR) for p in law.parameters
        }
        return law.holding({name: declared[name].accept(x) for name, x in given.items()})

    def _take_scaled_marks(self, mean: PriorOrValue) -> None:
        """A mark's scale follows from the jumps' law and the marks' mean, so all of them matter."""
        own, self._has_one_mark = self._jumps, mean is not None and len(mean.shape) == 1
        dims = () if own.is_path else BY_SOURCE if self._has_one_mark else BY_PAIR
        of_marks = {_MEAN.name, *(p.name for p in own.parameters)} - {JUMPS.name(own.law.ratio[0])}
        self.parameters = tuple(
            replace(p, in_likelihood=True, dims=dims if p.name in of_marks else p.dims)
            for p in (*self.parameters, _MEAN)
        )
        self.derived = (*self.derived, replace(_SCALE, time_power=-own.are_rates, dims=own.dims))
        self.methods = tuple(name for name in self.methods if name != "gibbs")
        self.method_advice = " Gibbs needs `marks_are_jumps=True`, for marks that are rates."
        self.simulators, self.has_moments, self.mark_time_power = (
            ("cluster",),
            not self._has_one_mark,
            0,
        )

    # The marks.

    def _aligned(self, values: Draw) -> Draw:
        """Give the parameters that are by source alone an axis for the target."""
        names = [p.name for p in self.parameters if p.dims == BY_SOURCE and (self.n_types or 1) > 1]
        return values | {name: values[name][..., None] for name in names if name in values}

    def _law_of_marks(self, values: Draw, xp: Any) -> Draw:
        """Give the parameters of the marks' law, which broadcast to the source and the target."""
        own, values = self._jumps, self._aligned(values)
        if _MEAN.name not in self.settings:
            return own.own(values, xp)
        # An independent law's level is replaced, so the marks' density does without it.
        names = (name for name in own.law.settings if own.is_path or name != own.law.ratio[0])
        law = own.own(values, xp) if own.is_path else {k: values[JUMPS.name(k)] for k in names}
        return own.law.at_level(law, values[_MEAN.name], xp)

    def _scale(self, values: Draw, xp: Any) -> Any:
        """Give the jump for each unit of a mark."""
        if _MEAN.name not in self.settings:
            return 1.0
        own, values = self._jumps, self._aligned(values)
        return own.law.level(own.own(values, xp), xp) / values[_MEAN.name]

    def prepare(self, events: Events, relabel: bool = True) -> Events:
        if not self._sees_jumps:
            return super().prepare(events, relabel)
        if not relabel:
            return events
        events = super(StochasticIntensity, self).prepare(events)
        rows, m, is_path = events._record.rows, len(events.type_names), self._jumps.is_path
        if (marks := rows.marks) is None and self.latent_jumps is None:
            return events
        if marks is not None and marks.size == len(rows) and (is_path or not self.marks_are_jumps):
            marks = np.tile(marks.reshape(-1, 1), m)
        if is_path and marks is not None and len(rows) and np.ptp(marks, axis=1).any():
            raise InputError("Jumps on a path need one mark for each event.")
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
            is_simulated &= record.rows.jumps is None
            are_jumps = is_simulated or not self.can_be_fitted or not len(marks)
        mean = self.settings.get("mark_mean")
        if not are_jumps and len(marks) and not getattr(mean, "shape", ()):
            has_one = marks.shape[1] > 1 and not np.ptp(marks, axis=1).any()
            means = mean_jumps(events)[:, 0] if has_one else mean_jumps(events)
            means, dims = (
                (marks.mean(), ())
                if self._jumps.is_path
                else (means, BY_SOURCE if has_one else BY_PAIR)
            )
            mean = Prior.of("LogNormal", np.log(means), 1.0) if mean is None else mean
            more["mark_mean"] = replace(_MEAN, dims=dims).shaped(mean, marks.shape[1])
        return process._rebuilt(latent_jumps=False, marks_are_jumps=are_jumps, **more)

    def for_trace(self, names: Any) -> Self:
        is_unsaid = self._sees_jumps and self.marks_are_jumps is None and "mark_mean" not in names
        return self._rebuilt(marks_are_jumps=True) if is_unsaid else self

    def _concrete(self, events: Any, verb: str, latent: Any = None) -> tuple[Self, Draw, Any]:
        rows = self.checked(events)._record.rows
        if (
            latent is None
            and len(rows)
            and (self.unseen_jumps or (self._sees_jumps and rows.marks is None))
        ):
            raise InputError(
                "This needs the jumps. Pass them as the events' `marks`, or as `latent=`, with a "
                "row for each event in order. `fit.score` and `fit.check` integrate over them."
            )
        if latent is not None and self._sees_jumps:
            settings = {k: x for k, x in self.settings.items() if k != _MEAN.name}
            unseen = self.from_flat(**settings | self.choices | {"latent_jumps": True})
            return unseen._concrete(events, verb, latent)
        is_plain = self._sees_jumps and _MEAN.name not in self.settings
        process = self._rebuilt(latent_jumps=False, marks_are_jumps=True) if is_plain else self
        return super(MarkedIntensity, process)._concrete(events, verb, latent)

    # The likelihood.

    def excitation(self, values: Draw, xp: Any) -> Excitation:
        if not self._sees_jumps:
            return super().excitation(values, xp)
        weights = self._weights(values) * self._scale(values, xp)
        return self.kernel_excitation(
            values, weights, xp, sizes=Jumps(), initial=self.initial_matrix(values)
        )

    def tables(self, events: Events) -> Draw:
        found, record = super().tables(events), events._record
        if not self._sees_jumps or events.marks is None:
            return found
        if isinstance(self._jumps.law, Gamma):
            found["jump_sums"] = jump_sums(events.types, events.marks)
        if not (
            isinstance(self._jumps.law, Gamma)
            and "decay" in self.settings
            and self._kernel.kind == "exponential"
        ):
            found |= {
                "marks": record.rows.marks,
                "row_types": record.rows.types,
                "is_scored": record.scored,
            }
        return found | (self._path_tables(events) if self._jumps.is_path else {})

    @property
    def mark_parameters(self) -> tuple[str, ...]:  # type: ignore[override]
        own, names = self._jumps, [p.name for p in self._jumps.parameters]
        if _MEAN.name in self.settings:
            names = [x for x in names if own.is_path or x != JUMPS.name(own.law.ratio[0])] + [
                _MEAN.name
            ]
        return tuple(names) * self._sees_jumps

    def _mark_terms(self, values: Draw, xp: Any) -> Any:
        """Give the log density of each event's marks, history included."""
        law, own, marks = self._jumps.law, self._law_of_marks(values, xp), values["marks"]
        if self._jumps.is_path:
            order = values["path_order"].astype("int64") if "path_order" in values else None
            return log_density_of_path(
                law.compiled(own, xp), values["path"], order, marks[:, 0], xp
            )
        types, ones = values["row_types"].astype("int64"), xp.ones((self.n_types or 1,) * 2)
        terms = law.density_of_logs(
            {k: (x * ones)[types] for k, x in own.items()}, xp.log(marks), xp
        )
        return (terms - xp.log(marks)).sum(axis=1) / self._copies

    @property
    def _copies(self) -> int:
        """This many columns hold each mark, whose density counts once."""
        return (self.n_types or 1) if self._has_one_mark else 1

    def mark_density(self, values: Draw) -> Any:
        if "jump_sums" not in values:
            return (self._mark_terms(values, pt) * values["is_scored"]).sum()
        shape, rate = self._jumps.law.compiled(self._law_of_marks(values, pt), pt)
        count, total, logs = (values["jump_sums"][..., i] for i in range(3))
        terms = count * (shape * pt.log(rate) - pt.gammaln(shape)) + (shape - 1) * logs
        return (terms - rate * total).sum() / self._copies

    def log_marks(self, draw: Draw, events: Events) -> Floats:
        if not self._sees_jumps or events.marks is None or not len(events):
            return np.zeros(1)
        rows, path = events._record.rows, self._path_tables(events) if self._jumps.is_path else {}
        values = draw | path | {"marks": rows.marks, "row_types": rows.types}
        return self._mark_terms(values, np)[events._record.scored]

    # Sampling.

    def starts(self, events: Events) -> list[Draw]:
        if not self._sees_jumps:
            return super().starts(events)
        scales, own, starts = Scales.of(events), self._jumps, []
        common, are_known = (
            self.rate_starts(scales) | self.fixed,
            self.marks_are_jumps and not own.is_factor,
        )
        means = np.mean(mean_jumps(events)) if own.is_path else mean_jumps(events)
        lags = self.kernel_starts(scales)
        if own.are_rates and "decay" not in common:
            lags = [{"decay": 1 / time} for time in scales.ladder(6)[1:5]]
            lags += [{"decay": means / common["branching"]}] * bool(are_known)
        if "mark_mean" in self.priors:
            common["mark_mean"] = self.priors["mark_mean"].admitted(np.nan)
        for kernel in lags:
            start = kernel | common
            mean = means if are_known else common["branching"] * self.unit(start)
            start = own.near(mean, scales.typical, scales.long) | start
            forms = (
                self._forms(self._aligned(start))
                if own.is_path
                else {"branching": mean / self.unit(start)}
            )
            starts.append(start | forms)
        return starts

    def sweep(self, events: Events) -> ExponentialSweep:
        return ExponentialSweep(self.problem(events), complete.OBSERVED)

    # The future.

    def advance(self, draw: Draw, past: Events, run: Simulation) -> Path:
        if not self._sees_jumps:
            return super().advance(draw, past, run)
        own, rows, m = self._jumps, past._record.rows, len(past.type_names)
        marks = np.empty((0, m)) if rows.marks is None else rows.marks
        if self._has_one_mark:
            own, marks = own.by_source(), marks[:, 0]
        found = replace(self.at(draw), sizes=None, jumps=marks)
        law = Offspring(found, self.profile(draw, run.window, past))
        path = simulate_contagion(law, past, run, (own, self._law_of_marks(draw, np)), None, None)
        jumps = np.asarray(path.jumps).reshape(-1, 1 if self._has_one_mark else m)
        jumps = np.broadcast_to(jumps, (len(path.times), m))
        return path._replace(marks=jumps.copy(), jumps=None)

    def jump_law(self, draw: Draw) -> JumpLaw:
        shape, rate = (np.array(draw[name], ndmin=2) for name in ("jump_shape", "jump_rate"))
        return super().jump_law(draw)._replace(mean=shape / rate, shape=shape)

    def sample_path(self, method: str, draw: Draw, stage: Events, run: Simulation) -> Path:
        if method in SIMULATORS and not self._sees_jumps:
            has_past = len(stage._record.rows)
            jumps = self.with_latent(draw, stage, run.rng)["jumps"] if has_past else None
            stage = with_jumps(stage, jumps)
            path = ExponentialProcess.sample_path(self, method, draw, stage, run)
            return path._replace(past=stage._record.rows)
        return ExponentialProcess.sample_path(self, method, draw, stage, run)

    # What follows from the parameters.

    def _fixed(self, wanted: str, *more: str) -> tuple[Self, Draw]:
        process = self._shaped(self.n_types or 1)
        names = [
            "branching",
            "decay" * self._jumps.are_rates,
            *(p.name for p in self._jumps.parameters),
            *more,
        ]
        if missing := [k for k in names if k in process.settings and k not in process.fixed]:
            raise InputError(
                f"{wanted} needs a fixed {missing[0]}. A fit's summary has its posterior."
            )
        return process, process.fixed

    @property
    def branching(self) -> Any:
        """This is the mean number of direct children by source and target, for fixed parameters."""
        if "branching" in self.settings:
            return self.__getattr__("branching")
        process, fixed = self._fixed("branching")
        return process._matrices(fixed, 0.0).squeeze()[()]

    @property
    def spectral_radius(self) -> float:
        """This is the spectral radius of `branching`. Below 1, the process is stationary."""
        process, fixed = self._fixed("spectral_radius", "mark_coefficient")
        return float(radii(process._matrices(fixed, 0.0)) * process._mean_size(fixed))

    @property
    def stationary_rates(self) -> Any:
        """These are the types' long-run rates, which are infinite if the process is explosive."""
        process, fixed = self._fixed("stationary_rate", "baseline", "mark_coefficient")
        if self._baseline.varies:
            raise InputError(
                "stationary_rate needs a fixed baseline. A fit's summary has its posterior."
            )
        return process._stationary(fixed, fixed["baseline"])[()]

    def _stationary(self, draws: Draw, baseline: Floats) -> Floats:
        matrices = self._matrices(draws, 0.0) * np.asarray(self._mean_size(draws))[..., None, None]
        if (self.n_types or 1) > 1:
            return stationary_rates(baseline, matrices)
        return stationary_rates(baseline[..., None], matrices)[..., 0]

    def size_moments(self, draw: Draw) -> tuple[Any, Any]:
        if not self._sees_jumps:
            return super().size_moments(draw)
        law, own = self._jumps.law, self._law_of_marks(draw, np)
        mean = law.level(own, np)
        return mean, np.inf if self._jumps.is_path else mean**2 * law.variation(own)

    def kernel_at(self, draw: Draw, lags: Floats, m: int) -> Floats:
        """Give the kernel of an event with the mean jumps."""
        return super().kernel_at(draw, lags, m) * (
            self.size_moments(draw)[0] if self._sees_jumps else 1.0
        )

    def derive(self, draws: Draw, events: Events) -> Draw:
        found = super().derive(draws, events)
        if not self._jumps.is_path:
            found[_RATE.name] = self._stationary(draws, self.mean_baseline(draws, events))
        elif self._sees_jumps and len(events):
            along = self._along(draws, events.marks[None, None, :, 0], events)  # type: ignore[index]
            found |= {name: x * self._scale(draws, np) for name, x in along.items()}
        return found | (
            {_SCALE.name: self._scale(draws, np)} if _MEAN.name in self.settings else {}
        )


def mean_jumps(events: Events) -> Floats:
    """Give the mean jump by source and target. A source with no events takes the mean of all."""
    if events.marks is None:
        return np.ones(())
    count, total, _ = np.moveaxis(jump_sums(events.types, events.marks), -1, 0)
    overall = events.marks.mean() if len(events) else 1 / events.duration
    return np.where(count > 0, total / np.maximum(count, 1), overall).squeeze()
