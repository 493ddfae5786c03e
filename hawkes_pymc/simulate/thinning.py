"""This is Ogata's thinning (1981) in NumPy: a slow, independent check on the other simulators."""

import numpy as np

from hawkes_pymc.simulate.superposition import Drawn, JumpLaw, Past, Stretch
from hawkes_pymc.timeline import BACKGROUND, INITIAL


def thin(law: JumpLaw, past: Past, stretch: Stretch, rng: np.random.Generator) -> Drawn:
    """Simulate one sequence, with the same arguments and result as `superpose`.

    Between events the intensity only falls, so its present value bounds it.
    """
    start, end, gaps, room = stretch
    m, varies = len(law.baseline), len(law.shape) > 0
    times, types = list(past.times), list(past.types)
    parents: list[int] = []
    jumps = list(past.jumps if varies else law.mean[past.types])
    # The events that still excite, with what each adds to every type's intensity.
    ids, decays = np.arange(len(times)), law.decay[past.types]
    terms = np.reshape(jumps, (-1, m)) * np.exp(decays * (past.times - start)[:, None])
    ids = np.concatenate([[BACKGROUND], INITIAL - np.arange(m), ids])
    terms = np.vstack([law.baseline, past.initial, terms])
    decays = np.vstack([np.zeros(m), law.decay, decays])

    time = start
    while (bound := terms.sum()) > 0 and len(parents) <= room:
        wait = rng.standard_exponential() / bound
        if (time := time + wait) > end:
            break
        terms *= np.exp(-decays * wait)
        pick = terms.cumsum().searchsorted(rng.random() * bound, "right")
        if pick == terms.size or ((gaps[:, 0] < time) & (time < gaps[:, 1])).any():
            continue
        source, kind = divmod(int(pick), m)
        jump = law.mean[kind] * (rng.gamma(law.shape[kind]) / law.shape[kind] if varies else 1)
        parents.append(ids[source])
        alive = terms.sum(axis=1) > 1e-25 * bound
        ids, terms = np.append(ids[alive], len(times)), np.vstack([terms[alive], jump])
        decays = np.vstack([decays[alive], law.decay[kind]])
        times.append(time)
        types.append(kind)
        jumps.append(np.maximum(jump, 1e-300))
    kept = np.reshape(jumps if varies else [], (-1, m))
    return Drawn(np.array(times), np.array(types, np.int64), kept, np.array(parents, np.int64))
