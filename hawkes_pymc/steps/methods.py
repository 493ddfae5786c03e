"""PyMC step methods for the models that `build` gives."""

from typing import Any, ClassVar

import numpy as np

from hawkes_pymc.errors import NotSupported
from hawkes_pymc.ops.latent_laws import ParentsLaw, ShocksLaw
from hawkes_pymc.ops.random import law_of
from hawkes_pymc.steps import updates
from hawkes_pymc.steps.sweep import CONJUGATE, JUMPS, PARENTS, REJECTION, SHOCKS, SLICE
from hawkes_pymc.steps.updates import Augmentation, Point

# isort: split
import pymc as pm
from pymc.step_methods.compound import BlockedStep, Competence
from pymc.util import get_random_generator, get_value_vars_from_user_vars


class _Step(BlockedStep):
    kind: ClassVar[str]
    #: The law of the variable that `pm.sample` gives to this step by itself.
    claims: ClassVar[Any] = ()
    default_blocked = True
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {"evaluations": (np.int64, [])}

    def __init__(
        self, vars: Any = None, *, model: Any = None, rng: Any = None, **kwargs: Any
    ) -> None:
        model = pm.modelcontext(model)
        usual = SHOCKS if self.kind == SHOCKS else PARENTS
        self.vars = get_value_vars_from_user_vars([model[usual]] if vars is None else vars, model)
        self.rng = get_random_generator(rng)
        self.names = [model.values_to_rvs[value].name for value in self.vars]
        self._update = self._chosen(model)

    def _chosen(self, model: Any) -> Any:
        found = Augmentation(model)
        swept = found.sweep.plans if found.sweep else {}
        for name in self.names:
            plan, may_slice = found.plans.get(name), name in swept and name in found.sweep.priors
            if plan is None or not (self.kind == plan.kind or (self.kind == SLICE and may_slice)):
                raise NotSupported(
                    f"{type(self).__name__} is not valid for {name} with its prior. "
                    "`hp.steps.gibbs()` chooses a valid step for each variable."
                )
            if used := found.shared & {name, SHOCKS, *(() if name == PARENTS else plan.moves)}:
                raise NotSupported(
                    f"Other parts of the model depend on {min(used)}, which this step would "
                    "ignore. Leave it to PyMC, as `hp.steps.gibbs()` does."
                )
        if set(self.names) <= set(swept):
            return updates.BySweep(model, found, self.kind, self.names)
        if self.kind == PARENTS:
            return updates.ParentsByGraph(model)
        return updates.RatesByGraph(model, self.names)

    def step(self, point: Point) -> tuple[Point, list[dict[str, Any]]]:
        point, statistics = self._update(point, self.rng)
        return point, [statistics]

    @classmethod
    def _competence(cls, var: Any, has_grad: bool) -> Any:
        return [
            Competence.IDEAL if isinstance(law_of(var), cls.claims) else Competence.INCOMPATIBLE
        ]


class ParentSweep(_Step):
    """Draws every event's parent, exactly. `pm.sample` picks it for `parents` by itself."""

    name, kind, claims = "parent_sweep", PARENTS, ParentsLaw
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {"n_background": (np.int64, [])}


class ShockSweep(_Step):
    """Adds, removes and moves hidden shocks. `pm.sample` picks it for `shocks` by itself."""

    name, kind, claims = "shock_sweep", SHOCKS, ShocksLaw
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {"n_shocks": (np.int64, [])}

    def _chosen(self, model: Any) -> Any:
        self._law, self._inputs = law_of(model["events"]), updates.inputs_of(model, "events")
        return updates.ParentsByGraph(model) if PARENTS in model.named_vars else None

    def step(self, point: Point) -> tuple[Point, list[dict[str, Any]]]:
        law, inputs = self._law, list(map(np.array, self._inputs(point)))
        shocks = law.model.moved_shocks(law.values(inputs), law.read(inputs[-1]), self.rng)
        point = point | {SHOCKS: shocks}
        if self._update:  # the parents were summed out, and name the shocks by their order
            point = self._update(point, self.rng)[0]
        return point, [{"n_shocks": np.isfinite(shocks[:, 0]).sum()}]


class JumpSweep(_Step):
    """Updates each latent jump given its children.

    The draw is exact if the jumps are independent, and a Metropolis step if they follow a path.
    """

    name, kind = "jump_sweep", JUMPS


class ConjugateGamma(_Step):
    """An exact draw of a rate with a Gamma or Exponential prior, given the parents."""

    name, kind = "conjugate_gamma", CONJUGATE


class AdaptiveRejection(_Step):
    """An exact draw from a log-concave conditional, given the parents (Gilks and Wild, 1992)."""

    name, kind = "adaptive_rejection", REJECTION


class Slice(_Step):
    """A slice step given the parents, valid for any prior (Neal, 2003)."""

    name, kind = "parents_slice", SLICE


class _Steps(list[Any]):
    """A list of steps, whose `assigned` says which one each free variable got."""

    assigned: dict[str, str]

    def __repr__(self) -> str:
        return "\n".join(f"{name}: {step}" for name, step in self.assigned.items())


def gibbs(model: Any = None) -> list[Any]:
    """Choose the best valid step for each variable of an augmented model.

    Variables that you added, ours that yours depend on, and those that have no exact step are left
    for PyMC to assign, mostly to NUTS.

    Parameters
    ----------
    model : pymc.Model, optional
        From ``build(events, augmented=True)``. By default it is the open model.

    Returns
    -------
    list
        The steps, for ``pm.sample(step=...)``. Printed, it says which step each variable got, and
        its attribute `assigned` has the same as a dictionary.
    """
    model = pm.modelcontext(model)
    found, kinds = Augmentation(model), {step.kind: step for step in _Step.__subclasses__()}
    steps = _Steps([ParentSweep([model[PARENTS]], model=model)])
    if SHOCKS in model.named_vars and isinstance(law_of(model[SHOCKS]), ShocksLaw):
        steps.append(ShockSweep(model=model))
    for name, plan in found.plans.items():
        if name != PARENTS and not found.shared & {name, *plan.moves}:
            steps.append(kinds[plan.kind]([model[name]], model=model))
    steps.assigned = {variable.name: "left to PyMC" for variable in model.free_RVs}
    steps.assigned |= {name: type(step).__name__ for step in steps for name in step.names}
    return steps


pm.step_methods.STEP_METHODS.extend([ParentSweep, ShockSweep])
