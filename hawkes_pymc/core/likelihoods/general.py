"""This is the likelihood of every linear model, with its gradient in every parameter.

In sequence q, the intensity of type k at time t is::

    levels[q] * (baseline[k] + background(t)) + factors[q] * sum over events j before t of
        sizes[j, k] * branching[s, k] * kernel[s, k](t - t_j),  where s is the type of event j

This is a template (see `jit.module_named`) around a kernel. One pass of the kernel for each source
type gives the sums, and a second gives their gradient. If the kernel or the sizes differ between
targets, there are such passes for each target. The other modules here are faster special cases.

The parameters are the `blocks` named below, and an empty one stands for ones. `KERNEL` holds the
number of different kernels (1, M or M²), and then each of their values for all of them in turn.
`SIZES` has one entry for each event, history included, or M. `SHARES` has one for each LEVEL row
of the timeline: the factor on the compensator of that row's type from then on.

There are thus M or M**2 passes in each direction, and each kernel's module states what one costs.
"""

from typing import Any

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.likelihoods.interface import (
    OWN,
    RATE,
    SMALLEST,
    TOTAL,
    checked,
    longest_lag,
    used_rows,
)
from hawkes_pymc.core.numerics.blocks import apart
from hawkes_pymc.timeline import CLOSE, HISTORY, LEVEL, NEW, OPEN, ROLE, SCORED, TIME, TYPE

inner: Any = None
KERNEL, BASELINE, BRANCHING, SIZES, LEVELS, FACTORS, SHARES = range(7)


@compiled
def kernel_table(kernel: Floats, span: float) -> Floats:
    """Give a row of values for each kernel, or no rows if any is out of range.

    The pair (s, k) has the row `(s * M + k) % len(table)`.
    """
    count, table = int(kernel[0]), np.empty((0, 0))
    for row in range(count):
        values = kernel[1 + row :: count].copy()
        if not (np.isfinite(values.sum()) and inner.in_range(values, span)):
            return table[:0]
        values = inner.prepared(values)
        table = table if row else np.empty((count, len(values)))
        table[row] = values
    return table


@compiled
def _read(given: list[Floats], timeline: Floats) -> tuple[Floats, Floats]:
    """Give the kernels' table, and the sizes times the factors by target (or for all) and row."""
    n, m = used_rows(timeline), int(timeline[TYPE, 0])
    roles, factors, events, sequences, levels = timeline[ROLE, :n], given[FACTORS], 0, 0, 0
    for role in roles:
        events, sequences = events + (role <= HISTORY), sequences + (role == NEW)
        levels += role == LEVEL
    if (
        len(given[BASELINE]) != m
        or len(given[BRANCHING]) != m * m
        or len(given[SIZES]) not in (0, events, events * m)
        or 0 < len(given[LEVELS]) < sequences
        or 0 < len(factors) < sequences
        or 0 < len(given[SHARES]) < levels
    ):
        raise ValueError("the parameters do not match the events' types, sequences or number")
    table, each = kernel_table(given[KERNEL], longest_lag(timeline[TIME, :n], roles)), given[SIZES]
    for block in given[BASELINE:]:
        table = table if not len(block) or block.min() >= 0 else table[:0]
    sizes = np.zeros((m if len(each) > events else 1, n))
    for k in range(len(sizes)):
        at, sequence = k, -1
        for i in range(n):
            sequence += roles[i] == NEW
            if roles[i] <= HISTORY:
                size, at = each[at] if len(each) else 1.0, at + len(sizes)
                sizes[k, i] = size * factors[sequence] if len(factors) else size
    return table, sizes


@inlined
def _of_source(sizes: Floats, timeline: Floats, source: int, target: int) -> Floats:
    own = sizes[target % len(sizes)]
    return own if timeline[TYPE, 0] == 1 else own * (timeline[TYPE, : len(own)] == source)


