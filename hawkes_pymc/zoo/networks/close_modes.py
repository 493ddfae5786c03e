"""Sharpen the decays that the spectrum gave, and split any that stand for two.

Two decays within a factor of 2 span nearly the same kernels as their neighbours do, so no fit that
lets every pair of types use every mode can place them. But most pairs use one mode, or none. Here
each target pays for each term that it takes, as in Schwarz's criterion, so the decays must suit the
edges one by one.
"""

import numpy as np
from scipy import optimize

from hawkes_pymc.arrays import Floats
from hawkes_pymc.data.events import Events
from hawkes_pymc.zoo.networks import kernel_bases
from hawkes_pymc.zoo.networks.spectrum import MOST_MODES

#: The busiest targets tell enough, and each takes at most so many terms.
_TARGETS, _TERMS = 20, 24
#: In logarithms: how far the halves of a split start from their mode, how far a decay may move,
#: and how near two may come.
_SPLIT, _REACH, _NEAREST = 0.2, 1.2, 0.05


def separated(events: Events, decay: Floats, count: int | None) -> Floats:
    """Give better decays than these: `count` of them if the data show so many, or else fewer."""
    criterion, price = _Criterion(events, decay), 2 * np.log(len(events))

    def fewer(logs: Floats) -> list[Floats]:
        return [np.delete(logs, i) for i in range(len(logs)) if len(logs) > 1 and count is None]

    def more(logs: Floats) -> list[Floats]:
        splits = [
            np.append(np.delete(logs, i), [x - _SPLIT, x + _SPLIT]) for i, x in enumerate(logs)
        ]
        return splits if len(logs) < (count or MOST_MODES) else []

    def searched(start: Floats) -> tuple[bool, float, Floats]:
        best, logs = criterion.polished(start)
        for changed in (fewer, more, fewer):
            while rivals := changed(logs):
                value, found = criterion.polished(max(rivals, key=criterion))
                if value - best <= price * (len(found) - len(logs)):
                    break
                best, logs = value, found
        return len(logs) == count, best - price * len(logs), logs

    # The search can stop on a false summit, so it also starts from the best mode alone.
    starts = [np.log(decay), max(np.log(decay)[:, None], key=criterion)][: len(decay)]
    return np.exp(np.sort(max(map(searched, starts), key=lambda found: found[:2])[2]))


class _Criterion:
    """The chi-square that these log decays explain, less the price of the terms that do it."""

    def __init__(self, events: Events, decay: Floats) -> None:
        counts = np.bincount(events.types, minlength=len(events.type_names))
        self.events, self.targets = events, np.argsort(-counts)[: min(_TARGETS, np.sum(counts > 0))]
        self.counts, basis = counts[self.targets, None], kernel_bases.modes(events, decay)
        # Clustered events make the sums noisier than Poisson events would.
        spreads = [
            np.mean((basis.features[events.types == k] - basis.means) ** 2, axis=0)
            for k in self.targets
        ]
        ratios = np.array(spreads) / np.maximum(np.diag(basis.covariance), 1e-300)
        self.noise = self.counts * np.maximum(ratios.max(axis=1, keepdims=True), 1)

    def __call__(self, logs: Floats) -> float:
        if (np.diff(np.sort(logs)) < _NEAREST).any():
            return 0.0
        basis = kernel_bases.modes(self.events, np.exp(logs), keep=False)
        scale = np.sqrt(np.maximum(np.diag(basis.covariance), 1e-300))
        correlation = basis.covariance / np.outer(scale, scale)
        scores = (basis.sums[self.targets] - self.counts * basis.means) / scale / self.noise**0.5
        price = np.log(self.counts[:, 0] + 2) + 2 * np.log(len(logs))
        # Each target takes its best term in turn, which is a pivoted Cholesky factorisation.
        left, each = np.ones_like(scores), np.arange(len(scores))
        factors, total = np.zeros((_TERMS, *scores.shape)), 0.0
        for step in range(_TERMS):
            gains = np.where(left > 1e-9, scores**2 / np.maximum(left, 1e-9), 0.0)
            best = gains.argmax(axis=1)
            if not (pays := gains[each, best] > price).any():
                break
            total += np.sum((gains[each, best] - price)[pays])
            root = np.where(pays, np.maximum(left[each, best], 1e-9) ** -0.5, 0.0)[:, None]
            known = (factors[:step] * factors[:step, each, best, None]).sum(axis=0)
            factors[step] = (correlation[best] - known) * root
            scores = scores - factors[step] * scores[each, best, None] * root
            left = left - factors[step] ** 2
        return total

    def polished(self, logs: Floats) -> tuple[float, Floats]:
        """Give the highest value near these log decays, and where it is."""
        value, logs = self._climbed(logs)
        # An edge that takes two terms hardly cares where they are, which makes for false summits.
        leaps = np.kron(np.eye(len(logs)), _SPLIT * np.c_[[-3, -2, -1, 1, 2, 3]])
        other = max(logs + leaps, key=self)
        return max((value, logs), self._climbed(other), key=lambda found: found[0])

    def _climbed(self, logs: Floats) -> tuple[float, Floats]:
        simplex = logs + np.vstack([0 * logs, _SPLIT * np.eye(len(logs))])
        found = optimize.minimize(
            lambda x: -self(x),
            logs,
            method="Nelder-Mead",
            bounds=np.column_stack([logs - _REACH, logs + _REACH]),
            options={"initial_simplex": simplex, "xatol": 0.02, "fatol": np.inf},
        )
        return -found.fun, found.x
