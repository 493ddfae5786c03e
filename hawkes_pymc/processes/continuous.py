"""`EventProcess`: what is common to the processes in continuous time."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from hawkes_pymc import timeline as tl
from hawkes_pymc.arrays import Draw, Floats, Ints
from hawkes_pymc.core.likelihoods.interface import OWN, RATE, pointwise, rescaled_gaps
from hawkes_pymc.data.alignment import require_events, with_type_count
from hawkes_pymc.data.events import Events
from hawkes_pymc.data.layout import with_probes
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.lazy import ops, pt
from hawkes_pymc.parts.protocol import Expected, Path, Predictive, Simulation
from hawkes_pymc.processes.process import Process
from hawkes_pymc.processes.traces import Tracer, log_rates
from hawkes_pymc.simulate.stage import event_cap, filled, following


class EventProcess(Process):
    """This is the base class of the processes of `Events`, in continuous time.

    The intensity, the residuals and the likelihood all follow from a subclass's `tracer`.
    """

    simulators: tuple[str, ...] = ("cluster",)
    _why_silent = (
        "the baseline is 0 and nothing earlier can have caused it. Free the baseline, or pass "
        'given_first=True if each sequence begins with its cause (and ties="jitter" if other '
        "events share that time)."
    )

    def simulated(
        self, method: str, draw: Draw, stage: Events, rng: np.random.Generator, max_events: Any
    ) -> Events:
        run = Simulation(stage._window, rng, event_cap(max_events))
        return filled(stage, self.sample_path(method, draw, stage, run), draw)

    def checked(self, data: Any) -> Events:
        return require_events(data)

    def stage(self, end: Any, start: Any, history: Any) -> Events:
        return self.prepare(empty_window(end, start, history))

    def prepare(self, events: Events, relabel: bool = True) -> Events:
        return with_type_count(events, self.n_types) if relabel and self.n_types else events

    def sample_path(self, method: str, draw: Draw, stage: Events, run: Simulation) -> Path:
        """Simulate a path by one of the `simulators`."""
        return self.advance(draw, stage, run)

    def descendants(self, draw: Draw, events: Events, rng: np.random.Generator, cap: int) -> Ints:
        raise NotSupported(
            "Only a cascade has a final size. Fit `hp.Hawkes(baseline=0)` to events with "
            "given_first=True, or give a finite horizon."
        )

    def log_density(self, draw: Draw, events: Events) -> float:
        return float(self.predictive(draw, events, np.random.default_rng(0)).log_density.sum())

    def predictive(self, draw: Draw, events: Events, rng: np.random.Generator) -> Predictive:
        trace, timeline = self.tracer(draw, events, rng)
        found = trace(timeline, 0)
        return Predictive(pointwise(found, timeline), rescaled_gaps(found, timeline))

    def expected(self, draw: Draw, events: Events, rng: np.random.Generator) -> Expected:
        trace, timeline = self.tracer(draw, events, rng)
        found, ones = trace(timeline, 0), np.ones(len(events))
        rates = np.exp(log_rates(found[RATE, timeline[tl.ROLE] == tl.SCORED]))
        gaps = rescaled_gaps(found, timeline)
        return Expected(events.times, events.types, rates, gaps, ones, ones)

    def rates(self, draw: Draw, events: Events, at: Floats, sequence: int) -> tuple[Floats, Floats]:
        trace, timeline = self.tracer(draw, events, np.random.default_rng(0))
        timeline, probes = with_probes(timeline, at, sequence)
        found = trace(timeline, sequence)
        if np.isnan(found).any():
            self.explain_zero(draw, events)
        return found[RATE, probes], found[OWN, probes] - found[OWN, probes[:1]]

    def explain_zero(self, draw: Draw, events: Events) -> None:
        trace, timeline = self.tracer(draw, events, np.random.default_rng(0))
        rates = trace(timeline, 0)[RATE, timeline[tl.ROLE] == tl.SCORED]
        if (impossible := log_rates(rates) == -np.inf).any():
            i = np.argmax(impossible)
            raise InputError(
                f"The event in row {events.rows[i]}, at {events._clock.show(events.times[i])}, has "
                f"zero intensity: {self._why_silent}"
            )
        values = ", ".join(f"{k}={v:.4g}" for k, v in draw.items() if np.ndim(v) == 0)
        raise InputError(f"The likelihood cannot be computed accurately at {values}.")

    def parents_density(self, values: Draw, events: Events, parents: Any) -> Any:
        """Give the log chance of the parents: their density with the events, less the events'."""
        timeline = self.likelihood(values)[2]
        quiet = timeline[tl.ROLE].set(pt.maximum(timeline[tl.ROLE], tl.HISTORY))
        unspent = ops.log_likelihood(*self.likelihood(values | {"nothing_scored": True})[:2], quiet)
        causes = self.log_causes(values, events, parents)
        return causes + unspent - ops.log_likelihood(*self.likelihood(values))

    @abstractmethod
    def tracer(self, draw: Draw, events: Events, rng: np.random.Generator) -> tuple[Tracer, Floats]:
        """Give a function that traces given the observed past alone, and the timeline for it."""

    @abstractmethod
    def advance(self, draw: Draw, past: Events, run: Simulation) -> Path: ...


def empty_window(end: Any, start: Any, history: Events | None) -> Events:
    """Make the window of a simulation, with nothing scored yet."""
    if history is None:
        return Events([], start=0.0 if start is None else start, end=end)
    clock, window = require_events(history, "history")._clock, history._window
    starts = (
        window.ends if start is None else np.full_like(window.ends, clock.instant(start, "start"))
    )
    ends, rows = np.full_like(starts, clock.instant(end, "end")), history._record.rows
    if (rows.times > starts[rows.sequences]).any():
        raise InputError("The history has events after `start`. Leave `start` out, or cut it.")
    if (ends <= starts).any():
        raise InputError(f"end={end!r} must lie after the start, {clock.show(starts.max())}.")
    anchors = np.minimum(window.anchors, starts)
    return following(history, replace(window, starts=starts, ends=ends, anchors=anchors))
