"""This module computes the second-order statistics from which Etesami et al. learn a network.

With D modes, `products` gives this matrix, at O(M * D**2) for each event::

    integral over the window of feature[s, d](t) * feature[r, e](t)
    feature[s, d](t) = sum over events j before t, of type s, of
        decay[d] * exp(-decay[d] * (t - t_j))

`spectrum` estimates the spectral density matrix at one frequency, at O(M) for each event.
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
def products(decay: Floats, timeline: Floats) -> Floats:
    """Integrate the product of any two `shared_modes.features` over the window.

    It is by source and mode, twice. A product of two faded counts falls at the sum of their decays,
    so its integral is all that it gained at events, less what it has left, over that sum. Divided
    by the duration and centred, this is the matrix H of Proposition 2, with no bins and no error
    at the window's edges.
    """
    m, modes = int(timeline[TYPE, 0]), len(decay)
    level, gained = np.zeros(m * modes), np.zeros((m * modes, m * modes))
    for i in range(used_rows(timeline)):
        role = timeline[ROLE, i]
        if role == NEW:
            level[:] = 0.0
            continue
        for d in range(modes):
            kept = math.exp(-decay[d] * (timeline[TIME, i] - timeline[TIME, i - 1]))
            for a in range(d, m * modes, modes):
                level[a] *= kept
        if role <= HISTORY:
            first = int(timeline[TYPE, i]) * modes
            for a in range(first, first + modes * (role == SCORED)):
                for b in range(m * modes):
                    gained[a, b] += level[b] + 0.5 * (first <= b < first + modes)
            for a in range(first, first + modes):
                level[a] += 1.0
        elif role == OPEN or role == CLOSE:
            for a in range(m * modes):
                for b in range(m * modes):
                    gained[a, b] += (0.5 if role == OPEN else -0.5) * level[a] * level[b]
    whole = np.empty_like(gained)
    for a in range(m * modes):
        for b in range(m * modes):
            one, other = decay[a % modes], decay[b % modes]
            whole[a, b] = (gained[a, b] + gained[b, a]) * one * other / (one + other)
    return whole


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
