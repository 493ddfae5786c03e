"""This `NoiseMap` makes the children on each rung of a ladder from unbounded numbers::

    children[pair, rung] = scale[pair, rung] * softplus(z[pair, rung])

A pair's `branching` is the sum of its children, and its weights are their shares. Neighbouring
rungs trade children along straight lines, which softplus keeps straight and a logarithm would bend.

The density is that of z under the priors of `branching` and of the Dirichlet weights, so the
posterior is exact at any scale. The context is the `blocks` `scale`, the Dirichlet's counts,
and the table of `priors` for `branching`. There are no parameters, and the cost is O(len(z)).
"""

import math

import numpy as np

from hawkes_pymc.arrays import Floats, Pass
from hawkes_pymc.core.jit import compiled
from hawkes_pymc.core.numerics.blocks import apart
from hawkes_pymc.core.numerics.priors import bounded_log_prior


@compiled
def forward(parameters: Floats, noise: Floats, context: Floats) -> tuple[Floats, float, Floats]:
    """Give the children, the log density, and a tape of the derivatives of both in each z."""
    scale, counts, flat = apart(context, context)
    table = flat.reshape(5, -1)
    rungs, children, tape, density = (
        len(noise) // table.shape[1],
        noise.copy(),
        np.empty((2, len(noise))),
        0.0,
    )
    for pair in range(table.shape[1]):
        own, total = range(pair * rungs, (pair + 1) * rungs), 0.0
        for i in own:
            soft = max(noise[i], 0.0) + math.log1p(math.exp(-abs(noise[i])))
            share = math.exp(noise[i] - soft)
            children[i], tape[0, i], tape[1, i] = scale[i] * soft, scale[i] * share, 1 - share
            total, density = total + children[i], density + noise[i] - soft
        prior, slope = bounded_log_prior(table[:, pair], total)
        power = counts[pair * rungs : (pair + 1) * rungs].sum() - 1
        density += prior - power * np.log(total)
        for i in own:
            density += (counts[i] - 1) * np.log(children[i]) if counts[i] != 1 else 0.0
            tape[1, i] += tape[0, i] * (slope - power / total + (counts[i] - 1) / children[i])
    return children, density, tape


@compiled
def backward(forwards: Pass, by_children: Floats, by_density: float) -> tuple[Floats, Floats]:
    """Give the gradients in the parameters and in z, from those in the two results."""
    return np.zeros(len(forwards[0])), by_children * forwards[4][0] + by_density * forwards[4][1]
