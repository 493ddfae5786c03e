"""A zoo model as PyMC variables: the whole `pm.Model`, or its likelihood alone."""

import warnings
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph import graph_replace, rewrite_graph

from hawkes_pymc.events.events import Events
from hawkes_pymc.ops.augmented import Augmentation, Parents
from hawkes_pymc.parts.priors import FAMILIES, Prior
from hawkes_pymc.parts.protocol import Graph, Process


def build_model(model: Process, events: Events, augmented: bool) -> Any:
    """The `pm.Model` of a model whose priors are all explicit.

    An augmented one holds constants, not `pm.Data`, since its step methods would not see a change.
    """
    labels, graph = events.type_names, model.graph(events)
    coords: dict[str, Any] = dict.fromkeys(("type", "source", "target") * (len(labels) > 1), labels)
    coords |= {dim: x for p in model.parameters for dim, x in p.axes(labels).items()}
    data = _constant if augmented else _data
    with pm.Model(coords=coords, model=None) as built:  # a caller's open model must not adopt it
        values = {name: data(name, value) for name, value in graph.constants.items()}
        for parameter in model.parameters:
            name, setting = parameter.name, model.settings[parameter.name]
            if isinstance(setting, Prior):
                name, dims = setting.on or name, tuple(parameter.axes(labels))
                dims = dims if setting.shape == parameter.shape(len(labels)) else ()
                values[name] = _free(name, setting, data(f"{name}_prior", setting.constants), dims)
            elif name in graph.variables:
                values[name] = data(name, setting)
        values |= {name: pm.Deterministic(name, x) for name, x in model.link(values, pt).items()}
        if not augmented:
            for name, length in model.noises(events).items():
                values[name] = pm.Normal(name, shape=length)
            model.observe(values, _timeline(graph))
            return built

        sweep, start = model.sweep(events), model.starts(events)[0]
        state = {name: prior.admitted(start[name]) for name, prior in sweep.priors.items()}
        sweep.redraw_parents(state, False, np.random.default_rng(0))
        built.add_coord("event", np.arange(len(events)))
        values["parents"] = Parents("parents", state["parents"], dims="event")
        values["parents"].tag.sweep = sweep
        values |= {name: pm.HalfFlat(name, shape=len(state[name])) for name in sweep.latents}
        model.observe(values, pt.constant(graph.timeline.copy()))
        values["parents"].tag.augmentation = Augmentation(sweep, frozenset(built.named_vars))
        for name in sweep.tables:  # far from these parents, the first updates would be wild
            built.set_initval(values[name], state[name])
    return built


def compile_likelihood(model: Process, graph: Graph) -> Any:
    """The model's observed terms, as a Numba function of `graph.flat_values()` and a timeline.

    It gives their sum, and its gradient in `graph.variables`.
    """
    shapes = graph.shapes
    values = {name: pt.tensor(name, shape=shape, dtype="float64") for name, shape in shapes.items()}
    with pm.Model(model=None) as built:
        stored = _timeline(graph)
        model.observe(values | model.link(values, pt), stored)
    density = rewrite_graph(built.logp(), include=["canonicalize"], clone=False)
    gradients = pt.grad(
        density, [values[name] for name in graph.variables], disconnected_inputs="ignore"
    )

    flat, timeline = pt.dvector("values"), stored.type("timeline")
    swaps = {stored: timeline}
    edge = -2 * sum(name in graph.ragged for name in shapes)
    for name, place in graph.places().items():
        if name in graph.ragged:
            swaps[values[name]] = flat[flat[edge].astype("int64") : flat[edge + 1].astype("int64")]
            edge += 2
        else:
            shape = shapes[name]
            swaps[values[name]] = flat[place].reshape(shape) if shape else flat[place.start]
    outputs = [density, pt.concatenate([gradient.ravel() for gradient in gradients])]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Loop fusion failed")
        function = pytensor.function(
            [flat, timeline], graph_replace(outputs, swaps, strict=False), mode="NUMBA"
        )
    return function.vm.jit_fn


def _timeline(graph: Graph) -> Any:
    return pm.Data("timeline", graph.timeline.copy(), shape=(graph.fields, None))


def _data(name: str, value: Any) -> Any:
    return pm.Data(name, np.array(value, dtype=np.float64), shape=np.shape(value))


def _constant(name: str, value: Any) -> Any:
    return pt.constant(np.array(value, dtype=np.float64))


def _free(name: str, prior: Prior, constants: Any, dims: tuple[str, ...]) -> Any:
    arguments = {key: constants[i] for i, key in enumerate(FAMILIES[prior.family].arguments)}
    for key, bound in zip(("lower", "upper"), prior.bounds, strict=True):
        # PyMC picks the transform from which bounds exist, so an infinite one must be absent.
        if key in arguments and np.all(np.isinf(bound)):
            arguments[key] = None
    return getattr(pm, prior.family)(name, **arguments, shape=prior.shape, dims=dims or None)
