"""The distributions of earthquakes, given their magnitudes."""

from dataclasses import replace
from typing import Any

import pytensor.tensor as pt

from hawkes_pymc import timeline as tl
from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.distributions.process import Process, symbolic
from hawkes_pymc.events.events import Events
from hawkes_pymc.ops.data_laws import EventsLaw
from hawkes_pymc.parts.seismic import GutenbergRichter
from hawkes_pymc.zoo.etas import ETAS
from hawkes_pymc.zoo.spacetime import SpaceTimeETAS


def _made(kind: Any, given: Draw, law: tuple[Any, ...], **options: Any) -> tuple[Any, Draw]:
    """`law` holds the lowest, highest and reference magnitudes, and their step."""
    lowest, highest, reference, step = law
    if isinstance(reference, pt.TensorVariable):  # a model takes only a number
        given["productivity"] *= pt.exp(given["alpha"] * ((lowest or 0.0) - reference))
        reference = lowest or 0.0
    options |= {"min_magnitude": lowest, "max_magnitude": highest, "magnitude_step": step}
    return symbolic(kind, given, reference_magnitude=reference, **options)


class ETASProcess(Process):
    """The law of `ETAS`, in which each parameter may be any scalar PyTensor expression.

    The density is that of the times given the magnitudes, so `b_value`, `max_magnitude` and
    `magnitude_step` matter only to draws. Observed events below `min_magnitude` are left out,
    with a warning. It defaults to the smallest observed, and `reference_magnitude` to it.
    A `kernel` takes the place of `c` and `p`. See `HawkesProcess` for the other arguments.
    """

    @classmethod
    def dist(
        cls,
        baseline: Any,
        productivity: Any,
        alpha: Any,
        c: Any = None,
        p: Any = None,
        b_value: Any = 1.0,
        *,
        min_magnitude: float | None = None,
        max_magnitude: float | None = None,
        reference_magnitude: Any = None,
        magnitude_step: float = 0.0,
        magnitudes: GutenbergRichter | None = None,
        start: Any = 0.0,
        end: Any = None,
        like: Any = None,
        max_events: int | None = None,
        kernel: Any = None,
        **kwargs: Any,
    ) -> Any:
        if magnitudes is not None:
            min_magnitude, width, magnitude_step = magnitudes
            max_magnitude = min_magnitude + width - magnitude_step
        given = {"baseline": baseline, "productivity": productivity, "alpha": alpha}
        given |= {"c": c, "p": p, "b_value": b_value, "kernel": kernel}
        law = min_magnitude, max_magnitude, reference_magnitude, magnitude_step
        return cls.variable(_made(ETAS, given, law), (start, end, like, max_events), **kwargs)


class _InThePlane(EventsLaw):
    """Values hold places in the region's plane, which for longitudes and latitudes is in km."""

    def encoded(self, events: Events) -> Floats:
        table = events.to_draw()
        places, table[tl.MARK, 0] = table[tl.X :, table[tl.ROLE] <= tl.HISTORY], tl.IN_PLANE
        table[tl.X :, table[tl.ROLE] <= tl.HISTORY] = self.model.area.to_plane(places.T).T
        return table

    def decoded(self, table: Floats) -> Events:
        events = self.data._redrawn(table)
        if table[tl.MARK, 0] == tl.IN_PLANE:
            places = self.model.area.from_plane(events._record.rows.locations)
            events = events._with(rows=replace(events._record.rows, locations=places))
        return self.model.prepare(events)


class SpaceTimeETASProcess(Process):
    """The law of `SpaceTimeETAS` with a uniform background. Parameters may be scalar tensors.

    `region` is required, and so is `min_magnitude` if nothing is observed. With geographic
    `coordinates`, draws are in km from the region's centre. See `ETASProcess` for the magnitudes
    and `HawkesProcess` for the other arguments.
    """

    law = _InThePlane

    @classmethod
    def dist(
        cls,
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
        *,
        coordinates: str | None = None,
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
        given = {"baseline": baseline, "productivity": productivity, "alpha": alpha}
        given |= {"c": c, "p": p, "b_value": b_value, "d": d, "q": q, "gamma": gamma}
        law = min_magnitude, max_magnitude, reference_magnitude, magnitude_step
        space = {"region": region, "coordinates": coordinates, "background": "uniform"}
        made = _made(SpaceTimeETAS, given, law, **space)
        return cls.variable(made, (start, end, like, max_events), **kwargs)
