"""`Priors`: how a model's `model` method asks for each parameter."""

from dataclasses import replace
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Draw
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.lazy import pm, pt
from hawkes_pymc.parts.baselines import BASELINES
from hawkes_pymc.parts.jumps import TYPICAL
from hawkes_pymc.parts.kernels import UNSORTED, Histogram
from hawkes_pymc.parts.parameters import Parameter, is_open
from hawkes_pymc.parts.part import Part, Role
from hawkes_pymc.parts.priors import Prior, Symbolic
from hawkes_pymc.parts.random_jumps import RandomJumps
from hawkes_pymc.parts.recovery import FACTORS, SLOPES
from hawkes_pymc.parts.scales import Scales
from hawkes_pymc.parts.shocks import SHOCK_KERNELS


class Priors:
    """Calling this adds a parameter to the open `pm.Model`: as the user set it, or by a default.

    `process` holds what the user set, and declares the parameters. A model with none passes its
    constructor's arguments as `given`. With `as_data`, a fixed parameter is a `pm.Data`.

    Attributes
    ----------
    settings : dict
        The value or the prior that each parameter got.
    """

    def __init__(self, process: Any, given: Draw, data: Any, as_data: bool) -> None:
        self._process, self._data, self._as_data = process, data, as_data
        self._given = given | (process.settings if process else {})
        self._parameters = {p.name: p for p in (process.parameters if process else ())}
        self.settings: Draw = {}

    def __call__(
        self, name: str, default: Any = None, /, *, dims: Any = (), context: Any = (), **forms: Any
    ) -> Any:
        """Give a parameter's tensor, or None if the model's options leave it out.

        `default` is a distribution such as ``pm.Gamma.dist(2, 1)``, or a number. `dims` are those
        of a parameter that the process does not declare, such as "type" or ("source", "target").

        A prior may be on another quantity, for which it is easier to state. Each of `forms` names
        one, and gives the function from it, and any numbers in `context`, to the parameter. The
        default is on the first.
        """
        process = self._process
        if process and name not in self._parameters and name in process.keywords():
            return None
        if process and process.is_absent(name):
            return 0.0
        if name not in self._parameters:
            dims = (dims,) if isinstance(dims, str) else tuple(dims)
            self._parameters[name] = Parameter(name, "", "real", dims=dims)
        setting = self._setting(name, default, next(iter(forms), None), context)
        value = self._variable(name)
        if on := getattr(setting, "on", None):
            value = forms[on](value, *setting.context)
        return self._named(name, value)

    def baseline(self, default: Any) -> Any:
        """Give the baseline's tensor, or a part that varies around the default's mean."""
        if not (self._process and self._process._baseline.varies):
            return self("baseline", default)
        part, rates = self._process._baseline, _read(default).scipy().mean()
        defaults = part.default_priors(np.full(len(self._data.type_names), rates), self._data)
        return self._part(BASELINES, part, defaults, part.deterministics)

    def kernel(self, decay: Any) -> Any:
        """Give the kernel. Its default priors follow this log-normal one for a rate of decay."""
        if not (part := self._process._kernel).kind:
            return None
        if part.is_learnt:  # no `pm.Model` can hold it, so the sweep puts it in this one's place
            return Histogram([0.0, part.support], [1.0])
        defaults = part.default_priors(_read(decay))
        return self._part(self._process._kernel_role, part, defaults, part.deterministics)

    def factors(self) -> Draw:
        """Give any factors over time, by their keywords."""
        return {
            x.role.keyword: self._part(
                x.role, x.part, x.default_priors(self._data), x.deterministics
            )
            for x in self._process.factors
        }

    def jumps(self, children: Any, kernel: Any, **defaults: Any) -> Draw:
        """Give the arguments that set each event's number of children: `jumps` and what it scales.

        `children` is the default for their mean number, and `defaults` are for the law's
        parameters.
        """
        own, marks, found, forms = self._process._jumps, self._process._marks, {}, {}
        if marks:  # the data fix the branching at a typical mark far better than at 0
            mean, sd = marks.spread(self._data, self.is_open("mark_coefficient"))
            slope = found["mark_coefficient"] = self("mark_coefficient", pm.Normal.dist(0, 1 / sd))
            forms = {"central_branching": lambda x, at: x / pt.exp(slope * at), "context": [mean]}
        if own.is_factor:
            found["branching"] = self("branching", children, **forms)
        unit = kernel.decay.tensor if own.are_rates else 1.0
        return found | {"jumps": self.law(own, children, unit, **defaults)}

    def shocks(self, children: Any, kernel: Any, decay: Any, **defaults: Any) -> Draw:
        """Do the same for the shocks. A kernel of their own follows `decay`, as in `kernel`."""
        shocks, found = self._process._shocks, {}
        if part := shocks.kernel:
            usual = {
                f"shock_{name}": replace(x, on=x.on and f"shock_{x.on}")
                for name, x in part.default_priors(_read(decay)).items()
            }

            def from_forms(values: Draw, xp: Any) -> Draw:
                own = part.deterministics(shocks.lags(values, 1), xp)
                return {f"shock_{name}": x for name, x in own.items()}

            kernel = found["shock_kernel"] = self._part(SHOCK_KERNELS, part, usual, from_forms)
        if shocks.jumps.is_factor:
            found["shock_children"] = self("shock_children", children)
        unit = kernel.decay.tensor if shocks.jumps.are_rates else 1.0
        return found | {"shock_jumps": self.law(shocks.jumps, children, unit, **defaults)}

    def law(self, own: RandomJumps, children: Any = None, unit: Any = 1.0, **defaults: Any) -> Any:
        """Give a law of jumps. The default for any level of it, over `unit`, is `children`."""
        role, law, scales = own.role, own.law, Scales.of(self._data)
        children = None if own.is_factor else replace(_read(children), on=own.form)
        usual = law.default_priors(children, *own.scales(scales.typical, scales.long)) | defaults

        def from_forms(values: Draw, xp: Any) -> Draw:
            forms = {
                k: xp.log(values[on]) if on == TYPICAL else values[on]
                for k, on in self._forms(role, law).items()
            }
            given = {k: values[role.name(k)] for k in law.settings if k not in forms}
            # With one mark for all targets, only the level is by pair.
            given = {
                k: x[:, None] if x.ndim == 1 and own.is_by_target else x for k, x in given.items()
            }
            return {role.name(k): x for k, x in law.from_forms(given, forms, unit, xp).items()}

        return self._part(role, law, {role.name(k): x for k, x in usual.items()}, from_forms)

    def recovery(self) -> Draw:
        """Give the parameters of any recovery, by their keywords."""
        usual = {FACTORS.name: Prior.of("Gamma", 1.0, 1.0), SLOPES.name: Prior.of("Normal", 0, 0.5)}
        return {name: self(name, usual[name]) for name in usual if name in self._parameters}

    @property
    def options(self) -> Draw:
        """These are the constructor's other arguments, which the distribution takes as they are."""
        parts = self._process.parts.items()
        taken = {name for role, part in parts for name in role.flattened(part)}
        return {k: x for k, x in self._process.choices.items() if k not in taken and x is not None}

    def is_open(self, name: str) -> bool:
        """Say whether a parameter is left to its default."""
        return is_open(self._given.get(name))

    def _forms(self, role: Role, part: Part) -> dict[str, str]:
        settings = {name: self.settings[role.name(name)] for name in part.settings}
        return {name: x.on for name, x in settings.items() if getattr(x, "on", None)}

    def _part(self, role: Role, part: Part, defaults: Draw, deterministics: Any) -> Part:
        names, values = {own: role.name(own) for own in part.settings}, {}
        for name in names.values():
            setting = self._setting(name, defaults.get(name))
            values[getattr(setting, "on", None) or name] = self._variable(name)
            values[f"{name}_context"] = getattr(setting, "context", None)
        values |= deterministics(values, pt)
        tensors = {own: self._named(name, values[name]) for own, name in names.items()}
        shapes = {own: self._shape(name) for own, name in names.items()}
        return part.holding({k: Symbolic.shaped(shapes[k], tensor=x) for k, x in tensors.items()})

    def _shape(self, name: str) -> tuple[int, ...]:
        return self._parameters[name].shape(len(self._data.type_names))

    def _setting(self, name: str, default: Any, on: str | None = None, context: Any = ()) -> Any:
        parameter, m = self._parameters[name], len(self._data.type_names)
        given: Any = self._given.get(name)
        if not (self._process and name in self._process.settings):
            given = parameter.shaped(parameter.accept(given), m)
        if is_open(given):
            if default is None:
                raise InputError(f"{name} has no default. Give it a value or a prior.")
            if isinstance(found := _read(default), Prior) and on:
                found = replace(found, on=on, context=np.array(context, float))
            found = parameter.shaped(parameter.accept(found), m)
            if given is not None and (found.on == "branching") != (given.on == "branching"):
                raise NotSupported(f"Fix entries of `branching`, and not of {name}.")
            given = found if given is None else replace(found, fixed=given.fixed)
        if getattr(given, "fixed", None) is not None and given.on == UNSORTED:
            raise NotSupported("Decays that are kept in order must be all fixed or all learnt.")
        self.settings[name] = given
        return given

    def _dims(self, name: str) -> tuple[str, ...] | None:
        return tuple(self._parameters[name].axes(self._data.type_names)) or None

    def _variable(self, name: str) -> Any:
        """Add what is sampled for a parameter, or else its fixed value."""
        prior = self.settings[name]
        if not isinstance(prior, Prior):
            if not self._as_data:
                return pt.constant(prior, name, dtype="float64")
            return pm.Data(name, np.array(prior), shape=prior.shape)
        dims = self._dims(name) if prior.shape == self._shape(name) else None
        if prior.fixed is None:
            return prior.variable(prior.on or name, dims)
        places, key = np.nonzero(np.isnan(prior.fixed)), prior.on or name
        own = replace(prior, constants=prior.constants[:, np.isnan(prior.fixed)], fixed=None)
        whole = pt.constant(np.nan_to_num(prior.fixed))[places].set(
            own.variable(f"{key}_learnt", None)
        )
        return pm.Deterministic(key, whole, dims=dims)

    def _named(self, name: str, value: Any) -> Any:
        """Give a parameter's tensor its name, and the record from which the rest is read."""
        setting = self.settings[name]
        if on := getattr(setting, "on", None):
            if setting.fixed is not None and on != "branching":
                value = pt.where(np.isnan(setting.fixed), value, np.nan_to_num(setting.fixed))
            value = pm.Deterministic(name, value, dims=self._dims(name))
        value.tag.setting = setting
        if isinstance(setting, Prior):
            value.tag.variable = (on or name) + "_learnt" * (setting.fixed is not None)
        return value


def _read(default: Any) -> Any:
    return (
        Parameter("A default", "", "real").accept(default) if hasattr(default, "owner") else default
    )
