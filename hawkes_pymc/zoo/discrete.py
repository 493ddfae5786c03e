"""The discrete-time Hawkes process, for counts in bins."""

from typing import Any

import numpy as np

from hawkes_pymc.arguments import checks_arguments
from hawkes_pymc.arrays import Floats, Seed
from hawkes_pymc.data.counts import Counts
from hawkes_pymc.data.grid import SLACK
from hawkes_pymc.errors import InputError
from hawkes_pymc.lazy import hp, pm, pt
from hawkes_pymc.parts import count_laws
from hawkes_pymc.parts.epidemics import few_imports, local_branching
from hawkes_pymc.parts.scales import Scales
from hawkes_pymc.parts.walk import step_prior
from hawkes_pymc.processes.counts import CountProcess
from hawkes_pymc.processes.discrete import DiscreteIntensity
from hawkes_pymc.simulate.counts import sizes_of
from hawkes_pymc.zoo.model import Model, keywords_of, spectral_radius
from hawkes_pymc.zoo.priors import Priors

#: The model has each of these only if it is given, or if the data call for it.
_WITHOUT_DEFAULTS = (
    "own_volatility",
    "reversion",
    "reporting",
    "population",
    "births",
    "susceptible",
)


class DiscreteHawkes(Model):
    """Events are counted in bins, and each count raises the means of later bins (Laub et al.).

    The mean count of type `k` is ``baseline[k]``, plus ``branching[s, k] * weight(lag)`` for each
    event of type `s` in an earlier bin. In the paper's Eq 19, `baseline` is λ and `branching` is η.
    Rates are per bin.

    Each parameter of the model takes a number or an array, which fixes it, or a prior such as
    ``pm.Gamma.dist(2, 1)``. One that is left out gets a default prior that is scaled to the data.

    Parameters
    ----------
    baseline : float, array_like, prior or Baseline, optional
        The mean number of background events of each type in a bin. A part from `hp.baselines` makes
        it vary in time.
    branching : float, array_like or prior, optional
        The mean number of an event's direct children, by source and target.
    dispersion : float, array_like or prior, optional
        For negative binomial counts, the variance is ``mean + mean**2 / dispersion``.
    kernel : Kernel, optional
        The weight of each lag, as `Geometric`, `Gamma` or `Histogram` from `hp.kernels`. The
        default is `Geometric`.
    family : {"poisson", "negative_binomial"}, optional
        The law of a count, given its mean. By default it is negative binomial if there is a
        `dispersion` or any prior is left to default, so a fit learns how far the counts spread.
    branching_changes : array_like, "walk", "fading" or Baseline, optional
        The dates or times at which a phase begins, in which case `branching` has a last axis for
        the phases. With ``"walk"``, `branching` is the value in the first scored bin, and its
        logarithm takes a normal step into each later bin. A part from `hp.baselines`, such as a
        season, multiplies `branching`. By default, `branching` is constant. If it changes, or if
        there is a `population`, the default priors put it near 1, and the baseline near 0.
    volatility : float or prior, optional
        The standard deviation of each step of the walk.
    walk_start : float, optional
        The time of the walk's first bin. It is set from the data.
    own_volatility : float or prior, optional
        The standard deviation of a further step that each type takes by itself. By default it is
        learnt if there are several types and any prior is left to default, and is otherwise 0.
    reporting : float, array_like, prior or Baseline, optional
        The share of the events that is counted. With a part from `hp.baselines`, such as
        ``Seasonal("7d", 3)``, it follows the weekdays or holidays. It scales what is seen, and
        ``count / reporting`` events have children. By default it is 1, but if any prior is left to
        default, it is learnt if `births` are numbers, or if the ratio walks and weekdays differ.
    population : float, array_like or prior, optional
        The number of people of each type. Each event then uses up one who is susceptible, and the
        mean count is scaled by their number over that in the first bin, history included.
    births : float, array_like, pandas.Series, pandas.DataFrame or prior, optional
        The new susceptibles in each bin. A table that is indexed by time makes them vary. Each of
        its rows holds until the next, and the outer ones hold beyond it.
    susceptible : float, array_like or prior, optional
        The share of the population that is susceptible in the first bin. By default it is 1. It is
        learnt if there are `births`, `population` is a number and any prior is left to default.
    reversion : float or prior, optional
        The rate for each bin at which the logarithm of a walking ratio returns to 0, so that the
        ratio returns to 1. By default it is learnt if any prior is left to default, or else 0.

    References
    ----------
    - Cori, Ferguson, Fraser and Cauchemez (2013), *A new framework and software to estimate
      time-varying reproduction numbers during epidemics*, American Journal of Epidemiology.
    - Finkenstädt and Grenfell (2000), *Time series modelling of childhood diseases*, Journal of the
      Royal Statistical Society C.
    - Laub, Lee, Pollett and Taimre (2024), *Hawkes Models And Their Applications*, Eq 19.

    Examples
    --------
    >>> from hawkes_pymc.parts.kernels import Geometric
    >>> model = DiscreteHawkes(baseline=0.5, branching=0, kernel=Geometric(0.5))
    >>> round(model.loglik(Counts([2, 0, 1])), 6)
    -4.272589
    """

    _kind = DiscreteIntensity
    __init__ = keywords_of(DiscreteIntensity)
    spectral_radius = property(spectral_radius)

    def model(self, events: Counts, prior: Priors) -> None:
        scales, process = Scales.of_counts(events), self._process
        rates, shape, rate = scales.rates, np.array(0.5), scales.branching_rate()
        if process.varies:
            # The baseline and a ratio that changes can stand in for each other, so imports are few.
            rates, shape = few_imports(events), np.squeeze(1 + np.eye(len(rates)))
            rate = (shape + 1) / 2 / local_branching(scales)
        baseline = prior.baseline(pm.Gamma.dist(0.5, 0.5 / rates))
        usual = pm.Gamma.dist(process.by_phase(shape), process.by_phase(rate))
        if self.branching_changes == "walk" and not process._baseline.varies:
            # The first count pins down what the ratio would be with no imports.
            first = sizes_of(events._timeline)[:, events._record.n_history]
            branching = prior(
                "branching", usual, context=1 / (first + 5 + 10 * rates),
                gross_branching=lambda gross, *each: gross * pt.exp(-baseline * np.squeeze(each)),
            )  # fmt: skip
        else:
            branching = prior("branching", usual)
        kernel = prior.kernel(pm.LogNormal.dist(*scales.log_decay))
        more = {"dispersion": prior("dispersion", pm.LogNormal.dist(np.log(10), 2))}
        more["volatility"] = prior("volatility", step_prior(events))
        more |= {name: prior(name) for name in _WITHOUT_DEFAULTS} | prior.factors() | prior.options
        hp.DiscreteProcess("events", baseline, branching, kernel, **more, observed=events)

    def intensity(self, counts: Counts, at: Any = None, *, latent: Any = None) -> Floats:  # type: ignore[override]
        """Compute each scored bin's mean, given the bins before it.

        Every parameter must be fixed.

        Parameters
        ----------
        counts : Counts
            The data.
        at : float, date or array_like, optional
            Times that select the bins in which they lie. The default is every scored bin.
        latent : array_like, optional
            For a branching ratio that walks, the factor on `branching` in each scored bin, with a
            column for each type if they have walks of their own.

        Returns
        -------
        numpy.ndarray
            The means by bin, or in the shape of `at`, with a last axis for the types if there are
            several.
        """
        process, draw, counts = self._concrete(counts, "intensity", latent)
        baseline, triggered = process.causes(draw, counts, np.random.default_rng(0))
        means = baseline + triggered.sum(axis=1)
        means = means if means.shape[1] > 1 else means[:, 0]
        if at is None:
            return means
        places = [counts._record.grid.position(time, "at") for time in np.ravel(at)]
        rows = np.floor(np.array(places) + SLACK).astype(np.int64) - counts._record.n_history
        if ((rows < 0) | (rows >= len(counts))).any():
            raise InputError(f"`at` must lie in the scored bins, {counts._span()}.")
        return means[rows.reshape(np.shape(at))]

    @checks_arguments
    def residuals(self, counts: Counts, *, latent: Any = None, seed: Seed = 0) -> Floats:  # type: ignore[override]
        """Compute randomised quantile residuals. Every parameter must be fixed.

        Under the model, these are independent standard normals.

        Parameters
        ----------
        counts : Counts
            The data.
        latent : array_like, optional
            For a branching ratio that walks, the factor on `branching` in each scored bin, with a
            column for each type if they have walks of their own.
        seed : int, numpy.random.Generator or None, default 0
            The seed of the randomisation.

        Returns
        -------
        numpy.ndarray
            The residuals in the shape of `counts.counts`, with NaN where a count is missing.

        References
        ----------
        Dunn and Smyth (1996), for randomised quantile residuals.
        """
        process, draw, counts = self._concrete(counts, "residuals", latent)
        gaps = CountProcess.predictive(process, draw, counts, np.random.default_rng(seed)).gaps
        table = np.full(counts._scored.shape, np.nan)
        table[np.isfinite(counts._scored)] = count_laws.normal_scores(gaps)
        return table.reshape(counts.counts.shape)
