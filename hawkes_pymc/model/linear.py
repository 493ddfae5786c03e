"""The protocol for models whose intensity is a baseline plus a term for each past event."""

from abc import abstractmethod
from collections.abc import Iterable
from typing import Any

import numpy as np

from hawkes_pymc import timeline as tl
from hawkes_pymc.arrays import Draw, Floats, Ints
from hawkes_pymc.core.likelihoods.interface import RATE
from hawkes_pymc.events.events import Events
from hawkes_pymc.events.window import Window
from hawkes_pymc.model.baseline import Backgrounded
from hawkes_pymc.model.continuous import EventModel
from hawkes_pymc.model.traces import FAINT, Traced, Tracer, log_rates, with_profile
from hawkes_pymc.parts.profiles import Profile
from hawkes_pymc.parts.protocol import Attribution, Curve, Path, by_type
from hawkes_pymc.simulate.cluster import Brood, Immigration, Offspring, simulate_clusters
from hawkes_pymc.simulate.descendants import count_descendants

#: The likeliest parent over the posterior is sought among this many at its centre.
CANDIDATES = 3


class LinearModel(Traced, Backgrounded, EventModel):
    """A subclass names its module in `core`, and gives `flat` and `offspring`."""

    core: Any

    @abstractmethod
    def flat(self, draw: Draw) -> Floats:
        """The parameters in the order of the core likelihood."""

    @abstractmethod
    def offspring(self, draw: Draw) -> Offspring:
        """The law to simulate from."""

    def _profile(self, draw: Draw, window: Window, events: Events) -> Profile | None:
        if self._baseline is None:
            return None
        self._baseline.require_cover(window.starts.min(), window.ends.max(), events)
        return self._baseline.profile(draw, 1.0)

    def statistics(self, events: Events) -> Draw:
        if self._baseline is not None:
            self._baseline.require_cover(np.min(events.start), np.max(events.end), events)
        return self._design(events, events.times, events.types, events._window.spans, 1.0)

    def _observe_varying(self, name: str, pieces: list[Any], values: Draw, timeline: Any) -> None:
        """Add one of the likelihoods in `varying`, from the pieces of its own parameters."""
        import pymc as pm
        import pytensor.tensor as pt

        from hawkes_pymc.ops.likelihood import log_likelihood

        count = sum(pt.as_tensor_variable(piece).size for piece in pieces)
        flat = [count, *pieces, self._background(values)]
        pm.Potential(
            "events", log_likelihood(f"hawkes_pymc.core.likelihoods.varying:{name}", flat, timeline)
        )

    def trace(self, draw: Draw, timeline: Floats, rng: np.random.Generator) -> Floats:
        """Given the observed past alone, with the `constant_baseline`."""
        return self.core.trace(self.flat(draw), timeline)

    def bound(self, draw: Draw, events: Events, rng: np.random.Generator) -> Draw:
        """The draw, with whatever `flat` and `offspring` need to know of these events."""
        return draw

    def tracer(self, draw: Draw, events: Events, rng: np.random.Generator) -> tuple[Tracer, Floats]:
        draw, profile = self.bound(draw, events, rng), self._profile(draw, events._window, events)

        def trace(timeline: Floats, first: int) -> Floats:
            found = self.trace(draw | {"first_sequence": first}, timeline, rng)
            return found if profile is None else with_profile(found, timeline, profile)

        return trace, events._timeline

    def _immigration_rates(self, draw: Draw, events: Events) -> Floats:
        """The baseline at each scored event."""
        if (profile := self._profile(draw, events._window, events)) is None:
            return np.ravel(draw["baseline"])[events.types]
        return profile.rates(events.times)[np.arange(len(events)), events.types]

    def curve(self, name: str, draws: Iterable[Draw], events: Events) -> Curve:
        """The baseline, on a grid that is fine enough for a cycle."""
        first, last = np.min(events.start), np.max(events.end)
        cycles = (last - first) / self.choices.get("baseline_period", np.inf)
        times = np.linspace(first, last, int(np.clip(48 * cycles, 500, 5000)), endpoint=False)
        rates = [self._profile(draw, events._window, events).rates(times) for draw in draws]  # type: ignore[union-attr]
        return by_type("baseline", -1, times, np.array(rates), events.type_names)

    def revealed(self, draw: Draw, events: Events, rng: np.random.Generator) -> Events:
        """The events with a draw of any latent marks."""
        return events

    def log_density(self, draw: Draw, events: Events) -> float:
        if self._baseline is not None:
            return float(self.predictive(draw, events, np.random.default_rng(0)).log_density.sum())
        flat = self.flat(self.bound(draw, events, np.random.default_rng(0)))
        return float(self.core.value_and_gradient(flat, events._timeline)[0])

    def attribution(self, draws: Iterable[Draw], centre: Draw, events: Events) -> Attribution:
        rng, rows = np.random.default_rng(0), events._record.rows
        timeline = self.revealed(centre, events, rng)._timeline
        centre = self.bound(centre, events, rng)
        scored = np.flatnonzero(timeline[tl.ROLE] == tl.SCORED)
        best = self.core.likely_parents(self.flat(centre), timeline, CANDIDATES)[scored]
        candidates = np.where(best < 0, -1, np.cumsum(timeline[tl.ROLE] <= tl.HISTORY)[best] - 1)
        children, slots = np.nonzero(candidates >= 0)
        ids = candidates[children, slots]
        parents = Brood(rows.times, rows.types, rows.marks, rows.sequences, rows.rows).take(ids)
        targets, lags = events.types[children], events.times[children] - parents.times

        background, shares, count = np.zeros(len(events)), np.zeros(len(ids)), 0
        for draw in draws:
            draw = self.bound(draw, events, rng)
            law, whole = self.offspring(draw), self.revealed(draw, events, rng)
            if whole is not events:
                parents = parents._replace(marks=whole._record.rows[ids].marks)
            logs, rates = self._log_rates(draw, whole), self._immigration_rates(draw, events)
            if not (logs > -np.inf).all():
                self.explain_zero(draw, events)
            with np.errstate(divide="ignore"):
                background += np.exp(np.log(rates) - logs)
                shares += np.exp(law.log_excitation(parents, targets, lags) - logs[children])
            count += 1
        chances = np.zeros(candidates.shape)
        chances[children, slots] = shares / count
        background = np.minimum(background / count, 1)
        # The intensity of a mixture is good to 1e-7, which must not push a chance above 1.
        return Attribution(background, candidates, np.minimum(chances, 1 - background[:, None]))

    def _log_rates(self, draw: Draw, events: Events) -> Floats:
        """At each scored event, given any latent marks."""
        found = self.core.trace(self.flat(draw), events._timeline)
        rates = found[RATE, events._timeline[tl.ROLE] == tl.SCORED]
        if self._baseline is not None:
            rates = rates - FAINT + self._immigration_rates(draw, events)
        return log_rates(rates)

    def draw_parents(self, draw: Draw, events: Events, rng: np.random.Generator) -> Ints:
        draw, events = self.bound(draw, events, rng), self.revealed(draw, events, rng)
        parents = self.core.draw_parents(self.flat(draw), events._timeline, rng)
        if self._baseline is None:
            return parents
        chances = self._immigration_rates(draw, events) / np.exp(self._log_rates(draw, events))
        return np.where(rng.random(len(parents)) < chances, tl.BACKGROUND, parents)

    def state(self, draw: Draw, events: Events, rng: np.random.Generator) -> Any:
        return self.revealed(draw, events, rng)

    def advance(
        self,
        draw: Draw,
        state: Any,
        window: Window,
        rng: np.random.Generator,
        max_events: int,
        partial: bool = False,
    ) -> Path:
        law, immigration = self.onward(draw, state, window, rng, max_events)
        given = state._record.rows
        return simulate_clusters(law, given, window, rng, max_events, partial, immigration)

    def onward(
        self, draw: Draw, state: Events, window: Window, rng: np.random.Generator, max_events: int
    ) -> tuple[Offspring, Immigration]:
        """How children and immigrants arrive on the window, given what was seen before it."""
        return self.offspring(draw), Immigration(self._profile(draw, window, state))

    def descendants(self, draw: Draw, events: Events, rng: np.random.Generator, cap: int) -> Ints:
        if self._baseline is not None or np.any(draw.get("baseline", 1.0)):
            return super().descendants(draw, events, rng, cap)
        state, window = self.state(draw, events, rng), events._window.following(1.0)
        law = self.onward(draw, state, window, rng, cap)[0]
        return count_descendants(law, state._record.rows, window, rng, cap)
