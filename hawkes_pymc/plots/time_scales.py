"""The figures of the branching by time scale, and of the recovery after an event."""

import numpy as np

from hawkes_pymc.analysis.posterior import Posterior
from hawkes_pymc.analysis.time_scales import children_by_lag, recovery_draws
from hawkes_pymc.plots import style

_MOST_TYPES = 8


def _in_unit(label: str, posterior: Posterior) -> str:
    return f"{label} ({unit})" if (unit := posterior.shown_unit[0]) else label


def plot_time_scales(posterior: Posterior) -> style.Figure:
    """Plot an average event's children on each time scale, and their running total."""
    (lags, children), figure = children_by_lag(posterior), style.new_figure(10, 3.4)
    (each, total), lags = figure.subplots(1, 2), lags * posterior.shown_unit[1]
    each.vlines(
        lags, *np.quantile(children, [0.05, 0.95], axis=0), color=style.MODEL, alpha=0.4, lw=5
    )
    each.plot(lags, np.median(children, axis=0), "o", color=style.MODEL, ms=4)
    each.set(
        title="Children on each time scale, median and 90%", ylabel="children of an average event"
    )
    style.band(total, lags, children.cumsum(axis=1))
    total.axhline(1, color=style.ALARM, linestyle="--", linewidth=0.8)
    total.set_title("Children on all time scales up to this one")
    for axes in (each, total):
        axes.set(xscale="log", xlabel=_in_unit("time scale", posterior), ylim=(0, None))
    return style.finished(figure)


def plot_recovery(posterior: Posterior) -> style.Figure:
    """Plot the factor on the rate against the time since the type's last event."""
    (edges, factors), names = recovery_draws(posterior), posterior.events.type_names
    figure, edges = style.new_figure(10, 3.4), edges * posterior.shown_unit[1]
    axes, busiest = (
        figure.subplots(),
        np.argsort(-np.bincount(posterior.events.types, minlength=len(names))),
    )
    for colour, k in enumerate(np.sort(busiest[:_MOST_TYPES])):
        ends = np.concatenate([edges[k, :1] / 3, edges[k], edges[k, -1:] * 3]).repeat(2)[1:-1]
        steps = np.pad(factors[:, k], [(0, 0), (0, 1)], constant_values=1).repeat(2, axis=1)
        own = f"C{colour}" if len(names) > 1 else style.MODEL
        style.band(axes, ends, steps, own, style.literal(names[k]))
    axes.axhline(1, color=style.DATA, linewidth=0.5)
    axes.set(
        title="Recovery, median and 90% band",
        xscale="log",
        ylabel="factor on the rate",
        ylim=(0, None),
    )
    axes.set_xlabel(_in_unit("time since the type's last event", posterior))
    if len(names) > 1:
        style.legend(axes)
    return style.finished(figure)
