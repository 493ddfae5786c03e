"""Family trees drawn from the posterior."""

from typing import Any

import numpy as np

from hawkes_pymc.analysis.parents import Forest, cluster_table
from hawkes_pymc.plots import style

_MOST_EVENTS = 500


def plot_families(forests: list[Forest]) -> style.Figure:
    """Plot the first draw's trees near the root of its largest, and every draw's cluster sizes."""
    figure = style.new_figure(10, 4)
    trees, sizes = figure.subplots(1, 2, width_ratios=[3, 1])
    if len(forests[0].events):
        _trees(trees, forests[0])
    for forest in forests:
        ordered = cluster_table(forest)["size"].to_numpy()[::-1]
        levels = np.unique(ordered)
        larger = len(ordered) - np.searchsorted(ordered, levels)
        sizes.loglog(levels, larger, ".-", ms=3, lw=0.6, color=style.MODEL, alpha=0.5)
    sizes.set(
        title=f"Sizes, in {len(forests)} draws",
        xlabel="size",
        ylabel="clusters at least this large",
    )
    sizes.tick_params(which="minor", labelbottom=False, labelleft=False)
    return style.finished(figure)


def _trees(axes: Any, forest: Forest) -> None:
    from matplotlib.collections import LineCollection

    events, every = forest.events, forest.events._record.rows
    scored = np.flatnonzero(events._record.scored)
    # An event's height in the plot is its mark or, with no marks, its generation.
    if every.marks is not None and every.marks.ndim == 1:
        heights, label, most = every.marks, "mark", _MOST_EVENTS
    else:
        heights, label, most = np.zeros(len(every)), "generation", _MOST_EVENTS // 4
        heights[scored] = forest.generations
        axes.yaxis.get_major_locator().set_params(integer=True)
    root = np.bincount(forest.roots).argmax()
    own = np.flatnonzero(events.sequences == every.sequences[root])
    first = np.clip(np.searchsorted(scored[own], root) - most // 10, 0, max(len(own) - most, 0))
    shown = own[first : first + most]
    linked = shown[forest.parents[shown] >= 0]

    def place(index: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return style.time_axis(axes, events, every.times[index]), heights[index]

    ends = np.column_stack([forest.parents[linked], scored[linked]])
    lines = list(np.stack(place(ends), axis=-1))
    axes.add_collection(LineCollection(lines, colors=style.FAINT, linewidths=0.4, zorder=1))
    axes.scatter(*place(scored[linked]), s=7, color=style.MODEL, label="triggered")
    axes.scatter(
        *place(np.setdiff1d(scored[shown], ends[:, 1])), s=18, color=style.ALARM, label="no parent"
    )
    if len(given := np.setdiff1d(ends[:, 0], scored)):
        axes.scatter(*place(given), marker="*", color=style.DATA, label="history")
    x = place(scored[shown])[0]
    if margin := 0.03 * np.ptp(x):
        axes.set_xlim(x.min() - margin, x.max() + margin)
    part = f" ({len(shown):,} of {len(events):,} events)" if len(shown) < len(events) else ""
    axes.set(title=f"One draw of who triggered whom{part}", ylabel=label)
    style.legend(axes, loc="upper right")
