"""What kind of catalogue some events are, and which of its entries a model should learn from."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from hawkes_pymc.data.earthquakes import day_of, is_no_earthquake, stand_ins
from hawkes_pymc.data.events import Events
from hawkes_pymc.zoo.seismic.catalogue import FEWEST, completeness
from hawkes_pymc.zoo.seismic.magnitudes import LN10, rounding_of

#: A sequence is young for so many days, and catalogues have mostly recovered from it after so many.
_YOUNG, _RECOVERED = 30, 2
#: So many earlier earthquakes teach `ETAS` the region's own parameters.
_ENOUGH_BEFORE = 200


def is_catalogue(events: Events) -> bool:
    """Whether the marks are magnitudes: by their name, or if they have none, by their law."""
    record = events._record
    if (marks := record.rows.marks) is None or marks.ndim != 1 or not len(marks):
        return False
    if record.parameters is not None:
        return "b_value" in record.parameters
    if record.is_catalogue is not None:
        return record.is_catalogue
    # Small events may be missing, and the largest may be why the data were chosen.
    marks = np.sort(marks[~stand_ins(marks)])
    upper, step = marks[len(marks) // 2 : -1], rounding_of(marks)
    if marks[-1] > 10 or len(upper) < 2 or upper[0] == marks[-1] or step >= 1:
        return False
    excess = marks[:-1][marks[:-1] >= upper[0]] - upper[0] + step / 2
    leeway = 3 / len(excess) ** 0.5
    is_steep = abs(np.log(LN10 * excess.mean() + 1e-9)) < np.log(2) + leeway  # b from 1/2 to 2
    return bool(is_steep and abs(excess.std() / (excess.mean() + 1e-9) - 1) < 0.25 + leeway)


def earthquakes_only(events: Events) -> Events:
    """Leave out the events whose type says that they are something else, unless all are."""
    is_other = np.array(list(map(is_no_earthquake, events.type_names)))
    if (others := is_other[events._record.rows.types]).all():
        return events
    return events._keeping(~others, "those of a type that is no earthquake")


def real_entries(events: Events) -> Events:
    """Leave out what is no earthquake, has no known magnitude, or is a copy of another row."""
    events = earthquakes_only(events)
    rows: Any = events._record.rows
    events = events._keeping(~stand_ins(rows.marks), "those with a stand-in for no magnitude")
    rows = events._record.rows
    if rows.locations is None or events._record.ties == "keep":
        return events
    table = pd.DataFrame(np.column_stack([rows.sequences, rows.times, rows.marks, rows.locations]))
    copies = table.duplicated().to_numpy()
    return events._keeping(~copies, "those that repeat another's time, magnitude and place")


def has_cut(events: Events) -> bool:
    """Whether a user chose the smallest magnitude. A cut far below every event chooses nothing."""
    cut, marks = events._record.min_magnitude, events._record.rows.marks
    return cut is not None and marks is not None and (len(marks) < FEWEST or marks.min() < cut + 1)


def cut_where_complete(events: Events, sample: Any) -> Events:
    """Leave out the magnitudes at which this sample of the events, or of their marks, has gaps."""
    marks: Any = sample.marks if isinstance(sample, Events) else sample
    if len(marks) < FEWEST or not 0.1 <= np.ptp(marks) <= 20:
        return events
    if (cut := completeness(sample)) <= marks.min():
        return events
    note = f"The catalogue is complete from magnitude {cut:g}. `min_magnitude` sets another cut."
    return events._with(notes=(*events.notes, note)).select(min_magnitude=cut)


def lasting_magnitudes(events: Events) -> Any:
    """Give the magnitudes that show what a network misses once the mainshock's blindness is over.

    There are none if it is too soon to tell, and the smallest are common, as after a cut.
    """
    rows: Any = events._record.rows
    lags = (rows.times - rows.times[rows.marks.argmax()]) / day_of(events)
    if np.sum(lags > _RECOVERED) >= FEWEST:
        return rows.marks[lags > _RECOVERED]
    counts = np.bincount(((rows.marks - rows.marks.min()) / 0.3 + 1e-6).astype(np.int64))
    return rows.marks[len(rows) // 2 :] if 3 * counts[0] < counts.max() else rows.marks[:0]


def is_young_sequence(events: Events) -> bool:
    """Whether a catalogue is mostly the first month after one large earthquake."""
    rows: Any = events._record.rows
    if len(events.sequence_names) > 1 or not len(rows):
        return False
    lags = (rows.times - rows.times[rows.marks.argmax()]) / day_of(events)
    age = (events.end - rows.times[rows.marks.argmax()]) / day_of(events)
    before, after = lags[lags < 0], lags[lags > 0]
    lowest: Any = events._record.min_magnitude if has_cut(events) else rows.marks.min()
    is_large = rows.marks.max() >= lowest + 2 - 1e-6 or (len(before) < 5 and len(after) < 20)
    if age > _YOUNG or not is_large or len(before) >= max(len(after), _ENOUGH_BEFORE):
        return False
    # The largest event of a steady catalogue starts no burst, and nothing fades after it.
    fades = bdtrc(np.sum(after < age / 4) - 1, len(after), 0.25) < 1e-4
    if len(before) < 5:
        return bool(fades or len(after) < 20 or age <= _RECOVERED)
    usual = len(before) / -before.min() * min(age, 1)
    return bool(np.sum(after <= 1) + 1 > 3 * usual or (fades and np.median(after) < age / 4))
