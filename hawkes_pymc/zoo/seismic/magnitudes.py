"""The laws of Gutenberg-Richter and Omori, for NumPy arrays and PyTensor graphs alike.

Functions with an `xp` argument take either `numpy` or `pytensor.tensor` for it.
"""

from typing import Any, NamedTuple

import numpy as np

from hawkes_pymc.arrays import Floats, exprel
from hawkes_pymc.errors import InputError

LN10 = float(np.log(10))
#: Stands for "no largest magnitude" where an infinity would make gradients NaN.
UNLIMITED = 1e6


def omori_integral(length: Any, c: Any, p: Any, xp: Any = np) -> Any:
    """Integrate `(lag + c)**-p` over `[0, length]`, for any p."""
    width = xp.log1p(length / c)
    return xp.exp((1 - p) * xp.log(c)) * width * exprel((1 - p) * width, xp)


class GutenbergRichter(NamedTuple):
    """Magnitudes `floor + x`, with x exponential at rate `b_value * ln(10)` and below `width`.

    With a `step`, x is rounded down to a multiple of it, which is how a catalogue that rounds to
    the nearest step looks from its lowest level.
    """

    floor: Any
    width: Any
    step: Any

    @classmethod
    def between(cls, lowest: float, highest: float | None, step: float) -> "GutenbergRichter":
        """Make the law on the magnitudes from `lowest`, which is on their grid, to `highest`."""
        if highest is None:
            return cls(lowest, UNLIMITED, step)
        width = highest - lowest
        return cls(lowest, (np.floor(width / step + 1e-4) + 1) * step if step else width, step)

    def log_density(self, b_value: Any, count: Any, excess: Any, xp: Any = np) -> Any:
        """Give the log density of `count` magnitudes that exceed the floor by `excess` in all.

        The density is per unit of magnitude.
        """
        rate = b_value * LN10
        each = rate * exprel(-rate * self.step, xp) / -xp.expm1(-rate * self.width)
        return count * xp.log(each) - rate * excess

    def mean_size(self, b_value: Any, alpha: Any, xp: Any = np) -> Any:
        """Give the mean of `exp(alpha * x)`. With no largest magnitude it may be infinite."""
        rate = b_value * LN10
        whole = exprel((alpha - rate) * self.width, xp) / exprel(-rate * self.width, xp)
        return whole * exprel(-rate * self.step, xp) / exprel((alpha - rate) * self.step, xp)

    def share_above(self, b_value: Any, excess: Any, xp: Any = np) -> Any:
        """Give the share of the magnitudes that exceed the floor by `excess` or more."""
        rate, beyond = b_value * LN10, xp.exp(-b_value * LN10 * self.width)
        return (xp.exp(-rate * xp.minimum(excess, self.width)) - beyond) / (1 - beyond)

    def bin_shares(self, b_value: Any, excess: Any, xp: Any = np) -> tuple[Any, Any, Any]:
        """Give `share_above` at both ends of a magnitude's bin, and its width, which is never 0."""
        step = xp.maximum(self.step, 1e-6)
        low = xp.minimum(excess, self.width - step)
        return self.share_above(b_value, low, xp), self.share_above(b_value, low + step, xp), step

    def law(self, b_value: float) -> Any:
        """Give the law of the marks, as the cluster simulator takes it."""
        if not 0 < b_value < np.inf:
            raise InputError(f"Cannot draw magnitudes with b_value={b_value:g}.")
        return lambda types, rng: self.sample(b_value, len(types), rng)

    def sample(self, b_value: float, count: int, rng: np.random.Generator) -> Floats:
        """Draw magnitudes."""
        x = self._excesses(b_value, count, rng)
        if self.step:
            return np.round(self.floor + np.floor(x / self.step) * self.step, 10)
        return self.floor + x

    def _excesses(self, b_value: float, count: int, rng: np.random.Generator) -> Floats:
        rate = b_value * LN10
        return -np.log1p(rng.random(count) * np.expm1(-rate * self.width)) / rate


class Tapered(GutenbergRichter):
    """The same law, but the share above each magnitude also fades with the seismic moment.

    The factor is ``exp((floor_moment - moment) / corner_moment)`` (Kagan and Schoenberg, 2001), and
    the moment is proportional to ``10**(1.5 * magnitude)``. The density has no sufficient
    statistic, so `log_density` takes one magnitude at a time.
    """

    corner: Any

    @classmethod
    def of(cls, law: GutenbergRichter, corner: Any) -> "Tapered":
        """Taper a law at this corner magnitude."""
        found = cls(*law)
        found.corner = corner
        return found

    @property
    def _floor_moment(self) -> Any:
        return 10 ** (1.5 * (self.floor - self.corner))

    def share_above(self, b_value: Any, excess: Any, xp: Any = np) -> Any:
        taper = xp.exp(-self._floor_moment * xp.expm1(1.5 * LN10 * xp.minimum(excess, 50)))
        return super().share_above(b_value, excess, xp) * taper

    def log_density(self, b_value: Any, count: Any, excess: Any, xp: Any = np) -> Any:
        above, beyond, step = self.bin_shares(b_value, excess, xp)
        return xp.log((above - beyond) / step)

    def mean_size(self, b_value: Any, alpha: Any, xp: Any = np) -> Any:
        # By parts it is 1 + alpha * the integral of exp(alpha * x) * share_above(x).
        nodes, weights = np.polynomial.legendre.leggauss(64)
        half = xp.minimum(self.width, xp.maximum(self.corner - self.floor, 0) + 1.5) / 2
        slopes, growths = ((x * np.ones(()))[..., None] for x in (b_value, alpha))
        x = half * (nodes + 1)
        terms = xp.exp(growths * x) * self.share_above(slopes, x, xp) * weights
        rate = b_value * LN10
        rounding = exprel(-rate * self.step, xp) / exprel((alpha - rate) * self.step, xp)
        return (1 + alpha * half * terms.sum(axis=-1)) * rounding

    def _excesses(self, b_value: float, count: int, rng: np.random.Generator) -> Floats:
        limits = np.log10(1 + rng.standard_exponential(count) / self._floor_moment) / 1.5
        return np.minimum(super()._excesses(b_value, count, rng), limits)


def on_grid(magnitudes: Floats, step: float) -> bool:
    """Say whether the magnitudes differ from each other by multiples of `step`."""
    steps = (magnitudes - magnitudes[:1]) / step
    return bool(np.all(np.abs(steps - np.round(steps)) * step < 1e-6))


def rounding_of(magnitudes: Floats) -> float:
    """Give the step to which these magnitudes were rounded, or 0 if they were not."""
    fine = (
        s for s in (0.1, 0.05, 0.01) if len(magnitudes) and on_grid(np.append(0, magnitudes), s)
    )
    step, levels = next(fine, 0.0), np.unique(np.round(magnitudes, 6))
    if len(levels) < 2:
        return step
    # Any other step must be too coarse for so many magnitudes to lie on it by chance.
    own = float(np.round(np.diff(levels).min(), 6))
    for coarse in own / np.arange(1, 5):
        odds = (len(magnitudes) - 1) * np.log(coarse / (step or 1e-3))
        if coarse <= 1 and odds > np.log(1e4) and on_grid(levels, coarse):
            return float(coarse)
    return step
