"""How far in the lag the excitation reaches, from a quick fit of a few exponentials."""

import numpy as np
from scipy import optimize

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.likelihoods import shared_modes
from hawkes_pymc.events.alignment import without_types
from hawkes_pymc.events.events import Events
from hawkes_pymc.model.scales import Scales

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
