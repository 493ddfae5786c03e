"""A model's likelihood as one Numba function, which `fit` samples with no `pm.Model` around it."""

import warnings
from typing import Any

import pytensor
import pytensor.tensor as pt
from pytensor.graph import graph_replace, rewrite_graph

from hawkes_pymc.arrays import Draw
from hawkes_pymc.ops.likelihood import log_likelihood
from hawkes_pymc.parts.definition import Definition
from hawkes_pymc.parts.protocol import Graph


def log_density(model: Definition, values: Draw) -> Any:
    """Give the density of the data, times that of the noises over a standard normal one."""
    values = values | model.link(values, pt)
    latents, density = model.from_noises(values, pt)
    values |= latents
    density += model.mark_density(values) + model.log_factors(values)
    return log_likelihood(*model.likelihood(values)) + density


def compile_likelihood(model: Definition, graph: Graph) -> Any:
    """Compile `log_density` as a function of the `flat` variables and constants, and a timeline.

    It also gives the gradient in the variables.
    """
    with pytensor.config.change_flags(floatX="float64"), warnings.catch_warnings():
        # Neither bears on this graph, which Numba compiles.
        warnings.filterwarnings("ignore", "Loop fusion failed|PyTensor could not link to a BLAS")
        shapes, timeline = graph.shapes, pt.dmatrix("timeline")
        values = {name: pt.tensor(name, shape=shape) for name, shape in shapes.items()}
        density = log_density(model, values | {"timeline": timeline})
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
        return pytensor.function(
            [*flats, timeline], outputs, mode="NUMBA", on_unused_input="ignore"
        ).vm.jit_fn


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
