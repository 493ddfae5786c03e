"""The renewal Hawkes process."""

from typing import Any

from hawkes_pymc.arrays import Floats
from hawkes_pymc.data.events import Events
from hawkes_pymc.lazy import hp, pm, pt
from hawkes_pymc.parts.scales import Scales
from hawkes_pymc.processes.renewal import RenewalIntensity
from hawkes_pymc.zoo.model import Model, keywords_of, spectral_radius
from hawkes_pymc.zoo.priors import Priors


class RenewalHawkes(Model):
    """Background events form a renewal process, and not a Poisson one (Wheatley et al., 2016).

    The waits between background events, or immigrants, are independent. The baseline of each type
    is the hazard of the time since its last immigrant, and the data do not say which event that was
    (Laub et al., Section 3.3). The first wait begins at the window's start. Children arise as in
    `Hawkes`, which this model equals when `waiting_shape` is 1.

    Each parameter of the model takes a number or an array, which fixes it, or a prior such as
    ``pm.Gamma.dist(2, 1)``. One that is left out gets a default prior that is scaled to the data.

    Parameters
    ----------
    branching : float, array_like or prior, optional
        The mean number of an event's direct children, by source and target.
    decay : float, array_like or prior, optional
        The rate at which the excitation fades.
    waiting_shape : float, array_like or prior, optional
        The shape of the law of each type's waits. Immigrants come regularly if it is above 1, and
        in clumps if it is below.
    waiting_scale : float, array_like or prior, optional
        The scale of that law, in units of time.
    waiting : {"weibull", "gamma"}, default "weibull"
        The law of the waits.
    decay_by : {"pair", "target", "shared"}, default "pair"
        Whether there is a decay for each pair of types, one for each target, or one for all.

    References
    ----------
    - Wheatley, Filimonov and Sornette (2016).
    - Laub, Lee, Pollett and Taimre (2024), *Hawkes Models And Their Applications*, Section 3.3.

    Examples
    --------
    >>> model = RenewalHawkes(branching=0.5, decay=2, waiting_shape=1, waiting_scale=2)
    >>> round(model.loglik(Events([1, 2, 4], start=0, end=5)), 6)
    -5.730075
    """

    _kind = RenewalIntensity
    __init__ = keywords_of(RenewalIntensity)
    spectral_radius = property(spectral_radius)

    def model(self, events: Events, prior: Priors) -> None:
        scales = Scales.of(events)
        branching = prior("branching", pm.Gamma.dist(0.5, scales.branching_rate()))
        decay = prior("decay", pm.LogNormal.dist(*scales.log_decay))
        shape = prior("waiting_shape", pm.LogNormal.dist(0, 0.7))
        mean = shape if self.waiting == "gamma" else pt.exp(pt.gammaln(1 + 1 / shape))  # at scale 1
        scale = prior(
            "waiting_scale",
            pm.Gamma.dist(0.5, 0.5 / scales.rates),
            immigrant_rate=lambda rate: 1 / (rate * mean),
        )
        hp.RenewalProcess(
            "events", branching, decay, shape, scale, **prior.options, observed=events
        )

    def mean_count(self, at: Any) -> Floats:
        """Compute the mean number of events up to each time. Every parameter must be fixed.

        Parameters
        ----------
        at : float or array_like
            The times since the start.

        Returns
        -------
        float or numpy.ndarray
            The means in the shape of `at`, with a last axis for the types if there are several.
        """
        return self._process.mean_count(at)
