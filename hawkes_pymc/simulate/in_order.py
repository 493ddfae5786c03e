"""This module simulates a linear process event by event, as recovery and random jumps need.

Candidates wait in order of time. One that is kept draws its jump, which may depend on those before
it, and then its children. With recovery, the candidates come at each type's largest factor, and
each is kept with the chance of its true factor over the largest. This is exact, and gives the true
parents.

It is a template (see `jit.module_named`) around the kernel.
"""

import heapq
import sys
from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import compiled, module_named
from hawkes_pymc.core.kernels.defaults import for_kernel
from hawkes_pymc.core.numerics.jump_laws import CONSTANT, PATH, draw_jump, from_log, step
from hawkes_pymc.data.rows import Rows
from hawkes_pymc.parts.protocol import Path, Simulation
from hawkes_pymc.simulate.offspring import Brood, Offspring
from hawkes_pymc.timeline import BACKGROUND

inner: Any = None


class JumpState(NamedTuple):
    """The law of new events' jumps, and by sequence and path the time and the log of the last.

    `laws` has a row of `jump_laws` for all, for each source, or for each pair if `width` is M. A
    path that has not begun has NaN for its log. `wait` is that between events, or 0 for their own.
    """

    laws: Floats
    width: int
    latest: Floats
    wait: float


_NO_JUMPS = JumpState(np.array([[CONSTANT, 1.0, 0, 0, 0]]), 1, np.zeros((2, 1, 1)), 0.0)


@compiled
def thin(
    first: Floats,
    law: Any,
    steps: Any,
    last: Floats,
    jumps: JumpState,
    window: Any,
    most: int,
    rng: Any,
) -> Floats:
    """Give rows of sequence, time, type and parent, as `first` holds them, and then the jumps.

    The i-th event that is kept has the sizes `sizes[:, i]`. It stops when those run out. `last`
    holds the time of the last event and the wait before it, by sequence and type. If over `most`
    candidates would wait, the parents are NaN.
    """
    (tables, weights, sizes), (edges, cuts, chances), (ends, gaps, own, known) = law, steps, window
    waiting = [(row[0], row[1], row[2], row[3]) for row in first]
    heapq.heapify(waiting)
    m, found, count = len(edges), np.empty((sizes.shape[1], 4 + jumps.width)), 0
    before, waited, laws, latest = last[0].copy(), last[1].copy(), jumps.laws, jumps.latest.copy()
    while len(waiting) and count < len(found):
        sequence, time, kind, parent = heapq.heappop(waiting)
        q, s = int(sequence), int(kind)
        wait = time - before[q, s]
        if chances.shape[1] > 1:
            cell = (edges.shape[1] + 1) * np.searchsorted(cuts[s], waited[q, s])
            if (
                rng.random()
                >= chances[s, cell + np.searchsorted(edges[s], wait) if wait < np.inf else -1]
            ):
                continue
        if len(gaps) and np.searchsorted(gaps[own[0, q] : own[1, q]], time) % 2:
            continue
        found[count, 0], found[count, 1], found[count, 2] = sequence, time, kind
        found[count, 3], before[q, s], waited[q, s], left = parent, time, wait, ends[q] - time
        if laws[0, 0] == PATH:
            p = s % latest.shape[2]
            is_first = np.isnan(latest[1, q, p])
            wait = jumps.wait * (not is_first) if jumps.wait else time - latest[0, q, p]
            kept, x, sd = step(laws[0], wait, is_first)
            x += sd * rng.standard_normal() + (0.0 if is_first else kept * latest[1, q, p])
            latest[0, q, p], latest[1, q, p], found[count, 4] = time, x, from_log(x)
        for k in range(jumps.width * (laws[0, 0] != PATH)):
            found[count, 4 + k] = draw_jump(laws[(s * jumps.width + k) % len(laws)], rng)
        for c in range(len(tables)):
            for k in range(m):
                values = tables[c, (s * m + k) % tables.shape[1]]
                mean = weights[c, s, k] * sizes[c, count] * found[count, 4 + k % jumps.width]
                mean *= inner.mass(values, min(left, inner.reach(values)))[0] if mean else 0.0
                if not mean + len(waiting) < most:
                    found[:, 3] = np.nan
                    return found[: count + 1]
                for _ in range(rng.poisson(max(mean, 0.0))):
                    when = time + inner.draw_lag(values, 0.0, left, rng)
                    when = min(max(when, np.nextafter(time, np.inf)), ends[q])
                    heapq.heappush(waiting, (sequence, when, float(k), float(known + count)))
        count += 1
    return found[:count]


def _most_waiting(run: Simulation) -> int:
    return min(50 * run.max_events, 3 * run.max_events + 2_000_000) + 1000


