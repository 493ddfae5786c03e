"""The dynamic contagion process."""

from typing import TYPE_CHECKING, Any

import numpy as np

from hawkes_pymc.arguments import checks_arguments
from hawkes_pymc.data.alignment import require_events
from hawkes_pymc.data.events import Events
from hawkes_pymc.errors import InputError
from hawkes_pymc.lazy import hp, pm
from hawkes_pymc.parts.scales import Scales
from hawkes_pymc.processes.contagion import ContagionIntensity
from hawkes_pymc.zoo.model import Model, keywords_of
from hawkes_pymc.zoo.priors import Priors

if TYPE_CHECKING:
    from hawkes_pymc.results.fit import Fit


class DynamicContagion(Model):
    """Events excite each other, and so do shocks from outside (Dassios and Zhao, 2011).

    Each event and each shock adds ``jump * exp(-decay * lag)`` to the intensity, and shocks come as
    a Poisson process. In Eq 20 of Laub et al., `baseline` is a, `decay` is δ, `shock_intensity` is
    rho, ``baseline + initial`` is λ0, and the jumps are Y and X.

    Each parameter of the model takes a number, which fixes it, or a prior such as
    ``pm.Gamma.dist(2, 1)``. One that is left out gets a default prior that is scaled to the data.

    Parameters
    ----------
    baseline : float, prior or Baseline, optional
        The level to which the intensity falls back. A part from `hp.baselines` makes it vary in
        time.
    decay : float or prior, optional
        The rate at which a jump fades.
    shock_intensity : float or prior, optional
        The rate of the shocks.
    jumps : hp.jumps.Constant or hp.jumps.Gamma, optional
        The law of the events' jumps. The default is `Constant`.
    shock_jumps : hp.jumps.Constant or hp.jumps.Gamma, optional
        The law of the shocks' jumps. The default is `Gamma`.
    initial : float or prior, default 0.0
        The intensity above the baseline at the start. It may be as low as ``-baseline`` if the
        baseline is constant, and otherwise as low as 0.
    known_shocks : bool, optional
        Whether the times of the shocks are data. By default they are if you give some, with
        ``fit(events, shocks=times)``. True also takes those of a simulation as data.
    branching : distribution, optional
        A prior for an event's jump over the decay, in place of one for the level of `jumps`.

    References
    ----------
    - Dassios and Zhao (2011), *A dynamic contagion process*, Advances in Applied Probability.
    - Laub, Lee, Pollett and Taimre (2024), *Hawkes Models And Their Applications*, Eq 20.

    Examples
    --------
    >>> from hawkes_pymc.parts.jumps import Constant
    >>> model = DynamicContagion(baseline=0.5, decay=2, jumps=Constant(1), shock_intensity=0)
    >>> round(model.loglik(Events([1, 2, 4], start=0, end=5)), 6)
    -5.730075
    """

    _kind = ContagionIntensity
    __init__ = keywords_of(ContagionIntensity)

    def model(self, events: Events, prior: Priors) -> None:
        scales = Scales.of(events)
        baseline = prior.baseline(pm.Gamma.dist(0.5, 0.5 / scales.rates))
        decay = prior("decay", pm.LogNormal.dist(*scales.log_decay))
        # Each law's prior is on its mean jump over the decay, which is a number of children.
        jumps = prior.jumps("jumps", pm.Gamma.dist(0.5, scales.branching_rate()), decay)
        # A small shape would admit any number of shocks that are too small to matter.
        children, shape = pm.LogNormal.dist(np.log(3), 1), pm.LogNormal.dist(np.log(2), 1)
        shock_jumps = prior.jumps("shock_jumps", children, decay, shape=shape)
        rate = prior("shock_intensity", pm.Gamma.dist(1, 10 / scales.rates))
        # This adds `shocks` too, and the jumps of any law that is not constant.
        hp.ContagionProcess(
            "events", baseline, decay, jumps, shock_jumps, prior("initial"), shock_intensity=rate,
            **prior.options, observed=events,
        )  # fmt: skip

    @checks_arguments
    def fit(self, events: Events, *, shocks: Any = None, **options: Any) -> "Fit":
        """Fit the model to the events, with or without the times of the shocks.

        Parameters
        ----------
        events : Events
            The data.
        shocks : array_like, Events or mapping, optional
            The times of the shocks, as in `Events.with_shocks`. They are refused if the model has
            ``known_shocks=False``.
        **options
            The options of `Model.fit`, such as `method`, `draws` and `seed`.

        Returns
        -------
        Fit
            The posterior or the point estimate, with the model and the data.
        """
        if shocks is not None and self.known_shocks is False:
            raise InputError("This model has known_shocks=False, so it would ignore `shocks`.")
        known = events if shocks is None else require_events(events).with_shocks(shocks)
        return super().fit(known, **options)

    def moments(self, at: Any = None) -> Any:
        """Compute the stationary moments, or those of the intensity and the count at some times.

        The second kind solve linear differential equations, so one matrix exponential gives them,
        even where the branching ratio is 1 or more. Every parameter must be fixed, and the baseline
        must be constant.

        Parameters
        ----------
        at : float or array_like, optional
            The times since the start.

        Returns
        -------
        Moments or pandas.DataFrame
            Without `at`, what `Model.moments` gives. With it, a row for each time, with the exact
            `intensity_mean`, `intensity_variance`, `count_mean` and `count_variance`.

        References
        ----------
        - Dassios and Zhao (2011), *A dynamic contagion process*, Advances in Applied Probability.
        """
        return super().moments() if at is None else self._process.moments_at(at)

    def _resolved(self, events: Any, method: str | None = None, is_data: bool = True) -> Any:
        if not is_data and self.known_shocks and events.shocks is None:  # none is drawn yet
            events = events.with_shocks([])
        return super()._resolved(events, method, is_data)
