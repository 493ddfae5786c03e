"""This is the renewal Hawkes likelihood (Laub et al., Section 3.3), with exponential kernels.

With `hazard` that of the Gamma or Weibull waits, the intensity of type k is::

    hazard[k](observed time since the last immigrant of type k)
        + sum over events j before t, of type s, of
              branching[s, k] * decay[s, k] * exp(-decay[s, k] * (t - t_j))

Which events are immigrants is summed out. The cost is O(n * M**2) plus that of `last_immigrant`.

Each type's immigrants have independent waits, counted in observed time from the first start. Given
the excitation at its events, each type and sequence is a problem of its own for `last_immigrant`.

Parameters are 1 for Gamma waits or 0 for Weibull, `waiting_shape` (M), `waiting_scale` (M),
`branching` (M x M) and `decay` (M x M). Stretches that were watched before a split (see `timeline`)
inform who the last immigrant was, so the likelihood is that of everything less that of those.
"""

import math

import numpy as np

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.jit import compiled
from hawkes_pymc.core.likelihoods import exponential, last_immigrant
from hawkes_pymc.core.likelihoods.interface import OWN, RATE, TOTAL, checked, used_rows
from hawkes_pymc.core.numerics import waits
from hawkes_pymc.core.numerics.simd import LANES
from hawkes_pymc.timeline import CLOSE, HISTORY, MARK, NEW, OPEN, PROBE, ROLE, SCORED, TIME, TYPE

#: The baseline of the excitation, which keeps its logarithm finite.
_FLOOR = 1e-200


@compiled
def excitation_of(parameters: Floats, m: int) -> Floats:
    """Give the parameters of `exponential`, or an empty array if the waits' are out of range."""
    if len(parameters) != 1 + 2 * m + 2 * m * m:
        raise ValueError("the parameters and the events have different numbers of types")
    own = parameters[1 + m :].copy()
    for k in range(m):
        if not (0.01 < parameters[1 + k] < 1e4 and 1e-90 < own[k] < 1e90):
            return np.empty(0)
        own[k] = _FLOOR
    return own


@compiled
def _unsplit(timeline: Floats, keeps_window: bool) -> Floats:
    """Copy the timeline with its watched stretches scored, and its window too if `keeps_window`.

    The result is empty if no stretch was watched.
    """
    n, is_watched, has_any = used_rows(timeline), False, False
    for i in range(n):
        has_any |= timeline[ROLE, i] == PROBE and timeline[MARK, i] != 0
    out = timeline[:, : n * has_any].copy()
    for i in range(n * has_any):
        role = timeline[ROLE, i]
        if role == PROBE and timeline[MARK, i]:
            is_watched = timeline[MARK, i] > 0
            out[ROLE, i] = OPEN if is_watched else CLOSE
        elif role == HISTORY and is_watched:
            out[ROLE, i] = SCORED
        elif not keeps_window and (role == SCORED or role == OPEN or role == CLOSE):
            out[ROLE, i] = HISTORY if role == SCORED else PROBE
    return out


@compiled
def observed_clock(timeline: Floats) -> tuple[Floats, Ints]:
    """Give each row's observed time since its sequence began, and where each sequence begins."""
    n, is_open, count = used_rows(timeline), False, 0
    clock, edges = np.zeros(n), np.empty(n + 1, np.int64)
    for i in range(n):
        role = timeline[ROLE, i]
        if role == NEW:
            edges[count], count = i, count + 1
        else:
            clock[i] = clock[i - 1] + is_open * (timeline[TIME, i] - timeline[TIME, i - 1])
        is_open = role == OPEN or (is_open and role != CLOSE)
    edges[count] = n
    return clock, edges[: count + 1]


@compiled
def _problem(
    timeline: Floats, clock: Floats, excited: Floats, first: int, last: int, k: int, scale: float
) -> tuple[Ints, Floats, Floats, float]:
    """Give the rows of type k's events, and their `x`, `logs` and `end` for `last_immigrant`."""
    rows, count = np.full(last - first, first), 1
    for i in range(first, last):
        if timeline[ROLE, i] == SCORED and timeline[TYPE, i] == k:
            rows[count], count = i, count + 1
    x, logs = np.zeros(count + LANES), np.zeros(count)
    for j in range(1, count):
        x[j], logs[j] = clock[rows[j]], math.log(excited[rows[j]] * scale)
    return rows[:count], x, logs, clock[last - 1]


