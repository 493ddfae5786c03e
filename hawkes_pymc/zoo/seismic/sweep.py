"""This module holds the Gibbs sweep of ETAS."""

import math
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Draw, Floats, Ints
from hawkes_pymc.core.numerics.priors import bounded_log_prior
from hawkes_pymc.core.numerics.univariate import slice_sampler
from hawkes_pymc.core.parents import etas_complete as core
from hawkes_pymc.core.parents.draws import draw_omori
from hawkes_pymc.sweeps.sweep import PARENTS, SLICE, Plan, Problem, Sweep
from hawkes_pymc.timeline import BACKGROUND
from hawkes_pymc.zoo.seismic.magnitudes import GutenbergRichter


class _Scalars:
    """This stands in for NumPy in `magnitudes`, and is ten times faster on plain floats."""

    abs, expm1, log = abs, math.expm1, math.log

    @staticmethod
    def where(condition: bool, yes: float, no: float) -> float:
        return yes if condition else no


def _log_b_value(x: float, context: Any) -> float:
    law, count, excess, prior = context
    return (
        bounded_log_prior(prior, math.exp(x))[0]
        + x
        + law.log_density(math.exp(x), count, excess, _Scalars)
    )


_slice_b_value = slice_sampler(_log_b_value)


class ETASSweep(Sweep):
    """A sweep draws the parents, and then updates each parameter given them.

    The baseline and the productivity are drawn exactly under Gamma or Exponential priors. The rest
    take slice steps.
    """

    def __init__(self, problem: Problem, law: GutenbergRichter, reference: float) -> None:
        prior: Any = problem.settings["productivity"]
        on = getattr(prior, "on", None)
        self.names = (problem.immigrants.level, on or "productivity", "alpha", "c", "p")
        self.form = np.append(prior.context, law.floor) if on else np.empty(0)
        super().__init__(problem)
        self.reference = reference
        self.columns = np.array([self._prior_columns(name) for name in self.names])
        marks = self.layout.marks[self.layout.is_scored, 0]
        self.magnitudes = (
            law,
            len(marks),
            float(np.sum(marks - law.floor)),
            self._prior_columns("b_value").copy(),
        )

    def plan(self, name: str) -> Plan:
        if name == PARENTS:
            return Plan(PARENTS)
        if name in self.names[:2]:
            return self._rate_plan(name)
        return Plan(
            SLICE, (self.names[1],) if name != "b_value" and self.names[1] in self.priors else ()
        )

    def count(self, parents: Ints) -> core.Tally:
        return core.count(self.layout, parents)

    def redraw_parents(
        self, state: Draw, may_move: bool, rng: np.random.Generator
    ) -> dict[str, float]:
        shapes = self.immigrants.shapes(self.fixed | state)[0]
        state[PARENTS] = draw_omori(self._parameters(state), shapes, self.timeline, rng)
        return {"n_background": int(np.count_nonzero(state[PARENTS] == BACKGROUND))}

    def update(
        self, name: str, kind: str, state: Draw, tally: core.Tally, rng: np.random.Generator
    ) -> int:
        if name == self.immigrants.level:
            areas = self.immigrants.shapes(self.fixed | state)[1]
            return self._update_rate(name, kind, state, tally.background, areas, rng)
        if name == "b_value":
            x, calls = _slice_b_value(math.log(state[name]), self.magnitudes, rng)
            state[name] = math.exp(x)
            return calls
        parameters, which = self._parameters(state), self.names.index(name)
        if which == core.PRODUCTIVITY:
            exposure = core.expected_children(parameters, self.timeline) / core.per_productivity(
                parameters, self.form
            )
            return self._update_rate(name, kind, state, len(tally.lags), exposure, rng)
        new, calls = core.update_kernel(
            which, parameters, self.columns, self.form, tally, self.timeline, rng
        )
        state[name] = new[which]
        for other in self.plans[name].moves:
            state[other] = new[core.PRODUCTIVITY] * core.per_productivity(new, self.form)
        return int(calls)

    def _parameters(self, state: Draw) -> Floats:
        values = self.fixed | state
        parameters = np.array([*(values.get(name, 1.0) for name in self.names), self.reference])
        parameters[core.PRODUCTIVITY] /= core.per_productivity(parameters, self.form)
        return parameters
