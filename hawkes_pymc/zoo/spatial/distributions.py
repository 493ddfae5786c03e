"""The distributions of events in space and time."""

from dataclasses import replace
from typing import Any

from hawkes_pymc import timeline as tl
from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.data.events import Events
from hawkes_pymc.distributions.observed import EventsDist
from hawkes_pymc.distributions.process import ProcessDistribution, built_table
from hawkes_pymc.zoo.seismic.distributions import with_magnitudes
from hawkes_pymc.zoo.spatial.etas_process import SpaceTimeETASIntensity
from hawkes_pymc.zoo.spatial.hawkes_process import SpaceTimeIntensity


class _InThePlane(EventsDist):
    """Values hold places in the region's plane, which for longitudes and latitudes is in km."""

    def encoded(self, data: Events) -> Floats:
        table = data.to_draw()
        places, table[tl.MARK, 0] = table[tl.X :, table[tl.ROLE] <= tl.HISTORY], tl.IN_PLANE
        table[tl.X :, table[tl.ROLE] <= tl.HISTORY] = self.process.area.to_plane(places.T).T
        return table

    def decoded(self, table: Floats) -> Events:
        events = self.data._redrawn(table)
        if table[tl.MARK, 0] == tl.IN_PLANE:
            places = self.process.area.from_plane(events._record.rows.locations)
            events = events._with(rows=replace(events._record.rows, locations=places))
        return self.process.prepare(events)


def _in_space(keywords: Draw) -> tuple[Draw, Any]:
    """Give the keywords, and the distribution that their data need. `build` keeps degrees."""
    is_built = built_table(keywords.get("like")) is not None
    return {"background": "uniform"} | keywords, EventsDist if is_built else _InThePlane


class SpaceTimeETASProcess(ProcessDistribution):
    """This is the law of `SpaceTimeETAS`. Its `background` is uniform unless you give one.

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

    process = SpaceTimeETASIntensity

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
        **keywords: Any,
    ) -> Any:
        given = {"baseline": baseline, "productivity": productivity, "alpha": alpha}
        given |= {"c": c, "p": p, "b_value": b_value, "d": d, "q": q, "gamma": gamma}
        keywords, dist = _in_space(keywords | {"region": region})
        return cls.variable(*with_magnitudes(given, keywords), observed_as=dist)


class SpaceTimeProcess(ProcessDistribution):
    """This is the law of `SpaceTimeHawkes`. Its `background` is uniform unless you give one.

    It takes that model's keywords, and each parameter may be any PyTensor expression. See
    `HawkesProcess` for the other arguments.
    """

    process = SpaceTimeIntensity

    @classmethod
    def dist(cls, **keywords: Any) -> Any:
        keywords, dist = _in_space(keywords)
        return cls.variable({}, keywords, observed_as=dist)
