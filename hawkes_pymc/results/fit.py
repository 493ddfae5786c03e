"""`Fit` holds a posterior, with the methods that summarise, check and forecast from it."""

import time
from dataclasses import asdict, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hawkes_pymc import compat
from hawkes_pymc.arguments import checks_arguments
from hawkes_pymc.arrays import Draw, Seed
from hawkes_pymc.cards import card
from hawkes_pymc.data.events import Events
from hawkes_pymc.data.rounding import recorded
from hawkes_pymc.errors import InputError, NotSupported, warn
from hawkes_pymc.files import PathLike, require_free
from hawkes_pymc.limits import MAX_CELLS
from hawkes_pymc.parts.priors import Symbolic
from hawkes_pymc.results import groups, parents, replicates, scores, storage, time_scales, updating
from hawkes_pymc.results.check import Check
from hawkes_pymc.results.curves import curve_of, curve_table, plot_curve
from hawkes_pymc.results.diagnostics import uninformed
from hawkes_pymc.results.edges import SMALLEST_EDGE, as_graph, edge_table, plot_graph, plot_matrix
from hawkes_pymc.results.final_size import FinalSize
from hawkes_pymc.results.forecast import Forecast
from hawkes_pymc.results.information import information_table
from hawkes_pymc.results.intensity import intensity_band, intensity_draws
from hawkes_pymc.results.kernels import kernel_array, kernel_draws, plot_kernel
from hawkes_pymc.results.latents import latent_group
from hawkes_pymc.results.overview import plot_overview
from hawkes_pymc.results.parents import plot_families
from hawkes_pymc.results.posterior import Posterior, Source, require_count
from hawkes_pymc.results.run import MIXED_IN, Run, named_seed
from hawkes_pymc.results.scoring import TOO_ROUGH, accuracy_for, held_out_score
from hawkes_pymc.results.sequences import sequence_table
from hawkes_pymc.results.style import Figure
from hawkes_pymc.results.summary import findings, summary_table
from hawkes_pymc.results.time_scales import plot_recovery, plot_time_scales

_OF_CATALOGUES = ("magnitudes", "frequency", "omori", "transformed_time", "catalogue")
#: These groups are made again on loading, and so are saved only if the user asked for them.
_MADE_AGAIN = {
    "log_likelihood",
    "constant_data",
    "prior",
    "prior_predictive",
    "posterior_predictive",
}


