"""The exponential and ETAS likelihoods with a baseline that is given at each scored event.

Parameters are the number of the likelihood's own, those with a baseline of 0, and the baselines.
The baseline's integral is left to the caller.
"""

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.likelihoods import etas, exponential
from hawkes_pymc.core.likelihoods.interface import Likelihood, checked, count_scored


@inlined
def _apart(parameters: Floats, timeline: Floats) -> tuple[Floats, Floats, Floats]:
    """The gradient to be, the likelihood's own parameters, and a view of the former's baselines."""
    gradient, end = parameters.copy(), 1 + int(parameters[0])
    if len(parameters) - end != count_scored(timeline):
        raise ValueError("the baselines and the events have different lengths")
    return gradient, parameters[1:end], gradient[end:]


@inlined
def _joined(value: float, gradient: Floats, own: Floats) -> tuple[float, Floats]:
    gradient[0] = 0.0
    for i in range(len(own)):
        gradient[1 + i] = own[i]
    return checked(value, gradient)


@compiled
def _exponential(parameters: Floats, timeline: Floats) -> tuple[float, Floats]:
    gradient, own, background = _apart(parameters, timeline)
    if not exponential.in_range(own, timeline):
        return -np.inf, np.zeros(len(parameters))
    value, by_own = exponential.evaluate(own, timeline, np.bool_(False), np.bool_(True), background)
    return _joined(value, gradient, by_own)


@compiled
def _etas(parameters: Floats, timeline: Floats) -> tuple[float, Floats]:
    gradient, own, background = _apart(parameters, timeline)
    value, by_own = etas.evaluate(own, timeline, np.bool_(True), background)
    return _joined(value, gradient, by_own)


EXPONENTIAL, ETAS = Likelihood(_exponential), Likelihood(_etas)
