"""A model of your own, in one file: many types, and only two branching ratios."""

from typing import Any

import numpy as np

from hawkes_pymc.arrays import Draw
from hawkes_pymc.events.events import Events
from hawkes_pymc.model.linear import LinearModel
from hawkes_pymc.model.scales import Scales
from hawkes_pymc.parts.baselines import BASELINES
from hawkes_pymc.parts.excitation import Excitation
from hawkes_pymc.parts.kernels import KERNELS
from hawkes_pymc.parts.parameters import Parameter, Setting
from hawkes_pymc.parts.priors import Prior


class MeanField(LinearModel):
    """Each event has `within` children of its own type, and `between` spread over the others."""

    name = "mean-field"
    parameters: tuple[Parameter, ...] = (
        Parameter("within", "children of the same type", "nonnegative"),
        Parameter("between", "children of all other types", "nonnegative"),
    )
    roles = {BASELINES: None, KERNELS: None}  # noqa: RUF012

    def __init__(self, *, baseline=None, within=None, between=None, decay=None, kernel=None):
        levels, of_baseline = self._take_baseline(baseline)
        lags, of_kernel = self._take_kernel(kernel, decay)
        self.parameters = (*levels, *self.parameters, *lags)
        super().__init__(**of_baseline, **of_kernel, within=within, between=between)

    def default_priors(self, events: Events) -> dict[str, Setting]:
        ratio = Prior.of("Gamma", 1.0, 2.0)
        return self.part_priors(Scales.of(events), events) | {"within": ratio, "between": ratio}

    def starts(self, events: Events) -> list[Draw]:
        scales = Scales.of(events)
        start = self._baseline.start(scales.rates / 2) | {"within": 0.3, "between": 0.2}
        return [start | kernel for kernel in self.kernel_starts(scales)]

    def excitation(self, values: Draw, xp: Any) -> Excitation:
        """The values are NumPy arrays or PyTensor variables, and this serves for both."""
        own = np.eye(self.n_types or 1)
        branching = values["within"] * own + values["between"] * (1 - own) / max(len(own) - 1, 1)
        return self.kernel_excitation(values, branching, xp)


if __name__ == "__main__":
    truth = MeanField(baseline=[0.2, 0.3, 0.1], within=0.4, between=0.2, decay=2)
    print(MeanField().fit(truth.simulate(500, seed=1), seed=1))
