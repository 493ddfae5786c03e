"""When each sequence was observed."""

import datetime as dt
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from hawkes_pymc.arrays import Bools, Floats, Ints
from hawkes_pymc.data.clock import NANOSECONDS, Clock
from hawkes_pymc.data.rows import Rows
from hawkes_pymc.errors import InputError

_TIME_OF_DAY = re.compile(r"\d{1,2}:\d{2}(:\d{2}(\.\d+)?)?")


class Spans(NamedTuple):
    """The observed stretches, in order of sequence and time."""

    sequences: Ints
    opens: Floats
    closes: Floats

    def before(self, times: Floats) -> Floats:
        """Give the observed time before each of these, summed over the sequences."""
        origin, observed = self.opens.min(), np.zeros(len(times))
        for sign, edges in ((1, self.opens), (-1, self.closes)):
            edges = np.sort(edges) - origin
            count = np.searchsorted(edges, times - origin)
            observed += sign * (count * (times - origin) - np.append(0, edges.cumsum())[count])
        return observed


@dataclass(frozen=True, eq=False)
class Window:
    """`[starts[s], ends[s]]` for each sequence `s`, less its gaps.

    `anchors` are the starts before any split. Initial excitation enters there, so that the parts
    of a split add up to the whole. A sequence that a split leaves out has `start == end`.
    """

    starts: Floats
    ends: Floats
    anchors: Floats
    gaps: Floats  # (k, 2), in order of owner and time, and apart; each is an open interval
    owners: Ints | None = None  # each gap's sequence, unless all the sequences share the gaps

    def __post_init__(self) -> None:
        for array in (self.starts, self.ends, self.anchors, self.gaps):
            array.flags.writeable = False

    @cached_property
    def spans(self) -> Spans:
        """These are the stretches between gaps. Each sequence has at least one, perhaps empty."""
        every = np.arange(len(self.starts))
        first = self._passed(0, self.starts, every, "left")
        counts = np.maximum(self._passed(1, self.ends, every, "right") + 1 - first, 1)
        sequences = np.repeat(every, counts)
        piece = np.arange(counts.sum()) + np.repeat(first - np.cumsum(counts) + counts, counts)
        (low, high), gaps = self.gap_rows[:, sequences], np.pad(self.gaps, [(0, 1), (0, 0)])
        after = np.where(piece > low, gaps[piece - 1, 1], -np.inf)
        before = np.where(piece < high, gaps[piece, 0], np.inf)
        opens = np.clip(after, self.starts[sequences], self.ends[sequences])
        return Spans(sequences, opens, np.clip(before, opens, self.ends[sequences]))

    @cached_property
    def span_rows(self) -> tuple[Floats, Ints]:
        """These are the spans as rows of opening and closing, and where each sequence's begin."""
        edges = self.spans.sequences.searchsorted(np.arange(len(self.starts) + 1))
        return np.column_stack(self.spans[1:]), edges

    @cached_property
    def gap_rows(self) -> Ints:
        """These two rows say where each sequence's gaps begin and end in `gaps`."""
        every = np.arange(len(self.starts))
        if self.owners is None:
            return np.array([0 * every, 0 * every + len(self.gaps)])
        return np.array([self.owners.searchsorted(every, side) for side in ("left", "right")])

    def gaps_of(self, sequence: int) -> Floats:
        """Give a copy of one sequence's gaps."""
        return self.gaps[slice(*self.gap_rows[:, sequence])].copy()

    def with_gaps(self, each: Sequence[Floats]) -> "Window":
        """Give the same window with these gaps for each sequence, which may overlap."""
        each = [_merged(gaps) for gaps in each]
        if all(np.array_equal(gaps, each[0]) for gaps in each):
            return replace(self, gaps=each[0], owners=None)
        owners = np.repeat(np.arange(len(each)), list(map(len, each)))
        return replace(self, gaps=np.vstack(each), owners=owners)

    def of(self, sequences: Ints) -> "Window":
        """Give the window of some of the sequences."""
        window = Window(
            self.starts[sequences], self.ends[sequences], self.anchors[sequences], self.gaps
        )
        if self.owners is None:
            return window
        return window.with_gaps([self.gaps_of(s) for s in sequences])

    @property
    def duration(self) -> float:
        """The observed time, summed over the sequences."""
        return float(np.sum(self.spans.closes - self.spans.opens))

    @property
    def length(self) -> float:
        """This is the time from start to end of the longest sequence, gaps included."""
        return float(np.max(self.ends - self.starts))

    def in_gap(self, times: Floats, sequences: Ints) -> Bools:
        """Whether each time lies strictly inside a gap of its sequence."""
        begun = self._passed(0, times, sequences, "left")
        return begun > self._passed(1, times, sequences, "right")

    def watches(self, rows: Rows) -> Bools:
        """Whether each event lies after the start of its sequence, and in no gap."""
        is_later = rows.times > self.starts[rows.sequences]
        return is_later & ~self.in_gap(rows.times, rows.sequences)

    def observed_by(self, times: Floats, sequences: Ints) -> Floats:
        """Observed time up to each instant, with the sequences laid one after another."""
        owners, opens, closes = self.spans
        inside, lengths = np.maximum(times, self.starts[sequences]), closes - opens
        span = _keys(owners, opens).searchsorted(_keys(sequences, inside), "right") - 1
        span = np.maximum(span, owners.searchsorted(sequences))
        return (lengths.cumsum() - lengths)[span] + np.clip(times - opens[span], 0, lengths[span])

    def cut(self, a: float, b: float) -> "Window":
        """The part from `a` to `b`."""
        starts, ends = (np.clip(t, self.starts, self.ends) for t in (a, b))
        return replace(self, starts=starts, ends=ends)

    def following(self, horizon: float) -> "Window":
        """The stretch of this length after each end."""
        return replace(self, starts=self.ends, ends=self.ends + horizon)

    def converted(self, scale: float, shift: float) -> "Window":
        """The same window on another clock."""
        parts = ("starts", "ends", "anchors", "gaps")
        return replace(self, **{name: getattr(self, name) * scale + shift for name in parts})

    def _passed(
        self, edge: int, times: Floats, sequences: Ints, side: Literal["left", "right"]
    ) -> Ints:
        """Find each time's place in `gaps`, by their starts (0) or their ends (1)."""
        if self.owners is None:
            return self.gaps[:, edge].searchsorted(times, side)
        return _keys(self.owners, self.gaps[:, edge]).searchsorted(_keys(sequences, times), side)


