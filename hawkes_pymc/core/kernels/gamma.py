"""The values of the Gamma kernel are its shape and its rate. Its density is::

    rate**shape * lag**(shape - 1) * exp(-rate * lag) / Gamma(shape)

It has no recursion, so a pass (see `defaults`) costs O(n) times the events within its `reach`.
"""

import math
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.kernels.defaults import SPARE
from hawkes_pymc.core.numerics import simd
from hawkes_pymc.core.numerics import vector_maths as vm
from hawkes_pymc.core.numerics.gamma_law import MAX_SHAPE, log_survival_given, reach_of
from hawkes_pymc.core.numerics.priors import digamma
from hawkes_pymc.core.numerics.simd import LANES, fma, load, store, where

_SHAPE, _RATE, _LOG_GAMMA, _DIGAMMA, _REACH = range(5)


@inlined
def in_range(values: Floats, span: float) -> bool:
    return 0 < values[_SHAPE] < MAX_SHAPE and values[_RATE] > 0


@compiled
def prepared(values: Floats) -> Floats:
    shape, rate = values
    return np.array([shape, rate, math.lgamma(shape), digamma(shape), reach_of(shape) / rate])


@inlined
def density(values: Floats, lag: Any) -> tuple[Any, Any, Any]:
    shape, rate, x = values[_SHAPE], values[_RATE], lag * values[_RATE] + 1e-300
    log_x = math.log(x)
    scaled = math.exp(log_x * (shape - 1) - (x + values[_LOG_GAMMA]))
    return scaled * rate, scaled * rate * (log_x - values[_DIGAMMA]), scaled * (shape - x)


@inlined
def vector_sums(values: Floats, when: Floats, weights: Floats, reach: float, work: Floats) -> None:
    """Do as `defaults` does, in two short loops, since one would stall on its own latency."""
    shape, rate, times = values[_SHAPE], values[_RATE], load(work, 0)
    total = by_log = by_x = simd.splat(0.0)
    for first in range(0, len(when), SPARE):
        sources = range(first, min(first + SPARE, len(when)))
        for j in sources:
            x = (times - when[np.uint64(j)]) * rate
            store(work, (4 + j - first) * LANES, vm.log(where(x > 1e-300, x, 1e-300)))
        for j in sources:
            x, log_x = (times - when[np.uint64(j)]) * rate, load(work, (4 + j - first) * LANES)
            power = where(x > 0.0, fma(log_x, shape - 1, -values[_LOG_GAMMA] - x), -np.inf)
            term = vm.kept(power) * weights[np.uint64(j)]
            total, by_log, by_x = total + term, fma(term, log_x, by_log), fma(term, x, by_x)
    store(work, LANES, total * rate)
    store(work, 2 * LANES, (by_log - total * values[_DIGAMMA]) * rate)
    store(work, 3 * LANES, total * shape - by_x)


@inlined
def log_density(values: Floats, lag: float) -> float:
    x = values[_RATE] * lag
    return np.log(values[_RATE]) + (values[_SHAPE] - 1) * np.log(x) - x - values[_LOG_GAMMA]


@inlined
def mass(values: Floats, lag: float) -> tuple[float, float, float]:
    log_left, by_shape, by_log_rate = log_survival_given(
        values[_SHAPE], values[_RATE] * lag, values[_LOG_GAMMA], values[_DIGAMMA]
    )
    left = math.exp(log_left)
    return 1 - left, -left * by_shape, -left * by_log_rate / values[_RATE]


@inlined
def mode(values: Floats) -> float:
    return (values[_SHAPE] - 1) / values[_RATE]


@inlined
def reach(values: Floats) -> float:
    return values[_REACH]


@inlined
def propose(values: Floats, rng: np.random.Generator) -> float:
    return rng.standard_gamma(values[_SHAPE]) / values[_RATE]
