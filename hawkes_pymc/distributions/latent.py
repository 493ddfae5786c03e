"""The distributions of latent variables: paths, hidden shocks and parents."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from pytensor.graph import ancestors

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.core.numerics import path_noise
from hawkes_pymc.data.shocks import padded_shocks
from hawkes_pymc.distributions.observed import DataDist, observed_dist
from hawkes_pymc.distributions.variable import Dist, Named
from hawkes_pymc.errors import NotSupported
from hawkes_pymc.ops.graphs import evaluate
from hawkes_pymc.ops.likelihood import NoiseMap, as_float64, vector
from hawkes_pymc.ops.python import InPython
from hawkes_pymc.parts.jumps import Independent, log_density_of_path
from hawkes_pymc.simulate.contagion import draw_shocks


@dataclass(eq=False)
class PathDist(Dist):
    """A positive path. Its inputs are those of the data's distribution that describe it."""

    title: str
    shape: tuple[int]
    data: DataDist
    name: str
    names: tuple[str, ...] = ()

    def described(self, *inputs: Any) -> tuple[Any, Any, Any]:
        """Give the parameters and the context of `path_noise` as tensors, and the points' order."""
        # The process describes all its paths at once, and this one ignores what the others need.
        process, own = self.data.process, dict(zip(self.names, inputs, strict=False))
        ones = {name: np.ones(x.shape) for name, x in process.settings.items()}
        values = self.data.tensors(ones | process.fixed | own, inputs[-1])
        path = process.paths(values, self.data.data)[self.name]
        order = None if path.order is None else path.order.astype("int64")
        return vector(path.parameters), as_float64(path.context), order

    def random(self, rng: np.random.Generator, *inputs: Any) -> Floats:
        (n,), (*described, order) = self.shape, self.described(*map(as_float64, inputs))
        parameters, context, order = evaluate(
            [*described, pt.arange(n) if order is None else order]
        )
        unseen = np.append(context[: 2 * n], np.zeros(n))
        return path_noise.forward(parameters[:5], rng.normal(size=n), unseen)[0][order.argsort()]

    def logp(self, value: Any, *inputs: Any) -> Any:
        parameters, context, order = self.described(*inputs)
        return log_density_of_path([parameters[i] for i in range(4)], context, order, value, pt)

    def from_noise(self, noise: Any, *inputs: Any) -> tuple[Any, Any]:
        """Give the path, and the log of the noise's density over a standard normal one."""
        parameters, context, order = self.described(*inputs)
        path, density, _ = NoiseMap(path_noise.__name__)(parameters, noise, context)
        return path if order is None else path[pt.argsort(order)], density

    def support_point(self, *inputs: Any) -> Any:
        return self.from_noise(pt.zeros(self.shape), *inputs)[0]


class Whitening(Transform):
    """Lets NUTS move a path by the noise of `path_noise`, which is nearly standard normal."""

    name, ndim_supp = "noise", 1

    def __init__(self, dist: PathDist) -> None:
        self.dist = dist

    def forward(self, value: Any, *inputs: Any) -> Any:
        parameters, context, order = self.dist.described(*inputs[2:])
        inverse = InPython(lambda *x: path_noise.inverse(*map(np.array, x)), self.dist.shape)
        return inverse(parameters, value if order is None else value[order], context)

    def backward(self, value: Any, *inputs: Any) -> Any:
        return pt.specify_shape(self.dist.from_noise(value, *inputs[2:])[0], self.dist.shape)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        # PyTensor cancels the last term against the path's own density.
        own = self.dist.total(self.backward(value, *inputs), *inputs[2:])
        density = self.dist.from_noise(value, *inputs[2:])[1]
        return density + pm.logp(pm.Normal.dist(), value).sum() - own


def add_paths(data: DataDist, inputs: Draw, values: Draw, table: Any) -> Draw:
    """Add the process's latent paths to the open model. `values` are the `tensors` of `inputs`."""
    found = {}
    for name, path in data.process.paths(values, data.data).items():
        causes = set(ancestors([vector(path.parameters)], blockers=[*inputs.values()]))
        own = {key: x for key, x in inputs.items() if x in causes}
        dist = PathDist(path.title, (path.length,), data, name, tuple(own))
        found[name] = Named(name, dist(*own.values(), table), default_transform=Whitening(dist))
    return found


