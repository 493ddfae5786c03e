"""This is the likelihood of times and types given each event's jump to each type, in O(nM).

The intensity of type k (Lim et al., Eqs 1 to 4) is::

    baseline[k] + sum over s of initial[s, k] * exp(-decay[s, k] * (t - start))
                + sum over events j before t, of type s, of
                      jump[j, k] * exp(-decay[s, k] * (t - t_j))

This is `exponential`, with the same parameters, in which each event counts for each target as much
as its mark for that target. So the marks are the jumps if the branching is 1 / decay.
"""

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import compiled
from hawkes_pymc.core.likelihoods import exponential


@compiled
def value_and_gradient(parameters: Floats, timeline: Floats) -> tuple[float, Floats]:
    """Give the log-likelihood and its gradient in every parameter, from one pass."""
    return exponential.value_and_gradient(parameters, timeline, np.bool_(True))


@compiled
def with_background(parameters: Floats, timeline: Floats, rates: Floats) -> tuple[float, Floats]:
    """Give the log-likelihood and its gradient, with `rates` as the background of `varying`."""
    return exponential.with_background(parameters, timeline, rates, np.bool_(True))


def trace(parameters: Floats, timeline: Floats) -> Floats:
    """Give the intensity and compensators at every row, in O(nM²)."""
    return exponential.trace(parameters, timeline, True)
