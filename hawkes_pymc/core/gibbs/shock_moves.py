"""This module adds, removes, moves and resizes shocks, with the parents summed out (Green, 1995).

With `count` hidden shocks present, the birth of another is accepted with the log ratio::

    sum over scored events of log(intensity with it / intensity without it) - its mean children
        + log(their rate / ((count + 1) * proposal))

Here `proposal` is the density with which its time was proposed. A death has the opposite ratio. A
step costs as much as the events within the kernel's reach.

Many small shocks look like the baseline, and large ones like a high branching. So their number can
change far only if their rate and those levels follow, which are therefore drawn between the steps.

This is a template (see `jit.module_named`) around `parents.any_kernel`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.gibbs.gamma_updates import update_rates
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.numerics import simd
from hawkes_pymc.core.numerics import vector_maths as vm
from hawkes_pymc.core.numerics.jump_laws import CONSTANT, density_of_log, draw_jump
from hawkes_pymc.core.numerics.simd import LANES, load, where

inner: Any = None
#: The columns of the shocks.
WHEN, SEQUENCE, JUMP = range(3)
#: The share of the births that are proposed just before an event, where they can matter.
_AIMED = 0.7
#: The steps for each event where few are within reach, and the events that cost as much as a step.
_STEPS, _CROWD = 6, 60


class Field(NamedTuple):
    """The scored events in order of type, sequence and time, and when shocks can come."""

    times: Floats
    groups: Ints  # type * sequences + sequence
    edges: Ints  # of the groups
    firsts: Floats  # by sequence, when it begins
    lasts: Floats
    spans: Floats  # as `observed_mass` takes them
    span_edges: Ints


class Rates(NamedTuple):
    """Rates with `value**count * exp(-exposure * value)` as their likelihood. They move in place.

    `priors` has a column for each, or none if they stay as they are.
    """

    values: Floats
    counts: Floats
    exposures: Floats
    priors: Floats
    is_conjugate: bool


@inlined
def _redraw(own: Rates, rng: np.random.Generator) -> None:
    update_rates(own.values, own.counts, own.exposures, own.priors, own.is_conjugate, rng)


@inlined
def _reach(values: Floats, longest: float) -> float:
    """Give the lag beyond which a float could not add what is left of the kernel."""
    reach = min(inner.reach(values), longest)
    whole = inner.mass(values, reach)[0]
    while whole and inner.mass(values, 0.9 * reach)[0] >= whole * (1 - 1e-15):
        reach *= 0.9
    return reach


@inlined
def _log_ratio(rates: Floats, change: Floats, low: int, high: int) -> float:
    """Sum `log(1 + change / rates)`. Both arrays have a vector to spare."""
    total, product = 0.0, simd.splat(1.0)
    for i in range(low, high, LANES):
        ratio = where(load(vm.LANE_NUMBERS, 0) < high - i, load(change, i) / load(rates, i), 0.0)
        product = product * where(ratio > -1.0, where(ratio < 1e30, ratio + 1.0, 1e30), 1e-30)
        if (i - low) % (8 * LANES) == 7 * LANES or i + LANES >= high:
            total, product = total + simd.total(vm.log(product)), simd.splat(1.0)
    return total


@compiled
def _redraw_level(
    own: Rates, shapes: Floats, rates: Floats, edges: Ints, rng: np.random.Generator
) -> None:
    """Draw which events one source caused, and each type's level given their number."""
    if not own.priors.size:
        return
    before, width = own.values.copy(), (len(edges) - 1) // len(own.values)
    for k, level in enumerate(before):
        count = 0
        for i in range(edges[k * width], edges[(k + 1) * width]):
            count += rng.random() * rates[i] < level * shapes[i]
        own.counts[k] = count
    _redraw(own, rng)
    for k, level in enumerate(before):
        rise = own.values[k] - level
        for i in range(edges[k * width], edges[(k + 1) * width]):
            rates[i] = max(rates[i] + rise * shapes[i], 1e-300)


