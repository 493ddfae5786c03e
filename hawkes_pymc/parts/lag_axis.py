"""The stretch of lags on which a cosine basis lies."""

from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.kernels import cosine
from hawkes_pymc.core.kernels.cosine import norm
from hawkes_pymc.core.likelihoods import shared_modes
from hawkes_pymc.data.alignment import without_types
from hawkes_pymc.data.events import Events
from hawkes_pymc.parts.excitation import Excitation
from hawkes_pymc.parts.scales import Scales


class LagAxis(NamedTuple):
    """This maps lags up to `support` to angles up to pi.

    With a `bend`, the angles follow `log(1 + lag / bend)`.
    """

    support: float
    bend: float
    terms: int

    def angles(self, lags: Any) -> Floats:
        """Give the angle of each lag. Lags beyond the support are at pi."""
        lags = np.minimum(lags, self.support)
        if not self.bend:
            return np.pi * lags / self.support
        return np.pi * np.log1p(lags / self.bend) / np.log1p(self.support / self.bend)

    def lags(self, angles: Any) -> Floats:
        """Give the lag of each angle."""
        if not self.bend:
            return angles * self.support / np.pi
        return self.bend * np.expm1(angles / np.pi * np.log1p(self.support / self.bend))

    def stretch(self, lags: Floats) -> Floats:
        """Give the derivative of `angles` at these lags."""
        if not self.bend:
            return (lags <= self.support) * np.pi / self.support
        return (
            (lags <= self.support) * np.pi / np.log1p(self.support / self.bend) / (lags + self.bend)
        )

    def excitation(self, coefficients: Any, n_types: int) -> Excitation:
        """Describe the kernels with these coefficients."""
        return Excitation(n_types, cosine.__name__, [np.array(self[:2]), coefficients], 1.0)

    def basis(self, angles: Floats) -> Floats:
        """Give the cosine basis by term and angle (Zhang et al., Eq 14)."""
        return np.array([norm.py_func(k) * np.cos(k * angles) for k in range(self.terms)])

    def heights(self, coefficients: Floats, lags: Floats) -> Floats:
        """Give the kernel, with the lags in the place of the coefficients' last axis."""
        return (coefficients @ self.basis(self.angles(lags))) ** 2 / 2 * self.stretch(lags)


#: The default support holds at most about this many earlier events, so that the cost is linear.
_MOST_NEIGHBOURS = 300


def usual_axis(events: Events, needs_parents: bool) -> tuple[float, float]:
    """Choose a support that holds the excitation, and a bend for a long tail or else 0.

    If every event `needs_parents`, the support also spans the longest gap.
    """
    scales, (decay, sizes) = Scales.of(events), _modes(without_types(events, ""))
    longest = min(scales.long, _crowded(events))
    rows = events._record.rows
    gaps = np.diff(rows.times)[(np.diff(rows.sequences) == 0) & events._record.scored[1:]]
    least = 1.2 * gaps.max(initial=0) * needs_parents
    if not len(decay):
        return max(min(5 * scales.typical, longest), least), 0.0
    lags = np.geomspace(1e-3 / decay.max(), 20 / decay.min(), 1000)
    born = -np.expm1(-lags[:, None] * decay) @ sizes / sizes.sum()
    early, middle, late = np.interp([0.1, 0.5, 0.99], born, lags)
    support = max(min(1.5 * late, longest), least)
    return support, float(early) if support > 25 * middle else 0.0


def _crowded(events: Events) -> float:
    """Give the lag within which the typical event has the most neighbours that are allowed."""
    rows, step = events._record.rows, _MOST_NEIGHBOURS
    is_same = rows.sequences[step:] == rows.sequences[:-step]
    lags = np.where(is_same, rows.times[step:] - rows.times[:-step], np.inf)
    return float(np.median(lags)) or np.inf if len(lags) else np.inf


def _modes(events: Events) -> tuple[Floats, Floats]:
    """Give decays and their sizes, adding modes from a ladder while they gain enough likelihood."""
    scales, n = Scales.of(events), len(events)
    count = int(np.clip(1.5 * np.log(scales.long / scales.short), 4, 30))
    decay = 1 / np.geomspace(scales.short / 3, scales.long / 3, count)
    features = np.zeros((1, count, n))
    exposures = shared_modes.features(decay, events._timeline, np.arange(n), features)[0] + 1e-300
    # Scaled so that each unknown is the share of the events that it causes.
    columns = np.vstack([features[0] / exposures[:, None], np.full(n, 1 / events.duration)])

    def fit(chosen: list[int]) -> tuple[float, list[int], Floats]:
        own = columns[[*chosen, -1]]

        def loss(x: Floats) -> tuple[float, Floats]:
            rates = x**2 @ own + 1e-300
            return n * x @ x - np.log(rates).sum(), 2 * x * (n - own @ (1 / rates))

        best = optimize.minimize(
            loss,
            np.full(len(own), len(own) ** -0.5),
            jac=True,
            method="L-BFGS-B",
            options={"ftol": 1e-7},
        )
        return best.fun, chosen, n * best.x[:-1] ** 2 / exposures[chosen]

    best = fit([])
    while len(best[1]) < 6:
        rival = min((fit([*best[1], j]) for j in range(count)), key=lambda found: found[0])
        if rival[0] > best[0] - max(np.log(n), 4):
            break
        best = rival
    return decay[best[1]], best[2]
