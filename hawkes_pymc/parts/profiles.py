"""A baseline over time, at one value of its parameters. Results are by time and type."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.errors import TooManyEvents


class Profile(ABC):
    """A profile gives a rate over time, its integral and the inverse of that integral."""

    @abstractmethod
    def rates(self, times: Floats) -> Floats:
        """Give the rate of each type at these times."""

    @abstractmethod
    def cumulative(self, times: Floats) -> Floats:
        """Give the integral of the rate since some fixed time."""

    def at(self, times: Floats, types: Ints) -> Floats:
        """Give the rate of one type at each time."""
        return self.rates(times)[np.arange(len(times)), types]

    def arrivals(
        self, start: float, end: float, rng: np.random.Generator, most: int
    ) -> tuple[Floats, Ints]:
        """Draw the times and the types of a Poisson process with this rate, in no order."""
        means = np.maximum(self.mass(np.array([start]), np.array([end]))[0], 0)
        if not means.sum() <= 2 * most + 100:
            raise TooManyEvents.past(most)
        types = np.arange(len(means)).repeat(rng.poisson(means))
        lo, hi = np.full((len(types), 2), [start, end]).T
        return self.quantiles(types, lo, hi, 1 - rng.random(len(types))), types

    def mass(self, lo: Floats, hi: Floats) -> Floats:
        """Give the integral of the rate from each `lo` to its `hi`."""
        return np.maximum(self.cumulative(hi) - self.cumulative(lo), 0.0)

    def quantiles(self, types: Ints, lo: Floats, hi: Floats, u: Floats) -> Floats:
        """Find where each type's integral from `lo` reaches the share `u` of that to `hi`."""
        own = np.arange(len(types)), types
        goal = (1 - u) * self.cumulative(lo)[own] + u * self.cumulative(hi)[own]
        return self._solve(own, goal, lo, hi)

    def _solve(self, own: tuple[Ints, Ints], goal: Floats, lo: Floats, hi: Floats) -> Floats:
        raise NotImplementedError


class Flat(Profile):
    """Each type has one of the `levels` at all times."""

    def __init__(self, levels: Floats) -> None:
        self.levels = np.ravel(levels)

    def rates(self, times: Floats) -> Floats:
        return np.broadcast_to(self.levels, (len(times), len(self.levels)))

    def at(self, times: Floats, types: Ints) -> Floats:
        return self.levels.take(types)

    def cumulative(self, times: Floats) -> Floats:
        return np.outer(times, self.levels)

    def mass(self, lo: Floats, hi: Floats) -> Floats:
        return self.cumulative(hi - lo)

    def quantiles(self, types: Ints, lo: Floats, hi: Floats, u: Floats) -> Floats:
        return lo + u * (hi - lo)


class Steps(Profile):
    """`levels[j]` holds from `edges[j - 1]` to `edges[j]`. The outer ones go on for ever."""

    def __init__(self, edges: Floats, levels: Floats) -> None:
        self.edges, self.levels = edges, levels
        self._lefts = np.append(edges[:1] if len(edges) else 0.0, edges)
        areas = np.cumsum(np.diff(self._lefts)[:, None] * levels[:-1], axis=0)
        self._areas = np.pad(areas, [(1, 0), (0, 0)])

    def rates(self, times: Floats) -> Floats:
        return self.levels[np.searchsorted(self.edges, times, "right")]

    def cumulative(self, times: Floats) -> Floats:
        step = np.searchsorted(self.edges, times, "right")
        return self._areas[step] + (times - self._lefts[step])[:, None] * self.levels[step]

    def _solve(self, own: tuple[Ints, Ints], goal: Floats, lo: Floats, hi: Floats) -> Floats:
        types, step = own[1], np.empty(len(goal), np.int64)
        for k in np.unique(types):
            step[types == k] = np.searchsorted(self._areas[1:, k], goal[types == k], "left")
        times = self._lefts[step] + (goal - self._areas[step, types]) / self.levels[step, types]
        return np.clip(times, lo, hi)


class Cycle(Profile):
    """A smooth function of the phase in turns, which a Fourier series of `size` terms resolves."""

    def __init__(self, period: float, of_phase: Callable[[Floats], Floats], size: int) -> None:
        self.period, self._of_phase, self._size = period, of_phase, size

    def rates(self, times: Floats) -> Floats:
        return self._of_phase(times / self.period % 1)

    @cached_property
    def _series(self) -> tuple[Floats, Floats, Floats]:
        """This holds the mean rate and two tables of the rest of the rate, on a fine grid.

        The first table is the integral of the rest, and the second is the rest times the step.
        """
        size, fine = self._size, 16 * self._size
        spectrum = np.fft.rfft(self._of_phase(np.arange(size) / size), axis=0)[:-1] * (fine / size)
        mean, spectrum[0] = spectrum[0].real / fine, 0
        turns = 2j * np.pi * np.maximum(np.arange(len(spectrum)), 1)[:, None]
        areas, rest = (np.fft.irfft(x, fine, axis=0) for x in (spectrum / turns, spectrum / fine))
        return mean, np.vstack([areas, areas[:1]]), np.vstack([rest, rest[:1]])

    def cumulative(self, times: Floats) -> Floats:
        mean, areas, slopes = self._series
        place = times / self.period % 1 * (len(areas) - 1)
        i = np.minimum(place.astype(np.int64), len(areas) - 2)
        x, rise = (place - i)[:, None], areas[i + 1] - areas[i]
        bend = (1 - x) * (slopes[i] - rise) - x * (slopes[i + 1] - rise)  # cubic Hermite
        return times[:, None] * mean + self.period * (areas[i] + x * (rise + (1 - x) * bend))

    def _solve(self, own: tuple[Ints, Ints], goal: Floats, lo: Floats, hi: Floats) -> Floats:
        # The mean rate finds the time to within a period. Newton's steps are kept in a bracket.
        times = np.clip(goal / self._series[0][own[1]], lo, hi)
        lo, hi = np.maximum(lo, times - 2 * self.period), np.minimum(hi, times + 2 * self.period)
        enough = 1e-11 * (hi - lo) + 8 * np.spacing(np.abs(times))
        for _ in range(80):
            excess = self.cumulative(times)[own] - goal
            lo, hi = np.where(excess < 0, times, lo), np.where(excess < 0, hi, times)
            newton = times - excess / np.maximum(self.rates(times)[own], 1e-200)
            times, before = np.where((lo <= newton) & (newton <= hi), newton, (lo + hi) / 2), times
            if (np.abs(times - before) <= enough).all():
                break
        return times
