"""The fitting methods: how long each runs, and when it has converged."""

import time
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from hawkes_pymc.arrays import Draw, Seed
from hawkes_pymc.data.events import require_settled
from hawkes_pymc.errors import InputError, NotSupported, warn
from hawkes_pymc.files import PathLike
from hawkes_pymc.inference import laplace, stepped
from hawkes_pymc.inference.built import Built
from hawkes_pymc.inference.em import ascend
from hawkes_pymc.inference.gibbs import Chains
from hawkes_pymc.inference.hybrid import HybridSweep
from hawkes_pymc.inference.nuts import Effort, Launch, relaunch, run_nuts
from hawkes_pymc.inference.request import Outcome, Request
from hawkes_pymc.inference.rounded import with_rounding
from hawkes_pymc.inference.search import Search, contrast, on_boundary, refuse_start
from hawkes_pymc.limits import MAX_CELLS
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.progress import one_bar, tracked, waiting
from hawkes_pymc.results import groups
from hawkes_pymc.results.checkpoint import Checkpoint, job_of
from hawkes_pymc.results.diagnostics import MIN_ESS, Health
from hawkes_pymc.results.fit import Fit
from hawkes_pymc.results.kinds import fit_of
from hawkes_pymc.results.posterior import Posterior, require_count
from hawkes_pymc.results.run import Run, named_seed

DRAWS, TUNE, GIBBS_TUNE = 1000, 300, 500
#: The draws and the tuning steps where only the times are latent, which mostly mix at once.
ROUNDED_RUN = 250, 50
#: Small samples have cheap gradients and skewed posteriors, so they get smaller steps.
SMALL_SAMPLE, ACCEPT_SMALL, ACCEPT_LARGE = 2000, 0.93, 0.8
#: Draws, tuning steps and target acceptance of the runs that follow one that did not converge.
SECOND_TRIES = ((2000, 700, 0.95), (5000, 1000, 0.98))
# Limits in seconds would make the result depend on the machine, so these count work.
#: No NUTS run follows one of this many gradients x events x `gradient_cost`: about a minute.
NUTS_PATIENCE = 1e10
#: No Gibbs run is extended to more than this many sweeps x their cost: several minutes.
GIBBS_PATIENCE = 4e9


def fitted(request: Request, seed: Seed, path: PathLike | None = None) -> Fit:
    """Check the request, and fit by the method that it asks for."""
    request = with_rounding(request)
    _require_feasible(request)
    methods = {"nuts": _nuts, "gibbs": _gibbs, "laplace": _laplace, "em": _em}
    method = methods.get(request.method, _optimum)
    if request.method == "gibbs" and not (request.moves_times or has_sweep(request.built)):
        method = _in_pymc
    began, given, seed = time.perf_counter(), seed, named_seed(seed)
    job = None if path is None else job_of(request, None if given is None else seed)
    request = request._replace(checkpoint=(saved := Checkpoint(path, job)))
    seed = saved.state.setdefault("seed", seed)
    # Chains that go on from a checkpoint must not repeat the draws that they hold.
    rng = np.random.default_rng([seed, saved.resumes] if saved.resumes else seed)
    # The matrices are tiny, and idle BLAS threads would spin on the chains' cores.
    with threadpool_limits(1, "blas"), one_bar(request.progressbar):
        found = method(request, rng)
    if found.problems:
        warn(f"The fit did not converge. {' '.join(found.problems)}")
    record = Run(request.method, seed, time.perf_counter() - began, found.problems, found.remarks)
    return fit_of(found.posterior, record, found.groups)


