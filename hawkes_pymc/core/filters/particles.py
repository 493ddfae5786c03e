"""This particle filter gives the intensity from the events alone, with unseen jumps and shocks.

A particle is a column of numbers that holds what one history of the jumps and shocks still adds to
the intensity. It is weighted by its chance of each quiet stretch, and by its rate at each event.

- A kernel that is a sum of exponentials takes one number for each of these *modes*.
- Any other comes as a table of its mass. A ring then holds what is due at the rows within its
  reach.

Large jumps are rare and matter most. So jumps come from pools that hold too many of them, with
weights to make up for it, and particles are resampled on the square root of their weights.

Hidden shocks are not proposed blindly either, which would miss the one that explains a burst. More
are tried just before each event. Given that no event came sooner, they are still Poisson, thinned
by the chance that they had no child.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.likelihoods.interface import OWN, RATE, TOTAL
from hawkes_pymc.core.numerics import simd
from hawkes_pymc.core.numerics import vector_maths as vm
from hawkes_pymc.core.numerics.jump_laws import PATH, step
from hawkes_pymc.core.numerics.simd import LANES, fma, load, store
from hawkes_pymc.timeline import CLOSE, HISTORY, MARK, NEW, OPEN, PROBE, ROLE, SCORED, TIME, TYPE

#: The rows of the modes. A source is a type, M for the shocks, or -1 for every type.
DECAY, HEIGHT, TARGET, SOURCE = range(4)
#: The share of the particles that try a shock just before an event.
_TRIED = 0.2
#: Below this effective share of the particles, they are resampled.
_EVEN = 0.8


class Kernels(NamedTuple):
    """`masses` are by source, target and lag. `ring` is the most rows within their reach, or 0."""

    modes: Floats
    lags: Floats
    masses: Floats
    ring: int


class Sources(NamedTuple):
    """What each row of the timeline adds. The last column of `weights` is a hidden shock's."""

    kinds: Ints  # the source, or -1 if the row is none
    weights: Floats  # by target, for a jump of 1
    pools: Ints  # the row of `Pools`
    law: Floats  # of the events' jumps
    chains: Ints  # for a path: which one,
    waits: Floats  # the time since its last jump,
    firsts: Floats  # and 1 if it begins anew


class Pools(NamedTuple):
    """Rows of jumps in no order, and their weights. A path's are noise, and the shocks' is last."""

    values: Floats
    weights: Floats


@inlined
def _looked_up(lags: Floats, masses: Floats, lag: float) -> tuple[float, float]:
    """Give the density and the mass of a tabled kernel."""
    g = np.searchsorted(lags, lag)
    if g == 0 or g == len(lags):
        return 0.0, masses[-1] if g else 0.0
    height = (masses[g] - masses[g - 1]) / (lags[g] - lags[g - 1])
    return height, masses[g] - height * (lags[g] - lag)


@inlined
def _enter(
    kernels: Kernels, timeline: Floats, source: int, weights: Floats, time: float, row: int,
    entry: Floats,
) -> None:  # fmt: skip
    """Write what a jump of 1 at this time adds to a particle that has reached the row before."""
    (modes, lags, masses, ring), m = kernels, len(weights)
    count, lag = modes.shape[1], timeline[TIME, row - 1] - time
    for d in range(count):
        is_own = modes[SOURCE, d] == source or (modes[SOURCE, d] < 0 and source < m)
        entry[d] = weights[int(modes[TARGET, d])] if is_own else 0.0
        entry[d] *= math.exp(-modes[DECAY, d] * lag) if lag and is_own else 1.0
    for slot in range(count, len(entry)):
        entry[slot] = 0.0
    for k in range(m if ring else 0):
        before = _looked_up(lags, masses[source, k], lag)[1]
        for i in range(row, min(row + ring, timeline.shape[1])):
            if timeline[ROLE, i] == NEW or before >= masses[source, k, -1]:
                break
            height, mass = _looked_up(lags, masses[source, k], timeline[TIME, i] - time)
            slot = count + i % ring * (1 + m)
            entry[slot] += weights[k] * height * (timeline[TYPE, i] == k)
            entry[slot + 1 + k], before = weights[k] * (mass - before), mass


@compiled
def _advance(
    state: Floats, entry: Floats, jumps: Floats, modes: Floats, gap: float, kind: int, work: Floats
) -> None:
    """Add the jumps and let the gap pass. `work` gets the rate of `kind`, and each type's mass."""
    size = len(jumps)
    work[:] = 0.0
    for d in range(modes.shape[1]):
        decay, height, k = modes[DECAY, d], modes[HEIGHT, d], int(modes[TARGET, d])
        lost, weight = -math.expm1(-decay * gap), entry[d]
        kept, area = 1 - lost if lost < 0.5 else math.exp(-decay * gap), height * lost / decay
        height *= k == kind
        for j in range(0, size, LANES):
            level, at = fma(load(jumps, j), weight, load(state, d * size + j)), (1 + k) * size + j
            store(work, at, fma(level, area, load(work, at)))
            store(state, d * size + j, level * kept)
            store(work, j, fma(level * kept, height, load(work, j)))
    for slot in range(modes.shape[1], len(entry)):
        for j in range(0, size if entry[slot] else 0, LANES):
            at = slot * size + j
            store(state, at, fma(load(jumps, j), entry[slot], load(state, at)))


