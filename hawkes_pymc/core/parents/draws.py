"""Draw every scored event's parent from its exact conditional law, with no n x n work.

A parent is an index into the timeline's events, history included. -1 is the baseline, and -2 - s
the initial excitation from type s. -1 is also given to an event that nothing can have caused.

At a scored event the baseline is its type's level times the event's entry in `shapes`, or just the
level if that is empty.

Each possible parent is drawn with the chance::

    what it adds to the intensity at the event / the whole intensity there

That costs O(n * (M + log(n))) in all for exponential kernels, and O(n * log(n)) for the Omori law.
"""

import math
from typing import Any

import numpy as np

from hawkes_pymc import timeline as tl
from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.likelihoods.interface import used_rows


@inlined
def _pick(cumulative: Floats, count: int, u: float) -> int:
    """Find the first of `count` cumulative weights that exceeds the share `u` of the last."""
    k, goal = 0, u * cumulative[count - 1]
    while k < count - 1 and cumulative[k] <= goal:
        k += 1
    return k


@compiled
def draw_exponential(
    baseline: Floats, shapes: Floats, law: Any, timeline: Floats, rng: np.random.Generator
) -> Ints:
    """Draw the parents under exponential kernels.

    `law` is `(jumps, by_event, decay, initial)`. `jumps` are what an event adds to each type's
    intensity, with a row for each source type, or for each event if `by_event`.

    The source is drawn from the running sums. Each event keeps its source's running sum, which
    fades into the cumulative weight of the events up to it, and so can be searched.
    """
    jumps, by_event, decay, initial = law
    n, m = used_rows(timeline), len(baseline)
    # The events are laid out by source, each with its time, its index and its level.
    begins = np.zeros(m + 1, np.int64)
    for i in range(n):
        if timeline[tl.ROLE, i] <= tl.HISTORY:
            begins[int(timeline[tl.TYPE, i]) + 1] += 1
    begins = np.cumsum(begins)
    times, levels, ids = np.empty(begins[m]), np.empty(begins[m]), np.empty(begins[m], np.int64)
    parents = np.empty(np.count_nonzero(timeline[tl.ROLE] == tl.SCORED), np.int64)
    cumulative, lasts = np.empty(2 * m + 1), np.empty(m, np.int64)

    for k in range(m):
        firsts, ends = begins[:m].copy(), begins[:m].copy()
        entered, event, child, start, has_initial = 0, 0, -1, 0.0, initial[:, k].any()
        for i in range(n):
            time, role = timeline[tl.TIME, i], timeline[tl.ROLE, i]
            # Only the strict past enters, so that ties do not excite each other.
            while entered < i and (timeline[tl.TIME, entered] < time or role == tl.NEW):
                if timeline[tl.ROLE, entered] <= tl.HISTORY:
                    s = int(timeline[tl.TYPE, entered])
                    j, then = ends[s], timeline[tl.TIME, entered]
                    left = (
                        levels[j - 1] * math.exp(decay[s, k] * (times[j - 1] - then))
                        if j > firsts[s]
                        else 0.0
                    )
                    times[j] = then
                    levels[j] = left + jumps[event if by_event else s, k]
                    ids[j] = event
                    ends[s], event = j + 1, event + 1
                entered += 1
            if role == tl.NEW:
                firsts[:] = ends
            start = time if role == tl.START else start
            child += role == tl.SCORED
            if role != tl.SCORED or timeline[tl.TYPE, i] != k:
                continue

            # With no baseline every term may underflow, so the least faded is scaled back up.
            cumulative[0] = baseline[k] * shapes[child] if len(shapes) else baseline[k]
            shift = np.inf if cumulative[0] == 0 else 0.0
            for s in range(m if shift else 0):
                if ends[s] > firsts[s] and levels[ends[s] - 1] > 0:
                    shift = min(shift, decay[s, k] * (time - times[ends[s] - 1]))
                if initial[s, k] > 0:
                    shift = min(shift, decay[s, k] * (time - start))
            for s in range(m):
                j = lasts[s] = ends[s] - 1
                cumulative[s + 1] = cumulative[s]
                if j >= firsts[s] and levels[j] > 0:
                    cumulative[s + 1] += levels[j] * math.exp(
                        decay[s, k] * (times[j] - time) + shift
                    )
            for s in range(m if has_initial else 0):
                cumulative[m + s + 1] = cumulative[m + s]
                if initial[s, k] > 0:
                    cumulative[m + s + 1] += initial[s, k] * math.exp(
                        decay[s, k] * (start - time) + shift
                    )
            count = 2 * m + 1 if has_initial else m + 1
            s = _pick(cumulative, count, rng.random()) - 1 if cumulative[count - 1] > 0 else -1
            if s < 0 or s >= m:
                parents[child] = tl.BACKGROUND if s < 0 else tl.INITIAL - (s - m)
            else:
                j = search_back(times, levels, firsts[s], lasts[s], decay[s, k], rng.random())
                parents[child] = ids[j]
    return parents


