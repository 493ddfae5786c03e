"""This particle filter gives the intensity of one type of event from the event times alone.

Each particle holds one history of the unseen jumps and shocks, and has the intensity::

    baseline + initial * exp(-decay * (t - start))
             + sum over events and shocks j before t of jump[j] * exp(-decay * (t - t_j))

The filter gives the weighted mean of these. The parameters are the vector of `jump_laws`. Each
particle costs O(1) for each row and for each hidden shock that it draws.

Hidden shocks are not proposed blindly, which would miss the rare one that explains a burst. Given
that no event followed, they are still Poisson, only thinned; and the hazard from those since the
last row has a closed form. So each particle's weight is exact, and it then draws its shocks from
their law given what happened.
"""

import math
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.filters.jump_filter import PARTICLES, resample, survive
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.likelihoods.interface import OWN, RATE, TOTAL, used_rows
from hawkes_pymc.core.numerics import jump_laws as laws
from hawkes_pymc.core.numerics.jump_laws import CONSTANT, GAMMA, JUMP, SHOCK_JUMP
from hawkes_pymc.timeline import CLOSE, HISTORY, MARK, NEW, OPEN, PROBE, ROLE, SCORED, START, TIME

# The rows of the particles. HEAD is the latest node of a particle's lineage.
_LEVEL, _WAITING, _LOG_JUMP, _HEAD = range(4)
#: The columns of a lineage: a jump's size; its row of the timeline, or for a hidden shock the
#: row that follows it; that shock's time, or NaN; and the node before.
SIZE, ROW, WHEN, _BEFORE = range(4)
_MOST_SHOCKS = 1e4  # within one kernel's reach


