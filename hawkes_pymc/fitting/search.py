"""The search for modes with which most methods begin, and what to say about a second one."""

from contextlib import suppress
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from hawkes_pymc.analysis.posterior import Latent, Posterior
from hawkes_pymc.errors import InputError
from hawkes_pymc.fitting.diagnostics import listing
from hawkes_pymc.fitting.latents import gathered, kept_draws
from hawkes_pymc.fitting.modes import Mode, climb, find_modes, nearest, weighed
from hawkes_pymc.fitting.outcome import Request
from hawkes_pymc.fitting.target import Target
from hawkes_pymc.progress import waiting

#: A lower mode with this share of the mass gets chains of its own.
MATTERS = 0.01


class Search:
    """The modes of the density that `method` works on, highest first.

    A joint mode of parameters and latent variables would mislead, so there the model's first
    start stands in for it.
    """

    def __init__(self, request: Request, method: str) -> None:
        self.request, model, events = request, request.model, request.events
        self.model = model = model.for_sampling(events) if method == "nuts" else model
        self.target = target = Target(model, events, request.progressbar)
        with waiting("Searching for modes", request.progressbar):
            points = [target.unconstrain(start) for start in model.starts(events)]
            if model.has_modes:
                self.modes = find_modes(target.objective(method), points, target.dense)
            else:
                spreads = [np.ravel(prior.spread()) for prior in model.priors.values()]
                variances = np.ones(target.size)
                variances[: target.n_parameters] = (0.2 * np.concatenate(spreads)) ** 2
                height = target.objective(method)(points[0])[0]
                self.modes = [Mode(points[0], height, variances, 0.0)] * (height > -np.inf)
        if not self.modes:
            refuse_start(self.at(points[0][None, None]))

    def at(self, points: np.ndarray) -> Posterior:
        """Unconstrained points by chain and draw."""
        sampled = self.target.constrain(points)
        return self.request.posterior(self.model.settled(sampled, self.target.constants))

    def latent(self, points: np.ndarray) -> Latent | None:
        """At some of these points, which are by chain and draw."""
        if self.target.n_parameters == self.target.size:
            return None
        indices = kept_draws(points[..., 0].size, len(self.request.events))
        sampled = self.target.constrain(points[np.divmod(indices, points.shape[1])])
        draws = [{name: x[i] for name, x in sampled.items()} for i in range(len(indices))]
        model, constants = self.request.model, self.target.constants
        whole = (draw | model.complete(draw) | constants for draw in draws)
        return gathered(indices, [model.from_noises(values, np)[0] for values in whole])

    @cached_property
    def heavy(self) -> list[tuple[Mode, float]]:
        """The modes that matter, each with its share of the mass, heaviest first."""
        logs = np.array([mode.log_mass for mode in self.modes])
        modes = [self.modes[i] for i in np.flatnonzero(logs > logs.max() + np.log(MATTERS) - 2)]
        objective = self.target.objective("nuts") if len(modes) > 1 else None
        logs = np.array([weighed(objective, mode, modes) if objective else 0.0 for mode in modes])
        masses = np.exp(logs - logs.max())
        shares = sorted(zip(modes, masses / masses.sum(), strict=True), key=lambda pair: -pair[1])
        return [(mode, share) for mode, share in shares if share >= MATTERS]

    def allot(self) -> list[tuple[Mode, int]]:
        """The number of chains to start in each."""
        heavy = self.heavy[: self.request.chains]
        chains = np.ones(len(heavy), int)
        for _ in range(self.request.chains - len(heavy)):
            chains[np.argmax([share for _, share in heavy] / chains)] += 1
        return [(mode, int(count)) for (mode, _), count in zip(heavy, chains, strict=True)]

    def second_mode(self, converged: bool, points: np.ndarray | None = None) -> list[str]:
        """A remark, if there is one that matters."""
        if len(heavy := self.heavy) == 1:
            return []
        if converged and points is not None and self.request.chains > 1:
            # Chains that began in every mode and have mixed weigh them better than any formula.
            modes = [mode for mode, _ in heavy]
            counts = np.bincount(nearest(points.reshape(-1, points.shape[-1]), modes))
            shares = sorted(zip(modes, counts / counts.sum(), strict=False), key=lambda x: -x[1])
            if len(heavy := [pair for pair in shares if pair[1] >= MATTERS]) == 1:
                return []
        advice = (
            "Chains started in both modes and mixed, but means and intervals blur the two."
            if converged and self.request.chains > 1
            else "The draws do not weigh the modes rightly. Choose one with a prior."
        )
        both = self.at(np.array([[heavy[0][0].point, heavy[1][0].point]]))
        return [
            f"The posterior has {len(heavy)} modes. The second holds roughly {heavy[1][1]:.0%} of "
            f"the mass, {contrast(both)}. {advice}"
        ]


def summit(model: Any, events: Any) -> Posterior:
    """Give the highest point of the density that NUTS would sample, with no curvature."""
    request, own = Request(model, events), model.for_sampling(events)
    target = Target(own, events)
    objective, starts = target.objective("nuts"), map(target.unconstrain, own.starts(events))
    found = [climb(objective, start) for start in starts if objective(start)[0] > -np.inf]
    if not found:
        raise InputError("The likelihood is zero at every starting point.")
    point = max(found, key=lambda pair: pair[1])[0]
    return request.posterior(own.settled(target.constrain(point[None, None]), target.constants))


def on_boundary(estimate: Posterior) -> list[str]:
    """Give a problem if the likelihood is as high with some scalar at an end of its range."""
    model: Any = estimate.model
    draw, names = estimate.draw(0), []
    height = model.log_density(draw, estimate.events)
    for parameter in (p for p in model.parameters if p.name in estimate.values and p.in_likelihood):
        prior, value = model.settings[parameter.name], np.array(draw[parameter.name])
        usual = (-np.inf if parameter.support == "real" else 0.0, np.inf)
        is_flat = np.zeros(value.shape, bool)
        for ends in usual if prior.on else prior.bounds:
            for at in (
                np.ndindex(value.shape) if np.isfinite(ends).all() and parameter.shown else ()
            ):
                moved, end = value.copy(), np.broadcast_to(ends, value.shape)[at]
                moved[at] = end + 1e-6 * (value[at] - end)
                with suppress(InputError):
                    found = model.log_density(draw | {parameter.name: moved}, estimate.events)
                    is_flat[at] |= found > height - 1e-3
        flags = estimate.scalars({parameter.name: is_flat[None, None]})
        names += [name for name, flag in flags.items() if flag.item()]
    return [
        f"The maximum lies on the boundary of {listing(names)}, where the likelihood has no peak "
        'and other parameters may mean nothing. Fix that value, or use method="nuts".'
    ] * bool(names)


def contrast(both: Posterior) -> str:
    """Name the scalar on which two draws differ most."""
    pairs = {name: values[0] for name, values in both.scalars().items()}
    name = max(pairs, key=lambda k: np.ptp(np.log(np.abs(pairs[k]) + 1e-300)))
    return f"where {name} is {pairs[name][1]:.3g} and not {pairs[name][0]:.3g}"


def refuse_start(start: Posterior) -> NoReturn:
    """Say why no starting point has a finite density."""
    start.model.explain_zero(start.draw(0), start.events)
    raise InputError("The likelihood is zero at every starting point. Check the fixed parameters.")
