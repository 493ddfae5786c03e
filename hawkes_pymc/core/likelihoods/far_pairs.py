"""This module speeds up the sum of `pairs`, by grouping the pairs of events that are far apart.

Each event lists the pairs that are near in time or in space, or whose earlier event is large. For
the others, a term of `pairs` is a typical kernel times a factor that is smooth in the log lag x,
the log squared distance y and the magnitude z. That factor is a series of Chebyshev's polynomials
T, with each axis scaled to [-1, 1]. So for each event::

    sum of its far terms = sum over a, b, c of series[a, b, c] * moments[a, b, c]
    moments[a, b, c] = sum over its far pairs of typical(x, y, z) * T[a](x) * T[b](y) * T[c](z)

The `moments` do not depend on the parameters, and are computed once, from the far pairs that
`pair_sample` keeps. After that, an event costs only its near pairs and its moments. The terms that
the series leaves out bound its error at every call.
"""

import math
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise

import numpy as np
from threadpoolctl import threadpool_limits

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.jit import compiled
from hawkes_pymc.core.likelihoods import pair_sample
from hawkes_pymc.core.likelihoods.pairs import ALPHA, GAMMA, REFERENCE, C, D, P, Q
from hawkes_pymc.core.numerics import vector_maths as vm
from hawkes_pymc.core.numerics.simd import LANES, fma, load, store, where
from hawkes_pymc.limits import cores
from hawkes_pymc.timeline import HISTORY, MARK, NEW, ROLE, SCORED, TIME, X, Y

#: A `box` has a row for the log lag, the log squared distance and the magnitude, with these.
LOW, HALF, TERMS, TYPICAL = range(4)
_SLOPES = (-1.1, -1.8, 2.4)  # of the typical kernel's logarithm along each
_NEAR, _LARGE = 50, 40  # pairs of each sort for the average event
_FEWEST = 400  # with fewer pairs than this for the average event, the exact sum is as fast
_MORE = 4  # terms that are worked out only to bound the error
_CHUNK = 256


def grouped(timeline: Floats) -> list[Floats]:
    """Split the pairs into near and far, and give the tables that `spacetime` reads.

    These are the box, where each scored event's near pairs begin, those pairs' three columns, and
    the moments. The list is empty if there are too few pairs to group.
    """
    roles, numbers = timeline[ROLE], np.arange(timeline.shape[1])
    rows = np.flatnonzero(roles == SCORED)
    firsts = np.maximum.accumulate(np.where(roles == NEW, numbers, 0))[rows]
    if (rows - firsts).sum() <= _FEWEST * len(rows):
        return []
    box = _box(timeline, rows, firsts)
    moments = np.zeros((len(rows), vm.padded.py_func(int(box[:, TERMS].prod()))))
    blocks = [slice(a, b) for a, b in pairwise([*range(0, len(rows), 200), len(rows)])]
    sort_out = partial(_sort_out, pair_sample.columns(timeline), box)
    with threadpool_limits(1, "blas"), ThreadPoolExecutor(cores()) as pool:
        near = list(pool.map(lambda at: sort_out(rows[at], firsts[at], moments[at]), blocks))
    counts, columns = (np.concatenate(parts, axis=-1) for parts in zip(*near, strict=True))
    return [box, np.append(0, counts.cumsum()), *columns, moments]


def _box(timeline: Floats, rows: Ints, firsts: Ints) -> Floats:
    """Choose each axis's range and number of terms, from a fixed sample of the pairs."""
    rng, counts = np.random.default_rng(0), rows - firsts
    chosen = rng.choice(len(rows), 200_000, p=counts / counts.sum())
    pairs = (
        timeline[: Y + 1, rows[chosen]],
        timeline[: Y + 1, rng.integers(firsts[chosen], rows[chosen])],
    )
    apart, events = np.subtract(*pairs), timeline[: Y + 1, timeline[ROLE] <= HISTORY]
    highs = np.array([np.ptp(timeline[TIME]), np.sum(np.ptp(events[X:], axis=1) ** 2)]) + 1e-300
    lows = np.quantile([apart[TIME], apart[X] ** 2 + apart[Y] ** 2], _NEAR / counts.mean(), axis=1)
    lows = np.log(np.clip(lows, highs * 1e-7, highs / 2))
    halves = (np.log(highs) - lows) / 2
    least, most = np.quantile(events[MARK], [0, 1 - _LARGE / counts.mean()])
    half = max(most - least, 0.1) / 2
    terms = np.ceil([4.5 + 1.3 * halves[0], 7 + 2.2 * halves[1], 3.5 + 2.5 * min(half, 3)])
    return np.column_stack([[*lows, least], [*halves, half], terms, _SLOPES])


