"""Recovery: a factor on a type's rate, which steps with the time since that type's last event.

Step j holds for waits up to `edges[k, j]`, and beyond the last edge the factor is 1. With memory,
`cuts[k]` put the wait before that last event into a class, and each class has steps of its own.

A *cell* is one step of one class, and the last cell holds before a type's first event. A timeline
carries the cells as LEVEL rows, whose TYPE is the type and whose MARK is the cell that begins.
"""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import ndtri

from hawkes_pymc import timeline as tl
from hawkes_pymc.arrays import Draw, Floats, Ints
from hawkes_pymc.core.jit import compiled
from hawkes_pymc.core.likelihoods.interface import OWN, RATE, TOTAL
from hawkes_pymc.data.events import Events
from hawkes_pymc.data.window import Spans
from hawkes_pymc.errors import InputError
from hawkes_pymc.lazy import pt
from hawkes_pymc.parts.parameters import BY_TYPE, Option, Parameter, listed, yes_or_no
from hawkes_pymc.parts.part import Feature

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


FACTORS = Parameter(
    "recovery_factors", "factor on the rate, by the time since the type's last event",
    "nonnegative", 0, BY_TYPE, axis="step",
)  # fmt: skip

SLOPES = Parameter(
    "recovery_slopes", "rise of the log factor with the wait before the last event",
    "real", 0, BY_TYPE, axis="any_step",
)  # fmt: skip

RECOVERY_OPTIONS = (
    Option(
        "recovery",
        "yes to learn a dead time after each event; memory to let it follow the wait before",
        lambda text: text if text == "memory" else yes_or_no(text),
    ),
    Option("recovery_edges", "the waits at which its steps end, as in 1ms,5ms,20ms", listed),
    Option("recovery_cuts", "the waits between the classes of its memory", listed),
)


class Recovery(Feature):
    """Each type's rate is scaled by a factor on the time since its own last event."""

    equation = r"\lambda_k(t) \text{ is scaled by recovery}_k(\text{time since the last } k)"

    def __init__(self, choice: Any, factors: Any, edges: Any, slopes: Any, cuts: Any) -> None:
        has_memory, edges = isinstance(choice, str), _as_waits(edges, "recovery_edges")
        self.arguments = {"recovery": True, "recovery_factors": factors, "recovery_edges": edges}
        self.parameters = tuple(
            replace(p, labels=None if edges is None else tuple(range(np.shape(edges)[-1] + extra)))
            for extra, p in enumerate((FACTORS, SLOPES)[: 1 + has_memory])
        )
        if has_memory:
            self.arguments |= {"recovery": choice, "recovery_slopes": slopes}
            self.arguments["recovery_cuts"] = _as_waits(cuts, "recovery_cuts")

    @classmethod
    def of(cls, choice: Any, factors: Any, edges: Any, slopes: Any, cuts: Any) -> Self | None:
        """Check a constructor's arguments, and give None if they ask for no recovery."""
        has_memory = isinstance(choice, str) and choice == "memory"
        if not (choice is None or has_memory or isinstance(choice, bool | np.bool_)):
            raise InputError(
                'recovery must be True or False, or "memory". Give values as `recovery_factors`.'
            )
        if not choice and not (factors is edges is None):
            raise InputError("`recovery_factors` and `recovery_edges` need recovery=True.")
        if not has_memory and not (slopes is cuts is None):
            raise InputError('`recovery_slopes` and `recovery_cuts` need recovery="memory".')
        return cls(choice, factors, edges, slopes, cuts) if choice else None

    @property
    def edges(self) -> Floats:
        """The waits at which the steps end, by type and step."""
        return np.atleast_2d(np.array(self.arguments["recovery_edges"], np.float64))

    @property
    def cuts(self) -> Floats:
        """The waits between the classes of the memory, by type. With none, there is one class."""
        none = np.empty((len(self.edges), 0))
        return np.atleast_2d(np.array(self.arguments.get("recovery_cuts", none), np.float64))

    @property
    def n_cells(self) -> int:
        """The number of cells of each type."""
        steps, cuts = self.edges.shape[1] + 1, self.cuts.shape[1]
        return steps * (cuts + 1) + 1 if cuts else steps

    def resolved(self, data: Events) -> Draw:
        usual = {"recovery_edges": EDGE_LEVELS, "recovery_cuts": CUT_LEVELS}
        given = {name: self.arguments[name] for name in usual if name in self.arguments}
        found = {name: _on_clock(waits, name, usual[name], data) for name, waits in given.items()}
        return {} if found == given else found

    def start(self, data: Events) -> Draw:
        return {FACTORS.name: 1.0, SLOPES.name: 0.0}

    def steps(self, events: Events) -> Steps:
        """Lay the cells out on these events."""
        return Steps(with_steps(events._timeline, self.edges, self.cuts, False), self.n_cells)

    def tables(self, data: Events) -> Draw:
        steps = self.steps(data)
        more = {"level_steps": steps.level_cells(), "step_tallies": steps.tallies()}
        return more | {"timeline": steps.timeline}

    def factors(self, values: Draw, xp: Any) -> Any:
        """Give them by type and cell, with a last cell of 1."""
        ones = np.ones((len(self.edges), 1))
        steps = xp.concatenate([values[FACTORS.name].reshape((len(ones), -1)), ones], axis=1)
        if SLOPES.name not in self.arguments:
            return steps
        # Each class stands for the normal score of its middle.
        count = self.cuts.shape[1] + 1
        scores = ndtri((np.arange(count) + 0.5) / count)[:, None]
        cells = steps[:, None] * xp.exp(scores * values[SLOPES.name].reshape((len(ones), 1, -1)))
        return xp.concatenate([cells.reshape((len(ones), -1)), ones], axis=1)

    def shares(self, values: Draw) -> Any:
        """Give the tensor that scales an `Excitation`'s compensator. A trace needs none."""
        if "level_steps" not in values:
            return None
        return self.factors(values, pt).ravel()[values["level_steps"].astype("int64")]

    def log_factors(self, values: Draw) -> Any:
        """Add up the logs of the factors at the events, as a tensor."""
        tallies = values["step_tallies"]
        return (tallies * pt.log(self.factors(values, pt).ravel() + (tallies < 1))).sum()

    def traced(self, whole: Any, draw: Draw, events: Events, rows: Floats, first: int) -> Floats:
        """Trace a timeline, given the tracer of the `whole` rate, with no recovery."""
        make = partial(with_steps, rows, self.edges, self.cuts, True)
        stepped = events._memo(self, make, "steps") if rows is events._timeline else make()
        return recovered(whole(stepped, first), stepped, self.factors(draw, np), rows.shape[1])


def _as_waits(waits: Any, name: str) -> Any:
    if waits is not None and not (np.ndim(waits) in (1, 2) and np.size(waits)):
        raise InputError(f"{name} must be a list of waits, or one list for each type.")
    return None if waits is None else np.array(waits, object).tolist()


def _on_clock(given: Any, name: str, levels: Floats, events: Events) -> Any:
    """Give waits as numbers by type. By default they are these quantiles of each type's own."""
    if given is None and not len(events):
        raise InputError(f"With no events to take them from, recovery needs `{name}`.")
    if given is None:
        return wait_quantiles(events, levels).tolist()
    rows, m = np.atleast_2d(np.array(given, object)), len(events.type_names)
    waits = np.array([[events._duration(x, name) for x in row] for row in rows])
    if len(waits) not in (1, m) or (np.diff(waits) < 0).any():
        raise InputError(f"{name} must rise, in one list or in one for each of {m} types.")
    return np.broadcast_to(waits, (m, waits.shape[1])).tolist()
