"""This module simulates exactly by superposition (Lim et al., Algorithm 1), with no rejections.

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
from hawkes_pymc.core.parents.draws import search_back
from hawkes_pymc.timeline import BACKGROUND, INITIAL


class JumpLaw(NamedTuple):
    """This is an exponential model, whose matrices are by source and target.

    Jumps are Gamma with this `mean`, or constant if `shape` is empty.
    """

    baseline: Floats
    decay: Floats
    mean: Floats
    shape: Floats


class Past(NamedTuple):
    """This holds a sequence's earlier events, their jumps if those vary, and its `initial`."""

    times: Floats
    types: Ints
    jumps: Floats
    initial: Floats  # as it is at the start


class Stretch(NamedTuple):
    """Events are drawn on `(start, end]`, outside the gaps. A simulator stops after `room + 1`."""

    start: float
    end: float
    gaps: Floats
    room: int


class Drawn(NamedTuple):
    """This holds the past events and then the drawn ones. Only the drawn ones have `parents`."""

    times: Floats
    types: Ints
    jumps: Floats
    parents: Ints


@inlined
def _wait(level: float, decay: float, rng: np.random.Generator) -> float:
    """Draw the wait for a clock whose intensity fades from `level`. It may be infinite."""
    needed = decay * rng.standard_exponential()
    return -math.log1p(-needed / level) / decay if needed < level else np.inf


def superpose(law: JumpLaw, past: Past, stretch: Stretch, rng: np.random.Generator) -> Drawn:
    """Simulate one sequence."""
    start, room = stretch.start, stretch.room
    m, given, varies = len(law.baseline), len(past.times), len(law.shape) > 0
    # A row for each source, for each source's initial excitation, and for the baseline.
    levels, clocks = np.zeros((2 * m, m)), np.full((2 * m + 1, m), np.nan)
    levels[m:], as_of = past.initial, np.full(2 * m, start)
    if given:
        left = np.exp(law.decay[past.types] * (past.times - start)[:, None])
        np.add.at(levels, past.types, left * (past.jumps if varies else law.mean[past.types]))

    parts, n, full = [Drawn(past.times, past.types, past.jumps, past.types)], 0, True
    while full and n <= room:
        size = min(256 + 3 * n, room + 1 - n)
        kinds = np.empty((2, size), np.int64)
        new = Drawn(np.empty(size), kinds[0], np.empty((size * varies, m)), kinds[1])
        count = _ring(law, stretch, levels, as_of, clocks, new, rng)
        parts.append(Drawn._make(column[:count] for column in new))
        n, full = n + count, count == size
    every = Drawn(*map(np.concatenate, zip(*parts, strict=True)))
    begins = np.append(0, np.bincount(every.types, minlength=m).cumsum())
    return every._replace(parents=_name_parents(law, every, begins, given, rng))


@compiled
def _ring(
    law: JumpLaw,
    stretch: Stretch,
    levels: Floats,
    as_of: Floats,
    clocks: Floats,
    new: Drawn,
    rng: np.random.Generator,
) -> int:
    """Fill `new`, with the clocks that rang as its parents. A NaN clock is not wound yet."""
    (baseline, decay, mean, shape), (start, end, gaps, _) = law, stretch
    times, types, jumps, sources = new
    m, n, gap = len(baseline), 0, 0
    firsts = np.empty(2 * m + 1)
    for row in range(2 * m + 1):
        for k in range(m if np.isnan(clocks[row, 0]) else 0):
            if row == 2 * m:
                clocks[row, k] = start + rng.standard_exponential() / baseline[k]
            else:
                clocks[row, k] = start + _wait(levels[row, k], decay[row % m, k], rng)
        firsts[row] = clocks[row, _least(clocks[row])]
    while n < len(times):
        row = _least(firsts)
        k = _least(clocks[row])
        time = clocks[row, k]
        if time > end:
            break
        while gap < len(gaps) and gaps[gap, 1] <= time:
            gap += 1
        happens = gap == len(gaps) or time <= gaps[gap, 0]
        if row == 2 * m:
            clocks[row, k] = time + rng.standard_exponential() / baseline[k]
        elif row != k or not happens:
            rate = decay[row % m, k]
            clocks[row, k] = time + _wait(
                levels[row, k] * math.exp(rate * (as_of[row] - time)), rate, rng
            )
        if happens:
            times[n], types[n], sources[n] = time, k, row
            for target in range(m):
                jump, rate = mean[k, target], decay[k, target]
                if len(shape):
                    jump = max(
                        jump * rng.standard_gamma(shape[k, target]) / shape[k, target], 1e-300
                    )
                    jumps[n, target] = jump
                levels[k, target] = levels[k, target] * math.exp(rate * (as_of[k] - time)) + jump
                rings = time + _wait(levels[k, target], rate, rng)
                # Rounding must not tie a child with its parent.
                clocks[k, target] = rings if rings > time else np.nextafter(time, np.inf)
            as_of[k], n = time, n + 1
        firsts[row], firsts[k] = clocks[row, _least(clocks[row])], clocks[k, _least(clocks[k])]
    return n


@inlined
def _least(values: Floats) -> int:
    place = 0
    for i in range(1, len(values)):
        place = i if values[i] < values[place] else place
    return place


@compiled
def _name_parents(
    law: JumpLaw, drawn: Drawn, begins: Ints, given: int, rng: np.random.Generator
) -> Ints:
    """Choose each parent among the events of the source that rang, by their share of its level."""
    (_, decay, mean, _), (times, types, jumps, sources) = law, drawn
    m, n = len(decay), len(times)
    own_times, levels, ids = np.empty(n), np.empty(n), np.empty(n, np.int64)
    parents = np.empty(n - given, np.int64)
    for k in range(m):
        ends = begins.copy()
        for i in range(n):
            s = sources[i]
            if i >= given and types[i] == k and s >= m:
                parents[i - given] = BACKGROUND if s == 2 * m else INITIAL - (s - m)
            elif i >= given and types[i] == k:
                parents[i - given] = ids[
                    search_back(
                        own_times, levels, begins[s], ends[s] - 1, decay[s, k], rng.random()
                    )
                ]
            s = types[i]
            j, jump = ends[s], jumps[i, k] if len(jumps) else mean[s, k]
            left = (
                levels[j - 1] * math.exp(decay[s, k] * (own_times[j - 1] - times[i]))
                if j > begins[s]
                else 0.0
            )
            own_times[j], levels[j], ids[j], ends[s] = times[i], left + jump, i, j + 1
    return parents
