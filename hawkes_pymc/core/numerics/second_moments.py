"""This module computes the second-order statistics from which Etesami et al. learn a network.

For each of D decays, R powers and M types there is a feature::

    feature[d, r, s](t) = sum over events j before t, of type s, of
        decay[d] * poisson(r, decay[d] * (t - t_j))

`of_modes` follows them at O(M * D * R**2) for each event. `spectrum` estimates the spectral density
matrix at one frequency, at O(M) for each event.
"""

import math

import numpy as np

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.jit import compiled
from hawkes_pymc.core.likelihoods.interface import used_rows
from hawkes_pymc.timeline import CLOSE, HISTORY, NEW, OPEN, ROLE, SCORED, TIME, TYPE

#: Each segment of the spectrum's estimate holds this many cycles. A whole number cancels the mean.
CYCLES = 3


@compiled
def of_modes(
    decay: Floats, powers: int, timeline: Floats, keep: bool
) -> tuple[Floats, Floats, Floats, Floats]:
    """Give the features at each scored event if asked to `keep` them, and their sums by its type.

    The last two results are what the features and their outer product gained in the window, by
    coming into it and at its events, less what they took out of it.
    """
    m, modes, rows = int(timeline[TYPE, 0]), len(decay), used_rows(timeline)
    size, scored = modes * powers * m, np.sum(timeline[ROLE, :rows] == SCORED)
    features, sums, pulled = np.empty((scored * keep, size)), np.zeros((m, size)), np.zeros((m, m))
    level, first, second = np.zeros(size), np.zeros(size), np.zeros((size, size))
    # Events wait until time moves on, so that ties do not excite.
    waiting, counts, event, since = np.zeros(m), np.zeros(m), 0, 0
    for i in range(rows):
        role, k = timeline[ROLE, i], int(timeline[TYPE, i])
        if role == NEW:
            level[:], waiting[:], since = 0.0, 0.0, i
            continue
        gap = timeline[TIME, i] - timeline[TIME, i - 1]
        if gap > 0:
            for d in range(modes):
                kept, at = math.exp(-decay[d] * gap), d * powers * m
                for s in range(m):
                    level[at + s] += decay[d] * waiting[s]
                for r in range(powers - 1, -1, -1):
                    chance, own = kept, level[at + r * m : at + (r + 1) * m]
                    for s in range(m):
                        own[s] = own[s] * kept if own[s] * kept > 1e-200 else 0.0
                    for moved in range(1, r + 1):
                        chance *= decay[d] * gap / moved
                        for s in range(m):
                            own[s] += chance * level[at + (r - moved) * m + s]
            waiting[:], since = 0.0, i
        if role == SCORED:
            for a in range(size):
                sums[k, a] += level[a]
            for a in range(size * keep):
                features[event, a] = level[a]
            for s in range(m * (i > since)):
                pulled[k, s] += waiting[s]
            counts[k], event = counts[k] + 1, event + 1
        elif role == OPEN or role == CLOSE:
            sign, whole = 1.0 if role == OPEN else -1.0, level.copy()
            for d in range(modes):
                for s in range(m):
                    whole[d * powers * m + s] += decay[d] * waiting[s]
            for a in range(size):
                first[a] += sign * whole[a]
                for b in range(size):
                    second[a, b] += sign * whole[a] * whole[b]
        if role <= HISTORY:
            waiting[k] += 1.0
    for d in range(modes):
        for k in range(m):
            a = d * powers * m + k
            first[a] += decay[d] * counts[k]
            for b in range(size):
                gained = sums[k, b]
                if b // m % powers == 0:
                    tied = pulled[k, b % m] + counts[k] / 2 * (b % m == k)
                    gained += decay[b // (m * powers)] * tied
                second[a, b] += decay[d] * gained
                second[b, a] += decay[d] * gained
    return features, sums, first, second


@compiled
def spectrum(
    frequency: float, since: Floats, lengths: Floats, spans: Ints, types: Ints, m: int
) -> tuple[np.ndarray, Floats, float]:
    """Estimate the spectral density matrix at one angular frequency, less each type's shot noise.

    It is Welch's estimate, over Hann-tapered segments that overlap by half. Events are given by
    their observed stretch, its `lengths`, and the time `since` it began. Also returns the variance
    that it would have if the pairs of events were independent, and the number of segments.
    """
    length, total = 2 * np.pi * CYCLES / frequency, np.zeros((m, m), np.complex128)
    sums, count = np.zeros(m, np.complex128), 0.0
    squares, noise = np.zeros(m), np.zeros((m, m))
    for shift in (0.0, 0.5):
        whole = np.maximum(np.floor(lengths / length - shift), 0.0)
        count, last = count + whole.sum(), (-1, -1.0)
        for i in range(len(since)):
            place = since[i] / length - shift
            segment = np.floor(place)
            if not 0 <= segment < whole[spans[i]]:
                continue
            if (spans[i], segment) != last:
                sums[:], squares[:], last = 0.0, 0.0, (spans[i], segment)
            turn = np.exp(2j * np.pi * (place - segment))
            term = (1 - turn.real) / 2 * turn**CYCLES
            power = ((1 - turn.real) / 2) ** 2
            for s in range(m):
                total[types[i], s] += term * np.conj(sums[s])
                noise[types[i], s] += power * squares[s]
            sums[types[i]] += term
            squares[types[i]] += power
    weight = max(count, 1.0) * length * 3 / 8
    return (total + np.conj(total.T)) / weight, (noise + noise.T) / weight**2, count
