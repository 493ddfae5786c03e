"""This filter follows the log x of a drifting baseline, from the past alone.

Each term of the data has a count, the baseline's share of its rate at x = 0, and the baseline's
part of its expected count there. It adds this to the log-likelihood::

    count * log(1 + share * (exp(x) - 1)) - mass * exp(x)

After each segment, the law of x is taken to be normal around its mode. The cost is O(terms).
"""

import math

import numpy as np

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.jit import compiled


@compiled
def filtered(
    terms: Floats, edges: Ints, states: Floats, a: float, b: float, step: float
) -> tuple[Floats, Floats]:
    """Give the means and the variances of x, before and after each segment, by segment and path.

    The `edges` part the columns of `terms` by segment and path. At each segment, x becomes
    ``a * x + b * last`` plus noise whose variance is `step`. A row of `states` holds a
    path's means of x and of the last, and their variance, covariance and variance. It is updated.
    """
    (counts, shares, masses), paths = (terms[0], terms[1], terms[2]), len(states)
    means = np.empty((2, (len(edges) - 1) // paths, paths))
    variances = np.empty(means.shape)
    for k, state in enumerate(states):
        for s in range(means.shape[1]):
            mean, both = a * state[0] + b * state[1], a * state[2] + b * state[3]
            prior = a * both + b * (a * state[3] + b * state[4]) + step + 1e-100
            x, variance, low, high = mean, prior, edges[s * paths + k], edges[s * paths + k + 1]
            for _ in range(30):  # Newton's steps, on a curvature that is always positive
                size, slope, curvature = math.exp(x), 0.0, 0.0
                for i in range(low, high):
                    chance = shares[i] * size / (1 + shares[i] * (size - 1))
                    slope += counts[i] * chance - masses[i] * size
                    curvature += counts[i] * chance * chance
                variance = 1 / (curvature + max(-slope, 0.0) + 1 / prior)
                change = (slope - (x - mean) / prior) * variance
                x += min(max(change, -1.0), 1.0)
                if change * change < 1e-4 * variance:
                    break
            gain = both / prior
            state[1], state[3] = state[0] + gain * (x - mean), gain * variance
            state[4] = state[2] - gain * gain * (prior - variance)
            state[0], state[2] = x, variance
            means[0, s, k], means[1, s, k] = mean, x
            variances[0, s, k], variances[1, s, k] = prior, variance
    return means, variances
