"""This is the likelihood of a ladder of fixed decays, whose weights alone are learnt.

The intensity of type k is a baseline plus a weighted sum of *features*::

    baseline[k] + sum over sources s, channels c and rungs d of weights[k, s, c, d] * x[s, c, d](t)
    x[s, c, d](t) = sum over events j before t, of type s, of
        sizes[c, j] * decay[d] * exp(-decay[d] * (t - t_j))

A factor for each step of recovery may scale the compensator, as `SHARES` do in `general`.

The features depend on the data alone. So `prepared` finds them once, at every scored event and
integrated over each step of each type, and a gradient is then one pass of products: O(nMCK) in
time and in memory. The parameters are the `blocks` `baseline`, `weights` and `factors`.

That pass waits on memory. So an event's features are held in single precision, as shares of the
largest, which changes its intensity by under 6e-8 of itself. All sums are in double precision.
"""

import math

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.likelihoods.interface import (
    OWN,
    RATE,
    TOTAL,
    checked,
    count_scored,
    used_rows,
)
from hawkes_pymc.core.numerics import precomputed, simd
from hawkes_pymc.core.numerics import vector_maths as vm
from hawkes_pymc.core.numerics.blocks import apart
from hawkes_pymc.core.numerics.precomputed import tables_of
from hawkes_pymc.core.numerics.simd import LANES, fma, load, load_singles, store
from hawkes_pymc.timeline import CLOSE, HISTORY, LEVEL, MARK, NEW, OPEN, ROLE, SCORED, TIME, TYPE

_FIELDS, _BLOCK = TYPE + 1, 32


def prepared(timeline: Floats, stepped: Floats, decay: Floats, sizes: Floats, steps: int) -> Floats:
    """Attach the features to a timeline. `stepped` is the same with its LEVEL rows of recovery.

    `sizes` are by channel and event. There are `steps` steps, the last of which is full recovery.
    """
    whole, *tables = room(timeline, int(timeline[TYPE, 0]) * len(sizes) * len(decay), steps)
    _fill(stepped, decay, sizes, *tables)
    return whole