def sampled(
    model: Any, built: Built, method: str | None, options: Any, seed: Seed, path: PathLike | None
) -> Fit:
    """Fit a user's own model, by any method that it allows. The `options` fill a `Request`."""
    has_parents = bool(built.parents) or built.is_hybrid
    methods = ["gibbs"] if built.needs_steps else ["nuts", *["gibbs"] * has_parents]
    methods = methods[::-1] if built.is_hybrid and built.process.methods[0] == "gibbs" else methods
    methods += [] if built.needs_steps or built.latents else ["map", "mle", "laplace"]
    if method not in (None, *methods):
        advice = " Gibbs needs `hp.Parents`." * (method == "gibbs")
        raise NotSupported(f"This model has no method {method!r}. Use one of {methods}.{advice}")
    request = Request(model, built, method or methods[0], *options)
    if request.store_parents and not (request.method == "gibbs" and has_parents):
        raise NotSupported('store_parents needs method="gibbs" and `hp.Parents`.')
    return fitted(request, seed, path)


def has_sweep(built: Built) -> bool:
    """Say whether the process's own compiled sweep samples the whole of this process."""
    if built.process.is_hybrid:
        return built.is_hybrid
    return built.process.has_known_priors and not (built.own or built.parents)


def _require_feasible(request: Request) -> None:
    process, method, draws = request.process, request.method, request.draws or DRAWS
    for name in ("draws", "tune", "chains", "cores"):
        require_count(1 if getattr(request, name) is None else getattr(request, name), name)
    if (accept := request.target_accept) is not None and not 0 < accept < 1:
        raise InputError(f"target_accept must lie between 0 and 1, not {accept!r}.")
    size = sum(np.prod(prior.shape) for prior in process.priors.values())
    if not size:
        raise InputError("Every parameter is fixed, so there is nothing to fit. See `loglik`.")
    if method == "em" and any(prior.fixed is not None for prior in process.priors.values()):
        raise NotSupported('EM cannot hold some entries of an array fixed. Use method="mle".')
    kept = request.chains * draws if method in ("nuts", "gibbs", "laplace") else 1
    latent = process.latent_size(request.events) if method == "nuts" else 0
    if kept * (size + latent + request.store_parents * len(request.events)) > MAX_CELLS:
        advice = ' NUTS holds every latent variable; method="gibbs" does not.' * bool(latent)
        raise InputError(
            f"{request.chains:,} chains of {draws:,} draws are too many to hold.{advice}"
        )
    require_settled(request.events)


def _efforts(request: Request, tune: int, size: int) -> list[Effort]:
    """Give the runs to try in turn, for draws of `size` numbers."""
    is_small = len(request.events) < SMALL_SAMPLE or request.process.is_skewed
    accept = request.target_accept or (ACCEPT_SMALL if is_small else ACCEPT_LARGE)
    return [Effort(request.draws or DRAWS, request.tune or tune, accept)] + [
        Effort(draws, tune, request.target_accept or accept)
        for draws, tune, accept in SECOND_TRIES
        if request.may_go_on and request.chains * draws * size <= MAX_CELLS
    ]


def _remaining(efforts: list[Effort], checkpoint: Checkpoint) -> Iterator[Effort]:
    """Give the runs from that which the checkpoint holds."""
    for run in range(checkpoint.state.get("run", 0), len(efforts)):
        checkpoint.state["run"] = run
        yield efforts[run]


def _in_pymc(request: Request, rng: np.random.Generator) -> Outcome:
    # PyMC's own loop is too slow to try again.
    posterior, statistics, remark = stepped.sampled(request, _efforts(request, 1000, 1)[0], rng)
    health, extra = Health.of(posterior, statistics.get("diverging", 0)), {}
    if request.store_parents:
        extra["posterior"] = groups.parents_group(statistics.pop("parents"))
    if statistics:
        extra["sample_stats"] = groups.statistics_group(statistics)
    # Where Gibbs was asked of a zoo process, these steps are a surprise.
    remarks = [remark] * request.process.can_be_fitted
    return Outcome(posterior, extra, health.problems(), health.remarks() + remarks)


