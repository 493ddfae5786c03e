"""Data sets drawn from the prior or the posterior, on the window of the real one."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from hawkes_pymc.analysis.posterior import Posterior
from hawkes_pymc.arrays import Draw, Floats, Ints
from hawkes_pymc.errors import TooManyEvents, warn
from hawkes_pymc.events.counts import Counts
from hawkes_pymc.events.events import Events
from hawkes_pymc.parts.protocol import Simulation
from hawkes_pymc.simulate.counts import MAX_COUNTED
from hawkes_pymc.simulate.stage import emptied, event_cap, filled

BINS = 50


class Replicates(NamedTuple):
    """Counts by replicate, bin and type, and how many more replicates passed the cap."""

    counts: Ints
    explosive: int


def _drawer(posterior: Posterior, rng: np.random.Generator, cap: int) -> Callable[[Draw], Any]:
    """Return a function that simulates one data set from a draw, as `Counts` or as a `Path`."""
    model: Any = posterior.model
    if isinstance(counts := posterior.events, Counts):
        return lambda draw: counts._filled(model.replicated(draw, counts, rng, cap), draw, cap)
    stage = emptied(posterior.events)
    return lambda draw: model.advance(draw, stage, Simulation(stage._window, rng, cap))


def _lasting(posterior: Posterior) -> Posterior:
    """Add the latent variables to the draws for counts, since a replicate has the same bins.

    A replicate of event times has new events, so the fitted events' latent variables do not apply.
    """
    return posterior.revealing() if isinstance(posterior.events, Counts) else posterior


def replicate(
    posterior: Posterior, count: int, rng: np.random.Generator, max_events: int | None
) -> list[Any]:
    """Simulate `count` whole data sets, each from a posterior draw that is chosen at random."""
    posterior = _lasting(posterior)
    draws = posterior.each(rng.permutation(len(posterior))[np.arange(count) % len(posterior)])
    if isinstance(posterior.events, Counts):
        cap = event_cap(max_events, MAX_COUNTED, MAX_COUNTED)
        return list(map(_drawer(posterior, rng, cap), draws))
    path, stage = _drawer(posterior, rng, event_cap(max_events)), emptied(posterior.events)
    return [filled(stage, path(draw), draw) for draw in draws]


def bin_edges(events: Events | Counts) -> Floats:
    """Return the edges of equal bins of observed time, without gaps and with sequences end to end.

    `Counts` keep the number of bins that they have.
    """
    return np.linspace(
        0, events.duration, (len(events) if isinstance(events, Counts) else BINS) + 1
    )


def binned(events: Events | Counts, replicate: Any = None) -> Ints:
    """Counts by bin and type: of the data, or of a replicate. A missing bin holds 0."""
    source: Any = events if replicate is None else replicate
    kinds = len(events.type_names)
    if isinstance(events, Counts):
        return np.nan_to_num(source._scored).astype(np.int64)
    share = events._window.observed_by(source.times, source.sequences) / events.duration
    bins = np.minimum((share * BINS).astype(np.int64), BINS - 1)
    return np.bincount(bins * kinds + source.types, minlength=BINS * kinds).reshape(BINS, kinds)


def replicate_counts(
    posterior: Posterior, count: int, rng: np.random.Generator, from_prior: bool = False
) -> Replicates:
    """Simulate `count` data sets, and count their events in bins.

    One with over 10,000 events, and over 20 times the data's, is left out as explosive.
    """
    posterior, events = _lasting(posterior), posterior.events
    drawn = _drawer(posterior, rng, max(10_000, 20 * events._total))
    draws: Iterable[Draw] = posterior.each(posterior.spread(count))
    if from_prior:
        draws = (posterior.model.draw_prior(rng) for _ in range(count))
    counts = []
    for draw in draws:
        with suppress(TooManyEvents):
            counts.append(binned(events, drawn(draw)))
    shape = (len(counts), len(bin_edges(events)) - 1, len(events.type_names))
    return Replicates(np.array(counts, np.int64).reshape(shape), count - len(counts))


def calm_counts(posterior: Posterior, count: int, from_prior: bool) -> Ints:
    """Give the binned counts of `count` data sets, with explosive ones replaced by new draws."""
    rng, kept, explosive = np.random.default_rng(0), list[Ints](), 0
    kind = "prior" if from_prior else "posterior"
    while (lacking := count - sum(map(len, kept))) > 0:
        if explosive > 20 * count:
            raise TooManyEvents(
                f"Nearly every {kind} draw is explosive, so there are none to show."
            )
        found = replicate_counts(posterior, max(lacking, count // 4), rng, from_prior)
        kept, explosive = [*kept, found.counts], explosive + found.explosive
    if explosive:
        share = explosive / (explosive + sum(map(len, kept)))
        warn(f"{share:.1%} of the {kind} predictive draws were explosive, and others replace them.")
    return np.concatenate(kept)[:count]


def next_counts(posterior: Posterior) -> Ints:
    """Draw each bin's counts given the observed bins before it, for every posterior draw."""
    model: Any = posterior.model
    rng, found = np.random.default_rng(0), []
    for draw in posterior.each(np.arange(len(posterior)), "Predicting"):
        found.append(model.one_step_ahead(draw, posterior.events, rng))
    return np.array(found)
