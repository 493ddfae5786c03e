"""`EventModel`: the verbs of the models in continuous time."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from hawkes_pymc import timeline as tl
from hawkes_pymc.arrays import Draw, Floats, Ints
from hawkes_pymc.core.likelihoods.interface import OWN, RATE, pointwise, rescaled_gaps
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.events.alignment import require_events, with_type_count
from hawkes_pymc.events.events import Events
from hawkes_pymc.events.layout import with_probes
from hawkes_pymc.model.lazy import ops, pt
from hawkes_pymc.model.parts import WithParts
from hawkes_pymc.model.traces import Tracer, log_rates
from hawkes_pymc.parts.protocol import Path, Predictive, Simulation
from hawkes_pymc.simulate.stage import event_cap, filled, following


class EventModel(WithParts):
    """This is the base class of the models of `Events`, in continuous time.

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

    def intensity(
        self, events: Events, at: Any, *, sequence: Any = None, latent: Any = None
    ) -> Floats:
        """Compute the intensity just before each of some times. Every parameter must be fixed.

        Parameters
        ----------
        events : Events
            The events that excite.
        at : float, date or array_like
            The times at which to compute the intensity.
        sequence : hashable, optional
            One of `events.sequence_names`. It is required if there are several sequences.
        latent : array_like or dict, optional
            The values of the latent variables, which a model that has any needs. See `loglik`.

        Returns
        -------
        numpy.ndarray
            The intensity in the shape of `at`, with a last axis for the types if there are several.
        """
        model, draw, events = self._concrete(events, "intensity", latent)
        names = events.sequence_names
        if sequence not in names and (sequence is not None or len(names) > 1):
            raise InputError(f"sequence must be one of the {len(names):,} in `sequence_names`.")
        times = events._clock.instants(at, "at")
        rates = model.rates(
            draw, events, times.ravel(), names.index(sequence) if sequence in names else 0
        )[0]
        return rates.reshape(np.shape(at) + rates.shape[1:] * (rates.shape[1] > 1))

    def residuals(self, events: Events, *, latent: Any = None) -> Floats:
        """Compute the rescaled gaps between events. Every parameter must be fixed.

        Under the model, these are independent unit exponentials. The quiet end of one sequence is
        added to the first gap of the next, which keeps that true for short sequences.

        Parameters
        ----------
        events : Events
            The data.
        latent : array_like or dict, optional
            The values of the latent variables, which a model that has any needs. See `loglik`.

        Returns
        -------
        numpy.ndarray
            For each scored event, the integral of its type's intensity since the last event of that
            type.
        """
        model, draw, events = self._concrete(events, "residuals", latent)
        gaps = model.predictive(draw, events, np.random.default_rng(0)).gaps
        if np.isnan(gaps).any():
            model.explain_zero(draw, events)
        return gaps

    def checked(self, data: Any) -> Events:
        return require_events(data)

    def stage(self, end: Any, start: Any, history: Any) -> Events:
        return self.prepare(_stage(end, start, history))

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


def _stage(end: Any, start: Any, history: Events | None) -> Events:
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
