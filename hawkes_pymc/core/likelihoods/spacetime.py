"""This is the space-time ETAS likelihood (Laub et al., Definition 3.4 and Eq 8).

For an earlier event, let `m` be its magnitude above the reference, `square` its squared distance,
and `s = d * exp(gamma * m)`. The intensity at a time and place is::

    baseline * density + productivity * (q - 1) / pi * sum over earlier events of
        exp(alpha * m) * (lag + c)**-p * (1 + square / s)**-q / s

The parameters are two `blocks`: those named in `pairs`, and the region's edges as in `rings`. The
timeline has the fields X, Y and DENSITY. The exact sum costs O(n**2). With the tables of
`prepared`, far pairs are grouped (see `far_pairs`), which moves no log intensity by more than
`TOLERANCE`. In a large catalogue the faintest pairs are also sampled (see `pair_sample`).
"""

import math
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.jit import compiled
from hawkes_pymc.core.likelihoods import detection, etas, far_pairs, pairs
from hawkes_pymc.core.likelihoods.interface import checked, longest_lag, used_rows
from hawkes_pymc.core.likelihoods.pairs import (
    ALPHA,
    B_VALUE,
    BASELINE,
    GAMMA,
    PRODUCTIVITY,
    REFERENCE,
    D,
    Q,
)
from hawkes_pymc.core.numerics import rings, simd
from hawkes_pymc.core.numerics import vector_maths as vm
from hawkes_pymc.core.numerics.blocks import apart
from hawkes_pymc.core.numerics.precomputed import tables_of
from hawkes_pymc.core.numerics.simd import LANES, fma, load, store
from hawkes_pymc.limits import cores
from hawkes_pymc.timeline import BACKGROUND, DENSITY, MARK, NEW, ROLE, SCORED, TIME, X, Y

TOLERANCE = 1e-4
_FIELDS = DENSITY + 1


def prepared(edges: Floats, timeline: Floats, groups: bool = True) -> Floats:
    """Attach the tables of `rings` to a timeline and, if `groups`, those of `far_pairs`."""
    return rings.attached(edges, timeline, far_pairs.grouped(timeline) if groups else ())


@compiled
def _tables(parameters: Floats, timeline: Floats) -> list[Floats]:
    """Give the attached tables or compute the rings. Give none if a parameter is out of range."""
    if len(timeline) < _FIELDS:
        raise ValueError("these events have no locations: pass them as `observed`")
    own, edges = apart(parameters, parameters)
    n = used_rows(timeline)
    tables = tables_of(timeline, np.int64(_FIELDS), rings.key_of(edges))
    if not (
        etas.in_range(own, longest_lag(timeline[TIME], timeline[ROLE, :n]))
        and min(own[D], own[Q] - 1, own[B_VALUE]) > 0
    ):
        return tables[:0]
    if not len(tables):
        for table in rings.rings(edges.reshape(-1, 4), timeline[X, :n], timeline[Y, :n]):
            tables.append(table)
    return tables


@compiled
def _masses(own: Floats, timeline: Floats, tables: list[Floats]) -> Floats:
    """Give by row the share of its kernel in the region, and the derivatives in `log(d)` and q."""
    turns, firsts, squares, weights = tables[0], tables[1], tables[2], tables[3]
    found, q = np.zeros((3, len(turns))), own[Q]
    for i in range(len(turns)):
        narrowness = math.exp(own[GAMMA] * (own[REFERENCE] - timeline[MARK, i])) / own[D]
        outside = by_d = by_q = simd.splat(0.0)
        for j in range(int(firsts[i]), int(firsts[i + 1]), LANES):
            far = fma(load(squares, j), narrowness, 1.0)
            log_far = vm.log(far)
            tail = load(weights, j) * vm.exp(log_far * (1 - q))
            outside = outside + tail
            by_d = by_d + (tail - tail / far)
            by_q = fma(tail, log_far, by_q)
        found[0, i] = turns[i] - simd.total(outside)
        found[1, i], found[2, i] = (1 - q) * simd.total(by_d), simd.total(by_q)
    return found


@compiled
def _log_rates(
    own: Floats,
    timeline: Floats,
    tables: list[Floats],
    part: int,
    parts: int,
    rates: Floats,
    gradient: Floats,
    background: Floats,
) -> float:
    """Sum the log intensities of every `parts`-th scored event, and add to `gradient`.

    The intensities go to `rates`, by row. Where grouping could be too far off, the sum is exact.
    """
    n = used_rows(timeline)
    scale = own[PRODUCTIVITY] * (own[Q] - 1) / np.pi
    is_grouped = len(tables) > 4
    work, terms = np.empty((3, n + LANES)), np.empty(n + LANES)
    series, error = (
        far_pairs.series(own, tables[4].reshape(3, 4)) if is_grouped else (np.empty((7, 0)), 0.0)
    )
    size, sums, totals = series.shape[1], np.empty(7), np.zeros(7)
    pulls, value, first, event = np.zeros(size), 0.0, 0, -1
    groups = tables[5:] if is_grouped else [terms] * 5
    starts, near, moments = groups[0], (groups[1], groups[2], groups[3]), groups[4]
    for i in range(n):
        first = i if timeline[ROLE, i] == NEW else first
        event = event + (timeline[ROLE, i] == SCORED)
        if timeline[ROLE, i] != SCORED or event % parts != part:
            continue
        base = own[BASELINE] + (background[event] if len(background) else 0.0)
        base, rate, is_near_enough = base * timeline[DENSITY, i], 0.0, False
        if is_grouped:
            far = simd.splat(0.0)
            pairs.pair_sums(own, near, int(starts[event]), int(starts[event + 1]), terms, sums)
            for j in range(0, size, LANES):
                far = fma(load(moments, event * size + j), load(series, j), far)
            rate = base + scale * (sums[0] + simd.total(far))
            is_near_enough = scale * error * moments[event * size] < 0.99 * TOLERANCE * rate
            for j in range(0, size * is_near_enough, LANES):
                store(pulls, j, fma(load(moments, event * size + j), 1 / rate, load(pulls, j)))
        if not is_near_enough:
            count = pairs.gather(timeline, first, i, work)
            pairs.pair_sums(own, work, np.int64(0), count, terms, sums)
            rate = base + scale * sums[0]
        value, rates[i] = value + np.log(rate), rate
        gradient[BASELINE] += timeline[DENSITY, i] / rate
        if len(background):
            background[event] = timeline[DENSITY, i] / rate
        for k in range(7):
            totals[k] += sums[k] / rate
    for k in range(7):
        for j in range(size):
            totals[k] += series[k, j] * pulls[j]
        if k:
            gradient[pairs.SLOPES[k - 1]] += scale * totals[k]
    gradient[PRODUCTIVITY] += totals[0] * (own[Q] - 1) / np.pi
    gradient[Q] += scale * totals[0] / (own[Q] - 1)
    return value