def room(timeline: Floats, count: int, steps: int) -> tuple[Floats, Floats, Floats, Floats]:
    """Attach room for `count` features to a timeline. Also give the views that `_fill` writes."""
    m, scored = int(timeline[TYPE, 0]), np.count_nonzero(timeline[ROLE] == SCORED)
    width = vm.padded.py_func(count)
    tables = [np.zeros(scored * width // 2), np.zeros(scored), np.zeros(m * steps * (count + 1))]
    whole = precomputed.attached(timeline[:_FIELDS], (), [*tables, [count]])
    return whole, *views(whole)


def views(timeline: Floats) -> tuple[Floats, Floats, Floats]:
    """Give the attached features by event, their `tops`, and the exposures by type and step."""
    features, tops, exposures, (count,) = tables_of(timeline, _FIELDS, np.empty(0))
    rows = features.view(np.float32).reshape(-1, vm.padded.py_func(int(count)))
    return rows, tops, exposures.reshape(int(timeline[TYPE, 0]), -1, int(count) + 1)


@compiled
def _fill(
    timeline: Floats, decay: Floats, sizes: Floats, rows: Floats, tops: Floats, exposures: Floats
) -> None:
    """`tops` gets each event's largest feature. The baseline's exposure comes last in its row."""
    (m, steps, width), rungs = exposures.shape, len(decay)
    count = m * len(sizes)
    level, waiting = np.zeros((count, rungs)), np.zeros((count, rungs))
    spent, counted, step = np.zeros(width), np.zeros((m, width)), np.full(m, steps - 1)
    event, scored, observed, kept, lost = 0, 0, 0.0, np.empty(rungs), np.empty(rungs)
    for i in range(timeline.shape[1] + 1):
        role = timeline[ROLE, i] if i < timeline.shape[1] else NEW
        k = 0 if role == NEW else int(timeline[TYPE, i])
        if role == NEW:
            level[:], waiting[:] = 0.0, 0.0
        elif timeline[TIME, i] > timeline[TIME, i - 1]:
            gap = timeline[TIME, i] - timeline[TIME, i - 1]
            for d in range(rungs):
                kept[d], lost[d] = math.exp(-decay[d] * gap), -math.expm1(-decay[d] * gap)
            for s in range(count):
                for d in range(rungs):
                    before, waiting[s, d] = level[s, d] + waiting[s, d], 0.0
                    spent[s * rungs + d] += observed * lost[d] * before
                    level[s, d] = before * kept[d] if before * kept[d] > 1e-200 else 0.0
            spent[-1] += observed * gap
        for own in range(k, m if role == NEW else k + (role == LEVEL)):
            for f in range(width):
                exposures[own, step[own], f] += spent[f] - counted[own, f]
                counted[own, f] = spent[f]
            step[own] = steps - 1 if role == NEW else int(timeline[MARK, i])
        if role == SCORED:
            for s in range(count):
                for d in range(rungs):
                    tops[scored] = max(tops[scored], decay[d] * level[s, d])
            for s in range(count):
                for d in range(rungs):
                    share = decay[d] * level[s, d] / tops[scored]
                    rows[scored, s * rungs + d] = share if share > 1e-37 else 0.0
            scored += 1
        if role <= HISTORY:
            for c in range(len(sizes)):
                waiting[k * len(sizes) + c] += sizes[c, event]
            event += 1
        elif role == OPEN or role == CLOSE:
            observed = 1.0 * (role == OPEN)


@compiled
def with_background(
    parameters: Floats, timeline: Floats, background: Floats
) -> tuple[float, Floats]:
    """Give the log-likelihood and its gradient, with `background` added as in `varying`."""
    gradient, tables = np.zeros(len(parameters)), tables_of(timeline, _FIELDS, np.empty(0))
    baseline, weights, factors = apart(parameters, parameters)
    by_baseline, by_weights, by_factors = apart(parameters, gradient)
    m, steps = len(baseline), len(factors) // len(baseline)
    count = len(weights) // m
    width = vm.padded(count)
    if len(tables) != 4 or len(tables[2]) != m * steps * (count + 1):
        raise ValueError("the parameters do not match the features of these events")
    if not (parameters.min() >= 0 and np.isfinite(parameters.sum())):
        return -np.inf, gradient
    features, tops, exposures, _ = tables
    tops = tops[: count_scored(timeline)]  # the augmented model asks with no event scored
    own, by_own = vm.aligned_zeros(m * width), vm.aligned_zeros(m * width)
    for j in range(len(weights)):
        own[j // count * width + j % count] = weights[j]
    # The gradient follows a block behind, so that no event waits for its own division.
    types, pulls = np.empty(_BLOCK, np.int64), np.empty(_BLOCK)
    value, product, row = 0.0, 1.0, 0
    for first in range(0, len(tops), _BLOCK):
        events = range(first, min(first + _BLOCK, len(tops)))
        for event in events:
            while timeline[ROLE, row] != SCORED:
                row += 1
            k, total, row = int(timeline[TYPE, row]), simd.splat(0.0), row + 1
            for f in range(0, width, LANES):
                total = fma(
                    load_singles(features, event * width + f), load(own, k * width + f), total
                )
            types[event - first], pulls[event - first] = k, simd.total(total)
        for event in events:
            k, extra = types[event - first], background[event] if len(background) else 0.0
            rate = baseline[k] + extra + tops[event] * pulls[event - first]
            product, inverse = product * rate, 1 / rate
            if not 1e-50 < product < 1e50:
                value, product = value + np.log(product), 1.0
            by_baseline[k], pulls[event - first] = by_baseline[k] + inverse, tops[event] * inverse
            if len(background):
                background[event] = inverse
        for event in events:
            at, pull = types[event - first] * width, pulls[event - first]
            for f in range(0, width, LANES):
                share = load_singles(features, event * width + f)
                store(by_own, at + f, fma(share, pull, load(by_own, at + f)))
    for j in range(len(weights)):
        by_weights[j] = by_own[j // count * width + j % count]
    for j in range(len(factors)):
        k, exposure = j // steps, exposures[j * (count + 1) :]
        by_factors[j] = -vm.dot(weights[k * count : (k + 1) * count], exposure)
        by_factors[j] -= baseline[k] * exposure[count]
        by_baseline[k] -= factors[j] * exposure[count]
        for f in range(count):
            by_weights[k * count + f] -= factors[j] * exposure[f]
        value += factors[j] * by_factors[j]
    return checked(value + np.log(product), gradient)


@compiled
def value_and_gradient(parameters: Floats, timeline: Floats) -> tuple[float, Floats]:
    """Give the log-likelihood and its gradient in every parameter."""
    return with_background(parameters, timeline, np.empty(0))


@inlined
def _enter(level: Floats, weights: Floats, sizes: Floats, source: int, event: int) -> None:
    for k in range(weights.shape[0]):
        for c in range(weights.shape[2]):
            for d in range(weights.shape[3]):
                level[k, d] += weights[k, source, c, d] * sizes[c, event]


@compiled
def traced(
    baseline: Floats, weights: Floats, decay: Floats, sizes: Floats, timeline: Floats
) -> Floats:
    """Give the trace with no recovery, by a recursion on the children that are still to come."""
    m, width, found = len(baseline), vm.padded(len(decay)), np.empty((3, used_rows(timeline)))
    decays, level, own = np.zeros(width), np.zeros((m, width)), np.zeros(m)
    decays[: len(decay)], flat = decay, level.reshape(-1)
    waiting, event, observed, total = 0, 0, 0.0, 0.0
    for i in range(found.shape[1]):
        role, k = timeline[ROLE, i], min(int(timeline[TYPE, i]), m - 1)
        if role == NEW or timeline[TIME, i] > timeline[TIME, i - 1]:
            for j in range(waiting, i):  # events wait until time moves on, so ties do not excite
                if timeline[ROLE, j] <= HISTORY:
                    _enter(level, weights, sizes, int(timeline[TYPE, j]), event)
                    event += 1
            gap, waiting = 0.0 if role == NEW else timeline[TIME, i] - timeline[TIME, i - 1], i
            for d in range(0, width, LANES):
                kept = vm.exp(load(decays, d) * -gap) * (0.0 if role == NEW else 1.0)
                for j in range(m):
                    before = load(flat, j * width + d)
                    store(flat, j * width + d, before * kept)
                    own[j] += observed * simd.total(before - before * kept)
            for j in range(m):
                own[j] += observed * baseline[j] * gap
            total = own.sum()
        rate = simd.splat(0.0)
        for d in range(0, width, LANES):
            rate = fma(load(decays, d), load(flat, k * width + d), rate)
        found[RATE, i], found[OWN, i], found[TOTAL, i] = (
            baseline[k] + simd.total(rate),
            own[k],
            total,
        )
        if role == OPEN or role == CLOSE:
            observed = 1.0 * (role == OPEN)
    return found
