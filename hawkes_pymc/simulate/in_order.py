"""This module simulates a linear process under recovery, one event after another.

With each type's largest factor in the place of its recovery, the process would be a cluster
process. Its events are the candidates. They are taken in order of time, and each is kept with the
chance of its true factor over the largest. Only those that are kept have children. This is exact,
and gives the true parents.

It is a template (see `jit.module_named`) around the kernel.
"""

import heapq
import sys
from copy import deepcopy
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import compiled, module_named
from hawkes_pymc.core.kernels.defaults import for_kernel
from hawkes_pymc.data.rows import Rows
from hawkes_pymc.parts.protocol import Path, Simulation
from hawkes_pymc.simulate.offspring import Offspring
from hawkes_pymc.timeline import BACKGROUND

inner: Any = None


@compiled
def thin(
    first: Floats, law: Any, steps: Any, last: Floats, window: Any, room: int, rng: Any
) -> Floats:
    """Give rows of sequence, time, type and parent, as `first` holds for the first candidates.

    The i-th event that is kept has the sizes `sizes[:, i]`. It stops when those run out. `last`
    holds the time of the last event and the wait before it, by sequence and type.
    """
    (tables, weights, sizes), (edges, cuts, chances), (ends, gaps, own, known) = law, steps, window
    waiting = [(row[0], row[1], row[2], row[3]) for row in first]
    heapq.heapify(waiting)
    m, found, count, before = len(edges), np.empty((sizes.shape[1], 4)), 0, last[0].copy()
    waited = last[1].copy()
    while len(waiting) and count < len(found):
        sequence, time, kind, parent = heapq.heappop(waiting)
        q, s = int(sequence), int(kind)
        wait, cell = (
            time - before[q, s],
            (edges.shape[1] + 1) * np.searchsorted(cuts[s], waited[q, s]),
        )
        chance = chances[s, cell + np.searchsorted(edges[s], wait) if wait < np.inf else -1]
        if np.searchsorted(gaps[own[0, q] : own[1, q]], time) % 2 or rng.random() >= chance:
            continue
        found[count, 0], found[count, 1], found[count, 2] = sequence, time, kind
        found[count, 3], before[q, s], waited[q, s], left = parent, time, wait, ends[q] - time
        for c in range(len(tables)):
            for k in range(m):
                values = tables[c, (s * m + k) % tables.shape[1]]
                mean = weights[c, s, k] * sizes[c, count]
                mean *= inner.mass(values, min(left, inner.reach(values)))[0] if mean else 0.0
                if not mean < 50 * room:
                    return found[: count + 1] * np.array([1.0, 1.0, 1.0, np.nan])
                for _ in range(rng.poisson(max(mean, 0.0))):
                    when = time + inner.draw_lag(values, 0.0, left, rng)
                    when = min(max(when, np.nextafter(time, np.inf)), ends[q])
                    heapq.heappush(waiting, (sequence, when, float(k), float(known + count)))
        count += 1
    return found[:count]


def _first_candidates(law: Offspring, tops: Floats, given: Rows, run: Simulation) -> Floats | None:
    """Draw the immigrants and the given events' children, or give None if there are too many."""
    window, rng, m = run.window, run.rng, len(tops)
    spans, elders = window.spans, law.ancestors(given, window)
    lo = np.maximum(window.starts[elders.sequences] - elders.times, 0.0)
    hi = np.maximum(window.ends[elders.sequences] - elders.times, lo)
    means = law.baseline.mass(spans.opens, spans.closes), law.expected(elders, lo, hi)
    if not sum((x * tops).sum() for x in means) < 50 * run.max_events + 1000:
        return None
    counts = (rng.poisson(x * tops).ravel() for x in means)
    (span, kinds), (elder, types) = (np.divmod(np.arange(len(x)).repeat(x), m) for x in counts)
    times = law.baseline.quantiles(
        kinds, spans.opens[span], spans.closes[span], rng.random(len(span))
    )
    immigrants = [spans.sequences[span], times, kinds, np.full(len(span), BACKGROUND)]
    chosen = elders.take(elder)
    times = chosen.times + law.lags(chosen, types, lo[elder], hi[elder], rng)
    earliest = np.nextafter(np.maximum(chosen.times, window.starts[chosen.sequences]), np.inf)
    times = np.minimum(np.maximum(times, earliest), window.ends[chosen.sequences])
    return np.hstack([immigrants, [chosen.sequences, times, types, chosen.ids]]).T.copy()


def _last_events(past: Rows, sequences: int, m: int) -> Floats:
    """Give the time of the last event and the wait before it, by sequence and type."""
    groups, rows = past.sequences * m + past.types, np.arange(len(past))
    latest, times = np.full((2, sequences * m), -1), np.append(past.times, -np.inf)
    np.maximum.at(latest[0], groups, rows)
    np.maximum.at(latest[1], groups, np.where(rows < latest[0, groups], rows, -1))
    waits = np.where(latest[0] < 0, 0.0, times[latest[0]]) - times[latest[1]]
    return np.array([times[latest[0]], waits]).reshape(2, sequences, m)


def simulate_in_order(
    law: Offspring, waits: tuple[Floats, Floats], factors: Floats, given: Rows, run: Simulation
) -> Path:
    """Draw events on the window. `waits` are the edges and the cuts of `parts.recovery`."""
    window, rng, room, _ = run
    m, tops, channels = len(factors), factors.max(axis=1), law.excitation.channels
    first, found = _first_candidates(law, tops, given, run), np.empty((0, 4))
    marks: Any = None
    last = _last_events(given[given.times <= window.starts[given.sequences]], len(window.starts), m)
    tables = np.array([x.table for x in channels])
    weights = np.array([np.full((m, m), x.branching) * tops for x in channels])
    function = module_named(for_kernel(sys.modules[__name__], channels[0].kernel)).thin
    # Marks are drawn ahead. If they run out, the same path is drawn again with more of them.
    own, supply = np.random.default_rng(rng.integers(2**63)), 0
    while first is not None and len(found) == supply <= room and not np.isnan(found).any():
        extra = min(3 * supply + 2 * len(first) + 50, room + 1 - supply)
        more, supply = law.marks(np.zeros(extra, np.int64), rng), supply + extra
        marks = more if marks is None else np.append(marks, np.asarray(more))
        sizes = np.array(
            [np.ones(supply) if x.sizes is None else x.sizes.of(marks, np) for x in channels]
        )
        found = function(
            first, (tables, weights, sizes), (*waits, factors / tops[:, None]), last,
            (np.array(window.ends), window.gaps.ravel().copy(), 2 * window.gap_rows, len(given)),
            room, deepcopy(own),
        )  # fmt: skip
    reached = None
    if first is None or len(found) > room or np.isnan(found).any():
        run.overflow()
        is_single = len(window.starts) == 1 and len(found)
        reached = float((found[-1, 1] - window.starts[0]) / window.length) if is_single else 0.0
    sequences, types, parents = np.nan_to_num(found[:, [0, 2, 3]], nan=BACKGROUND).T.astype(
        np.int64
    )
    marks = None if marks is None else marks[: len(found)]
    return Path(found[:, 1].copy(), types, marks, sequences, parents, reached)
