"""The Poisson process: no event excites another."""

from typing import Any

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.errors import NotSupported
from hawkes_pymc.events.events import Events
from hawkes_pymc.model.linear import LinearModel
from hawkes_pymc.model.scales import Scales
from hawkes_pymc.parts.baselines import BASELINES
from hawkes_pymc.parts.excitation import Excitation
from hawkes_pymc.parts.parameters import Parameter, Setting
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.parts.shared import BASELINE


class Poisson(LinearModel):
    """A Poisson process has no excitation, and is the reference that other models must beat.

    Parameters
    ----------
    baseline : float, array_like, prior or Baseline, optional
        The constant rate of each type. A part from `hp.baselines` makes it vary in time. If it is
        left out, it gets a default prior that is scaled to the data.

    Examples
    --------
    >>> round(Poisson(baseline=0.5).loglik(Events([1, 2, 4], start=0, end=5)), 6)
    -4.579442
    """

    name = "poisson"
    equation = r"\lambda_k(t) = \text{baseline}_k"
    parameters: tuple[Parameter, ...] = (BASELINE,)
    roles = {BASELINES: None}  # noqa: RUF012

    def __init__(self, *, baseline: Any = None) -> None:
        self.parameters, arguments = self._take_baseline(baseline)
        super().__init__(**arguments)

    def default_priors(self, events: Events) -> dict[str, Setting]:
        # With no other source of events, a constant baseline cannot be nearly absent.
        scales = Scales.of(events)
        level = Prior.of("Gamma", 1.0, 1 / scales.rates.squeeze())
        return self.part_priors(scales, events) | {"baseline": level}

    def starts(self, events: Events) -> list[Draw]:
        return [self._baseline.start(Scales.of(events).rates)]

    def excitation(self, values: Draw, xp: Any) -> Excitation:
        return Excitation.exponential(self.n_types or 1, 0.0, 1.0)

    def kernel_at(self, draw: Draw, lags: Floats, m: int) -> Floats:
        raise NotSupported(f"{self.title} has no kernel.")
