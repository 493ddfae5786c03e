"""A long history, merged into a few hundred sources that excite later events as it does."""

import numpy as np
from scipy import sparse

from hawkes_pymc import timeline as tl
from hawkes_pymc.arrays import Floats

#: Neighbouring sources differ in age by this share. The relative error of a power law's sum is
#: then at most `p * (p + 1) / 8` times its square.
_STEP = 0.01


def merged_history(timeline: Floats, shortest: float) -> tuple[Floats, Floats, sparse.csr_array]:
    """Share each event that precedes the window of one sequence between two sources near it.

    `shortest` is the least lag over which the kernel changes. Returns a timeline that has the
    sources in its first rows after NEW, the marks of the merged events, and the matrix that turns
    those events' sizes into the sources'.
    """
    roles = timeline[tl.ROLE]
    is_before = timeline[tl.TIME] < timeline[tl.TIME, np.argmax(roles == tl.OPEN)]
    is_old = is_before & (roles == tl.HISTORY)
    times = timeline[tl.TIME, is_old]
    ages = times.max(initial=-np.inf) - times + shortest
    below = (np.log(ages / shortest) / np.log1p(_STEP)).astype(np.int64)
    near = (ages / (shortest * (1 + _STEP) ** below) - 1) / _STEP
    rungs, rows = np.unique(-np.append(below, below + 1), return_inverse=True)
    shares = sparse.csr_array(
        (np.append(1 - near, near).clip(1e-30), (rows, np.tile(np.arange(len(times)), 2))),
        (len(rungs), len(times)),
    )
    sources = np.zeros((len(timeline), len(rungs)))
    sources[tl.TIME] = times.max(initial=-np.inf) - shortest * ((1 + _STEP) ** -rungs - 1)
    sources[tl.ROLE], rest = tl.HISTORY, timeline[:, ~is_old & (roles != tl.START)]
    merged = np.hstack([rest[:, :1], sources, rest[:, 1:]])
    merged[tl.TIME, 0] = merged[tl.TIME].min()
    return np.ascontiguousarray(merged), timeline[tl.MARK, is_old], shares
