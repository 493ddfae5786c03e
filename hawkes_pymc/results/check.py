"""Does the model describe the data? Time rescaling, and predictive checks of counts."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats
from scipy.special import ndtri

from hawkes_pymc.arrays import Floats, Seed
from hawkes_pymc.cards import card
from hawkes_pymc.data.counts import Counts
from hawkes_pymc.errors import InputError
from hawkes_pymc.results import misfit, style
from hawkes_pymc.results.drift import survival
from hawkes_pymc.results.posterior import Posterior
from hawkes_pymc.results.replicates import Replicates, bin_edges, binned, replicate_counts

LAGS = 10
LEVEL = 0.05
_QUANTILES = 300  # how many quantiles of each draw's residuals are kept for the plots


def uniformity_pvalue(ordered: Floats) -> float:
    """The Kolmogorov-Smirnov p-value of sorted values against the uniform."""
    n = len(ordered)
    distance = misfit.distance(ordered)
    if n < 20:
        return float(stats.kstwo.sf(distance, n))
    # The large-n distribution, with two corrections, is within 1e-3 of the exact one and faster.
    x = distance * n**0.5
    return float(special.kolmogorov(x + 1 / (6 * n**0.5) + (x - 1) / (4 * n)))


def autocorrelations(values: Floats) -> Floats:
    """Return the autocorrelations at lags 1 to LAGS, or NaN if the values are few or all equal."""
    centred = values - values.mean()
    scale = centred @ centred
    if len(values) <= 2 * LAGS or scale == 0:
        return np.full(LAGS, np.nan)
    return np.array([centred[:-lag] @ centred[lag:] for lag in range(1, LAGS + 1)]) / scale


def _count_statistics(counts: Any) -> dict[str, Any]:
    """Return the total, dispersion and maximum of counts whose last axis is the bins."""
    mean = np.maximum(counts.mean(axis=-1), 1e-9)
    return {
        "total": counts.sum(axis=-1),
        "dispersion": counts.var(axis=-1) / mean,
        "busiest bin": counts.max(axis=-1),
    }


class Check:
    """This holds the result of `fit.check()`, which tests whether the model describes the data.

    The test is by time rescaling. A *rescaled gap* is the number of events that the model expects
    between one event and the next of its type, or the step in the compensator. Under the right
    model, these gaps are independent unit exponentials.

    Attributes
    ----------
    pvalues : numpy.ndarray
        The Kolmogorov-Smirnov p-value of the gaps of all types together, for each posterior draw
        that was used.
    pvalue : float
        The median of `pvalues`. It is conservative, since the draws were fitted to these data.
    distance : float
        The median Kolmogorov-Smirnov distance: the most by which the share of the gaps below any
        value is off. It measures the misfit, where a p-value also measures the amount of data.
    """

    #: Words for messages: the residuals, their distribution, and the items that each have one.
    _noun, _law, _terms = "rescaled gaps", "exponential", "events"

    def __init__(self, posterior: Posterior, draws: int | None, seed: Seed) -> None:
        posterior = posterior.revealing() if posterior.process.needs_latent else posterior
        posterior = self._posterior = posterior.with_times(posterior.events)
        self._rng = np.random.default_rng(seed)
        events = self.events = posterior.events
        kinds, types = len(events.type_names), events._term_types
        if not len(types):
            raise InputError("There are no scored events to check.")
        indices = posterior.affordable(draws, len(types))
        self._sizes = np.bincount(types, minlength=kinds)
        self._ranks = [
            np.unique(np.linspace(0, n - 1, min(n, _QUANTILES)).astype(int)) for n in self._sizes
        ]
        self._uniforms = [np.empty((len(indices), len(ranks))) for ranks in self._ranks]
        self._by_type = np.full((len(indices), kinds), np.nan)
        self._correlations = np.full((len(indices), kinds, LAGS), np.nan)
        self.pvalues, distances = np.empty(len(indices)), np.empty(len(indices))
        for i, draw in enumerate(posterior.each(indices, "Checking")):
            draw, seen = posterior.at_times(draw, events)
            uniform = -np.expm1(-posterior.process.predictive(draw, seen, self._rng).gaps)
            types = seen.types if posterior.has_true_times else types
            for k in np.flatnonzero(self._sizes):
                own = uniform[types == k] if kinds > 1 else uniform
                ordered = np.sort(own)
                self._by_type[i, k] = uniformity_pvalue(ordered)
                self._correlations[i, k] = autocorrelations(own)
                self._uniforms[k][i] = ordered[self._ranks[k]]
            ordered = np.sort(uniform) if kinds > 1 else ordered
            self.pvalues[i], distances[i] = uniformity_pvalue(ordered), misfit.distance(ordered)
        self.distance, self._typical = (
            float(np.median(distances)),
            indices[distances.argsort()[len(indices) // 2]],
        )
        self.pvalue = float(np.median(self.pvalues))

    def summary(self) -> pd.DataFrame:
        """Test the distribution and the independence of each type's residuals.

        Returns
        -------
        pandas.DataFrame
            A row for each type, with its number of `events` (or `bins`, for counts). `ks_pvalue` is
            from the Kolmogorov-Smirnov test, `lag1_correlation` is the correlation between
            consecutive residuals, and `independence_pvalue` is from a Ljung-Box test at 10 lags.
            Each is a median over the draws. The last two are NaN for 20 residuals or fewer.
        """
        n = self._sizes[:, None]
        ljung_box = (
            n * (n + 2) * self._correlations**2 / np.maximum(n - np.arange(1, LAGS + 1), 1)
        ).sum(2)
        columns = {
            self._terms: self._sizes,
            "ks_pvalue": np.median(self._by_type, axis=0),
            "lag1_correlation": np.median(self._correlations[:, :, 0], axis=0),
            "independence_pvalue": np.median(special.chdtrc(LAGS, ljung_box), axis=0),
        }
        return pd.DataFrame(columns, index=pd.Index(self.events.type_names, name="type"))

    @cached_property
    def _replicates(self) -> Replicates:
        count = int(np.clip(2_000_000 // len(self.events), 40, 200))
        return replicate_counts(self._posterior, count, self._rng)

    @cached_property
    def counts(self) -> pd.DataFrame:
        """This table compares the binned counts with those of data sets simulated from the fit.

        Its rows are the total, the dispersion (variance over mean) and the count in the busiest
        bin. Each has the `observed` value, quantiles over the simulations, and a two-sided
        `pvalue`. The simulations run on first use, and one that explodes counts as larger than the
        data.
        """
        found = self._replicates
        observed = _count_statistics(binned(self.events).sum(axis=-1))
        rows = {}
        for name, values in _count_statistics(found.counts.sum(axis=-1)).items():
            values = np.where(found.explosive, np.inf, values)
            tails = min((values <= observed[name]).sum(), (values >= observed[name]).sum())
            low, median, high = np.quantile(values, [0.05, 0.5, 0.95], method="inverted_cdf")
            rows[name] = [
                observed[name],
                low,
                median,
                high,
                min(1, 2 * (tails + 1) / (len(values) + 1)),
            ]
        names = ["observed", "5%", "50%", "95%", "pvalue"]
        return pd.DataFrame(rows, index=names).T.rename_axis("statistic")

    @cached_property
    def misfit(self) -> pd.DataFrame:
        """This table says where the misfit lies, from the residuals of one typical draw.

        Its rows are the short and the long gaps (for counts, the low and the high ones), each type,
        the time of day, the day of the week and a trend, where the data can show them. For a tail,
        `size` is its share of the residuals less the expected 5%. For a type it is the KS distance.
        Otherwise it is the sd of the mean residual between groups, on a scale from 0 to 1.
        """
        draw, events = self._posterior.at_times(self._posterior.draw(self._typical), self.events)
        gaps = self._posterior.process.predictive(draw, events, np.random.default_rng(0)).gaps
        return misfit.misfit_table(-np.expm1(-gaps), events)

    @cached_property
    def _drift(self) -> list[str]:
        found = survival(self._posterior, self._typical)
        return [str(found)] if found and found.matters else []

    @property
    def advice(self) -> list[str]:
        """These sentences say where the model misses, and what to try. It has none if it passed."""
        if self.passed:
            return []
        is_correlated = any("correlated" in text for text in self._failures())
        found = [f"{text} Try `baseline=hp.baselines.Drift()`." for text in self._drift]
        found += misfit.advice_for(self.misfit, is_correlated, self._posterior.process)
        return found or [
            "The misfit is spread thinly. `hp.fit(data)` tries a list of other models."
        ]

    @property
    def passed(self) -> bool:
        """This is True if no test of the residuals rejects the model, at a family-wise 5%.

        Where the triggering is slow or the residuals wander, a short chain also fits the model with
        a `Drift`. The check then fails if that lowers the branching ratio.
        """
        return not (self._failures() or self._drift)

    @property
    def verdict(self) -> str:
        """This sentence gives the result in plain words, and names up to four tests that failed."""
        if self.passed:
            return (
                f"The {self._noun} give no evidence against the model (KS p = {self.pvalue:.2g})."
            )
        if not self._failures():
            return (
                f"The {self._noun} look right (KS p = {self.pvalue:.2g}), but some of the "
                "triggering may be a drift in the baseline."
            )
        size = "small" if self.distance < 0.03 else "moderate" if self.distance < 0.08 else "large"
        return (
            f"The model misses something: {'; '.join(self._failures()[:4])}. The misfit of their "
            f"distribution is {size}, at a KS distance of {self.distance:.2g}."
        )

    def _failures(self) -> list[str]:
        table, several = self.summary(), len(self._sizes) > 1
        tests = {f"the {self._noun} are not {self._law}": self.pvalue} if several else {}
        for label, row in zip(self.events.type_names, table.itertuples(), strict=True):
            gaps = f"the {self._noun} of {label}" if several else f"the {self._noun}"
            tests[f"{gaps} are not {self._law}"] = row.ks_pvalue
            tests[f"{gaps} are correlated"] = row.independence_pvalue
        level = LEVEL / np.isfinite(list(tests.values())).sum()
        return [f"{text} (p = {p:.2g})" for text, p in tests.items() if p < level]

    def _repr_html_(self) -> str:
        return card(self.verdict, table=self.summary(), notes=self.advice)

    def __repr__(self) -> str:
        table = self.summary().to_string(float_format="{:.3g}".format)
        return "\n".join([self.verdict, table, *self.advice])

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
        if self._posterior.process.needs_latent:  # it cannot simulate
            counts.remove()
        else:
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


_MOST_TYPES = 8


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
