"""This module updates the parameters of the models with random jumps, given the parents.

A source with a given `jump` has a Poisson number of `children`. With `area` the observed area under
its kernel for a jump of 1, it adds this to the log-likelihood::

    children * log(jump) - jump * area - decay * (the sum of its children's lags)

The parameters are the vector of `jump_laws`. Each takes a Gamma draw where that is exact, and
otherwise a slice step, in which a call of the density costs at most O(events + shocks).

Independent jumps are summed out while their law is updated, and so are hidden shocks that have no
child. Both are drawn afresh afterwards. A path of jumps is held fixed, as in Lee et al.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from hawkes_pymc.arrays import Bools, Floats, Ints
from hawkes_pymc.core.gibbs.gamma_updates import draw_rate
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.numerics import jump_laws as laws
from hawkes_pymc.core.numerics.jump_laws import (
    BASELINE,
    CONSTANT,
    DECAY,
    GAMMA,
    INITIAL,
    SHOCK_INTENSITY,
)
from hawkes_pymc.core.numerics.priors import log_prior_at, off_support
from hawkes_pymc.core.numerics.univariate import slice_sampler
from hawkes_pymc.core.parents.exposure import edge_masses
from hawkes_pymc.core.parents.jump_sources import JUMP, WHEN, Field, areas, immigration
from hawkes_pymc.timeline import BACKGROUND, SHOCK

#: A hidden shock's intensity multiplies `fertile_time`; a known one's, the time that was watched.
NO_SHOCKS, KNOWN, HIDDEN = range(3)


class Setup(NamedTuple):
    """This stays the same from sweep to sweep. `forms`, `priors` and `widths` are by parameter."""

    law: int
    shock_law: int
    shocks: int
    forms: Ints
    priors: Floats  # columns of `priors`
    widths: Floats  # of the slices
    path: Floats  # the context of `path_noise`, with no wait of exactly 0
    known: Floats  # the number of known shocks in the window, and its length


@compiled
def tally(parents: Ints, shocks: Floats, field: Field) -> tuple[Ints, Ints, Ints, float]:
    """Summarise the parents.

    Returns each event's number of children, each shock's number of children, the places of the
    background events among the scored ones, and the sum of all lags.
    """
    times = field.events[WHEN]
    children, shocked = np.zeros(len(times), np.int64), np.zeros(shocks.shape[1], np.int64)
    immigrants, count, lags = np.empty(len(parents), np.int64), 0, 0.0
    for i, parent in enumerate(parents):
        if parent == BACKGROUND:
            immigrants[count], count = i, count + 1
        elif parent >= 0:
            children[parent] += 1
            lags += times[field.scored[i]] - times[parent]
        else:
            shocked[SHOCK - parent] += 1
            lags += times[field.scored[i]] - shocks[WHEN, SHOCK - parent]
    return children, shocked, immigrants[:count], lags


@compiled
def _families(values: Floats, at: int, law: int, children: Ints, area: Floats) -> float:
    """Give the log density of the numbers of children, with independent jumps summed out."""
    total = 0.0
    for j, count in enumerate(children):
        total += laws.log_childless(values, at, law, area[j])
        if count and law == CONSTANT:
            total += count * np.log(values[at])
        elif count:
            total += math.lgamma(values[at] + count) - math.lgamma(values[at])
            total -= count * np.log(values[at + 1] + area[j])
    return total


@compiled
def path_density(values: Floats, law: int, jumps: Floats, path: Floats) -> float:
    """Give the log density of the logarithms of a path of jumps, less a constant."""
    n, total, x = len(jumps), 0.0, 0.0
    for j in range(n):
        kept, shift, sd = laws.log_transition(values, law, path[j])
        mean = kept * (np.log(values[laws.JUMP]) if path[n + j] else x) + shift
        x = np.log(jumps[j])
        total -= ((x - mean) / sd) ** 2 / 2 + np.log(sd)
    return total


@compiled
def _log_density(x: float, context: Any) -> float:
    """Give the log conditional density of one parameter, at the unconstrained point x."""
    at, sampled, setup, field, events, shocks, counts, area, shock_area = context
    children, shocked, immigrants, lags = counts
    sampled[at], total = log_prior_at(x, setup.priors[at])
    values = laws.linked(sampled, setup.forms, setup.law, setup.shock_law)
    if not (total > -np.inf and values[BASELINE] + values[INITIAL] >= 0):
        return -np.inf
    decay, is_all = values[DECAY], at == DECAY
    if is_all:
        area, shock_area = areas(events, field, decay), areas(shocks, field, decay)
        total -= decay * lags

    if at <= INITIAL:
        total -= values[BASELINE] * field.area
        if values[INITIAL]:
            total -= values[INITIAL] * areas(field.starts, field, decay).sum()
            shapes, since = field.shapes, field.since
            for i in immigrants:
                total += np.log(immigration(values, shapes, since, i))
        elif len(immigrants):
            total += len(immigrants) * np.log(values[BASELINE])
    if (is_all or INITIAL < at < SHOCK_INTENSITY) and setup.law <= GAMMA:
        total += _families(values, laws.JUMP, setup.law, children, area)
    elif is_all or INITIAL < at < SHOCK_INTENSITY:
        total += path_density(values, setup.law, events[JUMP], setup.path)
        for j in range(len(area) if is_all else 0):
            total -= events[JUMP, j] * area[j]
    if (is_all or at >= SHOCK_INTENSITY) and setup.shocks != NO_SHOCKS:
        total += _families(values, laws.SHOCK_JUMP, setup.shock_law, shocked, shock_area)
        count, exposure = _shock_exposure(values, setup, field, len(shocked))
        total += count * np.log(values[SHOCK_INTENSITY]) if count else 0.0
        total -= values[SHOCK_INTENSITY] * exposure
    return total if total == total else -np.inf


_slice = inlined(slice_sampler(_log_density))


@compiled
def _shock_exposure(values: Floats, setup: Setup, field: Field, held: int) -> tuple[float, float]:
    if setup.shocks == KNOWN:
        return setup.known[0], setup.known[1]
    beyond, total = edge_masses(field.lengths, field.is_open, values[DECAY]), 0.0
    for e, length in enumerate(field.lengths):
        if length > 0:
            inside = 1.0 * field.is_open[e]
            total += laws.fertile_time(values, setup.shock_law, length, inside, beyond[e + 1, 0])
    return float(held), total


@compiled
def update(
    places: Ints,
    conjugate: Bools,
    sampled: Floats,
    setup: Setup,
    field: Field,
    events: Floats,
    shocks: Floats,
    parents: Ints,
    rng: np.random.Generator,
) -> tuple[Floats, int]:
    """Update these places of `sampled`, and then draw the independent jumps, all in place.

    Returns the shocks, less the hidden ones with no child, and the number of density calls.
    """
    children, shocked, immigrants, lags = tally(parents, shocks, field)
    if setup.shocks == HIDDEN:
        fertile, held = np.empty((4, np.count_nonzero(shocked))), 0
        for j, count in enumerate(shocked):
            for k in range(4 if count else 0):
                fertile[k, held] = shocks[k, j]
            shocked[held], held = count, held + (count > 0)
        shocks, shocked = fertile, shocked[:held]
    area, shock_area = areas(events, field, sampled[DECAY]), areas(shocks, field, sampled[DECAY])
    calls, counts = 0, (children, shocked, immigrants, lags)
    for i, at in enumerate(places):
        prior = setup.priors[at]
        if conjugate[i]:
            number, exposure = float(len(immigrants)), field.area
            if at == SHOCK_INTENSITY:
                values = laws.linked(sampled, setup.forms, setup.law, setup.shock_law)
                number, exposure = _shock_exposure(values, setup, field, len(shocked))
            sampled[at] = draw_rate(prior, number, exposure, rng)
            continue
        context = (at, sampled, setup, field, events, shocks, counts, area, shock_area)
        x, used = _slice(off_support(sampled[at], prior), context, rng, setup.widths[at])
        sampled[at], calls = log_prior_at(x, prior)[0], calls + used
        if at == DECAY:
            area, shock_area = areas(events, field, sampled[at]), areas(shocks, field, sampled[at])

    values = laws.linked(sampled, setup.forms, setup.law, setup.shock_law)
    for j in range(len(area) if setup.law <= GAMMA else 0):
        events[JUMP, j] = laws.draw_size(values, laws.JUMP, setup.law, children[j], area[j], rng)
    for j in range(len(shocked)):
        shocks[JUMP, j] = laws.draw_size(
            values, laws.SHOCK_JUMP, setup.shock_law, shocked[j], shock_area[j], rng
        )
    return shocks, calls
