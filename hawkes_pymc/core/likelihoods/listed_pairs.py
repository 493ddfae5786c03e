"""This module gives the features of `shared_modes` for listed pairs of types, with one decay.

The feature of a pair at one of its target's events is::

    decay * level[j] * exp(-decay * lag)

Here j is the source's last event before it, and `level[j]` is that type's faded count just after
j. Which j that is, and the lag, depend on the data alone. So a pair costs O(1) for each of its
target's events, however many types there are.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.jit import compiled
from hawkes_pymc.core.likelihoods.shared_modes import tiles
from hawkes_pymc.core.numerics import simd
from hawkes_pymc.core.numerics import vector_maths as vm
from hawkes_pymc.core.numerics.simd import LANES, fma, load, store
from hawkes_pymc.timeline import CLOSE, HISTORY, NEW, OPEN, ROLE, SCORED, TIME, TYPE

_NEVER = 1e300  # the lag to an event that there is not


class Lags(NamedTuple):
    """The events are numbered type by type. Each pair has a run of `elders` and `lags`."""

    gaps: Floats  # from each event to the one of its type before it
    starts: Ints  # of each pair's run, and then the end
    elders: Ints
    lags: Floats
    edge_elders: Ints  # the same by type and edge of the window
    edge_lags: Floats
    signs: Floats  # 1 where the window opens, and -1 where it closes
    counts: Floats  # of each type's events in the window


def lags_of(timeline: Floats, sources: Ints, targets: Ints) -> Lags:
    """Find each pair's last source before each target. The runs are in the `tiles` of those."""
    times, roles, types = timeline[[TIME, ROLE, TYPE]]
    m, sequences, firsts = int(types[0]), np.cumsum(roles == NEW), tiles(timeline)[2]
    rows = np.flatnonzero(roles <= HISTORY)
    rows = rows[np.argsort(types[rows], kind="stable")]
    bounds = np.searchsorted(types[rows], np.arange(m + 1))
    # Events do not excite those that they tie with, so look back from the first row of a tie.
    has_moved = (roles == NEW) | (np.diff(times, prepend=np.nan) != 0)
    moments = np.maximum.accumulate(np.arange(len(roles)) * has_moved)

    def last(source: int, before: Ints) -> tuple[Ints, Floats]:
        found = bounds[source] + rows[bounds[source] : bounds[source + 1]].searchsorted(before) - 1
        is_there = (found >= bounds[source]) & (sequences[rows[found]] == sequences[before])
        return found.clip(0), np.where(is_there, times[before] - times[rows[found]], _NEVER)

    own = [rows[a:b][roles[rows[a:b]] == SCORED] for a, b in pairwise(bounds)]
    starts = np.append(0, np.cumsum(np.diff(firsts)[targets] * LANES))
    elders, lags = np.zeros(starts[-1], np.uint32), np.full(starts[-1], _NEVER)
    for at, s, k in zip(starts, sources, targets, strict=False):
        elders[at : at + len(own[k])], lags[at : at + len(own[k])] = last(s, moments[own[k]])
    signs = 1.0 * (roles == OPEN) - (roles == CLOSE)
    at_edges = [last(s, np.flatnonzero(signs)) for s in range(m)]
    edge_elders, edge_lags = map(np.array, zip(*at_edges, strict=True))
    gaps = np.concatenate([last(s, rows[a:b])[1] for s, (a, b) in enumerate(pairwise(bounds))])
    counts = np.bincount(types[rows].astype(np.int64), signs.cumsum()[rows], m).astype(np.float64)
    gaps = np.append(gaps, np.zeros(LANES))
    return Lags(gaps, starts, elders, lags, edge_elders, edge_lags, signs[signs != 0], counts)


def levels_and_exposures(table: Lags, decay: float) -> tuple[Floats, Floats]:
    """Give each event's `level`, and the integral of each source's feature over the window."""
    levels = _levels(table.gaps, decay)
    with np.errstate(over="ignore"):
        due = levels[table.edge_elders] * np.exp(-decay * table.edge_lags)
    return levels, table.counts + due @ table.signs


@compiled
def _levels(gaps: Floats, decay: float) -> Floats:
    levels, level = np.zeros(len(gaps)), simd.splat(0.0)
    for j in range(0, len(gaps) - LANES, LANES):
        level = vm.recur(vm.kept(load(gaps, j) * -decay), simd.splat(1.0), level)
        store(levels, j, level)
    return levels


@compiled
def add_features(
    table: Lags, levels: Floats, decay: float, weights: Floats, places: Ints, out: Floats
) -> None:
    """Add each pair's features, times its weight, to `out` from its place on."""
    found = np.empty(np.diff(table.starts).max())
    for pair in range(len(weights)):
        first, count = table.starts[pair], table.starts[pair + 1] - table.starts[pair]
        if not weights[pair]:
            continue
        elders, at = table.elders[first : first + count], places[pair]
        for j in range(count):
            found[j] = levels[elders[j]]
        for j in range(0, count, LANES):
            feature = load(found, j) * vm.kept(load(table.lags, first + j) * -decay)
            store(out, at + j, fma(feature, weights[pair] * decay, load(out, at + j)))
