"""The marked multivariate Hawkes process with dissimilar decays."""

from typing import Any

import numpy as np

from hawkes_pymc.data.events import Events
from hawkes_pymc.lazy import hp, pm
from hawkes_pymc.parts.scales import Scales
from hawkes_pymc.processes.marked import MarkedIntensity, mean_jumps
from hawkes_pymc.zoo.model import Model, keywords_of, spectral_radius
from hawkes_pymc.zoo.priors import Priors


class MarkedHawkes(Model):
    """Each event adds its own random jump to every type's intensity (Lim et al., 2016).

    An event of type `s` adds ``jump[k] * exp(-decay[s, k] * lag)`` to the intensity of type `k`,
    and ``jump[k]`` is Gamma with ``jump_shape[s, k]`` and ``jump_rate[s, k]``. In the paper's Eqs 1
    to 4 and 23, these are Y, δ, alpha and β.

    Each parameter of the model takes a number or an array, which fixes it, or a prior such as
    ``pm.Gamma.dist(2, 1)``. One that is left out gets a default prior that is scaled to the data.

    Parameters
    ----------
    baseline : float, array_like, prior or Baseline, optional
        The background rate of each type. A part from `hp.baselines` makes it vary in time.
    decay : float, array_like or prior, optional
        The rate at which a jump fades, by source and target.
    jump_shape, jump_rate : float, array_like or prior, optional
        The shape and the rate of the jumps' Gamma law, by source and target.
    initial : float, array_like or prior, default 0.0
        The intensity above the baseline at the start, as in `Hawkes`. The paper's Y(0) is a matrix.
    latent_jumps : bool, optional
        Whether the jumps are unseen. By default they are if the events have no marks. Jumps that
        are seen follow the marks, of which each event has one, or one for each type.
    branching : float, array_like or prior, optional
        A prior for the mean jump over the decay, in place of one for `jump_rate`. With numbers, a
        `kernel` or a `mark_effect` it is a parameter, and a jump is a factor around 1.
    marks_are_jumps : bool, optional
        Whether the marks are the jumps themselves, in 1/time. By default they are only if they
        were simulated so, or if nothing is learnt. Otherwise a jump is its mark times a learnt
        `mark_scale` for each pair, so the units of the time and of the marks do not matter.
    mark_mean : float, array_like or prior, optional
        The mean of marks that are not jumps. It is by source and target, or by source if each event
        has one mark, and then so is `jump_shape`.
    jumps : JumpLaw or str, optional
        The law of the jumps, from `hp.jumps`. The default is `Gamma`, for which `jump_shape` and
        `jump_rate` are short. On a path, an event has one jump for all targets.
    kernel : Kernel, optional
        The shape of the excitation, from `hp.kernels`, in the place of `decay`. It is a density, so
        a jump is then a mean number of children.
    mark_effect, mark_coefficient, mark_pool : optional
        They are as in `Hawkes`. The marks then give each jump's mean, and `jumps` the scatter,
        which is latent.

    References
    ----------
    - Lim, Lee, Hanlen and Zhao (2016), *Simulation and Calibration of a Fully Bayesian Marked
      Multidimensional Hawkes Process with Dissimilar Decays*, Eqs 1 to 4 and 23.

    Examples
    --------
    >>> model = MarkedHawkes(baseline=0.5, decay=2.0)
    >>> round(model.loglik(Events([1, 2, 4], marks=[1, 1, 1], start=0, end=5)), 6)
    -5.730075
    """

    _kind = MarkedIntensity
    __init__ = keywords_of(MarkedIntensity)
    spectral_radius = property(spectral_radius)

    def model(self, events: Events, prior: Priors) -> None:
        scales = Scales.of(events)
        baseline = prior.baseline(pm.Gamma.dist(0.5, 0.5 / scales.rates))
        decay = pm.LogNormal.dist(*scales.log_decay)
        shape = pm.LogNormal.dist(np.log(2), 1 if self.latent_jumps else 2)
        if self.marks_are_jumps and not self.latent_jumps:
            shape = pm.Gamma.dist(1, 0.1)
            if self._process._jumps.are_rates:
                # The jumps give the decay its scale: that at which half the events are children.
                decay = pm.LogNormal.dist(
                    np.log(2 * mean_jumps(events) / scales.even_branching()), 1
                )
        kernel = prior.kernel(decay)
        # Separate priors on the jumps' rate and the decay would put the branching at 0 or infinity.
        children = pm.Gamma.dist(0.5, scales.branching_rate(margin=self._process.margin))
        jumps = prior.jumps(children, kernel, shape=shape)
        more = {"initial": prior("initial"), "mark_mean": prior("mark_mean"), **prior.options}
        times = hp.MarkedProcess(
            "events", baseline, kernel=kernel, **jumps, **more, observed=events
        )
        if not self.latent_jumps and events.marks is not None:
            hp.Marks("marks", times)

    @property
    def branching(self) -> Any:
        """This is the mean number of direct children by source and target, for fixed parameters."""
        return self._process.branching

    @property
    def stationary_rates(self) -> Any:
        """These are the types' long-run rates, which are infinite if the process is explosive."""
        return self._process.stationary_rates
