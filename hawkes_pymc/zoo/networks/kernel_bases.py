"""The Wiener-Hopf equation, which gives the kernels from the covariance of the events.

If each kernel is a weighted sum of known shapes, the equation is linear in the weights. A feature
is one shape summed over the past events of one type, and the weights towards a target solve::

    covariance of the features @ weights = covariance of the features with the target's events

Both sides are exact integrals over the window here, so nothing is binned. Features are in order of
shape and then of type, and each shape has a mass of 1.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.numerics import second_moments
from hawkes_pymc.data.events import Events


class Basis(NamedTuple):
    """This holds the features at each scored event, and their mean and covariance over time."""

    features: Floats
    #: Their sums over the events of each type.
    sums: Floats
    means: Floats
    covariance: Floats
    #: From lags to the shapes' heights, by lag and shape. A `Network` keeps it, so it must pickle.
    heights: Callable[[Floats], Floats]
    #: The factor on each shape's weight that gives its coefficient.
    scales: Floats


def modes(events: Events, decay: Floats, degree: int = 0, keep: bool = True) -> Basis:
    """Take Erlang densities as the shapes (Etesami et al., Proposition 2 for a degree of 0).

    Between events the features follow ``x' = drift @ x``. So the integrals of `x` and of its outer
    product follow from what each gained at the events, less what it has left at the end.
    """
    m, rates = len(events.type_names), decay.repeat(degree + 1)
    features, sums, first, second = second_moments.of_modes(
        decay, degree + 1, events._timeline, keep
    )
    powers, one = np.tile(np.arange(degree + 1), len(decay)), np.eye(count := len(rates))
    drift = np.diag((rates * (powers > 0))[1:], -1) - np.diag(rates)
    means = np.linalg.solve(-drift, first.reshape(count, m)).ravel() / events.duration
    second = second.reshape(count, m, count, m).swapaxes(1, 2).reshape(count**2, -1)
    products = np.linalg.solve(-np.kron(drift, one) - np.kron(one, drift), second)
    products = products.reshape(count, count, m, m).swapaxes(1, 2).reshape(count * m, -1)
    scales = rates ** (powers + 1) / special.factorial(powers)
    heights = partial(_mode_heights, rates, powers, scales)
    covariance = products / events.duration - np.outer(means, means)
    return Basis(features, sums, means, covariance, heights, scales)


def steps(events: Events, edges: Floats) -> Basis:
    """Take the bins between these lags as the shapes (Bacry and Muzy, 2016)."""
    rows, window, m = events._record.rows, events._window, len(events.type_names)
    widths, count = np.diff(edges), len(edges) - 1
    # An event is in a bin for a stretch of the observed time, between two rows of `reached`.
    reached = np.array([window.observed_by(rows.times + edge, rows.sequences) for edge in edges])
    apart = 2 * (np.ptp(rows.times) + edges[-1])  # sequences are laid this far apart
    sources, targets = (x.times - rows.times.min() + apart * x.sequences for x in (rows, events))
    features, products = np.empty((count, m, len(events))), np.empty((count, m, count, m))
    means, by_type = np.empty((count, m)), np.eye(m)[rows.types]
    for s in range(m):
        own = rows.types == s
        earlier = np.array([sources[own].searchsorted(targets - edge) for edge in edges])
        features[:, s] = -np.diff(earlier, axis=0) / widths[:, None]
        for b in range(count):
            knots = np.append(0.0, reached[b : b + 2, own])
            order, signs = (
                knots.argsort(kind="stable"),
                np.repeat([0, 1, -1], [1, *[own.sum()] * 2]),
            )
            areas = np.append(0, np.cumsum(signs[order].cumsum()[:-1] * np.diff(knots[order])))
            overlaps = np.diff(np.interp(reached, knots[order], areas / widths[b]), axis=0)
            products[b, s], means[b, s] = (
                overlaps @ by_type / widths[:, None],
                areas[-1] / widths[b],
            )
    by_event, centre = features.reshape(count * m, -1).T, means.ravel() / events.duration
    covariance = products.reshape(count * m, -1) / events.duration - np.outer(centre, centre)
    sums = np.eye(m)[events.types].T @ by_event
    return Basis(by_event, sums, centre, covariance, partial(_step_heights, edges), 1 / widths)


def _mode_heights(rates: Floats, powers: Ints, scales: Floats, lags: Floats) -> Floats:
    return scales * lags[:, None] ** powers * np.exp(-rates * lags[:, None])


def _step_heights(edges: Floats, lags: Floats) -> Floats:
    bins = np.maximum(edges.searchsorted(lags), edges[0] == 0) - 1  # a lag of 0 is in the first
    return (bins[:, None] == range(len(edges) - 1)) / np.diff(edges)
