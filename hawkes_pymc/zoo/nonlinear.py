"""The nonlinear Hawkes process, in which events may inhibit."""

from dataclasses import replace
from typing import Any, NoReturn, Self

import numpy as np

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.core.likelihoods import nonlinear
from hawkes_pymc.core.likelihoods.interface import RATE
from hawkes_pymc.core.numerics import baseline_floor
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.events.alignment import without_marks
from hawkes_pymc.events.events import Events
from hawkes_pymc.events.window import Window
from hawkes_pymc.model.continuous import EventModel
from hawkes_pymc.model.exponential import exponential_kernel
from hawkes_pymc.model.scales import Scales
from hawkes_pymc.model.stability import radii
from hawkes_pymc.model.traces import Traced, Tracer
from hawkes_pymc.parts.parameters import (
    BASELINE,
    BY_PAIR,
    DECAY,
    DECAY_BY,
    Option,
    Parameter,
    Setting,
    decay_by_choice,
)
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.parts.protocol import Graph, Path
from hawkes_pymc.simulate.nonlinear import simulate_nonlinear
from hawkes_pymc.timeline import MARK, ROLE, SCORED

_BASELINE = replace(BASELINE, about="the drive with no past events", support="real")
_WEIGHT = Parameter("weight", "area of the kernel; negative inhibits", "real", 0, BY_PAIR)


