"""This module sums over which of one type's events are immigrants (Chen and Stindl, 2018).

It takes one sequence. `x` holds the start and then the events, in observed time, and has eight
spare entries. `logs` holds the log of each event's excitation times the waits' scale. With the
`log_density` and `log_survival` of `waits`, and `heights[0] = 0`, it computes::

    heights[i] = logsumexp over j < i of (heights[j] + log_density(x[i] - x[j])) - logs[i]
    total = logsumexp over j of (heights[j] + log_survival(end - x[j])) + sum(logs)

So `heights[i]` is the log density of the events so far with i an immigrant, less their log
excitations. The cost is O(n) times the candidates j that are kept, and so O(n**2) at worst.
Eight events share a loop over their candidates, so that no density waits for another.

The oldest candidate for the last immigrant is dropped once it is below 1e-14 of the others at every
later time. With a shape of 1 or more its share only falls, so the present decides. Otherwise it
rises, and the end of the sequence decides.
"""

import math
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.jit import compiled, inlined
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


@inlined
def _parts(
    law: Law, now: Any, x: Floats, first: int, last: int, logs: Floats, spent: Floats
) -> None:
    """Prepare the waits from each candidate until `now`, in short loops that do not stall."""
    for j in range(first, last):
        store(logs, (j - first) * LANES, waits.log_of(law, now - x[np.uint64(j)]))
    if law[0]:
        for j in range(first, last):
            store(spent, (j - first) * LANES, (now - x[np.uint64(j)]) * law[6])
    else:
        for at in range(0, (last - first) * LANES, LANES):
            store(spent, at, waits.power_of(law, load(logs, at)))


@compiled
def forward(law: Law, x: Floats, logs: Floats, end: float) -> tuple[Floats, Ints]:
    """Give the heights, and the oldest candidate that is left after each event."""
    n, lanes, numbers = len(logs), np.empty(2 * LANES), load(vm.LANE_NUMBERS, 0)
    heights, oldest = np.zeros(n + LANES), np.zeros(n, np.int64)
    terms, spent = vm.aligned_empty(n * LANES), vm.aligned_empty(n * LANES)
    at_end, first = np.zeros(n + LANES if law[1] < 1 else 0), 0
    for j in range(0, len(at_end) - LANES, LANES):
        store(at_end, j, waits.log_density(law, end - load(x, j) + 1e-9 / law[6])[0])
    for block in range(1, n, LANES):
        last, now, began = min(block + LANES, n) - 1, load(x, block), first
        _parts(law, now, x, first, last, terms, spent)
        for j in range(first, last):
            at = (j - first) * LANES
            store(terms, at, waits.from_parts(law, now - x[j], load(terms, at), load(spent, at))[0])
        top, total = simd.splat(-1e300), simd.splat(0.0)
        for j in range(first, block):
            term = load(terms, (j - began) * LANES) + heights[j]
            top = where(term > top, term, top)
        for j in range(first, block):
            total = total + vm.kept(load(terms, (j - began) * LANES) + heights[j] - top)
        for i in range(block, last + 1):
            store(lanes, 0, top)
            store(lanes, LANES, total)
            heights[i] = math.log(lanes[LANES + i - block]) + (lanes[i - block] - logs[i])
            oldest[i] = first
            if i < last:  # it is a candidate for the block's later events
                term = load(terms, (i - began) * LANES) + heights[i]
                rise = where(numbers > i - block, term - top, -1e300)
                small = vm.kept(where(rise > 0.0, 0.0 - rise, rise))
                total = where(rise > 0.0, fma(total, small, 1.0), total + small)
                top = where(rise > 0.0, term, top)
        rival = heights[last] + logs[last] if law[1] >= 1 else -np.inf
        for i in range(block, last + 1 if law[1] < 1 else 0):
            rival = max(rival, heights[i] + at_end[i])
        while first < last:
            own = at_end[first] if law[1] < 1 else terms[(first - began) * LANES + last - block]
            if not heights[first] + own - rival < _NEGLIGIBLE:
                break
            first += 1
        oldest[last] = first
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
    has_links = len(links) > 0
    shares, spent = vm.aligned_empty(n * LANES), vm.aligned_empty(n * LANES)
    log_xs, numbers = vm.aligned_empty(n * LANES), load(vm.LANE_NUMBERS, 0)
    for block in range(1 + (n - 2) // LANES * LANES, 0, -LANES):
        first, last, now = oldest[block - 1], min(block + LANES, n) - 1, load(x, block)
        for lane in range(LANES):
            lanes[lane] = heights[block + lane] + logs[block + lane] if block + lane < n else 1e300
        one, other = simd.splat(0.0), simd.splat(0.0)
        _parts(law, now, x, first, last, log_xs, spent)
        for j in range(first, last):
            at = (j - first) * LANES
            value, by_one, by_other = waits.from_parts(
                law, now - x[j], load(log_xs, at), load(spent, at)
            )
            store(shares, at, where(numbers > j - block, value + heights[j] - load(lanes, 0), -1e3))
            store(log_xs, at, by_one)
            store(spent, at, by_other)
        for at in range(0, (last - first) * LANES, LANES):
            share = vm.kept(load(shares, at))
            store(shares, at, share)
            one, other = fma(share, load(log_xs, at), one), fma(share, load(spent, at), other)
        store(shares, (last - first) * LANES, simd.splat(0.0))
        chances = where(numbers < n - block, load(immigrant, block), 0.0)
        for j in range(last - 1, block - 1, -1):
            more = simd.total(load(shares, (j - first) * LANES) * chances)
            chances = where(numbers == j - block, chances + more, chances)
        d_shape, d_log = fma(one, chances, d_shape), fma(other + 1.0, chances, d_log)
        # An event is a child if some wait passes over it. One less its other chance would cancel.
        passing, gone = 0.0, simd.splat(0.0)
        for j in range(first, last + 1):
            if j >= block:
                child[j] = passing + simd.total(where(numbers > j - block, gone, 0.0))
            share = load(shares, (j - first) * LANES) * chances
            gone, passing = gone + share, passing + immigrant[j]
            immigrant[j] += simd.total(share)
            if has_links:
                store(lanes, 0, share)
                for lane in range(LANES):
                    if lanes[lane] > 1e-12:
                        links.append((x[block + lane] - x[j], lanes[lane]))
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
