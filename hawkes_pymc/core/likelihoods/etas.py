"""The temporal ETAS likelihood takes O(nK) time and O(K) memory.

The intensity (Ogata, 1988; Laub et al., Definition 3.3) is::

    baseline + sum over events j before t of
        productivity * exp(alpha * (m_j - reference_magnitude)) / (t - t_j + c)**p

Parameters are `(baseline, productivity, alpha, c, p, reference_magnitude)`. The power law is a
mixture of K exponentials (see `omori_mixture`), each with its `level`: the faded sum of the past
events' sizes `exp(alpha * (m_j - reference_magnitude))`. `tilt` is its derivative in alpha.
"""

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.likelihoods.interface import checked, longest_lag, used_rows
from hawkes_pymc.core.numerics import omori_mixture, simd
from hawkes_pymc.core.numerics import vector_maths as vm
from hawkes_pymc.core.numerics.omori_mixture import BY_C, BY_P, RATES, WEIGHTS
from hawkes_pymc.core.numerics.simd import LANES, fma, load, store
from hawkes_pymc.timeline import CLOSE, HISTORY, MARK, NEW, OPEN, ROLE, SCORED, TIME

# Rows are prepared in blocks that stay in the first-level cache.
_BLOCK = 128


@inlined
def in_range(parameters: Floats, span: float) -> bool:
    signs = parameters[0] >= 0 and parameters[1] >= 0 and np.isfinite(parameters.sum())
    return signs and omori_mixture.representable(parameters[3], parameters[4], span)


@inlined
def _prepare(
    parameters: Floats, timeline: Floats, rows: range, mixture: Floats, sizes: Floats, seeds: Floats
) -> None:
    """Write each row's size, and the share that the first eight rates lose in the gap before it."""
    slowest = 0.0 - load(mixture, 0)
    for i in rows:
        at = i - rows.start
        gap = 0.0 if timeline[ROLE, i] == NEW else timeline[TIME, i] - timeline[TIME, i - 1]
        store(seeds, at * LANES, vm.fade(slowest * gap)[1])
        sizes[at] = parameters[2] * (timeline[MARK, i] - parameters[5])
    for at in range(0, rows.stop - rows.start, LANES):
        store(sizes, at, vm.exp(load(sizes, at)))


@compiled
def value_and_gradient(parameters: Floats, timeline: Floats) -> tuple[float, Floats]:
    """Give the log-likelihood and its gradient in every parameter, from one pass."""
    return evaluate(parameters, timeline, np.bool_(True), np.empty(0))


@compiled
def with_background(
    parameters: Floats, timeline: Floats, background: Floats
) -> tuple[float, Floats]:
    """Give the log-likelihood and its gradient, with `background` added as in `varying`."""
    return evaluate(parameters, timeline, np.bool_(True), background)


@compiled
def without_rates(parameters: Floats, timeline: Floats) -> tuple[float, Floats]:
    """Give minus the compensator, and its gradient."""
    return evaluate(parameters, timeline, np.bool_(False), np.empty(0))


