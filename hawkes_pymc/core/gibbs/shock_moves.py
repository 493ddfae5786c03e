"""This module adds, removes and moves hidden shocks, with the parents summed out (Green, 1995).

With `count` shocks present, the birth of another is accepted with the log ratio::

    sum over scored events of log(intensity with it / intensity without it) - jump * area
        + log(shock_intensity / ((count + 1) * proposal))

Here `area` is the observed area under its kernel, and `proposal` is the density with which its time
was proposed. A death has the opposite ratio. A shock changes the intensity only at the events
within its kernel's reach, so a step costs only as much as those events.
"""

import math

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.numerics import jump_laws as laws
from hawkes_pymc.core.parents.exposure import edge_masses, mass
from hawkes_pymc.core.parents.jump_sources import (
    EDGE,
    JUMP,
    SEQUENCE,
    WHEN,
    Field,
    faded_sums,
    immigration,
)

_REACH = 36.0  # decay times, after which a float cannot add what is left


@compiled
def _first_from(table: Floats, sequence: float, time: float) -> int:
    """Find the first column of the table that comes after this sequence and time."""
    low, high = 0, table.shape[1]
    while low < high:
        middle = (low + high) // 2
        if (table[SEQUENCE, middle], table[WHEN, middle]) <= (sequence, time):
            low = middle + 1
        else:
            high = middle
    return low


@compiled
def _place(shock: Floats, field: Field, beyond: Floats, decay: float) -> float:
    """Find the shock's edge. Returns the area under its kernel, or -1 outside its sequence."""
    e = _first_from(field.edges, shock[SEQUENCE], shock[WHEN])
    if e == 0 or field.lengths[e - 1] < 0:
        return -1.0
    shock[EDGE], lag = e, field.edges[WHEN, e] - shock[WHEN]
    return mass(lag, field.is_open[e - 1], beyond[e, 0], 0.0, decay)[0] / decay


@compiled
def _add(
    shock: Floats, sign: float, scored: Floats, decay: float, apply: bool
) -> tuple[float, float]:
    """Give the change in the sum of log intensities if a shock is added (`sign` 1) or removed (-1).

    `scored` holds the intensities in its JUMP row, and they are updated if `apply`. The second
    result is the sum of the shock's kernel density over the scored events.
    """
    total, product, near = 0.0, 1.0, 0.0
    for i in range(_first_from(scored, shock[SEQUENCE], shock[WHEN]), scored.shape[1]):
        faded = decay * (scored[WHEN, i] - shock[WHEN])
        if faded > _REACH or scored[SEQUENCE, i] != shock[SEQUENCE]:
            break
        kept = math.exp(-faded)
        rate = max(scored[JUMP, i] + sign * shock[JUMP] * kept, 0.0)
        product, near = product * rate / scored[JUMP, i], near + decay * kept
        if not 1e-50 < product < 1e50:
            total, product = total + np.log(product), 1.0
        if apply:
            scored[JUMP, i] = rate
    return total + np.log(product), near


@inlined
def _anywhere(shock: Floats, field: Field, ends: Floats, rng: np.random.Generator) -> None:
    """Place a shock uniformly over all the sequences. `ends` adds up the stretches' lengths."""
    u = rng.random() * ends[-1]
    e = np.searchsorted(ends, u, "right")
    shock[WHEN] = field.edges[WHEN, e + 1] - (ends[e] - u)
    shock[SEQUENCE] = field.edges[SEQUENCE, e]


@inlined
def _stretch_ends(field: Field) -> Floats:
    ends, total = np.empty(len(field.lengths)), 0.0
    for e, length in enumerate(field.lengths):
        ends[e] = total = total + max(length, 0.0)
    return ends


@compiled
def _in_order(rows: Floats, field: Field, ends: Floats) -> Floats:
    """Sort shocks that are given in rows into a table of sources (see `jump_sources`)."""
    keys, table = np.empty(len(rows)), np.empty((4, len(rows)))
    for j in range(len(rows)):
        e = int(rows[j, EDGE])
        keys[j] = ends[e - 1] - (field.edges[WHEN, e] - rows[j, WHEN])
    for j, row in enumerate(np.argsort(keys)):
        for k in range(4):
            table[k, j] = rows[row, k]
    return table


