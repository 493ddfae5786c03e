"""What all the distributions share: each is a process whose parameters are tensors."""

from inspect import signature
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import Distribution

from hawkes_pymc.arrays import Draw
from hawkes_pymc.data.alignment import require_events
from hawkes_pymc.data.events import Events
from hawkes_pymc.distributions.latent import add_paths
from hawkes_pymc.distributions.observed import EventsDist, require_float64
from hawkes_pymc.distributions.variable import Named, dist_of
from hawkes_pymc.errors import InputError, NotSupported, warn
from hawkes_pymc.ops.graphs import evaluate, shape_of
from hawkes_pymc.ops.likelihood import as_float64
from hawkes_pymc.parts.part import Part, names_part
from hawkes_pymc.parts.priors import Symbolic
from hawkes_pymc.parts.shared import KERNEL_DIMS
from hawkes_pymc.simulate.stage import room_for

_OF_THE_MODEL = ("dims", "initval", "total_size", "transform", "default_transform")
_OF_THE_WINDOW = ("start", "end", "like", "max_events")
_OF_THE_VARIABLE = ("size", "rng", "name", "return_next_rng")


def symbolic(kind: Any, parameters: Draw, options: Draw) -> tuple[Any, Draw]:
    """Make a process in which these parameters, and any other tensors, are free; and list those.

    A parameter that is None is left out. A tensor that a zoo model made brings its prior along.
    """
    tensors, arguments = {}, {}

    def taken(name: str, tensor: Any) -> Any:
        tensors[name] = tensor = as_float64(tensor)
        known = getattr(tensor.tag, "setting", None)
        return Symbolic.shaped(shape_of(tensor)) if known is None else known

    for name, value in (parameters | options).items():
        role = next((role for role in kind.roles if role.keyword == name), None)
        if isinstance(value, Part) and role:
            own = {k: x.tensor for k, x in value.settings.items() if isinstance(x, Symbolic)}
            arguments[name] = value.holding({k: taken(role.name(k), x) for k, x in own.items()})
        elif value is not None:
            is_tensor = name not in options or hasattr(value, "owner")
            arguments[name] = taken(name, value) if is_tensor and not names_part(value) else value
    return kind(**arguments), tensors


def decay_by(decay: Any) -> Draw:
    """Give the option that a decay with so many axes implies."""
    return {} if decay is None else {"decay_by": list(KERNEL_DIMS)[min(as_float64(decay).ndim, 2)]}


def unless_zero(initial: Any) -> Any:
    """Give None for an `initial` of 0, which then costs nothing."""
    return None if np.isscalar(initial) and initial == 0 else initial


def _broadcast(process: Any, tensors: Draw) -> Draw:
    """Give the tensors the shapes of a process's parameters. Refuse any that it lacks."""
    for name, setting in process.settings.items():
        if name not in tensors and not isinstance(setting, np.ndarray):
            raise InputError(
                f"{name} needs a number or a tensor here, such as `pm.Gamma(name, ...)`."
            )
    found = dict(tensors)
    for name in set(tensors) & set(process.settings):
        parameter, x = next(p for p in process.parameters if p.name == name), tensors[name]
        shape = parameter.shape(process.n_types or 1)
        if x.type.shape != shape and not (hasattr(x.tag, "setting") and x.ndim == len(shape)):
            is_single = np.prod(shape_of(x)) == 1
            found[name] = pt.broadcast_to(x.reshape(()) if is_single else x, shape)
    return found


