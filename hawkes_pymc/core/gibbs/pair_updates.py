"""Update a matrix parameter of the exponential models, given the parents.

Each distinct entry of the matrix is drawn in turn, from the log density::

    log prior(value) + sum over the pairs (s, k) that share the value of pair_terms(s, k)

`pair_terms` is the log-likelihood in `parents.complete`. Observed jumps add their Gamma log
density. A call of the density costs O(events of type s) for each pair.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.numerics.priors import LOWER, UPPER, bounded_log_prior, digamma
from hawkes_pymc.core.numerics.univariate import rejection_sampler, slice_sampler
from hawkes_pymc.core.parents.complete import CONSTANT, OBSERVED, Tally, pair_terms
from hawkes_pymc.core.parents.exposure import Layout

#: The matrices in `values`. STRENGTH is the branching, or else the jumps' rate. BASELINE is by
#: target, and the same in every row.
BASELINE, STRENGTH, DECAY, INITIAL, SHAPE = range(5)


class Setup(NamedTuple):
    """This holds what stays the same from sweep to sweep."""

    mode: int
    by_branching: bool  # what STRENGTH is
    priors: Floats  # by matrix, source and target, a column of `priors`; FAMILY is -1 if fixed
    jump_sums: Floats  # by source and target: the count, sum and sum of logs of observed jumps


@compiled
def _conditional(v: float, context: Any) -> tuple[float, float]:
    """Give the log conditional density of a value `v` that some pairs share, and its derivative.

    The derivative is right only if no other matrix moves with this one.
    """
    which, sources, targets, values, setup, layout, tally = context
    total, slope = bounded_log_prior(setup.priors[which, sources[0], targets[0]], v)
    if total == -np.inf:
        return total, slope
    for s in range(sources[0], sources[1]):
        for k in range(targets[0], targets[1]):
            strength = v if which == STRENGTH else values[STRENGTH, s, k]
            decay = v if which == DECAY else values[DECAY, s, k]
            shape = v if which == SHAPE else values[SHAPE, s, k]
            other = shape / (strength * decay) if setup.mode != CONSTANT else 0.0
            branching, rate = (strength, other) if setup.by_branching else (other, strength)
            if setup.mode != OBSERVED or which == DECAY:
                own = branching, decay, values[INITIAL, s, k]
                terms = pair_terms(setup.mode, layout, tally, s, k, own)
                total, slope = total + terms[0], slope + terms[1]
            if setup.mode == OBSERVED:
                n, size, log_size = setup.jump_sums[s, k]
                total += (
                    n * (shape * np.log(rate) - math.lgamma(shape)) + shape * log_size - rate * size
                )
                slope += n * (np.log(rate) - digamma(shape)) + log_size if which == SHAPE else 0.0
    return total, slope


@inlined
def _in_logs(x: float, context: Any) -> float:
    return _conditional(math.exp(x), context)[0] + x


_slice, _reject = inlined(slice_sampler(_in_logs)), inlined(rejection_sampler(_conditional))


@compiled
def update_pairs(
    which: int,
    distinct: tuple[int, int],
    exact: bool,
    values: Floats,
    setup: Setup,
    layout: Layout,
    tally: Tally,
    rng: np.random.Generator,
) -> int:
    """Update the matrix `values[which]` in place, and give the number of density calls.

    It uses adaptive rejection if `exact`, and otherwise slice steps. `distinct` is the number of
    different values along sources and targets, each of which is 1 or M.
    """
    m, calls = values.shape[1], 0
    for i in range(distinct[0]):
        for j in range(distinct[1]):
            sources = (i, i + 1) if distinct[0] == m else (0, m)
            targets = (j, j + 1) if distinct[1] == m else (0, m)
            context = (which, sources, targets, values, setup, layout, tally)
            prior = setup.priors[which, i, j]
            if exact:
                v, used = _reject(values[which, i, j], prior[LOWER], prior[UPPER], context, rng)
            else:
                x, used = _slice(math.log(values[which, i, j]), context, rng)
                v = math.exp(x)
            values[which, sources[0] : sources[1], targets[0] : targets[1]] = v
            calls += used
    return calls
