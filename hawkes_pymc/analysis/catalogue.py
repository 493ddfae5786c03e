"""The magnitudes of an earthquake catalogue: where it is complete, and its b-value."""

import re
from typing import Any, NamedTuple

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.errors import InputError
from hawkes_pymc.events.columns import as_numbers
from hawkes_pymc.events.events import MAGNITUDE_SLACK, Events
from hawkes_pymc.parts.completeness import day_of
from hawkes_pymc.parts.seismic import LN10, GutenbergRichter, rounding_of

__all__ = ["b_value", "completeness"]

FEWEST = 50


class Estimate(NamedTuple):
    """This holds an estimate of the b-value.

    Attributes
    ----------
    value : float
        The b-value.
    sd : float
        Its standard error.
    events : int
        The number of events from which it was estimated.
    """

    value: float
    sd: float
    events: int


def b_value(
    events: Any,
    min_magnitude: float | None = None,
    *,
    magnitude_step: float | None = None,
    method: str = "likelihood",
    min_difference: float = 0.2,
) -> Estimate:
    """Estimate the b-value, the slope of the Gutenberg-Richter law, by maximum likelihood.

    The estimator is exact for magnitudes that were rounded.

    Parameters
    ----------
    events : Events or array_like
        Events whose marks are magnitudes, or the magnitudes themselves. History is not used.
    min_magnitude : float, optional
        The smallest magnitude to use. The default is what `completeness` gives, or for
        ``"positive"`` the smallest of all.
    magnitude_step : float, optional
        The step to which the magnitudes were rounded, or 0 if they were not. By default it is the
        largest of 0.1, 0.05 and 0.01 that fits the data, or else 0.
    method : {"likelihood", "positive"}, default "likelihood"
        ``"positive"`` uses the rises in magnitude from one event to the next, which must be in
        order of time. Whatever is larger than the event before is seldom missed, so it suits a
        completeness that changes, as in an aftershock sequence.
    min_difference : float, default 0.2
        The smallest rise that ``"positive"`` uses.

    Returns
    -------
    Estimate
        A named tuple of the b-value `value`, its standard error `sd`, and the number of `events`
        that were used.

    References
    ----------
    - Tinti and Mulargia (1987), for the estimator from rounded magnitudes.
    - van der Elst (2021), for ``"positive"``.
    """
    marks = _magnitudes(events)
    step = rounding_of(marks) if magnitude_step is None else magnitude_step
    if method not in ("likelihood", "positive"):
        raise InputError(f'method must be "likelihood" or "positive", not {method!r}.')
    if method == "positive":
        if not min_difference >= 0:
            raise InputError(f"min_difference cannot be negative, but is {min_difference!r}.")
        kept = marks >= (-np.inf if min_magnitude is None else min_magnitude - MAGNITUDE_SLACK)
        sequences = events.sequences if isinstance(events, Events) else 0 * marks
        marks, min_magnitude = np.diff(marks[kept])[np.diff(sequences[kept]) == 0], min_difference
    lowest = completeness(marks) if min_magnitude is None else min_magnitude
    floor = GutenbergRichter.between(lowest, None, step).floor
    excess = marks[marks >= floor - MAGNITUDE_SLACK] - floor
    if len(excess) < 2 or excess.max() < MAGNITUDE_SLACK:
        raise InputError(f"A b-value needs some different magnitudes from {lowest:g} up.")
    mean = excess.mean()
    rate = np.log1p(step / mean) / step if step else 1 / mean
    return Estimate(
        float(rate / LN10), float((len(excess) * mean * (mean + step)) ** -0.5 / LN10), len(excess)
    )


