"""The temporal epidemic-type aftershock sequence model."""

from collections.abc import Callable
from dataclasses import replace
from numbers import Real
from typing import Any, Self

import numpy as np

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.core import etas
from hawkes_pymc.errors import InputError
from hawkes_pymc.events.alignment import without_types
from hawkes_pymc.events.events import MAGNITUDE_SLACK, Events
from hawkes_pymc.parts.parameters import BASELINE, Option, Parameter, Setting
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.parts.seismic import LN10, GutenbergRichter, omori_integral, on_grid
from hawkes_pymc.simulate.offspring import OmoriOffspring
from hawkes_pymc.steps.etas import ETASSweep
from hawkes_pymc.zoo.background import BASELINES
from hawkes_pymc.zoo.linear import LinearModel
from hawkes_pymc.zoo.scales import Scales

_RATE_PARAMETERS = ("productivity", "alpha", "c", "p")


class ETAS(LinearModel):
    """Earthquakes that trigger aftershocks by the Omori law, the more the larger (Ogata, 1988).

    An event of magnitude `m` adds
    ``productivity * exp(alpha * (m - reference_magnitude)) / (lag + c)**p`` to the intensity, and
    magnitudes follow Gutenberg-Richter (Laub et al., Definitions 3.1 to 3.3). Each parameter
    takes a number, a prior such as ``pm.Gamma.dist(2, 1)``, or nothing for the default prior.

    Parameters
    ----------
    baseline, productivity, alpha, c, p, b_value : Ogata's μ, K, alpha, c and p, and the b-value.
        `baseline` may also be a part from `hp.baselines`.
    min_magnitude : smaller events are left out. By default the smallest.
    max_magnitude : the largest possible. By default there is none.
    reference_magnitude : by default `min_magnitude`.
    magnitude_step : what magnitudes are rounded to, or 0. By default it is read off the data.

    >>> model = ETAS(baseline=0.5, productivity=0.5, alpha=1, c=1, p=2)
    >>> round(model.loglik(Events([1, 2], marks=[3, 3], start=0, end=3)), 6)
    -3.246484
    """

    name = "etas"
    methods = ("nuts", "gibbs", "map", "mle", "em")
    parameters: tuple[Parameter, ...] = (
        replace(BASELINE, dims=()),
        Parameter("productivity", "scale of the aftershock rate", "nonnegative", "p-1"),
        Parameter("alpha", "growth of productivity with magnitude", "real"),
        Parameter("c", "lag at which the power law sets in", "positive", 1),
        Parameter("p", "exponent of the power law"),
        Parameter("b_value", "slope of the Gutenberg-Richter law", in_likelihood=False),
    )
    options = (
        Option("min_magnitude", "leave out smaller events"),
        Option("max_magnitude", "the largest possible magnitude"),
        Option("reference_magnitude", "the magnitude whose productivity is reported"),
        Option("magnitude_step", "what magnitudes are rounded to, or 0"),
    )
    derived = (Parameter("branching", "mean number of direct children within the window's length"),)
    roles = {BASELINES: None}  # noqa: RUF012
    has_magnitudes = True
    core = etas

    def __init__(
        self,
        *,
        baseline: Any = None,
        productivity: Any = None,
        alpha: Any = None,
        c: Any = None,
        p: Any = None,
        b_value: Any = None,
        min_magnitude: float | None = None,
        max_magnitude: float | None = None,
        reference_magnitude: float | None = None,
        magnitude_step: float | None = None,
    ) -> None:
        declared, arguments = self._take_baseline(baseline, self.parameters[0])
        self.parameters = (*declared, *self.parameters[1:])
        super().__init__(
            **arguments, productivity=productivity, alpha=alpha, c=c, p=p, b_value=b_value,
            min_magnitude=min_magnitude, max_magnitude=max_magnitude,
            reference_magnitude=reference_magnitude, magnitude_step=magnitude_step,
        )  # fmt: skip
        for name, value in ((option.name, self.choices[option.name]) for option in self.options):
            if value is not None and not (isinstance(value, Real) and np.isfinite(float(value))):
                raise InputError(f"{name} must be a finite number, not {value!r}.")
            self.choices[name] = None if value is None else float(value)
        if magnitude_step is not None and magnitude_step < 0:
            raise InputError(f"magnitude_step cannot be negative, but is {magnitude_step:g}.")
        if (
            min_magnitude is not None
            and max_magnitude is not None
            and max_magnitude <= min_magnitude
        ):
            raise InputError("max_magnitude must be above min_magnitude.")

    def prepare(self, events: Events, relabel: bool = True) -> Events:
        rows = events._record.rows
        if not len(rows):
            return without_types(
                events._with(rows=replace(rows, marks=np.empty(0))), "ETAS has one"
            )
        if rows.marks is None or rows.marks.ndim != 1:
            raise InputError(
                "ETAS needs a magnitude for each event. Pass `marks=` to `Events`, or name the "
                "column with `mark=` (--mark). For times alone, use `Hawkes`."
            )
        top, row = rows.marks.max(), rows.rows[rows.marks.argmax()]
        if self.max_magnitude is not None and top > self.max_magnitude + MAGNITUDE_SLACK:
            raise InputError(
                f"Row {row} has magnitude {top:g}, above max_magnitude={self.max_magnitude:g}."
            )
        if (
            self.min_magnitude is not None
            and top < self.min_magnitude - MAGNITUDE_SLACK
            and len(events)
        ):
            raise InputError(
                f"min_magnitude={self.min_magnitude:g} leaves no event: the largest is {top:g}."
            )
        return without_types(events.select(min_magnitude=self.min_magnitude), "ETAS has one")

    def resolved(self, events: Events) -> Self:
        marks = events._record.rows.marks
        assert marks is not None
        lowest, step = self.min_magnitude, self.magnitude_step
        if lowest is None:
            lowest = float(marks.min()) if len(marks) else self.reference_magnitude
        if lowest is None:
            raise InputError("With no events to take it from, ETAS needs `min_magnitude`.")
        if step is None:
            step = next((s for s in (0.1, 0.05, 0.01) if len(marks) and on_grid(marks, s)), 0.0)
        elif step and len(events) and not on_grid(events.marks, step):  # type: ignore[arg-type]
            raise InputError(f"Some magnitudes are no multiple of magnitude_step={step:g}. Pass 0.")
        reference = lowest if self.reference_magnitude is None else self.reference_magnitude
        return (
            super()
            .resolved(events)
            ._replaced({}, min_magnitude=lowest, reference_magnitude=reference, magnitude_step=step)
        )

    @property
    def _magnitudes(self) -> GutenbergRichter:
        return GutenbergRichter.between(self.min_magnitude, self.max_magnitude, self.magnitude_step)

    def default_priors(self, events: Events) -> dict[str, Setting]:
        scales, spread = Scales.of(events), self._spread(events)
        if spread > 20 and self.settings["alpha"] is None:
            raise InputError(
                f"The marks span {spread:,.4g}, which is too wide for magnitudes. Take their "
                "logarithm, or set `min_magnitude` if some stand for missing values."
            )
        return self.baseline_priors(scales.rates, events) | {
            # Its unit depends on p, so the prior is on a count: see `link`.
            "productivity": Prior.of(
                "LogNormal", np.log(0.5), 1.5, on="aftershocks", context=(scales.long, spread)
            ),
            "alpha": Prior.of("Gamma", 2.0, 1.0),
            "c": Prior.of("LogNormal", np.log(scales.short * scales.typical) / 2, 2.5),
            "p": Prior.of("LogNormal", np.log(1.1), 0.3),
            "b_value": Prior.of("LogNormal", 0.0, 0.5),
        }

    def _spread(self, events: Events) -> float:
        marks = events._record.rows.marks
        assert marks is not None
        return max(float(marks.max(initial=-np.inf)) - self.min_magnitude, 0.1)

    def constants(self) -> Draw:
        law = np.array([*self._magnitudes, self.reference_magnitude])
        return super().constants() | {"magnitude_law": law}

    def link(self, values: Draw, xp: Any) -> Draw:
        """`aftershocks` is the mean number of direct children within a given time, averaged over
        magnitudes with b = 1 on a given range."""
        if "aftershocks" not in values:
            return super().link(values, xp)
        context, law = values["productivity_context"], values["magnitude_law"]
        each = _children(values, context[0], context[1], law[0] - law[3], xp)
        return super().link(values, xp) | {"productivity": values["aftershocks"] / each}

    def starts(self, events: Events) -> list[Draw]:
        scales, starts = Scales.of(events), []
        below = self._magnitudes.floor - self.reference_magnitude
        for c, alpha in [(scales.short, 1.0), (scales.short, 2.0), (scales.typical, 1.5)]:
            start = self.baseline_start(scales.rates / 2) | {"alpha": alpha, "c": c, "p": 1.1}
            start |= self.fixed
            each = _children(start, scales.long, self._spread(events), below, np)
            starts.append(start | {"aftershocks": 0.5, "productivity": 0.5 / each, "b_value": 1.0})
        return starts

    def statistics(self, events: Events) -> Draw:
        excess = 0.0 if events.marks is None else np.sum(events.marks - self._magnitudes.floor)
        return super().statistics(events) | {"magnitude_sums": np.array([len(events), excess])}

    def observe(self, values: Draw, timeline: Any) -> None:
        import pymc as pm
        import pytensor.tensor as pt

        from hawkes_pymc.ops.distributions import ETASProcess

        law, sums = values["magnitude_law"], values["magnitude_sums"]
        magnitudes = GutenbergRichter(law[0], law[1], law[2])
        named = {name: values[name] for name in (*self.settings, "parents") if name in values}
        if self._baseline is None:
            options = {"magnitudes": magnitudes, "reference_magnitude": law[3]}
            ETASProcess("events", **named, **options, observed=timeline)
        else:
            pieces = [0.0, *(values[name] for name in _RATE_PARAMETERS), law[3]]
            self._observe_varying("ETAS", pieces, values, timeline)
        pm.Potential("magnitudes", magnitudes.log_density(values["b_value"], sums[0], sums[1], pt))

    def flat(self, draw: Draw) -> Floats:
        rest = [draw[name] for name in _RATE_PARAMETERS]
        return np.array([self.constant_baseline(draw), *rest, self.reference_magnitude])

    def offspring(self, draw: Draw) -> OmoriOffspring:
        return OmoriOffspring(self.flat(draw), draw["b_value"], self._magnitudes)

    def kernel_at(self, draw: Draw, lags: Floats, m: int) -> Floats:
        """Of an event at the reference magnitude."""
        return (draw["productivity"] * (lags + draw["c"]) ** -draw["p"])[:, None, None]

    def sweep(self, events: Events) -> ETASSweep:
        return ETASSweep(
            self.settings, events._timeline, self._magnitudes, self.reference_magnitude
        )

    def em_step(self, events: Events) -> Callable[[Draw], Draw]:
        from scipy import optimize

        from hawkes_pymc.steps.em import etas_iteration

        free, sums, found = (
            set(self.settings) - set(self.fixed),
            self.statistics(events)["magnitude_sums"],
            {},
        )
        if "b_value" in free:  # it does not depend on the parents
            best = optimize.minimize_scalar(
                lambda x: -self._magnitudes.log_density(np.exp(x), *sums),
                bounds=(-7, 7),
                options={"xatol": 1e-10},
            )
            found["b_value"] = np.exp(best.x)
        return lambda draw: etas_iteration(draw, self.flat(draw), free, events._timeline) | found

    def derive(self, draws: Draw, events: Events) -> Draw:
        law, alpha = self._magnitudes, draws["alpha"]
        with np.errstate(over="ignore", invalid="ignore"):
            size = law.mean_size(draws["b_value"], alpha) * np.exp(
                alpha * (law.floor - self.reference_magnitude)
            )
            area = draws["productivity"] * omori_integral(
                events._window.length, draws["c"], draws["p"]
            )
            return {
                "branching": np.where(
                    area > 0, area * np.where(self._heavy(draws), np.inf, size), 0.0
                )
            }

    def probabilities(self, draws: Draw, events: Events) -> dict[str, float]:
        infinite = (self._heavy(draws) | (draws["p"] <= 1)) & (draws["productivity"] > 0)
        return {
            "explosive": float(np.mean(draws["branching"] >= 1)),
            "infinite": float(np.mean(infinite)),
        }

    def _heavy(self, draws: Draw) -> Any:
        """Whether productivity grows with magnitude faster than large events get rare."""
        return (draws["alpha"] >= draws["b_value"] * LN10) & (self.max_magnitude is None)


def _children(values: Draw, length: Any, spread: Any, above_reference: Any, xp: Any) -> Any:
    """`aftershocks` at a productivity of 1."""
    size = GutenbergRichter(0.0, spread, 0.0).mean_size(1.0, values["alpha"], xp)
    area = omori_integral(length, values["c"], values["p"], xp)
    return area * size * xp.exp(values["alpha"] * above_reference)
