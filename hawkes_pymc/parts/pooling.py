"""Pooling: each sequence has factors of its own on the baseline and on the branching.

The factors are log-normal. Given the parameters that all share, their posterior has one or two
dimensions, so Gauss-Hermite nodes around its mode serve to sum over them.
"""

from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import logsumexp

from hawkes_pymc import timeline as tl
from hawkes_pymc.arrays import Draw, Floats, Ints
from hawkes_pymc.core.likelihoods.interface import TOTAL
from hawkes_pymc.data.events import Events
from hawkes_pymc.errors import InputError
from hawkes_pymc.parts.parameters import Parameter
from hawkes_pymc.parts.part import Feature
from hawkes_pymc.parts.protocol import Predictive, RandomPath

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(9)


class Evidence(NamedTuple):
    """With every factor at 1: each event's sequence and the baseline's share of its intensity, and
    the expected immigrants and children of each sequence."""

    sequences: Ints
    shares: Floats
    expected: Floats


class Nodes(NamedTuple):
    """`logs` are the log factors by node, kind and sequence. Over the nodes, `exp(heights)` adds up
    to the mean of the likelihood's ratio to its value at factors of 1."""

    logs: Floats
    heights: Floats

    @property
    def gains(self) -> Floats:
        """The logarithm of that, by sequence."""
        return logsumexp(self.heights, axis=0)

    def draw(self, rng: np.random.Generator) -> Floats:
        """Factors by kind and sequence, with the posterior's moments."""
        chosen = np.argmax(self.heights + rng.gumbel(size=self.heights.shape), axis=0)
        return np.exp(self.logs[chosen, :, np.arange(len(chosen))].T)


def nodes(evidence: Evidence, spreads: Floats) -> Nodes:
    """A spread of 0 means that the factor is 1."""
    (sequences, shares, expected), is_free = evidence, spreads > 0
    count, precision = expected.shape[1], 1 / np.maximum(spreads, 1e-8)[:, None] ** 2

    def total(values: Floats) -> Floats:
        return np.bincount(sequences, values, count).astype(np.float64)

    def parts(logs: Floats) -> Floats:
        return np.exp(logs)[:, sequences] * [shares, 1 - shares]

    mode = np.zeros((2, count))
    for _ in range(15):  # Newton's steps, on a curvature that is always positive
        chances = (rates := parts(mode)) / rates.sum(axis=0)
        excess = np.array([total(x) for x in chances]) - expected * np.exp(mode)
        a, b = np.array([total(x) for x in chances**2]) + np.maximum(-excess, 0) + precision
        both, (u, v) = total(chances[0] * chances[1]), excess - precision * mode
        step = np.array([b * u - both * v, a * v - both * u]) / (a * b - both**2)
        mode += np.clip(step, -1, 1)
        if np.abs(step).max() < 1e-3:
            break

    first, second = np.sqrt(a), np.sqrt(b - both**2 / a)  # the diagonal of its Cholesky factor
    rules = [
        list(zip(_NODES, _WEIGHTS, strict=True)) if free else [(0.0, _WEIGHTS.sum())]
        for free in is_free
    ]
    places, heights = [], []
    for (x, x_weight), (y, y_weight) in product(*rules):
        logs = mode + np.array([(x - both / first * y / second) / first, y / second])
        gain = total(np.log(parts(logs).sum(axis=0))) - (expected * np.expm1(logs)).sum(axis=0)
        prior = (np.log(precision) - precision * logs**2).sum(axis=0) / 2 - np.log(2 * np.pi)
        places.append(logs)
        heights.append(
            gain + prior + (x * x + y * y) / 2 + np.log(x_weight * y_weight / (first * second))
        )
    return Nodes(np.array(places), np.array(heights))


SPREADS = {
    name: Parameter(f"{name}_spread", f"sd of log({name}) between sequences", is_of_path=True)
    for name in ("baseline", "branching")
}

BY_SEQUENCE = {
    name: Parameter(
        f"sequence_{name}", f"each sequence's factor on {name}", "nonnegative", axis="sequence"
    )
    for name in SPREADS
}


