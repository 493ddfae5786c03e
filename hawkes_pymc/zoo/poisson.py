"""The Poisson process: no event excites another."""

from typing import Any

import numpy as np

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.core.likelihoods import exponential
from hawkes_pymc.events.events import Events
from hawkes_pymc.model.baseline import BASELINES
from hawkes_pymc.model.linear import LinearModel
from hawkes_pymc.model.scales import Scales
from hawkes_pymc.parts.parameters import BASELINE, Parameter, Setting
from hawkes_pymc.simulate.offspring import ExponentialOffspring


class Poisson(LinearModel):
    """A constant rate for each type: the reference that other models must beat.

    `baseline` may also be a part from `hp.baselines`.

    >>> round(Poisson(baseline=0.5).loglik(Events([1, 2, 4], start=0, end=5)), 6)
    -4.579442
    """

    name = "poisson"
    parameters: tuple[Parameter, ...] = (BASELINE,)
    roles = {BASELINES: None}  # noqa: RUF012
    core = exponential

    def __init__(self, *, baseline: Any = None) -> None:
        self.parameters, arguments = self._take_baseline(baseline, BASELINE)
        super().__init__(**arguments)

    def default_priors(self, events: Events) -> dict[str, Setting]:
        return self.baseline_priors(Scales.of(events).rates, events)

    def starts(self, events: Events) -> list[Draw]:
        return [self.baseline_start(Scales.of(events).rates)]

    def observe(self, values: Draw, timeline: Any) -> None:
        from hawkes_pymc.ops.distributions import HawkesProcess, by_type

        if self._baseline is None:
            HawkesProcess("events", values["baseline"], 0.0, 1.0, observed=timeline)
        else:
            pieces = by_type(values["each_type"].type.shape[0], 0.0, [0.0, 1.0], None)
            self._observe_varying("EXPONENTIAL", pieces, values, timeline)

    def flat(self, draw: Draw) -> Floats:
        baseline = np.ravel(self.constant_baseline(draw))
        return np.concatenate([baseline, np.zeros(len(baseline) ** 2), np.ones(len(baseline) ** 2)])

    def offspring(self, draw: Draw) -> ExponentialOffspring:
        return ExponentialOffspring(self.flat(draw), np.size(self.constant_baseline(draw)))
