"""A kernel for counts gives the share of an event's children at each lag of l = 1, 2, ... bins::

    geometric:  (1 - persistence) * persistence**(l - 1)
    Gamma:      cdf(l + 0.5) - cdf(l - 0.5),  or cdf(1.5) if l is 1
    histogram:  cdf(l) - cdf(l - 1)

A kernel is a flat array: its code, and then `persistence`; or `shape` and `rate`; or a histogram's
edges and weights. The geometric one has no last lag, and is applied by a recursion in O(1) for each
bin and type. The others cost O(lags) for each.
"""

import math

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.kernels.codes import GAMMA, GEOMETRIC, HISTOGRAM
from hawkes_pymc.core.numerics.gamma_law import MAX_SHAPE, log_survival, reach_of

#: A Gamma kernel ends where less than this share is left.
TAIL = 1e-14


@inlined
def in_range(kernel: Floats) -> bool:
    """Say whether the kernel's values are allowed."""
    if kernel[0] == GEOMETRIC:
        return 0 <= kernel[1] < 1
    if kernel[0] == GAMMA:
        return 0 < kernel[1] < MAX_SHAPE and 0 < kernel[2] < np.inf
    return kernel.min() >= 0 and kernel.max() < np.inf


@compiled
def lag_weights(kernel: Floats, longest: int) -> tuple[Floats, Floats]:
    """Give the weights up to a lag of `longest` at most, and their derivatives by entry and lag.

    The Gamma law is rounded to the nearest lag, and what is below 1 goes to 1. A histogram gives
    lag l its mass between l - 1 and l.
    """
    if kernel[0] == GEOMETRIC:
        return np.zeros(0), np.zeros((2, 0))
    if kernel[0] == HISTOGRAM:
        bins = len(kernel) // 2 - 1
        lags = int(min(np.ceil(kernel[1 + bins]), longest))
        weights, slopes = np.zeros(lags), np.zeros((len(kernel), lags))
        for j in range(bins):
            low, high = kernel[1 + j], kernel[2 + j]
            for lag in range(int(min(low, lags)), int(min(np.ceil(high), lags))):
                share = (min(high, lag + 1) - max(low, lag)) / (high - low)
                weights[lag] += share * kernel[2 + bins + j]
                slopes[2 + bins + j, lag] = share
        return weights, slopes

    shape, rate = kernel[1], kernel[2]
    lags = int(min(reach_of(shape) / rate + 1, longest))
    weights, slopes = np.zeros(lags), np.zeros((3, lags))
    log_left, left, by_shape, by_rate = 0.0, 1.0, 0.0, 0.0
    for lag in range(lags):
        log_next, d_shape, d_log_rate = log_survival(shape, rate * (lag + 1.5))
        weights[lag] = -left * math.expm1(log_next - log_left)
        log_left, left = log_next, math.exp(log_next)
        slopes[1, lag] = by_shape - left * d_shape
        slopes[2, lag] = by_rate - left * d_log_rate / rate
        by_shape, by_rate = left * d_shape, left * d_log_rate / rate
        if left < TAIL:
            return weights[: lag + 1], slopes[:, : lag + 1].copy()
    return weights, slopes


@inlined
def carried(kernel: Floats, weights: Floats, sizes: Floats, t: int, before: float) -> float:
    """Give the weighted sum of one type's counts before bin t. `before` is that for bin t - 1."""
    if kernel[0] == GEOMETRIC:
        return kernel[1] * before + (1 - kernel[1]) * sizes[t - 1] if t else 0.0
    total = 0.0
    for lag in range(min(len(weights), t)):
        total += weights[lag] * sizes[t - 1 - lag]
    return total


@compiled
def filtered(kernel: Floats, sizes: Floats) -> Floats:
    """Give the weighted sum of the earlier counts (see `carried`) at every type and bin."""
    weights, out = lag_weights(kernel, sizes.shape[1])[0], np.empty(sizes.shape)
    for s in range(len(sizes)):
        level, row = 0.0, sizes[s]
        for t in range(len(row)):
            level = out[s, t] = carried(kernel, weights, row, t, level)
    return out
