"""Kernels: how an event's children are spread over the lag. Each is a density.

Each parameter takes a number, a prior, or nothing for the default. A model's `decay_by` says
whether the pairs of types share them; if not, an array's first axes are the source and the target.
In the methods, values go by the model's names, such as `kernel_shape`.
"""

from dataclasses import replace
from datetime import timedelta
from typing import Any, ClassVar, Self

import numpy as np

from hawkes_pymc.arrays import Draw
from hawkes_pymc.core.kernels import codes, erlang, exponentials, gamma, histogram, omori
from hawkes_pymc.data.rounding import is_placed, usual_width
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.parts import learnt_bins, shares
from hawkes_pymc.parts.excitation import ALONE, column
from hawkes_pymc.parts.parameters import Option, Parameter, listed, whole_number
from hawkes_pymc.parts.part import Part, Role
from hawkes_pymc.parts.priors import Prior, Symbolic
from hawkes_pymc.parts.shared import DECAY

__all__ = [
    "Erlang",
    "Exponential",
    "Gamma",
    "Geometric",
    "Histogram",
    "MultiScale",
    "PowerLaw",
    "SumOfExponentials",
    "TaperedPowerLaw",
]

_MOST_BINS, MOST_DEGREE, UNSORTED = 1000, 12, "unsorted_decay"
_BINS = Parameter("bins", "the number of bins, if they are learnt")
_WEIGHTS = Parameter("weights", "each one's share of the children", "nonnegative", axis="component")


def in_order(x: Any, count: int, xp: Any) -> Any:
    """Sort along the last axis by counting, which has a gradient on every backend."""
    own, others, places = x[..., :, None], x[..., None, :], np.arange(count)
    ranks = xp.where(places[:, None] > places, own >= others, own > others).sum(axis=-1)
    return (others * (abs(ranks[..., None, :] - places[:, None]) < 0.5)).sum(axis=-1)


class Kernel(Part):
    """A model asks these things of a kernel. A subclass declares its `kind` and `parameters`."""

    #: The first entry of a kernel for counts, if it serves for those.
    code: ClassVar[float]
    #: Whether its cost grows with the number of events within its reach.
    sums_pairs = True
    is_learnt = False
    #: Whether a parameter sets the lags' scale, so that the search for modes should try several.
    has_time_scale = True
    kind = ""

    def require_fit_for(self, process: Any) -> None:
        """Refuse a model that cannot take these values."""

    @property
    def core(self) -> str:
        """The module with the functions that `core.kernels` lists. By default, the class's own."""
        return type(self).__module__

    def default_priors(self, rate: Prior) -> dict[str, Prior]:
        """Give the default priors, from a log-normal one for the inverse of a typical lag."""
        return {}

    def start(self, lag: float) -> Draw:
        """Give values with about this typical lag."""
        return {}

    def constants(self) -> Draw:
        """Give the numbers that `columns` needs beside the parameters."""
        return {}

    def columns(self, values: Draw) -> list[Any]:
        """Give the values of the `core` functions, in order along the arrays' last axes."""
        return [column(values[f"kernel_{parameter.name}"]) for parameter in self.parameters]

    def scale(self, values: Draw, xp: Any) -> Any:
        """Give the factor that makes the `core` kernel a density."""
        return 1.0


class Exponential(Kernel):
    """This kernel fades exponentially, as ``decay * exp(-decay * lag)``.

    Parameters
    ----------
    decay : float, array_like or prior, optional
        The rate at which the kernel fades. It may differ between pairs of types. If it is left out,
        it gets a default prior.
    """

    kind, core, sums_pairs = "exponential", exponentials.__name__, False
    equation = r"\phi(\tau) = \text{decay}\, e^{-\text{decay}\,\tau}"
    parameters = (DECAY,)

    def __init__(self, decay: Any = None) -> None:
        super().__init__(decay=decay)

    def default_priors(self, rate: Prior) -> dict[str, Prior]:
        return {"decay": rate}

    def start(self, lag: float) -> Draw:
        return {"decay": 1 / lag}

    def columns(self, values: Draw) -> list[Any]:
        return [column(values["decay"]), ALONE]


