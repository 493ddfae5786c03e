"""This particle filter sums over the true times of rounded events, under sums of exponentials.

A particle holds what the past adds to each *mode*, which is one decay and one target. Within an
interval it takes the events in a random order, and draws each one's time nearly in proportion to
the intensity. While some are left, it is weighted by a guess of their chance to fit in the rest::

    (room + left * slack) ** left

The slack is the time in which as many unrelated events come as one event has prompt children. The
guess cancels at the interval's end, so it affects only the noise.
"""

import math
from typing import NamedTuple

import numpy as np

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.timeline import CLOSE, NEW, OPEN, ROLE, SCORED, TIME, TYPE


class Modes(NamedTuple):
    """`drives` hold what each row of the timeline adds to each mode."""

    decays: Floats
    targets: Ints
    drives: Floats


@inlined
def _spent(rate: float, length: float) -> float:
    return -math.expm1(-rate * length) / rate if rate * length > 1e-12 else length


@compiled
def _fade(levels: Floats, logs: Floats, decays: Floats, length: float, is_seen: bool) -> None:
    for d, decay in enumerate(decays):
        kept, spent = math.exp(-decay * length), _spent(decay, length) * is_seen
        for p in range(len(logs)):
            logs[p], levels[p, d] = logs[p] - levels[p, d] * spent, levels[p, d] * kept


@compiled
def _normalised(logs: Floats) -> tuple[float, float]:
    """Give the log of the mean weight, which then becomes 1, and the share that counts."""
    top = logs.max()
    weights = np.exp(logs - top)
    logs -= top + math.log(weights.mean())
    return top + math.log(weights.mean()), weights.mean() ** 2 / (weights**2).mean()


@compiled
def _next_event(
    level: Floats, modes: Modes, row: int, target: int, rate: float, room: float, tilt: float,
    masses: Floats, rng: np.random.Generator,
) -> tuple[float, float]:  # fmt: skip
    """Draw the wait for this event and let it come. Give that, and its log weight."""
    decays, total = modes.decays, rate * _spent(tilt, room)
    for d in range(len(decays)):
        is_own = modes.targets[d] == target and level[d] != 0
        masses[d] = abs(level[d]) * _spent(decays[d] + tilt, room) if is_own else 0.0
        total += masses[d]
    goal, speed = rng.random() * total, tilt
    for d in range(len(decays)):
        if 0 <= goal < masses[d]:
            speed = tilt + decays[d]
        goal -= masses[d]
    share = rng.random() * _spent(speed, room)
    wait = -math.log1p(-share * speed) / speed if speed * room > 1e-12 else share
    found, signed, whole = tilt * wait, rate, rate
    for d in range(len(decays)):
        lost = -math.expm1(-decays[d] * wait)
        found, level[d] = found - level[d] * lost / decays[d], level[d] * (1 - lost)
        if modes.targets[d] == target:
            signed, whole = signed + level[d], whole + abs(level[d])
        level[d] += modes.drives[row, d]
    return wait, found + math.log(total * signed / whole) if signed > 0 else -np.inf


@compiled
def log_chances(
    timeline: Floats,
    bounds: Floats,
    rates: Floats,
    modes: Modes,
    size: int,
    rng: np.random.Generator,
) -> Floats:
    """Give each row its share of its interval's log chance, over the width for each event.

    `bounds` are the floors and the ceilings by row, and `rates` the baseline there. Its integral is
    left out. The quiet time before an interval counts with it.
    """
    decays, n = modes.decays, timeline.shape[1]
    levels, logs, found = np.zeros((1, len(decays))), np.zeros(1), np.zeros(n)
    now, is_seen, i, masses = 0.0, False, 0, np.empty(len(decays))
    while i < n:
        role, count = timeline[ROLE, i], 1
        time = bounds[0, i] if role == SCORED else timeline[TIME, i]
        if role == NEW:
            levels, logs, now = np.zeros((1, len(decays))), np.zeros(1), time
        _fade(levels, logs, decays, max(time - now, 0.0), is_seen)
        now, is_seen = time, role == OPEN or (is_seen and role != CLOSE)
        if role != SCORED:
            levels += modes.drives[i]
            found[i], i = _normalised(logs)[0] if role == CLOSE else 0.0, i + 1
            continue
        while timeline[ROLE, i + count] == SCORED and bounds[0, i + count] == time:
            count += 1
        if len(logs) == 1:
            levels, logs = levels[np.zeros(size, np.int64)], np.full(size, logs[0])
        width, slow, prompt = max(bounds[1, i] - time, 1e-300), rates[i : i + count].mean(), 0.0
        for d, decay in enumerate(decays):
            slow += abs(levels[:, d].mean()) * _spent(decay, width) / width
            prompt += (
                modes.drives[i : i + count, d].mean() / decay * np.expm1(-decay * width / 3) ** 2
            )
        slack, rooms = abs(prompt) / max(slow, 1e-6 / width), np.full(size, width)
        waiting = np.arange(count).repeat(size).reshape(count, size).T.copy()
        total = count * math.log1p(count * slack / width)
        for left in range(count, 0, -1):
            gain, share = _normalised(logs)
            total += gain
            if share < 0.6:
                ends = np.cumsum(np.exp(logs))
                kept = np.searchsorted(
                    ends[:-1], (np.arange(size) + rng.random()) * ends[-1] / size
                )
                levels, rooms, waiting, logs = levels[kept], rooms[kept], waiting[kept], 0 * rooms
            for p in range(size):
                place, room = int(rng.random() * left) if left > 1 else 0, rooms[p]
                row, waiting[p, place] = i + waiting[p, place], waiting[p, left - 1]
                tilt = (left - 1) / (room + (left - 1) * slack) if left > 1 else 0.0
                wait, gain = _next_event(
                    levels[p],
                    modes,
                    row,
                    int(timeline[TYPE, row]),
                    rates[row],
                    room,
                    tilt,
                    masses,
                    rng,
                )
                rooms[p] = max(room - wait, 1e-300)
                logs[p] += gain - left * math.log(room + left * slack)
                logs[p] += (left - 1) * math.log(rooms[p] + (left - 1) * slack) if left > 1 else 0.0
            total += math.log(left)
        for p in range(size):
            for d, decay in enumerate(decays):
                spent = _spent(decay, rooms[p])
                logs[p] -= levels[p, d] * spent
                levels[p, d] *= max(1 - spent * decay, 0.0)
        found[i : i + count] = (total + _normalised(logs)[0]) / count
        now, i = bounds[1, i], i + count
    return found