@compiled
def _sort_out(
    table: Floats, box: Floats, rows: Ints, firsts: Ints, moments: Floats
) -> tuple[Ints, Floats]:
    """For these rows, fill in the moments, and return the near pairs' counts and columns."""
    room = rows[-1] + LANES
    work = np.empty((4, room))
    lags, squares, marks, weights = work[0], work[1], work[2], work[3]
    near, counts, used = np.zeros((3, room)), np.zeros(len(rows), np.int64), 0
    sizes = (int(box[0, TERMS]), int(box[1, TERMS]), int(box[2, TERMS]))
    soon = math.exp(box[0, LOW])
    close = math.exp(box[1, LOW])
    large = box[2, LOW] + 2 * box[2, HALF]
    waves = np.empty((3, max(sizes), _CHUNK))
    mixed = np.empty((sizes[0] * sizes[2], _CHUNK))
    for event in range(len(rows)):
        if used + room > near.shape[1]:
            near = np.hstack((near, np.zeros(near.shape)))
        count = pair_sample.gather(table, firsts[event], rows[event], (soon, close, large), work)
        for j in range(count):
            if lags[j] > 0 and (lags[j] < soon or squares[j] < close or marks[j] > large):
                at, lags_j = used + counts[event], lags[j]
                near[0, at], near[1, at], near[2, at], lags[j] = lags_j, squares[j], marks[j], 0.0
                counts[event] += 1
        counts[event] = vm.padded(counts[event])
        used += counts[event]
        for first in range(0, count, _CHUNK):
            for j in range(0, _CHUNK, LANES):
                at = min(first + j, count - LANES)
                is_far = load(lags, at) * (first + j < count) > 0.0
                x = (vm.log(where(is_far, load(lags, at), soon)) - box[0, LOW]) / box[0, HALF] - 1.0
                y = (vm.log(where(is_far, load(squares, at), close)) - box[1, LOW]) / box[
                    1, HALF
                ] - 1.0
                z = (where(is_far, load(marks, at), large) - box[2, LOW]) / box[2, HALF] - 1.0
                typical = x * (box[0, HALF] * box[0, TYPICAL]) + y * (
                    box[1, HALF] * box[1, TYPICAL]
                )
                typical = vm.exp(fma(z, box[2, HALF] * box[2, TYPICAL], typical))
                typical = where(is_far, typical * load(weights, at), 0.0)
                for axis in range(3):
                    u = x if axis == 0 else y if axis == 1 else z
                    now = typical if axis == 0 else fma(u, 0.0, 1.0)
                    before = now * u
                    for k in range(sizes[axis]):
                        store(waves, (axis * waves.shape[1] + k) * _CHUNK + j, now)
                        now, before = (u + u) * now - before, now
            for a in range(sizes[0]):
                for k in range(sizes[2]):
                    for j in range(_CHUNK):
                        mixed[a * sizes[2] + k, j] = waves[0, a, j] * waves[2, k, j]
            sums = np.dot(mixed, waves[1, : sizes[1]].T).ravel()
            for j in range(len(sums)):
                moments[event, j] += sums[j]
    return counts, near[:, :used].copy()


@compiled
def _transform(count: int) -> tuple[Floats, Floats]:
    """Give Chebyshev's nodes, and the matrix from a function's values there to its coefficients."""
    nodes, matrix = np.empty(count), np.empty((count, count))
    for j in range(count):
        nodes[j] = math.cos(np.pi * (j + 0.5) / count)
        now, before = 1.0, nodes[j]
        for k in range(count):
            matrix[j, k] = now * (2 if k else 1) / count
            now, before = 2 * nodes[j] * now - before, now
    return nodes, matrix


@compiled
def series(own: Floats, box: Floats) -> tuple[Floats, float]:
    """Give the coefficients that turn moments into each of the seven `pair_sums`.

    Also returns a bound on the error of the first sum, as a multiple of the first moment.
    """
    sizes = (int(box[0, TERMS]), int(box[1, TERMS]), int(box[2, TERMS]))
    xs, by_x = _transform(sizes[0] + _MORE)
    ys, by_y = _transform(sizes[1] + _MORE)
    zs, by_z = _transform(sizes[2] + _MORE)
    c, p, q = own[C], own[P], own[Q]
    times, values = np.empty((3, len(xs))), np.empty((5, len(zs), len(ys)))
    for j in range(len(xs)):
        late = math.exp(box[0, LOW] + box[0, HALF] * (xs[j] + 1)) + c
        term = math.exp(-p * math.log(late) - box[0, TYPICAL] * box[0, HALF] * xs[j])
        times[0, j], times[1, j], times[2, j] = term, -p * term / late, -term * math.log(late)
    for k in range(len(zs)):
        m = box[2, LOW] + box[2, HALF] * (zs[k] + 1) - own[REFERENCE]
        log_s = math.log(own[D]) + own[GAMMA] * m
        for j in range(len(ys)):
            far = 1 + math.exp(box[1, LOW] + box[1, HALF] * (ys[j] + 1) - log_s)
            typical = (
                box[1, TYPICAL] * box[1, HALF] * ys[j] + box[2, TYPICAL] * box[2, HALF] * zs[k]
            )
            term = math.exp(own[ALPHA] * m - log_s - q * math.log(far) - typical)
            widening = term * (q - 1 - q / far)
            values[0, k, j], values[1, k, j], values[2, k, j] = term, term * m, widening
            values[3, k, j], values[4, k, j] = -term * math.log(far), widening * m
    in_time, found = np.dot(times, by_x), np.zeros((7, vm.padded(sizes[0] * sizes[1] * sizes[2])))
    lost_in_space = 0.0
    for which, (a, b) in enumerate(((0, 0), (0, 1), (1, 0), (2, 0), (0, 2), (0, 3), (0, 4))):
        in_space = np.dot(by_z.T, np.dot(values[b], by_y))
        for k in range(len(zs)):
            for j in range(len(ys)):
                if k >= sizes[2] or j >= sizes[1]:
                    lost_in_space += abs(in_space[k, j]) * (which == 0)
                    continue
                for i in range(sizes[0]):
                    found[which, (i * sizes[2] + k) * sizes[1] + j] = in_time[a, i] * in_space[k, j]
    lost_in_time = 0.0
    for i in range(sizes[0], len(xs)):
        lost_in_time += abs(in_time[0, i])
    error = lost_in_time * (values[0].max() + lost_in_space) + lost_in_space * times[0].max()
    return found, 1.2 * error  # the terms beyond those are far smaller still
