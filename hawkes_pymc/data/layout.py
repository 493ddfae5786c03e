"""Lay events out as a timeline (see `hawkes_pymc.timeline`), and read one back."""

from dataclasses import replace
from typing import Any

import numpy as np

from hawkes_pymc import timeline as tl
from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.data.record import Record
from hawkes_pymc.data.rows import Rows
from hawkes_pymc.data.window import Window
from hawkes_pymc.errors import InputError

# The order of rows that share a time, indexed by role. History at a window's opening comes
# before it, and a scored event at either edge falls inside.
_RANK = np.array([5, 2, 0, 1, 4, 6, 3])


def to_timeline(record: Record, watched: bool = False) -> Floats:
    """Lay out a record's events and window as a timeline. The events keep their order.

    With `watched`, flagged rows mark the stretches that were observed before a split.
    """
    rows, window = record.rows, record.window
    spans, every = window.spans, np.arange(len(window.starts))
    blocks: list[tuple[Floats, Ints, Any]] = [
        (rows.times, rows.sequences, np.where(record.scored, tl.SCORED, tl.HISTORY)),
        (record.beginnings, every, tl.NEW),
        (window.anchors, every, tl.START),
        (spans.opens, spans.sequences, tl.OPEN),
        (spans.closes, spans.sequences, tl.CLOSE),
    ]
    flags = [np.zeros(sum(len(block[0]) for block in blocks))]
    if watched:
        earlier = replace(window, starts=window.anchors, ends=window.starts).spans
        kept = earlier.closes > earlier.opens
        for edges, flag in ((earlier.opens, 1.0), (earlier.closes, -1.0)):
            blocks.append((edges[kept], earlier.sequences[kept], tl.PROBE))
            flags.append(np.full(kept.sum(), flag))
    times = np.concatenate([block[0] for block in blocks])
    sequences = np.concatenate([block[1] for block in blocks])
    roles = np.concatenate([np.broadcast_to(block[2], len(block[0])) for block in blocks])
    ranks = _RANK[roles.astype(np.intp)]
    # History that follows a scored event at the same time must not overtake it.
    latest = np.maximum.accumulate(np.where(record.scored, np.arange(len(rows)), 0))
    is_tied = (rows.times[latest] == rows.times) & (rows.sequences[latest] == rows.sequences)
    ranks[: len(rows)][is_tied & record.scored[latest]] = _RANK[int(tl.SCORED)]
    order = np.lexsort((ranks, times, sequences))

    # The timeline holds one mark, or one for each type. No likelihood reads other marks.
    marks = (
        np.zeros((len(rows), 1))
        if rows.marks is None
        else rows.marks.reshape(len(rows), *rows.marks.shape[1:] or [1])
    )
    if marks.shape[1] not in (1, len(record.type_names)):
        marks = np.zeros((len(rows), 1))
    timeline = np.zeros((tl.MARK + marks.shape[1], len(order)))
    timeline[tl.TIME], timeline[tl.ROLE] = times[order], roles[order]
    is_event = order < len(rows)
    timeline[tl.TYPE, is_event] = rows.types[order[is_event]]
    timeline[tl.TYPE, timeline[tl.ROLE] == tl.NEW] = len(record.type_names)
    if len(flags) > 1:
        timeline[tl.MARK] = np.concatenate(flags)[order]
    timeline[tl.MARK :, is_event] = marks[order[is_event]].T
    return timeline


def to_table(record: Record, timeline: Floats) -> Floats:
    """Add to the record's timeline any places, and any shocks.

    Shocks lie in the padding, whose role is infinite: each has its time, its sequence as the type,
    and its jump as the mark, or -1 if that is not known.
    """
    table, places, shocks = timeline.copy(), record.rows.locations, record.shocks
    if places is not None and len(table) == tl.X:
        table = with_places(table, places, np.zeros(len(places)))[: tl.DENSITY]
        table[tl.MARK, 0] = tl.AS_GIVEN
    if shocks is None:
        return table
    padding = np.zeros((len(table), len(shocks)))
    padding[tl.TIME], padding[tl.ROLE], padding[tl.TYPE] = shocks.times, np.inf, shocks.sequences
    padding[tl.MARK] = -1.0 if shocks.marks is None else shocks.marks
    return np.hstack([table, padding])


