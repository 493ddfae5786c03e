"""Tables of the branching by time scale, and of the recovery after an event."""

from typing import Any

import numpy as np
import pandas as pd

from hawkes_pymc.arrays import Floats
from hawkes_pymc.data.rounding import usual_width
from hawkes_pymc.errors import NotSupported
from hawkes_pymc.results import style
from hawkes_pymc.results.posterior import Posterior, tails


def _summary(draws: Floats, interval: float, prefix: str = "") -> dict[str, Floats]:
    found = {"mean": draws.mean(axis=0)}
    found |= {name: np.quantile(draws, q, axis=0) for name, q in tails(interval).items()}
    return {prefix + name: x.ravel() for name, x in found.items()}


def _each(posterior: Posterior, name: str) -> Floats:
    return np.array(
        [draw[name] for draw in posterior.each(posterior.spread(min(len(posterior), 1000)))]
    )


def children_by_lag(posterior: Posterior) -> tuple[Floats, Floats]:
    """Give each rung's time scale, and by draw and rung the mean children of an average event."""
    process: Any = posterior.process
    if process.choices.get("kernel") != "multiscale" or not process.has_parents:
        raise NotSupported("Time scales need a linear model with `kernel=hp.kernels.MultiScale()`.")
    events, m = posterior.events, len(posterior.events.type_names)
    lags, shares = 1 / process.constants()["kernel_decays"], _each(posterior, "kernel_weights")
    every = posterior.fixed | posterior.values | posterior.derived()
    at = np.divmod(posterior.spread(len(shares)), posterior.shape[1])
    ratios = every["branching"][at] if "branching" not in posterior.fixed else every["branching"]
    if m == 1 and "mean_branching" in every:
        ratios = every["mean_branching"][at]
    shares = shares.reshape(len(shares), *[1] * (4 - shares.ndim), *shares.shape[1:])
    children = np.reshape(ratios, (-1, m, m, 1)) * shares
    sources = np.bincount(events.types, minlength=m) / max(len(events), 1)
    children = np.einsum("s,isxd->id", sources, children)
    return lags, children.reshape(len(children), -1, len(lags)).sum(axis=1)


def time_scale_table(posterior: Posterior, interval: float) -> pd.DataFrame:
    """Make the table of `Fit.time_scales`."""
    lags, children = children_by_lag(posterior)
    columns = _summary(children, interval) | _summary(children.cumsum(axis=1), interval, "up to ")
    return pd.DataFrame(columns, index=pd.Index(lags, name="lag"))


def recovery_draws(posterior: Posterior) -> tuple[Floats, Floats]:
    """Give the steps' ends by type and step, and the factors by draw, type and step."""
    process: Any = posterior.process
    if "recovery" not in process.choices:
        raise NotSupported("This model has no recovery. Fit `hp.Hawkes(recovery=True)`.")
    edges = process._recovery.edges
    return edges, _each(posterior, "recovery_factors").reshape(-1, *edges.shape)


def recovery_table(posterior: Posterior, interval: float) -> pd.DataFrame:
    """Make the table of `Fit.recovery`."""
    (edges, factors), names = recovery_draws(posterior), posterior.events.type_names
    columns = {"type": pd.Index(names).repeat(edges.shape[1])} if len(names) > 1 else {}
    columns |= {"from": np.pad(edges[:, :-1], [(0, 0), (1, 0)]).ravel(), "to": edges.ravel()}
    return pd.DataFrame(columns | _summary(factors, interval))


def slow_rungs(posterior: Posterior) -> list[str]:
    """Warn if over a quarter of the branching lies at lags above a 30th of the window."""
    try:
        lags, children = children_by_lag(posterior)
    except NotSupported:
        return []
    is_slow, means = lags > posterior.events._window.length / 30, children.mean(axis=0)
    if means[is_slow].sum() <= max(means.sum() / 4, 0.1):
        return []
    lag = posterior.events._clock.show_duration(float(f"{lags[is_slow][0]:.2g}"))
    return [
        f"Of the {means.sum():.2g} children of an average event, {means[is_slow].sum():.2g} come "
        f"on time scales of {lag} or more, where excitation cannot be told from a baseline that "
        "drifts. See `fit.time_scales()`."
    ]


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


def unresolved(posterior: Posterior) -> list[str]:
    """Warn if rounded times say of a decay only that it is fast."""
    if not posterior.has_true_times or "decay" not in posterior.values:
        return []
    width = usual_width(posterior.events)
    low, high = np.quantile(posterior.values["decay"], [0.05, 0.95], axis=(0, 1))
    return [
        f"Times that are rounded to {posterior.events._clock.show_duration(width)} show only that "
        "the triggering is faster than about that. How much faster comes from the prior of "
        '`decay`. If tied rows are one event logged several times, read them with ties="merge".'
    ] * bool(np.any((high > 8 * low) & (high * width > 8) & (low * width > 0.3)))
