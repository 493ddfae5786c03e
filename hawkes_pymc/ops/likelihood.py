"""The PyTensor Ops around the modules of `core`, by the names that `jit.module_named` takes.

With the general linear likelihood, the flat parameters hold the kernel's values, the baseline and
the sizes, and the gradient comes back in all three. `parts.excitation` arranges them.
"""

from collections.abc import Callable
from hashlib import sha256
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.compile import optdb
from pytensor.gradient import DisconnectedType, grad_not_implemented, grad_undefined
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.graph.rewriting.basic import graph_rewriter
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key

from hawkes_pymc.compat import versioned_op
from hawkes_pymc.core.jit import SALT, module_named, salt_of
from hawkes_pymc.core.likelihoods.interface import up_to_event, weight_steps

# PyTensor's cache key is the class, its props and this number; it does not look at the code.
OPS_SALT = sha256(SALT.encode() + Path(__file__).read_bytes()).hexdigest()[:12]


class OwnOp(Op):
    """Any Op of this package."""


class CoreOp(OwnOp):
    """Calls a module in `core`. It holds only the name, so it pickles to workers."""

    __props__ = ("module",)
    #: The ranks of its inputs.
    takes: tuple[int, ...] = (1, 2)

    def __init__(self, module: str) -> None:
        self.module = module

    def function(self, core: Any) -> Callable[..., Any]:
        """Give a function of the inputs that runs both in Python and under Numba."""
        raise NotImplementedError

    def outputs(self, inputs: list[Any]) -> list[Any]:
        """Give new variables for the results."""
        return [inputs[0].type()]

    def make_node(self, *values: Any) -> Any:
        inputs = [pt.as_tensor_variable(value).astype("float64") for value in values]
        if (ranks := tuple(value.ndim for value in inputs)) != self.takes:
            raise TypeError(f"{self} takes arrays of rank {self.takes}, not {ranks}")
        return Apply(self, inputs, self.outputs(inputs))

    def perform(self, node: Any, inputs: list[Any], outputs: list[Any]) -> None:
        found = self.function(module_named(self.module))(*inputs)
        for output, value in zip(outputs, found if len(outputs) > 1 else [found], strict=True):
            output[0] = value


@register_funcify_default_op_cache_key(CoreOp)
def _compile(op: CoreOp, node: Any, **kwargs: Any) -> tuple[Any, int]:
    salt = int(OPS_SALT, 16) + int(salt_of(op.module), 16)
    return numba_njit(op.function(module_named(op.module))), salt


@versioned_op
class LogLikelihood(CoreOp):
    """The value and its whole gradient from one pass, given flat parameters and a timeline."""

    def function(self, core: Any) -> Callable[..., Any]:
        evaluate, plain = core.value_and_gradient, np.ascontiguousarray

        def run(parameters: Any, timeline: Any) -> Any:
            value, gradient = evaluate(plain(parameters), plain(timeline))
            return np.asarray(value), gradient

        return run

    def outputs(self, inputs: list[Any]) -> list[Any]:
        return [pt.dscalar(), inputs[0].type()]

    def output_shapes(self, node: Any, shapes: list[Any]) -> list[Any]:
        return [(), shapes[0]]

    def pullback(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        by_events = grad_undefined(self, 1, inputs[1])
        if not isinstance(cotangents[1].type, DisconnectedType):
            return [grad_not_implemented(self, 0, inputs[0], "no second derivatives"), by_events]
        return [cotangents[0] * outputs[1], by_events]


class WeightedGradient(CoreOp):
    """The gradient of a weighted sum of the pointwise terms."""

    takes = (1, 2, 1)

    def function(self, core: Any) -> Callable[..., Any]:
        evaluate, plain = core.value_and_gradient, np.ascontiguousarray

        def run(parameters: Any, timeline: Any, weights: Any) -> Any:
            total, (places, steps) = np.zeros(len(parameters)), weight_steps(plain(weights))
            for i, place in enumerate(places):
                part = up_to_event(plain(timeline), place)
                total += steps[i] * evaluate(plain(parameters), part)[1]
            return total

        return run


def log_likelihood(module: str, pieces: list[Any], timeline: Any) -> Any:
    """Give the scalar, from the pieces of the flat parameters."""
    return LogLikelihood(module)(vector(pieces), timeline)[0]


def joined(blocks: list[Any]) -> Any:
    """Do as `core.numerics.blocks.joined` does, for tensors. A block may be a list of tensors."""
    flat = [vector(piece if isinstance(piece, list) else [piece]) for piece in blocks]
    return vector([len(flat), *(piece.shape[0] for piece in flat), *flat])


def vector(parts: list[Any]) -> Any:
    """Put tensors of any shape end to end."""
    flat = [as_float64(part).ravel() for part in parts]
    return pt.concatenate(flat) if flat else pt.constant(np.empty(0))


def as_float64(value: Any) -> Any:
    """Make a tensor. PyTensor by itself would make a Python 0.5 a float32."""
    try:
        return pt.as_tensor_variable(np.asarray(value, dtype=np.float64))
    except (TypeError, ValueError):
        return pt.as_tensor_variable(value).astype("float64")


@graph_rewriter
def register_with_jax(fgraph: Any) -> None:
    """Only JAX's mode runs this, so nobody else waits for that import."""
    import_module("hawkes_pymc.ops.jax")


optdb.register("hawkes_pymc_jax", register_with_jax, "jax", position=100)


@versioned_op
class NoiseMap(CoreOp):
    """It maps noise to other values, by a module's `forward(parameters, noise, context)`.

    That gives the values, a term of the log density that makes the change exact, and a tape, which
    the module's `backward` reads.
    """

    takes = (1, 1, 1)

    def function(self, core: Any) -> Callable[..., Any]:
        forward, plain = core.forward, np.ascontiguousarray

        def run(parameters: Any, noise: Any, context: Any) -> Any:
            values, density, tape = forward(plain(parameters), plain(noise), plain(context))
            return values, np.asarray(density), tape

        return run

    def outputs(self, inputs: list[Any]) -> list[Any]:
        return [pt.dvector(), pt.dscalar(), pt.dmatrix()]

    def pullback(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        given = [
            pt.zeros_like(output) if isinstance(cotangent.type, DisconnectedType) else cotangent
            for output, cotangent in zip(outputs[:2], cotangents, strict=False)
        ]
        found = NoisePullback(self.module)(*inputs, outputs[0], outputs[2], *given)
        return [*found, grad_undefined(self, 2, inputs[2])]


class NoisePullback(CoreOp):
    """The module's `backward`."""

    takes = (1, 1, 1, 1, 2, 1, 0)

    def function(self, core: Any) -> Callable[..., Any]:
        backward, plain = core.backward, np.ascontiguousarray

        def run(x: Any, noise: Any, context: Any, values: Any, tape: Any, a: Any, b: Any) -> Any:
            inputs = plain(x), plain(noise), plain(context), plain(values), plain(tape)
            return backward(inputs, plain(a), b.item())

        return run

    def outputs(self, inputs: list[Any]) -> list[Any]:
        return [inputs[0].type(), inputs[1].type()]
