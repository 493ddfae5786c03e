"""This module implements Gibbs-Hawkes and EM-Hawkes (Zhang et al., Sections 3 and 4)."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from hawkes_pymc import timeline as tl
from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.core.gibbs.cosine import corrected, log_squares, parent_rows, turned
from hawkes_pymc.core.likelihoods import cosine
from hawkes_pymc.data.events import Events
from hawkes_pymc.errors import NotSupported
from hawkes_pymc.parts.lag_axis import LagAxis
from hawkes_pymc.sweeps.sweep import Problem, Transition

COEFFICIENTS = "kernel_coefficients"


class CosineSweep(Transition):
    """A sweep draws the parents, the baseline, and each kernel from a Laplace approximation.

    If it `is_exact`, that approximation only proposes the kernel.
    """

    def __init__(self, problem: Problem, events: Events, axis: LagAxis, is_exact: bool) -> None:
        super().__init__(problem, len(events))
        self.is_exact = is_exact
        self.events, self.axis, self.m = events, axis, len(events.type_names)
        self.sums, areas = cosine.design(np.array(axis, np.float64), events._timeline)
        if (prior := self.priors.get(COEFFICIENTS)) is None:
            return
        if prior.family != "Normal":
            raise NotSupported(f'This method needs a Normal prior on {COEFFICIENTS}. Use "nuts".')
        self.remarks = (
            "Gibbs-Hawkes draws the kernel from a Laplace approximation, so its posterior is a "
            'little off. For the exact one, use method="nuts" or metropolis=True.',
        ) * (not is_exact)
        mean, sd = prior.constants.reshape(2, self.m**2, -1)
        exposures = [cosine.gram(own, axis.terms) for own in areas.reshape(self.m, -1)]
        # By pair: the part of Eq 15 that is quadratic in the coefficients, and the linear one.
        self.precisions = (
            np.repeat(exposures, self.m, axis=0) + np.eye(axis.terms) / sd[:, None] ** 2
        )
        self.pulls = mean / sd**2
        self._prior, self._areas = (mean.flatten(), sd.flatten()), areas

    @property
    def cost(self) -> float:
        return 4 * self.size * self.m + 8000 * self.m**2

    def _weigh(self, draw: Draw) -> tuple[Floats, Floats, Floats]:
        """Give the intensities, and the gradients of their summed logs in baseline and series.

        The first gradient is by type, and the second by pair.
        """
        series = cosine.squared(np.array(draw[COEFFICIENTS]).ravel(), self.m)
        rates, timeline = self.immigrants.rates(draw, self.events.types), self.events._timeline
        _, inverses, moments = cosine.in_series(
            np.zeros(self.m), series, self.sums, timeline, rates
        )
        return (
            rates,
            inverses,
            moments.reshape(self.m, self.m, -1).swapaxes(0, 1).reshape(self.m**2, -1),
        )

    def run(self, state: Draw, rng: np.random.Generator) -> dict[str, float]:
        events, draw, timeline = self.events, self.fixed | state, self.events._timeline
        baselines = self.immigrants.rates(draw, events.types)
        if self.is_exact and COEFFICIENTS in self.priors:
            now, data = np.array(draw[COEFFICIENTS]), (self.sums, self._areas, timeline, baselines)
            moved = turned(now.ravel(), *self._prior, data, rng)
            draw[COEFFICIENTS] = state[COEFFICIENTS] = moved.reshape(now.shape)
        table, level = self.axis.excitation(draw[COEFFICIENTS], self.m).table, self.immigrants.level
        rows = parent_rows(table, timeline, baselines, self._weigh(draw)[0], rng)
        immigrants = np.bincount(events.types[rows < 0], minlength=self.m)
        if level in self.priors:
            kind, areas = self._rate_plan(level).kind, self.immigrants.shapes(draw)[1]
            self._update_rate(level, kind, state, immigrants, areas, rng)
        self._update_shape(state, rows < 0, rng)
        if COEFFICIENTS in self.priors:
            parents = rows[rows >= 0]
            cosines = np.cos(self.axis.angles(events.times[rows >= 0] - timeline[tl.TIME, parents]))
            pairs = timeline[tl.TYPE, parents] * self.m + events.types[rows >= 0]
            modes, drawn = state.setdefault("modes", np.zeros_like(self.pulls)), []
            for pair, now in enumerate(np.reshape(state[COEFFICIENTS], modes.shape)):
                modes[pair], root = self._laplace(pair, own := cosines[pairs == pair], modes[pair])
                if self.is_exact:
                    normal = self.precisions[pair], self.pulls[pair]
                    root = np.ascontiguousarray(np.triu(root))
                    drawn.append(corrected(np.array(now), own, modes[pair], root, *normal, rng))
                else:
                    drawn.append(modes[pair] + lapack.dtrtrs(root, rng.normal(size=len(root)))[0])
            state[COEFFICIENTS] = np.reshape(drawn, self.priors[COEFFICIENTS].shape)
        return {"n_background": int(immigrants.sum())}

    def _laplace(self, pair: int, cosines: Floats, start: Floats) -> tuple[Floats, Floats]:
        """Find the mode (Eq 16), and the upper Cholesky factor of the precision there (Eq 17).

        Each pattern of signs of f at the lags has one mode. This is the one where all are positive,
        so it does not depend on the `start`.
        """
        precision, pull = self.precisions[pair], self.pulls[pair]

        def at(x: Floats) -> tuple[float, Floats, Floats]:
            value, slope, moments = log_squares(x, cosines)
            pushed = precision @ x
            return value + x @ (pull - pushed / 2), slope + pull - pushed, moments

        # Newton's steps only double a small start, and after a sweep with no child it is nearly 0.
        flat = np.sqrt(2 * len(cosines) / precision[0, 0])
        x, lift = start.copy(), 0.02 * flat
        x[0] = max(x[0], flat / 4)
        while (here := at(x))[0] == -np.inf:
            x[0], lift = x[0] + lift, 2 * lift
        for _ in range(100):
            root, step, _ = lapack.dposv(precision + cosine.gram(here[2], len(x)), here[1])
            # An exact sampler's proposal must not remember where the search began.
            if step @ here[1] < (1e-6 if self.is_exact else 1e-3):
                return x + step, root
            while not (there := at(x + step))[0] >= here[0]:
                step /= 2
            x, here = x + step, there
        raise ArithmeticError("the Laplace step found no mode")

    def em_step(self, draw: Draw, height: Callable[[Draw], float]) -> Draw:
        """Take a Newton step on the log posterior averaged over all parents (Lange, 1995)."""
        _, inverses, moments = self._weigh(draw)
        found = dict(draw)
        if "baseline" in self.priors:
            expected = draw["baseline"] * inverses.reshape(np.shape(draw["baseline"]))
            found["baseline"] = np.maximum(expected / self.events.duration, 1e-300)
        if COEFFICIENTS not in self.priors:
            return found
        x = np.reshape(draw[COEFFICIENTS], (self.m**2, -1, 1))
        children = np.array([cosine.gram(own, self.axis.terms) for own in moments])
        slopes = (children - self.precisions) @ x + self.pulls[..., None]
        step = np.linalg.solve(children + self.precisions, slopes).reshape(
            np.shape(draw[COEFFICIENTS])
        )
        floor = height(draw)
        for share in 0.5 ** np.arange(20):
            if height(moved := found | {COEFFICIENTS: draw[COEFFICIENTS] + share * step}) >= floor:
                return moved
        return found
