"""This module gives any linear likelihood a baseline that varies in time. It computes::

    inner log-likelihood, with background[i] added to the baseline at scored event i
        - the integral of the background over the window

That costs O(n) more than the inner likelihood alone.

This is a template (see `jit.module_named`) around a likelihood that has the function
`with_background(parameters, timeline, background)`. That adds one entry of `background` to the
baseline at each scored event, and then overwrites the entry with the gradient in it.

The parameters are the number of the inner likelihood's own, and then those. Next comes the
baseline at each scored event, and last its integral over the window, in any number of pieces.
"""

from typing import Any

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import compiled
from hawkes_pymc.core.likelihoods.interface import checked, count_scored

inner: Any = None
#: Those of the inner likelihood would not know the baseline.
trace = None


@compiled
def value_and_gradient(parameters: Floats, timeline: Floats) -> tuple[float, Floats]:
    """Give the log-likelihood and its gradient in every parameter."""
    gradient, first = parameters.copy(), 1 + int(parameters[0])
    last = first + count_scored(timeline)
    if last >= len(parameters):
        raise ValueError("there must be a baseline for each scored event, and an integral")
    value, by_own = inner.with_background(parameters[1:first], timeline, gradient[first:last])
    gradient[0], gradient[1:first], gradient[last:] = 0.0, by_own, -1.0
    wrong, rates = 0, parameters[first:last]
    for i in range(len(rates)):
        wrong += not rates[i] >= 0
    value -= parameters[last:].sum()
    # The inner likelihood has checked its own gradient, which would overflow with any of these.
    return (value, gradient) if np.isfinite(value) and not wrong else checked(-np.inf, gradient)
