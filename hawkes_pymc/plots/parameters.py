"""A panel for each parameter, below a figure's other rows."""

from itertools import product
from typing import Any

import numpy as np

from hawkes_pymc.analysis.posterior import Posterior
from hawkes_pymc.parts.parameters import Parameter
from hawkes_pymc.plots import style


def above_parameters(posterior: Posterior, count: int) -> tuple[style.Figure, list[Any]]:
    """Make a figure with `count` wide, empty panels above a drawn panel for each parameter.

    Return the figure and the empty panels, which share their x axis.
    """
    shown = [p for p in posterior.model.parameters if p.name in posterior.values and p.shown]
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
