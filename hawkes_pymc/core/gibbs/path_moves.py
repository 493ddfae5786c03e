"""This module updates jumps whose logarithms follow a diffusion (see `numerics.path_noise`).

Given the parents, the logarithm x of one jump has the log density::

    children * x - area * exp(x) - precision * (x - mean)**2 / 2

Here `area` is the observed area under its kernel, and `mean` and `precision` are those of x given
its two neighbours. `one_at_a_time` takes a Metropolis step on each jump, in O(n) in all.
`all_at_once` sums the parents out and moves the whole path, in O(n) for each proposal.
"""

import math
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.gibbs.jump_updates import Setup
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.likelihoods import given_jumps
from hawkes_pymc.core.numerics import jump_laws as laws
from hawkes_pymc.core.numerics import path_noise
from hawkes_pymc.core.numerics.priors import log_prior_at, off_support
from hawkes_pymc.core.numerics.univariate import slice_sampler
from hawkes_pymc.core.parents.jump_sources import Field

#: The timeline, its field, and the log of a typical branching ratio.
Data = tuple[Floats, Field, float]
_ELLIPSES = 4


@compiled
def one_at_a_time(
    values: Floats,
    law: int,
    jumps: Floats,
    path: Floats,
    children: Ints,
    area: Floats,
    rng: np.random.Generator,
) -> float:
    """Take a Metropolis step on each log jump, in place, and give the share accepted.

    Each is conditioned on its children and its neighbours (Lee et al., Section 4.3). The transition
    from a jump to the next uses the wait before the *next*.
    """
    n, taken = len(jumps), 0
    for j in range(n):
        kept, shift, sd = laws.log_transition(values, law, path[j])
        mean = kept * np.log(values[laws.JUMP] if path[n + j] else jumps[j - 1]) + shift
        precision, pull = 1 / sd**2, mean / sd**2
        if j + 1 < n and not path[n + j + 1]:
            kept, shift, sd = laws.log_transition(values, law, path[j + 1])
            precision += (kept / sd) ** 2
            pull += kept * (np.log(jumps[j + 1]) - shift) / sd**2
        mean, x = pull / precision, np.log(jumps[j])
        new = x + 2.4 * rng.standard_normal() / math.sqrt(precision + children[j])
        gain = (new - x) * (children[j] - precision * ((new + x) / 2 - mean))
        if gain - (math.exp(new) - jumps[j]) * area[j] > -rng.standard_exponential():
            jumps[j], taken = math.exp(new), taken + 1
    return taken / max(n, 1)


@compiled
def _map_parameters(values: Floats, law: int, log_branching: float) -> Floats:
    found = np.empty(5)
    found[0], found[4] = np.log(values[laws.JUMP]), np.log(values[laws.DECAY]) + log_branching
    found[1], found[2], found[3] = laws.diffusion(values, law)
    return found


@compiled
def _marginal(sampled: Floats, noise: Floats, setup: Setup, data: Data) -> tuple[float, Floats]:
    """Give the log density with the parents summed out, and the jumps that this noise makes.

    The density leaves out the standard normal density of the noise.
    """
    timeline, field, log_branching = data
    values = laws.linked(sampled, setup.forms, setup.law, setup.shock_law)
    parameters = _map_parameters(values, setup.law, log_branching)
    jumps, density, _ = path_noise.forward(parameters, noise, setup.path)
    flat = np.empty(given_jumps.HEAD + len(jumps))
    flat[0], flat[1], flat[2], flat[3] = values[0], values[1], values[2], len(jumps)
    for j, jump in enumerate(jumps):
        flat[given_jumps.HEAD + j] = jump
        density = density if jump > 1e-300 else -np.inf  # its logarithm must survive
    if len(field.shapes):
        flat[0], density = 0.0, density - values[0] * field.area
    density += given_jumps.with_background(flat, timeline, values[0] * field.shapes)[0]
    return density if density == density else -np.inf, jumps


@compiled
def _log_density(x: float, context: Any) -> float:
    at, sampled, noise, setup, data = context
    sampled[at], total = log_prior_at(x, setup.priors[at])
    return total + _marginal(sampled, noise, setup, data)[0]


_slice = inlined(slice_sampler(_log_density))


@compiled
def all_at_once(
    places: Ints,
    sampled: Floats,
    jumps: Floats,
    setup: Setup,
    data: Data,
    rng: np.random.Generator,
) -> Floats:
    """Move the jumps' noise with the parents summed out, and give the jumps. `sampled` moves too.

    One jump at a time, a path needs about n² sweeps to forget itself. Here elliptical slices
    (Murray et al., 2010) move it as a whole, and slices on the parameters carry it along.
    """
    values = laws.linked(sampled, setup.forms, setup.law, setup.shock_law)
    noise = path_noise.inverse(_map_parameters(values, setup.law, data[2]), jumps, setup.path)
    other, new = np.empty(len(noise)), np.empty(len(noise))
    height = _marginal(sampled, noise, setup, data)[0]
    for _ in range(_ELLIPSES):
        for j in range(len(noise)):
            other[j] = rng.standard_normal()
        level, angle = height - rng.standard_exponential(), 2 * np.pi * rng.random()
        low, high = angle - 2 * np.pi, angle
        while high - low > 1e-9:
            cosine, sine = math.cos(angle), math.sin(angle)
            for j in range(len(noise)):
                new[j] = noise[j] * cosine + other[j] * sine
            found = _marginal(sampled, new, setup, data)[0]
            if found > level:
                noise, new, height = new, noise, found
                break
            low, high = (angle, high) if angle < 0 else (low, angle)
            angle = low + (high - low) * rng.random()
    for at in places:
        context, prior = (at, sampled, noise, setup, data), setup.priors[at]
        x = _slice(off_support(sampled[at], prior), context, rng, setup.widths[at])[0]
        sampled[at] = log_prior_at(x, prior)[0]
    return _marginal(sampled, noise, setup, data)[1]
