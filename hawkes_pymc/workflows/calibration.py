"""Simulation-based calibration: does a sampler return the posterior that it claims to?"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hawkes_pymc.arguments import checks_arguments
from hawkes_pymc.arrays import Seed
from hawkes_pymc.errors import InputError, NotSupported, TooManyEvents, quietly
from hawkes_pymc.files import PathLike
from hawkes_pymc.progress import tracked
from hawkes_pymc.results.calibration import THINNED, Calibration, rank_among
from hawkes_pymc.results.diagnostics import Health
from hawkes_pymc.results.fit import Fit
from hawkes_pymc.results.latent_ranks import latent_ranks
from hawkes_pymc.results.posterior import require_count
from hawkes_pymc.workflows import cluster
from hawkes_pymc.workflows.journal import Journal
from hawkes_pymc.workflows.registry import as_model
from hawkes_pymc.zoo.model import Model

Sampler = Callable[[Model, Any, np.random.Generator], Fit]

#: A chain is run again, longer, until it has as many effective draws as it is thinned to.
_SHORTEST, _LONGEST = {"nuts": 400, "gibbs": 1000, "laplace": 1000}, 16_000


@checks_arguments
def calibrate(
    model: Any,
    *,
    end: float | None = None,
    history: Any = None,
    runs: int = 200,
    method: str | Sampler | None = None,
    seed: Seed = None,
    max_events: int = 20_000,
    save: PathLike | None = None,
    client: Any = None,
    workers: int | None = None,
    progressbar: bool = True,
    latent: bool = False,
) -> Calibration:
    """Test whether a sampler returns the right posterior, by simulation-based calibration.

    Each run draws parameters from the prior, simulates data from them and fits the model. It then
    ranks each true value among 99 posterior draws. If the sampler is right, the ranks are uniform.

    Parameters
    ----------
    model : Model or pymc.Model
        The model to test. Every prior must be explicit, and at least one parameter must be free.
    end : float, optional
        Each run's data are simulated up to this time, from 0 if there is no `history`. A
        `pymc.Model` has its own window by default, and any other model needs it.
    history : Events or Counts, optional
        Data that every run continues, such as the first events of cascades.
    runs : int, default 200
        The number of data sets to simulate and fit.
    method : {"nuts", "gibbs", "laplace"} or callable, optional
        One of the model's samplers, or your own function ``(model, events, rng) -> Fit`` that gives
        at least 99 draws. The default is the first of `model.methods`.
    seed : int or numpy.random.Generator, optional
        The seed of all the runs. Without one, a calibration that resumes keeps its saved seed.
    max_events : int, default 20000
        A run that passes this many events is counted as explosive, and is left out. That choice
        depends on the data alone, so it does not bias the other ranks.
    save : str or path-like, optional
        A file to which each run is added as it ends. Calling again with the same settings resumes,
        or adds more runs.
    client : distributed.Client or str, optional
        A Dask client, or a scheduler's address, on which to do the runs.
    workers : int, optional
        A number of local processes to use instead, with the same default as in `fit_many`. Neither
        `client` nor `workers` changes the result.
    progressbar : bool, default True
        Whether to show a progress bar.
    latent : bool, default False
        Whether to rank what the model leaves unseen too: the parents, jumps, shocks and edges. Each
        is reduced to a few numbers, such as how many events have no parent.

    Returns
    -------
    Calibration
        The ranks and the tests of their uniformity, with a `verdict` in words and a `plot`.

    References
    ----------
    Säilynoja, Bürkner and Vehtari (2022), for the test of uniform ranks.
    """
    model = as_model(model, "calibrate")
    if end is None and not hasattr(model, "_pymc"):
        raise InputError("Say up to what time each run's data are simulated, with `end=`.")
    stage = model._stage(end, None, history)
    if model._is_own:
        model, built = model._built(stage, is_data=False)  # its priors must not follow the data
        process = built.process
    else:
        model._process.require_explicit()
        # Fix the options that default from the data, so that every fit uses the simulator's values.
        model = model._holding(process := model._process._for(stage))
    method = method or model.methods[0]
    samplers = [name for name in model.methods if name in ("nuts", "gibbs", "laplace")]
    if not callable(method) and method not in samplers:
        raise NotSupported(
            f"Calibration ranks posterior draws, so method must be one of {samplers}."
        )
    if not process.priors:
        raise InputError("Every parameter is fixed, so there is nothing to calibrate. Give priors.")
    runs = require_count(runs, "runs")
    entropy = Journal.seed_for(save, seed)
    name = method if isinstance(method, str) else getattr(method, "__name__", "custom")
    job = {
        "model": process.to_json(),
        "end": end and float(end),
        "method": name,
        "seed": entropy,
        "max_events": max_events,
    } | ({} if history is None else {"history": repr(history)})
    job |= {"latent": True} if latent else {}
    job |= {"PyMC model": built.pymc.str_repr()} if model._is_own else {}
    journal = Journal(save, job)

    one = partial(_one_run, model, end, history, method, max_events, latent)
    waiting = [run for run in range(runs) if run not in journal.records]
    jobs = [(run, partial(_quietly, one, [entropy, run])) for run in waiting]
    finished = cluster.results(jobs, len(jobs), client, workers)
    for run, record in tracked(finished, "Calibrating", progressbar, len(jobs)):
        if isinstance(record, cluster.WorkerLost):
            record = {"status": "failed", "reason": str(record)}
        journal.add({"run": run} | record)
    return Calibration([journal.records[run] for run in range(runs)])


def _quietly(run: Callable[[np.random.Generator], Any], seed: list[int]) -> Any:
    with quietly():
        return run(np.random.default_rng(seed))


def _one_run(
    model: Model,
    end: float | None,
    history: Any,
    method: str | Sampler,
    max_events: int,
    latent: bool,
    rng: np.random.Generator,
) -> dict[str, Any]:
    try:
        events = model.simulate(end, history=history, max_events=max_events, seed=rng)
    except TooManyEvents:
        return {"status": "explosive"}
    record: dict[str, Any] = {"events": events._total}
    length = 0 if callable(method) else _SHORTEST[method]
    try:
        while True:
            if callable(method):
                fit = method(model, events, rng)
            else:
                chain: Any = {"draws": length, "tune": min(200 + length // 8, 500), "chains": 1}
                fit = model.fit(events, method=method, seed=rng, progressbar=False, **chain)
            ess = [ess for ess, _ in Health.of(fit._posterior, 0).by_name.values()]
            record["ess"] = float(np.min(np.nan_to_num(ess), initial=len(fit._posterior)))
            if callable(method) or record["ess"] >= THINNED:
                break
            if length == _LONGEST:
                reason = f"only {record['ess']:.0f} effective draws"
                return record | {"status": "failed", "reason": reason}
            # A short chain's ESS is a rough guide, so aim well beyond what is needed.
            length = min(int(length * min(1.6 * THINNED / max(record["ess"], 1), 6)), _LONGEST)
    except (InputError, ArithmeticError, RuntimeError) as error:
        return record | {"status": "failed", "reason": str(error)}
    ranks = _ranks(fit, events.parameters or {}, rng)
    ranks |= latent_ranks(fit._posterior, events, rng) if latent else {}
    return record | {"status": "ok", "ranks": ranks}


def _ranks(fit: Fit, truth: dict[str, Any], rng: np.random.Generator) -> dict[str, int]:
    posterior, events = fit._posterior, fit.events
    if len(posterior) < THINNED:
        raise InputError(f"The method must give at least {THINNED} draws, not {len(posterior)}.")
    chosen = posterior.spread(THINNED)
    values = {name: np.asarray(truth[name])[None, None] for name in posterior.values}
    own = {
        k: x[:1, :1].copy(data=np.asarray(truth[k])[None, None]) for k, x in posterior.own.items()
    }
    true = replace(posterior, values=values, shape=(1, 1), own=own).watched()
    ranks = {
        k: rank_among(true[k].item(), x.ravel()[chosen], rng)
        for k, x in posterior.watched().items()
    }
    # A sampler that ignores the data has uniform ranks in every parameter, but not in this.
    densities = np.array(
        [posterior.process.log_density(draw, events) for draw in posterior.each(chosen)]
    )
    return ranks | {
        "log-likelihood": rank_among(posterior.process.log_density(truth, events), densities, rng)
    }
