"""How well does a fit predict events that it has not seen?"""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from scipy.special import gammaln

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.data.alignment import (
    continuing,
    converted,
    overlap_and_hole,
    require_counts,
    require_events,
)
from hawkes_pymc.data.counts import Counts, continuing_counts
from hawkes_pymc.data.events import Events
from hawkes_pymc.data.hours import kept_to
from hawkes_pymc.data.joining import without_repeats
from hawkes_pymc.data.rounding import is_placed, placed, recorded, unbinned
from hawkes_pymc.errors import InputError, warn
from hawkes_pymc.limits import cores
from hawkes_pymc.results.posterior import Posterior

#: Up to this many events, the pointwise log-likelihood has a term for each.
MAX_TERMS = 5000
BLOCKS = 1000
#: Neighbouring events' scores are correlated, so standard errors use this many blocks of them.
_ERROR_BLOCKS = 30


def adopted(posterior: Posterior, events: Any) -> Any:
    """Convert new data to the fit's clock and labels, and add the fitted data to their history."""
    old = posterior.events
    if isinstance(old, Counts):
        return continuing_counts(require_counts(events), old)
    new = continuing(without_repeats(aligned(posterior, events), old), recorded(old))
    return placed(
        new._with(resolution=new._record.resolution or old._record.resolution), is_placed(old)
    )


def aligned(posterior: Posterior, events: Any) -> Events:
    """Convert new events to the fit's clock and labels."""
    old = posterior.events
    events = unbinned(events) if isinstance(events, Counts) and is_placed(old) else events
    new = converted(
        posterior.process.prepare(require_events(events), relabel=False),
        old,
        posterior.process.mark_time_power,
    )
    new = posterior.process.prepare(kept_to(new, old._record.schedule))
    if hole := overlap_and_hole(new, old)[1]:
        warn(
            f"{old._clock.show_duration(hole)} lie between the end of the fitted window and the "
            "start of the new one, and count as not observed. If nothing happened then, give the "
            "new events the fit's end as `start`."
        )
    return new


def overlap(new: Any, old: Any) -> float:
    """Give the length of time that two windows share."""
    if not isinstance(old, Counts):
        return overlap_and_hole(new, old)[0]
    bins = round((min(new.end, old.end) - max(new.start, old.start)) / old.width)
    return old.width * max(bins, 0)


def held_out(posterior: Posterior, events: Any, in_sample: bool) -> Any:
    """Convert data as `adopted` does, but refuse any overlap with the fit unless `in_sample`."""
    new = adopted(posterior, events)
    if (shared := overlap(new, posterior.events)) and not in_sample:
        raise InputError(
            f"These events share {new._clock.show_duration(shared)} with the fitted window, so "
            "the score would flatter the model. Hold data out with `events.split(at)`, or pass "
            "in_sample=True, as you must for an independent run on the same window."
        )
    return new


def running_scores(
    posterior: Posterior, indices: Ints, events: Any, part: str, edges: Ints, seed: int = 0
) -> Floats:
    """Give these draws' log densities of the first so many terms, by draw and edge.

    The `part` is "time" for the times and types, "whole" for those with any places, "magnitude" for
    the magnitudes alone, and "marks" for all that a model says of the marks.
    """
    process: Any = posterior.process
    in_turn = np.random.default_rng(seed)

    def running(index: int) -> Floats:
        draw = posterior.draw(index)
        rng = np.random.default_rng([seed, index]) if posterior.is_filtered else in_turn
        draw = process.followed(draw, events, rng)
        if part in ("magnitude", "marks"):
            terms = process.log_marks(draw, events)
        elif part == "time" and process.has_locations:
            terms = process.temporal(draw, events, rng)
        else:
            terms = posterior.log_densities(draw, events, rng)
        return np.append(0.0, terms.cumsum())[np.minimum(edges, len(terms))]

    pool = ThreadPoolExecutor(cores())
    try:
        rows = (pool.map if posterior.is_filtered else map)(running, indices.tolist())
        found = np.array([next(rows) for _ in posterior.counted(indices, "Scoring")])
    finally:
        pool.shutdown(cancel_futures=True)
    return np.nan_to_num(found, nan=-np.inf, neginf=-np.inf)


def difference(terms: Floats, others: Floats) -> tuple[float, float]:
    """Give the difference of two scores, and its standard error."""
    with np.errstate(invalid="ignore"):
        blocks = np.add.reduceat(terms - others, term_edges(len(terms), _ERROR_BLOCKS))
        error = blocks.std(ddof=1) * len(blocks) ** 0.5 if len(blocks) > 1 else np.nan
    return float(blocks.sum()), float(error)


def poisson_score(train: Any, test: Any) -> float:
    """The score of `Poisson` with its default prior, in closed form."""
    (seen, before), (new, after) = _tallied(train), _tallied(test)
    shape, rate = 1.0 + seen, before * (1 + 1 / np.maximum(seen, 1))
    terms = gammaln(shape + new) - gammaln(shape) + shape * np.log(rate)
    orders = np.nansum(gammaln(test._scored + 1)) if isinstance(test, Counts) else 0.0
    return float(np.sum(terms - (shape + new) * np.log(rate + after)) - orders)


def _tallied(data: Events | Counts) -> tuple[Any, Any]:
    """Each type's number of events, and the time or the bins that they fell in."""
    if isinstance(data, Counts):
        return np.nansum(data._scored, axis=0), np.isfinite(data._scored).sum(axis=0)
    return np.bincount(data.types, minlength=len(data.type_names)), data.duration


def term_edges(n_events: int, blocks: int | None) -> Ints:
    """Where each block of consecutive events begins."""
    n = max(1, n_events)
    if blocks is None:
        blocks = n if n <= MAX_TERMS else BLOCKS
    return np.arange(min(blocks, n)) * n // min(blocks, n)


def pointwise_log_likelihood(posterior: Posterior, edges: Ints) -> Floats:
    """Return the log-likelihood's terms by chain, draw and block. Each draw's sum to its total."""
    events, rng = posterior.events, np.random.default_rng(0)
    out = np.empty((len(posterior), len(edges)))
    for i, draw in enumerate(posterior.each(np.arange(len(out)), "Log-likelihood")):
        terms = posterior.log_densities(draw, events, rng)
        out[i] = np.add.reduceat(terms, edges)
    return out.reshape(*posterior.shape, len(edges))
