"""This module simulates counts in bins, and filters a branching ratio that walks at random.

A count is Poisson or negative binomial, as in `likelihoods.discrete`. In the filter, the excitation
is scaled by a factor that is 1 in the first bin::

    mean[t, k] = baseline[t, k] + factor[t] * excited[t, k]
    log(factor[t]) = log(factor[t - 1]) + volatility * a standard normal number

The filter takes O(bins * M * PARTICLES) time and O(bins * PARTICLES) memory.
"""

import math
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import compiled
from hawkes_pymc.core.kernels.lag_weights import carried, lag_weights
from hawkes_pymc.core.likelihoods.discrete import count_term

PARTICLES = 512
#: The particles that are kept of each bin's prediction.
KEPT = 64
#: The share of particles that ignore the coming count, so that no weight is huge.
_UNGUIDED = 0.25


@compiled
def simulate(law: Any, sizes: Floats, max_events: float, rng: np.random.Generator) -> None:
    """Draw the last bins of `sizes`, which is by type and bin (Laub et al., Algorithm 3).

    `baseline`, `phases` and `factors` are by new bin, and a dispersion of 0 is Poisson. Bins are
    infinite from where the total passes `max_events`.
    """
    kernel, baseline, matrices, phases, factors, dispersion = law
    (m, n), total = sizes.shape, 0.0
    weights, levels, first = lag_weights(kernel, n)[0], np.zeros(m), n - len(factors)
    for t in range(first if len(weights) else 0, n):
        for s in range(m):
            levels[s] = carried(kernel, weights, sizes[s], t, levels[s])
        for k in range(m if t >= first else 0):
            mean = baseline[t - first, k]
            for s in range(m):
                mean += factors[t - first] * matrices[phases[t - first], s, k] * levels[s]
            if dispersion[k]:
                mean *= rng.standard_gamma(dispersion[k]) / dispersion[k]
            sizes[k, t] = rng.poisson(mean) if mean < 1e15 else np.inf
            total += sizes[k, t]
        if not total <= max_events:
            sizes[:, t:] = np.inf
            return


@compiled
def filter_walk(
    counts: Floats,
    baseline: Floats,
    excited: Floats,
    dispersion: Floats,
    volatility: float,
    rng: np.random.Generator,
) -> tuple[Floats, Floats, Floats]:
    """Filter the factor on `excited`. The inputs are by bin and type, and a NaN is missing.

    Returns each bin's log mass given the past, factors drawn for it given the past, and one path
    given all the counts. Large counts say more than a step allows, so they guide the proposals.
    """
    n, m = counts.shape
    masses, ahead = np.zeros(n), np.empty((n, KEPT))
    logs, elders = np.empty((n, PARTICLES), np.float32), np.empty((n, PARTICLES), np.int16)
    x, moved, weights = np.zeros(PARTICLES), np.empty(PARTICLES), np.empty(PARTICLES)
    for t in range(n):
        step = volatility if t else 1e-100
        for i in range(KEPT):
            ahead[t, i] = math.exp(x[i * PARTICLES // KEPT] + step * rng.standard_normal())
        excess, reach, variance, constant = 0.0, 1e-300, 1.0, 0.0
        for k in range(m):
            y, size = counts[t, k], dispersion[k]
            if y >= 0:
                excess, reach = excess + y - baseline[t, k], reach + excited[t, k]
                variance += y + (y * y / size if size else 0.0)
                constant += count_term(y, size)[0]
        is_telling = excess > 0 and reach > 1e-100
        centre = math.log(excess / reach) if is_telling else 0.0
        trust = 1 / (1 + step * step * excess * excess / (2 * variance)) if is_telling else 1.0
        spread = math.sqrt(trust)
        for i in range(PARTICLES):
            z, pull = rng.standard_normal(), (1 - trust) * (centre - x[i]) / step
            if rng.random() >= _UNGUIDED:
                z = pull + spread * z
            guided = (z * z - (z - pull) ** 2 / trust) / 2 + math.log((1 - _UNGUIDED) / spread)
            moved[i], weights[i] = x[i] + step * z, -np.logaddexp(math.log(_UNGUIDED), guided)
            factor = math.exp(moved[i])
            for k in range(m):
                y, size, mean = counts[t, k], dispersion[k], baseline[t, k] + factor * excited[t, k]
                if y >= 0:
                    weights[i] += y * np.log(mean) if y else 0.0
                    weights[i] -= (size + y) * math.log1p(mean / size) if size else mean
        top, total = weights.max(), 0.0
        for i in range(PARTICLES):
            total += math.exp(weights[i] - top) if top > -np.inf else 1.0
            weights[i] = total
        masses[t] = constant + top + math.log(total / PARTICLES)
        j, offset = 0, rng.random()
        for i in range(PARTICLES):  # systematic resampling
            while j < PARTICLES - 1 and weights[j] < (i + offset) * total / PARTICLES:
                j += 1
            x[i], logs[t, i], elders[t, i] = moved[j], moved[j], j
    path, i = np.empty(n), int(rng.random() * PARTICLES)
    for t in range(n - 1, -1, -1):
        path[t], i = math.exp(logs[t, i]), int(elders[t, i])
    return masses, ahead, path
