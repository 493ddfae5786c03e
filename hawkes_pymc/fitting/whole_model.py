"""Fit the `pm.Model` that `build` gives.

This is slower to start than our own route, and takes any prior.
"""

import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from hawkes_pymc import compat
from hawkes_pymc.analysis.posterior import Posterior
from hawkes_pymc.errors import warn
from hawkes_pymc.fitting.latents import latent_in_trace
from hawkes_pymc.fitting.nuts import STATISTICS, Effort, run_chains
from hawkes_pymc.fitting.outcome import Request
from hawkes_pymc.progress import waiting

#: The posterior, and the sampler's statistics.
Sampled = tuple[Posterior, dict[str, np.ndarray]]


def _built(request: Request, augmented: bool = False) -> tuple[Any, dict[str, Any]]:
    """Give the PyMC model with its data as constants, and a plausible point of it."""
    compat.import_pymc()
    from pymc.model.transform.optimization import freeze_dims_and_data

    model, start = request.model, request.model.starts(request.events)[0]
    built = model.build(request.events, augmented=augmented)
    point = {name: prior.admitted(start[name]) for name, prior in model.priors.items()}
    return built if augmented else freeze_dims_and_data(built), point


def _posterior(request: Request, trace: Any) -> Posterior:
    sampled = {name: np.asarray(trace[name]) for name in request.model.priors}
    posterior = request.posterior(sampled)
    # A variable that PyMC works out, such as a network's edges times their weights, has the say.
    values = {name: np.asarray(trace[name]) for name in posterior.values}
    return replace(posterior, values=values, latent=latent_in_trace(trace, posterior))


def sampler(request: Request, rng: np.random.Generator) -> Callable[[Effort], Sampled]:
    """Compile once, and give the function that samples."""
    if request.method == "gibbs":
        return lambda effort: _by_steps(request, effort, rng)
    with waiting("Compiling this model", request.progressbar), _quiet():
        built, point = _built(request)
        compiled = compat.import_nutpie().compile_pymc_model(built, initial_points=point)

    def sample(effort: Effort) -> Sampled:
        variables, statistics = run_chains(request, [compiled], [0] * request.chains, effort, rng)
        return _posterior(request, variables), statistics

    return sample


def _by_steps(request: Request, effort: Effort, rng: np.random.Generator) -> Sampled:
    """Let PyMC give each variable its step: ours for parents and shocks, and NUTS for the rest."""
    built, point = _built(request, augmented=request.store_parents)
    import pymc as pm

    if request.checkpoint.wait is not None:
        warn("These priors send Gibbs through PyMC's own loop, which saves no checkpoint.")
    with built, waiting("Sampling in PyMC", request.progressbar), _quiet():
        trace = pm.sample(
            effort.draws, tune=effort.tune, chains=request.chains, cores=1, initvals=point,
            nuts={"target_accept": effort.target_accept}, nuts_sampler="pymc", random_seed=rng,
            compile_kwargs={"mode": "NUMBA"}, progressbar=False, compute_convergence_checks=False,
        )  # fmt: skip
    found = trace["sample_stats"]
    statistics = {name: found[name].to_numpy() for name in STATISTICS.values() if name in found}
    if request.store_parents:
        statistics["parents"] = trace["posterior"]["parents"].to_numpy()
    return _posterior(request, trace["posterior"]), statistics


def mode(request: Request) -> tuple[Posterior, bool]:
    """Give the posterior's mode, and whether the optimiser reached it."""
    built, point = _built(request)
    with built, waiting("Searching for the mode", request.progressbar), _quiet():
        found, reached = compat.find_map(point)
    sampled = {name: np.asarray(found[name])[None, None] for name in point}
    return request.posterior(sampled), reached


@contextmanager
def _quiet() -> Iterator[None]:
    """Hide what PyMC says of its compiler and its samplers, which the user did not choose."""
    with warnings.catch_warnings(), ExitStack() as stack:
        warnings.filterwarnings("ignore", "Numba will use object mode|Loop fusion|Cannot cache")
        logger = logging.getLogger("pymc")
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.ERROR)
        yield
