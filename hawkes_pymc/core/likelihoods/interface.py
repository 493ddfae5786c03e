"""This module states what every likelihood gives, and holds the parts that they share.

The log-likelihood of events in time is::

    sum over scored events of log(intensity of its type just before it) - compensator

The compensator is the integral of the intensities of all types over the observed window.

A likelihood is a module with the compiled function `value_and_gradient(parameters, timeline)`. It
also has `trace`, of the same arguments, unless `general` is as fast at that. Both arrays are
C-contiguous float64, and the parameters are flat, in an order that the module states. Out of range,
the value is -inf with a zero gradient, and the trace is NaN.
"""

import numpy as np

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.timeline import CLOSE, FIELDS, NEW, ROLE, SCORED, TYPE

#: The rows of a trace, which has a column for each row of the timeline: the intensity of that
#: row's type just before it, that type's compensator so far, and the compensator of all types.
#: Compensators run on from one sequence into the next. A scored row's intensity may be too small
#: for a float; a negative RATE is then its logarithm.
RATE, OWN, TOTAL = range(3)
#: Below this, an intensity is summed in logarithms.
SMALLEST = 1e-250


@inlined
def used_rows(timeline: Floats) -> int:
    """Count the rows before the padding, and raise if the array is no timeline."""
    n = timeline.shape[1]
    if timeline.shape[0] < len(FIELDS) or n == 0 or timeline[ROLE, 0] != NEW:
        raise ValueError("this array is no timeline: make one with `events.to_draw()`")
    while n > 0 and timeline[ROLE, n - 1] == np.inf:
        n -= 1
    return n


@inlined
def longest_lag(times: Floats, roles: Floats) -> float:
    """Give the longest lag within any sequence. There may be more times than roles."""
    span, began = 0.0, 0
    for i in range(1, len(roles) + 1):
        if i == len(roles) or roles[i] == NEW:
            span, began = max(span, times[i - 1] - times[began]), i
    return span


@inlined
def count_scored(timeline: Floats) -> int:
    """Count the scored events."""
    count = 0
    for role in timeline[ROLE]:
        count += role == SCORED
    return count


@inlined
def checked(value: float, gradient: Floats) -> tuple[float, Floats]:
    """Turn an overflow anywhere into a plain rejection."""
    if np.isfinite(value + gradient.sum()):
        return value, gradient
    return -np.inf, np.zeros_like(gradient)


@inlined
def xlog(count: float, value: float) -> float:
    """Give `count * log(value)`, which is 0 if the count is."""
    return count * np.log(value) if count else 0.0


@compiled
def pointwise(trace: Floats, timeline: Floats) -> Floats:
    """Give each scored event's log density given the past. These add up to the log-likelihood.

    The quiet time after the last event goes to the last term; with no event it is the only one.
    """
    n = trace.shape[1]
    terms = np.zeros(max(1, int(np.count_nonzero(timeline[ROLE] == SCORED))))
    k, spent = 0, 0.0
    for i in range(n):
        if timeline[ROLE, i] == SCORED:
            rate = trace[RATE, i]
            terms[k] = (rate if rate < 0 else np.log(rate)) - (trace[TOTAL, i] - spent)
            k, spent = k + 1, trace[TOTAL, i]
    terms[-1] -= trace[TOTAL, n - 1] - spent
    return np.where(np.isnan(terms), -np.inf, terms)


@compiled
def weight_steps(weights: Floats) -> tuple[Ints, Floats]:
    """Write a weighted sum of pointwise terms as a weighted sum of their partial sums.

    Each partial sum is the log-likelihood `up_to_event`, so its gradient is at hand. Equal
    weights need one pass; each change of weight costs one more.
    """
    steps = weights - np.append(weights[1:], 0.0)
    places = np.flatnonzero(steps)
    return places, steps[places]


@compiled
def up_to_event(timeline: Floats, k: int) -> Floats:
    """Give the timeline whose log-likelihood is the sum of the pointwise terms 0 to k."""
    scored = np.flatnonzero(timeline[ROLE] == SCORED)
    if k >= len(scored) - 1:
        return timeline.copy()
    part = timeline[:, : scored[k] + 2].copy()
    part[:, -1] = part[:, -2]
    part[ROLE, -1] = CLOSE
    return part


@compiled
def rescaled_gaps(trace: Floats, timeline: Floats) -> Floats:
    """Give, for each scored event, its type's compensator since that type's last scored event."""
    gaps = np.empty(np.count_nonzero(timeline[ROLE] == SCORED))
    k, spent = 0, np.zeros(int(timeline[TYPE, 0]))
    for i in range(trace.shape[1]):
        if timeline[ROLE, i] == SCORED:
            kind = int(timeline[TYPE, i])
            gaps[k], spent[kind] = trace[OWN, i] - spent[kind], trace[OWN, i]
            k += 1
    return gaps