@inlined
def _weigh(weights: Floats, factors: Floats) -> float:
    """Multiply the weights by the factors and normalise them, if they can be. Give the divisor."""
    total = vm.dot(weights, factors)
    for j in range(0, len(weights) if 1e-300 < total < np.inf else 0, LANES):
        store(weights, j, load(weights, j) * load(factors, j) * (1 / total))
    return total


@compiled
def _survive(weights: Floats, masses: Floats, spare: Floats, spent: Floats) -> None:
    """Weigh the particles by their chance of no event, and add minus its log to each type's."""
    size, m, least = len(weights), len(masses), simd.splat(np.inf)
    for j in range(0, size, LANES):
        total = load(masses, j)
        for k in range(1, m):
            total += load(masses, k * size + j)
        store(spare, j, total)
        least = simd.where((total < least) & (load(weights, j) > 1e-200), total, least)
    shares = np.ones(m + LANES)
    store(shares, m, least)
    lowest = shares[m:].min()
    for j in range(0, size, LANES):
        excess = lowest - load(spare, j)
        store(spare, j, vm.kept(simd.where(excess > 0.0, 0.0, excess)))
    # The types share it by their mean hazard over the stretch.
    for k in range(m if m > 1 else 0):
        shares[k] = vm.dot(weights, masses[k]) + 1e-300
    quiet = lowest - np.log(_weigh(weights, spare))
    for k in range(m if m > 1 else 0):
        shares[k] += vm.dot(weights, masses[k])
    for k in range(m):
        spent[k] += max(quiet, 0.0) * shares[k] / shares[:m].sum()


@compiled
def _resample(state: Floats, weights: Floats, chances: Floats, u: float) -> Any:
    """Resample the columns systematically by these chances, and give their ancestors."""
    size, ancestors = len(weights), np.empty(len(weights), np.uint16)
    spacing, k, total, old = chances.sum() / size, 0, chances[0], np.empty(size)
    for j in range(size):
        while total <= (u + j) * spacing and k < size - 1:
            k, total = k + 1, total + chances[k + 1]
        ancestors[j], old[j] = k, weights[k] / chances[k] if chances[k] else 0.0
    weights[:] = 1.0
    _weigh(weights, old)
    for row in state:
        for j in range(size):
            old[j] = row[ancestors[j]]
        for j in range(size):
            row[j] = old[j]
    return ancestors