def _nuts(request: Request, rng: np.random.Generator) -> Outcome:
    search, n = Search(request, "nuts"), len(request.events)
    launches = [Launch(chains, mode.point, mode.covariance) for mode, chains in search.allot()]
    density = search.density
    has_noise = not density.has_modes
    # A drift's waves cost the same for any number of events.
    waves = request.process.priors.get("baseline_noise")
    size = density.n_parameters - (int(np.prod(waves.shape)) if waves else 0)
    state = request.checkpoint.state
    launches = [Launch(*launch) for launch in state.get("launches", launches)]
    for effort in _remaining(
        _efforts(request, TUNE * (1 + has_noise), density.size), request.checkpoint
    ):
        state["launches"] = launches
        points, statistics = run_nuts(request, search.density, launches, effort, rng)
        posterior = search.at(points)
        health = Health.of(posterior, statistics["diverging"])
        work = statistics["n_steps"].sum() * n * request.process.gradient_cost(size)
        work *= 1 + has_noise
        if not health.problems() or _stuck(search, health) or work > NUTS_PATIENCE:
            break
        launches = relaunch(launches, points)
    posterior = replace(posterior, latent=search.latent(points))
    extra = {"sample_stats": groups.statistics_group(statistics)}
    remarks = health.remarks() + search.second_mode(not health.problems(), points)
    return Outcome(posterior, extra, health.problems(), remarks)


