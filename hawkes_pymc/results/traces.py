"""Take the draws out of a trace that someone else made, or that was saved."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from hawkes_pymc import compat
from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.data.events import Events
from hawkes_pymc.errors import InputError, warn
from hawkes_pymc.parts.parameters import Parameter
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.results.diagnostics import Health
from hawkes_pymc.results.fit import Fit
from hawkes_pymc.results.kinds import fit_of
from hawkes_pymc.results.posterior import Posterior
from hawkes_pymc.results.run import Run


def trace_groups(trace: Any) -> dict[str, Any]:
    """The groups of an ArviZ container. A Dataset or a mapping stands for its posterior."""
    if isinstance(trace, dict) and isinstance(trace.get("posterior"), Mapping):
        return trace
    if isinstance(trace, xr.Dataset):
        return {"posterior": trace}
    if isinstance(trace, xr.DataTree) and not trace.children:
        return {"posterior": trace.to_dataset()}
    if isinstance(trace, xr.DataTree) or hasattr(trace, "groups"):
        found = compat.to_groups(trace)
    else:
        found = {"posterior": trace} if isinstance(trace, Mapping) else {}
    if "posterior" not in found:
        raise InputError("The trace needs a `posterior` group, as `pm.sample` returns.")
    return found


def by_chain_and_draw(variable: Any) -> Floats:
    """Give a trace's variable as an array whose first axes are those two."""
    return np.asarray(
        variable.transpose("chain", "draw", ...) if hasattr(variable, "dims") else variable
    )


def fit_of_draws(posterior: Posterior, groups: dict[str, Any]) -> Fit:
    """Make a fit of draws that came from elsewhere, with their diagnostics."""
    extra: Draw = {key: groups[key] for key in ("sample_stats", "log_prior") if key in groups}
    if len(posterior) == 1:
        return fit_of(posterior, Run("given"), extra)
    health = Health.of(posterior, extra.get("sample_stats", {}).get("diverging", 0))
    run = Run("given", problems=health.problems(), remarks=health.remarks())
    return fit_of(posterior, run, extra)


def posterior_from(model: Any, events: Events, draws: Mapping[Any, Any]) -> Posterior:
    """Every free parameter of the model, checked for presence, shape and range."""
    values, process = {}, model._process
    for parameter in process.parameters:
        name, prior = parameter.name, process.settings[parameter.name]
        if not isinstance(prior, Prior):
            if name in draws and np.ptp(np.asarray(draws[name]), axis=(0, 1)).any():
                warn(f"The trace's {name} is ignored, since the model fixes it. Give it a prior.")
            continue
        if name not in draws:
            raise InputError(
                f"The trace has no variable {name!r}; it has {sorted(map(str, draws))}. "
                f"If it was fixed, say so: {model._title}({name}=...)."
            )
        array = np.array(_ordered(draws[name], parameter, events), dtype=np.float64)
        shape, wanted = array.shape[2:], parameter.shape(len(events.type_names))
        if array.ndim < 2 or not array.size or (shape != wanted and np.prod(shape) != 1):
            raise InputError(
                f"{name} has shape {array.shape} in the trace, but needs (chain, draw) and then "
                f"{wanted}."
            )
        parameter.accept(array)
        if shape != wanted:  # one value for all the types
            array = array.reshape(*array.shape[:2], *[1] * len(wanted))
        values[name] = np.broadcast_to(array, array.shape[:2] + wanted).copy()
    shapes = {array.shape[:2] for array in values.values()} or {(1, 1)}
    if len(shapes) > 1:
        raise InputError(f"The trace's variables differ in their chains and draws: {shapes}.")
    forms = {
        k: by_chain_and_draw(draws[k]) for k in process.priors if k in draws and k not in values
    }
    own = {str(k): x for k, x in draws.items() if "own" in getattr(x, "attrs", ())}
    return Posterior(model, events, values, shapes.pop(), forms=forms, own=own)


def _ordered(variable: Any, parameter: Parameter, events: Events) -> Any:
    """Named axes in our order, and labelled types in the events' order."""
    if not isinstance(variable, xr.DataArray):
        return variable
    if not {"chain", "draw"} <= set(variable.dims):
        raise InputError(f"{variable.name} needs the dims chain and draw, but has {variable.dims}.")
    dims = [dim for dim in parameter.dims if dim in variable.dims]
    variable = variable.transpose("chain", "draw", *dims, ...)
    for dim in variable.dims[2 : variable.ndim - bool(parameter.axis)]:
        if dim in variable.coords and set(variable[dim].to_numpy().tolist()) == set(
            events.type_names
        ):
            variable = variable.sel({dim: events.type_names})
    return variable