@compiled
def evaluate(
    parameters: Floats, timeline: Floats, with_rates: bool, background: Floats
) -> tuple[float, Floats]:
    """Give the log-likelihood, or minus the compensator if not `with_rates`, and its gradient."""
    n = used_rows(timeline)
    span = longest_lag(timeline[TIME], timeline[ROLE, :n])
    if not in_range(parameters, span):
        return -np.inf, np.zeros(6)
    baseline, productivity, alpha, c, p, reference = parameters
    mixture = omori_mixture.mixture(c, p, span)
    k, squaring, height = mixture.shape[1], p <= omori_mixture.SQUARING_UP_TO, c**-p
    level, tilt = vm.aligned_zeros(k), vm.aligned_zeros(k)
    # For each rate, its integral over the window times the rate: all that entered less all that
    # is left. That costs nothing between the window's edges.
    spent, spent_tilt = vm.aligned_zeros(k), vm.aligned_zeros(k)
    sizes, seeds = vm.aligned_zeros(_BLOCK), vm.aligned_zeros(_BLOCK * LANES)

    zero, is_open = simd.splat(0.0), False
    d_scale = d_alpha = d_c = d_p = zero
    value, product, d_baseline, exposure, opened, event = 0.0, 1.0, 0.0, 0.0, 0.0, 0
    # Events wait until time moves on, so that ties do not excite each other.
    waiting, waiting_tilt, entered, entered_tilt = 0.0, 0.0, 0.0, 0.0
    for first in range(0, n, _BLOCK):
        rows = range(first, min(first + _BLOCK, n))
        _prepare(parameters, timeline, rows, mixture, sizes, seeds)
        for i in rows:
            time, role = timeline[TIME, i], timeline[ROLE, i]
            if role == NEW:
                level[:], tilt[:], waiting, waiting_tilt = 0.0, 0.0, 0.0, 0.0
                continue
            gap, entering, entering_tilt = time - timeline[TIME, i - 1], 0.0, 0.0
            if gap > 0:
                entering, entering_tilt, waiting, waiting_tilt = waiting, waiting_tilt, 0.0, 0.0
            lost = load(seeds, (i - first) * LANES)
            excited = by_alpha = by_c = by_p = zero
            for j in range(0, k, LANES):
                kept = 1.0 - lost if squaring else vm.fade(load(mixture, j) * -gap)[0]
                lost = fma(lost, kept, lost)  # 1 - kept**2, exact also where kept is near 1
                now = kept * (load(level, j) + entering)
                now_tilt = kept * (load(tilt, j) + entering_tilt)
                store(level, j, now)
                store(tilt, j, now_tilt)
                weights = load(mixture, WEIGHTS * k + j)
                excited, by_alpha = fma(weights, now, excited), fma(weights, now_tilt, by_alpha)
                by_c = fma(load(mixture, BY_C * k + j), now, by_c)
                by_p = fma(load(mixture, BY_P * k + j), now, by_p)

            if role <= HISTORY:
                size = sizes[i - first]
                size_tilt = size * (timeline[MARK, i] - reference)
                waiting, waiting_tilt = waiting + size, waiting_tilt + size_tilt
                if is_open:
                    entered, entered_tilt = entered + size, entered_tilt + size_tilt
                if role == SCORED and with_rates:
                    rate = baseline + productivity * height * simd.total(excited)
                    if len(background):
                        rate += background[event]
                        background[event], event = 1.0 / rate, event + 1
                    product *= rate
                    if not 1e-50 < product < 1e50:
                        value, product = value + np.log(product), 1.0
                    inverse = 1.0 / rate
                    d_baseline += inverse
                    d_scale = fma(excited, inverse, d_scale)
                    d_alpha = fma(by_alpha, inverse, d_alpha)
                    d_c, d_p = fma(by_c, inverse, d_c), fma(by_p, inverse, d_p)
            elif role == OPEN or role == CLOSE:
                sign, is_open = 1.0 if role == OPEN else -1.0, role == OPEN
                exposure, opened = exposure + (0.0 if role == OPEN else time - opened), time
                for j in range(0, k, LANES):
                    store(spent, j, fma(load(level, j) + waiting, sign, load(spent, j)))
                    store(
                        spent_tilt, j, fma(load(tilt, j) + waiting_tilt, sign, load(spent_tilt, j))
                    )

    children = zero
    for j in range(0, k, LANES):
        rates, weights = load(mixture, RATES * k + j), load(mixture, WEIGHTS * k + j)
        area = (load(spent, j) + entered) / rates
        children += weights * area
        d_alpha = d_alpha - weights * (load(spent_tilt, j) + entered_tilt) / rates
        d_c = d_c - load(mixture, BY_C * k + j) * area
        d_p = d_p - load(mixture, BY_P * k + j) * area
    scale, gradient = productivity * height, np.empty(6)
    gradient[0] = d_baseline - exposure
    gradient[1] = height * simd.total(d_scale - children)
    gradient[2] = scale * simd.total(d_alpha)
    gradient[3] = scale * simd.total(d_c)
    gradient[4] = scale * simd.total(d_p)
    gradient[5] = -alpha * productivity * gradient[1]
    value += np.log(product) - baseline * exposure - scale * simd.total(children)
    return checked(value, gradient)
