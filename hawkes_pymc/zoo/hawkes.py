"""The Hawkes process with exponential kernels."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.core import complete, exponential
from hawkes_pymc.core.exposure import lay_out
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.events.events import Events
from hawkes_pymc.parts.kernels import Exponential
from hawkes_pymc.parts.parameters import (
    BASELINE,
    BY_PAIR,
    DECAY,
    Option,
    Setting,
)
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.simulate.offspring import ExponentialOffspring
from hawkes_pymc.simulate.superposition import JumpLaw
from hawkes_pymc.steps.exponential import ExponentialSweep
from hawkes_pymc.zoo.exponential import BRANCHING, INITIAL, RADIUS, ExponentialModel, radii
from hawkes_pymc.zoo.scales import Scales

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
    initial : the intensity above the baseline at the start. By type it fades at each type's own
        decay; as a matrix, at each pair's.
    decay_by : a decay for each ``"pair"``, for each ``"target"``, or one that is ``"shared"``.

    >>> model = Hawkes(baseline=0.5, branching=0.5, decay=2.0)
    >>> round(model.loglik(Events([1, 2, 4], start=0, end=5)), 6)
    -5.730075
    """

    name = "hawkes"
    parameters = (BASELINE, BRANCHING, DECAY, INITIAL)
    options = (Option("decay_by", "pair, target or shared", str),)
    methods = ("nuts", "gibbs", "map", "mle", "em")
    derived = (RADIUS,)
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
        declared, excess = self.initial_as_given(initial)
        self.parameters = (
            BASELINE,
            BRANCHING,
            replace(DECAY, dims=_DECAY_DIMS[decay_by]),
            declared,
        )
        decay = decay if kernel is None else kernel.decay
        super().__init__(
            baseline=baseline, branching=branching, decay=decay, initial=excess, decay_by=decay_by
        )

    @property
    def spectral_radius(self) -> float:
        """Of a fixed `branching`. The process is stationary if it is below 1."""
        branching = self._shaped(self.n_types or 1).settings["branching"]
        if not isinstance(branching, np.ndarray):
            raise InputError(
                "spectral_radius needs a fixed branching. A fit's summary has its posterior."
            )
        return float(radii(np.atleast_2d(branching)))

    def default_priors(self, events: Events) -> dict[str, Setting]:
        scales = Scales.of(events)
        return {
            "baseline": scales.baseline_prior(),
            "branching": Prior.of("Gamma", 1.0, 1 / scales.even_branching()),
            "decay": scales.rate_prior(),
        }

    def starts(self, events: Events) -> list[Draw]:
        scales = Scales.of(events)
        count = 5 if isinstance(self.settings["decay"], Prior) else 1
        return [self.rate_starts(scales) | {"decay": 1 / time} for time in scales.ladder(count)]

    def observe(self, values: Draw, timeline: Any) -> None:
        from hawkes_pymc.ops.distributions import HawkesProcess

        used = {name: values[name] for name in (*self.settings, "parents") if name in values}
        HawkesProcess("events", **used, observed=timeline)

    def flat(self, draw: Draw) -> Floats:
        m = np.size(draw["baseline"])
        pieces = [draw["baseline"], draw["branching"], np.full((m, m), draw["decay"])]
        return np.concatenate(pieces + self.initial_matrices(draw), axis=None)

    def jump_law(self, draw: Draw) -> JumpLaw:
        m = np.size(draw["baseline"])
        decay = np.full((m, m), draw["decay"])
        return JumpLaw(
            np.array(draw["baseline"], ndmin=1), decay, draw["branching"] * decay, np.empty((0, m))
        )

    def offspring(self, draw: Draw) -> ExponentialOffspring:
        return ExponentialOffspring(self.flat(draw), np.size(draw["baseline"]))

    def sweep(self, events: Events) -> ExponentialSweep:
        return ExponentialSweep(self.settings, events._timeline, complete.CONSTANT)

    def em_step(self, events: Events) -> Callable[[Draw], Draw]:
        from hawkes_pymc.steps.em import hawkes_iteration

        free, layout = set(self.settings) - set(self.fixed), lay_out(events._timeline)
        return lambda draw: hawkes_iteration(draw, self.flat(draw), free, events._timeline, layout)

    def derive(self, draws: Draw, events: Events) -> Draw:
        is_learnt = len(events.type_names) > 1 and isinstance(self.settings["branching"], Prior)
        return {"spectral_radius": radii(draws["branching"])} if is_learnt else {}
