"""A step method moves a point in one of two ways: by a model's own sweep, or by its graph."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from pytensor import scalar
from pytensor.gradient import NullTypeGradError
from pytensor.graph import ancestors
from pytensor.graph.traversal import toposort
from scipy.special import expit

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.core.numerics import priors
from hawkes_pymc.core.numerics.univariate import slice_sampler
from hawkes_pymc.data.shocks import padded_shocks
from hawkes_pymc.distributions.latent import ParentsDist
from hawkes_pymc.distributions.observed import EventsDist
from hawkes_pymc.distributions.variable import dist_of, named_inputs
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.inference.built import is_private
from hawkes_pymc.ops.graphs import evaluate
from hawkes_pymc.sweeps.jumps import LatentMoves
from hawkes_pymc.sweeps.sweep import JUMPS, PARENTS, SHOCKS, Plan

#: A point of PyMC's, which holds the transformed variables.
Point = dict[str, Any]


class Augmentation:
    """This finds the best valid update of each variable of a model that has `hp.Parents`."""

    def __init__(self, model: Any) -> None:
        found = [x for x in model.free_RVs if isinstance(dist_of(x), ParentsDist)]
        if len(found) != 1:
            raise InputError(
                "These steps need a model with one variable of parents. Add it with "
                '`hp.Parents("parents", events)`, or use `model.build(events, augmented=True)`.'
            )
        self.model, self.parents, dist = model, found[0], dist_of(found[0])
        ours = dist.factors or {x.name for x in model.basic_RVs if dist_of(x)}
        added = [x for x in (*model.basic_RVs, *model.potentials) if x.name not in ours]
        free = {x.name for x in model.free_RVs}
        #: Our variables on which some factor that the user added depends.
        self.shared = {x.name for x in ancestors(added) if x.name in free & ours}
        # A sweep knows nothing of a variable that `pm.do` has fixed.
        is_whole = dist.sweep is not None and set(dist.sweep.tables) <= free
        self.sweep: Any = dist.sweep if is_whole else None
        self._conjugates: dict[str, Conjugacy | None] = {}

    def plan(self, name: str) -> Plan | None:
        """Give the sweep's plan for a variable, unless it would ignore a factor of the user's."""
        plan = self.sweep.plans.get(name) if self.sweep else None
        moved = {name, *(plan.moves if plan and name != PARENTS else ())}
        return None if self.shared & moved else plan

    def conjugacy(self, name: str) -> "Conjugacy | None":
        """Give the family of a variable's conditional, if it is one that has exact draws."""
        if name not in self._conjugates:
            self._conjugates[name] = _conjugacy(self.model, self.model[name])
        return self._conjugates[name]


class Conjugacy(NamedTuple):
    """In this family, the gradient of the log density of each element is ``a - b * g(x)``.

    There x is the value after the `transform`, and `draw` takes a, b and a generator.
    """

    family: str
    transform: str | None
    g: Callable[[Floats], Floats]
    draw: Callable[[Floats, Floats, np.random.Generator], Floats]

    def constants(self, slope: Callable[[Floats], Floats], x: Floats) -> tuple[Floats, Floats]:
        """Read a and b off the gradient at two points."""
        here, there = slope(x), slope(x + 1)
        b = (here - there) / (self.g(x + 1) - self.g(x))
        return here + b * self.g(x), b

    def error(self, a: Floats, b: Floats, slope: Floats, x: Floats) -> float:
        """Say how far the gradient at a third point is from what those constants imply."""
        return np.max(abs(slope - a + b * self.g(x)) / (1 + abs(a) + abs(b * self.g(x))), initial=0)


def _log_gamma(shape: Floats, rng: np.random.Generator) -> Floats:
    return np.log(rng.standard_gamma(shape) + 1e-300)


_CONJUGATE = (
    Conjugacy("Gamma", "log", np.exp, lambda a, b, rng: _log_gamma(a, rng) - np.log(b)),
    Conjugacy(
        "InverseGamma",
        "log",
        lambda x: -np.exp(-x),
        lambda a, b, rng: np.log(b) - _log_gamma(-a, rng),
    ),
    Conjugacy(
        "Beta", "logodds", expit, lambda a, b, rng: _log_gamma(a, rng) - _log_gamma(b - a, rng)
    ),
    Conjugacy("Normal", None, np.positive, lambda a, b, rng: rng.normal(a / b, b**-0.5)),
)
_TOLERANCE = 1e-6


#: No parameter moves the support of these, and none makes their density jump.
_SMOOTH = frozenset({
    "normal", "halfnormal", "lognormal", "gamma", "invgamma", "exponential", "beta", "poisson",
    "bernoulli", "binomial", "negative_binomial", "multivariate_normal",
})  # fmt: skip
_STEPS = (scalar.LogicalComparison, scalar.Floor, scalar.Ceil, scalar.Sign, scalar.RoundHalfToEven)


