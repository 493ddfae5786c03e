"""The Poisson process: no event excites another."""

from hawkes_pymc.data.events import Events
from hawkes_pymc.lazy import hp, pm
from hawkes_pymc.parts.scales import Scales
from hawkes_pymc.processes.poisson import PoissonIntensity
from hawkes_pymc.zoo.model import Model, keywords_of
from hawkes_pymc.zoo.priors import Priors


class Poisson(Model):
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

    _kind = PoissonIntensity
    __init__ = keywords_of(PoissonIntensity)

    def model(self, events: Events, prior: Priors) -> None:
        # With no other source of events, the baseline cannot be nearly absent.
        baseline = prior.baseline(pm.Gamma.dist(1, 1 / Scales.of(events).rates))
        hp.PoissonProcess("events", baseline, observed=events)
