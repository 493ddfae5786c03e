"""This module simulates counts in bins, and filters a branching ratio that walks at random.

A count is Poisson or negative binomial, as in `likelihoods.discrete`. In the filter, the excitation
is scaled by a factor that is 1 in the first bin::

    mean[t, k] = baseline[t, k] + factor[t, k] * excited[t, k]
    log(factor[t]) = kept * log(factor[t - 1]) + shift + loadings @ a standard normal vector

The filter takes O(bins * M**2 * PARTICLES) time and O(bins * M * PARTICLES) memory.
"""

import math
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import compiled, inlined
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

    `baseline`, `phases` and `factors` are by new bin, and a dispersion of 0 is Poisson. `reporting`
    and `births` are by every bin, and they and `pool` may be empty. Bins are infinite from where
    the total passes `max_events`.
    """
    kernel, baseline, matrices, phases, factors, dispersion, reporting, pool, births = law
    (m, n), total, left = sizes.shape, 0.0, np.ones(len(sizes))
    weights, levels, first = lag_weights(kernel, n)[0], np.zeros(m), n - len(factors)
    infected = np.empty_like(sizes) if len(reporting) else sizes
    for t in range(first if len(weights) and not len(pool) + len(reporting) else 0, n):
        for s in range(m if t >= first or not len(weights) else 0):
            levels[s] = carried(kernel, weights, infected[s], t, levels[s])
        for k in range(m if t >= first else 0):
            mean, factor = baseline[t - first, k], factors[t - first, min(k, factors.shape[1] - 1)]
            for s in range(m):
                mean += factor * matrices[phases[t - first], s, k] * levels[s]
            mean *= max(left[k], 0.0) * (reporting[t, k] if len(reporting) else 1.0)
            if dispersion[k]:
                mean *= rng.standard_gamma(dispersion[k]) / dispersion[k]
            sizes[k, t] = rng.poisson(mean) if mean < 1e15 else np.inf
            total += sizes[k, t]
        for k in range(m if len(reporting) else 0):
            infected[k, t] = sizes[k, t] / reporting[t, k]
        for k in range(len(pool)):
            left[k] += (births[t, k] - infected[k, t]) / pool[k]
        if not total <= max_events:
            sizes[:, t:] = np.inf
            return


def filter_walk(
    counts: Floats,
    baseline: Floats,
    excited: Floats,
    dispersion: Floats,
    step: tuple[float, float, Floats],
    rng: np.random.Generator,
) -> tuple[Floats, Floats, Floats]:
    """Filter the factors on `excited`. The inputs are by bin and type, and a NaN is missing.

    Returns each bin's log mass given the past, factors drawn for it given the past, and one path
    given all the counts. Large counts say more than a step allows, so they guide the proposals.
    """
    excess, loadings = counts - baseline, step[2]
    is_telling = (excess > 0) & (excited > 1e-100)
    is_telling[0] = False
    with np.errstate(all="ignore"):
        variances = 1 + counts + np.where(dispersion > 0, counts**2 / dispersion, 0)
        centres = np.where(is_telling, np.log(excess / excited), 0)
        weighed = loadings.T * np.where(is_telling, excess**2 / (2 * variances), 0)[:, None]
    precisions = np.eye(loadings.shape[1]) + weighed @ loadings
    roots = np.linalg.cholesky(precisions).swapaxes(1, 2).copy()
    guide = centres, np.linalg.solve(precisions, weighed), roots, np.linalg.inv(roots)
    return _filter(counts, baseline, excited, dispersion, step, guide, rng)


@compiled
def _filter(
    counts: Floats,
    baseline: Floats,
    excited: Floats,
    dispersion: Floats,
    step: tuple[float, float, Floats],
    guide: Any,
    rng: np.random.Generator,
) -> tuple[Floats, Floats, Floats]:
    """A guided step is `gains @ (centres - x)`, plus `spreads @` noise. `roots` invert those."""
    (kept, shift, loadings), (centres, gains, roots, spreads) = step, guide
    (n, m), d = counts.shape, loadings.shape[1]
    masses, ahead = np.zeros(n), np.empty((n, KEPT, m))
    logs, elders = np.empty((n, PARTICLES, m), np.float32), np.empty((n, PARTICLES), np.int16)
    x, moved, weights = np.zeros((PARTICLES, m)), np.empty((PARTICLES, m)), np.empty(PARTICLES)
    noise, pull, z = np.empty(d), np.empty(d), np.empty(d)
    for t in range(n):
        moves, constant, odds = 1.0 * (t > 0), 0.0, math.log(1 - _UNGUIDED)
        for i in range(KEPT):
            for a in range(d):
                z[a] = moves * rng.standard_normal()
            for k in range(m):
                ahead[t, i, k] = math.exp(x[i * PARTICLES // KEPT, k] + _inner(loadings, k, z))
        for k in range(m):
            constant += count_term(counts[t, k], dispersion[k])[0] if counts[t, k] >= 0 else 0.0
        for a in range(d):
            odds += math.log(roots[t, a, a])
        root, spread = roots[t], spreads[t]
        for i in range(PARTICLES):
            for a in range(d):
                noise[a], pull[a] = rng.standard_normal(), 0.0
                for k in range(m):
                    pull[a] += gains[t, a, k] * (centres[t, k] - x[i, k])
            is_guided, guided = rng.random() >= _UNGUIDED, odds
            for a in range(d):
                z[a] = pull[a] + _inner(spread, a, noise) if is_guided else noise[a]
                pull[a] = z[a] - pull[a]
            for a in range(d):
                guided += (z[a] ** 2 - _inner(root, a, pull) ** 2) / 2
            weights[i] = -np.logaddexp(math.log(_UNGUIDED), guided)
            for k in range(m):
                moved[i, k], y, size = (
                    x[i, k] + moves * _inner(loadings, k, z),
                    counts[t, k],
                    dispersion[k],
                )
                mean = baseline[t, k] + math.exp(moved[i, k]) * excited[t, k]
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
            elders[t, i] = j
            for k in range(m):
                x[i, k], logs[t, i, k] = kept * moved[j, k] + shift, moved[j, k]
    path, i = np.empty((n, m)), int(rng.random() * PARTICLES)
    for t in range(n - 1, -1, -1):
        for k in range(m):
            path[t, k] = math.exp(logs[t, i, k])
        i = int(elders[t, i])
    return masses, ahead, path


@inlined
def _inner(matrix: Floats, row: int, vector: Floats) -> float:
    total = 0.0
    for j in range(len(vector)):
        total += matrix[row, j] * vector[j]
    return total
