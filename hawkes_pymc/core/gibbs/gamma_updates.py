"""Update rates whose complete-data likelihood is `value**count * exp(-exposure * value)`."""

import math
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.numerics.priors import CODES, FAMILY, FIRST, SECOND, bounded_log_prior
from hawkes_pymc.core.numerics.univariate import slice_sampler

_GAMMA, _EXPONENTIAL = CODES.index("Gamma"), CODES.index("Exponential")


@inlined
def _log_rate(x: float, context: Any) -> float:
    count, exposure, prior = context
    return (count + 1) * x - exposure * math.exp(x) + bounded_log_prior(prior, math.exp(x))[0]


_slice = inlined(slice_sampler(_log_rate))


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
        shape, rate = table[FIRST, i], table[SECOND, i]
        if table[FAMILY, i] == _EXPONENTIAL:
            shape = 1.0
        elif table[FAMILY, i] != _GAMMA:
            raise ValueError("this prior is not conjugate")
        # A tiny shape can give exactly 0, whose logarithm no transform could hold.
        values[i] = max(rng.standard_gamma(shape + counts[i]) / (rate + exposures[i]), 1e-300)
    return calls
