"""Run a simulator that goes forward in time on each sequence of a window."""

from collections.abc import Callable

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.data.rows import Rows
from hawkes_pymc.parts.protocol import Path, Simulation
from hawkes_pymc.simulate import pool
from hawkes_pymc.simulate.superposition import Drawn, JumpLaw, Past, Stretch, superpose
from hawkes_pymc.simulate.thinning import thin

SIMULATORS: dict[str, Callable[..., Drawn]] = {"superposition": superpose, "thinning": thin}


def simulate_forward(
    method: str, law: JumpLaw, initial: Floats, given: Rows, run: Simulation
) -> Path:
    """Draw each sequence in turn by `method`. The given events must all precede its window."""
    window, rng, max_events, _ = run
    m, varies = len(law.baseline), len(law.shape) > 0
    edges = given.sequences.searchsorted(np.arange(len(window.starts) + 1))
    marks = given.marks if varies and given.marks is not None else np.empty((0, m))
    parts, count = [], 0
    for sequence, (start, end) in enumerate(zip(window.starts, window.ends, strict=True)):
        own = slice(edges[sequence], edges[sequence + 1])
        known = edges[sequence + 1] - edges[sequence]
        left = initial * np.exp(law.decay * (window.anchors[sequence] - start))
        past = Past(given.times[own].copy(), given.types[own].copy(), marks[own].copy(), left)
        stretch = Stretch(start, end, window.gaps_of(sequence), max_events - count)
        fast = method == "superposition" and pool.suits(law, past, stretch.gaps)
        drawn = (pool.from_pool if fast else SIMULATORS[method])(law, past, stretch, rng)
        parents = drawn.parents
        if len(given) or count:  # from places in this sequence to places among all
            shift = np.where(parents < known, edges[sequence], len(given) + count - known)
            parents = np.where(parents >= 0, parents + shift, parents)
        count += len(parents)
        if count > max_events:
            run.overflow()
        new = drawn.times[known:], drawn.types[known:], drawn.jumps[known:]
        parts.append((*new, np.full(len(parents), sequence), parents))
    times, types, jumps, sequences, parents = (
        parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
    )
    return Path(times, types, jumps if varies else None, sequences, parents)
