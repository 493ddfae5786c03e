"""This module moves rounded times within their intervals, given the parents.

An event's time then bears only on the lag from its parent, on the lags to its children, and on how
much of its kernel is observed. Three moves are needed, if the kernel is brief beside an interval:

- Two events of one interval trade their places in the family trees. Otherwise a child could hardly
  ever become its own parent's parent.
- An immigrant moves together with its descendants in the same interval.
- A child draws a new lag.

This is a template (see `jit.module_named`) around `parents.any_kernel` for the kernel. The events
are in order of time. A *place* is a time with its links, which at first holds its own event.
"""

from typing import Any, NamedTuple

import numpy as np

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.numerics.borrowing import borrowed
from hawkes_pymc.core.numerics.priors import log_prior_at

inner: Any = None
#: The parent of an event that is history, and so stays where it is.
GIVEN = -2
#: The shares of the immigrants that take their family along, and that try any place at all.
_WITH_FAMILY, _ANYWHERE = 0.8, 0.7
_MOST_RESCALINGS = 8


class Intervals(NamedTuple):
    """These hold for any order of the events within an interval."""

    floors: Floats
    ceilings: Floats
    sequences: Ints
    firsts: Ints  # the first event of each event's interval
    sizes: Ints  # and the number of events there
    spans: Floats  # rows of opening and closing
    edges: Ints  # where each sequence's spans begin


class Kernels(NamedTuple):
    """What an event adds to the intensity is a sum over channels, of which there is mostly one."""

    table: Floats  # by channel and kernel
    weights: Floats  # by channel, event and target
    types: Ints


@compiled
def in_order(times: Floats, intervals: Intervals) -> Ints:
    """Give the order that sorts the times within each interval."""
    order, firsts, sizes = np.arange(len(times)), intervals.firsts, intervals.sizes
    for i in range(len(times)):
        if sizes[i] <= 40:
            j = i
            while j > firsts[i] and times[order[j - 1]] > times[i]:
                order[j], j = order[j - 1], j - 1
            order[j] = i
        elif i == firsts[i]:
            order[i : i + sizes[i]] = i + np.argsort(times[i : i + sizes[i]])
    return order


@compiled
def proposed(times: Floats, parents: Ints, at: Intervals, rng: np.random.Generator) -> Floats:
    """Give each immigrant a new time, by a symmetric step of any size round its interval."""
    found, floors, ceilings = times.copy(), at.floors, at.ceilings
    for i in range(len(times)):
        width = ceilings[i] - floors[i]
        if parents[i] == -1 and width > 0:
            u = rng.random()
            scale = 1.0 if u < _ANYWHERE else np.exp((_ANYWHERE - u) * 20)
            place = times[i] - floors[i] + width * scale * (rng.random() - 0.5)
            found[i] = floors[i] + place + width * ((place < 0) - 1.0 * (place >= width))
    return found


@inlined
def _row(table: Floats, m: int, channel: int, source: int, target: int) -> Floats:
    return table[channel, (source * m + target) % table.shape[1] if table.shape[1] > 1 else 0]


@inlined
def _log_lag(values: Floats, lag: float) -> float:
    return inner.log_density(values, lag) if lag > 0 else -np.inf


@inlined
def _exposure(kernels: Kernels, event: int, time: float, spans: Floats) -> float:
    """Give the mean number of observed children that an event would have at this time."""
    table, weights, m = kernels.table, kernels.weights, kernels.weights.shape[2]
    total = mass = 0.0
    for c in range(len(table)):
        for k in range(m):
            if not k or table.shape[1] > 1:
                mass = inner.observed_mass(_row(table, m, c, kernels.types[event], k), time, spans)
            total += weights[c, event, k] * mass
    return total


@inlined
def _log_link(kernels: Kernels, channel: int, parent: int, child: int, lag: float) -> float:
    m, target = kernels.weights.shape[2], kernels.types[child]
    values = _row(kernels.table, m, channel, kernels.types[parent], target)
    return np.log(kernels.weights[channel, parent, target]) + _log_lag(values, lag)


@inlined
def _is_taken(gain: float, rng: np.random.Generator) -> bool:
    return gain >= 0 or gain > -rng.standard_exponential()