@compiled
def filtered(
    timeline: Floats, baselines: Floats, kernels: Kernels, sources: Sources, pools: Pools,
    hidden: tuple[float, float], size: int, keep: bool, rng: np.random.Generator,
) -> tuple[Floats, Ints, Floats]:  # fmt: skip
    """Give a trace (see `interface`), from `size` particles.

    `baselines` are by row, and the compensators leave their integral out. `hidden` holds the rate
    of hidden shocks and their shortest time scale. With `keep`, the other results are one draw:
    each row's place in its pool, and rows of time, sequence and jump for the hidden shocks.
    """
    (modes, lags, masses, ring), (rate, scale) = kernels, hidden
    kinds, by_target, pool_of, law, chains, waits, firsts = sources
    n, m, count = timeline.shape[1], by_target.shape[1], modes.shape[1]
    slots, is_path, kept_size = count + ring * (1 + m), law[0] == PATH, size * keep
    state = vm.aligned_zeros((slots + is_path * m) * size).reshape(-1, size)
    work = vm.aligned_zeros((1 + m) * size).reshape(-1, size)
    weights, jumps, spare = vm.aligned_zeros(size), vm.aligned_zeros(size), vm.aligned_zeros(size)
    entry, out, spent, born = np.zeros(slots), np.zeros((3, n)), np.zeros(m), np.zeros(m)
    places, epochs, room = (
        np.zeros(n, np.int64),
        np.zeros(n, np.int64),
        pools.values.shape[1] - size,
    )
    ancestry, shocks = [np.empty(0, np.uint16)][:0], [(0, 0, 0.0, 0, 0.0)][:0]
    weights[:], entered, sequence, is_open, is_watched = 1 / size, 0, -1, False, False
    for i in range(n + 1):
        role = timeline[ROLE, i] if i < n else NEW
        gap = 0.0 if role == NEW else timeline[TIME, i] - timeline[TIME, i - 1]
        kind, is_seen, is_due = (
            0 if role == NEW else int(timeline[TYPE, i]),
            is_open or is_watched,
            False,
        )
        # Jumps wait until time moves on, so that ties do not excite each other.
        while entered < i and (gap > 0 or role == NEW):
            row, entered = entered, entered + 1
            if kinds[row] < 0:
                continue
            if is_due:
                _advance(state, entry, jumps, modes, 0.0, kind, work)
            at, is_due = int(rng.random() * room), True
            places[row], epochs[row], drawn = at, len(ancestry), pools.values[pool_of[row], at:]
            _weigh(weights, pools.weights[pool_of[row], at:])
            if is_path and kinds[row] < m:
                (kept, shift, sd), logs = (
                    step(law, waits[row], firsts[row] > 0),
                    state[slots + chains[row]],
                )
                for j in range(0, size, LANES):
                    x = fma(load(logs, j), kept, fma(load(drawn, j), sd, shift))
                    store(logs, j, x)
                    store(jumps, j, vm.kept(simd.where(x > 300.0, 300.0, x)))
            else:
                for j in range(0, size, LANES):
                    store(jumps, j, load(drawn, j))
            _enter(kernels, timeline, kinds[row], by_target[row], timeline[TIME, row], i, entry)
        if role == NEW:
            ancestry.append(
                _resample(state, weights, weights.copy(), rng.random())[:kept_size].copy()
            )
            state[:], sequence, is_due = 0.0, sequence + 1, False
            if i == n:
                break
        if not is_due:
            entry[:] = 0.0
        _advance(state, entry, jumps, modes, gap, kind, work)
        for k in range(1 + m if ring else 0):
            due = state[count + i % ring * (1 + m) + k]
            for j in range(size):
                work[k, j], due[j] = work[k, j] + due[j], 0.0
        if gap > 0 and is_seen:
            _survive(weights, work[1:], spare, spent if is_open else born)
        informs = is_seen and (role == SCORED or (role == HISTORY and kinds[i] < m))

        if rate * gap > 0:
            tried, depth = _TRIED * (informs or role == PROBE), math.log1p(gap / scale)
            spare[:], weight = 1.0, by_target[n]
            for _ in range(rng.poisson(size * (rate * gap + tried))):
                u, j, at = rng.random(), int(rng.random() * size), int(rng.random() * room)
                is_tried = rng.random() * (rate * gap + tried) < tried
                lag = scale * math.expm1(u * depth) if is_tried else u * gap
                odds = pools.weights[-1, at] * rate / (rate + tried / (depth * (lag + scale)))
                jump, time, height = pools.values[-1, at], timeline[TIME, i] - lag, 0.0
                _enter(kernels, timeline, m, weight, time, i + 1, entry)
                for k in range(m):
                    own = _looked_up(lags, masses[m, k], lag) if ring else (0.0, 0.0)
                    height, born[k] = height + (k == kind) * weight[k] * own[0], weight[k] * own[1]
                for d in range(count):
                    if modes[SOURCE, d] == m:
                        k = int(modes[TARGET, d])
                        height += (k == kind) * entry[d] * modes[HEIGHT, d]
                        born[k] += (weight[k] - entry[d]) * modes[HEIGHT, d] / modes[DECAY, d]
                children = born.sum() * is_seen
                fertile = -math.expm1(-jump * children)
                for k in range(m if is_open and children else 0):
                    spent[k] += odds * fertile / size * born[k] / children
                if rng.random() >= fertile:
                    spare[j], work[0, j] = spare[j] * odds, work[0, j] + jump * height
                    for slot in range(slots):
                        state[slot, j] += jump * entry[slot]
                    if keep:
                        shocks.append((len(ancestry), j, time, sequence, jump))
            _weigh(weights, spare)

        for j in range(0, size, LANES):
            store(spare, j, load(work, j) + baselines[i])
        mean = _weigh(weights, spare) if informs else vm.dot(weights, spare)
        out[RATE, i], out[OWN, i], out[TOTAL, i] = max(mean, 0.0), spent[kind], spent.sum()
        for j in range(size):
            spare[j] = math.sqrt(weights[j])
        total = simd.splat(0.0)
        for j in range(0, size, LANES):
            total += load(spare, j)
        if simd.total(total) ** 2 < _EVEN * size:
            ancestry.append(_resample(state, weights, spare, rng.random())[:kept_size].copy())
        if role == OPEN or role == CLOSE:
            is_open = role == OPEN
        elif role == PROBE and timeline[MARK, i]:
            is_watched = timeline[MARK, i] > 0

    lineage = np.zeros(len(ancestry) + 1, np.int64)
    lineage[-1] = int(rng.random() * size)
    for epoch in range(len(ancestry) * keep - 1, -1, -1):
        lineage[epoch] = ancestry[epoch][lineage[epoch + 1]]
    rows, count = np.empty((len(shocks), 3)), 0
    for epoch, j, time, sequence, jump in shocks:
        rows[count, 0], rows[count, 1], rows[count, 2] = time, sequence, jump
        count += lineage[epoch] == j
    return out, places + lineage[epochs], rows[:count]