@compiled
def share(
    parameters: Floats, timeline: Floats, background: Floats, part: int, parts: int
) -> tuple[float, Floats]:
    """Compute one of `parts` pieces that add up to the log-likelihood and its gradient."""
    gradient, tables = np.zeros(len(parameters)), _tables(parameters, timeline)
    if not len(tables):
        return -np.inf, gradient
    own, by_own, value = apart(parameters, parameters)[0], apart(parameters, gradient)[0], 0.0
    if part == 0:
        masses = _masses(own, timeline, tables)
        spent, children = detection.compensator(own, timeline, masses[0], by_own)
        for i in range(len(children)):
            by_own[D] += children[i] * masses[1, i]
            by_own[Q] += children[i] * masses[2, i]
            by_own[GAMMA] += children[i] * masses[1, i] * (timeline[MARK, i] - own[REFERENCE])
        for k in range(len(by_own)):
            by_own[k] = -by_own[k]
        value -= spent
    rates = np.empty(timeline.shape[1])
    value += _log_rates(own, timeline, tables, part, parts, rates, by_own, background)
    by_own[REFERENCE] = (
        -own[ALPHA] * own[PRODUCTIVITY] * by_own[PRODUCTIVITY] - own[GAMMA] * by_own[D]
    )
    by_own[D] /= own[D]
    return checked(value, gradient)


@compiled
def value_and_gradient(parameters: Floats, timeline: Floats) -> tuple[float, Floats]:
    """Give the log-likelihood and its gradient on one thread, since each chain has only one."""
    return with_background(parameters, timeline, np.empty(0))


@compiled
def with_background(
    parameters: Floats, timeline: Floats, background: Floats
) -> tuple[float, Floats]:
    """Give the log-likelihood and its gradient, with `background` added as in `varying`."""
    return share(parameters, timeline, background, np.int64(0), np.int64(1))


def threaded(parameters: Floats, timeline: Floats) -> tuple[float, Floats]:
    """Give the log-likelihood and its gradient, on several cores if there are enough events."""
    count = min(cores(), timeline.shape[1] // 1000)
    if count < 2:
        return value_and_gradient(parameters, timeline)
    with ThreadPoolExecutor(count) as pool:
        one = partial(share, parameters, timeline, np.empty(0))
        parts = list(pool.map(one, range(count), [count] * count))
    value, gradient = map(sum, zip(*parts, strict=True))
    return value, gradient * np.isfinite(value)


@compiled
def intensities(parameters: Floats, timeline: Floats, background: Floats) -> Floats:
    """Give the intensity at each scored row's time and place, by row."""
    rates, tables = np.full(used_rows(timeline), np.nan), _tables(parameters, timeline)
    if len(tables):
        own, part = apart(parameters, parameters)[0], np.int64(0)
        _log_rates(own, timeline, tables, part, part + 1, rates, own * 0, background.copy())
    return rates


@compiled
def shares_inside(parameters: Floats, timeline: Floats) -> Floats:
    """Give by row the share of its children that fall in the region, or NaN out of range."""
    tables, own = _tables(parameters, timeline), apart(parameters, parameters)[0]
    return _masses(own, timeline, tables)[0] if len(tables) else np.full(timeline.shape[1], np.nan)


@compiled
def parent_rows(
    parameters: Floats, timeline: Floats, baselines: Floats, count: int, chances: Floats
) -> Ints:
    """Give each scored event a drawn parent's row, and then the rows of its `count` likeliest.

    `chances` holds a uniform number for each event's draw. Where there is no parent, the row is -1.
    """
    own, n = apart(parameters, parameters)[0], used_rows(timeline)
    work, terms = np.empty((3, n + LANES)), np.empty(n + LANES)
    found, sums, first, event = np.full((len(chances), 1 + count), BACKGROUND), np.empty(7), 0, 0
    scale = own[PRODUCTIVITY] * (own[Q] - 1) / np.pi
    for i in range(n):
        first = i if timeline[ROLE, i] == NEW else first
        if timeline[ROLE, i] != SCORED:
            continue
        pairs.pair_sums(own, work, np.int64(0), pairs.gather(timeline, first, i, work), terms, sums)
        left = chances[event] * (baselines[event] * timeline[DENSITY, i] / scale + sums[0])
        for j in range(i - first if left < sums[0] else 0):
            left -= terms[j]
            if left < 0:
                found[event, 0] = first + j
                break
        for k in range(1, 1 + count):
            best = terms[: i - first].argmax()
            found[event, k], terms[best] = first + best if terms[best] else -1, 0.0
        event += 1
    return found
