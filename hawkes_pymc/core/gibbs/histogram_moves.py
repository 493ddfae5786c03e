"""This module samples the number, edges and weights of a histogram kernel's bins.

The method is reversible jump (Green, 1995), with edges that run from 0 to 1. A round splits or
merges a bin, shifts an edge, and rescales a weight. Each move returns changed copies of the edges
and the weights, and a `ratio`. It is accepted with the chance::

    min(1, exp(height(proposed) - height(present) + ratio))

Here `height` is the log-likelihood, and `ratio` is the log of the factors from the priors, the
proposal and the Jacobian. A move costs one likelihood, which is O(n * bins) for one type.
"""

import math

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import compiled, inlined, module_named
from hawkes_pymc.core.kernels import histogram
from hawkes_pymc.core.kernels.defaults import for_kernel
from hawkes_pymc.core.likelihoods import general

Proposal = tuple[Floats, Floats, float]

ROUNDS = 10
#: How closely a split shares a weight in proportion to the widths.
_EVENNESS = 6.0
_GENERAL = module_named(for_kernel(general, histogram.__name__))


@compiled
def height(
    others: tuple[Floats, Floats], support: float, edges: Floats, weights: Floats, timeline: Floats
) -> float:
    """Give the log-likelihood but for the integral of any `background`, or 0 with no timeline.

    `others` are the parameters of `general` with no values for the kernel, and the background.
    """
    if not timeline.size:
        return 0.0
    rest, background = others
    head = 2 + int(rest[0])
    flat = np.concatenate((rest[:head], support * edges, weights, rest[head:]))
    flat[1] = 2 * len(edges)
    return _GENERAL.evaluate(flat, timeline, background.copy(), np.bool_(False))[0]


@compiled
def _log_split_ratio(
    chances: Floats, bins: int, weight: float, place: float, share: float
) -> float:
    """Give the log ratio for splitting one of `bins`: its width at `place`, its weight at `share`.

    The priors of the edges and of the weights each gain a factor `bins`, the merge that undoes it
    has the chance 1 / bins, and `weight` is the Jacobian.
    """
    a, b = 1 + _EVENNESS * place, 1 + _EVENNESS * (1 - place)
    proposed = (a - 1) * np.log(share) + (b - 1) * np.log1p(-share)
    proposed += math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b)
    return np.log(chances[bins + 1] / chances[bins] * bins * weight) - proposed


@compiled
def _resized(values: Floats, at: int, change: int) -> Floats:
    """Copy `values`, with entry `at` repeated if `change` is 1, or the next one dropped if -1."""
    out = np.empty(len(values) + change)
    for i in range(len(out)):
        out[i] = values[i - change * (i > at)]
    return out


@inlined
def _split(edges: Floats, weights: Floats, chances: Floats, rng: np.random.Generator) -> Proposal:
    cut, j = rng.random(), 0
    while edges[j + 1] <= cut:
        j += 1
    place, weight = (cut - edges[j]) / (edges[j + 1] - edges[j]), weights[j]
    share = rng.beta(1 + _EVENNESS * place, 1 + _EVENNESS * (1 - place))
    ratio = _log_split_ratio(chances, len(weights), weight, place, share)
    edges, weights = _resized(edges, j, np.int64(1)), _resized(weights, j, np.int64(1))
    edges[j + 1], weights[j], weights[j + 1] = cut, weight * share, weight * (1 - share)
    return edges, weights, ratio


@inlined
def _place(edges: Floats, j: int) -> float:
    return (edges[j + 1] - edges[j]) / (edges[j + 2] - edges[j])


@inlined
def _merge(edges: Floats, weights: Floats, chances: Floats, j: int) -> Proposal:
    weight = weights[j] + weights[j + 1]
    ratio = _log_split_ratio(
        chances, len(weights) - 1, weight, _place(edges, j), weights[j] / weight
    )
    edges, weights = _resized(edges, j, np.int64(-1)), _resized(weights, j, np.int64(-1))
    weights[j] = weight
    return edges, weights, -ratio


@inlined
def _tilted(share: float, factor: float) -> tuple[float, float]:
    """Multiply a share's odds by `factor`. Give the resulting share and the log Jacobian."""
    total = share * factor + 1 - share
    return share * factor / total, math.log(factor) - 2 * math.log(total)


@inlined
def _shift(edges: Floats, weights: Floats, j: int, factor: float) -> Proposal:
    """Move an edge, and keep the ratio of the heights on its two sides."""
    edges, weights, both = edges.copy(), weights.copy(), weights[j] + weights[j + 1]
    place, first = _tilted(_place(edges, j), factor)
    share, second = _tilted(weights[j] / both, factor)
    edges[j + 1] = edges[j] + place * (edges[j + 2] - edges[j])
    weights[j], weights[j + 1] = both * share, both * (1 - share)
    return edges, weights, first + second


@inlined
def _reweigh(edges: Floats, weights: Floats, j: int, factor: float) -> Proposal:
    """Scale one weight against all the others."""
    weights = weights.copy()
    weights[j] *= factor
    total = weights.sum()
    return edges, weights / total, math.log(factor) - len(weights) * math.log(total)


@compiled
def jump(
    others: tuple[Floats, Floats], support: float, edges: Floats, weights: Floats, timeline: Floats,
    chances: Floats, rng: np.random.Generator,
) -> tuple[Floats, Floats, int]:  # fmt: skip
    """Run `ROUNDS` rounds. Give the edges, the weights, and how often the bins changed in number.

    `chances[b]` is the prior probability of b bins.
    """
    present, jumps = height(others, support, edges, weights, timeline), 0
    for move in range(3 * ROUNDS):
        bins, u = len(weights), rng.random()
        # The stride's scale is random, so that nothing needs tuning.
        factor = math.exp(rng.standard_normal() * 2 * 30.0 ** -rng.random())
        if move % 3 == 0 and rng.random() < 0.5:
            new_edges, new_weights, ratio = _split(edges, weights, chances, rng)
        elif bins == 1:
            continue
        elif move % 3 == 0:
            new_edges, new_weights, ratio = _merge(edges, weights, chances, int(u * (bins - 1)))
        elif move % 3 == 1:
            new_edges, new_weights, ratio = _shift(edges, weights, int(u * (bins - 1)), factor)
        else:
            new_edges, new_weights, ratio = _reweigh(edges, weights, int(u * bins), factor)
        if ratio > -np.inf:
            new = height(others, support, new_edges, new_weights, timeline)
            if rng.standard_exponential() > present - new - ratio:
                jumps += len(new_weights) != bins
                edges, weights, present = new_edges, new_weights, new
    return edges, weights, jumps
