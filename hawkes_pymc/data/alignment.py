"""Bring new events into the unit, origin and labels of earlier ones, or refuse."""

from dataclasses import replace
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Bools, Floats, Ints
from hawkes_pymc.data.columns import as_numbers
from hawkes_pymc.data.counts import Counts
from hawkes_pymc.data.events import Events
from hawkes_pymc.data.rows import Rows
from hawkes_pymc.errors import InputError, NotSupported


def require_events(events: Any, name: str = "events") -> Events:
    """Refuse anything but `Events`, and score again any events that `with_hidden` hid."""
    if isinstance(events, Counts):
        raise NotSupported(
            "This needs event times, but these are `Counts`. Use `hp.DiscreteHawkes` (--model "
            "discrete), or `hp.Hawkes().fit(counts)`."
        )
    if not isinstance(events, Events):
        raise InputError(
            f"{name} must be `Events`, not {type(events).__name__}. "
            "Use `hp.Events(times, start=..., end=...)` or `hp.read_events(path)`."
        )
    # Another model may have made history of events inside the window. That must not carry over.
    if not events._window.watches(events.history).any():
        return events
    return events._with(scored=events._record.scored | events._window.watches(events._record.rows))


def with_hidden(events: Events, hidden: Bools, reason: str) -> Events:
    """Turn the `hidden` rows into history, even within the window.

    Only the ETAS likelihoods accept such events. `reason` goes into the notes.
    """
    if not (count := np.sum(hidden & events._record.scored)):
        return events
    note = f"{count:,} events {reason}. They excite, and are not scored."
    notes = tuple(dict.fromkeys([*events.notes, note]))
    return events._with(scored=events._record.scored & ~hidden, notes=notes)


def require_counts(counts: Any, name: str = "counts") -> Counts:
    """Refuse anything but `Counts`, with a message that says how to make them."""
    if not isinstance(counts, Counts):
        way = "`events.bin(width)`" if isinstance(counts, Events) else "`hp.Counts(array)`"
        raise InputError(
            f"{name} must be `Counts`, not {type(counts).__name__}. "
            f"Use {way} or `hp.read_counts(path)`."
        )
    return counts


def with_type_count(events: Events, count: int) -> Events:
    """Fit the events' labels to a model with `count` types. Labels 0, 1, ... need not all occur."""
    names = events.type_names
    if len(names) == count:
        return events
    numbered = all(type(name) is int and 0 <= name < count for name in names)
    if not (numbered or not len(events._record.rows)):
        raise InputError(
            f"The parameters are for {count} types, but the events have {len(names)}: "
            f"{names[:10]}. To add types that have no events, pass `type_names=` to `Events`."
        )
    if names == [0] and len(events._record.rows) > 1:
        raise InputError(
            f"The parameters are for {count} types, but the events have only one. "
            f"Pass `types=`, and `type_names=range({count})` if some have no events."
        )
    return _relabelled(events, tuple(range(count)))


def without_types(events: Events, reason: str) -> Events:
    """The same events as one type, with a note if that loses anything."""
    record = events._record
    if record.type_names == (0,):
        return events
    lost = (f"The {len(record.type_names)} types were pooled: {reason}.",)
    return events._with(
        rows=replace(record.rows, types=np.zeros_like(record.rows.types)),
        type_names=(0,),
        notes=record.notes + lost * (len(record.type_names) > 1),
    )


def without_marks(events: Events, reason: str) -> Events:
    """The same events with no marks, and a note if they had some."""
    rows = events._record.rows
    if rows.marks is None:
        return events
    note = f"The marks were ignored: {reason}."
    return events._with(rows=replace(rows, marks=None), notes=(*events.notes, note))


