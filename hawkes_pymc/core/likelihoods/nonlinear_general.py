"""This is the nonlinear likelihood with any kernel and baseline. The intensity of type k is::

    link(baseline[k] + background[k](t) + sum over events j before t, of type s, of
        weight[s, k] * kernel[s, k](t - t_j))

This is a template (see `jit.module_named`) around `general`, whose passes give the drive. The
link is that of `nonlinear`. Its integral has no closed form, so `with_nodes` cuts the window into
panels, each with eight Gauss-Legendre nodes. Where the link bends within a panel, the polynomial
through those nodes is integrated by a finer rule.

The parameters are the `blocks` kernel, baseline and weight as in `general`, the softness, and the
background by type and row of the timeline, which may be empty.

The cost is that of `general` on a timeline in which every node is one more scored row.
"""

import math
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.likelihoods.interface import OWN, RATE, TOTAL, checked, longest_lag
from hawkes_pymc.core.likelihoods.nonlinear import EXP, NODES, WEIGHTS, link, log_link
from hawkes_pymc.core.numerics.blocks import apart
from hawkes_pymc.core.numerics.simd import LANES
from hawkes_pymc.timeline import CLOSE, HISTORY, MARK, NEW, OPEN, PROBE, ROLE, SCORED, TIME, TYPE

inner: Any = None
_PARTS = 16  # of a panel, in the finer rule
#: From the values at a panel's nodes to those at the finer rule's.
_FINER = np.vander(((np.arange(_PARTS)[:, None] + NODES) / _PARTS).ravel(), LANES) @ np.linalg.inv(
    np.vander(NODES, LANES)
)


def with_nodes(
    timeline: Floats, shortest: float, growth: float, lags: Floats, cuts: Floats
) -> Floats:
    """Insert a PROBE at each node, whose MARK is the panel's width there.

    After each event the panels grow from the `shortest` by the factor `growth`. They also end at
    these `lags` after every event, and at the times `cuts`. In the first one the nodes crowd
    towards the event, where a kernel may be steep or infinite.
    """
    ladder = shortest * growth ** np.arange(
        np.log(np.ptp(timeline[TIME]) / shortest) / np.log(growth)
    )
    parts = np.split(timeline[: MARK + 1], np.flatnonzero(timeline[ROLE] == NEW)[1:], axis=1)
    for s, part in enumerate(parts):
        times, roles = part[TIME], part[ROLE]
        events = np.unique(times[roles <= HISTORY])
        rungs = (events[:, None] + ladder)[ladder < np.diff(events, append=times[-1])[:, None]]
        edges = np.unique(np.concatenate([times, cuts, rungs, np.add.outer(events, lags).ravel()]))
        opened = np.cumsum(1 * (roles == OPEN) - (roles == CLOSE))
        is_open = opened[times.searchsorted(edges[:-1], "right") - 1] > 0
        lo, widths = edges[:-1][is_open, None], np.diff(edges)[is_open, None]
        power = np.where(np.isin(lo, events), 4, 1)
        probes = np.zeros((MARK + 1, lo.size * LANES))
        probes[TIME] = np.maximum(lo + widths * NODES**power, np.nextafter(lo, np.inf)).ravel()
        probes[ROLE], probes[MARK] = PROBE, (widths * power * NODES ** (power - 1)).ravel()
        places = times.searchsorted(lo.ravel(), "right").repeat(LANES)
        parts[s] = np.insert(part, places, probes, axis=1)
    return np.ascontiguousarray(np.hstack(parts))


@inlined
def _slope(drive: float, softness: float) -> float:
    if softness == EXP:
        return math.exp(drive)
    return 1 / (1 + math.exp(-drive / softness)) if softness else 1.0 * (drive > 0)