class Fit:
    """A `Fit` holds a fitted model, its data, and the posterior draws or a point estimate.

    Get one from `model.fit`, `model.from_posterior` or `hp.load`, and not from the constructor.

    Methods with a `draws` argument use every draw by default. If there are many events, they use an
    evenly spaced sample of at least 100 draws.

    Attributes
    ----------
    model : Model
        The model, with every prior explicit.
    events : Events or Counts
        The data, as the model scores them.
    """

    _check: Any = Check
    _forecast: Any = Forecast

    def __init__(self, posterior: Posterior, run: Run, stored: dict[str, Any]) -> None:
        self.model: Any = posterior.model
        self.events = recorded(posterior.events)
        self._posterior, self._run, self._stored = posterior, run, stored
        #: The fits that tied with this one in `hp.fit`, and share its forecasts' paths.
        self._rivals: list[Fit] = []

    @cached_property
    def _derived(self) -> Draw:
        return self._posterior.derived()

    @cached_property
    def _probabilities(self) -> dict[str, float]:
        draws = self._posterior.fixed | self._posterior.values | self._derived
        return self._posterior.process.probabilities(draws, self.events)

    @cached_property
    def _uninformed(self) -> list[str]:
        return uninformed(self._posterior, self._derived) if self._run.method != "given" else []

    @cached_property
    def idata(self) -> Any:
        """This ArviZ container holds the draws and the data, for use with ArviZ's own functions.

        Its groups `log_likelihood`, `prior`, `prior_predictive` and `posterior_predictive` are
        computed when something first reads them. The predictive ones hold binned counts.
        """
        lazy = groups.lazy_groups(
            self._posterior, self._groups["posterior"].drop_vars("parents", errors="ignore")
        )
        lazy["constant_data"] = self.events.to_xarray()
        return compat.to_idata(
            self._groups | {k: x for k, x in lazy.items() if k not in self._groups}
        )

    @cached_property
    def _groups(self) -> dict[str, xr.Dataset]:
        """These are the groups that take little work, and those that were stored."""
        made: dict[str, Any] = {"posterior": groups.posterior_group(self._posterior, self._derived)}
        has_priors = not any(
            isinstance(x, Symbolic) for x in self._posterior.process.settings.values()
        )
        if has_priors and self.method != "moments" and "log_prior" not in self._stored:
            made["log_prior"] = groups.log_prior_group(self._posterior, self._derived)
        if self._posterior.latent is not None:
            made["latent"] = latent_group(self._posterior)
        more = self._stored.get("posterior", {})
        observed = groups.counts_group(lambda: replicates.binned(self.events), self.events)
        made |= self._stored | {"posterior": made["posterior"].assign(more)}
        made["posterior"].attrs["reweighted"] = self._run.reweighted
        made["observed_data"] = observed.load()
        return {name: group for name, group in made.items() if group is not None}

    @property
    def method(self) -> str:
        """This names the method that made the fit, and is ``"given"`` after `from_posterior`."""
        return self._run.method

    @property
    def choice(self) -> pd.DataFrame | None:
        """After `hp.fit`, this table has a row for each model that was tried. Otherwise it is None.

        It gives the number of `parameters`, and the `branching` ratio that the trial found.
        `score` is that of the held-out times, with its `difference` from the best and the standard
        error `se` of that. `chosen` marks one row. `note` says why a trial failed, or that
        forecasts mix that model in.
        """
        rows = self._run.choice
        return None if rows is None else pd.DataFrame(rows).set_index("model")

    @property
    def converged(self) -> bool:
        """This is True if the sampler or the optimiser passed its checks.

        Posterior draws need an R-hat below 1.01 and a bulk effective sample size of at least 400
        for every free parameter, and at most 1% of them may diverge. Draws by ``"laplace"`` need
        that size, one mode, no long tail, and a Pareto k below 0.7. For a point estimate, the
        optimiser must have reached a maximum. If this is False, `warnings` says why.
        """
        return not self._run.problems

    @property
    def warnings(self) -> list[str]:
        """These sentences say what is wrong or doubtful about the fit, and what to do about it."""
        found = findings(self._posterior, self._probabilities, self._uninformed)
        found += self._posterior.process.cautions(
            self._posterior.values | self._derived, self.events
        )
        found += time_scales.slow_rungs(self._posterior) + time_scales.unresolved(self._posterior)
        found += [
            f"A {rival.model._title} that forecasts mix in did not converge."
            for rival in self._rivals
            if not rival.converged
        ]
        return [*self._run.problems, *self.events.warnings, *self._run.remarks, *found]

    @checks_arguments
    def summary(self, interval: float = 0.9) -> pd.DataFrame:
        """Summarise the free parameters, and the quantities that are derived from them.

        Parameters
        ----------
        interval : float, default 0.9
            The probability inside the equal-tailed credible interval.

        Returns
        -------
        pandas.DataFrame
            A row for each scalar, with its `mean` and `sd`, the interval's bounds and the median
            (by default `5%`, `50%` and `95%`), and its `unit`, `ess_bulk`, `r_hat` and `note`. A
            point estimate is under `mean`, and the other numbers are NaN.

            `note` flags the parameters that the data leave uninformed. It also gives the
            probabilities that the branching ratio is at least 1 and that it is infinite, where the
            model has them. The table's `attrs` holds those as `p_explosive` and `p_infinite`.
        """
        return summary_table(
            self._posterior, self._derived, self._probabilities, self._uninformed, interval
        )

    @checks_arguments
    def check(self, *, draws: int | None = None, seed: Seed = 0) -> Check:
        """Test whether the model describes the data.

        For event times, this tests whether the rescaled gaps between events are independent unit
        exponentials. For counts, it tests randomised quantile residuals.

        Parameters
        ----------
        draws : int, optional
            How many posterior draws to use. The default is all, or fewer for many events.
        seed : int, numpy.random.Generator or None, default 0
            The seed of the random parts of the check, such as its simulated data sets.

        Returns
        -------
        Check
            The tests' results, with a `verdict` in words and a `plot`.

        References
        ----------
        Dunn and Smyth (1996), for randomised quantile residuals.
        """
        if draws is None and isinstance(seed, int) and seed == 0:
            return self._usual_check
        return self._check(self._posterior, draws, seed)

    @cached_property
    def _usual_check(self) -> Check:
        return self._check(self._posterior, None, 0)

    @checks_arguments
    def forecast(
        self,
        horizon: Any,
        *,
        history: Any = None,
        paths: int = 1000,
        max_events: int | None = None,
        covariates: Any = None,
        seed: Seed = None,
    ) -> Any:
        """Simulate the events that follow the fitted window, or newer data, with no refit.

        Each simulated path uses its own posterior draw. If `hp.fit` found models that tie with this
        one and forecast otherwise, each makes an equal share of the paths.

        Parameters
        ----------
        horizon : float, str or Timedelta
            How far ahead to simulate, as a number in the data's unit or a duration such as
            ``"7d"``. For counts, a plain number is a number of bins. With a baseline of 0, infinity
            gives the final size of each cascade.
        history : Events or Counts, optional
            Newer data to continue from, with or without the fitted data. By default, the forecast
            starts at the end of the fitted window.
        paths : int, default 1000
            The number of paths to simulate.
        max_events : int, optional
            A path that passes this many events is stopped, and marked as `explosive`. For event
            times and a finite horizon, the default is 20 times the count that the fitted window's
            mean rate would give, from 20,000 to about 2 million, or at least a million if every
            draw is stable. For counts it is at least a million. With the default, a forecast whose
            explosive paths would take over a minute or 2 GB is refused.
        covariates : pandas.DataFrame, array_like, dict or path, optional
            For a `Covariates` baseline, the rows that follow those of its own table.
        seed : int or numpy.random.Generator, optional
            The seed of the simulation.

        Returns
        -------
        Forecast, CountForecast or FinalSize
            The paths and their summaries. The result is a `CountForecast` for counts, and a
            `FinalSize` for an infinite horizon.
        """
        sources = [
            Source(x, x.events if history is None else scores.adopted(x, history))
            for x in (self._with_covariates(covariates), *(y._posterior for y in self._rivals))
        ]
        if str(horizon).lower() in ("inf", "infinity") and isinstance(self.events, Events):
            return FinalSize(sources, paths, max_events, seed)
        return self._forecast(sources, horizon, paths, max_events, seed)

    @checks_arguments
    def update(
        self, events: Any, *, covariates: Any = None, seed: Seed = None, **options: Any
    ) -> "Fit":
        """Give a new fit that has also seen some later data, under the same priors.

        The draws are weighted by the likelihood of the new data, and resampled. If too few of them
        would count, the model is fitted again to all the data. So it is for a point estimate, and
        for a model with latent variables.

        Parameters
        ----------
        events : Events or Counts
            The later data, with or without the fitted data. They may hold no events. If they differ
            from the fitted data where they overlap, they replace those, and the fit is made anew.
        covariates : pandas.DataFrame, array_like, dict or path, optional
            For a `Covariates` baseline, the rows that follow those of its own table.
        seed : int or numpy.random.Generator, optional
            The seed of the resampling or of the refit.
        **options
            Other keywords of the model's `fit`, such as `progressbar`, in case of a refit.

        Returns
        -------
        Fit
            The fit to all the data. If it was reweighted, the attribute `reweighted` of its
            `posterior` group counts the updates since it was last sampled.
        """
        began, seed = time.perf_counter(), named_seed(seed)
        found = updating.carried_on(self._with_covariates(covariates), events, self.converged, seed)
        if found.posterior is None:
            method = self.method if self.method in found.model.methods else None
            fit = found.model.fit(found.data, seed=seed, **{"method": method} | options)
            fit._run = replace(fit._run, choice=self._run.choice)
        else:
            seconds, count = time.perf_counter() - began, self._run.reweighted + 1
            run = replace(self._run, seconds=seconds, reweighted=count)
            fit = type(self)(found.posterior, run, {})
        fit._rivals = [rival.update(events, seed=seed, **options) for rival in self._rivals]
        return fit

    def _with_covariates(self, table: Any) -> Posterior:
        if table is None:
            return self._posterior
        process = self._posterior.process.with_covariates(table, self.events)
        return replace(self._posterior, model=self.model._holding(process))

    @checks_arguments
    def replicate(self, n: int, *, max_events: int | None = None, seed: Seed = None) -> list[Any]:
        """Simulate data sets from the posterior predictive distribution.

        Parameters
        ----------
        n : int
            The number of data sets. Each uses a posterior draw that is chosen at random.
        max_events : int, optional
            A data set that passes this many events ends before then, and its `warnings` say so. The
            default is 100,000 or 20 times the data's, and for counts a million million.
        seed : int or numpy.random.Generator, optional
            The seed of the simulation.

        Returns
        -------
        list of Events or list of Counts
            The data sets, each with the same window and history as the fitted data.
        """
        rng = np.random.default_rng(seed)
        if require_count(n, "n") * (len(self.events) + 100) > MAX_CELLS:
            raise InputError(f"{n:,} data sets of this size are too many to hold. Lower `n`.")
        return replicates.replicate(self._posterior, n, rng, max_events)

    @checks_arguments
    def parents(self, *, draws: int | None = None) -> pd.DataFrame:
        """Estimate what caused each scored event, averaged over the posterior.

        A model in which events can inhibit has no parents, and raises `NotSupported`.

        Parameters
        ----------
        draws : int, optional
            How many posterior draws to use. The default is all, or fewer for many events.

        Returns
        -------
        pandas.DataFrame
            A row for each scored event, with the columns of `events.to_frame()`. `p_background` and
            `p_triggered` are the probabilities that it is a background event and that it was
            triggered, and a model with shocks adds `p_shock`.

            `parent` is the event that is likeliest to have triggered it, even where the background
            is likelier, and is missing if no event can be the parent. `p_parent` is its
            probability. `row` and `parent` are positions in the input, from 0.
        """
        return parents.parent_table(self.events, parents.attribute(self._posterior, draws))

    @checks_arguments
    def clusters(self, *, seed: Seed = None) -> pd.DataFrame:
        """Draw a parent for every event from the posterior, and describe the family trees.

        The result is one random draw. Call it with several seeds to see the uncertainty.

        Parameters
        ----------
        seed : int or numpy.random.Generator, optional
            The seed of the draw.

        Returns
        -------
        pandas.DataFrame
            A row for each tree, largest first, indexed by the input row of its `root` event. `size`
            counts its events, the root included. `generations` is its depth, and `duration` is the
            time from its root to its last event. `time`, and any `date` and `mark`, are the root's.
        """
        return parents.cluster_table(
            parents.draw_forest(self._posterior, np.random.default_rng(seed))
        )

    @checks_arguments
    def decluster(self, *, seed: Seed = None) -> Events:
        """Remove the triggered events, by one posterior draw of every event's parent.

        Each event is kept with the probability that `parents` gives as its `p_background`.

        Parameters
        ----------
        seed : int or numpy.random.Generator, optional
            The seed of the draw.

        Returns
        -------
        Events
            The background events of this draw, on the same window and with no history.

        References
        ----------
        Zhuang, Ogata and Vere-Jones (2002), for stochastic declustering.
        """
        return parents.declustered(
            parents.draw_forest(self._posterior, np.random.default_rng(seed))
        )

    @checks_arguments
    def baseline(self, interval: float = 0.9) -> pd.DataFrame:
        """Tabulate the baseline over the window.

        One that is constant is given at the window's two ends.

        Parameters
        ----------
        interval : float, default 0.9
            The probability inside the equal-tailed credible interval.

        Returns
        -------
        pandas.DataFrame
            A row for each `time` on a grid, or each bin of counts, and for each `type` if there are
            several. It gives the baseline's `mean`, its median and the interval's bounds.
        """
        return curve_table(self._posterior, curve_of(self._posterior, "baseline"), interval)

    @checks_arguments
    def branching(self, interval: float = 0.9) -> pd.DataFrame:
        """Tabulate the branching ratio over the window.

        One that is constant is given at the window's two ends, and that of jumps on a path at each
        event. With several types, the value is the spectral radius of the branching matrix. If the
        types of counts change apart, it is the mean number of children of an event of each `type`.

        Parameters
        ----------
        interval : float, default 0.9
            The probability inside the equal-tailed credible interval.

        Returns
        -------
        pandas.DataFrame
            A row for each scored bin or point in time, with its `time`, and the ratio's `mean`, its
            median and the interval's bounds.
        """
        return curve_table(self._posterior, curve_of(self._posterior, "branching"), interval)

    def kernel(self, lags: Any = None) -> xr.DataArray:
        """Return posterior draws of the kernel, which is what one event adds to the intensity.

        For a 90% band, use ``fit.kernel(lags).quantile([0.05, 0.95], "draw")``.

        Parameters
        ----------
        lags : array_like, optional
            The times after the event, as numbers or durations. For counts, numbers are bins. By
            default, the lags cover nearly all of the kernel's area within the window.

        Returns
        -------
        xarray.DataArray
            The kernel by `draw` and `lag`, for up to 1,000 draws. With several types, it also has
            the dimensions `source` and `target`.
        """
        return kernel_array(self._posterior, *kernel_draws(self._posterior, lags))

    @checks_arguments
    def time_scales(self, interval: float = 0.9) -> pd.DataFrame:
        """Split the branching among the time scales of a `MultiScale` kernel.

        Parameters
        ----------
        interval : float, default 0.9
            The probability inside the equal-tailed credible interval.

        Returns
        -------
        pandas.DataFrame
            A row for each time scale, indexed by its `lag`. It gives the `mean`, the median and the
            interval's bounds of an average event's number of children on that scale, of all types.
            The columns that begin with `up to` give the same for all scales up to that one.
        """
        return time_scales.time_scale_table(self._posterior, interval)

    @checks_arguments
    def recovery(self, interval: float = 0.9) -> pd.DataFrame:
        """Tabulate the factor on a type's rate, by the time since its own last event.

        The model must have ``recovery=True``.

        Parameters
        ----------
        interval : float, default 0.9
            The probability inside the equal-tailed credible interval.

        Returns
        -------
        pandas.DataFrame
            A row for each step, and for each `type` if there are several. It gives the waits `from`
            and `to` which the step holds, and the factor's `mean`, its median and the interval's
            bounds. After the last step the factor is 1.
        """
        return time_scales.recovery_table(self._posterior, interval)

    @checks_arguments
    def intensity(
        self, at: Any, *, history: Any = None, sequence: Any = None, draws: int | None = None
    ) -> xr.DataArray:
        """Return posterior draws of the rate just before some times, given the events before them.

        Parameters
        ----------
        at : float, date or array_like
            The times. One after the end of the data assumes that no event has come since. For
            counts, the rate is the mean of the bin that holds the time, up to the next bin.
        history : Events or Counts, optional
            Newer data, with or without the fitted data. There is no refit.
        sequence : label, optional
            The sequence, if there are several.
        draws : int, optional
            How many posterior draws to use. The default is all, or fewer for many events.

        Returns
        -------
        xarray.DataArray
            The rate by `draw` and `time`, and by `type` if there are several.
        """
        past = self.events if history is None else scores.adopted(self._posterior, history)
        return intensity_draws(self._posterior, past, at, sequence, draws)

    @checks_arguments
    def edges(
        self, fdr: float = 0.05, *, interval: float = 0.9, min_weight: float | None = None
    ) -> pd.DataFrame:
        """Rank the pairs of types by the probability that one excites the other.

        The fit must have posterior draws of `branching` for each pair of types.

        Parameters
        ----------
        fdr : float, default 0.05
            The false discovery rate, or the largest expected share of false edges among those that
            are selected.
        interval : float, default 0.9
            The probability inside the equal-tailed credible interval of each weight.
        min_weight : float, optional
            A pair is an edge if its `branching` exceeds this. The default is 0 under a
            spike-and-slab prior, and otherwise 0.01.

        Returns
        -------
        pandas.DataFrame
            A row for each `source` and `target`, with the likeliest edge first. `weight` is the
            posterior mean of `branching`, and its median and interval follow. `probability` is the
            probability that it exceeds `min_weight`. The column `fdr` is the expected share of
            false edges down to each row. `selected` marks the rows at which that share is at most
            the `fdr` asked for, and `probability` is over a half.

        References
        ----------
        Newton et al. (2004), for selection by the posterior false discovery rate.
        """
        names, found = self.events.type_names, self._posterior.values | self._derived
        declared = {
            p.name: p
            for p in (*self._posterior.process.derived, *self._posterior.process.parameters)
        }
        listed = self._posterior.process.listed_pairs
        if (
            "branching" not in found
            or (found["branching"][0, 0].size != len(names) ** 2 and listed is None)
            or len(self._posterior) == 1
        ):
            raise NotSupported(
                "Edges need posterior draws of `branching` for each pair of types. Fit "
                "`hp.NetworkHawkes`, or see `hp.learn_network`."
            )
        if min_weight is None:
            min_weight = 0.0 if declared["branching"].is_sparse else SMALLEST_EDGE
        draws = found["branching"].reshape(len(self._posterior), -1)
        return edge_table(draws, names, listed, fdr, interval, min_weight)

    @checks_arguments
    def directed_information(self, *, interval: float = 0.9, draws: int = 100) -> pd.DataFrame:
        """Measure how much each type's past tells of each other type's next event.

        This is the log-likelihood that the target's events would lose, for each unit of time, if
        the source had not been recorded and all other types had. It is 0 exactly where there is no
        edge. Without the source, its effect is predicted linearly from the other types' past. The
        best prediction would do better, so these values are too large, most of all with few events.

        Parameters
        ----------
        interval : float, default 0.9
            The probability inside the equal-tailed credible interval.
        draws : int, default 100
            The number of posterior draws to use. Each costs a pass over the events for each type.

        Returns
        -------
        pandas.DataFrame
            A row for each `source` and each other `target`, with the largest first. `information`
            is the posterior mean in nats for each unit of time, and its median and interval follow.

        References
        ----------
        Etesami, Kiyavash, Zhang and Singhal (2016), Eq 9 and Proposition 1.
        """
        return information_table(self._posterior, interval, draws)

    @checks_arguments
    def to_networkx(self, fdr: float = 0.05, *, min_weight: float | None = None) -> Any:
        """Return the edges that `edges` selects as a directed graph.

        Parameters
        ----------
        fdr : float, default 0.05
            The false discovery rate at which edges are selected.
        min_weight : float, optional
            The `branching` above which a pair is an edge, with the same default as in `edges`.

        Returns
        -------
        networkx.DiGraph
            A node for every type, and the selected edges. The numbers in each edge's row of the
            table are its attributes.
        """
        return as_graph(self.edges(fdr, min_weight=min_weight), self.events.type_names)

    @checks_arguments
    def sequences(self, interval: float = 0.9) -> pd.DataFrame:
        """Tabulate the factors by which each sequence scales the baseline or the branching.

        The model must have ``pooling="partial"``.

        Parameters
        ----------
        interval : float, default 0.9
            The probability inside the equal-tailed credible interval.

        Returns
        -------
        pandas.DataFrame
            A row for each `factor` and `sequence`, with the sequence's number of `events`, and the
            factor's `mean`, its median and the interval's bounds.
        """
        return sequence_table(self._posterior, interval)

    @checks_arguments
    def jumps(self, interval: float = 0.9) -> pd.DataFrame:
        """Tabulate the latent jump of each event, given all the events.

        The model must have latent `jumps`, as `StochasticHawkes` and ``ETAS(jumps=...)`` have.

        Parameters
        ----------
        interval : float, default 0.9
            The probability inside the equal-tailed credible interval.

        Returns
        -------
        pandas.DataFrame
            A row for each scored event, with its `row` in the input and its `time`, and the jump's
            `mean`, its median and the interval's bounds. `excess` is the median of the jump over
            what its type and mark would lead one to expect, and `p_large` the chance that this is
            over 5. Jumps to each type have a row for each `target`.
        """
        return curve_table(self._posterior, curve_of(self._posterior, "jumps"), interval)

    @checks_arguments
    def shocks(self, interval: float = 0.9) -> pd.DataFrame:
        """Tabulate when hidden shocks are likely to have happened.

        The model must be `DynamicContagion` with hidden shocks.

        Parameters
        ----------
        interval : float, default 0.9
            The probability inside the equal-tailed credible interval.

        Returns
        -------
        pandas.DataFrame
            A row for each bin of time in each sequence, with the `time` at its centre. It gives the
            `mean`, the median and the interval's bounds of the rate of shocks in the bin, and the
            probability `p_any` that the bin holds a shock.
        """
        return curve_table(self._posterior, curve_of(self._posterior, "shocks"), interval)

    @checks_arguments
    def score(
        self,
        events: Any,
        *,
        in_sample: bool = False,
        gain: bool = False,
        covariates: Any = None,
        draws: int | None = None,
    ) -> float:
        """Compute the log predictive density of held-out data, given all that came before them.

        This is the logarithm of the posterior mean of their likelihood. Higher is better. If a few
        draws would carry that mean, the window is taken in pieces, with short refits, until the
        Monte Carlo error is about 0.4 nats. With unseen jumps or shocks it may be a fortieth of the
        root of the number of events.

        Parameters
        ----------
        events : Events or Counts
            The data to score, such as the second part of `events.split(at)`. They are converted to
            the fit's unit, origin and labels, and earlier fitted data join their history.
        in_sample : bool, default False
            Whether to allow data that overlap the fitted window. Otherwise they are refused.
        gain : bool, default False
            Whether to return the excess over the score of a Poisson fit, divided by the number of
            events that are scored. It is that of the times and types, without any places.
        covariates : pandas.DataFrame, array_like, dict or path, optional
            For a `Covariates` baseline, the rows that follow those of its own table.
        draws : int, optional
            How many posterior draws to use. The default is all, or 500 for many events, or 200
            with unseen jumps or shocks. With under 200 there is no refit, and the score is that of
            those draws.

        Returns
        -------
        float
            The log density in nats or, with `gain`, the excess in nats for each event.
        """
        posterior = self._with_covariates(covariates)
        test = scores.held_out(posterior, events, in_sample)
        part, count = (
            "time" if gain else "whole",
            None if draws is None else require_count(draws, "draws"),
        )
        method = None if scores.overlap(test, self.events) else self.method
        found = held_out_score(posterior, test, [part], count, method, self._run.seed)
        total = float(found.terms[part].sum())
        if found.error > TOO_ROUGH * accuracy_for(posterior, test) and draws is None:
            warn(f"This score has a Monte Carlo error of about {found.error:.2g} nats.")
        if total == -np.inf:
            posterior.process.explain_zero(posterior.centre(), test)
        if gain:
            return (total - scores.poisson_score(self.events, test)) / max(test._total, 1)
        return total

    @checks_arguments
    def add_log_likelihood(self, blocks: int | None = None) -> Any:
        """Compute the pointwise log-likelihood now, and store it in `idata`.

        Parameters
        ----------
        blocks : int, optional
            The number of blocks of consecutive events into which the terms are summed. By default
            there is a term for each event up to 5,000 events, and otherwise there are 1,000 blocks.
            For counts, each known count takes the place of an event.

        Returns
        -------
        arviz.InferenceData or xarray.DataTree
            The fit's own `idata`, with its `log_likelihood` group filled in.
        """
        blocks = None if blocks is None else require_count(blocks, "blocks")
        self._add("log_likelihood", groups.log_likelihood_group(self._posterior, blocks).load())
        return self.idata

    @checks_arguments
    def add_predictive(self, n: int = 200, *, seed: Seed = None) -> Any:
        """Add prior and posterior predictive draws of binned counts to `idata`.

        Event times are counted in 50 bins, and counts keep their own bins. A draw that passes
        10,000 events, and 20 times the data's, holds that cap in each later bin, with a warning.

        Parameters
        ----------
        n : int, default 200
            The number of draws to simulate from the prior, and again from the posterior.
        seed : int or numpy.random.Generator, optional
            The seed of the simulation.

        Returns
        -------
        arviz.InferenceData or xarray.DataTree
            The fit's own `idata`, with the groups `prior_predictive` and `posterior_predictive`.
        """
        rng = np.random.default_rng(seed)
        for kind in ("posterior", "prior"):
            found = replicates.predictive_counts(
                self._posterior, require_count(n, "n"), rng, kind == "prior"
            )
            dataset = groups.counts_group(
                found.counts.copy, self.events, (1, len(found.counts))
            ).load()
            self._add(f"{kind}_predictive", dataset.assign_attrs(explosive=found.explosive.sum()))
        return self.idata

    def _add(self, name: str, dataset: Any) -> None:
        compat.set_group(self.idata, name, dataset)
        self._stored[name] = dataset

    @checks_arguments
    def plot(self, kind: str = "overview", *, seed: Seed = 0) -> Figure:
        """Draw a figure of the fit.

        Parameters
        ----------
        kind : str, default "overview"
            What to draw.

            - ``"overview"`` shows the intensity, the counts and the parameters.
            - ``"families"`` shows family trees that are drawn from the posterior. For counts, it
              splits each bin into background and triggered events.
            - ``"kernel"`` shows the kernel with its 90% band.
            - ``"time_scales"`` and ``"recovery"`` show the tables of those names.
            - For earthquakes, ``"magnitudes"`` shows them against time, and ``"frequency"`` their
              frequency. ``"omori"`` shows the rate after the largest, and ``"transformed_time"``
              the count against the expected count. ``"catalogue"`` shows all four.
            - ``"edges"`` shows a heat map of the edges between types.
            - ``"graph"`` shows the selected edges as a graph.
            - ``"baseline"``, ``"branching"``, ``"jumps"`` and ``"shocks"`` show that quantity over
              time, if it is among the model's `curves`.
        seed : int, numpy.random.Generator or None, default 0
            The seed with which the family trees are drawn.

        Returns
        -------
        matplotlib.figure.Figure
            The new figure.
        """
        if kind in self._posterior.process.curves:
            return plot_curve(curve_of(self._posterior, kind), self._posterior)
        if kind in ("time_scales", "recovery"):
            return (plot_recovery if kind == "recovery" else plot_time_scales)(self._posterior)
        if kind in _OF_CATALOGUES:
            from hawkes_pymc.results.seismic.figures import plot_catalogue

            return plot_catalogue(self._posterior, kind)
        if kind == "kernel":
            return self._plot_kernel()
        if kind in ("edges", "graph"):
            draw = plot_matrix if kind == "edges" else plot_graph
            return draw(self.edges(), self.events.type_names)
        if kind == "overview":
            return self._plot_overview()
        if kind == "families":
            return self._plot_families(np.random.default_rng(seed))
        kinds = (
            "overview",
            "families",
            "kernel",
            "time_scales",
            "recovery",
            "edges",
            "graph",
            *self._posterior.process.curves,
            *_OF_CATALOGUES * self._posterior.process.has_magnitudes,
        )
        raise InputError(f"kind must be one of {kinds} for this fit, not {kind!r}.")

    def _plot_overview(self) -> Figure:
        return plot_overview(self._posterior, intensity_band(self._posterior))

    def _plot_kernel(self) -> Figure:
        return plot_kernel(self._posterior, *kernel_draws(self._posterior, None))

    def _plot_families(self, rng: np.random.Generator) -> Figure:
        return plot_families([parents.draw_forest(self._posterior, rng) for _ in range(8)])

    @checks_arguments
    def report(
        self, path: PathLike, *, horizon: Any = None, seed: Seed = 0, overwrite: bool = False
    ) -> Path:
        """Write a report on the fit as one self-contained HTML page.

        Parameters
        ----------
        path : str or path-like
            The file to write.
        horizon : float, str or Timedelta, optional
            How far ahead the report forecasts. The default is about a tenth of the window, but no
            more than about the time for 1,000 events, or 14 bins of counts.
        seed : int, numpy.random.Generator or None, default 0
            The seed of the random parts of the report, such as its check and its forecast.
        overwrite : bool, default False
            Whether to replace a file that exists.

        Returns
        -------
        pathlib.Path
            The file that was written.
        """
        from hawkes_pymc.results.report import write_report

        path = require_free(path, overwrite)
        write_report(self, asdict(self._run), path, horizon, seed, overwrite)
        return path

    @checks_arguments
    def save(self, path: PathLike, *, overwrite: bool = False) -> Path:
        """Write the model, the data and the draws to one netCDF file, which `hp.load` reads.

        Parameters
        ----------
        path : str or path-like
            The file to write.
        overwrite : bool, default False
            Whether to replace a file that exists.

        Returns
        -------
        pathlib.Path
            The file that was written.
        """
        storage.write([fit._contents() for fit in (self, *self._rivals)], path, overwrite)
        return Path(path)

    def _contents(self) -> storage.Stored:
        kept = compat.to_groups(self.idata)
        for name in _MADE_AGAIN - set(self._stored):
            kept.pop(name, None)
        return storage.Stored(
            kept, self._posterior.events, self._posterior.process.to_json(), asdict(self._run)
        )

    def __getstate__(self) -> dict[str, Any]:
        return {
            key: value for key, value in self.__dict__.items() if key not in ("idata", "_groups")
        }

    @property
    def _title(self) -> str:
        state = "converged" if self.converged else "NOT converged"
        if (k := getattr(self._stored.get("sample_stats"), "pareto_k", None)) is not None:
            state += f", Pareto k {k:.2f}"
        return f"{self.model._title} fit to {self.events._size} ({self.method}, {state})"

    @property
    def _chosen(self) -> list[str]:
        if (table := self.choice) is None:
            return []
        name, ratios = table["chosen"].idxmax(), table["branching"][table["branching"] > 0]
        if len(table) == 1:
            return [f"{name} was chosen. {table['note'].item()}"]
        mixed = table.index[table["note"] == MIXED_IN]
        return [
            f"{name} was chosen from {len(table)} models, whose branching ratios run from "
            f"{ratios.min():.2g} to {ratios.max():.2g}. See `fit.choice`.",
            *(f"{label} ties with it, and makes a share of each forecast." for label in mixed),
        ]

    def _repr_html_(self) -> str:
        table = self._shown_summary().dropna(axis=1, how="all")
        notes = [*self._chosen, *(f"Warning: {x}" for x in self.warnings)]
        return card(self._title, table=table, notes=notes)

    def _shown_summary(self) -> pd.DataFrame:
        """Give `summary` in the units that suit the data, for people to read."""
        table = self.summary()
        if len(table):
            units, factors = zip(*map(self._posterior.shown, table.index), strict=True)
            numbers = table.columns[: table.columns.get_loc("unit")]
            table[numbers], table["unit"] = table[numbers].mul([*factors], axis=0), units
        return table

    def __repr__(self) -> str:
        summary = self._shown_summary()
        shown = summary.drop(columns="note").dropna(axis=1, how="all")
        table = shown.to_string(float_format="{:.4g}".format, na_rep="", max_rows=80)
        table += "".join(f"\n{k}: {note}" for k, note in summary["note"].items() if "=" in note)
        return "\n".join(
            [self._title, table, *self._chosen, *(f"Warning: {text}" for text in self.warnings)]
        )
