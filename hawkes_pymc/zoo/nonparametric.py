"""A Hawkes process whose kernel's shape is learnt."""

import numpy as np

from hawkes_pymc.data.events import Events
from hawkes_pymc.lazy import hp, pm
from hawkes_pymc.parts.scales import Scales
from hawkes_pymc.processes.nonparametric import NonparametricIntensity
from hawkes_pymc.zoo.model import Model, keywords_of
from hawkes_pymc.zoo.priors import Priors


class NonparametricHawkes(Model):
    """The kernel's shape is learnt, as half the square of a Gaussian process (Zhang et al., 2019).

    The lag is mapped to an angle u from 0 to pi. The kernel is ``f(u)**2 / 2`` for each unit of
    angle, where ``f = kernel_coefficients @ cosines`` (the paper's Eq 14). Each pair of types has
    its own kernel.

    Parameters
    ----------
    baseline : float, array_like, prior or Baseline, optional
        The background rate of each type. A part from `hp.baselines` makes it vary in time. If it is
        left out, it gets a default prior that is scaled to the data.
    support : float, str or Timedelta, optional
        The longest lag, as a number or a duration. By default it follows the data.
    n_basis : int, optional
        The number of cosines, the paper's K, up to 128. By default it follows
        `kernel_coefficients`, or else is 32 with one type and 16 with several.
    bend : float, str or Timedelta, optional
        With 0, the angle is spread evenly over the lag. Otherwise the angle follows
        ``log(1 + lag / bend)``, which suits a long tail. The default is 0 if you give `support`,
        and otherwise follows the data.
    smoothness, precision : float, optional
        These are a and b in the paper's Eq 13, where term k has the variance
        ``1 / (a * k**4 + b)``. The defaults are 0.01 and 2, times the number of types.
    kernel_coefficients : array_like or prior, optional
        The coefficients of the cosines, as numbers or as a prior in the place of Eq 13. Numbers
        need a `support`.
    metropolis : bool, default True
        Whether ``method="gibbs"`` accepts or rejects each draw from the Laplace approximation, so
        that its posterior is exact. With False it takes every draw, as the paper does.

    References
    ----------
    - Zhang, Walder, Rizoiu and Xie (2019), *Efficient Non-parametric Bayesian Hawkes Processes*,
      Eqs 13 and 14.

    Examples
    --------
    >>> flat = NonparametricHawkes(baseline=0.5, kernel_coefficients=[1.0], support=2)
    >>> round(flat.loglik(Events([1, 2], start=0, end=3)), 6)
    -3.230829
    """

    _kind = NonparametricIntensity
    __init__ = keywords_of(NonparametricIntensity)

    def model(self, events: Events, prior: Priors) -> None:
        scales, m = Scales.of(events), len(events.type_names)
        baseline = prior.baseline(pm.Gamma.dist(0.5, 0.5 / scales.rates))
        a, b = self.smoothness or 0.025 * m, self.precision or 5 * m
        variances = (m * scales.even_branching())[..., None] / (
            a * np.arange(self.n_basis) ** 4.0 + b
        )
        coefficients = prior("kernel_coefficients", pm.Normal.dist(0, variances**0.5))
        hp.NonparametricProcess("events", baseline, coefficients, **prior.options, observed=events)
