"""This module builds a kernel's other functions from its density and its mass.

This is a template (see `jit.module_named`) around the kernel, whose own functions come first.

A pass runs along the rows of a timeline, given their `times` and `roles`. The `sizes` weigh the
rows, and are 0 where there is no event. At a scored row i it computes::

    sum over earlier rows j of sizes[j] * density(times[i] - times[j])

At an edge of the window it computes the same sum with `mass` in the place of `density`, which is
the mean number of children born so far. The cost is O(n) times the events within `reach`.
"""

from types import ModuleType
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.jit import around, compiled, inlined
from hawkes_pymc.core.numerics import simd
from hawkes_pymc.core.numerics import vector_maths as vm
from hawkes_pymc.core.numerics.simd import LANES, fma, load, store, where
from hawkes_pymc.timeline import CLOSE, HISTORY, NEW, OPEN, SCORED

inner: Any = None
YIELDS_TO_INNER = True
#: Whether `forward` writes the derivatives in the values into the further rows of `out`.
CARRIES_SLOPES = True
#: Rows stop waiting for a full vector once this many sources have come between them.
_CROWD = 32
#: A kernel's own `vector_sums` has room for this many more vectors at the end of its `work`.
SPARE = 64


def for_kernel(template: ModuleType, kernel: str) -> str:
    """Name the module that is this template around the kernel's module, with its defaults."""
    return around(template, f"{__name__} {kernel}")


@inlined
def prepared(values: Floats) -> Floats:
    """Give the `values` that the other functions take. A kernel may append constants here."""
    return values


@inlined
def log_density(values: Floats, lag: float) -> float:
    """Give the log density. A kernel whose tail can underflow should compute this directly."""
    return np.log(inner.density(values, lag)[0])


@inlined
def log_peak(values: Floats, near: float, far: float) -> float:
    """Give an upper bound on the log density between two lags."""
    return log_density(values, min(max(inner.mode(values), near), far))


@inlined
def vector_sums(values: Floats, when: Floats, weights: Floats, reach: float, work: Floats) -> None:
    """`work` begins with a vector of times. After it, write the sum at each and its slopes."""
    times, count = load(work, 0), len(inner.density(values, reach))
    for d in range(count):
        store(work, (1 + d) * LANES, simd.splat(0.0))
    for j in range(len(when)):
        lags = times - when[j]
        terms = inner.density(values, where(lags > 0.0, lags, reach))
        weight = where(lags > 0.0, weights[j], 0.0)
        for d in range(count):
            store(work, (1 + d) * LANES, fma(weight, terms[d], load(work, (1 + d) * LANES)))


@compiled
def forward(values: Floats, times: Floats, roles: Floats, sizes: Floats, out: Floats) -> None:
    """Write the sums at the scored rows and the edges into `out[0]`, and their slopes below."""
    reach, count = inner.reach(values), len(inner.mass(values, 0.0))
    when, weights = np.empty(len(times)), np.empty(len(times))
    work, whole = vm.aligned_zeros((1 + count + SPARE) * LANES), inner.mass(values, reach)[0]
    rows, expired = np.empty(LANES, np.int64), 0.0
    first = past = seen = waiting = near = 0
    for i in range(len(times)):
        time, role = times[i], roles[i]
        if role == NEW:
            first, past, seen, expired = 0, 0, 0, 0.0
        elif time > times[i - 1]:
            past = seen
        # The reach counts from the latest event, so that a faint sum keeps its relative accuracy.
        while not waiting and first < past and when[first] < when[past - 1] - reach:
            expired, first = expired + weights[first], first + 1
        if role == SCORED:  # eight of these rows share a loop over their sources
            work[waiting], rows[waiting], waiting = time, i, waiting + 1
        is_last = i + 1 == len(times) or roles[i + 1] == NEW
        if waiting == LANES or (waiting and (is_last or past - first > _CROWD + 2 * near)):
            vector_sums(values, when[first:past], weights[first:past], reach, work)
            for lane in range(waiting):
                for d in range(count):
                    out[d, rows[lane]] = work[(1 + d) * LANES + lane]
            waiting = 0
        near = near if waiting else past - first
        if role == OPEN or role == CLOSE:
            out[:count, i], out[0, i] = 0.0, expired * whole
            for j in range(first, past):
                if time - when[j] >= reach:
                    out[0, i] += weights[j] * whole
                    continue
                for d, term in enumerate(inner.mass(values, time - when[j])):
                    out[d, i] += weights[j] * term
        if sizes[i]:
            when[seen], weights[seen], seen = time, sizes[i], seen + 1


@compiled
def by_values(
    values: Floats, times: Floats, roles: Floats, sizes: Floats, pulls: Floats, out: Floats
) -> Floats:
    """Give the gradient of `pulls @ out[0]` in the values, after `forward` has filled `out`."""
    gradient = np.zeros(len(out) - 1)
    for i, pull in enumerate(pulls):
        for d in range(len(gradient) if pull else 0):
            gradient[d] += pull * out[1 + d, i]
    return gradient


