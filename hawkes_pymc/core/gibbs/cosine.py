"""This module draws the parents under a cosine kernel, and scores its coefficients given them.

The method is that of Zhang et al., Section 3. Given the angles u of the children's lags, the
coefficients have this log density, less a quadratic form (Eq 15)::

    sum over children of log(f(u)**2),  where f(u) = sum of coefficients[k] * norm(k) * cos(k u)

With K terms, that sum costs O(K) for each child. Drawing a parent costs at most the number of
events within the kernel's support.
"""

import numpy as np

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.jit import compiled
from hawkes_pymc.core.kernels.cosine import density, norm, reach
from hawkes_pymc.core.likelihoods.cosine import in_series, squared
from hawkes_pymc.core.numerics import simd
from hawkes_pymc.core.numerics import vector_maths as vm
from hawkes_pymc.core.numerics.simd import LANES, fma, load, store, where
from hawkes_pymc.timeline import BACKGROUND, HISTORY, NEW, ROLE, SCORED, TIME, TYPE

_PROPOSALS, _TURNS = 6, 4


@compiled
def log_squares(coefficients: Floats, cosines: Floats) -> tuple[float, Floats, Floats]:
    """Sum `log(f**2)` over the angles with these cosines. It is -inf unless each f is positive.

    Also returns its gradient, and the moments whose `cosine.gram` is minus its Hessian.
    """
    terms, padded = len(coefficients), np.zeros(vm.padded(len(cosines)))
    padded[: len(cosines)] = cosines
    sums, waves = np.zeros(3 * terms * LANES), np.empty(2 * terms * LANES)
    product, exponent = simd.splat(1.0), simd.splat(0.0)
    for at in range(0, len(cosines), LANES):
        x, root = load(padded, at), simd.splat(0.0)
        now, before = simd.splat(1.0), x
        for k in range(2 * terms):
            store(waves, k * LANES, now)
            now, before = (x + x) * now - before, now
        for k in range(terms):
            root = fma(load(waves, k * LANES), coefficients[k] * norm(k), root)
        is_real = load(vm.LANE_NUMBERS, 0) < len(cosines) - at
        product, exponent = vm.multiply(product, exponent, where(is_real, root, 1.0))
        inverse = where(is_real, 1.0 / root, 0.0)
        for k in range(0, terms * LANES, LANES):
            store(sums, k, fma(load(waves, k), inverse, load(sums, k)))
        for k in range(0, 2 * terms * LANES, LANES):
            store(
                sums,
                terms * LANES + k,
                fma(load(waves, k), inverse * inverse, load(sums, terms * LANES + k)),
            )
    totals = np.empty(3 * terms)
    for k in range(3 * terms):
        totals[k] = 2 * simd.total(load(sums, k * LANES)) * (norm(k) if k < terms else 1.0)
    return 2 * vm.log_total(product, exponent), totals[:terms], totals[terms:]


@compiled
def _times(matrix: Floats, x: Floats) -> Floats:
    found = np.zeros(len(matrix))
    for i in range(len(matrix)):
        for k in range(len(x)):
            found[i] += matrix[i, k] * x[k]
    return found


@compiled
def _log_children(basis: Floats, x: Floats) -> float:
    """Sum `log(f**2)` at the children, whatever the signs of f."""
    total, product = 0.0, 1.0
    for f in _times(basis, x):
        product *= f * f
        if not 1e-100 < product < 1e100:
            total, product = total + np.log(product), 1.0
    return total + np.log(product)


