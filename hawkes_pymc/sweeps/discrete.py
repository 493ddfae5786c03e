"""This Gibbs sweep splits each count among its causes, and updates the parameters given that."""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import xlogy

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.core.kernels import lag_weights
from hawkes_pymc.core.numerics.priors import total_log_prior
from hawkes_pymc.core.numerics.univariate import slice_sampler
from hawkes_pymc.parts import count_laws
from hawkes_pymc.simulate.counts import sizes_of
from hawkes_pymc.sweeps.sweep import Problem, Transition


class CountSweep(Transition):
    """This is the sweep for counts in bins.

    One multinomial draw splits a count between the baseline and the source types, so the cost does
    not depend on its size. The lags stay summed out, which lets the kernel move faster.

    A negative binomial count is Poisson given a Gamma multiplier of its mean, which is drawn too.
    `kernel` gives the core's kernel at a state.
    """

    def __init__(self, problem: Problem, kernel: Callable[[Draw], Floats]) -> None:
        super().__init__(problem, (timeline := problem.timeline).size)
        self._kernel, self._sizes, self._scored = kernel, sizes_of(timeline), (timeline >= 0).T
        self._counts = np.maximum(timeline, 0).T

    @property
    def cost(self) -> float:
        return 20 * (self.size + 1000)

    def _past(self, state: Draw) -> Floats:
        kernel = self._kernel(self.fixed | state)
        return lag_weights.filtered(kernel, self._sizes).T

    def _trade(
        self, k: int, state: Draw, past: Floats, shapes: Floats, rng: np.random.Generator
    ) -> int:
        """Scale type k's children and let its baseline make up for it, with the split summed out.

        The split pins this direction down, the more so the larger the counts.
        """
        m, known, scaled = len(self._sizes), self._scored[:, k], self.immigrants.level
        baseline, branching = (np.array(state[name], np.float64) for name in (scaled, "branching"))
        level, column = baseline.flat[k], branching.reshape(m, m)[:, k].copy()
        y, children, shape = self._counts[known, k], past[known] @ column, shapes[known, k]
        usual = children.sum() / max(shape.sum(), 1e-300)
        size = (self.fixed | state).get("dispersion")
        size = None if size is None else np.ravel(size)[k]

        def at(x: float, _: None) -> float:
            scale = math.exp(x)
            baseline.flat[k], branching.flat[k::m] = level - (scale - 1) * usual, scale * column
            prior = m * x + total_log_prior(baseline.reshape(-1), self.tables[scaled])
            prior += total_log_prior(branching.reshape(-1), self.tables["branching"])
            if prior == -np.inf or baseline.flat[k] <= 0:
                return -np.inf
            means = baseline.flat[k] * shape + scale * children
            spent = means.sum() if size is None else (size + y) @ np.log(size + means)
            return prior + y @ np.log(means) - spent

        x, calls = slice_sampler(at)(0.0, None, rng, 0.3)
        at(x, None)
        state |= {scaled: baseline, "branching": branching}
        return calls

    def run(self, state: Draw, rng: np.random.Generator) -> dict[str, float]:
        m, past, calls = len(self._sizes), self._past(state), 0
        level, shapes = self.immigrants.level, self.immigrants.shapes(self.fixed | state)[0]
        shapes = shapes.reshape(m, -1).T if len(shapes) else np.ones(self._counts.shape)
        for k in range(m if {level, "branching"} <= set(self.priors) else 0):
            calls += self._trade(k, state, past, shapes, rng)
        values, causes = self.fixed | state, np.empty((*self._counts.shape, m + 1))
        causes[..., :m] = past[:, None, :] * np.reshape(values["branching"], (m, m)).T
        causes[..., m] = self.immigrants.levels(values) * shapes
        means, exposed = causes.sum(axis=2), self._scored.astype(np.float64)

        if "dispersion" in self.priors:  # with the multipliers summed out

            def density(state: Draw) -> float:
                terms = count_laws.log_mass(self._counts, means, state["dispersion"])
                return terms[self._scored].sum()

            calls += self._slice("dispersion", state, density, rng)
        if (size := (self.fixed | state).get("dispersion")) is not None:
            exposed *= rng.standard_gamma(size + self._counts) / (size + means)

        chances = causes / np.maximum(means, 1e-300)[..., None]
        split = rng.multinomial(self._counts.astype(np.int64), chances * (1 - 1e-14))
        by_cause = split.sum(axis=0)
        tallies = {
            level: (by_cause[:, m], (exposed * shapes).sum(axis=0)),
            "branching": (by_cause[:, :m].T, past.T @ exposed),
        }
        for name in (name for name in tallies if name in self.priors):
            calls += self._update_rate(name, self._rate_plan(name).kind, state, *tallies[name], rng)
        if self.immigrants.shape:
            calls += self._update_shape(state, split[..., m].T.ravel(), rng, exposed.T.ravel())

        children = split[..., :m].sum(axis=1)
        weights = exposed @ np.reshape((self.fixed | state)["branching"], (m, m)).T

        def given_split(state: Draw) -> float:
            past = self._past(state)
            return (xlogy(children, past) - weights * past).sum()

        for name in (name for name in self.priors if name.startswith("kernel")):
            calls += self._slice(name, state, given_split, rng)
        return {"n_background": int(by_cause[:, m].sum()), "evaluations": calls}
