"""The likelihood, the past and the future of `hp.StochasticHawkes`, and of the models like it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Self

import numpy as np

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.data.alignment import without_marks
from hawkes_pymc.data.events import Events
from hawkes_pymc.data.rows import Rows
from hawkes_pymc.errors import NotSupported
from hawkes_pymc.parts.baselines import BASELINES
from hawkes_pymc.parts.excitation import Excitation
from hawkes_pymc.parts.initial import Initial
from hawkes_pymc.parts.jumps import Gamma
from hawkes_pymc.parts.kernels import KERNELS, Exponential
from hawkes_pymc.parts.marks import MARK_COEFFICIENT, MARK_OPTIONS, MarkEffects
from hawkes_pymc.parts.parameters import BY_PAIR, Parameter
from hawkes_pymc.parts.part import Feature
from hawkes_pymc.parts.priors import Default
from hawkes_pymc.parts.protocol import Path, Simulation
from hawkes_pymc.parts.random_jumps import BY_SOURCE, JUMPS, RandomJumps
from hawkes_pymc.parts.scales import Scales
from hawkes_pymc.parts.shared import BASELINE, BRANCHING, DECAY, RADIUS, radii
from hawkes_pymc.processes.exponential import INITIAL, ExponentialProcess
from hawkes_pymc.processes.jumps import FINAL, MEAN_BRANCHING, JumpProcess
from hawkes_pymc.processes.plain_fits import plain_fits
from hawkes_pymc.simulate.offspring import MarkLaw


class StochasticIntensity(JumpProcess, ExponentialProcess):
    """This is the process of `hp.StochasticHawkes`, which documents its arguments."""

    name, title = "stochastic", "StochasticHawkes"
    equation = (
        r"\lambda_k(t) = \text{baseline}_k + \sum_{t_j < t} "
        r"\text{jump}_j\, w_{s_j k}\, \phi(t - t_j)"
    )
    methods: tuple[str, ...] = ("gibbs", "nuts")
    simulators: tuple[str, ...] = ("superposition",)
    parameters: tuple[Parameter, ...] = (BASELINE, DECAY, INITIAL)
    shortcuts: tuple[Any, ...] = (BRANCHING, MARK_COEFFICIENT, *MARK_OPTIONS)
    roles = {BASELINES: None, KERNELS: None, JUMPS: Gamma}  # noqa: RUF012
    derived: tuple[Parameter, ...] = (BRANCHING, RADIUS, MEAN_BRANCHING, FINAL)
    #: What independent jumps have their parameters by, and one exponential its decay.
    _jump_dims: tuple[str, ...] = BY_SOURCE
    _decay_dims = "shared"
    _jumps: RandomJumps

    def __init__(
        self,
        *,
        baseline: Any = None,
        decay: Any = None,
        jumps: Any = None,
        initial: Any = 0.0,
        branching: Any = None,
        kernel: Any = None,
        mark_effect: str | None = None,
        mark_coefficient: Any = None,
        mark_pool: Any = None,
    ) -> None:
        marks = MarkEffects.of(mark_effect, mark_coefficient, mark_pool)
        arguments = self._declare(
            baseline, (kernel, decay), self.part(JUMPS, jumps), branching, marks, initial
        )
        if not self.unknown:
            has_em = "decay" in arguments and not (self._baseline.varies or self._jumps.is_factor)
            self.methods = ("nuts", "gibbs", "map", "mle", *["em"] * has_em, "laplace")
        super().__init__(**arguments)

    def _declare(
        self,
        baseline: Any,
        lags: tuple[Any, Any],
        law: Any,
        branching: Any,
        marks: MarkEffects | None,
        initial: Any,
        shocks: Callable[[], Feature] | None = None,
    ) -> Draw:
        """Take the parts, and give the arguments of `Settings`. `lags` are kernel and decay."""
        levels, arguments = self._take_baseline(baseline)
        is_plain = type(self.part(KERNELS, lags[0])) in (Exponential, type(None))
        decay_by = self._decay_by(*lags, self._decay_dims if is_plain else "shared")
        declared, of_kernel = self._take_kernel(*lags, decay_by)
        wanted = bool(marks) or not is_plain
        self._marks = marks
        self._jumps = RandomJumps(
            JUMPS, law, ("branching", branching), self._jump_dims, wanted, is_plain
        )
        self.parameters = (*levels, *[BRANCHING] * self._jumps.is_factor, *declared)
        self.derived = tuple(p for p in self.derived if p != BRANCHING or not self._jumps.is_factor)
        arguments |= of_kernel | self._hold(marks, self._jumps, shocks and shocks())
        if is_plain:
            # Only a constant baseline gives a negative initial excitation a floor to stay above.
            has_floor = self._jump_dims != BY_PAIR and not self._baseline.varies
            excess, more = self._take_initial(
                initial, replace(INITIAL, support="real") if has_floor else INITIAL
            )
            self.parameters, arguments = (*self.parameters, *excess), arguments | more
        elif not (initial is None or (np.isscalar(initial) and initial == 0)):
            raise NotSupported(
                "`initial` needs the exponential kernel. Give earlier events as history instead."
            )
        if not self._sees_jumps:
            self._use_latent_methods()
        return arguments

    @property
    def margin(self) -> float:
        """This is the factor by which paths and marks typically raise the branching."""
        return self._jumps.law.margin * (2.2 if self._marks else 1.0)

    def prepare(self, events: Events, relabel: bool = True) -> Events:
        if self._marks:
            self._marks.require_marks(events)
        events = events if self._marks else without_marks(events, "the jumps are latent")
        return super().prepare(events, relabel)

    def resolved(self, events: Events) -> Self:
        process, m = super().resolved(events), len(events.type_names)
        if m == 1:
            return process
        if "em" in process.methods:
            process = process._replaced({})
            process.methods = tuple(name for name in process.methods if name != "em")
        return process._by_types(process._jumps, (m, m))

    def _by_types(self, own: RandomJumps, shape: tuple[int, ...]) -> Self:
        """With several types, a level that is left open gives way to a matrix of children."""
        name = own.role.name(own.law.ratio[0])
        level: Any = self.settings.get(name, 0.0)
        if own.is_by_target or not (level is None or getattr(level, "on", None) == own.form):
            return self
        children = Default.shaped(shape) if level is None else replace(level, on=None)
        dims = BY_PAIR[: len(shape)]
        return self._rebuilt(
            **{name: None, own.children: replace(BRANCHING, dims=dims).shaped(children, shape[0])}
        )

    # The likelihood.

    def unit(self, values: Draw) -> Any:
        """Give the jump that has one child."""
        return values["decay"] if self._jumps.are_rates else np.ones(())

    def _weights(self, values: Draw) -> Any:
        """Give the mean children of a jump of 1, or of the one jump that there is."""
        weights = values["branching"] if self._jumps.is_factor else 1 / self.unit(values)
        return weights * values["jump_size"] if "jump_size" in self.settings else weights

    def excitation(self, values: Draw, xp: Any) -> Excitation:
        sizes, jumps = (
            self._marks and self._marks.sizes(values),
            values.get("jumps") if self.unseen_jumps else None,
        )
        return self.kernel_excitation(values, self._weights(values), xp, sizes=sizes, jumps=jumps)

    def _initial(self, values: Draw) -> Initial | None:
        if self._sees_jumps or self.is_absent("initial"):
            return None
        ones = np.ones((self.n_types or 1,) * 2)
        return Initial(self.initial_matrix(values) * ones, values["decay"] * ones)

    # Sampling.

    def starts(self, events: Events) -> list[Draw]:
        scales, starts = Scales.of(events), []
        fits = plain_fits(self, events)[: 4 if self.has_modes else 1]
        lags = [self._kernel.start(1 / decay) for _, decay, _ in fits]
        if type(self._kernel) is not Exponential:
            lags += self.kernel_starts(scales, 3)
        for i, kernel in enumerate(lags):
            baseline, decay, branching = fits[i % len(fits)]
            start = self._baseline.start(baseline * scales.rates / scales.rates.sum()) | kernel
            start |= dict.fromkeys(
                ("branching", "central_branching"), branching * scales.even_branching()
            )
            start |= (
                {"initial": 0.0}
                | self.feature_starts(events)
                | self._own_starts(scales, 1 / decay)
                | self.fixed
            )
            start |= self._jumps.near(
                start["branching"].mean() * self.unit(start), scales.typical, scales.long
            )
            if "baseline" in start:
                start["baseline"] = np.maximum(start["baseline"], -1.5 * np.min(start["initial"]))
            start |= self.fixed
            starts.append(start | self._forms(start))
        return starts

    def _own_starts(self, scales: Scales, lag: float) -> Draw:
        """Give values for the parameters that a subclass adds, given a typical lag."""
        return {}

    def em_step(self, events: Events) -> Callable[[Draw], Draw]:
        from hawkes_pymc.sweeps.em import constant_jump_iteration

        free = set(self.settings) - set(self.fixed)
        return lambda draw: constant_jump_iteration(draw, free, events._timeline)

    # The future.

    def mark_law(self, draw: Draw) -> MarkLaw | None:
        return self._marks.drawn if self._marks else None

    def sample_path(self, method: str, draw: Draw, stage: Events, run: Simulation) -> Path:
        return self.advance(draw, stage, run)

    def _with_true_jumps(self, path: Path, past: Rows, draw: Draw) -> Path:
        """The jumps are the marks, unless there are others."""
        if self._marks:
            return path._replace(past=past)
        if not self._jumps.is_random and np.shape(size := draw.get("jump_size", ())) == ():
            path, past = (
                path._replace(jumps=np.full(len(path.times), size)),
                replace(past, jumps=np.full(len(past), size)),
            )
        return path._replace(
            marks=path.jumps, jumps=None, past=replace(past, marks=past.jumps, jumps=None)
        )

    # What follows from the parameters.

    def _paired(self, draws: Draw, name: str) -> Any:
        """Give a parameter, with any leading axes, axes for the source and the target."""
        dims = (
            next(p.dims for p in self.parameters if p.name == name)
            if (self.n_types or 1) > 1
            else ()
        )
        return np.asarray(draws[name])[
            (..., *(slice(None) if x in dims else None for x in BY_PAIR))
        ]

    def _by_pairs(self, draws: Draw) -> Draw:
        """Give the parameters that set the branching, each as `_paired` does."""
        names = {
            "branching",
            "decay" * self._jumps.are_rates,
            *(p.name for p in self._jumps.parameters),
        }
        return {name: self._paired(draws, name) for name in names & set(self.settings) & set(draws)}

    def _forms(self, values: Draw) -> Draw:
        """Give the forms that the priors of the jumps' law are on."""
        return self._jumps.forms(self.settings, values, self.unit(values))

    def _mean_size(self, draws: Draw) -> Any:
        return self._marks.mean_size(draws) if self._marks else 1.0

    def _matrices(self, draws: Draw, long: float) -> Floats:
        """Give the branching at the mean jump and a mark of no effect, by source and target."""
        own, paired = self._jumps, self._by_pairs(draws)
        is_plain = not own.is_random or not own.is_known
        level = 1.0 if is_plain else own.law.average(own.own(paired, np), long)
        return self._weights(paired) * level * np.ones((self.n_types or 1,) * 2)

    def _at_unit_jump(self, draws: Draw, events: Events) -> Floats:
        sizes = np.asarray(self._mean_size(draws))[..., None, None]
        return self._weights(self._by_pairs(draws)) * sizes * np.ones((self.n_types or 1,) * 2)

    def size_moments(self, draw: Draw) -> tuple[Any, Any]:
        return self._marks.moments(draw) if self._marks else super().size_moments(draw)

    def kernel_at(self, draw: Draw, lags: Floats, m: int) -> Floats:
        return super().kernel_at(draw, lags, m) * self._mean_size(draw)

    def derive(self, draws: Draw, events: Events) -> Draw:
        own, m, lead = self._jumps, len(events.type_names), draws[self.parameters[0].name].shape[:2]
        if not own.is_known:  # only the jumps themselves can say
            return {}
        matrices = self._matrices(draws, events._window.length) * np.ones((*lead, 1, 1))
        found = self._forms(draws) if m == 1 else {}
        found |= {} if own.is_factor else {"branching": matrices if m > 1 else matrices[..., 0, 0]}
        if (
            self._marks
            or (own.is_path and (own.is_factor or m > 1))
            or (own.is_factor and own.has_level)
        ):
            return found | {MEAN_BRANCHING.name: radii(matrices) * self._mean_size(draws)}
        return found | ({RADIUS.name: radii(matrices)} if m > 1 else {})

    def _ratio(self, draws: Draw) -> Floats:
        return next(draws[k] for k in (MEAN_BRANCHING.name, RADIUS.name, "branching") if k in draws)

    def probabilities(self, draws: Draw, events: Events) -> dict[str, float]:
        return {"explosive": float(np.mean(self._ratio(draws) >= 1))}

    def unstable(self, draws: Draw, events: Events, horizon: float) -> Any:
        if "jump_drift" not in draws:
            return super().unstable(draws, events, horizon)
        drift, long = draws["jump_drift"], events._window.length
        drift = drift * len(events) / long if self._jumps.law.by_event else drift
        expected = radii(self._matrices(draws, 0.0)) * self._mean_size(draws) * np.exp(drift * long)
        return draws.get(FINAL.name, expected) * np.exp(horizon * np.maximum(drift, 0)) >= 1
