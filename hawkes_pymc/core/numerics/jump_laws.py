"""This module holds the laws of random jumps, as compiled code takes them.

A law is a vector that begins with one of the codes below, and goes on with::

    CONSTANT   size
    GAMMA      shape, rate
    LOGNORMAL  the mean and the sd of the log jump
    PATH       log start, drift, reversion, volatility, as in `path_noise`
"""

import math

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import inlined
from hawkes_pymc.core.numerics.path_noise import transition

CONSTANT, GAMMA, LOGNORMAL, PATH = range(4)
#: A jump is kept above this, so that it has a logarithm.
SMALLEST = 1e-300


@inlined
def from_log(x: float) -> float:
    """Give the jump with this logarithm, within the range in which sums of jumps stay finite."""
    return max(math.exp(min(x, 300.0)), SMALLEST)


@inlined
def draw_jump(law: Floats, rng: np.random.Generator) -> float:
    """Draw a jump from any law but a path."""
    if law[0] == GAMMA:
        return max(rng.standard_gamma(law[1]) / law[2], SMALLEST)
    return from_log(law[1] + law[2] * rng.standard_normal()) if law[0] == LOGNORMAL else law[1]


@inlined
def density_of_log(law: Floats, jump: float) -> float:
    """Give the log density of an independent jump's logarithm, less a constant."""
    x = math.log(jump)
    return law[1] * x - law[2] * jump if law[0] == GAMMA else -(((x - law[1]) / law[2]) ** 2) / 2


@inlined
def step(law: Floats, wait: float, is_first: bool) -> tuple[float, float, float]:
    """Give `(kept, shift, sd)`. After `wait`, a log jump x becomes Normal(kept * x + shift, sd)."""
    kept, span, spread = transition(law[3], wait)
    shift = law[2] * span + (kept * law[1] if is_first else 0.0)
    return 0.0 if is_first else kept, shift, law[4] * spread
