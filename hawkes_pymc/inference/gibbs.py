"""Run a model's sweep on several chains, with no PyMC in the loop."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise
from typing import Any

import numba
import numpy as np

from hawkes_pymc import limits
from hawkes_pymc.arrays import Draw
from hawkes_pymc.progress import tracked
from hawkes_pymc.results.checkpoint import Checkpoint
from hawkes_pymc.results.latents import gathered, kept_draws
from hawkes_pymc.sweeps.sweep import PARENTS, Transition

_ROUNDS = 50


class _Generator(np.random.Generator):
    """Numba would work out this type in Python at every call, which a small sweep feels."""

    _numba_type_ = numba.typeof(np.random.default_rng(0))


def _shared(pool: ThreadPoolExecutor, helpers: int, function: Any, *columns: Any) -> list[Any]:
    """Map a function, with results in no order. The caller works too, since waking is slow."""
    jobs = zip(*columns, strict=True)

    def work() -> list[Any]:
        return [function(*job) for job in jobs]

    others = [pool.submit(work) for _ in range(helpers)]
    return work() + [found for other in others for found in other.result()]


def _joined(blocks: Sequence[Draw]) -> Draw:
    return {key: np.concatenate([block[key] for block in blocks], axis=1) for key in blocks[0]}


class Chains:
    """They keep their states, so a later `sample` goes on from an earlier one."""

    def __init__(
        self,
        sweep: Transition,
        starts: list[Draw],
        cores: int | None,
        rng: np.random.Generator,
        checkpoint: Checkpoint,
    ) -> None:
        self.sweep, self.checkpoint = sweep, checkpoint
        self.states = [dict(start) for start in starts]
        self.rngs: list[Any] = [_Generator(own.bit_generator) for own in rng.spawn(len(starts))]
        self.workers = (cores or limits.cores()) if sweep.is_threaded else 1
        self._blocks: list[Draw] = []
        self._latents: dict[int, Draw] = {}

    def sample(self, draws: int, thin: int, keep: list[str], label: str, progressbar: bool) -> Draw:
        """The variables in `keep` and the sweep's statistics, by chain and draw.

        If any are kept, `latent` then holds the latent variables at some of these draws. Those of
        an earlier call are halved and come first, so `thin` must then be twice what it was.
        """
        wanted = kept_draws((len(self.states), draws), self.sweep.size)
        self._latents = {
            i: self._latents.get(i + i % draws + 1, {}) if i % draws < draws // 2 else {}
            for i in (wanted.tolist() if keep else ())
        }
        edges = np.unique(np.linspace(0, draws, _ROUNDS + 1).astype(int)).tolist()
        pairs = zip(self._blocks[::2], self._blocks[1::2], strict=True)
        blocks = self._restored() or [
            {key: x[:, 1::2] for key, x in _joined(pair).items()} for pair in pairs
        ]
        rounds = [range(*ends) for ends in pairwise(edges)][len(blocks) :]
        with ThreadPoolExecutor(self.workers) as pool, ThreadPoolExecutor(self.workers) as spare:
            self.sweep.spread = partial(_shared, spare, (self.workers - 1) // len(self.states))
            for numbers in tracked(rounds, label, progressbar):
                advance = partial(self._advance, numbers, draws, thin, keep)
                chains = range(len(self.states))
                found = list((pool.map if self.workers > 1 else map)(advance, chains))
                blocks.append(
                    {key: np.array([[x[key] for x in own] for own in found]) for key in found[0][0]}
                )
                if self.checkpoint.wait == 0 or (keep and numbers is rounds[-1]):
                    self._save(blocks, thin, bool(keep))
        del self.sweep.spread
        self.latent = gathered(wanted, list(self._latents.values()))
        self._blocks = blocks if keep else []
        return _joined(blocks)

    def _save(self, blocks: list[Draw], thin: int, is_warm: bool) -> None:
        states = [
            {k: x for k, x in one.items() if k not in self.sweep.caches} for one in self.states
        ]
        chains = {"states": states, "rngs": self.rngs, "latents": list(self._latents.values())}
        self.checkpoint.save(sweeps=chains | {"blocks": blocks, "thin": thin, "is_warm": is_warm})

    def _restored(self) -> list[Draw]:
        """Take up the chains where the checkpoint left them, and give the rounds that they made."""
        if (saved := self.checkpoint.state.pop("sweeps", None)) is None:
            return []
        self.states, self.rngs = saved["states"], saved["rngs"]
        self._latents = dict(zip(self._latents, saved["latents"], strict=True))
        return saved["blocks"]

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
