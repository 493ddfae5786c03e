"""How well does a fit predict events that it has not seen?"""

from typing import Any

import numpy as np
from scipy.special import gammaln

from hawkes_pymc.analysis.posterior import Posterior
from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.errors import InputError, warn
from hawkes_pymc.events.alignment import (
    continuing,
    converted,
    overlap_and_hole,
    require_counts,
    require_events,
)
from hawkes_pymc.events.counts import Counts, continuing_counts
from hawkes_pymc.events.events import Events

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
    new = converted(
        posterior.model.prepare(require_events(events), relabel=False),
        old,
        posterior.model.mark_time_power,
    )
    new = posterior.model.prepare(new)
    if hole := overlap_and_hole(new, old)[1]:
        if posterior.model.has_memory and np.ptp(old.end) + np.ptp(new.start) > 0:
            raise InputError(
                "This model carries what it saw from one window into the next, so each new "
                "sequence must start where its fitted one ended. Give that as `start`."
            )
        warn(
            f"{old._clock.show_duration(hole)} lie between the end of the fitted window and the "
            "start of the new one, and count as not observed. If nothing happened then, give the "
            "new events the fit's end as `start`."
        )
    return continuing(new, old)


def held_out(posterior: Posterior, events: Any, in_sample: bool) -> Any:
    """Convert data as `adopted` does, but refuse any overlap with the fit unless `in_sample`."""
    new = adopted(posterior, events)
    if isinstance(old := posterior.events, Counts):
        overlap = old.width * max(
            round((min(new.end, old.end) - max(new.start, old.start)) / old.width), 0
        )
    else:
        overlap = overlap_and_hole(new, old)[0]
    if overlap and not in_sample:
        raise InputError(
            f"These events share {new._clock.show_duration(overlap)} with the fitted window, so "
            "the score would flatter the model. Hold data out with `events.split(at)`, or pass "
            "in_sample=True, as you must for an independent run on the same window."
        )
    return new


def predictive_terms(
    posterior: Posterior, events: Any, draws: int | None = None, part: str = ""
) -> Floats:
    """Each event's log density given the training data and the events before it.

    They add up to the log of the likelihood's posterior mean: the joint predictive density.
    They cover any places too, unless `part` is "time". With "magnitude" they cover those alone.
    """
    size = events._timeline.size if isinstance(events, Counts) else len(events._record.rows)
    indices = posterior.affordable(draws, size, budget=50_000_000)
    model: Any = posterior.model
    rng = np.random.default_rng(0)  # a score must not change from call to call
    so_far = np.full(max(1, len(events._term_types)), -np.inf)
    for draw in posterior.each(indices, "Scoring"):
        if part == "magnitude":
            terms = model.magnitude_terms(draw, events) if len(events) else np.zeros(1)
        elif part == "time":
            terms = model.temporal(draw, events, rng)
        else:
            terms = model.predictive(draw, events, rng).log_density
        so_far = np.logaddexp(so_far, terms.cumsum())
    with np.errstate(invalid="ignore"):
        terms = np.diff(so_far - np.log(len(indices)), prepend=0.0)
    return np.where(np.isnan(terms), -np.inf, terms)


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
        terms = posterior.model.predictive(draw, events, rng).log_density
        out[i] = np.add.reduceat(terms, edges)
    return out.reshape(*posterior.shape, len(edges))
