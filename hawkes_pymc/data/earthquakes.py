"""What tells a catalogue of earthquakes from other events, and its real entries from the rest."""

import re
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Bools, Floats

#: The names of a column of magnitudes, in order of preference.
MAGNITUDE_NAMES = [{"magnitude", "mag"}, {"m"}, {"mw", "ml", "mb", "md", "mj", "mjma"}]
_MAGNITUDE_WORDS = set().union(*MAGNITUDE_NAMES, {"magnitudes", "mags", "mww", "mwg"}) - {"m"}
#: Entries that a catalogue has withdrawn.
_WITHDRAWN = re.compile("not existing|deleted|duplicate")
#: QuakeML's types that are no earthquakes, and the codes of the Californian networks for them.
_OTHER = re.compile(
    "blast|explos|quarry|mining|nuclear|sonic|slide|collapse|crash|avalanche|acoustic|thunder|"
    "meteor|eruption|burst|ice ?quake|road cut|(anthropogenic|atmospheric|other) event|"
    "^(qb|ex|nt|sn|ls|rs|th|bc|mi|sh|ot)$"
)


def names_magnitudes(name: Any, marks: Floats | None) -> bool | None:
    """Say whether marks of this name are magnitudes, or give None if the name says nothing."""
    words = re.findall("[a-z]+", re.sub("(?<=[a-z]{2})(?=[A-Z])", " ", str(name or "")).lower())
    if marks is None or words in ([], ["mark"], ["marks"]):
        return None
    is_named = words == ["m"] or not _MAGNITUDE_WORDS.isdisjoint(words)
    # Some packages call any size a magnitude, such as a number of followers.
    return is_named and marks.ndim == 1 and 4 * np.sum(marks > 10).item() <= len(marks)


def is_withdrawn(label: Any) -> bool:
    """Whether an entry of this type or status is no event at all."""
    return bool(_WITHDRAWN.fullmatch(_plain(label)))


def is_no_earthquake(label: Any) -> bool:
    """Whether an entry of this type is something else, such as a quarry blast."""
    return is_withdrawn(label) or bool(_OTHER.search(_plain(label)))


def _plain(label: Any) -> str:
    return str(label).strip().lower().replace("_", " ")


def stand_ins(marks: Floats) -> Bools:
    """Find the numbers that catalogues write for an unknown magnitude, such as 0, -9 and 99."""
    is_odd, is_zero = (marks <= -9) | (marks >= 9.9), marks == 0
    known = marks[~is_odd & ~is_zero]
    if 2 * len(known) <= len(marks) or (marks > 10).mean() > 0.25:
        return np.zeros(len(marks), bool)  # these are no earthquakes' magnitudes
    stands_out = known.min() > 0.5 or is_zero.sum() > 20 + 5 * np.sum(np.abs(known) < 0.25)
    return is_odd | (is_zero & stands_out)


def day_of(events: Any) -> float:
    """Give the length of a day. Times with no unit are taken as days."""
    return events._duration("1d", "a day") if events.unit else 1.0


def rounded_up(magnitude: float, magnitudes: Floats, step: float) -> float:
    """Give the first level of these magnitudes' grid that is not below `magnitude`."""
    if not step:
        return magnitude
    known = magnitudes[0] if len(magnitudes) else 0.0
    return float(np.round(known + np.ceil((magnitude - known) / step - 1e-4) * step, 5))
