"""The Poisson process: no event excites another."""

from typing import Any

import numpy as np

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.core import exponential
from hawkes_pymc.events.events import Events
from hawkes_pymc.parts.parameters import BASELINE, Setting
from hawkes_pymc.simulate.offspring import ExponentialOffspring
from hawkes_pymc.zoo.linear import LinearModel
from hawkes_pymc.zoo.scales import Scales


class Poisson(LinearModel):
    """A constant rate for each type: the reference that other models must beat.

    >>> round(Poisson(baseline=0.5).loglik(Events([1, 2, 4], start=0, end=5)), 6)
    -4.579442
    """

    name = "poisson"
    parameters = (BASELINE,)
    core = exponential

    def __init__(self, *, baseline: Any = None) -> None:
        super().__init__(baseline=baseline)

    def default_priors(self, events: Events) -> dict[str, Setting]:
        return {"baseline": Scales.of(events).baseline_prior()}

    def starts(self, events: Events) -> list[Draw]:
        return [{"baseline": Scales.of(events).rates.squeeze()}]

    def observe(self, values: Draw, timeline: Any) -> None:
        from hawkes_pymc.ops.distributions import HawkesProcess

        HawkesProcess("events", values["baseline"], 0.0, 1.0, observed=timeline)

    def flat(self, draw: Draw) -> Floats:
        pairs = np.size(draw["baseline"]) ** 2
        return np.concatenate([np.ravel(draw["baseline"]), np.zeros(pairs), np.ones(pairs)])

    def offspring(self, draw: Draw) -> ExponentialOffspring:
        return ExponentialOffspring(self.flat(draw), np.size(draw["baseline"]))
