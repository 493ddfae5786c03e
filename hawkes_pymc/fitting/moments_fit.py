"""A moment estimate from counts, with bootstrap replicates in the place of posterior draws."""

import time
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
import pandas as pd

from hawkes_pymc import compat
from hawkes_pymc.analysis.posterior import Posterior, require_count
from hawkes_pymc.arrays import Floats, Seed
from hawkes_pymc.errors import InputError, NotSupported, warn
from hawkes_pymc.events.counts import Counts
from hawkes_pymc.fitting import groups, moments
from hawkes_pymc.fitting.fit import Fit
from hawkes_pymc.fitting.outcome import Run
from hawkes_pymc.parts.parameters import whole_number
from hawkes_pymc.plots.counts import plot_moments

if TYPE_CHECKING:
    from matplotlib.figure import Figure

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
    """Match the mean, the variance and one covariance: that of bins with `gap` others between.

    The parameters are per unit of time, not per bin. `draws` is the size of the bootstrap.
    """
    if strays := [name for name, value in others.items() if value is not None]:
        raise InputError(f'method="moments" takes `gap`, `draws` and `seed`, but not {strays[0]}.')
    if (known := len(counts._term_types)) < _FEWEST_BINS:
        raise InputError(f"Moments need at least {_FEWEST_BINS} bins, but there are {known}.")
    began, gap = time.perf_counter(), whole_number(gap, "gap", 0, len(counts) // 2)
    if not isinstance(seed, int | np.integer):
        seed = int(np.random.default_rng(seed).integers(2**32))
    terms = moments.products(counts._scored[:, 0], gap + 1)
    observed = moments.moments(terms.sum(axis=0))
    estimate = moments.solve(*observed, gap)
    if np.isnan(estimate).any():
        raise InputError(
            "No Hawkes process has these moments: mean {:.4g}, variance {:.4g}, covariance {:.4g}. "
            "The covariance must lie between 0 and the variance less the mean. The counts may "
            "have no excitation, or a trend; `hp.DiscreteHawkes` can tell.".format(*observed)
        )
    # Blocks must outlast the memory, which is 1 / x bins.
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
    """The first draw is the estimate, and the rest are its bootstrap replicates.

    It has a summary, a plot, replicates and a report. The other verbs need event times.
    """

    _uninformed: list[str] = []  # noqa: RUF012

    @cached_property
    def idata(self) -> Any:
        """ArviZ's own container, with the draws as its `posterior`."""
        draws = groups.posterior_group(self._posterior, {})
        return compat.to_idata({"posterior": draws, "constant_data": self.events.to_xarray()})

    def summary(self, interval: float = 0.9) -> pd.DataFrame:
        """The estimate as `mean`, and the bootstrap's sd and percentile interval."""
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

    def replicate(
        self, n: int, *, max_events: int | None = None, seed: Seed = None
    ) -> list[Counts]:
        """`n` processes simulated from bootstrap draws, and counted in the same bins."""
        rng, counts, found = np.random.default_rng(seed), self.events, []
        for index in rng.integers(len(self._posterior), size=require_count(n, "n")):
            draw = {name: self._posterior.draw(index)[name] for name in _NAMES}
            settled = draw["baseline"] * draw["branching"] / (1 - draw["branching"])
            process = type(self.model)(**draw, initial=settled)
            events = process.simulate(counts.duration, max_events=max_events, seed=rng)
            found.append(counts._filled(events.bin(counts.width)._scored, draw, 0))
        return found

    def _plot_overview(self) -> "Figure":
        counts, lags = self.events._scored[:, 0], min(15, len(self.events) // 3)
        sums = np.array([moments.products(counts, lag).sum(axis=0) for lag in range(lags + 1)])
        baseline, branching, decay = (self._posterior.values[name][0] for name in _NAMES)
        width = self.events.width
        implied: Floats = moments.autocovariances(baseline * width, branching, decay * width, lags)
        return plot_moments(self._posterior, moments.moments(sums)[2], implied)

    def _refuse(self, *args: Any, **options: Any) -> NoReturn:
        """Not for a moment estimate."""
        raise NotSupported(
            "A moment estimate has no likelihood and no event times. For checks, parents, scores "
            "and forecasts of counts, fit `hp.DiscreteHawkes`."
        )

    check = forecast = parents = clusters = decluster = kernel = score = _refuse
    add_log_likelihood = add_predictive = _plot_families = _plot_kernel = _refuse
