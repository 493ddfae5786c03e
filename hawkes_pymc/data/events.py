"""`Events`: event times with their types, marks and window."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from itertools import compress
from reprlib import repr as repr_of
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hawkes_pymc.arguments import checks_arguments
from hawkes_pymc.arrays import Bools, Draw, Floats, Ints, Seed
from hawkes_pymc.data import layout
from hawkes_pymc.data.binning import binned_record
from hawkes_pymc.data.counts import Counts
from hawkes_pymc.data.observed import Observed
from hawkes_pymc.data.record import Record, build_record
from hawkes_pymc.data.rows import Rows
from hawkes_pymc.data.shocks import as_shocks
from hawkes_pymc.data.ties import TOLERATED, step_of, tied
from hawkes_pymc.data.window import Window
from hawkes_pymc.errors import InputError, warn
from hawkes_pymc.timeline import INITIAL, SHOCK

if TYPE_CHECKING:
    import xarray as xr

#: Magnitudes are decimals, so 3.0 may be stored as 2.9999999.
MAGNITUDE_SLACK = 1e-6


class Events(Observed[Record]):
    """Hold event times, their labels and marks, and the window in which they were observed.

    The events inside the window are *scored*, which means that a likelihood counts them. Events
    before the window or in a gap are *history*: they excite later events, but are not scored.
    `len(events)` is the number of scored events. The object is immutable.

    Parameters
    ----------
    times : array_like
        The time of each event, as numbers, datetimes or timedeltas, in any order.
    types : array_like, optional
        A type label for each event. By default all events have one type.
    marks : array_like, optional
        A number for each event, such as a magnitude, or a row of numbers for each event. The name
        of a pandas Series, such as ``"mag"``, tells `hp.fit` whether they are magnitudes.
    locations : array_like of shape (n, 2), optional
        An (x, y) pair for each event.
    sequences : array_like or "day", optional
        A label for each event, which says to which independent sequence it belongs. ``"day"`` makes
        a sequence for each date, and then `start` and `end` may be times of day.
    start : float, date, array_like or mapping, optional
        When observation began. The default is the time of each sequence's first event. Earlier
        events are history. For several sequences, it takes a list, a mapping or a column too.
    end : float, date, array_like, mapping or "last", optional
        When observation stopped. No event may come after it. For one sequence, the default is the
        time of the last event. Several sequences need `end`, unless they are days. Give one value,
        a list in the order of `sequence_names`, a mapping from sequence labels, a column with a
        value for each event, or ``"last"`` to end each at its last event, which biases a fit.
    gaps : list of pairs, or mapping, optional
        The (from, to) instants of stretches that were not observed. Nothing is scored in them. A
        mapping from sequence labels to such lists gives each sequence its own.
    given_first : bool, default False
        Whether to treat each sequence's first event as history, as in a cascade that it starts.
    ties : {"latent", "jitter", "merge", "keep"}, optional
        What it means that events share a time. With ``"latent"``, times are rounded, and a fit
        samples each true time within the `resolution` that follows it. That is the default where
        times lie on a grid that is coarse enough to matter. ``"jitter"`` moves each event later by
        one random part of `resolution`. ``"merge"`` is for repeated records, and keeps one event
        for each time and type. ``"keep"`` takes the times as exact.
    resolution : float, str or Timedelta, optional
        The step to which the times were rounded. By default it is read off the times.
    seed : int or numpy.random.Generator, optional
        The seed of the jitter. Without one, the jitter is the same on every call.
    unit : str, optional
        The unit of time, such as ``"s"`` or ``"day"``. Dates and timedeltas are converted to it,
        and to days by default. For plain numbers it only names the unit.
    origin : date, optional
        The date of time 0. If the times are dates, the default is the earliest of them. With plain
        numbers, it needs `unit` too.
    type_names : list, optional
        All the type labels. Give them if some types have no events.

    Examples
    --------
    >>> events = Events([1.0, 2.0, 4.0], start=0, end=5)
    >>> [len(part) for part in events.split(2)]
    [2, 1]
    """

    @checks_arguments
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
        """Cache a costly result of `make()` under `key`. Each slot keeps only its latest."""
        slots = self.__dict__.setdefault("_slots", {})
        if slot not in slots or slots[slot][0] != key:
            slots[slot] = key, make()
        return slots[slot][1]

    @property
    def _window(self) -> Window:
        return self._record.window

    @property
    def times(self) -> Floats:
        """These are the times of the scored events, sorted within each sequence."""
        return self._scored.times

    @property
    def types(self) -> Ints:
        """Each scored event's type is given as an index into `type_names`."""
        return self._scored.types

    @property
    def sequences(self) -> Ints:
        """Each scored event's sequence is given as an index into `sequence_names`."""
        return self._scored.sequences

    @property
    def marks(self) -> Floats | None:
        """These are the marks of the scored events, or None if the events have no marks."""
        return self._scored.marks

    @property
    def locations(self) -> Floats | None:
        """Each row is a scored event's (x, y) or (longitude, latitude); None if there are none."""
        return self._scored.locations

    @property
    def rows(self) -> Ints:
        """These are the positions that the scored events had in the input, counted from 0."""
        return self._scored.rows

    @property
    def parents(self) -> Ints | None:
        """For simulated events, this gives the row of each scored event's true parent.

        A negative value means that the parent is not an event. It is -1 for the baseline, ``-2 -
        s`` for the `initial` excitation from type ``s``, and -1000 for an outside shock. The
        property is None if the parents are not known, as for real data.
        """
        return self._scored.parents

    @property
    def sources(self) -> Ints | None:
        """For simulated events, this gives the type of each scored event's true parent.

        The type is an index into `type_names`. An event that the `initial` excitation caused has
        the type from which that excitation came, and any other event with no parent has -1. The
        property is None if `parents` is None.
        """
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
        """These are the times of outside shocks, from `with_shocks` or a simulation, or None."""
        return None if self._record.shocks is None else self._record.shocks.times

    @property
    def latent(self) -> Draw:
        """This dict holds a simulation's true latent variables, for `loglik(events, latent=)`.

        The jumps are under `jumps`, and any shocks are under `shock_times` and `shock_jumps`.
        History is included. A key is absent if the events do not hold its values.
        """
        record, rows = self._record, self._record.rows
        found = {"jumps": rows.marks if rows.jumps is None else rows.jumps}
        if (shocks := record.shocks) is not None:
            names = enumerate(record.sequence_names)
            each = {label: shocks.times[shocks.sequences == s] for s, label in names}
            found |= {"shock_times": each if len(each) > 1 else shocks.times}  # type: ignore[dict-item]
            found |= {"shock_jumps": shocks.marks}
        return {name: value for name, value in found.items() if value is not None}

    def with_shocks(self, times: Any) -> "Events":
        """Attach the times of outside shocks, such as news, for `DynamicContagion`.

        Parameters
        ----------
        times : array_like, Events or mapping
            Numbers, dates or `Events` give shocks that all sequences share. A mapping from sequence
            labels to times gives each sequence its own. Shocks after the window are kept, so that
            later events can be scored.

        Returns
        -------
        Events
            The same events with these shocks, which replace any that they had.
        """
        if isinstance(times, Events):
            scale, shift = times._clock.conversion_to(self._clock)
            times = times._record.rows.times * scale + shift
        return self._with(shocks=as_shocks(times, self._record))

    @cached_property
    def history(self) -> Rows:
        """These events excite but are not scored, and have `times`, `types` and `marks`."""
        return self._record.rows[~self._record.scored]

    @property
    def sequence_names(self) -> list[Any]:
        """This list holds the labels of the sequences, in sorted order."""
        return list(self._record.sequence_names)

    @property
    def start(self) -> Any:
        """The window starts at this time, which is an array if there are several sequences."""
        return _one_or_all(self._window.starts)

    @property
    def end(self) -> Any:
        """The window ends at this time, which is an array if there are several sequences."""
        return _one_or_all(self._window.ends)

    @property
    def gaps(self) -> Any:
        """Each row of this (k, 2) array is the start and end of a stretch that was not observed.

        If the sequences' gaps differ, this is a dict of such arrays by sequence.
        """
        window = self._window
        if window.owners is None:
            return window.gaps
        return {name: window.gaps_of(s) for s, name in enumerate(self.sequence_names)}

    @property
    def duration(self) -> float:
        """This is the length of time that was observed, less gaps and summed over the sequences."""
        return self._window.duration

    @property
    def n_tied(self) -> int:
        """This many scored events have the same time as an earlier event of their sequence."""
        return int((tied(self._record.rows) & self._record.scored).sum())

    def between(self, a: Any, b: Any) -> "Events":
        """Narrow the window to `(a, b]`, and keep all earlier events as history.

        Parameters
        ----------
        a : float, date or duration
            The new start, which must lie within the window. An event at exactly `a` is scored only
            if `a` is the window's own start.
        b : float, date or duration
            The new end, which must lie within the window and after `a`.

        Returns
        -------
        Events
            The events up to and including `b`, on the narrower window.
        """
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
        """Split the events in time, such as into a training set and a test set.

        Parameters
        ----------
        at : float, date or duration
            The time at which to split. It must lie strictly inside the window.

        Returns
        -------
        before : Events
            The events up to and including `at`.
        after : Events
            The events after `at`, with all the earlier ones as their history.
        """
        at = self._clock.instant(at, "at")
        first, last = self._window.starts.min(), self._window.ends.max()
        if not first < at < last:
            show = self._clock.show
            raise InputError(f"at={show(at)} must lie inside ({show(first)}, {show(last)}).")
        return self.between(first, at), self.between(at, last)

    def select(
        self, *, min_magnitude: float | None = None, types: Any = None, sequences: Any = None
    ) -> "Events":
        """Keep only the events that are large enough, or that have certain types or sequences.

        Parameters
        ----------
        min_magnitude : float, optional
            The smallest mark to keep. The events must have one mark each.
        types : label or list of labels, optional
            The types to keep. The others are removed from `type_names` too.
        sequences : label or list of labels, optional
            The sequences to keep, with their windows, gaps and shocks.

        Returns
        -------
        Events
            The chosen events on the same window. The history is filtered in the same way, and
            `notes` says how many events were left out.
        """
        if sequences is not None:
            return self._of_sequences(sequences).select(min_magnitude=min_magnitude, types=types)
        record = self._record
        rows, names, rules = record.rows, record.type_names, []
        kept = np.ones(len(rows), bool)
        if min_magnitude is not None and len(rows):
            if rows.marks is None or rows.marks.ndim != 1:
                raise InputError("min_magnitude needs one mark for each event. Pass `marks=`.")
            kept &= rows.marks >= min_magnitude - MAGNITUDE_SLACK
            rules.append(f"below magnitude {min_magnitude:g}")
        if types is not None:
            is_wanted = _among(names, types, "types")
            kept &= is_wanted[rows.types]
            rows = replace(rows, types=(np.cumsum(is_wanted) - 1)[rows.types])
            names = tuple(compress(names, is_wanted))
            rules.append("of other types")
        cut = max((x for x in (min_magnitude, record.min_magnitude) if x is not None), default=None)
        if kept.all() and (names, cut) == (record.type_names, record.min_magnitude):
            return self
        chosen = self._with(rows=rows, type_names=names, min_magnitude=cut)
        return chosen._keeping(kept, f"those {' or '.join(rules)}")

    def _of_sequences(self, labels: Any) -> "Events":
        record = self._record
        is_wanted = _among(record.sequence_names, labels, "sequences")
        kept = self._keeping(is_wanted[record.rows.sequences], "those of other sequences")
        codes, shocks = np.cumsum(is_wanted) - 1, record.shocks
        if shocks is not None:
            shocks = shocks[is_wanted[shocks.sequences]]
            shocks = replace(shocks, sequences=codes[shocks.sequences])
        return kept._with(
            rows=replace(kept._record.rows, sequences=codes[kept._record.rows.sequences]),
            window=record.window.of(np.flatnonzero(is_wanted)),
            sequence_names=tuple(compress(record.sequence_names, is_wanted)),
            shocks=shocks,
        )

    def _keeping(self, kept: Bools, others: str) -> "Events":
        """Keep these rows, history included, and note which the `others` were."""
        if kept.all():
            return self
        record = self._record
        note = f"Left out {(~kept).sum():,} of {len(kept):,} events: {others}."
        return self._with(
            rows=record.rows[kept], scored=record.scored[kept], notes=(*record.notes, note)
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
        """Return the events up to each sequence's time in `ends`, with any split undone.

        Events that are history only because of a split are scored again.
        """
        window, rows = self._window, self._record.rows
        kept = rows.times <= ends[rows.sequences]
        # What is scored at the very start of a window does not belong to the time before it.
        kept &= ~self._record.scored | (ends > window.starts)[rows.sequences]
        earlier = replace(window, starts=window.anchors, ends=np.array(ends))
        scored = self._record.scored | earlier.watches(rows)
        return self._with(rows=rows[kept], scored=scored[kept], window=earlier)

    def _instant(self, value: Any, name: str) -> float:
        return self._clock.instant(value, name)

    def _dates(self, times: Floats) -> pd.Index:
        return self._clock.dates(times)

    def _duration(self, value: Any, name: str) -> float:
        return self._clock.duration(value, name)

    def bin(self, width: Any) -> Counts:
        """Count the events in bins of equal width, beginning at the window's start.

        If that is merely the first event, dated bins begin at its midnight, or at its whole hour
        and so on. If the window ends at a last event that has a date alone, it takes in that day.

        Parameters
        ----------
        width : float, str or Timedelta
            The width of a bin, as a number in the events' unit or a duration such as ``"1h"``.

        Returns
        -------
        Counts
            The counts by bin and type, with the sequences added up. Earlier events become bins of
            history. Only whole bins are scored: a short first one is history, a short last one is
            left out, and one that was not fully observed is missing. `notes` reports each.
        """
        return Counts._of(binned_record(self._record, self._duration(width, "width")))

    def to_frame(self) -> pd.DataFrame:
        """Return the scored events as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each event, with its `time` and its `row` in the input. Where they apply,
            there are also the columns `date`, `type`, `sequence`, `mark` (or `mark_0`, `mark_1` and
            so on), `x` and `y` (or `longitude` and `latitude`), a catalogue's column of
            completeness, `id`, and `parent`.
        """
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
        record = self._record
        if record.rows.completeness is not None:
            columns[str(record.completeness_column)] = self._scored.completeness
        if record.rows.ids is not None:
            columns["id"] = self._scored.ids
        columns["row"] = self.rows
        if self.parents is not None:
            columns["parent"] = self.parents
        return pd.DataFrame(columns).rename_axis("event")

    def to_xarray(self) -> "xr.Dataset":
        """Return the scored events as an xarray Dataset.

        Returns
        -------
        xarray.Dataset
            The columns of `to_frame` along the dimension `event`. Dates that have a time zone are
            converted to UTC. The attributes are `start`, `end` and `unit`.
        """
        frame = self.to_frame()
        if self.origin is not None and self.origin.tz is not None:
            frame["date"] = frame["date"].dt.tz_convert(None)
        attrs = {"start": self.start, "end": self.end, "unit": self.unit or ""}
        return frame.to_xarray().assign_attrs(attrs)

    def to_draw(self) -> Floats:
        """Return the events as the array that this package's PyMC distributions take as a value.

        Returns
        -------
        numpy.ndarray
            A new array of shape (fields, rows) that encodes the events, their history, the
            window and any shocks. Use it in `pm.Data`.
        """
        return layout.to_table(self._record, self._timeline)

    @classmethod
    def from_draw(cls, draw: Any, *, like: "Events | None" = None) -> "Events":
        """Make `Events` from one draw of one of this package's PyMC distributions.

        Parameters
        ----------
        draw : array_like of shape (fields, rows)
            The value at one chain and one draw. Any padding is ignored.
        like : Events, optional
            Events from which to take the labels, the unit and the origin. They must have as many
            types and sequences as the draw. By default, labels are numbers from 0.

        Returns
        -------
        Events
            The events that the draw encodes, with their history and window. If the draw passed
            `max_events`, their `warnings` say that it is explosive, and so does a warning.
        """
        record = layout.from_timeline(draw)
        for message in record.warnings:
            warn(message)
        if like is None:
            return cls._of(record)
        labels = {
            "type_names": like._record.type_names,
            "sequence_names": like._record.sequence_names,
        }
        if any(len(getattr(record, key)) != len(names) for key, names in labels.items()):
            raise InputError("`like` must have as many types and sequences as the draw.")
        return cls._of(record)._with(clock=like._clock, **labels)

    def _redrawn(self, table: Floats) -> "Events":
        """Give the events of any table, with the clock of these, and their labels if they fit."""
        record, ours = layout.from_timeline(table), self._record
        labels = {key: getattr(ours, key) for key in ("type_names", "sequence_names")}
        labels = {key: x for key, x in labels.items() if len(x) == len(getattr(record, key))}
        # A table cannot tell no shocks from an empty list of them.
        shocks = record.shocks if ours.shocks is None else record.shocks or ours.shocks[:0]
        return self._of(record)._with(clock=self._clock, shocks=shocks, **labels)

    def describe(self) -> dict[str, str]:
        """Describe the events in a few labelled lines.

        Returns
        -------
        dict of str to str
            A line of text under each label, such as ``"events"`` or ``"window"``. `repr`, the
            `inspect` command and the report show these lines.
        """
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
        if len(window.gaps):
            lines["gaps"] = f"{len(window.gaps):,}"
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
    """Return an error message if many events are tied for no known reason, or else None."""
    if events._record.ties is not None or events.n_tied <= TOLERATED * len(events):
        return None
    if step_of(events._record.rows.times):
        return None
    return (
        f"{events.n_tied:,} of {len(events):,} events ({events.n_tied / len(events):.0%}) share a "
        "time with an earlier one, which biases a fit, and the times lie on no grid. When you read "
        'the events, choose (--ties): ties="latent" and `resolution=` if times are rounded, '
        'ties="merge" if one event is logged several times, or ties="keep".'
    )


def _one_or_all(values: Floats) -> Any:
    return float(values[0]) if len(values) == 1 else values


def _among(names: tuple[Any, ...], labels: Any, keyword: str) -> Bools:
    """Mark the names that these labels pick."""
    wanted = [labels] if np.ndim(labels) == 0 else list(labels)
    if not (chosen := set(wanted)) or chosen - set(names):
        raise InputError(f"{keyword}={repr_of(wanted)} must be some of {repr_of(list(names))}.")
    return np.array([name in chosen for name in names])


def require_settled(data: Events | Counts) -> None:
    """Refuse to fit data that may not mean what they were read as."""
    tied = isinstance(data, Events) and undecided_ties(data)
    for message in (*data._record.refusals, *[tied] * bool(tied)):
        raise InputError(message)