def with_jumps(events: Events, jumps: Any) -> Events:
    """Make `jumps` the marks, after checking that each event has a positive one for each type."""
    rows, m = events._record.rows, len(events.type_names)
    if jumps is rows.marks and jumps is not None and jumps.shape[1:] == (m,) and (jumps > 0).all():
        return events
    if jumps is None and len(rows):
        raise InputError("latent_jumps=False needs the jumps as the events' `marks`.")
    marks = np.empty((0, m)) if jumps is None else as_numbers(jumps, "The jumps", len(rows))
    marks = marks[:, None] if marks.ndim == 1 else marks
    if marks.shape[1] != m:
        raise InputError(
            f"The marks have shape {np.shape(jumps)}, but jumps need a column for each of the {m} "
            "types. To ignore the marks, pass latent_jumps=True (--latent-jumps yes)."
        )
    if (marks <= 0).any():
        event, target = np.argwhere(marks <= 0)[0]
        raise InputError(
            f"Jumps must be positive, but that from row {rows.rows[event]} to type "
            f"{events.type_names[target]!r} is {marks[event, target]:g}. For marks of any sign, "
            "use `Hawkes(mark_effect=)`."
        )
    return events._with(rows=replace(rows, marks=marks))


def converted(new: Events, like: Events, mark_time_power: int = 0) -> Events:
    """Convert `new` to the unit, origin and type labels of `like`.

    `mark_time_power` is the power of time in the marks' unit, so that they are rescaled too.
    """
    if not len(new._record.rows) and new.unit is None:  # no times say what the window's numbers are
        new = new._with(clock=like._clock)
    scale, shift = new._clock.conversion_to(like._clock)
    if (scale, shift) != (1, 0):
        rows = replace(new._record.rows, times=new._record.rows.times * scale + shift)
        if mark_time_power and rows.marks is not None:
            rows = replace(rows, marks=rows.marks * float(scale) ** mark_time_power)
        if (shocks := new._record.shocks) is not None:
            shocks = replace(shocks, times=shocks.times * scale + shift, marks=None)
        window, width = new._window.converted(scale, shift), new._record.resolution
        new = new._with(rows=rows, window=window, shocks=shocks, resolution=width and width * scale)
    if len(like.type_names) == len(new.type_names) == 1 and [0] in (
        like.type_names,
        new.type_names,
    ):
        return new._with(clock=like._clock, type_names=like._record.type_names)
    return _relabelled(new._with(clock=like._clock), like._record.type_names)


def continuing(new: Events, old: Events) -> Events:
    """Return `new`, with the events of `old` that came before it added to its history."""
    mine, theirs = shared_sequences(new, old)
    rows, window, past = new._record.rows, new._window, old._record.rows
    slack = time_slack(old)
    firsts = np.full(len(window.starts), np.inf)
    np.minimum.at(firsts, rows.sequences, rows.times)
    until = np.full(len(old.sequence_names), -np.inf)
    renamed = np.zeros(len(old.sequence_names), int)
    until[theirs] = np.minimum(firsts - slack, window.starts + slack)[mine]
    renamed[theirs] = mine
    past = past[past.times <= until[past.sequences]]
    sequences = renamed[past.sequences]
    # The old events get row numbers from -3 downwards, which cannot clash with the new ones'.
    past = replace(
        past,
        times=np.minimum(past.times, window.starts[sequences]),
        sequences=sequences,
        rows=-3 - past.rows,
    )
    anchors = window.anchors.copy()
    anchors[mine] = np.minimum(anchors[mine], old._window.anchors[theirs])
    both = past.joined(rows) if len(past) and len(rows) else past if len(past) else rows
    order = both.order()
    scored = np.append(np.zeros(len(past), bool), new._record.scored)
    # Unobserved time before the new window becomes gaps, or a filter would read it as quiet time.
    unseen = [window.gaps_of(s) for s in range(len(anchors))]
    for s, earlier in zip(mine, theirs, strict=True):
        hole = [[old._window.ends[earlier], np.inf]]
        before = np.minimum(np.vstack([old._window.gaps_of(earlier), hole]), window.anchors[s])
        unseen[s] = np.vstack([before[before[:, 1] - before[:, 0] > slack], unseen[s]])
    window = replace(window, anchors=anchors).with_gaps(unseen)
    shocks = _continued_shocks(new, old, renamed, theirs)
    return new._with(rows=both[order], scored=scored[order], window=window, shocks=shocks)


