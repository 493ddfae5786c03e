"""What the checks need of a model beyond its public verbs."""

from typing import Any

import numpy as np

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.zoo import Model


def on(model: Model, events: Any) -> Any:
    """Give the model with its options and shapes as these events settle them."""
    return model._holding(model._process._for(events))


def concrete_at(model: Model, events: Any, verb: str, latent: Any = None) -> tuple[Any, Draw, Any]:
    """Give a fixed model, its values and the events, as `loglik` takes them."""
    process, draw, events = model._concrete(events, verb, latent)
    return model._holding(process), draw, events


def rebuilt(model: Model, **changes: Any) -> Any:
    """Give the model with some of its flat keywords changed."""
    return model._holding(model._process._rebuilt(**changes))


def from_flat(model: Any, **flat: Any) -> Any:
    """Give a model of the same class as this, or of this class, from flat keywords."""
    return model._of(model._kind.from_flat(**flat))


def complete(model: Model, events: Any, sampled: Draw) -> Draw:
    """Give every parameter from the sampled variables, which may be by draw."""
    built = model._built(events, is_data=False)[1]
    name, prior = next(iter(built.process.priors.items()))
    if np.ndim(sampled[name]) == len(prior.shape):
        return built.complete(sampled)
    values = built.of_states(model, {k: np.asarray(x)[None] for k, x in sampled.items()}).values
    return built.process.fixed | {name: x[0] for name, x in values.items()}


def prior_draws(
    model: Model, count: int, rng: np.random.Generator, events: Any = None
) -> list[Draw]:
    """Draw the parameters from their priors, on these events or on an empty window."""
    events = model._stage(10, None, None) if events is None else events
    draws = on(model, events)._prior_draws(events, rng)
    return [next(draws) for _ in range(count)]


def replaced(model: Model, settings: Draw, **choices: Any) -> Any:
    """Give the model with other values or options, which are not checked."""
    return model._holding(model._process._replaced(settings, **choices))


def density_of(model: Model, events: Any, method: str = "nuts") -> tuple[Any, Floats]:
    """Give the compiled density that `fit` works on, and its first start."""
    from hawkes_pymc.inference.density import Density

    built = model._built(events)[1]
    density = Density(built, method)
    return density, density.unconstrain(built.process.starts(built.data)[0])
