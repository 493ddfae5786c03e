"""Sum over each sequence's own factors, given the parameters that all share.

The factors on the baseline and on the branching are log-normal. Their posterior has one or two
dimensions, so Gauss-Hermite nodes around its mode serve.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from hawkes_pymc.arrays import Floats, Ints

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
