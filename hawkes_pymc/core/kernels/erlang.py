"""This kernel sums polynomials times exponentials, written as Erlang densities::

    sum over modes d and powers r of weights[d, r] * decay[d] * poisson(r, decay[d] * lag)
    poisson(r, x) = x**r * exp(-x) / r!

Its values are the number of powers, the decays, and then the weights, none of which is negative.
An Erlang lag is a chain of exponential stages, so a pass keeps the faded sizes that are in each
stage, and costs O(n) times the square of the number of powers.
"""

import math

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.timeline import CLOSE, NEW, OPEN

CARRIES_SLOPES = False


@inlined
def _sizes(values: Floats) -> tuple[int, int]:
    """Give the numbers of modes and of powers."""
    powers = int(values[0])
    return (len(values) - 1) // (powers + 1), powers


@inlined
def in_range(values: Floats, span: float) -> bool:
    return values[1 : 1 + _sizes(values)[0]].min() > 0 and values.min() >= 0


@inlined
def reach(values: Floats) -> float:
    modes, powers = _sizes(values)
    return (80 + 4 * powers) / values[1 : 1 + modes].min()


@compiled
def log_peak(values: Floats, near: float, far: float) -> float:
    """Bound the log density between two lags, by each term at its own highest."""
    (modes, powers), total = _sizes(values), -np.inf
    for d in range(modes):
        for r in range(powers):
            x = max(min(max(r, values[1 + d] * near), values[1 + d] * far), 1e-300)
            size = values[1 + d] * values[1 + modes + d * powers + r]
            total = np.logaddexp(total, np.log(size) + r * np.log(x) - x - math.lgamma(r + 1))
    return total


@inlined
def log_density(values: Floats, lag: float) -> float:
    return log_peak(values, lag, lag)


@compiled
def mass(values: Floats, lag: float) -> tuple[float]:
    (modes, powers), total = _sizes(values), 0.0
    for d in range(modes):
        x = min(values[1 + d] * lag, 700.0)
        term, done = math.exp(-x), -math.expm1(-x)
        for r in range(powers):
            total += values[1 + modes + d * powers + r] * max(done, 0.0)
            term *= x / (r + 1)
            done -= term
    return (total,)


@inlined
def propose(values: Floats, rng: np.random.Generator) -> float:
    (modes, powers), total, chosen = _sizes(values), 0.0, 0
    for i in range(modes * powers):
        total += values[1 + modes + i]
        chosen = i if rng.random() * total < values[1 + modes + i] else chosen
    return rng.standard_gamma(1.0 + chosen % powers) / values[1 + chosen // powers]


@compiled
def pair_sums(
    values: Floats, lags: Floats, weights: Floats, count: int, terms: Floats, slopes: Floats
) -> None:
    modes, powers = _sizes(values)
    terms[:count], slopes[:] = 0.0, 0.0
    for d in range(modes):
        for j in range(count):
            x = values[1 + d] * lags[j]
            stage = weights[j] * math.exp(-x)
            for r in range(powers):
                at = 1 + modes + d * powers + r
                terms[j] += values[at] * values[1 + d] * stage
                slopes[at] += values[1 + d] * stage
                slopes[1 + d] += values[at] * stage * (r + 1 - x)
                stage *= x / (r + 1)


@inlined
def _advance(stages: Floats, steps: float) -> None:
    """Move each stage's content on by a Poisson number of stages, with this mean."""
    kept = math.exp(-steps) if steps < 700 else 0.0
    for r in range(len(stages) - 1, -1, -1):
        chance, found = kept, 0.0
        for moved in range(r + 1):
            found += stages[r - moved] * chance
            chance *= steps / (moved + 1)
        stages[r] = found if abs(found) > 1e-300 else 0.0


@compiled
def _recur(
    values: Floats, times: Floats, roles: Floats, sizes: Floats, pulls: Floats, out: Floats
) -> Floats:
    """Run the recursion along the rows, as `forward`, `everywhere` or `by_values` of `defaults`.

    With `pulls`, it gives the gradient. Otherwise it fills `out`, with the masses at every row if
    `out` has two rows.
    """
    (modes, powers), gradient = _sizes(values), np.zeros(len(values))
    stages = np.zeros(powers + 1)  # the one beyond the last gives the derivative in the decay
    for d in range(modes):
        decay, first = values[1 + d], 1 + modes + d * powers
        waiting = total = 0.0  # events wait until time moves on, so that ties do not excite
        for i in range(len(times)):
            gap, is_edge = times[i] - times[i - 1], roles[i] == OPEN or roles[i] == CLOSE
            if roles[i] == NEW:
                stages[:], waiting, total = 0.0, 0.0, 0.0
            elif gap > 0:
                stages[0], total, waiting = stages[0] + waiting, total + waiting, 0.0
                _advance(stages, decay * gap)
            waiting += sizes[i]
            rate, born, done = 0.0, 0.0, total
            for r in range(powers):
                weight, done = values[first + r], done - stages[r]
                rate, born = rate + weight * decay * stages[r], born + weight * done
                if len(pulls):
                    slope = stages[r + 1] / decay if is_edge else stages[r] - stages[r + 1]
                    gradient[1 + d] += pulls[i] * weight * (r + 1) * slope
                    gradient[first + r] += pulls[i] * (done if is_edge else decay * stages[r])
            if not len(pulls) and (len(out) > 1 or not is_edge):
                out[0, i] = rate + (out[0, i] if d else 0.0)
            if not len(pulls) and (len(out) > 1 or is_edge):
                out[-1, i] = born + (out[-1, i] if d else 0.0)
    return gradient


@inlined
def forward(values: Floats, times: Floats, roles: Floats, sizes: Floats, out: Floats) -> None:
    _recur(values, times, roles, sizes, sizes[:0], out)


by_values, everywhere = _recur, forward
