"""This EM for space-time ETAS has one step of Fisher's scoring as its M step (Titterington, 1984).

The gradient of the expected complete-data log-likelihood is the likelihood's own. Its expected
curvature needs no pairs of events, so an iteration costs one gradient.
"""

from collections.abc import Callable

import numpy as np
from scipy.stats import qmc

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.core.likelihoods import pairs as names
from hawkes_pymc.core.likelihoods import spacetime
from hawkes_pymc.core.numerics import blocks
from hawkes_pymc.data.events import Events
from hawkes_pymc.parts.excitation import Excitation
from hawkes_pymc.parts.profiles import Flat
from hawkes_pymc.simulate.offspring import Offspring

#: The parameters that shape the intensity, and their places in `pairs`.
PLACES = {
    "baseline": names.BASELINE, "productivity": names.PRODUCTIVITY, "alpha": names.ALPHA,
    "c": names.C, "p": names.P, "d": names.D, "q": names.Q, "gamma": names.GAMMA,
}  # fmt: skip
#: The same in the flat array, which begins with its pieces' lengths.
IN_FLAT = 3 + np.array(list(PLACES.values()))
#: Steps are in the logarithm of each one's excess over its bound, if it has one.
BOUNDS = np.array([0, 0, np.nan, 0, 0, 0, 1, np.nan])
_UNIFORMS = qmc.Sobol(2, seed=0).random(2048).T


def loosened(values: Floats) -> Floats:
    """Map the values of `PLACES` onto the scale that has no bounds."""
    with np.errstate(divide="ignore"):
        return np.where(np.isnan(BOUNDS), values, np.log(values - BOUNDS))


def bounded(x: Floats) -> tuple[Floats, Floats]:
    """Undo `loosened`, and also give the derivative of each value."""
    grown = np.exp(np.minimum(x, 300))
    return np.where(np.isnan(BOUNDS), x, BOUNDS + grown), np.where(np.isnan(BOUNDS), 1, grown)


def iteration(
    draw: Draw, flatten: Callable[[Draw], Floats], fixed: Draw, events: Events, timeline: Floats
) -> Draw:
    """Take one scoring step, halved until the likelihood does not fall."""
    flat, is_free = flatten(draw), np.array([name not in fixed for name in PLACES])
    value, gradient = spacetime.threaded(flat, timeline)
    x, change = loosened(flat[IN_FLAT]), np.zeros(len(PLACES))
    matrix = information(blocks.apart(flat, flat)[0], events)[np.ix_(is_free, is_free)]
    change[is_free] = np.linalg.lstsq(matrix, (gradient[IN_FLAT] * bounded(x)[1])[is_free])[0]
    for share in 0.5 ** np.arange(20) / max(np.abs(change).max() / 2, 1):
        moved = draw | dict(zip(PLACES, bounded(x + share * change)[0], strict=True)) | fixed
        if spacetime.threaded(flatten(moved), timeline)[0] >= value:
            return moved
    return draw


def information(own: Floats, events: Events) -> Floats:
    """Estimate the complete data's Fisher information about the `loosened` parameters.

    It averages over a fixed set of simulated children.
    """
    law, window = Offspring(Excitation.omori(*own[1:6]), Flat(own[0])), events._window
    every = law.ancestors(events._record.rows, window)
    lo, hi = (
        np.maximum(edge[every.sequences] - every.times, 0) for edge in (window.starts, window.ends)
    )
    children = law.expected(every, lo, hi).cumsum()
    chosen = children.searchsorted(_UNIFORMS[0] * children[-1])
    parents, c, p, q = every.take(chosen), own[names.C], own[names.P], own[names.Q]
    late = law.lags(parents, parents.types, lo[chosen], hi[chosen], np.random.default_rng(0)) + c
    m, tail = parents.marks - own[names.REFERENCE], np.log1p(-_UNIFORMS[1])
    widening = q - 1 - q * np.exp(tail / (q - 1))
    scores = np.array(
        [0 * m, 1 + 0 * m, m, -p * c / late, -p * np.log(late), widening, 1 + tail, widening * m]
    )
    matrix = scores @ scores.T * children[-1] / len(m)
    matrix[0, 0] = own[names.BASELINE] * events.duration
    return matrix
