"""Update rates whose complete-data likelihood is `value**count * exp(-exposure * value)`."""

import math
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.numerics.priors import CODES, FAMILY, FIRST, SECOND, bounded_log_prior
from hawkes_pymc.core.numerics.univariate import slice_sampler

_EXPONENTIAL = CODES.index("Exponential")


@inlined
def _log_rate(x: float, context: Any) -> float:
    count, exposure, prior = context
    return (count + 1) * x - exposure * math.exp(x) + bounded_log_prior(prior, math.exp(x))[0]


_slice = inlined(slice_sampler(_log_rate))


@inlined
def draw_rate(prior: Floats, count: float, exposure: float, rng: np.random.Generator) -> float:
    """Draw exactly, given the column of a Gamma or an Exponential prior."""
    shape = 1.0 if prior[FAMILY] == _EXPONENTIAL else prior[FIRST]
    # A tiny shape can give exactly 0, whose logarithm no transform could hold.
    return max(rng.standard_gamma(shape + count) / (prior[SECOND] + exposure), 1e-300)


@compiled
def update_rates(
    values: Floats,
    counts: Floats,
    exposures: Floats,
    table: Floats,
    conjugate: bool,
    rng: np.random.Generator,
) -> int:
    """In place: exactly if `conjugate`, and otherwise by slices. Returns the density calls."""
    calls = 0
    for i in range(len(values)):
        if not conjugate:
            x, used = _slice(math.log(values[i]), (counts[i], exposures[i], table[:, i]), rng)
            values[i], calls = math.exp(x), calls + used
            continue
        values[i] = draw_rate(table[:, i], counts[i], exposures[i], rng)
    return calls
