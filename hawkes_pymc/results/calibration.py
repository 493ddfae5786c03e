"""The result of simulation-based calibration."""

from collections import Counter
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.errors import InputError
from hawkes_pymc.results import style

#: Each run's chain is thinned to this many draws, so a rank has 100 levels.
THINNED = 99
LEVELS = THINNED + 1
ALPHA = 0.05
#: The share of runs that may fail before the ranks of the rest mean little.
MAX_FAILED = 0.05


class Calibration:
    """This holds the result of `hp.calibrate`, which tests a sampler on simulated data.

    If the sampler is right, each true value has a uniform rank among its posterior draws.

    Attributes
    ----------
    ranks : pandas.DataFrame
        The ranks of the true values, from 0 to 99. There is a row for each finished run, and a
        column for each parameter, for the log-likelihood, and for any latent quantities. A run
        whose data lack a quantity has NaN, as for the jumps of no events.
    runs : pandas.DataFrame
        A row for every run, with its `status` ("ok", "explosive" or "failed"), its number of
        `events`, its smallest effective sample size `ess`, and the `reason` if it failed.
    explosive : int
        The number of runs that passed `max_events`, and so were left out.
    failed : int
        The number of runs that failed.

    References
    ----------
    Säilynoja, Bürkner and Vehtari (2022), for the test of uniform ranks.
    """

    def __init__(self, records: list[dict[str, Any]]) -> None:
        columns = ["run", "status", "events", "ess", "reason"]
        self.runs = pd.DataFrame(records, columns=columns).set_index("run")
        done = {record["run"]: record["ranks"] for record in records if record["status"] == "ok"}
        self.ranks = pd.DataFrame.from_dict(done, orient="index").rename_axis("run")
        statuses = Counter(self.runs["status"])
        self.explosive, self.failed = statuses["explosive"], statuses["failed"]

    @property
    def level(self) -> float:
        """Each quantity is tested at this level, which is 5% divided by the number of quantities.

        All the tests together then have at most a 5% chance of a false alarm.
        """
        return ALPHA / max(self.ranks.shape[1], 1)

    def _ranks_of(self, name: Any) -> Ints:
        """The data alone decide which runs have a quantity, so its ranks in those are uniform."""
        return self.ranks[name].dropna().to_numpy(np.int64)

    def summary(self) -> pd.DataFrame:
        """Test the ranks of each quantity for uniformity.

        Returns
        -------
        pandas.DataFrame
            A row for each quantity, with the test's `pvalue` and whether it `passed` at `level`.
            `coverage_50` and `coverage_90` are the shares of the runs in which the central 50% and
            90% intervals held the true value.
        """
        rows = {}
        for name in self.ranks:
            ranks = self._ranks_of(name)
            pvalue = uniform_ranks_pvalue(ranks, LEVELS)
            central = np.abs((ranks + 0.5) / LEVELS - 0.5) * 2
            rows[name] = [
                pvalue,
                np.mean(central < 0.5),
                np.mean(central < 0.9),
                pvalue >= self.level,
            ]
        columns = ["pvalue", "coverage_50", "coverage_90", "passed"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("quantity")

    @property
    def passed(self) -> bool:
        """This is True if all ranks look uniform at a family-wise 5%, and few runs failed.

        At most 5% of the runs may fail, and at least one must finish.
        """
        enough = len(self.ranks) > 0 and self.failed <= MAX_FAILED * len(self.runs)
        return bool(enough and self.summary()["passed"].all())

    @property
    def verdict(self) -> str:
        """This text gives the result in plain words, and what size of error it could have seen."""
        tally = f"{len(self.ranks)} runs finished, {self.explosive} were explosive"
        tally += f" and {self.failed} failed"
        if self.failed:
            tally += f" (first: {self.runs['reason'][self.runs['status'] == 'failed'].iloc[0]})"
        if self.passed:
            bias = least_bias(len(self.ranks), self.level)
            reach = f"A bias of {bias:.2g} posterior sds would likely show, and half of that not."
            reach = reach if bias < np.inf else "So few could not have shown even a large error."
            return f"Passed: the ranks are uniform at a family-wise 5%. {tally}. {reach}"
        table = self.summary()
        wrong = list(table.index[~table["passed"].astype(bool)])
        cause = (
            f"the ranks of {', '.join(wrong)} are not uniform" if wrong else "too few runs finished"
        )
        return f"Failed: {cause}. {tally}."

    def __repr__(self) -> str:
        return f"{self.verdict}\n{self.summary().to_string(float_format='{:.3g}'.format)}"

    def plot(self) -> style.Figure:
        """Plot how far each quantity's ranks are from uniform.

        Each panel shows the empirical distribution function of the ranks less the uniform one, in
        the band that the verdict uses. A hump means bias. A curve that goes above zero and then
        below it means that the posterior is too narrow. If there are over 24 quantities, those with
        the smallest p-values are shown.

        Returns
        -------
        matplotlib.figure.Figure
            The new figure, with a panel for each quantity.
        """
        table = self.summary()
        if not len(self.ranks):
            raise InputError(f"There are no ranks to plot. {self.verdict}")
        table = table[table["pvalue"].rank(method="first") <= _MOST]
        columns = min(len(table), 4)
        rows = -(-len(table) // columns)
        figure, x = style.new_figure(10, 2.2 * rows + 0.3), np.arange(1, LEVELS) / LEVELS
        for i, (name, passed) in enumerate(table["passed"].items()):
            runs = len(ranks := self._ranks_of(name))
            low, high = simultaneous_band(runs, LEVELS, self.level)
            axes = figure.add_subplot(rows, columns, i + 1, title=style.literal(name))
            axes.fill_between(
                x, low / runs - x, high / runs - x, color=style.FAINT, alpha=0.5, lw=0
            )
            excess = cumulative_counts(ranks, LEVELS) / runs - x
            axes.plot(x, excess, color=style.MODEL if passed else style.ALARM)
        figure.supxlabel("rank of the true value, as a share", fontsize=10)
        figure.supylabel("ECDF less uniform", fontsize=10)
        return style.finished(figure)


_MOST = 24


_SIMULATIONS = 40_000


def rank_among(truth: float, draws: Floats, rng: np.random.Generator) -> int:
    """Return the rank of `truth` among the draws, from 0 to their number, with ties at random."""
    return int(np.sum(draws < truth) + rng.integers(np.sum(draws == truth) + 1))


def cumulative_counts(ranks: Ints, levels: int) -> Ints:
    """How many ranks are at most 0, 1, ..., `levels - 2`."""
    return np.bincount(ranks, minlength=levels).cumsum()[:-1]


@cache
def _tails(runs: int, levels: int) -> Floats:
    """The two-sided tail chance of each cumulative count, by level and count."""
    shares, counts = np.arange(1, levels)[:, None] / levels, np.arange(runs + 1)
    return 2 * np.minimum(
        stats.binom.cdf(counts, runs, shares), stats.binom.sf(counts - 1, runs, shares)
    )


@cache
def _null(runs: int, levels: int) -> Floats:
    """Simulate the smallest tail probability of uniform ranks many times, and sort the results."""
    counts = np.random.default_rng(0).multinomial(runs, np.full(levels, 1 / levels), _SIMULATIONS)
    return np.sort(
        _tails(runs, levels)[np.arange(levels - 1), counts.cumsum(axis=1)[:, :-1]].min(axis=1)
    )


def uniform_ranks_pvalue(ranks: Ints, levels: int) -> float:
    """The chance that uniform ranks stray at least this far at some level."""
    smallest = _tails(len(ranks), levels)[
        np.arange(levels - 1), cumulative_counts(ranks, levels)
    ].min()
    return float(np.searchsorted(_null(len(ranks), levels), smallest, "right") / _SIMULATIONS)


def simultaneous_band(runs: int, levels: int, alpha: float) -> tuple[Ints, Ints]:
    """The cumulative counts that uniform ranks stay within, everywhere, with chance 1 - alpha."""
    inside = _tails(runs, levels) >= _null(runs, levels)[int(alpha * _SIMULATIONS)]
    return inside.argmax(axis=1), runs - inside[:, ::-1].argmax(axis=1)


def least_bias(runs: int, alpha: float) -> float:
    """Give the shift of a normal posterior, in sds, whose mean ranks just leave the band."""
    high = simultaneous_band(runs, LEVELS, alpha)[1]
    needed = stats.norm.ppf(np.minimum((high + 0.5) / runs, 1))
    return float(np.min(needed - stats.norm.ppf(np.arange(1, LEVELS) / LEVELS)))
