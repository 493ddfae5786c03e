"""The log density of the events and their parents, given every jump (Lee et al., Proposition 1).

Parameters are those of `given_jumps`. The baseline and the initial excitation are one parent.
"""

import numpy as np

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.jit import compiled
from hawkes_pymc.core.likelihoods.given_jumps import HEAD
from hawkes_pymc.core.likelihoods.interface import checked, used_rows
from hawkes_pymc.timeline import (
    BACKGROUND,
    CLOSE,
    HISTORY,
    MARK,
    NEW,
    OPEN,
    ROLE,
    SCORED,
    SHOCK,
    START,
    TIME,
)


@compiled
def complete(parameters: Floats, timeline: Floats, parents: Ints) -> tuple[float, Floats]:
    """The value and its gradient. A parent that cannot be one gives -inf."""
    n, gradient = used_rows(timeline), np.zeros(len(parameters))
    baseline, decay, initial = parameters[0], parameters[1], parameters[2]
    if not (baseline >= 0 and decay > 0 and baseline + initial >= 0):
        return -np.inf, gradient
    # For events and for shocks: each one's row, and the place of its jump.
    rows, counts, places = np.empty((2, n), np.int64), np.zeros(2, np.int64), np.full(n, 2)
    firsts = (HEAD, HEAD + int(parameters[3]), len(parameters))
    value, child, began, start = 0.0, 0, 0, 0.0
    for i in range(n):
        time, role = timeline[TIME, i], timeline[ROLE, i]
        began, start = i if role == NEW else began, time if role == START else start
        if role == SCORED and parents[child] == BACKGROUND:
            left = np.exp(decay * (start - time))
            rate = baseline + initial * left
            value += np.log(rate)
            gradient[0] += 1 / rate
            gradient[1] += initial * left * (start - time) / rate
            gradient[2] += left / rate
        elif role == SCORED:
            kind = int(parents[child] < 0)
            index = SHOCK - parents[child] if kind else parents[child]
            row = rows[kind, index] if 0 <= index < counts[kind] else 0
            if row <= began or timeline[TIME, row] >= time:
                return checked(-np.inf, gradient)
            lag = time - timeline[TIME, row]
            value += np.log(parameters[places[row]]) - decay * lag
            gradient[places[row]] += 1 / parameters[places[row]]
            gradient[1] -= lag
        child += role == SCORED
        if role <= HISTORY:
            kind = int(timeline[MARK, i] != 0)
            places[i] = min(firsts[kind] + counts[kind], firsts[kind + 1] - 1)
            rows[kind, counts[kind]] = i
            counts[kind] += 1

    area = d_area = observed = 0.0  # of a kernel that begins at row i
    for i in range(n - 1, 0, -1):
        role, gap = timeline[ROLE, i], timeline[TIME, i] - timeline[TIME, i - 1]
        if role <= HISTORY or role == START:
            value -= parameters[places[i]] * area
            gradient[places[i]] -= area
            gradient[1] -= parameters[places[i]] * d_area
        elif role == OPEN or role == CLOSE:
            observed = 1.0 if role == CLOSE else 0.0
        if role == NEW:
            area = d_area = 0.0
            continue
        kept, own = np.exp(-decay * gap), -np.expm1(-decay * gap) / decay
        d_area = observed * (gap * kept - own) / decay + kept * (d_area - gap * area)
        area = observed * own + kept * area
        value -= baseline * observed * gap
        gradient[0] -= observed * gap
    return checked(value, gradient)
