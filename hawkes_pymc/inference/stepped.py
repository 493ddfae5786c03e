"""Sample in PyMC's own loop, where some variable has no gradient or no compiled sweep."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
import pymc as pm
from pymc.sampling.mcmc import assign_step_methods

from hawkes_pymc.arrays import Draw
from hawkes_pymc.errors import warn
from hawkes_pymc.inference import steps
from hawkes_pymc.inference.nuts import STATISTICS, Effort
from hawkes_pymc.inference.request import Request
from hawkes_pymc.progress import waiting
from hawkes_pymc.results.diagnostics import listing
from hawkes_pymc.results.posterior import Posterior


def sampled(
    request: Request, effort: Effort, rng: np.random.Generator
) -> tuple[Posterior, Draw, str]:
    """Give the posterior, the samplers' statistics with any parents, and which steps were used."""
    built, start = request.built, request.process.starts(request.events)[0]
    if request.checkpoint.wait is not None:
        warn("This model is sampled in PyMC's own loop, which saves no checkpoint.")
    with built.pymc, waiting("Sampling in PyMC", request.progressbar), _quiet():
        own: Any = steps.gibbs() if built.parents else []
        kept = [
            x.name for x in built.pymc.free_RVs if request.store_parents or x not in built.parents
        ]
        # PyMC refuses the options of a step that it does not use.
        has_nuts = pm.NUTS in assign_step_methods(built.pymc, own)[1]
        options: Draw = {"nuts": {"target_accept": effort.target_accept}} if has_nuts else {}
        trace = pm.sample(
            effort.draws, tune=effort.tune, chains=request.chains, cores=1, step=own or None,
            initvals={x.name: value for x, value in built.start(start).items()}, var_names=kept,
            nuts_sampler="pymc", random_seed=rng, **options,
            compile_kwargs={"mode": "NUMBA"}, progressbar=False, compute_convergence_checks=False,
        )  # fmt: skip
    found = trace["sample_stats"]
    statistics = {name: found[name].to_numpy() for name in STATISTICS.values() if name in found}
    if request.store_parents:
        statistics["parents"] = trace["posterior"][built.parents[0].name].to_numpy()
    ours = [name for step in own for name in step.names] or [*{"shocks"} & set(built.latents)]
    remark = "PyMC's own loop made these draws, with its usual steps" + (
        f" for all but {listing(ours)}." if ours else "."
    )
    return built.of_trace(request.model, trace["posterior"]), statistics, remark


@contextmanager
def _quiet() -> Iterator[None]:
    """Hide what PyMC says of its compiler and its samplers, which the user did not choose."""
    with warnings.catch_warnings(), ExitStack() as stack:
        warnings.filterwarnings("ignore", "Numba will use object mode|Loop fusion|Cannot cache")
        logger = logging.getLogger("pymc")
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.ERROR)
        yield
