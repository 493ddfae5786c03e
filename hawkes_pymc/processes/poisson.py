"""The likelihood, the past and the future of `hp.Poisson`."""

from typing import Any

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.data.events import Events
from hawkes_pymc.errors import NotSupported
from hawkes_pymc.parts.baselines import BASELINES
from hawkes_pymc.parts.excitation import Excitation
from hawkes_pymc.parts.parameters import Parameter
from hawkes_pymc.parts.scales import Scales
from hawkes_pymc.parts.shared import BASELINE
from hawkes_pymc.processes.linear import LinearProcess


class PoissonIntensity(LinearProcess):
    """This is the process of `hp.Poisson`, which documents its arguments."""

    name, title = "poisson", "Poisson"
    equation = r"\lambda_k(t) = \text{baseline}_k"
    parameters: tuple[Parameter, ...] = (BASELINE,)
    roles = {BASELINES: None}  # noqa: RUF012

    def __init__(self, *, baseline: Any = None) -> None:
        self.parameters, arguments = self._take_baseline(baseline)
        super().__init__(**arguments)

    def starts(self, events: Events) -> list[Draw]:
        return [self._baseline.start(Scales.of(events).rates)]

    def excitation(self, values: Draw, xp: Any) -> Excitation:
        return Excitation.exponential(self.n_types or 1, 0.0, 1.0)

    def kernel_at(self, draw: Draw, lags: Floats, m: int) -> Floats:
        raise NotSupported(f"{self.title} has no kernel.")