def _may_jump(model: Any, variable: Any) -> bool:
    """Say whether the density may have a step or a wall in a variable, which no gradient shows."""
    children, moved = [*model.basic_RVs, *model.potentials], {variable}
    for node in toposort(children):
        if moved.isdisjoint(node.inputs):
            continue
        if isinstance(getattr(node.op, "scalar_op", None), _STEPS):
            return True
        child = next((x for x in node.outputs if x in model.basic_RVs), None)
        if child is None:
            moved.update(node.outputs)
        elif not dist_of(child) and getattr(node.op, "name", None) not in _SMOOTH:
            return True
    return not moved.isdisjoint(model.potentials)


def _conjugacy(model: Any, variable: Any) -> Conjugacy | None:
    """Test the gradient itself, so that it does not matter how the model is written."""
    transform = getattr(model.rvs_to_transforms[variable], "name", None)
    families = [x for x in _CONJUGATE if x.transform == transform]
    if not families or dist_of(variable) or "float" not in variable.dtype:
        return None
    if _may_jump(model, variable):
        return None
    try:
        gradient = model.dlogp([variable])
    except NullTypeGradError:
        return None
    rng, start, value = (
        np.random.default_rng(0),
        model.initial_point(0),
        model.rvs_to_values[variable],
    )
    point = {x: start[x.name] for x in model.value_vars}
    for x in model.continuous_value_vars:  # so that no term vanishes by chance
        point[x] = point[x] + 1e-2 * rng.normal(size=point[x].shape) * (x.name != SHOCKS)

    def slope(x: Floats) -> Floats:
        return evaluate([gradient], point | {value: x})[0].reshape(np.shape(x))

    others = point[value] + rng.uniform(-2, 2, (2, *point[value].shape))
    for family in families:
        a, b = family.constants(slope, point[value])
        if (b > 0).all() and all(family.error(a, b, slope(x), x) < _TOLERANCE for x in others):
            return family
    return None


def inputs_of(model: Any, variable: Any) -> Any:
    """Compile the function from a point to the inputs of one of our variables."""
    inputs = model.replace_rvs_by_values(variable.owner.inputs[2:])
    options = {"mode": "FAST_COMPILE", "on_unused_input": "ignore"}
    return model.compile_fn(inputs, inputs=model.value_vars, **options)


class BySweep:
    """This updates some variables of a PyMC point through the model's own sweep.

    It holds only arrays and names, so it pickles to spawned workers.
    """

    def __init__(self, model: Any, found: Augmentation, kind: str, names: list[str]) -> None:
        self.sweep, self.kind, self.names = found.sweep, kind, names
        self.keys = {name: model.rvs_to_values[model[name]].name for name in self.sweep.tables}
        self.may_move = not found.shared & set(self.sweep.plans[PARENTS].moves)

    def __call__(self, point: Point, rng: np.random.Generator) -> tuple[Point, Draw]:
        sweep, before = self.sweep, {PARENTS: np.array(point[PARENTS], np.int64)}
        for name, key in self.keys.items():
            flat = np.array(point[key], np.float64).reshape(1, -1)
            before[name] = priors.constrain(flat, sweep.tables[name]).reshape(np.shape(point[key]))
        state = dict(before)
        if self.kind == PARENTS:
            found = {
                "n_background": sweep.redraw_parents(state, self.may_move, rng)["n_background"]
            }
        else:
            calls = [sweep.update_alone(name, self.kind, state, rng) for name in self.names]
            found = {"evaluations": sum(calls)}
        changed: Draw = {PARENTS: state[PARENTS]}
        for name, key in self.keys.items():
            if state[name] is not before[name]:
                flat = priors.unconstrain(np.ravel(state[name]), sweep.tables[name])
                changed[key] = flat.reshape(np.shape(point[key]))
        return point | changed, found


class ParentsByGraph:
    """This draws the parents from their own distribution in the PyMC model.

    Nothing depends on the parents, so that distribution is their conditional.
    """

    def __init__(self, model: Any, parents: Any) -> None:
        self.name, self.dist, self.inputs = (
            parents.name,
            dist_of(parents),
            inputs_of(model, parents),
        )

    def __call__(self, point: Point, rng: np.random.Generator) -> tuple[Point, Draw]:
        parents = self.dist.random(rng, *map(np.array, self.inputs(point)))
        count = parents[..., -1].sum() if parents.ndim > 1 else np.sum(parents == -1)
        return point | {self.name: parents}, {"n_background": count}


def movable_latents(model: Any) -> dict[str, tuple[Any, str]]:
    """Find the jumps and shocks that `LatentsByProcess` can move: their events, and their role."""
    found = {}
    for events in (x for x in model.observed_RVs if isinstance(dist_of(x), EventsDist)):
        process, inputs = dist_of(events).process, named_inputs(events)
        roles = (
            [own.name for own in process.random_jumps if own.is_known] if process.is_hybrid else []
        )
        for role in (role for role in (*roles, SHOCKS) if role in inputs):
            if is_private(model, events, inputs[role]):
                found[inputs[role].name] = events, role
    return found


