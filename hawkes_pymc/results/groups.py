"""The xarray Datasets that make up `fit.idata`."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from itertools import islice
from typing import Any

import numpy as np
import xarray as xr

from hawkes_pymc.arrays import Draw, Ints
from hawkes_pymc.data.counts import Counts
from hawkes_pymc.data.events import Events
from hawkes_pymc.results import replicates
from hawkes_pymc.results.lazy import later
from hawkes_pymc.results.posterior import Posterior
from hawkes_pymc.results.replicates import bin_edges
from hawkes_pymc.results.scores import MAX_TERMS, pointwise_log_likelihood, term_edges

SAMPLE = ("chain", "draw")
#: The numbers of draws from the prior, and of simulated data sets.
PRIOR_DRAWS, REPLICATES = 500, 200


def _sample_coords(shape: tuple[int, ...]) -> dict[str, Any]:
    return {dim: np.arange(size) for dim, size in zip(SAMPLE, shape, strict=False)}


def posterior_group(posterior: Posterior, derived: Draw) -> xr.Dataset:
    """Make the `posterior` group, of the free parameters and the derived quantities."""
    process, events, values = posterior.process, posterior.events, posterior.values | derived
    variables, coords = {}, _sample_coords(posterior.shape)
    for parameter in (*process.parameters, *process.derived):
        if parameter.name in values:
            axes = parameter.axes(events.type_names)
            attrs = {"unit": parameter.unit(posterior.rate_unit)}
            variables[parameter.name] = ((*SAMPLE, *axes), values[parameter.name], attrs)
            coords |= axes
    return xr.Dataset(variables, coords).assign(posterior.own)


def statistics_group(statistics: dict[str, np.ndarray]) -> xr.Dataset:
    """The sampler's statistics."""
    shape = next(iter(statistics.values())).shape
    return xr.Dataset({k: (SAMPLE, v) for k, v in statistics.items()}, _sample_coords(shape))


def parents_group(parents: Ints) -> xr.Dataset:
    """Stored draws of the parents, for the posterior group."""
    coords = _sample_coords(parents.shape) | {"event": np.arange(parents.shape[2])}
    return xr.Dataset({"parents": ((*SAMPLE, "event"), parents)}, coords)


def ascent_group(heights: list[float]) -> xr.Dataset:
    """The log-likelihood after each cycle of EM."""
    return xr.Dataset({"log_likelihood": ("cycle", heights)}, {"cycle": np.arange(len(heights))})


def prior_group(posterior: Posterior, like: xr.Dataset) -> xr.Dataset:
    """Make the `prior` group, with the variables of this `posterior` group."""

    @cache
    def drawn() -> Draw:
        rng = np.random.default_rng(0)
        draws: Any = list(islice(posterior.model._prior_draws(posterior.events, rng), PRIOR_DRAWS))
        values = {name: np.array([[x[name] for x in draws]]) for name in posterior.values}
        with np.errstate(all="ignore"):
            return values | replace(posterior, values=values, shape=(1, PRIOR_DRAWS)).derived()

    variables = {
        name: (
            x.dims,
            later(partial(lambda k: drawn()[k], name), (1, PRIOR_DRAWS, *x.shape[2:])),
            x.attrs,
        )
        for name, x in like.data_vars.items()
    }
    coords = {dim: like[dim] for dim in like.coords if dim not in SAMPLE}
    return xr.Dataset(variables, coords | _sample_coords((1, PRIOR_DRAWS)))


def log_prior_group(posterior: Posterior, derived: Draw) -> xr.Dataset | None:
    """Make the `log_prior` group, with each sampled variable's total, if all of them are known."""
    process: Any = posterior.process
    sampled = derived | posterior.values | posterior.forms
    if not process.priors or not set(process.priors) <= set(sampled):
        return None
    with np.errstate(all="ignore"):
        found = {
            k: x.reshape(*posterior.shape, -1).sum(-1)
            for k, x in process.log_priors(sampled).items()
        }
    return statistics_group(found) if found else None


def _bins(events: Events | Counts) -> dict[str, Any]:
    """Give the coordinates of binned counts."""
    bins = (
        events.to_xarray()["bin"].to_numpy()
        if isinstance(events, Counts)
        else bin_edges(events)[:-1]
    )
    return {"bin": bins} | ({"type": events.type_names} if len(events.type_names) > 1 else {})


def _is_by_bin(events: Events | Counts) -> bool:
    """Whether the pointwise log-likelihood can have the shape of the counts."""
    is_whole = isinstance(events, Counts) and np.isfinite(events._scored).all()
    return bool(is_whole) and len(events._term_types) <= MAX_TERMS


def counts_group(make: Callable[[], Ints], events: Events | Counts, lead: Any = ()) -> xr.Dataset:
    """Make a group of counts by bin and type. Simulated ones have the leading shape `lead`."""
    coords, is_missing = _sample_coords(lead) | _bins(events), np.zeros((), bool)
    if isinstance(events, Counts):
        is_missing = np.isnan(events._scored)
    shape, dtype = tuple(map(len, coords.values())), float if is_missing.any() else int
    counts = later(lambda: np.where(is_missing, np.nan, make()), shape, dtype)
    # ArviZ pairs these with the log-likelihood by its name.
    names = ("counts", "events") if _is_by_bin(events) else ("counts",)
    return xr.Dataset(dict.fromkeys(names, (tuple(coords), counts)), coords)


def lazy_groups(posterior: Posterior, like: xr.Dataset) -> dict[str, xr.Dataset]:
    """Make the groups that take work, which is done when something first reads them."""
    events = posterior.events
    process: Any = posterior.process

    def simulated(from_prior: bool) -> xr.Dataset:
        def make() -> Ints:
            rng = np.random.default_rng(0)
            return replicates.predictive_counts(posterior, REPLICATES, rng, from_prior).counts

        return counts_group(make, events, (1, REPLICATES))

    found = {"log_likelihood": log_likelihood_group(posterior, None)}
    if isinstance(events, Counts) and process.is_per_bin:
        make = partial(replicates.next_counts, posterior)
        found["posterior_predictive"] = counts_group(make, events, posterior.shape)
    elif isinstance(events, Events):
        found["posterior_predictive"] = simulated(False)
    if process.can_be_fitted and len(found) > 1:
        like = like.drop_vars(list(posterior.own))
        found |= {"prior": prior_group(posterior, like), "prior_predictive": simulated(True)}
    return found


def log_likelihood_group(posterior: Posterior, blocks: int | None) -> xr.Dataset:
    """Make the `log_likelihood` group, whose terms are computed when something first reads them."""
    events, count = posterior.events, len(posterior.events._term_types)
    edges = term_edges(count, blocks)
    own: Draw = {"event" if isinstance(events, Events) else "bin": edges}
    if len(edges) < count:
        own = {"block": edges}
    elif _is_by_bin(events):
        own = _bins(events)
    coords = _sample_coords(posterior.shape) | own
    terms = later(
        partial(pointwise_log_likelihood, posterior, edges),
        map(len, coords.values()),
        advice="Ask for fewer terms with `fit.add_log_likelihood(blocks=...)`.",
    )
    return xr.Dataset({"events": (tuple(coords), terms)}, coords)
