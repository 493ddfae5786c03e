"""The offspring law of `Hawkes` with any kernel, from the flat parameters of `general`."""

import numpy as np
from scipy import special

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.kernels.codes import EXPONENTIALS, GAMMA, HISTOGRAM, POWER_LAW
from hawkes_pymc.core.numerics import blocks
from hawkes_pymc.core.parents.any_kernel import log_densities
from hawkes_pymc.errors import InputError
from hawkes_pymc.events.rows import Rows
from hawkes_pymc.events.window import Window
from hawkes_pymc.simulate.cluster import Brood


def _halves(kernel: Floats) -> tuple[Floats, Floats]:
    """Decays and weights, or edges and weights."""
    return kernel[1 : 1 + len(kernel) // 2], kernel[1 + len(kernel) // 2 :]


def survival(kernel: Floats, lags: Floats) -> Floats:
    """The share of the children that come later."""
    first, second = _halves(kernel)
    if kernel[0] == EXPONENTIALS:
        return np.exp(-lags[:, None] * first) @ second
    if kernel[0] == HISTOGRAM:
        return np.interp(lags, first, np.append(second[::-1].cumsum()[::-1], 0))
    if kernel[0] == GAMMA:
        return special.gammaincc(kernel[1], kernel[2] * lags)
    return (1 + lags / kernel[1]) ** (1 - kernel[2])


def quantiles(kernel: Floats, lo: Floats, hi: Floats, u: Floats) -> Floats:
    """From uniform numbers, lags that lie in (lo, hi]."""
    first, second = _halves(kernel)
    if kernel[0] == EXPONENTIALS:  # u chooses a component, and what is left of it the lag
        masses = second * np.exp(-lo[:, None] * first) * -np.expm1((lo - hi)[:, None] * first)
        ends, rows = masses.cumsum(axis=1), np.arange(len(u))
        j = np.minimum((ends < (u * ends[:, -1])[:, None]).sum(axis=1), len(first) - 1)
        rest = np.clip((ends[rows, j] - u * ends[:, -1]) / masses[rows, j], 0, 1)
        return lo - np.log1p(rest * np.expm1(first[j] * (lo - hi))) / first[j]
    if kernel[0] == POWER_LAW:
        q, near = 1 - kernel[2], lo + kernel[1]
        return lo + near * np.expm1(np.log1p(u * np.expm1(q * np.log1p((hi - lo) / near))) / q)
    left = (1 - u) * survival(kernel, lo) + u * survival(kernel, hi)
    if kernel[0] == GAMMA:
        return special.gammainccinv(kernel[1], left) / kernel[2]
    return np.interp(left, np.append(0, second[::-1].cumsum()), first[::-1])


def reach(kernel: Floats) -> float:
    """The lag beyond which too few children are left to matter."""
    if kernel[0] == GAMMA:
        return special.gammainccinv(kernel[1], 1e-30) / kernel[2]
    if kernel[0] == EXPONENTIALS:
        return 80 / _halves(kernel)[0].min()
    return _halves(kernel)[0][-1] if kernel[0] == HISTOGRAM else np.inf


class KernelOffspring:
    """New events draw their marks from `pool`, whatever their type."""

    def __init__(self, parameters: Floats, pool: Floats | None) -> None:
        self.kernel, self.baseline, branching, self.effect, _, self.factors, _ = blocks.apart(
            parameters, parameters
        )
        self.branching, self.pool = branching.reshape(len(self.baseline), -1), pool
        if self.kernel[0] == POWER_LAW and not self.kernel[2] > 1:
            raise InputError(f"kernel_p must be above 1, but its prior gave {self.kernel[2]:.3g}.")

    def _sizes(self, parents: Brood) -> Floats:
        sizes = (
            self.factors[parents.sequences] if len(self.factors) else np.ones(len(parents.times))
        )
        if not len(self.effect) or parents.marks is None:
            return sizes
        return sizes * np.exp(
            self.effect[0] * (np.log1p(parents.marks) if self.effect[1] else parents.marks)
        )

    def ancestors(self, given: Rows, window: Window) -> Brood:
        ids = np.flatnonzero(given.times >= (window.starts - reach(self.kernel))[given.sequences])
        marks = (
            None
            if not len(self.effect)
            else np.empty(0)
            if given.marks is None
            else given.marks[ids]
        )
        return Brood(given.times[ids], given.types[ids], marks, given.sequences[ids], ids)

    def expected(self, parents: Brood, lo: Floats, hi: Floats) -> Floats:
        mass = np.maximum(survival(self.kernel, lo) - survival(self.kernel, hi), 0)
        return self.branching[parents.types] * (mass * self._sizes(parents))[:, None]

    def lags(self, parents: Brood, targets: Ints, lo: Floats, hi: Floats, u: Floats) -> Floats:
        with np.errstate(divide="ignore"):  # the simulator keeps lags within the window
            return quantiles(self.kernel, lo, hi, u)

    def marks(self, types: Ints, rng: np.random.Generator) -> Floats | None:
        if self.pool is None and len(self.effect):
            raise InputError("To simulate with a `mark_effect`, give the model a `mark_pool`.")
        return None if self.pool is None else rng.choice(self.pool, len(types))

    def log_excitation(self, parents: Brood, targets: Ints, lags: Floats) -> Floats:
        sizes = self.branching[parents.types, targets] * self._sizes(parents)
        return np.log(sizes) + log_densities(self.kernel, lags)
