"""This module finds parents under any kernel. Event j causes event i in proportion to::

    weights[k, j] * kernel[s, k](t_i - t_j),  where s and k are their types

This is a template (see `jit.module_named`) around a kernel. `weights` are by target and row of the
timeline, and `table` holds the kernels' values as in `likelihoods.general`.

A draw costs about as much as the log of the longest lag over the shortest, and O(n) if every
proposal is rejected.
"""

from typing import Any

import numpy as np

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.timeline import BACKGROUND, HISTORY, NEW, ROLE, SCORED, TIME, TYPE

inner: Any = None
_MOST_REJECTIONS = 200
_UNDECIDED = -2
#: Each shell of lag is so many times as far as the one before.
_RATIO = 2.5


@compiled
def likeliest(table: Floats, timeline: Floats, weights: Floats, count: int) -> Ints:
    """Give each row the rows of up to `count` likely parents, or -1. They include the likeliest.

    It walks back through each source type until no earlier event can beat those found. Where the
    kernel only falls, it skips to the next heavier event, and those are about log(n) in all.
    """
    (m, n), times = weights.shape, timeline[TIME]
    best, scores, latest = np.full((n, count), -1), np.empty(count), np.full(m, -1)
    previous, heavier, heaviest = np.empty(n, np.int64), np.empty(n, np.int64), np.empty(n)
    for k in range(m):
        logs, entered = np.log(weights[k]), 0
        for i in range(n):
            if timeline[ROLE, i] == NEW:
                latest[:], entered = -1, i
            while times[entered] < times[i]:
                if weights[k, entered] > 0:
                    s = int(timeline[TYPE, entered])
                    j = previous[entered] = latest[s]
                    heaviest[entered] = max(heaviest[j], logs[entered]) if j >= 0 else logs[entered]
                    while j >= 0 and logs[j] <= logs[entered]:
                        j = heavier[j]
                    heavier[entered], latest[s] = j, entered
                entered += 1
            scores[:] = -np.inf
            for s in range(m if timeline[ROLE, i] == SCORED and timeline[TYPE, i] == k else 0):
                j, values = latest[s], table[(s * m + k) % len(table)]
                while j >= 0:
                    lag, weakest = times[i] - times[j], scores.argmin()
                    bound = inner.log_peak(values, lag, np.inf)
                    if heaviest[j] + bound <= scores[weakest]:
                        break
                    own = inner.log_density(values, lag)
                    if logs[j] + own > scores[weakest]:
                        best[i, weakest], scores[weakest] = j, logs[j] + own
                    j = heavier[j] if own >= bound else previous[j]
    return best


@compiled
def _shells(table: Floats, timeline: Floats) -> tuple[Floats, Floats]:
    """Give the edges of shells of lag, and each target's highest log kernel in each shell."""
    m, times, shortest = int(timeline[TYPE, 0]), timeline[TIME], np.inf
    for i in range(1, len(times)):
        shortest = min(shortest, times[i] - times[i - 1]) if times[i] > times[i - 1] else shortest
    span = max(times.max() - times.min(), 1e-300)
    shortest = min(shortest, span)
    edges = span * _RATIO ** np.arange(-int(np.log(span / shortest) / np.log(_RATIO)) - 1.0, 1.0)
    peaks = np.full((m, len(edges) - 1), -np.inf)
    for pair in range(m * m if len(table) > 1 else m):
        for b in range(len(edges) - 1):
            peak = inner.log_peak(table[pair % len(table)], edges[b], edges[b + 1])
            peaks[pair % m, b] = max(peaks[pair % m, b], peak)
    # The first shells are one if the kernels are flat there, and the last are left out if empty.
    first, last = 0, len(edges) - 1
    while first + 1 < last and np.all(np.abs(peaks[:, first + 1] - peaks[:, 0]) < 0.5):
        first += 1
        peaks[:, first] = np.maximum(peaks[:, first], peaks[:, first - 1])
    while last > first + 1 and peaks[:, last - 1].max() < -750:
        last -= 1
    edges[first], edges[-1] = 0.0, 2 * span
    return edges[first : last + 1], peaks[:, first:last].copy()


