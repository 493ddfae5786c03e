"""Ops that call NumPy code, for work that is done seldom or that costs far more than a call."""

import warnings
from collections.abc import Callable
from typing import Any
from weakref import WeakValueDictionary

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_undefined
from pytensor.graph.basic import Apply
from pytensor.graph.rewriting.basic import node_rewriter
from pytensor.link.numba.dispatch.basic import get_numba_type, numba_funcify, numba_njit
from pytensor.raise_op import Assert
from pytensor.tensor.math import Sum
from pytensor.tensor.rewriting.basic import register_canonicalize, register_specialize

from hawkes_pymc.arrays import Floats
from hawkes_pymc.compat import versioned_op
from hawkes_pymc.ops.likelihood import OwnOp, WeightedGradient

warnings.filterwarnings("ignore", "Numba will use object mode to run hawkes")
#: The nodes that machine code calls back, by their `id`.
_NODES: WeakValueDictionary[int, Any] = WeakValueDictionary()


def _are_equal(a: Floats, b: Floats) -> bool:
    return a is b or np.array_equal(a, b) or np.array_equal(a, b, equal_nan=True)  # fastest first


class Remembered:
    """A function of arrays that keeps its latest result."""

    def __init__(self, function: Callable[..., Any], latest: Any = ((), None)) -> None:
        self.function, self.latest = function, latest

    def __call__(self, *arrays: Floats) -> Any:
        known, found = self.latest
        if not (known and all(map(_are_equal, known, arrays))):
            found = self.function(*arrays)
            self.latest = tuple(map(np.array, arrays)), found
        return found


@versioned_op
class InPython(OwnOp):
    """A function with a result for each of these static shapes, and no gradient."""

    #: The input that has a gradient, in a subclass.
    smooth_in = -1

    def __init__(self, function: Callable[..., Any], *shapes: tuple[int | None, ...]) -> None:
        self.function, self.shapes = function, shapes

    def make_node(self, *values: Any) -> Any:
        outputs = [pt.tensor(dtype="float64", shape=shape) for shape in self.shapes]
        return Apply(self, list(map(pt.as_tensor_variable, values)), outputs)

    def perform(self, node: Any, inputs: list[Any], outputs: list[Any]) -> None:
        found = self.function(*inputs)
        for output, value in zip(outputs, found if len(outputs) > 1 else [found], strict=True):
            output[0] = np.array(value, np.float64)  # a copy, since PyTensor may overwrite it

    def connection_pattern(self, node: Any) -> list[list[bool]]:
        return [[i == self.smooth_in] * len(self.shapes) for i in range(len(node.inputs))]

    def slope(self, inputs: list[Any], cotangent: Any) -> Any:
        """Give the gradient in the input `smooth_in`."""

    def pullback(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        found = [DisconnectedType()() for _ in inputs]
        if self.smooth_in >= 0:
            found[self.smooth_in] = self.slope(inputs, cotangents[0])
        return found


def _perform(key: int, inputs: tuple[Floats, ...]) -> Any:
    node = _NODES[key]
    cells = [[None] for _ in node.outputs]
    node.op.perform(node, inputs, cells)
    return tuple(cell[0] for cell in cells) if len(cells) > 1 else cells[0][0]


@numba_funcify.register(InPython)
def _compile(op: InPython, node: Any, **kwargs: Any) -> Any:
    """PyTensor's own fallback holds a pickle of the Op and its data, which every call copies."""
    kinds, key = [get_numba_type(x.type) for x in node.outputs], id(node)
    kind = numba.types.Tuple(kinds) if len(kinds) > 1 else kinds[0]

    @numba_njit
    def run(*inputs: Any) -> Any:
        with numba.objmode(found=kind):
            found = _perform(key, inputs)
        return found

    _NODES[key] = run.node = node
    return run


@versioned_op
class Tables(InPython):
    """What a likelihood needs of the data, from a table and then any latent times.

    The likelihood jumps as such a time passes an event, so it has no gradient in one.
    """

    def __init__(self, function: Callable[..., Any], *shapes: tuple[int | None, ...]) -> None:
        super().__init__(function, *shapes)
        # PyTensor never overwrites a view of the data, so the results need no copy.
        self.view_map = {i: [0] for i in range(len(shapes))}

    def perform(self, node: Any, inputs: list[Any], outputs: list[Any]) -> None:
        for output, value in zip(outputs, self.function(*inputs), strict=True):
            output[0] = value

    def connection_pattern(self, node: Any) -> list[list[bool]]:
        return [[i > 0] * len(self.shapes) for i in range(len(node.inputs))]

    def pullback(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        return [DisconnectedType()(), *(grad_undefined(self, 1, x) for x in inputs[1:])]


class Smooth(InPython):
    """Its gradient in the first input is taken by central differences.

    That input is a short vector, which begins with a code or a count that has no gradient.
    """

    smooth_in = 0

    def slope(self, inputs: list[Any], cotangent: Any) -> Any:
        return InPython(self._differences, inputs[0].type.shape)(cotangent, *inputs)

    def _differences(self, cotangent: Floats, x: Floats, *others: Floats) -> Floats:
        found = np.zeros(len(x))
        for i in range(1, len(x)):
            step = 1e-6 * (x[i] or 1.0) * (np.arange(len(x)) == i)
            rise = self.function(x + step, *others) - self.function(x - step, *others)
            found[i] = np.sum(cotangent * rise) / (2 * step[i])
        return np.where(np.isfinite(found), found, 0.0)


class Terms(InPython):
    """The pointwise terms of a log-likelihood. A rewrite puts the first input in their sum's place.

    The inputs are that sum, the likelihood's flat parameters and timeline, and then those of the
    function. Unequal weights on the terms have a gradient only if the `module` is given.
    """

    def __init__(self, function: Callable[..., Any], rank: int, module: str | None) -> None:
        super().__init__(function, (None,) * rank)
        self.module, self.smooth_in = module, int(module is not None)

    def slope(self, inputs: list[Any], cotangent: Any) -> Any:
        if self.module is not None:
            return WeightedGradient(self.module)(inputs[1], inputs[2], cotangent)
        refusal = Assert("With these parts, the terms have a gradient only if all weigh the same.")
        return refusal(cotangent.max(), pt.eq(cotangent.max(), cotangent.min()))


@register_specialize
@register_canonicalize
@node_rewriter([Sum])
def fuse_sum_of_terms(fgraph: Any, node: Any) -> list[Any] | None:
    """This runs before PyMC or nutpie differentiates, so that NUTS calls one compiled node."""
    terms = node.inputs[0].owner
    if terms is None or not isinstance(terms.op, Terms) or node.outputs[0].ndim:
        return None
    return [terms.inputs[0].astype(node.outputs[0].dtype)]
