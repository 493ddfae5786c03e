"""The result of simulation-based calibration."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from hawkes_pymc.analysis.ranks import uniform_ranks_pvalue
from hawkes_pymc.arrays import Ints

#: Each run's chain is thinned to this many draws, so a rank has 100 levels.
THINNED = 99
LEVELS = THINNED + 1
ALPHA = 0.05
#: The share of runs that may fail before the ranks of the rest mean little.
MAX_FAILED = 0.05


class CalibrationResult:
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
        """This text gives the result in plain words, and says how many runs finished."""
        tally = f"{len(self.ranks)} runs finished, {self.explosive} were explosive"
        tally += f" and {self.failed} failed"
        if self.failed:
            tally += f" (first: {self.runs['reason'][self.runs['status'] == 'failed'].iloc[0]})"
        if self.passed:
            return f"Passed: the ranks are uniform at a family-wise 5%. {tally}."
        table = self.summary()
        wrong = list(table.index[~table["passed"].astype(bool)])
        cause = (
            f"the ranks of {', '.join(wrong)} are not uniform" if wrong else "too few runs finished"
        )
        return f"Failed: {cause}. {tally}."

    def __repr__(self) -> str:
        return f"{self.verdict}\n{self.summary().to_string(float_format='{:.3g}'.format)}"
