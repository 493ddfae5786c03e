"""A user's own PyMC model: `sample` fits it, and `from_pymc` takes draws from elsewhere."""

from typing import Any

import pymc as pm
import pytensor.tensor as pt

from hawkes_pymc.arguments import checks_arguments
from hawkes_pymc.arrays import Seed
from hawkes_pymc.distributions.variable import dist_of
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.files import PathLike
from hawkes_pymc.inference.built import Built
from hawkes_pymc.inference.run import sampled
from hawkes_pymc.ops.graphs import rebuilt
from hawkes_pymc.results.fit import Fit
from hawkes_pymc.results.traces import fit_of_draws, trace_groups
from hawkes_pymc.simulate.stage import emptied
from hawkes_pymc.workflows.registry import model_of
from hawkes_pymc.zoo.model import Model


@checks_arguments
def sample(
    model: Any = None,
    *,
    var_name: str | None = None,
    method: str | None = None,
    draws: int | None = None,
    tune: int | None = None,
    chains: int = 4,
    cores: int | None = None,
    target_accept: float | None = None,
    store_parents: bool = False,
    seed: Seed = None,
    progressbar: bool = True,
    checkpoint: PathLike | None = None,
) -> Fit:
    """Fit your own PyMC model, as the zoo's models are fitted.

    Its density is compiled once for this installation, and then serves for any data. The chains
    start from its modes, and go on for longer if they have not converged.

    Parameters
    ----------
    model : pymc.Model, optional
        It observes one of this package's distributions, such as `HawkesProcess`. By default it is
        the open model.
    var_name : str, optional
        The observed variable that the fit checks and forecasts, if there are several.
    method : {"nuts", "gibbs", "map", "mle", "laplace"}, optional
        ``"nuts"`` sums any `Parents` out. ``"gibbs"`` runs `pm.sample`, with `hp.steps.gibbs` if
        there are parents. It is the default if a variable has no gradient, such as a latent time.
    draws, tune, chains, cores, target_accept, store_parents, seed, progressbar, checkpoint
        As in `Model.fit`.

    Returns
    -------
    Fit
        Its parameters are the distribution's inputs, and its summary and `idata` have your own
        variables too. It cannot draw from your priors or be fitted again.

    Examples
    --------
    >>> import hawkes_pymc as hp
    >>> events = hp.Hawkes(baseline=0.5, branching=0.5, decay=2).simulate(500, seed=1)
    >>> with pm.Model():
    ...     baseline, branching = pm.Gamma("baseline", 2, 2), pm.Beta("branching", 1, 1)
    ...     decay = pm.LogNormal("decay")
    ...     _ = hp.HawkesProcess("events", baseline, branching, decay, observed=events)
    ...     fit = hp.sample(seed=1, progressbar=False)
    >>> fit.converged
    True
    """
    if model is None and (model := pm.Model.get_context(error_if_none=False)) is None:
        raise InputError("Give `hp.sample` a `pm.Model`, or call it inside one.")
    built = Built(model, var_name, is_own=True)
    options = (draws, tune, chains, cores, target_accept, store_parents, progressbar)
    return sampled(model_of(built.process), built, method, options, seed, checkpoint)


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
        Its parameters are the distribution's inputs, and its summary and `idata` have your own
        variables too. It cannot draw from your priors or be fitted again.
    """
    built, groups = Built(model, var_name), trace_groups(idata)
    return fit_of_draws(built.of_trace(model_of(built.process), groups["posterior"]), groups)


class FromPyMC(Model):
    """A user's `pm.Model` as a model, which observes other data in the place of its own."""

    def __init__(self, pymc: Any, verb: str) -> None:
        self._pymc, self._own = pymc, (built := Built(pymc, is_own=True))
        self._hold(built.process)
        others = [x for x in pymc.observed_RVs if x is not built.observed and not dist_of(x)]
        if others := others + pymc.potentials * (verb == "calibrate"):
            raise NotSupported(
                f"`{verb}` changes the events, and could not change {others[0].name} with them. "
                "For their marks, use `hp.Marks`."
            )
        is_bound = built.needs_steps and (built.parents or built.process.is_per_bin)
        if built.latents or "sizes" in built.process.settings or is_bound:
            raise NotSupported(
                f"`{verb}` changes the events, but this model has a variable for each. Write it as "
                "the `model` method of a class, which is run again for each data set."
            )
        self.methods = ("gibbs",) if built.needs_steps else Model.methods

    @property
    def _title(self) -> str:
        return self._own.process.title

    def _stage(self, end: Any, start: Any, history: Any) -> Any:
        if end is not None:
            return super()._stage(end, start, history)
        return self._own.data if self._own.process.is_per_bin else emptied(self._own.data)

    def _built(self, events: Any, *_: Any, **__: Any) -> tuple[Any, Built]:
        observed, dist = self._own.observed, dist_of(self._own.observed)
        data, old = dist.process.prepare(dist.process.checked(events)), observed.owner.inputs[-1]
        if len(data.type_names) != len(dist.data.type_names):
            raise InputError("These data have other types than those that the model observes.")
        # Only the observed variables differ, so a shallow copy of the model serves.
        model, swaps = object.__new__(type(self._pymc)), {old: pt.constant(dist.encoded(data))}
        vars(model).update(vars(self._pymc))
        values = rebuilt([*model.rvs_to_values.values()], swaps)
        model.rvs_to_values = dict(zip(model.rvs_to_values, values, strict=True))
        built = Built(model, is_own=True)
        built.data, built.swaps = data, swaps
        return self, built
