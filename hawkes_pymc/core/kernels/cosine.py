"""The kernels of `cosine`, pair of events by pair of events.

Each is tabulated on a fine grid of angles and read off by cubic interpolation, which is good to
about 1e-9 of its largest value, and costs the same for any number of terms.
"""

import math

import numpy as np

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.likelihoods.interface import OWN, RATE, TOTAL, used_rows
from hawkes_pymc.core.numerics.blocks import apart
from hawkes_pymc.timeline import BACKGROUND, CLOSE, HISTORY, NEW, OPEN, ROLE, SCORED, TIME, TYPE

#: The first of two columns of a table, which hold a function and its change over a cell.
ROOT, AREA = 0, 2
_CELLS = 96  # for each term


@inlined
def norm(term: int) -> float:
    """What makes the cosines orthonormal on (0, pi)."""
    return math.sqrt(2 / np.pi) if term else math.sqrt(1 / np.pi)


@inlined
def angle(lag: float, support: float, bend: float) -> tuple[float, float]:
    """The angle of a lag, and its derivative. With a `bend`, it follows `log(1 + lag / bend)`."""
    if not bend:
        return lag * (np.pi / support), np.pi / support
    scale = np.pi / math.log1p(support / bend)
    return scale * math.log1p(lag / bend), scale / (lag + bend)


@compiled
def in_range(parameters: Floats, timeline: Floats) -> bool:
    """It raises if the number of values is wrong."""
    shape, baseline, coefficients = apart(parameters, parameters)
    m = int(timeline[TYPE, 0])
    if len(baseline) != m or len(coefficients) != m * m * shape[2]:
        raise ValueError("the parameters do not match the events' types")
    return shape[0] > 0 and shape[1] >= 0 and baseline.min() >= 0 and np.isfinite(parameters.sum())


