"""This map makes Gamma jumps of mean 1 from noise z that is nearly standard normal, in O(n)::

    w = z / sqrt(shape) - 1 / sqrt(shape * (9 * shape + 0.64))
    v = exp(2 * asinh(w / 2))
    log jump = log((1 + v) / 2) + (1 - 1 / v) / 2

The Gamma quantile function would make the noise exactly normal, but is dear, and dearer to
differentiate in the shape. The signed root of the deviance comes close at every shape, and this
is a closed form with the same slope at the centre and the same growth in both tails. Its Jacobian
is exact, so the approximation costs no accuracy.

Parameters are the shape of each jump, and there is no context. See `ops.likelihood` for how it is
used.
"""

import math

import numpy as np

from hawkes_pymc.arrays import Floats, Pass
from hawkes_pymc.core.jit import compiled

#: The rows of the tape: two derivatives in w, and the two roots that make w.
SLOPE, _BEND, _SCALE, _SHIFT = range(4)


@compiled
def forward(shapes: Floats, noise: Floats, context: Floats) -> tuple[Floats, float, Floats]:
    """Give the log jumps, the log of the Jacobian, and a tape."""
    logs, tape, total, product = np.empty(len(noise)), np.empty((4, len(noise))), 0.0, 1.0
    for i, shape in enumerate(shapes):
        scale, shift = 1 / math.sqrt(shape), 1 / math.sqrt(shape * (9 * shape + 0.64))
        w = noise[i] * scale - shift
        inverse = 1 / math.sqrt(w * w + 4)
        half = (abs(w) + 1 / inverse) / 2
        v = half * half if w > 0 else 1 / (half * half)
        a, b = 1 / (1 + v), 1 / v
        logs[i], stretch = np.log((1 + v) / 2) + (1 - b) / 2, 2 * v * a + b
        tape[SLOPE, i], tape[_SCALE, i], tape[_SHIFT, i] = stretch * inverse, scale, shift
        tape[_BEND, i] = (2 * v * (2 * a * a - b * b) / stretch - w * inverse) * inverse
        product *= stretch * inverse * scale
        if not 1e-50 < product < 1e50:
            total, product = total + np.log(product), 1.0
    return logs, total + np.log(product), tape


@compiled
def backward(forwards: Pass, by_logs: Floats, by_total: float) -> tuple[Floats, Floats]:
    """Give the gradients in the shapes and the noise, from those in the two results."""
    shapes, noise, _, _, tape = forwards
    by_shapes, by_noise = np.empty(len(noise)), np.empty(len(noise))
    for i, z in enumerate(noise):
        scale, by_w = tape[_SCALE, i], by_logs[i] * tape[SLOPE, i] + by_total * tape[_BEND, i]
        by_noise[i] = by_w * scale
        by_shapes[i] = by_w * ((9 * shapes[i] + 0.32) * tape[_SHIFT, i] ** 3 - z * scale**3 / 2)
        by_shapes[i] -= by_total * scale**2 / 2
    return by_shapes, by_noise


@compiled
def inverse(shapes: Floats, logs: Floats) -> Floats:
    """Give the noise that makes these log jumps, by Newton's method on 1 / v."""
    noise = np.empty(len(logs))
    for i, x in enumerate(logs):
        b = 1 / (2 * math.exp(x) - 1) if x > 0 else 1 - x
        for _ in range(30):
            change = (math.log((1 + b) / (2 * b)) + (1 - b) / 2 - x) / (1 / (1 + b) + b / 2)
            b *= 1 + change
            if abs(change) < 1e-7:
                break
        root, shape = math.sqrt(b), shapes[i]
        noise[i] = (1 / root - root) * math.sqrt(shape) + 1 / math.sqrt(9 * shape + 0.64)
    return noise
