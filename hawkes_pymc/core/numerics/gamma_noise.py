"""This map makes independent Gamma jumps from noise z that is nearly standard normal, in O(n)::

    w = z / sqrt(shape) - 1 / sqrt(shape * (9 * shape + 0.64))
    v = exp(2 * asinh(w / 2))
    jump = mean * (1 + v) / 2 * exp((1 - 1 / v) / 2)

The Gamma quantile function would make the noise exactly normal, but is dear, and dearer to
differentiate in the shape. The signed root of the deviance comes close at every shape, and this
is a closed form with the same slope at the centre and the same growth in both tails. The density
of the noise is corrected exactly, so the approximation costs no accuracy.

Parameters are `(shape, mean)`. See `ops.likelihood` for how it is used.
"""

import math

import numpy as np

from hawkes_pymc.arrays import Floats, Pass
from hawkes_pymc.core.jit import compiled
from hawkes_pymc.core.numerics.priors import digamma

# The rows of the tape: derivatives in w, the noise on the scale of the logarithm.
_SLOPE, _SCORE, _EXCESS = range(3)


@compiled
def forward(parameters: Floats, noise: Floats, context: Floats) -> tuple[Floats, float, Floats]:
    """Give the jumps, the log ratio of the noise's density to a standard normal one, and a tape."""
    shape, mean = parameters[0], parameters[1]
    jumps, tape = np.empty(len(noise)), np.empty((3, len(noise)))
    scale, shift = 1 / math.sqrt(shape), -1 / math.sqrt(shape * (9 * shape + 0.64))
    constant = (shape - 0.5) * np.log(shape) - shape - math.lgamma(shape) + np.log(2 * np.pi) / 2
    density, product = len(noise) * constant, 1.0
    for i, z in enumerate(noise):
        w = z * scale + shift
        inverse = 1 / math.sqrt(w * w + 4)
        half = (abs(w) + 1 / inverse) / 2
        v = half * half if w > 0 else 1 / (half * half)
        a, b = 1 / (1 + v), 1 / v
        x = np.log((1 + v) / 2) + (1 - b) / 2
        size, stretch = math.exp(x), 2 * v * a + b
        jumps[i], slope = mean * size, stretch * inverse
        bend = (2 * v * (2 * a * a - b * b) / stretch - w * inverse) * inverse
        tape[_SLOPE, i], tape[_SCORE, i] = slope, shape * (1 - size) * slope + bend
        tape[_EXCESS, i] = x - size + 1
        density, product = density + shape * (x - size + 1) + z * z / 2, product * slope
        if not 1e-50 < product < 1e50:
            density, product = density + np.log(product), 1.0
    return jumps, density + np.log(product), tape


@compiled
def backward(forwards: Pass, by_jumps: Floats, by_density: float) -> tuple[Floats, Floats]:
    """Give the gradients in the parameters and the noise, from those in the two results."""
    parameters, noise, _, jumps, tape = forwards
    shape, mean = parameters[0], parameters[1]
    scale, spread = 1 / math.sqrt(shape), shape * (9 * shape + 0.64)
    d_shift = (9 * shape + 0.32) * spread**-1.5
    by_noise, by_mean = np.empty(len(noise)), 0.0
    by_shape = by_density * len(noise) * (np.log(shape) - 0.5 / shape - digamma(shape))
    for i, z in enumerate(noise):
        by_log = by_jumps[i] * jumps[i]
        by_w = by_log * tape[_SLOPE, i] + by_density * tape[_SCORE, i]
        by_noise[i], by_mean = by_w * scale + by_density * z, by_mean + by_log
        by_shape += by_w * (d_shift - z * scale / (2 * shape)) + by_density * tape[_EXCESS, i]
    gradient = np.empty(2)
    gradient[0], gradient[1] = by_shape, by_mean / mean
    return gradient, by_noise
