"""Run and rebuild small PyTensor graphs, for which a compile would cost more than it saves."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.compile import SharedVariable
from pytensor.graph import vectorize_graph
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import toposort
from pytensor.tensor.random.type import RandomType

from hawkes_pymc.errors import InputError
from hawkes_pymc.limits import MAX_CELLS

#: `by_draw` works on about this many numbers at a time.
_CELLS = 200_000


def evaluate(
    outputs: list[Variable], given: dict[Variable, Any] | None = None, seed: Any = 0
) -> list[Any]:
    """Give the outputs' values. A random variable that is not `given` is drawn."""
    storage: dict[Variable, list[Any]] = {
        x: [np.asarray(value, x.dtype)] for x, value in (given or {}).items()
    }

    def held(x: Variable) -> list[Any]:
        if x not in storage and isinstance(x.type, RandomType):
            storage[x] = [np.random.default_rng(np.random.default_rng(rng).integers(2**63))]
        elif x not in storage:
            storage[x] = [x.get_value(borrow=True) if isinstance(x, SharedVariable) else x.data]
        return storage[x]

    rng = np.random.default_rng(seed)
    for node in toposort(outputs, blockers=list(storage)):
        cells = {x: held(x) for x in node.inputs} | {x: [None] for x in node.outputs}
        with np.errstate(all="ignore"):
            node.op.make_thunk(node, cells, {x: [True] for x in cells}, [], impl="py")()
        storage |= {x: cells[x] for x in node.outputs if x not in storage}
    return [held(x)[0] for x in outputs]


def by_draw(outputs: list[Variable], draws: dict[Variable, Any]) -> list[Any]:
    """Do as `evaluate` does for each of some draws, which lie along the arrays' first axis."""
    batches = {x: pt.tensor(dtype=x.dtype, shape=(None, *x.type.shape)) for x in draws}
    batched, count = vectorize_graph(outputs, batches), len(next(iter(draws.values())))
    found = [np.empty(0)] * len(outputs)
    first, size = 0, 1
    while first < count:
        own = slice(first, first + size)
        values = evaluate(batched, {batches[x]: array[own] for x, array in draws.items()})
        for i, (output, value) in enumerate(zip(outputs, values, strict=True)):
            if not first:
                if count * np.prod(value.shape[value.ndim - output.ndim :]) > MAX_CELLS:
                    raise InputError(
                        f"{output.name or 'A parameter'} has too many values to hold for every "
                        "draw. Take fewer, as with `idata.isel(draw=slice(None, None, 10))`."
                    )
                found[i] = np.empty((count, *value.shape[value.ndim - output.ndim :]), value.dtype)
            found[i][own] = value
        first, size = own.stop, 1 + _CELLS // (1 + sum(x[0].size for x in found))
    return found


def shape_of(x: Variable) -> tuple[int, ...]:
    """Give a tensor's shape, as the model's data now make it."""
    if None not in x.type.shape:
        return x.type.shape
    return tuple(x.shape.eval(mode="FAST_COMPILE").tolist())


def rebuilt(outputs: list[Variable], swaps: dict[Variable, Variable]) -> list[Variable]:
    """Give the outputs with some ancestors swapped, and add all that was rebuilt to `swaps`.

    A swap may have another static shape. Any axis that broadcast still does.
    """
    for node in list(toposort(outputs, blockers=list(swaps))):
        if any(x in swaps for x in node.inputs):
            made = node.op.make_node(*(swaps.get(x, x) for x in node.inputs)).outputs
            for old, new in zip(node.outputs, made, strict=True):
                axes = np.flatnonzero(getattr(old.type, "broadcastable", ())).tolist()
                swaps.setdefault(old, pt.specify_broadcastable(new, *axes) if axes else new)
    return [swaps.get(x, x) for x in outputs]
