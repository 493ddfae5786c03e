"""Baselines that vary in time, for the `baseline=` of every model but `RenewalHawkes`.

All but `Drift` also serve as factors, for `branching_changes=` and `reporting=`. Their level is
then 1 unless it is given. `Fading` is only such a factor.

Each parameter takes a number or array, a prior, or nothing for the default. With several types,
the type is an array's first axis.
"""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from hawkes_pymc.arrays import Draw, Floats, Ints
from hawkes_pymc.core.numerics.baselines import IDENTITY, LOG, RELATIVE
from hawkes_pymc.data.counts import Counts
from hawkes_pymc.data.covariates import as_covariates, joined_covariates
from hawkes_pymc.data.window import Spans
from hawkes_pymc.errors import InputError, MissingCovariates
from hawkes_pymc.parts.baseline_form import LEVEL, Baseline, level_prior
from hawkes_pymc.parts.drift import Drift
from hawkes_pymc.parts.parameters import BY_TYPE, Option, Parameter, listed, whole_number
from hawkes_pymc.parts.part import Role
from hawkes_pymc.parts.priors import Prior, Symbolic
from hawkes_pymc.parts.profiles import Cycle, Flat, Profile, Steps

__all__ = ["Covariates", "Drift", "Fading", "Piecewise", "Seasonal"]

_COEFFICIENTS = Parameter("coefficients", "effect of each term", "real", 0, BY_TYPE, axis="term")
_LINK = Option("link", "log or linear", str)
_EDGES = Parameter("edges", "the times at which it changes", "real", 1, axis="edge", is_time=True)
_PERIOD = Parameter("period", "the length of the cycle", "positive", 1, is_time=True)
_MOST_SEGMENTS = 1000
_BELOW_ZERO = (
    "With these coefficients the baseline falls below 0. Make them or their prior smaller, or use "
    'link="log".'
)


def _link_code(link: str) -> int:
    if link not in ("log", "linear"):
        raise InputError(f'link must be "log" or "linear", not {link!r}.')
    return LOG if link == "log" else RELATIVE


class Constant(Baseline):
    """A model holds this baseline if its `baseline` is a number or a prior."""

    varies = False

    def default_priors(self, rates: Floats, data: Any) -> dict[str, Prior]:
        return {"baseline": level_prior(rates.squeeze())}

    def start(self, rates: Floats) -> Draw:
        return {"baseline": rates.squeeze()}

    def profile(self, draw: Draw, stride: float) -> Profile:
        return Flat(draw["baseline"])


class Piecewise(Baseline):
    """This baseline is constant between edges, and steps from one level to the next at each.

    The first and the last level go on beyond the edges.

    Parameters
    ----------
    edges : array_like
        The times or dates at which the baseline changes, with or without the window's ends. There
        may be up to 1,000.
    levels : float, array_like or prior, optional
        The baseline in each segment. With several types, the type is the first axis. If it is left
        out, it gets a default prior.
    """

    kind, link_code = "piecewise", IDENTITY
    equation = r"\text{baseline}(t) = \text{levels}_i \text{ in segment } i"
    parameters: tuple[Parameter, ...] = (
        Parameter(
            "levels", "the baseline in each segment", "nonnegative", -1, BY_TYPE, axis="segment"
        ),
    )
    options = (Option("edges", "the times at which it changes, as in 5,7", listed),)

    def __init__(self, edges: Any = None, levels: Any = None) -> None:
        if isinstance(edges := self._take_time(_EDGES, edges), Symbolic):
            labels = tuple(range(edges.shape[0] + 1))
            self.parameters = (replace(self.parameters[0], labels=labels), self.parameters[1])
            super().__init__(edges=edges, levels=levels)
            return
        if np.ndim(edges) != 1 or len(edges) > _MOST_SEGMENTS:
            raise InputError(
                f"Piecewise needs `edges`: a list of up to {_MOST_SEGMENTS:,} times or dates."
            )
        super().__init__(edges=list(edges), levels=levels)
        shape = () if self.levels is None else self.levels.shape
        if shape and getattr(self.levels, "on", None):  # a factor's prior leaves the first out
            shape = (shape[-1] + 1,)
        if shape:
            if abs(extra := len(edges) - shape[-1]) > 1:
                raise InputError(
                    f"{shape[-1]} levels need {shape[-1] - 1} edges between them, or "
                    f"{shape[-1] + 1} with the ends, but there are {len(edges)}."
                )
            self.choices["edges"] = self.edges[extra > -1 : len(edges) - (extra > 0)]
        #: Whether the levels have fixed the segments. If not, the window may cut some off.
        self._is_sized = bool(shape)
        self.parameters = (replace(self.parameters[0], labels=tuple(range(len(self.edges) + 1))),)

    def resolved(self, data: Any) -> Self:
        if "edges" in self.settings:
            return self
        edges = [data._instant(edge, "edges") for edge in self.edges]
        if (np.diff(edges) <= 0).any():
            raise InputError(f"The baseline's edges must rise, but are {self.edges}.")
        if self._is_sized:
            return self if edges == self.edges else type(self)(edges, self.levels)
        edges = [edge for edge in edges if np.min(data.start) < edge < np.max(data.end)]
        part = type(self)(edges, self.levels)
        part._is_sized = True
        return part

    def default_priors(self, rates: Floats, data: Any) -> dict[str, Prior]:
        return {"baseline_levels": level_prior(self._spread_out(rates))}

    def start(self, rates: Floats) -> Draw:
        return {"baseline_levels": self._spread_out(rates)}

    def _spread_out(self, rates: Floats) -> Floats:
        table = np.repeat(rates[:, None], np.shape(self.edges)[0] + 1, axis=1)
        return table if len(rates) > 1 else table[0]

    def weights(self, values: Draw, n_types: int) -> tuple[Any, Any]:
        return np.ones(n_types), values["baseline_levels"]

    def cuts(self, first: float, last: float) -> Floats:
        return np.array(self.edges, float)

    def design(self, times: Floats, stride: float) -> tuple[Floats, Ints]:
        return np.eye(len(self.edges) + 1), np.searchsorted(self.edges, times, "right")

    def profile(self, draw: Draw, stride: float) -> Profile:
        return Steps(np.array(self.edges, float), np.atleast_2d(draw["baseline_levels"]).T)


