"""This is the likelihood with D exponential modes that all pairs of types share, in O(nMD).

The intensity of type k (Etesami et al., Definition 1) is::

    baseline[k] + sum over events j before t, of type s, and over modes d, of
        sizes[s, k, d] * decay[d] * exp(-decay[d] * (t - t_j))

Parameters are the `blocks` `baseline`, `decay` and `sizes`. A size may be negative, and the caller
sees to it that no kernel is. For each mode, `level` holds the faded counts by source, and then
their weighted sums by target, so that an event costs no sum over types.
"""

import math

import numpy as np

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.likelihoods.interface import OWN, RATE, TOTAL, checked, used_rows
from hawkes_pymc.core.numerics.blocks import apart
from hawkes_pymc.core.numerics.simd import LANES
from hawkes_pymc.timeline import CLOSE, HISTORY, NEW, OPEN, ROLE, SCORED, TIME, TYPE


@compiled
def _jumps(parameters: Floats, timeline: Floats) -> Floats:
    """Give what an event adds to `level`, by source, or nothing if a value is out of range."""
    baseline, decay, sizes = apart(parameters, parameters)
    m, modes = int(timeline[TYPE, 0]), len(decay)
    if len(baseline) != m or len(sizes) != m * m * modes:
        raise ValueError("the parameters do not match the events' types")
    is_good = baseline.min() >= 0 and decay.min() > 0 and np.isfinite(parameters.sum())
    jumps = np.zeros((m * is_good, modes, 2 * m))
    for s in range(len(jumps)):
        for d in range(modes):
            jumps[s, d, s] = 1.0
            for k in range(m):
                jumps[s, d, m + k] = sizes[(s * m + k) * modes + d]
    return jumps


@inlined
def _enter(level: Floats, jumps: Floats, timeline: Floats, first: int, last: int) -> None:
    """Add the events of these rows. They wait until time moves on, so that ties do not excite."""
    for i in range(first, last):
        if timeline[ROLE, i] <= HISTORY:
            s = int(timeline[TYPE, i])
            for d in range(level.shape[0]):
                for j in range(level.shape[1]):
                    level[d, j] += jumps[s, d, j]


@compiled
def value_and_gradient(parameters: Floats, timeline: Floats) -> tuple[float, Floats]:
    """Give the log-likelihood and its gradient in every parameter."""
    return evaluate(parameters, timeline, np.empty(0), np.bool_(True))


@compiled
def with_background(
    parameters: Floats, timeline: Floats, background: Floats
) -> tuple[float, Floats]:
    """Give the log-likelihood and its gradient, with `background` added as in `varying`."""
    return evaluate(parameters, timeline, background, np.bool_(True))


@compiled
def evaluate(
    parameters: Floats, timeline: Floats, background: Floats, in_full: bool
) -> tuple[float, Floats]:
    """Give the log-likelihood, and a gradient that is right only if `in_full`."""
    gradient, jumps = np.zeros(len(parameters)), _jumps(parameters, timeline)
    if not len(jumps):
        return -np.inf, gradient
    baseline, decay, sizes = apart(parameters, parameters)
    by_baseline, by_decay, by_sizes = apart(parameters, gradient)
    m, modes = len(baseline), len(decay)
    level, slope = np.zeros((modes, 2 * m)), np.zeros((modes, 2 * m))
    spent, pulls = np.zeros((modes, 2 * m)), np.zeros((m, modes, m))
    value, product, exposure, opened = 0.0, 1.0, 0.0, 0.0
    waiting, event, counts, is_open = 0, 0, np.zeros(m), False
    for i in range(used_rows(timeline)):
        time, role, k = timeline[TIME, i], timeline[ROLE, i], int(timeline[TYPE, i])
        if role == NEW:
            level[:], slope[:], waiting = 0.0, 0.0, i
        elif time > timeline[TIME, i - 1]:
            _enter(level, jumps, timeline, waiting, i)
            gap, waiting = time - timeline[TIME, i - 1], i
            for d in range(modes):
                kept = math.exp(-decay[d] * gap)
                for j in range(2 * m):
                    level[d, j] *= kept
                for j in range(m, 2 * m if in_full else m):
                    slope[d, j] = slope[d, j] * kept + gap * level[d, j]
        if role <= HISTORY and is_open:
            counts[k] += 1
        if role == SCORED:
            rate = baseline[k] + (background[event] if len(background) else 0.0)
            for d in range(modes):
                rate += decay[d] * level[d, m + k]
            if not rate > 0:
                return -np.inf, np.zeros(len(parameters))
            product, inverse = product * rate, 1 / rate
            if not 1e-50 < product < 1e50:
                value, product = value + np.log(product), 1.0
            by_baseline[k] += inverse
            if len(background):
                background[event], event = inverse, event + 1
            for d in range(modes if in_full else 0):
                by_decay[d] += (level[d, m + k] - decay[d] * slope[d, m + k]) * inverse
                for s in range(m):
                    pulls[k, d, s] += level[d, s] * inverse
        elif role == OPEN or role == CLOSE:
            # The children born in a stretch are those due at its start or since, less those left.
            sign, due, is_open = 1.0 if role == OPEN else -1.0, level.copy(), role == OPEN
            _enter(due, jumps, timeline, waiting, i)
            exposure, opened = exposure + (0.0 if role == OPEN else time - opened), time
            for d in range(modes):
                for s in range(m):
                    spent[d, s] += sign * due[d, s]
                    by_decay[d] += sign * slope[d, m + s]
    for s in range(m):
        value -= baseline[s] * exposure
        by_baseline[s] -= exposure
        for k in range(m):
            for d in range(modes):
                at = (s * m + k) * modes + d
                value -= sizes[at] * (spent[d, s] + counts[s])
                by_sizes[at] = decay[d] * pulls[k, d, s] - spent[d, s] - counts[s]
    return checked(value + np.log(product), gradient)


