"""A model of your own, in one file: many types, and only two branching ratios."""

from dataclasses import replace
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.core.likelihoods import exponential
from hawkes_pymc.events.events import Events
from hawkes_pymc.model.exponential import exponential_kernel
from hawkes_pymc.model.linear import LinearModel
from hawkes_pymc.model.scales import Scales
from hawkes_pymc.parts.parameters import BASELINE, DECAY, Parameter, Setting
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.simulate.offspring import ExponentialOffspring


class MeanField(LinearModel):
    """Each event has `within` children of its own type, and `between` spread over the others."""

    name = "mean-field"
    parameters = (
        BASELINE,
        Parameter("within", "children of the same type", "nonnegative"),
        Parameter("between", "children of all other types", "nonnegative"),
        replace(DECAY, dims=()),
    )
    core = exponential  # the likelihood, the trace and the parents

    def __init__(
        self, *, baseline: Any = None, within: Any = None, between: Any = None, decay: Any = None
    ) -> None:
        super().__init__(baseline=baseline, within=within, between=between, decay=decay)

    def default_priors(self, events: Events) -> dict[str, Setting]:
        scales, ratio = Scales.of(events), Prior.of("Gamma", 1.0, 2.0)
        return {
            "baseline": scales.baseline_prior(),
            "within": ratio,
            "between": ratio,
            "decay": scales.rate_prior(),
        }

    def starts(self, events: Events) -> list[Draw]:
        scales = Scales.of(events)
        start = {"baseline": scales.rates.squeeze() / 2, "within": 0.3, "between": 0.2}
        return [start | {"decay": 1 / lag} for lag in scales.ladder(4)]

    def observe(self, values: Draw, timeline: Any) -> None:
        """The likelihood, from PyTensor variables."""
        from hawkes_pymc.ops.distributions import HawkesProcess

        branching = _branching(values, int(np.prod(values["baseline"].type.shape)))
        HawkesProcess("events", values["baseline"], branching, values["decay"], observed=timeline)

    def flat(self, draw: Draw) -> Floats:
        """One draw, in the order that `core` takes."""
        m = np.size(draw["baseline"])
        return np.concatenate(
            [draw["baseline"], _branching(draw, m), np.full(m * m, draw["decay"])], axis=None
        )

    def offspring(self, draw: Draw) -> ExponentialOffspring:
        return ExponentialOffspring(self.flat(draw), np.size(draw["baseline"]))

    def kernel_at(self, draw: Draw, lags: Floats, m: int) -> Floats:
        return exponential_kernel(_branching(draw, m), draw["decay"], lags, m)


def _branching(values: Draw, m: int) -> Any:
    return values["within"] * np.eye(m) + values["between"] * ((1 - np.eye(m)) / max(m - 1, 1))


if __name__ == "__main__":
    truth = MeanField(baseline=[0.2, 0.3, 0.1], within=0.4, between=0.2, decay=2)
    print(MeanField().fit(truth.simulate(500, seed=1), seed=1))
