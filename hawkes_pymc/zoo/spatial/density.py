"""Where in a region the background events fall."""

from functools import cached_property
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.numerics import rings
from hawkes_pymc.core.numerics.smoothing import smoothed
from hawkes_pymc.errors import InputError

#: The share of a smoothed density that is spread evenly, so that no place is impossible.
EVEN = 1e-6


def normal_masses(edges: Floats, bumps: Floats) -> Floats:
    """Give the share of each round normal density that lies in the region."""
    turns, firsts, squares, weights = rings.rings(edges, *bumps[:, :2].T.copy())
    owners = np.repeat(np.arange(len(bumps)), np.diff(firsts).astype(np.int64))
    tails = weights * np.exp(-squares / (2 * bumps[owners, 2] ** 2))
    return np.maximum(turns - np.bincount(owners, tails, len(bumps)), 0)


def _zones(bumps: Floats, count: int) -> Ints:
    """Cut the bumps across the axis along which they spread most, and then each side likewise."""
    found = np.zeros(len(bumps), np.int64)
    if count < 2 or len(bumps) < 2:
        return found
    spreads = np.diag(np.cov(bumps[:, :2].T, aweights=bumps[:, 3], ddof=0))
    order, half = np.argsort(bumps[:, spreads.argmax()], kind="stable"), count // 2
    weights = bumps[order, 3].cumsum()
    cut = np.clip(weights.searchsorted(weights[-1] * half / count * (1 + 1e-9)), 1, len(order) - 1)
    found[order[:cut]] = _zones(bumps[order[:cut]], half)
    found[order[cut:]] = half + _zones(bumps[order[cut:]], count - half)
    return found


class Density:
    """This density in the plane is uniform or a sum of `bumps`, and is cut to the region.

    Each bump is a row of (x, y, sd, weight). They fall into so many `zones` of about equal weight.
    """

    def __init__(self, edges: Floats, bumps: Floats | None = None, zones: int = 1) -> None:
        self.edges, self.bumps, self.zones = edges, bumps, zones
        moved = edges - np.tile(edges[0, :2], 2)
        self.area = np.sum(moved[:, 0] * moved[:, 3] - moved[:, 1] * moved[:, 2]) / 2

    @cached_property
    def mass(self) -> float:
        """This is the mass of the bumps that lies in the region."""
        assert self.bumps is not None
        if (
            not (mass := normal_masses(self.edges, self.bumps) @ self.bumps[:, 3])
            > 1e-4 * self.bumps[:, 3].sum()
        ):
            raise InputError("The background has next to no weight inside the region.")
        return float(mass)

    def at(self, points: Floats) -> Floats:
        """Give the density at these points. It integrates to 1 over the region."""
        if self.bumps is None:
            return np.full(len(points), 1 / self.area)
        return (1 - EVEN) * smoothed(self.bumps, *points.T.copy()) / self.mass + EVEN / self.area

    @cached_property
    def _zone_of(self) -> Ints:
        assert self.bumps is not None
        return _zones(self.bumps, self.zones)

    @cached_property
    def zone_masses(self) -> Floats:
        """These are the zones' shares of the density."""
        if self.bumps is None:
            return np.ones(1)
        masses = normal_masses(self.edges, self.bumps) * self.bumps[:, 3]
        return np.bincount(self._zone_of, masses, self.zones) / self.mass

    def by_zone(self, points: Floats) -> Floats:
        """Split the density at these points among the zones, along a last axis."""
        if self.bumps is None:
            return self.at(points)[:, None]
        own = (self.bumps[self._zone_of == zone] for zone in range(self.zones))
        sums = np.column_stack([smoothed(bumps, *points.T.copy()) for bumps in own])
        return (1 - EVEN) * sums / self.mass + EVEN * self.zone_masses / self.area

    def weighted(self, factors: Floats) -> "Density":
        """Give the density in which each zone's weight is multiplied by its factor."""
        if self.bumps is None or len(factors) == 1:
            return self
        weights = self.bumps[:, 3] * factors[self._zone_of]
        return Density(self.edges, np.column_stack([self.bumps[:, :3], weights]))

    def holds(self, points: Floats) -> np.ndarray:
        """Say whether each point lies in the region."""
        return rings.contains(self.edges, *points.T.copy())

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Draw points from the density by rejection."""
        found = np.empty((count, 2))
        even = count if self.bumps is None else rng.binomial(count, EVEN)
        done, low, high = 0, self.edges[:, :2].min(axis=0), self.edges[:, :2].max(axis=0)
        while done < count:
            if done < even:
                points, wanted = rng.uniform(low, high, (2 * even + 10, 2)), even - done
            else:
                assert self.bumps is not None
                chosen = rng.choice(
                    self.bumps, 2 * count + 10, p=self.bumps[:, 3] / self.bumps[:, 3].sum()
                )
                points, wanted = rng.normal(chosen[:, :2], chosen[:, 2:3]), count - done
            points = points[self.holds(points)][:wanted]
            found[done : done + len(points)], done = points, done + len(points)
        return rng.permutation(found)


def accept_background(value: Any) -> Any:
    """Check a user's `background`, and give it in a form that can be saved."""
    if value is None or (isinstance(value, str) and value in ("uniform", "learnt")):
        return value
    try:
        bumps = np.array(value, np.float64)
    except (TypeError, ValueError):
        bumps = np.empty(0)
    has_rows = bumps.shape[1:] == (4,) and bumps.size
    if not (has_rows and np.isfinite(bumps).all() and (bumps[:, 2:] > 0).all()):
        raise InputError(
            'background must be "uniform", "learnt", or rows of (x, y, sd, weight) whose last two '
            "are positive."
        )
    return bumps.tolist()
