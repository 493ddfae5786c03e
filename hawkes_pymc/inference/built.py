"""What the samplers and the results read off a `pm.Model`, whoever wrote it."""

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pytensor.graph import ancestors

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.distributions.latent import Parents, ParentsDist
from hawkes_pymc.distributions.observed import DataDist
from hawkes_pymc.distributions.variable import dist_of, named_inputs
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.ops.graphs import by_draw, evaluate, shape_of
from hawkes_pymc.parts.priors import Prior, Symbolic
from hawkes_pymc.results.latents import latent_in_trace
from hawkes_pymc.results.posterior import Posterior
from hawkes_pymc.results.traces import by_chain_and_draw


def observed_variable(model: Any, name: str | None = None) -> Any:
    """Find the variable of one of our distributions that a model observes."""
    if not isinstance(model, pm.Model):
        raise InputError(f"model must be a `pm.Model`, not {type(model).__name__}.")
    ours = {x.name: x for x in model.observed_RVs if isinstance(dist_of(x), DataDist)}
    if not ours:
        raise InputError(
            "This model observes none of our distributions. Add one, as in "
            '`hp.HawkesProcess("events", ..., observed=events)`.'
        )
    if name not in ours and (name is not None or len(ours) > 1):
        raise InputError(f"var_name must be one of {list(ours)}.")
    return ours[name or next(iter(ours))]


def is_private(model: Any, observed: Any, variable: Any) -> bool:
    """Say whether this is a free variable on which only the events and their parents depend."""
    others = (*model.basic_RVs, *model.potentials, *model.deterministics)
    others = tuple(
        x
        for x in others
        if x not in (observed, variable) and not isinstance(dist_of(x), ParentsDist)
    )
    return variable in model.free_RVs and variable not in ancestors(others, blockers=[observed])


