"""A model and its data as a log density on one flat, unconstrained vector."""

import ctypes
from collections.abc import Callable

import numpy as np

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.core.numerics import priors, whitened
from hawkes_pymc.events.events import Events
from hawkes_pymc.fitting.machine_code import log_posterior
from hawkes_pymc.parts.definition import Definition
from hawkes_pymc.parts.priors import Prior

#: Above this many dimensions, whitening is by scale alone.
DENSE_UP_TO = 600


class Target:
    """The same density as `model.build(events)`, up to a constant, with the same transforms."""

    def __init__(self, model: Definition, events: Events, progressbar: bool = False) -> None:
        graph = model.graph(events)
        self.function = log_posterior(model, graph, progressbar)
        noises = model.noises(events)
        self._priors = model.priors | {
            name: Prior.of("Normal", np.zeros(length), 1.0) for name, length in noises.items()
        }
        self._inputs = graph.flat(graph.variables), graph.flat(graph.constants), graph.timeline
        self.constants, places = graph.constants, graph.places(graph.variables)
        self._slots = np.concatenate([np.r_[places[name]] for name in self._priors])
        self._table = np.hstack([prior.table() for prior in self._priors.values()])
        self.size = len(self._slots)
        #: The parameters come first, and then the noises.
        self.n_parameters = self.size - sum(noises.values())
        self.dense = self.size <= DENSE_UP_TO and model.has_modes

    def packed(self, centre: Floats, root: Floats, method: str = "nuts") -> Floats:
        """The data of `function`. "map" leaves the Jacobian out, and "mle" the priors too."""
        inputs = (self._table, self._slots, self._inputs, centre, root)
        return whitened.pack(*inputs, with_prior=method != "mle", with_jacobian=method == "nuts")

    def objective(self, method: str) -> Callable[[Floats], tuple[float, Floats]]:
        """The log density and its gradient; -inf and zeros wherever either is not finite."""
        data = self.packed(np.zeros(self.size), np.ones(self.size), method)
        work = np.empty(2 * self.size + 1)
        x, gradient, value = np.split(work, [self.size, 2 * self.size])
        pointers = [a.ctypes.data_as(ctypes.POINTER(ctypes.c_double)) for a in (x, gradient, value)]

        def evaluate(point: Floats) -> tuple[float, Floats]:
            x[:] = point
            if self.function.ctypes(self.size, *pointers, data.ctypes.data):
                return -np.inf, np.zeros(self.size)
            return float(value[0]), gradient.copy()

        return evaluate

    def constrain(self, points: Floats) -> Draw:
        """The sampled variables at these points, with the leading axes kept."""
        n, lead = self.n_parameters, points.shape[:-1]
        flat = priors.constrain(np.array(points[..., :n]).reshape(-1, n), self._table[:, :n].copy())
        edges = np.cumsum([0, *(prior.constants[0].size for prior in self._priors.values())])
        return {
            name: flat[:, a:b].reshape(lead + prior.shape) if a < n else points[..., a:b]
            for (name, prior), a, b in zip(self._priors.items(), edges, edges[1:], strict=False)
        }

    def unconstrain(self, draw: Draw) -> Floats:
        """The point with these values, or with the prior's median where it rules them out.
        Noises that are left out are 0."""
        pieces = [prior.admitted(draw.get(name, 0.0)) for name, prior in self._priors.items()]
        return priors.unconstrain(np.concatenate(pieces, axis=None), self._table)
