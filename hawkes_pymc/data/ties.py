"""Events that share a time, and what to do about them."""

from dataclasses import replace

import numpy as np

from hawkes_pymc.arrays import Bools, Floats
from hawkes_pymc.data.rows import Rows

CHOICES = ("latent", "jitter", "merge", "keep")
#: If more than this share of the events are tied on no grid, a fit demands that `ties` be chosen.
TOLERATED = 0.05


def tied(rows: Rows) -> Bools:
    """Whether each sorted row repeats the time of the one before."""
    same = (np.diff(rows.times) == 0) & (np.diff(rows.sequences) == 0)
    return np.append(False, same)[: len(rows)]


def merged(rows: Rows) -> Rows:
    """One event for each time and type: the one with the largest mark, or else the first."""
    marks = rows.marks
    size = np.zeros(len(rows)) if marks is None else marks if marks.ndim == 1 else marks.sum(1)
    rows = rows[np.lexsort((-size, rows.types, rows.times, rows.sequences))]
    return rows[~(tied(rows) & (np.diff(rows.types, prepend=-1) == 0))]


def step_of(times: Floats) -> float | None:
    """The step that the times were rounded to, if they lie on a grid."""
    steps = np.diff(np.unique(times))
    if len(steps):
        noise = 4 * np.spacing(np.abs(times).max())
        # The smallest step may be a few ticks, so try its fractions too.
        for tick in steps.min() / np.arange(1, 11):
            near = steps[steps < 1000 * tick]
            ticks = np.round(near / tick)
            if (np.abs(near - ticks * tick) <= ticks * noise + 1e-3 * tick).all():
                return float(near.sum() / ticks.sum())
    return None


def jittered(rows: Rows, resolution: float, ends: Floats | None, rng: np.random.Generator) -> Rows:
    """Move each event to a uniform time in `[t, t + resolution)`, but not past its window's end."""
    room = resolution if ends is None else np.clip(ends[rows.sequences] - rows.times, 0, resolution)
    moved = replace(rows, times=rows.times + room * rng.random(len(rows)))
    return moved[moved.order()]
