"""Draw unseen Gamma jumps, and move the parameters with the parents summed out.

A jump is `branching * decay * size`, and its `size` is Gamma with a mean of 1.

Given its number of `children` and its `mass` (see `parents.exposure`), a size has the law::

    Gamma(shape + children, rate=shape + branching * mass)

Drawing all the sizes costs O(nM), and so does a round of Metropolis proposals for all the pairs.
Summing the other sources' excitation for each pair adds O(n * M**2).
"""

import math

import numpy as np

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.gibbs.pair_updates import (
    BASELINE,
    DECAY,
    INITIAL,
    SHAPE,
    STRENGTH,
    Setup,
    rate_follows,
)
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.numerics.priors import FAMILY, bounded_log_prior
from hawkes_pymc.core.parents.exposure import Layout, member_masses, total_mass

#: Proposals take one of these widths in the logarithm, at random, so that nothing needs tuning.
_WIDTHS = (0.1, 0.4, 1.2, 3.0)


@compiled
def draw_sizes(
    branching: Floats,
    decay: Floats,
    shape: Floats,
    by_event: Ints,
    layout: Layout,
    rng: np.random.Generator,
) -> Floats:
    """Draw each event's size for each target, given its numbers of children."""
    sizes = np.empty(by_event.shape)
    for s in range(len(decay)):
        members = layout.members[layout.begins[s] : layout.begins[s + 1]]
        for k in range(len(decay)):
            masses = member_masses(layout, s, decay[s, k])
            for j, event in enumerate(members):
                drawn = rng.standard_gamma(shape[s, k] + by_event[event, k])
                sizes[event, k] = max(
                    drawn / (shape[s, k] + branching[s, k] * masses[j, 0]), 1e-300
                )
    return sizes


@compiled
def _profile(
    layout: Layout,
    sizes: Floats,
    children: Ints,
    s: int,
    k: int,
    decay: float,
    initial: float,
    out: Floats,
) -> tuple[float, float]:
    """Fill `out` with a pair's intensity at each child: for a branching of 1, and from `initial`.

    Returns the integral of each.
    """
    times, sequences = layout.times, layout.sequences
    members = layout.members[layout.begins[s] : layout.begins[s + 1]]
    j, level, as_of, sequence = 0, 0.0, 0.0, -1
    for i, child in enumerate(children):
        time, own = times[child], sequences[child]
        while (
            j < len(members)
            and members[j] < child
            and (times[members[j]] < time or sequences[members[j]] < own)
        ):
            event = members[j]
            left = (
                level * math.exp(decay * (as_of - times[event]))
                if sequences[event] == sequence
                else 0.0
            )
            level = left + sizes[event, k]
            as_of = times[event]
            sequence = sequences[event]
            j = j + 1
        out[0, i] = decay * level * math.exp(decay * (as_of - time)) if sequence == own else 0.0
        out[1, i] = initial * math.exp(decay * (layout.starts[own] - time)) if initial else 0.0
    masses, seen = member_masses(layout, s, decay), 0.0
    for j, event in enumerate(members):
        seen += sizes[event, k] * masses[j, 0]
    return seen, initial * total_mass(layout, sizes.shape[1], decay, -1)[0] / decay


@inlined
def _branching(own: Floats, by_branching: bool) -> float:
    return own[STRENGTH] if by_branching else own[SHAPE] / (own[STRENGTH] * own[DECAY])


@inlined
def _log_density(
    own: Floats, priors: Floats, by_branching: bool, shapes: Floats, others: Floats, profile: Floats
) -> float:
    """Sum the target's log intensities and a pair's log priors, with strength and decay in logs."""
    branching = _branching(own, by_branching)
    total, product = 0.0, 1.0
    for which in (BASELINE, STRENGTH, DECAY):
        total += bounded_log_prior(priors[which], own[which])[0]
    for i in range(len(others) if total > -np.inf else 0):
        product *= own[BASELINE] * shapes[i] + others[i] + branching * profile[0, i] + profile[1, i]
        if not 1e-50 < product < 1e50:
            total, product = total + np.log(product), 1.0
    return total + np.log(product) + np.log(own[STRENGTH] * own[DECAY])


@compiled
def marginal_moves(
    values: Floats, sizes: Floats, setup: Setup, layout: Layout, shapes: Floats, areas: Floats,
    rng: np.random.Generator,
) -> float:  # fmt: skip
    """Take Metropolis steps on each pair's decay and strength, and give the share accepted.

    The sizes are held fixed. Given the parents, a weak pair can change only by a few children in
    each sweep. Here it can move far, while the baseline gives or takes the events that the pair
    takes or gives. `shapes` are those of `draws`, and `areas` are their integrals by type.
    """
    m, tried, taken = values.shape[1], 0, 0
    is_free = setup.priors[:, 0, 0, FAMILY] >= 0
    for k in range(m):
        children = layout.members[layout.begins[k] : layout.begins[k + 1]]
        children = children[layout.is_scored[children]]
        is_target = layout.types[layout.is_scored] == k
        shape = shapes[is_target] if len(shapes) else np.ones(len(children))
        profiles, integrals = np.empty((m + 1, 2, len(children))), np.empty((m, 2))
        parts = np.empty((m, len(children)))
        for s in range(m):
            own = values[:, s, k]
            integrals[s] = _profile(
                layout, sizes, children, s, k, own[DECAY], own[INITIAL], profiles[s]
            )
            parts[s] = _branching(own, setup.by_branching) * profiles[s, 0] + profiles[s, 1]
        for s in range(m):
            others = np.zeros(len(children))
            own = values[:, s, k].copy()
            priors = setup.priors[:, s, k]
            for other in range(m):
                if other != s:
                    others += parts[other]
            density = _log_density(own, priors, setup.by_branching, shape, others, profiles[s])
            for which in (DECAY, STRENGTH, STRENGTH, DECAY, STRENGTH, STRENGTH):
                if not is_free[which]:
                    continue
                new = own.copy()
                factor = math.exp(_WIDTHS[int(4 * rng.random())] * rng.standard_normal())
                new[which] *= factor
                slot, seen, seeded = s, integrals[s, 0], integrals[s, 1]
                if which == DECAY:
                    new[STRENGTH] /= factor if rate_follows(setup) else 1.0
                    slot = m
                    seen, seeded = _profile(
                        layout, sizes, children, s, k, new[DECAY], new[INITIAL], profiles[m]
                    )
                extra = _branching(new, setup.by_branching) * seen + seeded
                extra -= _branching(own, setup.by_branching) * integrals[s, 0] + integrals[s, 1]
                if is_free[BASELINE]:  # a shear, so its Jacobian is 1
                    new[BASELINE], extra = new[BASELINE] - extra / areas[k], 0.0
                proposed = _log_density(
                    new, priors, setup.by_branching, shape, others, profiles[slot]
                )
                tried = tried + 1
                if rng.standard_exponential() > density - proposed + extra:
                    own, density, taken = new, proposed, taken + 1
                    integrals[s, 0], integrals[s, 1] = seen, seeded
                    if slot != s:
                        profiles[s] = profiles[slot]
            values[:, s, k], values[BASELINE, :, k] = own, own[BASELINE]
            parts[s] = _branching(own, setup.by_branching) * profiles[s, 0] + profiles[s, 1]
    return taken / max(tried, 1)
