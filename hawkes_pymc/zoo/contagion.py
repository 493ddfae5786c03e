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
    baseline : float, array_like, prior or Baseline, optional
        The level to which each type's intensity falls back. A part from `hp.baselines` makes it
        vary in time.
    decay : float, array_like or prior, optional
        The rate at which a jump fades. All pairs of types share it, unless it has axes for them.
    shock_intensity : float or prior, optional
        The rate of the shocks. Each reaches every type.
    jumps : JumpLaw or str, optional
        The law of the events' jumps, as in `StochasticHawkes`. The default is `Constant`.
    shock_jumps : JumpLaw or str, optional
        The law of the shocks' jumps: `Constant`, `LogNormal`, or `Gamma`, which is the default.
    initial : float, array_like or prior, default 0.0
        The intensity above the baseline at the start, as in `StochasticHawkes`.
    known_shocks : bool or "some", optional
        Whether the times of the shocks are data. By default they are if you give some, with
        ``fit(events, shocks=times)``. True also takes those of a simulation as data. With
        ``"some"``, there are hidden shocks beside those that you give.
    branching : float, array_like or prior, optional
        The mean number of an event's direct children, by source and target, in place of the level
        of `jumps`. A jump is then a factor around 1. That is the default with several types, a
        `kernel` or a `mark_effect`. Otherwise a prior here is put on the level over the decay.
    kernel : Kernel, optional
        The shape of the excitation, from `hp.kernels`, in the place of `decay`. It is a density, so
        a jump is then a mean number of children.
    shock_kernel : Kernel or str, optional
        The shocks' own law of lags: `Exponential`, `PowerLaw`, `TaperedPowerLaw` or `Gamma`. Left
        out, they share the events' kernel, or each type's own if every pair has one.
    shock_children : float, array_like or prior, optional
        The mean number of a shock's direct children, by type. It is to `shock_jumps` what
        `branching` is to `jumps`.
    known_share : float or prior, optional
        With ``known_shocks="some"``, the chance that a shock is among those that you give.
    mark_effect, mark_coefficient, mark_pool : optional
        They are as in `Hawkes`. The marks then give each jump's mean, and `jumps` the scatter.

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
        kernel = prior.kernel(decay := pm.LogNormal.dist(*scales.log_decay))
        # Each prior is on a mean number of children, whatever the law calls its level.
        children = pm.Gamma.dist(0.5, scales.branching_rate(margin=self._process.margin))
        jumps = prior.jumps(children, kernel)
        children = pm.LogNormal.dist(np.log(3 * scales.rates / scales.rates.sum()), 1)
        # A small shape would admit any number of shocks that are too small to matter.
        shocks = prior.shocks(children, kernel, decay, shape=pm.LogNormal.dist(np.log(2), 1))
        shocks["shock_intensity"] = prior(
            "shock_intensity", pm.Gamma.dist(1, 10 / scales.rates.sum())
        )
        shocks["known_share"] = prior("known_share", pm.Beta.dist(1, 1))
        # This adds `shocks` too, and the jumps of any law that is not constant.
        hp.ContagionProcess(
            "events", baseline, kernel=kernel, **jumps, **shocks, initial=prior("initial"),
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
