"""Turn a model's settings into a `pm.Model` whose numbers can be swapped after a compile."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from hawkes_pymc.events.events import Events
from hawkes_pymc.parts.priors import FAMILIES, Prior


def build_model(model: Any, events: Events) -> Any:
    """The `pm.Model` of a zoo model whose priors are all explicit."""
    labels = events.type_names
    coords = dict.fromkeys(("type", "source", "target"), labels) if len(labels) > 1 else {}
    with pm.Model(coords=coords, model=None) as built:  # a caller's open model must not adopt it
        values = {name: _data(name, value) for name, value in model.graph(events).data.items()}
        for parameter in model.parameters:
            prior = model.settings[parameter.name]
            if isinstance(prior, Prior):
                name, constants = prior.on or parameter.name, values[f"{parameter.name}_prior"]
                values[name] = _free(name, prior, constants, parameter.dims[: len(prior.shape)])
        for name, value in model.link(values, pt).items():
            values[name] = pm.Deterministic(name, value)
        model.observe(values, len(labels))
    return built


def _data(name: str, value: Any) -> Any:
    array = np.array(value, dtype=np.float64)
    return pm.Data(name, array, shape=(len(array), None) if name == "timeline" else array.shape)


def _free(name: str, prior: Prior, constants: Any, dims: tuple[str, ...]) -> Any:
    arguments = {key: constants[i] for i, key in enumerate(FAMILIES[prior.family].arguments)}
    for key, bound in zip(("lower", "upper"), prior.bounds, strict=True):
        # PyMC picks the transform from which bounds exist, so an infinite one must be absent.
        if key in arguments and np.all(np.isinf(bound)):
            arguments[key] = None
    return getattr(pm, prior.family)(name, **arguments, shape=prior.shape, dims=dims or None)
