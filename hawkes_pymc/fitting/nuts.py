"""NUTS by nutpie, in coordinates whitened at the posterior's modes."""

from typing import Any, NamedTuple

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.compat import import_nutpie, nutpie_model, to_groups
from hawkes_pymc.fitting.machine_code import draw_recorder
from hawkes_pymc.fitting.target import Target

#: nutpie's statistics, under the names that ArviZ looks for.
_STATISTICS = {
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
    """Some chains, and the normal approximation that they start from and are whitened by."""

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
    """Unconstrained points and the sampler's statistics, by chain and draw."""
    roots = [_root(launch.covariance) for launch in launches]
    # Launches run side by side, unless `cores` limits them. Only the largest shows its bar.
    samplers = (
        import_nutpie().sample(
            _nutpie_model(target, launch.centre, root),
            chains=launch.chains,
            cores=cores,
            seed=int(rng.integers(1, 2**63)),
            progress_bar=progressbar and launch is launches[0],
            save_warmup=False,
            blocking=False,
            **effort._asdict(),
        )
        for launch, root in zip(launches, roots, strict=True)
    )
    traces = [to_groups(sampler.wait()) for sampler in (samplers if cores else list(samplers))]
    points, statistics = [], []
    for launch, root, trace in zip(launches, roots, traces, strict=True):
        z, found = trace["posterior"]["z"].to_numpy(), trace["sample_stats"]
        points.append(launch.centre + (z @ root.T if target.dense else z * root))
        statistics.append({new: found[old].to_numpy() for old, new in _STATISTICS.items()})
    joined = {name: np.concatenate([part[name] for part in statistics]) for name in statistics[0]}
    return np.concatenate(points), joined


def _nutpie_model(target: Target, centre: Floats, root: Floats) -> Any:
    # Wider than the posterior, as R-hat needs; in many dimensions the posterior itself is far out.
    width = 1.5 if target.size < 20 else 1.0

    def start(seed: int) -> Floats:
        return np.random.default_rng(seed).normal(0.0, width, (target.size,))

    data = target.packed(centre, root)
    return nutpie_model(target.function, draw_recorder(), data, target.size, start)


def relaunch(launches: list[Launch], points: Floats) -> list[Launch]:
    """Whiten by what the chains found, which sees skew and tails that the mode does not."""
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
    """The square root that turns the axes least, so that nutpie's own scaling still helps."""
    if covariance.ndim == 1:
        return np.sqrt(covariance)
    scale = np.sqrt(np.diag(covariance))
    values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    return scale[:, None] * (vectors * np.sqrt(np.maximum(values, 1e-14))) @ vectors.T
