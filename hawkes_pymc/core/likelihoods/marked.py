"""The likelihood of times and types, given a jump from each event to each type, in O(nM).

The intensity of type k (Lim et al., Eqs 1 to 4) is::

    baseline[k] + sum over s of initial[s, k] * exp(-decay[s, k] * (t - start))
                + sum over events j before t, of type s, of
                      jump[j, k] * exp(-decay[s, k] * (t - t_j))

Parameters are `baseline` (M), `decay` (M x M) and, optionally, `initial` (M x M). The jumps are the
timeline's M marks. This is `exponential` with weighted events and a branching of 1 / decay.
"""

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.likelihoods import exponential
from hawkes_pymc.core.likelihoods.interface import checked, used_rows
from hawkes_pymc.timeline import MARK, TYPE


@inlined
def _as_exponential(parameters: Floats, timeline: Floats) -> Floats:
    used_rows(timeline)  # it checks the layout
    m = int(timeline[TYPE, 0])
    if len(timeline) != MARK + m:
        raise ValueError("the events need one mark for each type")
    longer = np.empty(len(parameters) + m * m)
    for i, value in enumerate(parameters):
        longer[i if i < m else i + m * m] = value
        if m <= i < m + m * m:
            longer[i] = 1 / value
    return longer


@compiled
def value_and_gradient(parameters: Floats, timeline: Floats) -> tuple[float, Floats]:
    """Give the log-likelihood and its gradient in every parameter, from one pass."""
    return with_background(parameters, timeline, np.empty(0))


@compiled
def with_background(
    parameters: Floats, timeline: Floats, background: Floats
) -> tuple[float, Floats]:
    """See `varying`."""
    longer, m = _as_exponential(parameters, timeline), int(timeline[TYPE, 0])
    if len(background):
        value, by_longer = exponential.with_background(longer, timeline, background, True)
    else:
        value, by_longer = exponential.value_and_gradient(longer, timeline, True)
    gradient = np.empty(len(parameters))
    for i in range(len(gradient)):
        gradient[i] = by_longer[i if i < m else i + m * m]
        if m <= i < m + m * m:
            gradient[i] -= by_longer[i] * longer[i] ** 2
    return checked(value, gradient)


@compiled
def trace(parameters: Floats, timeline: Floats) -> Floats:
    """The intensity and compensators at every row, in O(nM²)."""
    return exponential.trace(_as_exponential(parameters, timeline), timeline, True)
