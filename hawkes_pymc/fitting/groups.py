"""The xarray Datasets that make up `fit.idata`."""

from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from hawkes_pymc.analysis.posterior import Posterior
from hawkes_pymc.analysis.replicates import bin_edges
from hawkes_pymc.analysis.scores import pointwise_log_likelihood, term_edges
from hawkes_pymc.arrays import Draw, Floats, Ints
from hawkes_pymc.errors import InputError
from hawkes_pymc.events.counts import Counts
from hawkes_pymc.events.events import Events
from hawkes_pymc.limits import MAX_CELLS

SAMPLE = ("chain", "draw")


def _sample_coords(shape: tuple[int, ...]) -> dict[str, Any]:
    return {dim: np.arange(size) for dim, size in zip(SAMPLE, shape, strict=False)}


def posterior_group(posterior: Posterior, derived: Draw) -> xr.Dataset:
    """Make the `posterior` group, of the free parameters and the derived quantities."""
    model, events, values = posterior.model, posterior.events, posterior.values | derived
    variables, coords = {}, _sample_coords(posterior.shape)
    for parameter in (*model.parameters, *model.derived):
        if parameter.name in values:
            axes = parameter.axes(events.type_names)
            attrs = {"unit": parameter.unit(posterior.rate_unit)}
            variables[parameter.name] = ((*SAMPLE, *axes), values[parameter.name], attrs)
            coords |= axes
    return xr.Dataset(variables, coords)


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


def counts_group(counts: Any, events: Events | Counts) -> xr.Dataset:
    """Make a group of binned counts. Simulated ones have a leading axis, which becomes `draw`."""
    dims, coords = ["bin", "type"], {"bin": bin_edges(events)[:-1], "type": events.type_names}
    if isinstance(events, Counts):
        coords["bin"], is_missing = events.to_xarray()["bin"].to_numpy(), np.isnan(events._scored)
        counts = np.where(is_missing, np.nan, counts) if is_missing.any() else counts
    if counts.ndim == 3:
        counts, dims = counts[None], [*SAMPLE, *dims]
        coords |= _sample_coords(counts.shape)
    dataset = xr.Dataset({"counts": (dims, counts)}, coords)
    return dataset if len(events.type_names) > 1 else dataset.isel(type=0, drop=True)


def log_likelihood_group(posterior: Posterior, blocks: int | None) -> xr.Dataset:
    """Make the `log_likelihood` group, whose terms are computed when something first reads them."""
    count = len(posterior.events._term_types)
    edges = term_edges(count, blocks)
    dim = (
        "block"
        if len(edges) < count
        else "event"
        if isinstance(posterior.events, Events)
        else "bin"
    )
    terms = xr.Variable((*SAMPLE, dim), indexing.LazilyIndexedArray(_Terms(posterior, edges)))
    return xr.Dataset({"events": terms}, _sample_coords(posterior.shape) | {dim: edges})


class _Terms(BackendArray):
    def __init__(self, posterior: Posterior, edges: Ints) -> None:
        self.posterior, self.edges = posterior, edges
        self.shape, self.dtype = (*posterior.shape, len(edges)), np.dtype(np.float64)

    @cached_property
    def _values(self) -> Floats:
        if np.prod(self.shape) > MAX_CELLS:
            raise InputError(
                f"A log-likelihood of shape {self.shape} is too large. "
                "Ask for fewer terms with `fit.add_log_likelihood(blocks=...)`."
            )
        return pointwise_log_likelihood(self.posterior, self.edges)

    def __getitem__(self, key: Any) -> Any:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(
            key, self.shape, support, self._values.__getitem__
        )
