"""What all the distributions share: each is a zoo model whose parameters are tensors."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import Distribution

from hawkes_pymc.arrays import Draw
from hawkes_pymc.errors import InputError, warn
from hawkes_pymc.events.alignment import require_events
from hawkes_pymc.events.events import Events
from hawkes_pymc.ops.data_laws import EventsLaw, require_float64
from hawkes_pymc.ops.likelihood import as_float64
from hawkes_pymc.ops.random import Named, law_of
from hawkes_pymc.parts.part import Part
from hawkes_pymc.parts.shared import KERNEL_DIMS
from hawkes_pymc.parts.tensors import Given
from hawkes_pymc.simulate.stage import room_for

_OF_THE_MODEL = ("dims", "initval", "total_size", "transform", "default_transform")


def symbolic(kind: Any, parameters: Draw, **options: Any) -> tuple[Any, Draw]:
    """Make a model in which these parameters, and its parts' tensors, are `Given`; and list those.

    A parameter that is None is left out.
    """
    tensors, arguments = {}, {}

    def taken(name: str, setting: Any) -> Any:
        if not isinstance(setting, Given):
            return setting
        tensors[name] = setting.tensor
        return replace(setting, tensor=None)

    for name, value in parameters.items():
        if isinstance(value, Part):
            role = next(role for role in kind.roles if role.keyword == name)
            arguments[name] = part = copy.copy(value)
            part.settings = {k: taken(role.name(k), x) for k, x in value.settings.items()}
        elif value is not None:
            arguments[name] = taken(name, Given.holding(as_float64(value)))
    return kind(**arguments, **options), tensors


def decay_by(decay: Any) -> Draw:
    """Give the option that a decay with so many axes implies."""
    return {} if decay is None else {"decay_by": list(KERNEL_DIMS)[min(as_float64(decay).ndim, 2)]}


def inputs_of(model: Any, tensors: Draw) -> Draw:
    """Broadcast the tensors to the shapes of a model's parameters. Refuse any that it lacks."""
    for name, setting in model.settings.items():
        if name not in tensors and not isinstance(setting, np.ndarray):
            raise InputError(
                f"{name} needs a number or a tensor here, such as `pm.Gamma(name, ...)`."
            )
    found = dict(tensors)
    for name in set(tensors) & set(model.settings):
        if (x := tensors[name]).type.shape != (shape := model.settings[name].shape):
            is_single = np.prod(Given.holding(x).shape) == 1
            found[name] = pt.broadcast_to(x.reshape(()) if is_single else x, shape)
    return found


class Process(Distribution):
    """A subclass's `dist` makes a model with `symbolic`, and hands it to `variable`."""

    law: Any = EventsLaw

    def __new__(cls, name: str, *args: Any, observed: Any = None, **kwargs: Any) -> Any:
        registered = {key: kwargs.pop(key) for key in _OF_THE_MODEL if key in kwargs}
        if observed is not None:
            kwargs["like"] = cls.as_data(observed, kwargs)
        variable = cls.dist(*args, **kwargs)
        if observed is not None:
            observed = cls.value_of(law_of(variable), variable.owner.inputs[-1])
        return Named(name, variable, observed=observed, **registered)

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
    def value_of(cls, law: Any, table: Any) -> Any:
        """Give the observed value."""
        return table

    @classmethod
    def variable(
        cls,
        made: tuple[Any, Draw],
        window: tuple[Any, ...],
        refusal: str = "",
        adapt: Any = require_events,
        **options: Any,
    ) -> Any:
        """Make the variable. `window` holds the arguments start, end, like and max_events."""
        (model, tensors), (start, end, like, max_events) = made, window
        given = like if isinstance(like, pt.TensorVariable) else None
        require_float64(*[given][: given is not None])
        if like is None:
            like = Events([], start=start, end=start + 1 if end is None else end)
            refusal = "To draw events, give `end=` or `observed=`." if end is None else refusal
        elif given is not None:
            like = Events.from_draw(given.eval(mode="FAST_COMPILE"))
        data = model.prepare(like := adapt(require_events(like)))
        for note in data.notes[len(like.notes) :] if model.has_magnitudes else ():
            warn(note)
        inputs = inputs_of(model := model._for(data), tensors)
        law = cls.law(cls.__name__, model, data, tuple(inputs), room_for(data, max_events), refusal)
        options.pop("shape", None)
        return law(*inputs.values(), law.encoded(data) if given is None else given, **options)
