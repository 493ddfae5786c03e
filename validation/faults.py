"""Faults that are planted on purpose, to show that the gates can fail."""

from typing import Any

import numpy as np

import hawkes_pymc as hp
from hawkes_pymc.zoo.model import keywords_of


def counts_the_data_twice(model: Any, events: hp.Events, rng: np.random.Generator) -> hp.Fit:
    """Its posterior is too narrow by a factor of sqrt(2)."""
    twice = hp.Events(
        np.tile(events.times, 2),
        sequences=np.repeat([0, 1], len(events)),
        start=events.start,
        end=events.end,
    )
    fit = model.fit(twice, draws=1000, chains=1, seed=rng, progressbar=False)
    return model.from_posterior(fit.idata, events)


class _Latest(hp.Hawkes._kind):
    """It finds the right children, but gives each to the event just before it."""

    def draw_parents(self, draw: Any, events: hp.Events, rng: np.random.Generator) -> Any:
        parents = super().draw_parents(draw, events, rng)
        return np.where(parents >= 0, np.arange(len(events)) - 1, parents)


class LatestParent(hp.Hawkes):
    """This is `Hawkes` with that fault."""

    _kind = _Latest
    __init__ = keywords_of(_Latest)


def _fitted(model: Any, events: hp.Events, rng: np.random.Generator) -> hp.Fit:
    return model.fit(events, draws=1000, tune=300, chains=1, seed=rng, progressbar=False)


def shuffles_the_jumps(model: Any, events: hp.Events, rng: np.random.Generator) -> hp.Fit:
    """Its parameters are right, but it gives the jumps to the wrong events."""
    fit = _fitted(model, events, rng)
    rng.permuted(jumps := fit._posterior.latent.arrays["jumps"], axis=1, out=jumps)
    return fit


def loses_shocks(model: Any, events: hp.Events, rng: np.random.Generator) -> hp.Fit:
    """Its parameters are right, but it loses the first two shocks of each draw."""
    fit = _fitted(model, events, rng)
    for name, values in fit._posterior.latent.arrays.items():
        if name.startswith("shock"):
            values[:, :2] = np.nan
    return fit


def drops_weak_edges(model: Any, events: hp.Events, rng: np.random.Generator) -> hp.Fit:
    """It reports each edge whose weight is below 0.15 as absent."""
    values = _fitted(model, events, rng)._posterior.values
    branching = np.where(values["branching"] < 0.15, 0.0, values["branching"])
    return model.from_posterior(values | {"branching": branching}, events)


def narrowed(draws: np.ndarray, factor: float) -> np.ndarray:
    """Draw these nearer to their mean."""
    return draws.mean() + (draws - draws.mean()) * factor
