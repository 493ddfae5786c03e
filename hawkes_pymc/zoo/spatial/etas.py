"""The epidemic-type aftershock sequence model in time and space."""

import numpy as np

from hawkes_pymc.data.events import Events
from hawkes_pymc.lazy import hp, pm
from hawkes_pymc.zoo.model import keywords_of
from hawkes_pymc.zoo.priors import Priors
from hawkes_pymc.zoo.seismic.etas import ETAS
from hawkes_pymc.zoo.spatial.etas_process import SpaceTimeETASIntensity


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
    zones : int, optional
        The number of zones of equal weight into which the background is cut. Each has a learnt
        factor, which brings the background's uncertainty into the posterior. By default a learnt
        background has a zone for every 10 of its events, from 2 to 32. One holds it fixed.
    zone_weights : array_like or prior, optional
        Those factors. Only their ratios matter.

    References
    ----------
    - Ogata (1998), *Space-time point-process models for earthquake occurrences*, Annals of the
      Institute of Statistical Mathematics.
    - Laub, Lee, Pollett and Taimre (2024), *Hawkes Models And Their Applications*, Eq 8.
    - Zhuang, Ogata and Vere-Jones (2002), for stochastic declustering.
    """

    _kind = SpaceTimeETASIntensity
    __init__ = keywords_of(SpaceTimeETASIntensity)

    def model(self, events: Events, prior: Priors) -> None:
        process, found = self._process, self._in_time(events, prior)
        above = self.reference_magnitude - process._magnitudes.floor
        found["d"] = prior("d", pm.LogNormal.dist(np.log(process._spacing(events)) + above, 2.5))
        found["q"] = prior("q", pm.LogNormal.dist(np.log(0.7), 0.7), q_tail=lambda tail: 1 + tail)
        found["gamma"] = prior("gamma", pm.Normal.dist(1, 1))
        found["zone_weights"] = prior("zone_weights", pm.LogNormal.dist(0, 1))
        hp.Marks("marks", hp.SpaceTimeETASProcess("events", **found, observed=events))