@compiled
def by_sizes(values: Floats, times: Floats, roles: Floats, pulls: Floats, out: Floats) -> Floats:
    """Give the gradient of `pulls @ out[0]` in each row's size. This overwrites `out`.

    For the scored rows it is `forward` with time reversed, where they act on the earlier events.
    """
    n, reach, gradient = len(times), inner.reach(values), np.zeros(len(times))
    back, kinds, sizes = np.empty(n), np.full(n, NEW), np.zeros(n)
    for r in range(n):
        i = n - r if r else 0
        back[r] = -times[i - 1] if roles[i] == NEW else -times[i]
        if roles[i] != NEW:
            kinds[r] = SCORED if roles[i] <= HISTORY else HISTORY
            sizes[r] = pulls[i] * (roles[i] == SCORED)
    forward(values, back, kinds, sizes, out)
    whole, edges, sequences = inner.mass(values, reach)[0] if reach < np.inf else 0.0, 0, 1
    for i in range(1, n):
        gradient[i] = out[0, n - i] if roles[i] <= HISTORY else 0.0
        sizes[n - i] = pulls[i] * (roles[i] == OPEN or roles[i] == CLOSE)
        edges, sequences = edges + (sizes[n - i] != 0), sequences + (roles[i] == NEW)
    if edges > 8 * sequences:  # one more pass is then quicker than a sum for each edge
        masses = np.zeros((2, n))
        everywhere(values, back, kinds, sizes, masses)
        gradient[1:] += masses[1, :0:-1] * (roles[1:] <= HISTORY)
        return gradient
    for i in range(1, n):
        j = i - 1
        while (roles[i] == OPEN or roles[i] == CLOSE) and pulls[i] and roles[j] != NEW:
            lag = times[i] - times[j]
            gradient[j] += pulls[i] * (whole if lag >= reach else inner.mass(values, lag)[0])
            j -= 1
    return gradient


@compiled
def everywhere(values: Floats, times: Floats, roles: Floats, sizes: Floats, out: Floats) -> None:
    """Write the sum of the densities into `out[0]` and of the masses into `out[1]`, at all rows."""
    reach, sources = inner.reach(values), np.empty(len(times), np.int64)
    whole, first, seen, expired = inner.mass(values, reach)[0], 0, 0, 0.0
    for i, time in enumerate(times):
        if roles[i] == NEW:
            first, seen, expired = 0, 0, 0.0
        rate, born = 0.0, expired * whole
        for j in sources[first:seen]:
            if times[j] < time:
                lag = time - times[j]
                rate += sizes[j] * inner.density(values, lag)[0]
                born += sizes[j] * (whole if lag >= reach else inner.mass(values, lag)[0])
        out[0, i], out[1, i] = rate, born
        if sizes[i]:
            while first < seen and times[sources[first]] < times[sources[seen - 1]] - reach:
                expired, first = expired + sizes[sources[first]], first + 1
            sources[seen], seen = i, seen + 1


@compiled
def pair_sums(
    values: Floats, lags: Floats, weights: Floats, count: int, terms: Floats, slopes: Floats
) -> None:
    """Write `weights * density` at the first `count` lags, and the slopes of the sum in the values.

    The lags are positive, and fill whole vectors.
    """
    sums = vm.aligned_zeros(len(slopes) * LANES)
    for j in range(0, count, LANES):
        found, weight = inner.density(values, load(lags, j)), load(weights, j)
        store(terms, j, weight * found[0])
        for d in range(len(slopes)):
            store(sums, d * LANES, fma(weight, found[1 + d], load(sums, d * LANES)))
    for d in range(len(slopes)):
        slopes[d] = simd.total(load(sums, d * LANES))


@inlined
def propose(values: Floats, rng: np.random.Generator) -> float:
    """Draw a lag from the whole kernel, or give NaN if the kernel has no quick way to."""
    return np.nan


@inlined
def draw_lag(values: Floats, lo: float, hi: float, rng: np.random.Generator) -> float:
    """Draw a lag, given that it lies in (lo, hi]. If proposals miss, invert the mass."""
    for _ in range(10):
        lag = propose(values, rng)
        if lo < lag <= hi:
            return lag
    hi, u = min(hi, max(inner.reach(values), lo)), rng.random()
    goal = u * inner.mass(values, lo)[0] + (1 - u) * inner.mass(values, hi)[0]
    for _ in range(200):
        middle = (lo + hi) / 2
        lo, hi = (middle, hi) if inner.mass(values, middle)[0] < goal else (lo, middle)
        if hi - lo <= 1e-13 * hi:
            break
    return hi


# The functions below take a `table` with the values of several kernels, and for each element of
# their arrays the row of the table that applies.


@compiled
def masses(table: Floats, rows: Ints, lo: Floats, hi: Floats) -> Floats:
    """Give the kernel's mass between the lags `lo[i]` and `hi[i]`, for each i."""
    found = np.empty(len(rows))
    for i, row in enumerate(rows):
        reach = inner.reach(table[row])
        gone = inner.mass(table[row], min(lo[i], reach))[0] if lo[i] else 0.0
        found[i] = max(inner.mass(table[row], min(hi[i], reach))[0] - gone, 0.0)
    return found


@compiled
def draw_lags(
    table: Floats, rows: Ints, lo: Floats, hi: Floats, rng: np.random.Generator
) -> Floats:
    """Draw a lag in `(lo[i], hi[i]]` for each i."""
    found = np.empty(len(rows))
    for i, row in enumerate(rows):
        found[i] = draw_lag(table[row], lo[i], hi[i], rng)
    return found


@compiled
def log_densities(table: Floats, rows: Ints, lags: Floats) -> Floats:
    """Give the log density at each positive lag."""
    found = np.empty(len(rows))
    for i, row in enumerate(rows):
        found[i] = log_density(table[row], lags[i])
    return found


@compiled
def longest_reach(table: Floats) -> float:
    """Give the lag beyond which no kernel of the table has children."""
    longest = 0.0
    for values in table:
        longest = max(longest, inner.reach(values))
    return longest
