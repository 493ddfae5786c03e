"""A step method moves a point in one of two ways: by a model's own sweep, or by its graph."""

from typing import Any

import numpy as np
from pytensor.graph import ancestors

from hawkes_pymc.arrays import Draw
from hawkes_pymc.core.numerics import priors
from hawkes_pymc.errors import InputError
from hawkes_pymc.ops.latent_laws import ParentsLaw
from hawkes_pymc.ops.random import law_of
from hawkes_pymc.steps.sweep import CONJUGATE, PARENTS, SHOCKS, Plan

#: A point of PyMC's, which holds the transformed variables.
Point = dict[str, Any]


class Augmentation:
    """This finds the best valid update of each variable of an augmented model."""

    def __init__(self, model: Any) -> None:
        self.law = law_of(model[PARENTS]) if PARENTS in model.named_vars else None
        if not isinstance(self.law, ParentsLaw):
            raise InputError(
                "These steps need the model from `model.build(events, augmented=True)`."
            )
        ours, free = self.law.factors, {variable.name for variable in model.free_RVs}
        added = [x for x in (*model.basic_RVs, *model.potentials) if x.name not in ours]
        #: Our variables on which some factor that the user added depends.
        self.shared = {x.name for x in ancestors(added) if x.name in free & ours}
        sweep, own = self.law.sweep, self.law.data.model
        # A sweep knows nothing of a variable that `pm.do` has fixed.
        is_whole = sweep is not None and set(sweep.tables) <= free
        self.sweep: Any = sweep if is_whole and not self.shared & set(sweep.latents) else None
        self.plans = {PARENTS: Plan(PARENTS)} | {
            name: Plan(CONJUGATE)
            for name, prior in own.priors.items()
            if name in free and own.is_rate(name) and prior.family in ("Gamma", "Exponential")
        }
        self.plans |= self.sweep.plans if self.sweep else {}


def inputs_of(model: Any, name: str) -> Any:
    """Compile the function from a point to the inputs of one of our variables."""
    inputs = model.replace_rvs_by_values(model[name].owner.inputs[2:])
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
        state = before | ({SHOCKS: sweep.shock_table(point[SHOCKS])} if SHOCKS in point else {})
        if self.kind == PARENTS:
            found = {
                "n_background": sweep.redraw_parents(state, self.may_move, rng)["n_background"]
            }
        else:
            calls = [sweep.update_alone(name, self.kind, state, rng) for name in self.names]
            found = {"evaluations": sum(calls)}
        changed = {PARENTS: state[PARENTS]}
        for name, key in self.keys.items():
            if state[name] is not before[name]:
                flat = priors.unconstrain(np.ravel(state[name]), sweep.tables[name])
                changed[key] = flat.reshape(np.shape(point[key]))
        if SHOCKS in point:
            changed[SHOCKS] = sweep.shock_rows(state[SHOCKS], len(point[SHOCKS]))
        return point | changed, found


class ParentsByGraph:
    """This draws the parents from their own distribution in the PyMC model.

    Nothing depends on the parents, so that distribution is their conditional.
    """

    def __init__(self, model: Any) -> None:
        self.law, self.inputs = law_of(model[PARENTS]), inputs_of(model, PARENTS)

    def __call__(self, point: Point, rng: np.random.Generator) -> tuple[Point, Draw]:
        parents = self.law.draw(rng, *map(np.array, self.inputs(point)))
        count = parents[..., -1].sum() if parents.ndim > 1 else np.sum(parents == -1)
        return point | {PARENTS: parents}, {"n_background": count}


class RatesByGraph:
    """This draws rates from their Gamma conditionals, which it reads off the model's gradient.

    Given the parents, the log density of x = log(rate) is ``shape * x - inverse * exp(x)``. So its
    gradient at two points gives both constants, for all elements.
    """

    def __init__(self, model: Any, names: list[str]) -> None:
        start, values = model.initial_point(), [model.rvs_to_values[model[k]] for k in names]
        self.places = {value.name: start[value.name] for value in values}
        self.slopes = [model.compile_dlogp([model[name]]) for name in names]

    def __call__(self, point: Point, rng: np.random.Generator) -> tuple[Point, Draw]:
        for (key, x), slope in zip(self.places.items(), self.slopes, strict=True):
            here, doubled = (slope(point | {key: np.array(x + h)}) for h in (0, np.log(2)))
            ratios = rng.standard_gamma(2 * here - doubled) / (here - doubled)
            point = point | {key: np.array(x + np.log(ratios + 1e-300).reshape(np.shape(x)))}
        return point, {"evaluations": 2 * len(self.slopes)}
