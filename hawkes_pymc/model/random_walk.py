"""`WithRandomWalk`: the branching ratio of a model of counts walks at random."""

from typing import Any, Self

import numpy as np
from scipy.linalg import helmert
from scipy.ndimage import uniform_filter1d
from scipy.signal import lfilter

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.core.filters.discrete_paths import filter_walk
from hawkes_pymc.core.kernels import lag_weights
from hawkes_pymc.core.numerics import path_noise
from hawkes_pymc.errors import InputError
from hawkes_pymc.events.counts import Counts
from hawkes_pymc.model.counts import FACTORS
from hawkes_pymc.model.epidemics import WithEpidemic
from hawkes_pymc.model.scales import Scales
from hawkes_pymc.parts import count_laws
from hawkes_pymc.parts.definition import Map
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.parts.protocol import Graph, Predictive
from hawkes_pymc.simulate.counts import CountLaw, sizes_of

#: The paths of Helmert's contrasts between the types' own walks, laid end to end.
_CONTRASTS = "contrast_factors"
_GROSS = "gross_branching"
#: What is known roughly of each bin before sampling: the log branching ratio, the children's share
#: of the mean count, that mean, the imports' share, the log of what is reported, and the baseline.
_ROUGH = ("logs", "shares", "means", "imported", "reported", "level")


