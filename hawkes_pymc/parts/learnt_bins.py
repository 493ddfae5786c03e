"""A histogram whose bins are learnt, as parameters of a fixed size.

With K bins, the first K - 1 `CUTS` are its inner edges as shares of the support, in any order, and
the first K `MASSES` are its weights up to a factor. Their priors make the edges uniform and the
weights a flat Dirichlet. The edges and weights that are reported end in bins with no width.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Draw
from hawkes_pymc.parts.priors import Prior

COUNT, CUTS, MASSES = "kernel_count", "kernel_cuts", "kernel_masses"


def priors(bins: Any, most: int) -> dict[str, Any]:
    """Give the settings of `bins`, `edges` and `weights`, from a user's setting of `bins`."""
    bins = Prior.of("Exponential", 0.25) if bins is None else bins
    return {
        "bins": replace(bins, on=COUNT) if isinstance(bins, Prior) else bins,
        "edges": Prior.of("Uniform", np.zeros(most - 1), 1.0, on=CUTS),
        "weights": Prior.of("Exponential", np.ones(most), on=MASSES),
    }


def start(most: int) -> Draw:
    """Give starting values, with narrow bins at short lags."""
    return {COUNT: 3.5, CUTS: 1 / (1 + np.arange(1, most) ** 3), MASSES: np.ones(most)}


def from_forms(values: Draw, support: float) -> Draw:
    """Give the number of bins, the edges and the weights, with any leading axes."""
    masses = values[MASSES]
    most = masses.shape[-1]
    bins = np.clip(np.ceil(values[COUNT if COUNT in values else "kernel_bins"]), 1, most)
    is_used = np.arange(most) < np.asarray(bins)[..., None]
    cuts = np.sort(np.where(is_used[..., 1:], values[CUTS], 1.0), axis=-1)
    ends = np.ones_like(cuts[..., :1])
    return {
        "kernel_bins": bins,
        "kernel_edges": support * np.concatenate([0 * ends, cuts, ends], axis=-1),
        "kernel_weights": masses * is_used / (masses * is_used).sum(axis=-1, keepdims=True),
    }