class NonlinearHawkes(Traced, EventModel):
    """Events excite or inhibit, and a link keeps the rate positive (Brémaud and Massoulié, 1996).

    The intensity of type `k` is the link of its drive: `baseline[k]`, plus
    ``weight[s, k] * decay[s, k] * exp(-decay[s, k] * lag)`` for each earlier event of type `s`
    (Laub et al., Eq 7). Each parameter takes a number or array, a prior, or nothing.

    Parameters
    ----------
    baseline, weight, decay : as above. With no negative weight, `weight` is `Hawkes`'s `branching`.
    link : ``"relu"`` is ``max(drive, 0)``, and ``"softplus"`` is
        ``softness * log(1 + exp(drive / softness))``.
    softness : a rate, 1 by default.
    decay_by : a decay for each ``"pair"``, for each ``"target"``, or one that is ``"shared"``.
        By default it is for each target, unless `decay` is a matrix.

    >>> model = NonlinearHawkes(baseline=1, weight=-2, decay=1)
    >>> round(model.loglik(Events([1], start=0, end=3)), 6)
    -1.577523
    """

    name = "nonlinear"
    parameters: tuple[Parameter, ...] = (_BASELINE, _WEIGHT, DECAY)
    options = (
        Option("link", "relu or softplus", str),
        Option("softness", "the rate over which softplus bends (default: 1)"),
        DECAY_BY,
    )
    derived = (Parameter("spectral_radius", "of the positive weights; below 1 is surely stable"),)
    simulators = ("thinning",)
    has_parents = False
    cost = 10
    core = nonlinear
    _has_stand_ins = False

    def __init__(
        self,
        *,
        baseline: Any = None,
        weight: Any = None,
        decay: Any = None,
        link: str = "relu",
        softness: float | None = None,
        decay_by: str | None = None,
    ) -> None:
        if link not in ("relu", "softplus"):
            raise InputError(f'link must be "relu" or "softplus", not {link!r}.')
        if link == "relu" and softness is not None:
            raise InputError('softness needs link="softplus".')
        if link == "softplus":
            given = Parameter("softness", "").accept(1.0 if softness is None else softness)
            if not isinstance(given, np.ndarray) or given.ndim:
                raise InputError("softness must be one positive number.")
            softness = float(given)
        decay = DECAY.accept(decay)
        if decay_by is None:
            decay_by = "pair" if decay is not None and len(decay.shape) == 2 else "target"
        self.parameters = (_BASELINE, _WEIGHT, decay_by_choice(decay_by))
        super().__init__(
            baseline=baseline,
            weight=weight,
            decay=decay,
            link=link,
            softness=softness,
            decay_by=decay_by,
        )

    def prepare(self, events: Events, relabel: bool = True) -> Events:
        return without_marks(super().prepare(events, relabel), "this model has none")

    def _drives(self, rates: Floats) -> Floats:
        """The inverse of the link."""
        s = self.softness
        return (rates + s * np.log(-np.expm1(-rates / s)) if s else rates).squeeze()

    def default_priors(self, events: Events) -> dict[str, Setting]:
        scales = Scales.of(events)
        rates, baseline = scales.rates.squeeze(), scales.baseline_prior()
        # Far below the softness, a drive is the rate's logarithm, and must move further to matter.
        reach = np.maximum(rates, self.softness or 0.0)
        if self.softness:
            baseline = Prior.of("Normal", self._drives(scales.rates), 2 * reach)
        weight = Prior.of(
            "Normal", 0.0, scales.even_branching() * len(scales.rates) ** 0.5 * reach / rates
        )
        return {"baseline": baseline, "weight": weight, "decay": scales.rate_prior()}

    def starts(self, events: Events) -> list[Draw]:
        scales = Scales.of(events)
        start = {"baseline": self._drives(scales.rates), "weight": 0.0}
        return [start | {"decay": 1 / lag} for lag in scales.ladder(5)]

    def constants(self) -> Draw:
        return {"softness": self.softness or 0.0}

    def for_sampling(self, events: Events) -> Self:
        prior, model = self.settings["baseline"], self._replaced({})
        if isinstance(prior, Prior) and not self.softness:
            model._has_stand_ins = bool(np.all((prior.bounds[0] == 0) & np.isinf(prior.bounds[1])))
        return model

    def statistics(self, events: Events) -> Draw:
        if not self._has_stand_ins:
            return {}
        sizes = np.bincount(events.types, minlength=len(events.type_names))
        ease, table = 3 / np.sqrt(sizes + 50), self.priors["baseline"].table()
        return {"floor_context": np.concatenate([ease, table, events._timeline[:MARK]], axis=None)}

    def graph(self, events: Events) -> Graph:
        return super().graph(events)._replace(ragged=("floor_context",))

    def observe(self, values: Draw, timeline: Any) -> None:
        from hawkes_pymc.ops.likelihood import vector
        from hawkes_pymc.ops.noise import mapped
        from hawkes_pymc.ops.nonlinear import NonlinearProcess

        used = {name: values[name] for name in (*self.settings, "softness")}
        if "floor_context" in values:
            pairs = vector([used["weight"], used["decay"] + 0 * used["weight"]])
            found = mapped(
                "baseline", baseline_floor, pairs, used["baseline"], values["floor_context"]
            )
            shape = used["baseline"].type.shape
            used["baseline"] = found.reshape(shape) if shape else found[0]
        NonlinearProcess("events", **used, link="softplus", observed=timeline)  # 0 is rectified

    def settled(self, sampled: Draw, constants: Draw) -> Draw:
        if not self._has_stand_ins:
            return sampled
        baselines = sampled["baseline"].copy()
        for at in np.ndindex(baselines.shape[:2]):
            flat = self.flat(self.fixed | {name: value[at] for name, value in sampled.items()})
            _, stand_ins, pairs = np.split(flat, [1, 1 + baselines[at].size])
            baselines[at] = baseline_floor.forward(pairs, stand_ins, constants["floor_context"])[
                0
            ].squeeze()
        return sampled | {"baseline": baselines}

    def flat(self, draw: Draw) -> Floats:
        """The parameters in the order of the core likelihood."""
        m = np.size(draw["baseline"])
        pieces = [
            self.softness or 0.0,
            draw["baseline"],
            draw["weight"],
            np.full((m, m), draw["decay"]),
        ]
        return np.concatenate(pieces, axis=None)

    def log_density(self, draw: Draw, events: Events) -> float:
        return float(nonlinear.value_and_gradient(self.flat(draw), events._timeline)[0])

    def tracer(self, draw: Draw, events: Events, rng: np.random.Generator) -> tuple[Tracer, Floats]:
        return lambda rows, _: nonlinear.trace(self.flat(draw), rows), events._timeline

    def explain_zero(self, draw: Draw, events: Events) -> None:
        rates = nonlinear.trace(self.flat(draw), events._timeline)[RATE]
        if (silenced := rates[events._timeline[ROLE] == SCORED] == 0).any():
            i = np.argmax(silenced)
            raise InputError(
                f"The event in row {events.rows[i]}, at {events._clock.show(events.times[i])}, has "
                "zero intensity: its drive is not positive. Weaken the inhibition, or use "
                'link="softplus".'
            )
        super().explain_zero(draw, events)

    def kernel_at(self, draw: Draw, lags: Floats, m: int) -> Floats:
        return exponential_kernel(draw["weight"], draw["decay"], lags, m)

    def state(self, draw: Draw, events: Events, rng: np.random.Generator) -> Any:
        return events._record.rows

    def advance(
        self,
        draw: Draw,
        state: Any,
        window: Window,
        rng: np.random.Generator,
        max_events: int,
        partial: bool = False,
    ) -> Path:
        m = np.size(draw["baseline"])
        return simulate_nonlinear(self.flat(draw), m, state, window, rng, max_events, partial)

    def attribution(self, *args: Any) -> NoReturn:
        raise NotSupported("Where events can inhibit, no event has one parent.")

    draw_parents = attribution  # type: ignore[assignment]

    def derive(self, draws: Draw, events: Events) -> Draw:
        is_learnt = len(events.type_names) > 1 and isinstance(self.settings["weight"], Prior)
        return {"spectral_radius": radii(np.maximum(draws["weight"], 0))} if is_learnt else {}

    def probabilities(self, draws: Draw, events: Events) -> dict[str, float]:
        """With several types, inhibition can hold a larger radius in check."""
        return (
            {}
            if len(events.type_names) > 1
            else {"explosive": float(np.mean(draws["weight"] >= 1))}
        )
