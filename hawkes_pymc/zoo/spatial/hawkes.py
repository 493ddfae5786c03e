"""The Hawkes process in time and space, for events with places and no magnitudes."""

import numpy as np

from hawkes_pymc.data.events import Events
from hawkes_pymc.lazy import hp, pm
from hawkes_pymc.parts.scales import Scales
from hawkes_pymc.zoo.model import Model, keywords_of, spectral_radius
from hawkes_pymc.zoo.priors import Priors
from hawkes_pymc.zoo.spatial.hawkes_process import SpaceTimeIntensity


class SpaceTimeHawkes(Model):
    """Each event raises the rate near its own place, as crimes do (Mohler et al., 2011).

    This is `Hawkes` in time and space. A child's offset from its parent is normal with the sd
    `distance` along each axis, or has a density like ``(1 + (offset / distance)**2)**-q``. Events
    outside the region excite, but are not scored, and children that fall there are lost.

    Each parameter of the model takes a number or an array, which fixes it, or a prior such as
    ``pm.Gamma.dist(2, 1)``. One that is left out gets a default prior that is scaled to the data.

    Parameters
    ----------
    baseline : float, array_like, prior or Baseline, optional
        The background rate of each type over the whole region. A part from `hp.baselines` makes it
        vary in time.
    branching : float, array_like or prior, optional
        The mean number of an event's direct children, by source and target.
    decay : float, array_like or prior, optional
        The rate at which the excitation fades.
    kernel : Kernel, optional
        The shape of the excitation in time, from `hp.kernels`, in the place of `decay`.
    decay_by : {"shared", "target", "pair"}, optional
        Whether there is one kernel in time, one for each target, or one for each pair of types. The
        default is ``"shared"``, unless the kernel's values have axes for the types.
    spread : {"gaussian", "power_law"}, default "gaussian"
        The law of a child's offset from its parent. All types share it.
    distance : float or prior, optional
        The scale of that offset. It is in km for longitudes and latitudes. If some places repeat
        exactly, its default prior starts at half the distance between close neighbours.
    q : float or prior, optional
        The exponent of the power law, which must be above 1.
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
    neighbours : int, optional
        A learnt background spreads each event as far as its neighbour of this rank. By default it
        is the rank that best predicts each background event from the others.
    min_bandwidth : float, optional
        The least distance over which it spreads an event. The default is a 300th of the region's
        side.
    zones : int, optional
        The number of zones of equal weight into which the background is cut. Each type has a learnt
        factor on each, which brings the background's uncertainty into the posterior. By default a
        learnt background has a zone for every 10 of its events, from 2 to 32. One holds it fixed.
    zone_weights : array_like or prior, optional
        Those factors. Only their ratios matter.

    References
    ----------
    - Mohler, Short, Brantingham, Schoenberg and Tita (2011), *Self-exciting point process modeling
      of crime*, Journal of the American Statistical Association.
    - Zhuang, Ogata and Vere-Jones (2002), for stochastic declustering.
    """

    _kind = SpaceTimeIntensity
    __init__ = keywords_of(SpaceTimeIntensity)
    spectral_radius = property(spectral_radius)

    def model(self, events: Events, prior: Priors) -> None:
        scales, process = Scales.of(events), self._process
        # Children that fall farther than a tenth of the region could not be told from background.
        near, far = np.sort(np.log([process._spacing(events) / 4, process.area.area / 100]) / 2)
        # Where places repeat, as addresses do, the likelihood is infinite at a distance of 0.
        has_repeats = len(np.unique(process._plane(events), axis=0)) < len(events._record.rows)
        hp.SpaceTimeProcess(
            "events",
            baseline=prior.baseline(pm.Gamma.dist(0.5, 0.5 / scales.rates)),
            branching=prior("branching", pm.Gamma.dist(0.5, scales.branching_rate())),
            kernel=prior.kernel(pm.LogNormal.dist(*scales.log_decay)),
            distance=prior(
                "distance",
                pm.LogNormal.dist((near + far) / 2, max((far - near) / 4, 1.0)),
                context=[has_repeats * process._spacing(events, 0.1) ** 0.5 / 2],
                distance_above_floor=lambda above, floor: floor + above,
            ),
            q=prior("q", pm.LogNormal.dist(np.log(0.7), 0.7), q_tail=lambda tail: 1 + tail),
            zone_weights=prior("zone_weights", pm.LogNormal.dist(0, 1)),
            **prior.options,
            observed=events,
        )
