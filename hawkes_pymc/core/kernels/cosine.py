"""This kernel is half the square of a cosine series (Zhang et al., Eq 14).

Its values are the support, the bend and the coefficients. A lag in (0, support] is an `angle` u in
(0, pi], and the density for each unit of angle is::

    (sum over k of coefficients[k] * norm(k) * cos(k u))**2 / 2

`prepared` tabulates it on a fine grid of angles. Cubic interpolation in that table is good to about
1e-9 of its largest value, and costs the same for any number of terms. The kernel has no slopes,
since `likelihoods.cosine` finds the gradient in a faster way.
"""

import math

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import compiled, inlined

# Prepared values begin with these three. Then each node of the grid has four entries: the series
# and its change over a cell, and likewise the mass.
_SUPPORT, _BEND, _PEAK, _ROOT = range(4)
_MASS = _ROOT + 2
_CELLS = 96  # for each term


@inlined
def norm(term: int) -> float:
    """Give the factor that makes the cosines orthonormal on (0, pi)."""
    return math.sqrt(2 / np.pi) if term else math.sqrt(1 / np.pi)


@inlined
def angle(lag: float, support: float, bend: float) -> tuple[float, float]:
    """Give a lag's angle and its derivative. With a `bend`, it follows `log(1 + lag / bend)`."""
    if not bend:
        return lag * (np.pi / support), np.pi / support
    scale = np.pi / math.log1p(support / bend)
    return scale * math.log1p(lag / bend), scale / (lag + bend)


@inlined
def in_range(values: Floats, span: float) -> bool:
    return values[_SUPPORT] > 0 and values[_BEND] >= 0


@compiled
def prepared(values: Floats) -> Floats:
    nodes = _CELLS * (len(values) - 2) + 1
    step, table = np.pi / (nodes - 1), np.empty(_ROOT + 4 * nodes)
    turn, sines, real, imaginary = np.ones(nodes), np.zeros(nodes), np.ones(nodes), np.zeros(nodes)
    root, slope, cosine, sine = np.zeros(nodes), np.zeros(nodes), math.cos(step), math.sin(step)
    for node in range(1, nodes):
        x, y = turn[node - 1], sines[node - 1]
        turn[node], sines[node] = x * cosine - y * sine, y * cosine + x * sine
    for k, coefficient in enumerate(values[2:]):
        size = coefficient * norm(k)
        for node in range(nodes):
            x, y = real[node], imaginary[node]
            root[node] += size * x
            slope[node] -= size * k * step * y
            real[node] = x * turn[node] - y * sines[node]
            imaginary[node] = y * turn[node] + x * sines[node]
    area = -step * root[0] ** 2 / 4
    for node in range(nodes):
        height, at = step * root[node] ** 2 / 2, 4 * node
        # This is the trapezoid rule, with its first correction.
        table[at + _MASS] = area + height / 2 - step * root[node] * slope[node] / 12
        table[at + _MASS + 1], area = height, area + height
        table[at + _ROOT], table[at + _ROOT + 1] = root[node], slope[node]
    table[_SUPPORT], table[_BEND], table[_PEAK] = values[0], values[1], 0.51 * (root**2).max()
    return table


@inlined
def _look_up(values: Floats, column: int, u: float) -> float:
    """Interpolate by Hermite's cubic."""
    cells = (len(values) - _ROOT) // 4 - 1
    place = u * (cells / np.pi)
    node = min(int(place), cells - 1)
    at, x = np.uint64(4 * node + column), place - node
    low, near = values[at], values[at + np.uint64(1)]
    rise, far = values[at + np.uint64(4)] - low, values[at + np.uint64(5)]
    return low + x * (near + x * (3 * rise - 2 * near - far + x * (near + far - 2 * rise)))


@inlined
def density(values: Floats, lag: float) -> tuple[float]:
    if lag > values[_SUPPORT]:
        return (0.0,)
    u, stretch = angle(lag, values[_SUPPORT], values[_BEND])
    return (stretch * _look_up(values, _ROOT, u) ** 2 / 2,)


@inlined
def mass(values: Floats, lag: float) -> tuple[float]:
    return (_look_up(values, _MASS, angle(lag, values[_SUPPORT], values[_BEND])[0]),)


@inlined
def log_peak(values: Floats, near: float, far: float) -> float:
    stretch = angle(near, values[_SUPPORT], values[_BEND])[1]
    return np.log(values[_PEAK] * stretch * (near <= values[_SUPPORT]))


@inlined
def reach(values: Floats) -> float:
    return values[_SUPPORT]


@inlined
def propose(values: Floats, rng: np.random.Generator) -> float:
    """Try one lag under the peak, which is far quicker than inverting the mass."""
    lag = values[_SUPPORT] * rng.random()
    drop = log_peak(values, 0.0, lag) - np.log(density(values, lag)[0])
    return lag if drop < rng.standard_exponential() else np.nan
