"""Run a model's sweep on several chains, with no PyMC in the loop."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from hawkes_pymc import limits
from hawkes_pymc.arrays import Draw
from hawkes_pymc.fitting.latents import gathered, kept_draws
from hawkes_pymc.progress import tracked
from hawkes_pymc.steps.sweep import PARENTS, Transition

#: Below this many events, sweeps are mostly Python, and threads only get in each other's way.
_THREADS_FROM = 1500
_ROUNDS = 50


def _shared(pool: ThreadPoolExecutor, helpers: int, function: Any, *columns: Any) -> list[Any]:
    """Map a function, with results in no order. The caller works too, since waking is slow."""
    jobs = zip(*columns, strict=True)

    def work() -> list[Any]:
        return [function(*job) for job in jobs]

    others = [pool.submit(work) for _ in range(helpers)]
    return work() + [found for other in others for found in other.result()]


class Chains:
    """They keep their states, so a later `sample` goes on from an earlier one."""

    def __init__(
        self, sweep: Transition, starts: list[Draw], cores: int | None, rng: np.random.Generator
    ) -> None:
        self.sweep = sweep
        self.states = [dict(start) for start in starts]
        self.rngs = rng.spawn(len(starts))
        self.workers = (cores or limits.cores()) if sweep.size >= _THREADS_FROM else 1

    def sample(self, draws: int, thin: int, keep: list[str], label: str, progressbar: bool) -> Draw:
        """The variables in `keep` and the sweep's statistics, by chain and draw.

        If any are kept, `latent` then holds the latent variables at some of these draws.
        """
        wanted = kept_draws(draws * len(self.states), self.sweep.size)
        self._latents: dict[int, Draw] = {i: {} for i in wanted.tolist() if keep}
        edges = np.unique(np.linspace(0, draws, _ROUNDS + 1).astype(int))
        records: list[list[Draw]] = [[] for _ in self.states]
        with ThreadPoolExecutor(self.workers) as pool, ThreadPoolExecutor(self.workers) as spare:
            self.sweep.spread = partial(_shared, spare, (self.workers - 1) // len(self.states))
            for count in tracked(np.diff(edges).tolist(), label, progressbar):
                numbers = range(len(records[0]), len(records[0]) + count)
                advance = partial(self._advance, numbers, draws, thin, keep)
                chains = range(len(records))
                for record, more in zip(
                    records, (pool.map if self.workers > 1 else map)(advance, chains), strict=True
                ):
                    record += more
        del self.sweep.spread
        self.latent = gathered(wanted, list(self._latents.values()))
        return {
            key: np.array([[draw[key] for draw in record] for record in records])
            for key in records[0][0]
        }

    def _advance(
        self, numbers: range, draws: int, thin: int, keep: list[str], chain: int
    ) -> list[Draw]:
        state, rng, found = self.states[chain], self.rngs[chain], []
        for number in numbers:
            for _ in range(thin):
                statistics: dict[str, Any] = self.sweep.run(state, rng)
            if chain * draws + number in self._latents:
                self._latents[chain * draws + number] = self.sweep.latent(state)
            kept = {
                name: state[name].astype(np.int32) if name == PARENTS else state[name]
                for name in keep
            }
            found.append(kept | statistics)
        return found
