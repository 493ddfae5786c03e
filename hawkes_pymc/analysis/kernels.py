"""The kernel over the lag, with its uncertainty."""

from typing import Any

import numpy as np
import xarray as xr

from hawkes_pymc.analysis.posterior import Posterior
from hawkes_pymc.arrays import Floats
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.limits import MAX_CELLS, MAX_TYPES


def kernel_draws(posterior: Posterior, lags: Any) -> tuple[Floats, Floats]:
    """The lags, and the kernel by draw, lag, source and target."""
    events, m = posterior.events, len(posterior.events.type_names)
    if m > MAX_TYPES:
        raise NotSupported(f"The kernels of {m * m:,} pairs are too many to hold. See `edges()`.")
    if lags is None:
        lags = _usual_lags(posterior)
    else:
        given = np.ravel(np.array(lags, object))
        lags = np.array([1e-300 if lag == 0 else events._duration(lag, "A lag") for lag in given])
        lags = np.round(lags, 9) if posterior.model.is_per_bin else lags
    if not 0 < 100 * len(lags) * m * m <= MAX_CELLS:
        raise InputError(f"{len(lags):,} lags for {m * m:,} pairs of types are too many, or none.")
    count = len(posterior.affordable(None, len(lags) * m * m // posterior.model.cost))
    draws = posterior.each(posterior.spread(min(count, 1000)))
    return lags, np.array([posterior.model.kernel_at(draw, lags, m) for draw in draws])


def _usual_lags(posterior: Posterior) -> Floats:
    """Choose default lags, which cover nearly all of the kernel's area within the window."""
    events, m = posterior.events, len(posterior.events.type_names)
    if is_binned := posterior.model.is_per_bin:
        lags = np.arange(1.0, min(len(events), 2000) + 1)
    else:
        lags = events._window.length * np.geomspace(1e-12, 1, 600)
    draws = posterior.each(posterior.spread(min(len(posterior), 20)))
    heights = [np.abs(posterior.model.kernel_at(draw, lags, m)).sum(axis=(1, 2)) for draw in draws]
    areas = np.cumsum(np.median(heights, axis=0) * np.diff(lags, prepend=0))
    low, middle, high = lags[areas.searchsorted(areas[-1] * np.array([0.01, 0.5, 0.995]))]
    if is_binned:
        return lags[: int(high) + 1]
    count = 200 if m < 20 else 20
    if high > 30 * middle:
        return np.geomspace(low, high, count)
    return np.linspace(0, 1.1 * high, count + 1)[1:]


def kernel_array(posterior: Posterior, lags: Floats, draws: Floats) -> xr.DataArray:
    """Label the kernel's draws as a DataArray. With one type, it has no `source` or `target`."""
    names = posterior.events.type_names
    coords = {"draw": np.arange(len(draws)), "lag": np.where(lags > 1e-300, lags, 0)}
    if len(names) == 1:
        return xr.DataArray(draws[..., 0, 0], coords, list(coords), "kernel")
    coords |= dict.fromkeys(("source", "target"), names)
    return xr.DataArray(draws, coords, list(coords), "kernel")