@compiled
def tabulated(coefficients: Floats, terms: int) -> Floats:
    """By pair and node: f, and the integral of `f**2 / 2`."""
    cells = _CELLS * terms
    step, table = np.pi / cells, np.zeros((len(coefficients) // terms, cells + 1, 4))
    turn, sines = np.empty(cells + 1), np.empty(cells + 1)
    for node in range(cells + 1):
        turn[node], sines[node] = math.cos(node * step), math.sin(node * step)
    root, slope = np.empty(cells + 1), np.empty(cells + 1)
    real, imaginary = np.empty(cells + 1), np.empty(cells + 1)
    for pair in range(len(table)):
        root[:], slope[:], real[:], imaginary[:] = 0.0, 0.0, 1.0, 0.0
        for k in range(terms):
            size = coefficients[pair * terms + k] * norm(k)
            for node in range(cells + 1):
                x, y = real[node], imaginary[node]
                root[node] += size * x
                slope[node] -= size * k * step * y
                real[node], imaginary[node] = (
                    x * turn[node] - y * sines[node],
                    y * turn[node] + x * sines[node],
                )
        area = 0.0
        for node in range(cells + 1):
            height = step * root[node] ** 2 / 2
            # The trapezoid rule, with its first correction.
            table[pair, node, AREA] = (
                area + (height / 2 if node else 0.0) - step * root[node] * slope[node] / 12
            )
            table[pair, node, AREA + 1], area = height, area + (height if node else height / 2)
            table[pair, node, ROOT], table[pair, node, ROOT + 1] = root[node], slope[node]
    return table


@inlined
def look_up(table: Floats, pair: int, column: int, u: float) -> float:
    """By Hermite's cubic."""
    place = u * ((table.shape[1] - 1) / np.pi)
    node = min(int(place), table.shape[1] - 2)
    x, low, near = place - node, table[pair, node, column], table[pair, node, column + 1]
    rise, far = table[pair, node + 1, column] - low, table[pair, node + 1, column + 1]
    return low + x * (near + x * (3 * rise - 2 * near - far + x * (near + far - 2 * rise)))


@compiled
def read(table: Floats, pairs: Ints, column: int, angles: Floats) -> Floats:
    """`look_up` for arrays."""
    out = np.empty(len(angles))
    for i in range(len(angles)):
        out[i] = look_up(table, pairs[i], column, angles[i])
    return out


@compiled
def _unpacked(parameters: Floats) -> tuple[float, float, Floats, Floats]:
    """The support, the bend, the baselines and the kernels' table."""
    shape, baseline, coefficients = apart(parameters, parameters)
    return shape[0], shape[1], baseline, tabulated(coefficients, int(shape[2]))


@inlined
def _height(table: Floats, pair: int, lag: float, support: float, bend: float) -> float:
    u, stretch = angle(lag, support, bend)
    return stretch * look_up(table, pair, ROOT, u) ** 2 / 2


@compiled
def trace(parameters: Floats, timeline: Floats) -> Floats:
    """The intensity and compensators at every row."""
    found = np.full((3, used_rows(timeline)), np.nan)
    if not in_range(parameters, timeline):
        return found
    support, bend, baseline, table = _unpacked(parameters)
    m = len(baseline)
    expired, born, before, own = np.zeros(m), np.zeros(m), np.zeros(m), np.zeros(m)
    first, is_open = 0, False
    for i in range(found.shape[1]):
        time, role, k = timeline[TIME, i], timeline[ROLE, i], min(int(timeline[TYPE, i]), m - 1)
        if role == NEW:
            first, expired[:] = i, 0.0
        while time - timeline[TIME, first] > support:
            for target in range(m * (timeline[ROLE, first] <= HISTORY)):
                expired[target] += table[int(timeline[TYPE, first]) * m + target, -1, AREA]
            first += 1
        rate, total, born[:] = baseline[k], 0.0, 0.0
        for j in range(first, i):
            if timeline[ROLE, j] <= HISTORY and timeline[TIME, j] < time:
                pair, (u, stretch) = (
                    int(timeline[TYPE, j]) * m,
                    angle(time - timeline[TIME, j], support, bend),
                )
                rate += stretch * look_up(table, pair + k, ROOT, u) ** 2 / 2
                for target in range(m):
                    born[target] += look_up(table, pair + target, AREA, u)
        for target in range(m):
            born[target] += expired[target]
            if is_open:
                own[target] += max(born[target] - before[target], 0.0)
                own[target] += baseline[target] * (time - timeline[TIME, i - 1])
            before[target], total = born[target], total + own[target]
        is_open = role == OPEN or (is_open and role != CLOSE)
        found[RATE, i], found[OWN, i], found[TOTAL, i] = rate, own[k], total
    return found


@compiled
def likely_parents(parameters: Floats, timeline: Floats, count: int) -> Ints:
    """For each row, the rows of its `count` likeliest parents, or -1."""
    support, bend, baseline, table = _unpacked(parameters)
    m = len(baseline)
    best, scores = np.full((used_rows(timeline), count), -1), np.empty(count)
    for i in range(len(best)):
        scores[:] = 0.0
        for j in range(i - 1 if timeline[ROLE, i] == SCORED else -1, -1, -1):
            lag = timeline[TIME, i] - timeline[TIME, j]
            if timeline[ROLE, j] == NEW or lag > support:
                break
            if timeline[ROLE, j] <= HISTORY and lag > 0:
                score = _height(
                    table, int(timeline[TYPE, j] * m + timeline[TYPE, i]), lag, support, bend
                )
                weakest = scores.argmin()
                if score > scores[weakest]:
                    best[i, weakest], scores[weakest] = j, score
    return best


@compiled
def parent_rows(
    parameters: Floats, timeline: Floats, rates: Floats, rng: np.random.Generator
) -> Ints:
    """Draw the row of each scored event's parent (Eqs 9 and 10), given their intensities."""
    support, bend, baseline, table = _unpacked(parameters)
    m = len(baseline)
    parents, event = np.full(len(rates), BACKGROUND), 0
    for i in range(used_rows(timeline)):
        if timeline[ROLE, i] != SCORED:
            continue
        k = int(timeline[TYPE, i])
        left = rng.random() * rates[event] - baseline[k]
        for j in range(i - 1, -1, -1):
            lag = timeline[TIME, i] - timeline[TIME, j]
            if left < 0 or timeline[ROLE, j] == NEW or lag > support:
                break
            if timeline[ROLE, j] <= HISTORY and lag > 0:
                left -= _height(table, int(timeline[TYPE, j]) * m + k, lag, support, bend)
                parents[event] = j
        event += 1
    return parents
