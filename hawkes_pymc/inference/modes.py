"""Find the modes of a log density, and the curvature at each."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

from hawkes_pymc.arrays import Floats

Objective = Callable[[Floats], tuple[float, Floats]]

#: Where the density is flat, the standard deviation is capped at this, in unconstrained units.
_WIDEST = 3.0


class Mode(NamedTuple):
    """A mode is a local maximum of the log density, with the Laplace approximation around it.

    `height` is the log density at `point`, and `covariance` is a matrix or its diagonal.
    `shortfall` is the rise in log density that one more Newton step is predicted to give.
    """

    point: Floats
    height: float
    covariance: Floats
    shortfall: float

    @property
    def log_mass(self) -> float:
        """This estimates the log of the mode's probability, up to a constant that all share."""
        dense = self.covariance.ndim == 2
        volume = np.linalg.slogdet(self.covariance)[1] if dense else np.log(self.covariance).sum()
        return self.height + float(volume) / 2


def find_modes(objective: Objective, starts: list[Floats], dense: bool) -> list[Mode]:
    """The distinct modes that these starts lead to, highest first. Empty if none is finite."""

    summits = [climb(objective, start) for start in starts if objective(start)[0] > -np.inf]
    modes: list[Mode] = []
    for point, height in sorted(summits, key=lambda summit: -summit[1]):
        # Skip modes far below the best, since the curvature costs two gradients per dimension.
        if modes and height < modes[0].height - 30 - len(point):
            break
        if all(_has_valley(objective, point, height, mode.point) for mode in modes):
            modes.append(_polish(objective, point, dense))
    return sorted(modes, key=lambda mode: -mode.height)


def weighed(objective: Objective, mode: Mode, others: list[Mode]) -> float:
    """Estimate the log of a mode's probability by importance sampling, up to a shared constant.

    The curvature alone overrates a mode on a ledge, which soon falls away. A point counts only for
    the mode that it is nearest to, by their own covariances.
    """
    if mode.covariance.ndim == 1:
        return mode.log_mass
    noise = np.random.default_rng(0).normal(size=(300, len(mode.point)))
    points, squares = mode.point + noise @ np.linalg.cholesky(mode.covariance).T, (noise**2).sum(1)
    logs = np.array([objective(x)[0] for x in points]) - mode.height + squares / 2
    logs[nearest(points, others) != [x is mode for x in others].index(True)] = -np.inf
    return mode.log_mass + float(np.logaddexp.reduce(logs) - np.log(len(logs)))


def nearest(points: Floats, modes: list[Mode]) -> np.ndarray:
    """Give the index of the mode whose normal approximation is highest at each point."""
    heights = []
    for mode in modes:
        away, spread = points - mode.point, mode.covariance
        scaled = np.linalg.solve(spread, away.T).T if spread.ndim == 2 else away / spread
        heights.append(mode.height - (away * scaled).sum(axis=1) / 2)
    return np.argmax(heights, axis=0)


def climb(objective: Objective, start: Floats, tolerance: float = 1e-13) -> tuple[Floats, float]:
    """Give the local maximum that this start leads to, and its height."""
    floor = objective(start)[0]

    def loss(x: Floats) -> tuple[float, Floats]:
        value, gradient = objective(x)
        # Cap the loss: the line search steps back from a large value, but stops at infinity.
        return -max(value, floor - 1e3 - abs(floor)), -gradient

    options = {"maxiter": 2000, "maxcor": 30, "ftol": tolerance, "gtol": 1e-4}
    result = optimize.minimize(loss, start, jac=True, method="L-BFGS-B", options=options)
    return result.x, -float(result.fun)


def _has_valley(objective: Objective, lower: Floats, height: float, higher: Floats) -> bool:
    """Test whether the density dips between two optima, which makes them separate modes.

    It must dip on the straight line in x, and on that in exp(x). The optimiser can stall where a
    rate is nearly 0, since the density is flat in its logarithm there. Only the second line shows
    that such a point is not a mode.
    """
    shares = np.array([0.02, 0.1, 0.25, 0.5, 0.75])[:, None]
    ways = (
        lower + shares * (higher - lower),
        np.logaddexp(lower + np.log1p(-shares), higher + np.log(shares)),
    )
    return all(any(objective(x)[0] < height - 0.05 for x in way) for way in ways)


def _polish(objective: Objective, point: Floats, dense: bool) -> Mode:
    """Refine a mode by Newton steps, all of which use the curvature at the starting point."""
    covariance = _covariance(objective, point, dense)
    height, gradient = objective(point)
    for _ in range(10):
        step = covariance @ gradient if dense else covariance * gradient
        value, slope = objective(point + step)
        if value <= height + 1e-10:
            break
        point, height, gradient = point + step, value, slope
    step = covariance @ gradient if dense else covariance * gradient
    return Mode(point, height, covariance, float(gradient @ step) / 2)


def _covariance(objective: Objective, point: Floats, dense: bool) -> Floats:
    """The inverse of minus the Hessian, from central differences of the gradient."""
    h, rows = 1e-4, []
    for i in range(len(point)):
        step = np.zeros_like(point)
        step[i] = h
        change = (objective(point - step)[1] - objective(point + step)[1]) / (2 * h)
        rows.append(change if dense else change[i])
    curvature = np.array(rows)
    if not dense:
        return 1 / np.maximum(np.abs(curvature), _WIDEST**-2)
    values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
    return (vectors / np.maximum(np.abs(values), _WIDEST**-2)) @ vectors.T