class _Modes(Kernel):
    """This kernel has `n` decays in order, and one or more weighted terms for each."""

    #: The number of decays, if nothing else tells it.
    _usual: int

    def _take(self, n: Any, decay: Any, weights: Any, each: int = 1, **options: Any) -> None:
        decay, weights = DECAY.accept(decay), shares.accept(weights, self.parameters[1])
        given = (
            decay.shape[-1] if decay is not None and decay.shape else shares.count(weights) // each
        )
        n = whole_number((given or self._usual) if n is None else n, "n", 1, 8)
        self._terms, counts = n * each, zip(self.parameters, (n, n * each), strict=True)
        self.parameters = tuple(replace(p, labels=tuple(range(count))) for p, count in counts)
        if not (decay is None or isinstance(decay, Symbolic) or getattr(decay, "on", None)):
            decay = self.parameters[0].shaped(decay, 1) if len(decay.shape) < 2 else decay
            decay = replace(decay, on=UNSORTED) if isinstance(decay, Prior) else decay
        super().__init__(n=n, **options, decay=decay, weights=shares.sized(weights, self._terms))

    def default_priors(self, rate: Prior) -> dict[str, Prior]:
        # A chain of stages has the same mean lag if each stage is quicker.
        constants = rate.constants + np.array([np.log((self._terms / self.n + 1) / 2), 0])
        return {
            "decay": Prior.of(rate.family, *np.outer(constants, np.ones(self.n)), on=UNSORTED),
            "kernel_weights": shares.dirichlet(np.ones(self._terms)),
        }

    def start(self, lag: float) -> Draw:
        decay = 8.0 ** (np.arange(self.n) - (self.n - 1) / 2) / lag * (self._terms / self.n + 1) / 2
        return shares.even(self._terms) | {"decay": decay, UNSORTED: decay}

    def deterministics(self, values: Draw, xp: Any) -> Draw:
        found = shares.from_sticks(values, xp)
        if UNSORTED in values:
            found["decay"] = in_order(values[UNSORTED], self.n, xp)
        return found

    def columns(self, values: Draw) -> list[Any]:
        return [values["decay"], values["kernel_weights"]]


class SumOfExponentials(_Modes):
    """This kernel excites on several time scales, as ``sum(weights * decay * exp(-decay * lag))``.

    A parameter that is left out gets a default prior.

    Parameters
    ----------
    n : int, optional
        The number of exponentials, up to 8. By default it follows `decay` or `weights`, or else is
        2.
    decay : array_like or prior, optional
        The rate of each exponential. Decays that are learnt are drawn from their prior and then
        sorted, slowest first, so that all chains name the components alike.
    weights : array_like or prior, optional
        Each exponential's share of the children, as numbers that add up to 1 or as a
        ``pm.Dirichlet.dist(...)``.
    """

    kind, core, sums_pairs = "exponentials", exponentials.__name__, False
    equation = r"\phi(\tau) = \sum_d \text{weights}_d\, \text{decay}_d\, e^{-\text{decay}_d \tau}"
    parameters = (replace(DECAY, dims=(), axis="component"), _WEIGHTS)
    options = (Option("n", "the number of exponentials", int),)
    _usual = 2

    def __init__(self, n: int | None = None, decay: Any = None, weights: Any = None) -> None:
        if shares.has_negatives(weights):
            shares.require_densities(np.array(weights, float), DECAY.accept(decay))
            self.parameters = (self.parameters[0], replace(_WEIGHTS, support="real"))
        self._take(n, decay, weights)


