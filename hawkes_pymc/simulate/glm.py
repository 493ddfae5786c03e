"""This module simulates the process with an exponential link, by thinning (Ogata, 1981).

The drive is a sum of exponentials with signs. Each is monotone, so its values at the two ends of
a short stretch bound the rate there. The stretch shrinks until that bound is tight.

Excitation under this link can run away to infinitely many events in a finite time. A path stops
once its rate passes `_RUNAWAY` times the fastest rate of the model, and counts as explosive.
"""

import math
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.data.rows import Rows
from hawkes_pymc.errors import TooManyEvents
from hawkes_pymc.parts.profiles import Cycle, Flat, Steps
from hawkes_pymc.parts.protocol import Path, Simulation
from hawkes_pymc.simulate.nonlinear import as_path

_RUNAWAY = 1e4


@inlined
def _baseline(shape: Any, k: int, time: float) -> float:
    """Give a step function times a Fourier series."""
    edges, levels, period, waves = shape
    total = waves[0, k].real
    for h in range(1, len(waves)):
        total += 2 * (waves[h, k] * np.exp(2j * np.pi * h * (time / period % 1))).real
    return levels[np.searchsorted(edges, time, "right"), k] * total


@compiled
def _thin(
    shape: Any, tops: Floats, heights: Floats, decay: Floats, terms: Floats, spans: Any, room: int,
    rng: np.random.Generator,
) -> tuple[Floats, bool]:  # fmt: skip
    """`heights` and `decay` are by source, target and rung. `terms` are by span too."""
    (m, _, rungs), found, count = heights.shape, np.empty((64, 3)), 0
    sequences, opens, closes = spans
    own, bounds, time = np.zeros(heights.shape), np.empty(m), 0.0
    ahead, limit = 1 / tops.sum(), _RUNAWAY * max(decay.max(), tops.sum())
    for span, sequence in enumerate(sequences):
        is_new = span == 0 or sequence != sequences[span - 1]
        own = terms[span] + (0.0 * own if is_new else own * np.exp(decay * (time - opens[span])))
        time = opens[span]
        while time < closes[span]:
            total = now = 0.0
            for k in range(m):
                high = drive = 0.0
                for s in range(m):
                    for d in range(rungs):
                        x = own[s, k, d]
                        high += x if x >= 0 else x * math.exp(-decay[s, k, d] * ahead)
                        drive += x
                total, now = total + tops[k] * math.exp(high), now + tops[k] * math.exp(drive)
                bounds[k] = total
            if not now < limit:
                return found[:count], True
            if total * ahead > 2 and time + ahead / 2 > time:
                ahead /= 2
                continue
            wait = rng.standard_exponential() / total
            step, is_candidate = min(wait, ahead), wait <= ahead
            time, ahead = max(time + step, np.nextafter(time, np.inf)), ahead * 1.5
            k, drive = min(int(np.searchsorted(bounds, rng.random() * total, "right")), m - 1), 0.0
            step = min(step, step + closes[span] - time)
            for s in range(m):
                for j in range(m):
                    for d in range(rungs):
                        own[s, j, d] *= math.exp(-decay[s, j, d] * step)
                        drive += own[s, j, d] * (j == k)
            bound, time = bounds[k] - (bounds[k - 1] if k else 0.0), min(time, closes[span])
            is_candidate &= time < closes[span]
            if is_candidate and rng.random() * bound < _baseline(shape, k, time) * math.exp(drive):
                found = np.concatenate((found, found)) if count == len(found) else found
                found[count, 0], found[count, 1], found[count, 2] = time, k, sequence
                own[k] += heights[k]
                count += 1
                if count > room:
                    return found[:count], False
    return found[:count], False


def simulate_glm(
    heights: Floats, decay: Floats, baseline: Any, given: Rows, run: Simulation
) -> Path:
    """Draw events on the window. `baseline` is the rate with no past events."""
    m, spans = len(heights), run.window.spans
    edges, levels, period, waves = np.empty(0), np.ones((1, m)), 1.0, np.ones((1, m), complex)
    if isinstance(baseline, Cycle):
        period, values = baseline.period, baseline.rates(baseline.period * np.arange(1024) / 1024)
        waves = np.fft.rfft(values, axis=0)[:-1] / 1024
        waves = waves[: np.flatnonzero((abs(waves) > 1e-13 * abs(waves[0])).any(axis=1))[-1] + 1]
    elif isinstance(baseline, Flat | Steps):
        edges, levels = getattr(baseline, "edges", edges), np.atleast_2d(baseline.levels)
    tops = levels.max(axis=0) * (2 * abs(waves).sum(axis=0) - abs(waves[0]))

    terms, earlier = (
        np.zeros((len(spans.opens), *heights.shape)),
        np.full(len(spans.opens), -np.inf),
    )
    earlier[1:] = np.where(np.diff(spans.sequences) == 0, spans.opens[:-1], -np.inf)
    firsts = given.sequences.searchsorted(np.arange(len(run.window.starts) + 1))
    for span, q in enumerate(spans.sequences if len(given) else ()):
        times, types = (x[firsts[q] : firsts[q + 1]] for x in (given.times, given.types))
        is_new = (times > earlier[span]) & (times <= spans.opens[span])
        for s in range(m):
            lags = spans.opens[span] - times[is_new & (types == s)]
            rates, places = np.unique(decay[s], return_inverse=True)
            sums = np.exp(-rates[:, None] * lags).sum(axis=1)
            terms[span, s] = heights[s] * sums[places].reshape(m, -1)
    shape = np.array(edges), np.array(levels, order="C"), float(period), np.array(waves, order="C")
    plain = tuple(np.array(column) for column in spans)
    found, ran_away = _thin(shape, tops, heights, decay, terms, plain, run.max_events, run.rng)
    if ran_away and not run.partial:
        raise TooManyEvents(
            'The rate ran away: under link="exp", each event multiplies it. Weaken the '
            'excitation, add inhibition at short lags, or use link="softplus".'
        )
    return as_path(found, run, ran_away)