def completeness(events: Any, method: str = "stability") -> float:
    """Estimate the magnitude from which nearly every earthquake is in the catalogue.

    Parameters
    ----------
    events : Events or array_like
        Events whose marks are magnitudes, or the magnitudes themselves. There must be at least 50.
        History is not used.
    method : {"stability", "curvature"}, default "stability"
        ``"stability"`` takes the lowest cut-off above which the b-value stops rising. That is, no
        cut-off up to one magnitude higher raises it by both 10% and three standard errors.
        ``"curvature"`` takes the commonest magnitude, to a tenth, plus 0.2.

    Returns
    -------
    float
        The magnitude of completeness. It is a multiple of 0.1, or the smallest magnitude if
        ``"stability"`` finds the whole catalogue complete.

    References
    ----------
    - Cao and Gao (2002), from which ``"stability"`` is adapted.
    - Woessner and Wiemer (2005), for ``"curvature"``.
    """
    marks = _magnitudes(events)
    if method not in ("stability", "curvature"):
        raise InputError(f'method must be "stability" or "curvature", not {method!r}.')
    if len(marks) < FEWEST or np.ptp(marks) < 0.1:
        raise InputError(f"Completeness needs {FEWEST} events or more, of different magnitudes.")
    if method == "curvature":
        tenths, counts = np.unique(np.floor(10 * marks + 0.5), return_counts=True)
        return float(tenths[counts.argmax()] + 2) / 10
    step, top = rounding_of(marks), min(np.sort(marks)[-FEWEST], marks.max() - 0.1)
    cuts = np.append(marks.min(), np.arange(np.floor(10 * marks.min() + 1.5), 10 * top + 1e-6) / 10)
    values, _, counts = np.transpose([b_value(marks, cut, magnitude_step=step) for cut in cuts])
    for i in range(len(cuts) - 1):
        rises, later = values[i + 1 : i + 11] / values[i] - 1, counts[i + 1 : i + 11]
        if not ((rises > 0.1) & (rises > 3 * np.sqrt(1 / later - 1 / counts[i]))).any():
            return float(cuts[i])
    return float(cuts[-1])


def incomplete(marks: Floats, min_magnitude: float) -> list[str]:
    """A warning, if small events seem to be missing."""
    if len(marks) < FEWEST or not 0.1 <= np.ptp(marks) <= 20:
        return []
    if (complete := completeness(marks)) <= max(min_magnitude + 0.05, marks.min()):
        return []
    return [
        f"The catalogue looks complete only from magnitude {complete:g}, but min_magnitude is "
        f"{min_magnitude:g}. Missing events bias b_value, c and alpha. Raise `min_magnitude`, or "
        "give a `completeness` that varies."
    ]


def young_sequence(events: Events, min_magnitude: float) -> list[str]:
    """A warning, if the catalogue is mostly the first month after one large earthquake."""
    rows = events._record.rows
    if rows.marks is None or len(events.sequence_names) > 1 or not len(events):
        return []
    since = rows.times[rows.marks.argmax()]
    is_young = events.end - since <= 30 * day_of(events) and np.mean(events.times >= since) > 0.8
    return [
        "This looks like a young aftershock sequence. Its first hours lack small events, and say "
        "little about the rest, so forecasts of it can be far too high. Use `hp.AftershockETAS` "
        "(--model aftershocks)."
    ] * bool(is_young and rows.marks.max() >= min_magnitude + 2)


def repeated_rows(events: Events) -> list[str]:
    """A warning, if some events seem to be copies."""
    table = events.to_frame().drop(columns=["row", "parent"], errors="ignore")
    if not (copies := table.duplicated().sum()):
        return []
    return [
        f"{copies:,} rows repeat an earlier one's time, magnitude and place, and each was counted. "
        'If they are copies, read the events with ties="merge".'
    ]


def _magnitudes(events: Any) -> Floats:
    marks = (
        events.marks
        if isinstance(events, Events)
        else as_numbers(events, "magnitudes", np.size(events))
    )
    if marks is None or marks.ndim != 1 or not len(marks) or np.ptp(marks) > 20:
        raise InputError("This needs one magnitude for each event, on a logarithmic scale.")
    return marks


def not_earthquakes(events: Events) -> list[str]:
    """Warn of events whose type says that people made them, or that they are no earthquakes."""
    names, pattern = events.type_names, "blast|explos|quarry|mining|nuclear|sonic|slide|collapse"
    counts = np.bincount(events._record.rows.types, minlength=len(names))
    odd = {x: n for x, n in zip(names, counts, strict=True) if re.search(pattern, str(x).lower())}
    if not (found := [f"{count:,} of type {name!r}" for name, count in odd.items() if count]):
        return []
    rest = [name for name in names if name not in odd]
    return [
        f"Some events are no earthquakes, but were fitted as such: {', '.join(found)}. Leave them "
        f"out with `events.select(types={rest})`."
    ]
