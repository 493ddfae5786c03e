"""This sweep learns the bins of a histogram kernel. The parents stay summed out."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Draw
from hawkes_pymc.core.gibbs.histogram_moves import ROUNDS, height, jump
from hawkes_pymc.parts.learnt_bins import COUNT, CUTS, MASSES
from hawkes_pymc.sweeps.sweep import Problem, Transition


class HistogramSweep(Transition):
    """A sweep moves the bins by reversible jump, and the other parameters by slice steps.

    From a state, `others` gives the first argument of `height`, and the integral of a baseline that
    varies. An empty timeline stands for no data.
    """

    def __init__(self, problem: Problem, support: float, others: Callable[[Draw], Any]) -> None:
        super().__init__(problem, problem.timeline.shape[1])
        self.support, self.others = support, others
        self.most = self.priors[MASSES].shape[0]
        if COUNT in self.priors:
            below = np.append(self.priors[COUNT].scipy().cdf(np.arange(1, self.most)), 1.0)
            chances = np.diff(below, prepend=0.0)
        else:
            chances = 1.0 * (np.arange(1, self.most + 1) == self.fixed["kernel_bins"])
        self.chances = np.pad(chances, 1)  # by the number of bins

    @property
    def cost(self) -> float:
        return 50 * (self.size + 200)

    def run(self, state: Draw, rng: np.random.Generator) -> dict[str, float]:
        count = state[COUNT] if COUNT in self.priors else self.fixed["kernel_bins"]
        bins = min(max(math.ceil(count), 1), self.most)
        edges = np.concatenate([[0.0], np.sort(state[CUTS][: bins - 1]), [1.0]])
        weights = state[MASSES][:bins] / state[MASSES][:bins].sum()
        others = self.others(self.fixed | state)[0]
        edges, weights, jumps = jump(
            others, self.support, edges, weights, self.timeline, self.chances, rng
        )
        unused = np.full(self.most - len(weights), 0.5)
        state[CUTS], state[MASSES] = np.append(edges[1:-1], unused), np.append(weights, unused)
        state |= {COUNT: len(weights) - 0.5} if COUNT in self.priors else {}

        def density(state: Draw) -> float:
            others, spent = self.others(self.fixed | state)
            return height(others, self.support, edges, weights, self.timeline) - spent

        names = [name for name in self.priors if name not in (COUNT, CUTS, MASSES)]
        calls = sum(self._slice(name, state, density, rng) for name in names)
        return {"acceptance_rate": jumps / ROUNDS, "evaluations": calls + 3 * ROUNDS}
