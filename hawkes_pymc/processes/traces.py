"""Work on a trace: the intensity and the compensators along a timeline."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hawkes_pymc import timeline as tl
from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.likelihoods.interface import OWN, RATE, TOTAL
from hawkes_pymc.parts.profiles import Profile
from hawkes_pymc.processes.process import FAINT

#: From a timeline and the number of its first sequence, to its trace.
Tracer = Callable[[Floats, int], Floats]


def log_rates(rates: Any) -> Floats:
    """Give the logarithms of the scored rates in a trace, where a negative one is that already."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(rates < 0, rates, np.log(rates))


def types_of(timeline: Floats) -> Ints:
    """Give the type whose rate a trace holds at each row."""
    return np.where(timeline[tl.ROLE] == tl.NEW, 0, timeline[tl.TYPE]).astype(np.int64)


def by_row(timeline: Floats, profile: Profile) -> Floats:
    """Give the baseline of each row's type at its time."""
    return profile.at(timeline[tl.TIME], types_of(timeline))


def with_integral(trace: Floats, timeline: Floats, profile: Profile, scales: Any = 1.0) -> Floats:
    """Add the baseline's integral to the compensators. `scales` multiply it, by row."""
    times = timeline[tl.TIME]
    return with_steps(trace, timeline, profile.mass(times[:-1], times[1:]), scales)


def with_steps(trace: Floats, timeline: Floats, steps: Floats, scales: Any = 1.0) -> Floats:
    """Add integrals from each row to the next, by type, where the window is open."""
    roles = timeline[tl.ROLE]
    weights = np.cumsum((roles == tl.OPEN).astype(np.int64) - (roles == tl.CLOSE)) * scales
    spent = np.pad((steps * weights[:-1, None]).cumsum(axis=0), [(1, 0), (0, 0)])
    trace[OWN] += spent[np.arange(len(roles)), types_of(timeline)]
    trace[TOTAL] += spent.sum(axis=1)
    return trace


def with_baseline(
    tracer: Callable[[Floats, Floats], Floats],
    timeline: Floats,
    profile: Profile,
    levels: Any = None,
) -> Floats:
    """Trace with this profile, given a function of a flat baseline and the timeline.

    `levels` multiply the profile, by sequence.
    """
    scales = 1.0 if levels is None else levels[np.cumsum(timeline[tl.ROLE] == tl.NEW) - 1]
    trace = tracer(np.full(int(timeline[tl.TYPE, 0]), FAINT), timeline)
    trace[RATE] = trace[RATE] - FAINT + by_row(timeline, profile) * scales
    return with_integral(trace, timeline, profile, scales)