@inlined
def _area(drives: Floats, widths: Floats, softness: float, by_drives: Floats) -> float:
    """Integrate the link over one panel, and take the gradient of that from `by_drives`."""
    low, high, area = drives.min(), drives.max(), 0.0
    if softness == EXP or high - low <= 4 * max(low, -high, 0.0) + softness:
        for j in range(LANES):
            area += WEIGHTS[j] * widths[j] * link(drives[j], softness)
            by_drives[j] -= WEIGHTS[j] * widths[j] * _slope(drives[j], softness)
        return area
    for i, row in enumerate(_FINER):
        drive = weight = 0.0
        for j in range(LANES):
            drive, weight = drive + row[j] * drives[j], weight + row[j] * widths[j]
        weight *= WEIGHTS[i % LANES] / _PARTS
        area, pull = area + weight * link(drive, softness), weight * _slope(drive, softness)
        for j in range(LANES):
            by_drives[j] -= pull * row[j]
    return area


@compiled
def _evaluate(parameters: Floats, timeline: Floats, found: Floats) -> tuple[float, Floats]:
    """Give the log-likelihood and its gradient, or add the trace to a non-empty `found`."""
    gradient, m, n = np.zeros(len(parameters)), int(timeline[TYPE, 0]), timeline.shape[1]
    kernel, baseline, weight, (softness,), background = apart(parameters, parameters)
    by_kernel, by_baseline, by_weight, _, by_background = apart(parameters, gradient)
    if len(baseline) != m or len(weight) != m * m or len(background) not in (0, m * n):
        raise ValueError("the parameters do not match the events' types or number")
    table = inner.kernel_table(kernel, longest_lag(timeline[TIME], timeline[ROLE]))
    if not len(table):
        found[:] = np.nan
        return -np.inf, gradient
    roles = np.where(timeline[ROLE] == NEW, NEW, SCORED)  # so that the passes read every row
    sizes, value = 1.0 * (timeline[ROLE : ROLE + 1] <= HISTORY), 0.0
    out, pulls = inner.room(kernel, m, n), np.zeros((m, n))
    out[:] = 0.0
    for k in range(m):
        if k == 0 or len(table) > 1:
            inner.excite(table, sizes, timeline, roles, k, out)
        drives = (
            background[k * n : (k + 1) * n] + baseline[k]
            if len(background)
            else np.full(n, baseline[k])
        )
        for s in range(m):
            drives += weight[s * m + k] * out[s, 0]
        by_drives, spent, left = np.zeros(n), 0.0, 0
        for i in range(n):
            is_ours, left = min(timeline[TYPE, i], m - 1) == k, left - 1
            if timeline[ROLE, i] == PROBE and timeline[MARK, i] and left <= 0:
                panel, left = slice(i, i + LANES), LANES
                spent += _area(drives[panel], timeline[MARK, panel], softness, by_drives[panel])
            rate = link(drives[i], softness) if found.size else 0.0
            if timeline[ROLE, i] == SCORED and is_ours:
                log_rate, by_drives[i], rate = log_link(drives[i], softness)
                value += log_rate
            if found.size:
                found[TOTAL, i] += spent
                if is_ours:
                    found[RATE, i], found[OWN, i] = rate, spent
        value, by_baseline[k] = value - spent, by_drives.sum()
        if len(background):
            by_background[k * n : (k + 1) * n] = by_drives
        for s in range(m):
            by_weight[s * m + k] = (by_drives * out[s, 0]).sum()
            pulls[s] += weight[s * m + k] * by_drives
        if (k == m - 1 or len(table) > 1) and not found.size:
            inner.pull_back(table, sizes, timeline, roles, k, out, pulls, by_kernel, pulls[:0])
            pulls[:] = 0.0
    return checked(value, gradient)


@compiled
def value_and_gradient(parameters: Floats, timeline: Floats) -> tuple[float, Floats]:
    """Give the log-likelihood and its gradient in all but the softness."""
    return _evaluate(parameters, timeline, np.empty((3, 0)))


@compiled
def trace(parameters: Floats, timeline: Floats) -> Floats:
    """Give the intensity and the compensators at every row."""
    found = np.zeros((3, timeline.shape[1]))
    _evaluate(parameters, timeline, found)
    return found
