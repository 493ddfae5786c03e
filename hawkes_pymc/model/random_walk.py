"""`WithRandomWalk`: the branching ratio of a model of counts walks at random."""

from typing import Any, Self

import numpy as np
from scipy.ndimage import uniform_filter1d

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.core.filters.discrete_paths import filter_walk
from hawkes_pymc.core.kernels import lag_weights
from hawkes_pymc.core.numerics import path_noise
from hawkes_pymc.errors import InputError
from hawkes_pymc.events.counts import Counts
from hawkes_pymc.model.counts import FACTORS, CountModel
from hawkes_pymc.model.scales import Scales
from hawkes_pymc.parts import count_laws
from hawkes_pymc.parts.definition import Map
from hawkes_pymc.parts.protocol import Graph, Predictive
from hawkes_pymc.simulate.counts import CountLaw, sizes_of


class WithRandomWalk(CountModel):
    """This lets the log branching ratio follow a random walk over the bins.

    NUTS samples the path, and scores and checks sum over it with a particle filter. This class
    changes nothing in a model that has no `volatility`.
    """

    _given: Floats | None = None

    @property
    def _walks(self) -> bool:
        return "volatility" in self.settings

    def resolved(self, events: Counts) -> Self:
        if not self._walks:
            return super().resolved(events)
        if "branching" in self.fixed and not self.fixed["branching"].any():
            raise InputError("A branching of 0 cannot walk. Leave `branching_changes` out.")
        model = super().resolved(events)._replaced({}, walk_start=events.start)
        model._given = self._given
        return model

    def given_latent(self, events: Counts, latent: Any) -> tuple[Self, Counts]:
        if not self._walks:
            return super().given_latent(events, latent)
        factors = np.array(np.nan if latent is None else latent, np.float64)
        if factors.shape != (len(events),) or not (np.isfinite(factors) & (factors >= 0)).all():
            raise InputError(
                f"Pass `latent=`: the factor on `branching` in each of the {len(events):,} scored "
                f"bins. Simulated counts have it as `parameters[{FACTORS!r}]`."
            )
        model = self._replaced({})
        model._given = factors
        return model, events

    # Sampling.

    def noises(self, events: Counts) -> dict[str, int]:
        return {"branching_noise": len(events)} if self._walks else {}

    def guess(self, counts: Counts) -> tuple[Draw, Floats, Floats]:
        """Give a start, and for each bin a rough log branching ratio and the precision of that."""
        scales = Scales.of_counts(counts)
        start = self._kernel.start(scales.typical) | self.fixed
        kernel, known = self.flat_kernel(start), np.isfinite(counts._scored).all(axis=1)
        past = lag_weights.filtered(kernel, sizes_of(counts._timeline)).sum(axis=0)[-len(counts) :]
        y = sizes_of(counts._timeline).sum(axis=0)[-len(counts) :]
        base = max(np.quantile(y, 0.05), min(y.mean(), 1.0)) / 2
        base = np.sum(self.fixed.get("baseline", base))
        seen, caused = (uniform_filter1d(x, 9) for x in (y, past))
        ratios = (np.maximum(seen - base, 0.1 * seen) + 0.1) / (caused + 0.1)
        means = base + ratios * past + 0.1
        extra = max(np.median(((y - means) / means) ** 2) / 0.45 - np.median(1 / means), 0.003)
        variances = means + means**2 * extra * ("dispersion" in self.settings)
        start |= self._baseline.start(scales.rates * base / scales.rates.sum() + 1e-9)
        start |= {"branching": scales.even_branching() * ratios[0], "dispersion": 1 / extra}
        start["volatility"] = len(counts) ** -0.5
        logs = np.log(ratios) + np.clip((y - means) / (ratios * past + 1), -1, 1)
        return start, logs, known * (ratios * past) ** 2 / variances

    def graph(self, events: Counts) -> Graph:
        graph = super().graph(events)
        if not self._walks:
            return graph
        (_, logs, precisions), is_first = self.guess(events), np.arange(len(events)) == 0
        more = {"walk_context": np.concatenate([~is_first, is_first, precisions, logs])}
        return graph._replace(constants=graph.constants | more, ragged=(*graph.ragged, *more))

    def maps(self, values: Draw, xp: Any) -> dict[str, Map]:
        if not self._walks:
            return {}
        branching = values["branching"]  # the rough ratios are absolute, and the factors are not
        level = branching.sum(axis=1).mean() if branching.ndim else branching
        parameters = [0, 0, 0, values["volatility"], -xp.log(level)]
        return {FACTORS: Map(path_noise, parameters, "branching_noise", values["walk_context"])}

    # The past and the future.

    def _filter(self, draw: Draw, counts: Counts, rng: np.random.Generator) -> tuple[Any, ...]:
        """Filter the whole walk. Give the results of `filter_walk`, and the means' two parts."""
        record = counts._record
        first = min(round((self.walk_start - record.first) / counts.width), record.n_history)
        law = self.law_on(draw, counts, np.arange(max(first, 0), len(record.table)))
        excited = law.triggered(sizes_of(counts._timeline)).sum(axis=1)
        table, volatility = record.table[-len(excited) :].copy(), float(draw["volatility"])
        found = filter_walk(table, law.baseline, excited, law.core_dispersion, volatility, rng)
        return tuple(x[-len(counts) :] for x in (*found, law.baseline, excited))

    def with_latent(self, draw: Draw, counts: Counts, rng: np.random.Generator) -> Draw:
        if FACTORS in draw or not self._walks:
            return draw
        steps = draw["volatility"] * rng.normal(size=len(counts) - 1)
        return draw | {FACTORS: np.exp(np.append(0, steps.cumsum()))}

    def law(self, draw: Draw, counts: Counts, rng: np.random.Generator) -> CountLaw:
        if self._walks and FACTORS not in draw:
            given = self._filter(draw, counts, rng)[2] if self._given is None else self._given
            draw = draw | {FACTORS: given}
        return super().law(draw, counts, rng)

    def later_law(
        self, draw: Draw, counts: Counts, bins: int, rng: np.random.Generator
    ) -> CountLaw:
        law = super().later_law(draw, counts, bins, rng)
        if not self._walks:
            return law
        steps = draw["volatility"] * rng.normal(size=bins)
        return law._replace(
            factors=self.law(draw, counts, rng).factors[-1] * np.exp(steps.cumsum())
        )

    def means_ahead(self, draw: Draw, counts: Counts, rng: np.random.Generator) -> Floats:
        if FACTORS in draw or not self._walks:
            return super().means_ahead(draw, counts, rng)
        _, ahead, _, baseline, excited = self._filter(draw, counts, rng)
        factors = ahead[np.arange(len(ahead)), rng.integers(ahead.shape[1], size=len(ahead))]
        return baseline + excited * factors[:, None]

    def predictive(self, draw: Draw, events: Counts, rng: np.random.Generator) -> Predictive:
        if FACTORS in draw or not self._walks:
            return super().predictive(draw, events, rng)
        masses, ahead, _, baseline, excited = self._filter(draw, events, rng)
        bins, types = np.nonzero(np.isfinite(events._scored))
        counts = events._scored[bins, types, None]
        means = baseline[bins, types, None] + excited[bins, types, None] * ahead[bins]
        k = np.ravel(draw["dispersion"])[types, None] if "dispersion" in draw else None
        below, above = (tail.mean(axis=1) for tail in count_laws.tails(counts, means, k))
        gaps = count_laws.randomised_gaps(below, np.maximum(1 - below - above, 0), above, rng)
        return Predictive(
            (masses / np.maximum(np.bincount(bins, minlength=len(masses)), 1))[bins], gaps
        )