class Erlang(_Modes):
    """This kernel is a polynomial times an exponential, or a sum of several, so it can rise first.

    The term with the power r is the Erlang density
    ``decay * (decay * lag)**r * exp(-decay * lag) / r!``, which peaks at ``r / decay``. Unlike
    `Gamma`, it costs the same for each event however many others are near. A parameter that is left
    out gets a default prior.

    Parameters
    ----------
    degree : int, default 2
        The highest power of the lag, up to 12.
    decay : array_like or prior, optional
        The rate of each exponential. Several are sorted, as in `SumOfExponentials`.
    weights : array_like or prior, optional
        Each term's share of the children, as numbers that add up to 1 or as a
        ``pm.Dirichlet.dist(...)``. They list the powers from 0 to `degree`, for one decay after
        another.
    n : int, optional
        The number of exponentials, up to 8. By default it follows `decay` or `weights`, or else is
        1.

    References
    ----------
    - Etesami, Kiyavash, Zhang and Singhal (2016), *Learning Network of Multivariate Hawkes
      Processes: A Time Series Approach*.
    """

    kind, core, sums_pairs = "erlang", erlang.__name__, False
    equation = (
        r"\phi(\tau) = \sum_{d, r} \text{weights}_{dr}\, \text{decay}_d\, "
        r"\frac{(\text{decay}_d \tau)^r}{r!}\, e^{-\text{decay}_d \tau}"
    )
    parameters = (SumOfExponentials.parameters[0], replace(_WEIGHTS, axis="term"))
    options = (Option("degree", "the highest power of the lag", int), *SumOfExponentials.options)
    _usual = 1

    def __init__(
        self, degree: int = 2, decay: Any = None, weights: Any = None, *, n: int | None = None
    ) -> None:
        degree = whole_number(degree, "degree", 0, MOST_DEGREE)
        self._take(n, decay, weights, degree + 1, degree=degree)

    def constants(self) -> Draw:
        return {"kernel_powers": np.array([self.degree + 1.0])}

    def columns(self, values: Draw) -> list[Any]:
        return [values["kernel_powers"], *super().columns(values)]


class MultiScale(Kernel):
    """This is a ladder of exponentials with fixed decays, for excitation on many time scales.

    The kernel is ``sum(weights * exp(-lag / scale) / scale)``, over scales that rise evenly in the
    logarithm. By default each pair of types has its own weights. `Fit.time_scales` reports them.

    Parameters
    ----------
    shortest : float or str, optional
        The first time scale. By default it is the 0.5% quantile of the gaps between events.
    longest : float or str, optional
        The last time scale. By default it is a fifth of the window.
    weights : array_like or distribution, optional
        The share of the children on each scale, shortest first, or ``pm.Dirichlet.dist(...)``.
        Their number sets that of the scales. By default the scales are at most a factor of 3 apart,
        with a flat Dirichlet prior. In `NonlinearHawkes` the weights have signs, and need not add
        up to 1.
    channels : int, default 1
        With a `mark_effect` in `Hawkes`, the number of ladders. Their mark coefficients are fixed,
        and rise evenly from 0 to `mark_coefficient`, so large events get a kernel of their own.
        `weights` then lists one ladder after another.
    """

    kind, core, sums_pairs, has_time_scale = "multiscale", exponentials.__name__, False, False
    equation = r"\phi(\tau) = \sum_d \text{weights}_d\, e^{-\tau / \text{scale}_d} / \text{scale}_d"
    parameters = (replace(_WEIGHTS, support="real", shown=False),)
    options = (
        Option("shortest", "the first time scale of the ladder", str),
        Option("longest", "its last time scale", str),
        Option("channels", "the number of ladders, for marks of different sizes", int),
    )

    def __init__(
        self, shortest: Any = None, longest: Any = None, weights: Any = None, *, channels: int = 1
    ) -> None:
        channels = whole_number(channels, "channels", 1, 8)
        weights = self.parameters[0].accept(shares.read(weights))
        count = shares.count(weights) if weights is not None and weights.shape else 0
        self._is_resolved = type(shortest) is type(longest) is float
        if self._is_resolved and not 0 < shortest <= longest < np.inf:
            raise InputError(
                f"The ladder needs 0 < shortest <= longest, not {shortest:g} and {longest:g}."
            )
        if self._is_resolved and not count:
            count = channels * (1 + int(np.ceil(np.log(longest / shortest) / np.log(3) - 1e-9)))
        if count % channels or count > 64 * channels:
            raise InputError(
                f"The ladder needs up to 64 weights for each channel, not {count} in all."
            )
        self._rungs = count // channels
        self.parameters = (replace(self.parameters[0], labels=tuple(range(count)) or None),)
        weights = np.ones(1) if count == 1 and weights is None else weights
        super().__init__(shortest=shortest, longest=longest, channels=channels, weights=weights)

    def require_fit_for(self, process: Any) -> None:
        if self.channels > 1 and process.name != "hawkes":
            raise NotSupported("Only `hp.Hawkes` takes `channels`.")
        if process.has_parents:
            shares.accept(self.weights, _WEIGHTS)

    def resolved(self, data: Any) -> Self:
        if self._is_resolved:
            return self
        if not len(data) and (self.shortest is None or self.longest is None):
            raise InputError(
                "With no events to take them from, MultiScale needs `shortest` and `longest`."
            )
        rows, longest = data._record.rows, data._window.length / 5
        gaps = np.diff(rows.times)[np.diff(rows.sequences) == 0]
        longest = longest if self.longest is None else data._duration(self.longest, "longest")
        if self.shortest is None:
            shortest = np.quantile(gaps[gaps > 0], 0.005) if (gaps > 0).any() else longest
            # Rounded times cannot tell apart the scales that lie far within their intervals.
            shortest = max(shortest, usual_width(data) / 20) if is_placed(data) else shortest
            shortest = np.clip(shortest, longest / 3**24, longest / 3)
        else:
            shortest = data._duration(self.shortest, "shortest")
            longest = max(longest, shortest) if self.longest is None else longest
        return type(self)(float(shortest), float(longest), self.weights, channels=self.channels)

    def default_priors(self, rate: Prior) -> dict[str, Prior]:
        return {"kernel_weights": shares.dirichlet(np.ones(self._rungs * self.channels))}

    def start(self, lag: float) -> Draw:
        return shares.even(self._rungs * self.channels)

    def deterministics(self, values: Draw, xp: Any) -> Draw:
        return shares.from_sticks(values, xp)

    def constants(self) -> Draw:
        if not self._is_resolved:
            return {}
        return {"kernel_decays": 1 / np.geomspace(self.shortest, self.longest, self._rungs)}

    def columns(self, values: Draw) -> list[Any]:
        return [values["kernel_decays"], values["kernel_weights"]]


