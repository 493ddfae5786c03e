"""Rank the pairs of types, and choose the edges among them."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from hawkes_pymc.arrays import Floats
from hawkes_pymc.errors import InputError
from hawkes_pymc.results import style
from hawkes_pymc.results.posterior import tails

#: Where no weight is exactly 0, an edge is one that brings more children than this.
SMALLEST_EDGE = 0.01


def require_rate(fdr: float) -> float:
    """Return a false discovery rate, or refuse it if it does not lie between 0 and 1."""
    if not 0 < fdr < 1:
        raise InputError(f"fdr must lie between 0 and 1, not {fdr!r}.")
    return fdr


def pairs(names: list[Any], listed: Any = None, **columns: Any) -> pd.DataFrame:
    """Make a table with a row for each source and target, and a column from each matrix."""
    ends = product(names, names) if listed is None else [(names[s], names[k]) for s, k in listed]
    table = pd.DataFrame(ends, columns=["source", "target"])
    return table.assign(**{name: np.ravel(values) for name, values in columns.items()})


def ranked(table: pd.DataFrame, *by: str) -> pd.DataFrame:
    """Sort a table by these columns, highest first, and number its rows from 1."""
    table = table.sort_values(list(by), ascending=False, kind="stable", ignore_index=True)
    return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="rank"))


def edge_table(
    draws: Floats, names: list[Any], listed: Any, fdr: float, interval: float, min_weight: float
) -> pd.DataFrame:
    """Rank and select the edges, given their weights by draw and pair, or by `listed` pair.

    The longest list whose expected share of false edges is at most `fdr` is selected (Newton et
    al., 2004), but never an edge that is more likely absent than present.
    """
    if not min_weight >= 0:
        raise InputError(f"min_weight cannot be {min_weight!r}.")
    levels = tails(interval)
    bounds = dict(zip(levels, np.quantile(draws, list(levels.values()), axis=0), strict=True))
    chances = (draws > min_weight).mean(axis=0)
    table = pairs(names, listed, weight=draws.mean(axis=0), **bounds, probability=chances)
    table = ranked(table, "probability", "weight")
    rates = (1 - table["probability"]).cumsum() / table.index.to_numpy()
    return table.assign(
        fdr=rates, selected=(rates <= require_rate(fdr)) & (table["probability"] > 0.5)
    )


def as_graph(table: pd.DataFrame, names: list[Any]) -> Any:
    """A `networkx.DiGraph` of every type and the selected edges, with the table's columns."""
    import networkx as nx

    graph = nx.DiGraph()
    graph.add_nodes_from(names)
    for row in table[table["selected"]].drop(columns="selected").to_dict("records"):
        graph.add_edge(row.pop("source"), row.pop("target"), **row)
    return graph


_MOST_ARROWS = 120


def plot_matrix(table: pd.DataFrame, names: list[Any]) -> style.Figure:
    """Draw heat maps of the weights and any probabilities, with a dot on each selected edge."""
    columns, m = [name for name in ("weight", "probability") if name in table], len(names)
    side = float(np.clip(0.11 * m, 3.8, 9))
    figure = style.new_figure((side + 1.2) * len(columns), side + 0.6)
    rows, places = (
        table[end].map({name: i for i, name in enumerate(names)}) for end in ("source", "target")
    )
    step = -(-m // 70)
    labels = [style.literal(name, 14) for name in names[::step]]
    for axes, column in zip(
        figure.subplots(1, len(columns), squeeze=False)[0], columns, strict=True
    ):
        matrix = np.zeros((m, m))
        matrix[rows, places] = table[column]
        # Cap the colour scale, or strong self-excitation would leave every other edge white.
        others = np.abs(matrix[~np.eye(m, dtype=bool)]).max(initial=0)
        top = (
            1.0
            if column == "probability"
            else min(np.abs(matrix).max(), 2 * others or np.inf) or 1.0
        )
        colours, low = ("RdBu", -top) if matrix.min() < 0 else ("Blues", 0)
        image = axes.imshow(matrix, cmap=colours, vmin=low, vmax=top)
        figure.colorbar(
            image, ax=axes, shrink=0.7, extend="max" if matrix.max() > top else "neither"
        )
        axes.set(xlabel="target", ylabel="source", title=column.capitalize())
        axes.set_xticks(range(0, m, step), labels, rotation=90 * (m > 8))
        axes.set_yticks(range(0, m, step), labels)
    chosen = table["selected"]
    figure.axes[0].scatter(places[chosen], rows[chosen], s=min(20, 200 / m), color=style.ALARM)
    figure.axes[0].set_title(f"Weight, with a dot on the {chosen.sum():,} selected edges")
    style.finished(figure)
    for axes in figure.axes[: len(columns)]:
        axes.tick_params(labelsize=8 if m < 25 else 6)
    return figure


def plot_graph(table: pd.DataFrame, names: list[Any]) -> style.Figure:
    """Draw the types on a circle, with linked ones together. A filled node excites itself."""
    import networkx as nx

    whole, m = as_graph(table, names), len(names)
    loops = set(nx.nodes_with_selfloops(whole))
    between = table[table["selected"] & (table["source"] != table["target"])]
    graph = as_graph(between.loc[between["weight"].abs().nlargest(_MOST_ARROWS).index], names)
    ties = nx.Graph(graph.edges)
    groups = nx.community.greedy_modularity_communities(ties) if len(ties) else []
    order = [name for group in groups for name in sorted(group, key=names.index)]
    order += [name for name in names if name not in ties]
    angles = dict(zip(order, np.pi / 2 - np.arange(m) * 2 * np.pi / m, strict=True))
    places = {name: (np.cos(angle), np.sin(angle)) for name, angle in angles.items()}

    side = float(np.clip(4.5 + m / 12, 5, 10))
    figure = style.new_figure(side, side)
    axes, size = figure.subplots(), min(250, 4000 / m)
    weights = np.abs([weight for *_, weight in graph.edges(data="weight")])
    nx.draw_networkx_edges(
        graph, places, ax=axes, node_size=size, edge_color=style.MODEL, alpha=0.65, arrows=True,
        width=(0.3 + 2.7 * weights / weights.max(initial=1e-300)).tolist() or 1.0,
        connectionstyle="arc3,rad=0.15",
    )  # fmt: skip
    fills = [style.ALARM if name in loops else "white" for name in order]
    x, y = np.transpose(list(places.values()))
    axes.scatter(x, y, s=size, c=fills, edgecolors=style.DATA, zorder=3)
    for name, (x, y) in places.items():
        turn = (np.degrees(angles[name]) + 180 * (x < 0)) * (m > 20)
        side_of = "center" if m <= 20 and abs(x) < 0.2 else "left" if x >= 0 else "right"
        axes.text(
            1.1 * x, 1.1 * y, style.literal(name, 14), ha=side_of, va="center", fontsize=8,
            rotation=turn, rotation_mode="anchor",
        )  # fmt: skip
    some = f"The {_MOST_ARROWS} strongest of " if len(between) > _MOST_ARROWS else ""
    axes.set(xlim=(-1.35, 1.35), ylim=(-1.35, 1.35), aspect="equal")
    axes.set_title(f"{some}{len(between):,} edges between types; filled types excite themselves")
    axes.set_axis_off()
    return style.finished(figure)
