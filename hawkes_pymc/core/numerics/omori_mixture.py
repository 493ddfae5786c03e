"""This module writes the Omori power law as a mixture of K exponentials.

With `x = s * c` (the idea is from Ogata, Matsu'ura and Katsura, 1993)::

    (1 + lag / c)**-p = integral of x**p * exp(-x) / Gamma(p) * exp(-s * lag) over log(s)

and the trapezoid rule in `log(s)` converges geometrically. Rates a factor sqrt(2) apart give a
relative error below 1e-7 up to p = 5, and let each decay factor be the square of an earlier
one. So one vector of exponentials for each event yields them all, with no table, and the grid is
free to follow `c` from call to call. A steeper law takes a finer grid, and direct exponentials.

K grows with `log(span / c)`, where `span` is the longest lag.
"""

import math

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import inlined
from hawkes_pymc.core.numerics import vector_maths as vm
from hawkes_pymc.core.numerics.priors import digamma
from hawkes_pymc.core.numerics.simd import LANES

#: The rows of a mixture: the rates, their weights, and the weights of the derivatives in c and
#: p. All three give their function of `(lag + c)**-p` divided by `c**-p`.
RATES, WEIGHTS, BY_C, BY_P = range(4)
SQUARING_UP_TO = 5.0
MAX_P = 50.0
MIN_C = 1e-30  # of the span

_STEP = math.log(2.0) / 2
# Below the grid, `s * (lag + c)` is small and its exponential is close to a polynomial in s. So
# the infinitely many rates there fold onto the lowest eight, through their Lagrange basis.
_FOLD = np.array(
    [
        np.polynomial.polynomial.polyfromroots(others) / np.prod(node - others)
        for nodes in [np.exp(_STEP * np.arange(8))]
        for j, node in enumerate(nodes)
        for others in [np.delete(nodes, j)]
    ]
)


@inlined
def representable(c: float, p: float, span: float) -> bool:
    """Say whether `mixture` is accurate here, and `c**-p` is far from overflow."""
    return 0 < p <= MAX_P and MIN_C * span < c < np.inf and abs(p * math.log(c)) < 600


@inlined
def mixture(c: float, p: float, span: float) -> Floats:
    """Give the mixture for lags up to `span`, with shape (4, K).

    While p allows squaring, each vector of eight rates is twice the vector before.
    """
    squaring = p <= SQUARING_UP_TO
    step = _STEP if squaring else 0.65 / math.sqrt(p)
    lowest = (0.06 if squaring else 0.02) / (span + c)
    depth = vm.padded(int(math.log((26 + 2.6 * p) / (lowest * c)) / step) + 1) // LANES
    table = vm.aligned_zeros(4 * depth * LANES).reshape(4, depth * LANES)
    log_lowest, log_c, psi = math.log(lowest), math.log(c), digamma(p)
    log_scale = math.log(step) - math.lgamma(p)
    tail = math.exp(log_scale + p * (log_lowest + log_c))
    moments = 1 / np.expm1(step * (p + np.arange(8)))  # geometric series over the rates below
    for node in range(depth * LANES):
        log_rate = log_lowest + step * node
        rate = math.exp(log_rate)
        weight = math.exp(log_scale + p * (log_rate + log_c) - rate * c)
        by_p = weight * (log_rate - psi)
        if squaring and node < 8:
            for power, moment in enumerate(moments):
                folded = tail * math.exp(-rate * c) * _FOLD[node, power] * moment
                weight += folded
                by_p += folded * (log_lowest - psi - step * (1 + moment))
        octave = node // 2
        slot = octave % depth * LANES + octave // depth * 2 + node % 2
        table[RATES, slot], table[WEIGHTS, slot] = rate, weight
        table[BY_C, slot], table[BY_P, slot] = -rate * weight, by_p
    return table