class PowerLaw(Kernel):
    """This kernel has a heavy tail, as ``(p - 1) / c * (1 + lag / c)**-p``.

    A parameter that is left out gets a default prior.

    Parameters
    ----------
    c : float, array_like or prior, optional
        The lag at which the power law sets in.
    p : float, array_like or prior, optional
        The exponent, which must be above 1 and at most 50.

    References
    ----------
    - Laub, Lee, Pollett and Taimre (2024), *Hawkes Models And Their Applications*, Definition 2.5.
    """

    kind, core, sums_pairs = "powerlaw", omori.__name__, False
    equation = r"\phi(\tau) = \frac{p - 1}{c} \Big(1 + \frac{\tau}{c}\Big)^{-p}"
    parameters = (
        Parameter("c", "lag at which the power law sets in", "positive", 1),
        Parameter("p", "exponent of the power law"),
    )

    def __init__(self, c: Any = None, p: Any = None) -> None:
        super().__init__(c=c, p=p)
        if isinstance(self.p, np.ndarray) and not ((self.p > 1) & (self.p <= 50)).all():
            raise InputError(
                f"p must be above 1 and at most 50, not {p!r}. `hp.ETAS` takes p <= 1."
            )

    def default_priors(self, rate: Prior) -> dict[str, Prior]:
        centre, width = rate.constants
        return {
            "kernel_c": Prior.of("LogNormal", -centre, width + 0.5),
            "kernel_p": Prior.of("LogNormal", np.log(0.6), 0.9, on="kernel_tail"),
        }

    def start(self, lag: float) -> Draw:
        return {"kernel_c": lag / 2, "kernel_p": 1.6, "kernel_tail": 0.6}

    def deterministics(self, values: Draw, xp: Any) -> Draw:
        return {"kernel_p": 1 + values["kernel_tail"]} if "kernel_tail" in values else {}

    def scale(self, values: Draw, xp: Any) -> Any:
        return xp.where(values["kernel_p"] > 1, values["kernel_p"] - 1, np.nan)