class ProcessDistribution(Distribution):
    """A subclass's `dist` hands its parameters and its other keywords to `variable`.

    It takes every keyword of its process's constructor, and any parameter may be a tensor.
    """

    process: Any
    observed_as: Any = EventsDist

    def __new__(cls, name: str, *args: Any, observed: Any = None, **kwargs: Any) -> Any:
        registered = {key: kwargs.pop(key) for key in _OF_THE_MODEL if key in kwargs}
        if observed is not None:
            kwargs["like"] = cls.as_data(observed, kwargs)
        variable = cls.dist(*args, **kwargs, _is_named=True)
        if observed is not None:
            observed = variable.owner.inputs[-1]
            observed = getattr(dist_of(variable), "observed", lambda table: table)(observed)
        dist, model = dist_of(variable), pm.modelcontext(None)
        if isinstance(dist, EventsDist) and len(dist.table) == len(dist.fields):
            # With these labels, ArviZ can be asked for the times alone.
            is_taken = tuple(model.coords.get("field") or dist.fields) != dist.fields
            model.add_coord(dim := f"{name}_field" if is_taken else "field", dist.fields)
            registered = {"dims": (dim, f"{name}_row"), "shape": ()} | registered
        return Named(name, variable, observed=observed, **registered)

    @classmethod
    def keywords(cls) -> list[str]:
        """List all that `dist` takes."""
        own = (signature(x).parameters.values() for x in (cls.dist, cls.process))
        names = [x.name for each in own for x in each if x.kind != x.VAR_KEYWORD]
        return list(dict.fromkeys([*names, *(() if cls.process.is_per_bin else _OF_THE_WINDOW)]))

    @classmethod
    def as_data(cls, observed: Any, kwargs: Draw) -> Any:
        """Give `Events` or a tensor, taking any window out of the keywords."""
        window = {key: kwargs.pop(key) for key in ("start", "end") if key in kwargs}
        if not isinstance(observed, Events | pt.TensorVariable):
            return Events(observed, **window)
        if window:
            raise InputError("The observed events have their own window: drop `start` and `end`.")
        return observed

    @classmethod
    def data_of(cls, keywords: Draw) -> Any:
        """Give the data that the draws are like, or else their empty window."""
        like, start, end = keywords.get("like"), keywords.get("start", 0.0), keywords.get("end")
        if isinstance(like, pt.TensorVariable):
            require_float64(like)
            return Events.from_draw(evaluate([like])[0])
        if like is None:
            return Events([], start=start, end=start + 1 if end is None else end)
        return require_events(like)

    @classmethod
    def variable(
        cls,
        parameters: Draw,
        keywords: Draw,
        data: Any = None,
        *,
        kind: Any = None,
        latents: Draw | None = None,
        observed_as: Any = None,
        refusal: str = "",
    ) -> Any:
        """Make the variable, and in a model any latent ones that it needs beside `latents`."""
        require_float64()
        is_named, like = keywords.pop("_is_named", False), keywords.get("like")
        keywords.pop("shape", None)
        if unknown := sorted(set(keywords) - {*cls.keywords(), *_OF_THE_VARIABLE}):
            raise InputError(f"{cls.__name__} has no keyword `{unknown[0]}`.")
        options = {k: x for k, x in keywords.items() if k not in _OF_THE_WINDOW + _OF_THE_VARIABLE}
        process, tensors = symbolic(kind or cls.process, parameters, options)
        given = cls.data_of(keywords) if data is None else data
        data = process.prepare(given)
        for note in data.notes[len(given.notes) :] if process.has_magnitudes else ():
            warn(note)
        inputs = _broadcast(process := process._for(data), tensors) | (latents or {})
        dist = (observed_as or cls.observed_as)(
            cls.__name__, process, data, given=(*(latents or ()),)
        )
        if isinstance(dist, EventsDist):
            is_open = like is None and keywords.get("end") is None
            dist.refusal = "To draw events, give `end=` or `observed=`." if is_open else refusal
            dist.max_events = room_for(data, keywords.get("max_events"))
        else:
            dist.is_pointwise = is_named

        table = like if isinstance(like, pt.TensorVariable) else built_table(like)
        if table is None:
            table = pt.constant(dist.table)
        elif table is not like:
            dist.table = table.get_value(borrow=True)
        if process.latent_size(data) or process.has_memory:
            if not is_named and process.latent_size(data) and not latents:
                raise NotSupported(f"With latent variables, {cls.__name__} needs a `pm.Model`.")
            values = dist.tensors(process.fixed | inputs, table)
            inputs |= add_paths(dist, inputs, values, table) if is_named else {}
            inputs |= process.latent_variables(values, data) if is_named else {}
        only_of_paths = {p.name for x in process.features for p in x.parameters if p.is_of_path}
        inputs = {name: x for name, x in inputs.items() if name not in only_of_paths}
        dist.names = tuple(inputs)
        own = {key: keywords[key] for key in _OF_THE_VARIABLE if key in keywords}
        return dist(*inputs.values(), table, **own)


def built_table(data: Any) -> Any:
    """Give the `pm.Data` in which a zoo model's `build` has put these data, if it has."""
    model = pm.Model.get_context(error_if_none=False)
    table = model and model.named_vars.get("timeline")
    return table if table is not None and getattr(table.tag, "data", model) is data else None
