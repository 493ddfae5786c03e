"""The offspring laws of the exponential Hawkes process and of ETAS."""

from dataclasses import dataclass

import numpy as np

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.events.rows import Rows
from hawkes_pymc.events.window import Window
from hawkes_pymc.parts.seismic import GutenbergRichter
from hawkes_pymc.simulate.cluster import Brood
from hawkes_pymc.timeline import INITIAL


class ExponentialOffspring:
    """From the flat parameters of `exponential`.

    Initial excitation acts as M more types, each with one event at the start.
    """

    def __init__(self, parameters: Floats, n_types: int) -> None:
        self.baseline = parameters[:n_types]
        self.branching, self.decay, *initial = parameters[n_types:].reshape(-1, n_types, n_types)
        if initial:
            self.branching = np.vstack([self.branching, initial[0] / self.decay])
            self.decay = np.vstack([self.decay, self.decay])
        self.jumps: tuple[Floats, Floats] | None = None

    @classmethod
    def marked(cls, parameters: Floats, shape: Floats, mean: Floats) -> "ExponentialOffspring":
        """From the flat parameters of `marked`, and the law of the jumps."""
        m = len(shape)
        law = cls(np.insert(parameters, m, 1 / parameters[m : m + m * m]), m)
        law.jumps = shape, mean / shape
        return law

    def ancestors(self, given: Rows, window: Window) -> Brood:
        # Older events have exp(-80) of their children still to come: less than a float can add.
        since = window.starts - 80 / self.decay.min()
        if len(since) == 1:
            ids = np.arange(given.times.searchsorted(since[0]), len(given))
        else:
            ids = np.flatnonzero(given.times >= since[given.sequences])
        times, types, sequences = given.times[ids], given.types[ids], given.sequences[ids]
        m = len(self.baseline)
        marks = (
            None
            if self.jumps is None
            else np.empty((0, m))
            if given.marks is None
            else given.marks[ids]
        )
        if len(self.branching) > m:
            extra_sequences, extra_types = np.divmod(np.arange(len(since) * m), m)
            times = np.append(times, window.anchors[extra_sequences])
            types, sequences = (
                np.append(types, extra_types + m),
                np.append(sequences, extra_sequences),
            )
            ids = np.append(ids, INITIAL - extra_types)
            marks = None if marks is None else np.vstack([marks, np.ones((len(extra_types), m))])
        return Brood(times, types, marks, sequences, ids)

    def expected(self, parents: Brood, lo: Floats, hi: Floats) -> Floats:
        decay = self.decay[parents.types]
        mass = np.exp(-decay * lo[:, None]) * -np.expm1(decay * (lo - hi)[:, None])
        return self.branching[parents.types] * (
            mass if self.jumps is None else mass * parents.marks
        )

    def lags(self, parents: Brood, targets: Ints, lo: Floats, hi: Floats, u: Floats) -> Floats:
        decay = self.decay[parents.types, targets]
        return lo - np.log1p(u * np.expm1(decay * (lo - hi))) / decay

    def marks(self, types: Ints, rng: np.random.Generator) -> Floats | None:
        if self.jumps is None:
            return None
        return np.maximum(rng.gamma(self.jumps[0][types], self.jumps[1][types]), 1e-300)

    def log_excitation(self, parents: Brood, targets: Ints, lags: Floats) -> Floats:
        pairs = parents.types * len(self.baseline) + targets if self.decay.size > 1 else 0
        decay = self.decay.take(pairs)
        terms = np.log(self.branching.take(pairs) * decay) - decay * lags
        if self.jumps is None or parents.marks is None:
            return terms
        return terms + np.log(parents.marks[np.arange(len(targets)), targets])


@dataclass
class OmoriOffspring:
    """From the flat parameters of `etas`, and the law of the magnitudes."""

    parameters: Floats
    b_value: float
    magnitudes: GutenbergRichter

    def __post_init__(self) -> None:
        self.baseline = self.parameters[:1]
        self.productivity, self.alpha, self.c, self.p, self.reference = self.parameters[1:]

    def ancestors(self, given: Rows, window: Window) -> Brood:
        marks = np.empty(0) if given.marks is None else given.marks
        return Brood(
            given.times, given.types, marks, given.sequences, np.arange(len(given)), given.locations
        )

    def expected(self, parents: Brood, lo: Floats, hi: Floats) -> Floats:
        q, near = 1 - self.p, lo + self.c
        width = np.log1p((hi - lo) / near)
        with np.errstate(over="ignore", invalid="ignore"):  # the simulator reports it as too many
            height = self.productivity * np.exp(self._log_sizes(parents) + q * np.log(near))
            return height * (np.expm1(q * width) / q if q else width)

    def lags(self, parents: Brood, targets: Ints, lo: Floats, hi: Floats, u: Floats) -> Floats:
        q, near = 1 - self.p, lo + self.c
        width = np.log1p((hi - lo) / near)
        return lo + near * np.expm1(np.log1p(u * np.expm1(q * width)) / q if q else u * width)

    def marks(self, types: Ints, rng: np.random.Generator) -> Floats:
        return self.magnitudes.sample(self.b_value, len(types), rng)

    def log_excitation(self, parents: Brood, targets: Ints, lags: Floats) -> Floats:
        return np.log(self.productivity) + self._log_sizes(parents) - self.p * np.log(lags + self.c)

    def _log_sizes(self, parents: Brood) -> Floats:
        return self.alpha * (parents.marks - self.reference)