class TaperedPowerLaw(Kernel):
    """This is Omori's law with an end, in proportion to ``(lag + c)**-p * exp(-lag / taper)``.

    Its mass is finite for any `p`, even one below 1. It is computed as a sum of 64 exponentials.
    A parameter that is left out gets a default prior.

    Parameters
    ----------
    c : float, array_like or prior, optional
        The lag at which the power law sets in.
    p : float, array_like or prior, optional
        The exponent, which must be positive and at most 5.
    taper : float, array_like or prior, optional
        The lag at which the power law gives way to an exponential fall.

    References
    ----------
    - Mizrahi, Nandan and Wiemer (2021), *Embracing Data Incompleteness for Better Earthquake
      Forecasting*, Journal of Geophysical Research: Solid Earth.
    """

    kind, core, sums_pairs = "tapered", exponentials.__name__, False
    equation = r"\phi(\tau) \propto (\tau + c)^{-p}\, e^{-\tau / \text{taper}}"
    parameters = (
        *PowerLaw.parameters,
        Parameter("taper", "lag at which the power law ends", "positive", 1),
    )

    def __init__(self, c: Any = None, p: Any = None, taper: Any = None) -> None:
        super().__init__(c=c, p=p, taper=taper)
        if isinstance(self.p, np.ndarray) and (self.p > 5).any():
            raise InputError(f"p must be at most 5, not {p!r}.")

    def default_priors(self, rate: Prior) -> dict[str, Prior]:
        centre, width = rate.constants
        return {
            "kernel_c": Prior.of("LogNormal", -centre - 2 * width, 2.0),
            "kernel_p": Prior.of("LogNormal", 0.0, 0.3),
            "kernel_taper": Prior.of("LogNormal", 2 * width - centre, 2.0),
        }

    def start(self, lag: float) -> Draw:
        return {"kernel_c": lag / 10, "kernel_p": 1.0, "kernel_taper": 30 * lag}

    def columns(self, values: Draw) -> list[Any]:
        # The power law is the integral of s**p * exp(-s * (lag + c)) over log(s), and the taper
        # adds to each rate s. The rates below the grid act like its first, and are added to that.
        c, p, taper = super().columns(values)
        lowest, places = 1e-5 * c / (taper + c), np.arange(64)
        ratio = (40 / lowest) ** (1 / 63)
        x = lowest * ratio**places
        decay = x / c + 1 / taper
        masses = x**p * np.e**-x / decay * (1 + (places == 0) / (ratio**p - 1))
        return [decay, masses / masses.sum(axis=-1, keepdims=True)]


class Geometric(Kernel):
    """This kernel for counts fades by the same factor in each bin.

    The share of the children at the lags 1, 2, ... is
    ``(1 - persistence) * persistence**(lag - 1)``.

    Parameters
    ----------
    persistence : float or prior, optional
        The share of the excitation that is left after each bin, which must be below 1. The default
        is a uniform prior.
    """

    kind, core, code = "geometric", "", codes.GEOMETRIC
    equation = r"\phi(\tau) = (1 - \text{persistence})\, \text{persistence}^{\tau - 1}"
    parameters = (Parameter("persistence", "share that is left after each bin", "nonnegative"),)

    def __init__(self, persistence: Any = None) -> None:
        super().__init__(persistence=persistence)
        if isinstance(self.persistence, np.ndarray) and (self.persistence >= 1).any():
            raise InputError(f"persistence must be below 1, but is {persistence!r}.")

    def default_priors(self, rate: Prior) -> dict[str, Prior]:
        return {"kernel_persistence": Prior.of("Beta", 1.0, 1.0)}

    def start(self, lag: float) -> Draw:
        return {"kernel_persistence": lag / (1 + lag)}


