"""From a model and events to draws: search for the modes, then sample or stop there."""

from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from hawkes_pymc.analysis.posterior import Posterior
from hawkes_pymc.arrays import Floats
from hawkes_pymc.errors import InputError
from hawkes_pymc.events.events import Events
from hawkes_pymc.fitting.diagnostics import Health
from hawkes_pymc.fitting.modes import Mode, find_modes
from hawkes_pymc.fitting.nuts import Effort, Launch, relaunch, run_nuts
from hawkes_pymc.fitting.target import Target
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.parts.protocol import Process
from hawkes_pymc.progress import waiting

DRAWS, TUNE = 1000, 300
#: Small samples have cheap gradients and skewed posteriors, so they get smaller steps.
SMALL_SAMPLE, ACCEPT_SMALL, ACCEPT_LARGE = 2000, 0.93, 0.8
#: Draws, tuning steps and target acceptance of the runs that follow one that did not converge.
SECOND_TRIES = ((2000, 700, 0.95), (5000, 1000, 0.98))
#: No run is repeated after one of this many gradients x events x sqrt(dimensions): about a
#: minute. A limit in seconds would make the result depend on the machine.
PATIENCE = 1e10
#: A lower mode with this share of the mass gets chains of its own.
MATTERS = 0.01


class Request(NamedTuple):
    """The arguments of `fit`."""

    method: str
    draws: int | None
    tune: int | None
    chains: int
    cores: int | None
    target_accept: float | None
    progressbar: bool


class Outcome(NamedTuple):
    """`problems` mean that the run has not converged; `remarks` do not."""

    posterior: Posterior
    statistics: dict[str, np.ndarray]
    problems: list[str]
    remarks: list[str]


def run(model: Process, events: Events, request: Request, rng: np.random.Generator) -> Outcome:
    """Fit a model whose priors are all explicit."""
    target = Target(model, events, request.progressbar)
    # The matrices are tiny, and idle BLAS threads would spin on the chains' cores.
    with threadpool_limits(1, "blas"):
        with waiting("Searching for modes", request.progressbar):
            points = [target.unconstrain(start) for start in model.starts(events)]
            modes = find_modes(target.objective(request.method), points, target.dense)
        if not modes:
            model.explain_zero(
                _posterior(model, events, target, points[0][None, None]).draw(0), events
            )
            raise InputError(
                "The likelihood is zero or out of range at every starting point. "
                "Check the fixed parameters and the priors against the data's unit."
            )
        if request.method == "nuts":
            return _sample(model, events, target, modes, request, rng)

        best = _posterior(model, events, target, modes[0].point[None, None])
        problems = []
        if not modes[0].shortfall < 1e-3:
            problems.append(
                "The optimiser stopped short of a maximum, which may lie at infinity. "
                'Fix a parameter, or use method="nuts".'
            )
        rivals = [mode for mode in modes[1:] if mode.height > modes[0].height - 3]
        remarks = [
            f"There is a second maximum, only {modes[0].height - mode.height:.2g} lower in log "
            f'density, {_contrast(model, events, target, modes[0], mode)}. Use method="nuts".'
            for mode in rivals[:1]
        ]
        return Outcome(best, {}, problems, remarks)


def _sample(
    model: Process,
    events: Events,
    target: Target,
    modes: list[Mode],
    request: Request,
    rng: np.random.Generator,
) -> Outcome:
    modes = sorted(modes, key=lambda mode: -mode.log_mass)
    masses = np.exp([mode.log_mass - modes[0].log_mass for mode in modes])
    masses /= masses.sum()
    modes = modes[: int((masses >= MATTERS).sum())]
    chains = [1] * min(len(modes), request.chains)
    for _ in range(request.chains - len(chains)):
        chains[int(np.argmax(masses[: len(chains)] / chains))] += 1
    launches = [Launch(n, m.point, m.covariance) for n, m in zip(chains, modes, strict=False)]

    accept = request.target_accept or (ACCEPT_SMALL if len(events) < SMALL_SAMPLE else ACCEPT_LARGE)
    efforts = [Effort(request.draws or DRAWS, request.tune or TUNE, accept)]
    if request.draws is None and request.tune is None:
        efforts += [Effort(d, t, request.target_accept or a) for d, t, a in SECOND_TRIES]
    for effort in efforts:
        points, statistics = run_nuts(
            target, launches, effort, request.cores, rng, request.progressbar
        )
        posterior = _posterior(model, events, target, points)
        health = Health.of(posterior, statistics["diverging"])
        # Longer chains do not cross a valley that these never did.
        stuck = len(launches) > 1 and max(r_hat for _, r_hat in health.by_name.values()) > 1.1
        work = statistics["n_steps"].sum() * len(events) * target.size**0.5
        if not health.problems() or stuck or work > PATIENCE:
            break
        launches = relaunch(launches, points)

    remarks = health.remarks()
    for mode, mass in zip(modes[1:2], masses[1:], strict=False):
        advice = (
            "Chains started in both modes and mixed, but means and intervals blur the two."
            if len(launches) > 1 and not health.problems()
            else "The draws do not weigh the modes rightly. Choose one with a prior."
        )
        remarks.append(
            f"The posterior has {len(modes)} modes. The second holds roughly {mass:.0%} of the "
            f"mass, {_contrast(model, events, target, modes[0], mode)}. {advice}"
        )
    return Outcome(posterior, statistics, health.problems(), remarks)


def _posterior(model: Process, events: Events, target: Target, points: Floats) -> Posterior:
    values = model.complete(target.constrain(points))
    free = {k: values[k] for k, setting in model.settings.items() if isinstance(setting, Prior)}
    return Posterior(model, events, free, (points.shape[0], points.shape[1]))


def _contrast(model: Process, events: Events, target: Target, first: Mode, second: Mode) -> str:
    """Name the scalar on which two modes differ most."""
    both = _posterior(model, events, target, np.array([[first.point, second.point]]))
    pairs = {name: values[0] for name, values in both.scalars().items()}
    name = max(pairs, key=lambda k: np.ptp(np.log(np.abs(pairs[k]) + 1e-300)))
    return f"where {name} is {pairs[name][1]:.3g} and not {pairs[name][0]:.3g}"
