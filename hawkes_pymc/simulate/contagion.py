"""This module simulates one type with random jumps and outside shocks, in O(n log n) with parents.

The baseline, the fading excitation and the shocks are competing clocks (Dassios and Zhao, 2013;
Lee et al., Algorithm 1). Excitation below zero can be no clock, so it thins the baseline instead.
"""

import math
from typing import NamedTuple

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import compiled
from hawkes_pymc.core.numerics import jump_laws as laws
from hawkes_pymc.core.parents.draws import search_back
from hawkes_pymc.data.rows import Rows
from hawkes_pymc.errors import InputError
from hawkes_pymc.parts.profiles import Profile
from hawkes_pymc.parts.protocol import Path, Simulation
from hawkes_pymc.simulate.superposition import Stretch
from hawkes_pymc.timeline import BACKGROUND, SHOCK

# The rows of the sources. A shock's ID and PARENT are SHOCK.
_TIME, _JUMP, _LEVEL, _ID, _PARENT = range(5)


class Contagion(NamedTuple):
    """This holds the parameter vector of `jump_laws`, and the codes of the two laws of jumps."""

    values: Floats
    law: int
    shock_law: int


def simulate_contagion(
    process: Contagion, given: Rows, shocks: Rows, run: Simulation, profile: Profile | None = None
) -> Path:
    """Draw events and shocks on the window.

    The given events precede the window, and carry their jumps as marks. The shocks carry theirs
    too, and may also lie inside it. A `profile` adds to the baseline.
    """
    values, (window, rng, max_events, _) = process.values, run
    if values[laws.BASELINE] + values[laws.INITIAL] < 0:
        raise InputError(
            f"initial={values[laws.INITIAL]:g} would make the intensity negative. It must be at "
            f"least -baseline, which is {-values[laws.BASELINE]:g}."
        )
    assert given.marks is not None and shocks.marks is not None  # noqa: PT018
    numbers = np.arange(len(window.starts) + 1)
    edges = given.sequences.searchsorted(numbers)
    shock_edges = shocks.sequences.searchsorted(numbers)
    parts, count, reached = [], 0, None
    for s, (start, end) in enumerate(zip(window.starts, window.ends, strict=True)):
        ids, own = np.arange(edges[s], edges[s + 1]), slice(shock_edges[s], shock_edges[s + 1])
        known = np.zeros((5, len(ids) + own.stop - own.start))
        known[_TIME] = np.append(given.times[ids], shocks.times[own])
        known[_JUMP] = np.append(given.marks[ids], shocks.marks[own])
        known[_ID] = np.append(ids, np.full(own.stop - own.start, SHOCK))
        known = np.ascontiguousarray(known[:, np.argsort(known[_TIME], kind="stable")])
        stretch = Stretch(start, end, window.gaps_of(s), max_events - count)
        arrivals = () if profile is None else profile.arrivals(start, end, rng, max_events)[0]
        arrivals, anchor = np.sort(np.append(arrivals, np.inf)), window.anchors[s]
        new, time = _run(process, known, arrivals, stretch, anchor, len(given) + count, rng)
        parts.append(np.vstack([new, np.full(new.shape[1], s)]))
        count += int(np.count_nonzero(new[_ID] != SHOCK))
        if time < end:
            run.overflow()
            reached = (time - start) / (end - start) if len(numbers) == 2 else 0.0
            break
    every = np.hstack(parts)
    times, jumps, _, _, parents, sequences = every[:, every[_ID] != SHOCK]
    when, sizes, *_, where = every[:, every[_ID] == SHOCK]
    types = np.zeros(len(times), np.int64)
    path = Path(times, types, jumps, sequences.astype(np.int64), parents.astype(np.int64), reached)
    return path._replace(shocks=Rows.plain(when, where, sizes))


@compiled
def _run(
    process: Contagion,
    known: Floats,
    arrivals: Floats,
    stretch: Stretch,
    anchor: float,
    next_id: int,
    rng: np.random.Generator,
) -> tuple[Floats, float]:
    """Draw one sequence's events and shocks, and give the time up to which they are complete."""
    (values, law, shock_law), (time, end, gaps, room) = process, stretch
    baseline, decay, rate = values[laws.BASELINE], values[laws.DECAY], values[laws.SHOCK_INTENSITY]
    sources, n, first, entered, gap, born = np.empty((5, 256)), 0, 0, 0, 0, 0
    as_of = min(anchor, known[_TIME, 0]) if known.shape[1] else anchor
    log_jump = np.log(values[laws.JUMP]) if law > laws.GAMMA else 0.0
    while born <= room and n - first <= 20 * room + 1000:
        due = known[_TIME, entered] if entered < known.shape[1] else np.inf
        level = (
            sources[_LEVEL, n - 1] * math.exp(decay * (sources[_TIME, n - 1] - time)) if n else 0.0
        )
        left = values[laws.INITIAL] * math.exp(decay * (anchor - time))
        fading = level + max(left, 0.0)
        steady = rng.standard_exponential() / (baseline + rate)
        is_arrival = arrivals[0] - time <= steady
        steady = max(arrivals[0] - time, 0.0) if is_arrival else steady
        share = decay * rng.standard_exponential() / fading
        wait = min(steady, -math.log1p(-share) / decay if share < 1 else np.inf)
        later = max(time + wait, np.nextafter(time, np.inf))
        if min(later, due) > end:
            return sources[:, first:n], end

        parent, label = BACKGROUND, next_id + born
        if due < later:
            when, jump, label = due, known[_JUMP, entered], int(known[_ID, entered])
            first, time, entered = first + (due <= stretch.start), max(time, due), entered + 1
            if label != SHOCK:
                as_of, log_jump = due, np.log(jump)
        elif wait == steady and not is_arrival and rng.random() * (baseline + rate) < rate:
            time, when, label = later, later, SHOCK
            jump = laws.draw_size(values, laws.SHOCK_JUMP, shock_law, 0, 0.0, rng)
        else:
            time = when = later
            arrivals = arrivals[int(is_arrival and wait == steady) :]
            while gap < len(gaps) and gaps[gap, 1] <= time:
                gap += 1
            if gap < len(gaps) and gaps[gap, 0] < time:
                continue
            if wait == steady and rng.random() * baseline < -left * math.exp(-decay * wait):
                continue
            if wait != steady and rng.random() * fading < level:
                j = search_back(sources[_TIME], sources[_LEVEL], 0, n - 1, decay, rng.random())
                parent = int(sources[_ID, j])
            born += 1
            if law > laws.GAMMA:
                kept, shift, sd = laws.log_transition(values, law, time - as_of)
                log_jump, as_of = kept * log_jump + shift + sd * rng.standard_normal(), time
                jump = math.exp(min(max(log_jump, -690.0), 300.0))
            else:
                jump = laws.draw_size(values, laws.JUMP, law, 0, 0.0, rng)

        if n == sources.shape[1]:
            sources = np.concatenate((sources, sources), axis=1)
        before = (
            sources[_LEVEL, n - 1] * math.exp(decay * (sources[_TIME, n - 1] - when)) if n else 0.0
        )
        sources[_TIME, n], sources[_JUMP, n], sources[_LEVEL, n] = when, jump, before + jump
        sources[_ID, n], sources[_PARENT, n], n = label, parent, n + 1
    return sources[:, first:n], min(time, np.nextafter(end, -np.inf))
