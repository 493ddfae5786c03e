"""This module computes, in logarithms, exponential intensities that are too small for a float.

The parameters are those of `exponential`, and the cost is O(nM). Each source s keeps its `level` as
of its latest event, which is `lag` ago. Then the log intensity is the logsumexp of::

    log(baseline[k])
    log(branching[s, k] * decay[s, k] * level[s]) - decay[s, k] * lag,  for each s
    log(initial[s, k]) - decay[s, k] * (t - start),  for each s

With no baseline, an event some 700 decay times after the last has a tiny intensity and a perfectly
finite log-likelihood. Heavy-tailed cascades have such events. This slower pass is run only then.
"""

import math

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import compiled
from hawkes_pymc.core.likelihoods.interface import used_rows
from hawkes_pymc.timeline import HISTORY, MARK, NEW, ROLE, SCORED, START, TIME, TYPE


@compiled
def log_rates(parameters: Floats, timeline: Floats, weighted: bool, gradient: Floats) -> Floats:
    """Give each scored row's log intensity, and add the gradient of their sum to `gradient`."""
    n, m = used_rows(timeline), int(timeline[TYPE, 0])
    has_initial, pairs = len(parameters) > m + 2 * m * m, m * m
    logs = np.zeros(n)
    for k in range(m):
        # Each source's state is as of its latest event, where it cannot have underflowed.
        level, slope, as_of, entered, start = np.zeros(m), np.zeros(m), np.zeros(m), 0, 0.0
        for i in range(n):
            time, role = timeline[TIME, i], timeline[ROLE, i]
            for s in range(m if role == NEW else 0):
                level[s], slope[s], as_of[s], entered = 0.0, 0.0, time, i
            start = time if role == START else start
            while timeline[TIME, entered] < time:
                if timeline[ROLE, entered] <= HISTORY:
                    s = int(timeline[TYPE, entered])
                    lag = timeline[TIME, entered] - as_of[s]
                    kept = math.exp(-parameters[m + pairs + s * m + k] * lag)
                    slope[s], as_of[s] = kept * (slope[s] + lag * level[s]), timeline[TIME, entered]
                    level[s] = kept * level[s] + (timeline[MARK + k, entered] if weighted else 1.0)
                entered += 1
            if role != SCORED or timeline[TYPE, i] != k:
                continue

            total = np.log(parameters[k])
            for is_second in (False, True):  # first add the terms up, and then share them out
                for s in range(m):
                    at = m + s * m + k
                    branching, decay, lag = parameters[at], parameters[at + pairs], time - as_of[s]
                    initial = parameters[at + 2 * pairs] if has_initial else 0.0
                    unit, faded = np.log(decay * level[s]) - decay * lag, decay * (start - time)
                    born, seeded = np.log(branching) + unit, np.log(initial) + faded
                    if not is_second:
                        total = np.logaddexp(total, np.logaddexp(born, seeded))
                        continue
                    if level[s] > 0:
                        gradient[at] += math.exp(min(unit - total, 600.0))
                        gradient[at + pairs] += math.exp(born - total) * (
                            1 / decay - lag - slope[s] / level[s]
                        )
                    if has_initial:
                        gradient[at + 2 * pairs] += math.exp(min(faded - total, 600.0))
                        gradient[at + pairs] -= math.exp(seeded - total) * (time - start)
            logs[i] = total
            # A derivative at a parameter of exactly 0 can overflow. It is capped, as above.
            gradient[k] += math.exp(min(-total, 600.0))
    return logs