@compiled
def room(kernel: Floats, m: int, n: int) -> Floats:
    """Make the array that `excite` fills."""
    return np.empty((m, 1 + inner.CARRIES_SLOPES * (len(kernel) - 1) // int(kernel[0]), n))


@compiled
def excite(
    table: Floats, sizes: Floats, timeline: Floats, roles: Floats, target: int, out: Floats
) -> None:
    """Run each source's kernel forward towards one target, into `out[source]`."""
    for s in range(len(out)):
        values, times = table[(s * len(out) + target) % len(table)], timeline[TIME, : len(roles)]
        inner.forward(values, times, roles, _of_source(sizes, timeline, s, target), out[s])


@compiled
def pull_back(
    table: Floats, sizes: Floats, timeline: Floats, roles: Floats, target: int, out: Floats,
    pulls: Floats, by_kernel: Floats, by_sizes: Floats,
) -> None:  # fmt: skip
    """Add the gradient of the sum of `pulls * out[:, 0]`. That in the sizes may be left empty."""
    for s in range(len(out)):
        row, times = (s * len(out) + target) % len(table), timeline[TIME, : len(roles)]
        own = _of_source(sizes, timeline, s, target)
        for d, slope in enumerate(inner.by_values(table[row], times, roles, own, pulls[s], out[s])):
            by_kernel[1 + d * len(table) + row] += slope
        if by_sizes.size:
            slopes = inner.by_sizes(table[row], times, roles, pulls[s], out[s])
            for i in range(len(roles)):
                by_sizes[target % len(sizes), i] += slopes[i] * (timeline[TYPE, i] == s)


@compiled
def _log_rate(
    table: Floats, branching: Floats, sizes: Floats, timeline: Floats, i: int, terms: Floats
) -> tuple[float, int]:
    """Sum the excitation at row i in logarithms, for when it is too faint for a float.

    `terms` gets the log term of each row before it, back to the first row, which is returned too.
    """
    m, k = int(timeline[TYPE, 0]), int(timeline[TYPE, i])
    total, j, reach, latest = -np.inf, i - 1, inner.longest_reach(table), -np.inf
    while timeline[ROLE, j] != NEW and timeline[TIME, j] >= latest - reach:
        lag, pair = timeline[TIME, i] - timeline[TIME, j], int(timeline[TYPE, j]) * m + k
        terms[j], weight = -np.inf, branching[pair] * sizes[k % len(sizes), j]
        if weight and lag > 0:
            terms[j] = np.log(weight) + inner.log_density(table[pair % len(table)], lag)
            total, latest = np.logaddexp(total, terms[j]), max(latest, timeline[TIME, j])
        j -= 1
    return total, j + 1


@compiled
def _faint(
    given: list[Floats], table: Floats, sizes: Floats, timeline: Floats, rows: list[int],
    by: list[Floats], by_sizes: Floats,
) -> float:  # fmt: skip
    """Sum the log intensities at rows where they underflow, and add their gradient.

    With no baseline, that happens to an event that comes long after the last. It is rare enough
    for central differences to serve for the kernel's values.
    """
    m, branching, terms = len(given[BASELINE]), given[BRANCHING], np.empty(sizes.shape[1])
    total, kernel = 0.0, given[KERNEL].copy()
    for i in rows:
        value, first = _log_rate(table, branching, sizes, timeline, i, terms)
        k = int(timeline[TYPE, i])
        total += value
        for j in range(first, i):
            if terms[j] > -np.inf:
                chance, pair = np.exp(terms[j] - value), int(timeline[TYPE, j]) * m + k
                by[BRANCHING][pair] += chance / branching[pair]
                if by_sizes.size:
                    by_sizes[k % len(sizes), j] += chance / sizes[k % len(sizes), j]
    for at in range(1, len(kernel) if total > -np.inf else 0):
        for step in (1e-6 * kernel[at], -1e-6 * kernel[at]):
            kernel[at] += step
            moved, kernel[at] = kernel_table(kernel, 0.0), given[KERNEL][at]
            for i in rows[: len(rows) * (len(moved) > 0 and step != 0)]:
                value = _log_rate(moved, branching, sizes, timeline, i, terms)[0]
                by[KERNEL][at] += value / (2 * step)
    return total


@compiled
def evaluate(
    parameters: Floats, timeline: Floats, background: Floats, in_full: bool
) -> tuple[float, Floats]:
    """Give the log-likelihood, and its gradient if `in_full`. See `varying` for `background`."""
    gradient = np.zeros(len(parameters))
    given, by = apart(parameters, parameters), apart(parameters, gradient)
    table, sizes = _read(given, timeline)
    if not len(table):
        return -np.inf, gradient
    kernel, baseline, branching, _, levels, factors, shares = given
    _, by_baseline, by_branching, _, by_levels, by_factors, by_shares = by
    m, n = len(baseline), sizes.shape[1]
    out, pulls, faint = room(kernel, m, n), np.zeros((m, n)), [0][:0]
    by_sizes = np.zeros((len(sizes) * (len(given[SIZES]) > 0), n))
    # These many targets share their passes.
    width = m if len(table) == len(sizes) == 1 and not len(shares) else 1
    value, product, roles = 0.0, 1.0, np.empty(n)
    for first in range(0, m, width):
        for i in range(n):
            role, is_ours = timeline[ROLE, i], width == m or timeline[TYPE, i] == first
            roles[i] = role if is_ours or role != SCORED else HISTORY
            roles[i] = CLOSE if role == LEVEL and is_ours else roles[i]
        excite(table, sizes, timeline, roles, first, out)
        event = sequence = step = latest = -1
        level, share, weight, began, before, by_level, by_factor = 1.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0
        is_open, known = False, False
        for i in range(n):
            role, k = timeline[ROLE, i], int(timeline[TYPE, i])
            event, latest = event + (role == SCORED), latest + (role == LEVEL)
            if roles[i] == SCORED:
                base, excited = baseline[k] + (background[event] if len(background) else 0.0), 0.0
                for s in range(m):
                    excited += branching[s * m + k] * out[s, 0, i]
                rate, inverse = level * base + excited, 0.0
                if rate > SMALLEST:
                    product, inverse = product * rate, 1 / rate
                else:
                    faint.append(i)
                    by_factor += 1.0
                if not 1e-50 < product < 1e50:
                    value, product = value + np.log(product), 1.0
                for s in range(m):
                    pulls[s, i] = branching[s * m + k] * inverse
                    by_branching[s * m + k] += out[s, 0, i] * inverse
                by_baseline[k] += level * inverse
                by_level, by_factor = by_level + base * inverse, by_factor + excited * inverse
                if len(background):
                    background[event] = level * inverse
            elif role == NEW:
                sequence, share, known, began = sequence + 1, 1.0, False, timeline[TIME, i]
                level = levels[sequence] if len(levels) else 1.0
            elif roles[i] == OPEN or roles[i] == CLOSE:
                # A stretch costs its weight times the rise of `spent`, the compensator so far.
                was_open, is_open = is_open, role == OPEN or (is_open and role != CLOSE)
                ended = step if known and was_open else -1
                if role == LEVEL and len(shares):
                    step, share, known = latest, shares[latest], True
                fall, weight = weight - share * is_open, share * is_open
                age, born, base = timeline[TIME, i] - began, 0.0, 0.0
                pulls[:, i] = 0.0
                for k in range(first, first + width):
                    base += baseline[k] * age
                    by_baseline[k] -= fall * level * age
                    for s in range(m):
                        born += branching[s * m + k] * out[s, 0, i]
                        pulls[s, i] -= fall * branching[s * m + k]
                        by_branching[s * m + k] -= fall * out[s, 0, i]
                spent = level * base + born
                if ended >= 0:
                    by_shares[ended] -= spent - before
                value, before = value - fall * spent, spent
                if len(levels):
                    by_levels[sequence] += by_level - fall * base
                if len(factors):
                    by_factors[sequence] += (by_factor - fall * born) / factors[sequence]
                by_level = by_factor = 0.0
        if in_full:
            pull_back(table, sizes, timeline, roles, first, out, pulls, by[KERNEL], by_sizes)
        if width < m:
            pulls[:] = 0.0
    if len(faint):
        value += _faint(given, table, sizes, timeline, faint, by, by_sizes)
    by_each, at, sequence = by[SIZES], 0, -1
    for i in range(n if by_sizes.size else 0):
        sequence += roles[i] == NEW
        for k in range(len(sizes) * (roles[i] <= HISTORY)):
            by_each[at], at = by_sizes[k, i] * (factors[sequence] if len(factors) else 1.0), at + 1
    return checked(value + np.log(product), gradient)


@compiled
def with_background(
    parameters: Floats, timeline: Floats, background: Floats
) -> tuple[float, Floats]:
    """Give the log-likelihood and its gradient, with `background` added as in `varying`."""
    return evaluate(parameters, timeline, background, np.bool_(True))


@compiled
def value_and_gradient(parameters: Floats, timeline: Floats) -> tuple[float, Floats]:
    """Give the log-likelihood and its gradient in every parameter."""
    return evaluate(parameters, timeline, np.empty(0), np.bool_(True))


@compiled
def trace(parameters: Floats, timeline: Floats) -> Floats:
    """Give the trace of all the events, recorded or not, with the `LEVELS` taken as 1."""
    given = apart(parameters, parameters)
    (table, sizes), baseline, branching = _read(given, timeline), given[BASELINE], given[BRANCHING]
    m, n = len(baseline), sizes.shape[1]
    if not len(table):
        return np.full((3, n), np.nan)
    times, roles, types = timeline[TIME, :n], timeline[ROLE, :n], timeline[TYPE, :n]
    found, out, terms = np.zeros((3, n)), np.zeros((2, n)), np.empty(n)
    width = m if len(table) == len(sizes) == 1 else 1
    for first in range(0, m, width):
        for s in range(m + 1):  # the baseline comes last, as if it were one more source
            weights = baseline if s == m else branching[s * m : (s + 1) * m]
            if s < m:
                own = _of_source(sizes, timeline, s, first)
                inner.everywhere(table[(s * m + first) % len(table)], times, roles, own, out)
            else:
                out[0], out[1] = 1.0, times
            spent, is_open, children = 0.0, False, weights[first : first + width].sum()
            for i in range(n):
                spent += max(out[1, i] - out[1, i - 1], 0.0) if is_open else 0.0
                is_open = roles[i] == OPEN or (is_open and roles[i] != CLOSE)
                found[TOTAL, i] += children * spent
                k = min(int(types[i]), m - 1)
                if first <= k < first + width:
                    found[RATE, i] += weights[k] * out[0, i]
                    found[OWN, i] += weights[k] * spent
    for i in range(n):
        if roles[i] == SCORED and found[RATE, i] <= SMALLEST:
            found[RATE, i] = _log_rate(table, branching, sizes, timeline, i, terms)[0]
    return found