class WithRandomWalk(WithEpidemic):
    """This lets the log branching ratio follow a random walk over the bins.

    NUTS samples the path, and scores and checks sum over it with a particle filter. This class
    changes nothing in a model that has no `volatility`.

    With `reversion`, the ratio is drawn back toward 1, since no epidemic grows or shrinks for ever.
    With `own_volatility`, each type adds steps of its own. NUTS then samples the mean of the walks
    and the contrasts between them, which are independent in the prior and nearly so given the data.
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
        # A fast return would let the walk stand in for the counts' noise, so the tail is light.
        usual = {"reversion": Prior.of("HalfNormal", 0.04)}
        usual |= {"own_volatility": self.step_prior(events)} if len(events.type_names) > 1 else {}
        if self.is_open and (more := {k: x for k, x in usual.items() if k not in self.settings}):
            model = model._rebuilt(**more)
        model._given = self._given
        return model

    def for_trace(self, names: Any) -> Self:
        absent = {"reversion", "own_volatility"} - set(names) - set(self.fixed)
        return self._rebuilt(**dict.fromkeys(absent, 0.0)) if self._walks else self

    def step_prior(self, counts: Counts) -> Prior:
        """Give a prior by which the ratio changes by about a factor e over the window."""
        return Prior.of("LogNormal", -np.log(len(counts)) / 2, 1.0)

    def walk_form(self, counts: Counts) -> Draw:
        """Give the form for the default prior of `branching`: what it would be with no imports.

        The first count pins that down. It would tie `branching` itself to the baseline, on a curve.
        """
        if not self._walks or self._baseline.varies:
            return {}
        first = sizes_of(counts._timeline)[:, counts._record.n_history]
        return {"on": _GROSS, "context": 1 / (first + 5 + 10 * self.few_imports(counts))}

    def link(self, values: Draw, xp: Any) -> Draw:
        found = super().link(values, xp)
        if _GROSS in values:
            baseline, context = values["baseline"], values["branching_context"]
            share = baseline[..., None, :] * context if self.n_types else baseline * context[0]
            found["branching"] = values[_GROSS] * xp.exp(-share)
        return found

    def _contrasts(self, counts: Counts) -> int:
        """Give the number of contrasts between the types' walks."""
        own = self.settings.get("own_volatility", np.zeros(()))
        return (len(counts.type_names) - 1) * (not isinstance(own, np.ndarray) or bool(own))

    def _neutral(self, values: Draw, xp: Any) -> Any:
        """Give by target the log factor at which the branching ratio is 1."""
        m = self.n_types or 1
        return -xp.log(values["branching"].reshape((m, m)).sum(axis=0) + 1e-9)

    def _transition(self, draw: Draw, counts: Counts) -> tuple[float, float, Floats]:
        """Give `(kept, shift, loadings)`. Log factors x step to `kept*x + shift + loadings @ z`."""
        m, own = len(counts.type_names), draw.get("own_volatility", 0.0)
        kept, _, spread = path_noise.transition.py_func(float(draw.get("reversion", 0)), 1.0)
        loadings = np.full((m, 1), np.sqrt(draw["volatility"] ** 2 + own**2 / m))
        if self._contrasts(counts):
            loadings = np.hstack([loadings, own * helmert(m).T])
        return kept, (1 - kept) * self._neutral(draw, np).mean(), spread * loadings

    def _onward(
        self, draw: Draw, counts: Counts, last: Floats, bins: int, rng: np.random.Generator
    ) -> Floats:
        """Draw the factors that follow the `last`, by bin and by type or for all."""
        kept, shift, loadings = self._transition(draw, counts)
        loadings = loadings[: 1 + self._contrasts(counts)]
        steps = shift + rng.normal(size=(bins, len(loadings))) @ loadings.T
        left = kept ** np.arange(1, bins + 1)[:, None]
        return last**left * np.exp(lfilter([1], [1, -kept], steps, axis=0))

    def walked(self, values: Draw, xp: Any) -> Any:
        """Give the walk's factors by scored bin, and by type or for all."""
        factors = values[FACTORS] if values[FACTORS].ndim == 2 else values[FACTORS][:, None]
        if _CONTRASTS not in values:
            return factors
        contrasts = helmert(self.n_types)[:, None]
        logs = xp.log(values[_CONTRASTS]).reshape((len(contrasts), -1, 1))
        return factors * xp.exp((logs * contrasts).sum(axis=0))

    def given_latent(self, events: Counts, latent: Any) -> tuple[Self, Counts]:
        if not self._walks:
            return super().given_latent(events, latent)
        factors = np.array(np.nan if latent is None else latent, np.float64)
        if (
            factors.shape not in ((len(events),), events._scored.shape)
            or not (np.isfinite(factors) & (factors >= 0)).all()
        ):
            raise InputError(
                f"Pass `latent=`: the factor on `branching` in each of the {len(events):,} scored "
                f"bins. Simulated counts have it as `parameters[{FACTORS!r}]`."
            )
        model = self._replaced({})
        model._given = factors
        return model, events

    # Sampling.

    def noises(self, events: Counts) -> dict[str, int]:
        lengths = {"branching_noise": 1, "contrast_noise": self._contrasts(events)}
        return {k: count * len(events) for k, count in lengths.items() if count and self._walks}

    def guess(self, counts: Counts) -> tuple[Draw, Floats]:
        """Give a start, and the `_ROUGH` quantities there by type and scored bin."""
        scales, n = Scales.of_counts(counts), len(counts)
        start = self._kernel.start(scales.typical) | self.epidemic_starts(counts) | self.fixed
        sizes = sizes_of(counts._timeline)
        law = CountLaw(*[np.ones((n, 1))] * 6, **self.epidemic_law(start, counts, sizes.shape[1]))  # type: ignore[arg-type]
        infected, left = law.infected(sizes), law.left(sizes).T
        past = lag_weights.filtered(self.flat_kernel(start), infected)[:, -n:] * left
        level = np.broadcast_to(start.get("baseline", self.few_imports(counts)), len(sizes))
        y, base = infected[:, -n:], level[:, None] * left
        seen, caused = (uniform_filter1d(x, 9) for x in (y, past))
        ratios = (np.maximum(seen - base, 0.1 * seen) + 0.1) / (caused + 0.1)
        means = base + ratios * past + 0.1
        extra = np.median(((y - means) / means) ** 2, axis=1) / 0.45 - np.median(1 / means, axis=1)
        start |= self._baseline.start(level + 1e-9)
        start["dispersion"] = 1 / np.maximum(extra, 0.003).squeeze()
        start["branching"] = start[_GROSS] = self.local_branching(scales) * ratios[:, 0].squeeze()
        start["reversion"] = 0.02
        start["volatility"] = start["own_volatility"] = n**-0.5
        # One Newton step from the smoothed ratio, towards each bin's own count.
        shares = np.isfinite(counts._scored).T * ratios * past / means
        logs = np.log(ratios) + np.log((y + 1) / (means + 1)) / np.maximum(shares, 0.3)
        reported = 1.0 if law.reporting is None else law.reporting[-n:].T
        rough = (
            logs,
            shares,
            means * reported,
            base / means,
            np.log(reported),
            level[:, None] + 1e-9,
        )
        return start, np.array(np.broadcast_arrays(*rough))

    def graph(self, events: Counts) -> Graph:
        graph = super().graph(events)
        if not self._walks:
            return graph
        is_first = np.arange(len(events)) == 0
        more = {"walk_rough": self.guess(events)[1].ravel()}
        for name, count in {"walk": 1, "contrast": self._contrasts(events)}.items():
            if count:
                firsts = np.tile(is_first, count)
                more[f"{name}_context"] = np.concatenate([~firsts, firsts, 0.0 * firsts])
        return graph._replace(constants=graph.constants | more, ragged=(*graph.ragged, *more))

    def _observed(self, values: Draw, xp: Any) -> tuple[Any, Any]:
        """Give by type and bin about what the count says of the log ratio, and how precisely.

        They follow the other parameters, so that the noise of the path need not move with those.
        """
        m = self.n_types or 1
        rough = values["walk_rough"].reshape((len(_ROUGH), m, -1))
        logs, shares, means, imported, reported, level = (rough[i] for i in range(len(_ROUGH)))
        gained = 0.0
        if "baseline" in values:
            gained = xp.log1p(
                imported * (xp.minimum(values["baseline"].reshape((m, 1)) / level, 10) - 1)
            )
        if factor := self._parts.get("reporting"):
            now = factor.of(values, values["reporting_design"], xp)[:, -logs.shape[1] :]
            change = xp.log(now) - reported
            gained = gained + change - change.mean(axis=1, keepdims=True)
        extra = 1 / values["dispersion"].reshape((m, 1)) if "dispersion" in values else 0.0
        return logs - gained / xp.maximum(shares, 0.3), shares**2 / (1 / means + extra)

    def maps(self, values: Draw, xp: Any) -> dict[str, Map]:
        if not self._walks:
            return {}
        m, (logs, precisions) = self.n_types or 1, self._observed(values, xp)
        neutral, reversion = self._neutral(values, xp), values.get("reversion", 0.0)
        logs = logs + neutral[:, None]  # the rough ratios are absolute, and the factors are not
        own, whole = values.get("own_volatility", 0.0), precisions.sum(axis=0) + 1e-9
        volatility = xp.sqrt(values["volatility"] ** 2 + own**2 / m)
        has_own = "contrast_context" in values
        centres = logs.mean(axis=0) if has_own else (logs * precisions).sum(axis=0) / whole
        # PyTensor would never finish simplifying a literal 0 times a mean.
        drift = reversion * neutral.mean() if "reversion" in values else 0.0
        shared = [0, drift, reversion, volatility, 0, whole, centres]
        found = {FACTORS: Map(path_noise, shared, "branching_noise", values["walk_context"])}
        if has_own:
            mix = helmert(m)[..., None]
            seen = (mix**2 * precisions).sum(axis=1), (mix * logs).sum(axis=1)
            apart = [0, 0, reversion, own, 0, *seen]
            found[_CONTRASTS] = Map(path_noise, apart, "contrast_noise", values["contrast_context"])
        return found

    # The past and the future.

    def _filter(self, draw: Draw, counts: Counts, rng: np.random.Generator) -> tuple[Any, ...]:
        """Filter the whole walk. Give the results of `filter_walk`, and the means' two parts."""
        record = counts._record
        first = min(round((self.walk_start - record.first) / counts.width), record.n_history)
        law = self.law_on(draw, counts, np.arange(max(first, 0), len(record.table)))
        baseline, triggered = law.causes(sizes_of(counts._timeline))
        excited, table = triggered.sum(axis=1), record.table[-len(baseline) :].copy()
        step = self._transition(draw, counts)
        found = filter_walk(table, baseline, excited, law.core_dispersion, step, rng)
        return tuple(x[-len(counts) :] for x in (*found, baseline, excited))

    def with_latent(self, draw: Draw, counts: Counts, rng: np.random.Generator) -> Draw:
        if FACTORS in draw or not self._walks:
            return draw
        later = self._onward(draw, counts, np.ones(1), len(counts) - 1, rng)
        factors = np.pad(later, [(1, 0), (0, 0)], constant_values=1)
        return draw | {FACTORS: factors if self._contrasts(counts) else factors[:, 0]}

    def law(self, draw: Draw, counts: Counts, rng: np.random.Generator) -> CountLaw:
        if self._walks and FACTORS not in draw:
            given = self._filter(draw, counts, rng)[2] if self._given is None else self._given
            draw = draw | {FACTORS: given}
        elif self._walks:
            draw = draw | {FACTORS: self.walked(draw, np)}
        return super().law(draw, counts, rng)

    def later_law(
        self, draw: Draw, counts: Counts, bins: int, rng: np.random.Generator
    ) -> CountLaw:
        law = super().later_law(draw, counts, bins, rng)
        if not self._walks:
            return law
        last = self.law(draw, counts, rng).factors[-1]
        return law._replace(factors=self._onward(draw, counts, last, bins, rng))

    def means_ahead(self, draw: Draw, counts: Counts, rng: np.random.Generator) -> Floats:
        if FACTORS in draw or not self._walks:
            return super().means_ahead(draw, counts, rng)
        _, ahead, _, baseline, excited = self._filter(draw, counts, rng)
        factors = ahead[np.arange(len(ahead)), rng.integers(ahead.shape[1], size=len(ahead))]
        return baseline + excited * factors

    def predictive(self, draw: Draw, events: Counts, rng: np.random.Generator) -> Predictive:
        if FACTORS in draw or not self._walks:
            return super().predictive(draw, events, rng)
        masses, ahead, _, baseline, excited = self._filter(draw, events, rng)
        bins, types = np.nonzero(np.isfinite(events._scored))
        counts = events._scored[bins, types, None]
        means = baseline[bins, types, None] + excited[bins, types, None] * ahead[bins, :, types]
        k = np.ravel(draw["dispersion"])[types, None] if "dispersion" in draw else None
        below, above = (tail.mean(axis=1) for tail in count_laws.tails(counts, means, k))
        gaps = count_laws.randomised_gaps(below, np.maximum(1 - below - above, 0), above, rng)
        return Predictive(
            (masses / np.maximum(np.bincount(bins, minlength=len(masses)), 1))[bins], gaps
        )
