"""This module finds parents under any kernel. Event j causes event i in proportion to::

    weights[k, j] * kernel[s, k](t_i - t_j),  where s and k are their types

This is a template (see `jit.module_named`) around a kernel. `weights` are by target and row of the
timeline, and `table` holds the kernels' values as in `likelihoods.general`.

A draw costs O(log(n)) bounds on the kernel, and O(n) if every proposal is rejected.
"""

import math
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.timeline import BACKGROUND, HISTORY, NEW, ROLE, SCORED, TIME, TYPE

inner: Any = None
_MOST_REJECTIONS = 200
_UNDECIDED = -2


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


@inlined
def _log_peak(table: Floats, m: int, k: int, near: float, far: float) -> float:
    """Bound the kernels of all sources towards the target k."""
    peak = -np.inf
    for row in range(k % len(table), len(table), m):
        peak = max(peak, inner.log_peak(table[row], near, far))
    return peak


@compiled
def draw(
    table: Floats, timeline: Floats, weights: Floats, baselines: Floats, rng: np.random.Generator
) -> Ints:
    """Draw each scored event's parent among all the events, given the baseline at each.

    The past is cut into shells of 1, 2, 4, ... events. A parent is proposed as if the kernel were
    at its peak throughout each shell, and then accepted or rejected.
    """
    m, n = weights.shape
    running, when, pairs = np.zeros((m, n + 1)), np.empty(n), np.empty(n, np.int64)
    parents, bounds, peaks = np.empty(len(baselines), np.int64), np.empty(65), np.empty(65)
    first = past = count = event = 0
    for i in range(n):
        time, role, k = timeline[TIME, i], timeline[ROLE, i], int(timeline[TYPE, i])
        if role == NEW:
            first = past = count
        elif time > timeline[TIME, i - 1]:
            past = count
        if role == SCORED:
            bounds[0], shells = np.log(baselines[event]), 1
            while past - (1 << shells - 1) >= first:
                near, far = past - (1 << shells - 1), max(past - (1 << shells) + 1, first)
                peaks[shells] = _log_peak(table, m, k, time - when[near], time - when[far])
                bounds[shells] = peaks[shells] + np.log(running[k, near + 1] - running[k, far])
                shells += 1
            top, total, parent = max(bounds[:shells].max(), -1e300), 0.0, _UNDECIDED
            for shell in range(shells):
                total = bounds[shell] = total + math.exp(bounds[shell] - top)
            for _ in range(_MOST_REJECTIONS if total else 0):
                shell = int(np.searchsorted(bounds[: shells - 1], rng.random() * total, "right"))
                if not shell:
                    parent = BACKGROUND
                    break
                near, far = past - (1 << shell - 1), max(past - (1 << shell) + 1, first)
                goal = running[k, far] + rng.random() * (running[k, near + 1] - running[k, far])
                j = far + int(np.searchsorted(running[k, far + 1 : near + 1], goal, "right"))
                own = inner.log_density(table[(pairs[j] + k) % len(table)], time - when[j])
                if peaks[shell] - own < rng.exponential():
                    parent = j
                    break
            if parent == _UNDECIDED:  # the bounds were far too loose, so race all the candidates
                parent, top = BACKGROUND, np.log(baselines[event] / rng.exponential())
                for j in range(first, past):
                    score = np.log((running[k, j + 1] - running[k, j]) / rng.exponential())
                    score += inner.log_density(table[(pairs[j] + k) % len(table)], time - when[j])
                    parent, top = (j, score) if score > top else (parent, top)
            parents[event], event = parent, event + 1
        if role <= HISTORY:
            running[:, count + 1] = running[:, count] + weights[:, i]
            when[count], pairs[count], count = time, k * m, count + 1
    return parents
