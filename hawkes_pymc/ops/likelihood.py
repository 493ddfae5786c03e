"""The PyTensor Ops around any likelihood in `core`, by the name that `jit.module_named` takes.

With the general linear likelihood, the flat parameters hold the kernel's values, the baseline and
the sizes, and the gradient comes back in all three. `parts.excitation` arranges them.
"""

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
from pytensor.graph.rewriting.basic import graph_rewriter, node_rewriter
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key
from pytensor.tensor.math import Sum
from pytensor.tensor.rewriting.basic import register_canonicalize, register_specialize

from hawkes_pymc.compat import versioned_op
from hawkes_pymc.core.jit import SALT, module_named, salt_of
from hawkes_pymc.core.likelihoods.interface import pointwise, up_to_event, weight_steps
from hawkes_pymc.timeline import ROLE, SCORED

# PyTensor's cache key is the class, its props and this number; it does not look at the code.
_SOURCES = sorted(Path(__file__).parent.glob("*.py"))
CACHE_SALT = int(
    sha256(SALT.encode() + b"".join(map(Path.read_bytes, _SOURCES))).hexdigest()[:12], 16
)


class OwnOp(Op):
    """Any Op of this package."""


class _CoreOp(OwnOp):
    """Takes flat parameters and a timeline. It holds only a name, so it pickles to workers."""

    __props__ = ("module",)

    def __init__(self, module: str) -> None:
        self.module = module

    @property
    def likelihood(self) -> Any:
        return module_named(self.module)

    @property
    def salt(self) -> int:
        """Changes with the sources, among which may be a kernel of the user's."""
        return CACHE_SALT + int(salt_of(self.module), 16)

    def _inputs(self, *values: Any, ranks: tuple[int, ...] = (1, 2)) -> list[Any]:
        inputs = [pt.as_tensor_variable(value).astype("float64") for value in values]
        if tuple(value.ndim for value in inputs) != ranks:
            raise TypeError(f"{self} takes arrays of rank {ranks}, not {[v.ndim for v in inputs]}")
        return inputs


def _plain(inputs: list[Any]) -> list[Any]:
    return [np.ascontiguousarray(value) for value in inputs]


