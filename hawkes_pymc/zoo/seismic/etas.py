"""The temporal epidemic-type aftershock sequence model."""

from typing import Any

import numpy as np

from hawkes_pymc.arrays import Draw
from hawkes_pymc.data.events import Events
from hawkes_pymc.errors import InputError
from hawkes_pymc.lazy import hp, pm, pt
from hawkes_pymc.parts.scales import Scales
from hawkes_pymc.zoo.model import Model, keywords_of
from hawkes_pymc.zoo.priors import Priors
from hawkes_pymc.zoo.seismic.etas_process import ETASIntensity
from hawkes_pymc.zoo.seismic.magnitudes import LN10, GutenbergRichter


class ETAS(Model):
    """Earthquakes trigger aftershocks by the Omori law, and large ones trigger more (Ogata, 1988).

    This is the epidemic-type aftershock sequence model. An event of magnitude `m` adds
    ``productivity * exp(alpha * (m - reference_magnitude)) / (lag + c)**p`` to the intensity, and
    magnitudes follow the Gutenberg-Richter law (Laub et al., Definitions 3.1 to 3.3).

    Each parameter of the model takes a number, which fixes it, or a prior such as
    ``pm.Gamma.dist(2, 1)``. One that is left out gets a default prior that is scaled to the data.

    Parameters
    ----------
    baseline : float, prior or Baseline, optional
        The background rate, Ogata's μ. A part from `hp.baselines` makes it vary in time.
    productivity : float or prior, optional
        The scale of the aftershock rate, Ogata's K.
    alpha : float or prior, optional
        The growth of the log productivity with each unit of magnitude.
    c : float or prior, optional
        The lag at which the power law sets in.
    p : float or prior, optional
        The exponent of the power law.
    b_value : float or prior, optional
        The slope of the Gutenberg-Richter law.
    min_magnitude : float, optional
        Smaller events are left out. By default a fit takes the cut that the events were read with,
        or else `hp.catalogue.completeness`. Fixed parameters take the smallest magnitude.
    max_magnitude : float, optional
        The largest possible magnitude. By default it is 9.5 if any prior is left to default and
        there is no `corner_magnitude`. Otherwise there is no limit.
    reference_magnitude : float, optional
        The magnitude at which `productivity` applies. The default is `min_magnitude`.
    magnitude_step : float, optional
        The step to which magnitudes are rounded, or 0 for no rounding. By default it is read off
        the data.
    completeness : dict or "aftershocks", optional
        How the smallest recorded magnitude changes. In ``{time: magnitude, ...}``, each magnitude
        holds after its time. ``"aftershocks"`` raises the threshold in the hours after each large
        event. Events below the threshold excite, but are not scored.
    kernel : Kernel, optional
        A part from `hp.kernels` in the place of ``(lag + c)**-p``. It is a density, so
        `productivity` is then the mean number of children of an event at the reference magnitude.
    branching : distribution, optional
        A prior for the mean number of children, in place of one for `productivity`.
    recovery : bool or "memory", default False
        Whether the rate is scaled by a factor on the time since the last event: a blind time.
    recovery_factors, recovery_edges : optional
        The factor in each step, as values or a prior, and the waits at which the steps end. By
        default there are 12 steps, which end at quantiles of the waits from 0.2% to 85%.
    recovery_slopes, recovery_cuts : optional
        With ``recovery="memory"``, each step's log factor rises by its slope times the normal score
        of the wait before the last event. The cuts divide those waits into classes, by default 8.
    corner_magnitude : float, optional
        The magnitude around which the Gutenberg-Richter law tapers off. By default it does not.
    jumps : JumpLaw or str, optional
        A law from `hp.jumps`, such as ``"lognormal"``, for an unseen factor on each event's number
        of children. Its level is 1. It does not go with `recovery` or `completeness`.

    References
    ----------
    - Ogata (1988).
    - Laub, Lee, Pollett and Taimre (2024), *Hawkes Models And Their Applications*, Definitions 3.1
      to 3.3.
    - Kagan and Schoenberg (2001), for `corner_magnitude`.
    - Helmstetter, Kagan and Jackson (2006), for ``completeness="aftershocks"``.

    Examples
    --------
    >>> model = ETAS(baseline=0.5, productivity=0.5, alpha=1, c=1, p=2)
    >>> round(model.loglik(Events([1, 2], marks=[3, 3], start=0, end=3)), 6)
    -3.246484
    """

    _kind: Any = ETASIntensity
    __init__ = keywords_of(ETASIntensity)

    def model(self, events: Events, prior: Priors) -> None:
        times = hp.ETASProcess("events", **self._in_time(events, prior), observed=events)
        hp.Marks("marks", times)

    def _in_time(self, events: Events, prior: Priors) -> Draw:
        """Give the distribution's arguments for the times and the magnitudes."""
        scales, process = Scales.of(events), self._process
        if (spread := process.spread(events)) > 20 and prior.is_open("alpha"):
            raise InputError(
                f"The marks span {spread:,.4g}, which is too wide for magnitudes. Take their "
                "logarithm, or set `min_magnitude` if some stand for missing values."
            )
        found = {
            "baseline": prior.baseline(pm.Gamma.dist(0.5, 0.5 / scales.rates)),
            "c": prior("c", pm.LogNormal.dist(np.log(scales.short * scales.typical) / 2, 2.5)),
            "p": prior("p", pm.LogNormal.dist(np.log(1.1), 0.3)),
            "b_value": (b_value := prior("b_value", pm.LogNormal.dist(0, 0.25))),
        }
        if not process.is_omori:
            found["kernel"] = prior.kernel(pm.LogNormal.dist(*scales.log_decay))
        if "branching" in process.priors and self.max_magnitude is None:
            # With no largest magnitude, the ratio is finite only if alpha is below this.
            share = pm.Beta.dist(2, 1.5)
            found["alpha"] = prior("alpha", share, alpha_share=lambda x: x * b_value * LN10)
        else:
            found["alpha"] = prior("alpha", pm.Gamma.dist(4, 4))

        # The unit of the productivity depends on p, so its prior is on a number of children within
        # some time: by default, of an event from a range of magnitudes with a b-value of 1.
        def from_count(count: Any, length: float, width: float) -> Any:
            law = GutenbergRichter(0.0, width, 0.0)
            return count / process.children(found, length, pt, law, 1.0)

        found["productivity"] = prior(
            "productivity",
            pm.Gamma.dist(0.5, scales.branching_rate(margin=1.5)),
            context=(scales.long, spread),
            aftershocks=from_count,
            branching=lambda ratio, length: ratio / process.children(found, length, pt),
        )
        found |= {"jumps": prior.law(process._jumps)} if process._jumps else {}
        return found | prior.recovery() | prior.options
