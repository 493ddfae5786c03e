"""Recovery: a factor on a type's rate, which steps with the time since that type's last event.

Step j holds for waits up to `edges[k, j]`, and beyond the last edge the factor is 1. With memory,
`cuts[k]` put the wait before that last event into a class, and each class has steps of its own.

A *cell* is one step of one class, and the last cell holds before a type's first event. A timeline
carries the cells as LEVEL rows, whose TYPE is the type and whose MARK is the cell that begins.
"""

from typing import NamedTuple

import numpy as np

from hawkes_pymc import timeline as tl
from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.jit import compiled
from hawkes_pymc.core.likelihoods.interface import OWN, RATE, TOTAL
from hawkes_pymc.events.events import Events
from hawkes_pymc.events.window import Spans

#: The default edges are these quantiles of a type's waits: from 0.2% to 85%, evenly in the odds.
_ODDS = np.geomspace(0.002 / 0.998, 0.85 / 0.15, 12)
EDGE_LEVELS = _ODDS / (1 + _ODDS)
#: The default cuts make eight classes of the same size.
CUT_LEVELS = np.arange(1, 8) / 8


def waits_of(events: Events, k: int) -> Floats:
    """Give the positive waits between the events of one type."""
    own = events._record.rows[events._record.rows.types == k]
    waits = np.diff(own.times)[np.diff(own.sequences) == 0]
    return waits[waits > 0]


def wait_quantiles(events: Events, levels: Floats) -> Floats:
    """Give them by type and level. A type with no waits gets those of a Poisson process."""
    poisson = -np.log1p(-levels) * events.duration / max(len(events), 1)
    waits = (waits_of(events, k) for k in range(len(events.type_names)))
    return np.array([np.quantile(x, levels) if len(x) > 1 else poisson for x in waits])


@compiled
def with_steps(timeline: Floats, edges: Floats, cuts: Floats, probes: bool) -> Floats:
    """Insert the LEVEL rows. They follow all rows of the same time, so ties see no recovery.

    With `probes`, each new time also gets a PROBE for each type, ahead of its rows.
    """
    (m, steps), n, count = edges.shape, timeline.shape[1], 0
    found = np.zeros((len(timeline), 0))
    for is_writing in (False, True):
        last, step, first, count = np.zeros(m), np.full(m, steps + 1), np.zeros(m), 0
        for i in range(n):
            time, role = timeline[tl.TIME, i], timeline[tl.ROLE, i]
            if role == tl.NEW:
                last[:], step[:] = -np.inf, steps + 1
            is_later = role != tl.NEW and time > timeline[tl.TIME, i - 1]
            while is_later:
                soonest, k = time, -1
                for j in range(m):
                    if step[j] <= steps:
                        due = last[j] + (edges[j, step[j] - 1] if step[j] else 0.0)
                        soonest, k = (due, j) if due < soonest else (soonest, k)
                if k < 0:
                    break
                if is_writing:
                    found[tl.TIME, count], found[tl.ROLE, count] = soonest, tl.LEVEL
                    found[tl.TYPE, count], found[tl.MARK, count] = k, first[k] + step[k]
                count, step[k] = count + 1, step[k] + 1
            for k in range(m * (probes and is_later)):
                if is_writing:
                    found[tl.TIME, count], found[tl.ROLE, count] = time, tl.PROBE
                    found[tl.TYPE, count], found[tl.MARK, count] = k, -1.0
                count += 1
            if is_writing:
                found[:, count] = timeline[:, i]
            count += 1
            if role <= tl.HISTORY:
                k = int(timeline[tl.TYPE, i])
                first[k] = (steps + 1) * np.searchsorted(cuts[k], time - last[k])
                last[k], step[k] = time, 0
        found = found if is_writing else np.zeros((len(timeline), count))
    return found


@compiled
def recovered(trace: Floats, stepped: Floats, factors: Floats, n: int) -> Floats:
    """Scale the trace of a timeline with steps and probes, and give that of the first `n` rows.

    `factors` are by type and cell, and end in 1.
    """
    m, found, row = len(factors), np.empty((3, n)), 0
    factor, before, spent = np.ones(m), np.zeros(m), np.zeros(m)
    for i in range(stepped.shape[1]):
        role, k = stepped[tl.ROLE, i], min(int(stepped[tl.TYPE, i]), m - 1)
        if role == tl.LEVEL or (role == tl.PROBE and stepped[tl.MARK, i] < 0):
            spent[k], before[k] = spent[k] + factor[k] * (trace[OWN, i] - before[k]), trace[OWN, i]
            factor[k] = factors[k, int(stepped[tl.MARK, i])] if role == tl.LEVEL else factor[k]
            continue
        factor[: m * (role == tl.NEW)] = 1.0
        rate = trace[RATE, i]  # a negative one is a logarithm
        found[RATE, row] = rate + np.log(factor[k]) if rate < 0 else rate * factor[k]
        found[OWN, row], found[TOTAL, row], row = spent[k], spent.sum(), row + 1
    return found


class Steps(NamedTuple):
    """This is a `timeline` with LEVEL rows, in which each type has `width` cells."""

    timeline: Floats
    width: int

    def level_cells(self) -> Ints:
        """Give the cell that each LEVEL row begins."""
        rows = self.timeline[:, self.timeline[tl.ROLE] == tl.LEVEL]
        return (rows[tl.TYPE] * self.width + rows[tl.MARK]).astype(np.int64)

    def _of_type(self, k: int) -> tuple[Floats, Floats, Ints]:
        """Give the times and roles of the rows that concern one type, and its step after each."""
        roles, types = self.timeline[tl.ROLE], self.timeline[tl.TYPE]
        is_edge = (roles == tl.NEW) | (roles == tl.OPEN) | (roles == tl.CLOSE)
        times, roles, _, marks = self.timeline[: tl.MARK + 1, is_edge | (types == k)]
        is_set = (roles == tl.LEVEL) | (roles == tl.NEW)
        steps = np.where(roles == tl.NEW, self.width - 1, marks)[is_set][is_set.cumsum() - 1]
        return times, roles, steps.astype(np.int64)

    def tallies(self) -> Floats:
        """Count the scored events in each cell."""
        each = map(self._of_type, range(int(self.timeline[tl.TYPE, 0])))
        found = [
            np.bincount(steps[roles == tl.SCORED], minlength=self.width) for _, roles, steps in each
        ]
        return np.ravel(found).astype(np.float64)

    def stretches(self) -> list[Spans]:
        """Give the observed time in each cell. One that has none gets a stretch of no length."""
        found = []
        for times, roles, steps in map(self._of_type, range(int(self.timeline[tl.TYPE, 0]))):
            rows = np.flatnonzero(np.cumsum(1 * (roles == tl.OPEN) - (roles == tl.CLOSE)))
            for own in (rows[steps[rows] == step] for step in range(self.width)):
                ends = (times[own], times[own + 1]) if len(own) else (times[rows[:1]],) * 2
                found.append(Spans(np.zeros(len(ends[0]), np.int64), *ends))
        return found
