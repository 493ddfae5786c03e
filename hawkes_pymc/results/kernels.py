"""The kernel over the lag, with its uncertainty."""

from typing import Any

import numpy as np
import xarray as xr

from hawkes_pymc.arrays import Floats
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.limits import MAX_CELLS, MAX_TYPES
from hawkes_pymc.results import style
from hawkes_pymc.results.posterior import Posterior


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
        lags = np.round(lags, 9) if posterior.process.is_per_bin else lags
    if not 0 < 100 * len(lags) * m * m <= MAX_CELLS:
        raise InputError(f"{len(lags):,} lags for {m * m:,} pairs of types are too many, or none.")
    count = len(posterior.affordable(None, len(lags) * m * m // posterior.process.cost))
    draws = posterior.each(posterior.spread(min(count, 1000)))
    return lags, np.array([posterior.process.kernel_at(draw, lags, m) for draw in draws])


def _usual_lags(posterior: Posterior) -> Floats:
    """Choose default lags, which cover nearly all of the kernel's area within the window."""
    events, m = posterior.events, len(posterior.events.type_names)
    if is_binned := posterior.process.is_per_bin:
        lags = np.arange(1.0, min(len(events), 2000) + 1)
    else:
        lags = events._window.length * np.geomspace(1e-12, 1, 600)
    draws = posterior.each(posterior.spread(min(len(posterior), 20)))
    heights = [
        np.abs(posterior.process.kernel_at(draw, lags, m)).sum(axis=(1, 2)) for draw in draws
    ]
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


_MOST_PAIRS = 6


def plot_kernel(posterior: Posterior, lags: Floats, draws: Floats) -> style.Figure:
    """Plot the kernel with its band, for the strongest pairs of types if there are many.

    A long tail gets logarithmic axes.
    """
    figure, names = style.new_figure(10, 3.4), posterior.events.type_names
    (unit, scale), axes = posterior.shown_unit, figure.subplots()
    lags, draws = lags * scale, draws.reshape(*draws.shape[:2], -1) / scale
    areas = np.abs(np.diff(lags, prepend=0) @ np.median(draws, axis=0))
    for colour, pair in enumerate(np.sort(np.argsort(-areas)[:_MOST_PAIRS])):
        label = " to ".join(style.literal(names[k], 12) for k in divmod(pair, len(names)))
        style.band(
            axes, lags, draws[..., pair], f"C{colour}" if len(names) > 1 else style.MODEL, label
        )
    if len(lags) > 2 and np.ptp(np.diff(lags)) > lags[0]:
        axes.set_xscale("log")
        if draws.min() >= 0:
            middle = np.median(draws, axis=0)
            # Both limits are set, since the margins of tails that underflow would span 1e20.
            low = max(middle.max(axis=1).min(), middle.max() * 1e-12) / 10
            axes.set(yscale="log", ylim=(low, 3 * np.quantile(draws, 0.95, axis=0).max()))
    if axes.get_yscale() != "log":
        axes.axhline(0, color=style.DATA, linewidth=0.5)
    some = f" of the {_MOST_PAIRS} strongest pairs" if len(areas) > _MOST_PAIRS else ""
    axes.set(title=f"Kernel{some}, median and 90% band", xlabel=f"lag ({unit})" if unit else "lag")
    axes.set_ylabel(f"added rate (1/{unit or 'time'})")
    if len(names) > 1:
        style.legend(axes)
    return style.finished(figure)
