"""The part of the protocol that follows from a trace of the intensity along a timeline."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from hawkes_pymc import timeline as tl
from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.core.likelihoods.interface import OWN, RATE, TOTAL, pointwise, rescaled_gaps
from hawkes_pymc.errors import InputError
from hawkes_pymc.events.events import Events
from hawkes_pymc.events.layout import with_probes
from hawkes_pymc.parts.profiles import Profile
from hawkes_pymc.parts.protocol import Predictive

#: From a timeline and the number of its first sequence, to its trace.
Tracer = Callable[[Floats, int], Floats]
#: A baseline that adds nothing, and keeps a trace's rates from turning into logarithms.
FAINT = 1e-200


class Traced(ABC):
    """A mixin for a `Model` in continuous time."""

    @abstractmethod
    def tracer(self, draw: Draw, events: Events, rng: np.random.Generator) -> tuple[Tracer, Floats]:
        """Given the observed past alone; and the timeline of these events that it takes."""

    def explain_zero(self, draw: Draw, events: Events) -> None:
        trace, timeline = self.tracer(draw, events, np.random.default_rng(0))
        rates = trace(timeline, 0)[RATE, timeline[tl.ROLE] == tl.SCORED]
        if (impossible := log_rates(rates) == -np.inf).any():
            i = np.argmax(impossible)
            raise InputError(
                f"The event in row {events.rows[i]}, at {events._clock.show(events.times[i])}, has "
                "zero intensity: the baseline is 0 and nothing earlier can have caused it. Free "
                "the baseline, or pass given_first=True if each sequence begins with its cause "
                '(and ties="jitter" if other events share that time).'
            )
        values = ", ".join(f"{k}={v:.4g}" for k, v in draw.items() if np.ndim(v) == 0)
        raise InputError(f"The likelihood cannot be computed accurately at {values}.")

    def predictive(self, draw: Draw, events: Events, rng: np.random.Generator) -> Predictive:
        trace, timeline = self.tracer(draw, events, rng)
        found = trace(timeline, 0)
        return Predictive(pointwise(found, timeline), rescaled_gaps(found, timeline))

    def rates(self, draw: Draw, events: Events, at: Floats, sequence: int) -> tuple[Floats, Floats]:
        trace, timeline = self.tracer(draw, events, np.random.default_rng(0))
        timeline, probes = with_probes(timeline, at, sequence)
        found = trace(timeline, sequence)
        if np.isnan(found).any():
            self.explain_zero(draw, events)
        return found[RATE, probes], found[OWN, probes] - found[OWN, probes[:1]]


def log_rates(rates: Any) -> Floats:
    """Of the scored rates in a trace, where a negative one is a logarithm already."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(rates < 0, rates, np.log(rates))


def with_profile(trace: Floats, timeline: Floats, profile: Profile) -> Floats:
    """A trace whose baseline is `FAINT`, with this one in its place."""
    times, roles = timeline[tl.TIME], timeline[tl.ROLE]
    own = np.arange(len(times)), np.where(roles == tl.NEW, 0, timeline[tl.TYPE]).astype(np.int64)
    is_open = np.cumsum((roles == tl.OPEN).astype(np.int64) - (roles == tl.CLOSE))[:-1, None] > 0
    steps = np.where(is_open, np.maximum(np.diff(profile.cumulative(times), axis=0), 0.0), 0.0)
    spent = np.pad(steps.cumsum(axis=0), [(1, 0), (0, 0)])
    trace[RATE] = trace[RATE] - FAINT + profile.rates(times)[own]
    trace[OWN] += spent[own]
    trace[TOTAL] += spent.sum(axis=1)
    return trace
