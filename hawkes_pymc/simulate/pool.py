"""This module simulates one type with constant jumps, in constant time for each event.

Here every child that is still to come is its own clock. All ring at the rate `decay`, so the next
one is a uniform pick from the pool, and knows its parent. No exponential or search is needed.
"""

import math
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.jit import compiled
from hawkes_pymc.simulate.superposition import Drawn, JumpLaw, Past, Stretch
from hawkes_pymc.timeline import BACKGROUND, INITIAL

_MOST_BRANCHING, _MOST_CHILDREN = 4, 40  # more have a chance below 1e-25


def suits(law: JumpLaw, past: Past, gaps: Floats) -> bool:
    """Say whether there is one type with constant jumps and no gaps, whose pool stays small."""
    if law.decay.size > 1 or len(law.shape) or len(gaps):
        return False
    return bool(
        law.mean.item() <= _MOST_BRANCHING * law.decay.item()
        and past.initial.item() < 1e6 * law.decay.item()
    )


def from_pool(law: JumpLaw, past: Past, stretch: Stretch, rng: np.random.Generator) -> Drawn:
    """Simulate one sequence, with the same arguments and result as `superpose`."""
    start, end, _, room = stretch
    baseline, decay, given = law.baseline.item(), law.decay.item(), len(past.times)
    branching = law.mean.item() / decay
    due = np.append(branching * np.exp(decay * (past.times - start)), past.initial / decay)
    pool = np.repeat(np.append(np.arange(given), INITIAL), rng.poisson(due))
    cumulative = math.exp(-branching) * np.cumsum(
        np.cumprod(np.append(1, branching / np.arange(1, _MOST_CHILDREN)))
    )
    cumulative[-1] = np.inf

    expected = (baseline * (end - start) + len(pool)) / max(1 - branching, 0.05)
    times, parents, n, time, waiting = [past.times], [], given, start, len(pool)
    while time <= end and n - given <= room:
        size = int(min(1.05 * expected + 100 + (n - given), room + 1 - (n - given)))
        new_times, new_parents = np.empty(size), np.empty(size, np.int64)
        pool = np.append(pool[:waiting], np.empty(waiting + 4096, np.int64))
        state, new = (waiting, n, time), (new_times, new_parents)
        count, time, waiting = _ring((baseline, decay, cumulative, end), pool, state, new, rng)
        times.append(new_times[:count])
        parents.append(new_parents[:count])
        n += count
    return Drawn(np.concatenate(times), np.zeros(n, np.int64), past.jumps, np.concatenate(parents))


@compiled
def _ring(
    law: Any, pool: Ints, state: Any, new: Any, rng: np.random.Generator
) -> tuple[int, float, int]:
    """Draw events until the end, or until the `new` arrays or the `pool` are full."""
    (baseline, decay, cumulative, end), (waiting, first, time), (times, parents) = law, state, new
    for i in range(len(times)):
        if waiting + _MOST_CHILDREN > len(pool):
            return i, time, waiting
        rate = baseline + decay * waiting
        later = time + rng.standard_exponential() / rate
        time = later if later > time else np.nextafter(time, np.inf)  # no tie with a parent
        if time > end:
            return i, time, waiting
        # Written without branches, which would be mispredicted half the time.
        pick = int(min(rng.random() * rate / decay, waiting))
        pool[waiting] = BACKGROUND
        times[i], parents[i] = time, pool[pick]
        waiting -= pick < waiting
        pool[pick] = pool[waiting]
        u, born = rng.random(), 0
        for k in range(4):
            pool[waiting + k], born = first + i, born + (u > cumulative[k])
        while u > cumulative[born]:
            pool[waiting + born], born = first + i, born + 1
        waiting += born
    return len(times), time, waiting