class LatentsByProcess:
    """This updates the events' jumps given the parents, or the shocks with those summed out."""

    def __init__(self, model: Any, name: str) -> None:
        events, self.role = (movable := movable_latents(model))[name]
        self.dist, self.inputs = dist_of(events), inputs_of(model, events)
        parents = [x for x in model.free_RVs if isinstance(dist_of(x), ParentsDist)]
        self.parents = ParentsByGraph(model, parents[0]) if parents else None
        self.values = {
            role: _value_of(model, model[key])
            for key, (own, role) in movable.items()
            if own is events and (role == JUMPS) == (self.role == JUMPS)
        }

    def __call__(self, point: Point, rng: np.random.Generator) -> tuple[Point, Draw]:
        inputs = list(map(np.array, self.inputs(point)))
        draw, data, process = (
            self.dist.values(inputs),
            self.dist.read(inputs[-1]),
            self.dist.process,
        )
        moves = data._memo(process, lambda: LatentMoves(process, data), "moves")
        if self.role == JUMPS:
            found = moves.jumps(draw, point[self.parents.name], rng)  # type: ignore[union-attr]
        else:
            found, known = moves.shocks(draw, {}, rng)[0], len(moves.tables.get("known_times", ()))
            rows = np.column_stack(list(found.values()))
            found = {"shock_jumps": rows[:known, 2]}
            found |= (
                {SHOCKS: padded_shocks(rows[known:], len(draw[SHOCKS]))} if SHOCKS in draw else {}
            )
        point = point | {
            key: forward(point | {"latent": found[role]})
            for role, (key, forward) in self.values.items()
        }
        if self.parents and self.role != JUMPS:
            point = self.parents(point, rng)[0]
        if self.role == SHOCKS:
            return point, {"n_shocks": len(rows)}
        return point, {"evaluations": found[self.role].size}


def _value_of(model: Any, variable: Any) -> tuple[str, Any]:
    """Give a variable's key in a point, and the function that transforms a `latent` to go there."""
    latent, transform = variable.type("latent"), model.rvs_to_transforms[variable]
    value = latent if transform is None else transform.forward(latent, *variable.owner.inputs)
    options = {
        "inputs": [*model.value_vars, latent],
        "mode": "FAST_COMPILE",
        "on_unused_input": "ignore",
    }
    return model.rvs_to_values[variable].name, model.compile_fn(
        model.replace_rvs_by_values([value * 1])[0], **options
    )


class SliceByGraph:
    """This takes a slice step on each element of some variables, by the model's own density."""

    def __init__(self, model: Any, names: list[str]) -> None:
        self.keys, self.density = (
            [model.rvs_to_values[model[x]].name for x in names],
            model.compile_logp(),
        )

    def __call__(self, point: Point, rng: np.random.Generator) -> tuple[Point, Draw]:
        point, calls = point | {key: np.array(point[key]) for key in self.keys}, 0

        def density(x: float, at: tuple[str, int]) -> float:
            point[at[0]].flat[at[1]] = x
            return float(self.density(point))

        for key, i in [(name, at) for name in self.keys for at in range(point[name].size)]:
            point[key].flat[i], used = slice_sampler(density)(point[key].flat[i], (key, i), rng)
            calls += used
        return point, {"evaluations": calls}


class ConjugateByGraph:
    """This draws variables from their conditionals, which it reads off the model's gradient."""

    def __init__(self, model: Any, families: dict[str, Any]) -> None:
        start, self.plans = model.initial_point(0), []
        for name, family in families.items():
            key = model.rvs_to_values[model[name]].name
            slopes = model.compile_dlogp([model[name]])
            self.plans.append((key, np.array(start[key]), _CONJUGATE.index(family), slopes))

    def __call__(self, point: Point, rng: np.random.Generator) -> tuple[Point, Draw]:
        for key, start, index, slopes in self.plans:
            family, slope = _CONJUGATE[index], partial(_slope, slopes, point, key)
            a, b = family.constants(slope, start)
            point = point | {key: (x := np.array(family.draw(a, b, rng)))}
            # Far out, or where the density underflows, the gradient cannot tell.
            is_usual = np.all(abs(x - start) < 15) and (found := slope(x)).any()
            if is_usual and family.error(a, b, found, x) > 100 * _TOLERANCE:
                raise NotSupported(
                    f"The conditional of {key} is not {family.family} everywhere. Leave it to PyMC."
                )
        return point, {"evaluations": 3 * len(self.plans)}


def _slope(slopes: Any, point: Point, key: str, x: Floats) -> Floats:
    return slopes(point | {key: np.array(x)}).reshape(np.shape(x))
