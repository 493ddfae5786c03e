"""`from_pymc`: a `Fit` of a user's own PyMC model."""

from typing import Any

import numpy as np

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.fitting.fit import Fit
from hawkes_pymc.fitting.traces import by_chain_and_draw, fit_from_trace, trace_groups
from hawkes_pymc.limits import MAX_CELLS
from hawkes_pymc.ops.data_laws import DataLaw
from hawkes_pymc.ops.random import law_of
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.parts.tensors import Given

# isort: split
import pytensor
from pytensor.graph import ancestors


def from_pymc(model: Any, idata: Any, *, var_name: str | None = None) -> Fit:
    """Make a `Fit` of your own PyMC model, for its checks, forecasts, parents and scores.

    Each input of the distribution is worked out from the model's graph at every draw, so your
    variables may have any names and need no `pm.Deterministic`.

    Parameters
    ----------
    model : pymc.Model
        It observes one of this package's distributions, such as `HawkesProcess`. The data are
        those that it holds now.
    idata : arviz.InferenceData or xarray.DataTree
        Draws of its free variables, as `pm.sample` or nutpie returns them.
    var_name : str, optional
        The observed variable to take, if there are several.

    Returns
    -------
    Fit
        Its parameters are the distribution's inputs. It has `converged` only if your free variables
        have too. It cannot draw from your priors or be fitted again.
    """
    observed = _observed(model, var_name)
    law, groups = law_of(observed), trace_groups(idata)
    *inputs, table = observed.owner.inputs[2:]
    if not law.model.is_per_bin:
        table = model.rvs_to_values[observed]
    table = table.eval(mode="FAST_COMPILE")
    data = law.data if np.array_equal(table, law.data.to_draw(), True) else law.read(table)

    tensors, own = dict(zip(law.names, inputs, strict=True)), law.model
    # A model from `build` has priors of its own, and says how to sum over its latent variables.
    is_built = not any(isinstance(setting, Given) for setting in own.settings.values())
    if not is_built and (strays := set(tensors) - set(own.settings)):
        raise NotSupported(
            f"A fit cannot continue {min(strays)} beyond the data. For a factor on each event, use "
            "`HawkesProcess(sizes=)`. For a rate that varies, use a part from `hp.baselines`."
        )
    draws, settings, trace = {}, {}, groups["posterior"]
    for parameter in (p for p in own.parameters if p.name in tensors):
        name, tensor = parameter.name, tensors[parameter.name]
        causes = [x for x in ancestors([tensor], blockers=model.free_RVs) if x in model.free_RVs]
        if not causes:
            settings[name] = parameter.accept(tensor.eval(mode="FAST_COMPILE"))
            continue
        draws[name] = _by_draw(tensor, causes, trace, name)
        if not isinstance(own.settings[name], Prior):
            settings[name] = Given("Given", np.zeros((1, *draws[name].shape[2:])))
    own, free = (
        own._replaced(settings),
        {x.name: trace[x.name] for x in model.free_RVs if x.name in trace},
    )
    if is_built:
        return fit_from_trace(own, data, groups | {"posterior": free | draws})
    return fit_from_trace(own, data, groups | {"posterior": draws}, free)


def _observed(model: Any, name: str | None) -> Any:
    if not hasattr(model, "observed_RVs"):
        raise InputError(f"model must be a `pm.Model`, not {type(model).__name__}.")
    ours = {x.name: x for x in model.observed_RVs if isinstance(law_of(x), DataLaw)}
    if not ours:
        raise InputError(
            "This model observes none of our distributions. Add one, as in "
            '`hp.HawkesProcess("events", ..., observed=events)`.'
        )
    if name not in ours and (name is not None or len(ours) > 1):
        raise InputError(f"var_name must be one of {list(ours)}.")
    return ours[name or next(iter(ours))]


def _by_draw(tensor: Any, free: list[Any], trace: Draw, name: str) -> Floats:
    """Give the values of a tensor that depends on these free variables, by chain and draw."""
    if missing := [x.name for x in free if x.name not in trace]:
        raise InputError(f"{name} depends on {missing[0]!r}, which the trace does not hold.")
    function = pytensor.function(free, tensor, mode="FAST_COMPILE", allow_input_downcast=True)
    arrays = [by_chain_and_draw(trace[x.name]) for x in free]
    lead, first = arrays[0].shape[:2], function(*(x[0, 0] for x in arrays))
    if np.prod(lead) * first.size > MAX_CELLS:
        raise InputError(
            f"{name} has too many values to hold for every draw. Thin the trace first, as in "
            "`idata.isel(draw=slice(None, None, 10))`."
        )
    values = np.empty(lead + first.shape)
    for at in np.ndindex(lead):
        values[at] = function(*(x[at] for x in arrays))
    return values
