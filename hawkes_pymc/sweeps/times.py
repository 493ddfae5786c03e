"""These are the true times of rounded events, and their moves, for any linear process."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from hawkes_pymc import timeline as tl
from hawkes_pymc.arrays import Draw, Floats, Ints
from hawkes_pymc.core.gibbs import time_moves
from hawkes_pymc.core.gibbs.time_moves import GIVEN, Intervals, Kernels
from hawkes_pymc.core.jit import around, module_named
from hawkes_pymc.core.kernels.defaults import for_kernel
from hawkes_pymc.core.parents import any_kernel
from hawkes_pymc.data.events import Events
from hawkes_pymc.sweeps.sweep import PARENTS

#: Their name in a draw. Like the jumps, they are in the order of the fit's events and history.
TRUE_TIMES = "true_times"
#: So many rounds of moves let the times catch up with new parameters.
_SETTLING = 10
#: With so many mean lags in an interval, the lags within it hold the decay back.
_BRIEF = 4.0


class TrueTimes:
    """The `events` are `rounding.placed`. Any other placing differs only within the intervals."""

    def __init__(self, process: Any, events: Events) -> None:
        self.process, self.events = process, events
        rows: Any = events._record.rows
        keys = np.array([rows.sequences, rows.floors, rows.ceilings])
        is_first = np.diff(keys, prepend=-np.inf).any(axis=0) | (rows.floors == rows.ceilings)
        firsts, owners = np.flatnonzero(is_first), is_first.cumsum() - 1
        self.intervals = Intervals(
            np.array(rows.floors),
            np.array(rows.ceilings),
            np.array(rows.sequences),
            firsts[owners],
            np.bincount(owners)[owners],
            *events._window.span_rows,
        )
        self._slots = np.flatnonzero(events._timeline[tl.ROLE] <= tl.HISTORY)
        shared = (
            "times",
            "sequences",
            "floors",
            "ceilings",
            *["types"] * (len(events.type_names) < 2),
        )
        self._moving = {k: x for k, x in rows.columns().items() if k not in shared}
        self._brief = _BRIEF / np.max(rows.ceilings - rows.floors)
        self._has_labels = len(events.type_names) > 1 or rows.marks is not None

    def at(self, times: Floats) -> tuple[Events, Ints]:
        """Give the events at these times, and the order in which they then come."""
        order = time_moves.in_order(np.array(times), self.intervals)
        columns = {name: x[order] for name, x in self._moving.items()}
        rows = replace(self.events._record.rows, times=times[order], **columns)
        events, timeline = self.events._with(rows=rows), self.events._timeline.copy()
        timeline[tl.TIME, self._slots] = rows.times
        for field in timeline[tl.TYPE :] if self._has_labels else ():
            field[self._slots] = field[self._slots[order]]
        vars(events)["_timeline"] = timeline  # to lay it out anew would take longer than a sweep
        return events, order

    def revealed(self, draw: Draw) -> tuple[Draw, Events, Ints]:
        """Do as `at` does for a draw's own times, and put any of its jumps in the same order."""
        events, order = self.at(draw[TRUE_TIMES])
        return draw | {k: draw[k][order] for k in ("jumps",) if k in draw}, events, order

    def restored(self, draw: Draw, order: Ints) -> Draw:
        """Give any times, jumps and parents that are in this order, in that of the `events`."""
        back, scored = np.empty_like(order), self.events._record.scored
        back[order] = np.arange(len(order))
        found = {k: draw[k][back] for k in ("jumps", TRUE_TIMES) if k in draw}
        if PARENTS in draw:
            parents = np.zeros(len(order), np.int64)
            parents[order[scored]] = np.where(
                draw[PARENTS] < 0, draw[PARENTS], order.take(draw[PARENTS], mode="clip")
            )
            found[PARENTS] = parents[scored]
        return found

    def drawn(self, draws: Iterable[Draw], rng: np.random.Generator) -> Iterator[Floats]:
        """Give times for each draw of the parameters, from one chain that runs through them."""
        process, times = self.process, self.events._record.rows.times
        for number, draw in enumerate(draws):
            events, order = self.at(times)
            known = process.with_latent(draw, events, rng)
            known |= self.restored(known, order)
            for _ in range(_SETTLING * (1 if number else 5)):
                own, events, order = self.revealed(known | {TRUE_TIMES: times})
                parents = process.draw_parents(own, events, rng)
                moved = self.moved(own, events, events._record.rows.times, parents, rng)
                times = self.restored({TRUE_TIMES: moved}, order)[TRUE_TIMES]
            yield times

    def _linked(self, draw: Draw, events: Events, parents: Ints) -> tuple[Any, Kernels, Ints]:
        """Give the compiled moves, their kernels, and a parent for every event."""
        rows, channels = events._record.rows, self.process.at(draw).channels
        weights = np.array([x.children(rows.types, rows.marks, rows.sequences) for x in channels])
        if (jumps := channels[0].jumps) is not None:
            weights *= jumps.reshape(len(rows), -1)
        every = np.full(len(rows), GIVEN)
        every[events._record.scored] = np.maximum(parents, -1)
        core = module_named(around(time_moves, for_kernel(any_kernel, channels[0].kernel)))
        return (
            core,
            Kernels(np.array([x.table for x in channels]), weights, np.array(rows.types)),
            every,
        )

    def rescaled(
        self, draw: Draw, events: Events, parents: Ints, point: Floats, prior: Floats, rng: Any
    ) -> tuple[Floats, Floats] | None:
        """Move an exponential's unconstrained decays with the times, if it is brief enough."""
        if np.max(draw["decay"]) <= self._brief:
            return None
        core, kernels, every = self._linked(draw, events, parents)
        decays = point.copy(), prior, self._brief
        times = np.array(events._record.rows.times)
        return decays[0], core.rescaled(kernels, self.intervals, times, every, decays, rng)

    def moved(
        self, draw: Draw, events: Events, times: Floats, parents: Ints, rng: np.random.Generator
    ) -> Floats:
        """Give new times for events that `at` gave, from any that suit their parents."""
        process, times = self.process, np.array(times)
        core, kernels, every = self._linked(draw, events, parents)
        goals = time_moves.proposed(times, every, self.intervals, rng)
        rates = goal_rates = np.array(process.parentless_rates(draw, events), order="C")
        if len(rates) > 1:
            there, places = self.at(goals)
            goal_rates = np.empty_like(rates)
            goal_rates[places] = process.parentless_rates(draw, there)
        are_alike, offers = not (self._has_labels or "jumps" in draw), (goals, rates, goal_rates)
        return core.moved(kernels, self.intervals, times, every, offers, are_alike, rng)
