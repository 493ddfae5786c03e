"""This map makes a positive path from noise that is nearly standard normal in the posterior.

The path's logarithm x follows a diffusion, with exact transitions (Lee et al., Eqs 2 and 3)::

    dx = (drift - reversion * x) dt + volatility dB

With no reversion, the path is geometric Brownian motion. The map and its gradient cost O(n).

Sampling x itself gives a funnel in its fast wiggles, about which the data say little. Sampling its
innovations gives one in its slow swings, which the data pin down. So x is drawn by forward sampling
from a Kalman smoother, as if each point had been observed to be `centre` with a given precision.
That centres just the swings that such data would fix, at any volatility. The density of the noise
is corrected exactly, so the choice of precision and centre affects only the speed.

Parameters are `(log start, drift, reversion, volatility, centre)`. The context is three rows laid
end to end: the time since the point before, 1 where a path begins anew, and the precision. If the
parameters go on, they hold each point's precision in the place of that row, and then how far above
`centre` each is taken to have been observed.
"""

import math

import numpy as np

from hawkes_pymc.arrays import Floats, Pass
from hawkes_pymc.core.jit import compiled, inlined

# The columns of the tape. The data from a point on add `pull * x - precision * x**2 / 2`.
_KEPT, _SPAN, _SD, _PRECISION, _PULL, _TRUST, _MEAN, _STEP, _BEFORE = range(9)


@inlined
def transition(reversion: float, wait: float) -> tuple[float, float, float]:
    """Give `(kept, span, spread)`, which describe the law of x after `wait`.

    It is normal, with the mean `kept * x + drift * span` and the sd `volatility * spread`.
    """
    lost = -math.expm1(-reversion * wait) if reversion else 0.0
    span = lost / reversion if reversion else wait
    return 1 - lost, span, math.sqrt(span * (1 - lost / 2))


@compiled
def _smoother(parameters: Floats, context: Floats, n: int) -> Floats:
    reversion, volatility = parameters[2], parameters[3]
    drift = parameters[1] - reversion * parameters[4]
    tape, precision, pull = np.empty((n, 9)), 0.0, 0.0
    for i in range(n - 1, -1, -1):
        kept, span, spread = transition(reversion, context[i])
        own = parameters[5 + i] if len(parameters) > 5 else context[2 * n + i]
        sd, precision = volatility * spread, precision + own
        pull += own * parameters[5 + n + i] if len(parameters) > 5 else 0.0
        trust = 1 / (1 + sd * sd * precision)
        tape[i, _KEPT], tape[i, _SPAN], tape[i, _SD] = kept, span, sd
        tape[i, _PRECISION], tape[i, _PULL], tape[i, _TRUST] = precision, pull, trust
        carried = 0.0 if context[n + i] else kept * trust
        precision, pull = carried * kept * precision, carried * (pull - precision * drift * span)
    return tape


@compiled
def forward(parameters: Floats, noise: Floats, context: Floats) -> tuple[Floats, float, Floats]:
    """Give the path, the log ratio of the noise's density to a standard normal one, and a tape."""
    n, centre = len(noise), parameters[4]
    if len(context) != 3 * n or len(parameters) not in (5, 5 + 2 * n):
        raise ValueError("the noise and the path have different lengths")
    tape, path, drift = _smoother(parameters, context, n), np.empty(n), parameters[1]
    drift -= parameters[2] * centre
    x, density, product = 0.0, 0.0, 1.0
    for i, z in enumerate(noise):
        x = parameters[0] - centre if context[n + i] else x
        sd, trust, mean = tape[i, _SD], tape[i, _TRUST], tape[i, _KEPT] * x + drift * tape[i, _SPAN]
        step = sd * trust * (tape[i, _PULL] - tape[i, _PRECISION] * mean) + math.sqrt(trust) * z
        tape[i, _MEAN], tape[i, _STEP], tape[i, _BEFORE] = mean, step, x
        x = mean + sd * step
        path[i] = math.exp(x + centre)
        density = density + z * z - step * step
        product = product * trust
        if product < 1e-50:
            density, product = density + np.log(product), 1.0
    return path, (density + np.log(product)) / 2, tape


