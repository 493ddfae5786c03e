"""PyMC step methods: thin shells around the updates of a `Sweep`."""

from typing import Any, ClassVar

import numpy as np

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.core.numerics import priors
from hawkes_pymc.errors import NotSupported
from hawkes_pymc.ops.augmented import Augmentation, ParentsRV, augmentation_of
from hawkes_pymc.steps.sweep import CONJUGATE, JUMPS, PARENTS, REJECTION, SLICE, Sweep

# isort: split
import pymc as pm
from pymc.step_methods.compound import BlockedStep, Competence
from pymc.util import get_random_generator, get_value_vars_from_user_vars


class _Step(BlockedStep):
    """Holds only arrays and names, so it pickles to spawned workers."""

    kind: ClassVar[str]
    default_blocked = True
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {"evaluations": (np.int64, [])}

    def __init__(
        self, vars: Any = None, *, model: Any = None, rng: Any = None, **kwargs: Any
    ) -> None:
        model = pm.modelcontext(model)
        found = augmentation_of(model)
        self.vars = get_value_vars_from_user_vars([model[PARENTS]] if vars is None else vars, model)
        self.rng = get_random_generator(rng)
        self.sweep: Sweep = found.sweep
        self.names = [model.values_to_rvs[value].name for value in self.vars]
        self._keys = {name: model.rvs_to_values[model[name]].name for name in self.sweep.tables}
        self._shared = found.shared(model)
        for name in self.names:
            self._require_valid(name)

    def _require_valid(self, name: str) -> None:
        plan = self.sweep.plans.get(name)
        if plan is None or (
            self.kind != plan.kind and (self.kind != SLICE or name not in self.sweep.priors)
        ):
            raise NotSupported(
                f"{type(self).__name__} is not valid for {name} with its prior. "
                "`hp.steps.gibbs()` chooses a valid step for each variable."
            )
        if used := self._shared & {name, *(() if name == PARENTS else plan.moves)}:
            raise NotSupported(
                f"Other parts of the model depend on {min(used)}, which this step would ignore. "
                "Leave it to PyMC, as `hp.steps.gibbs()` does."
            )

    def step(self, point: dict[str, Any]) -> tuple[dict[str, Any], list[dict[str, Any]]]:
        before: Draw = {PARENTS: np.array(point[PARENTS], np.int64)}
        for name, key in self._keys.items():
            flat = np.array(point[key], np.float64).reshape(1, -1)
            before[name] = priors.constrain(flat, self.sweep.tables[name]).reshape(
                np.shape(point[key])
            )
        state = dict(before)
        statistics = self._advance(state)
        changed = {
            key: self._unconstrained(name, state[name])
            for name, key in self._keys.items()
            if state[name] is not before[name]
        }
        return point | changed | {PARENTS: state[PARENTS]}, [statistics]

    def _advance(self, state: Draw) -> dict[str, Any]:
        tally = self.sweep.count(state[PARENTS])
        return {
            "evaluations": sum(
                self.sweep.update(name, self.kind, state, tally, self.rng) for name in self.names
            )
        }

    def _unconstrained(self, name: str, value: Any) -> Floats:
        return priors.unconstrain(np.ravel(value), self.sweep.tables[name]).reshape(np.shape(value))


class ParentSweep(_Step):
    """Draws every event's parent, exactly. `pm.sample` picks it for `parents` by itself."""

    name, kind = "parent_sweep", PARENTS
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {"n_background": (np.int64, [])}

    def _advance(self, state: Draw) -> dict[str, Any]:
        may_move = not self._shared & set(self.sweep.plans[PARENTS].moves)
        return {
            "n_background": self.sweep.redraw_parents(state, may_move, self.rng)["n_background"]
        }

    @staticmethod
    def competence(var: Any, has_grad: bool) -> Any:
        is_ours = var.owner is not None and isinstance(var.owner.op, ParentsRV)
        return Competence.IDEAL if is_ours else Competence.INCOMPATIBLE


class JumpSweep(_Step):
    """Updates each latent jump given its children: exactly if the jumps are independent, and by
    a Metropolis step if they follow a path."""

    name, kind = "jump_sweep", JUMPS


class ConjugateGamma(_Step):
    """An exact draw of a rate with a Gamma or Exponential prior, given the parents."""

    name, kind = "conjugate_gamma", CONJUGATE


class AdaptiveRejection(_Step):
    """An exact draw from a log-concave conditional, given the parents."""

    name, kind = "adaptive_rejection", REJECTION


class Slice(_Step):
    """A slice step given the parents, valid for any prior."""

    name, kind = "parents_slice", SLICE


def gibbs(model: Any = None) -> list[Any]:
    """The best valid step for each variable of an augmented model, for `pm.sample(step=...)`.

    Variables that you added, and ours that yours depend on, are left for PyMC to give to NUTS.
    """
    model = pm.modelcontext(model)
    found: Augmentation = augmentation_of(model)
    shared, kinds = (
        found.shared(model),
        {step.kind: step for step in (JumpSweep, ConjugateGamma, AdaptiveRejection, Slice)},
    )
    steps: list[Any] = [ParentSweep([model[PARENTS]], model=model)]
    for name, plan in found.sweep.plans.items():
        if name != PARENTS and not shared & {name, *plan.moves}:
            steps.append(kinds[plan.kind]([model[name]], model=model))
    return steps


pm.step_methods.STEP_METHODS.append(ParentSweep)
