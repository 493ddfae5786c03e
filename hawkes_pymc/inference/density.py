"""A `pm.Model` as a compiled log density on one flat, unconstrained vector."""

import ctypes
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.distribution import support_point
from pymc.variational.minibatch_rv import MinibatchRandomVariable
from pytensor.graph import ancestors

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.core.numerics import priors, whitened
from hawkes_pymc.distributions.latent import Whitening
from hawkes_pymc.distributions.observed import EventsDist, MarksDist
from hawkes_pymc.distributions.variable import dist_of
from hawkes_pymc.errors import NotSupported
from hawkes_pymc.inference import drift_noise
from hawkes_pymc.inference.built import Built, at_draws
from hawkes_pymc.inference.machine_code import log_posterior
from hawkes_pymc.inference.program import Program
from hawkes_pymc.ops.graphs import evaluate, rebuilt
from hawkes_pymc.ops.likelihood import as_float64
from hawkes_pymc.parts.priors import FAMILIES, Prior
from hawkes_pymc.parts.protocol import StandIn

#: Above this many dimensions, whitening is by scale alone.
DENSE_UP_TO = 600


class _Block(NamedTuple):
    """A stretch of the flat vector. Numba adds its `prior`, and maps it onto that one's support."""

    value: Any
    prior: Prior
    #: From values of the free variables and of the process's own names, to its own value.
    start: Callable[[dict[Any, Any], Draw], Any]
    is_latent: bool = False


def flat_prior(shape: tuple[int, ...]) -> Prior:
    """Give the prior of a block whose density is all in the graph."""
    return Prior.of("Uniform", np.full(shape, -np.inf), np.inf)


def _constant_prior(model: Any, variable: Any) -> Prior | None:
    """Give a variable's prior if Numba's table can hold it, so that it costs no compile."""
    transform, free = model.rvs_to_transforms[variable], model.free_RVs
    if not set(ancestors(variable.owner.inputs, blockers=free)).isdisjoint(free):
        return None
    try:
        prior = Prior.from_pymc(variable)
    except NotSupported:
        return None
    prior.validate(variable.name)
    usual = ("interval",) if "lower" in FAMILIES[prior.family].arguments else ("log", "logodds")
    return prior if transform is None or transform.name in usual else None


