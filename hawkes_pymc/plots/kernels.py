"""The kernel over the lag, with its band."""

import numpy as np

from hawkes_pymc.analysis.posterior import Posterior
from hawkes_pymc.arrays import Floats
from hawkes_pymc.plots import style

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
