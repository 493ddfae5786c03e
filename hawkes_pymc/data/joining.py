"""Join later data to earlier ones, as one data set."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hawkes_pymc.arrays import Bools, Floats, Ints
from hawkes_pymc.data.alignment import shared_sequences, time_slack
from hawkes_pymc.data.counts import Counts
from hawkes_pymc.data.events import Events
from hawkes_pymc.data.rows import Rows
from hawkes_pymc.data.window import Window
from hawkes_pymc.errors import InputError

_NOTHING_NEW = "These data end no later than the fitted ones, so there is nothing to add."


class Joined(NamedTuple):
    """`added` is `whole` with only the new part scored. It is None if the old part was revised."""

    whole: Any
    added: Any


def joined_counts(old: Counts, new: Counts) -> Joined:
    """`new` is on the grid of `old`, with the same first row."""
    seen, table = old._record.table, new._record.table
    is_same = np.array_equal(table[: len(seen)], seen[: len(table)], equal_nan=True)
    if len(table) <= len(seen) and is_same:
        raise InputError(_NOTHING_NEW)
    whole = new._with(table=np.vstack([table, seen[len(table) :]]), n_history=old._record.n_history)
    return Joined(whole, new._with(n_history=len(seen)) if is_same else None)


class _Side(NamedTuple):
    """One of two data sets, with the sequences of both. Those that it lacks have NaN as edges."""

    rows: Rows
    scored: Bools
    starts: Floats
    ends: Floats
    anchors: Floats
    gaps: list[Floats]
    shocks: Rows | None

    @classmethod
    def of(cls, events: Events, names: tuple[Any, ...]) -> "_Side":
        record, window, code_of = (
            events._record,
            events._window,
            {k: i for i, k in enumerate(names)},
        )
        codes = np.array([code_of[name] for name in record.sequence_names])
        edges, gaps = np.full((3, len(names)), np.nan), [np.empty((0, 2))] * len(names)
        edges[:, codes] = window.starts, window.ends, window.anchors
        for own, code in enumerate(codes):
            gaps[code] = window.gaps_of(own)
        rows = replace(record.rows, sequences=codes[record.rows.sequences], parents=None)
        order, shocks = rows.order(), record.shocks
        if shocks is not None:
            shocks = replace(shocks, sequences=codes[shocks.sequences])
        return cls(rows[order], record.scored[order], edges[0], edges[1], edges[2], gaps, shocks)

    def holds(self, chosen: Any = slice(None)) -> Bools:
        """Whether each sequence has any of these rows."""
        return np.bincount(self.rows.sequences[chosen], minlength=len(self.starts)) > 0

    @property
    def are_given(self) -> Bools:
        """Whether each sequence opens with an event that is given, as by `given_first`."""
        is_first = np.diff(self.rows.sequences, prepend=-1) > 0
        is_at_start = self.rows.times == self.anchors[self.rows.sequences]
        return self.holds(is_first & is_at_start & ~self.scored)


def joined_events(old: Events, new: Events) -> Joined:
    """`new` is on the clock of `old`. It may lack some of the sequences, and may have others.

    Where the two differ about a time that `new` covers, `new` holds.
    """
    names = tuple(
        sorted({*old.sequence_names, *new.sequence_names}, key=lambda x: (isinstance(x, str), x))
    )
    before, after = _Side.of(old, names), _Side.of(new, names)
    slack = max(time_slack(old), time_slack(new))
    # A sequence begins in the new data if the old lack it, or ended before its given first event.
    is_fresh = np.isnan(before.starts) | (
        after.are_given & ~before.holds() & (after.anchors >= before.ends)
    )
    window = _window(before, after, is_fresh, slack)
    seen = np.where(is_fresh, window.starts, before.ends)

    twins = _twins(before.rows, after.rows, slack)
    is_added = twins < 0
    is_lost = _withdrawn(before, after, twins, slack)
    rows = after.rows
    # More history revises nothing in a sequence that was not yet watched.
    is_past = rows.times < np.where(seen > window.starts, seen, -np.inf)[rows.sequences] - slack
    late, lost = int(np.sum(is_added & is_past)), int(is_lost.sum())
    earlier = replace(window, ends=seen)
    is_revised = bool(late or lost) or abs(earlier.duration - old.duration) > slack * len(names)
    if not is_revised and (window.ends <= seen + slack).all():
        raise InputError(_NOTHING_NEW)

    past, rows = before.rows[~is_lost], rows[is_added]
    if np.isin(rows.rows, past.rows).any():
        rows = replace(rows, rows=rows.rows + past.rows.max() + 1)
    both = past.joined(rows) if len(past) and len(rows) else past if len(past) else rows
    # At the very start of a window, only the data that held the event know whether it is scored.
    is_first = np.append(before.scored[~is_lost], after.scored[is_added])
    is_first &= both.times == window.starts[both.sequences]
    scored = window.watches(both) | (is_first & ~window.in_gap(both.times, both.sequences))
    order, shocks = both.order(), after.shocks
    if shocks is not None:
        if (known := before.shocks) is not None:
            since = np.nan_to_num(after.anchors + slack, nan=np.inf)
            np.minimum.at(since, shocks.sequences, shocks.times - slack)
            shocks = known[known.times <= since[known.sequences]].joined(shocks)
        shocks = shocks[shocks.order()]
    elif (known := before.shocks) is not None:
        # A list that goes past the old window was meant to cover later events too.
        is_lasting = (known.times > before.ends[known.sequences]).any()
        shocks = replace(known, marks=None) if is_lasting else None
    note = f"The new data revise the earlier ones: {late:,} events came, and {lost:,} went."
    whole = old._with(
        rows=both[order], scored=scored[order], window=window, sequence_names=names, shocks=shocks,
        parameters=None, refusals=new._record.refusals, notes=(*old.notes, *[note] * is_revised),
    )  # fmt: skip
    only_new = (scored & (np.arange(len(both)) >= len(past)))[order]
    added = whole._with(scored=only_new, window=replace(window, starts=seen))
    return Joined(whole, None if is_revised else added)


def without_repeats(new: Events, old: Events) -> Events:
    """Make history of any first events of `new` that are the last of `old`, on the edge of both."""
    (mine, theirs), slack = shared_sequences(new, old), time_slack(old)
    meets = np.abs(new._window.starts[mine] - old._window.ends[theirs]) <= slack
    rows, past, codes = new._record.rows, old._scored, np.full(len(new.sequence_names), -1)
    codes[mine[meets]] = theirs[meets]
    own = np.flatnonzero(new._record.scored & (rows.times <= new._window.starts[rows.sequences]))
    last = past[past.times >= old._window.ends[past.sequences] - slack]
    twins = _twins(last, replace(rows[own], sequences=codes[rows.sequences[own]]), slack)
    if not (twins >= 0).any():
        return new
    return new._with(scored=new._record.scored & ~np.isin(np.arange(len(rows)), own[twins >= 0]))


def _window(before: _Side, after: _Side, is_fresh: Bools, slack: float) -> Window:
    """Give the window of both. Any time between the two is a gap of that sequence."""
    starts = np.where(is_fresh, after.starts, before.starts)
    anchors = np.where(is_fresh, after.anchors, before.anchors)
    ends = np.fmax(before.ends, after.ends)
    # The gap before a given event takes that event in, so that it stays unscored.
    opens = np.where(after.are_given, np.nextafter(after.anchors, np.inf), after.anchors)
    gaps = []
    for s, (old, new) in enumerate(zip(before.gaps, after.gaps, strict=True)):
        if not (is_fresh[s] or np.isnan(opens[s])):
            told_until = min(before.ends[s], after.ends[s])
            old = np.vstack([np.minimum(old, after.anchors[s]), np.maximum(old, told_until)])
            if after.anchors[s] > before.ends[s] + slack:
                old = np.vstack([old, [before.ends[s], opens[s]]])
        gaps.append(new if is_fresh[s] else np.vstack([old, new]))
    return Window(starts, ends, anchors, np.empty((0, 2))).with_gaps(gaps)


def _twins(old: Rows, new: Rows, slack: float) -> Ints:
    """Find each new row among the old ones, or give -1. Times may differ by rounding."""
    if not (len(old) and len(new)):
        return np.full(len(new), -1)
    keys, wanted = old.sequences + 1j * old.times, new.sequences + 1j * (new.times - slack)
    near = np.minimum(keys.searchsorted(wanted), len(old) - 1)
    times = np.where(np.abs(old.times[near] - new.times) <= slack, old.times[near], new.times)
    shared = [k for k in ("marks", "locations") if k in old.columns() and k in new.columns()]

    def entries(rows: Rows, times: Floats) -> pd.MultiIndex:
        # Marks that are rates carry the rounding of a change of unit.
        others = [np.float32(getattr(rows, name)) for name in shared]
        table = pd.DataFrame(np.column_stack([rows.sequences, times, rows.types, *others]))
        return pd.MultiIndex.from_frame(table.assign(tie=table.groupby([*table]).cumcount()))

    return entries(old, old.times).get_indexer(entries(new, times))


def _withdrawn(before: _Side, after: _Side, twins: Ints, slack: float) -> Bools:
    """Find the old rows that the new data cover, and lack."""
    rows, since = before.rows, after.anchors + slack
    # History that the old data hold too may be a mere excerpt. Any other is told in full.
    until = np.minimum(after.anchors, before.ends) - slack
    is_own = after.holds((twins < 0) & (after.rows.times < until[after.rows.sequences]))
    told = is_own[after.rows.sequences]
    np.minimum.at(since, after.rows.sequences[told], after.rows.times[told] - slack)
    is_covered = (rows.times > since[rows.sequences]) & (rows.times <= after.ends[rows.sequences])
    is_lost = is_covered & ~np.isin(np.arange(len(rows)), twins)
    is_rival = (twins < 0) & (after.rows.times <= before.ends[after.rows.sequences])
    if is_lost.sum() - is_rival.sum() > max(is_covered.sum() / 2, 2):
        raise InputError(
            f"The new data lack {is_lost.sum():,} of the {is_covered.sum():,} fitted events in "
            "their window. If they hold only later events, give them the fit's end as `start`. "
            "If those events were withdrawn, fit the model again."
        )
    return is_lost
