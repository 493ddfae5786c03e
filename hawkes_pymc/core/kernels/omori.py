"""The values of the Omori power law are c and p. For any p > 0 the kernel is::

    (1 + lag / c)**-p / c

Its whole mass is 1 / (p - 1), or infinite. A pass takes it as a mixture of K exponentials (see
`omori_mixture`), each with a recursion of its own, and so costs O(nK).
"""

import math
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.likelihoods.interface import longest_lag
from hawkes_pymc.core.numerics import omori_mixture, simd
from hawkes_pymc.core.numerics import vector_maths as vm
from hawkes_pymc.core.numerics.omori_mixture import BY_C, BY_P, RATES, SQUARING_UP_TO, WEIGHTS
from hawkes_pymc.core.numerics.simd import LANES, fma, load, store
from hawkes_pymc.timeline import CLOSE, NEW, OPEN, SCORED


@inlined
def in_range(values: Floats, span: float) -> bool:
    return omori_mixture.representable(values[0], values[1], span)


@inlined
def log_density(values: Floats, lag: float) -> float:
    return -values[1] * math.log1p(lag / values[0]) - math.log(values[0])


@inlined
def density(values: Floats, lag: Any) -> tuple[Any, Any, Any]:
    c, p = values[0], values[1]
    late = lag * (1 / c) + 1.0
    log_late = math.log(late)
    height = math.exp(log_late * -p) * (1 / c)
    return height, height * ((p - 1) / c - p / c / late), -height * log_late


@inlined
def mode(values: Floats) -> float:
    return 0.0


@inlined
def reach(values: Floats) -> float:
    return np.inf


@inlined
def mass(values: Floats, lag: float) -> tuple[float]:
    q = 1 - values[1] if values[1] != 1 else 1e-100
    return (math.expm1(q * math.log1p(lag / values[0])) / q,)


def masses(table: Floats, rows: Ints, lo: Floats, hi: Floats) -> Floats:
    """Give the kernel's mass between the lags `lo[i]` and `hi[i]`, for each i.

    It is not compiled: every event of the past takes part, and NumPy's vectors are the fastest.
    """
    c, p = table[rows].T if len(table) > 1 else table[0]
    q = np.where(p == 1, 1e-100, 1 - p)
    return np.exp(q * np.log1p(lo / c)) * np.expm1(q * np.log1p((hi - lo) / (lo + c))) / q


def draw_lags(table: Floats, rows: Ints, lo: Floats, hi: Floats, rng: Any) -> Floats:
    """Do as `draw_lag` does for each i, in NumPy's vectors."""
    c, p = table[rows].T if len(table) > 1 else table[0]
    near, q, u = lo + c, np.where(p == 1, 1e-100, 1 - p), 1 - rng.random(len(lo))
    whole = np.expm1(q * np.log1p((hi - lo) / near))
    return lo + near * np.expm1(np.log1p(u * whole) / q)


@inlined
def draw_lag(values: Floats, lo: float, hi: float, rng: np.random.Generator) -> float:
    near, q, u = lo + values[0], 1 - values[1] if values[1] != 1 else 1e-100, 1 - rng.random()
    whole = math.expm1(q * math.log1p((hi - lo) / near))
    return lo + near * math.expm1(math.log1p(u * whole) / q)


@compiled
def _mixture(values: Floats, times: Floats, roles: Floats) -> Floats:
    """Give the table of `omori_mixture`, scaled to this density."""
    c, p = values
    table = omori_mixture.mixture(c, p, longest_lag(times, roles))
    for j in range(table.shape[1]):
        weight = table[WEIGHTS, j] = table[WEIGHTS, j] / c
        table[BY_C, j] = (table[BY_C, j] + weight * (p - 1)) / c
        table[BY_P, j] = table[BY_P, j] / c + weight * math.log(c)
    return table


@compiled
def forward(values: Floats, times: Floats, roles: Floats, sizes: Floats, out: Floats) -> None:
    """Do as `defaults.forward` does, or as `defaults.everywhere` if `out` has two rows."""
    table, squaring = _mixture(values, times, roles), values[1] <= SQUARING_UP_TO
    k, is_everywhere = table.shape[1], len(out) == 2
    level, slowest, zero = vm.aligned_zeros(k), 0.0 - load(table, 0), simd.splat(0.0)
    areas, waiting, total = table / table[RATES], 0.0, 0.0
    for i in range(len(times)):
        role, gap, entering = roles[i], 0.0, 0.0
        if role == NEW:
            level[:], waiting, total = 0.0, 0.0, 0.0
        elif times[i] > times[i - 1]:
            gap, entering, total, waiting = times[i] - times[i - 1], waiting, total + waiting, 0.0
        lost, value, by_c, by_p = vm.fade(slowest * gap)[1], zero, zero, zero
        for j in range(0, k, LANES):
            kept = 1.0 - lost if squaring else vm.fade(load(table, j) * -gap)[0]
            lost, now = fma(lost, kept, lost), kept * (load(level, j) + entering)
            store(level, j, now)
            value = fma(load(table, WEIGHTS * k + j), now, value)
            by_c = fma(load(table, BY_C * k + j), now, by_c)
            by_p = fma(load(table, BY_P * k + j), now, by_p)
        out[0, i], waiting = simd.total(value), waiting + sizes[i]
        if is_everywhere or role == OPEN or role == CLOSE:
            value, by_c, by_p = zero, zero, zero
            for j in range(0, k, LANES):
                gone = total - load(level, j)
                value = fma(load(areas, WEIGHTS * k + j), gone, value)
                by_c = fma(load(areas, BY_C * k + j), gone, by_c)
                by_p = fma(load(areas, BY_P * k + j), gone, by_p)
            out[int(is_everywhere), i] = simd.total(value)
        if not is_everywhere:
            out[1, i], out[2, i] = simd.total(by_c), simd.total(by_p)


everywhere = forward


@compiled
def by_sizes(values: Floats, times: Floats, roles: Floats, pulls: Floats, out: Floats) -> Floats:
    """Give the gradient of `pulls @ out[0]` in each row's size.

    It runs the recursions of `forward` backwards, where an edge's pull enters divided by each rate.
    """
    table, squaring = _mixture(values, times, roles), values[1] <= SQUARING_UP_TO
    k, lives, gradient = table.shape[1], 1 / table[RATES], np.empty(len(times))
    ahead, slowest, whole = vm.aligned_zeros(k), 0.0 - load(table, 0), table[WEIGHTS] @ lives
    scored = edges = all_edges = 0.0  # the first two wait until time moves back
    for i in range(len(times) - 1, -1, -1):
        gap, pull, edge = 0.0, 0.0, 0.0
        if i == len(times) - 1 or roles[i + 1] == NEW:
            ahead[:], scored, edges, all_edges = 0.0, 0.0, 0.0, 0.0
        elif times[i + 1] > times[i]:
            gap, pull, edge, scored, edges = times[i + 1] - times[i], scored, edges, 0.0, 0.0
        lost, value, all_edges = vm.fade(slowest * gap)[1], simd.splat(0.0), all_edges + edge
        for j in range(0, k, LANES):
            kept = 1.0 - lost if squaring else vm.fade(load(table, j) * -gap)[0]
            lost, now = fma(lost, kept, lost), fma(load(lives, j), -edge, load(ahead, j) + pull)
            store(ahead, j, kept * now)
            value = fma(load(table, WEIGHTS * k + j), kept * now, value)
        gradient[i] = simd.total(value) + all_edges * whole
        scored, edges = (
            (scored + pulls[i], edges) if roles[i] == SCORED else (scored, edges + pulls[i])
        )
    return gradient
