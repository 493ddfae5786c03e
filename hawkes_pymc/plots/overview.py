"""A fit at a glance: intensity, cumulative counts and parameters."""

from typing import TYPE_CHECKING, Any

import numpy as np

from hawkes_pymc.analysis.intensity import IntensityBand
from hawkes_pymc.analysis.posterior import Posterior
from hawkes_pymc.parts.parameters import Parameter
from hawkes_pymc.plots import style

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_overview(posterior: Posterior, curve: IntensityBand) -> "Figure":
    """The intensity and the counts of the busiest sequence, over a panel for each parameter."""
    shown = [p for p in posterior.model.parameters if p.name in posterior.values]
    columns = min(max(len(shown), 1), 3)
    rows = -(-len(shown) // columns) if len(posterior) > 1 else 0
    row_height = 2.0 if len(curve.events.type_names) == 1 else 3.0
    figure = style.new_figure(10, 5 + rows * row_height)
    grid = figure.add_gridspec(2 + rows, columns, height_ratios=[2.5, 2.5] + [row_height] * rows)
    top = figure.add_subplot(grid[0, :])
    _intensity(top, curve)
    _counts(figure.add_subplot(grid[1, :], sharex=top), curve)
    for i, parameter in enumerate(shown if rows else []):
        _parameter(figure.add_subplot(grid[2 + i // columns, i % columns]), parameter, posterior)
    return style.finished(figure)


def _intensity(axes: Any, curve: IntensityBand) -> None:
    events = curve.events
    style.band(axes, style.time_axis(axes, events, curve.times), curve.rates)
    names = events.sequence_names
    of = f" of sequence {style.literal(names[curve.sequence])}" if len(names) > 1 else ""
    axes.set(title=f"Intensity{of}, median and 90% band", xlabel="")
    axes.set_ylabel(f"events per {events.unit or 'unit of time'}")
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


def _parameter(axes: Any, parameter: Parameter, posterior: Posterior) -> None:
    draws = posterior.values[parameter.name]
    draws = draws.reshape(-1, *draws.shape[2:])
    unit = parameter.unit(posterior.events.unit)
    axes.set_title(f"{parameter.name} ({unit})" if unit else parameter.name)
    labels = [style.literal(name, 12) for name in posterior.events.type_names]
    if draws.ndim == 1:
        _histogram(axes, draws)
    elif draws.ndim == 2:
        low, middle, high = np.quantile(draws, [0.05, 0.5, 0.95], axis=0)
        axes.errorbar(
            middle,
            range(len(labels)),
            xerr=[middle - low, high - middle],
            fmt="o",
            color=style.MODEL,
            ms=3,
        )
        axes.set_ylim(len(labels) - 0.5, -0.5)
        _label_types(axes.yaxis, labels)
    else:
        _matrix(axes, np.median(draws, axis=0), labels)


def _histogram(axes: Any, draws: np.ndarray) -> None:
    low, high = np.quantile(draws, [0.002, 0.998])
    wide = low > 0 and np.quantile(draws, 0.95) > 100 * np.quantile(draws, 0.05)
    bins = np.geomspace(low, high, 40) if wide else np.linspace(low, high, 40) if high > low else 1
    axes.hist(draws, bins=bins, color=style.MODEL, alpha=0.7)
    if wide:
        axes.set_xscale("log")
    else:
        axes.locator_params(axis="x", nbins=5)
    axes.set_yticks([])


def _matrix(axes: Any, medians: np.ndarray, labels: list[str]) -> None:
    image = axes.imshow(medians, cmap="Blues", vmin=0, aspect="auto")
    axes.set(xlabel="target", ylabel="source", title=f"{axes.get_title()}, median")
    _label_types(axes.xaxis, labels)
    _label_types(axes.yaxis, labels)
    if len(labels) > 5:
        axes.tick_params(axis="x", rotation=90)
        axes.figure.colorbar(image, ax=axes)
        return
    for (i, j), value in np.ndenumerate(medians):
        colour = "white" if value > 0.6 * medians.max() else style.DATA
        axes.text(j, i, f"{value:.3g}", ha="center", va="center", fontsize=8, color=colour)


def _label_types(axis: Any, labels: list[str]) -> None:
    step = -(-len(labels) // 15)
    axis.set_ticks(range(0, len(labels), step), labels[::step])
