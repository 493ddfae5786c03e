"""The complete-data likelihood of the exponential models: of the events and their parents.

Given the parents it factorises over pairs of types, and depends on the events only through a
`Tally` and their masses. Jumps are the same for a whole pair (`CONSTANT`), each event's marks
(`OBSERVED`), or Gamma variables that are summed out (`LATENT`). That leaves each event a negative
binomial number of children.
"""

import math
from typing import NamedTuple

import numpy as np

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.likelihoods.interface import checked, xlog
from hawkes_pymc.core.parents.exposure import Layout, lay_out, member_masses, total_mass
from hawkes_pymc.timeline import BACKGROUND, INITIAL, TYPE

CONSTANT, OBSERVED, LATENT = range(3)


class Tally(NamedTuple):
    """What the parents imply. Matrices are by source and target."""

    background: Floats
    children: Floats
    lags: Floats  # their sum
    seeded: Floats  # the children of the initial excitation
    seeded_lags: Floats
    by_event: Ints  # (events, M) children; empty unless LATENT
    more_than: Floats  # [s, k, c]: the events of type s with more than c children of type k
    constant: float  # the sum of the parents' log jumps if OBSERVED; -inf if a parent is impossible


@compiled
def count(layout: Layout, parents: Ints, mode: int) -> Tally:
    """Tally the parents, which are coded as in `parent_draws`."""
    times, types, sequences = layout.times, layout.types, layout.sequences
    m, scored = len(layout.begins) - 2, np.flatnonzero(layout.is_scored)
    if len(parents) != len(scored):
        raise ValueError("there must be one parent for each scored event")
    background, sums, constant = np.zeros(m), np.zeros((4, m, m)), 0.0
    by_event = np.zeros((len(times) if mode == LATENT else 0, m), np.int64)
    for child, i in enumerate(scored):
        j, k = parents[child], types[i]
        if j == BACKGROUND:
            background[k] += 1
        elif INITIAL - m < j <= INITIAL:
            sums[2, INITIAL - j, k] += 1
            sums[3, INITIAL - j, k] += times[i] - layout.starts[sequences[i]]
        elif 0 <= j < i and times[j] < times[i] and sequences[j] == sequences[i]:
            sums[0, types[j], k] += 1
            sums[1, types[j], k] += times[i] - times[j]
            if mode == LATENT:
                by_event[j, k] += 1
            elif mode == OBSERVED:
                constant += np.log(layout.marks[j, k])
        else:
            constant = -np.inf
    more_than = np.zeros((m, m, by_event.max() if by_event.size else 0))
    for j in range(len(by_event)):
        for k in range(m):
            for c in range(by_event[j, k]):
                more_than[types[j], k, c] += 1
    return Tally(background, sums[0], sums[1], sums[2], sums[3], by_event, more_than, constant)


@compiled
def pair_terms(
    mode: int,
    layout: Layout,
    tally: Tally,
    s: int,
    k: int,
    branching: float,
    decay: float,
    initial: float,
    shape: float,
) -> tuple[float, float, float, float, float]:
    """One pair's log-likelihood, and its derivatives in those four parameters."""
    children, lags = tally.children[s, k], tally.lags[s, k] + tally.seeded_lags[s, k]
    value, d_branching, d_decay, d_initial, d_shape = -decay * lags, 0.0, -lags, 0.0, 0.0
    if initial > 0 or tally.seeded[s, k]:
        seen, d_seen = total_mass(layout, len(tally.background), decay, -1)
        gain, d_initial = xlog(tally.seeded[s, k], initial)
        value, d_initial = value + gain - initial * seen / decay, d_initial - seen / decay
        d_decay -= initial * (d_seen - seen / decay) / decay
    if mode == OBSERVED:
        seen, d_seen = total_mass(layout, s, decay, k)
        return value - seen / decay, 0.0, d_decay - (d_seen - seen / decay) / decay, d_initial, 0.0

    gain, d_branching = xlog(children, branching)
    value, d_decay = value + gain + children * math.log(decay), d_decay + children / decay
    if mode == CONSTANT:
        seen, d_seen = total_mass(layout, s, decay, -1)
        return (
            value - branching * seen,
            d_branching - seen,
            d_decay - branching * d_seen,
            d_initial,
            0.0,
        )

    for c, events in enumerate(tally.more_than[s, k]):
        value, d_shape = (
            value + events * math.log1p(c / shape),
            d_shape - events * c / (shape * (shape + c)),
        )
    masses, odds = member_masses(layout, s, decay), branching / shape
    members, by_event = layout.members[layout.begins[s] :], tally.by_event
    whole = math.log1p(odds)  # most events have a mass of exactly 1
    for j in range(len(masses)):
        own, weight = masses[j, 0], shape + by_event[members[j], k]
        log_term = whole if own == 1 else math.log1p(odds * own)
        pull = weight / (shape + branching * own)
        value, d_branching = value - weight * log_term, d_branching - pull * own
        d_decay -= pull * branching * masses[j, 1]
        d_shape += pull * odds * own - log_term
    return value, d_branching, d_decay, d_initial, d_shape


@inlined
def _whole(mode: int, parameters: Floats, timeline: Floats, parents: Ints) -> tuple[float, Floats]:
    """Parameters are the baselines, then the matrices `pair_terms` needs, `initial` last."""
    layout, m = lay_out(timeline), int(timeline[TYPE, 0])
    gradient = np.zeros_like(parameters)
    tables, d_tables = parameters[m:].reshape(-1, m, m), gradient[m:].reshape(-1, m, m)
    branching, decay, shape = 0, 0 if mode == OBSERVED else 1, 2 if mode == LATENT else 0
    initial = max(decay, shape) + 1
    if not (
        parameters.min() >= 0
        and tables[decay].min() > 0
        and (mode != LATENT or tables[shape].min() > 0)
    ):
        return -np.inf, gradient
    tally = count(layout, parents, mode)
    value = tally.constant
    for k in range(m):
        gain, slope = xlog(tally.background[k], parameters[k])
        value, gradient[k] = value + gain - parameters[k] * layout.duration, slope - layout.duration
        for s in range(m):
            excess = tables[initial, s, k] if len(tables) > initial else 0.0
            terms = pair_terms(
                mode,
                layout,
                tally,
                s,
                k,
                tables[branching, s, k],
                tables[decay, s, k],
                excess,
                tables[shape, s, k],
            )
            value += terms[0]
            d_tables[branching, s, k] += terms[1]
            d_tables[decay, s, k] += terms[2]
            d_tables[shape, s, k] += terms[4]
            if len(tables) > initial:
                d_tables[initial, s, k] = terms[3]
    return checked(value, gradient)


@compiled
def constant_jumps(parameters: Floats, timeline: Floats, parents: Ints) -> tuple[float, Floats]:
    """Value and gradient, for the parameters of `exponential`."""
    return _whole(CONSTANT, parameters, timeline, parents)


@compiled
def observed_jumps(parameters: Floats, timeline: Floats, parents: Ints) -> tuple[float, Floats]:
    """Value and gradient, for the parameters of `marked`."""
    return _whole(OBSERVED, parameters, timeline, parents)


@compiled
def latent_jumps(parameters: Floats, timeline: Floats, parents: Ints) -> tuple[float, Floats]:
    """Value and gradient, for `baseline`, `branching`, `decay`, `jump_shape` and any `initial`."""
    return _whole(LATENT, parameters, timeline, parents)
