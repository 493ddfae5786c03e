"""A moment estimate from counts, with bootstrap replicates in the place of posterior draws."""

import time
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from hawkes_pymc import compat
from hawkes_pymc.arguments import checks_arguments
from hawkes_pymc.arrays import Floats, Seed
from hawkes_pymc.data.counts import Counts
from hawkes_pymc.errors import InputError, NotSupported, warn
from hawkes_pymc.parts.parameters import whole_number
from hawkes_pymc.results import groups, moments
from hawkes_pymc.results.count_forecast import plot_moments
from hawkes_pymc.results.fit import Fit
from hawkes_pymc.results.posterior import Posterior, require_count
from hawkes_pymc.results.run import Run, named_seed
from hawkes_pymc.results.style import Figure

_NAMES = ("baseline", "branching", "decay")
_FEWEST_BINS = 30


def fit_moments(
    model: Any,
    counts: Counts,
    *,
    gap: int = 0,
    draws: int | None = None,
    seed: Seed = None,
    progressbar: bool = True,
    **others: Any,
) -> "MomentsFit":
    """Estimate an exponential Hawkes process from the mean, variance and one covariance of counts.

    Parameters
    ----------
    model : Hawkes
        The model to fit.
    counts : Counts
        The counts of one type, with at least 30 known bins.
    gap : int, default 0
        How many bins lie between the two whose covariance is matched.
    draws : int, optional
        The number of bootstrap samples. The default is 1,000.
    seed : int or numpy.random.Generator, optional
        The seed of the bootstrap.
    progressbar : bool, default True
        It has no effect here.
    **others
        The other options of `model.fit`, each of which must be None.

    Returns
    -------
    MomentsFit
        The estimate and its bootstrap. The parameters are per unit of time, not per bin.

    References
    ----------
    - Laub, Lee, Pollett and Taimre, *Hawkes Models And Their Applications*, Eqs 11 to 17.
    - Politis and Romano (1992), for the circular block bootstrap.
    """
    if strays := [name for name, value in others.items() if value is not None]:
        raise InputError(f'method="moments" takes `gap`, `draws` and `seed`, but not {strays[0]}.')
    if (known := len(counts._term_types)) < _FEWEST_BINS:
        raise InputError(f"Moments need at least {_FEWEST_BINS} bins, but there are {known}.")
    began, gap = time.perf_counter(), whole_number(gap, "gap", 0, len(counts) // 2)
    seed = named_seed(seed)
    terms = moments.products(counts._scored[:, 0], gap + 1)
    observed = moments.moments(terms.sum(axis=0))
    estimate = moments.solve(*observed, gap)
    if np.isnan(estimate).any():
        raise InputError(
            "No Hawkes process has these moments: mean {:.4g}, variance {:.4g}, covariance {:.4g}. "
            "The covariance must lie between 0 and the variance less the mean. The counts may "
            "have no excitation, or a trend; `hp.DiscreteHawkes` can tell.".format(*observed)
        )
    # Bootstrap blocks must outlast the correlation of the counts, which fades over `memory` bins.
    memory = 1 / (estimate[2] * (1 - estimate[1]))
    block = int(min(max(len(terms) ** (1 / 3) * 2, 20 * memory, 5 * gap), len(terms) / 5))
    count = require_count(1000 if draws is None else draws, "draws")
    sums = moments.resampled(terms, block, count, np.random.default_rng(seed))
    found = moments.solve(*moments.moments(sums), gap)
    solved = found[:, np.isfinite(found).all(axis=0)]

    problems, remarks = [], []
    if (lost := count - solved.shape[1]) > 0:
        text = f"{lost:,} of {count:,} bootstrap samples match no process, and are left out."
        if lost > 0.05 * count:
            problems.append(f"{text} The intervals are too narrow. Use `hp.DiscreteHawkes`.")
        else:
            remarks.append(text)
    if 100 * memory > len(terms):
        problems.append(
            f"The counts remember about {memory:.3g} bins, which is too long for a bootstrap of "
            f"{len(terms):,}. Do not trust the intervals, and look for a trend."
        )
    scale = np.array([counts.width, 1.0, counts.width])[:, None]
    table = np.column_stack([estimate, solved]) / scale
    posterior = Posterior(
        model, counts, dict(zip(_NAMES, table[:, None], strict=True)), (1, table.shape[1])
    )
    if problems:
        warn(" ".join(problems))
    run = Run("moments", int(seed), time.perf_counter() - began, problems, remarks)
    return MomentsFit(posterior, run, {})


class MomentsFit(Fit):
    """This is a `Fit` by the method of moments, with bootstrap replicates in place of draws.

    The first draw is the estimate, and the rest are its replicates. It has a summary, a plot,
    simulated data sets and a report. Methods that need event times or a likelihood raise
    `NotSupported`.
    """

    _uninformed: list[str] = []  # noqa: RUF012

    @cached_property
    def idata(self) -> Any:
        """This ArviZ container holds the estimate and its replicates as its `posterior` group."""
        draws = groups.posterior_group(self._posterior, {})
        return compat.to_idata({"posterior": draws, "constant_data": self.events.to_xarray()})

    @checks_arguments
    def summary(self, interval: float = 0.9) -> pd.DataFrame:
        """Summarise the estimate and its bootstrap.

        Parameters
        ----------
        interval : float, default 0.9
            The share of the bootstrap inside the percentile interval.

        Returns
        -------
        pandas.DataFrame
            The table of `Fit.summary`. `mean` is the estimate, and `sd` and the percentiles are
            those of the bootstrap. `ess_bulk` and `r_hat` are NaN.
        """
        return (
            super()
            .summary(interval)
            .assign(
                mean=[self._posterior.draw(0)[name] for name in _NAMES],
                ess_bulk=np.nan,
                r_hat=np.nan,
                note="",
            )
        )

    @checks_arguments
    def replicate(
        self, n: int, *, max_events: int | None = None, seed: Seed = None
    ) -> list[Counts]:
        """Simulate processes from bootstrap draws, and count their events in the data's bins.

        Parameters
        ----------
        n : int
            The number of data sets.
        max_events : int, optional
            A simulation that passes this many events raises an error. The default is 5 million.
        seed : int or numpy.random.Generator, optional
            The seed of the simulation.

        Returns
        -------
        list of Counts
            The data sets, each with the same bins as the fitted counts.
        """
        rng, counts, found = np.random.default_rng(seed), self.events, []
        for index in rng.integers(len(self._posterior), size=require_count(n, "n")):
            draw = {name: self._posterior.draw(index)[name] for name in _NAMES}
            settled = draw["baseline"] * draw["branching"] / (1 - draw["branching"])
            process = type(self.model)(**draw, initial=settled)
            events = process.simulate(counts.duration, max_events=max_events, seed=rng)
            found.append(counts._filled(events.bin(counts.width)._scored, draw, 0))
        return found

    def _plot_overview(self) -> Figure:
        counts, lags = self.events._scored[:, 0], min(15, len(self.events) // 3)
        sums = np.array([moments.products(counts, lag).sum(axis=0) for lag in range(lags + 1)])
        baseline, branching, decay = (self._posterior.values[name][0] for name in _NAMES)
        width = self.events.width
        implied: Floats = moments.autocovariances(baseline * width, branching, decay * width, lags)
        return plot_moments(self._posterior, moments.moments(sums)[2], implied)

    def _refuse(self, *args: Any, **options: Any) -> NoReturn:
        """Raise `NotSupported`, because a moment estimate has no likelihood and no event times."""
        raise NotSupported(
            "A moment estimate has no likelihood and no event times. For checks, parents, scores "
            "and forecasts of counts, fit `hp.DiscreteHawkes`."
        )

    check = forecast = update = parents = clusters = decluster = kernel = score = _refuse
    add_log_likelihood = add_predictive = _plot_families = _plot_kernel = _refuse
