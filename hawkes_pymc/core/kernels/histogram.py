"""The values of the histogram kernel are its bins' edges and then their weights. Its density is::

    weights[b] / (edges[b + 1] - edges[b]),  for a lag in (edges[b], edges[b + 1]]

In a pass, each edge keeps count of the events that have passed it, and so the cost is O(n bins).
"""

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.numerics import simd
from hawkes_pymc.core.numerics.simd import LANES, load
from hawkes_pymc.timeline import CLOSE, NEW, OPEN

CARRIES_SLOPES = False
# Unsigned indices spare Numba its test for a negative one.
_ONE = np.uint64(1)


@inlined
def in_range(values: Floats, span: float) -> bool:
    return values.min() >= 0


@inlined
def reach(values: Floats) -> float:
    return values[len(values) // 2]


@inlined
def log_peak(values: Floats, near: float, far: float) -> float:
    bins, height = len(values) // 2, 0.0
    for b in range(bins):
        if values[b] < far and near <= values[b + 1] and values[b] < values[b + 1]:
            height = max(height, values[bins + 1 + b] / (values[b + 1] - values[b]))
    return np.log(height)


@inlined
def log_density(values: Floats, lag: float) -> float:
    return log_peak(values, lag, lag)


@compiled
def pair_sums(
    values: Floats, lags: Floats, weights: Floats, count: int, terms: Floats, slopes: Floats
) -> None:
    bins, terms[:count] = len(values) // 2, 0.0
    for b in range(bins):
        low, high, total = values[b], values[b + 1], 0.0
        for j in range(count if high > low else 0):
            weight = weights[j] * ((low < lags[j]) & (lags[j] <= high)) / (high - low)
            terms[j], total = terms[j] + weight * values[bins + 1 + b], total + weight
        slopes[bins + 1 + b] = total


@inlined
def mass(values: Floats, lag: float) -> tuple[float]:
    bins, total = len(values) // 2, 0.0
    for b in range(bins):
        if lag > values[b]:
            total += values[bins + 1 + b] * min((lag - values[b]) / (values[b + 1] - values[b]), 1)
    return (total,)


@inlined
def propose(values: Floats, rng: np.random.Generator) -> float:
    bins, b, left = len(values) // 2, 0, rng.random()
    while b < bins - 1 and left >= values[bins + 1 + b]:
        b, left = b + 1, left - values[bins + 1 + b]
    return values[b + 1] - (values[b + 1] - values[b]) * left / values[bins + 1 + b]


@inlined
def _sources(times: Floats, roles: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """List the events' times, and the sizes before each. A sequence ends with an infinite time."""
    when, running = np.empty(len(times) + LANES), np.empty(len(times) + 1)
    seen, total = np.uint64(0), 0.0
    for i in range(len(times)):
        if roles[i] == NEW or sizes[i]:
            when[seen], running[seen] = np.inf if roles[i] == NEW else times[i], total
            seen, total = seen + _ONE, 0.0 if roles[i] == NEW else total + sizes[i]
    when[seen], running[seen] = np.inf, total
    return when, running


@compiled
def _count(
    values: Floats, times: Floats, roles: Floats, sizes: Floats, pulls: Floats, out: Floats
) -> Floats:
    """Count the events in each bin of lag, as `forward`, `everywhere` or `by_values` of `defaults`.

    With `pulls`, it gives the gradient in the weights. It fills `out`, with the masses at every row
    if `out` has two rows.
    """
    bins, gradient = len(values) // 2, np.zeros(len(values))
    edges, weights, by_weights = values[: bins + 1], values[bins + 1 :], gradient[bins + 1 :]
    inverse, passed = np.zeros(bins), np.zeros(bins + 1, np.uint64)
    for b in range(bins):
        inverse[b] = 1 / (edges[b + 1] - edges[b]) if edges[b + 1] > edges[b] else 0.0
    (when, running), seen = _sources(times, roles, sizes), 0
    for i in range(len(times)):
        time, role = times[i], roles[i]
        seen += role == NEW or sizes[i] != 0
        for b in range((bins + 1) * (role == NEW)):
            passed[b] = seen
        is_edge, value, nearer = role == OPEN or role == CLOSE, 0.0, 0.0
        pull = pulls[i] if len(pulls) and not is_edge else 0.0
        for b in range(np.uint64(bins + 1)):
            at, more = passed[b], np.uint64(LANES)
            while more == LANES:
                more = simd.leading(time - load(when, at) > edges[b])
                at += more
            if b:
                term = (nearer - running[at]) * inverse[b - _ONE]
                value += weights[b - _ONE] * term
                by_weights[b - _ONE] += pull * term
            passed[b], nearer = at, running[at]
        out[0, i], born = value, 0.0
        for b in range(bins if is_edge or len(out) > 1 else 0):
            term = running[passed[b + 1]]
            for at in range(passed[b + 1], passed[b]):
                term += (
                    (running[at + _ONE] - running[at]) * (time - when[at] - edges[b]) * inverse[b]
                )
            out[-1, i] = born = born + weights[b] * term
            by_weights[b] += pulls[i] * term if len(pulls) else 0.0
    return gradient


@inlined
def forward(values: Floats, times: Floats, roles: Floats, sizes: Floats, out: Floats) -> None:
    _count(values, times, roles, sizes, sizes[:0], out)


by_values, everywhere = _count, forward