def children_of(law: Offspring, elders: Brood, run: Simulation, tops: Any = 1.0) -> Floats | None:
    """Draw the direct children on the window as candidates, or give None if there are too many."""
    window, rng = run.window, run.rng
    lo = np.maximum(window.starts[elders.sequences] - elders.times, 0.0)
    hi = np.maximum(window.ends[elders.sequences] - elders.times, lo)
    if not (means := law.expected(elders, lo, hi) * tops).sum() < _most_waiting(run):
        return None
    elder, types = np.divmod(
        np.arange(means.size).repeat(rng.poisson(means).ravel()), means.shape[1]
    )
    chosen = elders.take(elder)
    times = chosen.times + law.lags(chosen, types, lo[elder], hi[elder], rng)
    earliest = np.nextafter(np.maximum(chosen.times, window.starts[chosen.sequences]), np.inf)
    times = np.minimum(np.maximum(times, earliest), window.ends[chosen.sequences])
    return np.column_stack([chosen.sequences, times, types, chosen.ids])


def immigrants(law: Offspring, run: Simulation, tops: Any = 1.0) -> Floats | None:
    """Do as `children_of` does, for the events that have no parent."""
    spans, rng = run.window.spans, run.rng
    if not (means := law.baseline.mass(spans.opens, spans.closes) * tops).sum() < _most_waiting(
        run
    ):
        return None
    span, kinds = np.divmod(
        np.arange(means.size).repeat(rng.poisson(means).ravel()), means.shape[1]
    )
    times = law.baseline.quantiles(
        kinds, spans.opens[span], spans.closes[span], rng.random(len(span))
    )
    return np.column_stack([spans.sequences[span], times, kinds, np.full(len(span), BACKGROUND)])


def _last_events(past: Rows, sequences: int, m: int) -> Floats:
    """Give the time of the last event and the wait before it, by sequence and type."""
    groups, rows = past.sequences * m + past.types, np.arange(len(past))
    latest, times = np.full((2, sequences * m), -1), np.append(past.times, -np.inf)
    np.maximum.at(latest[0], groups, rows)
    np.maximum.at(latest[1], groups, np.where(rows < latest[0, groups], rows, -1))
    waits = np.where(latest[0] < 0, 0.0, times[latest[0]]) - times[latest[1]]
    return np.array([times[latest[0]], waits]).reshape(2, sequences, m)


def simulate_in_order(
    law: Offspring,
    given: Rows,
    run: Simulation,
    *,
    recovery: tuple[Floats, Floats, Floats] | None = None,
    jumps: JumpState | None = None,
    outside: list[Floats | None] | None = None,
) -> Path:
    """Draw events on the window.

    `recovery` holds the edges, the cuts and the factors of `parts.recovery`. `outside` are
    candidates that take the place of the `immigrants`.
    """
    (window, rng, room, _), channels, m = run, law.excitation.channels, law.excitation.n_types
    edges, cuts, factors = recovery or (np.empty((m, 0)), np.empty((m, 0)), np.ones((m, 1)))
    tops, state = factors.max(axis=1), jumps or _NO_JUMPS
    firsts: Any = outside or [immigrants(law, run, tops)]
    firsts = [*firsts, children_of(law, law.ancestors(given, window), run, tops)]
    first = None if any(x is None for x in firsts) else np.vstack(firsts)
    marks: Any = None
    past = given[given.times <= window.starts[given.sequences]] if recovery else given[:0]
    last, found = _last_events(past, len(window.starts), m), np.empty((0, 4 + state.width))
    tables = np.array([x.table for x in channels])
    weights = np.array([np.full((m, m), x.branching) * tops for x in channels])
    function = module_named(for_kernel(sys.modules[__name__], channels[0].kernel)).thin
    # Marks are drawn ahead. If they run out, the same path is drawn again with more of them.
    own, supply = np.random.default_rng(rng.integers(2**63)), 0
    while first is not None and len(found) == supply <= room and not np.isnan(found).any():
        extra = min(3 * supply + 3 * len(first) + 50, room + 1 - supply)
        more, supply = law.marks(np.zeros(extra, np.int64), rng), supply + extra
        marks = more if marks is None else np.append(marks, np.asarray(more))
        sizes = np.array(
            [np.ones(supply) if x.sizes is None else x.sizes.of(marks, np) for x in channels]
        )
        found = function(
            first, (tables, weights, sizes), (edges, cuts, factors / tops[:, None]), last, state,
            (np.array(window.ends), window.gaps.ravel().copy(), 2 * window.gap_rows, len(given)),
            _most_waiting(run), deepcopy(own),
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
    path = Path(found[:, 1].copy(), types, marks, sequences, parents, reached)
    return path._replace(jumps=found[:, 4:].copy()) if jumps else path
