"""This map gives what outside shocks add to the intensity at each scored event, and its integral::

    sum over shocks i before t of sizes[i] * weights[k] * kernel[k](t - s_i),  for the type k

So shocks reach any likelihood as a baseline that varies (see `varying`). The parameters are the
weight of each type, and then the `KERNEL` of `general`, with one kernel or one for each type. The
context is the number of the timeline's rows, their times, roles and types, and then the shocks'
times and sequences, in any order. A shock whose time is NaN is padding.

This is a template (see `jit.module_named`) around `general`. See `ops.likelihood` for its use.
"""

from typing import Any

import numpy as np

from hawkes_pymc.arrays import Floats, Pass
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.likelihoods.interface import longest_lag
from hawkes_pymc.timeline import CLOSE, HISTORY, NEW, OPEN, ROLE, SCORED, TIME, TYPE

inner: Any = None
#: The rows of the tape go on with each shock's size and place, and then each kernel's pass.
_SIZE, _PLACE, _PASSES = 3, 4, 5


@compiled
def _merged(context: Floats, sizes: Floats, depth: int) -> Floats:
    """Make a tape that has the shocks, the scored events and the window's edges in order."""
    n, count = int(context[0]), len(sizes)
    rows = context[1 : 1 + 3 * n].reshape(3, n)
    shocks = context[1 + 3 * n :].reshape(2, count)
    order = np.flatnonzero(np.isfinite(shocks[0]))
    if len(order):
        when = shocks[0][order] - shocks[0][order].min()
        order = order[np.argsort(when + 2 * (when.max() + 1e-300) * shocks[1][order])]
    chosen, used, j, sequence = np.empty(n + len(order), np.int64), 0, 0, -1
    for i in range(n):
        role, sequence = rows[ROLE, i], sequence + (rows[ROLE, i] == NEW)
        while j < len(order) and shocks[1, order[j]] < sequence:
            j += 1
        if role not in (NEW, SCORED, OPEN, CLOSE):
            continue
        while role != NEW and j < len(order) and shocks[1, order[j]] == sequence:
            if shocks[0, order[j]] >= rows[TIME, i]:
                break
            chosen[used], used, j = -1 - order[j], used + 1, j + 1
        chosen[used], used = i, used + 1
    tape = np.zeros((depth, used))
    for r in range(used - 1, -1, -1):
        place = chosen[r]
        if place < 0:
            tape[TIME, r], tape[ROLE, r] = shocks[0, -1 - place], HISTORY
            tape[_SIZE, r], tape[_PLACE, r] = sizes[-1 - place], -1 - place
            continue
        for field in (TIME, ROLE, TYPE):
            tape[field, r] = rows[field, place]
        if tape[ROLE, r] == NEW:  # a sequence may begin with a shock
            tape[TIME, r] = tape[TIME, r + 1]
    return tape


@inlined
def _read(parameters: Floats, context: Floats) -> tuple[Floats, Floats, int]:
    """Give the weights, the kernel's block, and how many rows of the tape a pass takes."""
    m = int(context[1 + TYPE * int(context[0])])
    return parameters[:m], parameters[m:], inner.room(parameters[m:], 1, 0).shape[1]


@compiled
def forward(parameters: Floats, sizes: Floats, context: Floats) -> tuple[Floats, float, Floats]:
    """Give the rates, their integral over the window for all types, and a tape."""
    weights, kernel, depth = _read(parameters, context)
    tape = _merged(context, sizes, _PASSES + depth * int(kernel[0]))
    times, roles = tape[TIME], tape[ROLE]
    table = inner.kernel_table(kernel, longest_lag(times, roles))
    rates, total, event = np.zeros(np.count_nonzero(roles == SCORED)), 0.0, 0
    if not len(table) or not (weights.min() >= 0 and tape[_SIZE].min() >= 0):
        return rates, np.inf, tape[:, :0].copy()
    for row, values in enumerate(table):
        first = _PASSES + row * depth
        inner.forward(values, times, roles, tape[_SIZE], tape[first : first + depth])
    for i, role in enumerate(roles):
        if role == SCORED:
            k = int(tape[TYPE, i])
            rates[event], event = weights[k] * tape[_PASSES + k % len(table) * depth, i], event + 1
        for k in range(len(weights) if role == OPEN or role == CLOSE else 0):
            born = weights[k] * tape[_PASSES + k % len(table) * depth, i]
            total += born if role == CLOSE else -born
    return rates, total, tape


@compiled
def backward(forwards: Pass, by_rates: Floats, by_total: float) -> tuple[Floats, Floats]:
    """Give the gradients in the parameters and the sizes, from those in the two results."""
    parameters, sizes, context, _, tape = forwards
    gradient, by_sizes, n = np.zeros(len(parameters)), np.zeros(len(sizes)), tape.shape[1]
    if not n:
        return gradient, by_sizes
    (weights, kernel, depth), times, roles = _read(parameters, context), tape[TIME], tape[ROLE]
    table = inner.kernel_table(kernel, 0.0)
    pulls, event = np.zeros((len(table), n)), 0
    for i, role in enumerate(roles):
        low, high, pull = 0, len(weights) * (role == OPEN or role == CLOSE), by_total
        if role == SCORED:
            low, high, pull = int(tape[TYPE, i]), int(tape[TYPE, i]) + 1, by_rates[event]
        event, pull = event + (role == SCORED), -pull if role == OPEN else pull
        for k in range(low, high):
            gradient[k] += pull * tape[_PASSES + k % len(table) * depth, i]
            pulls[k % len(table), i] += pull * weights[k]
    for row, values in enumerate(table):
        out = tape[_PASSES + row * depth : _PASSES + (row + 1) * depth].copy()
        for d, slope in enumerate(
            inner.by_values(values, times, roles, tape[_SIZE], pulls[row], out)
        ):
            gradient[len(weights) + 1 + d * len(table) + row] += slope
        slopes = inner.by_sizes(values, times, roles, pulls[row], out)
        for i in range(n):
            if roles[i] == HISTORY:
                by_sizes[int(tape[_PLACE, i])] += slopes[i]
    return gradient, by_sizes
