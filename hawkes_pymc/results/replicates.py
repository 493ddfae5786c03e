"""Data sets drawn from the prior or the posterior, on the window of the real one."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from hawkes_pymc.arrays import Bools, Draw, Floats, Ints
from hawkes_pymc.data.counts import Counts
from hawkes_pymc.data.events import Events
from hawkes_pymc.data.window import Window
from hawkes_pymc.errors import warn
from hawkes_pymc.parts.protocol import Path, Simulation
from hawkes_pymc.results.posterior import Posterior
from hawkes_pymc.simulate.counts import MAX_COUNTED
from hawkes_pymc.simulate.stage import emptied, event_cap, filled

BINS = 50


class Replicates(NamedTuple):
    """Counts by replicate, bin and type. From where one is `explosive`, each holds the cap."""

    counts: Ints
    explosive: Bools


def _drawer(posterior: Posterior, rng: np.random.Generator, cap: int) -> Callable[[Draw], Any]:
    """Return a function that simulates from a draw: a table of counts, or a `Path`.

    Past the cap, counts are infinite, and a path says how far it is whole.
    """
    process: Any = posterior.process
    if isinstance(counts := posterior.events, Counts):
        return lambda draw: process.replicated(draw, counts, rng, cap)
    stage = emptied(posterior.events)
    return lambda draw: process.advance(draw, stage, Simulation(stage._window, rng, cap, True))


def _lasting(posterior: Posterior) -> Posterior:
    """Add the latent variables to the draws for counts, since a replicate has the same bins.

    A replicate of event times has new events, so the fitted events' latent variables do not apply.
    """
    return posterior.revealing() if isinstance(posterior.events, Counts) else posterior


def replicate(
    posterior: Posterior, count: int, rng: np.random.Generator, max_events: int | None
) -> list[Any]:
    """Simulate `count` data sets, each from a posterior draw that is chosen at random.

    One that explodes is kept up to then, and says so in its `warnings`.
    """
    posterior, data = _lasting(posterior), posterior.events
    draws = posterior.each(rng.permutation(len(posterior))[np.arange(count) % len(posterior)])
    if isinstance(data, Counts):
        cap, made = event_cap(max_events, MAX_COUNTED, MAX_COUNTED), _counts_of
    else:
        cap, made = event_cap(max_events, max(100_000, 20 * len(data))), _events_of
    drawn, found = _drawer(posterior, rng, cap), []
    message = f"This data set is explosive: it passed max_events={cap:,}, and ends before that."
    for draw in draws:
        whole, is_cut = made(data, drawn(draw), draw)
        found.append(whole._with(warnings=(message,) * is_cut))
    if cut := sum(bool(x.warnings) for x in found):
        warn(f"{cut:,} of {count:,} data sets are explosive, and end early. See their `warnings`.")
    return found


def _counts_of(data: Any, table: Any, /, draw: Draw) -> tuple[Any, bool]:
    is_past = np.isinf(table)
    return data._filled(np.where(is_past, np.nan, table), draw, 0), bool(is_past.any())


def _events_of(data: Any, path: Any, /, draw: Draw) -> tuple[Any, bool]:
    events = filled(emptied(data), path, draw)
    if path.reached is None:
        return events, False
    window, rows = _reached(data, path), events._record.rows
    kept = (rows.times <= window.ends[rows.sequences]) | ~events._record.scored
    return events._with(rows=rows[kept], scored=events._record.scored[kept], window=window), True


def _reached(events: Events, path: Path) -> Window:
    """Give the part of the window on which an explosive path is whole."""
    window, share = events._window, min(path.reached or 0.0, 1)
    return replace(window, ends=window.starts + share * (window.ends - window.starts))


def bin_edges(events: Events | Counts) -> Floats:
    """Return the edges of equal bins of observed time, without gaps and with sequences end to end.

    `Counts` keep the number of bins that they have.
    """
    return np.linspace(
        0, events.duration, (len(events) if isinstance(events, Counts) else BINS) + 1
    )


def binned(events: Events | Counts) -> Ints:
    """Count the data by bin and type. A missing bin holds 0."""
    if isinstance(events, Counts):
        return np.nan_to_num(events._scored).astype(np.int64)
    return _in_bins(events, events)


def _bins_of(events: Events, times: Floats, sequences: Ints) -> Ints:
    share = events._window.observed_by(times, sequences) / events.duration
    return np.minimum((share * BINS).astype(np.int64), BINS - 1)


def _in_bins(events: Events, source: Any) -> Ints:
    kinds, bins = len(events.type_names), _bins_of(events, source.times, source.sequences)
    return np.bincount(bins * kinds + source.types, minlength=BINS * kinds).reshape(BINS, kinds)


def replicate_counts(
    posterior: Posterior, count: int, rng: np.random.Generator, from_prior: bool = False
) -> Replicates:
    """Simulate `count` data sets, and count their events in bins.

    One with over 10,000 events, and over 20 times the data's, is explosive.
    """
    posterior, events = _lasting(posterior), posterior.events
    cap, tables = max(10_000, 20 * events._total), []
    drawn = _drawer(posterior, rng, cap)
    draws: Iterable[Draw] = posterior.each(posterior.spread(count))
    if from_prior:
        draws = islice(posterior.model._prior_draws(events, rng), count)
    for found in map(drawn, draws):
        if isinstance(events, Counts):
            tables.append(np.where(np.isnan(events._scored), 0, found))
            continue
        tables.append(1.0 * _in_bins(events, found))
        if found.reached is not None:
            first = _bins_of(events, _reached(events, found).ends[:1], np.zeros(1, np.int64))
            tables[-1][first.item() :] = np.inf
    counts = np.array(tables)
    return Replicates(np.minimum(counts, cap).astype(np.int64), np.isinf(counts).any(axis=(1, 2)))


def predictive_counts(
    posterior: Posterior, count: int, rng: np.random.Generator, from_prior: bool
) -> Replicates:
    """Give `replicate_counts`, with a warning if any is only a lower bound."""
    found = replicate_counts(posterior, count, rng, from_prior)
    if cut := found.explosive.sum():
        warn(
            f"{cut} of {count} {'prior' if from_prior else 'posterior'} predictive draws are "
            f"explosive. From there on, each of their bins holds {found.counts.max():,}."
        )
    return found


def next_counts(posterior: Posterior) -> Ints:
    """Draw each bin's counts given the observed bins before it, for every posterior draw."""
    process: Any = posterior.process
    rng, found = np.random.default_rng(0), []
    for draw in posterior.each(np.arange(len(posterior)), "Predicting"):
        found.append(process.one_step_ahead(draw, posterior.events, rng))
    return np.array(found)