class Gamma(Kernel):
    """This kernel is the Gamma density. Give its `shape` and `rate`, or its `mean` and `sd`.

    For counts, lags are rounded to the nearest bin, but to 1 at least. A parameter that is left out
    gets a default prior.

    Parameters
    ----------
    shape : float, array_like or prior, optional
        The shape of the density. A shape above 1 delays the children.
    rate : float, array_like or prior, optional
        The shape over the mean lag. For counts, it is per bin.
    mean, sd : float, str or prior, optional
        The mean and the standard deviation of the lag, as a generation interval is published:
        ``Gamma(mean="4.7d", sd="2.9d")``. For counts, numbers and priors are in bins.
    """

    kind, core, code = "gamma", gamma.__name__, codes.GAMMA
    equation = r"\phi(\tau) = \text{Gamma}(\tau \mid \text{shape}, \text{rate})"
    parameters: tuple[Parameter, ...] = (
        Parameter("shape", "shape of the Gamma kernel"),
        Parameter("rate", "its shape over its mean", "positive", -1),
        Parameter("mean", "its mean lag, as in 4.7d", "positive", 1, takes_text=True),
        Parameter("sd", "the sd of its lag", "positive", 1, takes_text=True),
    )

    def __init__(
        self, shape: Any = None, rate: Any = None, *, mean: Any = None, sd: Any = None
    ) -> None:
        moments, self._by_moments = {"mean": mean, "sd": sd}, not (mean is sd is None)
        if self._by_moments and not (shape is rate is None):
            raise InputError("Give the Gamma kernel `shape` and `rate`, or `mean` and `sd`.")
        # A duration is an option until data give it a number.
        texts = [k for k, x in moments.items() if isinstance(x, str | timedelta | np.timedelta64)]
        own = self.parameters[2:] if self._by_moments else self.parameters[:2]
        self.parameters = tuple(p for p in own if p.name not in texts)
        self.options = tuple(Option(name, "") for name in texts)
        super().__init__(shape=shape, rate=rate, **moments)

    def resolved(self, data: Any) -> Self:
        lengths = {name: data._duration(x, name) for name, x in self.choices.items()}
        return type(self)(**self.settings, **lengths) if lengths else self

    def default_priors(self, rate: Prior) -> dict[str, Prior]:
        centre, width = rate.constants
        return {
            "kernel_shape": Prior.of("LogNormal", np.log(1.5), 0.8),
            "kernel_rate": Prior.of("LogNormal", -centre, width, on="kernel_mean"),
            "kernel_mean": Prior.of("LogNormal", -centre, width),
            "kernel_sd": Prior.of("LogNormal", np.log(0.8), 0.4, on="kernel_variation"),
        }

    def start(self, lag: float) -> Draw:
        start: Draw = {"kernel_shape": 1.2, "kernel_rate": 1.2 / lag, "kernel_mean": lag}
        start |= {"kernel_sd": 0.8 * lag, "kernel_variation": 0.8}
        for name in ("mean", "sd"):  # such a prior is often far narrower than the data's scales
            if isinstance(prior := self.settings.get(name), Prior) and not prior.on:
                start[f"kernel_{name}"] = prior.admitted(np.nan)
        return start

    def deterministics(self, values: Draw, xp: Any) -> Draw:
        if "kernel_variation" in values:
            return {"kernel_sd": values["kernel_variation"] * values["kernel_mean"]}
        if self._by_moments or "kernel_mean" not in values:
            return {}
        return {"kernel_rate": values["kernel_shape"] / values["kernel_mean"]}

    def columns(self, values: Draw) -> list[Any]:
        if not self._by_moments:
            return super().columns(values)
        mean, sd = super().columns(values)
        return [(mean / sd) ** 2, mean / sd**2]