@versioned_op
class LogLikelihood(_CoreOp):
    """The value and its whole gradient from one pass."""

    def make_node(self, parameters: Any, timeline: Any) -> Any:
        inputs = self._inputs(parameters, timeline)
        return Apply(self, inputs, [pt.dscalar(), inputs[0].type()])

    def perform(self, node: Any, inputs: list[Any], outputs: list[Any]) -> None:
        core = getattr(self.likelihood, "threaded", None) or self.likelihood.value_and_gradient
        value, outputs[1][0] = core(*_plain(inputs))
        outputs[0][0] = np.asarray(value)

    def output_shapes(self, node: Any, shapes: list[Any]) -> list[Any]:
        return [(), shapes[0]]

    def pullback(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        by_events = grad_undefined(self, 1, inputs[1])
        if not isinstance(cotangents[1].type, DisconnectedType):
            return [grad_not_implemented(self, 0, inputs[0], "no second derivatives"), by_events]
        return [cotangents[0] * outputs[1], by_events]


@versioned_op
class Pointwise(_CoreOp):
    """One term for each scored event. A rewrite turns their sum into `LogLikelihood`."""

    def make_node(self, parameters: Any, timeline: Any) -> Any:
        return Apply(self, self._inputs(parameters, timeline), [pt.dvector()])

    def perform(self, node: Any, inputs: list[Any], outputs: list[Any]) -> None:
        parameters, timeline = _plain(inputs)
        outputs[0][0] = pointwise(self.likelihood.trace(parameters, timeline), timeline)

    def output_shapes(self, node: Any, shapes: list[Any]) -> list[Any]:
        return [(pt.maximum(1, pt.eq(node.inputs[1][ROLE], SCORED).sum()),)]

    def pullback(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        gradient = WeightedGradient(self.module)(*inputs, cotangents[0])
        return [gradient, grad_undefined(self, 1, inputs[1])]


class WeightedGradient(_CoreOp):
    """The gradient of a weighted sum of the pointwise terms."""

    def make_node(self, parameters: Any, timeline: Any, weights: Any) -> Any:
        inputs = self._inputs(parameters, timeline, weights, ranks=(1, 2, 1))
        return Apply(self, inputs, [inputs[0].type()])

    def perform(self, node: Any, inputs: list[Any], outputs: list[Any]) -> None:
        parameters, timeline, weights = _plain(inputs)
        outputs[0][0] = np.zeros_like(parameters)
        for k, step in zip(*weight_steps(weights), strict=True):
            part = up_to_event(timeline, k)
            outputs[0][0] += step * self.likelihood.value_and_gradient(parameters, part)[1]


def log_likelihood(module: str, pieces: list[Any], timeline: Any) -> Any:
    """The scalar, from the pieces of the flat parameters."""
    return LogLikelihood(module)(vector(pieces), timeline)[0]


def joined(blocks: list[Any]) -> Any:
    """As `core.numerics.blocks.joined`, for tensors. A piece may be a list of tensors."""
    flat = [vector(piece if isinstance(piece, list) else [piece]) for piece in blocks]
    return vector([len(flat), *(piece.shape[0] for piece in flat), *flat])


def vector(parts: list[Any]) -> Any:
    """Tensors of any shape, end to end."""
    flat = [as_float64(part).ravel() for part in parts]
    return pt.concatenate(flat) if flat else pt.constant(np.empty(0))


def as_float64(value: Any) -> Any:
    """As a tensor. PyTensor would make a Python 0.5 a float32."""
    try:
        return pt.as_tensor_variable(np.asarray(value, dtype=np.float64))
    except (TypeError, ValueError):
        return pt.as_tensor_variable(value).astype("float64")


@register_specialize
@register_canonicalize
@node_rewriter([Sum])
def fuse_sum_of_terms(fgraph: Any, node: Any) -> list[Any] | None:
    """This runs before PyMC or nutpie differentiates, so that NUTS calls one node."""
    terms = node.inputs[0].owner
    if terms is None or not isinstance(terms.op, Pointwise) or node.outputs[0].ndim:
        return None
    return [LogLikelihood(terms.op.module)(*terms.inputs)[0].astype(node.outputs[0].dtype)]


@graph_rewriter
def register_with_jax(fgraph: Any) -> None:
    """Only JAX's mode runs this, so nobody else waits for that import."""
    import_module("hawkes_pymc.ops.jax")


optdb.register("hawkes_pymc_jax", register_with_jax, "jax", position=100)


@register_funcify_default_op_cache_key(LogLikelihood)
def _compile_log_likelihood(op: LogLikelihood, node: Any, **kwargs: Any) -> tuple[Any, int]:
    core = op.likelihood.value_and_gradient

    def run(parameters: Any, timeline: Any) -> Any:
        value, gradient = core(np.ascontiguousarray(parameters), np.ascontiguousarray(timeline))
        return np.asarray(value), gradient

    return numba_njit(run), op.salt


@register_funcify_default_op_cache_key(Pointwise)
def _compile_pointwise(op: Pointwise, node: Any, **kwargs: Any) -> tuple[Any, int]:
    core = op.likelihood.trace

    def run(parameters: Any, timeline: Any) -> Any:
        table = np.ascontiguousarray(timeline)
        return pointwise(core(np.ascontiguousarray(parameters), table), table)

    return numba_njit(run), op.salt


@register_funcify_default_op_cache_key(WeightedGradient)
def _compile_weighted_gradient(op: WeightedGradient, node: Any, **kwargs: Any) -> tuple[Any, int]:
    core = op.likelihood.value_and_gradient

    def run(parameters: Any, timeline: Any, weights: Any) -> Any:
        flat, table = np.ascontiguousarray(parameters), np.ascontiguousarray(timeline)
        total = np.zeros(len(flat))
        places, steps = weight_steps(np.ascontiguousarray(weights))
        for i in range(len(places)):
            total += steps[i] * core(flat, up_to_event(table, places[i]))[1]
        return total

    return numba_njit(run), op.salt