@dataclass(eq=False)
class ShocksDist(Dist):
    """A Poisson process of shocks, in rows of time, sequence and jump that are padded with NaN.

    The inputs are the rate; the `spans`, which are each sequence's beginning and then its end; and
    the parameters of the jumps' `law`, which has these `own_names`.
    """

    shape: tuple[int, int]
    law: Any
    own_names: tuple[str, ...]
    title = "PoissonProcess"

    def random(self, rng: np.random.Generator, *inputs: Any) -> Floats:
        own = dict(zip(self.own_names, inputs[2:], strict=True))
        law = np.array([self.law.code, *self.law.compiled(own, np)])
        firsts, lasts = inputs[1].reshape(2, -1)
        found: Any = draw_shocks(inputs[0], law, firsts, lasts, rng)
        return padded_shocks(
            np.column_stack([found.times, found.sequences, found.marks]), self.shape[0]
        )

    def logp(self, value: Any, *inputs: Any) -> Any:
        (rate, spans, *law), is_shock = inputs, ~pt.isnan(value[:, 0])
        each, (firsts, lasts) = pt.log(rate + 1e-300), (spans.reshape((2, -1))[i] for i in (0, 1))
        if isinstance(self.law, Independent):
            logs, own = (
                pt.log(pt.where(is_shock, value[:, 2], 1.0)),
                zip(self.own_names, law, strict=True),
            )
            each += self.law.density_of_logs(dict(own), logs, pt) - logs
        return (is_shock * each).sum() - rate * (lasts - firsts).sum()

    def support_point(self, *inputs: Any) -> Any:
        return pt.full(self.shape, np.nan)


def hidden_shocks(name: str, room: int, law: Any, own: Draw, rate: Any, spans: Any) -> Any:
    """Add a variable of `ShocksDist` to the open model, with room for so many shocks."""
    return Named(name, ShocksDist((room, 3), law, tuple(own))(rate, spans, *own.values()))


@dataclass(eq=False)
class ParentsDist(Dist):
    """The parents given the data and the parameters. Its last input is the observed variable.

    `sweep` is any fast sampler of the model, and `factors` names the variables that it knows of.
    """

    data: DataDist
    names: tuple[str, ...] = ()
    sweep: Any = None
    factors: frozenset[str] = frozenset()

    title, dtype = "Parents", "int64"

    def __post_init__(self) -> None:
        data, m = self.data.data, len(self.data.data.type_names)
        self.shape = (len(data), m, m + 1) if self.data.process.is_per_bin else (len(data),)

    def _values(self, inputs: Any) -> Draw:
        """The parameters that are no inputs do not matter, so any value will do for them."""
        process = self.data.process
        ones = {name: np.ones(x.shape) for name, x in process.settings.items()}
        return ones | process.fixed | dict(zip(self.names, inputs, strict=False))

    def random(self, rng: np.random.Generator, *inputs: Any) -> Any:
        return self.data.process.draw_parents(self._values(inputs), self.data.data, rng)

    def logp(self, value: Any, *inputs: Any) -> Any:
        values = self.data.tensors(self._values(inputs), pt.constant(self.data.table))
        return self.data.process.parents_density(values, self.data.data, value)

    def _first(self, *inputs: Any) -> Any:
        return self.random(np.random.default_rng(0), *map(np.array, inputs))

    def support_point(self, *inputs: Any) -> Any:
        return InPython(self._first, self.shape)(*inputs[:-1]).astype(self.dtype)


class Parents:
    """This adds each event's latent parent to the open model, for `hp.steps.gibbs`.

    Its density is that of the parents given the events, so the model's posterior stays as it was.
    Given the parents, many conditionals have a closed form.

    An event's parent is its place among all the events, history included, or -1 for the baseline.
    For counts, a value splits each bin's count among the source types, and last the baseline.

    Parameters
    ----------
    name : str
        The name of the new variable.
    events : TensorVariable
        An observed variable of one of this package's distributions, whose data are no `pm.Data`.

    Examples
    --------
    >>> import hawkes_pymc as hp
    >>> with pm.Model() as model:
    ...     rate = pm.Gamma("rate", 2, 2)
    ...     events = hp.HawkesProcess("events", rate, 0.5, 2.0, observed=hp.Events([1, 2, 4]))
    ...     parents = hp.Parents("parents", events)
    >>> model.initial_point()["parents"].shape
    (3,)
    """

    def __new__(cls, name: str, events: Any) -> Any:
        data, model = observed_dist(events, "Parents"), pm.modelcontext(None)
        if not data.process.has_parents:
            raise NotSupported("Where events can inhibit, no event has one parent.")
        if not isinstance(events.owner.inputs[-1], pt.TensorConstant):
            raise NotSupported(
                "Parents belong to fixed data. Observe the events with no `pm.Data`."
            )
        unused = {p.name for p in data.process.parameters if not p.in_likelihood}
        inputs = dict(zip(data.names, events.owner.inputs[2:], strict=False))
        inputs = {key: x for key, x in inputs.items() if key not in unused}
        dist, dims = ParentsDist(data, tuple(inputs)), None
        if len(dist.shape) == 1 and "event" not in model.coords:
            model.add_coord(dims := "event", np.arange(len(data.data)))
        return Named(name, dist(*inputs.values(), events), dims=dims)
