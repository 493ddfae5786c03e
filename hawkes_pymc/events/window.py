"""When each sequence was observed."""

import datetime as dt
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hawkes_pymc.arrays import Bools, Floats, Ints
from hawkes_pymc.errors import InputError
from hawkes_pymc.events.clock import NANOSECONDS, Clock

_TIME_OF_DAY = re.compile(r"\d{1,2}:\d{2}(:\d{2}(\.\d+)?)?")


class Spans(NamedTuple):
    """The observed stretches, in order of sequence and time."""

    sequences: Ints
    opens: Floats
    closes: Floats


@dataclass(frozen=True, eq=False)
class Window:
    """`[starts[s], ends[s]]` for each sequence `s`, less the `gaps` that all of them share.

    `anchors` are the starts before any split. Initial excitation enters there, so that the parts
    of a split add up to the whole. A sequence that a split leaves out has `start == end`.
    """

    starts: Floats
    ends: Floats
    anchors: Floats
    gaps: Floats  # (k, 2), sorted and apart; each is an open interval

    def __post_init__(self) -> None:
        for array in (self.starts, self.ends, self.anchors, self.gaps):
            array.flags.writeable = False

    @cached_property
    def spans(self) -> Spans:
        """These are the stretches between gaps. Each sequence has at least one, perhaps empty."""
        after = np.append(-np.inf, self.gaps[:, 1])
        before = np.append(self.gaps[:, 0], np.inf)
        first = np.searchsorted(before, self.starts, "left")
        counts = np.maximum(np.searchsorted(after, self.ends, "right") - first, 1)
        sequences = np.repeat(np.arange(len(counts)), counts)
        piece = np.arange(counts.sum()) + np.repeat(first - np.cumsum(counts) + counts, counts)
        opens = np.clip(after[piece], self.starts[sequences], self.ends[sequences])
        return Spans(sequences, opens, np.clip(before[piece], opens, self.ends[sequences]))

    @property
    def duration(self) -> float:
        """The observed time, summed over the sequences."""
        return float(np.sum(self.spans.closes - self.spans.opens))

    @property
    def length(self) -> float:
        """This is the time from start to end of the longest sequence, gaps included."""
        return float(np.max(self.ends - self.starts))

    def in_gap(self, times: Floats) -> Bools:
        """Whether each time lies strictly inside a gap."""
        begun = np.searchsorted(self.gaps[:, 0], times, "left")
        return begun > np.searchsorted(self.gaps[:, 1], times, "right")

    def observed_by(self, times: Floats, sequences: Ints) -> Floats:
        """Observed time up to each instant, with the sequences laid one after another."""
        lengths = self._without_gaps(self.ends) - self._without_gaps(self.starts)
        inside = np.clip(times, self.starts[sequences], self.ends[sequences])
        offsets = np.cumsum(lengths) - lengths - self._without_gaps(self.starts)
        return self._without_gaps(inside) + offsets[sequences]

    def cut(self, a: float, b: float) -> "Window":
        """The part from `a` to `b`."""
        starts, ends = (np.clip(t, self.starts, self.ends) for t in (a, b))
        return replace(self, starts=starts, ends=ends)

    def following(self, horizon: float) -> "Window":
        """The stretch of this length after each end."""
        return replace(self, starts=self.ends, ends=self.ends + horizon)

    def converted(self, scale: float, shift: float) -> "Window":
        """The same window on another clock."""
        parts = (self.starts, self.ends, self.anchors, self.gaps)
        return Window(*(part * scale + shift for part in parts))

    def _without_gaps(self, times: Floats) -> Floats:
        if not len(self.gaps):
            return times
        lost = np.append(0.0, np.cumsum(self.gaps[:, 1] - self.gaps[:, 0]))
        return times - np.interp(times, self.gaps.ravel(), np.repeat(lost, 2)[1:-1])


def as_gaps(gaps: Any, clock: Clock) -> Floats:
    """Pairs of instants as a sorted array, with overlapping gaps joined."""
    if gaps is None or not len(gaps):
        return np.empty((0, 2))
    if any(isinstance(gap, str) or np.shape(gap) != (2,) for gap in gaps):
        raise InputError("gaps must be a list of (from, to) pairs, such as [(2, 3), (7, 9)].")
    joined: list[list[float]] = []
    for a, b in sorted([clock.instant(edge, "gaps") for edge in gap] for gap in gaps):
        if a >= b:
            raise InputError(f"The gap from {clock.show(a)} to {clock.show(b)} has no length.")
        if joined and a <= joined[-1][1]:
            joined[-1][1] = max(b, joined[-1][1])
        else:
            joined.append([a, b])
    return np.array(joined)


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
    hours = times * (NANOSECONDS[clock.unit] / NANOSECONDS["h"])
    seen = np.flatnonzero(np.bincount((hours % 24 * 4).astype(np.int64), minlength=96))
    quiet = (np.diff(seen, append=seen[0] + 96).max() - 1) / 4
    # Dates with no time of day are ties, and a few bursts can miss the same hours by chance.
    active_hours = len(np.unique(hours[:: max(1, len(hours) // 20_000)] // 1))
    if quiet < 4 or len(seen) < 4 or np.ptp(hours) < 24 or active_hours < 8:
        return None
    return (
        f"No event falls in the same {quiet:g} hours of any day. If nothing was recorded then, "
        'pass `gaps=` or `sequence="day"`: a night read as silence inflates the branching.'
    )
