"""This module updates rates whose likelihood, given the parents, is that of a Poisson count::

    value**count * exp(-exposure * value)

Under a Gamma(shape, rate) prior, the conditional is Gamma(shape + count, rate + exposure), and is
drawn exactly. Under any other prior, `log(value)` takes a slice step. Neither reads the events.
"""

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
    """Draw a rate from its exact conditional, given the column of a Gamma or Exponential prior."""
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
    """Update the rates in place, and give the number of density calls.

    The draws are exact if `conjugate`, and otherwise they are slice steps.
    """
    calls = 0
    for i in range(len(values)):
        if not conjugate:
            x, used = _slice(math.log(values[i]), (counts[i], exposures[i], table[:, i]), rng)
            values[i], calls = math.exp(x), calls + used
            continue
        values[i] = draw_rate(table[:, i], counts[i], exposures[i], rng)
    return calls
