"""The protocol for models whose intensity is a baseline plus a term for each past event."""

from abc import abstractmethod
from collections.abc import Iterable
from typing import Any

import numpy as np

from hawkes_pymc import timeline as tl
from hawkes_pymc.arrays import Draw, Floats, Ints
from hawkes_pymc.core.likelihood import RATE
from hawkes_pymc.events.events import Events
from hawkes_pymc.events.rows import Rows
from hawkes_pymc.events.window import Window
from hawkes_pymc.parts.protocol import Attribution, Path
from hawkes_pymc.simulate.cluster import Brood, Offspring, simulate_clusters
from hawkes_pymc.zoo.base import Model
from hawkes_pymc.zoo.traced import Traced, Tracer, log_rates

#: The likeliest parent over the posterior is sought among this many at its centre.
CANDIDATES = 3


class LinearModel(Traced, Model):
    """A subclass names its module in `core`, and gives `flat` and `offspring`."""

    core: Any

    @abstractmethod
    def flat(self, draw: Draw) -> Floats:
        """The parameters in the order of the core likelihood."""

    @abstractmethod
    def offspring(self, draw: Draw) -> Offspring:
        """The law to simulate from."""

    def trace(self, draw: Draw, timeline: Floats, rng: np.random.Generator) -> Floats:
        """Given the observed past alone."""
        return self.core.trace(self.flat(draw), timeline)

    def tracer(self, draw: Draw, events: Events, rng: np.random.Generator) -> tuple[Tracer, Floats]:
        return lambda timeline, _: self.trace(draw, timeline, rng), events._timeline

    def revealed(self, draw: Draw, events: Events, rng: np.random.Generator) -> Events:
        """The events with a draw of any latent marks."""
        return events

    def log_density(self, draw: Draw, events: Events) -> float:
        return float(self.core.value_and_gradient(self.flat(draw), events._timeline)[0])

    def attribution(self, draws: Iterable[Draw], centre: Draw, events: Events) -> Attribution:
        rng, rows = np.random.default_rng(0), events._record.rows
        timeline = self.revealed(centre, events, rng)._timeline
        scored = np.flatnonzero(timeline[tl.ROLE] == tl.SCORED)
        best = self.core.likely_parents(self.flat(centre), timeline, CANDIDATES)[scored]
        candidates = np.where(best < 0, -1, np.cumsum(timeline[tl.ROLE] <= tl.HISTORY)[best] - 1)
        children, slots = np.nonzero(candidates >= 0)
        ids = candidates[children, slots]
        parents = Brood(rows.times, rows.types, rows.marks, rows.sequences, rows.rows).take(ids)
        targets, lags = events.types[children], events.times[children] - parents.times

        background, shares, count = np.zeros(len(events)), np.zeros(len(ids)), 0
        for draw in draws:
            law, whole = self.offspring(draw), self.revealed(draw, events, rng)
            if whole is not events:
                parents = parents._replace(marks=whole._record.rows[ids].marks)
            logs = log_rates(self.core.trace(self.flat(draw), whole._timeline)[RATE, scored])
            if not (logs > -np.inf).all():
                self.explain_zero(draw, events)
            with np.errstate(divide="ignore"):
                background += np.exp(np.log(law.baseline)[events.types] - logs)
                shares += np.exp(law.log_excitation(parents, targets, lags) - logs[children])
            count += 1
        chances = np.zeros(candidates.shape)
        chances[children, slots] = shares / count
        background = np.minimum(background / count, 1)
        # The intensity of a mixture is good to 1e-7, which must not push a chance above 1.
        return Attribution(background, candidates, np.minimum(chances, 1 - background[:, None]))

    def draw_parents(self, draw: Draw, events: Events, rng: np.random.Generator) -> Ints:
        return self.core.draw_parents(
            self.flat(draw), self.revealed(draw, events, rng)._timeline, rng
        )

    def state(self, draw: Draw, events: Events, rng: np.random.Generator) -> Rows:
        return self.revealed(draw, events, rng)._record.rows

    def advance(
        self,
        draw: Draw,
        state: Rows,
        window: Window,
        rng: np.random.Generator,
        max_events: int,
        partial: bool = False,
    ) -> Path:
        return simulate_clusters(self.offspring(draw), state, window, rng, max_events, partial)
