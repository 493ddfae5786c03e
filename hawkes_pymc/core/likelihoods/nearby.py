"""This is the likelihood of events that excite others near them, with any kernel in time.

The intensity of type k at a time and a place is::

    background * density + sum over earlier events j, of type s, of
        branching[s, k] * kernel[s, k](lag) * spread(squared distance)

    spread = exp(-square / (2 * scale)) / (2 * pi * scale)             if q is 0
    spread = (q - 1) / (pi * scale) * (1 + square / scale)**-q         otherwise

This is a template (see `jit.module_named`) around `general`, which gives the compensator: there,
each event's size is the share of its children that fall in the region. `varying` adds the baseline.

The parameters are three `blocks`: those of `general`, with a size for each event; `scale` and `q`;
and the region's edges. The timeline has the fields X, Y and DENSITY. The cost is O(n) times the
events within the kernel's reach in time.
"""

from typing import Any

import numpy as np

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.likelihoods.general import BRANCHING, KERNEL, SIZES
from hawkes_pymc.core.likelihoods.interface import checked, longest_lag, used_rows
from hawkes_pymc.core.numerics import rings, simd
from hawkes_pymc.core.numerics import vector_maths as vm
from hawkes_pymc.core.numerics.blocks import apart
from hawkes_pymc.core.numerics.simd import LANES, fma, load, store, where
from hawkes_pymc.timeline import BACKGROUND, DENSITY, HISTORY, NEW, ROLE, SCORED, TIME, TYPE, X, Y

inner: Any = None
trace = None
#: The rows of the work on one event's pairs. The last two are the slopes of the log spread.
_LAGS, _NEAR, _TERMS, _OWN, _OWN_TERMS, _BY_SCALE, _BY_Q = range(7)


@inlined
def _tail(square: Any, spread: Floats) -> tuple[Any, Any, Any, Any]:
    """Give the mass beyond a squared distance, its log's slopes in log(scale) and q, and 1 + x."""
    x = square * (1 / spread[0])
    if spread[1] == 0:
        return vm.exp(x * -0.5), x * 0.5, x * 0.0, simd.splat(1.0)
    log_far = vm.log(x + 1.0)
    return vm.exp(log_far * (1 - spread[1])), x / (x + 1.0) * (spread[1] - 1), -log_far, x + 1.0


@compiled
def shares_inside(spread: Floats, edges: Floats, timeline: Floats) -> Floats:
    """Give by row the share of its children in the region, and the slopes in log(scale) and q."""
    turns, firsts, squares, weights = rings.tables_for(edges, timeline)
    found = np.empty((3, len(turns)))
    for i in range(len(turns)):
        outside = by_scale = by_q = simd.splat(0.0)
        for j in range(int(firsts[i]), int(firsts[i + 1]), LANES):
            tail, wider, steeper, _ = _tail(load(squares, j), spread)
            tail = tail * load(weights, j)
            outside, by_scale = outside + tail, fma(tail, wider, by_scale)
            by_q = fma(tail, steeper, by_q)
        found[0, i] = max(turns[i] - simd.total(outside), 1e-200)
        found[1, i], found[2, i] = -simd.total(by_scale), -simd.total(by_q)
    return found


@compiled
def _pairs(
    columns: Floats, weights: Floats, spread: Floats, first: int, row: int, work: Floats
) -> None:
    """Write the lags, the weighted spreads and their slopes, of the rows from `first` to `row`."""
    width, n, q = work.shape[1], columns.shape[1], spread[1]
    height = (q - 1 if q else 0.5) / (np.pi * spread[0])
    time, x, y = columns[0, row], columns[1, row], columns[2, row]
    for j in range(0, row - first, LANES):
        at = first + j
        lag, across, up = time - load(columns, at), load(columns, n + at), load(columns, 2 * n + at)
        lag = where(load(vm.LANE_NUMBERS, 0) < row - at, lag, 0.0)
        across, up = across - x, up - y
        tail, wider, steeper, far = _tail(fma(across, across, up * up), spread)
        near = tail * load(weights, at) * height
        if q:
            near, wider, steeper = near / far, wider * (q / (q - 1)), steeper + 1 / (q - 1)
        store(work, _LAGS * width + j, where(lag > 0.0, lag, 1.0))
        store(work, _NEAR * width + j, where(lag > 0.0, near, 0.0))
        store(work, _BY_SCALE * width + j, wider - 1.0)
        store(work, _BY_Q * width + j, steeper)


@compiled
def _excite(table: Floats, types: Floats, k: int, m: int, work: Floats, slopes: Floats) -> None:
    """Write each pair's term towards type k, and the slopes of the sum in each kernel's values."""
    count = vm.padded(len(types))
    if len(table) < m * m or m == 1:
        row = k % len(table)
        inner.pair_sums(table[row], work[_LAGS], work[_NEAR], count, work[_TERMS], slopes[row])
        return
    work[_TERMS, :count], work[_OWN, :count] = 0.0, 0.0
    for s in range(m):
        for j in range(len(types)):
            work[_OWN, j] = work[_NEAR, j] * (types[j] == s)
        row = s * m + k
        inner.pair_sums(table[row], work[_LAGS], work[_OWN], count, work[_OWN_TERMS], slopes[row])
        for j in range(count):
            work[_TERMS, j] += work[_OWN_TERMS, j]


