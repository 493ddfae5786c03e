"""Data sets drawn from the prior or the posterior, on the window of the real one."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from hawkes_pymc.analysis.posterior import Posterior
from hawkes_pymc.arrays import Draw, Floats, Ints
from hawkes_pymc.errors import TooManyEvents
from hawkes_pymc.events.events import Events
from hawkes_pymc.parts.protocol import Path
from hawkes_pymc.simulate.stage import emptied, event_cap, filled

BINS = 50


class Replicates(NamedTuple):
    """Counts by replicate, bin and type, and how many more replicates passed the cap."""

    counts: Ints
    explosive: int


def replicate(
    posterior: Posterior, count: int, rng: np.random.Generator, max_events: int | None
) -> list[Events]:
    """Whole data sets, each from its own draw."""
    model, stage = posterior.model, emptied(posterior.events)
    cap = event_cap(max_events)
    results = []
    for draw in posterior.each(rng.permutation(len(posterior))[np.arange(count) % len(posterior)]):
        path = model.advance(draw, model.state(draw, stage, rng), stage._window, rng, cap)
        results.append(filled(stage, path, draw))
    return results


def bin_edges(events: Events) -> Floats:
    """Equal bins of observed time, with gaps cut out and the sequences laid end to end."""
    return np.linspace(0, events.duration, BINS + 1)


def binned(events: Events, path: Path | None = None) -> Ints:
    """Counts by bin and type: of the events, or of a path on their window."""
    source, kinds = events if path is None else path, len(events.type_names)
    share = events._window.observed_by(source.times, source.sequences) / events.duration
    bins = np.minimum((share * BINS).astype(np.int64), BINS - 1)
    return np.bincount(bins * kinds + source.types, minlength=BINS * kinds).reshape(BINS, kinds)


def replicate_counts(
    posterior: Posterior, count: int, rng: np.random.Generator, from_prior: bool = False
) -> Replicates:
    """Binned replicates. One with over 20 times the data's events, and 10,000, is explosive."""
    model, events = posterior.model, posterior.events
    stage, cap = emptied(events), max(10_000, 20 * len(events))
    draws: Iterable[Draw] = posterior.each(posterior.spread(count))
    if from_prior:
        draws = (model.draw_prior(rng) for _ in range(count))
    counts = []
    for draw in draws:
        try:
            path = model.advance(draw, model.state(draw, stage, rng), stage._window, rng, cap)
        except TooManyEvents:
            continue
        counts.append(binned(events, path))
    shape = (len(counts), BINS, len(events.type_names))
    return Replicates(np.array(counts, np.int64).reshape(shape), count - len(counts))
