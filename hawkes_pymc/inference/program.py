"""A density's graph, less all that only the data decide, so that one compile serves any data."""

from hashlib import sha256
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.op import HasInnerGraph
from pytensor.graph.traversal import toposort
from pytensor.tensor.random.type import RandomType
from pytensor.tensor.shape import Shape, Shape_i

from hawkes_pymc.arrays import Floats
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.ops.graphs import evaluate
from hawkes_pymc.ops.likelihood import LogLikelihood
from hawkes_pymc.ops.python import InPython

#: These numbers stay in a graph, since PyTensor simplifies with them.
_SIMPLE = (0.0, 1.0, -1.0, 2.0, -2.0, 0.5, -0.5, np.inf, -np.inf)
_LIBRARIES = ("pytensor", "pymc", "hawkes_pymc")


def loose_shape(x: Any) -> tuple[int | None, ...]:
    """Give as much of an input's shape as a compile depends on."""
    return tuple(1 if size == 1 else None for size in x.type.shape)


def stored_as(x: Any) -> str:
    """Give the type of an input's numbers in a flat vector."""
    return "float64" if x.dtype.startswith("float") else "int64"


class Program:
    """This splits a scalar's graph into its inputs, and the work that depends on free variables.

    Attributes
    ----------
    variables : list
        The free variables and any fixed parameters, so that one compile serves both.
    constants : dict
        The value of each largest part of the graph that depends on none of those, and of each input
        that is `held`, which may change from one call to the next.
    key : str
        A hash of the rest, which is the same in every process.
    is_lasting : bool
        False if the graph has a user's own Op, whose code the key cannot see.
    modules : list of str
        The likelihoods that it calls.
    """

    def __init__(self, density: Any, free: list[Any], held: dict[Any, Floats]) -> None:
        self.density = density
        nodes = list(toposort([density], blockers=free))
        roots = dict.fromkeys(x for node in nodes for x in node.inputs if x.owner is None)
        fixed = [x for x in roots if hasattr(x.tag, "setting")]
        varying, random = {*free, *fixed, *held}, set[Any]()
        simple = set(filter(_is_simple, roots)) - varying
        for node in nodes:
            if varying.intersection(node.inputs):
                varying.update(node.outputs)
            elif simple.issuperset(node.inputs):
                simple.update(node.outputs)
            is_random = any(x in random or isinstance(x.type, RandomType) for x in node.inputs)
            random.update(
                node.outputs if is_random and not isinstance(node.op, Shape | Shape_i) else ()
            )
        if density in random:
            raise InputError(
                "The density holds a `dist` that is no variable of the model. Name it."
            )
        kept = varying | simple
        known = {x for node in nodes for x in (*node.inputs, *node.outputs) if x not in kept}
        known = {x for x in known if isinstance(x.type, pt.TensorType)}
        nodes = list(toposort([density], blockers=[*free, *known]))
        used = dict.fromkeys(x for node in nodes for x in node.inputs)

        self.variables = [x for x in used if x.owner is None and x in varying and x not in held]
        self.variables += [x for x in free if x not in used]
        constants = [x for x in used if x in known]
        self.constants = dict(zip(constants, evaluate(constants), strict=True))
        self.constants |= {x: held[x] for x in used if x in held}
        self.modules = sorted({x.op.module for x in nodes if isinstance(x.op, LogLikelihood)})
        self.is_lasting = True
        kinds = [(x.dtype, loose_shape(x)) for x in self.inputs]
        text = repr((len(self.variables), kinds, self._outline(self.inputs, nodes, [density])))
        self.key = sha256(text.encode()).hexdigest()

    @property
    def inputs(self) -> list[Any]:
        """These are the variables, and then the constants."""
        return [*self.variables, *self.constants]

    def _outline(self, inputs: list[Any], nodes: Any, outputs: list[Any]) -> list[Any]:
        """Describe each node by its Op and the places of its inputs."""
        places, found = {x: i for i, x in enumerate(inputs)}, []

        def named(x: Any) -> Any:
            if x in places:
                return places[x]
            is_array = isinstance(x.data, np.ndarray)
            return str(x.type), x.data.tobytes() if is_array else repr(x.data)

        for node in nodes:
            axes = [getattr(x.type, "broadcastable", None) for x in node.outputs]
            found.append((self._described(node.op), list(map(named, node.inputs)), axes))
            places |= {x: len(places) + i for i, x in enumerate(node.outputs)}
        return [found, list(map(named, outputs))]

    def _described(self, op: Any) -> Any:
        if isinstance(op, InPython):
            raise NotSupported(
                'A variable has no gradient here. Sample this model with method="gibbs".'
            )
        core = getattr(op, "core_op", None) or getattr(op, "scalar_op", None)
        found: list[Any] = [
            type(op).__module__,
            type(op).__qualname__,
            str(op),
            core and self._described(core),
        ]
        if isinstance(op, HasInnerGraph):
            ins, outs = list(op.inner_inputs), list(op.inner_outputs)
            found += [repr(getattr(op, "info", "")), [str(x.type) for x in ins]]
            return [*found, self._outline(ins, toposort(outs), outs)]
        found += [str(getattr(op, name)) for name in getattr(op, "__props__", ()) if not core]
        is_theirs = found[0].partition(".")[0] not in _LIBRARIES or "FromFunction" in found[1]
        if is_theirs:  # the caller's cache keeps the Op alive, so its address stays its own
            self.is_lasting, found = False, [*found, id(op)]
        return found

    def completed(self, values: dict[Any, Floats]) -> dict[Any, Floats]:
        """Give every input, from some values of the free variables."""
        return {
            x: values[x] if x in values else evaluate([x])[0] for x in self.variables
        } | self.constants

    def flattened(self, values: dict[Any, Floats]) -> tuple[Floats, list[Floats], dict[Any, int]]:
        """Lay the inputs out, given all their values.

        Returns the flat variables; the pieces of the flat constants, the first of which says where
        every input lies; and where each variable begins.
        """
        arrays = [values[x] for x in self.variables]
        constants = [np.asarray(values[x], stored_as(x)) for x in self.constants]
        layout, size = [], sum(2 + x.ndim for x in self.inputs)
        for first, group in ((0, arrays), (size, constants)):
            for array in group:
                layout += [first, first := first + np.size(array), *np.shape(array)]
        firsts = np.cumsum([0, *map(np.size, arrays)]).tolist()
        pieces = [x.view(np.float64) for x in (np.array(layout, np.int64), *constants)]
        flat = np.concatenate([(), *arrays], axis=None, dtype=np.float64)
        return flat, pieces, dict(zip(self.variables, firsts, strict=False))


def _is_simple(x: Any) -> bool:
    """Say whether a constant belongs to the graph, as a shape or an exponent does."""
    if not isinstance(x, pt.TensorConstant):
        return not hasattr(x, "get_value")
    if x.dtype.startswith("float"):
        return x.data.size == 0 or (x.data.size == 1 and x.data.item() in _SIMPLE)
    return x.data.size <= 4
