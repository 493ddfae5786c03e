"""A quantity over time, with its band."""

from typing import TYPE_CHECKING

import numpy as np

from hawkes_pymc.events.events import Events
from hawkes_pymc.parts.parameters import unit_text
from hawkes_pymc.parts.protocol import Curve
from hawkes_pymc.plots import style

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_curve(curve: Curve, events: Events) -> "Figure":
    """Of the sequence with the most events, above a tick for each of them."""
    figure = style.new_figure(10, 3.4)
    axes, sequence = figure.subplots(), np.bincount(events.sequences, minlength=1).argmax()
    own, names = curve.sequences == sequence, events.sequence_names
    x, draws = style.time_axis(axes, events, curve.times[own]), curve.draws[:, own]
    if curve.is_sparse:
        axes.fill_between(x, draws.mean(axis=0), step="mid", color=style.ALARM, linewidth=0)
    else:
        style.band(axes, x, draws)
    of = f" of sequence {style.literal(names[sequence])}" if len(names) > 1 else ""
    what = "posterior mean" if curve.is_sparse else "median and 90% band"
    unit = unit_text(curve.time_power, events.unit)
    axes.set_title(f"{curve.label.capitalize()}{of}, {what}")
    axes.set_ylabel(f"{curve.label} ({unit})" if unit else curve.label)
    times = events.times[events.sequences == sequence]
    ticks = style.time_axis(axes, events, times[:: max(1, len(times) // 3000)])
    axes.vlines(ticks, 0, 0.03, style.DATA, lw=0.3, transform=axes.get_xaxis_transform())
    axes.set_ylim(bottom=-0.04 * axes.get_ylim()[1])
    return style.finished(figure)
