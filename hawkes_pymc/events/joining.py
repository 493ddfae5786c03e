"""Join later data to earlier ones, as one data set."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hawkes_pymc.errors import InputError
from hawkes_pymc.events.counts import Counts
from hawkes_pymc.events.events import Events
from hawkes_pymc.events.window import Window, as_gaps

_NOTHING_NEW = "These data end no later than the fitted ones, so there is nothing to add."


class Joined(NamedTuple):
    """`added` is `whole` with only the new part scored. It is None if the old part was revised."""

    whole: Any
    added: Any


def joined_counts(old: Counts, new: Counts) -> Joined:
    """`new` is on the grid of `old`, with the same first row."""
    seen, table = old._record.table, new._record.table
    if len(table) <= len(seen):
        raise InputError(_NOTHING_NEW)
    is_same = np.array_equal(table[: len(seen)], seen, equal_nan=True)
    whole = new._with(n_history=old._record.n_history)
    return Joined(whole, new._with(n_history=len(seen)) if is_same else None)


def joined_events(old: Events, new: Events) -> Joined:
    """`new` is on the clock of `old`. It may lack some of the sequences, and may have others."""
    names = tuple(dict.fromkeys([*old.sequence_names, *new.sequence_names]))
    code_of, known = {name: i for i, name in enumerate(names)}, len(old.sequence_names)
    codes = np.array([code_of[name] for name in new.sequence_names])
    before, after = old._window, new._window
    starts, ends, anchors = (
        np.resize(x, len(names)) for x in (before.starts, before.ends, before.anchors)
    )
    fresh = codes >= known
    starts[known:], ends[known:], anchors[known:] = (
        after.starts[fresh],
        after.starts[fresh],
        after.anchors[fresh],
    )
    seen, ends = ends, ends.copy()
    ends[codes] = np.maximum(seen[codes], after.ends)
    slack = 16 * np.spacing(np.abs(ends).max())
    if (ends <= seen + slack).all():
        raise InputError(_NOTHING_NEW)
    window = Window(starts, ends, anchors, as_gaps(np.vstack([old.gaps, new.gaps]), old._clock))

    past, rows = old._record.rows, new._record.rows
    sequences = codes[rows.sequences]
    is_shared = sequences < known
    # An event at the very end of the old window is new if the old data do not have it.
    last = np.full(len(names), -np.inf)
    np.maximum.at(last, past.sequences, past.times)
    is_added = ~is_shared | (rows.times > np.maximum(seen - slack, last + slack)[sequences])
    _require_same_past(old, new, codes, int(np.sum(new._record.scored & ~is_added)), slack)
    scored = np.where(is_shared, ~window.in_gap(rows.times), new._record.scored)[is_added]
    rows = replace(rows, sequences=sequences, parents=None)[is_added]
    if np.isin(rows.rows, past.rows).any():
        rows = replace(rows, rows=rows.rows + past.rows.max() + 1)
    both = past.joined(rows) if len(past) and len(rows) else past if len(past) else rows
    order, shocks = both.order(), new._record.shocks
    if shocks is not None:
        shocks = replace(shocks, sequences=codes[shocks.sequences])
        if (earlier := old._record.shocks) is not None:
            shocks = earlier[~np.isin(earlier.sequences, codes)].joined(shocks)
        shocks = shocks[shocks.order()]
    whole = old._with(
        rows=both[order], scored=np.append(old._record.scored, scored)[order], window=window,
        sequence_names=names, shocks=shocks, parameters=None,
    )  # fmt: skip
    only_new = np.append(np.zeros(len(past), bool), scored)[order]
    return Joined(whole, whole._with(scored=only_new, window=replace(window, starts=seen)))


def _require_same_past(old: Events, new: Events, codes: Any, count: int, slack: float) -> None:
    """`new` scores `count` events in the window of `old`. Refuse to drop any that `old` lacks."""
    first = np.full(max(codes.max() + 1, len(old.sequence_names)), np.inf)
    first[codes] = new._window.starts
    past = old._record.rows
    if count > (known := np.sum(past.times >= first[past.sequences] - slack)):
        raise InputError(
            f"The new data have {count:,} events where the fitted ones have {known:,}. If the "
            "earlier events were revised, fit the model again."
        )
