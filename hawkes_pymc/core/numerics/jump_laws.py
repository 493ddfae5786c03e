"""This module holds the laws of random jumps, and lays their models' parameters out in a vector.

A jump is constant, or Gamma, or its logarithm follows the diffusion of `path_noise`. A source has a
Poisson number of `children` with the mean `jump * area`, where `area` is the observed area under
its kernel for a jump of 1. So for a Gamma jump::

    chance of no child = (1 + area / rate)**-shape
    jump given its children ~ Gamma(shape + children, rate + area)

The vector holds `(baseline, decay, initial)`, four places for the law of the events' jumps, the
shock intensity, and two places for the law of the shocks' jumps. Unused places hold 0.
"""

import math

import numpy as np

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.numerics.path_noise import transition

BASELINE, DECAY, INITIAL, JUMP, SHOCK_INTENSITY, SHOCK_JUMP, PLACES = 0, 1, 2, 3, 7, 8, 10
#: The laws. Their places hold `size`; `shape, rate`; `start, drift, volatility`; and
#: `start, mean, reversion, volatility`.
CONSTANT, GAMMA, GBM, LANGEVIN = range(4)

#: A form is 0 for none, 1 for the usual one, or this if it is a branching ratio itself.
RATIO = 2

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


@compiled
def linked(sampled: Floats, forms: Ints, law: int, shock_law: int) -> Floats:
    """Give the parameters from a vector in which some have the unit-free forms of `parts.jumps`."""
    values, decay = sampled.copy(), sampled[DECAY]
    for at, code in ((JUMP, law), (SHOCK_JUMP, shock_law)):
        if code == GAMMA and forms[at + 1]:
            values[at + 1] = values[at] / (sampled[at + 1] * decay)
        elif code == LANGEVIN:
            root = math.sqrt(2 * values[at + 2])
            values[at + 1] = np.log(values[at + 1]) if forms[at + 1] == RATIO else values[at + 1]
            values[at + 1] += np.log(decay) if forms[at + 1] else 0.0
            values[at + 3] *= root if forms[at + 3] else 1.0
            if forms[at]:
                values[at] = math.exp(values[at + 1] + sampled[at] * values[at + 3] / root)
        elif forms[at]:
            values[at] *= decay
    return values


@inlined
def diffusion(values: Floats, law: int) -> tuple[float, float, float]:
    """Give the drift, reversion and volatility that `path_noise` takes."""
    if law == GBM:
        return values[JUMP + 1], 0.0, values[JUMP + 2]
    return values[JUMP + 1] * values[JUMP + 2], values[JUMP + 2], values[JUMP + 3]


@inlined
def log_transition(values: Floats, law: int, wait: float) -> tuple[float, float, float]:
    """Give `(kept, shift, sd)`. After `wait`, a log jump x becomes Normal(kept * x + shift, sd)."""
    drift, reversion, volatility = diffusion(values, law)
    kept, span, spread = transition(reversion, wait)
    return kept, drift * span, volatility * spread


@inlined
def draw_size(
    values: Floats, at: int, law: int, children: int, area: float, rng: np.random.Generator
) -> float:
    """Draw an independent jump, given its number of children on this area under its kernel."""
    if law == CONSTANT:
        return values[at]
    return max(rng.standard_gamma(values[at] + children) / (values[at + 1] + area), 1e-300)


@inlined
def log_childless(values: Floats, at: int, law: int, area: float) -> float:
    """Give the log chance that an independent jump has no child on this area."""
    return -values[at] * (area if law == CONSTANT else math.log1p(area / values[at + 1]))


@compiled
def fertile_time(values: Floats, law: int, length: float, inside: float, beyond: float) -> float:
    """Integrate, over a stretch, the chance that a shock there has an observed child.

    The stretch is observed if `inside` is 1. `beyond` is the mass of a kernel at its end. The
    panels double in width from that end, where the chance changes fastest.
    """
    decay = values[DECAY]
    steepest = values[SHOCK_JUMP]
    if law == GAMMA:
        steepest = (values[SHOCK_JUMP] + 1) / values[SHOCK_JUMP + 1]
    reach, low, total = min(length, 40 / decay), 0.0, 0.0
    width = max(1 / (decay + steepest), 1e-12 * reach)
    while low < reach:
        width = min(width, reach - low)
        for k in range(len(_NODES)):
            lost = -math.expm1(-decay * (low + width * (1 + _NODES[k]) / 2))
            area = (inside * lost + beyond * (1 - lost)) / decay
            total -= (
                width * _WEIGHTS[k] / 2 * math.expm1(log_childless(values, SHOCK_JUMP, law, area))
            )
        low += width
        width = low
    far = -math.expm1(log_childless(values, SHOCK_JUMP, law, inside / decay))
    return total + (length - reach) * far