def from_timeline(table: Any) -> Record:
    """The record that a timeline, padded or not, stands for. It has no labels and no clock."""
    timeline = np.asarray(table, dtype=np.float64)
    if timeline.ndim != 2 or len(timeline) < len(tl.FIELDS) or timeline[tl.ROLE, 0] != tl.NEW:
        raise InputError(
            f"A draw is an array of shape (fields, rows) from one of the distributions, "
            f"but this has shape {timeline.shape}. Select one chain and one draw first."
        )
    times, roles, types, *columns = timeline[:, np.isfinite(timeline[tl.ROLE])]
    places, columns = (
        (np.column_stack(columns[1:3]), columns[:1]) if columns[0][0] else (None, columns)
    )
    marks = columns[0] if len(columns) == 1 else np.column_stack(columns)
    sequences: Ints = np.cumsum(roles == tl.NEW) - 1
    count = int(sequences[-1]) + 1
    opens = times[roles == tl.OPEN]
    closes = times[roles == tl.CLOSE]
    owner = sequences[roles == tl.OPEN]
    edges = np.searchsorted(owner, np.arange(count + 1))
    is_gap = np.diff(owner) == 0
    gaps = np.column_stack([closes[:-1], opens[1:]])[is_gap]
    window = Window(opens[edges[:-1]], closes[edges[1:] - 1], times[roles == tl.START], gaps)
    if len(gaps):
        window = window.with_gaps(np.split(gaps, owner[1:][is_gap].searchsorted(range(1, count))))
    is_event = roles <= tl.HISTORY
    rows = Rows(
        times[is_event],
        types[is_event].astype(np.int64),
        sequences[is_event],
        np.arange(is_event.sum()),
        marks=marks[is_event] if marks.any() or places is not None else None,
        locations=None if places is None else places[is_event],
    )
    when, _, where, sizes = timeline[: tl.X, np.isinf(timeline[tl.ROLE]) & np.isfinite(timeline[0])]
    shocks = Rows.plain(when, where, None if (sizes < 0).any() else sizes) if len(when) else None
    cut = ("This draw is explosive: it passed max_events, and holds only some of its events.",)
    return Record(
        rows,
        roles[is_event] == tl.SCORED,
        window,
        type_names=tuple(range(int(types[0]))),
        sequence_names=tuple(range(count)),
        shocks=shocks,
        warnings=cut * (tl.EXPLOSIVE in types),
    )


def with_places(timeline: Floats, points: Floats, densities: Floats) -> Floats:
    """Add the fields X, Y and DENSITY to a timeline, given a point and a density for each event."""
    placed = np.zeros((tl.DENSITY + 1, timeline.shape[1]))
    placed[: tl.X], placed[tl.MARK, 0] = timeline[: tl.X], tl.IN_PLANE
    placed[tl.X :, timeline[tl.ROLE] <= tl.HISTORY] = [*points.T, densities]
    return placed


def with_probes(timeline: Floats, at: Floats, sequence: int) -> tuple[Floats, Ints]:
    """Return one sequence's timeline with a PROBE row for each time in `at` and each type.

    The second result says where those rows are, by time and type.
    """
    edges = np.append(np.flatnonzero(timeline[tl.ROLE] == tl.NEW), timeline.shape[1])
    own, kinds = timeline[:, edges[sequence] : edges[sequence + 1]], int(timeline[tl.TYPE, 0])
    probes = np.zeros((len(own), len(at) * kinds))
    probes[tl.TIME], probes[tl.ROLE] = np.repeat(at, kinds), tl.PROBE
    probes[tl.TYPE] = np.tile(np.arange(kinds), len(at))
    both = np.hstack([own, probes])
    both[tl.TIME, 0] = both[tl.TIME].min()
    order = np.argsort(both[tl.TIME], kind="stable")
    places = np.empty_like(order)
    places[order] = np.arange(len(order))
    return np.ascontiguousarray(both[:, order]), places[own.shape[1] :].reshape(len(at), kinds)