def _keys(sequences: Ints, times: Floats) -> np.ndarray:
    """NumPy orders complex numbers by their real parts first, so these go by sequence and time."""
    return sequences + 1j * times


def _merged(gaps: Floats) -> Floats:
    """Sort the gaps, and join those that overlap."""
    joined: list[list[float]] = []
    for a, b in sorted(gaps.tolist()):
        if joined and a <= joined[-1][1]:
            joined[-1][1] = max(b, joined[-1][1])
        elif a < b:
            joined.append([a, b])
    return np.reshape(joined, (-1, 2))


def as_gaps(gaps: Any, clock: Clock, names: tuple[Any, ...]) -> list[Floats]:
    """Give the gaps of each sequence from a mapping, or else the one list that all share."""
    if not isinstance(gaps, Mapping):
        return [_as_pairs(gaps, clock)]
    if strays := [label for label in gaps if label not in names]:
        raise InputError(f"gaps has an entry for {strays[0]!r}, which is no sequence.")
    return [_as_pairs(gaps.get(label), clock) for label in names]


def _as_pairs(gaps: Any, clock: Clock) -> Floats:
    gaps = () if gaps is None else gaps
    if any(isinstance(gap, str) or np.shape(gap) != (2,) for gap in gaps):
        raise InputError("gaps must be a list of (from, to) pairs, such as [(2, 3), (7, 9)].")
    pairs = np.reshape([[clock.instant(edge, "gaps") for edge in gap] for gap in gaps], (-1, 2))
    for a, b in pairs[pairs[:, 0] >= pairs[:, 1]][:1]:
        raise InputError(f"The gap from {clock.show(a)} to {clock.show(b)} has no length.")
    return pairs