@compiled
def draw(
    table: Floats, timeline: Floats, weights: Floats, baselines: Floats, rng: np.random.Generator
) -> Ints:
    """Draw each scored event's parent among all the events, given the baseline at each.

    The past is cut into shells of lag. A parent is proposed as if the kernel were at its peak
    throughout each shell, and then accepted or rejected.
    """
    (m, n), (edges, peaks) = weights.shape, _shells(table, timeline)
    heights, shells = np.exp(peaks), peaks.shape[1]
    running, when, pairs = np.zeros((m, n + 1)), np.empty(n), np.empty(n, np.int64)
    parents, bounds = np.empty(len(baselines), np.int64), np.empty(shells + 1)
    older = np.zeros(shells + 1, np.uint64)  # the events before older[b] lie beyond edges[b]
    first = count = event = 0
    for i in range(n):
        time, role, k = timeline[TIME, i], timeline[ROLE, i], int(timeline[TYPE, i])
        if role == NEW:
            older[:], first, running[:, count] = count, count, 0.0
        if role > HISTORY:
            continue
        when[count], pairs[count], count = time, k * m, count + 1
        for target in range(m):
            running[target, count] = running[target, count - 1] + weights[target, i]
        if role != SCORED:
            continue
        total, nearer = baselines[event], 0.0
        for b in range(np.uint64(shells + 1)):
            j, limit = older[b], time - edges[b]
            # The present event stops the walk. Two steps without a branch are mostly enough.
            j += np.uint64(when[j] < limit)
            j += np.uint64(when[j] < limit)
            while when[j] < limit:
                j += np.uint64(1)
            total += heights[k, b - np.uint64(1)] * (nearer - running[k, j]) if b else 0.0
            older[b], bounds[b], nearer = j, total, running[k, j]
        parent: Any = _UNDECIDED
        for _ in range(_MOST_REJECTIONS if 1e-250 < total < np.inf else 0):
            goal, shell = rng.random() * total, 0
            for b in range(np.uint64(shells)):
                shell += bounds[b] <= goal
            if not shell:
                parent = BACKGROUND
                break
            low, size = older[shell], older[shell - 1] - older[shell]
            goal = running[k, low] + (goal - bounds[shell - 1]) / heights[k, shell - 1]
            while size > np.uint64(1):
                half = size >> np.uint64(1)
                low, size = low + half * np.uint64(running[k, low + half] <= goal), size - half
            row = (pairs[low] + k) % len(table) if len(table) > 1 else 0
            own = inner.log_density(table[row], time - when[low])
            if peaks[k, shell - 1] - own < rng.standard_exponential():
                parent = np.int64(low)
                break
        if parent == _UNDECIDED:  # the bounds were far too loose, so race all the candidates
            parent, top = BACKGROUND, np.log(baselines[event] / rng.standard_exponential())
            for j in range(first, np.int64(older[0])):
                score = np.log((running[k, j + 1] - running[k, j]) / rng.standard_exponential())
                score += inner.log_density(table[(pairs[j] + k) % len(table)], time - when[j])
                parent, top = (j, score) if score > top else (parent, top)
        parents[event], event = parent, event + 1
    return parents


@inlined
def observed_mass(values: Floats, time: float, spans: Floats) -> float:
    """Give the mass of a kernel at this time that falls in some rows of opening and closing."""
    total, reach = 0.0, inner.reach(values)
    for s in range(np.searchsorted(spans[:, 1], time) if len(spans) > 8 else 0, len(spans)):
        near, far = spans[s, 0] - time, spans[s, 1] - time
        if near >= reach:
            break
        if far > 0:
            total += inner.mass(values, min(far, reach))[0]
            total -= inner.mass(values, near)[0] if near > 0 else 0.0
    return max(total, 0.0)


@compiled
def observed_masses(
    table: Floats, times: Floats, types: Ints, sequences: Ints, m: int, spans: Floats, edges: Ints
) -> Floats:
    """Give `observed_mass` by event and target. `edges` say where each sequence's spans begin."""
    found, own = np.empty((len(times), m)), spans[:0]
    for j, time in enumerate(times):
        if not j or sequences[j] != sequences[j - 1]:
            own = spans[edges[sequences[j]] : edges[sequences[j] + 1]]
        for k in range(m):
            if k and len(table) == 1:
                found[j, k] = found[j, 0]
            else:
                found[j, k] = observed_mass(table[(types[j] * m + k) % len(table)], time, own)
    return found
