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
    """Make the model. `law` holds the lowest, highest and reference magnitudes, and the step."""
    lowest, highest, reference, step = law
    if isinstance(reference, pt.TensorVariable):  # a model takes only a number
        given["productivity"] *= pt.exp(given["alpha"] * ((lowest or 0.0) - reference))
        reference = lowest or 0.0
    options |= {"min_magnitude": lowest, "max_magnitude": highest, "magnitude_step": step}
    return symbolic(kind, given, reference_magnitude=reference, **options)


class ETASProcess(Process):
    """This is the law of `ETAS`, in which each parameter may be any scalar PyTensor expression.

    The density is that of the times given the magnitudes, so `b_value`, `max_magnitude` and
    `magnitude_step` do not enter it. See `ETAS` for the formula.

    Parameters
    ----------
    baseline : tensor_like or Baseline
        The background rate, as a scalar or a part from `hp.baselines`. A part may hold tensors too.
    productivity : tensor_like
        The scale of the aftershock rate.
    alpha : tensor_like
        The growth of the log productivity with each unit of magnitude.
    c, p : tensor_like, optional
        The lag at which the power law sets in, and its exponent. They are required if there is no
        `kernel`.
    b_value : tensor_like, default 1.0
        The slope of the Gutenberg-Richter law. It matters only to draws.
    min_magnitude : float, optional
        Observed events below this magnitude are left out, with a warning. The default is the
        smallest observed magnitude, so give it if nothing is observed.
    max_magnitude : float, optional
        The largest possible magnitude. By default there is no limit.
    reference_magnitude : float or tensor_like, optional
        The magnitude at which `productivity` applies. The default is `min_magnitude`.
    magnitude_step : float, default 0.0
        The step to which drawn magnitudes are rounded, or 0 for no rounding.
    magnitudes : GutenbergRichter, optional
        A law of magnitudes, in the place of `min_magnitude`, `max_magnitude` and `magnitude_step`.
    observed : Events or tensor_like, optional
        The events, which bring their own window. A tensor is ``pm.Data(name, events.to_draw())``.
    start : float, default 0.0
        The start of the draws' window, if nothing is observed.
    end : float, optional
        The end of that window. Draws need `end`, `like` or `observed`.
    like : Events, optional
        Events whose window the draws take, if nothing is observed.
    max_events : int, optional
        Draws are padded to hold this many events, and a longer one is cut and flagged.
        `Events.from_draw` reads a draw.
    kernel : Kernel, optional
        A part from `hp.kernels`, in the place of `c` and `p`. It may hold tensors.

    References
    ----------
    Ogata (1988).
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
    """This is the law of `SpaceTimeETAS` with a uniform background.

    Each parameter may be any scalar PyTensor expression. The density is that of the times and the
    places, given the magnitudes. See `SpaceTimeETAS` for the formula.

    Parameters
    ----------
    baseline : tensor_like or Baseline
        The background rate, as a scalar or a part from `hp.baselines`. A part may hold tensors too.
    productivity, alpha, c, p : tensor_like
        These are the parameters of the times, as in `ETASProcess`.
    d : tensor_like
        The squared reach of an event at the reference magnitude.
    q : tensor_like
        The exponent of the decay in space.
    gamma : tensor_like
        The growth of the log squared reach with each unit of magnitude.
    region : array_like, str or shapely.Polygon
        A box ``(west, east, south, north)``, a list of vertices, or a polygon.
    coordinates : {"geographic", "plain"}, optional
        Whether locations are longitudes and latitudes, or plain x and y, as in `SpaceTimeETAS`.
        With geographic ones, draws are in km from the region's centre.
    b_value : tensor_like, default 1.0
        The slope of the Gutenberg-Richter law. It matters only to draws.
    min_magnitude : float, optional
        Observed events below this magnitude are left out, with a warning. The default is the
        smallest observed magnitude, so give it if nothing is observed.
    max_magnitude : float, optional
        The largest possible magnitude. By default there is no limit.
    reference_magnitude : float or tensor_like, optional
        The magnitude at which `productivity` applies. The default is `min_magnitude`.
    magnitude_step : float, default 0.0
        The step to which drawn magnitudes are rounded, or 0 for no rounding.
    observed : Events or tensor_like, optional
        The events, which bring their own window. A tensor is ``pm.Data(name, events.to_draw())``.
    start : float, default 0.0
        The start of the draws' window, if nothing is observed.
    end : float, optional
        The end of that window. Draws need `end`, `like` or `observed`.
    like : Events, optional
        Events whose window the draws take, if nothing is observed.
    max_events : int, optional
        Draws are padded to hold this many events, and a longer one is cut and flagged.
        `Events.from_draw` reads a draw.

    References
    ----------
    - Ogata (1998), *Space-time point-process models for earthquake occurrences*, Annals of the
      Institute of Statistical Mathematics.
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
