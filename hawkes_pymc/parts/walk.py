"""A walk: the branching ratio of a model of counts walks at random."""

from typing import Any

import numpy as np
from scipy.linalg import helmert
from scipy.ndimage import uniform_filter1d
from scipy.signal import lfilter

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.core.filters.discrete_paths import filter_walk
from hawkes_pymc.core.kernels import lag_weights
from hawkes_pymc.core.numerics import path_noise
from hawkes_pymc.data.counts import Counts
from hawkes_pymc.lazy import pt
from hawkes_pymc.parts import count_laws
from hawkes_pymc.parts.epidemics import few_imports, local_branching
from hawkes_pymc.parts.factors import Factor
from hawkes_pymc.parts.parameters import Parameter
from hawkes_pymc.parts.part import Feature
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.parts.protocol import Predictive, RandomPath
from hawkes_pymc.parts.scales import Scales
from hawkes_pymc.simulate.counts import CountLaw, sizes_of

#: The paths of Helmert's contrasts between the types' own walks, laid end to end.
_CONTRASTS = "contrast_factors"
#: What a draw may hold for the scored bins: factors on `branching`, and baselines of their own.
FACTORS, BY_BIN = "branching_factors", "baseline_by_bin"
#: The branching as it would be with no imports, which the first count pins down.
GROSS = "gross_branching"
VOLATILITY = Parameter("volatility", "sd of each bin's step in log(branching)", is_of_path=True)
OWN_VOLATILITY = Parameter(
    "own_volatility", "sd of each type's own step", "nonnegative", is_of_path=True
)
REVERSION = Parameter(
    "reversion", "rate at which the walk returns to 1", "nonnegative", -1, is_of_path=True
)
#: What is known roughly of each bin before sampling: the log branching ratio, the children's share
#: of the mean count, that mean, the imports' share, the log of what is reported, and the baseline.
_ROUGH = ("logs", "shares", "means", "imported", "reported", "level")


