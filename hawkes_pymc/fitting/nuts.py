"""NUTS by nutpie, in coordinates whitened at the posterior's modes."""

from typing import Any, NamedTuple

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.compat import import_nutpie, nutpie_model, to_groups
from hawkes_pymc.fitting.machine_code import draw_recorder
from hawkes_pymc.fitting.target import Target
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
    target: Target,
    launches: list[Launch],
    effort: Effort,
    cores: int | None,
    rng: np.random.Generator,
    progressbar: bool,
) -> tuple[Floats, dict[str, np.ndarray]]:
    """Run NUTS, and return the unconstrained points and its statistics, by chain and draw."""
    roots = [_root(launch.covariance) for launch in launches]
    # Launches run side by side, unless `cores` limits them. Only the largest shows its bar.
    samplers = (
        start_nutpie(
            _nutpie_model(target, launch.centre, root), effort, launch.chains, cores, rng,
            progressbar and launch is launches[0],
        )
        for launch, root in zip(launches, roots, strict=True)
    )  # fmt: skip
    traces = [to_groups(sampler.wait()) for sampler in (samplers if cores else list(samplers))]
    points, statistics = [], []
    for launch, root, trace in zip(launches, roots, traces, strict=True):
        z, found = trace["posterior"]["z"].to_numpy(), trace["sample_stats"]
        points.append(launch.centre + (z @ root.T if target.dense else z * root))
        statistics.append({new: found[old].to_numpy() for old, new in STATISTICS.items()})
    joined = {name: np.concatenate([part[name] for part in statistics]) for name in statistics[0]}
    return np.concatenate(points), joined


def start_nutpie(
    compiled: Any, effort: Effort, chains: int, cores: int | None, rng: Any, show: bool
) -> Any:
    """Start the chains, and give the sampler to `wait` for."""
    options = {"chains": chains, "cores": cores, "seed": int(rng.integers(1, 2**63))}
    options |= {"progress_bar": show, "save_warmup": False, "blocking": False} | effort._asdict()
    if (bar := notebook_bar()) is None or not show:
        return import_nutpie().sample(compiled, **options)
    from IPython.utils.capture import capture_output

    template = bar_html("Sampling", "{{ total_finished_draws }}", "{{ total_draws }}")
    with capture_output():  # nutpie would add a bar of its own for each run
        sampler = import_nutpie().sample(compiled, progress_template=template, **options)
    sampler.display_id = bar
    return sampler


def _nutpie_model(target: Target, centre: Floats, root: Floats) -> Any:
    # R-hat needs starts that are more spread out than the posterior. In many dimensions a draw
    # from the approximation is already far from the centre, so it is not widened.
    width = 1.5 if target.size < 20 else 1.0

    def start(seed: int) -> Floats:
        return np.random.default_rng(seed).normal(0.0, width, (target.size,))

    data = target.packed(centre, root)
    return nutpie_model(target.function, draw_recorder(), data, target.size, start)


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
