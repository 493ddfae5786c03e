"""The models that `hp.fit` tries on some data, from the simplest to the richest."""

from typing import Any, NamedTuple

import numpy as np

from hawkes_pymc.data.clock import NANOSECONDS
from hawkes_pymc.data.counts import Counts
from hawkes_pymc.data.events import Events
from hawkes_pymc.data.periodogram import strongest_period
from hawkes_pymc.data.region import box_around
from hawkes_pymc.parts.baselines import Seasonal
from hawkes_pymc.parts.drift import Drift
from hawkes_pymc.parts.kernels import Gamma, Geometric, MultiScale, PowerLaw, SumOfExponentials
from hawkes_pymc.parts.part import Part, brief
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.zoo.contagion import DynamicContagion
from hawkes_pymc.zoo.discrete import DiscreteHawkes
from hawkes_pymc.zoo.hawkes import Hawkes
from hawkes_pymc.zoo.poisson import Poisson
from hawkes_pymc.zoo.seismic.earthquakes import is_catalogue
from hawkes_pymc.zoo.seismic.etas import ETAS
from hawkes_pymc.zoo.spatial.etas import SpaceTimeETAS
from hawkes_pymc.zoo.spatial.hawkes import SpaceTimeHawkes
from hawkes_pymc.zoo.stochastic import StochasticHawkes

#: With more types than this, the pairs share their kernel.
_FEW_TYPES = 5
#: With more events than this, grouping the pairs for a space-time model takes too long for a trial.
_FEW_PLACES = 5000
#: A walk has no mode, so its trial samples. With more steps than this, that takes too long.
_FEW_STEPS = 1000
#: Unseen jumps and shocks are sampled too, and so are tried on no more events than this.
_FEW_JUMPS = 10_000
_WITH_LATENTS = {"baseline", "kernel", "mark_effect", "mark_coefficient"}


class Candidate(NamedTuple):
    """A model's class and its arguments. Those `for_trial` make a fit to a part serve for all."""

    kind: Any
    arguments: dict[str, Any]
    for_trial: dict[str, Any] | None = None
    #: Whether it is the field's standard for such data, and so counts as the simplest.
    is_standard: bool = False

    def plus(self, **more: Any) -> "Candidate":
        """Give the same with more arguments."""
        return self._replace(arguments=self.arguments | more)

    def model(self, **more: Any) -> Any:
        """Make the model."""
        return self.kind(**self.arguments, **more)

    @property
    def label(self) -> str:
        """The call that makes the model, without any region."""
        shown = (f"{k}={_short(x)}" for k, x in self.arguments.items() if k != "region")
        return f"{self.kind.__name__}({', '.join(shown)})"


def _short(value: Any) -> str:
    if isinstance(value, Drift):
        shown = ["shared=True"] * value.shared + [f"period={value.period!r}"] * bool(value.period)
        return f"Drift({', '.join(shown)})"
    if not isinstance(value, Part):
        return f"{value:.3g}" if isinstance(value, float) else brief(value)
    return repr(value).replace(", link='log'", "").replace("channels=1", "")


def first_round(data: Events | Counts) -> list[Candidate]:
    """Give the candidates with a constant baseline and no recovery."""
    if isinstance(data, Counts):
        plain = Candidate(DiscreteHawkes, {"family": "poisson"})
        quiet, wide = plain.plus(branching=0, kernel=Geometric(0)), {"family": "negative_binomial"}
        return [
            quiet,
            quiet.plus(**wide),
            plain,
            plain.plus(**wide),
            plain.plus(**wide, kernel=Gamma()),
        ]
    rows, region = data._record.rows, None
    if rows.locations is not None and len(rows) <= _FEW_PLACES:
        region = {"region": _wide_box(rows.locations, data._record.is_geographic)}
    if is_catalogue(data):
        # A part of the data must not choose a cut, or a grid, of its own.
        whole = ETAS().with_default_priors(data)
        law = {name: whole._process.choices[name] for name in ("min_magnitude", "magnitude_step")}
        return [
            Candidate(ETAS, {}, law),
            *[Candidate(SpaceTimeETAS, region or {}, law)] * bool(region),
        ]
    m, marks = len(data.type_names), _mark_effect(data)
    hawkes = Candidate(Hawkes, {})
    # With no baseline, only a heavy tail gives a chance to an event that comes long after.
    plain = hawkes.plus(baseline=0, kernel=PowerLaw())
    fading = plain.plus(**marks, branching_changes="fading")
    if are_cascades(data) and len(data.sequence_names) > 1:
        return [Candidate(Poisson, {}), plain, *[plain.plus(**marks)] * bool(marks), fading]
    shared = hawkes.plus(decay_by="shared") if m > 1 else hawkes
    ladder = (hawkes if m <= _FEW_TYPES else shared).plus(kernel=MultiScale())
    found = [Candidate(Poisson, {}), shared, *[hawkes] * (1 < m <= _FEW_TYPES)]
    if m == 1:
        found.append(hawkes.plus(kernel=PowerLaw()))
    if m == 1 and marks.get("mark_effect") == "power":
        found.append(hawkes.plus(kernel=PowerLaw(), **marks))
        found.append(hawkes.plus(kernel=PowerLaw(), **marks, branching_changes="fading"))
    # The first hours of one cascade say little about the tail, so a light one gets its chance.
    found += [fading, fading.plus(kernel=SumOfExponentials(3))] * are_cascades(data)
    if region:
        found.append(Candidate(SpaceTimeHawkes, region, is_standard=True))
    found.append(ladder)
    if marks and m <= _FEW_TYPES:
        found.append(ladder.plus(kernel=MultiScale(channels=3), **marks))
    return found