class Seasonal(Baseline):
    """This baseline repeats in a smooth cycle.

    It is ``level * exp(a1 cos(x) + b1 sin(x) + a2 cos(2x) + ...)``, with x = 2π time / period. A
    parameter that is left out gets a default prior.

    Parameters
    ----------
    period : float, str or Timedelta
        The length of the cycle, as a number or a duration such as ``"1d"``. For counts, a plain
        number is a number of bins.
    harmonics : int, default 1
        The number of pairs of a cosine and a sine, up to 50. Three give each day of a week its own
        level.
    level : float, array_like or prior, optional
        The baseline of each type where every term is 0.
    coefficients : array_like or prior, optional
        The coefficients in the order a1, b1, a2, b2 and so on. With several types, the type is the
        first axis.
    link : {"log", "linear"}, default "log"
        ``"log"`` gives the formula above. ``"linear"`` gives ``level * (1 + a1 cos(x) + ...)``,
        which must stay positive.
    """

    kind = "seasonal"
    equation = (
        r"\text{baseline}(t) = \text{level} \cdot \text{link}\Big(\sum_h a_h \cos h x + "
        r"b_h \sin h x\Big), \quad x = 2 \pi t / \text{period}"
    )
    parameters = (LEVEL, _COEFFICIENTS)
    options = (
        Option("period", "the length of the cycle, as in 1d", str),
        Option("harmonics", "the number of pairs of a cosine and a sine", int),
        _LINK,
    )

    def __init__(
        self,
        period: Any = None,
        harmonics: int = 1,
        *,
        level: Any = None,
        coefficients: Any = None,
        link: str = "log",
    ) -> None:
        if period is None:
            raise InputError('Seasonal needs a `period` (--baseline-period), such as "1d".')
        harmonics = whole_number(harmonics, "harmonics", 1, 50)
        terms = tuple(f"{wave}{h + 1}" for h in range(harmonics) for wave in ("cos", "sin"))
        self.parameters = (LEVEL, replace(_COEFFICIENTS, labels=terms))
        self.link_code, self._size = _link_code(link), 128 * harmonics
        period = self._take_time(_PERIOD, period)
        super().__init__(
            period=period, harmonics=harmonics, link=link, level=level, coefficients=coefficients
        )

    def resolved(self, data: Any) -> Self:
        if "period" in self.settings:
            return self
        period = float(data._duration(self.period, "period"))
        same = type(self.period) is float and period == self.period
        arguments: dict[str, Any] = self.settings | self.choices | {"period": period}
        return self if same else type(self)(**arguments)

    def default_priors(self, rates: Floats, data: Any) -> dict[str, Prior]:
        # One sd for a cosine and its sine, so that the origin of time does not matter.
        sd = (1.0 if self.link == "log" else 0.3) / np.arange(1, self.harmonics + 1) ** 0.5
        return {
            "baseline_level": level_prior(rates.squeeze()),
            "baseline_coefficients": Prior.of("Normal", 0.0, sd.repeat(2)),
        }

    def _waves(self, phases: Floats) -> Floats:
        angles = 2 * np.pi * phases[:, None] * np.arange(1, self.harmonics + 1)
        return np.dstack([np.cos(angles), np.sin(angles)]).reshape(len(phases), 2 * self.harmonics)

    def cuts(self, first: float, last: float) -> Floats:
        return np.arange(first, last, self.period / (8 * self.harmonics))

    def design(self, times: Floats, stride: float) -> tuple[Floats, Ints]:
        phases, rows = np.unique(
            np.round(times / (self.period * stride) % 1, 12), return_inverse=True
        )
        return self._waves(phases), rows

    def rule(self, spans: Spans, stride: float) -> tuple[Floats, Floats]:
        # The weights integrate the Fourier series through a grid of phases over the spans.
        period, size = self.period * stride, self._size
        turns = 2j * np.pi * np.arange(1, size // 2)
        opens, closes = (np.unique(x / period % 1, return_counts=True) for x in spans[1:])
        moments = [_moments(x, count, len(turns)) for x, count in (opens, closes)]
        length = np.sum(spans.closes - spans.opens)
        weights = np.fft.irfft(np.append(length, period * (moments[0] - moments[1]) / turns), size)
        return period * np.arange(size) / size, weights

    def profile(self, draw: Draw, stride: float) -> Profile:
        level, coefficients = draw["baseline_level"], np.atleast_2d(draw["baseline_coefficients"])

        def of_phase(phases: Floats) -> Floats:
            x = self._waves(phases) @ coefficients.T
            return level * (np.exp(x) if self.link == "log" else 1 + x)

        if self.link != "log" and of_phase(np.arange(self._size) / self._size).min() < -1e-12:
            raise InputError(_BELOW_ZERO)
        return Cycle(self.period * stride, of_phase, self._size)


def _moments(phases: Floats, counts: Ints, size: int) -> Any:
    """Give the sums of ``counts * exp(-2j * pi * h * phases)``, for h from 1 to `size`."""
    turn, terms = np.exp(-2j * np.pi * phases), counts.astype(complex)
    return np.array([np.multiply(terms, turn, out=terms).sum() for _ in range(size)])


class Covariates(Baseline):
    """This baseline follows covariates, as ``level * exp(coefficients @ x(t))``.

    Each row of the table holds until the next, and the last holds as long as the one before it. A
    parameter that is left out gets a default prior.

    Parameters
    ----------
    table : pandas.DataFrame, pandas.Series, array_like or path
        The covariates, indexed by time or date, or a file with such a column. For counts, an array
        has a row for each bin, history included. To forecast, let the table reach past the window.
    coefficients : array_like or prior, optional
        The effect of each column. With several types, the type is the first axis.
    level : float, array_like or prior, optional
        The baseline of each type where every covariate is 0.
    link : {"log", "linear"}, default "log"
        ``"log"`` gives the formula above. ``"linear"`` gives ``level * (1 + coefficients @ x(t))``,
        in which each unit of a covariate, such as an injection rate, adds the same number of
        events. By default the coefficients are then positive, if no covariate is negative.
    """

    kind = "covariates"
    equation = (
        r"\text{baseline}(t) = \text{level} \cdot \text{link}(\text{coefficients} \cdot x(t))"
    )
    parameters = (LEVEL, _COEFFICIENTS)
    options = (Option("table", "a CSV file: the time, and a column for each covariate", str), _LINK)

    def __init__(
        self, table: Any = None, coefficients: Any = None, *, level: Any = None, link: str = "log"
    ) -> None:
        table, self.link_code = as_covariates(table), _link_code(link)
        self.parameters = (LEVEL, replace(_COEFFICIENTS, labels=tuple(table["names"])))
        super().__init__(table=table, link=link, level=level, coefficients=coefficients)
        self._values = np.array(table["values"])
        self._edges = np.array(table["times"][1:] if "end" in table else [], float)

    def resolved(self, data: Any) -> Self:
        return self if "end" in self.table else self.extended(None, data)

    def extended(self, later: Any, data: Any) -> Self:
        """Give this baseline with the rows of another table, from where its own table ends."""
        return type(self)(
            joined_covariates(self.table, later, data), link=self.link, **self.settings
        )

    def require_cover(self, first: float, last: float, data: Any) -> None:
        begins, ends, show = self.table["times"][0], self.table["end"], data._clock.show
        slack = 1e-9 * (ends - begins)
        if first < begins - slack:
            raise InputError(
                f"The covariates begin at {show(begins)}, after the window's start, {show(first)}."
            )
        if last > ends + slack:
            raise MissingCovariates(
                f"The covariates end at {show(ends)}, but their values are needed until "
                f"{show(last)}. Pass the future ones to `forecast` or `score` as `covariates=` "
                "(--covariates), or build the model with a longer table."
            )

    def default_priors(self, rates: Floats, data: Any) -> dict[str, Prior]:
        ends = np.searchsorted(self._edges, [np.min(data.start), np.max(data.end)], "right")
        seen = self._values[ends[0] : ends[1] + 1]
        centre, sd = seen.mean(axis=0), seen.std(axis=0)
        if (flat := sd <= np.abs(centre) / 100).any() and self.coefficients is None:
            raise InputError(
                f"The covariate {self.table['names'][np.argmax(flat)]!r} hardly varies in the "
                "window, beside its mean. Subtract a constant from it, or leave it out."
            )
        if self.link != "log":
            top = np.where(flat, 1.0, np.abs(seen).max(axis=0))
            # The covariates may bring nearly all the events, or hardly any.
            slopes = Prior.of("LogNormal", np.log(3 / top), 2.5)
            slopes = slopes if seen.min() >= 0 else Prior.of("Normal", 0.0, 0.3 / top)
            return {
                "baseline_level": level_prior(rates.squeeze()),
                "baseline_coefficients": slopes,
            }
        return {
            "baseline_level": level_prior(
                rates.squeeze(), on="baseline_central_level", context=centre
            ),
            "baseline_coefficients": Prior.of("Normal", 0.0, 1 / np.where(flat, 1.0, sd)),
        }

    def start(self, rates: Floats) -> Draw:
        return super().start(rates) | {"baseline_central_level": rates.squeeze()}

    def deterministics(self, values: Draw, xp: Any) -> Draw:
        """Give the level from `baseline_central_level`, the baseline at the covariates' means."""
        if "baseline_central_level" not in values:
            return {}
        shift = (values["baseline_coefficients"] * values["baseline_level_context"]).sum(axis=-1)
        return {"baseline_level": values["baseline_central_level"] * xp.exp(-shift)}

    def cuts(self, first: float, last: float) -> Floats:
        return self._edges

    def design(self, times: Floats, stride: float) -> tuple[Floats, Ints]:
        return self._values, np.searchsorted(self._edges, times, "right")

    def profile(self, draw: Draw, stride: float) -> Profile:
        x = self._values @ np.atleast_2d(draw["baseline_coefficients"]).T
        if self.link != "log" and x.min() < -1 - 1e-12:
            raise InputError(_BELOW_ZERO)
        return Steps(
            self._edges, draw["baseline_level"] * (np.exp(x) if self.link == "log" else 1 + x)
        )


class Fading(Baseline):
    """This factor for `branching_changes` falls with a sequence's age, as interest in a post does.

    It is ``(1 + age / timescale)**-exponent``. The age counts from the start of the sequence, or
    from its first event if that is earlier. A parameter that is left out gets a default prior.

    Parameters
    ----------
    timescale : float or prior, optional
        The age at which the fading sets in. For counts, it is a number of bins.
    exponent : float or prior, optional
        The exponent of the power law.
    """

    kind = "fading"
    equation = r"\text{baseline}(t) = (1 + \text{age} / \text{timescale})^{-\text{exponent}}"
    parameters = (
        Parameter("timescale", "age at which the fading sets in", "positive", 1),
        Parameter("exponent", "exponent of the fading", "nonnegative"),
    )

    def __init__(self, timescale: Any = None, exponent: Any = None) -> None:
        super().__init__(timescale=timescale, exponent=exponent)

    def usual_age(self, data: Any) -> float:
        """Give the median age of the events, or half the number of bins."""
        if isinstance(data, Counts):
            return len(data._record.table) / 2
        ages = data.times - data._record.beginnings[data.sequences]
        return float(np.median(ages[ages > 0])) if (ages > 0).any() else data._window.length

    def default_priors(self, rates: Floats, data: Any) -> dict[str, Prior]:
        return {
            "baseline_timescale": Prior.of("LogNormal", np.log(self.usual_age(data)), 2.0),
            "baseline_exponent": Prior.of("Gamma", 2.0, 3.0),
        }

    def as_factor(self, values: Draw, design: Any, xp: Any) -> Any:
        timescale, exponent = (
            values[f"baseline_{x}"][..., None] for x in ("timescale", "exponent")
        )
        return xp.exp(-exponent * xp.log1p(design / timescale))


#: These are known at all times, and so can be factors too.
SHAPES = (Piecewise, Seasonal, Covariates)
BASELINES = Role("baseline", "baseline", "baselines", (*SHAPES, Drift))
