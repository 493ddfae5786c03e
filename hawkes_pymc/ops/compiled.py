"""A model's likelihood as one Numba function, which `fit` samples with no `pm.Model` around it."""

import warnings
from hashlib import sha256
from types import SimpleNamespace
from typing import Any

import pytensor
import pytensor.tensor as pt
from pytensor.graph import Apply, FunctionGraph, graph_replace, rewrite_graph
from pytensor.graph.rewriting.basic import in2out, node_rewriter
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key
from pytensor.tensor.basic import Split

from hawkes_pymc.arrays import Draw
from hawkes_pymc.core.linking import by_symbol
from hawkes_pymc.ops.likelihood import LogLikelihood, OwnOp, vector
from hawkes_pymc.parts.definition import Definition
from hawkes_pymc.parts.protocol import Graph


class _Unlinked(LogLikelihood):
    """It calls the likelihood by its symbol, and so runs only under Numba."""

    def function(self, core: Any) -> Any:
        return super().function(SimpleNamespace(value_and_gradient=by_symbol(self.module)))


def log_density(model: Definition, values: Draw) -> tuple[Any, str]:
    """Give the density of the data, times that of the noises over a standard normal one.

    Also returns the name of the likelihood's module.
    """
    values = values | model.link(values, pt)
    latents, density = model.from_noises(values, pt)
    values |= latents
    density += model.mark_density(values) + model.log_factors(values)
    module, pieces, timeline = model.likelihood(values)
    return _Unlinked(module)(vector(pieces), timeline)[0] + density, module


def _inputs(graph: Graph) -> Draw:
    values = {name: pt.tensor(name, shape=x, dtype="float64") for name, x in graph.shapes.items()}
    return values | {"timeline": pt.dmatrix("timeline")}


def fingerprint(model: Definition, graph: Graph) -> str:
    """Give a hash of the density's graph, which is the same in every process."""
    with pytensor.config.change_flags(floatX="float64"):
        density = log_density(model, _inputs(graph))[0]
    digest = sha256(pytensor.dprint(density, file="str", print_type=True).encode())
    # That text cuts long constants short.
    for node in FunctionGraph(outputs=[density], clone=False).toposort():
        for constant in (x for x in node.inputs if isinstance(x, pt.TensorConstant)):
            digest.update(constant.data.tobytes())
    return digest.hexdigest()


def compile_likelihood(model: Definition, graph: Graph) -> tuple[Any, str]:
    """Compile `log_density` as a function of the `flat` variables and constants, and a timeline.

    It also gives the gradient in the variables. Beside it comes the module that it calls.
    """
    with pytensor.config.change_flags(floatX="float64"), warnings.catch_warnings():
        # Neither bears on this graph, which Numba compiles.
        warnings.filterwarnings("ignore", "Loop fusion failed|PyTensor could not link to a BLAS")
        density, module = log_density(model, values := _inputs(graph))
        density = rewrite_graph(density, include=["canonicalize"], clone=False)
        free = [values[name] for name in graph.places(graph.variables)]
        gradients = pt.grad(density, free, disconnected_inputs="ignore")

        flats = [pt.dvector("variables"), pt.dvector("constants")]
        pieces = _pieces(graph, graph.variables, flats[0]) | _pieces(
            graph, graph.constants, flats[1]
        )
        swaps = {values[name]: piece for name, piece in pieces.items()}
        outputs = [density, pt.concatenate([gradient.ravel() for gradient in gradients])]
        outputs = graph_replace(outputs, swaps, strict=False)
        function = pytensor.function(
            [*flats, values["timeline"]],
            _without_splits(outputs),
            mode="NUMBA",
            on_unused_input="ignore",
        )
        return function.vm.jit_fn, module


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
    whole, sizes, edge, found = node.inputs[0], node.inputs[-1], pt.constant(0, dtype="int64"), []
    for i, out in enumerate(node.outputs if whole.ndim == 1 else ()):
        found.append(_Slice(out.type.shape)(whole, edge, edge := edge + sizes[i]))
    return found or None


def _without_splits(outputs: list[Any]) -> Any:
    """Take slices in the place of `Split`, whose error message alone takes seconds to compile."""
    return rewrite_graph(outputs, include=[], custom_rewrite=in2out(_as_slices), clone=False)


def _pieces(graph: Graph, inputs: Draw, flat: Any) -> Draw:
    """Undo `Graph.flat`."""
    found, edge = {}, -2 * sum(name in graph.ragged for name in inputs)
    for name, place in graph.places(inputs).items():
        if name in graph.ragged:
            first, last = (flat[at].astype("int64") for at in (edge, edge + 1))
            found[name], edge = flat[first:last], edge + 2
        else:
            shape = graph.shapes[name]
            found[name] = flat[place].reshape(shape) if shape else flat[place.start]
    return found
