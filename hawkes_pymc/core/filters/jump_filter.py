"""This particle filter gives the intensity from the times and types alone, with unseen jumps.

Each particle holds one draw of the jumps, and gives type k the intensity::

    baseline + sum over s of initial[s, k] * exp(-decay[s, k] * (t - start))
             + sum over events j before t, of type s, of
                   jump[j, k] * exp(-decay[s, k] * (t - t_j))

A jump is Gamma with `shape[s, k]` and `rate[s, k]`. A particle is weighted by its chance of each
quiet stretch and by its intensity at each scored event. The cost is O(n * M**2 * PARTICLES).
"""

import math
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.likelihoods.interface import OWN, RATE, TOTAL, used_rows
from hawkes_pymc.core.numerics import simd
from hawkes_pymc.core.numerics import vector_maths as vm
from hawkes_pymc.timeline import CLOSE, HISTORY, NEW, OPEN, ROLE, SCORED, START, TIME, TYPE

PARTICLES = 256


@compiled
def filtered_trace(
    baselines: Floats, law: Any, timeline: Floats, rng: np.random.Generator
) -> Floats:
    """Give a trace (see `interface`) whose likelihood is an unbiased estimate.

    Each target's jumps bear only on its own events, so each has its own small filter.
    `baselines` are by row, and the compensators leave their integral out.
    """
    decay, shape, rate, initial = law
    n, m = used_rows(timeline), len(decay)
    out, work = np.zeros((3, n)), np.empty(PARTICLES)
    for k in range(m):
        levels, weights = np.zeros((m, PARTICLES)), np.full(PARTICLES, 1 / PARTICLES)
        waiting, spent, observed = np.zeros(m), 0.0, False
        for i in range(n):
            role = timeline[ROLE, i]
            kind = 0 if timeline[ROLE, i] == NEW else int(timeline[TYPE, i])
            gap = 0.0 if role == NEW else timeline[TIME, i] - timeline[TIME, i - 1]
            if gap > 0:
                work[:] = 0.0
                for s in range(m):
                    for j in range(PARTICLES if waiting[s] else 0):
                        levels[s, j] += rng.standard_gamma(waiting[s] * shape[s, k]) / rate[s, k]
                    kept = math.exp(-decay[s, k] * gap)
                    area = -math.expm1(-decay[s, k] * gap) / decay[s, k]
                    for j in range(PARTICLES):
                        work[j] -= levels[s, j] * area
                        levels[s, j] *= kept
                    waiting[s] = 0.0
                if observed:
                    spent -= survive(weights, work)
            if role <= HISTORY:
                waiting[kind] += 1
            elif role == NEW:
                levels[:], waiting[:], weights[:] = 0.0, 0.0, 1 / PARTICLES
            elif role == START:
                for s in range(m):
                    levels[s] += initial[s, k]
            elif role == OPEN or role == CLOSE:
                observed = role == OPEN
            out[TOTAL, i] += spent
            if kind != k:
                continue
            work[:] = baselines[i]
            for s in range(m):
                work += levels[s]
            work *= weights
            out[RATE, i], out[OWN, i] = work.sum(), spent
            if role == SCORED and out[RATE, i] > 0:
                weights[:] = work / out[RATE, i]
                if (weights * weights).sum() * PARTICLES > 1.5:
                    resample(levels, weights, rng.random())
    return out


@inlined
def survive(weights: Floats, logs: Floats) -> float:
    """Multiply the weights by `exp(logs)`, normalise them, and give the log of the divisor."""
    top, total = logs.max(), simd.splat(0.0)
    for j in range(0, PARTICLES, simd.LANES):
        weighed = simd.load(weights, j) * vm.exp(simd.load(logs, j) - top)
        simd.store(weights, j, weighed)
        total += weighed
    weights /= simd.total(total)
    return top + np.log(simd.total(total))


@compiled
def resample(particles: Floats, weights: Floats, u: float) -> None:
    """Resample the columns systematically, given one uniform number."""
    old, k, total = particles.copy(), 0, weights[0]
    for j in range(PARTICLES):
        while total * PARTICLES < u + j and k < PARTICLES - 1:
            k += 1
            total += weights[k]
        for row in range(len(particles)):
            particles[row, j] = old[row, k]
    weights[:] = 1 / PARTICLES
