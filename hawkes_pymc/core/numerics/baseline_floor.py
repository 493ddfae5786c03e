"""This `NoiseMap` keeps the rectified model's baselines where the likelihood is positive.

Every event needs a positive drive, so each baseline has a floor, given the weights and decays.
Under inhibition the posterior leans on that floor, and NUTS diverges each time that it steps
through. So NUTS samples a stand-in that has no floor::

    log(baseline) = log(floor) + ease * softplus((log(stand_in) - log(floor)) / ease)

The density moves the prior from the stand-in to the baseline, and adds the Jacobian. The posterior
is thus exact at any `ease`. Parameters are `weight` and `decay` (each M x M). The context is `ease`
(M), the baselines' table for `priors`, and the timeline's first three fields.

Finding the floors costs O(n * M**2).
"""

import math

import numpy as np

from hawkes_pymc.arrays import Floats, Pass
from hawkes_pymc.core.jit import compiled
from hawkes_pymc.core.numerics import simd
from hawkes_pymc.core.numerics import vector_maths as vm
from hawkes_pymc.core.numerics.priors import log_prior
from hawkes_pymc.core.numerics.simd import LANES, fma, load, store
from hawkes_pymc.timeline import HISTORY, NEW, ROLE, SCORED, TIME, TYPE

# The tape's rows are by target: these, and then that drive's derivatives in the weights and decays.
_LOWEST, _SHARE, _BY_BASELINE, _BY_STAND_IN, _SLOPES = range(5)


@compiled
def _lowest(weight: Floats, decay: Floats, rows: Floats, k: int, tape: Floats) -> None:
    """Put on the tape the lowest excitation at any scored event of type k, if one is negative."""
    m = (len(tape) - _SLOPES) // 2
    work = vm.aligned_zeros(5 * vm.padded(m)).reshape(5, -1)
    decays, jumps, level, slope, waiting = work[0], work[1], work[2], work[3], work[4]
    for s in range(m):
        decays[s], jumps[s] = decay[s * m + k], decay[s * m + k] * weight[s * m + k]
    for i in range(rows.shape[1]):
        role, own, total = rows[ROLE, i], int(rows[TYPE, i]), simd.splat(0.0)
        if role == NEW:
            level[:], slope[:], waiting[:] = 0.0, 0.0, 0.0
            continue
        gap = rows[TIME, i] - rows[TIME, i - 1]
        for s in range(0, m, LANES):
            if gap > 0:
                kept, then = vm.exp(load(decays, s) * -gap), load(level, s) + load(waiting, s)
                store(level, s, kept * then)
                store(slope, s, kept * fma(then, gap, load(slope, s)))
            is_own = load(vm.LANE_NUMBERS, 0) == (own - s if role <= HISTORY else -1)
            store(waiting, s, load(waiting, s) * (gap <= 0) + simd.where(is_own, 1.0, 0.0))
            total = fma(load(jumps, s), load(level, s), total)
        if role == SCORED and own == k and simd.total(total) < tape[_LOWEST]:
            tape[_LOWEST] = simd.total(total)
            for s in range(m):
                tape[_SLOPES + s] = decays[s] * level[s]
                tape[_SLOPES + m + s] = weight[s * m + k] * (level[s] - decays[s] * slope[s])


@compiled
def forward(parameters: Floats, stand_ins: Floats, context: Floats) -> tuple[Floats, float, Floats]:
    """Give the baselines, the log density that makes their law exact, and a tape for `backward`."""
    m, density = len(stand_ins), 0.0
    baselines, tape = stand_ins.copy(), np.zeros((m, _SLOPES + 2 * m))
    rows = context[6 * m :].reshape(3, -1)
    for k in range(m):
        _lowest(parameters[: m * m], parameters[m * m :], rows, k, tape[k])
        if not tape[k, _LOWEST] < 0:
            continue
        ease, floor = context[k], math.log(-tape[k, _LOWEST])
        z = (np.log(stand_ins[k]) - floor) / ease
        soft = np.logaddexp(0.0, z)
        baselines[k], tape[k, _SHARE] = math.exp(floor + ease * soft), math.exp(z - soft)
        prior = context[m + k], context[2 * m + k], context[3 * m + k]
        new, by_new = log_prior(*prior, baselines[k])
        old, by_old = log_prior(*prior, stand_ins[k])
        density += z - soft + np.log(baselines[k] / stand_ins[k]) + new - old
        tape[k, _BY_BASELINE] = 1 + baselines[k] * by_new
        tape[k, _BY_STAND_IN] = 1 + stand_ins[k] * by_old
    return baselines, density, tape


@compiled
def backward(forwards: Pass, by_baselines: Floats, by_density: float) -> tuple[Floats, Floats]:
    """Give the gradients in the parameters and the stand-ins, from those in the two results."""
    parameters, stand_ins, context, baselines, tape = forwards
    m, by_parameters, by_stand_ins = len(stand_ins), np.zeros(len(parameters)), by_baselines.copy()
    for k in range(m):
        if not tape[k, _LOWEST] < 0:
            continue
        by_log = by_baselines[k] * baselines[k] + by_density * tape[k, _BY_BASELINE]
        by_height = by_log * tape[k, _SHARE] + by_density * (1 - tape[k, _SHARE]) / context[k]
        by_stand_ins[k] = (by_height - by_density * tape[k, _BY_STAND_IN]) / stand_ins[k]
        for s in range(2 * m):
            by_parameters[s * m + k] = (
                (by_log - by_height) / tape[k, _LOWEST] * tape[k, _SLOPES + s]
            )
    return by_parameters, by_stand_ins
