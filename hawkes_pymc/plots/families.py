"""The family trees that `fit.parents()` implies."""

from typing import TYPE_CHECKING, Any

import numpy as np

from hawkes_pymc.analysis.parents import Families, cluster_table
from hawkes_pymc.plots import style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_EVENTS = 600


def plot_families(families: Families) -> "Figure":
    """The trees of up to 600 events from the root of the largest on, and the sizes of all."""
    figure = style.new_figure(10, 4)
    trees, sizes = figure.subplots(1, 2, width_ratios=[3, 1])
    if len(families.events):
        _trees(trees, families)
        ordered = cluster_table(families)["size"].to_numpy()
        levels = np.unique(ordered)
        sizes.loglog(
            levels,
            len(ordered) - np.searchsorted(ordered[::-1], levels),
            "o",
            ms=3,
            color=style.MODEL,
        )
    sizes.set(title="Cluster sizes", xlabel="size", ylabel="clusters at least this large")
    sizes.tick_params(which="minor", labelbottom=False, labelleft=False)
    return style.finished(figure)


def _trees(axes: Any, families: Families) -> None:
    from matplotlib.collections import LineCollection

    events, every = families.events, families.events._record.rows
    scored = np.flatnonzero(events._record.scored)
    root = np.bincount(families.roots).argmax()
    own = np.flatnonzero(events.sequences == every.sequences[root])
    most = _MOST_EVENTS if every.marks is not None else _MOST_EVENTS // 4
    first = np.clip(np.searchsorted(scored[own], root) - most // 10, 0, max(len(own) - most, 0))
    shown = own[first : first + most]
    linked = shown[families.generations[shown] > 0]

    # Marks spread the events out; without them, depth in the tree does.
    heights = np.zeros(len(every))
    heights[scored] = families.generations
    by_mark = every.marks is not None and every.marks.ndim == 1
    heights = every.marks if every.marks is not None and by_mark else heights
    ends = np.column_stack([families.parents[linked], scored[linked]])
    lines = np.stack([style.time_axis(axes, events, every.times[ends]), heights[ends]], axis=-1)
    axes.add_collection(LineCollection(list(lines), colors=style.FAINT, linewidths=0.5, zorder=1))
    x = style.time_axis(axes, events, events.times[shown])
    dots = axes.scatter(
        x,
        heights[scored[shown]],
        c=families.background[shown],
        s=12,
        cmap="coolwarm",
        vmin=0,
        vmax=1,
        zorder=2,
    )
    axes.figure.colorbar(dots, ax=axes, label="chance of being background", pad=0.01)
    given = np.setdiff1d(ends[:, 0], scored)
    if len(given):
        axes.scatter(
            style.time_axis(axes, events, every.times[given]),
            heights[given],
            marker="*",
            color=style.DATA,
            label="history",
        )
        style.legend(axes)
    margin = 0.03 * np.ptp(x)
    if margin:
        axes.set_xlim(x.min() - margin, x.max() + margin)
    part = f" ({len(shown):,} of {len(events):,} events)" if len(shown) < len(events) else ""
    axes.set(
        title=f"Each triggered event joined to its likeliest parent{part}",
        ylabel="mark" if by_mark else "generation",
    )
