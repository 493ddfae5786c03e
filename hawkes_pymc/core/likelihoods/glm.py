"""This is the point-process GLM with signed filters on shared decays. The rate of type k is::

    exp(baseline[k] + background[k](t) + sum over events j before t, of type s, and over rungs d, of
        heights[s, k, d] * exp(-decay[d] * (t - t_j)))

It is the fast case of `nonlinear_general`, on the same timeline of nodes. The eight nodes of a
panel fill one vector. The parameters are the `blocks` baseline, decay, heights and background, and
there is no gradient in the decays. The cost is O(MK) for each panel, and O(M²K) for each event.
"""

import math

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import compiled
from hawkes_pymc.core.likelihoods.interface import checked
from hawkes_pymc.core.likelihoods.nonlinear import WEIGHTS
from hawkes_pymc.core.numerics import simd
from hawkes_pymc.core.numerics import vector_maths as vm
from hawkes_pymc.core.numerics.blocks import apart
from hawkes_pymc.core.numerics.simd import LANES, fma, load, store
from hawkes_pymc.timeline import HISTORY, MARK, NEW, PROBE, ROLE, SCORED, TIME, TYPE


@compiled
def value_and_gradient(parameters: Floats, timeline: Floats) -> tuple[float, Floats]:
    """Give the log-likelihood and its gradient."""
    gradient, m, n = np.zeros(len(parameters)), int(timeline[TYPE, 0]), timeline.shape[1]
    baseline, decay, heights, background = apart(parameters, parameters)
    by_baseline, _, by_heights, by_background = apart(parameters, gradient)
    rungs, times, widths = len(decay), timeline[TIME], timeline[MARK]
    if len(baseline) != m or len(heights) != m * m * rungs or len(background) not in (0, m * n):
        raise ValueError("the parameters do not match the events' types or number")
    # As of the time `since`: the faded counts by source, and the drives by target, on each rung.
    level, drives, pulls = np.zeros((m, rungs)), np.zeros((m, rungs)), np.zeros((m, rungs))
    faded, by_drives = vm.aligned_zeros(rungs * LANES), vm.aligned_zeros(m * rungs * LANES)
    kept, value, since, waiting, i = np.empty(rungs), 0.0, times[0], 0, 0
    while i <= n:
        role = timeline[ROLE, i] if i < n else NEW
        if role == PROBE:
            lags = load(times, i) - since
            for d in range(rungs):
                store(faded, d * LANES, vm.exp(lags * -decay[d]))
            for k in range(m):
                drive = simd.splat(baseline[k])
                drive = drive + load(background, k * n + i) if len(background) else drive
                for d in range(rungs):
                    drive = fma(load(faded, d * LANES), drives[k, d], drive)
                pull = -(vm.exp(drive) * load(widths, i) * load(WEIGHTS, 0))
                value, by_baseline[k] = value + simd.total(pull), by_baseline[k] + simd.total(pull)
                if len(background):
                    store(by_background, k * n + i, pull)
                for d in range(rungs):
                    at = (k * rungs + d) * LANES
                    store(by_drives, at, fma(load(faded, d * LANES), pull, load(by_drives, at)))
            i += LANES
            continue
        # Take the rows that share this time together, since ties do not excite.
        waiting, time = i, times[min(i, n - 1)]
        for d in range(rungs):
            kept[d] = 0.0 if role == NEW else math.exp(decay[d] * (since - time))
        while i == waiting or (i < n and times[i] == time and NEW != timeline[ROLE, i] != PROBE):
            if i < n and timeline[ROLE, i] == SCORED:
                k = int(timeline[TYPE, i])
                value, by_baseline[k] = value + baseline[k], by_baseline[k] + 1
                if len(background):
                    value, by_background[k * n + i] = value + background[k * n + i], 1.0
                for d in range(rungs):
                    value, pulls[k, d] = value + drives[k, d] * kept[d], pulls[k, d] + kept[d]
            i += 1
        for k in range(m):
            for d in range(rungs):
                pulls[k, d] += simd.total(load(by_drives, (k * rungs + d) * LANES))
            for s in range(m):
                for d in range(rungs):
                    by_heights[(s * m + k) * rungs + d] += level[s, d] * pulls[k, d]
        pulls[:], by_drives[:], since = 0.0, 0.0, time
        for k in range(m):
            for d in range(rungs):
                level[k, d], drives[k, d] = level[k, d] * kept[d], drives[k, d] * kept[d]
        for j in range(waiting, min(i, n)):
            for d in range(rungs if timeline[ROLE, j] <= HISTORY else 0):
                s = int(timeline[TYPE, j])
                level[s, d] += 1.0
                for k in range(m):
                    drives[k, d] += heights[(s * m + k) * rungs + d]
    return checked(value, gradient)
