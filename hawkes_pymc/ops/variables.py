"""A zoo model as a whole `pm.Model`."""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from hawkes_pymc.arrays import Draw
from hawkes_pymc.core.numerics import path_noise
from hawkes_pymc.ops.data_laws import CountsLaw, EventsLaw, MarksLaw, require_float64
from hawkes_pymc.ops.latent_laws import ParentsLaw, PathLaw, Whitening
from hawkes_pymc.ops.likelihood import as_float64, vector
from hawkes_pymc.ops.random import Named
from hawkes_pymc.parts.definition import Definition
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.simulate.stage import room_for


def build_model(model: Definition, data: Any, augmented: bool) -> Any:
    """Build that of a model whose priors are all explicit, on data that it has prepared.

    An augmented one holds constants, not `pm.Data`, since its step methods would not see a change.
    """
    require_float64()
    labels, title = data.type_names, f"{model.title.removesuffix('Hawkes') or 'Hawkes'}Process"
    coords: dict[str, Any] = dict.fromkeys(("type", "source", "target") * (len(labels) > 1), labels)
    coords |= {dim: x for p in model.parameters for dim, x in p.axes(labels).items()}
    law: Any = CountsLaw(title, model, data)
    if not model.is_per_bin:
        law = EventsLaw(title, model, data, max_events=room_for(data))
    with pm.Model(coords=coords, model=None) as built:  # a caller's open model must not adopt it
        table = data.to_draw()
        table = pt.constant(table) if augmented else pm.Data("timeline", table, shape=(None, None))
        constants = law.constants(table)
        values = _parameters(model, labels, constants, augmented)
        has_sweep = augmented and model.sweeps_parents and model.has_known_priors
        sweep = model.sweep(data) if has_sweep else None
        values |= _latents(model, values | constants, model.noises(data), sweep)
        values |= model.declare(values | constants, data)
        law.names = tuple(values)
        observed = law.observed(table) if model.is_per_bin else table
        events = Named("events", law(*values.values(), table), observed=observed)

        def observe_marks(title: str, *names: str) -> None:
            marks = MarksLaw(title, law, names)
            Named("marks", marks(*map(values.get, names), events), observed=marks.observed(table))

        model.observe_more(values | constants, data, observe_marks)
        if augmented:
            _add_parents(law, sweep, [*values.values(), table])
    return built


def _parameters(model: Definition, labels: list[Any], constants: Draw, augmented: bool) -> Draw:
    """Add every parameter to the open model. Fixed ones and the priors' constants are data."""

    def datum(name: str, value: Any) -> Any:
        value = np.array(value, np.float64)
        return as_float64(value) if augmented else pm.Data(name, value, shape=value.shape)

    values, dims = {}, {p.name: tuple(p.axes(labels)) or None for p in model.parameters}
    for parameter in model.parameters:
        name, setting = parameter.name, model.settings[parameter.name]
        if isinstance(setting, Prior):
            own = dims[name] if setting.shape == parameter.shape(len(labels)) else None
            name = setting.on or name
            values[name] = setting.variable(name, partial(datum, f"{name}_prior"), own)
        elif not model.is_absent(name):
            values[name] = datum(name, setting)
    for name, value in model.link(values | constants, pt).items():
        values[name] = pm.Deterministic(name, value, dims=dims[name])
    return {name: values[name] for name in model.settings if name in values}


def _latents(model: Definition, values: Draw, lengths: dict[str, int], sweep: Any) -> Draw:
    """Add the variables that `fit` makes from noise, each with its own distribution."""
    found = {}
    for name, (core, parameters, noise, context) in model.maps(values, pt).items():
        if core is not path_noise:
            shape, mean = parameters
            found[name] = pm.Gamma(name, shape, shape / mean, shape=lengths[noise])
            continue
        law = PathLaw("LogNormalPath", (lengths[noise],))
        # A sweep moves the jumps themselves, and lets time move on by a hair between tied events.
        transform = Whitening(law) if sweep is None else pm.distributions.transforms.log
        path = law(vector(parameters), context if sweep is None else sweep.setup.path)
        found[name] = Named(name, path, default_transform=transform)
    return found


def _add_parents(law: Any, sweep: Any, inputs: list[Any]) -> None:
    """Begin at a plausible state, since far from the parents the first updates would be wild."""
    built, start = pm.modelcontext(None), law.model.starts(law.data)[0]
    for name, prior in law.model.priors.items():
        built.set_initval(built[name], prior.admitted(start[name]))
    given = built.compile_fn(
        built.replace_rvs_by_values(inputs), inputs=built.value_vars,
        mode="FAST_COMPILE", on_unused_input="ignore",
    )(built.initial_point())  # fmt: skip
    first = law.model.draw_parents(law.values(given), law.data, np.random.default_rng(0))
    if first.ndim == 1:
        built.add_coord("event", np.arange(len(first)))
    parents = ParentsLaw(law, first, sweep, frozenset({*built.named_vars, "parents"}))
    Named("parents", parents(*inputs), dims="event" if first.ndim == 1 else None)
