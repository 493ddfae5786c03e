"""The likelihood, the past and the future of `hp.AftershockETAS`."""

from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np

from hawkes_pymc import timeline as tl
from hawkes_pymc.arrays import Bools, Draw, Floats, exprel
from hawkes_pymc.data.earthquakes import day_of
from hawkes_pymc.data.events import MAGNITUDE_SLACK, Events
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.lazy import pt
from hawkes_pymc.parts.baselines import BASELINES
from hawkes_pymc.parts.parameters import Option, Parameter
from hawkes_pymc.simulate.cluster import Sieve
from hawkes_pymc.zoo.seismic import catalogue, earthquakes
from hawkes_pymc.zoo.seismic.completeness import Thresholds
from hawkes_pymc.zoo.seismic.etas_process import ETASIntensity, magnitude_law
from hawkes_pymc.zoo.seismic.magnitudes import LN10
from hawkes_pymc.zoo.seismic.regimes import REGIMES, regime_name

#: The days after the mainshock at which the chance of recording an event steps up.
_STEPS = np.append(0.0, np.logspace(-4, 3, 43))
YEAR = 365.25
_LEVEL, _SCALE, _ALPHA, _C, _P, _SLOPE = ETASIntensity.parameters


class AftershockIntensity(ETASIntensity):
    """This is the process of `hp.AftershockETAS`, which documents its arguments."""

    name, title = "aftershocks", "AftershockETAS"
    equation = (
        r"\lambda(t) = \text{recorded}(t) \Big(\text{baseline} + \sum_{t_j < t} "
        r"\text{productivity}_j\; e^{\text{alpha}\,(m_j - m_\text{ref})}\, \phi(t - t_j)\Big)"
    )
    methods = ("nuts", "map", "mle", "laplace")
    parameters = (
        _LEVEL,
        replace(_SCALE, support="positive"),
        Parameter("mainshock_productivity", "the same for the mainshock", "positive", "p-1"),
        replace(_ALPHA, support="positive"),
        _C,
        _P,
        _SLOPE,
        Parameter("blind_time", "for how long an event hides smaller ones", "nonnegative", 1),
        Parameter("blind_power", "how fast the catalogue recovers", "positive"),
    )
    options = (
        *(option for option in ETASIntensity.options if option.name != "completeness"),
        Option("regime", ", ".join(REGIMES), str),
        Option("mainshock", "its time and magnitude, as in 0,7.1", lambda text: text.split(",")),
    )
    derived = (Parameter("branching", "mean number of an aftershock's children within a year"),)
    roles = {BASELINES: None}  # noqa: RUF012
    shortcuts = ()
    has_generic_priors = _loses_events = True
    has_moments = False
    mark_parameters = (
        "b_value", "blind_time", "blind_power", "mainshock_productivity", "alpha", "c", "p"
    )  # fmt: skip

    def __init__(
        self,
        *,
        min_magnitude: float | None = None,
        regime: str = "global",
        baseline: Any = None,
        productivity: Any = None,
        mainshock_productivity: Any = None,
        alpha: Any = None,
        c: Any = None,
        p: Any = None,
        b_value: Any = None,
        blind_time: Any = None,
        blind_power: Any = None,
        max_magnitude: float | None = None,
        corner_magnitude: float | None = None,
        reference_magnitude: float | None = None,
        magnitude_step: float | None = None,
        mainshock: Any = None,
    ) -> None:
        regime = regime_name(regime)
        if mainshock is not None:
            mainshock = Parameter("mainshock", "", "real").accept(mainshock)
            if not isinstance(mainshock, np.ndarray) or mainshock.shape != (2,):
                raise InputError("mainshock must be two numbers: its time and its magnitude.")
        if blind_power is None and np.isscalar(blind_time) and blind_time == 0:
            blind_power = 1.0  # it has no effect then
        self._set_up(
            baseline, productivity=productivity, mainshock_productivity=mainshock_productivity,
            alpha=LN10 if alpha is None else alpha, c=c, p=p, b_value=b_value,
            blind_time=blind_time, blind_power=blind_power, min_magnitude=min_magnitude,
            magnitude_step=magnitude_step,
            max_magnitude=REGIMES[regime].top if max_magnitude is None else max_magnitude,
            corner_magnitude=corner_magnitude, reference_magnitude=reference_magnitude,
            regime=regime, mainshock=None if mainshock is None else mainshock.tolist(),
        )  # fmt: skip

    def suited(self, events: Events) -> Events:
        events = super().suited(events)
        marks = events._record.rows.marks
        if marks is None or marks.size != 1 or self.min_magnitude or earthquakes.has_cut(events):
            return events
        cut = float(np.floor(marks.item() - 3 + MAGNITUDE_SLACK))
        note = f"No aftershock is known, so the catalogue is taken to be complete from M{cut:g}."
        return events._with(notes=(*events.notes, note), min_magnitude=cut)

    def _telling(self, events: Events) -> Floats:
        return earthquakes.lasting_magnitudes(events)

    # The mainshock.

    def prepare(self, events: Events, relabel: bool = True) -> Events:
        if len(events.sequence_names) > 1:
            raise NotSupported("AftershockETAS takes one sequence. For several, use `hp.fit_many`.")
        events = super().prepare(events, relabel)
        if not relabel or not (self.mainshock or len(events._record.rows)):
            return events
        (time, magnitude), window = self.mainshock or _largest(events), events._window
        is_later = events._record.rows.times > time
        early = int(np.sum(events._record.scored & ~is_later))
        if not early and window.anchors[0] >= time:
            return events
        since = {k: np.clip(time, getattr(window, k), window.ends) for k in ("starts", "anchors")}
        note = (
            f"The mainshock is the M{magnitude:g} at {events._clock.show(time)}. Events up to then "
            "excite, and are not scored."
        )
        return events._with(
            scored=events._record.scored & is_later,
            window=replace(window, **since),
            notes=(*events.notes, note),
        )

    def resolved(self, events: Events) -> Self:
        rows = events._record.rows
        if self.min_magnitude is None and len(rows) < 2 and not earthquakes.has_cut(events):
            raise InputError("With no aftershocks yet, AftershockETAS needs `min_magnitude`.")
        if self.mainshock is None and not len(rows):
            raise InputError("AftershockETAS needs a mainshock. To simulate, give it as `history`.")
        process = (
            super().resolved(events)._replaced({}, mainshock=self.mainshock or _largest(events))
        )
        if len(rows) and not process._is_mainshock(rows.times, rows.marks).any():
            time, magnitude = process.mainshock
            raise InputError(
                f"The mainshock, an M{magnitude:g} at {events._clock.show(time)}, is not among "
                "these events. Include it, as history if need be."
            )
        return process

    def carried_to(self, events: Events) -> Self:
        is_outdone = (largest := _largest(events))[1] > self.mainshock[1]
        return self._replaced({}, mainshock=largest) if is_outdone else self

    def _is_mainshock(self, times: Floats, marks: Any) -> Bools:
        time, magnitude = self.mainshock
        found = np.isclose(times, time, 1e-12, 1e-9) & (abs(marks - magnitude) < MAGNITUDE_SLACK)
        return found & (found.cumsum() == 1)

    def _boost(self, values: Draw, xp: Any) -> Any:
        """Give the rise in magnitude at which any other event would be as productive."""
        return xp.log(values["mainshock_productivity"] / values["productivity"]) / values["alpha"]

    def revealed(self, draw: Draw, events: Events, rng: np.random.Generator) -> Events:
        rows = events._record.rows
        marks = rows.marks + self._boost(draw, np) * self._is_mainshock(rows.times, rows.marks)
        return events._with(rows=replace(rows, marks=marks))

    def tracer(self, draw: Draw, events: Events, rng: np.random.Generator) -> tuple[Any, Floats]:
        trace, timeline = super().tracer(draw, events, rng)
        timeline, is_event = timeline.copy(), timeline[tl.ROLE] <= tl.HISTORY
        times, marks = timeline[tl.TIME, is_event], timeline[tl.MARK, is_event]
        timeline[tl.MARK, is_event] += self._boost(draw, np) * self._is_mainshock(times, marks)
        return trace, timeline

    def tables(self, events: Events) -> Draw:
        rows = events._record.rows
        more = {"is_mainshock": 1.0 * self._is_mainshock(rows.times, rows.marks)}
        return super().tables(events) | more | {"scored_marks": events.marks}

    def _boosted(self, values: Draw) -> Any:
        return values["marks"] + self._boost(values, pt) * values["is_mainshock"]

    def likelihood(self, values: Draw) -> tuple[str, list[Any], Any]:
        return super().likelihood(values | {"marks": self._boosted(values)})

    def log_causes(self, values: Draw, events: Events, parents: Any) -> Any:
        return super().log_causes(values | {"sized_by": self._boosted(values)}, events, parents)

    def starts(self, events: Events) -> list[Draw]:
        day = day_of(events)
        start = {name: prior.admitted(np.nan) for name, prior in self.priors.items()}
        start |= self._baseline.start(np.array([0.05 / day]))
        # Few events at first may mean a late onset of the power law, or that many were missed.
        return [start, start | {"blind_time": day / 100}, start | {"c": day / 20}]

    def derive(self, draws: Draw, events: Events) -> Draw:
        return {"branching": self._branching(draws, YEAR * day_of(events))}

    def probabilities(self, draws: Draw, events: Events) -> dict[str, float]:
        return {"explosive": float(np.mean(draws["branching"] >= 1))}

    def cautions(self, draws: Draw, events: Events) -> list[str]:
        marks: Any = events.marks
        lags, centre = events.times - self.mainshock[0], self.fixed | draws | self.constants()
        centre |= {name: np.median(draws[name]) for name in self.settings if name in draws}
        is_complete = self._hiders(centre, lags) < 0.1
        return catalogue.incomplete(marks[is_complete], self.min_magnitude)

    # Missed events. Each step's LEVEL row holds a typical lag in it, where `ETAS` has a threshold.

    def constants(self) -> Draw:
        return super().constants() | {"mainshock_magnitude": np.array(self.mainshock[1])}

    def _thresholds(self, events: Events) -> Thresholds:
        edges = _STEPS * day_of(events)
        return Thresholds(
            [self.mainshock[0] + edges], [np.maximum(edges, edges[1] / 3) * 10 ** (1 / 12)]
        )

    def _with_levels(self, events: Events) -> Floats:
        make = partial(self._thresholds(events).inserted, events._timeline, 0.0, 0.0)
        return events._memo(self.mainshock[0], make, "levels")

    def _hiders(self, values: Draw, lags: Any, xp: Any = np) -> Any:
        """Give the mean number of earthquakes that could hide another, at these lags."""
        above = values["mainshock_magnitude"] - values["magnitude_law"][3]
        rate = values["mainshock_productivity"] * xp.exp(values["alpha"] * above)
        rate, power = rate * (lags + values["c"]) ** -values["p"], values["blind_power"]
        # The power of their product would have no gradient where the rate is 0.
        return values["blind_time"] ** power * rate**power

    def _recorded(self, excess: str, values: Draw, xp: Any) -> Any:
        return exprel(-self._hiders(values, values[excess], xp), xp) if excess in values else None

    def _log_chances(self, values: Draw, lags: Any, marks: Any, xp: Any) -> Any:
        """Give the log chance that each of these earthquakes is recorded."""
        law, hiders = magnitude_law(values), self._hiders(values, lags, xp)
        above, beyond, _ = law.bin_shares(values["b_value"], marks - law.floor, xp)
        return xp.log(exprel(hiders * (beyond - above), xp)) - hiders * beyond

    def _magnitude_terms(self, values: Draw, marks: Any, xp: Any) -> Any:
        chances = self._log_chances(values, values["event_excess"], marks, xp)
        return super()._magnitude_terms(values, marks, xp) + chances

    def mark_density(self, values: Draw) -> Any:
        chances = self._log_chances(values, values["event_excess"], values["scored_marks"], pt)
        return super().mark_density(values) + chances.sum()

    def _sieves(self, draw: Draw, past: Events) -> tuple[Sieve, ...]:
        values, steps = draw | self.constants(), self._thresholds(past)

        def recorded(born: Any, parents: Any, rng: np.random.Generator) -> tuple[Any, Bools]:
            lags = np.maximum(steps.at(born.times, born.sequences), 0.0)
            chances = np.exp(self._log_chances(values, lags, born.marks, np))
            return born, rng.random(len(lags)) < chances

        return (recorded,)


def _largest(events: Events) -> list[float]:
    """Give the time and the magnitude of the first of the largest events."""
    rows: Any = events._record.rows
    return [float(rows.times[rows.marks.argmax()]), float(rows.marks.max())]