@compiled
def moved(
    kernel: Any, law: Floats, shocks: Floats, known: int, field: Field, intensities: Floats,
    outside: Any, rng: np.random.Generator,
) -> tuple[Floats, float]:  # fmt: skip
    """Take many steps, and give the shocks after them and the share of steps accepted.

    `kernel` holds its table and its weights by target, and room for its slopes. The first `known`
    shocks keep their times. `intensities` are at the field's events. `outside` holds the `Rates` of
    the shocks, the share of them that is hidden, the `Rates` of the levels of the other
    sources, and what each adds there at a level of 1.
    """
    (table, weights, slopes), (intensity, hidden, levels, shapes) = kernel, outside
    times, groups, edges, firsts, lasts, spans, span_edges = field
    n, m, ends = len(times), len(weights), np.cumsum(lasts - firsts)
    longest = max(
        lasts.max() - min(firsts.min(), shocks[:known, WHEN].min() if known else np.inf), 0
    )
    # With a comprehension here, Numba would drop the writes to `intensity.counts` as dead code.
    reaches, wholes = np.empty(len(table)), np.empty(len(table))
    for row, values in enumerate(table):
        reaches[row] = _reach(values, longest)
        wholes[row] = inner.mass(values, reaches[row])[0]
    crowd = n * min(reaches.max() / ends[-1], 1 / len(ends))
    steps = 20 + int((_STEPS * n if hidden else 0) / (1 + crowd / _CROWD)) + 4 * known
    rates, change = np.ones(n + LANES), np.zeros(n + LANES)
    lags, ones, terms = np.ones(n + LANES), np.ones(n + LANES), np.empty(n + LANES)
    rows, ranges = np.empty((len(shocks) + steps + 1, 3)), np.empty((m, 2), np.int64)
    rates[:n], rows[: len(shocks)] = intensities, shocks
    count, taken, seen, aimed = len(shocks), 0, intensity.counts[0], _AIMED if n else 0.0
    for number in range(steps):
        if number % 16 == 15 and intensity.priors.size:
            intensity.counts[0] = seen + count - known
            _redraw(intensity, rng)
        if number % (32 + n // 8) == 31:
            for j, level in enumerate(levels):
                _redraw_level(level, shapes[j], rates, edges, rng)

        u = rng.random() if hidden else 1.0
        is_birth, is_death, gain = u < 0.42, 0.42 <= u < 0.84, 0.0
        old = known + int(rng.random() * (count - known)) if is_death else int(rng.random() * count)
        if is_birth:
            rows[count, JUMP] = draw_jump(law, rng)
            if rng.random() < aimed:
                i = int(rng.random() * n)
                k, sequence = divmod(groups[i], len(ends))
                k %= len(table)
                time = times[i] - inner.draw_lag(table[k], 0.0, reaches[k], rng)
            else:
                place = rng.random() * ends[-1]
                sequence = np.searchsorted(ends, place, "right")
                time = lasts[sequence] - (ends[sequence] - place)
        elif old == count:
            continue
        else:
            time, sequence = rows[old, WHEN], int(rows[old, SEQUENCE])
            rows[count, JUMP] = jump = rows[old, JUMP]
            if is_death:
                pass
            elif old >= known and (law[0] == CONSTANT or rng.random() < 0.5):
                time += inner.draw_lag(table[0], 0.0, reaches[0], rng) * (rng.random() - 0.5)
            elif law[0] != CONSTANT:
                rows[count, JUMP] *= math.exp(2 * 0.03 ** rng.random() * rng.standard_normal())
                gain = density_of_log(law, rows[count, JUMP]) - density_of_log(law, jump)
        if (is_birth or old >= known) and not firsts[sequence] <= time <= lasts[sequence]:
            continue
        rows[count, WHEN], rows[count, SEQUENCE], near = time, sequence, 0.0

        # The new row enters and the old one leaves. If their times are equal, that is one pass.
        is_shift = not is_birth and time != rows[old, WHEN]
        rise = rows[count, JUMP] * (not is_death) - (0 if is_birth or is_shift else rows[old, JUMP])
        own_spans = spans[span_edges[sequence] : span_edges[sequence + 1]]
        for k in range(m):
            row, group = k % len(table), k * len(ends) + sequence
            ranges[k, 0], ranges[k, 1], last = n, 0, edges[group + 1]
            for leaves in range(1 + is_shift):
                when = rows[old, WHEN] if leaves else time
                size = weights[k] * (-rows[old, JUMP] if leaves else rise)
                low = edges[group] + np.searchsorted(times[edges[group] : last], when, "right")
                high = low
                while high < last and times[high] - when <= reaches[row]:
                    lags[high - low], high = times[high] - when, high + 1
                inner.pair_sums(table[row], lags, ones, vm.padded(high - low), terms, slopes)
                total = 0.0
                for i in range(high - low):
                    change[low + i], total = change[low + i] + size * terms[i], total + terms[i]
                near += total / wholes[row] if total else 0.0
                gain -= size * inner.observed_mass(table[row], when, own_spans)
                ranges[k, 0], ranges[k, 1] = min(ranges[k, 0], low), max(ranges[k, 1], high)
            gain += _log_ratio(rates, change, ranges[k, 0], ranges[k, 1])
        if is_birth or is_death:
            proposal = (1 - aimed) / ends[-1] + aimed * near / max(n, 1)
            odds = hidden * intensity.values[0] / ((count - known + is_birth) * proposal)
            gain += np.log(odds) if is_birth else -np.log(odds)

        is_taken = gain > -rng.standard_exponential()
        for k in range(m):
            for i in range(ranges[k, 0], ranges[k, 1]):
                rates[i], change[i] = max(rates[i] + is_taken * change[i], 1e-300), 0.0
        if is_taken:
            taken, count = taken + 1, count + is_birth - is_death
            for column in range(0 if is_birth else 3):
                rows[old, column] = rows[count, column]
    return rows[:count].copy(), taken / steps
