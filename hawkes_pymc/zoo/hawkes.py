"""The Hawkes process with exponential kernels."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.core import complete, exponential
from hawkes_pymc.core.exposure import lay_out
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.events.alignment import require_counts
from hawkes_pymc.events.events import Events
from hawkes_pymc.parts.kernels import Exponential
from hawkes_pymc.parts.parameters import (
    BASELINE,
    BRANCHING,
    BY_PAIR,
    DECAY,
    Option,
    Parameter,
    Setting,
)
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.simulate.offspring import ExponentialOffspring
from hawkes_pymc.simulate.superposition import JumpLaw
from hawkes_pymc.steps.exponential import ExponentialSweep
from hawkes_pymc.zoo.background import BASELINES
from hawkes_pymc.zoo.exponential import INITIAL, ExponentialModel
from hawkes_pymc.zoo.scales import Scales

if TYPE_CHECKING:
    from hawkes_pymc.fitting.fit import Fit

_DECAY_DIMS = {"pair": BY_PAIR, "target": ("target",), "shared": ()}


class Hawkes(ExponentialModel):
    """Each event raises the rate, and the effect fades exponentially (Hawkes, 1971).

    An event of type `s` adds ``branching[s, k] * decay[s, k] * exp(-decay[s, k] * lag)`` to the
    intensity of type `k`. In Laub et al., Eq 3, `baseline` is λ, `decay` is β and
    ``branching * decay`` is alpha. Each parameter takes a number or array, a prior such as
    ``pm.Gamma.dist(2, 1)``, or nothing for the default prior.

    Parameters
    ----------
    baseline, branching, decay : as above. ``decay=x`` is short for ``kernel=Exponential(x)``.
        `baseline` may also be a part from `hp.baselines`.
    initial : the intensity above the baseline at the start. By type it fades at each type's own
        decay; as a matrix, at each pair's.
    decay_by : a decay for each ``"pair"``, for each ``"target"``, or one that is ``"shared"``.

    >>> model = Hawkes(baseline=0.5, branching=0.5, decay=2.0)
    >>> round(model.loglik(Events([1, 2, 4], start=0, end=5)), 6)
    -5.730075
    """

    name = "hawkes"
    parameters: tuple[Parameter, ...] = (BASELINE, BRANCHING, DECAY, INITIAL)
    options = (Option("decay_by", "pair, target or shared", str),)
    methods = ("nuts", "gibbs", "map", "mle", "em", "moments")
    roles = {BASELINES: None}  # noqa: RUF012
    core = exponential

    def __init__(
        self,
        *,
        baseline: Any = None,
        branching: Any = None,
        decay: Any = None,
        kernel: Exponential | None = None,
        initial: Any = 0.0,
        decay_by: str = "pair",
    ) -> None:
        if decay_by not in _DECAY_DIMS:
            raise InputError(f'decay_by must be "pair", "target" or "shared", not {decay_by!r}.')
        if kernel is not None and not isinstance(kernel, Exponential):
            raise NotSupported(f"The kernel must be `hp.kernels.Exponential(...)`, not {kernel!r}.")
        if kernel is not None and decay is not None:
            raise InputError("Give `decay` or `kernel`, not both.")
        initial, excess = self.initial_as_given(initial)
        declared, arguments = self._take_baseline(baseline, BASELINE)
        self.parameters = (
            *declared,
            BRANCHING,
            replace(DECAY, dims=_DECAY_DIMS[decay_by]),
            initial,
        )
        if self._baseline is not None:
            self.simulators = ("cluster",)
        decay = decay if kernel is None else kernel.decay
        super().__init__(
            **arguments, branching=branching, decay=decay, initial=excess, decay_by=decay_by
        )

    def fit(self, events: Any, *, method: str | None = None, **options: Any) -> "Fit":
        """As `Model.fit`. With ``method="moments"`` it takes `Counts`: see `fit_moments`."""
        if method != "moments" or method not in self.methods:
            return super().fit(events, method=method, **options)
        from hawkes_pymc.fitting.moments_fit import fit_moments

        counts = require_counts(events, "For moments, the data")
        if (
            self.n_types
            or len(counts.type_names) > 1
            or self.priors
            or any(map(np.any, self.fixed.values()))
        ):
            raise NotSupported(
                'method="moments" is for `Hawkes()` with one type, and takes no values or priors. '
                "Use `hp.DiscreteHawkes`, or choose a type with `counts.select`."
            )
        flat = Prior.of("HalfCauchy", 1.0)  # it only marks the parameters as free
        free = self._replaced(dict.fromkeys(("baseline", "branching", "decay"), flat))
        return fit_moments(free, counts, **options)

    def default_priors(self, events: Events) -> dict[str, Setting]:
        scales = Scales.of(events)
        return self.baseline_priors(scales.rates, events) | {
            "branching": Prior.of("Gamma", 1.0, 1 / scales.even_branching()),
            "decay": scales.rate_prior(),
        }

    def starts(self, events: Events) -> list[Draw]:
        scales = Scales.of(events)
        count = 5 if isinstance(self.settings["decay"], Prior) else 1
        return [self.rate_starts(scales) | {"decay": 1 / time} for time in scales.ladder(count)]

    def observe(self, values: Draw, timeline: Any) -> None:
        from hawkes_pymc.ops.distributions import HawkesProcess, by_type

        if self._baseline is None:
            used = {name: values[name] for name in (*self.settings, "parents") if name in values}
            HawkesProcess("events", **used, observed=timeline)
        else:
            m, matrices = values["each_type"].type.shape[0], [values["branching"], values["decay"]]
            pieces = by_type(m, 0.0, matrices, values.get("initial"))
            self._observe_varying("EXPONENTIAL", pieces, values, timeline)

    def flat(self, draw: Draw) -> Floats:
        baseline = self.constant_baseline(draw)
        m = np.size(baseline)
        pieces = [baseline, draw["branching"], np.full((m, m), draw["decay"])]
        return np.concatenate(pieces + self.initial_matrices(draw), axis=None)

    def jump_law(self, draw: Draw) -> JumpLaw:
        m = np.size(draw["baseline"])
        decay = np.full((m, m), draw["decay"])
        return JumpLaw(
            np.array(draw["baseline"], ndmin=1), decay, draw["branching"] * decay, np.empty((0, m))
        )

    def offspring(self, draw: Draw) -> ExponentialOffspring:
        return ExponentialOffspring(self.flat(draw), np.size(self.constant_baseline(draw)))

    def sweep(self, events: Events) -> ExponentialSweep:
        return ExponentialSweep(self.settings, events._timeline, complete.CONSTANT)

    def em_step(self, events: Events) -> Callable[[Draw], Draw]:
        from hawkes_pymc.steps.em import hawkes_iteration

        free, layout = set(self.settings) - set(self.fixed), lay_out(events._timeline)
        return lambda draw: hawkes_iteration(draw, self.flat(draw), free, events._timeline, layout)