@compiled
def smoothed(
    parameters: Floats, timeline: Floats, linked_type: int
) -> tuple[float, Floats, Floats, list[tuple[float, float]]]:
    """Give the log-likelihood and its gradient, for a timeline with no watched stretches.

    Also returns, for each scored event, the baseline that would give it its chance of being an
    immigrant; and the likely waits of `linked_type`, as in `last_immigrant.smoothed`.
    """
    m, gradient, links = int(timeline[TYPE, 0]), np.zeros(len(parameters)), [(1.0, 0.0)]
    own, none = excitation_of(parameters, m), links[:0]
    if not len(own) or not exponential.in_range(own, timeline):
        return -np.inf, gradient, own, links
    excited = exponential.trace(own, timeline, np.bool_(False))[RATE]
    clock, edges = observed_clock(timeline)
    by_row, value = np.zeros(len(clock)), 0.0
    for k in range(m):
        scale = parameters[1 + m + k]
        law = waits.law_of(parameters[0] > 0, parameters[1 + k], scale)
        for s in range(len(edges) - 1):
            rows, x, logs, end = _problem(
                timeline, clock, excited, edges[s], edges[s + 1], k, scale
            )
            total, by_shape, by_log, immigrant, child = last_immigrant.smoothed(
                law, x, logs, end, links if k == linked_type else none
            )
            value += total - (len(rows) - 1) * math.log(scale)
            gradient[1 + k] += by_shape
            gradient[1 + m + k] -= by_log / scale
            for j in range(1, len(rows)):
                by_row[rows[j]] = excited[rows[j]] * immigrant[j] / max(child[j], 1e-30)
    # With those baselines, the exponential likelihood has the same gradient in the excitation.
    baselines, count, product = np.empty(len(clock)), 0, 1.0
    for i in range(len(clock)):
        if timeline[ROLE, i] == SCORED:
            baselines[count], count = by_row[i], count + 1
            product *= by_row[i] + excited[i]
            if not 1e-50 < product < 1e50:
                value, product = value - np.log(product), 1.0
    baselines, value = baselines[:count], value - np.log(product)
    rest, slopes = exponential.evaluate(
        own, timeline, np.bool_(False), np.bool_(True), baselines.copy()
    )
    for i in range(m, len(own)):
        gradient[1 + m + i] = slopes[i]
    return value + rest, gradient, baselines, links


@compiled
def value_and_gradient(parameters: Floats, timeline: Floats) -> tuple[float, Floats]:
    """Give the log-likelihood and its gradient."""
    whole, no_type = _unsplit(timeline, np.bool_(True)), np.int64(-1)
    value, gradient, _, _ = smoothed(parameters, whole if whole.size else timeline, no_type)
    if whole.size:
        before, slopes, _, _ = smoothed(parameters, _unsplit(timeline, np.bool_(False)), no_type)
        value, gradient = value - before, gradient - slopes
    return checked(value, gradient)


@compiled
def trace(parameters: Floats, timeline: Floats) -> Floats:
    """Give the intensity and compensators at every row, given only the events before it."""
    n, m = used_rows(timeline), int(timeline[TYPE, 0])
    own, whole = excitation_of(parameters, m), _unsplit(timeline, np.bool_(True))
    if not len(own) or not exponential.in_range(own, timeline):
        return np.full((3, n), np.nan)
    out = exponential.trace(own, timeline, np.bool_(False))
    whole = whole if whole.size else timeline
    excited, (clock, edges) = out[RATE].copy(), observed_clock(whole)
    for k in range(m):
        scale = parameters[1 + m + k]
        law = waits.law_of(parameters[0] > 0, parameters[1 + k], scale)
        spent, is_open = 0.0, False
        for s in range(len(edges) - 1):
            rows, x, logs, end = _problem(whole, clock, excited, edges[s], edges[s + 1], k, scale)
            heights, oldest = last_immigrant.forward(law, x, logs, end)
            terms, seen, before = np.empty(len(logs) + 2 * LANES), 1, 0.0
            for i in range(edges[s], edges[s + 1]):
                role = timeline[ROLE, i]
                state = (law, x, heights, oldest[seen - 1], seen, clock[i], terms)
                quiet = last_immigrant.silence(*state)[0]
                spent, before = spent + is_open * (before - quiet), quiet
                is_open = role == OPEN or (is_open and role != CLOSE)
                out[TOTAL, i] += spent
                if min(timeline[TYPE, i], m - 1) == k:
                    out[RATE, i] += math.exp(last_immigrant.arrival(*state) - quiet) / scale
                    out[OWN, i] += spent
                if seen < len(rows) and rows[seen] == i:
                    before, seen = np.logaddexp(quiet, heights[seen]), seen + 1
    return out


@compiled
def draw_immigrants(
    parameters: Floats, timeline: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Draw which events are immigrants, for a timeline with no watched stretches.

    Returns an array with 1 at their rows, and by sequence and type the observed time since the last
    immigrant.
    """
    m = int(timeline[TYPE, 0])
    excited = exponential.trace(excitation_of(parameters, m), timeline, np.bool_(False))[RATE]
    clock, edges = observed_clock(timeline)
    flags, ages = np.zeros(len(clock)), np.empty((len(edges) - 1, m))
    for k in range(m):
        scale = parameters[1 + m + k]
        law = waits.law_of(parameters[0] > 0, parameters[1 + k], scale)
        for s in range(len(edges) - 1):
            rows, x, logs, end = _problem(
                timeline, clock, excited, edges[s], edges[s + 1], k, scale
            )
            chosen = last_immigrant.drawn(law, x, logs, end, rng)
            for j in chosen:
                flags[rows[j]] = 1.0
            ages[s, k] = end - x[chosen[0]]
    return flags, ages
