"""Kernels: how an event's children are spread over the lag. Each is a density.

Each parameter takes a number, a prior, or nothing for the default. Except for `Exponential`, all
pairs of types share one kernel. In the methods, values go by the model's names, such as
`kernel_shape`.
"""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from hawkes_pymc.arrays import Draw
from hawkes_pymc.errors import InputError
from hawkes_pymc.parts import shares
from hawkes_pymc.parts.parameters import DECAY, Option, Parameter, listed
from hawkes_pymc.parts.part import Part
from hawkes_pymc.parts.priors import Prior

__all__ = ["Exponential", "Gamma", "Geometric", "Histogram"]

_MOST_BINS = 1000
_WEIGHTS = Parameter("weights", "each one's share of the children", "nonnegative", axis="component")


class Kernel(Part):
    """What a model asks of a kernel."""

    def default_priors(self, rate: Prior) -> dict[str, Prior]:
        """Given a log-normal prior for the inverse of a typical lag."""
        raise NotImplementedError

    def start(self, lag: float) -> Draw:
        """Values with about this typical lag."""
        raise NotImplementedError

    def linked(self, values: Draw, xp: Any) -> Draw:
        """The parameters whose prior is on another form."""
        return {}

    def constants(self) -> Draw:
        """The numbers that `pieces` needs beside the parameters."""
        return {}

    def pieces(self, values: Draw) -> list[Any]:
        """The values in the order of the core functions."""
        return [values[f"kernel_{parameter.name}"] for parameter in self.parameters]


class Exponential(Kernel):
    """``decay * exp(-decay * lag)``. `decay` may differ between pairs of types."""

    kind = "exponential"
    parameters = (DECAY,)

    def __init__(self, decay: Any = None) -> None:
        super().__init__(decay=decay)


class Geometric(Kernel):
    """For counts: the share ``(1 - persistence) * persistence**(lag - 1)`` at lags 1, 2, ..."""

    kind = "geometric"
    parameters = (Parameter("persistence", "share that is left after each bin", "nonnegative"),)

    def __init__(self, persistence: Any = None) -> None:
        super().__init__(persistence=persistence)
        if isinstance(self.persistence, np.ndarray) and (self.persistence >= 1).any():
            raise InputError(f"persistence must be below 1, but is {persistence!r}.")

    def default_priors(self, rate: Prior) -> dict[str, Prior]:
        return {"kernel_persistence": Prior.of("Beta", 1.0, 1.0)}

    def start(self, lag: float) -> Draw:
        return {"kernel_persistence": lag / (1 + lag)}


class Gamma(Kernel):
    """The Gamma density, with mean ``shape / rate``. A shape above 1 delays the children.

    For counts, `rate` is per bin. Lags are rounded to the nearest bin, but to 1 at least.
    """

    kind = "gamma"
    parameters = (
        Parameter("shape", "shape of the Gamma kernel"),
        Parameter("rate", "its shape over its mean", "positive", -1),
    )

    def __init__(self, shape: Any = None, rate: Any = None) -> None:
        super().__init__(shape=shape, rate=rate)

    def default_priors(self, rate: Prior) -> dict[str, Prior]:
        centre, width = rate.constants
        return {
            "kernel_shape": Prior.of("LogNormal", np.log(1.5), 0.8),
            "kernel_rate": Prior.of("LogNormal", -centre, width, on="kernel_mean"),
        }

    def start(self, lag: float) -> Draw:
        return {"kernel_shape": 1.2, "kernel_rate": 1.2 / lag, "kernel_mean": lag}

    def linked(self, values: Draw, xp: Any) -> Draw:
        if "kernel_mean" not in values:
            return {}
        return {"kernel_rate": values["kernel_shape"] / values["kernel_mean"]}


class Histogram(Kernel):
    """The share `weights[j]` of the children, spread evenly over ``(edges[j], edges[j + 1]]``.

    Parameters
    ----------
    edges : lags, as numbers or durations. For counts, plain numbers are of bins, so
        ``range(8)`` leaves each of 7 lags free. With `weights` alone, they are 0, 1, 2, ...
    weights : numbers that add up to 1, or ``pm.Dirichlet.dist(...)``. By default, a flat one.
    """

    kind = "histogram"
    parameters = (_WEIGHTS,)
    options = (Option("edges", "the lags between its bins, as in 0,1,2,5", listed),)

    def __init__(self, edges: Any = None, weights: Any = None) -> None:
        weights = shares.accept(weights, _WEIGHTS)
        if edges is None and shares.count(weights):
            edges = range(shares.count(weights) + 1)
        if np.ndim(edges) != 1 or not 2 <= len(edges) <= _MOST_BINS + 1:
            raise InputError(
                f"Histogram needs `edges` (--kernel-edges): 2 to {_MOST_BINS + 1:,} lags."
            )
        self.parameters = (replace(_WEIGHTS, labels=tuple(range(len(edges) - 1))),)
        super().__init__(edges=list(edges), weights=shares.sized(weights, len(edges) - 1))

    def resolved(self, data: Any) -> Self:
        edges = [_lag(edge, data) for edge in self.edges]
        if (np.diff(edges) <= 0).any():
            raise InputError(f"The kernel's edges must rise, but are {self.edges}.")
        is_same = all(type(edge) is float for edge in self.edges)
        return self if is_same else type(self)(edges, self.weights)

    def default_priors(self, rate: Prior) -> dict[str, Prior]:
        return {"kernel_weights": shares.dirichlet(np.ones(len(self.edges) - 1))}

    def start(self, lag: float) -> Draw:
        return shares.even(len(self.edges) - 1)

    def linked(self, values: Draw, xp: Any) -> Draw:
        return shares.linked(values, xp)

    def constants(self) -> Draw:
        return {"kernel_edges": np.array(self.edges)}

    def pieces(self, values: Draw) -> list[Any]:
        return [values["kernel_edges"], values["kernel_weights"]]


def _lag(edge: Any, data: Any) -> float:
    return 0.0 if edge in (0, "0", "0.0") else float(data._duration(edge, "A kernel's edge"))
