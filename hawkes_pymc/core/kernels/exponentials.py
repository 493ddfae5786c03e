"""This kernel sums exponentials. Its values are the decays and then their weights::

    sum over d of weights[d] * decay[d] * exp(-decay[d] * lag)

A weight may be negative if the sum is not. A pass is the recursion of Laub et al., Eq 5, with one
lane of a vector for each exponential, and so it costs O(n).
"""

import math

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.numerics import simd
from hawkes_pymc.core.numerics import vector_maths as vm
from hawkes_pymc.core.numerics.simd import LANES, fma, load, store
from hawkes_pymc.timeline import CLOSE, NEW, OPEN

CARRIES_SLOPES = False


@inlined
def in_range(values: Floats, span: float) -> bool:
    return values[: len(values) // 2].min() > 0


@inlined
def reach(values: Floats) -> float:
    slowest = values[0]
    for d in range(1, len(values) // 2):
        slowest = min(slowest, values[d])
    return 80 / slowest


@inlined
def _log_sum(values: Floats, lag: float, least_weight: float) -> float:
    """Give the log density, with each weight raised to at least `least_weight`.

    The slowest decay is taken out of the sum, which then cannot underflow.
    """
    count, slowest, height = len(values) // 2, 80 / reach(values), 0.0
    for d in range(count):
        faded = math.exp(min(slowest - values[d], 0.0) * lag)
        height += max(values[count + d], least_weight) * values[d] * faded
    return np.log(max(height, 0.0)) - slowest * lag


@inlined
def log_density(values: Floats, lag: float) -> float:
    return _log_sum(values, lag, -np.inf)


@inlined
def log_peak(values: Floats, near: float, far: float) -> float:
    return _log_sum(values, near, 0.0)


@inlined
def mass(values: Floats, lag: float) -> tuple[float]:
    count, total = len(values) // 2, 0.0
    for d in range(count):
        x = values[d] * lag
        total += values[count + d] * (-math.expm1(-x) if x < 40 else 1.0)
    return (total,)


@inlined
def draw_lag(values: Floats, lo: float, hi: float, rng: np.random.Generator) -> float:
    """Draw from one of the positive exponentials, and make up for negative ones by rejection."""
    if len(values) == 2:  # a draw with no upper end is quicker, and nearly always fits
        lag = lo + rng.standard_exponential() / values[0]
        if lag <= hi:
            return lag
    count, slowest = len(values) // 2, 80 / reach(values)
    for _ in range(10_000):
        total, decay = 0.0, values[0]
        for d in range(count if count > 1 else 0):
            share = math.exp((slowest - values[d]) * lo) * -math.expm1(values[d] * (lo - hi))
            share *= max(values[count + d], 0.0)
            total += share
            decay = values[d] if rng.random() * total < share else decay
        lag = lo - math.log1p((1 - rng.random()) * math.expm1(decay * (lo - hi))) / decay
        if values[count:].min() >= 0:
            break
        if log_peak(values, lag, lag) - log_density(values, lag) < rng.standard_exponential():
            break
    return lag


@compiled
def pair_sums(
    values: Floats, lags: Floats, weights: Floats, count: int, terms: Floats, slopes: Floats
) -> None:
    rungs, terms[:count] = len(values) // 2, 0.0
    for d in range(rungs):
        decay, height = values[d], values[d] * values[rungs + d]
        total = late = simd.splat(0.0)
        for j in range(0, count, LANES):
            kept = vm.exp(load(lags, j) * -decay) * load(weights, j)
            total, late = total + kept, fma(kept, load(lags, j), late)
            store(terms, j, fma(kept, height, load(terms, j)))
        slopes[d] = values[rungs + d] * simd.total(total) - height * simd.total(late)
        slopes[rungs + d] = decay * simd.total(total)


@compiled
def _recur(
    values: Floats, times: Floats, roles: Floats, sizes: Floats, pulls: Floats, out: Floats
) -> Floats:
    """Run the recursion along the rows, as `forward`, `everywhere` or `by_values` of `defaults`.

    With `pulls`, it gives the gradient. Otherwise it fills `out`, with the masses at every row if
    `out` has two rows.
    """
    count, gradient = len(values) // 2, np.empty(len(values))
    for first in range(0, count, LANES):
        lanes, width = np.zeros(2 * LANES), min(LANES, count - first)
        lanes[:width] = values[first : first + width]
        lanes[LANES : LANES + width] = values[count + first : count + first + width]
        _recur_lanes(lanes, times, roles, sizes, pulls, out, first > 0)
        gradient[first : first + width] = lanes[:width]
        gradient[count + first : count + first + width] = lanes[LANES : LANES + width]
    return gradient


@inlined
def _recur_lanes(
    lanes: Floats,
    times: Floats,
    roles: Floats,
    sizes: Floats,
    pulls: Floats,
    out: Floats,
    adds: bool,
) -> None:
    """Do so for eight exponentials, and put the gradient in the place of their values."""
    decay, weights = load(lanes, 0), load(lanes, LANES)
    # `level` is the sum of the faded sizes, and `slope` is minus its derivative in the decay.
    level = slope = by_decay = by_weights = zero = simd.splat(0.0)
    waiting = total = 0.0  # events wait until time moves on, so that ties do not excite
    for i in range(len(times)):
        gap, is_edge = times[i] - times[i - 1], roles[i] == OPEN or roles[i] == CLOSE
        if roles[i] == NEW:
            level, slope, waiting, total = zero, zero, 0.0, 0.0
        elif gap > 0:
            kept = vm.exp(decay * -gap)
            level, total, waiting = kept * (level + waiting), total + waiting, 0.0
            slope = fma(kept, slope, level * gap)
        waiting += sizes[i]
        if len(pulls):
            by_weights = fma(total - level if is_edge else decay * level, pulls[i], by_weights)
            by_decay = fma(slope if is_edge else level - decay * slope, pulls[i], by_decay)
            continue
        if len(out) > 1 or not is_edge:
            out[0, i] = simd.total(weights * decay * level) + (out[0, i] if adds else 0.0)
        if len(out) > 1 or is_edge:
            out[-1, i] = simd.total(weights * (total - level)) + (out[-1, i] if adds else 0.0)
    store(lanes, 0, by_decay * weights)
    store(lanes, LANES, by_weights)


@inlined
def forward(values: Floats, times: Floats, roles: Floats, sizes: Floats, out: Floats) -> None:
    _recur(values, times, roles, sizes, sizes[:0], out)


by_values, everywhere = _recur, forward
