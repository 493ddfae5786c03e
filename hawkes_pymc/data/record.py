"""The state behind `Events`, and how it is built from a user's arguments."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Bools, Draw, Floats, Seed
from hawkes_pymc.data import ties as tie_rules
from hawkes_pymc.data.clock import Clock, is_date, timestamp
from hawkes_pymc.data.columns import as_codes, as_numbers, as_times
from hawkes_pymc.data.earthquakes import names_magnitudes
from hawkes_pymc.data.rows import Rows
from hawkes_pymc.data.window import Window, as_bounds, as_gaps, nightly_silence, split_by_day
from hawkes_pymc.errors import InputError
from hawkes_pymc.limits import MAX_NETWORK_TYPES


@dataclass(frozen=True, eq=False)
class Record:
    """Every event, scored or not, in order of sequence and time, with its window and labels."""

    rows: Rows
    scored: Bools
    window: Window
    clock: Clock = field(default_factory=Clock)
    type_names: tuple[Any, ...] = (0,)
    sequence_names: tuple[Any, ...] = (0,)
    ties: str | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    parameters: Draw | None = None
    shocks: Rows | None = None  # also those after the window; simulated ones have marks
    is_geographic: bool = False  # whether the locations are known to be longitudes and latitudes
    completeness_column: str | None = None  # what the file calls `rows.completeness`
    is_catalogue: bool | None = None  # whether the marks' name says "magnitude", if they had one
    min_magnitude: float | None = None  # the cut that the user chose
    refusals: tuple[str, ...] = ()  # the warnings that a user must answer before a fit
    resolution: float | None = None  # the width of a latent time's interval, if it was given
    schedule: list[float] | None = None  # any regular closed hours, as in `hours`

    def __post_init__(self) -> None:
        self.scored.flags.writeable = False

    @property
    def beginnings(self) -> Floats:
        """These are the times at which the sequences begin, history included."""
        found = self.window.anchors.copy()
        np.minimum.at(found, self.rows.sequences, self.rows.times)
        return found


def build_record(
    values: Any,
    *,
    types: Any,
    marks: Any,
    locations: Any,
    sequences: Any,
    start: Any,
    end: Any,
    gaps: Any,
    given_first: bool,
    ties: str | None,
    resolution: Any,
    seed: Seed,
    unit: str | None,
    origin: Any,
    type_names: Any,
) -> Record:
    """Check, sort and window the arguments of `Events`."""
    times, clock = as_times(values, unit, origin)
    if not (n := len(times)) and origin is None and is_date(start):
        clock = Clock(clock.unit or "day", timestamp(start, "start"))
    type_codes, type_labels = as_codes(types, "types", n, type_names)
    if len(type_labels) > MAX_NETWORK_TYPES:
        raise InputError(
            f"There are {len(type_labels):,} types, and the limit is {MAX_NETWORK_TYPES:,}. "
            "If these labels are ids, leave them out or pass them as the sequence."
        )
    names: tuple[Any, ...]
    if isinstance(sequences, str) and sequences == "day":
        codes, names, start, end = split_by_day(times, clock, start, end)
    else:
        codes, names = as_codes(sequences, "sequences", n)
    rows = Rows(
        times,
        type_codes,
        codes,
        np.arange(n),
        marks=None if marks is None else as_numbers(marks, "marks", n),
        locations=None if locations is None else as_numbers(locations, "locations", n),
    )
    if rows.locations is not None and rows.locations.shape != (n, 2):
        raise InputError(f"locations must have shape ({n}, 2), not {rows.locations.shape}.")

    notes: list[str] = []
    warnings: list[str] = []
    if isinstance(end, str) and end == "last":
        end = None
        if len(names) > 1:
            warnings.append(
                'end="last" stops each sequence at its last event, which hides the quiet time '
                "after it and inflates the branching. Pass the true `end` if you know it."
            )
    elif end is None and len(names) > 1:
        raise InputError(
            f"There are {len(names):,} sequences, so `end` is required: when did observation of "
            'each stop? Give one value, a column, or "last" (which biases the fit).'
        )
    starts = None if start is None else as_bounds(start, "start", clock, codes, names)
    ends = None if end is None else as_bounds(end, "end", clock, codes, names)

    if is_unsorted := ((times[1:] < times[:-1]) & (codes[1:] == codes[:-1])).any():
        notes.append("The rows were not in order of time, and were sorted.")
    width = None if resolution is None else clock.duration(resolution, "resolution")
    rows = rows[rows.order()] if is_unsorted or len(names) > 1 else rows
    rows = _settle_ties(rows, ties, width, clock, ends, seed, notes)
    unseen = as_gaps(gaps, clock, names)
    window, scored = _observe(rows, starts, ends, unseen, given_first, clock, names)
    if hidden := int(window.in_gap(rows.times, rows.sequences).sum()):
        notes.append(f"{hidden:,} events lie in gaps. They excite, and are not scored.")
    if len(names) == 1 and gaps is None and (night := nightly_silence(rows.times, clock)):
        warnings.append(night)
    told = tuple(notes), tuple(warnings)
    kind = names_magnitudes(getattr(marks, "name", None), rows.marks)
    more: Any = {"is_catalogue": kind, "resolution": width if ties == "latent" else None}
    return Record(rows, scored, window, clock, type_labels, names, ties, *told, **more)


def _settle_ties(
    rows: Rows,
    ties: str | None,
    width: float | None,
    clock: Clock,
    ends: Floats | None,
    seed: Seed,
    notes: list[str],
) -> Rows:
    if ties is not None and ties not in tie_rules.CHOICES:
        raise InputError(f'ties must be "latent", "jitter", "merge" or "keep", not {ties!r}.')
    if width is not None and ties not in ("latent", "jitter"):
        raise InputError('`resolution` needs ties="latent" or ties="jitter".')
    if ties == "merge":
        kept = tie_rules.merged(rows)
        notes.append(
            f"Merged {len(rows) - len(kept):,} rows into events of the same time and type."
        )
        return kept
    if ties in (None, "keep") or (width is None and not tie_rules.tied(rows).any()):
        return rows
    if not (width := width or tie_rules.step_of(rows.times)):
        raise InputError(
            f'ties="{ties}" needs the step that the times were rounded to, and they lie on no '
            "grid. Pass `resolution=`."
        )
    if ties == "latent":
        steps = np.diff(rows.times)[np.diff(rows.sequences) == 0]
        if (least := steps[steps > 0].min(initial=np.inf)) < 0.99 * width:
            raise InputError(
                f"Two times lie {clock.show_duration(least)} apart, so they were not rounded to "
                f"{clock.show_duration(width)}. Round them first, or lower `resolution`."
            )
        return rows
    notes.append(f"Moved each time later by a random part of {clock.show_duration(width)}.")
    # With no seed, two reads of one file must still give the same events.
    return tie_rules.jittered(rows, width, ends, np.random.default_rng(0 if seed is None else seed))


def _observe(
    rows: Rows,
    starts: Floats | None,
    ends: Floats | None,
    gaps: list[Floats],
    given_first: bool,
    clock: Clock,
    names: tuple[Any, ...],
) -> tuple[Window, Bools]:
    """Fill in any missing start and end. Return the window, and which events are scored."""
    edges = np.searchsorted(rows.sequences, np.arange(len(names) + 1))
    filled = np.diff(edges) > 0
    first, last = np.full((2, len(names)), np.nan)
    first[filled], last[filled] = rows.times[edges[:-1][filled]], rows.times[edges[1:][filled] - 1]
    starts = first if starts is None else starts
    ends = last if ends is None else ends

    def of(sequence: Any) -> str:
        return f" of the sequence {names[sequence]!r}" if len(names) > 1 else ""

    if (unknown := np.isnan(starts + ends)).any():
        raise InputError(f"There are no events{of(np.argmax(unknown))}, so give `start` and `end`.")
    # A sequence of one event may have a window of no length, but not every sequence may.
    if (starts > ends).any() or (starts == ends).all():
        s = np.argmax(starts - ends)
        raise InputError(
            f"The window{of(s)} is empty: it starts at {clock.show(starts[s])} and ends at "
            f"{clock.show(ends[s])}. Pass a `start` that is before `end`."
        )
    if (late := rows.times > ends[rows.sequences]).any():
        i = np.argmax(late)
        raise InputError(
            f"{late.sum():,} of the events lie after `end`: times[{rows.rows[i]}] is "
            f"{clock.show(rows.times[i])}, but the window{of(rows.sequences[i])} ends at "
            f"{clock.show(ends[rows.sequences[i]])}. Pass a later `end`, or leave it out and cut "
            "the data with `events.between(start, end)`."
        )
    if given_first:
        starts = np.fmax(starts, first)
    window = Window(starts, ends, starts, np.empty((0, 2))).with_gaps(gaps)
    if window.duration <= 0:
        raise InputError("The window is empty: `gaps` or `given_first` leave no observed time.")
    scored = (rows.times >= starts[rows.sequences]) & ~window.in_gap(rows.times, rows.sequences)
    if given_first:
        scored[edges[:-1][filled]] = False
    return window, scored