class Histogram(Kernel):
    """This kernel is constant within each of its bins.

    It spreads the share ``weights[j]`` of the children evenly over ``(edges[j], edges[j + 1]]``.
    With no `edges` and no `weights`, both are learnt on ``(0, support]`` by reversible jump, which
    only `Hawkes` and `ETAS` can do.

    Parameters
    ----------
    edges : array_like, optional
        The lags that bound the bins, as numbers or durations. For counts, plain numbers are numbers
        of bins, so ``range(8)`` leaves each of 7 lags free. With `weights` alone, the edges are 0,
        1, 2 and so on.
    weights : array_like or prior, optional
        Each bin's share of the children, as numbers that add up to 1 or as a
        ``pm.Dirichlet.dist(...)``. The default is a flat Dirichlet prior.
    support : float, str or Timedelta, optional
        The longest lag, if the bins are learnt. By default it follows the data.
    bins : int or prior, optional
        The number of bins, if they are learnt. A prior is rounded up and capped at `max_bins`. The
        default is an exponential prior with mean 4.
    max_bins : int, optional
        The most bins that can be learnt, from 2 to 200. The default is 20.

    References
    ----------
    - Laub, Lee, Pollett and Taimre (2024), *Hawkes Models And Their Applications*, Section 3.4.1.
    """

    kind, core, code, sums_pairs = "histogram", histogram.__name__, codes.HISTOGRAM, False
    has_time_scale = False
    equation = r"\phi(\tau) = \text{weights}_i / \text{width}_i \text{ in bin } i"
    parameters: tuple[Parameter, ...] = (_WEIGHTS, _BINS)
    options: tuple[Option, ...] = (
        Option("edges", "the lags between its bins, as in 0,1,2,5", listed),
        Option("support", "the longest lag, if the edges are learnt", str),
        Option("max_bins", "the most bins, if they are learnt (default: 20)", int),
    )

    def __init__(
        self,
        edges: Any = None,
        weights: Any = None,
        *,
        support: Any = None,
        bins: Any = None,
        max_bins: int | None = None,
    ) -> None:
        if edges is weights is None or getattr(edges, "on", None) == learnt_bins.CUTS:
            self._learn(support, _BINS.accept(bins), 20 if max_bins is None else max_bins)
            return
        if any(value is not None for value in (support, bins, max_bins)):
            raise InputError(
                "`support`, `bins` and `max_bins` do not go with `edges` or `weights`."
            )
        weights = shares.accept(weights, _WEIGHTS)
        edges = range(shares.count(weights) + 1) if edges is None else edges
        if np.ndim(edges) != 1 or not 2 <= len(edges) <= _MOST_BINS + 1:
            raise InputError(
                f"A histogram's `edges` must be a list of 2 to {_MOST_BINS + 1:,} lags."
            )
        self.parameters = (replace(_WEIGHTS, labels=tuple(range(len(edges) - 1))),)
        self.options = self.options[:1]
        super().__init__(edges=list(edges), weights=shares.sized(weights, len(edges) - 1))

    def _learn(self, support: Any, bins: Any, most: int) -> None:
        most = whole_number(most, "max_bins", 2, 200)
        if isinstance(bins, np.ndarray) and not (bins.ndim == 0 and bins in range(1, most + 1)):
            raise InputError(f"bins must be a prior, or a whole number from 1 to max_bins={most}.")
        padded = {"support": "nonnegative", "shown": False}
        self.parameters = (
            _BINS,
            Parameter("edges", "", time_power=1, axis="edge", labels=(*range(most + 1),), **padded),  # type: ignore[arg-type]
            replace(_WEIGHTS, labels=tuple(range(most)), shown=False),
        )
        self.options, self.is_learnt = self.options[1:], True
        super().__init__(support=support, max_bins=most, **learnt_bins.priors(bins, most))

    def resolved(self, data: Any) -> Self:
        if self.is_learnt:
            if self.support is None and not len(data):
                raise InputError("With no events to take it from, Histogram needs `support`.")
            usual = data.duration / max(len(data), 1) * min(20, len(data) / 5)
            support = float(
                usual if self.support is None else data._duration(self.support, "support")
            )
            same = type(self.support) is float
            return (
                self
                if same
                else type(self)(support=support, bins=self.bins, max_bins=self.max_bins)
            )
        edges = [_lag(edge, data) for edge in self.edges]
        if (np.diff(edges) <= 0).any():
            raise InputError(f"The kernel's edges must rise, but are {self.edges}.")
        is_same = all(type(edge) is float for edge in self.edges)
        return self if is_same else type(self)(edges, self.weights)

    def default_priors(self, rate: Prior) -> dict[str, Prior]:
        if self.is_learnt:
            return {}
        return {"kernel_weights": shares.dirichlet(np.ones(len(self.edges) - 1))}

    def start(self, lag: float) -> Draw:
        return (
            learnt_bins.start(self.max_bins) if self.is_learnt else shares.even(len(self.edges) - 1)
        )

    def deterministics(self, values: Draw, xp: Any) -> Draw:
        return (
            learnt_bins.from_forms(values, self.support)
            if self.is_learnt
            else shares.from_sticks(values, xp)
        )

    def constants(self) -> Draw:
        return {} if self.is_learnt else {"kernel_edges": np.array(self.edges)}

    def columns(self, values: Draw) -> list[Any]:
        edges, weights = values["kernel_edges"], values["kernel_weights"]
        if self.is_learnt:
            return [edges[: int(values["kernel_bins"]) + 1], weights[: int(values["kernel_bins"])]]
        return [edges, weights]


def _lag(edge: Any, data: Any) -> float:
    return 0.0 if edge in (0, "0", "0.0") else float(data._duration(edge, "A kernel's edge"))


#: The kernels of the models in continuous time.
KERNELS = Role(
    "kernel", "kernel", "kernels",
    (Exponential, SumOfExponentials, MultiScale, PowerLaw, TaperedPowerLaw, Gamma, Histogram,
     Erlang),
    ("decay",), Kernel,
)  # fmt: skip
