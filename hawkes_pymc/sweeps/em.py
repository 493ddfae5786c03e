"""Each function here takes one iteration of EM on the parents, with no n x n table of chances.

By Fisher's identity, the marginal gradient is the expected complete-data gradient. That is linear
in the tallies, so one O(n) pass of the likelihood gives the whole E-step.
"""

from typing import Any

import numpy as np
from scipy import optimize, special

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.core.likelihoods import etas, given_jumps, renewal
from hawkes_pymc.core.parents.exposure import Layout, lay_out, pair_masses, total_mass
from hawkes_pymc.timeline import HISTORY, ROLE, SCORED

_TINY = 1e-300


def hawkes_iteration(
    draw: Draw, flat: Floats, gradient: Floats, free: set[str], layout: Layout
) -> Draw:
    """Take one iteration for the exponential model, changing only the `free` parameters.

    `flat` is the draw in the order of `exponential`, and `gradient` is the log-likelihood's there.
    """
    m = np.size(draw["baseline"])
    (branching, decay, *excess), (d_branching, d_decay, *d_excess) = (
        x[m:].reshape(-1, m, m) for x in (flat, gradient)
    )
    initial, d_initial = (x[0] if x else np.zeros((m, m)) for x in (excess, d_excess))
    (seen, d_seen), (begun, d_begun) = (pair_masses(layout, decay, flag) for flag in (False, True))

    children = np.maximum(branching * (d_branching + seen), 0)
    seeded = np.maximum(initial * (d_initial + begun / decay), 0)
    lags = (
        children / decay
        - branching * d_seen
        - initial * (d_begun - begun / decay) / decay
        - d_decay
    )

    def best(s: int, k: int, rate: float) -> tuple[float, float, float]:
        """Give a pair's best branching and initial at this decay, and the objective there."""
        mass, area = (max(total_mass(layout, source, rate, -1)[0], _TINY) for source in (s, m))
        r = children[s, k] / mass if "branching" in free else branching[s, k]
        i = seeded[s, k] * rate / area if "initial" in free else initial[s, k]
        gain = children[s, k] * np.log(r * rate + _TINY) + seeded[s, k] * np.log(i + _TINY)
        return r, i, gain - rate * lags[s, k] - r * mass - i * area / rate

    rates = decay.copy()
    if "decay" in free:
        groups = np.broadcast_to(
            np.arange(np.size(draw["decay"])).reshape(np.shape(draw["decay"])), (m, m)
        )
        for group in range(groups.max() + 1):
            pairs = np.argwhere(groups == group)
            rates[groups == group] = _improved(
                lambda rate, pairs=pairs: sum(best(s, k, rate)[2] for s, k in pairs),
                decay[tuple(pairs[0])],
            )
    found = np.array([[best(s, k, rates[s, k])[:2] for k in range(m)] for s in range(m)])
    new = {
        "baseline": flat[:m] * (gradient[:m] / layout.duration + 1),
        "branching": found[..., 0],
        "decay": rates.ravel()[: np.size(draw["decay"])],
        "initial": found[..., 1] if np.ndim(draw["initial"]) == 2 else np.diag(found[..., 1]),
    }
    return draw | {
        name: np.maximum(new[name], _TINY).reshape(np.shape(draw[name])) for name in free
    }