def _laplace(request: Request, rng: np.random.Generator) -> Outcome:
    search, chains = Search(request, "nuts"), request.chains
    draws = request.draws or -(-DRAWS // chains)
    for count in (draws * chains, 4 * draws * chains):
        with waiting("Weighing the draws", request.progressbar):
            found = laplace.resampled(search.density, search.heavy[0][0], count, request.cores, rng)
        # Uneven weights leave repeats among the draws, so ask for more than the least.
        if found.ess >= 2 * MIN_ESS or not found.is_sound or not request.may_go_on:
            break
    points = found.points.reshape(chains, -1, search.density.size)
    is_repeat = np.diff(points, axis=1, prepend=np.nan).any(axis=-1) == 0
    statistics = groups.statistics_group({"is_repeat": is_repeat})
    extra = {"sample_stats": statistics.assign_attrs(pareto_k=found.pareto_k, ess=found.ess)}
    return Outcome(search.at(points), extra, found.problems(len(search.heavy)), [])


def _swept(request: Request, rng: np.random.Generator) -> tuple[Any, list[Draw], Search | None]:
    """Give the process's own sweep, its starts, and any search for modes that they came from."""
    process, events, built = request.process, request.events, request.built
    is_learnt = process._kernel.is_learnt
    sweep = process.histogram_sweep(events, built.complete) if is_learnt else process.sweep(events)
    if process.has_modes:
        search, starts = Search(request, "nuts"), []
        for mode, chains in search.allot():
            spread = np.sqrt(np.diag(mode.covariance) if search.density.dense else mode.covariance)
            points = mode.point + np.minimum(spread, 0.5) * rng.normal(size=(chains, len(spread)))
            values = search.density.values(points[None], [*built.sampled.values()])
            starts += [
                dict(zip(built.sampled, x, strict=True))
                for x in zip(*(x[0] for x in values), strict=True)
            ]
        return sweep, starts, search
    starts = [
        {k: prior.admitted(start[k]) for k, prior in sweep.priors.items()}
        for start in process.starts(events)
    ]
    if process.log_density(built.complete(starts[0]), events) == -np.inf:
        refuse_start(request.posterior(_as_draws(starts[:1])))
    with waiting("Trying several starts", request.progressbar):
        starts = sweep.screened(starts, rng)
    return sweep, [deepcopy(starts[i % len(starts)]) for i in range(request.chains)], None


def _gibbs(request: Request, rng: np.random.Generator) -> Outcome:
    is_brief = request.moves_times and not request.process.is_hybrid
    draws, tune = ROUNDED_RUN if is_brief else (DRAWS, GIBBS_TUNE)
    draws, tune, show = request.draws or draws, request.tune or tune, request.progressbar
    if request.process.is_hybrid or request.moves_times:
        sweep: Any = HybridSweep(request, tune)
        with waiting("Searching for a start", show):
            starts, search = sweep.starts(request.chains, rng), None
        keep, posterior_of = ["point"], sweep.posterior
    else:
        sweep, starts, search = _swept(request, rng)
        keep, posterior_of = list(sweep.priors), request.posterior
    runner = Chains(sweep, starts, request.cores, rng, request.checkpoint)
    saved = request.checkpoint.state.get("sweeps", {"thin": 1, "is_warm": False})
    if not saved["is_warm"]:
        runner.sample(tune, 1, [], "Warming up", show)
    thin = saved["thin"]
    most = GIBBS_PATIENCE / (request.chains * draws * (sweep.cost + 5000))
    while True:
        label = f"Sweeping ({draws * thin:,} in each chain)"
        found = runner.sample(draws, thin, keep + ["parents"] * request.store_parents, label, show)
        posterior = posterior_of({name: found.pop(name) for name in keep})
        posterior = replace(posterior, latent=runner.latent)
        health = Health.of(posterior, 0)
        stuck = thin > 2 and search is not None and _stuck(search, health)
        if not request.may_go_on or not health.problems() or stuck or 1.5 * thin > most:
            break
        thin *= 2

    extra = {}
    if request.store_parents:
        extra["posterior"] = groups.parents_group(found.pop("parents"))
    extra["sample_stats"] = groups.statistics_group(found).assign_attrs(thin=thin)
    remarks = search.second_mode(not health.problems()) if search else []
    return Outcome(posterior, extra, health.problems(), [*remarks, *sweep.remarks])


def _optimum(request: Request, rng: np.random.Generator) -> Outcome:
    search = Search(request, request.method)
    best, *others = search.modes
    remarks = [
        _second_maximum(
            best.height - mode.height, contrast(search.at(np.array([[best.point, mode.point]])))
        )
        for mode in others[:1]
        if mode.height > best.height - 3
    ]
    estimate = search.at(best.point[None, None])
    problems = on_boundary(estimate) if request.method == "mle" else []
    return Outcome(estimate, {}, problems or _stopped(best.shortfall < 1e-3), remarks)


def _em(request: Request, rng: np.random.Generator) -> Outcome:
    process, events = request.process, request.events
    free = {k: prior for k, prior in process.settings.items() if isinstance(prior, Prior)}
    ascents = []
    for start in tracked(process.starts(events), "EM", request.progressbar):
        draw = process.settings | {k: np.full(prior.shape, start[k]) for k, prior in free.items()}
        ascents.append(ascend(process, events, draw))
    best, *others = sorted(ascents, key=lambda ascent: -ascent.heights[-1])

    def posterior(*draws: Draw) -> Posterior:
        values = _as_draws([{k: draw[k] for k in free} for draw in draws])
        return Posterior(request.model, events, values, (1, len(draws)))

    if best.heights[-1] == -np.inf:
        refuse_start(posterior(best.draw))
    remarks = [
        _second_maximum(drop, contrast(posterior(best.draw, other.draw)))
        for other in others
        if other.converged and 0.01 < (drop := best.heights[-1] - other.heights[-1]) < 3
    ]
    extra = {"em": groups.ascent_group(best.heights)}
    problems = on_boundary(posterior(best.draw)) or _stopped(best.converged)
    return Outcome(posterior(best.draw), extra, problems, remarks[:1])


def _stuck(search: Search, health: Health) -> bool:
    """Longer chains do not cross a valley between modes that these never did."""
    return len(search.allot()) > 1 and max(r_hat for _, r_hat in health.by_name.values()) > 1.1


def _as_draws(draws: list[Draw]) -> Draw:
    """As one chain."""
    return {name: np.array([[draw[name] for draw in draws]]) for name in draws[0]}


def _second_maximum(drop: float, where: str) -> str:
    text = f"There is a second maximum, only {drop:.2g} lower in log density, {where}."
    return text + ' Use method="nuts".'


def _stopped(converged: bool) -> list[str]:
    text = "The optimiser stopped short of a maximum, which may lie at infinity. "
    return [] if converged else [text + 'Fix a parameter, or use method="nuts".']
