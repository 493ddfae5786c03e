"""An Op that turns standard normal noise into latent values, by a module in `core`.

The module has `forward(parameters, noise, context)`, which gives the values, the log of the
noise's true density over the standard normal one, and a tape; and `backward`, which reads it.
"""

from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_undefined
from pytensor.graph.basic import Apply
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key

from hawkes_pymc.compat import versioned_op
from hawkes_pymc.ops.likelihood import CACHE_SALT, OwnOp


def mapped(name: str, core: ModuleType, parameters: Any, noise: Any, context: Any) -> Any:
    """The values. Their density is added to the open model."""
    values, density, _ = NoiseMap(core.__name__)(
        *(pt.as_tensor_variable(x).ravel() for x in (parameters, noise)), context
    )
    pm.Potential(f"{name}_density", density)
    return values


def from_noise(name: str, core: ModuleType, parameters: list[Any], noise: Any, context: Any) -> Any:
    """The latent variable `name` in the open model, with the density that makes its law exact."""
    inputs = pt.stack([pt.as_tensor_variable(x).astype("float64") for x in parameters])
    return pm.Deterministic(name, mapped(name, core, inputs, noise, context))


class _NoiseOp(OwnOp):
    __props__ = ("module",)

    def __init__(self, module: str) -> None:
        self.module = module


@versioned_op
class NoiseMap(_NoiseOp):
    """`forward`."""

    def make_node(self, *inputs: Any) -> Any:
        vectors = [pt.as_tensor_variable(x).astype("float64") for x in inputs]
        return Apply(self, vectors, [pt.dvector(), pt.dscalar(), pt.dmatrix()])

    def perform(self, node: Any, inputs: list[Any], outputs: list[Any]) -> None:
        found = import_module(self.module).forward(*map(np.array, inputs))
        for output, value in zip(outputs, found, strict=True):
            output[0] = np.asarray(value)

    def pullback(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        given = [
            pt.zeros_like(output) if isinstance(cotangent.type, DisconnectedType) else cotangent
            for output, cotangent in zip(outputs[:2], cotangents, strict=False)
        ]
        found = NoisePullback(self.module)(*inputs, outputs[0], outputs[2], *given)
        return [*found, grad_undefined(self, 2, inputs[2])]


class NoisePullback(_NoiseOp):
    """`backward`."""

    def make_node(self, *inputs: Any) -> Any:
        arrays = [pt.as_tensor_variable(x).astype("float64") for x in inputs]
        return Apply(self, arrays, [arrays[0].type(), arrays[1].type()])

    def perform(self, node: Any, inputs: list[Any], outputs: list[Any]) -> None:
        backward = import_module(self.module).backward
        outputs[0][0], outputs[1][0] = backward(*map(np.array, inputs[:-1]), float(inputs[-1]))


@register_funcify_default_op_cache_key(NoiseMap)
def _compile_forward(op: NoiseMap, node: Any, **kwargs: Any) -> tuple[Any, int]:
    core, plain = import_module(op.module).forward, np.ascontiguousarray

    def run(parameters: Any, noise: Any, context: Any) -> Any:
        values, density, tape = core(plain(parameters), plain(noise), plain(context))
        return values, np.asarray(density), tape

    return numba_njit(run), CACHE_SALT


@register_funcify_default_op_cache_key(NoisePullback)
def _compile_backward(op: NoisePullback, node: Any, **kwargs: Any) -> tuple[Any, int]:
    core, plain = import_module(op.module).backward, np.ascontiguousarray

    def run(
        parameters: Any, noise: Any, context: Any, values: Any, tape: Any, by_values: Any, by: Any
    ) -> Any:
        inputs = plain(parameters), plain(noise), plain(context)
        return core(*inputs, plain(values), plain(tape), plain(by_values), by.item())

    return numba_njit(run), CACHE_SALT
