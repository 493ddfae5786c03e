"""This module updates the events' jumps, given how many children each has.

With `exposure` the mean number of observed children for a jump of 1, the logarithm x of a jump has
the log density::

    children * x - exposure * exp(x) + its log prior

That holds for any kernel, marks and types. Each update is in place, and costs O(n).
"""

import math

import numpy as np

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.numerics.jump_laws import GAMMA, SMALLEST, from_log, step

#: A path is cut into blocks so many times in each update, with a new width each time.
_WIDTHS = 4


@compiled
def independent(
    laws: Floats, groups: Ints, jumps: Floats, children: Floats, exposures: Floats,
    rng: np.random.Generator,
) -> None:  # fmt: skip
    """Draw Gamma jumps exactly, or take a Metropolis step on log-normal ones.

    `groups` holds each jump's row of `laws`.
    """
    for j, group in enumerate(groups):
        first, second, count, exposure = laws[group, 1], laws[group, 2], children[j], exposures[j]
        if laws[group, 0] == GAMMA:
            jumps[j] = max(rng.standard_gamma(first + count) / (second + exposure), SMALLEST)
            continue
        if count:
            jumps[j] = _near_the_mode(jumps[j], first, second**-2, count, exposure, rng)
        for _ in range(0 if count else 2):  # with no child, the prior is a good proposal
            new = from_log(first + second * rng.standard_normal())
            if (new - jumps[j]) * exposure < rng.standard_exponential():
                jumps[j] = new


@inlined
def _near_the_mode(
    jump: float, mean: float, precision: float, count: float, exposure: float,
    rng: np.random.Generator,
) -> float:  # fmt: skip
    """Propose from a logistic law around the conditional's mode, which Newton finds from above."""
    mode, curvature = min(mean + count / precision, max(math.log(count / exposure), mean)), 1.0
    for _ in range(50):
        expected = exposure * math.exp(mode)
        curvature, slope = expected + precision, count - expected - precision * (mode - mean)
        mode += slope / curvature
        if slope * slope < 0.1 * curvature:
            break
    scale, u, old = 0.6 / math.sqrt(curvature), rng.random(), math.log(jump)
    new, away = mode + scale * math.log(u / (1 - u)), abs(old - mode) / scale
    gain = (new - old) * (count - precision * ((new + old) / 2 - mean))
    gain -= exposure * (from_log(new) - jump) + away
    gain -= math.log(u * (1 - u) * (1 + math.exp(-away)) ** 2)
    return from_log(new) if gain > -rng.standard_exponential() else jump


@compiled
def along_a_path(
    law: Floats, context: Floats, jumps: Floats, children: Floats, exposures: Floats,
    rng: np.random.Generator,
) -> None:  # fmt: skip
    """Take Metropolis steps on blocks of a path, whose `context` is that of `path_noise`.

    The first blocks are single jumps, as in Lee et al., Section 4.3. Alone they would need about n²
    sweeps to move the whole path, so wider ones follow (Knorr-Held, 1999). A proposal mixes a block
    with a draw from its prior given both neighbours, and so only the children judge it.
    """
    n, logs = len(jumps), np.log(jumps)
    steps, work = np.empty((n, 3)), np.empty((n + 1, 4))
    for j in range(n):
        steps[j, 0], steps[j, 1], steps[j, 2] = step(law, context[j], context[n + j] > 0)
    for level in range(_WIDTHS if n else 0):
        width = int((2.0 * n) ** ((level - rng.random()) / (_WIDTHS - 1))) + 1 if level else 1
        for first in range(-int(width * rng.random()), n, width):
            low, high = max(first, 0), min(first + width, n)
            # By jump: its departure from the prior mean, that of a new draw, and their variance.
            mean, drawn, variance = logs[low - 1], 0.0, 0.0
            for j in range(low, min(high + 1, n)):
                kept, sd = steps[j, 0], steps[j, 2]
                mean, drawn = kept * mean + steps[j, 1], kept * drawn + sd * rng.standard_normal()
                variance = kept * kept * variance + sd * sd
                work[j, 0], work[j, 1], work[j, 2] = logs[j] - mean, drawn, variance
            # Pin both to the next jump.
            reach, known = steps[high, 0] / variance if high < n and variance else 0.0, 0.0
            for j in range(high - 1, low - 1, -1):
                pull = reach * work[j, 2]
                if pull:
                    work[j, 0] -= pull * work[high, 0]
                    work[j, 1] -= pull * work[high, 1]
                known += (children[j] + 0.2) * (work[j, 2] - pull * pull * variance)
                reach *= steps[j, 0]
            share = min(3 * (0.3 + rng.random()) / math.sqrt(max(known, 1e-9)), 1.0)
            shrink, gain = math.sqrt(1 - share * share) - 1, 0.0
            for j in range(low, high):
                work[j, 0] = shrink * work[j, 0] + share * work[j, 1]
                work[j, 3] = from_log(logs[j] + work[j, 0])
                gain += children[j] * work[j, 0] - exposures[j] * (work[j, 3] - jumps[j])
            for j in range(low, high if gain > -rng.standard_exponential() else low):
                logs[j], jumps[j] = logs[j] + work[j, 0], work[j, 3]
