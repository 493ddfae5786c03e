"""This module simulates the nonlinear exponential process by thinning (Ogata, 1981)."""

import math
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import compiled
from hawkes_pymc.core.likelihoods.nonlinear import link
from hawkes_pymc.data.rows import Rows
from hawkes_pymc.parts.protocol import Path, Simulation
from hawkes_pymc.timeline import BACKGROUND


@compiled
def _thin(
    softness: float, baseline: Floats, jumps: Floats, decay: Floats, terms: Floats, spans: Any,
    room: int, rng: np.random.Generator,
) -> Floats:  # fmt: skip
    """Draw rows of time, type and sequence. `terms` are what given events add as each span opens.

    Inhibition only fades, so the exciting terms alone bound the intensity until the next event.
    """
    m, found, count = len(baseline), np.empty((64, 3)), 0
    sequences, opens, closes = spans
    rates, own, time = np.empty(m), np.zeros((m, m)), 0.0
    for span, sequence in enumerate(sequences):
        is_new = span == 0 or sequence != sequences[span - 1]
        for s in range(m):
            for k in range(m):
                kept = 0.0 if is_new else math.exp(decay[s, k] * (time - opens[span]))
                own[s, k] = kept * own[s, k] + terms[span, s, k]
        time, until, bound = opens[span], opens[span], 0.0
        while True:
            total, limit, bound = 0.0, bound * rng.random(), 0.0
            for k in range(m):
                drive = baseline[k]
                for s in range(m):
                    own[s, k] *= math.exp(decay[s, k] * (time - until))
                    drive += own[s, k]
                total = rates[k] = total + link(drive, softness)
            time = until
            if 0 < limit < total:
                if count == len(found):
                    found = np.concatenate((found, found))
                kind = np.searchsorted(rates, limit, "right")
                found[count, 0], found[count, 1], found[count, 2] = time, kind, sequence
                count += 1
                if count > room:
                    return found[:count]
                for k in range(m):
                    own[kind, k] += jumps[kind, k]
            for k in range(m):
                drive = baseline[k]
                for s in range(m):
                    drive += max(own[s, k], 0.0)
                bound += link(drive, softness)
            until = max(time + rng.standard_exponential() / bound, np.nextafter(time, np.inf))
            if not until <= closes[span]:
                break
    return found[:count]


def simulate_nonlinear(parameters: Floats, m: int, given: Rows, run: Simulation) -> Path:
    """Draw events on the window, given the flat parameters of `likelihoods.nonlinear`."""
    (weight, decay), spans = parameters[1 + m :].reshape(2, m, m), run.window.spans
    span, after = (
        spans.sequences.searchsorted(given.sequences, side) for side in ("left", "right")
    )
    for i in np.flatnonzero(given.times > spans.opens[span]):  # those in gaps
        span[i] += spans.opens[span[i] : after[i] - 1].searchsorted(given.times[i])
    lags = spans.opens[span] - given.times
    recent = np.flatnonzero((lags >= 0) & (lags * decay.min() < 80))
    types, terms = given.types[recent], np.zeros((len(spans.opens), m, m))
    faded = (weight * decay)[types] * np.exp(-decay[types] * lags[recent, None])
    np.add.at(terms, (span[recent], types), faded)
    plain = tuple(np.array(column) for column in spans)
    found = _thin(
        parameters[0],
        parameters[1 : 1 + m],
        weight * decay,
        decay,
        terms,
        plain,
        run.max_events,
        run.rng,
    )
    return as_path(found, run)


def as_path(found: Floats, run: Simulation, is_cut: bool = False) -> Path:
    """Make a path from rows of time, type and sequence, in which no event has a parent."""
    times, (types, sequences), reached = found[:, 0].copy(), found[:, 1:].T.astype(np.int64), None
    if is_cut or len(times) > run.max_events:
        run.overflow()
        starts = run.window.starts
        reached = (
            float((times.max(initial=starts[0]) - starts[0]) / run.window.length)
            if len(starts) == 1
            else 0.0
        )
    none = np.full(len(times), BACKGROUND)
    return Path(times, types, None, sequences, none, reached, has_parents=False)
