"""This module sums over which of one type's events are immigrants (Chen and Stindl, 2018).

It takes one sequence. `x` holds the start and then the events, in observed time, and has eight
spare entries. `logs` holds the log of each event's excitation times the waits' scale. With the
`log_density` and `log_survival` of `waits`, and `heights[0] = 0`, it computes::

    heights[i] = logsumexp over j < i of (heights[j] + log_density(x[i] - x[j])) - logs[i]
    total = logsumexp over j of (heights[j] + log_survival(end - x[j])) + sum(logs)

So `heights[i]` is the log density of the events so far with i an immigrant, less their log
excitations. The cost is O(n) times the candidates j that are kept, and so O(n**2) at worst.

The oldest candidate for the last immigrant is dropped once it is below 1e-14 of the others at every
later time. With a shape of 1 or more its share only falls, so the present decides. Otherwise it
rises, and the end of the sequence decides.
"""

import math

import numpy as np

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.jit import compiled
from hawkes_pymc.core.numerics import simd, waits
from hawkes_pymc.core.numerics import vector_maths as vm
from hawkes_pymc.core.numerics.simd import LANES, fma, load, store, where
from hawkes_pymc.core.numerics.waits import Law

_NEGLIGIBLE = math.log(1e-14)


@compiled
def arrival(
    law: Law, x: Floats, heights: Floats, first: int, last: int, now: float, terms: Floats
) -> float:
    """Give the log density of an immigrant at `now`, summed over the last one in `first:last`.

    `terms` gets each candidate's log term.
    """
    top, total = simd.splat(-1e300), simd.splat(0.0)
    for j in range(first, last, LANES):
        term = load(heights, j) + waits.log_density(law, now - load(x, j))[0]
        term = where(load(vm.LANE_NUMBERS, 0) < last - j, term, -1e300)
        store(terms, j, term)
        top = where(term > top, term, top)
    store(terms, len(terms) - LANES, top)
    highest = -1e300
    for lane in range(len(terms) - LANES, len(terms)):
        highest = max(highest, terms[lane])
    for j in range(first, last, LANES):
        total = total + vm.exp(load(terms, j) - highest)
    return highest + math.log(simd.total(total))


@compiled
def forward(law: Law, x: Floats, logs: Floats, end: float) -> tuple[Floats, Ints]:
    """Give the heights, and the oldest candidate that is left after each event."""
    n = len(logs)
    heights, oldest, terms = np.zeros(n + LANES), np.zeros(n, np.int64), np.empty(n + 2 * LANES)
    at_end = np.zeros(n + LANES)
    for j in range(0, n if law[1] < 1 else 0, LANES):
        store(at_end, j, waits.log_density(law, end - load(x, j) + 1e-9 / law[6])[0])
    first = 0
    for i in range(1, n):
        height = arrival(law, x, heights, first, i, x[i], terms)
        heights[i] = height - logs[i]
        while first < i:
            at_worst = heights[first] + at_end[first] - heights[i] - at_end[i]
            if not (at_worst if law[1] < 1 else terms[first] - height) < _NEGLIGIBLE:
                break
            first += 1
        oldest[i] = first
    return heights, oldest


@compiled
def silence(
    law: Law, x: Floats, heights: Floats, first: int, last: int, now: float, terms: Floats
) -> tuple[float, float, float]:
    """Do as `arrival` does, but for the chance of no further immigrant until `now`.

    Also returns its derivatives in the shape and in log(x).
    """
    top, total, by_shape, by_log = -np.inf, 0.0, 0.0, 0.0
    for j in range(first, last):
        value, d_shape, d_log = waits.log_survival(law, now - x[j])
        terms[j] = value = value + heights[j]
        small = math.exp(-abs(value - top))
        old, new, top = (small, 1.0, value) if value > top else (1.0, small, top)
        total = old * total + new
        by_shape, by_log = old * by_shape + new * d_shape, old * by_log + new * d_log
    return top + np.log(total), by_shape / total, by_log / total


@compiled
def smoothed(
    law: Law, x: Floats, logs: Floats, end: float, links: list[tuple[float, float]]
) -> tuple[float, float, float, Floats, Floats]:
    """Run forwards and backwards, to give the log density and each event's chances.

    Returns the log density, its derivatives in the shape and in log(x), and each event's chances of
    being an immigrant and of being a child. Unless `links` is empty, each likely wait is appended
    to it with its chance. The chance is negated for a wait that the end cuts short.
    """
    n, (heights, oldest) = len(logs), forward(law, x, logs, end)
    immigrant, child, lanes = np.zeros(n + LANES), np.zeros(n), np.empty(LANES)
    total, by_shape, by_log = silence(law, x, heights, oldest[-1], n, end, immigrant)
    for j in range(oldest[-1], n):
        immigrant[j] = math.exp(immigrant[j] - total)
        if len(links):
            links.append((end - x[j], -immigrant[j]))
    d_shape = d_log = simd.splat(0.0)
    for i in range(n - 1, 0, -1):
        chance, skipped = immigrant[i], simd.splat(0.0)
        for j in range(oldest[i - 1], i, LANES):
            is_candidate, before = load(vm.LANE_NUMBERS, 0) < i - j, load(immigrant, j)
            value, one, other = waits.log_density(law, x[i] - load(x, j))
            share = vm.exp(load(heights, j) + value - (heights[i] + logs[i]))
            share = where(is_candidate, share, 0.0) * chance
            store(immigrant, j, before + share)
            skipped = skipped + where(is_candidate, before, 0.0)
            d_shape, d_log = fma(share, one, d_shape), fma(share, other, d_log)
            store(lanes, 0, share)
            for lane in range(LANES if len(links) else 0):
                if lanes[lane] > 1e-12:
                    links.append((x[i] - x[j + lane], lanes[lane]))
        child[i], by_log = simd.total(skipped), by_log + chance
    by_shape, by_log = by_shape + simd.total(d_shape), by_log + simd.total(d_log)
    return total + logs.sum(), by_shape, by_log, immigrant, child


@compiled
def drawn(law: Law, x: Floats, logs: Floats, end: float, rng: np.random.Generator) -> Ints:
    """Draw which events are immigrants, and give their indices from the last back to the start."""
    n, (heights, oldest) = len(logs), forward(law, x, logs, end)
    terms, found, count, i = np.empty(n + 2 * LANES), np.empty(n, np.int64), 0, n
    while i:
        if i == n:
            total = silence(law, x, heights, oldest[i - 1], i, end, terms)[0]
        else:
            total = arrival(law, x, heights, oldest[i - 1], i, x[i], terms)
        j, left = oldest[i - 1], rng.random()
        while j < i - 1 and left > math.exp(terms[j] - total):
            j, left = j + 1, left - math.exp(terms[j] - total)
        found[count], count, i = j, count + 1, j
    return found[:count]
