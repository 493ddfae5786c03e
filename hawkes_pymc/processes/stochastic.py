"""The likelihood, the past and the future of `hp.StochasticHawkes`."""

from typing import Any

from hawkes_pymc.parts.baselines import BASELINES
from hawkes_pymc.parts.jumps import Constant, Gamma
from hawkes_pymc.processes.filtering import FilteredProcess
from hawkes_pymc.processes.jumps import BASELINE, BRANCHING, DECAY, FINAL, INITIAL, JUMPS


class StochasticIntensity(FilteredProcess):
    """This is the process of `hp.StochasticHawkes`, which documents its arguments."""

    name, title = "stochastic", "StochasticHawkes"
    equation = r"\lambda(t) = \text{baseline} + \sum_{t_j < t} Y_j\, e^{-\text{decay}\,(t - t_j)}"
    methods: tuple[str, ...] = ("nuts", "gibbs")
    parameters = (BASELINE, DECAY, INITIAL)
    roles = {BASELINES: None, JUMPS: Gamma}  # noqa: RUF012
    derived = (BRANCHING, FINAL)

    def __init__(
        self,
        *,
        baseline: Any = None,
        decay: Any = None,
        jumps: Any = None,
        initial: Any = 0.0,
        branching: Any = None,
    ) -> None:
        law = self.part(JUMPS, jumps)
        if isinstance(law, Constant):
            self.methods = ("nuts", "gibbs", "map", "mle", "em", "laplace")
        else:
            self.cost, self.curves = 200, ("jumps",)
        self._declare(
            [law], (), baseline=baseline, decay=decay, initial=initial, branching=branching
        )