class Density:
    """This is the model's density, up to a constant, with any parents summed out.

    For "map" it has no Jacobian, and for "mle" no priors either. For "nuts" it takes any
    `StandIn`s that the process offers. The values that are `held` may change with no compile.
    """

    def __init__(
        self, built: Built, method: str = "nuts", progressbar: bool = False, held: Any = None
    ) -> None:
        self.built, self.method = built, method
        self._blocks: list[_Block] = []
        #: Each variable of the model as a function of the blocks' values, and all that follows.
        self._swaps = {x: built.pymc.rvs_to_values[x] for x in built.pymc.observed_RVs}
        self._swaps |= built.swaps
        self._is_hierarchical = False
        with pytensor.config.change_flags(floatX="float64"):
            program = self._program = Program(
                self._graph(), [x.value for x in self._blocks], held or {}
            )
            self.function = log_posterior(program, progressbar)
        self._blocks.sort(key=lambda block: block.is_latent)
        zeros = {block.value: np.zeros(block.prior.shape) for block in self._blocks}
        self._inputs = program.completed(zeros)
        firsts = program.flattened(self._inputs)[2]
        self._slots = np.concatenate([firsts[x] + np.arange(zeros[x].size) for x in zeros])
        self._table = np.hstack([block.prior.table() for block in self._blocks])
        self.size = len(self._slots)
        #: The parameters come first, and then the latent variables.
        self.n_parameters = sum(zeros[x.value].size for x in self._blocks if not x.is_latent)
        #: A joint mode of variables and of those that set their scale would mislead.
        self.has_modes = built.process.has_modes and not (
            self._is_hierarchical and method == "nuts"
        )
        self.dense = self.size <= DENSE_UP_TO and self.has_modes

    # The graph.

    def _graph(self) -> Any:
        built, swaps, model = self.built, self._swaps, self.built.pymc
        free = self._free()
        plain = {x: prior for x in free if (prior := _constant_prior(model, x))}
        named, stand_ins = built.sampled | built.latents, self._stand_ins(plain)
        replaced = {named[name]: own for own in stand_ins for name in own.replaces}
        for x, prior in plain.items():
            if x not in replaced:
                prior = prior.for_mode() if self.method == "map" else prior
                swaps[x] = self._add(x.type(), prior, lambda given, _, x=x: given.get(x, np.nan))
        terms, inputs = list[Any](), dict[str, Any]()
        last = {x for x, own in replaced.items() if "baseline_noise" in own.replaces}
        for x in sorted(free, key=last.__contains__):
            if x in replaced and x not in swaps:
                own = replaced[x]
                value = pt.tensor(shape=own.prior.shape)
                self._add(
                    value,
                    own.prior,
                    lambda _, values, own=own: own.start(values),
                    x in built.latents.values(),
                )
                made, density = own.made(value)
                *tensors, density = rebuilt([*made.values(), density], swaps)
                made = dict(zip(made, tensors, strict=True))
                swaps |= {named[name]: made.pop(name) for name in own.replaces}
                terms, inputs = [*terms, density], inputs | made
            elif x not in swaps:
                terms += self._transformed(x)
        with_marks = {
            x.owner.inputs[-1] for x in model.observed_RVs if isinstance(dist_of(x), MarksDist)
        }
        for x in model.observed_RVs:
            if isinstance(dist := dist_of(x), EventsDist):
                values = dist.values(rebuilt(x.owner.inputs[2:], swaps))
                values = dist.tensors(values | inputs if x is built.observed else values, swaps[x])
                if x is built.observed:
                    values, more = self._observed(values)
                    terms += more
                terms.append(dist.joint(values, x in with_marks))
            elif not isinstance(dist, MarksDist):
                terms.append(self._logp(x, swaps[x]))
        terms += [x.sum() for x in rebuilt(model.potentials, swaps)]
        return pt.add(*terms) if len(terms) > 1 else terms[0]

    def _free(self) -> list[Any]:
        return [x for x in self.built.pymc.free_RVs if x not in self.built.parents]

    def _observed(self, values: Draw) -> tuple[Draw, list[Any]]:
        """Give the tensors of the events' likelihood, and any more terms of the density."""
        return values, []

    def _add(self, value: Any, prior: Prior, start: Any, is_latent: bool = False) -> Any:
        self._blocks.append(_Block(value, prior, start, is_latent))
        return value

    def _stand_ins(self, plain: dict[Any, Prior]) -> list[StandIn]:
        built, dist = self.built, dist_of(self.built.observed)
        own = {k: plain[x] for k, x in built.sampled.items() if x in plain}
        own = {k: x for k, x in own.items() if x.shape == built.priors[k].shape}
        # A stand-in may need any parameter, and only the plain ones are sure to come before it.
        own = own if len(own) == len(built.parameters) and self.method == "nuts" else {}
        values = dist.values(built.observed.owner.inputs[2:])
        given = {k: as_float64(x) for k, x in values.items()}, own, built.data
        drifts = built.process._baseline.is_random and not built.latents
        found = built.process.stand_ins(*given)
        return found + (drift_noise.stand_ins(built.process, *given) if drifts else [])

    def _logp(self, variable: Any, value: Any) -> Any:
        if isinstance(variable.owner.op, MinibatchRandomVariable):
            raise NotSupported(f"{variable.name} has minibatches, which NUTS cannot take.")
        inputs = rebuilt(variable.owner.inputs, self._swaps)
        if dist := dist_of(variable):
            return dist.total(value, *inputs[2:])
        own = variable.owner.op.make_node(*inputs).outputs[variable.index]
        return pm.logp(own, value, warn_rvs=False).sum()

    def _transformed(self, variable: Any) -> list[Any]:
        """Add a variable whose prior is in the graph, and give its terms."""
        model, inputs = self.built.pymc, rebuilt(variable.owner.inputs, self._swaps)
        transform = model.rvs_to_transforms[variable]
        if isinstance(transform, Whitening):
            normal = Prior.of("Normal", np.zeros(transform.dist.shape), 1.0)
            noise = self._add(pt.dvector(), normal, lambda *_: 0.0, True)
            self._swaps[variable], density = transform.dist.from_noise(noise, *inputs[2:])
            return [density]

        def start(given: dict[Any, Any], _: Draw) -> Any:
            own = variable.type()
            moved = own if transform is None else transform.forward(own, *variable.owner.inputs)
            usual = evaluate([support_point(variable)], self._usual(given))[0]
            found = [
                evaluate([moved], self._usual(given) | {own: x})[0]
                for x in (given.get(variable, usual), usual)
            ]
            return found[0] if np.isfinite(found[0]).all() else found[1]

        value, free = model.rvs_to_values[variable].type(), model.free_RVs
        self._is_hierarchical |= not set(ancestors(variable.owner.inputs)).isdisjoint(free)
        self._add(value, flat_prior(np.shape(start({}, {}))), start)
        own = self._swaps[variable] = (
            value if transform is None else transform.backward(value, *inputs)
        )
        terms = [self._logp(variable, own)] if self.method != "mle" else []
        if transform is not None and self.method == "nuts":
            terms.append(transform.log_jac_det(value, *inputs).sum())
        return terms

    def _usual(self, given: dict[Any, Any]) -> dict[Any, Any]:
        """Give the free variables these values, or else their support points."""
        found: dict[Any, Any] = {}
        for x in (x for x in self.built.pymc.free_RVs if not dist_of(x)):
            found[x] = given[x] if x in given else evaluate([support_point(x)], found)[0]
        return found

    # Points.

    def place_of(self, variable: Any) -> slice:
        """Find a free variable that has a plain prior within a point."""
        sizes = [block.prior.constants[0].size for block in self._blocks]
        i = [block.value for block in self._blocks].index(self._swaps[variable])
        return slice(sum(sizes[:i]), sum(sizes[: i + 1]))

    def packed(self, centre: Floats, root: Floats, held: Any = None) -> Floats:
        """Give the data of `function`, at points `centre + root @ z`."""
        variables, constants, _ = self._program.flattened(self._inputs | (held or {}))
        inputs = (self._table, self._slots, variables, constants, centre, root)
        return whitened.pack(*inputs, self.method != "mle", self.method == "nuts")

    def objective(self, held: Any = None) -> Callable[[Floats], tuple[float, Floats]]:
        """Give the log density with its gradient; -inf and zeros wherever either is not finite."""
        data, work = (
            self.packed(np.zeros(self.size), np.ones(self.size), held),
            np.empty(2 * self.size + 1),
        )
        x, gradient, value = np.split(work, [self.size, 2 * self.size])
        pointers = [a.ctypes.data_as(ctypes.POINTER(ctypes.c_double)) for a in (x, gradient, value)]

        def evaluated(point: Floats) -> tuple[float, Floats]:
            x[:] = point
            if self.function.ctypes(self.size, *pointers, data.ctypes.data):
                return -np.inf, np.zeros(self.size)
            return float(value[0]), gradient.copy()

        return evaluated

    def unconstrain(self, values: Draw) -> Floats:
        """Give the point with these values, where they are given and the priors allow them."""
        given = self.built.start(values)
        pieces = [block.prior.admitted(block.start(given, values)) for block in self._blocks]
        return priors.unconstrain(np.concatenate(pieces, axis=None), self._table)

    def variances(self) -> Floats:
        """Give a rough guess of the posterior's, where there is no mode to take them from."""
        with np.errstate(invalid="ignore"):  # a flat prior has no spread
            spreads = [
                np.ones(x.prior.shape)
                if x.is_latent
                else 0.2 * np.nan_to_num(x.prior.spread(), nan=1)
                for x in self._blocks
            ]
        return np.concatenate(spreads, axis=None) ** 2

    def values(self, points: Floats, tensors: list[Any]) -> list[Floats]:
        """Give any tensors of the model at these points, which are by chain and draw."""
        tensors, given, first = rebuilt(tensors, self._swaps), {}, 0
        needed = set(ancestors(tensors))
        for block in self._blocks:
            own = slice(first, first := first + block.prior.constants[0].size)
            if block.value in needed:
                rows = np.array(points[..., own]).reshape(points[..., 0].size, -1)
                flat = priors.constrain(rows, self._table[:, own].copy())
                given[block.value] = flat.reshape(*points.shape[:2], *block.prior.shape)
        return at_draws(tensors, given)