class Walk(Feature):
    """The log branching ratio follows a random walk over the bins.

    NUTS samples the path, and scores and checks sum over it with a particle filter.

    With `reversion`, the ratio is drawn back toward 1, since no epidemic grows or shrinks for ever.
    With `own_volatility`, each type adds steps of its own. NUTS then samples the mean of the walks
    and the contrasts between them, which are independent in the prior and nearly so given the data.
    """

    def __init__(self, volatility: Any, own_volatility: Any, reversion: Any, first: Any) -> None:
        more = {OWN_VOLATILITY: own_volatility, REVERSION: reversion}
        given = {VOLATILITY: volatility} | {p: x for p, x in more.items() if x is not None}
        self.parameters, self.first = tuple(given), first
        self.arguments = {p.name: x for p, x in given.items()} | {"walk_start": first}
        own = OWN_VOLATILITY.accept(own_volatility)
        self._is_shared = own is None or (isinstance(own, np.ndarray) and not own.any())

    def resolved(self, data: Counts) -> Draw:
        return {} if self.first == data.start else {"walk_start": data.start}

    def unknowns(self, counts: Counts) -> dict[str, Prior]:
        """Give the priors of what is learnt too, if it was left out."""
        # A fast return would let the walk stand in for the counts' noise, so the tail is light.
        usual = {"reversion": Prior.of("HalfNormal", 0.04)}
        usual |= {"own_volatility": step_prior(counts)} if len(counts.type_names) > 1 else {}
        return {name: prior for name, prior in usual.items() if name not in self.arguments}

    def contrasts(self, counts: Counts) -> int:
        """Give the number of contrasts between the types' walks."""
        return 0 if self._is_shared else len(counts.type_names) - 1

    def _neutral(self, values: Draw, m: int, xp: Any) -> Any:
        """Give by target the log factor at which the branching ratio is 1."""
        return -xp.log(values["branching"].reshape((m, m)).sum(axis=0) + 1e-9)

    def _transition(self, draw: Draw, counts: Counts) -> tuple[float, float, Floats]:
        """Give `(kept, shift, loadings)`. Log factors x step to `kept*x + shift + loadings @ z`."""
        m, own = len(counts.type_names), draw.get("own_volatility", 0.0)
        kept, _, spread = path_noise.transition.py_func(float(draw.get("reversion", 0)), 1.0)
        loadings = np.full((m, 1), np.sqrt(draw["volatility"] ** 2 + own**2 / m))
        if self.contrasts(counts):
            loadings = np.hstack([loadings, own * helmert(m).T])
        return kept, (1 - kept) * self._neutral(draw, m, np).mean(), spread * loadings

    def onward(
        self, draw: Draw, counts: Counts, last: Floats, bins: int, rng: np.random.Generator
    ) -> Floats:
        """Draw the factors that follow the `last`, by bin and by type or for all."""
        kept, shift, loadings = self._transition(draw, counts)
        loadings = loadings[: 1 + self.contrasts(counts)]
        steps = shift + rng.normal(size=(bins, len(loadings))) @ loadings.T
        left = kept ** np.arange(1, bins + 1)[:, None]
        return last**left * np.exp(lfilter([1], [1, -kept], steps, axis=0))

    def drawn(self, draw: Draw, counts: Counts, rng: np.random.Generator) -> Floats:
        """Draw the scored bins' factors from their prior."""
        later = self.onward(draw, counts, np.ones(1), len(counts) - 1, rng)
        factors = np.pad(later, [(1, 0), (0, 0)], constant_values=1)
        return factors if self.contrasts(counts) else factors[:, 0]

    # Sampling.

    def guess(self, process: Any, counts: Counts) -> tuple[Draw, Floats]:
        """Give a start, and the `_ROUGH` quantities there by type and scored bin."""
        scales, n = Scales.of_counts(counts), len(counts)
        start = (
            process._kernel.start(scales.typical) | process.epidemic_start(counts) | process.fixed
        )
        sizes = sizes_of(counts._timeline)
        ones: Any = [np.ones((n, 1))] * 6
        law = CountLaw(*ones, **process.epidemic_law(start, counts, sizes.shape[1]))
        infected, left = law.infected(sizes), law.left(sizes).T
        past = lag_weights.filtered(process.flat_kernel(start), infected)[:, -n:] * left
        level = np.broadcast_to(start.get("baseline", few_imports(counts)), len(sizes))
        y, base = infected[:, -n:], level[:, None] * left
        seen, caused = (uniform_filter1d(x, 9) for x in (y, past))
        ratios = (np.maximum(seen - base, 0.1 * seen) + 0.1) / (caused + 0.1)
        means = base + ratios * past + 0.1
        extra = np.median(((y - means) / means) ** 2, axis=1) / 0.45 - np.median(1 / means, axis=1)
        start |= process._baseline.start(level + 1e-9)
        start["dispersion"] = 1 / np.maximum(extra, 0.003).squeeze()
        start["branching"] = start[GROSS] = local_branching(scales) * ratios[:, 0].squeeze()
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

    def tables(self, data: Counts) -> Draw:
        found = {}
        for name, count in {"walk": 1, "contrast": self.contrasts(data)}.items():
            firsts = np.tile(np.arange(len(data)) == 0, count)
            found[f"{name}_context"] = np.concatenate([~firsts, firsts, 0.0 * firsts])
        return found

    def _observed(self, values: Draw, m: int, factor: Factor | None) -> tuple[Any, Any]:
        """Give by type and bin about what the count says of the log ratio, and how precisely.

        They follow the other parameters, so that the noise of the path need not move with those.
        """
        rough = values["walk_rough"].reshape((len(_ROUGH), m, -1))
        logs, shares, means, imported, reported, level = (rough[i] for i in range(len(_ROUGH)))
        gained = 0.0
        if "baseline" in values:
            gained = pt.log1p(
                imported * (pt.minimum(values["baseline"].reshape((m, 1)) / level, 10) - 1)
            )
        if factor:
            now = factor.of(values, values["reporting_design"], pt)[:, -logs.shape[1] :]
            change = pt.log(now) - reported
            gained = gained + change - change.mean(axis=1, keepdims=True)
        extra = 1 / values["dispersion"].reshape((m, 1)) if "dispersion" in values else 0.0
        return logs - gained / pt.maximum(shares, 0.3), shares**2 / (1 / means + extra)

    def paths(
        self, values: Draw, counts: Counts, reporting: Factor | None
    ) -> dict[str, RandomPath]:
        """Describe the mean of the walks, and any contrasts between them, by tensors."""
        m, n, has_own = len(counts.type_names), len(counts), self.contrasts(counts)
        logs, precisions = self._observed(values, m, reporting)
        neutral, reversion = self._neutral(values, m, pt), values.get("reversion", 0.0)
        logs = logs + neutral[:, None]  # the rough ratios are absolute, and the factors are not
        own, whole = values.get("own_volatility", 0.0), precisions.sum(axis=0) + 1e-9
        volatility = pt.sqrt(values["volatility"] ** 2 + own**2 / m)
        centres = logs.mean(axis=0) if has_own else (logs * precisions).sum(axis=0) / whole
        # PyTensor would never finish simplifying a literal 0 times a mean.
        drift = reversion * neutral.mean() if "reversion" in values else 0.0
        shared = [0, drift, reversion, volatility, 0, whole, centres]
        found = {FACTORS: RandomPath("LogRandomWalk", n, shared, values["walk_context"])}
        if has_own:
            mix = helmert(m)[..., None]
            seen = (mix**2 * precisions).sum(axis=1), (mix * logs).sum(axis=1)
            apart, context = [0, 0, reversion, own, 0, *seen], values["contrast_context"]
            found[_CONTRASTS] = RandomPath("LogRandomWalk", n * has_own, apart, context)
        return found

    # The past.

    def filtered(
        self, process: Any, draw: Draw, counts: Counts, rng: np.random.Generator
    ) -> tuple[Any, ...]:
        """Filter the whole walk. Give the results of `filter_walk`, and the means' two parts."""
        record = counts._record
        first = min(round((self.first - record.first) / counts.width), record.n_history)
        law = process.law_on(draw, counts, np.arange(max(first, 0), len(record.table)))
        baseline, triggered = law.causes(sizes_of(counts._timeline))
        excited, table = triggered.sum(axis=1), record.table[-len(baseline) :].copy()
        step = self._transition(draw, counts)
        found = filter_walk(table, baseline, excited, law.core_dispersion, step, rng)
        return tuple(x[-len(counts) :] for x in (*found, baseline, excited))

    def predictive(
        self, process: Any, draw: Draw, events: Counts, rng: np.random.Generator
    ) -> Predictive:
        """Predict each count, summing over the walk."""
        masses, ahead, _, baseline, excited = self.filtered(process, draw, events, rng)
        bins, types = np.nonzero(np.isfinite(events._scored))
        counts = events._scored[bins, types, None]
        means = baseline[bins, types, None] + excited[bins, types, None] * ahead[bins, :, types]
        k = np.ravel(draw["dispersion"])[types, None] if "dispersion" in draw else None
        below, above = (tail.mean(axis=1) for tail in count_laws.tails(counts, means, k))
        gaps = count_laws.randomised_gaps(below, np.maximum(1 - below - above, 0), above, rng)
        return Predictive(
            (masses / np.maximum(np.bincount(bins, minlength=len(masses)), 1))[bins], gaps
        )


def step_prior(counts: Counts) -> Prior:
    """Give a prior by which the ratio changes by about a factor e over the window."""
    return Prior.of("LogNormal", -np.log(len(counts)) / 2, 1.0)


def walked(values: Draw, m: int, xp: Any) -> Any:
    """Give the walk's factors by scored bin, and by type or for all."""
    factors = values[FACTORS] if values[FACTORS].ndim == 2 else values[FACTORS][:, None]
    if _CONTRASTS not in values:
        return factors
    contrasts = helmert(m)[:, None]
    logs = xp.log(values[_CONTRASTS]).reshape((len(contrasts), -1, 1))
    return factors * xp.exp((logs * contrasts).sum(axis=0))