def as_bounds(
    value: Any, name: str, clock: Clock, sequences: Ints, names: tuple[Any, ...]
) -> Floats:
    """`start` or `end` for each sequence: from one value, a mapping, a list or a column."""
    if isinstance(value, Mapping):
        if missing := [label for label in names if label not in value]:
            raise InputError(f"{name} has no entry for the sequence {missing[0]!r}.")
        return np.array([clock.instant(value[label], name) for label in names])
    if np.ndim(value) == 0:
        return np.full(len(names), clock.instants(value, name)[0])
    if isinstance(value, pd.Series | pd.Index) and value.dtype.kind == "M" and not value.hasnans:
        clock.instant(value.array[0], name)  # refuses dates for plain numbers
        values = clock.numbers(pd.DatetimeIndex(value))
    else:
        values = clock.instants(value, name)
    is_column = values.shape == sequences.shape and (
        isinstance(value, pd.Series) or len(values) != len(names)
    )
    if not is_column:
        if values.shape != (len(names),):
            raise InputError(
                f"{name} has {len(values)} values. Give one, one for each of the {len(names)} "
                f"sequences, or one for each of the {len(sequences)} events."
            )
        return values
    bounds = np.full(len(names), np.nan)
    bounds[sequences] = values
    if (differs := bounds[sequences] != values).any():
        label = names[sequences[np.argmax(differs)]]
        raise InputError(f"{name} has more than one value within the sequence {label!r}.")
    return bounds


def split_by_day(
    times: Floats, clock: Clock, start: Any, end: Any
) -> tuple[Ints, tuple[str, ...], Any, Any]:
    """Make a sequence for each date. Return the events' codes, the names, the starts and the ends.

    `start` and `end` may be times of day. They default to the earliest and latest time of day at
    which any event falls.
    """
    if clock.origin is None or clock.unit is None or not len(times):
        raise InputError('sequence="day" needs times that are dates.')
    dates = clock.dates(times)
    codes, days = pd.factorize(dates.tz_localize(None).normalize(), sort=True)
    hours = dates.tz_localize(None) - days[codes]
    # Dates are rounded to a microsecond, which must not put an event outside its day's window.
    slack = 1e3 / NANOSECONDS[clock.unit]

    def bound(value: Any, usual: pd.Timedelta, margin: float) -> Any:
        if isinstance(value, dt.time) or (isinstance(value, str) and _TIME_OF_DAY.fullmatch(value)):
            text = str(value)
            return clock.numbers(days + pd.Timedelta(text + ":00" * (2 - text.count(":"))))
        return clock.numbers(days + usual) + margin if value is None else value

    names = tuple(days.strftime("%Y-%m-%d"))
    return codes, names, bound(start, hours.min(), -slack), bound(end, hours.max(), slack)


def nightly_silence(times: Floats, clock: Clock) -> str | None:
    """A warning if events stop for the same hours of every day, as on an exchange."""
    if clock.origin is None or clock.unit is None or len(times) < 100:
        return None
    hours = times[:: len(times) // 100_000 + 1] * (NANOSECONDS[clock.unit] / NANOSECONDS["h"])
    seen = np.flatnonzero(np.bincount((hours % 24 * 4).astype(np.int64), minlength=96))
    quiet = (np.diff(seen, append=seen[0] + 96).max() - 1) / 4
    # Dates with no time of day are ties, and a few bursts can miss the same hours by chance.
    active_hours = len(np.unique(hours[:: max(1, len(hours) // 20_000)] // 1))
    if quiet < 4 or len(seen) < 4 or np.ptp(hours) < 24 or active_hours < 8:
        return None
    return (
        f"No event falls in the same {quiet:g} hours of any day. `hp.fit` finds closed hours. "
        'For a model that you name, pass `gaps=` or `sequence="day"` if nothing was recorded then: '
        "a night read as silence inflates the branching."
    )
