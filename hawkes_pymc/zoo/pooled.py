"""`Hawkes` with partial pooling: each sequence scales the baseline and the branching."""

from typing import Any

import numpy as np

from hawkes_pymc import timeline as tl
from hawkes_pymc.analysis import pooling
from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.core.likelihoods.interface import TOTAL
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.events.events import Events
from hawkes_pymc.events.window import Window
from hawkes_pymc.parts.parameters import BASELINE, Parameter, Setting
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.parts.protocol import Graph, Predictive
from hawkes_pymc.simulate.cluster import Immigration, Offspring
from hawkes_pymc.zoo.any_kernel import KernelHawkes
from hawkes_pymc.zoo.hawkes import SPREADS


class PooledHawkes(KernelHawkes):
    """The factors are latent: `sequence_baseline` and `sequence_branching`. NUTS samples them, and
    the likelihood of a draw that lacks them sums over them."""

    def _declare(
        self, baseline: Any, kernel: Any, initial: Any, rates: Parameter, marks: Draw, groups: Draw
    ) -> Draw:
        arguments, choice = (
            super()._declare(baseline, kernel, initial, rates, marks, groups),
            groups["pooling"],
        )
        if choice not in ("partial", *SPREADS):
            raise InputError(
                f'pooling must be "complete", "partial", "baseline" or "branching", not {choice!r}.'
            )
        level = None if self._baseline else BASELINE.accept(baseline)
        is_zero = isinstance(level, np.ndarray) and not level.any()
        self._pooled = [name for name in SPREADS if choice in ("partial", name)]
        if choice == "partial" and is_zero:
            self._pooled = ["branching"]
        if self._baseline is not None and "baseline" in self._pooled:
            raise NotSupported('A baseline that varies cannot be pooled. Use pooling="branching".')
        for name, spread in SPREADS.items():
            if name in self._pooled:
                self.parameters, arguments[spread.name] = (
                    (*self.parameters, spread),
                    groups[spread.name],
                )
            elif groups[spread.name] is not None:
                raise InputError(f"{spread.name} is given, but the {name} is not pooled.")
        self.methods, self.cost = ("nuts",), self.cost + 200
        return arguments | {"pooling": choice}

    def default_priors(self, events: Events) -> dict[str, Setting]:
        if len(events.sequence_names) < 2:
            raise InputError("Pooling needs several sequences. Name their column with `sequence=`.")
        return super().default_priors(events) | {
            p.name: Prior.of("HalfNormal", 1.0) for p in SPREADS.values()
        }

    def starts(self, events: Events) -> list[Draw]:
        return [start | {p.name: 0.3 for p in SPREADS.values()} for start in super().starts(events)]

    # Sampling.

    def noises(self, events: Events) -> dict[str, int]:
        return {f"{name}_noise": len(events.sequence_names) for name in self._pooled}

    def statistics(self, events: Events) -> Draw:
        sizes = np.bincount(events.sequences, minlength=len(events.sequence_names))
        return super().statistics(events) | {"sequence_precision": sizes / 2}

    def graph(self, events: Events) -> Graph:
        graph = super().graph(events)
        return graph._replace(ragged=(*graph.ragged, "sequence_precision"))

    @staticmethod
    def _from_noise(name: str, values: Draw, xp: Any) -> tuple[Any, Any]:
        """The factors, and the log of their noise's density over a standard normal one.

        Long sequences pin their factors down and short ones do not, so each is centred in part.
        """
        spread, noise = values[f"{name}_spread"], values[f"{name}_noise"]
        trust = 1 / (1 + spread**2 * values["sequence_precision"])
        density = ((1 - trust) * noise**2 + xp.log(trust)).sum() / 2
        return xp.exp(spread * xp.sqrt(trust) * noise), density

    def _factors(self, values: Draw) -> list[Any]:
        import pymc as pm
        import pytensor.tensor as pt

        found = {}
        for name in self._pooled:
            factors, density = self._from_noise(name, values, pt)
            pm.Potential(f"{name}_noise_density", density)
            found[name] = pm.Deterministic(f"sequence_{name}", factors)
        return [found.get(name, []) for name in SPREADS]

    def reveal(self, sampled: Draw, constants: Draw) -> Draw:
        values = self.fixed | sampled | constants
        return {f"sequence_{k}": self._from_noise(k, values, np)[0] for k in self._pooled}

    # The past and the future.

    def _nodes(self, draw: Draw, seen: Events) -> pooling.Nodes:
        spans, count = seen._window.spans, len(seen.sequence_names)
        shared = draw | {f"sequence_{name}": np.ones(count) for name in SPREADS}
        trace, timeline = self.tracer(shared, seen, np.random.default_rng(0))
        found, profile = trace(timeline, 0), self._profile(draw, seen._window, seen)
        rates = found[0, timeline[tl.ROLE] == tl.SCORED]
        shares = np.minimum(self._immigration_rates(shared, seen) / np.maximum(rates, 1e-300), 1)
        masses = (
            np.sum(draw["baseline"]) * (spans.closes - spans.opens)
            if profile is None
            else profile.mass(spans.opens, spans.closes).sum(axis=1)
        )
        immigrants = np.bincount(spans.sequences, masses, count)
        every = np.diff(found[TOTAL, timeline[tl.ROLE] == tl.NEW], append=found[TOTAL, -1])
        expected = np.array([immigrants, np.maximum(every - immigrants, 0)])
        spreads = np.array([draw.get(p.name, 0.0) for p in SPREADS.values()])
        return pooling.nodes(pooling.Evidence(seen.sequences, shares, expected), spreads)

    def _with_factors(
        self, draw: Draw, events: Events, ends: Floats, rng: np.random.Generator
    ) -> Draw:
        """Factors that the draw lacks are drawn given what was seen by these times."""
        if f"sequence_{self._pooled[0]}" in draw:
            return draw
        if (ends == events._window.anchors).all():
            spreads = np.array([[draw.get(p.name, 0.0)] for p in SPREADS.values()])
            factors = np.exp(spreads * rng.normal(size=(2, len(ends))))
        else:
            factors = self._nodes(draw, events._seen_until(ends)).draw(rng)
        return draw | {f"sequence_{name}": row for name, row in zip(SPREADS, factors, strict=True)}

    def bound(self, draw: Draw, events: Events, rng: np.random.Generator) -> Draw:
        return self._with_factors(draw, events, events._window.ends, rng)

    def onward(
        self, draw: Draw, state: Events, window: Window, rng: np.random.Generator, max_events: int
    ) -> tuple[Offspring, Immigration]:
        draw = self._with_factors(draw, state, window.starts, rng)
        law, immigration = super().onward(draw, state, window, rng, max_events)
        return law, immigration._replace(factors=draw.get("sequence_baseline"))

    def _immigration_rates(self, draw: Draw, events: Events) -> Floats:
        factors = draw["sequence_baseline"][events.sequences] if "sequence_baseline" in draw else 1
        return super()._immigration_rates(draw, events) * factors

    def predictive(self, draw: Draw, events: Events, rng: np.random.Generator) -> Predictive:
        """A sequence's gain from its own factors is shared evenly among its events."""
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
        return float(self.predictive(draw, events, np.random.default_rng(0)).log_density.sum())
