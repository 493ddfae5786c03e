"""This module makes samplers for one variable from its log density.

The slice sampler draws a level below the density at the present point, and then a point that is
uniform where the density is above that level. The rejection sampler draws from under the tangents
of a concave log density, and adds a tangent at each point that it rejects.

Each factory returns plain Python, which works as it is or can be compiled with its density.
`context` is passed through to the density. A step also returns how often it called that.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import compiled

_STEPS_OUT = 20
_MOST_TANGENTS = 200


def slice_sampler(density: Callable[[float, Any], float]) -> Callable[..., tuple[float, int]]:
    """Make a slice step that steps out and shrinks (Neal, 2003). It suits any density."""

    def step(
        x: float, context: Any, rng: np.random.Generator, width: float = 1.0
    ) -> tuple[float, int]:
        level, calls = density(x, context) - rng.standard_exponential(), 3
        left = x - width * rng.random()
        right, to_left = left + width, int(_STEPS_OUT * rng.random())
        to_right = _STEPS_OUT - 1 - to_left
        while to_left and density(left, context) > level:
            left, to_left, calls = left - width, to_left - 1, calls + 1
        while to_right and density(right, context) > level:
            right, to_right, calls = right + width, to_right - 1, calls + 1
        while right - left > 1e-13 * (1 + abs(x)):
            y, calls = left + rng.random() * (right - left), calls + 1
            if density(y, context) > level:
                return y, calls
            left, right = (y, right) if y < x else (left, y)
        return x, calls

    step.__qualname__ = f"slice_of_{density.__name__}"  # it names the machine code
    return step


def rejection_sampler(
    density: Callable[[float, Any], tuple[float, float]],
) -> Callable[..., tuple[float, int]]:
    """Make an exact, independent draw by adaptive rejection sampling (Gilks and Wild, 1992).

    The log density must be concave on `(lower, upper)`, and also give its derivative. `near` is
    any point inside; the draw does not depend on it.
    """

    def step(
        near: float, lower: float, upper: float, context: Any, rng: np.random.Generator
    ) -> tuple[float, int]:
        tangents, count = np.empty((_MOST_TANGENTS, 3)), 0
        x, reach = near, 0.1 * abs(near) + 1e-300 if near else 1.0
        drawn, envelope = False, 0.0
        while count < _MOST_TANGENTS:
            height, slope = density(x, context)
            if drawn and envelope - height < -1e-7 * (1 + abs(height)):
                raise ArithmeticError("adaptive rejection sampling needs a log-concave density")
            if drawn and rng.standard_exponential() >= envelope - height:
                return x, count + 1
            count = _insert(tangents, count, x, height, slope)
            # An envelope has finite mass only if it falls towards each infinite end.
            drawn, reach = False, 2 * reach
            if upper == np.inf and tangents[count - 1, 2] >= 0:
                x = tangents[count - 1, 0] + reach
            elif lower == -np.inf and tangents[0, 2] <= 0:
                x = tangents[0, 0] - reach
            else:
                x, envelope = _under_envelope(
                    tangents[:count], lower, upper, rng.random(), rng.random()
                )
                drawn = True
        raise ArithmeticError("adaptive rejection sampling found no draw: is the density proper?")

    step.__qualname__ = f"rejection_of_{density.__name__}"
    return step


@compiled
def _insert(tangents: Floats, count: int, x: float, height: float, slope: float) -> int:
    """Insert a tangent in order of x, and give the number of tangents."""
    if not np.isfinite(height + slope):
        raise ArithmeticError("the log density or its derivative is not finite")
    at = count
    while at and tangents[at - 1, 0] > x:
        tangents[at] = tangents[at - 1]
        at -= 1
    tangents[at, 0], tangents[at, 1], tangents[at, 2] = x, height, slope
    return count + 1


@compiled
def _under_envelope(
    tangents: Floats, lower: float, upper: float, u: float, v: float
) -> tuple[float, float]:
    """Draw from the piecewise exponential envelope, and give the envelope's log at that point."""
    n = len(tangents)
    x, height, slope = tangents[:, 0], tangents[:, 1], tangents[:, 2]
    edges, masses = np.empty(n + 1), np.empty(n)
    edges[0], edges[n] = lower, upper
    for j in range(1, n):
        # Every tangent lies above the density, so a crossing spoilt by rounding is still valid.
        rise = height[j] - height[j - 1] - slope[j] * (x[j] - x[j - 1])
        crossing = x[j - 1] + rise / (slope[j - 1] - slope[j])
        edges[j] = crossing if x[j - 1] <= crossing <= x[j] else (x[j - 1] + x[j]) / 2
    for j in range(n):
        top, fall = edges[j + (slope[j] > 0)], max(abs(slope[j]), 1e-300)
        share = -math.expm1(-fall * (edges[j + 1] - edges[j])) / fall
        masses[j] = height[j] + slope[j] * (top - x[j]) + np.log(share)
    cumulative = np.cumsum(np.exp(masses - masses.max()))
    j = min(np.searchsorted(cumulative, u * cumulative[-1], "right"), n - 1)
    fall = max(abs(slope[j]), 1e-300)
    inwards = -math.log1p(v * math.expm1(-fall * (edges[j + 1] - edges[j]))) / fall
    drawn = edges[j + 1] - inwards if slope[j] > 0 else edges[j] + inwards
    return drawn, height[j] + slope[j] * (drawn - x[j])
