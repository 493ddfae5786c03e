"""A fit at a glance: intensity, cumulative counts and parameters."""

from typing import Any

import numpy as np

from hawkes_pymc.analysis.intensity import IntensityBand
from hawkes_pymc.analysis.posterior import Posterior
from hawkes_pymc.plots import style
from hawkes_pymc.plots.parameters import above_parameters


def plot_overview(posterior: Posterior, curve: IntensityBand) -> style.Figure:
    """The intensity and the counts of the busiest sequence, over a panel for each parameter."""
    figure, (top, bottom) = above_parameters(posterior, 2)
    _intensity(top, curve, *posterior.shown_unit)
    _counts(bottom, curve)
    events = curve.events
    own = events.times[events.sequences == curve.sequence]
    # A cascade's events crowd into the start of its window, so they need a logarithmic time axis.
    is_early = (
        len(own) > 5 and 0 <= curve.times[0] < own[0] < 100 * np.median(own) < curve.times[-1]
    )
    if is_early and events.origin is None:
        top.set_xscale("symlog", linthresh=np.quantile(own, 0.1))
        top.set_xlim(curve.times[0], curve.times[-1])
    return style.finished(figure)


def _intensity(axes: Any, curve: IntensityBand, unit: str | None, scale: float) -> None:
    events, curve = curve.events, curve._replace(rates=curve.rates / scale)
    style.band(axes, style.time_axis(axes, events, curve.times), curve.rates)
    names = events.sequence_names
    of = f" of sequence {style.literal(names[curve.sequence])}" if len(names) > 1 else ""
    axes.set(title=f"Intensity{of}, median and 90% band", xlabel="")
    axes.set_ylabel(f"events per {unit or 'unit of time'}")
    if curve.rates.max() > 20 * np.median(curve.rates) > 0:
        axes.set_yscale("log")
        axes.set_ylim(bottom=max(axes.get_ylim()[0], np.median(curve.rates) * 1e-4))
    else:
        axes.set_ylim(bottom=0)


def _counts(axes: Any, curve: IntensityBand) -> None:
    events = curve.events
    x = style.time_axis(axes, events, curve.times)
    seen = np.searchsorted(events.times[events.sequences == curve.sequence], curve.times, "right")
    axes.plot(x, seen, color=style.DATA, linewidth=1.2, drawstyle="steps-post", label="observed")
    style.band(axes, x, curve.expected, label="expected, given the past")
    axes.set(title="Cumulative count", ylabel="events")
    style.legend(axes, loc="upper left")