@compiled
def filtered(
    process: Any,
    hidden: bool,
    timeline: Floats,
    baselines: Floats,
    keep: bool,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """Give a trace (see `interface`) and, if `keep`, a draw of every jump and shock, latest first.

    `baselines` are by row, and the compensators leave their integral out.
    """
    values, law, shock_law = process
    n = used_rows(timeline)
    decay, initial = values[laws.DECAY], values[laws.INITIAL]
    rate = values[laws.SHOCK_INTENSITY] if hidden else 0.0
    out, nodes, used = np.full((3, n), np.nan), np.empty((64 * PARTICLES * keep, 4)), 0
    if values[laws.BASELINE] + initial < 0 or rate > _MOST_SHOCKS * decay:
        return out, nodes[:0]
    particles, weights = np.zeros((4, PARTICLES)), np.full(PARTICLES, 1 / PARTICLES)
    levels, waiting, logs, heads = particles[0], particles[1], particles[2], particles[3]
    heads[:] = -1.0
    work, spent, as_of, is_open, watched = np.empty(PARTICLES), 0.0, 0.0, False, False
    for i in range(n):
        time, role, flag = timeline[TIME, i], timeline[ROLE, i], timeline[MARK, i]
        gap = 0.0 if role == NEW else time - timeline[TIME, i - 1]
        kept, area = math.exp(-decay * gap), -math.expm1(-decay * gap) / decay
        seen, reach = is_open or watched, min(gap, 30 / decay)
        if keep:
            reach = gap  # a draw lists even the shocks that no longer matter
            room = PARTICLES * (8 + int(2 * rate * gap))
            if used + room > len(nodes):
                nodes, used = _compacted(nodes, used, heads, room)
        if gap > 0:
            for j in range(PARTICLES):
                level = levels[j] + waiting[j]
                levels[j], waiting[j], work[j] = level * kept, 0.0, -min(level * area, 1e300)
            if seen:
                quiet = -survive(weights, work)
                if rate:
                    quiet += rate * laws.fertile_time(values, shock_law, gap, 1.0, 0.0)
                spent += is_open * quiet
        if role == NEW:
            resample(particles, weights, rng.random())
            levels[:], waiting[:], as_of = 0.0, 0.0, time
            logs[:] = np.log(values[JUMP]) if law > GAMMA else 0.0
        elif role == START:
            levels += initial

        fresh = -math.expm1(laws.log_childless(values, SHOCK_JUMP, shock_law, area)) * seen
        mean, baseline = 0.0, baselines[i]
        for j in range(PARTICLES):
            work[j] = weights[j] * max(baseline + levels[j] + rate * fresh, 0.0)
            mean += work[j]
        out[RATE, i], out[OWN, i], out[TOTAL, i] = mean, spent, spent
        is_event = role == SCORED or (role == HISTORY and flag == 0)
        informs = is_event and seen and 0 < mean < np.inf
        if informs:
            squares = 0.0
            for j in range(PARTICLES):
                weights[j] = work[j] / mean
                squares += weights[j] ** 2
            if squares * PARTICLES > 1.5:
                resample(particles, weights, rng.random())

        for j in range(PARTICLES if rate * gap > 0 else 0):
            caused = informs and rng.random() * (baseline + levels[j] + rate * fresh) < rate * fresh
            lag = 0.0
            while True:
                if caused:
                    own = _causing_area(values, shock_law, fresh * rng.random())
                    at = min(-math.log1p(-min(decay * own, 1 - 1e-16)) / decay, gap)
                else:
                    at = lag = lag + rng.standard_exponential() / rate
                    if lag > reach:
                        break
                    own = -math.expm1(-decay * lag) / decay * seen
                    if rng.standard_exponential() < -laws.log_childless(
                        values, SHOCK_JUMP, shock_law, own
                    ):
                        continue
                size = laws.draw_size(values, SHOCK_JUMP, shock_law, int(caused), own, rng)
                levels[j], caused = levels[j] + size * math.exp(-decay * at), False
                if keep and used < len(nodes) - PARTICLES:
                    used = _record(nodes, used, heads, j, size, i, time - at)

        if role <= HISTORY:
            fade, shift, sd = laws.log_transition(values, law, time - as_of)
            as_of = time if is_event else as_of
            for j in range(PARTICLES):
                if is_event and law > GAMMA:
                    logs[j] = fade * logs[j] + shift + sd * rng.standard_normal()
                    size = math.exp(min(logs[j], 600.0))
                else:
                    place, code = (JUMP, law) if is_event else (SHOCK_JUMP, shock_law)
                    size = laws.draw_size(values, place, code, 0, 0.0, rng)
                waiting[j] += size
                if keep:
                    used = _record(nodes, used, heads, j, size, i, np.nan)
        elif role == OPEN or role == CLOSE:
            is_open = role == OPEN
        elif role == PROBE and flag:
            watched = flag > 0
    resample(particles, weights, rng.random())
    return out, _lineage(nodes, int(heads[int(rng.random() * PARTICLES)]))


@inlined
def _causing_area(values: Floats, law: int, chance: float) -> float:
    """Find the area under a shock's kernel on which it has a child with this chance."""
    scaled = -math.log1p(-chance) / values[SHOCK_JUMP]
    return scaled if law == CONSTANT else values[SHOCK_JUMP + 1] * math.expm1(scaled)


@inlined
def _record(
    nodes: Floats, used: int, heads: Floats, j: int, size: float, row: int, when: float
) -> int:
    nodes[used, SIZE], nodes[used, ROW], nodes[used, WHEN] = size, row, when
    nodes[used, _BEFORE], heads[j] = heads[j], used
    return used + 1


@compiled
def _compacted(nodes: Floats, used: int, heads: Floats, room: int) -> tuple[Floats, int]:
    """Keep only the nodes that some particle descends from, and leave `room` for more."""
    places: Ints = np.full(used + 1, -1)  # the last stands for "no node"
    alive = 0
    for head in heads:
        node = int(head)
        while node >= 0 and places[node] < 0:
            places[node], node, alive = 0, int(nodes[node, _BEFORE]), alive + 1
    kept, count = np.empty((max(len(nodes), 2 * (alive + room)), 4)), 0
    for node in range(used):
        if places[node] == 0:
            for column in range(_BEFORE):
                kept[count, column] = nodes[node, column]
            kept[count, _BEFORE] = places[int(nodes[node, _BEFORE])]
            places[node], count = count, count + 1
    for j in range(len(heads)):
        heads[j] = places[int(heads[j])]
    return kept, count


@compiled
def _lineage(nodes: Floats, node: int) -> Floats:
    found, count = np.empty((node + 1, 4)), 0
    while node >= 0:
        for column in range(4):
            found[count, column] = nodes[node, column]
        node, count = int(nodes[node, _BEFORE]), count + 1
    return found[:count]
