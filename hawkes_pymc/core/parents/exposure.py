"""This module lays events out by type, and finds how much of each one's kernel is observed.

An event's *mass* is the share of its children that would be observed. Take an event that is `lag`
before the next edge of the window, where an event would have the mass `beyond`. With `inside` 1 if
that stretch is observed and 0 if not, an exponential kernel gives::

    mass = inside * (1 - exp(-decay * lag)) + beyond * exp(-decay * lag)

All the masses thus cost O(events + edges), however many gaps and sequences there are.
"""

import math
from typing import NamedTuple

import numpy as np

from hawkes_pymc.arrays import Bools, Floats, Ints
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.likelihoods.interface import used_rows
from hawkes_pymc.timeline import CLOSE, HISTORY, MARK, NEW, OPEN, ROLE, SCORED, START, TIME, TYPE


class Layout(NamedTuple):
    """This holds the events in order, and again by type as *members*, with the window's edges.

    Each sequence's start is a member too, of an extra type M, for the initial excitation.
    """

    # By event, history included.
    times: Floats
    types: Ints
    sequences: Ints
    marks: Floats  # (events, mark fields)
    is_scored: Bools
    # By sequence.
    starts: Floats
    # By member. Those of type s are `begins[s]:begins[s + 1]`, in order.
    begins: Ints
    members: Ints  # the event's index
    lags: Floats  # to the next edge
    edges: Ints
    # By edge.
    lengths: Floats  # to the next, or -1 at a sequence's end
    is_open: Bools  # after it
    duration: float


@compiled
def lay_out(timeline: Floats) -> Layout:
    """Build the `Layout` of a timeline."""
    n, m = used_rows(timeline), int(timeline[TYPE, 0])
    roles = timeline[ROLE, :n]
    rows = np.flatnonzero(roles <= HISTORY)
    begins = np.zeros(m + 2, np.int64)
    for i in range(n):
        if roles[i] <= HISTORY or roles[i] == START:
            begins[(m if roles[i] == START else int(timeline[TYPE, i])) + 1] += 1
    begins = np.cumsum(begins)
    members, edges = np.empty(begins[-1], np.int64), np.empty(begins[-1], np.int64)
    lags, ends = np.empty(begins[-1]), begins[1:].copy()
    lengths, is_open = np.full(n - begins[-1] + 1, -1.0), np.zeros(n - begins[-1] + 1, np.bool_)

    # Backwards, so that the next edge is known. A NEW row ends the sequence before it.
    event, edge, edge_time, has_edge, duration = len(rows), len(lengths) - 1, 0.0, False, 0.0
    for i in range(n - 1, -1, -1):
        time = timeline[TIME, i]
        if roles[i] <= HISTORY or roles[i] == START:
            s = m if roles[i] == START else int(timeline[TYPE, i])
            event -= s < m
            ends[s] -= 1
            members[ends[s]], edges[ends[s]] = event, edge
            lags[ends[s]] = edge_time - time if has_edge else 0.0
            continue
        edge -= 1
        if has_edge and roles[i] != NEW:
            lengths[edge], is_open[edge] = edge_time - time, roles[i] == OPEN
            duration += lengths[edge] * is_open[edge]
        edge_time, has_edge = time, roles[i] == OPEN or roles[i] == CLOSE
    return Layout(
        timeline[TIME][rows],
        timeline[TYPE][rows].astype(np.int64),
        (np.cumsum(roles == NEW) - 1)[rows],
        np.ascontiguousarray(timeline[MARK:][:, rows].T),
        roles[rows] == SCORED,
        timeline[TIME, :n][roles == START],
        begins,
        members,
        lags,
        edges,
        lengths,
        is_open,
        duration,
    )


@inlined
def edge_masses(lengths: Floats, is_open: Bools, decay: float) -> Floats:
    """Give the mass of an event on each edge, and its derivative in the decay."""
    found = np.zeros((len(lengths), 2))
    for e in range(len(lengths) - 2, -1, -1):
        if lengths[e] >= 0:
            found[e, 0], found[e, 1] = mass(
                lengths[e], is_open[e], found[e + 1, 0], found[e + 1, 1], decay
            )
    return found


@inlined
def mass(
    lag: float, inside: bool, beyond: float, d_beyond: float, decay: float
) -> tuple[float, float]:
    """Give the mass of an event `lag` before an edge of mass `beyond`, and its slope in `decay`."""
    if decay * lag > 40 and inside:
        return 1.0, 0.0
    lost = -math.expm1(-decay * lag) if decay * lag < 0.5 else 0.0
    kept = 1 - lost if decay * lag < 0.5 else math.exp(-decay * lag)
    lost = lost if decay * lag < 0.5 else 1 - kept
    return inside * lost + kept * beyond, kept * (lag * (inside - beyond) + d_beyond)


@compiled
def total_mass(layout: Layout, s: int, decay: float, weighed_by: int) -> tuple[float, float]:
    """Sum the masses of the members of type s, and their derivatives in the decay.

    Each is weighted by its mark number `weighed_by`, unless that is -1.
    """
    lags = layout.lags
    edges = layout.edges
    is_open = layout.is_open
    marks = layout.marks
    members = layout.members
    beyond = edge_masses(layout.lengths, is_open, decay)
    total = d_total = 0.0
    for j in range(layout.begins[s], layout.begins[s + 1]):
        e, weight = edges[j], 1.0 if weighed_by < 0 else marks[members[j], weighed_by]
        own, d_own = mass(lags[j], is_open[e - 1], beyond[e, 0], beyond[e, 1], decay)
        total, d_total = total + weight * own, d_total + weight * d_own
    return total, d_total


@compiled
def pair_masses(layout: Layout, decay: Floats, of_starts: bool) -> Floats:
    """Give by pair the total mass of the source's events or of the starts, and its derivative."""
    m = len(decay)
    found = np.empty((2, m, m))
    for s in range(m):
        for k in range(m):
            found[0, s, k], found[1, s, k] = total_mass(
                layout, m if of_starts else s, decay[s, k], -1
            )
    return found