@compiled
def _channels(kernels: Kernels, times: Floats, parents: Ints, rng: np.random.Generator) -> Ints:
    """Draw the channel through which each child came."""
    found = np.zeros(len(times), np.int64)
    for i in range(len(times) if len(kernels.table) > 1 else 0):
        j, best = parents[i], -np.inf
        for c in range(len(kernels.table) if j >= 0 else 0):
            score = _log_link(kernels, c, j, i, times[i] - times[j])
            score -= np.log(rng.standard_exponential())
            if score > best:
                found[i], best = c, score
    return found


@compiled
def _traded(
    kernels: Kernels, at: Intervals, times: Floats, trees: Any, rates: Floats, rng: Any
) -> Ints:
    """Give the event that holds each place, after each has offered to trade with another."""
    (parents, channels, eldest, younger), held = trees, np.arange(len(times))
    types, weights = kernels.types, kernels.weights
    for a in range(len(times)):
        if at.sizes[a] == 1 or parents[a] == GIVEN:
            continue
        b = (
            at.firsts[a]
            + (a - at.firsts[a] + 1 + int(rng.random() * (at.sizes[a] - 1))) % at.sizes[a]
        )
        is_alike = types[held[a]] == types[held[b]]
        for c in range(len(weights)):
            for k in range(weights.shape[2]):
                is_alike &= weights[c, held[a], k] == weights[c, held[b], k]
        spans, gain = at.spans[at.edges[at.sequences[a]] : at.edges[at.sequences[a] + 1]], 0.0
        for sign in (-1.0, 1.0):
            for i in (a, b):
                if is_alike:
                    break
                j, child = parents[i], eldest[i]
                own = -_exposure(kernels, held[i], times[i], spans)
                if j < 0:
                    own += np.log(rates[i % len(rates), types[held[i]]])
                elif j != a and j != b:  # or else it counts among the other's children
                    own += _log_link(kernels, channels[i], held[j], held[i], times[i] - times[j])
                while child >= 0:
                    lag = times[child] - times[i]
                    own += _log_link(kernels, channels[child], held[i], held[child], lag)
                    child = younger[child]
                gain += sign * own
            held[a], held[b] = held[b], held[a]
        if _is_taken(gain, rng):
            held[a], held[b] = held[b], held[a]
    return held


@compiled
def moved(
    kernels: Kernels,
    at: Intervals,
    times: Floats,
    parents: Ints,
    offers: tuple[Floats, Floats, Floats],
    are_alike: bool,
    rng: np.random.Generator,
) -> Floats:
    """Give each event its new time. The parent of an immigrant is -1.

    `offers` are the `proposed` times, and the immigrants' rate by event and type at the present
    times and at those. A rate that is constant has one row.
    """
    kernels, at = borrowed(kernels), borrowed(at)
    (goals, rates, goal_rates), n, m = offers, len(times), kernels.weights.shape[2]
    table, floors, ceilings, firsts = kernels.table, at.floors, at.ceilings, at.firsts
    times, channels = times.copy(), _channels(kernels, times, parents, rng)
    eldest, younger = np.full(n, -1), np.full(n, -1)
    for i in range(n - 1, -1, -1):
        if parents[i] >= 0:
            younger[i], eldest[parents[i]] = eldest[parents[i]], i
    trees = parents, channels, eldest, younger
    held = np.arange(n) if are_alike else _traded(kernels, at, times, trees, rates, rng)
    types, spans = kernels.types[held], at.spans[:0]

    # No link joins two of these families, so each is judged by itself.
    roots, gains, is_whole = np.full(n, -1), np.zeros(n), np.zeros(n, np.bool_)
    for i in range(n):
        if not i or at.sequences[i] != at.sequences[i - 1]:
            spans = at.spans[at.edges[at.sequences[i]] : at.edges[at.sequences[i] + 1]]
        j = parents[i]
        if j == -1:
            roots[i], is_whole[i] = i, eldest[i] >= 0 and rng.random() < _WITH_FAMILY
            if len(rates) > 1:
                gains[i] = np.log(goal_rates[i, types[i]] / rates[i, types[i]])
        elif j >= 0 and roots[j] >= 0:
            root = roots[j]
            if is_whole[root] and firsts[i] == firsts[j]:
                roots[i] = root
            else:
                values, lag = _row(table, m, channels[i], types[j], types[i]), times[i] - times[j]
                gains[root] += _log_lag(values, times[i] - (times[j] + (goals[root] - times[root])))
                gains[root] -= _log_lag(values, lag)
        if roots[i] >= 0:
            root = roots[i]
            goal = times[i] + (goals[root] - times[root])
            is_after = root == i or goal > times[j] + (goals[root] - times[root])
            if floors[i] < goal < ceilings[i] and is_after:
                gains[root] += _exposure(kernels, held[i], times[i], spans)
                gains[root] -= _exposure(kernels, held[i], goal, spans)
            else:
                gains[root] = -np.inf
    for i in range(n):
        if roots[i] == i:
            gains[i] = goals[i] - times[i] if _is_taken(gains[i], rng) else 0.0
        if roots[i] >= 0:
            times[i] += gains[roots[i]]

    for i in range(n):
        if not i or at.sequences[i] != at.sequences[i - 1]:
            spans = at.spans[at.edges[at.sequences[i]] : at.edges[at.sequences[i] + 1]]
        j, high, child = parents[i], ceilings[i], eldest[i]
        if j < 0:
            continue
        while child >= 0:
            high, child = min(high, times[child]), younger[child]
        values, low = _row(table, m, channels[i], types[j], types[i]), max(floors[i], times[j])
        if not low < high:
            continue
        if low - times[j] < ceilings[i] - floors[i]:
            goal, gain = (
                times[j] + inner.draw_lag(values, low - times[j], high - times[j], rng),
                0.0,
            )
        else:  # so far from its parent, the kernel is mostly flat, and may be slow to draw from
            goal = low + (high - low) * rng.random()
            gain = _log_lag(values, goal - times[j]) - _log_lag(values, times[i] - times[j])
        child = eldest[i]
        while child >= 0:
            values = _row(table, m, channels[child], types[i], types[child])
            gain += _log_lag(values, times[child] - goal) - _log_lag(
                values, times[child] - times[i]
            )
            child = younger[child]
        gain += _exposure(kernels, held[i], times[i], spans)
        if low < goal < high and _is_taken(gain - _exposure(kernels, held[i], goal, spans), rng):
            times[i] = goal
    found = np.empty(n)
    found[held] = times
    return found