@compiled
def trace(parameters: Floats, timeline: Floats) -> Floats:
    """Give the intensity and compensators at every row."""
    found, jumps = np.full((3, used_rows(timeline)), np.nan), _jumps(parameters, timeline)
    if not len(jumps):
        return found
    baseline, decay, _ = apart(parameters, parameters)
    m, modes = len(baseline), len(decay)
    level, own, total = np.zeros((modes, 2 * m)), np.zeros(m), 0.0
    waiting, exposure, observed, all_baselines = 0, 0.0, 0.0, baseline.sum()
    for i in range(found.shape[1]):
        time, role, k = timeline[TIME, i], timeline[ROLE, i], min(int(timeline[TYPE, i]), m - 1)
        if role == NEW:
            level[:], waiting = 0.0, i
        elif time > timeline[TIME, i - 1]:
            _enter(level, jumps, timeline, waiting, i)
            gap, waiting = time - timeline[TIME, i - 1], i
            exposure += observed * gap
            for d in range(modes):
                kept, lost = math.exp(-decay[d] * gap), -math.expm1(-decay[d] * gap) * observed
                for j in range(m):
                    own[j] += lost * level[d, m + j]
                    total += lost * level[d, m + j]
                    level[d, m + j] *= kept
        rate = baseline[k]
        for d in range(modes):
            rate += decay[d] * level[d, m + k]
        found[RATE, i], found[OWN, i] = max(rate, 0.0), own[k] + baseline[k] * exposure
        found[TOTAL, i] = total + all_baselines * exposure
        if role == OPEN or role == CLOSE:
            observed = 1.0 if role == OPEN else 0.0
    return found


def tiles(timeline: Floats) -> tuple[Ints, Ints, Ints]:
    """Lay the scored events out by type, in tiles of `LANES`.

    Returns each one's place, each type's count, and the first tile of each type and then the end.
    """
    types = timeline[TYPE, timeline[ROLE] == SCORED].astype(np.int64)
    counts = np.bincount(types, minlength=int(timeline[TYPE, 0]))
    firsts, order = np.append(0, np.cumsum(-(-counts // LANES))), np.argsort(types, kind="stable")
    places = np.empty(len(types), np.int64)
    places[order] = (
        np.arange(len(types)) + (LANES * firsts[:-1] - counts.cumsum() + counts)[types[order]]
    )
    return places, counts, firsts


@compiled
def features(decay: Floats, timeline: Floats, places: Ints, out: Floats) -> Floats:
    """Write what a size of 1 adds to each scored intensity into `out[source, mode, place]`.

    Returns its integral over the window, by source and mode.
    """
    m, modes = int(timeline[TYPE, 0]), len(decay)
    level, exposures, waiting, event = np.zeros((modes, m)), np.zeros((m, modes)), 0, 0
    for i in range(used_rows(timeline)):
        time, role = timeline[TIME, i], timeline[ROLE, i]
        if role == NEW:
            level[:], waiting = 0.0, i
        elif time > timeline[TIME, i - 1]:
            for d in range(modes):
                for j in range(waiting, i):
                    if timeline[ROLE, j] <= HISTORY:
                        level[d, int(timeline[TYPE, j])] += 1.0
                kept = math.exp(-decay[d] * (time - timeline[TIME, i - 1]))
                for s in range(m):
                    level[d, s] = level[d, s] * kept if level[d, s] * kept > 1e-200 else 0.0
            waiting = i
        if role == SCORED:
            place, event = places[event], event + 1
            for d in range(modes):
                exposures[int(timeline[TYPE, i]), d] += 1.0
                for s in range(m):
                    out[s, d, place] = decay[d] * level[d, s]
        elif role == OPEN or role == CLOSE:
            sign = 1.0 if role == OPEN else -1.0
            for d in range(modes):
                for s in range(m):
                    exposures[s, d] += sign * level[d, s]
                for j in range(waiting, i):
                    if timeline[ROLE, j] <= HISTORY:
                        exposures[int(timeline[TYPE, j]), d] += sign
    return exposures