class Built:
    """This is a `pm.Model`, with the process and the data of the variable that it `observed`.

    `process` takes the place of that variable's own, and `is_own` makes it forget any priors that
    a zoo model gave it.

    Attributes
    ----------
    parameters, latents : dict
        The tensors of the process's free parameters, and of its latent variables.
    sampled : dict
        The free variable behind each key of `priors`, where there is just one.
    own : list
        The model's other variables, which the process knows nothing of.
    """

    def __init__(
        self, model: Any, var_name: str | None = None, *, process: Any = None, is_own: bool = False
    ) -> None:
        self.observed = observed = observed_variable(model, var_name)
        self.pymc, dist, inputs = model, dist_of(observed), named_inputs(observed)
        table = (
            observed.owner.inputs[-1] if dist.process.is_per_bin else model.rvs_to_values[observed]
        )
        self.data, free, changes = dist.read(evaluate([table])[0]), set(model.free_RVs), {}
        process = process or dist.process

        self.parameters: Draw = {}
        unknown: Draw = {}
        for parameter in (p for p in process.parameters if p.name in inputs):
            name, x, setting = (
                parameter.name,
                inputs[parameter.name],
                process.settings[parameter.name],
            )
            if not free.intersection(ancestors([x], blockers=free)):
                changes[name] = parameter.accept(evaluate([x])[0])
                continue
            self.parameters[name] = x
            unknown[name] = Symbolic.shaped(parameter.shape(len(self.data.type_names)))
            changes |= {} if isinstance(setting, Prior) else {name: unknown[name]}
        known_process = process._replaced(changes)
        self.process = known_process._replaced(unknown if is_own else {})
        self.priors = known_process.priors
        self.latents = {name: x for name, x in inputs.items() if name not in process.settings}
        if strays := set(dist.given) - set(process.latent_names):
            raise NotSupported(
                f"A fit cannot continue {min(strays)} beyond the data. For a factor on each event, "
                "use `HawkesProcess(sizes=)`. For a rate that varies, use a part from "
                "`hp.baselines`."
            )

        #: Any tensors that take the place of some of the model's.
        self.swaps: dict[Any, Any] = {}
        self.sampled: Draw = {}
        for name, x in self.parameters.items():
            variable = x if x in free else model.named_vars.get(getattr(x.tag, "variable", None))
            if variable in free:
                self.sampled[known_process.settings[name].on or name] = variable
        known = {*self.sampled.values(), *self.latents.values(), *self.parents}
        known |= {model.named_vars.get("edges")} if process.has_edges else set()
        self.own = [x for x in model.free_RVs if x not in known]
        if is_own or any(isinstance(x, Symbolic) for x in self.process.settings.values()):
            self.own = [
                x
                for x in (*model.free_RVs, *model.deterministics)
                if x is not self.parameters.get(x.name)
                and x not in known - {*self.sampled.values()}
            ]

    @property
    def parents(self) -> list[Any]:
        """These are the model's variables of `hp.Parents`."""
        return [x for x in self.pymc.free_RVs if isinstance(dist_of(x), ParentsDist)]

    @property
    def needs_steps(self) -> bool:
        """Whether some variable has no gradient, so that NUTS alone cannot sample the model."""
        return self._has_steps or "shocks" in self.latents

    @property
    def is_hybrid(self) -> bool:
        """Whether `inference.hybrid` can sample the model."""
        process = self.process
        if not process.is_hybrid or process.needs_latent or self._has_steps:
            return False
        return all(is_private(self.pymc, self.observed, x) for x in self.latents.values())

    @property
    def _has_steps(self) -> bool:
        model, parents = self.pymc, self.parents
        others = [x for x in (*model.basic_RVs, *model.potentials) if x not in parents]
        is_discrete = any(x in others and "int" in x.dtype for x in model.free_RVs)
        has_times = any(
            p.is_time
            for x in model.observed_RVs
            if isinstance(dist_of(x), DataDist)
            for p in dist_of(x).process.parameters
        )
        are_used = bool(parents) and not set(ancestors(others)).isdisjoint(parents)
        return is_discrete or has_times or are_used

    def observing(self, events: Any) -> "Built":
        """Give the same model with these events, which differ from its own only in their times."""
        if events is self.data:
            return self
        other, table = copy.copy(self), pt.constant(dist_of(self.observed).encoded(events))
        other.data, other.swaps = events, self.swaps | {self.observed: table}
        return other

    def augmented(self, has_sweep: bool) -> "Built":
        """Add the parents, and begin at a plausible state: far from it, updates would be wild."""
        model, process, sweep = self.pymc, self.process, None
        if (
            has_sweep
            and process.sweeps_parents
            and process.has_known_priors
            and not process.is_hybrid
        ):
            sweep = process.sweep(self.data)
        with model:
            dist = dist_of(Parents("parents", model[self.observed.name]))
        if has_sweep:
            dist.sweep, dist.factors = sweep, frozenset(model.named_vars)
        for variable, value in self.start(process.starts(self.data)[0]).items():
            model.set_initval(model[variable.name], value)
        return Built(model, process=process)

    def start(self, values: Draw) -> dict[Any, Any]:
        """Give the free variables that these values of the `sampled` ones settle."""
        found, priors = {}, self.priors
        for name, variable in self.sampled.items():
            if name in values:
                value, fixed = priors[name].admitted(values[name]), priors[name].fixed
                value = value if fixed is None else value[np.isnan(fixed)]
                if value.shape == shape_of(variable):
                    found[variable] = value
        return found

    def complete(self, state: Draw) -> Draw:
        """Give every parameter, from one value of each of the `sampled` variables."""
        values = self.process.of_state(state)
        lacking = {name: x for name, x in self.parameters.items() if name not in values}
        given = {x: state[name] for name, x in self.sampled.items()} if lacking else {}
        return values | dict(zip(lacking, evaluate([*lacking.values()], given), strict=True))

    def prior_draw(self, rng: np.random.Generator) -> Draw:
        """Draw every parameter, and the model's `own` variables, from the prior."""
        priors = {k: x for k, x in self.process.priors.items() if not isinstance(x, Symbolic)}
        values = {name: x.draw(rng) for name, x in priors.items() if x.fixed is None}
        given = {x: values[name] for name, x in self.sampled.items() if name in values}
        wanted = self.parameters | {self._label(x): x for x in self.own}
        drawn = dict(zip(wanted, evaluate([*wanted.values()], given, rng), strict=True))
        found = (
            self.process.of_state(values) if self.process._kernel.is_learnt else self.process.fixed
        )
        names = [*self.process.settings, *wanted]
        return {name: np.asarray((found | drawn)[name])[()] for name in names}

    def _label(self, variable: Any) -> str:
        """Name one of the `own` variables, so that it hides nothing that the process reports."""
        taken = {p.name for p in (*self.process.parameters, *self.process.derived)}
        return variable.name + "_pymc" * (variable.name in taken)

    def posterior(self, model: Any, values_of: Callable[[list[Any]], list[Floats]]) -> Posterior:
        """Make a posterior, from a function that gives any tensors by chain and draw."""
        priors, parameters = self.priors, self.parameters
        forms = {
            k: x for k, x in self.sampled.items() if k not in parameters and priors[k].fixed is None
        }
        every = list(dict.fromkeys([*parameters.values(), *forms.values(), *self.own]))
        found, own = dict(zip(every, values_of(every), strict=True)), {}
        for x in self.own:
            label, dims = (
                self._label(x),
                self.pymc.named_vars_to_dims.get(x.name) or [None] * x.ndim,
            )
            coords = {
                f"{label}_dim_{i}" if dim is None else dim: self.pymc.coords.get(dim) or range(size)
                for i, (dim, size) in enumerate(zip(dims, found[x].shape[2:], strict=True))
            }
            attrs = {"own": "free" if x in self.pymc.free_RVs else "deterministic"}
            axes = ("chain", "draw", *coords)
            own[label] = xr.DataArray(
                found[x], {k: list(v) for k, v in coords.items()}, axes, attrs=attrs
            )
        values, sampled = ({k: found[x] for k, x in some.items()} for some in (parameters, forms))
        shape = next(iter(found.values())).shape[:2] if found else (1, 1)
        return Posterior(model, self.data, values, shape, forms=sampled, own=own)

    def of_states(self, model: Any, states: Draw) -> Posterior:
        """Make a posterior from a sweep's states, by chain and draw."""
        values, settings = self.process.of_state(states), self.process.settings
        lacking = {name: x for name, x in self.parameters.items() if name not in values}
        if lacking:
            given = {x: states[name] for name, x in self.sampled.items()}
            values |= dict(zip(lacking, at_draws([*lacking.values()], given), strict=True))
        free = {name: values[name] for name, x in settings.items() if isinstance(x, Prior)}
        forms = {name: x for name, x in states.items() if name not in free}
        return Posterior(model, self.data, free, next(iter(free.values())).shape[:2], forms=forms)

    def of_trace(self, model: Any, trace: Any) -> Posterior:
        """Make a posterior from draws of the free variables, as `pm.sample` gives them."""
        given = {x: by_chain_and_draw(trace[x.name]) for x in self.pymc.free_RVs if x.name in trace}
        for name, tensor in self.parameters.items():
            causes = set(ancestors([tensor], blockers=self.pymc.free_RVs)) - set(given)
            if missing := sorted(x.name for x in causes.intersection(self.pymc.free_RVs)):
                raise InputError(
                    f"{name} depends on {missing[0]!r}, which the trace does not hold."
                )
        other, absent = copy.copy(self), set(self.pymc.free_RVs) - set(given)
        other.own = [x for x in self.own if absent.isdisjoint(ancestors([x], blockers=given))]
        posterior = other.posterior(model, lambda tensors: at_draws(tensors, given))
        for parameter in self.process.parameters:
            parameter.accept(posterior.values.get(parameter.name))
        latents = {name: given[x] for name, x in self.latents.items() if x in given}
        if lacking := {
            k: x
            for k, x in self.latents.items()
            if k not in latents and absent.isdisjoint(ancestors([x], blockers=given))
        }:
            latents |= zip(lacking, at_draws([*lacking.values()], given), strict=True)
        return replace(posterior, latent=latent_in_trace(latents, posterior))


def at_draws(tensors: list[Any], given: dict[Any, Floats]) -> list[Floats]:
    """Give some tensors by chain and draw, from such values of what they depend on."""
    found = dict(given)
    if lacking := [x for x in tensors if x not in given]:
        lead = next(iter(given.values())).shape[:2]
        flat = {x: array.reshape(lead[0] * lead[1], *array.shape[2:]) for x, array in given.items()}
        for x, array in zip(lacking, by_draw(lacking, flat), strict=True):
            found[x] = array.reshape(*lead, *array.shape[1:])
    return [found[x] for x in tensors]
