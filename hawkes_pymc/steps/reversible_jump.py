"""Reversible jump (Green, 1995) over the number, edges and weights of a histogram's bins."""

import math
from collections.abc import Callable

import numpy as np

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.parts.learnt_bins import COUNT, CUTS, MASSES
from hawkes_pymc.parts.parameters import Setting
from hawkes_pymc.steps.sweep import Transition

#: A proposal: the edges from 0 to 1, the weights, and the log of its ratio apart from likelihoods.
Proposal = tuple[Floats, Floats, float] | None

_ROUNDS = 4
#: How closely a split shares a weight in proportion to the widths.
_EVENNESS = 6.0


class HistogramSweep(Transition):
    """`density(values, edges, weights)` is the log-likelihood, with the parents summed out."""

    def __init__(
        self,
        settings: dict[str, Setting],
        size: int,
        density: Callable[[Draw, Floats, Floats], float],
    ) -> None:
        super().__init__(settings, size)
        self.density, self.most = density, self.priors[MASSES].shape[0]
        if COUNT in self.priors:
            below = np.append(self.priors[COUNT].scipy().cdf(np.arange(1, self.most)), 1.0)
            chances = np.diff(below, prepend=0.0)
        else:
            chances = 1.0 * (np.arange(1, self.most + 1) == self.fixed["kernel_bins"])
        with np.errstate(divide="ignore"):
            self.log_chances = np.log(np.pad(chances, 1))  # by the number of bins

    @property
    def cost(self) -> float:
        return 40 * (self.size + 1000)

    def run(self, state: Draw, rng: np.random.Generator) -> dict[str, float]:
        count = state[COUNT] if COUNT in self.priors else self.fixed["kernel_bins"]
        bins = min(max(math.ceil(count), 1), self.most)
        edges = np.concatenate([[0.0], np.sort(state[CUTS][: bins - 1]), [1.0]])
        weights, values = state[MASSES][:bins] / state[MASSES][:bins].sum(), self.fixed | state
        height, jumps = self.density(values, edges, weights), 0
        for _ in range(_ROUNDS):
            for move in (self._split if rng.random() < 0.5 else self._merge, _shift, _reweigh):
                if (proposal := move(edges, weights, rng)) is None or not proposal[2] > -np.inf:
                    continue
                new = self.density(values, *proposal[:2])
                if rng.standard_exponential() > height - new - proposal[2]:
                    jumps += len(proposal[1]) != len(weights)
                    edges, weights, height = *proposal[:2], new
        state[CUTS] = np.pad(edges[1:-1], (0, self.most - len(weights)), constant_values=0.5)
        state[MASSES] = np.pad(weights, (0, self.most - len(weights)), constant_values=1.0)
        state |= {COUNT: len(weights) - 0.5} if COUNT in self.priors else {}

        def density(state: Draw) -> float:
            return self.density(self.fixed | state, edges, weights)

        others = [name for name in self.priors if name not in (COUNT, CUTS, MASSES)]
        calls = sum(self._slice(name, state, density, rng) for name in others)
        return {"acceptance_rate": jumps / _ROUNDS, "evaluations": calls + 3 * _ROUNDS}

    def _log_split_ratio(self, bins: int, weight: float, width_share: float, share: float) -> float:
        """For one of `bins` that is split so. The priors of the edges and of the weights each gain
        a factor `bins`, the merge that undoes it has the chance 1 / bins, and `weight` is the
        Jacobian."""
        a, b = 1 + _EVENNESS * width_share, 1 + _EVENNESS * (1 - width_share)
        proposed = (a - 1) * math.log(share) + (b - 1) * math.log1p(-share)
        proposed += math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b)
        odds = self.log_chances[bins + 1] - self.log_chances[bins]
        return odds + math.log(bins * weight) - proposed

    def _split(self, edges: Floats, weights: Floats, rng: np.random.Generator) -> Proposal:
        j = int(edges.searchsorted(cut := rng.random(), "right")) - 1
        width_share = (cut - edges[j]) / (edges[j + 1] - edges[j])
        share = rng.beta(1 + _EVENNESS * width_share, 1 + _EVENNESS * (1 - width_share))
        halves = [weights[j] * share, weights[j] * (1 - share)]
        return (
            np.concatenate([edges[: j + 1], [cut], edges[j + 1 :]]),
            np.concatenate([weights[:j], halves, weights[j + 1 :]]),
            self._log_split_ratio(len(weights), weights[j], width_share, share),
        )

    def _merge(self, edges: Floats, weights: Floats, rng: np.random.Generator) -> Proposal:
        if len(weights) == 1:
            return None
        j = int(rng.random() * (len(weights) - 1))
        weight, width_share = weights[j] + weights[j + 1], _width_share(edges, j, edges[j + 1])
        return (
            np.concatenate([edges[: j + 1], edges[j + 2 :]]),
            np.concatenate([weights[:j], [weight], weights[j + 2 :]]),
            -self._log_split_ratio(len(weights) - 1, weight, width_share, weights[j] / weight),
        )


def _width_share(edges: Floats, j: int, cut: float) -> float:
    return (cut - edges[j]) / (edges[j + 2] - edges[j])


def _stride(rng: np.random.Generator) -> float:
    """A factor on some odds. Its scale is random, so that nothing needs tuning."""
    return math.exp(rng.standard_normal() * 2 * 30 ** -rng.random())


def _tilted(share: float, factor: float) -> tuple[float, float]:
    """The share with its odds scaled, and the log Jacobian."""
    total = share * factor + 1 - share
    return share * factor / total, math.log(factor) - 2 * math.log(total)


def _shift(edges: Floats, weights: Floats, rng: np.random.Generator) -> Proposal:
    """Move an edge, and keep the ratio of the heights on its two sides."""
    if len(weights) == 1:
        return None
    j, factor = int(rng.random() * (len(weights) - 1)), _stride(rng)
    edges, weights, both = edges.copy(), weights.copy(), weights[j] + weights[j + 1]
    place, first = _tilted(_width_share(edges, j, edges[j + 1]), factor)
    share, second = _tilted(weights[j] / both, factor)
    edges[j + 1] = edges[j] + place * (edges[j + 2] - edges[j])
    weights[j : j + 2] = both * share, both * (1 - share)
    return edges, weights, first + second


def _reweigh(edges: Floats, weights: Floats, rng: np.random.Generator) -> Proposal:
    """Scale one weight against all the others."""
    if len(weights) == 1:
        return None
    weights, factor = weights.copy(), _stride(rng)
    weights[int(rng.random() * len(weights))] *= factor
    total = weights.sum()
    return edges, weights / total, math.log(factor) - len(weights) * math.log(total)
