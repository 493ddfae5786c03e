"""`Events`: event times with their types, marks and window."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hawkes_pymc.arrays import Draw, Floats, Ints, Seed
from hawkes_pymc.errors import InputError
from hawkes_pymc.events import layout
from hawkes_pymc.events.binning import binned_record
from hawkes_pymc.events.counts import Counts
from hawkes_pymc.events.observed import Observed
from hawkes_pymc.events.record import Record, build_record
from hawkes_pymc.events.rows import Rows
from hawkes_pymc.events.shocks import as_shocks
from hawkes_pymc.events.ties import TOLERATED, tied
from hawkes_pymc.events.window import Window
from hawkes_pymc.timeline import INITIAL, SHOCK

if TYPE_CHECKING:
    import xarray as xr

#: Magnitudes are decimals, so 3.0 may be stored as 2.9999999.
MAGNITUDE_SLACK = 1e-6


class Events(Observed[Record]):
    """Events observed on a window. Immutable.

    Parameters
    ----------
    times : numbers, datetimes or timedeltas, in any order.
    types, sequences : a label for each event. ``sequences="day"`` splits dates by day.
    marks, locations : a number (such as a magnitude), and an (x, y) pair, for each event.
    start, end : the window; by default the first and last event. Earlier events are history.
        Several sequences need `end`: one value, a list, a mapping, a column, or ``"last"``.
    gaps : pairs of instants between which nothing is scored.
    given_first : treat each sequence's first event as history, as in a cascade.
    ties : ``"jitter"`` for rounded times, ``"merge"`` for repeated records, or ``"keep"``.
    resolution, seed : the width and the randomness of the jitter.
    unit, origin : what the numbers mean. Dates become days since the earliest by default.
    type_names : all the types, where some have no events.

    >>> events = Events([1.0, 2.0, 4.0], start=0, end=5)
    >>> [len(part) for part in events.split(2)]
    [2, 1]
    """

    def __init__(
        self,
        times: Any,
        *,
        types: Any = None,
        marks: Any = None,
        locations: Any = None,
        sequences: Any = None,
        start: Any = None,
        end: Any = None,
        gaps: Any = None,
        given_first: bool = False,
        ties: str | None = None,
        resolution: Any = None,
        seed: Seed = None,
        unit: str | None = None,
        origin: Any = None,
        type_names: Any = None,
    ) -> None:
        record = build_record(
            times, types=types, marks=marks, locations=locations, sequences=sequences,
            start=start, end=end, gaps=gaps, given_first=given_first, ties=ties,
            resolution=resolution, seed=seed, unit=unit, origin=origin, type_names=type_names,
        )  # fmt: skip
        super().__init__(record)

    def __len__(self) -> int:
        return len(self._scored)

    @cached_property
    def _scored(self) -> Rows:
        record = self._record
        return record.rows if record.scored.all() else record.rows[record.scored]

    @cached_property
    def _timeline(self) -> Floats:
        # Left writable: Numba would compile each likelihood again for a read-only array.
        return layout.to_timeline(self._record)

    def _memo(self, key: Any, make: Callable[[], Any], slot: str = "") -> Any:
        """Something costly that follows from these events. Each slot keeps its latest."""
        slots = self.__dict__.setdefault("_slots", {})
        if slot not in slots or slots[slot][0] != key:
            slots[slot] = key, make()
        return slots[slot][1]

    @property
    def _window(self) -> Window:
        return self._record.window

    @property
    def times(self) -> Floats:
        """The scored times, sorted within each sequence."""
        return self._scored.times

    @property
    def types(self) -> Ints:
        """Each scored event's index into `type_names`."""
        return self._scored.types

    @property
    def sequences(self) -> Ints:
        """Each scored event's index into `sequence_names`."""
        return self._scored.sequences

    @property
    def marks(self) -> Floats | None:
        """The scored events' marks, if any."""
        return self._scored.marks

    @property
    def locations(self) -> Floats | None:
        """The scored events' (x, y) or (longitude, latitude), if any."""
        return self._scored.locations

    @property
    def rows(self) -> Ints:
        """Each scored event's position in the input, from 0."""
        return self._scored.rows

    @property
    def parents(self) -> Ints | None:
        """If simulated, each true parent's row: -1 for the baseline, less for `initial`, and
        -1000 for a shock."""
        return self._scored.parents

    @property
    def sources(self) -> Ints | None:
        """If simulated, the type of each true parent or initial excitation, or else -1."""
        if self.parents is None:
            return None
        every = self._record.rows
        place = np.minimum(every.rows.searchsorted(self.parents), len(every) - 1)
        found = np.where(every.rows[place] == self.parents, every.types[place], -1)
        return np.where(
            (self.parents > SHOCK) & (self.parents <= INITIAL), INITIAL - self.parents, found
        )

    @property
    def shocks(self) -> Floats | None:
        """The times of outside shocks, from `with_shocks` or from a simulation."""
        return None if self._record.shocks is None else self._record.shocks.times

    @property
    def latent(self) -> Draw:
        """The marks as `jumps`, and any `shock_times` and `shock_jumps`: a simulation's truth, in
        the form that `loglik(events, latent=)` takes. History is included."""
        record, found = self._record, {"jumps": self._record.rows.marks}
        if (shocks := record.shocks) is not None:
            names = enumerate(record.sequence_names)
            each = {label: shocks.times[shocks.sequences == s] for s, label in names}
            found |= {"shock_times": each if len(each) > 1 else shocks.times}  # type: ignore[dict-item]
            found |= {"shock_jumps": shocks.marks}
        return {name: value for name, value in found.items() if value is not None}

    def with_shocks(self, times: Any) -> "Events":
        """These events with the times of outside shocks, such as news, for `DynamicContagion`.

        They are numbers, dates or `Events`, which all sequences share, or a mapping from each
        sequence to its own. Shocks after the window are kept, for scoring later events.
        """
        if isinstance(times, Events):
            scale, shift = times._clock.conversion_to(self._clock)
            times = times._record.rows.times * scale + shift
        return self._with(shocks=as_shocks(times, self._record))

    @cached_property
    def history(self) -> Rows:
        """The events that excite and are not scored, with `times`, `types` and `marks`."""
        return self._record.rows[~self._record.scored]

    @property
    def sequence_names(self) -> list[Any]:
        """The sorted sequence labels."""
        return list(self._record.sequence_names)

    @property
    def start(self) -> Any:
        """The window's start: a float, or an array for several sequences."""
        return _one_or_all(self._window.starts)

    @property
    def end(self) -> Any:
        """The window's end: a float, or an array for several sequences."""
        return _one_or_all(self._window.ends)

    @property
    def gaps(self) -> Floats:
        """The unobserved stretches, with shape (k, 2)."""
        return self._window.gaps

    @property
    def duration(self) -> float:
        """The observed time, without gaps and summed over the sequences."""
        return self._window.duration

    @property
    def n_tied(self) -> int:
        """The number of scored events that repeat an earlier time."""
        return int((tied(self._record.rows) & self._record.scored).sum())

    def between(self, a: Any, b: Any) -> "Events":
        """Score `(a, b]`, with all before it as history. The window's own start is included."""
        a, b = self._clock.instant(a, "a"), self._clock.instant(b, "b")
        first, last = self._window.starts.min(), self._window.ends.max()
        show, window = self._clock.show, self._window.cut(a, b)
        if a < first or b > last:
            raise InputError(
                f"({show(a)}, {show(b)}] reaches outside the window [{show(first)}, {show(last)}]."
            )
        if a >= b or window.duration <= 0:
            raise InputError(f"The window ({show(a)}, {show(b)}] is empty.")
        rows = self._record.rows
        scored = self._record.scored & ((rows.times > a) | (a == first))
        kept = rows.times <= b
        return self._with(rows=rows[kept], scored=scored[kept], window=window)

    def split(self, at: Any) -> tuple["Events", "Events"]:
        """The events up to and including `at`, and those after it with the first as history."""
        at = self._clock.instant(at, "at")
        first, last = self._window.starts.min(), self._window.ends.max()
        if not first < at < last:
            show = self._clock.show
            raise InputError(f"at={show(at)} must lie inside ({show(first)}, {show(last)}).")
        return self.between(first, at), self.between(at, last)

    def select(self, *, min_magnitude: float | None = None, types: Any = None) -> "Events":
        """Keep some events, history included, on the same window. `notes` reports the loss."""
        record = self._record
        rows, names, rules = record.rows, record.type_names, []
        kept = np.ones(len(rows), bool)
        if min_magnitude is not None:
            if rows.marks is None or rows.marks.ndim != 1:
                raise InputError("min_magnitude needs one mark for each event. Pass `marks=`.")
            kept &= rows.marks >= min_magnitude - MAGNITUDE_SLACK
            rules.append(f"below magnitude {min_magnitude:g}")
        if types is not None:
            wanted = [types] if np.ndim(types) == 0 else list(types)
            if not wanted or any(label not in names for label in wanted):
                raise InputError(f"types={wanted} must be some of {list(names)}.")
            chosen = np.array([label in wanted for label in names])
            kept &= chosen[rows.types]
            rows = replace(rows, types=(np.cumsum(chosen) - 1)[rows.types])
            names = tuple(label for label in names if label in wanted)
            rules.append("of other types")
        if kept.all() and names == record.type_names:
            return self
        note = f"Left out {(~kept).sum():,} of {len(rows):,} events: those {' or '.join(rules)}."
        return self._with(
            rows=rows[kept],
            scored=record.scored[kept],
            type_names=names,
            notes=(*record.notes, note),
        )

    @property
    def _total(self) -> int:
        return len(self)

    @property
    def _term_types(self) -> Ints:
        """The type of each term of the log-likelihood."""
        return self.types

    @property
    def _size(self) -> str:
        return f"{len(self):,} events"

    def _seen_until(self, ends: Floats) -> "Events":
        """All that was observed up to each sequence's time, before any split too, as scored."""
        window, rows = self._window, self._record.rows
        watched = (rows.times > window.anchors[rows.sequences]) & ~window.in_gap(rows.times)
        kept = rows.times <= ends[rows.sequences]
        # What is scored at the very start of a window does not belong to the time before it.
        kept &= ~self._record.scored | (ends > window.starts)[rows.sequences]
        earlier = replace(window, starts=window.anchors, ends=np.array(ends))
        return self._with(
            rows=rows[kept], scored=(self._record.scored | watched)[kept], window=earlier
        )

    def _instant(self, value: Any, name: str) -> float:
        return self._clock.instant(value, name)

    def _dates(self, times: Floats) -> pd.Index:
        return self._clock.dates(times)

    def _duration(self, value: Any, name: str) -> float:
        return self._clock.duration(value, name)

    def bin(self, width: Any) -> Counts:
        """Counts in bins from the start, with sequences added up.

        The last bin holds `end`, and may be short. A bin that overlaps a gap is missing. `notes`
        reports both.
        """
        return Counts._of(binned_record(self._record, self._duration(width, "width")))

    def to_frame(self) -> pd.DataFrame:
        """The scored events, one in each row, with the columns that apply."""
        columns: dict[str, Any] = {"time": self.times}
        if self.origin is not None:
            columns["date"] = self._clock.dates(self.times)
        if self.type_names != [0]:
            columns["type"] = np.array(self.type_names)[self.types]
        if self.sequence_names != [0]:
            columns["sequence"] = np.array(self.sequence_names)[self.sequences]
        if self.marks is not None and self.marks.ndim == 1:
            columns["mark"] = self.marks
        elif self.marks is not None:
            columns |= {f"mark_{k}": column for k, column in enumerate(self.marks.T)}
        if self.locations is not None:
            names = ("longitude", "latitude") if self._record.is_geographic else ("x", "y")
            columns |= dict(zip(names, self.locations.T, strict=True))
        columns["row"] = self.rows
        if self.parents is not None:
            columns["parent"] = self.parents
        return pd.DataFrame(columns).rename_axis("event")

    def to_xarray(self) -> "xr.Dataset":
        """`to_frame` as a Dataset along `event`, with dates in UTC and the window as attributes."""
        frame = self.to_frame()
        if self.origin is not None and self.origin.tz is not None:
            frame["date"] = frame["date"].dt.tz_convert(None)
        attrs = {"start": self.start, "end": self.end, "unit": self.unit or ""}
        return frame.to_xarray().assign_attrs(attrs)

    def to_draw(self) -> Floats:
        """The array that the distributions take as a value, for use in `pm.Data`."""
        return self._timeline.copy()

    @classmethod
    def from_draw(cls, draw: Any, *, like: "Events | None" = None) -> "Events":
        """The events in one padded draw of a distribution. `like` lends its labels and unit."""
        record = layout.from_timeline(draw)
        if like is None:
            return cls._of(record)
        labels = {
            "type_names": like._record.type_names,
            "sequence_names": like._record.sequence_names,
        }
        if any(len(getattr(record, key)) != len(names) for key, names in labels.items()):
            raise InputError("`like` must have as many types and sequences as the draw.")
        return cls._of(record)._with(clock=like._clock, **labels)

    def describe(self) -> dict[str, str]:
        """The data in a few labelled lines: what `repr`, `inspect` and the report show."""
        clock, window = self._clock, self._window
        lines = {"events": f"{len(self):,} scored, {len(self.history):,} history"}
        lines["window"] = (
            f"{clock.show(window.starts.min())} to {clock.show(window.ends.max())}, "
            f"{clock.show_duration(self.duration)} observed"
        )
        if self.origin is not None:
            lines["time"] = f"in the unit {self.unit!r}, since {clock.show(0)}"
        if len(self.sequence_names) > 1:
            lines["sequences"] = f"{len(self.sequence_names):,}"
        if len(self.gaps):
            lines["gaps"] = f"{len(self.gaps):,}"
        if self.type_names != [0]:
            counts = np.bincount(self.types, minlength=len(self.type_names))
            lines["types"] = self._type_totals(counts)
        if self.marks is not None and len(self):
            lines["marks"] = f"{self.marks.min():g} to {self.marks.max():g}"
        if self.shocks is not None:
            lines["shocks"] = f"{len(self.shocks):,}"
        if self.n_tied:
            lines["ties"] = f"{self.n_tied:,} ({self.n_tied / len(self):.1%})"
        return lines


def undecided_ties(events: Events) -> str | None:
    """Why these events cannot be fitted yet, if many are tied and no choice was made."""
    if events._record.ties is not None or events.n_tied <= TOLERATED * len(events):
        return None
    return (
        f"{events.n_tied:,} of {len(events):,} events ({events.n_tied / len(events):.0%}) share a "
        "time with an earlier one, which biases a fit. When you read the events, choose (--ties): "
        'ties="jitter" if times are rounded, ties="merge" if one event is logged several times, '
        'or ties="keep".'
    )


def _one_or_all(values: Floats) -> Any:
    return float(values[0]) if len(values) == 1 else values