def etas_iteration(draw: Draw, reference: float, free: set[str], timeline: Floats) -> Draw:
    """Take one iteration for ETAS, with this reference magnitude.

    The sum of `log(lag + c)` has no finite tally, so it is replaced by its tangent in c. That lies
    above it, so each iteration still raises the likelihood.
    """
    names = ("baseline", "productivity", "alpha", "c", "p")
    flat = np.array([*(draw[name] for name in names), reference])
    slopes = etas.value_and_gradient(flat, timeline)[1] - etas.without_rates(flat, timeline)[1]
    background, children = slopes[:2] * flat[:2]
    excess, inverse_lags, log_lags = slopes[2], -slopes[3] / flat[4], -slopes[4]
    chosen = [i for i, name in enumerate(names) if name in free and i > 1]

    def at(x: Floats) -> tuple[Floats, float, Floats]:
        """Give the best parameters at x, and the surrogate objective with its gradient.

        x holds those of alpha, log(c) and log(p) that are free.
        """
        new = flat.copy()
        new[chosen] = np.where(np.equal(chosen, 2), x, np.exp(x))
        unit = np.concatenate([[0.0, 1.0], new[2:]])
        minus_each, slope = etas.without_rates(unit, timeline)
        if minus_each == -np.inf:
            return new, -np.inf, np.zeros(len(x))
        if "productivity" in free:
            new[1] = max(children, _TINY) / max(-minus_each, _TINY)
        tangent = log_lags + inverse_lags * (new[3] - flat[3])
        value = (
            children * np.log(new[1] + _TINY)
            + new[2] * excess
            - new[4] * tangent
            + new[1] * minus_each
        )
        slope = new[1] * slope[:5] + [0, 0, excess, -new[4] * inverse_lags, -tangent]
        return new, value, (slope * [1, 1, 1, new[3], new[4]])[chosen]

    x = np.array([flat[i] if i == 2 else np.log(flat[i]) for i in chosen])
    if chosen:
        floor = at(x)[1]

        def loss(x: Floats) -> tuple[float, Floats]:
            _, value, slope = at(x)
            return floor - max(value, floor - 1e3), -slope

        x = optimize.minimize(loss, x, jac=True, method="L-BFGS-B", options={"ftol": 1e-13}).x
    new = at(x)[0]
    new[0] = max(background, _TINY) / -etas.without_rates(flat, timeline)[1][0]
    return draw | {name: new[i] for i, name in enumerate(names) if name in free}


def constant_jump_iteration(draw: Draw, free: set[str], timeline: Floats) -> Draw:
    """Take one iteration for `StochasticHawkes` with constant jumps (Lee et al., Section 5).

    The baseline and the initial excitation are one parent, so that the latter may be negative.
    The M-step then has no closed form, and improves one parameter after another.
    """
    layout, new = lay_out(timeline), {name: float(value) for name, value in draw.items()}
    duration, size = layout.duration, new["jump_size"]
    since = (layout.times - layout.starts[layout.sequences])[layout.is_scored]
    left = new["initial"] * np.exp(-new["decay"] * since)
    flat, inverses = (
        np.append([new["baseline"], new["decay"], size], np.ones(len(layout.times))),
        left.copy(),
    )
    # With no scored event, the gradient is that of minus the compensator.
    unscored = timeline.copy()
    unscored[ROLE, timeline[ROLE] == SCORED] = HISTORY
    lags = given_jumps.value_and_gradient(flat, unscored)[1][1]
    lags -= given_jumps.with_background(flat, timeline, inverses)[1][1]
    background = (new["baseline"] + left) * inverses
    children = max(len(left) - background.sum(), _TINY)

    def best(values: Draw) -> tuple[float, float]:
        """Give the expected log-likelihood at the best jump size, and that size."""
        baseline, decay, initial = values["baseline"], values["decay"], values["initial"]
        if baseline + initial < 0:
            return -1e300, size
        seen, begun = (total_mass(layout, s, decay, -1)[0] / decay for s in (0, 1))
        jump = children / max(seen, _TINY) if "jump_size" in free else size
        immigration = baseline + initial * np.exp(-decay * since)
        gain = background @ np.log(immigration + _TINY) + children * np.log(jump + _TINY)
        return gain - decay * lags - jump * seen - baseline * duration - initial * begun, jump

    for name in sorted(free - {"jump_size"}):
        floor = new["baseline"] if name == "initial" else 0.0  # so that the value is positive
        found = _improved(lambda x, k=name, a=floor: best(new | {k: x - a})[0], new[name] + floor)
        new[name] = found - floor
    new["jump_size"] = best(new)[1]
    return draw | {name: np.asarray(new[name]) for name in free}


def _improved(function: Any, value: float) -> float:
    """Find a value within a factor of about 20 of this one, where the function is no lower."""
    found = optimize.minimize_scalar(
        lambda x: -function(value * np.exp(x)),
        bounds=(-3, 3),
        method="bounded",
        options={"xatol": 1e-9},
    )
    return value * float(np.exp(found.x)) if -found.fun > function(value) else value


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
