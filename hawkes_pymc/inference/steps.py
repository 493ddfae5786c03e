"""PyMC step methods for a model that has `hp.Parents`."""

from typing import Any, ClassVar

import numpy as np
import pymc as pm
from pymc.step_methods.compound import BlockedStep, Competence
from pymc.util import get_random_generator, get_value_vars_from_user_vars

from hawkes_pymc.distributions.latent import ParentsDist, ShocksDist
from hawkes_pymc.distributions.variable import dist_of
from hawkes_pymc.errors import NotSupported
from hawkes_pymc.inference import updates
from hawkes_pymc.inference.updates import Augmentation, Point
from hawkes_pymc.sweeps.sweep import CONJUGATE, JUMPS, PARENTS, REJECTION, SHOCKS, SLICE

__all__ = [
    "AdaptiveRejection", "Conjugate", "ConjugateGamma", "JumpSweep", "ParentSweep", "ShockSweep",
    "Slice", "gibbs",
]  # fmt: skip


class _Step(BlockedStep):
    kind: ClassVar[str]
    #: The distribution of the variable that `pm.sample` gives to this step by itself.
    claims: ClassVar[Any] = ()
    #: The families of conditionals that it can read off the model's gradient.
    families: ClassVar[tuple[str, ...]] = ()
    default_blocked = True
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {"evaluations": (np.int64, [])}

    def __init__(
        self, vars: Any = None, *, model: Any = None, rng: Any = None, **kwargs: Any
    ) -> None:
        model = pm.modelcontext(model)
        if vars is None:
            vars = [model[SHOCKS] if self.kind == SHOCKS else Augmentation(model).parents]
        self.vars = get_value_vars_from_user_vars(vars, model)
        self.rng = get_random_generator(rng)
        self.names = [model.values_to_rvs[value].name for value in self.vars]
        self._update = self._chosen(model, kwargs.get("_found"))

    def _chosen(self, model: Any, found: Augmentation | None) -> Any:
        found = found or Augmentation(model)
        if (
            self.kind == JUMPS
            and len(self.names) == 1
            and self.names[0] in updates.movable_latents(model)
        ):
            return updates.LatentsByProcess(model, self.names[0])
        if (
            self.kind == SLICE
            and not found.sweep
            and set(self.vars) <= set(model.continuous_value_vars)
        ):
            return updates.SliceByGraph(model, self.names)
        kinds = {name: getattr(found.plan(name), "kind", None) for name in self.names}
        if all(
            kind == self.kind or (kind and self.kind == SLICE and name in found.sweep.priors)
            for name, kind in kinds.items()
        ):
            return updates.BySweep(model, found, self.kind, self.names)
        is_parents = self.kind == PARENTS and self.names == [found.parents.name]
        if is_parents and not found.shared & {*self.names}:
            return updates.ParentsByGraph(model, found.parents)
        families = {name: self.families and found.conjugacy(name) for name in self.names}
        lacking = [k for k, x in families.items() if not x or x.family not in self.families]
        if not lacking:
            return updates.ConjugateByGraph(model, families)
        plans = found.sweep.plans if found.sweep else {}
        moved = {lacking[0], *getattr(plans.get(lacking[0]), "moves", ())}
        if used := found.shared & moved:
            raise NotSupported(
                f"Other parts of the model depend on {min(used)}, which this step would ignore. "
                "Leave it to PyMC, as `hp.steps.gibbs()` does."
            )
        raise NotSupported(
            f"{type(self).__name__} is not valid for {lacking[0]} with its prior. "
            "`hp.steps.gibbs()` chooses a valid step for each variable."
        )

    def step(self, point: Point) -> tuple[Point, list[dict[str, Any]]]:
        point, statistics = self._update(point, self.rng)
        return point, [statistics]

    @classmethod
    def _competence(cls, var: Any, has_grad: bool) -> Any:
        return [
            Competence.IDEAL if isinstance(dist_of(var), cls.claims) else Competence.INCOMPATIBLE
        ]


class ParentSweep(_Step):
    """Draws every event's parent, exactly. `pm.sample` picks it for `parents` by itself."""

    name, kind, claims = "parent_sweep", PARENTS, ParentsDist
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {"n_background": (np.int64, [])}


class ShockSweep(_Step):
    """Adds, removes and moves hidden shocks. `pm.sample` picks it for `shocks` by itself."""

    name, kind, claims = "shock_sweep", SHOCKS, ShocksDist
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {"n_shocks": (np.int64, [])}

    def _chosen(self, model: Any, found: Augmentation | None) -> Any:
        if SHOCKS not in updates.movable_latents(model):
            raise NotSupported(
                "Other parts of the model depend on shocks, which this step would ignore."
            )
        return updates.LatentsByProcess(model, SHOCKS)


class JumpSweep(_Step):
    """Updates each latent jump given its children.

    The draw is exact for Gamma jumps. Others, and those of known shocks, take Metropolis steps.
    """

    name, kind = "jump_sweep", JUMPS


class ConjugateGamma(_Step):
    """An exact draw of a variable whose conditional is Gamma, such as a rate given the parents."""

    name, kind, families = "conjugate_gamma", CONJUGATE, ("Gamma",)


class Conjugate(_Step):
    """An exact draw of a variable whose conditional is Beta, inverse Gamma or normal."""

    name, kind, families = "conjugate", "other", ("Beta", "InverseGamma", "Normal")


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
    """Choose the best valid step for each variable of a model that has parents.

    Any variable whose conditional is Gamma, inverse Gamma, Beta or normal gets an exact draw,
    hyperparameters included. A zoo model's variables get the other steps of its own sampler too.
    The rest are left for PyMC to assign, mostly to NUTS. So is a variable in which the density may
    have a step, such as one that a `pm.Potential` depends on.

    Parameters
    ----------
    model : pymc.Model, optional
        Your own with `hp.Parents`, or from ``build(events, augmented=True)``. By default it is the
        open model.

    Returns
    -------
    list
        The steps, for ``pm.sample(step=...)``. Printed, it says which step each variable got, and
        its attribute `assigned` has the same as a dictionary.
    """
    model = pm.modelcontext(model)
    found, kinds = Augmentation(model), {step.kind: step for step in _Step.__subclasses__()}
    steps = _Steps([ParentSweep([found.parents], model=model, _found=found)])
    if SHOCKS in model.named_vars and isinstance(dist_of(model[SHOCKS]), ShocksDist):
        steps.append(ShockSweep(model=model))
    movable = updates.movable_latents(model)
    names = [*(found.sweep.plans if found.sweep else ()), *(x.name for x in model.free_RVs)]
    for name in dict.fromkeys(x for x in names if x != found.parents.name):
        if name in movable and movable[name][1] != SHOCKS:
            steps.append(JumpSweep([model[name]], model=model, _found=found))
        elif plan := found.plan(name):
            steps.append(kinds[plan.kind]([model[name]], model=model, _found=found))
        elif family := found.conjugacy(name):
            kind = ConjugateGamma if family.family == "Gamma" else Conjugate
            steps.append(kind([model[name]], model=model, _found=found))
    steps.assigned = {variable.name: "left to PyMC" for variable in model.free_RVs}
    steps.assigned |= {name: type(step).__name__ for step in steps for name in step.names}
    return steps


pm.step_methods.STEP_METHODS.extend([ParentSweep, ShockSweep])
