"""A quantity over time, with its band."""

from typing import Any

import numpy as np

from hawkes_pymc.analysis.posterior import Posterior
from hawkes_pymc.events.events import Events
from hawkes_pymc.parts.parameters import unit_text
from hawkes_pymc.parts.protocol import Curve
from hawkes_pymc.plots import style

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
