"""Compile a `Program` with Numba, as a function of its flat variables and constants."""

import warnings
from types import SimpleNamespace
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from numba.np.unsafe.ndarray import to_fixed_tuple
from pytensor.graph import Apply, rewrite_graph
from pytensor.graph.rewriting.basic import in2out, node_rewriter
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key
from pytensor.tensor.basic import Split

from hawkes_pymc.core.linking import by_symbol
from hawkes_pymc.inference.program import Program, loose_shape, stored_as
from hawkes_pymc.ops.graphs import rebuilt
from hawkes_pymc.ops.likelihood import LogLikelihood, OwnOp


def compiled(program: Program) -> Any:
    """Give the function, which returns the value and the gradient in the variables."""
    with warnings.catch_warnings():
        # Neither bears on this graph, which Numba compiles.
        warnings.filterwarnings("ignore", "Loop fusion failed|PyTensor could not link to a BLAS")
        flats, views, swaps, at = [pt.dvector(), pt.dvector()], {}, {}, 0
        for x in program.inputs:
            kind = pt.TensorType(stored_as(x), loose_shape(x))
            flat = flats[x not in program.variables]
            views[own := kind()] = _View(kind)(flat, flats[1], pt.constant(at, dtype="int64"))
            swaps[x], at = own.astype(x.dtype), at + 2 + x.ndim
        (density,) = rebuilt([program.density], swaps)
        rewrites = ["canonicalize", "stabilize", "local_check_parameter_to_ninf_switch"]
        density = rewrite_graph(density, rewrites, in2out(_by_symbol), clone=False)
        free = list(views)[: len(program.variables)]
        gradients = pt.grad(density, free, disconnected_inputs="ignore")
        outputs = rebuilt([density, pt.concatenate([x.ravel() for x in gradients])], views)
        outputs = rewrite_graph(outputs, [], in2out(_as_slices), clone=False)
        return pytensor.function(flats, outputs, mode="NUMBA", on_unused_input="ignore").vm.jit_fn


class _Unlinked(LogLikelihood):
    """It calls the likelihood by its symbol, and so runs only under Numba."""

    def function(self, core: Any) -> Any:
        return super().function(SimpleNamespace(value_and_gradient=by_symbol(self.module)))


class _Slice(OwnOp):
    """A view of a vector between two places, whose length is taken on trust to be `shape`."""

    __props__ = ("shape",)
    view_map = {0: [0]}  # noqa: RUF012

    def __init__(self, shape: tuple[Any, ...]) -> None:
        self.shape = shape

    def make_node(self, *inputs: Any) -> Any:
        return Apply(self, inputs, [inputs[0].type.clone(shape=self.shape)()])

    def perform(self, node: Any, inputs: list[Any], outputs: list[Any]) -> None:
        outputs[0][0] = inputs[0][inputs[1] : inputs[2]]


@register_funcify_default_op_cache_key(_Slice)
def _compile_slice(op: _Slice, **kwargs: Any) -> Any:
    @numba_njit
    def view(whole: Any, first: Any, last: Any) -> Any:
        return whole[first.item() : last.item()]

    return view


@node_rewriter([Split])
def _as_slices(fgraph: Any, node: Any) -> Any:
    """Take slices in the place of `Split`, whose error message alone takes seconds to compile."""
    whole, sizes, edge, found = node.inputs[0], node.inputs[-1], pt.constant(0, dtype="int64"), []
    for i, out in enumerate(node.outputs if whole.ndim == 1 else ()):
        found.append(_Slice(out.type.shape)(whole, edge, edge := edge + sizes[i]))
    return found or None


@node_rewriter([LogLikelihood])
def _by_symbol(fgraph: Any, node: Any) -> Any:
    return None if isinstance(node.op, _Unlinked) else _Unlinked(node.op.module)(*node.inputs)


class _View(OwnOp):
    """One input within a flat vector. From the given place, the layout has its bounds and shape."""

    __props__ = ("kind",)
    view_map = {0: [0]}  # noqa: RUF012

    def __init__(self, kind: Any) -> None:
        self.kind = kind

    def make_node(self, *inputs: Any) -> Any:
        return Apply(self, inputs, [self.kind()])

    def perform(self, node: Any, inputs: list[Any], outputs: list[Any]) -> None:
        first, last, *shape = inputs[1][inputs[2] :][: 2 + self.kind.ndim].view(np.int64)
        outputs[0][0] = inputs[0][first:last].view(self.kind.dtype).reshape(shape)


@register_funcify_default_op_cache_key(_View)
def _compile_view(op: _View, **kwargs: Any) -> Any:
    rank, dtype = op.kind.ndim, np.dtype(op.kind.dtype).type

    @numba_njit
    def view(flat: Any, layout: Any, at: Any) -> Any:
        own = layout[at.item() :].view(np.int64)
        return flat[own[0] : own[1]].view(dtype).reshape(to_fixed_tuple(own[2:], rank))

    return view