@compiled
def birth_and_death(
    values: Floats, law: int, events: Floats, shocks: Floats, field: Field, rng: np.random.Generator
) -> tuple[Floats, float]:
    """Take many steps, and give the shocks after them and the share of steps accepted."""
    decay, intensity, n = values[laws.DECAY], values[laws.SHOCK_INTENSITY], len(field.scored)
    beyond, ends = edge_masses(field.lengths, field.is_open, decay), _stretch_ends(field)
    excited, shocked = faded_sums(events, field, decay)[1], faded_sums(shocks, field, decay)[1]
    scored = np.empty((4, n))
    shapes, since = field.shapes, field.since
    for i, event in enumerate(field.scored):
        scored[WHEN, i], scored[SEQUENCE, i] = events[WHEN, event], events[SEQUENCE, event]
        scored[JUMP, i] = immigration(values, shapes, since, i) + excited[i] + shocked[i]
    # Fewer steps where each one reaches many events, so that the whole stays linear.
    steps = 10 + int(n / (1 + 0.05 * _REACH * n / (decay * ends[-1])))
    count, taken, aimed = shocks.shape[1], 0, 0.8 if n else 0.0
    rows = np.empty((count + steps + 1, 4))
    for j in range(count):
        for k in range(4):
            rows[j, k] = shocks[k, j]

    for _ in range(steps):
        u, new, old = rng.random(), rows[count], rows[int(rng.random() * count)]
        is_birth, is_death = u < 0.4, u >= 0.6
        if not (count or is_birth):
            continue
        if is_birth:  # most are aimed just before an event, where they can matter
            new[JUMP] = laws.draw_size(values, laws.SHOCK_JUMP, law, 0, 0.0, rng)
            if rng.random() < aimed:
                i = int(rng.random() * n)
                new[WHEN] = scored[WHEN, i] - rng.standard_exponential() / decay
                new[SEQUENCE] = scored[SEQUENCE, i]
            else:
                _anywhere(new, field, ends, rng)
        elif not is_death:
            new[WHEN] = old[WHEN] + rng.standard_normal() * 0.05 ** rng.random() / decay
            new[SEQUENCE], new[JUMP] = old[SEQUENCE], old[JUMP]

        gain = near = 0.0
        if not is_death:
            area = _place(new, field, beyond, decay)
            if area < 0:
                continue
            gain, near = _add(new, 1.0, scored, decay, not is_birth)
            gain -= new[JUMP] * area
        if not is_birth:
            loss, near = _add(old, -1.0, scored, decay, np.bool_(False))
            gain += loss + old[JUMP] * _place(old, field, beyond, decay)
        proposal = (1 - aimed) / ends[-1] + aimed * near / max(n, 1)
        if is_birth or is_death:
            odds = np.log(intensity / ((count + is_birth) * proposal))
            gain += odds if is_birth else -odds

        if gain > -rng.standard_exponential():
            taken += 1
            _add(new if is_birth else old, 1.0 if is_birth else -1.0, scored, decay, np.bool_(True))
            count += int(is_birth) - int(is_death)
            for k in range(0 if is_birth else 4):
                old[k] = rows[count, k]
        elif not (is_birth or is_death):
            _add(new, -1.0, scored, decay, np.bool_(True))
    return _in_order(rows[:count], field, ends), taken / steps


@compiled
def with_childless(
    values: Floats, law: int, fertile: Floats, field: Field, rng: np.random.Generator
) -> Floats:
    """Add the shocks that have no child: a Poisson process, thinned by the chance of that."""
    decay, ends = values[laws.DECAY], _stretch_ends(field)
    beyond, count = edge_masses(field.lengths, field.is_open, decay), fertile.shape[1]
    expected = values[laws.SHOCK_INTENSITY] * ends[-1]
    if expected > 1e7:
        raise ArithmeticError("over ten million hidden shocks: tighten shock_intensity's prior")
    rows = np.empty((count + rng.poisson(expected), 4))
    for j in range(count):
        for k in range(4):
            rows[j, k] = fertile[k, j]
    for _ in range(len(rows) - count):
        _anywhere(rows[count], field, ends, rng)
        area = _place(rows[count], field, beyond, decay)
        chance = laws.log_childless(values, laws.SHOCK_JUMP, law, area)
        if area >= 0 and chance > -rng.standard_exponential():
            rows[count, JUMP] = laws.draw_size(values, laws.SHOCK_JUMP, law, 0, area, rng)
            count += 1
    return _in_order(rows[:count], field, ends)


@compiled
def at_intensity(
    factor: float, values: Floats, law: int, shocks: Floats, field: Field, rng: np.random.Generator
) -> Floats:
    """Thin the shocks, or add some from their prior, to suit this multiple of the rate."""
    decay, ends, count = values[laws.DECAY], _stretch_ends(field), 0
    beyond = edge_masses(field.lengths, field.is_open, decay)
    added = rng.poisson(max(factor - 1, 0.0) * values[laws.SHOCK_INTENSITY] * ends[-1])
    rows = np.empty((shocks.shape[1] + added, 4))
    for j in range(shocks.shape[1]):
        for k in range(4):
            rows[count, k] = shocks[k, j]
        count += rng.random() < factor
    for _ in range(added):
        _anywhere(rows[count], field, ends, rng)
        rows[count, JUMP] = laws.draw_size(values, laws.SHOCK_JUMP, law, 0, 0.0, rng)
        count += _place(rows[count], field, beyond, decay) >= 0
    return _in_order(rows[:count], field, ends)
