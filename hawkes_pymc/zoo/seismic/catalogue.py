"""The magnitudes of an earthquake catalogue: where it is complete, and its b-value."""

from typing import Any, NamedTuple

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.data.columns import as_numbers
from hawkes_pymc.data.earthquakes import rounded_up, stand_ins
from hawkes_pymc.data.events import MAGNITUDE_SLACK, Events
from hawkes_pymc.errors import InputError
from hawkes_pymc.zoo.seismic.magnitudes import LN10, rounding_of

__all__ = ["b_value", "completeness"]

FEWEST = 50
#: An era has at least so many events, and differs if its completeness is higher by so much.
_ERA, _HIGHER = 100, 0.7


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
        Events whose marks are magnitudes, or the magnitudes themselves. History is not used, nor
        are stand-ins for an unknown magnitude, such as 99.
    min_magnitude : float, optional
        The smallest magnitude to use. The default is what `completeness` gives, or for
        ``"positive"`` the smallest of all.
    magnitude_step : float, optional
        The step to which the magnitudes were rounded, or 0 if they were not. By default it is read
        off the data.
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
        is_dated = isinstance(events, Events)
        sequences = events.sequences[~stand_ins(events.marks)] if is_dated else 0 * marks
        marks, min_magnitude = np.diff(marks[kept])[np.diff(sequences[kept]) == 0], min_difference
    lowest = completeness(events) if min_magnitude is None else min_magnitude
    floor = rounded_up(lowest, marks, step)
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
        The magnitude of completeness. It is a multiple of 0.1, or a level of the magnitudes if they
        are coarser, or the smallest if ``"stability"`` finds the whole catalogue complete.

    Raises
    ------
    InputError
        If no one magnitude serves, because the events' eras differ, as when a network grows.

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
    found = _stable(marks)
    if isinstance(events, Events) and len(events.sequence_names) == 1:
        _require_one_era(events, found)
    return found


def _stable(marks: Floats) -> float:
    step, top = rounding_of(marks), min(np.sort(marks)[-FEWEST], marks.max() - 0.1)
    tenths = np.arange(np.floor(10 * marks.min() + 1.5), 10 * top + 1e-6) / 10
    if step >= 0.1:
        tenths = np.unique([rounded_up(cut, marks, step) for cut in tenths])
    cuts = np.append(marks.min(), tenths[tenths < marks.max() - MAGNITUDE_SLACK])
    values, _, counts = np.transpose([b_value(marks, cut, magnitude_step=step) for cut in cuts])
    for i in range(len(cuts) - 1):
        near = (cuts > cuts[i]) & (cuts < cuts[i] + 1.05)
        rises, later = values[near] / values[i] - 1, counts[near]
        if not ((rises > 0.1) & (rises > 3 * np.sqrt(1 / later - 1 / counts[i]))).any():
            return float(cuts[i])
    return float(cuts[-1])


def _require_one_era(events: Events, pooled: float) -> None:
    """Refuse a catalogue in which some tenth of the window misses far more than the whole does."""
    is_known = ~stand_ins(events.marks)  # type: ignore[arg-type]
    times, marks, firsts = events.times[is_known], events.marks[is_known], [0]  # type: ignore[index]
    for first in times.searchsorted(np.linspace(events.start, events.end, 11)[1:-1]):
        firsts += [first] * bool(min(first - firsts[-1], len(times) - first) >= _ERA)
    eras = [own for own in np.split(marks, firsts[1:]) if len(firsts) > 1]
    levels = [_stable(own) if np.ptp(own) >= 0.1 else pooled for own in eras]
    if max(levels, default=pooled) < pooled + _HIGHER:
        return
    begins = (events._clock.show(time).split()[0] for time in [events.start, *times[firsts[1:]]])
    steps = ",".join(f"{time}={level:.3g}" for time, level in zip(begins, levels, strict=True))
    raise InputError(
        f"The catalogue's completeness changes over time, from magnitude {max(levels):.3g} to "
        f"{min(levels):.3g}, so no one value serves. Cut it at `min_magnitude={max(levels):.3g}` "
        f'(--min-magnitude), or give ETAS each era\'s as `completeness="{steps}"`.'
    )


def incomplete(marks: Floats, min_magnitude: float) -> list[str]:
    """A warning, if small events seem to be missing."""
    if len(marks) < FEWEST or not 0.1 <= np.ptp(marks) <= 20:
        return []
    if (complete := _stable(marks)) <= max(min_magnitude + 0.05, marks.min()):
        return []
    return [
        f"The catalogue looks complete only from magnitude {complete:g}, but min_magnitude is "
        f"{min_magnitude:g}. Missing events bias b_value, c and alpha. Raise `min_magnitude`, or "
        "give a `completeness` that varies."
    ]


def _magnitudes(events: Any) -> Floats:
    marks = (
        events.marks
        if isinstance(events, Events)
        else as_numbers(events, "magnitudes", np.size(events))
    )
    if marks is not None and marks.ndim == 1 and len(marks):
        marks = marks[~stand_ins(marks)]
    if marks is None or marks.ndim != 1 or not len(marks) or np.ptp(marks) > 20:
        raise InputError("This needs one magnitude for each event, on a logarithmic scale.")
    return marks
