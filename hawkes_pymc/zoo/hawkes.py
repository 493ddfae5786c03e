"""The Hawkes process with exponential kernels."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.core.likelihoods import exponential
from hawkes_pymc.core.parents import complete
from hawkes_pymc.core.parents.exposure import lay_out
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.events.alignment import require_counts
from hawkes_pymc.events.events import Events
from hawkes_pymc.model.baseline import BASELINES
from hawkes_pymc.model.exponential import INITIAL, ExponentialModel, exponential_kernel
from hawkes_pymc.model.scales import Scales
from hawkes_pymc.parts.kernels import Exponential, Gamma, Histogram, PowerLaw, SumOfExponentials
from hawkes_pymc.parts.parameters import (
    BASELINE,
    BRANCHING,
    DECAY,
    DECAY_BY,
    Option,
    Parameter,
    Setting,
    decay_by_choice,
    listed,
)
from hawkes_pymc.parts.part import Role
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.simulate.offspring import ExponentialOffspring
from hawkes_pymc.simulate.superposition import JumpLaw
from hawkes_pymc.steps.exponential import ExponentialSweep

if TYPE_CHECKING:
    from hawkes_pymc.fitting.fit import Fit

KERNELS = Role(
    "kernel", "kernel", "kernels", (Exponential, SumOfExponentials, PowerLaw, Gamma, Histogram)
)
MARK_COEFFICIENT = Parameter("mark_coefficient", "growth of productivity with the mark", "real")
SPREADS = {
    name: Parameter(f"{name}_spread", f"sd of log({name}) between sequences")
    for name in ("baseline", "branching")
}


class Hawkes(ExponentialModel):
    """Each event raises the rate, and the effect fades, by default exponentially (Hawkes, 1971).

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
    kernel : another shape, from `hp.kernels`.
    mark_effect, mark_coefficient : an event's children are scaled by ``exp(coefficient * mark)``
        if ``"exponential"``, or by ``(1 + mark)**coefficient`` if ``"power"``.
    mark_pool : the marks from which simulations draw. By default, those of the fitted events.
    pooling : ``"partial"`` gives each sequence its own factor on the baseline and on the branching;
        or name one of them. The factors' logarithms have the sds `baseline_spread` and
        `branching_spread`.

    With another kernel, a mark effect or pooling, all pairs of types share one kernel, and there
    is no `initial`.

    >>> model = Hawkes(baseline=0.5, branching=0.5, decay=2.0)
    >>> round(model.loglik(Events([1, 2, 4], start=0, end=5)), 6)
    -5.730075
    """

    name = "hawkes"
    parameters: tuple[Parameter, ...] = (
        BASELINE,
        BRANCHING,
        DECAY,
        INITIAL,
        MARK_COEFFICIENT,
        *SPREADS.values(),
    )
    options = (
        DECAY_BY,
        Option("mark_effect", "exponential or power", str),
        Option("mark_pool", "the marks that simulations draw from, as in 0,10,500", listed),
        Option("pooling", "partial, baseline or branching", str),
    )
    methods: tuple[str, ...] = ("nuts", "gibbs", "map", "mle", "em", "moments")
    roles = {BASELINES: None, KERNELS: None}  # noqa: RUF012
    core: Any = exponential

    def __new__(cls, **arguments: Any) -> Any:
        from hawkes_pymc.zoo.any_kernel import KernelHawkes
        from hawkes_pymc.zoo.pooled import PooledHawkes

        if arguments.get("pooling") not in (None, "complete"):
            return super().__new__(PooledHawkes)
        kernel = cls.part(KERNELS, arguments.get("kernel"))
        is_plain = isinstance(kernel, Exponential | None) and arguments.get("mark_effect") is None
        return super().__new__(cls if is_plain else KernelHawkes)

    def __init__(
        self,
        *,
        baseline: Any = None,
        branching: Any = None,
        decay: Any = None,
        kernel: Any = None,
        initial: Any = 0.0,
        decay_by: str = "pair",
        mark_effect: str | None = None,
        mark_coefficient: Any = None,
        mark_pool: Any = None,
        pooling: str | None = None,
        baseline_spread: Any = None,
        branching_spread: Any = None,
    ) -> None:
        rates, kernel = decay_by_choice(decay_by), self.part(KERNELS, kernel)
        if kernel is not None and decay is not None:
            raise InputError("Give `decay` or `kernel`, not both.")
        if mark_effect is None and not (mark_coefficient is mark_pool is None):
            raise InputError("`mark_coefficient` and `mark_pool` need a `mark_effect`.")
        if pooling in (None, "complete") and not (baseline_spread is branching_spread is None):
            raise InputError('A spread between sequences needs pooling="partial".')
        marks = {
            "mark_effect": mark_effect,
            "mark_coefficient": mark_coefficient,
            "mark_pool": mark_pool,
        }
        groups = {
            "pooling": pooling,
            "baseline_spread": baseline_spread,
            "branching_spread": branching_spread,
        }
        kernel = kernel or Exponential(decay)
        super().__init__(
            **self._declare(baseline, kernel, initial, rates, marks, groups),
            branching=branching,
            decay_by=decay_by,
        )

    @property
    def title(self) -> str:
        return "Hawkes"

    def _declare(
        self, baseline: Any, kernel: Any, initial: Any, rates: Parameter, marks: Draw, groups: Draw
    ) -> Draw:
        """Set `parameters`, and return the arguments that are kept."""
        initial, excess = self.initial_as_given(initial)
        declared, arguments = self._take_baseline(baseline, BASELINE)
        self.parameters = (*declared, BRANCHING, rates, initial)
        if self._baseline is not None:
            self.simulators = ("cluster",)
        return arguments | {"decay": kernel.decay, "initial": excess}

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

    def kernel_at(self, draw: Draw, lags: Floats, m: int) -> Floats:
        return exponential_kernel(draw["branching"], draw["decay"], lags, m)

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

        def step(draw: Draw) -> Draw:
            gradient = exponential.value_and_gradient(self.flat(draw), events._timeline)[1]
            return hawkes_iteration(draw, self.flat(draw), gradient, free, layout)

        return step