class Pooling(Feature):
    """Each sequence has a factor on each of the parameters in `names`.

    The factors are latent, and the likelihood of a draw that lacks them sums over them. In a user's
    own model they may be parameters instead, which belong to the sequences with these `labels`.
    """

    def __init__(self, names: tuple[str, ...], arguments: Draw) -> None:
        self.names, self.arguments = names, arguments
        self.is_latent, labels = "pooling" in arguments, arguments.get("sequence_labels")
        self.parameters = tuple(
            SPREADS[name]
            if self.is_latent
            else replace(BY_SEQUENCE[name], labels=labels and tuple(labels))
            for name in names
        )

    @classmethod
    def of(cls, choice: Any, has_baseline: bool, spreads: Draw) -> Self | None:
        """Check a constructor's arguments, and give None if they pool nothing."""
        if choice not in (None, "complete", "partial", *SPREADS):
            raise InputError(
                f'pooling must be "complete", "partial", "baseline" or "branching", not {choice!r}.'
            )
        pooled = "branching" if choice == "partial" and not has_baseline else choice
        names = tuple(name for name in SPREADS if pooled in ("partial", name))
        for name, spread in spreads.items():
            if spread is not None and name not in names:
                raise InputError(f'{name}_spread needs pooling="partial", and a {name} to pool.')
        arguments = {SPREADS[name].name: spreads[name] for name in names}
        return cls(names, arguments | {"pooling": choice}) if names else None

    def tables(self, data: Events) -> Draw:
        sizes = np.bincount(data.sequences, minlength=len(data.sequence_names))
        return {"steps": np.append(np.ones(2 * len(sizes)), sizes / 2)}

    def start(self, data: Events) -> Draw:
        return {p.name: 0.3 if self.is_latent else 1.0 for p in self.parameters}

    def paths(self, values: Draw, events: Events) -> dict[str, RandomPath]:
        """Make each latent factor as a path of one step that begins at 1."""
        count, spreads = len(events.sequence_names), self.parameters * self.is_latent
        return {
            f"sequence_{name}": RandomPath(
                "LogNormal", count, [0, 0, 0, values[spread.name], 0], values["steps"]
            )
            for name, spread in zip(self.names, spreads, strict=False)
        }

    def is_known(self, draw: Draw) -> bool:
        """Say whether a draw holds the factors."""
        return all(f"sequence_{name}" in draw for name in self.names)

    def _nodes(self, process: Any, draw: Draw, seen: Events) -> Nodes:
        spans, count = seen._window.spans, len(seen.sequence_names)
        shared = draw | {f"sequence_{name}": np.ones(count) for name in SPREADS}
        trace, timeline = process.tracer(shared, seen, np.random.default_rng(0))
        found, profile = trace(timeline, 0), process.profile(draw, seen._window, seen)
        rates = found[0, timeline[tl.ROLE] == tl.SCORED]
        shares = np.minimum(process.immigration_rates(shared, seen) / np.maximum(rates, 1e-300), 1)
        masses = profile.mass(spans.opens, spans.closes).sum(axis=1)
        immigrants = np.bincount(spans.sequences, masses, count)
        every = np.diff(found[TOTAL, timeline[tl.ROLE] == tl.NEW], append=found[TOTAL, -1])
        expected = np.array([immigrants, np.maximum(every - immigrants, 0)])
        spreads = np.array([draw.get(p.name, 0.0) for p in SPREADS.values()])
        return nodes(Evidence(seen.sequences, shares, expected), spreads)

    def with_factors(
        self, process: Any, draw: Draw, events: Events, ends: Floats, rng: np.random.Generator
    ) -> Draw:
        """Draw any factors that the draw lacks, given what was seen by these times."""
        if self.is_known(draw):
            return draw
        if (ends == events._window.anchors).all():
            spreads = np.array([[draw.get(p.name, 0.0)] for p in SPREADS.values()])
            factors = np.exp(spreads * rng.normal(size=(2, len(ends))))
        else:
            factors = self._nodes(process, draw, events._seen_until(ends)).draw(rng)
        return draw | {f"sequence_{name}": row for name, row in zip(SPREADS, factors, strict=True)}

    def predictive(
        self, process: Any, draw: Draw, events: Events, rng: np.random.Generator
    ) -> Predictive:
        """Sum over the factors. A sequence's events share the gain from its own evenly."""
        window, count = events._window, len(events.sequence_names)
        ones = {f"sequence_{name}": np.ones(count) for name in SPREADS}
        terms = process.predictive(draw | ones, events, rng).log_density
        whole = self._nodes(process, draw, events._seen_until(window.ends))
        gains = whole.gains
        if (window.starts > window.anchors).any():
            gains -= self._nodes(process, draw, events._seen_until(window.starts)).gains
        sizes = np.bincount(events.sequences, minlength=count)
        terms[: len(events)] += (gains / np.maximum(sizes, 1))[events.sequences]
        quiet = np.flatnonzero(sizes == 0)
        np.add.at(
            terms, np.minimum(events.sequences.searchsorted(quiet), len(terms) - 1), gains[quiet]
        )
        factors = dict(zip(ones, whole.draw(rng), strict=True))
        return Predictive(terms, process.predictive(draw | factors, events, rng).gaps)
