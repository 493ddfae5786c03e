"""The directed information from one type to another, given all the rest (Etesami et al., Eq 9).

Let `rate` be the target's intensity, and `guess` its mean given the past of all types but the
source. The information for each unit of time is the average of::

    rate * log(rate / guess) - rate + guess

The target's events fall at `rate`, so that average is a sum over them, divided by the duration.
`guess` is fitted by least squares, and any guess but the best gives too large a value.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from hawkes_pymc import timeline as tl
from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.core.likelihoods.interface import RATE
from hawkes_pymc.core.numerics import second_moments
from hawkes_pymc.data.events import Events
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.limits import MAX_CELLS
from hawkes_pymc.results.edges import pairs, ranked
from hawkes_pymc.results.posterior import Posterior, require_count, tails

#: The guess uses the past of at most this many types, each faded on this many time scales.
_INFORMANTS, _SCALES = 4, 8
_EVENTS_PER_TERM = 20
#: A kernel with fewer children than this has little say in those time scales.
_FAINT = 0.1


def information_table(posterior: Posterior, interval: float, draws: int) -> pd.DataFrame:
    """Make the table of `Fit.directed_information`."""
    process, events, names = posterior.process, posterior.events, posterior.events.type_names
    if process.is_per_bin or process.has_locations or process.has_memory:
        raise NotSupported(
            "Directed information needs a model of event times whose intensity follows from the "
            "events alone. Fit `hp.NetworkHawkes` or `hp.Hawkes`."
        )
    if len(names) < 2:
        raise InputError("Directed information flows between types, but these events have one.")
    chosen = posterior.spread(min(require_count(draws, "draws"), len(posterior)))
    if len(events) * max(len(chosen), len(names) * _SCALES) > MAX_CELLS:
        raise InputError("There are too many events to hold. Lower `draws`, or fit fewer events.")
    levels, every = tails(interval), list(posterior.each(chosen))
    decay = _decays(posterior)
    pasts = second_moments.of_modes(decay, 1, events._timeline, True)[0]
    links = np.abs(_correlations(pasts, len(decay)))
    rates = np.array([_rates(process, draw, events, None) for draw in every]).T
    found = np.zeros((len(every), len(names), len(names)))
    for source in range(len(names)):
        rests = np.array([_rates(process, draw, events, source) for draw in every]).T
        for target in (k for k in range(len(names)) if k != source):
            own = events.types == target
            columns = list(_informants(links, source, target, own.sum(), len(decay)))
            terms = _divergences(rates[own], rests[own], pasts[own][:, columns])
            found[:, source, target] = terms.sum(axis=0) / events.duration
    bounds = dict(zip(levels, np.quantile(found, list(levels.values()), axis=0), strict=True))
    table = pairs(names, information=found.mean(axis=0), **bounds)
    return ranked(table[~np.eye(len(names), dtype=bool).ravel()], "information")


def _decays(posterior: Posterior) -> Floats:
    """Give decays that span the lags of all the kernels but the faint ones."""
    events, m = posterior.events, len(posterior.events.type_names)
    lags, areas = events._window.length * np.geomspace(1e-12, 1, 140), 0.0
    for draw in posterior.each(posterior.spread(10)):
        own = np.abs(posterior.process.kernel_at(draw, lags, m)).reshape(-1, m * m)
        own *= lags[:, None] * np.log(lags[1] / lags[0])
        areas += own.cumsum(axis=0) @ (1 / (own.sum(axis=0) + _FAINT))
    low, high = lags[np.searchsorted(areas, np.max(areas) * np.array([0.1, 0.97]))]
    return 1 / np.geomspace(low, 2 * high, _SCALES)


def _correlations(pasts: Floats, scales: int) -> Floats:
    """Give the correlation between the recent counts of each two types, at a middling scale."""
    middling = np.split(pasts, scales, axis=1)[scales // 2]
    centred = middling - middling.mean(axis=0)
    norms = np.linalg.norm(centred, axis=0) + 1e-300
    return (centred / norms).T @ (centred / norms)


def _informants(links: Floats, source: int, target: int, count: int, scales: int) -> Iterator[int]:
    """Give the columns of the target's own past, and of the types that follow the source best."""
    others = [k for k in np.argsort(-links[source]) if k not in (source, target)]
    for k in [target, *others][: min(_INFORMANTS, count // (_EVENTS_PER_TERM * scales))]:
        yield from range(k, scales * len(links), len(links))


def _rates(process: Any, draw: Draw, events: Events, without: int | None) -> Floats:
    """Give the intensity at each scored event, as it would be with no events of one type."""
    trace, timeline = process.tracer(draw, events, np.random.default_rng(0))
    is_scored, timeline = timeline[tl.ROLE] == tl.SCORED, np.array(timeline)
    is_hidden = (timeline[tl.ROLE] <= tl.HISTORY) & (timeline[tl.TYPE] == without)
    timeline[tl.ROLE, is_hidden] = tl.PROBE
    return np.maximum(trace(timeline, 0)[RATE, is_scored], 1e-100)


def _divergences(rates: Floats, rests: Floats, pasts: Floats) -> Floats:
    """Give each of the target's events its term, by event and draw."""
    if len(rates) < 2:
        return np.zeros_like(rates)
    effects, rate, rest = rates - rests, rates.mean(axis=1), rests.mean(axis=1)
    # Dividing by the rate turns a sum over events into one over time. The second divisor, which
    # must not depend on the source, makes squared errors count as they do in the divergence.
    usual = np.abs(np.average(rate - rest, weights=1 / rate))
    weights = (rate * (rest + usual))[:, None] ** -0.5
    design = np.column_stack([np.ones(len(rates)), pasts]) * weights
    basis, sizes, _ = np.linalg.svd(design / (np.linalg.norm(design, axis=0) + 1e-300), False)
    basis = basis[:, sizes > 1e-8]
    errors = effects - basis @ (basis.T @ (effects * weights)) / weights
    # Each event is left out of its own guess, which could otherwise fit its noise.
    errors /= np.maximum(1 - (basis**2).sum(axis=1, keepdims=True), 0.1)
    # Where the source only excites, its effect is never below 0.
    floor = np.minimum(rests, np.where((effects >= 0).all(axis=0), np.inf, rests / 10))
    ratios = np.maximum(rates - errors, floor) / rates
    return ratios - 1 - np.log(ratios)