@inlined
def search_back(
    times: Floats, levels: Floats, first: int, last: int, decay: float, u: float
) -> int:
    """Find the first event up to which lies more than the share `u` of the level at `last`.

    Steps double and then halve, so a near parent costs little and a far one log(n). Where many
    events share the level, the log of the share is nearly linear, and Newton's steps are fewer.
    """
    goal, low, high = u * levels[last], first - 1, last
    if levels[last] > 16 * levels[first] > 0 and u > 0:
        j, excess = last, -math.log(u)
        for _ in range(10):
            if high - low == 1:
                break
            j = int(min(max(j - excess * levels[j] / levels[first], low + 1), high - 1))
            excess = math.log(levels[j] / goal) + decay * (times[j] - times[last])
            low, high = (low, j) if excess > 0 else (j, high)
    else:
        low, step = last - 1, 1
        while low >= first and levels[low] * math.exp(decay * (times[low] - times[last])) > goal:
            high, low, step = low, max(low - 2 * step, first - 1), 2 * step
    while high - low > 1:
        middle = (low + high) // 2
        if levels[middle] * math.exp(decay * (times[middle] - times[last])) > goal:
            high = middle
        else:
            low = middle
    return high


@compiled
def draw_omori(
    parameters: Floats, shapes: Floats, timeline: Floats, rng: np.random.Generator
) -> Ints:
    """Draw the parents from the exact power law, given the parameters of `etas`.

    The past is cut into shells of lag, across each of which the kernel falls by at most a factor
    of 3. A parent is proposed as if the kernel were flat in each shell, and then thinned.
    """
    baseline, productivity, alpha, c, p, reference = parameters
    n = used_rows(timeline)
    span = timeline[tl.TIME, :n].max() - timeline[tl.TIME, :n].min()
    ratio = math.log(3.0) / max(p, 0.5)
    shells = int(math.log1p(span / c) / ratio) + 2
    edges = c * np.expm1(ratio * np.arange(shells + 1))
    heights = productivity * (edges + c) ** -p

    times, sizes = np.empty(n), np.zeros(n + 1)  # sizes[j] adds up those before event j
    parents = np.empty(np.count_nonzero(timeline[tl.ROLE] == tl.SCORED), np.int64)
    older = np.zeros(shells + 1, np.int64)  # the events before older[k] lie beyond edges[k]
    cumulative = np.empty(shells + 1)
    event, child = 0, 0
    for i in range(n):
        time, role = timeline[tl.TIME, i], timeline[tl.ROLE, i]
        if role == tl.NEW:
            older[:], sizes[event] = event, 0.0
        if role > tl.HISTORY:
            continue
        times[event] = time
        sizes[event + 1] = sizes[event] + math.exp(alpha * (timeline[tl.MARK, i] - reference))
        event += 1
        if role != tl.SCORED:
            continue

        cumulative[0] = baseline * shapes[child] if len(shapes) else baseline
        for k in range(shells + 1):
            j, limit = older[k], time - edges[k]
            # The present event stops the walk. Two steps without a branch are mostly enough.
            j += times[j] < limit
            j += times[j] < limit
            while times[j] < limit:
                j += 1
            older[k] = j
            if k:
                cumulative[k] = cumulative[k - 1] + heights[k - 1] * (
                    sizes[older[k - 1]] - sizes[j]
                )
        parents[child] = tl.BACKGROUND
        while 0 < cumulative[shells] < np.inf:
            k = _pick(cumulative, shells + 1, rng.random()) - 1
            if k < 0:
                break
            low, high = older[k + 1], older[k]
            goal = sizes[low] + rng.random() * (sizes[high] - sizes[low])
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if sizes[middle] <= goal else (low, middle)
            u = rng.random()
            if u < 1 / 3 or u < ((time - times[low] + c) / (edges[k] + c)) ** -p:
                parents[child] = low
                break
        child += 1
    return parents
