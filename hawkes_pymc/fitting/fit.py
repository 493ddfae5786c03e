"""`Fit`: a posterior, and every question that can be put to it."""

from dataclasses import asdict, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from hawkes_pymc import compat
from hawkes_pymc.analysis import parents, replicates, scores
from hawkes_pymc.analysis.curves import curve_of, curve_table
from hawkes_pymc.analysis.edges import SMALLEST_EDGE, as_graph, edge_table
from hawkes_pymc.analysis.intensity import intensity_band
from hawkes_pymc.analysis.kernels import kernel_array, kernel_draws
from hawkes_pymc.analysis.posterior import Posterior, require_count
from hawkes_pymc.analysis.sequences import sequence_table
from hawkes_pymc.arrays import Draw, Seed
from hawkes_pymc.errors import InputError, NotSupported, warn
from hawkes_pymc.events.events import Events
from hawkes_pymc.files import PathLike, require_free
from hawkes_pymc.fitting import groups, storage
from hawkes_pymc.fitting.diagnostics import uninformed
from hawkes_pymc.fitting.latents import latent_group
from hawkes_pymc.fitting.outcome import Run
from hawkes_pymc.fitting.summary import findings, summary_table
from hawkes_pymc.plots.check import Check
from hawkes_pymc.plots.curves import plot_curve
from hawkes_pymc.plots.families import plot_families
from hawkes_pymc.plots.final_size import FinalSize
from hawkes_pymc.plots.forecast import Forecast
from hawkes_pymc.plots.kernels import plot_kernel
from hawkes_pymc.plots.network import plot_graph, plot_matrix
from hawkes_pymc.plots.overview import plot_overview

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Fit:
    """A fitted model. It comes from `model.fit`, `model.from_posterior` or `hp.load`.

    Verbs with a `draws` argument use every draw by default, or an even sample of at least 100
    where there are many events.

    Attributes
    ----------
    model : the model, with every prior explicit.
    events : the events as the model scores them.
    """

    _check: Any = Check
    _forecast: Any = Forecast

    def __init__(self, posterior: Posterior, run: Run, stored: dict[str, Any]) -> None:
        self.model: Any = posterior.model
        self.events = posterior.events
        self._posterior, self._run, self._stored = posterior, run, stored

    @cached_property
    def _derived(self) -> Draw:
        return self._posterior.derived()

    @cached_property
    def _probabilities(self) -> dict[str, float]:
        draws = self._posterior.fixed | self._posterior.values | self._derived
        return self.model.probabilities(draws, self.events)

    @cached_property
    def _uninformed(self) -> list[str]:
        return uninformed(self._posterior, self._derived) if self._run.method != "given" else []

    @cached_property
    def idata(self) -> Any:
        """ArviZ's own container. Its `log_likelihood` is computed when something first reads it."""
        made = {
            "posterior": groups.posterior_group(self._posterior, self._derived),
            "log_likelihood": groups.log_likelihood_group(self._posterior, None),
            "observed_data": groups.counts_group(replicates.binned(self.events), self.events),
            "constant_data": self.events.to_xarray(),
        }
        if self._posterior.latent is not None:
            made["latent"] = latent_group(self._posterior.latent)
        more = self._stored.get("posterior", {})
        return compat.to_idata(made | self._stored | {"posterior": made["posterior"].assign(more)})

    @property
    def method(self) -> str:
        """How the draws were made; "given" for `from_posterior`."""
        return self._run.method

    @property
    def converged(self) -> bool:
        """For draws: R-hat < 1.01 and bulk ESS >= 400 on every free parameter, and at most 1%
        divergences. For a point estimate: the optimiser reached a maximum."""
        return not self._run.problems

    @property
    def warnings(self) -> list[str]:
        """What is wrong or doubtful, and what to do about it."""
        found = findings(self._posterior, self._probabilities, self._uninformed)
        found += self.model.cautions(self._posterior.values | self._derived, self.events)
        return [*self._run.problems, *self.events.warnings, *self._run.remarks, *found]

    def summary(self, interval: float = 0.9) -> pd.DataFrame:
        """The free and derived parameters, with an equal-tailed interval.

        `note` flags uninformed parameters, and gives the chances that the branching ratio is at
        least 1 or infinite. `attrs` holds those as `p_explosive` and `p_infinite`.
        """
        return summary_table(
            self._posterior, self._derived, self._probabilities, self._uninformed, interval
        )

    def check(self, *, draws: int | None = None, seed: Seed = 0) -> Check:
        """Test whether the model describes the data."""
        if draws is None and isinstance(seed, int) and seed == 0:
            return self._usual_check
        return self._check(self._posterior, draws, seed)

    @cached_property
    def _usual_check(self) -> Check:
        return self._check(self._posterior, None, 0)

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
        """Simulate what follows the fitted window, or a newer `history`, with no refit.

        `covariates` gives a `Covariates` baseline the rows that follow its own. With a baseline of
        0, a `horizon` of infinity gives the final size of each cascade.
        """
        posterior = self._with_covariates(covariates)
        past = self.events if history is None else scores.adopted(posterior, history)
        if str(horizon).lower() in ("inf", "infinity") and isinstance(past, Events):
            return FinalSize(posterior, past, paths, max_events, seed)
        return self._forecast(posterior, past, horizon, paths, max_events, seed)

    def _with_covariates(self, table: Any) -> Posterior:
        if table is None:
            return self._posterior
        return replace(self._posterior, model=self.model.with_covariates(table, self.events))

    def replicate(self, n: int, *, max_events: int | None = None, seed: Seed = None) -> list[Any]:
        """`n` posterior predictive data sets, with the same window and history."""
        rng = np.random.default_rng(seed)
        return replicates.replicate(self._posterior, require_count(n, "n"), rng, max_events)

    def parents(self, *, draws: int | None = None) -> pd.DataFrame:
        """For each scored event, its chance of being background and its likeliest parent.

        `row` and `parent` are positions in the input, from 0. `parent` is the likeliest of the
        events, even where the background is likelier, and is missing if none can be the parent.
        """
        return parents.parent_table(self.events, parents.attribute(self._posterior, draws))

    def clusters(self, *, seed: Seed = None) -> pd.DataFrame:
        """One posterior draw of the family trees: each one's size, depth and duration."""
        return parents.cluster_table(
            parents.draw_forest(self._posterior, np.random.default_rng(seed))
        )

    def decluster(self, *, seed: Seed = None) -> Events:
        """One posterior draw of the background events. Each is kept with its `p_background`."""
        return parents.declustered(
            parents.draw_forest(self._posterior, np.random.default_rng(seed))
        )

    def baseline(self, interval: float = 0.9) -> pd.DataFrame:
        """A baseline that varies, over the window: its mean, median and interval."""
        return curve_table(self._posterior, curve_of(self._posterior, "baseline"), interval)

    def branching(self, interval: float = 0.9) -> pd.DataFrame:
        """A branching ratio that changes, in each bin. With several types, the spectral radius."""
        return curve_table(self._posterior, curve_of(self._posterior, "branching"), interval)

    def kernel(self, lags: Any = None) -> xr.DataArray:
        """What one event adds to the intensity, by `draw` and `lag`, for up to 1,000 draws.

        With several types it is also by `source` and `target`. A band is
        ``fit.kernel(lags).quantile([0.05, 0.95], "draw")``.
        """
        return kernel_array(self._posterior, *kernel_draws(self._posterior, lags))

    def edges(
        self, fdr: float = 0.05, *, interval: float = 0.9, min_weight: float | None = None
    ) -> pd.DataFrame:
        """Every pair of types, likeliest edge first, and those `selected` at this `fdr`.

        `weight` is the mean `branching`, and `probability` the chance that it exceeds `min_weight`:
        by default 0 under a spike and slab, and otherwise 0.01. The column `fdr` is the expected
        share of false edges down to each row.
        """
        names, found = self.events.type_names, self._posterior.values | self._derived
        declared = {p.name: p for p in (*self.model.derived, *self.model.parameters)}
        if (
            "branching" not in found
            or found["branching"][0, 0].size != len(names) ** 2
            or len(self._posterior) == 1
        ):
            raise NotSupported(
                "Edges need posterior draws of `branching` for each pair of types. Fit "
                "`hp.NetworkHawkes`, or see `hp.learn_network`."
            )
        if min_weight is None:
            min_weight = 0.0 if declared["branching"].is_sparse else SMALLEST_EDGE
        draws = found["branching"].reshape(len(self._posterior), -1)
        return edge_table(draws, names, fdr, interval, min_weight)

    def to_networkx(self, fdr: float = 0.05, *, min_weight: float | None = None) -> Any:
        """The selected `edges` as a `networkx.DiGraph`."""
        return as_graph(self.edges(fdr, min_weight=min_weight), self.events.type_names)

    def sequences(self, interval: float = 0.9) -> pd.DataFrame:
        """With partial pooling, each sequence's factor on the baseline or on the branching."""
        return sequence_table(self._posterior, interval)

    def jumps(self, interval: float = 0.9) -> pd.DataFrame:
        """Each scored event's latent jump, given all the events: its mean, median and interval."""
        return curve_table(self._posterior, curve_of(self._posterior, "jumps"), interval)

    def shocks(self, interval: float = 0.9) -> pd.DataFrame:
        """The rate of hidden shocks in bins of time, and the chance `p_any` that each holds one."""
        return curve_table(self._posterior, curve_of(self._posterior, "shocks"), interval)

    def score(
        self,
        events: Any,
        *,
        in_sample: bool = False,
        gain: bool = False,
        covariates: Any = None,
        draws: int | None = None,
    ) -> float:
        """The log predictive density of held-out events, given all that came before them.

        With `gain`, it is the excess over a Poisson fit, in nats for each event.
        """
        posterior = self._with_covariates(covariates)
        test = scores.held_out(posterior, events, in_sample)
        total = float(scores.predictive_terms(posterior, test, draws).sum())
        if total == -np.inf:
            posterior.model.explain_zero(posterior.centre(), test)
        if gain:
            return (total - scores.poisson_score(self.events, test)) / max(test._total, 1)
        return total

    def add_log_likelihood(self, blocks: int | None = None) -> Any:
        """Compute `idata`'s pointwise log-likelihood now, and return `idata`.

        There is a term for each event up to 5,000 events, and otherwise 1,000 `blocks` of
        consecutive events.
        """
        blocks = None if blocks is None else require_count(blocks, "blocks")
        self._add("log_likelihood", groups.log_likelihood_group(self._posterior, blocks).load())
        return self.idata

    def add_predictive(self, n: int = 200, *, seed: Seed = None) -> Any:
        """Add `n` prior and posterior predictive draws of binned counts, and return `idata`."""
        rng = np.random.default_rng(seed)
        for kind in ("posterior", "prior"):
            found = replicates.replicate_counts(
                self._posterior, require_count(n, "n"), rng, kind == "prior"
            )
            if found.explosive:
                warn(f"{found.explosive} of {n} {kind} draws were explosive, and are left out.")
            dataset = groups.counts_group(found.counts, self.events)
            self._add(f"{kind}_predictive", dataset.assign_attrs(explosive=found.explosive))
        return self.idata

    def _add(self, name: str, dataset: Any) -> None:
        compat.set_group(self.idata, name, dataset)
        self._stored[name] = dataset

    def plot(self, kind: str = "overview", *, seed: Seed = 0) -> "Figure":
        """The "overview" of intensity, counts and parameters, drawn "families", the "kernel", the
        heat map of the "edges", their "graph", or one of the model's `curves`, such as "jumps"."""
        if kind in self.model.curves:
            return plot_curve(curve_of(self._posterior, kind), self.events)
        if kind == "kernel":
            return self._plot_kernel()
        if kind in ("edges", "graph"):
            draw = plot_matrix if kind == "edges" else plot_graph
            return draw(self.edges(), self.events.type_names)
        if kind == "overview":
            return self._plot_overview()
        if kind == "families":
            return self._plot_families(np.random.default_rng(seed))
        kinds = ("overview", "families", "kernel", "edges", "graph", *self.model.curves)
        raise InputError(f"kind must be one of {kinds} for this fit, not {kind!r}.")

    def _plot_overview(self) -> "Figure":
        return plot_overview(self._posterior, intensity_band(self._posterior))

    def _plot_kernel(self) -> "Figure":
        return plot_kernel(self._posterior, *kernel_draws(self._posterior, None))

    def _plot_families(self, rng: np.random.Generator) -> "Figure":
        return plot_families([parents.draw_forest(self._posterior, rng) for _ in range(8)])

    def report(
        self, path: PathLike, *, horizon: Any = None, seed: Seed = 0, overwrite: bool = False
    ) -> Path:
        """Write one self-contained HTML page. `horizon` defaults to a tenth of the window."""
        from hawkes_pymc.plots.report import write_report

        path = require_free(path, overwrite)
        write_report(self, asdict(self._run), path, horizon, seed, overwrite)
        return path

    def save(self, path: PathLike, *, overwrite: bool = False) -> Path:
        """Write the model, the data and the draws to one netCDF file, for `hp.load`."""
        kept = compat.to_groups(self.idata)
        for name in {"log_likelihood", "constant_data"} - set(self._stored):
            kept.pop(name, None)  # these are made again on loading
        contents = storage.Stored(kept, self.events, self.model.to_json(), asdict(self._run))
        storage.write(contents, path, overwrite)
        return Path(path)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in self.__dict__.items() if key != "idata"}

    def __repr__(self) -> str:
        state = "converged" if self.converged else "NOT converged"
        title = f"{self.model.title} fit to {self.events._size}"
        title += f" ({self.method}, {state})"
        summary = self.summary()
        shown = summary.drop(columns="note").dropna(axis=1, how="all")
        table = shown.to_string(float_format="{:.4g}".format, na_rep="", max_rows=80)
        table += "".join(f"\n{k}: {note}" for k, note in summary["note"].items() if "=" in note)
        return "\n".join([title, table, *(f"Warning: {text}" for text in self.warnings)])
