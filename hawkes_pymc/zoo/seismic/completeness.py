"""The smallest magnitude that a catalogue records, where that changes in time."""

import re
from typing import Any, NamedTuple

import numpy as np

from hawkes_pymc import timeline as tl
from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.data.earthquakes import day_of
from hawkes_pymc.data.events import Events
from hawkes_pymc.data.window import Spans
from hawkes_pymc.errors import InputError

RULE = "aftershocks"
_STEP, _SOONEST = 0.1, 1 / 86_400  # the rule goes in steps of magnitude, from a second on


def accept(value: Any) -> Any:
    """Check a user's choice, and give None, `RULE`, a list of [time, magnitude], or a column.

    A column is a dict of its name and, once it is fitted, the `steps` that it took.
    """
    if value is None or (isinstance(value, str) and value == RULE):
        return value
    if isinstance(value, dict) and "column" in value:
        return value
    if isinstance(value, str) and re.fullmatch(r"[^\W\d][^=]*", value):
        return {"column": value}
    if isinstance(value, str):
        value = [item.rsplit("=", 1) for item in re.split(r"\s*[,;]\s*", value.strip())]
    try:
        steps = [
            [time, float(level)]
            for time, level in (value.items() if hasattr(value, "items") else value)
        ]
    except (TypeError, ValueError):
        steps = []
    if not steps or not np.isfinite([level for _, level in steps]).all():
        raise InputError(
            f'completeness must be "{RULE}", the name of a column, or pairs of a time and the '
            f'magnitude after it, as in {{0: 4.0, 0.5: 3.0}} or "0=4,0.5=3", not {value!r}.'
        )
    return steps


def on_clock(choice: Any, events: Events) -> Any:
    """Give the choice with its times as numbers, in order."""
    if isinstance(choice, dict):
        edges, levels = _from_column(choice, events)
        return choice | {"steps": np.column_stack([edges[0], levels[0]]).tolist()}
    if not isinstance(choice, list):
        return choice
    return sorted(
        [float(events._instant(time, "A time of `completeness`")), level] for time, level in choice
    )


class Thresholds(NamedTuple):
    """In each sequence, `levels[s][j]` holds after `edges[s][j]`. Before them, all is recorded."""

    edges: list[Floats]
    levels: list[Floats]

    @classmethod
    def of(cls, choice: Any, events: Events, lowest: float) -> "Thresholds":
        """Make the thresholds. The rule uses all events, scored or not, and stops at `lowest`."""
        rows, count = events._record.rows, len(events.sequence_names)
        if isinstance(choice, dict):
            return cls(*_from_column(choice, events))
        if choice != RULE:
            edges, levels = np.transpose(on_clock(choice, events))
            return cls([edges] * count, [levels] * count)
        day = day_of(events)
        each = [_after_shocks(rows[rows.sequences == s], lowest, day) for s in range(count)]
        return cls(*map(list, zip(*each, strict=True)))

    def at(self, times: Floats, sequences: Ints) -> Floats:
        """Give the threshold at these times."""
        found = np.empty(len(times))
        for s in np.unique(sequences):
            own = sequences == s
            found[own] = np.append(-np.inf, self.levels[s])[self.edges[s].searchsorted(times[own])]
        return found

    def inserted(self, timeline: Floats, floor: float, step: float) -> Floats:
        """Insert a LEVEL row at each edge. Magnitudes lie on a grid of `step` from `floor`."""
        parts = np.split(timeline, np.flatnonzero(timeline[tl.ROLE] == tl.NEW)[1:], axis=1)
        for s, (part, edges, levels) in enumerate(zip(parts, self.edges, self.levels, strict=True)):
            excess, kept = np.maximum(levels - floor, 0), edges < part[tl.TIME, -1]
            rows = np.zeros((len(part), kept.sum()))
            rows[tl.TIME], rows[tl.ROLE] = np.maximum(edges[kept], part[tl.TIME, 0]), tl.LEVEL
            rows[tl.MARK] = (np.ceil(excess / step - 1e-4) * step if step else excess)[kept]
            parts[s] = np.insert(
                part, np.maximum(part[tl.TIME].searchsorted(edges[kept], "right"), 1), rows, axis=1
            )
        return np.ascontiguousarray(np.hstack(parts))