@compiled
def corrected(
    x: Floats,
    cosines: Floats,
    mode: Floats,
    root: Floats,
    precision: Floats,
    pull: Floats,
    rng: np.random.Generator,
) -> Floats:
    """Move the coefficients `x` so that their exact law given the parents is kept.

    The Laplace approximation has this `mode`, and the upper Cholesky factor `root` of its
    precision. The first proposal is a draw from it, as in the paper. Where the exact law has the
    heavier tail that is seldom accepted, so the others go only part of the way to such a draw.

    The exact law's normal factor has this `precision` and `pull`.
    """
    terms, basis = len(x), np.empty((len(cosines), len(x)))
    for i, cosine in enumerate(cosines):
        now, before = 1.0, cosine
        for k in range(terms):
            basis[i, k], now, before = norm(k) * now, 2 * cosine * now - before, now
    # The exact law is even if the prior has a mean of 0, so the approximation has two images.
    centre = mode if pull.any() or x[0] >= 0 else -mode
    height = -np.inf
    for step in range(-1, _PROPOSALS):
        noise = np.empty(terms)
        for k in range(terms - 1, -1, -1):
            noise[k] = rng.standard_normal()
            for j in range(k + 1, terms):
                noise[k] -= root[k, j] * noise[j]
            noise[k] /= root[k, k]
        share = 0.0 if step < 0 else 1.0 if step == 0 else rng.random() ** 2
        y = centre + np.sqrt(1 - share**2) * (x - centre) + share * noise
        excess = _log_children(basis, y) + np.sum(y * (pull - _times(precision, y) / 2))
        excess += np.sum(_times(root, y - centre) ** 2) / 2
        is_same_side = pull.any() or (y[0] >= 0) == (x[0] >= 0)
        if is_same_side and excess > height - rng.standard_exponential():
            x, height = y, excess
    return x


@compiled
def _log_likelihood(x: Floats, data: tuple[Floats, Floats, Floats, Floats]) -> float:
    sums, areas, timeline, baselines = data
    m = int(timeline[TYPE, 0])
    series = squared(x, m)
    logs = in_series(np.zeros(m), series, sums, timeline, baselines.copy())[0]
    return logs - np.sum(series.reshape(m, -1) * areas)


@compiled
def turned(
    x: Floats,
    mean: Floats,
    sd: Floats,
    data: tuple[Floats, Floats, Floats, Floats],
    rng: np.random.Generator,
) -> Floats:
    """Move all the coefficients by elliptical slices (Murray, Adams and MacKay, 2010).

    Given the parents, f cannot pass through 0 at any child. Here they are summed out, so it can.
    `data` holds the sums and areas of `design`, the timeline, and the baseline at each event.
    """
    height, other = _log_likelihood(x, data), np.empty(len(x))
    for _ in range(_TURNS):
        for k in range(len(x)):
            other[k] = sd[k] * rng.standard_normal()
        floor, angle = height - rng.standard_exponential(), 2 * np.pi * rng.random()
        low, high = angle - 2 * np.pi, angle
        while high - low > 1e-12:
            y = mean + (x - mean) * np.cos(angle) + other * np.sin(angle)
            value = _log_likelihood(y, data)
            if value > floor:
                x, height = y, value
                break
            low, high = (angle, high) if angle < 0 else (low, angle)
            angle = low + (high - low) * rng.random()
    return x


@compiled
def parent_rows(
    table: Floats, timeline: Floats, baselines: Floats, rates: Floats, rng: np.random.Generator
) -> Ints:
    """Draw the row of each scored event's parent (Eqs 9 and 10), given its baseline and rate."""
    m, support = int(timeline[TYPE, 0]), reach(table[0])
    parents, event = np.full(len(rates), BACKGROUND), 0
    for i in range(timeline.shape[1]):
        if timeline[ROLE, i] != SCORED:
            continue
        left = rng.random() * rates[event] - baselines[event]
        for j in range(i - 1, -1, -1):
            lag = timeline[TIME, i] - timeline[TIME, j]
            if left < 0 or timeline[ROLE, j] == NEW or lag > support:
                break
            if timeline[ROLE, j] <= HISTORY and lag > 0:
                left -= density(table[int(timeline[TYPE, j] * m + timeline[TYPE, i])], lag)[0]
                parents[event] = j
        event += 1
    return parents
