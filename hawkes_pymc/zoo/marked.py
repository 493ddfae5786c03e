"""The marked multivariate Hawkes process with dissimilar decays."""

from typing import Any, Self

import numpy as np

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.core.filters.jump_filter import filtered_trace
from hawkes_pymc.core.likelihoods import marked
from hawkes_pymc.core.parents import complete
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.events.alignment import with_jumps, without_marks
from hawkes_pymc.events.events import Events
from hawkes_pymc.model.exponential import INITIAL, ExponentialModel, exponential_kernel
from hawkes_pymc.model.scales import Scales
from hawkes_pymc.model.stability import radii, stationary_rates
from hawkes_pymc.parts.parameters import (
    BASELINE,
    BRANCHING,
    BY_PAIR,
    BY_TYPE,
    DECAY,
    RADIUS,
    Option,
    Parameter,
    Setting,
    yes_or_no,
)
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.simulate.offspring import ExponentialOffspring
from hawkes_pymc.simulate.superposition import JumpLaw
from hawkes_pymc.steps.exponential import ExponentialSweep, jump_sums

#: Sweeps at fixed parameters before latent jumps are taken as a draw from their conditional law.
_SWEEPS = 10


class MarkedHawkes(ExponentialModel):
    """Each event adds its own random jump to every type's intensity (Lim et al., 2016).

    An event of type `s` adds ``jump[k] * exp(-decay[s, k] * lag)`` to the intensity of type `k`,
    and ``jump[k]`` is Gamma with ``jump_shape[s, k]`` and ``jump_rate[s, k]`` (Eqs 1 to 4 and 23,
    where these are Y, δ, alpha and β). Each parameter takes a number or array, a prior such as
    ``pm.Gamma.dist(2, 1)``, or nothing for the default prior.

    Parameters
    ----------
    baseline, decay, jump_shape, jump_rate : as above.
    initial : as in `Hawkes`. The paper's Y(0) is a matrix.
    latent_jumps : whether the jumps are unseen. By default they are if the events have no marks;
        otherwise the marks, with shape (events, types), are the jumps.

    >>> model = MarkedHawkes(baseline=0.5, decay=2.0)
    >>> round(model.loglik(Events([1, 2, 4], marks=[1, 1, 1], start=0, end=5)), 6)
    -5.730075
    """

    name = "marked"
    methods: tuple[str, ...] = ("nuts", "gibbs", "map", "mle")
    parameters = (
        BASELINE,
        DECAY,
        Parameter("jump_shape", "shape of the jumps' Gamma law", dims=BY_PAIR, in_likelihood=False),
        Parameter("jump_rate", "rate of the jumps' Gamma law", "positive", 1, BY_PAIR, False),
        INITIAL,
    )
    options = (
        Option("latent_jumps", "yes to ignore the marks (default: if there are none)", yes_or_no),
    )
    derived = (
        BRANCHING,
        RADIUS,
        Parameter("stationary_rate", "long-run rate of events", "positive", -1, BY_TYPE),
    )
    core = marked
    mark_time_power = -1

    def __init__(
        self,
        *,
        baseline: Any = None,
        decay: Any = None,
        jump_shape: Any = None,
        jump_rate: Any = None,
        initial: Any = 0.0,
        latent_jumps: bool | None = None,
    ) -> None:
        if latent_jumps not in (None, True, False):
            raise InputError(f"latent_jumps must be True, False or None, not {latent_jumps!r}.")
        declared, initial = self.initial_as_given(initial)
        self.parameters = (*type(self).parameters[:-1], declared)
        if latent_jumps:  # the likelihood has no closed form, and its estimate is dear
            self.methods, self.cost = ("gibbs",), 200
        super().__init__(
            baseline=baseline,
            decay=decay,
            jump_shape=jump_shape,
            jump_rate=jump_rate,
            initial=initial,
            latent_jumps=None if latent_jumps is None else bool(latent_jumps),
        )

    @property
    def branching(self) -> Any:
        """The mean number of direct children, by source and target, if the parameters are fixed."""
        return self._stationarity("branching")

    @property
    def spectral_radius(self) -> float:
        """Of `branching`. The process is stationary if it is below 1."""
        return float(radii(np.atleast_2d(self.branching)))

    @property
    def stationary_rates(self) -> Any:
        """The long-run rate of each type; infinite if the process is not stationary."""
        return self._stationarity("stationary_rate")

    def _stationarity(self, name: str) -> Any:
        fixed = self._shaped(self.n_types or 1).fixed
        if missing := [key for key in self.settings if key not in fixed and key != "initial"]:
            raise InputError(
                f"{name} needs a fixed {missing[0]}. A fit's summary has its posterior."
            )
        return _derived(fixed, (self.n_types or 1) > 1)[name][()]

    def prepare(self, events: Events, relabel: bool = True) -> Events:
        rows = events._record.rows
        if self.latent_jumps:
            events = without_marks(events, "the jumps are latent")
        if not relabel:
            return events
        events = super().prepare(events)
        if self.latent_jumps or (rows.marks is None and self.latent_jumps is None):
            return events
        return with_jumps(events, rows.marks)

    def resolved(self, events: Events) -> Self:
        rows = events._record.rows
        if self.latent_jumps is not None or (rows.marks is None and not len(rows)):
            return self
        return type(self)(**self.settings, latent_jumps=rows.marks is None)

    def given_latent(self, events: Events, latent: Any) -> tuple[Self, Events]:
        marks = events._record.rows.marks if latent is None else latent
        if latent is None and (self.latent_jumps or marks is None) and len(events._record.rows):
            raise InputError(
                "This needs the jumps. Pass them as the events' `marks`, or as `latent=`, with a "
                "row for each event in order. `fit.score` and `fit.check` integrate over them."
            )
        model = type(self)(**self.settings, latent_jumps=False)
        return model, with_jumps(super().prepare(events), marks)

    def default_priors(self, events: Events) -> dict[str, Setting]:
        scales = Scales.of(events)
        common: dict[str, Setting] = {
            "baseline": scales.baseline_prior(),
            "decay": scales.rate_prior(),
        }
        if self.latent_jumps:
            # Separate priors on the rate and the decay would put the branching at 0 or infinity.
            rate = Prior.of("Gamma", 1.0, 1 / scales.even_branching(), on="branching")
            return {
                **common,
                "jump_shape": Prior.of("LogNormal", np.log(2), 1.0),
                "jump_rate": rate,
            }
        mean = _mean_jumps(events)
        return common | {
            "decay": Prior.of("LogNormal", np.log(2 * mean / scales.even_branching()), 2.0),
            "jump_shape": Prior.of("Gamma", 1.0, 0.1),
            "jump_rate": Prior.of("Gamma", 1.0, 0.1 * mean),
        }

    def link(self, values: Draw, xp: Any) -> Draw:
        if "branching" not in values:
            return {}
        return {"jump_rate": values["jump_shape"] / (values["branching"] * values["decay"])}

    def starts(self, events: Events) -> list[Draw]:
        scales, starts = Scales.of(events), []
        common = self.rate_starts(scales) | {"jump_shape": 2.0} | self.fixed
        decays = [1 / time for time in scales.ladder(6)[1:5]]
        if not self.latent_jumps:
            decays.append(_mean_jumps(events) / common["branching"])
        for decay in [common["decay"]] if "decay" in common else decays:
            mean = common["branching"] * decay if self.latent_jumps else _mean_jumps(events)
            starts.append(
                common
                | {
                    "decay": decay,
                    "jump_rate": common["jump_shape"] / mean,
                    "branching": mean / decay,
                }
            )
        return starts

    def statistics(self, events: Events) -> Draw:
        return {} if events.marks is None else {"jump_sums": jump_sums(events.types, events.marks)}

    def observe(self, values: Draw, timeline: Any) -> None:
        import pymc as pm
        import pytensor.tensor as pt

        from hawkes_pymc.ops.distributions import MarkedProcess

        if self.latent_jumps and "parents" not in values:
            raise NotSupported(
                "Latent jumps can be summed out only given the parents. Pass augmented=True."
            )
        used = {name: values[name] for name in (*self.settings, "parents") if name in values}
        MarkedProcess("events", **used, observed=timeline, summed_out=bool(self.latent_jumps))
        if "jump_sums" in values:
            shape, rate = values["jump_shape"], values["jump_rate"]
            count, total, logs = (values["jump_sums"][..., i] for i in range(3))
            terms = (
                count * (shape * pt.log(rate) - pt.gammaln(shape))
                + (shape - 1) * logs
                - rate * total
            )
            pm.Potential("jumps", terms.sum())

    def flat(self, draw: Draw) -> Floats:
        return np.concatenate(
            [draw["baseline"], draw["decay"], *self.initial_matrices(draw)], axis=None
        )

    def jump_law(self, draw: Draw) -> JumpLaw:
        decay, shape, rate = (
            np.array(draw[k], ndmin=2) for k in ("decay", "jump_shape", "jump_rate")
        )
        return JumpLaw(np.array(draw["baseline"], ndmin=1), decay, shape / rate, shape)

    def offspring(self, draw: Draw) -> ExponentialOffspring:
        law = self.jump_law(draw)
        return ExponentialOffspring.marked(self.flat(draw), law.shape, law.mean)

    def kernel_at(self, draw: Draw, lags: Floats, m: int) -> Floats:
        """Of an event with the mean jumps."""
        sizes = draw["jump_shape"] / (draw["jump_rate"] * draw["decay"])
        return exponential_kernel(sizes, draw["decay"], lags, m)

    def sweep(self, events: Events) -> ExponentialSweep:
        mode = complete.LATENT if self.latent_jumps else complete.OBSERVED
        return ExponentialSweep(self.settings, events._timeline, mode)

    def trace(self, draw: Draw, timeline: Floats, rng: np.random.Generator) -> Floats:
        if not self.latent_jumps:
            return super().trace(draw, timeline, rng)
        law = self.jump_law(draw)
        (initial,) = self.initial_matrices(draw) or [np.zeros_like(law.decay)]
        return filtered_trace(
            law.baseline, law.decay, law.shape, law.shape / law.mean, initial, timeline, rng
        )

    def log_density(self, draw: Draw, events: Events) -> float:
        if self.latent_jumps:
            return float(self.predictive(draw, events, np.random.default_rng(0)).log_density.sum())
        return super().log_density(draw, events)

    def revealed(self, draw: Draw, events: Events, rng: np.random.Generator) -> Events:
        if not self.latent_jumps:
            return events
        fixed: dict[str, Setting] = {name: np.asarray(draw[name]) for name in self.settings}
        sweep = ExponentialSweep(fixed, events._timeline, complete.LATENT)
        return with_jumps(events, sweep.draw_jumps(_SWEEPS if len(events) else 1, rng))

    def derive(self, draws: Draw, events: Events) -> Draw:
        return _derived(draws, len(events.type_names) > 1)


def _derived(draws: Draw, several: bool) -> Draw:
    branching = draws["jump_shape"] / (draws["jump_rate"] * draws["decay"])
    if several:
        rates = stationary_rates(draws["baseline"], branching)
        return {
            "branching": branching,
            "spectral_radius": radii(branching),
            "stationary_rate": rates,
        }
    rates = stationary_rates(draws["baseline"][..., None], branching[..., None, None])
    return {"branching": branching, "stationary_rate": rates[..., 0]}


def _mean_jumps(events: Events) -> Floats:
    """By source and target. A source with no events takes the mean of all."""
    assert events.marks is not None
    count, total, _ = np.moveaxis(jump_sums(events.types, events.marks), -1, 0)
    overall = events.marks.mean() if len(events) else 1 / events.duration
    return np.where(count > 0, total / np.maximum(count, 1), overall).squeeze()
