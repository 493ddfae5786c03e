"""The pieces of an augmented model: the `parents` variable and the complete-data likelihood."""

from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import Discrete
from pytensor.gradient import DisconnectedType, grad_not_implemented, grad_undefined
from pytensor.graph import ancestors
from pytensor.graph.basic import Apply
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key
from pytensor.tensor.random.op import RandomVariable

from hawkes_pymc.compat import versioned_op
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.ops.likelihood import CACHE_SALT, OwnOp


@versioned_op
class CompleteLogLikelihood(OwnOp):
    """The log density of the events and their parents, and its gradient in the parameters."""

    __props__ = ("module", "function")

    def __init__(self, core: Any) -> None:
        self.module, self.function = core.__module__, core.__name__

    @property
    def core(self) -> Any:
        return getattr(import_module(self.module), self.function)

    def make_node(self, parameters: Any, timeline: Any, parents: Any) -> Any:
        given = zip((parameters, timeline, parents), ("float64", "float64", "int64"), strict=True)
        inputs = [pt.as_tensor_variable(value).astype(kind) for value, kind in given]
        if [value.ndim for value in inputs] != [1, 2, 1]:
            raise TypeError(f"{self} takes arrays of rank 1, 2 and 1")
        return Apply(self, inputs, [pt.dscalar(), inputs[0].type()])

    def perform(self, node: Any, inputs: list[Any], outputs: list[Any]) -> None:
        value, outputs[1][0] = self.core(*(np.array(value, order="C") for value in inputs))
        outputs[0][0] = np.asarray(value)

    def output_shapes(self, node: Any, shapes: list[Any]) -> list[Any]:
        return [(), shapes[0]]

    def connection_pattern(self, node: Any) -> list[list[bool]]:
        return [[True, True], [True, True], [False, False]]

    def pullback(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        others = [grad_undefined(self, 1, inputs[1]), DisconnectedType()()]
        if not isinstance(cotangents[1].type, DisconnectedType):
            return [grad_not_implemented(self, 0, inputs[0], "no second derivatives"), *others]
        return [cotangents[0] * outputs[1], *others]


@register_funcify_default_op_cache_key(CompleteLogLikelihood)
def _compile(op: CompleteLogLikelihood, node: Any, **kwargs: Any) -> tuple[Any, int]:
    core = op.core

    def run(parameters: Any, timeline: Any, parents: Any) -> Any:
        # Copies, so that one compiled signature serves constants and views alike.
        value, gradient = core(parameters.copy(), timeline.copy(), parents.copy())
        return np.asarray(value), gradient

    return numba_njit(run), CACHE_SALT


class ParentsRV(RandomVariable):
    name = "parents"
    signature = "(n)->(n)"
    dtype = "int64"
    _print_name = ("Parents", "\\operatorname{Parents}")

    def rng_fn(self, rng: np.random.Generator, *inputs: Any) -> Any:
        raise NotSupported("An augmented model has no forward draws. Use `model.simulate`.")


class Parents(Discrete):
    """Flat, since the complete-data likelihood holds its law. `start` is any possible value."""

    rv_op = ParentsRV()

    @classmethod
    def dist(cls, start: Any, **kwargs: Any) -> Any:
        return super().dist([pt.as_tensor_variable(start)], **kwargs)

    def logp(value: Any, start: Any) -> Any:
        return pt.zeros_like(value, "float64").sum(axis=-1)

    def support_point(rv: Any, size: Any, start: Any) -> Any:
        return start


class Augmentation(NamedTuple):
    """What step methods need of an augmented model: its sweep, and the names of its own factors."""

    sweep: Any
    factors: frozenset[str]

    def shared(self, model: Any) -> set[str]:
        """The variables on which some factor that the user added depends."""
        added = [v for v in (*model.basic_RVs, *model.potentials) if v.name not in self.factors]
        return {v.name for v in ancestors(added) if v in model.free_RVs and v.name in self.factors}


def augmentation_of(model: Any) -> Augmentation:
    """From the model's `parents` variable."""
    found = getattr(getattr(model.named_vars.get("parents"), "tag", None), "augmentation", None)
    if found is None:
        raise InputError("These steps need the model from `model.build(events, augmented=True)`.")
    return found
