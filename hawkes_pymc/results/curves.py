"""Quantities that vary over time, such as the jumps, with their uncertainty."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from hawkes_pymc.arrays import Draw
from hawkes_pymc.data.events import Events
from hawkes_pymc.errors import NotSupported
from hawkes_pymc.parts.parameters import unit_text
from hawkes_pymc.parts.protocol import Curve, by_type
from hawkes_pymc.results import style
from hawkes_pymc.results.posterior import Posterior, tails

#: A jump stands out if it is so many times what was to be expected, with this probability.
_LARGE, _SURE, _MOST_NAMED = 5, 0.9, 5
_HOMES = {
    "baseline": "a model with a `baseline`",
    "branching": "a model with a `branching`",
    "jumps": "a model with latent `jumps`, such as StochasticHawkes",
    "shocks": "DynamicContagion with hidden shocks",
}


def curve_of(posterior: Posterior, name: str) -> Curve:
    """Compute posterior draws of a quantity over time, or refuse if the model lacks it."""
    process: Any = posterior.process
    if name in process.curves or (process.is_per_bin and name in ("baseline", "branching")):
        return process.curve(name, curve_draws(posterior, name), posterior.events)
    level = None
    if name == "baseline":
        level = posterior._parameters().get(name)
    elif name == "branching":
        if "final_branching" in (derived := posterior.derived()) and "jumps" in process.curves:
            return process.curve(name, curve_draws(posterior, name), posterior.events)
        level = (
            np.zeros(posterior.shape) if process.name == "poisson" else posterior.ratios(derived)
        )
    if level is None:
        raise NotSupported(f"This fit has no {name} over time. For that, fit {_HOMES[name]}.")
    events, level = posterior.events, level.reshape(len(posterior), 1, -1)
    times = np.array([np.min(events.start), np.max(events.end)])
    names = events.type_names[: level.shape[-1]]
    return by_type(name, -1 if name == "baseline" else 0, times, level.repeat(2, axis=1), names)


def curve_draws(posterior: Posterior, name: str) -> Iterator[Draw]:
    """Give the draws from which a curve is made, with their latent variables."""
    joint = posterior.revealing()
    count = len(joint if posterior.latent else joint.affordable(None, len(joint.events)))
    return joint.each(joint.spread(min(count, 1000)), f"Drawing the {name}")


def curve_table(posterior: Posterior, curve: Curve, interval: float) -> pd.DataFrame:
    """A row for each point, with the mean and the median inside an equal-tailed interval."""
    events, levels = posterior.events, tails(interval)
    width = len(curve.lines) or 1
    times, draws = curve.times.repeat(width), curve.draws.reshape(len(curve.draws), -1)
    columns: dict[str, Any] = {} if curve.rows is None else {"row": curve.rows.repeat(width)}
    columns["time"] = times
    if events.origin is not None:
        columns["date"] = events._dates(times)
    if curve.sequences is not None and len(events.sequence_names) > 1:
        columns["sequence"] = np.array(events.sequence_names)[curve.sequences.repeat(width)]
    if curve.usual is not None and len(events.type_names) > 1:
        columns["type"] = np.array(events.type_names, object)[events.types.repeat(width)]
    if curve.usual is not None and events.marks is not None:
        columns["mark"] = events.marks.repeat(width)
    if curve.lines:
        columns["type" if curve.usual is None else "target"] = list(curve.lines) * len(curve.times)
    columns["mean"] = draws.mean(axis=0)
    columns |= dict(zip(levels, np.quantile(draws, list(levels.values()), axis=0), strict=True))
    if curve.is_sparse:
        columns["p_any"] = (draws > 0).mean(axis=0)
    if curve.usual is not None:
        excess = draws / curve.usual.reshape(draws.shape)
        columns |= {"excess": np.median(excess, axis=0), "p_large": (excess > _LARGE).mean(axis=0)}
    return pd.DataFrame(columns)


def standing_out(table: pd.DataFrame, events: Events) -> list[str]:
    """Name the events of a table of jumps that triggered far more than was to be expected."""
    large = (
        table[table["p_large"] >= _SURE]
        .sort_values("excess", ascending=False)
        .drop_duplicates("row")
    )
    beside = "its mark explains" if "mark" in table else "is usual"
    if large.empty:
        return [f"No event is known to have triggered over {_LARGE} times as much as {beside}."]
    named = [
        f"row {x.row} at {events._clock.show(x.time)}"
        + (f", with the mark {x.mark:g}" if "mark" in table else "")
        + f" ({x.excess:,.0f} times)"
        for x in large.head(_MOST_NAMED).itertuples()
    ]
    count = "One event" if len(large) == 1 else f"{len(large):,} events each"
    return [
        f"{count} triggered over {_LARGE} times as much as {beside}, led by {'; '.join(named)}."
    ]


_MOST_LINES = 10


def plot_curve(curve: Curve, posterior: Posterior) -> style.Figure:
    """Plot a quantity over time. For event times, show the busiest sequence and tick its events."""
    figure, events, (unit, scale) = (
        style.new_figure(10, 3.4),
        posterior.events,
        posterior.shown_unit,
    )
    axes, times, draws, of = (
        figure.subplots(),
        curve.times,
        curve.draws * scale**curve.time_power,
        "",
    )
    if isinstance(events, Events):
        sequence, names = np.bincount(events.sequences, minlength=1).argmax(), events.sequence_names
        _ticks(axes, events, events.times[events.sequences == sequence])
        if curve.sequences is not None:
            times, draws = times[curve.sequences == sequence], draws[:, curve.sequences == sequence]
            of = f" of sequence {style.literal(names[sequence])}" if len(names) > 1 else ""
    x = style.time_axis(axes, events, times)
    if curve.is_sparse:
        axes.fill_between(x, draws.mean(axis=0), step="mid", color=style.ALARM, linewidth=0)
    elif curve.lines:
        for k, name in enumerate(curve.lines[:_MOST_LINES]):
            style.band(axes, x, draws[..., k], f"C{k}", style.literal(name))
        of += f" of the first {_MOST_LINES} types" * (len(curve.lines) > _MOST_LINES)
        style.legend(axes)
    else:
        style.band(axes, x, draws)
    if curve.threshold is not None:
        axes.axhline(curve.threshold, color=style.DATA, linestyle="--", linewidth=0.8)
    what = "posterior mean" if curve.is_sparse else "median and 90% band"
    unit = unit_text(curve.time_power, unit)
    axes.set_title(f"{curve.label.capitalize()}{of}, {what}")
    axes.set_ylabel(f"{curve.label} ({unit})" if unit else curve.label)
    axes.set_ylim(bottom=-0.04 * axes.get_ylim()[1])
    return style.finished(figure)


def _ticks(axes: Any, events: Events, times: np.ndarray) -> None:
    ticks = style.time_axis(axes, events, times[:: max(1, len(times) // 3000)])
    axes.vlines(ticks, 0, 0.03, style.DATA, lw=0.3, transform=axes.get_xaxis_transform())
