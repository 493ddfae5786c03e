"""Update the coefficients of a baseline that varies, given the parents.

The events with no parent are then a Poisson process. So with the cells of `numerics.baselines`,
the log-likelihood is::

    sum over cells of counts * log(shape) - exposures * shape,  where shape = link(coefficients @ x)

Each coefficient takes a slice step, in which a call of the density costs O(cells).
"""

import math
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.numerics.baselines import LOG, linked
from hawkes_pymc.core.numerics.priors import log_prior_at, off_support
from hawkes_pymc.core.numerics.univariate import slice_sampler


@compiled
def _log_density(z: float, context: Any) -> float:
    """Give the log conditional density of one coefficient, at the unconstrained point z.

    In the context, `rest` is what the other terms add up to in each cell.
    """
    link, rest, column, counts, exposures, table, at = context
    value, total = log_prior_at(z, table[:, at])
    for cell in range(len(rest)):
        x = rest[cell] + value * column[cell]
        if link == LOG:
            total += counts[cell] * x - (exposures[cell] * math.exp(x) if exposures[cell] else 0.0)
            continue
        shape = linked(link, x)
        if not shape > 0:
            return -np.inf
        total += counts[cell] * math.log(shape) - exposures[cell] * shape
    return total if total == total else -np.inf


_slice = inlined(slice_sampler(_log_density))


@compiled
def update_coefficients(
    coefficients: Floats, link: int, types: Ints, design: Floats, counts: Floats,
    exposures: Floats, table: Floats, widths: Floats, rng: np.random.Generator,
) -> int:  # fmt: skip
    """Take a slice step on each coefficient, in place, and give the number of density calls.

    The coefficients are by type and term. `table` and `widths` are flat in that order.
    """
    calls = 0
    for k, own in enumerate(coefficients):
        cells = slice(np.searchsorted(types, k), np.searchsorted(types, k + 1))
        rest, scale = np.zeros(len(types[cells])), 8 / math.sqrt(counts[cells].sum() + 16)
        for j in range(len(own)):
            rest += own[j] * design[cells, j]
        for j in range(len(own)):
            at, column = k * len(own) + j, design[cells, j].copy()
            rest -= own[j] * column
            context = (link, rest, column, counts[cells], exposures[cells], table, at)
            z = off_support(own[j], table[:, at])
            z, used = _slice(z, context, rng, scale * widths[at])
            own[j], calls = log_prior_at(z, table[:, at])[0], calls + used
            rest += own[j] * column
    return calls
