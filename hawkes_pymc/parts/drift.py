"""A baseline whose logarithm is a random path.

The window is cut into equal segments, on which the path is a second-order autoregression. One that
is always rough would have the very spectrum of slow triggering, and take its place. One that is
always smooth would leave any steps to it. Inside the window the path is written as a sum of
cosines, whose weights are independent.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.signal import lfilter

from hawkes_pymc.arrays import Draw, Floats, Ints
from hawkes_pymc.core.filters import drifting
from hawkes_pymc.data.counts import Counts
from hawkes_pymc.errors import InputError
from hawkes_pymc.parts.baseline_form import LEVEL, Baseline, level_prior
from hawkes_pymc.parts.parameters import BY_TYPE, Option, Parameter, listed, whole_number, yes_or_no
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.parts.profiles import Profile, Steps
from hawkes_pymc.parts.protocol import Expected

#: A draw's entry for the path past the window, by segment and by path.
_LATER = "baseline_later"
_NOISE = Parameter("noise", "standard weight of each wave", "real", 0, BY_TYPE, True, "wave")
_MOST_STEPS = 2_000_000


class Drift(Baseline):
    """This baseline wanders, as ``level * exp(x(t))``, and the data say how far and how fast.

    The path x is a Gaussian process, held constant on each segment of the window. Where nothing
    drifts, `sd` shrinks towards 0. Forecasts continue the path, and scores follow it from the past
    alone. A parameter that is left out gets a default prior.

    Parameters
    ----------
    level : float, array_like or prior, optional
        The geometric mean of each type's baseline over the window.
    sd : float or prior, optional
        The standard deviation of x in the long run.
    timescale : float or prior, optional
        About the time over which the correlation of x halves. For counts, it is a number of bins.
    roughness : float or prior, optional
        At 0 the path is of Matérn order 3/2. As this grows, it turns into one of order 1/2, which
        can follow steps.
    correlation : float or prior, optional
        The correlation between the paths of any two types, from 0 to below 1. A fit learns it.
    shared : bool, default False
        Whether all types follow one path, and not one each.
    period : float, str or Timedelta, optional
        The length of a cycle to add to x, as for `Seasonal`.
    harmonics : int, default 2
        The cycle's number of pairs of a cosine and a sine, up to 12.
    segments : int, default 200
        The number of segments, up to 1,000. Anything faster than one is left to the triggering.
    noise : array_like or prior, optional
        The weights of the waves that make up x, over their sds. They are standard normal.
    window : sequence of float, optional
        The start and the end of the window, and the width of a bin or else 1. A fit fills it in.
    """

    kind, is_random = "drift", True
    equation = (
        r"\text{baseline}(t) = \text{level} \cdot e^{x(t)}, \quad "
        r"x \sim \text{GP}(\text{sd}, \text{timescale}, \text{roughness})"
    )
    parameters: tuple[Parameter, ...] = (
        LEVEL,
        Parameter("sd", "sd of the log baseline", "nonnegative"),
        Parameter("timescale", "time over which the baseline changes", "positive", 1),
        Parameter("roughness", "0 if the baseline is smooth, large if it has steps", "nonnegative"),
        Parameter("correlation", "correlation between the types' baselines", "nonnegative"),
        replace(_NOISE, shown=False),
    )
    options = (
        Option("shared", "yes for one path that all types follow", yes_or_no),
        Option("period", "the length of the cycle, as in 1d", str),
        Option("harmonics", "the number of pairs of a cosine and a sine", int),
        Option("segments", "the number of stretches on which a drift is constant", int),
        Option("window", "a drift's start, end and bin, which a fit fills in", listed),
    )

    def __init__(
        self,
        level: Any = None,
        sd: Any = None,
        timescale: Any = None,
        roughness: Any = None,
        *,
        correlation: Any = None,
        shared: bool = False,
        period: Any = None,
        harmonics: int = 2,
        segments: int = 200,
        noise: Any = None,
        window: Any = None,
    ) -> None:
        if shared not in (True, False):
            raise InputError(f"shared must be True or False, not {shared!r}.")
        window = None if window is None else [float(x) for x in window]
        if window is not None and not (
            len(window) == 3 and window[0] < window[1] and window[2] > 0
        ):
            raise InputError("window must hold a start, an end and the width of a bin or else 1.")
        segments = whole_number(segments, "segments", 2, 1000)
        self._cycles = whole_number(harmonics, "harmonics", 1, 12) * (period is not None)
        labels = tuple(range(1, segments + 2 * self._cycles))
        own = replace(self.parameters[-1], labels=labels, dims=BY_TYPE * (not shared))
        self.parameters = (*self.parameters[: -1 - (correlation is None)], own)
        super().__init__(
            level=level, sd=sd, timescale=timescale, shared=bool(shared), period=period,
            noise=Prior.of("Normal", 0.0, 1.0) if noise is None else noise, harmonics=harmonics,
            roughness=roughness, segments=segments, window=window, correlation=correlation,
        )  # fmt: skip
        tie: Any = self.settings.get("correlation")
        if tie is not None and shared:
            raise InputError("A `shared` path has no `correlation`. Leave one of them out.")
        if isinstance(tie, np.ndarray) and not tie < 1:
            raise InputError(f"correlation must be below 1, not {tie}. For 1, pass shared=True.")

    def resolved(self, data: Any) -> Self:
        """A path that is to be learnt is stretched over the data, whatever window it had."""
        window, period = self.window, self.period
        if window is None or isinstance(self.noise, Prior):
            stride = data.width if isinstance(data, Counts) else 1.0
            window = [float(x) for x in (np.min(data.start), np.max(data.end), stride)]
        period = None if period is None else float(data._duration(period, "period"))
        changes: Draw = {"window": window, "period": period}
        # Without it, what moves all the types at once would pass for triggering between them.
        are_apart = len(data.type_names) > 1 and not (self.shared or "correlation" in self.settings)
        if are_apart and isinstance(self.noise, Prior):
            changes["correlation"] = Prior.of("Uniform", 0.0, 1.0)
        elif (window, period) == (self.window, self.period):
            return self
        arguments: Draw = self.settings | self.choices | changes
        return type(self)(**arguments)

    def default_priors(self, rates: Floats, data: Any) -> dict[str, Prior]:
        return {
            "baseline_level": level_prior(rates.squeeze()),
            "baseline_sd": Prior.of("HalfNormal", 1.0),
            "baseline_timescale": Prior.of("LogNormal", np.log(self._length / 10), 1.5),
            "baseline_roughness": Prior.of("LogNormal", 0.0, 2.0),
        }

    def start(self, rates: Floats) -> Draw:
        start = {"level": rates.squeeze(), "sd": 0.3, "timescale": self._length / 10, "noise": 0.0}
        start |= {"roughness": 1.0, "correlation": 0.5}
        return {f"baseline_{name}": start[name] for name in self.settings}

    # Inside the window.

    @property
    def _length(self) -> float:
        """This is the window's length, in the unit of `timescale`."""
        return (self.window[1] - self.window[0]) / self.window[2]

    @cached_property
    def _cosines(self) -> Floats:
        count = self.segments
        return 2**0.5 * np.cos(np.pi * np.outer(np.arange(count) + 0.5, range(1, count)) / count)

    def _transition(self, values: Draw) -> tuple[Any, Any, Any]:
        """Give the autoregression's two roots, and the sd of its noise."""
        rate = 3**0.5 * self._length / self.segments / values["baseline_timescale"]
        slow, fast = np.e**-rate, np.e ** (-rate * (1 + values["baseline_roughness"]))
        variance = (1 - slow**2) * (1 - fast**2) * (1 - slow * fast) / (1 + slow * fast)
        return slow, fast, values["baseline_sd"] * variance**0.5

    def sds(self, values: Draw) -> Any:
        """Give the sd of each wave's weight. Operators alone serve for arrays and for tensors."""
        count, orders = self.segments, np.arange(1, self._cycles + 1).repeat(2)
        slow, fast, step = (x[..., None] for x in self._transition(values))
        bends = 4 * np.sin(np.pi * np.arange(1, count + len(orders)) / count / 2) ** 2
        sds = step / (((1 - slow) ** 2 + slow * bends) * ((1 - fast) ** 2 + fast * bends)) ** 0.5
        sds = sds / count**0.5
        of_cycle = np.append(np.zeros(count - 1), orders**-0.5)
        return sds * (of_cycle == 0) + of_cycle if len(orders) else sds

    def mixed(self, values: Draw, x: Any, power: float = 0.5) -> Any:
        """Multiply by a power of the paths' correlation matrix, along the last axis but one."""
        if "correlation" not in self.settings or x.ndim < values["baseline_sd"].ndim + 2:
            return x
        tie, mean = values["baseline_correlation"][..., None, None], x.mean(axis=-2, keepdims=True)
        return (1 - tie) ** power * (x - mean) + (1 + (x.shape[-2] - 1) * tie) ** power * mean

    def weights(self, values: Draw, n_types: int) -> tuple[Any, Any]:
        level, sds = values["baseline_level"], self.sds(values)
        noise = self.mixed(values, values["baseline_noise"])
        if noise.ndim > sds.ndim:
            return level, noise * sds[..., None, :]
        if level.ndim < sds.ndim:
            return level, noise * sds
        return level, (noise * sds)[..., None, :] + 0 * level[..., None]  # the types share it

    def _steps(self, count: int) -> tuple[Floats, Ints, Ints]:
        """Cut so many segments into steps. Give the edges, and each step's segment and phase."""
        first, last, stride = self.window
        edges = ends = first + (last - first) / self.segments * np.arange(count + 1)
        if not self._cycles:
            return edges[1:-1], np.arange(count), np.zeros(count, np.int64)
        step = self.period * stride / self._phases
        if (ends[-1] - first) / step > _MOST_STEPS:
            raise InputError("The `period` is too short beside the window. Use `Seasonal`.")
        edges = np.union1d(ends, step * np.arange(np.ceil(first / step), ends[-1] / step))
        centres = (edges[1:] + edges[:-1]) / 2
        segments = np.clip(ends.searchsorted(centres) - 1, 0, count - 1)
        return edges[1:-1], segments, (centres // step % self._phases).astype(np.int64)

    @property
    def _phases(self) -> int:
        return max(24, 12 * self._cycles)

    @cached_property
    def _waves(self) -> Floats:
        """These are the cycle's terms by phase."""
        turns = np.outer(np.arange(self._phases) + 0.5, range(1, self._cycles + 1)) / self._phases
        waves = np.dstack([np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)])
        return waves.reshape(self._phases, 2 * self._cycles)

    def cuts(self, first: float, last: float) -> Floats:
        return self._steps(self.segments)[0]

    def design(self, times: Floats, stride: float) -> tuple[Floats, Ints]:
        edges, segments, phases = self._steps(self.segments)
        cells, rows = np.unique(segments * self._phases + phases, return_inverse=True)
        terms = self._cosines[cells // self._phases], self._waves[cells % self._phases]
        return np.hstack(terms), rows[edges.searchsorted(times, "right")]

    def _path(self, draw: Draw) -> tuple[Floats, Floats]:
        """Give x by segment, and the cycle by phase, each with a last axis for the paths."""
        weights = np.atleast_2d(self.mixed(draw, draw["baseline_noise"]) * self.sds(draw)).T
        slow, cycle = np.split(weights, [self.segments - 1])
        return self._cosines @ slow, self._waves @ cycle

    def profile(self, draw: Draw, stride: float) -> Profile:
        path, cycle = self._path(draw)
        path = np.vstack([path, draw.get(_LATER, path[:0])])
        edges, segments, phases = self._steps(len(path))
        return Steps(edges, draw["baseline_level"] * np.exp(path[segments] + cycle[phases]))

    # Past the window.

    def followed(
        self,
        draw: Draw,
        data: Any,
        expected: Callable[[Draw], Expected],
        until: float | None,
        rng: np.random.Generator,
    ) -> Draw:
        """Do as `Process.followed` does. `expected` is the process's, on these data."""
        (first, last, _), (slow, fast, step) = self.window, map(float, self._transition(draw))
        width, a, b = (last - first) / self.segments, slow + fast, -slow * fast
        state = np.pad(self._path(draw)[0][:-3:-1].T, [(0, 0), (0, 3)]).copy()
        seen, count = (
            max(int(np.ceil((end - last) / width - 1e-9)), 0)
            for end in (np.max(data.end), np.max(data.end) if until is None else until)
        )
        if count * len(state) > _MOST_STEPS:
            raise InputError("That lies too far past the fitted window for a drift to reach.")
        shape = seen, len(state)
        means, variances = np.zeros((2, 2, *shape))
        if seen:
            # What a doubled baseline adds is the baseline's own part, in any model.
            low, high = (expected(draw | {_LATER: np.full(shape, x)}) for x in (0.0, np.log(2)))
            places = np.minimum(np.floor((low.times - last) / width), seen - 1).astype(np.int64)
            places = places * len(state) + low.types % len(state)
            order = np.flatnonzero(places >= 0)[np.argsort(places[places >= 0], kind="stable")]
            shares = np.clip(high.rates / np.maximum(low.rates, 1e-300) - 1, 0, 1)
            masses = np.maximum(high.masses - low.masses, 0)
            terms = np.array([low.weights * low.counts, shares, low.weights * masses])[:, order]
            edges = places[order].searchsorted(np.arange(seen * len(state) + 1))
            means, variances = drifting.filtered(terms.copy(), edges, state, a, b, step**2)
        if until is None:
            return draw | {_LATER: means[0] + variances[0] / 2}
        x, before, variance, both, other = state.T
        noise, gain = rng.normal(size=(2, len(x))), both / np.maximum(variance, 1e-300)
        away = noise[0] * variance**0.5
        before = before + gain * away + noise[1] * np.maximum(other - gain * both, 0) ** 0.5
        means[1, -1:] = x = x + away
        noise = step * self.mixed(draw, rng.normal(size=(max(count - seen, 0), len(x))).T).T
        start = np.array([a * x + b * before, b * x])
        path = lfilter([1.0], [1.0, -a, -b], noise, 0, start)[0]
        return draw | {_LATER: np.vstack([means[1], path])}
