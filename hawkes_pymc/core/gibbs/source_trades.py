"""These Metropolis steps let the baseline, the events and the hidden shocks trade their children.

Given the parents, a source's share of n events moves by only about sqrt(n) in a sweep. Here the
parents are summed out. A step scales one parameter, and another source gives or takes the children
that the first takes or gives. Jumps keep their ratio to their mean, and shocks are thinned or added
to follow their intensity, so the priors of both cancel. A step costs O(events + shocks).
"""

import math
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.gibbs.jump_updates import Setup
from hawkes_pymc.core.gibbs.shock_moves import at_intensity
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.numerics import jump_laws as laws
from hawkes_pymc.core.numerics.jump_laws import BASELINE, DECAY, GAMMA, INITIAL, SHOCK_INTENSITY
from hawkes_pymc.core.numerics.priors import FAMILY, bounded_log_prior
from hawkes_pymc.core.parents.jump_sources import JUMP, Field, areas, faded_sums

#: The rows of a table of sources, which holds each one's rate at the events and then its integral.
_BASE, _EVENTS, _SHOCKS, _START = range(4)
_STEPS = 40


@compiled
def _fill(row: Floats, sources: Floats, field: Field, decay: float) -> None:
    excited, area = faded_sums(sources, field, decay)[1], areas(sources, field, decay)
    for i in range(len(excited)):
        row[i] = excited[i]
    row[-1] = 0.0
    for j in range(len(area)):
        row[-1] += area[j] * sources[JUMP, j]


@compiled
def _fill_start(row: Floats, initial: float, field: Field, decay: float) -> None:
    since = field.since
    for i in range(len(since) if initial else 0):
        row[i] = initial * math.exp(-decay * since[i])
    row[-1] = initial * areas(field.starts, field, decay).sum()


@compiled
def _levels(sampled: Floats, setup: Setup) -> Floats:
    """Give the baseline, the two mean jumps, and a 1 for the initial excitation."""
    values, found = laws.linked(sampled, setup.forms, setup.law, setup.shock_law), np.ones(4)
    found[_BASE] = values[BASELINE]
    for row, at, law in ((1, laws.JUMP, setup.law), (2, laws.SHOCK_JUMP, setup.shock_law)):
        found[row] = values[at] / values[at + 1] if law == GAMMA else values[at]
    return found


@inlined
def _log_density(sampled: Floats, priors: Floats, free: Any, table: Floats, scales: Any) -> float:
    """Give the log density of the logarithms of the parameters."""
    total, product = 0.0 if sampled[BASELINE] + sampled[INITIAL] >= 0 else -np.inf, 1.0
    for at in free:
        total += bounded_log_prior(priors[at], sampled[at])[0] + np.log(sampled[at])
    for i in range(table.shape[1]):
        rate = scales[0] * table[0, i] + scales[1] * table[1, i] + scales[2] * table[2, i]
        if i == table.shape[1] - 1:
            return total + np.log(product) - rate - table[_START, i]
        product *= rate + table[_START, i]
        if not 1e-50 < product < 1e50:
            total, product = total + np.log(product), 1.0
    return total


@compiled
def trade(
    sampled: Floats, setup: Setup, events: Floats, shocks: Floats, field: Field, rng: Any
) -> Floats:
    """Update `sampled` and the events' jumps in place, and give the shocks."""
    places, powers = np.array([BASELINE, laws.JUMP, laws.SHOCK_JUMP, SHOCK_INTENSITY, DECAY]), [1]
    for row, law in ((1, setup.law), (2, setup.shock_law)):
        places[row] += law == GAMMA
        powers.append(-1 if law == GAMMA and not setup.forms[places[row]] else 1)
    free = [at for at in places if setup.priors[at, FAMILY] >= 0]
    # The tables keep the jumps that they began with, and `scales` multiply them.
    first, table = _levels(sampled, setup) + 1e-300, np.zeros((4, len(field.scored) + 1))
    values = laws.linked(sampled, setup.forms, setup.law, setup.shock_law)
    for i in range(len(field.scored)):
        table[_BASE, i] = first[_BASE] * (field.shapes[i] if len(field.shapes) else 1.0)
    table[_BASE, -1] = first[_BASE] * field.area
    _fill(table[_EVENTS], events, field, sampled[DECAY])
    _fill(table[_SHOCKS], shocks, field, sampled[DECAY])
    _fill_start(table[_START], sampled[INITIAL], field, sampled[DECAY])
    scales = _levels(sampled, setup) / first
    density = _log_density(sampled, setup.priors, free, table, scales)
    for _ in range(_STEPS if len(free) else 0):
        at, giver = free[int(rng.random() * len(free))], int(rng.random() * 3)
        new, factor = sampled.copy(), math.exp(rng.standard_normal() * 2 * 0.02 ** rng.random())
        new[at] *= factor
        moved, proposed, jacobian = shocks, table, 0.0
        if not bounded_log_prior(setup.priors[at], new[at])[0] > -np.inf or not 0.05 < factor < 20:
            continue
        if at in (SHOCK_INTENSITY, DECAY):
            proposed = table.copy()
            if at == DECAY:
                _fill(proposed[_EVENTS], events, field, new[DECAY])
                _fill_start(proposed[_START], new[INITIAL], field, new[DECAY])
            else:
                values[SHOCK_INTENSITY] = sampled[at]
                moved = at_intensity(factor, values, setup.shock_law, shocks, field, rng)
            _fill(proposed[_SHOCKS], moved, field, new[DECAY])
        new_scales = _levels(new, setup) / first
        if places[giver] != at and places[giver] in free:
            before, after = scales[giver] * table[giver, -1], 0.0
            for row in range(3):
                after += scales[row] * table[row, -1]
                after -= new_scales[row] * proposed[row, -1] if row != giver else 0.0
            if not min(before, after, proposed[giver, -1]) > 0:
                continue
            growth = after / (new_scales[giver] * proposed[giver, -1])
            new[places[giver]] *= growth if powers[giver] > 0 else 1 / growth
            new_scales[giver], jacobian = new_scales[giver] * growth, np.log(before / after)
        height = _log_density(new, setup.priors, free, proposed, new_scales)
        if height - density + jacobian > -rng.standard_exponential():
            for k in places:
                sampled[k] = new[k]
            shocks, table, scales, density = moved, proposed, new_scales, height
    for j in range(events.shape[1]):
        events[JUMP, j] *= scales[_EVENTS]
    for j in range(shocks.shape[1]):
        shocks[JUMP, j] *= scales[_SHOCKS]
    return shocks
