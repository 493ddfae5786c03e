"""This module treats events and shocks alike, as sources of excitation that each have a jump.

A source j is the parent of an event at a later time t with a chance in proportion to::

    jump[j] * exp(-decay * (t - t_j))

The baseline and the initial excitation together are the one other choice. The sums and the areas
under the kernels take linear time, and drawing each parent takes O(log(n)).
"""

import math
from typing import NamedTuple

import numpy as np

from hawkes_pymc import timeline as tl
from hawkes_pymc.arrays import Bools, Floats, Ints
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.numerics import jump_laws as laws
from hawkes_pymc.core.parents.draws import search_back
from hawkes_pymc.core.parents.exposure import edge_masses, mass

#: The rows of a table of sources, which is in order of sequence and time. EDGE is the next edge
#: of the window.
WHEN, SEQUENCE, EDGE, JUMP = range(4)


class Field(NamedTuple):
    """This holds the events and the window's edges, which are the NEW, OPEN and CLOSE rows."""

    events: Floats  # sources, with no jumps
    scored: Ints  # their places among the events
    since: Floats  # for each scored event, the time since its sequence's start
    edges: Floats  # rows WHEN and SEQUENCE
    lengths: Floats  # to the next edge, or -1 at a sequence's end
    is_open: Bools  # after each edge
    starts: Floats  # of the sequences, as sources with a jump of 1
    shapes: Floats  # of the baseline at each scored event, for a level of 1; empty if it is flat
    area: float  # its integral over the window


def survey(timeline: Floats) -> tuple[Field, Floats]:
    """Give the `Field` of a timeline, and its shocks as sources with no jumps."""
    times, roles = timeline[tl.TIME], timeline[tl.ROLE]
    is_edge = (roles == tl.NEW) | (roles == tl.OPEN) | (roles == tl.CLOSE)
    sequences = np.cumsum(roles == tl.NEW) - 1
    table = np.array([times, sequences, np.cumsum(is_edge), roles == tl.START])
    is_shock = (roles == tl.HISTORY) & (timeline[tl.MARK] != 0)
    is_event = (roles <= tl.HISTORY) & ~is_shock
    events, shocks, edges, starts = (
        np.ascontiguousarray(table[:, rows])
        for rows in (is_event, is_shock, is_edge, roles == tl.START)
    )
    goes_on = np.append(roles[is_edge][1:] != tl.NEW, False)
    lengths = np.where(goes_on, np.diff(edges[WHEN], append=0.0), -1.0)
    since = (times - starts[WHEN, sequences])[roles == tl.SCORED]
    scored = np.flatnonzero(roles[is_event] == tl.SCORED)
    is_open, flat = roles[is_edge] == tl.OPEN, np.empty(0)
    area = float(lengths[is_open].sum())
    return Field(events, scored, since, edges, lengths, is_open, starts, flat, area), shocks


@compiled
def areas(sources: Floats, field: Field, decay: float) -> Floats:
    """Give the observed area under each source's kernel, for a jump of 1."""
    beyond, found = edge_masses(field.lengths, field.is_open, decay), np.empty(sources.shape[1])
    for j in range(len(found)):
        e = int(sources[EDGE, j])
        lag = field.edges[WHEN, e] - sources[WHEN, j]
        found[j] = mass(lag, field.is_open[e - 1], beyond[e, 0], 0.0, decay)[0] / decay
    return found


@compiled
def faded_sums(sources: Floats, field: Field, decay: float) -> tuple[Floats, Floats, Ints]:
    """Give the sum of the faded jumps at each source, and at each scored event.

    Also returns, for each scored event, the first and last source that excite it.
    """
    levels, count = np.empty(sources.shape[1]), len(field.scored)
    excited, bounds, first, j = np.zeros(count), np.zeros((count, 2), np.int64), 0, 0
    for i, event in enumerate(field.scored):
        time, sequence = field.events[WHEN, event], field.events[SEQUENCE, event]
        while j < len(levels) and (sources[SEQUENCE, j], sources[WHEN, j]) < (sequence, time):
            levels[j] = sources[JUMP, j]
            if j and sources[SEQUENCE, j - 1] == sources[SEQUENCE, j]:
                levels[j] += levels[j - 1] * math.exp(
                    decay * (sources[WHEN, j - 1] - sources[WHEN, j])
                )
            else:
                first = j
            j += 1
        if j and sources[SEQUENCE, j - 1] == sequence:
            excited[i] = levels[j - 1] * math.exp(decay * (sources[WHEN, j - 1] - time))
            bounds[i, 0], bounds[i, 1] = first, j - 1
    return levels, excited, bounds


@inlined
def immigration(values: Floats, shapes: Floats, since: Floats, i: int) -> float:
    """Give the baseline plus the initial excitation at the scored event i.

    It takes two arrays of the `Field`, since Numba would count references to all in every call.
    """
    rate = values[laws.BASELINE] * (shapes[i] if len(shapes) else 1.0)
    if values[laws.INITIAL]:
        rate += values[laws.INITIAL] * math.exp(-values[laws.DECAY] * since[i])
    return rate


@compiled
def draw_parents(
    values: Floats, events: Floats, shocks: Floats, field: Field, rng: np.random.Generator
) -> Ints:
    """Draw each scored event's parent: BACKGROUND, an event's index, or SHOCK less a shock's."""
    decay, parents = values[laws.DECAY], np.full(len(field.scored), tl.BACKGROUND)
    levels, excited, bounds = faded_sums(events, field, decay)
    shock_levels, shocked, shock_bounds = faded_sums(shocks, field, decay)
    shapes, since = field.shapes, field.since
    for i in range(len(parents)):
        u = rng.random() * (excited[i] + shocked[i] + immigration(values, shapes, since, i))
        if u < excited[i]:
            first, last = bounds[i]
            parents[i] = search_back(events[WHEN], levels, first, last, decay, rng.random())
        elif u < excited[i] + shocked[i]:
            first, last = shock_bounds[i]
            j = search_back(shocks[WHEN], shock_levels, first, last, decay, rng.random())
            parents[i] = tl.SHOCK - j
    return parents


@compiled
def strongest(events: Floats, field: Field, decay: float) -> Ints:
    """Give for each scored event the earlier event that excites it most, or -1."""
    found, best, j = np.full(len(field.scored), -1), -1, 0
    for i, event in enumerate(field.scored):
        time, sequence = events[WHEN, event], events[SEQUENCE, event]
        while (events[SEQUENCE, j], events[WHEN, j]) < (sequence, time):
            left = events[JUMP, best] * math.exp(decay * (events[WHEN, best] - events[WHEN, j]))
            if best < 0 or events[SEQUENCE, best] != events[SEQUENCE, j] or events[JUMP, j] >= left:
                best = j
            j += 1
        if best >= 0 and events[SEQUENCE, best] == sequence:
            found[i] = best
    return found
