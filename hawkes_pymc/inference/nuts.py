"""NUTS by nutpie, in coordinates whitened at the posterior's modes."""

from typing import Any, NamedTuple

import numpy as np

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.compat import import_nutpie, nutpie_model, raw_chains
from hawkes_pymc.errors import without_libraries_warnings
from hawkes_pymc.inference.density import Density
from hawkes_pymc.inference.machine_code import draw_recorder
from hawkes_pymc.inference.request import Request
from hawkes_pymc.progress import bar_html, notebook_bar

#: nutpie's statistics, under the names that ArviZ looks for.
STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
    "maxdepth_reached": "reached_max_treedepth",
}


class Launch(NamedTuple):
    """A launch is a group of chains, with the normal approximation that starts and whitens them."""

    chains: int
    centre: Floats
    covariance: Floats


class Effort(NamedTuple):
    """How long and how carefully to sample."""

    draws: int
    tune: int
    target_accept: float


def run_nuts(
    request: Request, density: Density, launches: list[Launch], effort: Effort, rng: Any
) -> tuple[Floats, dict[str, np.ndarray]]:
    """Run NUTS, and return the unconstrained points and its statistics, by chain and draw."""
    roots = [_root(launch.covariance) for launch in launches]
    models = [
        _nutpie_model(density, x.centre, root) for x, root in zip(launches, roots, strict=True)
    ]
    owners = [k for k, launch in enumerate(launches) for _ in range(launch.chains)]
    variables, statistics = run_chains(request, models, owners, effort, rng)
    points = [
        launches[k].centre + (z @ roots[k].T if density.dense else z * roots[k])
        for k, z in zip(owners, variables["z"], strict=True)
    ]
    return np.array(points), statistics


def run_chains(
    request: Request, models: list[Any], owners: list[int], effort: Effort, rng: Any
) -> tuple[Draw, Draw]:
    """Give the variables and the statistics, by chain and draw. `owners` has each chain's model.

    nutpie cannot take up a chain, so one that a checkpoint holds in part is tuned again, and the
    draws that it lacks are added to it.
    """
    checkpoint = request.checkpoint
    chains: list[Draw] = checkpoint.state.pop("chains", [{}] * len(owners))
    lacking = [effort.draws - len(chain.get("stats/energy", ())) for chain in chains]
    jobs: dict[tuple[int, bool], list[int]] = {}
    for i in np.flatnonzero(lacking).tolist():
        jobs.setdefault((owners[i], lacking[i] == effort.draws), []).append(i)

    def extended(own: list[int], trace: Any) -> dict[int, Draw]:
        return {
            i: {
                k: np.concatenate([chains[i].get(k, x[:0]), x[: lacking[i]]])
                for k, x in more.items()
            }
            for i, more in zip(own, _by_chain(trace), strict=False)
        }

    # The jobs run side by side, unless `cores` limits them. Only the first shows its bar.
    pending = [(model, own) for (model, _), own in jobs.items()]
    running: list[tuple[list[int], Any]] = []
    show = request.progressbar
    while pending or running:
        while pending and not (running and request.cores):
            model, own = pending.pop(0)
            rest = effort._replace(draws=max(lacking[i] for i in own))
            running.append((own, _started(models[model], rest, len(own), request.cores, rng, show)))
            show = False
        try:
            done = extended(running[0][0], running[0][1].wait(timeout=checkpoint.wait))
            chains, running = [done.get(i, x) for i, x in enumerate(chains)], running[1:]
        except KeyboardInterrupt:  # a notebook keeps this frame, and its chains would run on
            for _, sampler in running:
                sampler.cancel()
            raise
        except TimeoutError:
            with without_libraries_warnings():  # of more chains than draws
                traces = [(own, sampler.inspect()) for own, sampler in running]
            seen = {i: x for own, trace in traces for i, x in extended(own, trace).items()}
            checkpoint.save(chains=[seen.get(i, x) for i, x in enumerate(chains)])
    checkpoint.save(chains=chains)
    found = {name: np.array([chain[name] for chain in chains]) for name in chains[0]}
    statistics = {k[6:]: found.pop(k) for k in list(found) if k.startswith("stats/")}
    return found, statistics


def _by_chain(trace: Any) -> list[Draw]:
    """Give the draws that each chain has made so far."""
    return [
        {"z": z} | {f"stats/{new}": found[old] for old, new in STATISTICS.items() if old in found}
        for z, found in raw_chains(trace, STATISTICS)
    ]


def _started(
    compiled: Any, effort: Effort, chains: int, cores: int | None, rng: Any, show: bool
) -> Any:
    """Start the chains, and give the sampler to `wait` for."""
    options = {"chains": chains, "cores": cores, "seed": int(rng.integers(1, 2**63))}
    options |= {"progress_bar": show, "save_warmup": False, "blocking": False} | effort._asdict()
    # ArviZ's container is not needed, and takes longer than a small fit.
    options |= {"return_raw_trace": True}
    if (bar := notebook_bar()) is None or not show:
        return import_nutpie().sample(compiled, **options)
    from IPython.utils.capture import capture_output

    template = bar_html("Sampling", "{{ total_finished_draws }}", "{{ total_draws }}")
    with capture_output():  # nutpie would add a bar of its own for each run
        sampler = import_nutpie().sample(compiled, progress_template=template, **options)
    sampler.display_id = bar
    return sampler


def _nutpie_model(density: Density, centre: Floats, root: Floats) -> Any:
    # R-hat needs starts that are more spread out than the posterior. In many dimensions a draw
    # from the approximation is already far from the centre, so it is not widened.
    width = 1.5 if density.size < 20 else 1.0

    def start(seed: int) -> Floats:
        return np.random.default_rng(seed).normal(0.0, width, (density.size,))

    data = density.packed(centre, root)
    return nutpie_model(density.function, draw_recorder(), data, density.size, start)


def relaunch(launches: list[Launch], points: Floats) -> list[Launch]:
    """Re-estimate each launch's centre and covariance from its draws, for another run.

    The draws reflect skew and heavy tails, which the curvature at the mode does not.
    """
    renewed, first = [], 0
    for launch in launches:
        own = points[first : first + launch.chains].reshape(-1, points.shape[-1])
        found = np.atleast_2d(np.cov(own.T)) if launch.covariance.ndim == 2 else own.var(axis=0)
        # A sample covariance is noisy in many dimensions, so shrink it towards its diagonal.
        trust = len(own) / (len(own) + 30 * own.shape[1])
        shrunk = trust * found + (1 - trust) * np.diag(np.diag(found)) if found.ndim == 2 else found
        renewed.append(Launch(launch.chains, own.mean(axis=0), shrunk + 0.05 * launch.covariance))
        first += launch.chains
    return renewed


def _root(covariance: Floats) -> Floats:
    """Return a square root of the covariance that rotates the axes as little as possible.

    nutpie scales each axis on its own, and that still helps if the axes keep their meaning.
    """
    if covariance.ndim == 1:
        return np.sqrt(covariance)
    scale = np.sqrt(np.diag(covariance))
    values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    return scale[:, None] * (vectors * np.sqrt(np.maximum(values, 1e-14))) @ vectors.T