def with_latents(leader: Candidate, events: Events) -> list[Candidate]:
    """Give a plain model with unseen jumps, and with hidden shocks, if it can take them."""
    if len(events) > _FEW_JUMPS or len(events.type_names) > _FEW_TYPES:
        return []
    if leader.kind is ETAS:
        return [leader.plus(jumps="lognormal")]
    own = {k: x for k, x in leader.arguments.items() if k != "decay_by"}
    if leader.kind is not Hawkes or set(own) - _WITH_LATENTS or are_cascades(events):
        return []
    return [
        Candidate(StochasticHawkes, own).plus(jumps="lognormal"),
        Candidate(DynamicContagion, own),
    ]


def epidemics(leader: Candidate, counts: Counts) -> list[Candidate]:
    """Give what may improve on the best model of counts that nearly sustain themselves."""
    by_period = {cycle.period: cycle for cycle in cycles(counts)}
    leader = leader._replace(
        arguments={k: x for k, x in leader.arguments.items() if k != "baseline"}
    )
    found = [leader.plus(reporting=by_period["7d"])] if "7d" in by_period else []
    if year := by_period.get("365.25d"):
        # The pool and the births are in reported cases, since no population is known.
        cases = np.log(np.nanmean(counts._scored, axis=0) + 1e-9).squeeze()
        pool = Prior.of("LogNormal", cases + np.log(year.resolved(counts).period * 3), 1.5)
        found.append(leader.plus(branching_changes=year))
        found.append(found[-1].plus(population=pool, births=Prior.of("LogNormal", cases, 0.3)))
    if len(counts) * len(counts.type_names) <= _FEW_STEPS:
        found.append((found[0] if "7d" in by_period else leader).plus(branching_changes="walk"))
    return found


def _wide_box(locations: Any, is_geographic: bool) -> list[float]:
    """Give a box twice as wide as the events', so that later ones fall inside it and are scored."""
    west, east, south, north = box_around(locations, is_geographic)
    wide, high, pole = (east - west) / 2, (north - south) / 2, 90 if is_geographic else np.inf
    wide = np.clip((359 - east + west) / 2, 0, wide) if is_geographic else wide
    return [west - wide, east + wide, max(south - high, -pole), min(north + high, pole)]


def cycles(data: Events | Counts) -> list[Seasonal]:
    """Give the cycles of the calendar, and any other that the spectrum of events shows."""
    found = _of_calendar(data)
    if isinstance(data, Counts) or (period := strongest_period(data)) is None:
        return found
    length = np.max(data.end) - np.min(data.start)
    if any(abs(length / period - length / x.resolved(data).period) < 0.5 for x in found):
        return found
    return [*found, Seasonal(float(f"{period:.7g}"), 2)]


def _of_calendar(data: Events | Counts) -> list[Seasonal]:
    """Give the daily, weekly or yearly cycles that dated data are long and fine enough to show."""
    if data.origin is None or data.unit is None:
        return []
    day = NANOSECONDS["day"] / NANOSECONDS[data.unit]
    if isinstance(data, Counts):
        step, length = data.width / day, len(data) * data.width / day
    else:
        step, length = 0.0, float(np.max(data.end) - np.min(data.start)) / day
    periods = {"1d": 1.0, "7d": 7.0} | ({"365.25d": 365.25} if step else {})
    harmonics = 3 if step else 2
    return [Seasonal(k, harmonics) for k, x in periods.items() if length >= 4 * x >= 27 * step]


def are_cascades(events: Events) -> bool:
    """Whether each sequence follows its own first event."""
    history, count = events.history, len(events.sequence_names)
    firsts = np.full(count, np.inf)
    np.minimum.at(firsts, history.sequences, history.times)
    is_given = np.array_equal(firsts, events._window.starts)
    return is_given and bool((events.times > firsts[events.sequences]).all())


def _mark_effect(events: Events) -> dict[str, Any]:
    """Take marks that are not negative for sizes."""
    marks = events._record.rows.marks
    if marks is None or marks.ndim != 1 or not np.ptp(marks):
        return {}
    if marks.min() >= 0:
        return {"mark_effect": "power"}
    return {"mark_effect": "exponential", "mark_coefficient": float(1 / marks.std())}
