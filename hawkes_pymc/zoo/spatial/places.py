"""`SpatialProcess`: what the processes in space and time share: a region and a background."""

from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np
from scipy import spatial

from hawkes_pymc import timeline as tl
from hawkes_pymc.arrays import Draw, Floats, Ints
from hawkes_pymc.core.likelihoods.interface import RATE, pointwise, rescaled_gaps
from hawkes_pymc.data import region as regions
from hawkes_pymc.data.alignment import with_hidden
from hawkes_pymc.data.events import Events
from hawkes_pymc.errors import InputError
from hawkes_pymc.lazy import pt
from hawkes_pymc.parts.excitation import Arranged
from hawkes_pymc.parts.parameters import Option, Parameter, whole_number
from hawkes_pymc.parts.protocol import Attribution, Path, Predictive, Simulation
from hawkes_pymc.processes.continuous import EventProcess
from hawkes_pymc.processes.linear import CANDIDATES, LinearProcess
from hawkes_pymc.processes.process import Taken
from hawkes_pymc.simulate.cluster import Immigration
from hawkes_pymc.simulate.offspring import Brood, Offspring
from hawkes_pymc.zoo.spatial.declustering import Chances, declustered_bumps
from hawkes_pymc.zoo.spatial.density import Density, accept_background
from hawkes_pymc.zoo.spatial.scatter import Scatter

WEIGHTS = Parameter("zone_weights", "factor on each zone's background", axis="zone", shown=False)
PLACE_OPTIONS = (
    Option("region", "a box west,east,south,north, vertices x1,y1,x2,y2,..., or WKT", str),
    Option("coordinates", "geographic or plain", str),
    Option("background", "uniform or learnt", str),
    Option("neighbours", "the neighbour that sets a learnt background's bandwidth", int),
    Option("min_bandwidth", "the smallest such bandwidth"),
    Option("zones", "the number of zones whose background is uncertain; 1 holds it fixed", int),
)
#: By default a zone holds this many background events, and there are at most this many zones.
_EVENTS_IN_ZONE, _MOST_ZONES = 10, 32


