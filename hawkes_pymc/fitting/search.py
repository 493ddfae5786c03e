"""The search for modes with which most methods begin, and what to say about a second one."""

from functools import cached_property
from typing import NoReturn

import numpy as np

from hawkes_pymc.analysis.posterior import Latent, Posterior
from hawkes_pymc.errors import InputError
from hawkes_pymc.fitting.latents import gathered, kept_draws
from hawkes_pymc.fitting.modes import Mode, find_modes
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
        modes = sorted(self.modes, key=lambda mode: -mode.log_mass)
        masses = np.exp([mode.log_mass - modes[0].log_mass for mode in modes])
        shares = zip(modes, masses / masses.sum(), strict=True)
        return [(mode, share) for mode, share in shares if share >= MATTERS]

    def allot(self) -> list[tuple[Mode, int]]:
        """The number of chains to start in each."""
        heavy = self.heavy[: self.request.chains]
        chains = np.ones(len(heavy), int)
        for _ in range(self.request.chains - len(heavy)):
            chains[np.argmax([share for _, share in heavy] / chains)] += 1
        return [(mode, int(count)) for (mode, _), count in zip(heavy, chains, strict=True)]

    def second_mode(self, converged: bool) -> list[str]:
        """A remark, if there is one that matters."""
        if len(heavy := self.heavy) == 1:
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


def contrast(both: Posterior) -> str:
    """Name the scalar on which two draws differ most."""
    pairs = {name: values[0] for name, values in both.scalars().items()}
    name = max(pairs, key=lambda k: np.ptp(np.log(np.abs(pairs[k]) + 1e-300)))
    return f"where {name} is {pairs[name][1]:.3g} and not {pairs[name][0]:.3g}"


def refuse_start(start: Posterior) -> NoReturn:
    """Say why no starting point has a finite density."""
    start.model.explain_zero(start.draw(0), start.events)
    raise InputError("The likelihood is zero at every starting point. Check the fixed parameters.")
