"""The distribution of space-time ETAS."""

from dataclasses import replace
from typing import Any

import numpy as np
import pytensor.tensor as pt

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.likelihoods import spacetime
from hawkes_pymc.core.likelihoods.pairs import B_VALUE
from hawkes_pymc.core.numerics import blocks
from hawkes_pymc.errors import InputError
from hawkes_pymc.events.alignment import with_hidden
from hawkes_pymc.events.events import Events
from hawkes_pymc.events.layout import with_places
from hawkes_pymc.ops.distributions import ETASRV, ETASProcess
from hawkes_pymc.ops.likelihood import joined
from hawkes_pymc.ops.random import TimelineDistribution, TimelineRV, set_stage
from hawkes_pymc.parts import region as regions
from hawkes_pymc.parts.density import Density
from hawkes_pymc.parts.protocol import Path
from hawkes_pymc.parts.seismic import GutenbergRichter
from hawkes_pymc.simulate.cluster import Immigration, simulate_clusters
from hawkes_pymc.simulate.spatial import Scatter


def _placed(events: Events, edges: Floats) -> Floats:
    """The timeline of events that lie in the plane, with a uniform background."""
    points = events._record.rows.locations
    points = np.empty((0, 2)) if points is None else points
    return with_places(events._timeline, points, Density(edges).at(points))


def _area(arguments: dict[str, Any]) -> regions.Region:
    is_geographic = arguments.get("coordinates") == "geographic"
    return regions.region_of(regions.as_text(arguments.get("region"), is_geographic), is_geographic)


class SpaceTimeETASRV(TimelineRV):
    name = "spacetime_etas_process"
    _print_name = ("SpaceTimeETASProcess", "\\operatorname{SpaceTimeETASProcess}")
    likelihood = spacetime.__name__

    def path(
        self, parameters: Floats, extras: Floats, stage: Events, rng: np.random.Generator, cap: int
    ) -> Path:
        own, edges = blocks.apart(*[np.array(parameters)] * 2)
        law = ETASRV.offspring(own, np.append(own[B_VALUE], extras), 1)
        sieves = Immigration(sieves=(Scatter(own, Density(edges.reshape(-1, 4))),))
        return simulate_clusters(law, stage.history, stage._window, rng, cap, False, sieves)

    def as_value(self, events: Events, parameters: Floats) -> Floats:
        return _placed(events, blocks.apart(*[np.array(parameters)] * 2)[1].reshape(-1, 4))


class SpaceTimeETASProcess(TimelineDistribution):
    """Space-time ETAS with a uniform background. Parameters may be any scalar expression.

    All arguments go by name. `region` is required, and so is `min_magnitude` if nothing is
    observed. With geographic `coordinates`, draws are in km from the region's centre. See
    `SpaceTimeETAS` for the formula and `HawkesProcess` for the other arguments.
    """

    rv_op = SpaceTimeETASRV()

    @classmethod
    def adapt(cls, events: Events, arguments: dict[str, Any]) -> Events:
        events = ETASProcess.adapt(events, arguments)
        if (places := events._record.rows.locations) is None:
            raise InputError("SpaceTimeETASProcess needs locations. Give the events `locations=`.")
        if events._record.is_geographic:
            arguments.setdefault("coordinates", "geographic")
        if (area := _area(arguments)).is_geographic:
            regions.require_degrees(places, "Row {}", numbers=events._record.rows.rows)
        events = with_hidden(events, ~area.holds(places), "lie outside the region")
        return events._with(rows=replace(events._record.rows, locations=area.to_plane(places)))

    @classmethod
    def value_of(cls, events: Events, arguments: dict[str, Any]) -> Floats:
        edges = _area(arguments).edges
        return spacetime.prepared(edges, _placed(events, edges))

    @classmethod
    def dist(
        cls,
        *,
        baseline: Any,
        productivity: Any,
        alpha: Any,
        c: Any,
        p: Any,
        d: Any,
        q: Any,
        gamma: Any,
        region: Any,
        b_value: Any = 1.0,
        coordinates: str = "plain",
        min_magnitude: float | None = None,
        max_magnitude: float | None = None,
        reference_magnitude: Any = None,
        magnitude_step: float = 0.0,
        start: Any = 0.0,
        end: Any = None,
        like: Events | None = None,
        max_events: int | None = None,
        **kwargs: Any,
    ) -> Any:
        marks = None if like is None else like._record.rows.marks
        if min_magnitude is None and (marks is None or not len(marks)):
            raise InputError("SpaceTimeETASProcess needs `min_magnitude` when nothing is observed.")
        lowest = marks.min() if min_magnitude is None else min_magnitude  # type: ignore[union-attr]
        law, edges = (
            GutenbergRichter.between(lowest, max_magnitude, magnitude_step),
            _area({"region": region, "coordinates": coordinates}).edges,
        )
        reference = lowest if reference_magnitude is None else reference_magnitude
        own = [baseline, productivity, alpha, c, p, reference, b_value, law.width, d, q, gamma]
        room = set_stage(like, start, end, max_events, 1)[2]
        window = (
            Events([], start=start, end=start + 1 if end is None else end) if like is None else like
        )
        stage = pt.as_tensor_variable(_placed(window, edges))
        return cls.assemble([joined([own, edges])], list(law), stage, room, **kwargs)