@compiled
def _rates(
    parameters: Floats, timeline: Floats, background: Floats, gradient: Floats, parents: Any
) -> Floats:
    """Give the intensity at each scored event, and add the gradient of the sum of their logs.

    `parents` holds the `chances` and the table of `parent_rows`, which may have no rows.
    """
    (own, spread, _), (by_own, by_spread, _) = (
        apart(parameters, parameters),
        apart(parameters, gradient),
    )
    given, by, n, m = (
        apart(own, own),
        apart(own, by_own),
        used_rows(timeline),
        int(timeline[TYPE, 0]),
    )
    table = inner.kernel_table(given[KERNEL], longest_lag(timeline[TIME, :n], timeline[ROLE, :n]))
    rates, width = np.full(len(background), np.nan), vm.padded(n) + LANES
    if not (len(table) and spread[0] > 0 and (spread[1] == 0 or spread[1] > 1)):
        return rates
    columns, weights, pulls = np.zeros((3, width)), np.zeros((m, width)), np.zeros((m, width))
    for i in range(n):
        columns[0, i], columns[1, i], columns[2, i] = (
            timeline[TIME, i],
            timeline[X, i],
            timeline[Y, i],
        )
        for k in range(m * (timeline[ROLE, i] <= HISTORY)):
            weights[k, i] = given[BRANCHING][int(timeline[TYPE, i]) * m + k] + 1e-100
    work, reach = vm.aligned_zeros(7 * width).reshape(7, width), inner.longest_reach(table)
    slopes, first, event = np.zeros((len(table), len(given[KERNEL][1:]) // len(table))), 0, 0
    for i in range(n):
        first = i if timeline[ROLE, i] == NEW else first
        if timeline[ROLE, i] != SCORED:
            continue
        while timeline[TIME, first] < timeline[TIME, i - 1] - reach:
            first += 1
        k, slopes[:] = int(timeline[TYPE, i]), 0.0
        _pairs(columns, weights[k], spread, first, i, work)
        _excite(table, timeline[TYPE, first:i], k, m, work, slopes)
        total = by_scale = by_q = simd.splat(0.0)
        for j in range(0, i - first, LANES):
            term = load(work, _TERMS * width + j)
            total, by_scale = total + term, fma(term, load(work, _BY_SCALE * width + j), by_scale)
            by_q = fma(term, load(work, _BY_Q * width + j), by_q)
        rate = rates[event] = background[event] * timeline[DENSITY, i] + simd.total(total)
        for j in range(0, i - first, LANES):
            at = k * width + first + j
            store(pulls, at, fma(load(work, _TERMS * width + j), 1 / rate, load(pulls, at)))
        by_spread[0] += simd.total(by_scale) / (rate * spread[0])
        by_spread[1] += simd.total(by_q) / rate
        for row in range(len(table)):
            for d in range(slopes.shape[1]):
                by[KERNEL][1 + d * len(table) + row] += slopes[row, d] / rate
        if len(parents[0]):
            _choose(work[_TERMS, : i - first], first, parents[0][event] * rate, parents[1][event])
        background[event], event = timeline[DENSITY, i] / rate, event + 1
    for i in range(n):
        for k in range(m * (timeline[ROLE, i] <= HISTORY)):
            by[BRANCHING][int(timeline[TYPE, i]) * m + k] += pulls[k, i] / weights[k, i]
    return rates


@compiled
def _choose(terms: Floats, first: int, left: float, found: Ints) -> None:
    for j in range(len(terms)):
        left -= terms[j]
        if left < 0:
            found[0] = first + j
            break
    for k in range(1, len(found)):
        best = terms.argmax()
        found[k], terms[best] = first + best if terms[best] else -1, 0.0


@compiled
def parent_rows(
    parameters: Floats, timeline: Floats, background: Floats, count: int, chances: Floats
) -> tuple[Floats, Ints]:
    """Give each scored event's intensity; and a drawn parent's row and its `count` likeliest.

    `chances` holds a uniform number for each event's draw, or is empty if no parents are wanted.
    """
    found = np.full((len(chances), 1 + count), BACKGROUND)
    return _rates(parameters, timeline, background.copy(), 0 * parameters, (chances, found)), found


@compiled
def with_background(
    parameters: Floats, timeline: Floats, background: Floats
) -> tuple[float, Floats]:
    """Give the log-likelihood and its gradient, with `background` added as in `varying`."""
    if len(timeline) <= DENSITY:
        raise ValueError("these events have no locations: pass them as `observed`")
    gradient, (own, spread, edges) = np.zeros(len(parameters)), apart(parameters, parameters)
    if not (spread[0] > 0 and (spread[1] == 0 or spread[1] > 1)):
        return -np.inf, gradient
    inside, own, quiet = shares_inside(spread, edges, timeline), own.copy(), timeline[:X].copy()
    sizes, event = apart(own, own)[SIZES], 0
    for i in range(used_rows(timeline)):
        if quiet[ROLE, i] <= HISTORY:
            sizes[event], quiet[ROLE, i], event = inside[0, i], HISTORY, event + 1
    value, by_quiet = inner.value_and_gradient(own, quiet)
    by_own, by_spread, _ = apart(parameters, gradient)
    by_sizes, event = apart(own, by_quiet)[SIZES], 0
    for i in range(used_rows(timeline)):
        if quiet[ROLE, i] <= HISTORY:
            by_spread[0] += by_sizes[event] * inside[1, i] / spread[0]
            by_spread[1] += by_sizes[event] * inside[2, i]
            by_sizes[event], event = 0.0, event + 1
    for j in range(len(by_own)):
        by_own[j] = by_quiet[j]
    none = np.empty(0), np.empty((0, 0), np.int64)
    for rate in _rates(parameters, timeline, background, gradient, none):
        value += np.log(rate)
    return checked(value, gradient)
