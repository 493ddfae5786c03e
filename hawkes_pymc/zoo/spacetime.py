"""The epidemic-type aftershock sequence model in time and space."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import spatial

from hawkes_pymc import timeline as tl
from hawkes_pymc.arrays import Draw, Floats, Ints
from hawkes_pymc.core.likelihoods import spacetime
from hawkes_pymc.core.likelihoods.interface import RATE, pointwise, rescaled_gaps
from hawkes_pymc.core.numerics import blocks
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.events.alignment import with_hidden
from hawkes_pymc.events.events import Events
from hawkes_pymc.events.layout import with_places
from hawkes_pymc.model.continuous import EventModel
from hawkes_pymc.model.declustering import declustered_bumps
from hawkes_pymc.model.lazy import ops, pt
from hawkes_pymc.model.linear import CANDIDATES
from hawkes_pymc.model.traces import with_baseline
from hawkes_pymc.parts import completeness as thresholds
from hawkes_pymc.parts import region as regions
from hawkes_pymc.parts.baselines import BASELINES
from hawkes_pymc.parts.density import Density, accept_background
from hawkes_pymc.parts.excitation import Excitation
from hawkes_pymc.parts.parameters import Option, Parameter, Setting, whole_number
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.parts.protocol import Attribution, Graph, Path, Predictive, Simulation
from hawkes_pymc.simulate.cluster import Sieve
from hawkes_pymc.simulate.spatial import Scatter
from hawkes_pymc.steps.spacetime_em import PLACES, iteration
from hawkes_pymc.zoo.etas import ETAS

#: A twentieth of a degree, in km.
_NARROWEST = 5.56


class SpaceTimeETAS(ETAS):
    """Aftershocks fall near their parent, and larger parents reach farther (Ogata, 1998).

    This is `ETAS` in time and space. The places of the children of an event of magnitude `m` have
    the density ``(q - 1) / (pi * s) * (1 + distance**2 / s)**-q``, with
    ``s = d * exp(gamma * (m - reference_magnitude))`` (Laub et al., Eq 8). Events outside the
    region excite, but are not scored.

    Each parameter of the model takes a number, which fixes it, or a prior such as
    ``pm.Gamma.dist(2, 1)``. One that is left out gets a default prior that is scaled to the data.

    Parameters
    ----------
    baseline : float, prior or Baseline, optional
        The background rate over the whole region. A part from `hp.baselines` makes it vary in time.
    productivity, alpha, c, p, b_value : float or prior, optional
        These are the parameters of the times and the magnitudes, as in `ETAS`.
    d : float or prior, optional
        The squared reach of an event at the reference magnitude. It is in km² for longitudes and
        latitudes.
    q : float or prior, optional
        The exponent of the decay in space, which must be above 1.
    gamma : float or prior, optional
        The growth of the log squared reach with each unit of magnitude.
    region : array_like, str or shapely.Polygon, optional
        A box ``(west, east, south, north)``, a list of vertices, or a polygon, which may be
        well-known text. The default is the box around the events.
    coordinates : {"geographic", "plain"}, optional
        Whether locations are longitudes and latitudes, or plain x and y. By default they are
        geographic if the events were read from columns with such names.
    background : {"uniform", "learnt"} or array_like, optional
        The density of the background in space. ``"learnt"`` uses stochastic declustering, and rows
        of (x, y, sd, weight) give a sum of normal densities. By default it is learnt, unless there
        is nothing to fit.
    neighbours : int, default 5
        A learnt background spreads each event as far as its neighbour of this rank.
    min_bandwidth : float, optional
        The least distance over which it spreads an event. The default is 5.56 km, or a 300th of a
        plain region's side.
    min_magnitude, max_magnitude, reference_magnitude, magnitude_step : float, optional
        These describe the magnitudes, as in `ETAS`.
    completeness : dict or "aftershocks", optional
        How the smallest recorded magnitude changes, as in `ETAS`.
    branching : distribution, optional
        A prior for the mean number of children, in place of one for `productivity`.
    corner_magnitude : float, optional
        As in `ETAS`. It does not go with `completeness`.

    References
    ----------
    - Ogata (1998), *Space-time point-process models for earthquake occurrences*, Annals of the
      Institute of Statistical Mathematics.
    - Laub, Lee, Pollett and Taimre (2024), *Hawkes Models And Their Applications*, Eq 8.
    - Zhuang, Ogata and Vere-Jones (2002), for stochastic declustering.
    """

    name = "spacetime-etas"
    equation = (
        r"\lambda(t, x) = \text{baseline}\, u(x) + \sum_{t_j < t} \text{productivity}\; "
        r"e^{\text{alpha}\,(m_j - m_\text{ref})}\, \phi(t - t_j)\, \frac{q - 1}{\pi s_j} "
        r"\Big(1 + \frac{|x - x_j|^2}{s_j}\Big)^{-q}, \quad "
        r"s_j = d\, e^{\text{gamma}\,(m_j - m_\text{ref})}"
    )
    methods = ("nuts", "map", "mle", "em")
    parameters = (
        *ETAS.parameters,
        Parameter("d", "squared reach of an event at the reference magnitude"),
        Parameter("q", "exponent of the decay in space"),
        Parameter("gamma", "growth of the squared reach with magnitude", "real"),
    )
    options = (
        *ETAS.options,
        Option("region", "a box west,east,south,north, vertices x1,y1,x2,y2,..., or WKT", str),
        Option("coordinates", "geographic or plain", str),
        Option("background", "uniform or learnt", str),
        Option("neighbours", "the neighbour that sets a learnt background's bandwidth", int),
        Option("min_bandwidth", "the smallest such bandwidth"),
    )
    roles = {BASELINES: None}  # noqa: RUF012
    cost = 40
    shortcuts = ETAS.derived
    has_locations = needs_trace = True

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
    ) -> None:
        if coordinates not in (None, "geographic", "plain"):
            raise InputError(f'coordinates must be "geographic" or "plain", not {coordinates!r}.')
        if not (corner_magnitude is None or completeness is None):
            raise NotSupported("In space, give `corner_magnitude` or `completeness`, not both.")
        if region is not None and coordinates is not None:
            region = regions.as_text(region, coordinates == "geographic")
        if min_bandwidth is not None:
            min_bandwidth = float(Parameter("min_bandwidth", "").accept(min_bandwidth))  # type: ignore[arg-type]
        self._set_up(
            baseline, productivity=productivity, alpha=alpha, c=c, p=p, b_value=b_value,
            d=d, q=q, gamma=gamma, min_magnitude=min_magnitude, max_magnitude=max_magnitude,
            reference_magnitude=reference_magnitude, magnitude_step=magnitude_step,
            completeness=thresholds.accept(completeness), region=region, coordinates=coordinates,
            corner_magnitude=corner_magnitude,
            background=accept_background(background), min_bandwidth=min_bandwidth,
            branching=branching, neighbours=whole_number(neighbours, "neighbours", 1, 1000),
        )  # fmt: skip
        if "q" in self.fixed and not (self.fixed["q"] > 1).all():
            raise InputError(f"q must be above 1, but is {q!r}.")
        area = "km^2" if coordinates == "geographic" else "area"
        self.parameters = tuple(
            replace(x, own_unit=area) if x.name == "d" else x for x in self.parameters
        )

    # Places.

    def _is_geographic(self, events: Events) -> bool:
        return (
            events._record.is_geographic
            if self.coordinates is None
            else self.coordinates == "geographic"
        )

    @property
    def area(self) -> regions.Region:
        """This is the region, once `region` and `coordinates` are settled."""
        return regions.region_of(self.region, self.coordinates == "geographic")

    @cached_property
    def density(self) -> Density:
        """This is the density of the background, in the region's plane."""
        if not isinstance(self.background, list):
            return Density(self.area.edges)
        bumps = np.array(self.background)
        return Density(self.area.edges, np.hstack([self.area.to_plane(bumps[:, :2]), bumps[:, 2:]]))

    def prepare(self, events: Events, relabel: bool = True) -> Events:
        events, is_geographic = super().prepare(events, relabel), self._is_geographic(events)
        rows = events._record.rows
        if not len(rows):
            return events._with(
                rows=replace(rows, locations=np.empty((0, 2))), is_geographic=is_geographic
            )
        if rows.locations is None:
            raise InputError(
                "SpaceTimeETAS needs a location for each event. Pass `locations=` to `Events`, or "
                "name the two columns with `location=` (--location). Without them, use `ETAS`."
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
        model, is_geographic = super().resolved(events), self._is_geographic(events)
        places, region = events._record.rows.locations, self.region
        assert places is not None
        if region is None and not len(places):
            raise InputError("With no events to take it from, SpaceTimeETAS needs `region`.")
        if region is None or self.coordinates is None:
            region = regions.box_around(places, is_geographic) if region is None else region
            model = model._rebuilt(
                region=region, coordinates="geographic" if is_geographic else "plain"
            )
        if len(places) and not model.area.holds(places).any():
            raise InputError(
                f"No event lies in the region, whose x runs from {model.area.shape.bounds[0]:g} to "
                f"{model.area.shape.bounds[2]:g}. A box is (west, east, south, north), and a "
                "vertex or a location has its longitude first."
            )
        has_free = any(name not in self.fixed for name in PLACES)
        if self.background is None and not (len(events) and has_free):
            return model._rebuilt(background="uniform")
        if self.background not in (None, "learnt"):
            return model
        if not len(events):
            raise InputError(
                "A learnt background needs events. Use `model.with_default_priors(events)`."
            )
        return model._rebuilt(background=model._learnt(events))

    def _learnt(self, events: Events) -> list[list[float]]:
        start, side = self.starts(events)[0], self.area.area**0.5
        start.setdefault(
            "baseline", len(events) / events.duration / 2
        )  # a constant one serves here
        narrowest = self.min_bandwidth or (_NARROWEST if self.area.is_geographic else side / 300)
        is_free, edges = np.array([name not in self.fixed for name in PLACES]), self.area.edges
        bumps = declustered_bumps(
            self._whole(start), is_free, self._placed(events), edges, self.neighbours, narrowest
        )
        return np.hstack([events._record.rows.locations, bumps[:, 2:]]).tolist()  # type: ignore[list-item]

    def _plane(self, events: Events) -> Floats:
        """Give the place of every event in the plane, whether it is scored or not."""
        return events._memo(self.area, lambda: self.area.to_plane(events._record.rows.locations))  # type: ignore[arg-type]

    def _placed(self, events: Events) -> Floats:
        """Give the timeline that `spacetime` takes, with its tables."""

        def make() -> Floats:
            points = self._plane(events)
            timeline = with_places(self._with_levels(events), points, self.density.at(points))
            return spacetime.prepared(self.area.edges, timeline)

        return events._memo(
            (self.density, repr(self.completeness), self._magnitudes), make, "timeline"
        )

    # Priors.

    def _spacing(self, events: Events) -> float:
        """Give the typical squared distance from a place to the nearest other."""
        points = np.unique(self._plane(events), axis=0)
        if len(points) < 2:
            return self.area.area / 1e4
        return float(np.median(spatial.KDTree(points).query(points, [2])[0]) ** 2)

    def default_priors(self, events: Events) -> dict[str, Setting]:
        above = self.reference_magnitude - self._magnitudes.floor
        return super().default_priors(events) | {
            "d": Prior.of("LogNormal", np.log(self._spacing(events)) + above, 2.5),
            "q": Prior.of("LogNormal", np.log(0.7), 0.7, on="q_tail"),
            "gamma": Prior.of("Normal", 1.0, 1.0),
        }

    def link(self, values: Draw, xp: Any) -> Draw:
        return super().link(values, xp) | (
            {"q": 1 + values["q_tail"]} if "q_tail" in values else {}
        )

    def starts(self, events: Events) -> list[Draw]:
        d = self._spacing(events) * np.exp(self.reference_magnitude - self._magnitudes.floor)
        more = {"d": d, "q": 1.8, "q_tail": 0.8, "gamma": 1.0}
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

    def graph(self, events: Events) -> Graph:
        graph = super().graph(events)
        constants = graph.constants | {"region_edges": self.area.edges.ravel()}
        ragged = (*graph.ragged, "region_edges")
        return graph._replace(constants=constants, timeline=self._placed(events), ragged=ragged)

    def likelihood(self, values: Draw) -> tuple[str, list[Any], Any]:
        flat = ops.joined([self._own(values, values["magnitude_law"]), values["region_edges"]])
        return self.with_baseline((spacetime.__name__, [flat]), values)

    def _scatter(self, values: Draw, events: Events, parents: Any, xp: Any) -> Any:
        """Give the density of each scored event's place, were these its parents."""
        points, marks = self._plane(events), events._record.rows.marks
        own = points[events._record.scored].reshape(-1, *[1] * (parents.ndim - 1), 2)
        squares, q = ((xp.take(points, parents, axis=0) - own) ** 2).sum(axis=-1), values["q"]
        s = values["d"] * xp.exp(
            values["gamma"] * (xp.take(marks, parents) - self.reference_magnitude)
        )
        return (q - 1) / (np.pi * s) * (1 + squares / s) ** -q

    def log_causes(self, values: Draw, events: Events, parents: Any) -> Any:
        anywhere = self.density.at(self._plane(events)[events._record.scored])
        near = self._scatter(values, events, pt.maximum(parents, 0), pt)
        places = pt.log(pt.where(parents < 0, anywhere, near)).sum()
        return places + super().log_causes(values, events, parents)

    def _intensities(self, draw: Draw, events: Events) -> Floats:
        """Give the intensity at each scored event's time and place, by row of the timeline."""
        flat, rates = self._whole(draw | {"baseline": 0.0}), self.immigration_rates(draw, events)
        return spacetime.intensities(flat, self._placed(events), rates)

    def _region_tracer(self, draw: Draw, events: Events) -> tuple[Any, Floats]:
        """Trace the rate over the whole region, of all the earthquakes."""
        timeline, profile = self._placed(events), self.profile(draw, events._window, events)
        inside = np.maximum(spacetime.shares_inside(self._whole(draw), timeline), 1e-200)
        timeline, is_event = timeline[: tl.X].copy(), timeline[tl.ROLE] <= tl.HISTORY
        logs = draw["alpha"] * (timeline[tl.MARK] - self.reference_magnitude) + np.log(inside)
        timeline[tl.MARK, is_event] = logs[is_event]
        own = Excitation.omori(draw["productivity"], 1.0, draw["c"], draw["p"], 0.0)
        return lambda part: with_baseline(own.trace, part, profile), timeline

    def predictive(self, draw: Draw, events: Events, rng: np.random.Generator) -> Predictive:
        trace, timeline = self._region_tracer(draw, events)
        found, is_scored = trace(timeline), timeline[tl.ROLE] == tl.SCORED
        found[RATE, is_scored] = self._intensities(draw, events)[is_scored]
        found = self._as_recorded(found, draw, timeline)
        return Predictive(pointwise(found, timeline), rescaled_gaps(found, timeline))

    def temporal(self, draw: Draw, events: Events, rng: np.random.Generator) -> Floats:
        return EventModel.predictive(self, draw, events, rng).log_density

    def tracer(self, draw: Draw, events: Events, rng: np.random.Generator) -> tuple[Any, Floats]:
        trace, timeline = self._region_tracer(draw, events)
        return lambda part, _: self._as_recorded(trace(part), draw, part), timeline

    def em_step(self, events: Events) -> Callable[[Draw], Draw]:
        timeline, found = self._placed(events), self._b_value_alone(events)
        return lambda draw: iteration(draw, self._whole, self.fixed, events, timeline) | found

    # Parents.

    def _parents(self, draw: Draw, events: Events, count: int, chances: Floats) -> Ints:
        timeline, rates = self._placed(events), self.immigration_rates(draw, events)
        rows = spacetime.parent_rows(self._whole(draw), timeline, rates, count, chances)
        return np.where(rows < 0, rows, np.cumsum(timeline[tl.ROLE] <= tl.HISTORY)[rows] - 1)

    def draw_parents(self, draw: Draw, events: Events, rng: np.random.Generator) -> Ints:
        return self._parents(draw, events, 0, rng.random(len(events)))[:, 0]

    def attribution(self, draws: Iterable[Draw], centre: Draw, events: Events) -> Attribution:
        candidates = self._parents(centre, events, CANDIDATES, np.ones(len(events)))[:, 1:]
        timeline, rows = self._placed(events), events._record.rows
        scored = timeline[tl.ROLE] == tl.SCORED
        lags = np.abs(events.times[:, None] - rows.times[candidates])
        m, totals, count = rows.marks[candidates] - self.reference_magnitude, 0.0, 0  # type: ignore[index]
        for draw in draws:
            terms = (
                draw["productivity"] * np.exp(draw["alpha"] * m) * (lags + draw["c"]) ** -draw["p"]
            )
            terms *= (candidates >= 0) * self._scatter(draw, events, candidates, np)
            background = self.immigration_rates(draw, events) * timeline[tl.DENSITY, scored]
            terms = np.column_stack([background, terms])
            rates = self._intensities(draw, events)[scored]
            totals = totals + terms / np.maximum(rates, terms.sum(axis=1))[:, None]
            count = count + 1
        shares = np.asarray(totals) / count
        return Attribution(shares[:, 0], candidates, shares[:, 1:])

    # The future.

    def _sieves(self, draw: Draw, past: Events) -> tuple[Sieve, ...]:
        law = [*self._magnitudes, self.reference_magnitude]
        own = np.array(self._own(draw, law), np.float64)
        return Scatter(own, self.density), *super()._sieves(draw, past)

    def advance(self, draw: Draw, past: Events, run: Simulation) -> Path:
        flat = past._with(rows=replace(past._record.rows, locations=self._plane(past)))
        path = super().advance(draw, flat, run)
        return path._replace(locations=self.area.from_plane(path.locations))  # type: ignore[arg-type]

    def cautions(self, draws: Draw, events: Events) -> list[str]:
        found, rows = super().cautions(draws, events), events._record.rows
        assert rows.locations is not None
        if (repeats := len(rows) - len(np.unique(rows.locations, axis=0))) > 0.05 * len(rows):
            found.append(
                f"{repeats:,} of {len(rows):,} events lie exactly where another does, which pulls "
                "d towards 0. If locations are rounded, jitter them, or fix d."
            )
        if (
            not self.area.is_geographic
            and (np.abs(rows.locations) <= [360, 90]).all()
            and events.origin
        ):
            found.append(
                "The locations were taken as plain x and y. If they are longitudes and latitudes, "
                'pass coordinates="geographic".'
            )
        return found
