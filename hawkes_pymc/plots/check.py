"""The result of `fit.check()`, with its figure."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from hawkes_pymc.analysis.check import LAGS, CheckResult
from hawkes_pymc.analysis.replicates import bin_edges, binned
from hawkes_pymc.events.counts import Counts
from hawkes_pymc.plots import style

_MOST_TYPES = 8


class Check(CheckResult):
    __doc__ = CheckResult.__doc__

    def plot(self) -> style.Figure:
        """Plot the residuals, and the observed counts beside simulated ones.

        Three panels show the Kolmogorov-Smirnov, QQ and autocorrelation plots of the residuals. If
        there are over eight types, those with the smallest p-values are shown. The fourth panel
        shows the counts in bins, with the central 90% of data sets simulated from the fit.

        Returns
        -------
        matplotlib.figure.Figure
            The new figure.
        """
        figure = style.new_figure(10, 6.5)
        (ks, qq), (correlation, counts) = figure.subplots(2, 2)
        present = np.flatnonzero(self._sizes)
        worst = np.argsort(np.median(self._by_type[:, present], axis=0))[:_MOST_TYPES]
        for position, k in enumerate(np.sort(present[worst])):
            colour = f"C{position}" if len(present) > 1 else style.MODEL
            self._type(k, colour, ks, qq, correlation)

        limits = {"color": style.DATA, "linestyle": "--", "linewidth": 0.8}
        for sign in (-1, 1):
            ks.axhline(sign * 1.358, **limits)
            correlation.axhline(sign * 1.96, **limits)
        qq.axline((0, 0), slope=1, **limits)
        ks.set(title="KS plot: inside the lines at 95%", xlabel="uniform quantile")
        ks.set_ylabel(r"$\sqrt{n}$ (observed $-$ expected)")
        qq.set(title=f"QQ plot of {self._noun}", xlabel=f"{self._law} quantile", ylabel="observed")
        correlation.set(
            title=f"Autocorrelation of {self._noun}: inside the lines at 95%", xlabel="lag"
        )
        correlation.set(ylabel=r"$\sqrt{n}$ correlation", xticks=range(1, LAGS + 1))
        if len(present) > 1:
            style.legend(qq, loc="upper left")
        self._counts(counts)
        return style.finished(figure)

    @staticmethod
    def _quantiles(uniforms: Any) -> Any:
        return -np.log1p(-np.minimum(uniforms, 1 - 1e-16))

    def _type(self, k: int, colour: str, ks: Any, qq: Any, correlation: Any) -> None:
        n, uniforms = self._sizes[k], self._uniforms[k]
        expected = (self._ranks[k] + 0.5) / n
        label = style.literal(self.events.type_names[k])
        style.band(ks, expected, n**0.5 * (uniforms - expected), colour)
        style.band(qq, self._quantiles(expected), self._quantiles(uniforms), colour, label)
        middle = np.median(self._correlations[:, k], axis=0)
        correlation.plot(range(1, LAGS + 1), n**0.5 * middle, "o-", color=colour, ms=3, lw=0.6)

    def _counts(self, axes: Any) -> None:
        edges, found = bin_edges(self.events), self._replicates
        if len(found.counts):
            low, high = np.quantile(found.counts.sum(axis=2), [0.05, 0.95], axis=0)
            axes.stairs(
                high,
                edges,
                baseline=low,
                fill=True,
                color=style.MODEL,
                alpha=0.3,
                label="90% of replicates",
            )
        observed = binned(self.events).sum(axis=1).astype(np.float64)
        if isinstance(self.events, Counts):
            observed[np.isnan(self.events._scored).all(axis=1)] = np.nan
        axes.stairs(observed, edges, baseline=None, color=style.DATA, label="observed")
        more = f" ({cut} replicates explode)" if (cut := found.explosive.sum()) else ""
        unit = f" ({self.events.unit})" if self.events.unit else ""
        axes.set(title=f"Counts{more}", xlabel=f"observed time{unit}", ylabel="events in bin")
        if axes.get_ylim()[1] > 20 * max(np.nanmedian(observed), 1):
            axes.set_yscale("symlog", linthresh=1)
        axes.set_ylim(bottom=0)
        style.legend(axes)


class CountCheck(Check):
    """This holds the result of `fit.check()` for a fit to counts.

    Under the right model, randomised quantile residuals are independent standard normals.

    Attributes
    ----------
    pvalues : numpy.ndarray
        The Kolmogorov-Smirnov p-value of the residuals of all types together, for each posterior
        draw that was used.
    pvalue : float
        The median of `pvalues`. It is conservative, since the draws were fitted to these data.

    References
    ----------
    Dunn and Smyth (1996), for randomised quantile residuals.
    """

    _noun, _law, _terms = "quantile residuals", "normal", "bins"

    @staticmethod
    def _quantiles(uniforms: Any) -> Any:
        return ndtri(np.clip(uniforms, 1e-16, 1 - 1e-16))