def _continued_shocks(new: Events, old: Events, renamed: Ints, shared: Ints) -> Rows | None:
    """Join the new events' shocks to the old shocks that came before them.

    If the new events have none, the old shocks are used only if some lie after the old window,
    which shows that the list was meant to cover later events too.
    """
    ours, theirs = new._record.shocks, old._record.shocks
    if theirs is None:
        return ours
    if ours is None and not (theirs.times > old._window.ends[theirs.sequences]).any():
        return None
    theirs = theirs[np.isin(theirs.sequences, shared)]
    theirs = replace(theirs, sequences=renamed[theirs.sequences], marks=None)
    if ours is not None:
        firsts = new._window.starts + time_slack(old)
        np.minimum.at(firsts, ours.sequences, ours.times - time_slack(old))
        theirs = theirs[theirs.times <= firsts[theirs.sequences]].joined(ours)
    return theirs[theirs.order()]


def overlap_and_hole(new: Events, old: Events) -> tuple[float, float]:
    """Return the longest overlap of the two windows, and the longest unobserved time between."""
    mine, theirs = shared_sequences(new, old)
    a, b = new._window, old._window
    shared = np.minimum(a.ends[mine], b.ends[theirs]) - np.maximum(a.starts[mine], b.starts[theirs])
    hole = (a.anchors[mine] - b.ends[theirs])[a.ends[mine] > a.starts[mine]]

    def longest(lengths: Floats) -> float:
        return float(lengths[lengths > time_slack(old)].max(initial=0))

    return longest(shared), longest(hole)


def difference(a: Events | Counts, b: Events | Counts) -> str | None:
    """Name the first difference that makes scores on the two incomparable, or return None."""
    if type(a) is not type(b):
        return "kinds of data"
    if a._clock != b._clock:
        return "units or origins"
    if a.type_names != b.type_names and max(len(a.type_names), len(b.type_names)) > 1:
        return "types"
    if isinstance(a, Counts) or isinstance(b, Counts):
        if (a.start, a.end) != (b.start, b.end):
            return "windows"
        return None if np.array_equal(a._scored, b._scored, equal_nan=True) else "counts"  # type: ignore[arg-type]
    # Closed hours that a fit found are its own claim that nothing happens then.
    is_claimed = a._record.schedule or b._record.schedule
    seen = [(x._window.starts, x._window.ends) if is_claimed else x._window.spans for x in (a, b)]
    if not all(map(np.array_equal, *seen)):
        return "windows"
    same = all(
        np.array_equal(getattr(a, k), getattr(b, k)) for k in ("times", "types", "sequences")
    )
    return None if same else "events"


def _relabelled(events: Events, names: tuple[Any, ...]) -> Events:
    record = events._record
    code_of = {str(name): code for code, name in enumerate(names)}
    codes = np.array([code_of.get(str(name), -1) for name in record.type_names])[record.rows.types]
    if (codes < 0).any():
        stranger = record.type_names[record.rows.types[np.argmin(codes)]]
        found = "no types" if record.type_names == (0,) else f"the type {stranger!r}"
        known = "no types" if names == (0,) else f"the types {list(names)}"
        raise InputError(f"The new events have {found}, but the fit has {known}.")
    return events._with(rows=replace(record.rows, types=codes), type_names=names)


def shared_sequences(new: Events, old: Events) -> tuple[Ints, Ints]:
    code_of = {name: code for code, name in enumerate(old.sequence_names)}
    pairs = [(i, code_of[name]) for i, name in enumerate(new.sequence_names) if name in code_of]
    mine, theirs = np.array(pairs, np.int64).reshape(-1, 2).T
    return mine, theirs


def time_slack(events: Events) -> float:
    """Return the largest rounding error to allow in times that were converted to another clock."""
    return 16 * float(np.spacing(np.abs([events._window.starts, events._window.ends]).max()))
