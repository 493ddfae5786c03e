"""The laws of latent variables: paths, hidden shocks and parents."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.numerics import path_noise
from hawkes_pymc.events.layout import from_timeline, to_timeline
from hawkes_pymc.events.rows import Rows
from hawkes_pymc.events.shocks import padded_shocks
from hawkes_pymc.ops.data_laws import DataLaw
from hawkes_pymc.ops.noise import NoiseMap
from hawkes_pymc.ops.python import InPython, Remembered
from hawkes_pymc.ops.random import Law
from hawkes_pymc.parts.seismic import exprel


@dataclass(eq=False)
class PathLaw(Law):
    """A positive path. The inputs are the parameters and the context of `path_noise`."""

    title: str
    shape: tuple[int]

    def draw(self, rng: np.random.Generator, *inputs: Any) -> Floats:
        (n,), (parameters, context) = self.shape, inputs
        unseen = np.append(context[: 2 * n], np.zeros(n))
        return path_noise.forward(parameters[:5], rng.normal(size=n), unseen)[0]

    def logp(self, value: Any, *inputs: Any) -> Any:
        (n,), (start, drift, reversion, volatility) = self.shape, (inputs[0][i] for i in range(4))
        waits, is_first, logs = inputs[1][:n], inputs[1][n : 2 * n], pt.log(value)
        moves = waits > 0  # with no wait, the path stays where it is
        waits = pt.where(moves, waits, 1.0)
        kept, span = pt.exp(-reversion * waits), waits * exprel(-reversion * waits, pt)
        mean = kept * pt.where(is_first > 0, start, pt.roll(logs, 1)) + drift * span
        sd = volatility * pt.sqrt(span * (1 + kept) / 2)
        return pt.where(moves, pm.logp(pm.Normal.dist(mean, sd), logs) - logs, 0.0)

    def start(self, *inputs: Any) -> Any:
        return NoiseMap(path_noise.__name__)(inputs[0], pt.zeros(self.shape), inputs[1])[0]


class Whitening(Transform):
    """Lets NUTS move a path by the noise of `path_noise`, which is nearly standard normal."""

    name, ndim_supp = "noise", 1

    def __init__(self, law: PathLaw) -> None:
        self.law = law

    def forward(self, value: Any, *inputs: Any) -> Any:
        inverse = InPython(lambda *x: path_noise.inverse(*map(np.array, x)), self.law.shape)
        return inverse(inputs[-2], value, inputs[-1])

    def backward(self, value: Any, *inputs: Any) -> Any:
        path = NoiseMap(path_noise.__name__)(inputs[-2], value, inputs[-1])[0]
        return pt.specify_shape(path, self.law.shape)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        path, density, _ = NoiseMap(path_noise.__name__)(inputs[-2], value, inputs[-1])
        return density + pt.sum(
            pm.logp(pm.Normal.dist(), value) - self.law.logp(path, *inputs[-2:])
        )


@dataclass(eq=False)
class ShocksLaw(Law):
    """A Poisson process of shocks, in rows of time, sequence and jump that are padded with NaN.

    The inputs are the rate; the `spans`, which are each sequence's beginning and then its end; and
    either the one size of all jumps, or the shape and the rate of their Gamma law.
    """

    shape: tuple[int, int]
    title = "PoissonProcess"

    def draw(self, rng: np.random.Generator, *inputs: Any) -> Floats:
        rate, (firsts, lasts), law = inputs[0], inputs[1].reshape(2, -1), inputs[2:]
        sequences = np.arange(len(firsts)).repeat(rng.poisson(rate * (lasts - firsts)))
        times, count = rng.uniform(firsts[sequences], lasts[sequences]), len(sequences)
        sizes = rng.gamma(law[0], 1 / law[1], count) if len(law) > 1 else np.full(count, law[0])
        rows = np.column_stack([times, sequences, np.maximum(sizes, 1e-300)])
        return padded_shocks(rows[np.lexsort((times, sequences))], self.shape[0])

    def logp(self, value: Any, *inputs: Any) -> Any:
        (rate, spans, *law), is_shock = inputs, ~pt.isnan(value[:, 0])
        each, (firsts, lasts) = pt.log(rate + 1e-300), (spans.reshape((2, -1))[i] for i in (0, 1))
        if len(law) > 1:
            each += pm.logp(pm.Gamma.dist(*law), pt.where(is_shock, value[:, 2], 1.0))
        return (is_shock * each).sum() - rate * (lasts - firsts).sum()

    def start(self, *inputs: Any) -> Any:
        return pt.full(self.shape, np.nan)


def _with_shocks(timeline: Floats, shocks: Floats) -> tuple[Floats, Floats]:
    times, sequences, jumps = shocks[np.isfinite(shocks[:, 0])].T
    return to_timeline(from_timeline(timeline), Rows.plain(times, sequences)), jumps


#: From a timeline and a value of `ShocksLaw`, to the timeline that holds both, and their jumps.
WITH_SHOCKS = InPython(Remembered(_with_shocks), (None, None), (None,))


@dataclass(eq=False)
class ParentsLaw(Law):
    """The parents given the data and the parameters. The inputs are those of the data's law.

    `sweep` is any fast sampler of the model, and `factors` names the variables that it knows of.
    """

    data: DataLaw
    first: np.ndarray
    sweep: Any
    factors: frozenset[str] = frozenset()
    title, dtype = "Parents", "int64"

    def __post_init__(self) -> None:
        self.shape = self.first.shape

    def draw(self, rng: np.random.Generator, *inputs: Any) -> Any:
        return self.data.model.draw_parents(self.data.values(inputs), self.data.data, rng)

    def logp(self, value: Any, *inputs: Any) -> Any:
        values = self.data.tensors(inputs, inputs[-1])
        return self.data.model.parents_density(values, self.data.data, value)

    def start(self, *inputs: Any) -> Any:
        return pt.as_tensor_variable(self.first)
