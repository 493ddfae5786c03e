"""Exact simulation by superposition (Lim et al., Algorithm 1), with no rejected draws.

Each baseline and each pair of types is a clock, and the first to ring gives the next event, its
type and its source. A pair's wait comes from inverting Eq 18; the paper's Eq 20 misprints its
sign. The paper winds all M² clocks after each event. Only the M + 1 whose intensity has changed
need it, so this takes O(M) for each event.
"""

import math
from typing import NamedTuple

import numpy as np

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.parent_draws import search_back
from hawkes_pymc.timeline import BACKGROUND, INITIAL


class JumpLaw(NamedTuple):
    """Matrices by source and target. Jumps are Gamma with this mean, or with no `shape` constant."""

    baseline: Floats
    decay: Floats
    mean: Floats
    shape: Floats


class Past(NamedTuple):
    """One sequence's earlier events, their jumps if those vary, and its initial excitation."""

    times: Floats
    types: Ints
    jumps: Floats
    initial: Floats  # as it is at the start


class Drawn(NamedTuple):
    """The past and then the new events. `parents` is of the new ones."""

    times: Floats
    types: Ints
    jumps: Floats
    parents: Ints


@inlined
def _wait(level: float, decay: float, rng: np.random.Generator) -> float:
    """Until a clock whose intensity fades from `level` rings, which it may never do."""
    needed = decay * rng.standard_exponential()
    return -math.log1p(-needed / level) / decay if needed < level else np.inf


@compiled
def superpose(
    law: JumpLaw,
    past: Past,
    start: float,
    end: float,
    gaps: Floats,
    room: int,
    rng: np.random.Generator,
) -> Drawn:
    """Events on `(start, end]`. It stops after `room + 1`."""
    m, given, varies = len(law.baseline), len(past.times), len(law.shape) > 0
    baseline, decay, mean, shape = law
    # A row of clocks for each source, for each source's initial excitation, and for the baseline.
    levels, as_of = np.zeros((2 * m, m)), np.full(2 * m, start)
    levels[m:] = past.initial
    for j in range(given):
        s = past.types[j]
        levels[s] += (past.jumps[j] if varies else mean[s]) * np.exp(
            decay[s] * (past.times[j] - start)
        )
    clocks, firsts = np.empty((2 * m + 1, m)), np.empty(2 * m + 1)
    for k in range(m):
        clocks[2 * m, k] = start + rng.standard_exponential() / baseline[k]
        for row in range(2 * m):
            clocks[row, k] = start + _wait(levels[row, k], decay[row % m, k], rng)
    for row in range(2 * m + 1):
        firsts[row] = clocks[row].min()

    size = given + 64
    times, types, sources = np.empty(size), np.empty(size, np.int64), np.empty(size, np.int64)
    jumps = np.empty((size * varies, m))
    times[:given], types[:given], jumps[: len(past.jumps)] = past.times, past.types, past.jumps
    n, gap, finished = given, 0, False
    while not finished:  # the arrays grow out here, which keeps the inner loop tight
        while n < size:
            row, k = 0, 0
            for other in range(1, 2 * m + 1):
                row = other if firsts[other] < firsts[row] else row
            for other in range(1, m):
                k = other if clocks[row, other] < clocks[row, k] else k
            time = clocks[row, k]
            if time > end or n - given > room:
                finished = True
                break
            while gap < len(gaps) and gaps[gap, 1] <= time:
                gap += 1
            happens = gap == len(gaps) or time <= gaps[gap, 0]
            if row == 2 * m:
                clocks[row, k] = time + rng.standard_exponential() / baseline[k]
            elif row != k or not happens:
                rate = decay[row - m if row >= m else row, k]
                clocks[row, k] = time + _wait(
                    levels[row, k] * math.exp(rate * (as_of[row] - time)), rate, rng
                )
            if happens:
                times[n], types[n], sources[n] = time, k, row
                for target in range(m):
                    jump = mean[k, target]
                    if varies:
                        jump = max(
                            jump * rng.standard_gamma(shape[k, target]) / shape[k, target], 1e-300
                        )
                        jumps[n, target] = jump
                    levels[k, target] = (
                        levels[k, target] * math.exp(decay[k, target] * (as_of[k] - time)) + jump
                    )
                    rings = time + _wait(levels[k, target], decay[k, target], rng)
                    # Rounding must not tie a child with its parent.
                    clocks[k, target] = rings if rings > time else np.nextafter(time, np.inf)
                as_of[k], n = time, n + 1
            for changed in (row, k):
                firsts[changed] = clocks[changed, 0]
                for target in range(1, m):
                    firsts[changed] = min(firsts[changed], clocks[changed, target])
        if not finished:
            size *= 4
            times, types, sources = _grown(times, size), _grown(types, size), _grown(sources, size)
            jumps = _grown(jumps.ravel(), size * m * varies).reshape(-1, m)
    times, types, jumps = times[:n], types[:n], jumps[: n * varies]
    return Drawn(times, types, jumps, _name_parents(law, times, types, jumps, sources, given, rng))


@inlined
def _grown(array: np.ndarray, size: int) -> np.ndarray:
    larger = np.empty(size, array.dtype)
    for i, value in enumerate(array):
        larger[i] = value
    return larger


@inlined
def _name_parents(
    law: JumpLaw,
    times: Floats,
    types: Ints,
    jumps: Floats,
    sources: Ints,
    given: int,
    rng: np.random.Generator,
) -> Ints:
    """Choose each parent among the events of the source that rang, by their share of its level."""
    m, n = len(law.baseline), len(times)
    begins = np.zeros(m + 1, np.int64)
    for kind in types:
        begins[kind + 1] += 1
    begins = np.cumsum(begins)
    own_times, levels, ids, parents = (
        np.empty(n),
        np.empty(n),
        np.empty(n, np.int64),
        np.empty(n - given, np.int64),
    )
    for k in range(m):
        ends, decay, mean = begins[:m].copy(), law.decay[:, k].copy(), law.mean[:, k].copy()
        for i in range(n):
            if i >= given and types[i] == k:
                s = sources[i]
                if s < m:
                    parents[i - given] = ids[
                        search_back(
                            own_times, levels, begins[s], ends[s] - 1, decay[s], rng.random()
                        )
                    ]
                else:
                    parents[i - given] = BACKGROUND if s == 2 * m else INITIAL - (s - m)
            s = types[i]
            j, jump = ends[s], jumps[i, k] if len(jumps) else mean[s]
            left = (
                levels[j - 1] * math.exp(decay[s] * (own_times[j - 1] - times[i]))
                if j > begins[s]
                else 0.0
            )
            own_times[j], levels[j], ids[j], ends[s] = times[i], left + jump, i, j + 1
    return parents