class SpatialProcess(LinearProcess):
    """The background is a sum of bumps, in zones of equal weight that each have a learnt factor.

    The core takes the density with every factor at 1, and each event's baseline carries the rest.
    """

    has_locations = needs_trace = True
    #: The model to use on events that have no places.
    _placeless: str
    #: The least bandwidth in km, if the region's size does not set it.
    _narrowest: float | None = None

    def _take_places(self, weights: Any, dims: tuple[str, ...], **given: Any) -> Taken:
        """`given` are the `PLACE_OPTIONS`."""
        region, coordinates, zones = given["region"], given["coordinates"], given.pop("zones")
        if coordinates not in (None, "geographic", "plain"):
            raise InputError(f'coordinates must be "geographic" or "plain", not {coordinates!r}.')
        if region is not None and coordinates is not None:
            given["region"] = regions.as_text(region, coordinates == "geographic")
        if (least := given["min_bandwidth"]) is not None:
            given["min_bandwidth"] = float(Parameter("min_bandwidth", "").accept(least))  # type: ignore[arg-type]
        if given["neighbours"] is not None:
            given["neighbours"] = whole_number(given["neighbours"], "neighbours", 1, 1000)
        given["background"] = accept_background(given["background"])
        count = 1 if zones is None else whole_number(zones, "zones", 1, 500)
        if (count == 1 and weights is not None) or (count > 1 and given["background"] == "uniform"):
            raise InputError(
                "`zone_weights` need 2 `zones` or more, and those a background of bumps."
            )
        given |= {} if zones is None else {"zones": count}
        if count == 1:
            return (), given
        declared = replace(WEIGHTS, dims=dims, labels=tuple(range(count)))
        return (declared,), given | {WEIGHTS.name: weights}

    # What a subclass gives.

    @abstractmethod
    def _chances(self, events: Events) -> Chances:
        """Make the step of stochastic declustering."""

    @abstractmethod
    def _scatter(self, values: Draw, squares: Any, marks: Any, xp: Any) -> Any:
        """Give the density of a child's place at these squared distances from its parent."""

    @abstractmethod
    def _squares(self, draw: Draw, parents: Brood, rng: np.random.Generator) -> Floats:
        """Draw the squared distance from each parent to a child."""

    @abstractmethod
    def _region_tracer(self, draw: Draw, events: Events) -> tuple[Any, Floats]:
        """Give a function that traces the rate over the whole region, and the timeline for it."""

    @abstractmethod
    def _intensities(self, draw: Draw, events: Events) -> Floats:
        """Give the intensity at each scored event's time and place."""

    @abstractmethod
    def _parent_rows(self, draw: Draw, events: Events, count: int, chances: Floats) -> Ints:
        """Give each scored event's drawn parent and its likeliest, among all the events, or -1."""

    # The region.

    def _is_geographic(self, events: Events) -> bool:
        if self.coordinates is None:
            return events._record.is_geographic
        return self.coordinates == "geographic"

    @property
    def area(self) -> regions.Region:
        """This is the region, once `region` and `coordinates` are settled."""
        return regions.region_of(self.region, self.coordinates == "geographic")

    def prepare(self, events: Events, relabel: bool = True) -> Events:
        events, is_geographic = super().prepare(events, relabel), self._is_geographic(events)
        rows = events._record.rows
        if not len(rows):
            return events._with(
                rows=replace(rows, locations=np.empty((0, 2))), is_geographic=is_geographic
            )
        if rows.locations is None:
            raise InputError(
                f"{self.title} needs a location for each event. Pass `locations=` to `Events`, or "
                "name the two columns with `location=` (--location). Without them, use "
                f"`{self._placeless}`."
            )
        if is_geographic:
            regions.require_degrees(rows.locations, "Row {}", numbers=rows.rows)
        if is_geographic != events._record.is_geographic:
            events = events._with(is_geographic=is_geographic)
        if self.region is None:
            return events
        area = regions.region_of(regions.as_text(self.region, is_geographic), is_geographic)
        return with_hidden(events, ~area.holds(rows.locations), "lie outside the region")

    def resolved(self, events: Events) -> Self:
        process, is_geographic = super().resolved(events), self._is_geographic(events)
        places, region = events._record.rows.locations, self.region
        assert places is not None
        if region is None and not len(places):
            raise InputError(f"With no events to take it from, {self.title} needs `region`.")
        if region is None or self.coordinates is None:
            region = regions.box_around(places, is_geographic) if region is None else region
            process = process._rebuilt(
                region=region, coordinates="geographic" if is_geographic else "plain"
            )
        if len(places) and not process.area.holds(places).any():
            raise InputError(
                "No event lies in the region, whose x runs from "
                f"{process.area.shape.bounds[0]:g} to "
                f"{process.area.shape.bounds[2]:g}. A box is (west, east, south, north), and a "
                "vertex or a location has its longitude first."
            )
        is_bare = np.shape(self.region) == (4,)
        if is_bare and (doubt := regions.mistaken_order(process.area, places)):
            raise InputError(f"{doubt} If not, give the region as a polygon.")
        has_free = any(p.in_likelihood and p.name not in self.fixed for p in self.parameters)
        if self.background is None and not (len(events) and has_free):
            return process._rebuilt(background="uniform")
        if self.background not in (None, "learnt"):
            return process
        if not len(events):
            raise InputError(
                "A learnt background needs events. Use `model.with_default_priors(events)`."
            )
        return process._with_learnt(events, has_free)

    def _with_learnt(self, events: Events, has_free: bool) -> Self:
        usual = self._narrowest if self.area.is_geographic else None
        narrowest, points = (
            self.min_bandwidth or usual or self.area.area**0.5 / 300,
            self._plane(events),
        )
        bumps = declustered_bumps(
            points, self.area.edges, self.neighbours, narrowest, self._chances(events)
        )
        count = int(np.clip(bumps[:, 3].sum() / _EVENTS_IN_ZONE, 2, _MOST_ZONES))
        zones = self.choices.get("zones", count if has_free else 1)
        rows = np.hstack([events._record.rows.locations, bumps[:, 2:]]).tolist()  # type: ignore[list-item]
        return self._rebuilt(background=rows, zones=zones)

    def _held(self) -> Self:
        """Give this model with no zones to learn."""
        return self if WEIGHTS.name in self.fixed else self._rebuilt(zones=1, zone_weights=None)

    def for_trace(self, names: Any) -> Self:
        return self if WEIGHTS.name in names else self._held()

    def for_method(self, method: str | None) -> Self:
        return self._held() if method in ("map", "mle", "em") else self

    def _plane(self, events: Events) -> Floats:
        """Give the place of every event in the plane, whether it is scored or not."""
        return events._memo(self.area, lambda: self.area.to_plane(events._record.rows.locations))  # type: ignore[arg-type]

    def _spacing(self, events: Events, level: float = 0.5) -> float:
        """Give a quantile of the squared distance from a place to the nearest other."""
        points = np.unique(self._plane(events), axis=0)
        if len(points) < 2:
            return self.area.area / 1e4
        return float(np.quantile(spatial.KDTree(points).query(points, [2])[0], level) ** 2)

    # The background.

    @cached_property
    def density(self) -> Density:
        """This is the density of the background in the region's plane, with no zone's factor."""
        bumps = np.array(self.background).tobytes() if isinstance(self.background, list) else None
        return _density(self.area, bumps, self.choices.get("zones", 1))

    def _zone_shares(self, events: Events) -> Floats:
        """Give each zone's share of the density at each scored event."""

        def make() -> Floats:
            parts = self.density.by_zone(self._plane(events)[events._record.scored])
            return parts / parts.sum(axis=1, keepdims=True)

        return events._memo(self.density, make, "zones")

    def _tilts(self, values: Draw, shares: Any, masses: Any, types: Any) -> Any:
        """Give what the zones' factors make of the density at each scored event."""
        weights = values[WEIGHTS.name]
        weights = weights / (weights * masses).sum(axis=-1, keepdims=True)
        return (shares * (weights[types] if weights.ndim > 1 else weights)).sum(axis=1)

    def tables(self, events: Events) -> Draw:
        spans = self.stretches(events)
        more = {
            "region_edges": self.area.edges.ravel(),
            "scored_types": events.types * 1.0,
            "stretch_lengths": np.array([np.sum(x.closes - x.opens) for x in spans]),
        }
        if WEIGHTS.name in self.settings:
            more["zone_shares"] = self._zone_shares(events).ravel()
            more["zone_masses"] = self.density.zone_masses
        return super().tables(events) | more

    def with_background(self, arranged: Arranged, values: Draw) -> tuple[str, list[Any], Any]:
        """Do as `with_baseline` does, for a core likelihood whose own baseline is 0."""
        types = values["scored_types"].astype("int64")
        if self._baseline.varies:
            rates, integrals = self.baseline_terms(values, pt)
        else:
            levels, scales = values["baseline"].reshape((-1,)), self.integral_scales(values, pt)
            rates, integrals = levels[types], levels.sum() * values["stretch_lengths"]
            integrals = integrals if scales is None else integrals * scales
        if WEIGHTS.name in values:
            masses = values["zone_masses"]
            shares = values["zone_shares"].reshape((-1, masses.shape[0]))
            rates = rates * self._tilts(values, shares, masses, types)
        return self.with_rates(arranged, values, rates, integrals)

    def _tilted(self, rates: Any, values: Draw, events: Events) -> Any:
        if WEIGHTS.name not in values:
            return rates
        shares = self._zone_shares(events)
        shares = shares if isinstance(rates, np.ndarray) else pt.as_tensor_variable(shares)
        return rates * self._tilts(values, shares, self.density.zone_masses, events.types)

    def immigration(self, values: Draw, events: Any) -> Any:
        return self._tilted(super().immigration(values, events), values, events)

    def immigration_rates(self, draw: Draw, events: Events) -> Floats:
        return self._tilted(np.array(super().immigration_rates(draw, events)), draw, events)

    def zone_rates(self, draws: Draw, events: Events) -> Floats:
        """Give the mean baseline of all types times each zone's factor, by chain, draw and zone."""
        levels = self.mean_baseline(draws, events)[..., None]
        weights = draws.get(WEIGHTS.name, np.ones(1))
        rates = levels * weights / (weights @ self.density.zone_masses)[..., None]
        return rates if rates.ndim == 3 else rates.sum(axis=2)

    # The past.

    def _near(self, values: Draw, events: Events, parents: Any, xp: Any) -> Any:
        """Give the density of each scored event's place, were these its parents."""
        points, marks = self._plane(events), events._record.rows.marks
        own = points[events._record.scored].reshape(-1, *[1] * (parents.ndim - 1), 2)
        squares = ((xp.take(points, parents, axis=0) - own) ** 2).sum(axis=-1)
        return self._scatter(
            values, squares, None if marks is None else xp.take(marks, parents), xp
        )

    def _anywhere(self, events: Events) -> Floats:
        make = lambda: self.density.at(self._plane(events))  # noqa: E731
        return events._memo(self.density, make, "density")

    def log_causes(self, values: Draw, events: Events, parents: Any) -> Any:
        near = self._near(values, events, pt.maximum(parents, 0), pt)
        anywhere = self._anywhere(events)[events._record.scored]
        places = pt.log(pt.where(parents < 0, anywhere, near)).sum()
        return places + super().log_causes(values, events, parents)

    def predictive(self, draw: Draw, events: Events, rng: np.random.Generator) -> Predictive:
        trace, timeline = self._region_tracer(draw, events)
        found = trace(timeline)
        found[RATE, timeline[tl.ROLE] == tl.SCORED] = self._intensities(draw, events)
        found = self._as_recorded(found, draw, timeline)
        return Predictive(pointwise(found, timeline), rescaled_gaps(found, timeline))

    def temporal(self, draw: Draw, events: Events, rng: np.random.Generator) -> Floats:
        return EventProcess.predictive(self, draw, events, rng).log_density

    def tracer(self, draw: Draw, events: Events, rng: np.random.Generator) -> tuple[Any, Floats]:
        trace, timeline = self._region_tracer(draw, events)
        return lambda part, _: self._as_recorded(trace(part), draw, part), timeline

    def draw_parents(self, draw: Draw, events: Events, rng: np.random.Generator) -> Ints:
        return self._parent_rows(draw, events, 0, rng.random(len(events)))[:, 0]

    def attribution(self, draws: Iterable[Draw], centre: Draw, events: Events) -> Attribution:
        candidates = self._parent_rows(centre, events, CANDIDATES, np.ones(len(events)))[:, 1:]
        rows, (children, slots) = events._record.rows, np.nonzero(candidates >= 0)
        every = Brood(rows.times, rows.types, rows.marks, rows.sequences, np.arange(len(rows)))
        parents, totals, count = every.take(candidates[children, slots]), 0.0, 0
        targets, lags = events.types[children], events.times[children] - parents.times
        anywhere = self._anywhere(events)[events._record.scored]
        for draw in draws:
            law, terms = self.offspring(draw, events._window, events), np.zeros(candidates.shape)
            with np.errstate(divide="ignore"):
                terms[children, slots] = np.exp(law.log_excitation(parents, targets, lags))
            background = self.immigration_rates(draw, events) * anywhere
            terms = np.column_stack([background, terms * self._near(draw, events, candidates, np)])
            rates = np.maximum(self._intensities(draw, events), terms.sum(axis=1))
            totals, count = totals + terms / rates[:, None], count + 1
        shares = np.asarray(totals) / count
        return Attribution(shares[:, 0], candidates, shares[:, 1:])

    # The future.

    def onward(self, draw: Draw, past: Events, run: Simulation) -> tuple[Offspring, Immigration]:
        law, immigration = super().onward(draw, past, run)
        weights = np.atleast_2d(draw.get(WEIGHTS.name, 1.0))
        densities = [self.density.weighted(row) for row in weights]
        scatter = Scatter(lambda parents, rng: self._squares(draw, parents, rng), densities)
        return law, immigration._replace(sieves=(scatter, *immigration.sieves))

    def advance(self, draw: Draw, past: Events, run: Simulation) -> Path:
        flat = past._with(rows=replace(past._record.rows, locations=self._plane(past)))
        path = super().advance(draw, flat, run)
        return path._replace(locations=self.area.from_plane(path.locations))  # type: ignore[arg-type]

    def cautions(self, draws: Draw, events: Events) -> list[str]:
        found, rows = super().cautions(draws, events), events._record.rows
        assert rows.locations is not None
        name = "d" if "d" in self.settings else "distance"
        repeats = len(rows) - len(np.unique(rows.locations, axis=0))
        is_tiny = name in draws and np.median(draws[name]) ** (1 + (name != "d")) < self._spacing(
            events, 0.1
        )
        if repeats > 0.05 * len(rows) * (not is_tiny):
            found.append(
                f"{repeats:,} of {len(rows):,} events lie exactly where another does, which pulls "
                f"{name} towards 0. If locations are rounded, jitter them, or fix {name}."
            )
        found += filter(None, [regions.mistaken_order(self.area, rows.locations)])
        looks_round = (np.abs(rows.locations) <= [360, 90]).all() and events.origin
        if not self.area.is_geographic and looks_round:
            found.append(
                "The locations were taken as plain x and y. If they are longitudes and latitudes, "
                'pass coordinates="geographic".'
            )
        return found


@lru_cache(maxsize=4)
def _density(area: regions.Region, bumps: bytes | None, zones: int) -> Density:
    """Equal backgrounds share one object, and so what the events have cached under it."""
    if bumps is None:
        return Density(area.edges)
    rows = np.frombuffer(bumps).reshape(-1, 4)
    return Density(area.edges, np.hstack([area.to_plane(rows[:, :2]), rows[:, 2:]]), zones)


def among_events(rows: Ints, timeline: Floats) -> Ints:
    """Turn rows of a timeline into places among its events. A negative one stays as it is."""
    return np.where(rows < 0, rows, np.cumsum(timeline[tl.ROLE] <= tl.HISTORY)[rows] - 1)
