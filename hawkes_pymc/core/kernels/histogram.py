"""The values of the histogram kernel are its bins' edges and then their weights. Its density is::

    weights[b] / (edges[b + 1] - edges[b]),  for a lag in (edges[b], edges[b + 1]]

In a pass, each edge keeps count of the events that have passed it, and so the cost is O(n bins).
"""

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.timeline import CLOSE, NEW, OPEN

CARRIES_SLOPES = False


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
    when, running, seen = np.empty(len(times) + 1), np.empty(len(times) + 1), 0
    for i in range(len(times)):
        time, role = times[i], roles[i]
        if role == NEW:
            passed[:], when[0], running[0], seen = 0, np.inf, 0.0, 0
        for b in range(bins + 1):
            at = passed[b]
            while time - when[at] > edges[b]:
                at += np.uint64(1)
            passed[b] = at
        needs_mass, value, born = role == OPEN or role == CLOSE or len(out) > 1, 0.0, 0.0
        for b in range(bins):
            term = (running[passed[b]] - running[passed[b + 1]]) * inverse[b]
            value += weights[b] * term
            if needs_mass:
                term = running[passed[b + 1]]
                for at in range(passed[b + 1], passed[b]):
                    share = (time - when[at] - edges[b]) * inverse[b]
                    term += (running[at + np.uint64(1)] - running[at]) * share
                born += weights[b] * term
            if len(pulls):
                by_weights[b] += pulls[i] * term
        out[0, i] = value
        if needs_mass:
            out[-1, i] = born
        if sizes[i]:
            when[seen], when[seen + 1] = time, np.inf
            running[seen + 1], seen = running[seen] + sizes[i], seen + 1
    return gradient


@inlined
def forward(values: Floats, times: Floats, roles: Floats, sizes: Floats, out: Floats) -> None:
    _count(values, times, roles, sizes, sizes[:0], out)


by_values, everywhere = _count, forward