@compiled
def inverse(parameters: Floats, path: Floats, context: Floats) -> Floats:
    """Give the noise of a path. It is 0 after a wait of 0, where it has no effect."""
    n, centre = len(path), parameters[4]
    tape, noise, x = _smoother(parameters, context, n), np.empty(n), 0.0
    drift = parameters[1] - parameters[2] * centre
    for i in range(n):
        x = parameters[0] - centre if context[n + i] else x
        sd, trust, mean = tape[i, _SD], tape[i, _TRUST], tape[i, _KEPT] * x + drift * tape[i, _SPAN]
        x = np.log(path[i]) - centre
        pulled = sd * trust * (tape[i, _PULL] - tape[i, _PRECISION] * mean)
        noise[i] = ((x - mean) / sd - pulled) / math.sqrt(trust) if sd else 0.0
    return noise


@compiled
def backward(forwards: Pass, by_path: Floats, by_density: float) -> tuple[Floats, Floats]:
    """Give the gradients in the parameters and the noise, from those in the two results."""
    parameters, noise, context, path, tape = forwards
    n, reversion, volatility = len(noise), parameters[2], parameters[3]
    drift = parameters[1] - reversion * parameters[4]
    by_noise, held, gradient = np.empty(n), np.empty((n, 3)), np.empty(len(parameters))
    by_start = by_centre = by_x = 0.0
    for i in range(n - 1, -1, -1):  # undo the sampling
        by_centre += by_path[i] * path[i]
        by_x += by_path[i] * path[i]
        sd, trust = tape[i, _SD], tape[i, _TRUST]
        by_step = by_x * sd - by_density * tape[i, _STEP]
        by_mean = by_x - by_step * sd * trust * tape[i, _PRECISION]
        by_noise[i] = by_step * math.sqrt(trust) + by_density * noise[i]
        held[i, 0], held[i, 1], held[i, 2] = by_x, by_step, by_mean
        by_x = by_mean * tape[i, _KEPT]
        if context[n + i]:
            by_start, by_x = by_start + by_x, 0.0

    by_drift = by_reversion = by_volatility = by_precision = by_pull = 0.0
    for i in range(n):  # undo the smoother
        if context[n + i]:
            by_precision = by_pull = 0.0
        kept, span, sd, trust = tape[i, _KEPT], tape[i, _SPAN], tape[i, _SD], tape[i, _TRUST]
        precision, pull, mean = tape[i, _PRECISION], tape[i, _PULL], tape[i, _MEAN]
        by_x, by_step, by_mean, wait = held[i, 0], held[i, 1], held[i, 2], context[i]
        net, passed = pull - precision * mean, pull - precision * drift * span
        by_kept = by_mean * tape[i, _BEFORE]
        by_kept += trust * (2 * by_precision * kept * precision + by_pull * passed)
        by_shift = by_mean - by_pull * kept * trust * precision
        by_trust = by_step * (sd * net + noise[i] / (2 * math.sqrt(trust))) + by_density / (
            2 * trust
        )
        by_trust += kept * (by_precision * kept * precision + by_pull * passed)
        by_sd = by_x * tape[i, _STEP] + trust * (
            by_step * net - 2 * by_trust * trust * sd * precision
        )
        by_precision = trust * (
            kept * (by_precision * kept - by_pull * drift * span)
            - sd * (by_step * mean + by_trust * trust * sd)
        )
        by_pull = trust * (by_step * sd + by_pull * kept)
        if len(parameters) > 5:
            gradient[5 + i] = by_precision + by_pull * parameters[5 + n + i]
            gradient[5 + n + i] = by_pull * parameters[5 + i]

        by_drift, by_volatility = by_drift + by_shift * span, by_volatility + by_sd * sd
        u = reversion * wait
        # The derivative of log(span) in the reversion, by its series where that would cancel.
        d_log = wait * (u / 12 - 0.5) if u < 1e-4 else (wait * kept / span - 1) / reversion
        by_reversion += by_shift * drift * span * d_log - by_kept * wait * kept
        by_reversion += by_sd * sd * (d_log - wait * kept / (1 + kept)) / 2
    gradient[0], gradient[1] = by_start, by_drift
    gradient[2], gradient[3] = by_reversion - by_drift * parameters[4], by_volatility / volatility
    gradient[4] = by_centre - by_start - by_drift * reversion
    return gradient, by_noise
