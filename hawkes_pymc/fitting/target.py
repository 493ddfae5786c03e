"""A PyMC model as a function of one flat, unconstrained vector.

Building and compiling cost seconds and sampling often less, so a target is made once for each
model structure, and later fits only swap its data.
"""

import dataclasses
import threading
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
import nutpie
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph import graph_replace, rewrite_graph, vectorize_graph

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.events.events import Events
from hawkes_pymc.parts.protocol import Process

#: Above this many dimensions, whitening is by scale alone.
DENSE_UP_TO = 600

_TARGETS: dict[Hashable, "Target"] = {}
_LOCK = threading.RLock()


@contextmanager
def target_for(model: Process, events: Events) -> Iterator["Target"]:
    """The model's target with these data, for one thread at a time."""
    graph = model.graph(events)
    with _LOCK:
        if graph.structure not in _TARGETS:
            _TARGETS[graph.structure] = Target(model.build(events))
        target = _TARGETS[graph.structure]
        target.set_data(graph.data)
        yield target


def _interpreted(inputs: list[Any], outputs: Any) -> Any:
    """A function that needs no compile. The likelihood inside it still runs in Numba."""
    mode = pytensor.compile.mode.Mode(linker="py", optimizer="fast_compile")
    return pytensor.function(inputs, outputs, mode=mode, on_unused_input="ignore")


class Target:
    """Search runs on the interpreted graph, and NUTS on the compiled one."""

    def __init__(self, model: Any) -> None:
        self.model = model
        self.names = [variable.name for variable in model.free_RVs]
        self.shapes = [variable.type.shape for variable in model.free_RVs]
        self.edges = np.cumsum([0, *(int(np.prod(shape)) for shape in self.shapes)])
        self.size = int(self.edges[-1])
        self.dense = self.size <= DENSE_UP_TO
        self._x = pt.tensor("x", shape=(self.size,), dtype="float64")
        self._data: dict[str, Any] = {}
        self._objectives: dict[str, Any] = {}

    def set_data(self, data: dict[str, Any]) -> None:
        """Swap in the values of the `pm.Data`."""
        self._data = data
        for name, value in data.items():
            self.model[name].set_value(np.asarray(value, np.float64), borrow=True)

    def _at(self, graphs: list[Any], x: Any) -> list[Any]:
        """The graphs, with slices of `x` in place of the model's value variables."""
        pieces = zip(self.model.value_vars, self.edges, self.edges[1:], self.shapes, strict=False)
        swaps = {v: x[a:b].reshape(shape) if shape else x[a] for v, a, b, shape in pieces}
        return graph_replace(graphs, swaps, strict=False)

    def _log_density(self, terms: list[Any], jacobian: bool) -> Any:
        density = self.model.logp(vars=terms, jacobian=jacobian)
        return rewrite_graph(density, include=["canonicalize", "local_remove_check_parameter"])

    def objective(self, method: str) -> Any:
        """A function from `x` to the log density that `method` works on, and its gradient."""
        cache = self._objectives
        if method not in cache:
            data = [*self.model.observed_RVs, *self.model.potentials]
            terms = data if method == "mle" else [*self.model.free_RVs, *data]
            (density,) = self._at([self._log_density(terms, jacobian=method == "nuts")], self._x)
            cache[method] = _interpreted([self._x], [density, pt.grad(density, self._x)])
        return cache[method]

    @cached_property
    def _constrain(self) -> Any:
        many = pt.tensor("many", shape=(None, self.size), dtype="float64")
        values = self._at(self.model.replace_rvs_by_values(self.model.free_RVs), self._x)
        return _interpreted([many], vectorize_graph(values, {self._x: many}))

    def constrain(self, points: Floats) -> Draw:
        """The sampled variables at these points, with the leading axes kept."""
        values = self._constrain(points.reshape(-1, self.size))
        named = zip(self.names, values, self.shapes, strict=True)
        return {name: value.reshape(points.shape[:-1] + shape) for name, value, shape in named}

    @cached_property
    def _unconstrain(self) -> Any:
        inputs, pieces = [variable.type() for variable in self.model.free_RVs], []
        for variable, value in zip(self.model.free_RVs, inputs, strict=True):
            transform = self.model.rvs_to_transforms[variable]
            pieces.append(transform.forward(value, *variable.owner.inputs) if transform else value)
        return _interpreted(inputs, pt.concatenate([piece.ravel() for piece in pieces]))

    def unconstrain(self, draw: Draw) -> Floats:
        """The point at which the sampled variables have these values."""
        named = zip(self.names, self.shapes, strict=True)
        return self._unconstrain(*(np.full(shape, draw[name], float) for name, shape in named))

    @cached_property
    def _compiled(self) -> Any:
        density = self._log_density(self.model.basic_RVs + self.model.potentials, jacobian=True)
        shape = (self.size, self.size) if self.dense else (self.size,)
        centre = pytensor.shared(np.zeros(self.size), "whitening_centre", shape=(self.size,))
        root = pytensor.shared(np.ones(shape), "whitening_root", shape=shape)
        with pm.Model(model=None) as whitened:
            z = pm.Flat("z", shape=self.size)
            x = centre + ((root * z).sum(axis=1) if self.dense else root * z)
            pm.Potential("density", self._at([density], x)[0])
        # nutpie's own helper functions would otherwise go through a C compiler on PyMC 5.
        with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
            return nutpie.compile_pymc_model(whitened, jitter_rvs=set())

    def compile(self) -> None:
        """Pay for the compile now, if it is still due."""
        _ = self._compiled

    def sampler(self, centre: Floats, root: Floats, start: Any) -> Any:
        """nutpie's model in `z`, where `x = centre + root @ z`. `start` maps a seed to a `z`."""
        compiled = self._compiled
        used = {variable.name for variable in compiled.logp_func.get_shared()}
        data = self._data | {"whitening_centre": centre, "whitening_root": root}
        compiled = compiled.with_data(**{key: data[key] for key in used})
        return dataclasses.replace(compiled, initial_point_func=start)
