"""This map makes independent Gamma jumps from noise z that is nearly standard normal, in O(n)::

    w = z / sqrt(shape) - 1 / sqrt(shape * (9 * shape + 0.64))
    v = exp(2 * asinh(w / 2))
    jump = mean * (1 + v) / 2 * exp((1 - 1 / v) / 2)

The Gamma quantile function would make the noise exactly normal, but is dear, and dearer to
differentiate in the shape. The signed root of the deviance comes close at every shape, and this
is a closed form with the same slope at the centre and the same growth in both tails. The density
of the noise is corrected exactly, so the approximation costs no accuracy.

Parameters are the shape of each group of jumps, and then its mean. The context holds each jump's
group. See `ops.likelihood` for how it is used.
"""

import math

import numpy as np

from hawkes_pymc.arrays import Floats, Pass
from hawkes_pymc.core.jit import compiled
from hawkes_pymc.core.numerics.priors import digamma

#: The rows of the tape. The first two are derivatives in w, the noise on the scale of the
#: logarithm.
SLOPE, _SCORE, EXCESS = range(3)


@compiled
def forward(parameters: Floats, noise: Floats, context: Floats) -> tuple[Floats, float, Floats]:
    """Give the jumps, the log ratio of the noise's density to a standard normal one, and a tape."""
    jumps, tape = np.empty(len(noise)), np.empty((3, len(noise)))
    laws, density, product = np.empty((len(parameters) // 2, 5)), 0.0, 1.0
    for g, law in enumerate(laws):
        shape, law[1] = parameters[g], parameters[len(laws) + g]
        law[0], law[2] = shape, 1 / math.sqrt(shape)
        law[3] = -1 / math.sqrt(shape * (9 * shape + 0.64))
        law[4] = (shape - 0.5) * np.log(shape) - shape - math.lgamma(shape) + np.log(2 * np.pi) / 2
    for i, z in enumerate(noise):
        g = int(context[i]) if len(laws) > 1 else 0
        shape, mean, scale, shift = laws[g, 0], laws[g, 1], laws[g, 2], laws[g, 3]
        density += laws[g, 4]
        w = z * scale + shift
        inverse = 1 / math.sqrt(w * w + 4)
        half = (abs(w) + 1 / inverse) / 2
        v = half * half if w > 0 else 1 / (half * half)
        a, b = 1 / (1 + v), 1 / v
        x = np.log((1 + v) / 2) + (1 - b) / 2
        size, stretch = math.exp(x), 2 * v * a + b
        jumps[i], slope = mean * size, stretch * inverse
        bend = (2 * v * (2 * a * a - b * b) / stretch - w * inverse) * inverse
        tape[SLOPE, i], tape[_SCORE, i] = slope, shape * (1 - size) * slope + bend
        tape[EXCESS, i] = x - size + 1
        density, product = density + shape * (x - size + 1) + z * z / 2, product * slope
        if not 1e-50 < product < 1e50:
            density, product = density + np.log(product), 1.0
    return jumps, density + np.log(product), tape


@compiled
def backward(forwards: Pass, by_jumps: Floats, by_density: float) -> tuple[Floats, Floats]:
    """Give the gradients in the parameters and the noise, from those in the two results."""
    parameters, noise, context, jumps, tape = forwards
    count, by_noise = len(parameters) // 2, np.empty(len(noise))
    laws, gradient = np.empty((count, 4)), np.zeros(2 * count)
    for g, law in enumerate(laws):
        shape = parameters[g]
        law[0], law[1] = shape**-0.5, shape**-1.5 / 2
        law[2] = (9 * shape + 0.32) * (shape * (9 * shape + 0.64)) ** -1.5
        law[3] = np.log(shape) - 0.5 / shape - digamma(shape)
    for i, z in enumerate(noise):
        g, by_log = int(context[i]) if count > 1 else 0, by_jumps[i] * jumps[i]
        by_w = by_log * tape[SLOPE, i] + by_density * tape[_SCORE, i]
        by_noise[i] = by_w * laws[g, 0] + by_density * z
        gradient[g] += by_w * (laws[g, 2] - z * laws[g, 1])
        gradient[g] += by_density * (tape[EXCESS, i] + laws[g, 3])
        gradient[count + g] += by_log
    gradient[count:] /= parameters[count:]
    return gradient, by_noise
