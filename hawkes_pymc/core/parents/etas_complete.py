"""This module updates the kernel of ETAS given the parents, under which the log-likelihood is::

    sum over children of log(productivity) + alpha * (m - reference) - p * log(lag + c)
        - productivity * expected_children + the terms of the baseline

Here m is the parent's magnitude. The parameters are those of `likelihoods.etas`, and each call of
the density costs one O(nK) pass of it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.likelihoods import etas
from hawkes_pymc.core.likelihoods.interface import xlog
from hawkes_pymc.core.numerics.priors import FAMILY, bounded_log_prior
from hawkes_pymc.core.numerics.univariate import slice_sampler
from hawkes_pymc.core.parents.exposure import Layout
from hawkes_pymc.timeline import BACKGROUND

BASELINE, PRODUCTIVITY, ALPHA, C, P, REFERENCE = range(6)


class Tally(NamedTuple):
    """This holds the counts and sums that the parents imply."""

    background: float
    lags: Floats  # of the others
    magnitudes: float  # the sum of their parents'; NaN if a parent is impossible


@compiled
def count(layout: Layout, parents: Ints) -> Tally:
    """Tally the parents, which are coded as in `draws`."""
    times, sequences, scored = layout.times, layout.sequences, np.flatnonzero(layout.is_scored)
    if len(parents) != len(scored):
        raise ValueError("there must be one parent for each scored event")
    lags, children, magnitudes = np.empty(len(scored)), 0, 0.0
    for child, i in enumerate(scored):
        j = parents[child]
        if 0 <= j < i and times[j] < times[i] and sequences[j] == sequences[i]:
            lags[children], children = times[i] - times[j], children + 1
            magnitudes += layout.marks[j, 0]
        elif j != BACKGROUND:
            magnitudes = np.nan
    return Tally(float(len(scored) - children), lags[:children], magnitudes)


@inlined
def _log_lags(lags: Floats, c: float) -> float:
    total, product = 0.0, 1.0
    for lag in lags:
        product *= lag + c
        if not 1e-100 < product < 1e100:
            total, product = total + np.log(product), 1.0
    return total + np.log(product)


@compiled
def expected_children(parameters: Floats, timeline: Floats) -> float:
    """Give the expected number of children inside the window, at a productivity of 1.

    It is infinite if a parameter is out of range.
    """
    unit = parameters.copy()
    unit[BASELINE], unit[PRODUCTIVITY] = 0.0, 1.0
    return max(-etas.without_rates(unit, timeline)[0], 0.0)


@inlined
def _exprel(x: float) -> float:
    return math.expm1(x) / x if x else 1.0


@compiled
def per_productivity(parameters: Floats, form: Floats) -> float:
    """Give the value of the variable that the prior is on, at a productivity of 1.

    `form` is empty, or the time, range of magnitudes and lowest magnitude of `ETAS.link`.
    """
    if not len(form):
        return 1.0
    alpha, c, q, rate = parameters[ALPHA], parameters[C], 1 - parameters[P], math.log(10.0)
    width = math.log1p(form[0] / c)
    size = _exprel((alpha - rate) * form[1]) / _exprel(-rate * form[1])
    return (
        c**q
        * width
        * _exprel(q * width)
        * size
        * math.exp(alpha * (form[2] - parameters[REFERENCE]))
    )


@compiled
def _moved(x: float, context: Any) -> tuple[float, Floats]:
    """Give the log density when alpha, log(c) or log(p) is x, and the parameters there.

    A free productivity moves along, to keep the expected number of children.
    """
    which, parameters, priors, form, expected, tally, timeline = context
    new = parameters.copy()
    new[which] = x if which == ALPHA else math.exp(x)
    total = bounded_log_prior(priors[which], new[which])[0] + (0.0 if which == ALPHA else x)
    each = expected_children(new, timeline) if total > -np.inf else np.inf
    if each == np.inf:
        return -np.inf, new
    if priors[PRODUCTIVITY, FAMILY] >= 0:
        scale = per_productivity(new, form)
        new[PRODUCTIVITY] *= (
            expected / each if expected > 0 else per_productivity(parameters, form) / scale
        )
        total += bounded_log_prior(priors[PRODUCTIVITY], scale * new[PRODUCTIVITY])[0]
        total += np.log(scale * new[PRODUCTIVITY])
    total += xlog(len(tally.lags), new[PRODUCTIVITY]) - new[PRODUCTIVITY] * each
    excess = tally.magnitudes - len(tally.lags) * new[REFERENCE]
    return total + new[ALPHA] * excess - new[P] * _log_lags(tally.lags, new[C]), new


@inlined
def _kernel_density(x: float, context: Any) -> float:
    return _moved(x, context)[0]


_slice = inlined(slice_sampler(_kernel_density))


@compiled
def update_kernel(
    which: int,
    parameters: Floats,
    priors: Floats,
    form: Floats,
    tally: Tally,
    timeline: Floats,
    rng: np.random.Generator,
) -> tuple[Floats, int]:
    """Take a slice step on ALPHA, C or P, and give the parameters and the number of density calls.

    `priors` has a column of the priors' table for each parameter.
    """
    context = (
        which,
        parameters,
        priors,
        form,
        expected_children(parameters, timeline),
        tally,
        timeline,
    )
    # The conditional narrows with the number of children, and so should the first slice.
    width = min(1.0, 15 / math.sqrt(len(tally.lags) + 1))
    x, calls = _slice(
        parameters[which] if which == ALPHA else math.log(parameters[which]), context, rng, width
    )
    return _moved(x, context)[1], calls
