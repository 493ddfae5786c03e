"""The search for modes with which most methods begin, and what to say about a second one."""

from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property, partial
from typing import Any, NoReturn

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.errors import InputError
from hawkes_pymc.inference.built import Built
from hawkes_pymc.inference.density import Density
from hawkes_pymc.inference.modes import Mode, climb, find_modes, nearest, weighed
from hawkes_pymc.inference.request import Request
from hawkes_pymc.progress import waiting
from hawkes_pymc.results.diagnostics import listing
from hawkes_pymc.results.latents import kept_draws
from hawkes_pymc.results.posterior import Latent, Posterior

#: A lower mode with this share of the mass gets chains of its own.
MATTERS = 0.01


class Search:
    """The modes of the density that `method` works on, highest first.

    A joint mode of parameters and latent variables would mislead, so there the best start
    stands in for it.
    """

    def __init__(self, request: Request, method: str) -> None:
        self.request, starts = request, request.process.starts(request.events)
        self.density = density = Density(request.built, method, request.progressbar)
        with waiting("Searching for modes", request.progressbar):
            points, objective = distinct(map(density.unconstrain, starts)), density.objective()
            if density.has_modes:
                self.modes = find_modes(objective, points, density.dense)
            else:
                height, best = max((objective(x)[0], i) for i, x in enumerate(points))
                self.modes = [Mode(points[best], height, density.variances(), 0.0)] * (
                    height > -np.inf
                )
        if not self.modes:
            refuse_start(self.at(points[0][None, None]))

    def at(self, points: Floats) -> Posterior:
        """Unconstrained points by chain and draw."""
        return self.request.built.posterior(
            self.request.model, partial(self.density.values, points)
        )

    def latent(self, points: Floats) -> Latent | None:
        """At some of these points, which are by chain and draw."""
        if not (latents := self.request.built.latents):
            return None
        indices = kept_draws(points.shape[:2], len(self.request.events))
        kept = points[np.divmod(indices, points.shape[1])][None]
        found = self.density.values(kept, [*latents.values()])
        return Latent(indices, {name: x[0] for name, x in zip(latents, found, strict=True)})

    @cached_property
    def heavy(self) -> list[tuple[Mode, float]]:
        """The modes that matter, each with its share of the mass, heaviest first."""
        logs = np.array([mode.log_mass for mode in self.modes])
        modes = [self.modes[i] for i in np.flatnonzero(logs > logs.max() + np.log(MATTERS) - 2)]
        objective = self.density.objective() if len(modes) > 1 else None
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


def distinct(points: Iterable[Floats]) -> list[Floats]:
    """Starts that differ only in what is fixed are one."""
    return list({point.tobytes(): point for point in points}.values())


def summit(model: Any, built: Built) -> Posterior:
    """Give the highest point of the density that NUTS would sample, with no curvature."""
    density = Density(built)
    objective = density.objective()
    starts = distinct(map(density.unconstrain, built.process.starts(built.data)))
    found = [climb(objective, start) for start in starts if objective(start)[0] > -np.inf]
    if not found:
        raise InputError("The likelihood is zero at every starting point.")
    point = max(found, key=lambda pair: pair[1])[0]
    return built.posterior(model, partial(density.values, point[None, None]))


def on_boundary(estimate: Posterior) -> list[str]:
    """Give a problem if the likelihood is as high with some scalar at an end of its range."""
    process: Any = estimate.process
    draw, names = estimate.draw(0), []
    height = process.log_density(draw, estimate.events)
    for parameter in (
        p for p in process.parameters if p.name in estimate.values and p.in_likelihood
    ):
        prior, value = process.settings[parameter.name], np.array(draw[parameter.name])
        usual = (-np.inf if parameter.support == "real" else 0.0, np.inf)
        is_flat = np.zeros(value.shape, bool)
        for ends in usual if prior.on else prior.bounds:
            for at in (
                np.ndindex(value.shape) if np.isfinite(ends).all() and parameter.shown else ()
            ):
                moved, end = value.copy(), np.broadcast_to(ends, value.shape)[at]
                moved[at] = end + 1e-6 * (value[at] - end)
                with suppress(InputError):
                    found = process.log_density(draw | {parameter.name: moved}, estimate.events)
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
    start.process.explain_zero(start.draw(0), start.events)
    raise InputError("The likelihood is zero at every starting point. Check the fixed parameters.")
