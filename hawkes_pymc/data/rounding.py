"""Times that were rounded: the interval of each, and whether the rounding matters.

A tie is a pair of events that cannot excite each other as they stand. A fit takes times as given
while the ties are few beside the sampling error of a count. Past that, it works on `placed` events.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hawkes_pymc.arrays import Floats
from hawkes_pymc.data.counts import Counts
from hawkes_pymc.data.events import Events
from hawkes_pymc.data.record import Record
from hawkes_pymc.data.rows import Rows
from hawkes_pymc.data.ties import TOLERATED, step_of
from hawkes_pymc.data.window import Window
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.limits import MAX_PLACED

#: Ties matter if there are more than this times the root of the number of events.
_FEW = 0.2
#: An excess of pairs within an interval is real beyond so many standard errors.
_CLEAR = 2.5
#: The grid is known to be fine if the excess surely stays under this share of the events.
_FINE = 0.03


def is_placed(data: Any) -> bool:
    """Whether these are events whose times are one draw from their intervals."""
    return isinstance(data, Events) and data._record.rows.floors is not None


def placed(events: Events, always: bool = False, in_order: bool = False) -> Events:
    """Move each scored event to a uniform time in its interval, if the rounding may matter.

    That is the same on every call. The window takes in whole intervals. History stays as given.
    With `in_order`, tied events keep their order.
    """
    record, n = events._record, len(events)
    if record.ties not in (None, "latent") or is_placed(events) or not n:
        return events
    if not (always or record.ties or events.n_tied > min(TOLERATED * n, _FEW * n**0.5)):
        return events
    if (found := _ceilings(record)) is None:
        return events
    (ceilings, width), rows, scored = found, record.rows, record.scored
    window = _whole_intervals(record, ceilings)
    spans = window.spans
    own = (spans.sequences + 1j * spans.opens).searchsorted(
        rows.sequences + 1j * rows.times, "right"
    )
    ceilings = np.where(scored, np.minimum(ceilings, spans.closes[own - 1]), rows.times)
    times = rows.times + (ceilings - rows.times) * np.random.default_rng(0).random(len(rows))
    rows = replace(rows, times=times, floors=rows.times, ceilings=ceilings)
    order, note = (
        rows.order(),
        f"The times are rounded to {width}, and each true time lies within that after it.",
    )
    notes = tuple(dict.fromkeys([*record.notes, note]))
    if in_order:
        return events._with(rows=replace(rows, times=times[order]), window=window, notes=notes)
    return events._with(rows=rows[order], scored=scored[order], window=window, notes=notes)


def recorded(data: Any) -> Any:
    """Give `placed` events their rounded times again. They keep their order and their window."""
    if not is_placed(data):
        return data
    rows = data._record.rows
    return data._with(rows=replace(rows, times=rows.floors, floors=None, ceilings=None))


def blurred(data: Any) -> Any:
    """Give `placed` events as plain ones, whose times are then taken as exact."""
    if not is_placed(data):
        return data
    return data._with(rows=replace(data._record.rows, floors=None, ceilings=None), ties="jitter")


def _ceilings(record: Record) -> tuple[Floats, str] | None:
    """Give the end of each event's interval, and the width in words, if the times are on a grid."""
    clock, (times, places) = record.clock, np.unique(record.rows.times, return_inverse=True)
    if not record.resolution and clock.origin is not None and len(times) > 2:
        dates = clock.dates(times).round("ms")
        if (dates == dates.normalize()).all():  # days, months and years differ in length
            days, months = (
                dates.tz_localize(None).to_numpy().astype("M8[D]"),
                (dates.day == 1).all(),
            )
            count = int(
                np.gcd.reduce(np.diff(days.astype("M8[M]") if months else days).astype(int))
            )
            unit = "month" if months else "day"
            later = dates.tz_localize(None) + pd.DateOffset(**{f"{unit}s": count})
            return _apart(record.rows, clock.numbers(later)[places]), f"{count} {unit}" + "s" * (
                count > 1
            )
    width = record.resolution or step_of(times)
    steps = np.diff(record.rows.times)[np.diff(record.rows.sequences) == 0]
    if not width or steps[steps > 0].min(initial=np.inf) < 0.99 * width:
        return None
    return _apart(record.rows, record.rows.times + width), clock.show_duration(width)


def _apart(rows: Rows, ceilings: Floats) -> Floats:
    """The floats' own error must not make neighbours overlap."""
    keys = rows.sequences + 1j * rows.times
    following = np.append(keys, np.inf)[keys.searchsorted(keys, "right")]
    return np.minimum(ceilings, np.where(following.real == rows.sequences, following.imag, np.inf))


