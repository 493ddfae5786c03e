"""ETAS for an aftershock sequence that is under way."""

from typing import Any

import numpy as np

from hawkes_pymc.data.earthquakes import day_of
from hawkes_pymc.data.events import Events
from hawkes_pymc.lazy import hp, pm, pt
from hawkes_pymc.zoo.model import keywords_of
from hawkes_pymc.zoo.priors import Priors
from hawkes_pymc.zoo.seismic.aftershock_process import YEAR, AftershockIntensity
from hawkes_pymc.zoo.seismic.etas import ETAS
from hawkes_pymc.zoo.seismic.magnitudes import LN10
from hawkes_pymc.zoo.seismic.regimes import REGIMES


class AftershockETAS(ETAS):
    """This is `ETAS` for a sequence under way, with the generic priors of the USGS.

    The largest event so far, history included, is the mainshock. It has a productivity of its own,
    and only the events after it are scored. There need be none yet.

    An earthquake is missed if one at least as large came within `blind_time` before it (Hainzl,
    2016). Those come at the rate of the mainshock's own aftershocks, so small events are missed at
    first, and ever fewer later. `blind_power` says how fast the catalogue recovers. Simulations and
    forecasts hold what it would record.

    Each parameter of the model takes a number, which fixes it, or a prior such as
    ``pm.Gamma.dist(2, 1)``. Times with no unit are taken as days.

    Parameters
    ----------
    min_magnitude : float, optional
        Smaller events are left out. The default is the cut that the events were read with, or else
        the magnitude from which the catalogue is complete once its first days are over. For a
        mainshock alone, it is 3 below the mainshock's.
    regime : {"global", "california", "subduction", "active", "stable", "ridge"}, default "global"
        The kind of crust, which sets the default priors and `max_magnitude`. ``"active"`` is
        shallow continental crust, ``"stable"`` a continent's interior, and ``"ridge"`` a spreading
        ridge.
    baseline : float, prior or Baseline, optional
        The background rate. The default prior has a mean of one event in ten days.
    productivity : float or prior, optional
        The scale of each aftershock's own aftershocks, ``10**a``. The default prior keeps their
        mean number within a year below 1.
    mainshock_productivity : float or prior, optional
        The same scale for the mainshock.
    alpha : float or prior, default ln(10)
        The growth of the log productivity with each unit of magnitude.
    c, p, b_value : float or prior, optional
        As in `ETAS`.
    blind_time : float or prior, optional
        For how long an earthquake hides smaller ones. The default prior has a median of two
        minutes. With 0, nothing is missed.
    blind_power : float or prior, optional
        How fast the catalogue recovers. With x = ``(blind_time * rate)**blind_power``, where the
        rate is that of the mainshock's own children, the share ``(1 - exp(-x)) / x`` is recorded.
        Hainzl has 1. The default prior has a median of 0.75, the slope that Helmstetter et al.
        (2006) found for the completeness against log10 of the time.
    max_magnitude, corner_magnitude, reference_magnitude, magnitude_step : float, optional
        As in `ETAS`, except that `max_magnitude` defaults to that of the regime.
    mainshock : pair of float, optional
        The time and the magnitude of the mainshock, in place of the largest event's.

    References
    ----------
    - van der Elst and Page, the generic ETAS parameters of the USGS's aftershock forecasts.
    - Hainzl (2016), *Rate-Dependent Incompleteness of Earthquake Catalogs*, Seismological Research
      Letters.
    - Helmstetter, Kagan and Jackson (2006), *Comparison of Short-Term and Time-Independent
      Earthquake Forecast Models for Southern California*, Bulletin of the Seismological Society of
      America.
    """

    _kind = AftershockIntensity
    __init__ = keywords_of(AftershockIntensity)

    def model(self, events: Events, prior: Priors) -> None:
        # The spreads of `c` and `p` are our own, and independent. The USGS's are correlated.
        regime, day = REGIMES[self.regime], day_of(events)
        a = regime.a_at(self.min_magnitude, self.max_magnitude)
        a += self.reference_magnitude - self.min_magnitude
        found = {
            "baseline": prior.baseline(pm.Gamma.dist(0.5, 5 * day)),
            "alpha": prior("alpha"),
            "c": prior("c", pm.LogNormal.dist(LN10 * regime.log10_c + np.log(day), 0.7 * LN10)),
            "p": prior("p", pm.LogNormal.dist(np.log(regime.p), 0.15)),
            "b_value": prior("b_value", pm.LogNormal.dist(0, 0.1)),
            "blind_time": prior("blind_time", pm.LogNormal.dist(np.log(day / 720), 1.3)),
            "blind_power": prior("blind_power", pm.LogNormal.dist(np.log(0.75), 0.3)),
        }

        def from_a(a_value: Any, day: float) -> Any:
            return 10**a_value * day ** (found["p"] - 1)

        def bent(a_value: Any, day: float) -> Any:
            """This leaves a small branching ratio as it is, and bends a large one to below 1."""
            scale, each = from_a(a_value, day), self._process.children(found, YEAR * day, pt)
            return scale / (1 + (scale * each) ** 4) ** 0.25

        usual, wider = pm.Normal.dist(a, regime.sd), pm.Normal.dist(a, np.hypot(regime.sd, 0.3))
        found["productivity"] = prior("productivity", usual, context=[day], a_value=bent)
        found["mainshock_productivity"] = prior(
            "mainshock_productivity", wider, context=[day], mainshock_a_value=from_a
        )
        hp.Marks("marks", hp.AftershockProcess("events", **found, **prior.options, observed=events))
