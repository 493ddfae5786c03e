"""This module lets a sample stand for the faintest of an event's pairs, in space and time.

Of an event's earlier events, about `KEPT` are kept. The near ones always are, and the others with a
chance that follows a typical kernel, until it reaches 1::

    chance = min(1, scale * exp(2 * magnitude) / (lag * (square + close)**1.5))

A pair that is kept counts for `1 / chance`. So the sum is unbiased at any parameters, and the
errors of different events are independent. Errors with an sd of e in each log intensity then move
the posterior by about e of its own sd, however many events there are.

The sample is seeded. Drawing it visits every pair, but only for a dozen multiplications.
"""

import math
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.numerics import simd
from hawkes_pymc.core.numerics import vector_maths as vm
from hawkes_pymc.core.numerics.simd import LANES, fma, load, store
from hawkes_pymc.timeline import HISTORY, MARK, ROLE, TIME, X, Y

KEPT = 2000
#: The rows of `columns`. The sizes are squared, which spares each pair a root. A pair's uniform
#: number is the fractional part of the earlier event's die plus the later one's shift.
_TIME, _X, _Y, _MARK, _SIZE, _DIE, _SHIFT = range(7)
_PROBES = 48  # the vectors of pairs from which the scale is set


def columns(timeline: Floats) -> Floats:
    """Give the table that `gather` reads."""
    sizes = np.exp(4 * (timeline[MARK] - timeline[MARK].max())) * (timeline[ROLE] <= HISTORY)
    table = np.pad(np.vstack([timeline[[TIME, X, Y, MARK]], sizes]), ((0, 0), (0, LANES)))
    return np.vstack([table, np.random.default_rng(0).random((2, table.shape[1]))])


@inlined
def _pairs(table: Floats, at: int, row: int, close: float) -> tuple[Any, Any, Any]:
    """Give a vector of lags, of squared distances, and of the chances' squared denominators."""
    width = table.shape[1]
    lags = table[_TIME, row] - load(table, at)
    across = load(table, _X * width + at) - table[_X, row]
    up = load(table, _Y * width + at) - table[_Y, row]
    squares = fma(across, across, up * up)
    far = squares + close
    return lags, squares, (lags * far) * (lags * far) * far


@compiled
def _scale(table: Floats, first: int, row: int, close: float) -> float:
    """Find the scale at which about `KEPT` pairs are kept."""
    if row - first <= KEPT:
        return np.inf
    pulls, total = np.empty(_PROBES * LANES), 0.0
    for probe in range(_PROBES):
        at = first + (row - first - LANES) * (2 * probe + 1) // (2 * _PROBES)
        faintness = _pairs(table, at, row, close)[2] + 1e-150
        store(pulls, probe * LANES, load(table, _SIZE * table.shape[1] + at) / faintness)
    for j in range(len(pulls)):
        pulls[j] = math.sqrt(pulls[j])
    wanted, scale = len(pulls) * KEPT / (row - first), 0.0
    for _ in range(12):  # Newton's method, from below, on a concave function
        certain, total = 0, 0.0
        for pull in pulls:
            certain, total = certain + int(pull * scale >= 1), total + pull * (pull * scale < 1)
        if not total > 0:
            return np.inf
        scale, before = (wanted - certain) / total, scale
        if scale < 1.05 * before:
            break
    return scale


@compiled
def gather(
    table: Floats, first: int, row: int, near: tuple[float, float, float], work: Floats
) -> int:
    """Do as `pairs.gather` does, for the pairs that are kept. `work[3]` gets their weights.

    `near` holds the lag and the squared distance below which a pair is near, and the magnitude
    above which it is.
    """
    (soon, close, large), width, count = near, table.shape[1], 0
    scale, lanes = min(_scale(table, first, row, close) ** 2, 1e300), np.empty((4, LANES))
    for at in range(first, row, LANES):
        lags, squares, faintness = _pairs(table, at, row, close)
        pulls = load(table, _SIZE * width + at) * scale
        is_near = (lags < soon) | (squares < close) | (load(table, _MARK * width + at) > large)
        dice = load(table, _DIE * width + at) + table[_SHIFT, row]
        dice = simd.where(dice > 1.0, dice - 1.0, dice)
        is_kept = is_near | (dice * dice * faintness < pulls)
        if simd.leading(simd.where(is_kept, 1.0, 0.0) < 0.5) == LANES:
            continue
        store(lanes, 0, lags)
        store(lanes, LANES, squares)
        store(lanes, 2 * LANES, simd.where(is_near | (faintness < pulls), 1.0, faintness / pulls))
        store(lanes, 3 * LANES, simd.where(is_kept & (pulls > 0.0) & (lags > 0.0), 1.0, 0.0))
        for lane in range(min(LANES, row - at)):  # one that is not kept is overwritten
            work[0, count], work[1, count] = lanes[0, lane], lanes[1, lane]
            work[2, count], work[3, count] = table[_MARK, at + lane], lanes[2, lane]
            count += int(lanes[3, lane])
    for j in range(count):
        work[3, j] = math.sqrt(work[3, j])
    work[:, count : vm.padded(count)] = 0.0
    return vm.padded(count)
