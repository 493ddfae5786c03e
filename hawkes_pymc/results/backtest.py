"""The scores of a series of forecasts."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from hawkes_pymc.cards import card
from hawkes_pymc.errors import NotSupported, warn
from hawkes_pymc.results import style


class Backtest:
    """This holds the result of `hp.backtest`: each forecast beside what then happened.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each forecast, with the time or date at which it was `issued` and the `observed`
        count. `low`, `median` and `high` are its 5%, 50% and 95% quantiles. `crps` is in events,
        and lower is better. `log_score` is the log probability of the count, and higher is better.
        `pit` is the count's rank among the paths, which is uniform if the forecasts are right.

        `naive_crps` and `naive_log_score` are those of a Poisson process at the mean rate so far.
        `p_explosive` is the share of the paths that were capped, and `converged` is that of the
        fit. For earthquakes, `number_pvalue`, `magnitude_pvalue` and any `spatial_pvalue` are from
        CSEP's tests, in which a small value speaks against the forecast.
    warnings : list of str
        What may mislead, in plain words.
    """

    def __init__(self, rows: list[Any], bins: list[Any], data: Any) -> None:
        self._data, self._issued = data, np.array([row["issued"] for row in rows])
        self.table, self._bins = self._dated(rows), self._dated(bins) if bins else None
        problems = {
            "rest on a fit that did not converge": ~self.table["converged"],
            "have over 5% explosive paths, so their `high` is a lower bound and their scores are "
            "rough": self.table["p_explosive"] > 0.05,
        }
        self.warnings = [
            f"{rows.sum():,} of the {len(rows):,} forecasts {text}."
            for text, rows in problems.items()
            if rows.any()
        ]
        for message in self.warnings:
            warn(message)

    def _dated(self, rows: list[Any]) -> pd.DataFrame:
        table = pd.DataFrame(rows)
        for name in table.columns.intersection(["issued", "bin"]):
            if self._data.origin is not None:
                table[name] = self._data._dates(table[name].to_numpy())
        return table

    @property
    def bins(self) -> pd.DataFrame:
        """For counts, this is like `table` for each `bin`, with how many it was `ahead`."""
        if self._bins is None:
            raise NotSupported("Only a backtest of counts has `bins`. See `table`.")
        return self._bins

    @property
    def coverage(self) -> float:
        """This is the share of the counts that lie in their 90% interval, ends included.

        Small counts are whole numbers, so their intervals hold more than 90% even if they are
        right.
        """
        table = self.table.dropna(subset="observed")
        return float(table["observed"].between(table["low"], table["high"]).mean())

    def summary(self) -> pd.DataFrame:
        """Average the scores over the forecasts.

        Returns
        -------
        pandas.DataFrame
            The mean `crps` and `log_score` of the `model`, and of the `naive` reference.
        """
        means = self.table.filter(regex="crps|log_score").mean()
        rows = {
            name: {score: means.get(prefix + score) for score in ("crps", "log_score")}
            for name, prefix in (("model", ""), ("naive", "naive_"))
        }
        return pd.DataFrame(rows).T.rename_axis("forecast")

    def describe(self) -> list[str]:
        """Describe the result in plain words.

        Returns
        -------
        list of str
            Sentences on the coverage, on whether the ranks are uniform, and on any tests of CSEP.
        """
        ranks = self.table.get("pit", pd.Series([])).dropna()
        lines = [f"The 90% interval held {self.coverage:.0%} of {len(ranks):,} counts."]
        if len(ranks) >= 5:
            lines.append(
                f"Their ranks among the paths are uniform with p = "
                f"{stats.kstest(ranks, 'uniform').pvalue:.2g}, if the forecasts do not overlap."
            )
        tests = self.table.filter(like="_pvalue")
        lines += [
            f"CSEP's {name.removesuffix('_pvalue')} test rejects {(column < 0.05).sum():,} of "
            f"{column.count():,} forecasts at 5%."
            for name, column in tests.items()
        ]
        return lines

    def _repr_html_(self) -> str:
        return card("Backtest", table=self.summary(), notes=self.describe() + self.warnings)

    def __repr__(self) -> str:
        table = self.summary().to_string(float_format="{:.4g}".format)
        return "\n".join([*self.describe(), table, *self.warnings])

    def plot(self) -> style.Figure:
        """Plot each forecast beside its observed count, and a histogram of their ranks (the PIT).

        Returns
        -------
        matplotlib.figure.Figure
            The new figure. A histogram in the shape of a U means that the forecasts are too narrow,
            and a slope that they are biased.
        """
        figure, table = style.new_figure(10, 3.8), self.table
        series, ranks = figure.subplots(1, 2, width_ratios=[2, 1])
        x, width = (
            style.time_axis(series, self._data, self._issued),
            np.clip(250 / len(table), 1, 8),
        )
        series.vlines(x, table["low"], table["high"], style.MODEL, alpha=0.3, lw=width, label="90%")
        series.plot(x, table["median"], "_", color=style.MODEL, ms=width + 2, label="median")
        series.plot(x, table["observed"], ".", color=style.DATA, ms=5, label="observed")
        if (capped := (table["p_explosive"] > 0.05).to_numpy()).any():
            series.plot(x[capped], table["high"][capped], "^", color=style.ALARM, label="at least")
        if table["high"].max() > 30 * max(table["median"].median(), 1):
            series.set_yscale("symlog", linthresh=10)
        title = f"Forecasts by their time of issue: the interval holds {self.coverage:.0%}"
        series.set(title=title, ylabel="events within the horizon", ylim=(0, None))
        style.legend(series)

        pits = table.reindex(columns=["pit"])["pit"].dropna()
        bins = int(np.clip(len(pits) // 5, 3, 10))
        band = stats.binom.interval(0.95, len(pits), 1 / bins)
        ranks.axhspan(*band, color=style.FAINT, alpha=0.4, lw=0, label="95% if they are right")
        ranks.stairs(*np.histogram(pits, bins, (0, 1)), color=style.MODEL, lw=2)
        ranks.set(title="PIT", xlabel="rank of the observed count", ylabel="forecasts", xlim=(0, 1))
        style.legend(ranks)
        return style.finished(figure)
