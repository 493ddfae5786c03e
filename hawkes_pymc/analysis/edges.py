"""Rank the pairs of types, and choose the edges among them."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from hawkes_pymc.analysis.posterior import tails
from hawkes_pymc.arrays import Floats
from hawkes_pymc.errors import InputError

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
