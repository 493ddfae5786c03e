"""The result of `hp.backtest`, with its figure."""

import numpy as np
from scipy import stats

from hawkes_pymc.analysis.backtest import BacktestResult
from hawkes_pymc.plots import style


class Backtest(BacktestResult):
    __doc__ = BacktestResult.__doc__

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