def in_force(timeline: Floats) -> Floats:
    """Give the MARK of the latest LEVEL row at each row, or 0 before a sequence's first."""
    roles = timeline[tl.ROLE]
    rows = np.maximum.accumulate(((roles == tl.NEW) | (roles == tl.LEVEL)) * np.arange(len(roles)))
    return timeline[tl.MARK, rows] * (roles[rows] == tl.LEVEL)


def stretches(timeline: Floats) -> dict[float, Spans]:
    """Split the window of a timeline with LEVEL rows by the threshold's excess over the floor."""
    times, roles, _, marks = timeline[: tl.MARK + 1, timeline[tl.ROLE] > tl.HISTORY]
    is_set = (roles == tl.LEVEL) | (roles == tl.NEW)
    excess = np.where(roles == tl.LEVEL, marks, 0)[is_set][is_set.cumsum() - 1]
    rows = np.flatnonzero(np.cumsum(1 * (roles == tl.OPEN) - (roles == tl.CLOSE)))
    groups = {level: rows[excess[rows] == level] for level in np.unique(excess[rows])}
    return {level: Spans(0 * own, times[own], times[own + 1]) for level, own in groups.items()}


def _from_column(choice: dict[str, Any], events: Events) -> tuple[list[Floats], list[Floats]]:
    """Give each sequence's edges and levels. An event's threshold holds since the event before.

    Events without the column, such as simulated ones, take the steps of the fitted data.
    """
    rows, name, count = events._record.rows, choice["column"], len(events.sequence_names)
    kept = None if rows.completeness is None else events._record.completeness_column
    if kept is None or kept.casefold() != name.casefold():
        if "steps" in choice:
            edges, levels = np.reshape(choice["steps"], (-1, 2)).T
            return [edges] * count, [levels] * count
        raise InputError(
            f'completeness is {name!r}, which is not "{RULE}" or a column of these events. '
            "`read_events` keeps the first column of numbers whose name has the word 'mc' or "
            f"'completeness', and it kept {'none' if kept is None else repr(kept)}."
        )
    all_edges, all_levels = [], []
    for s, beginning in enumerate(events._record.beginnings):
        own: Any = rows[rows.sequences == s]
        changes = np.diff(own.completeness, prepend=np.inf) != 0
        all_edges.append(np.append(beginning - 1, own.times)[:-1][changes])
        all_levels.append(own.completeness[changes])
    return all_edges, all_levels


def _after_shocks(rows: Any, lowest: float, day: float) -> tuple[Floats, Floats]:
    """Give the edges and the levels of the threshold that follows large events.

    It is `magnitude - 4.5 - 0.75 * log10(lag in days)` (Helmstetter, Kagan and Jackson, 2006),
    rounded up to a tenth, and the highest over the earlier events.
    """
    marks = np.empty(0) if rows.marks is None else rows.marks
    grid = np.arange(np.floor(lowest / _STEP + 1e-4), marks.max(initial=lowest) / _STEP) * _STEP
    spells = []
    for level in grid:  # each is exceeded for a while after every large enough event
        lasts = 10 ** ((marks - 4.5 - level) / 0.75)
        begins = rows.times[lasts > _SOONEST]
        spells.append((begins, np.maximum.accumulate(begins + day * lasts[lasts > _SOONEST])))
    edges = np.unique(
        np.concatenate([np.empty(0), *(times for spell in spells for times in spell)])
    )
    levels = np.full(len(edges), -np.inf)
    for level, (begins, ends) in zip(grid, spells, strict=True):
        levels[np.append(-np.inf, ends)[begins.searchsorted(edges, "right")] > edges] = (
            level + _STEP
        )
    changes = levels != np.append(-np.inf, levels[:-1])
    return edges[changes], levels[changes]
