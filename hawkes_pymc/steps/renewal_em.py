"""This module takes one iteration of EM for the renewal process (Wheatley et al., 2016)."""

import numpy as np
from scipy import optimize, special

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.core.likelihoods import renewal
from hawkes_pymc.core.parents.exposure import Layout
from hawkes_pymc.steps.em import hawkes_iteration

_WAITS = ("waiting_shape", "waiting_scale")


def renewal_iteration(
    draw: Draw, flat: Floats, free: set[str], timeline: Floats, layout: Layout
) -> Draw:
    """Update the `free` parameters once. `flat` is the draw in the order of `renewal`.

    The E-step gives each pair of events its chance of being two immigrants in a row.
    """
    m, is_free = np.size(draw["waiting_shape"]), np.array([name in free for name in _WAITS])
    waits = flat[1 : 1 + 2 * m].reshape(2, m).copy()
    for k in range(m):
        _, gradient, _, links = renewal.smoothed(flat, timeline, k)
        if is_free.any():
            scaled = np.array(links) / [waits[1, k], 1]
            waits[:, k] *= _best_factors(bool(flat[0]), waits[0, k], scaled, is_free)
    excitation = draw | {"baseline": np.zeros(m), "initial": 0.0}
    new = hawkes_iteration(excitation, flat[1 + m :], gradient[1 + m :], free - set(_WAITS), layout)
    new |= {
        name: row.reshape(np.shape(draw[name])) for name, row in zip(_WAITS, waits, strict=True)
    }
    return {name: new[name] for name in draw}


def _best_factors(is_gamma: bool, shape: float, links: Floats, is_free: np.ndarray) -> Floats:
    """Find the factors on the shape and the scale that most raise the expected log-likelihood.

    Each lies between 1 / e and e. The links' waits are in units of the present scale.
    """
    waits, chances = links.T
    is_whole, is_cut = (chances > 0) & (waits > 0), chances < 0
    at_once = chances[(chances > 0) & (waits == 0)].sum()
    whole = waits[is_whole]
    cut = waits[is_cut]
    logs, factors = np.log(whole), np.ones(2)

    def loss(x: Floats) -> float:
        factors[is_free] = np.exp(x)
        a, scale = shape * factors[0], factors[1]
        terms = (a - 1) * logs - a * np.log(scale)
        if is_gamma:
            terms -= whole / scale + special.gammaln(a)
            tails, log_mean = np.log(special.gammaincc(a, cut / scale) + 1e-300), np.log(a)
        else:
            terms += np.log(a) - np.exp(np.minimum(a * (logs - np.log(scale)), 200))
            tails, log_mean = -((cut / scale) ** a), special.gammaln(1 + 1 / a)
        total = (
            chances[is_whole] @ terms
            - chances[is_cut] @ tails
            - at_once * (log_mean + np.log(scale))
        )
        return -total / np.abs(chances).sum()

    start = np.zeros(is_free.sum())
    options = {"ftol": 1e-15, "gtol": 1e-9, "maxiter": 20}
    best = optimize.minimize(
        loss, start, jac="3-point", bounds=[(-1, 1)] * len(start), options=options
    )
    factors[is_free] = np.exp(best.x if best.fun < loss(start) else start)
    return factors