@compiled
def _unrolled(
    kernels: Kernels, at: Intervals, times: Floats, parents: Ints, levels: Floats
) -> float:
    """Put the children at these quantiles, or find any that are NaN. Give their log density."""
    total, spans, m = 0.0, at.spans[:0], kernels.weights.shape[2]
    for i in range(len(times)):
        if not i or at.sequences[i] != at.sequences[i - 1]:
            spans = at.spans[at.edges[at.sequences[i]] : at.edges[at.sequences[i] + 1]]
        j = parents[i]
        if j >= 0:
            values = _row(kernels.table, m, 0, kernels.types[j], kernels.types[i])
            if at.firsts[i] != at.firsts[j]:
                total += _log_lag(values, times[i] - times[j])
            else:
                mass = inner.mass(values, at.ceilings[i] - times[j])[0]
                if np.isnan(levels[i]):
                    levels[i] = inner.mass(values, times[i] - times[j])[0] / mass
                else:
                    times[i] = times[j] - np.log1p(-levels[i] * mass) / values[0]
                total += np.log(mass) if times[j] < times[i] < at.ceilings[i] else -np.inf
        total -= _exposure(kernels, i, times[i], spans)
    return total


@compiled
def rescaled(
    kernels: Kernels,
    at: Intervals,
    times: Floats,
    parents: Ints,
    decays: tuple[Floats, Floats, float],
    rng: np.random.Generator,
) -> Floats:
    """Move the decays of single exponentials together with the lags within each interval.

    Given the lags, a decay could hardly move, though the data may say next to nothing of it. So
    each such lag keeps its quantile. `decays` are the unconstrained values, the table of their
    priors, and the least that is worth this move. The first and the kernels' table are overwritten.
    """
    kernels, at = borrowed(kernels), borrowed(at)
    (point, prior, least), table = decays, kernels.table[0]
    levels, times = np.full(len(times), np.nan), times.copy()
    height = _unrolled(kernels, at, times, parents, levels)
    for _ in range(min(2 * len(point), _MOST_RESCALINGS)):
        i = int(rng.random() * len(point))
        goal = point[i] + np.exp(0.7 - 3 * rng.random()) * rng.standard_normal()
        (old, before), (new, after) = (
            log_prior_at(point[i], prior[:, i]),
            log_prior_at(goal, prior[:, i]),
        )
        if min(old, new) > least and after > -np.inf:
            table[i, 0], trial = new, times.copy()
            found = _unrolled(kernels, at, trial, parents, levels)
            if _is_taken(found + after - height - before, rng):
                point[i], times, height = goal, trial, found
            else:
                table[i, 0] = old
    return times
