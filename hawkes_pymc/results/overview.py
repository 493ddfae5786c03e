"""A fit at a glance: intensity, cumulative counts and parameters."""

from itertools import product
from typing import Any

import numpy as np

from hawkes_pymc.parts.parameters import Parameter
from hawkes_pymc.results import style
from hawkes_pymc.results.intensity import IntensityBand
from hawkes_pymc.results.posterior import Posterior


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


def above_parameters(posterior: Posterior, count: int) -> tuple[style.Figure, list[Any]]:
    """Make a figure with `count` wide, empty panels above a drawn panel for each parameter.

    Return the figure and the empty panels, which share their x axis.
    """
    shown = [p for p in posterior.process.parameters if p.name in posterior.values and p.shown]
    columns = min(max(len(shown), 1), 3)
    rows = -(-len(shown) // columns) if len(posterior) > 1 else 0
    row_height = 2.0 if len(posterior.events.type_names) == 1 else 3.0
    figure = style.new_figure(10, 2.5 * count + rows * row_height)
    heights = [2.5] * count + [row_height] * rows
    grid = figure.add_gridspec(count + rows, columns, height_ratios=heights)
    wide = [figure.add_subplot(grid[0, :])]
    wide += [figure.add_subplot(grid[i, :], sharex=wide[0]) for i in range(1, count)]
    for i, parameter in enumerate(shown if rows else []):
        axes = figure.add_subplot(grid[count + i // columns, i % columns])
        _parameter(axes, parameter, posterior)
    return figure, wide


def _parameter(axes: Any, parameter: Parameter, posterior: Posterior) -> None:
    (unit, factor), draws = posterior.shown(parameter.name), posterior.values[parameter.name]
    draws = factor * draws.reshape(-1, *draws.shape[2:])
    axes.set_title(f"{parameter.name} ({unit})" if unit else parameter.name)
    named = parameter.axes(posterior.events.type_names)
    labels = [[style.literal(label, 12) for label in axis] for axis in named.values()]
    if draws.ndim == 1:
        _histogram(axes, draws)
    elif draws.ndim == 3 and not parameter.axis:
        _matrix(axes, np.median(draws, axis=0), labels[0])
    else:
        _intervals(axes, draws.reshape(len(draws), -1), list(map(", ".join, product(*labels))))


def _intervals(axes: Any, draws: np.ndarray, labels: list[str]) -> None:
    low, middle, high = np.quantile(draws, [0.05, 0.5, 0.95], axis=0)
    errors = [middle - low, high - middle]
    axes.errorbar(middle, range(len(labels)), xerr=errors, fmt="o", color=style.MODEL, ms=3)
    axes.set_ylim(len(labels) - 0.5, -0.5)
    _label_types(axes.yaxis, labels)


def _histogram(axes: Any, draws: np.ndarray) -> None:
    low, high = np.quantile(draws, [0.002, 0.998])
    wide = low > 0 and np.quantile(draws, 0.95) > 100 * np.quantile(draws, 0.05)
    bins = np.geomspace(low, high, 40) if wide else np.linspace(low, high, 40) if high > low else 1
    axes.stairs(*np.histogram(draws, bins), fill=True, color=style.MODEL, alpha=0.7)
    if wide:
        axes.set_xscale("log")
    else:
        axes.locator_params(axis="x", nbins=5)
    axes.set_yticks([])


def _matrix(axes: Any, medians: np.ndarray, labels: list[str]) -> None:
    top = np.abs(medians).max()
    colours, low = ("RdBu", -top) if medians.min() < 0 else ("Blues", 0)
    image = axes.imshow(medians, cmap=colours, vmin=low, vmax=top, aspect="auto")
    axes.set(xlabel="target", ylabel="source", title=f"{axes.get_title()}, median")
    _label_types(axes.xaxis, labels)
    _label_types(axes.yaxis, labels)
    if len(labels) > 5:
        axes.tick_params(axis="x", rotation=90)
        axes.figure.colorbar(image, ax=axes)
        return
    for (i, j), value in np.ndenumerate(medians):
        colour = "white" if abs(value) > 0.6 * top else style.DATA
        axes.text(j, i, f"{value:.3g}", ha="center", va="center", fontsize=8, color=colour)


def _label_types(axis: Any, labels: list[str]) -> None:
    step = -(-len(labels) // 15)
    axis.set_ticks(range(0, len(labels), step), labels[::step])


_MOST = 9


def plot_traces(posterior: Posterior) -> style.Figure:
    """Plot the chains of each scalar or, if there are many, of those whose chains differ most."""
    scalars = posterior.watched()
    apart = {k: x.mean(axis=1).std() / (x.std() or 1) for k, x in scalars.items()}
    chosen = sorted(apart, key=lambda name: -apart[name])[:_MOST]
    columns = min(len(chosen), 3)
    rows = -(-len(chosen) // columns)
    figure = style.new_figure(10, 1.8 * rows)
    for i, name in enumerate(name for name in scalars if name in chosen):
        axes = figure.add_subplot(rows, columns, i + 1, title=style.literal(name))
        axes.plot(posterior.shown(name)[1] * scalars[name].T, linewidth=0.3, alpha=0.7)
    return style.finished(figure)
