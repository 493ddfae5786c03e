"""`WithPooling`: each sequence has factors of its own on the baseline and on the branching."""

from typing import Any

import numpy as np

from hawkes_pymc import timeline as tl
from hawkes_pymc.analysis import pooling
from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.core.likelihoods.interface import TOTAL
from hawkes_pymc.core.numerics import path_noise
from hawkes_pymc.errors import InputError
from hawkes_pymc.events.events import Events
from hawkes_pymc.events.window import Spans
from hawkes_pymc.model.continuous import EventModel
from hawkes_pymc.model.linear import LinearModel
from hawkes_pymc.model.parts import Taken
from hawkes_pymc.parts.definition import Map
from hawkes_pymc.parts.parameters import Parameter, Setting
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.parts.protocol import Graph, Predictive, Simulation
from hawkes_pymc.parts.shared import BASELINE
from hawkes_pymc.simulate.cluster import Immigration
from hawkes_pymc.simulate.offspring import Offspring

SPREADS = {
    name: Parameter(f"{name}_spread", f"sd of log({name}) between sequences")
    for name in ("baseline", "branching")
}


class WithPooling(LinearModel):
    """This gives each sequence latent factors, `sequence_baseline` and `sequence_branching`.

    NUTS samples them, and the likelihood of a draw that lacks them sums over them. With nothing
    pooled, this class changes nothing.
    """

    _pooled: tuple[str, ...] = ()

    def _take_pooling(self, choice: Any, baseline: Any, spreads: dict[str, Any]) -> Taken:
        if choice not in (None, "complete", "partial", *SPREADS):
            raise InputError(
                f'pooling must be "complete", "partial", "baseline" or "branching", not {choice!r}.'
            )
        level = None if self._baseline.varies else BASELINE.accept(baseline)
        is_zero = isinstance(level, np.ndarray) and not level.any()
        pooled = "branching" if choice == "partial" and is_zero else choice
        self._pooled = tuple(name for name in SPREADS if pooled in ("partial", name))
        for name, spread in spreads.items():
            if spread is not None and name not in self._pooled:
                raise InputError(f'{name}_spread needs pooling="partial", and a {name} to pool.')
        if not self._pooled:
            return (), {}
        self.methods, self.cost, self.learns_bins = ("nuts",), self.cost + 200, False
        arguments = {SPREADS[name].name: spreads[name] for name in self._pooled}
        return tuple(SPREADS[name] for name in self._pooled), arguments | {"pooling": choice}

    def pooling_priors(self, events: Events) -> dict[str, Setting]:
        """Give the default priors of the spreads."""
        if self._pooled and len(events.sequence_names) < 2:
            raise InputError("Pooling needs several sequences. Name their column with `sequence=`.")
        return {p.name: Prior.of("HalfNormal", 1.0) for p in SPREADS.values()}

    def sequence_factors(self, values: Draw) -> Draw:
        """Give the fields of an `Excitation` that the factors fill."""
        return {
            "levels": values.get("sequence_baseline"),
            "factors": values.get("sequence_branching"),
        }

    # Sampling.

    def noises(self, events: Events) -> dict[str, int]:
        return {f"{name}_noise": len(events.sequence_names) for name in self._pooled}

    def graph(self, events: Events) -> Graph:
        graph = super().graph(events)
        sizes = np.bincount(events.sequences, minlength=len(events.sequence_names))
        steps = {"steps": np.append(np.ones(2 * len(sizes)), sizes / 2)} if self._pooled else {}
        return graph._replace(constants=graph.constants | steps, ragged=(*graph.ragged, "steps"))

    def stretches(self, events: Events) -> list[Spans]:
        if "baseline" not in self._pooled:
            return super().stretches(events)
        spans = events._window.spans
        edges = spans.sequences.searchsorted(np.arange(1, len(events.sequence_names)))
        return list(map(Spans, *(np.split(column, edges) for column in spans)))

    def integral_scales(self, values: Draw, xp: Any) -> Any:
        return values.get("sequence_baseline")

    def maps(self, values: Draw, xp: Any) -> dict[str, Map]:
        """Make each factor as a path of one step that begins at 1."""
        return {
            f"sequence_{name}": Map(
                path_noise, [0, 0, 0, values[f"{name}_spread"], 0], f"{name}_noise", values["steps"]
            )
            for name in self._pooled
        }

    # The past and the future.

    def _nodes(self, draw: Draw, seen: Events) -> pooling.Nodes:
        spans, count = seen._window.spans, len(seen.sequence_names)
        shared = draw | {f"sequence_{name}": np.ones(count) for name in SPREADS}
        trace, timeline = self.tracer(shared, seen, np.random.default_rng(0))
        found, profile = trace(timeline, 0), self.profile(draw, seen._window, seen)
        rates = found[0, timeline[tl.ROLE] == tl.SCORED]
        shares = np.minimum(self.immigration_rates(shared, seen) / np.maximum(rates, 1e-300), 1)
        masses = profile.mass(spans.opens, spans.closes).sum(axis=1)
        immigrants = np.bincount(spans.sequences, masses, count)
        every = np.diff(found[TOTAL, timeline[tl.ROLE] == tl.NEW], append=found[TOTAL, -1])
        expected = np.array([immigrants, np.maximum(every - immigrants, 0)])
        spreads = np.array([draw.get(p.name, 0.0) for p in SPREADS.values()])
        return pooling.nodes(pooling.Evidence(seen.sequences, shares, expected), spreads)

    def _with_factors(
        self, draw: Draw, events: Events, ends: Floats, rng: np.random.Generator
    ) -> Draw:
        """Draw any factors that the draw lacks, given what was seen by these times."""
        if all(f"sequence_{name}" in draw for name in self._pooled):
            return draw
        if (ends == events._window.anchors).all():
            spreads = np.array([[draw.get(p.name, 0.0)] for p in SPREADS.values()])
            factors = np.exp(spreads * rng.normal(size=(2, len(ends))))
        else:
            factors = self._nodes(draw, events._seen_until(ends)).draw(rng)
        return draw | {f"sequence_{name}": row for name, row in zip(SPREADS, factors, strict=True)}

    def with_latent(self, draw: Draw, events: Events, rng: np.random.Generator) -> Draw:
        return self._with_factors(draw, events, events._window.ends, rng)

    def onward(self, draw: Draw, past: Events, run: Simulation) -> tuple[Offspring, Immigration]:
        draw = self._with_factors(draw, past, run.window.starts, run.rng)
        law, immigration = super().onward(draw, past, run)
        return law, immigration._replace(factors=draw.get("sequence_baseline"))

    def immigration_rates(self, draw: Draw, events: Events) -> Floats:
        factors = draw["sequence_baseline"][events.sequences] if "sequence_baseline" in draw else 1
        return super().immigration_rates(draw, events) * factors

    def predictive(self, draw: Draw, events: Events, rng: np.random.Generator) -> Predictive:
        """Predict each event. A sequence's events share the gain from its factors evenly."""
        if all(f"sequence_{name}" in draw for name in self._pooled):
            return super().predictive(draw, events, rng)
        window, count = events._window, len(events.sequence_names)
        ones = {f"sequence_{name}": np.ones(count) for name in SPREADS}
        terms = super().predictive(draw | ones, events, rng).log_density
        whole = self._nodes(draw, events._seen_until(window.ends))
        gains = whole.gains
        if (window.starts > window.anchors).any():
            gains -= self._nodes(draw, events._seen_until(window.starts)).gains
        sizes = np.bincount(events.sequences, minlength=count)
        terms[: len(events)] += (gains / np.maximum(sizes, 1))[events.sequences]
        quiet = np.flatnonzero(sizes == 0)
        np.add.at(
            terms, np.minimum(events.sequences.searchsorted(quiet), len(terms) - 1), gains[quiet]
        )
        factors = dict(zip(ones, whole.draw(rng), strict=True))
        return Predictive(terms, super().predictive(draw | factors, events, rng).gaps)

    def log_density(self, draw: Draw, events: Events) -> float:
        return (EventModel if self._pooled else LinearModel).log_density(self, draw, events)
