"""Bring a posterior up to date with later data by importance resampling, if it can be."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.data.counts import Counts
from hawkes_pymc.data.events import Events, require_settled
from hawkes_pymc.data.joining import joined_counts, joined_events
from hawkes_pymc.data.rounding import is_placed, placed, recorded
from hawkes_pymc.results import scores
from hawkes_pymc.results.diagnostics import Health
from hawkes_pymc.results.posterior import Posterior

#: The weights have degenerated if their effective number is below this share of the draws.
_LEAST_SHARE = 0.3
#: A likelihood of this `cost` or more comes from a particle filter, which is slower than a refit.
_FILTERED = 200


class Carried(NamedTuple):
    """These are the model and all the data, with their posterior unless that needs a refit."""

    model: Any
    data: Any
    posterior: Posterior | None = None


def carried_on(posterior: Posterior, data: Any, converged: bool, seed: int) -> Carried:
    """Join the later data to the fitted ones, and reweight the draws where that is sound."""
    old = recorded(posterior.events)
    if isinstance(old, Counts):
        whole, added = joined_counts(old, scores.adopted(posterior, data))
    else:
        whole, added = joined_events(old, scores.aligned(posterior, data))
    process = posterior.process
    new = posterior.model._holding(process.carried_to(whole))
    if not posterior.values:
        return Carried(new, whole, Posterior(new, new._process.prepare(whole), {}, (1, 1)))
    has_latents = (
        posterior.latent
        or process.latent_size(whole)
        or process.has_memory
        or process._baseline.is_random
        or process.cost >= _FILTERED
    )
    if len(posterior) == 1 or added is None or new._process is not process or has_latents:
        return Carried(new, whole)
    if is_placed(posterior.events) or (isinstance(whole, Events) and is_placed(placed(whole))):
        return Carried(new, whole)
    require_settled(whole)
    moved = _resampled(posterior, process.prepare(added), np.random.default_rng(seed))
    if moved is not None:
        moved = replace(moved, events=process.prepare(whole))
        # Repeats of a draw lie side by side, so the usual diagnostics count them as one.
        moved = None if converged and Health.of(moved, 0).problems() else moved
    return Carried(new, whole, moved)


def _resampled(posterior: Posterior, added: Any, rng: np.random.Generator) -> Posterior | None:
    """Resample each chain systematically and in order, unless the weights have degenerated."""
    logs = _log_weights(posterior, added).reshape(posterior.shape)
    if not np.isfinite(logs.max(axis=1)).all():
        return None
    weights = np.exp(logs - logs.max())
    if weights.sum() ** 2 < _LEAST_SHARE * weights.size * np.sum(weights**2):
        return None
    chains, draws = posterior.shape
    marks = (np.arange(draws) + rng.random((chains, 1))) / draws
    picks = [x.searchsorted(y * x[-1]) for x, y in zip(weights.cumsum(axis=1), marks, strict=True)]
    at = np.arange(chains)[:, None], np.array(picks)
    values, forms = (
        {k: x[at] for k, x in own.items()} for own in (posterior.values, posterior.forms)
    )
    flat = np.hstack([x.reshape(len(posterior), -1) for x in values.values()])
    if np.diff(flat, axis=0).any(axis=1).mean() < _LEAST_SHARE:  # after many updates
        return None
    own = {name: x.copy(data=x.to_numpy()[at]) for name, x in posterior.own.items()}
    return replace(posterior, values=values, forms=forms, own=own)


def _log_weights(posterior: Posterior, added: Any) -> Floats:
    found = posterior.process.log_weights(list(posterior.each(np.arange(len(posterior)))), added)
    return np.nan_to_num(found, nan=-np.inf, neginf=-np.inf)
