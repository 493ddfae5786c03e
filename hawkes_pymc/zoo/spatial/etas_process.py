"""The likelihood, the past and the future of `hp.SpaceTimeETAS`."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from hawkes_pymc import timeline as tl
from hawkes_pymc.arrays import Draw, Floats, Ints
from hawkes_pymc.core.likelihoods import spacetime
from hawkes_pymc.core.numerics import blocks
from hawkes_pymc.data.events import Events
from hawkes_pymc.data.layout import with_places
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.lazy import ops
from hawkes_pymc.parts.baselines import BASELINES
from hawkes_pymc.parts.excitation import Excitation
from hawkes_pymc.parts.parameters import Parameter
from hawkes_pymc.processes.traces import with_baseline
from hawkes_pymc.simulate.offspring import Brood
from hawkes_pymc.zoo.seismic import completeness as thresholds
from hawkes_pymc.zoo.seismic.etas_process import ETASIntensity
from hawkes_pymc.zoo.spatial.declustering import Chances, climber
from hawkes_pymc.zoo.spatial.em import IN_FLAT, PLACES, bounded, iteration, loosened
from hawkes_pymc.zoo.spatial.places import PLACE_OPTIONS, WEIGHTS, SpatialProcess, among_events
from hawkes_pymc.zoo.spatial.scatter import power_law, power_law_squares

#: How far the search of the declustering may go from its start, in the order of `PLACES`.
_REACH = np.array([10, 15, 3, 10, 1, 12, 3, 3])


class SpaceTimeETASIntensity(SpatialProcess, ETASIntensity):
    """This is the process of `hp.SpaceTimeETAS`, which documents its arguments."""

    name, title = "spacetime-etas", "SpaceTimeETAS"
    equation = (
        r"\lambda(t, x) = \text{baseline}\, u(x) + \sum_{t_j < t} \text{productivity}\; "
        r"e^{\text{alpha}\,(m_j - m_\text{ref})}\, \phi(t - t_j)\, \frac{q - 1}{\pi s_j} "
        r"\Big(1 + \frac{|x - x_j|^2}{s_j}\Big)^{-q}, \quad "
        r"s_j = d\, e^{\text{gamma}\,(m_j - m_\text{ref})}"
    )
    methods: tuple[str, ...] = ("nuts", "map", "mle", "em", "laplace")
    parameters = (
        *ETASIntensity.parameters,
        Parameter("d", "squared reach of an event at the reference magnitude"),
        Parameter("q", "exponent of the decay in space"),
        Parameter("gamma", "growth of the squared reach with magnitude", "real"),
    )
    options = (*ETASIntensity.options, *PLACE_OPTIONS)
    roles = {BASELINES: None}  # noqa: RUF012
    cost = 40
    shortcuts = (*ETASIntensity.derived, WEIGHTS)
    _placeless, _narrowest = "ETAS", 5.56  # a twentieth of a degree

    def __init__(
        self,
        *,
        baseline: Any = None,
        productivity: Any = None,
        alpha: Any = None,
        c: Any = None,
        p: Any = None,
        b_value: Any = None,
        d: Any = None,
        q: Any = None,
        gamma: Any = None,
        region: Any = None,
        coordinates: str | None = None,
        background: Any = None,
        neighbours: int = 5,
        min_bandwidth: float | None = None,
        min_magnitude: float | None = None,
        max_magnitude: float | None = None,
        reference_magnitude: float | None = None,
        magnitude_step: float | None = None,
        completeness: Any = None,
        branching: Any = None,
        corner_magnitude: float | None = None,
        zones: int | None = None,
        zone_weights: Any = None,
    ) -> None:
        if not (corner_magnitude is None or completeness is None):
            raise NotSupported("In space, give `corner_magnitude` or `completeness`, not both.")
        weights, of_places = self._take_places(
            zone_weights, (), region=region, coordinates=coordinates, background=background,
            neighbours=neighbours, min_bandwidth=min_bandwidth, zones=zones,
        )  # fmt: skip
        self.parameters += weights
        self._set_up(
            baseline, productivity=productivity, alpha=alpha, c=c, p=p, b_value=b_value,
            d=d, q=q, gamma=gamma, min_magnitude=min_magnitude, max_magnitude=max_magnitude,
            reference_magnitude=reference_magnitude, magnitude_step=magnitude_step,
            completeness=thresholds.accept(completeness), corner_magnitude=corner_magnitude,
            branching=branching, **of_places,
        )  # fmt: skip
        if WEIGHTS.name in self.fixed:
            self.methods = tuple(name for name in self.methods if name != "em")
        if "q" in self.fixed and not (self.fixed["q"] > 1).all():
            raise InputError(f"q must be above 1, but is {q!r}.")
        area = "km^2" if coordinates == "geographic" else "area"
        self.parameters = tuple(
            replace(x, own_unit=area) if x.name == "d" else x for x in self.parameters
        )

    def _chances(self, events: Events) -> Chances:
        start = {"baseline": len(events) / events.duration / 2} | self.starts(events)[0]
        flat, timeline = self._whole(start), self._placed(events).copy()
        every, is_event = timeline, timeline[tl.ROLE] <= tl.HISTORY
        if is_event.sum() > len(events):  # the events that are not scored need their chances too
            every = timeline[: tl.DENSITY + 1].copy()
            every[tl.ROLE, is_event] = tl.SCORED
            every = spacetime.prepared(self.area.edges, every)

        def density(x: Floats) -> tuple[float, Floats]:
            flat[IN_FLAT], slopes = bounded(x)
            value, gradient = spacetime.threaded(flat, timeline)
            return value, gradient[IN_FLAT] * slopes

        is_free = [name not in self.fixed for name in PLACES]
        improve = climber(density, loosened(flat[IN_FLAT]), _REACH * is_free, len(events))

        def chances(densities: Floats) -> Floats:
            timeline[tl.DENSITY, is_event] = every[tl.DENSITY, is_event] = densities
            flat[IN_FLAT] = bounded(improve())[0]
            rates = spacetime.intensities(flat, every, np.empty(0))[is_event]
            return flat[IN_FLAT[0]] * densities / rates

        return chances

    def _placed(self, events: Events) -> Floats:
        """Give the timeline that `spacetime` takes, with its tables."""

        def make() -> Floats:
            places = self._plane(events), self._anywhere(events)
            timeline = with_places(self._with_levels(events), *places)
            # Grouping is slow, and does not depend on the density.
            grouped = events._memo(
                key, lambda: spacetime.prepared(self.area.edges, timeline), "far"
            )
            if not np.array_equal(grouped[: len(timeline)], timeline):
                (grouped := grouped.copy())[: len(timeline)] = timeline
            return grouped

        key = self.area, repr(self.completeness), self._magnitudes
        return events._memo((self.density, key), make, "timeline")

    def starts(self, events: Events) -> list[Draw]:
        d = self._spacing(events) * np.exp(self.reference_magnitude - self._magnitudes.floor)
        more = {"d": d, "q": 1.8, "q_tail": 0.8, "gamma": 1.0, WEIGHTS.name: 1.0}
        return [start | more | self.fixed for start in super().starts(events)[::-1]]

    # The likelihood.

    def _own(self, values: Draw, law: Any) -> list[Any]:
        """List the parameters in the order of `pairs`."""
        rates = [values.get(name, 0.0) for name in ("baseline", "productivity", "alpha", "c", "p")]
        return [
            *rates,
            law[3],
            values["b_value"],
            law[1],
            values["d"],
            values["q"],
            values["gamma"],
        ]

    def _whole(self, draw: Draw) -> Floats:
        own = self._own({"b_value": 1.0} | draw, [*self._magnitudes, self.reference_magnitude])
        return blocks.joined([own, self.area.edges])

    def tables(self, events: Events) -> Draw:
        return super().tables(events) | {"timeline": self._placed(events)}

    def likelihood(self, values: Draw) -> tuple[str, list[Any], Any]:
        is_zoned = WEIGHTS.name in values
        own = self._own(values | {"baseline": 0.0} if is_zoned else values, values["magnitude_law"])
        arranged = spacetime.__name__, [ops.joined([own, values["region_edges"]])]
        return (self.with_background if is_zoned else self.with_baseline)(arranged, values)

    def _scale(self, values: Draw, marks: Any, xp: Any) -> Any:
        return values["d"] * xp.exp(values["gamma"] * (marks - self.reference_magnitude))

    def _scatter(self, values: Draw, squares: Any, marks: Any, xp: Any) -> Any:
        return power_law(squares, self._scale(values, marks, xp), values["q"])

    def _squares(self, draw: Draw, parents: Brood, rng: np.random.Generator) -> Floats:
        squares = power_law_squares(draw["q"], len(parents.times), rng)
        return self._scale(draw, parents.marks, np) * squares

    def _intensities(self, draw: Draw, events: Events) -> Floats:
        flat, rates = self._whole(draw | {"baseline": 0.0}), self.immigration_rates(draw, events)
        timeline = self._placed(events)
        return spacetime.intensities(flat, timeline, rates)[timeline[tl.ROLE] == tl.SCORED]

    def _region_tracer(self, draw: Draw, events: Events) -> tuple[Any, Floats]:
        """Trace the rate over the whole region, of all the earthquakes."""
        timeline, profile = self._placed(events), self.profile(draw, events._window, events)
        inside = np.maximum(spacetime.shares_inside(self._whole(draw), timeline), 1e-200)
        timeline, is_event = timeline[: tl.X].copy(), timeline[tl.ROLE] <= tl.HISTORY
        logs = draw["alpha"] * (timeline[tl.MARK] - self.reference_magnitude) + np.log(inside)
        timeline[tl.MARK, is_event] = logs[is_event]
        own = Excitation.omori(draw["productivity"], 1.0, draw["c"], draw["p"], 0.0)
        return lambda part: with_baseline(own.trace, part, profile), timeline

    def em_step(self, events: Events) -> Callable[[Draw], Draw]:
        timeline, found = self._placed(events), self._b_value_alone(events)
        return lambda draw: iteration(draw, self._whole, self.fixed, events, timeline) | found

    def _parent_rows(self, draw: Draw, events: Events, count: int, chances: Floats) -> Ints:
        timeline, rates = self._placed(events), self.immigration_rates(draw, events)
        rows = spacetime.parent_rows(self._whole(draw), timeline, rates, count, chances)
        return among_events(rows, timeline)
