"""The likelihood, the past and the future of `hp.RenewalHawkes`."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hawkes_pymc import timeline as tl
from hawkes_pymc.arrays import Draw, Floats, Ints
from hawkes_pymc.core.likelihoods import renewal
from hawkes_pymc.core.parents.exposure import lay_out
from hawkes_pymc.data.events import Events
from hawkes_pymc.data.layout import to_timeline
from hawkes_pymc.data.window import Window
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.lazy import ops, pt, python_ops
from hawkes_pymc.parts.excitation import Excitation
from hawkes_pymc.parts.parameters import BY_TYPE, Option, Parameter
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.parts.profiles import Flat, Profile
from hawkes_pymc.parts.protocol import Simulation
from hawkes_pymc.parts.scales import Scales
from hawkes_pymc.parts.shared import BRANCHING, DECAY, DECAY_BY, RADIUS, kernel_dims
from hawkes_pymc.processes.linear import LinearProcess
from hawkes_pymc.processes.process import FAINT
from hawkes_pymc.processes.traces import Tracer
from hawkes_pymc.simulate.cluster import Immigration
from hawkes_pymc.simulate.offspring import Offspring
from hawkes_pymc.simulate.renewal import Waits, draw_seeds

_WAITS = (
    Parameter(
        "waiting_shape", "above 1, immigrants come regularly; below, in clumps", dims=BY_TYPE
    ),
    Parameter("waiting_scale", "scale of the waits between immigrants", "positive", 1, BY_TYPE),
)


class RenewalIntensity(LinearProcess):
    """This is the process of `hp.RenewalHawkes`, which documents its arguments."""

    name, title = "renewal", "RenewalHawkes"
    equation = (
        r"\lambda_k(t) = \text{hazard}_k(t - t_\text{last immigrant}) + \sum_{t_j < t} "
        r"\text{branching}_{s_j k}\, \text{decay}\, e^{-\text{decay}\,(t - t_j)}"
    )
    methods = ("nuts", "map", "mle", "em", "laplace")
    parameters: tuple[Parameter, ...] = (BRANCHING, DECAY, *_WAITS)
    options = (Option("waiting", "weibull or gamma", str), DECAY_BY)
    derived = (Parameter("immigrant_rate", "1 over the mean wait", "positive", -1, BY_TYPE), RADIUS)
    has_memory = True
    cost = 100
    has_moments = False

    def __init__(
        self,
        *,
        branching: Any = None,
        decay: Any = None,
        waiting_shape: Any = None,
        waiting_scale: Any = None,
        waiting: str = "weibull",
        decay_by: str = "pair",
    ) -> None:
        if waiting not in ("weibull", "gamma"):
            raise InputError(f'waiting must be "weibull" or "gamma", not {waiting!r}.')
        self.parameters = (BRANCHING, replace(DECAY, dims=kernel_dims(decay_by)), *_WAITS)
        super().__init__(
            branching=branching, decay=decay, waiting_shape=waiting_shape,
            waiting_scale=waiting_scale, waiting=waiting, decay_by=decay_by,
        )  # fmt: skip

    def mean_count(self, at: Any) -> Floats:
        """Give the mean number of events up to each time."""
        from hawkes_pymc.processes.renewal_mean import mean_counts

        m, times = self.n_types or 1, np.asarray(at, np.float64)
        draw = self._shaped(m)._require_fixed("mean_count")
        if not (times.size and np.all((times >= 0) & np.isfinite(times))):
            raise InputError("at must hold finite times of at least 0.")
        matrices = (np.full((m, m), draw[name]) for name in ("branching", "decay"))
        waits = Waits(self.waiting == "gamma", *(np.ravel(draw[p.name]) for p in _WAITS))
        found = mean_counts(waits, *matrices, times.ravel())  # type: ignore[call-arg]
        return found.reshape(times.shape + (m,) * (m > 1))[()]

    # Inference.

    def constants(self) -> Draw:
        return super().constants() | {"is_gamma": 1.0 * (self.waiting == "gamma")}

    def starts(self, events: Events) -> list[Draw]:
        scales = Scales.of(events)
        rates, start = scales.rates.squeeze() / 2, {"branching": scales.even_branching() / 2}
        start |= {"waiting_shape": 1.0, "waiting_scale": 1 / rates, "immigrant_rate": rates}  # type: ignore[dict-item]
        count = 4 if isinstance(self.settings["decay"], Prior) else 1
        return [start | {"decay": 1 / lag} for lag in scales.ladder(count)]

    @property
    def against_latent_times(self) -> str:
        return "immigrants that renew"

    def tables(self, events: Events) -> Draw:
        return {"timeline": _watched(events)}

    def likelihood(self, values: Draw) -> tuple[str, list[Any], Any]:
        if "nothing_scored" in values:  # `log_causes` has the immigrants' part
            return super().likelihood(values | {"baseline": np.zeros(self.n_types or 1)})
        waits = [values["is_gamma"], *(values[p.name] for p in _WAITS)]
        pairs = self.excitation(values, pt).pairs([])[1]
        return renewal.__name__, [*waits, *pairs], values["timeline"]

    def log_causes(self, values: Draw, events: Events, parents: Any) -> Any:
        if _watched(events) is not events._timeline:
            raise NotSupported("The augmented form needs the window from before the split.")
        law = ops.vector([values["is_gamma"], *(values[p.name] for p in _WAITS)])
        waits = python_ops.Smooth(partial(_log_waits, events), ())(law, parents)
        return waits + super().log_causes(values | {"baseline": 1 + 0 * law[0]}, events, parents)

    def excitation(self, values: Draw, xp: Any) -> Excitation:
        return Excitation.exponential(self.n_types or 1, values["branching"], values["decay"])

    def profile(self, draw: Draw, window: Window, events: Events) -> Profile:
        """Give a baseline of 0, since no immigrant comes from a Poisson process."""
        return Flat(np.zeros(self.n_types or 1))

    def whole(self, draw: Draw) -> Floats:
        """Give the parameters in the order of `likelihoods.renewal`."""
        waits = [self.waiting == "gamma", *(draw[p.name] for p in _WAITS)]
        return np.concatenate([*waits, *self.at(draw).pairs(())[1]], axis=None)

    def log_density(self, draw: Draw, events: Events) -> float:
        return float(renewal.value_and_gradient(self.whole(draw), _watched(events))[0])

    def em_step(self, events: Events) -> Callable[[Draw], Draw]:
        from hawkes_pymc.sweeps.em import renewal_iteration

        if _watched(events) is not events._timeline:
            raise NotSupported('EM needs the window from before the split. Use method="mle".')
        free, layout = set(self.settings) - set(self.fixed), lay_out(events._timeline)
        return lambda draw: renewal_iteration(
            draw, self.whole(draw), free, events._timeline, layout
        )

    def derive(self, draws: Draw, events: Events) -> Draw:
        waits = Waits(self.waiting == "gamma", *(draws[p.name] for p in _WAITS))
        return super().derive(draws, events) | {"immigrant_rate": 1 / waits.mean}

    # The past and the future.

    def tracer(self, draw: Draw, events: Events, rng: np.random.Generator) -> tuple[Tracer, Floats]:
        return lambda rows, _: renewal.trace(self.whole(draw), rows), _watched(events)

    def with_latent(self, draw: Draw, events: Events, rng: np.random.Generator) -> Draw:
        """Add the baselines that give each event its chance of being an immigrant."""
        seen, ours = _all_seen(events)
        return draw | {"baselines": renewal.smoothed(self.whole(draw), seen._timeline, -1)[2][ours]}

    def immigration_rates(self, draw: Draw, events: Events) -> Floats:
        return draw["baselines"] + FAINT

    def draw_parents(self, draw: Draw, events: Events, rng: np.random.Generator) -> Ints:
        seen, ours = _all_seen(events)
        flags = renewal.draw_immigrants(self.whole(draw), seen._timeline, rng)[0]
        parents = self.at(draw).draw_parents(np.zeros(len(events)), events._timeline, rng)
        return np.where(flags[seen._timeline[tl.ROLE] == tl.SCORED][ours], tl.BACKGROUND, parents)

    def onward(self, draw: Draw, past: Events, run: Simulation) -> tuple[Offspring, Immigration]:
        seeds = draw_seeds(self.whole(draw), past, run)
        return self.offspring(draw, run.window, past), Immigration(seeds=seeds)


def _watched(events: Events) -> Floats:
    """Give the timeline, with any stretches that were watched before a split."""
    is_split = (events._window.starts > events._window.anchors).any()
    return to_timeline(events._record, watched=True) if is_split else events._timeline


def _all_seen(events: Events) -> tuple[Events, Any]:
    """Give the events with the stretches before a split scored too, and an index of our own."""
    if not (events._window.starts > events._window.anchors).any():
        return events, slice(None)
    seen = events._seen_until(events._window.ends)
    return seen, events._record.scored[seen._record.scored]


def _log_waits(events: Events, law: Floats, parents: Ints) -> float:
    """Give the log density of the immigrants. `law` begins the parameters of `renewal`."""
    timeline, total = events._timeline, 0.0
    clock, edges = renewal.observed_clock(timeline)
    times, ends = clock[timeline[tl.ROLE] == tl.SCORED], clock[edges[1:] - 1]
    for k, (shape, scale) in enumerate(law[1:].reshape(2, -1).T):
        waits, own = Waits(bool(law[0]), shape, scale), (parents < 0) & (events.types == k)
        for sequence, end in enumerate(ends):
            *whole, cut = np.diff(
                times[own & (events.sequences == sequence)], prepend=0, append=end
            )
            total += waits.log_density(np.array(whole), cut)
    return total