def _whole_intervals(record: Record, ceilings: Floats) -> Window:
    """An interval that the end cuts is observed to its close, and one in the history not at all."""
    rows, window, scored = record.rows, record.window, record.scored
    starts, ends, later = window.starts.copy(), window.ends.copy(), window.ends.copy()
    np.maximum.at(ends, rows.sequences[scored], ceilings[scored])
    np.minimum.at(later, rows.sequences[scored], rows.times[scored])
    # A first event that is given begins its interval, and the rest of that is observed.
    is_past = ~scored & (rows.times <= starts[rows.sequences])
    is_past &= rows.times != window.anchors[rows.sequences]
    np.maximum.at(starts, rows.sequences[is_past], ceilings[is_past])
    return replace(window, starts=np.minimum(starts, later), ends=ends)


def usual_width(events: Events) -> float:
    """Give the median width of the intervals of `placed` events."""
    rows: Any = events._scored
    return float(np.median(rows.ceilings - rows.floors))


def clustering(events: Events) -> tuple[float, float]:
    """Give twice the pairs within an interval less those three apart, and the standard error.

    Both are for each event, and the first is 0 if the kernel is flat on the scale of the grid.
    """
    rows: Any = events._scored
    keys, step = rows.sequences + 1j * rows.floors, 1j * usual_width(events)
    tied, near, far = (keys.searchsorted(keys + x * step, "right").sum() for x in (0, 1.5, 4.5))
    within, apart = 2 * tied - len(rows) * (len(rows) + 1), (far - near) / 3
    return (within - apart) / len(rows), (2 * within + apart / 3 + 1) ** 0.5 / len(rows)


def is_smooth(events: Events) -> bool:
    """Whether `placed` events show no clustering within an interval, which placing would blur."""
    excess, error = clustering(events)
    return bool(excess < _CLEAR * error)


def is_coarse(data: Any) -> bool:
    """Whether these are `placed` events that only their true times can do justice to."""
    return is_placed(data) and (data._record.ties == "latent" or not is_smooth(data))


def is_fine(events: Events) -> bool:
    """Whether they rule it out, so that one placing is as good as the true times."""
    excess, error = clustering(events)
    is_sure = excess < _CLEAR * error and excess + 2 * error < _FINE
    # Between types, half of the ties would point the wrong way.
    return bool(is_sure and len(events.type_names) == 1 and events._record.ties is None)


def refusal(events: Events, cause: str) -> NotSupported:
    """Say why coarse times cannot be fitted in this way."""
    return NotSupported(
        f"The times are rounded to {events._clock.show_duration(usual_width(events))}, and "
        f"{recorded(events).n_tied:,} of {len(events):,} events are tied, which hides the fastest "
        f"triggering. {cause} To go on anyway, with a bias at short lags, read the events with "
        'ties="jitter" (--ties). Use ties="merge" if one event is logged several times.'
    )


def unbinned(counts: Counts) -> Events:
    """Give the events that were counted, each at the start of its bin. A missing bin is a gap."""
    record = counts._record
    table = np.nan_to_num(record.table)
    if table.sum() > MAX_PLACED:
        raise InputError(
            f"There are {table.sum():,.0f} counted events, and a model in continuous time can "
            f"place at most {MAX_PLACED:,} in their bins. Use `hp.DiscreteHawkes` (--model "
            "discrete)."
        )
    edges, is_missing = counts._edges(np.arange(len(table) + 1)), np.isnan(record.table)
    if (is_missing.any(axis=1) != is_missing.all(axis=1)).any():
        raise InputError(
            "Some bins are missing for some types only, and events have one window for all types. "
            "Use `hp.DiscreteHawkes` (--model discrete)."
        )
    bins, types = (
        x.ravel().repeat(table.ravel().astype(np.int64)) for x in np.indices(table.shape)
    )
    scored = bins >= record.n_history
    rows = Rows(edges[bins], types, 0 * bins, np.arange(len(bins)))
    start, end = edges[[record.n_history]], edges[[-1]]
    gaps = np.column_stack([edges[:-1], edges[1:]])[is_missing[:, 0]]
    window = Window(start, end, start, np.empty((0, 2))).with_gaps([gaps])
    return Events._of(
        Record(
            rows, scored, window, record.clock, record.type_names, ties="latent",
            notes=record.notes, warnings=record.warnings, parameters=record.parameters,
            refusals=record.refusals, resolution=record.width,
        )
    )  # fmt: skip
