"""The nonlinear Hawkes process, in which events may inhibit."""

import numpy as np

from hawkes_pymc.data.events import Events
from hawkes_pymc.lazy import hp, pm
from hawkes_pymc.parts.priors import Prior, Symbolic
from hawkes_pymc.parts.scales import Scales
from hawkes_pymc.parts.shares import STICKS
from hawkes_pymc.processes.nonlinear import NonlinearIntensity
from hawkes_pymc.zoo.model import Model, keywords_of
from hawkes_pymc.zoo.priors import Priors


class NonlinearHawkes(Model):
    """Events excite or inhibit, and a link keeps the rate positive (Brémaud and Massoulié, 1996).

    The intensity of type `k` is the link function of its drive. The drive is ``baseline[k]``, plus
    ``weight[s, k] * decay[s, k] * exp(-decay[s, k] * lag)`` for each earlier event of type `s`
    (Laub et al., Eq 7).

    Each parameter of the model takes a number or an array, which fixes it, or a prior such as
    ``pm.Gamma.dist(2, 1)``. One that is left out gets a default prior that is scaled to the data.

    Parameters
    ----------
    baseline : float, array_like, prior or Baseline, optional
        The drive of each type with no past events. A part from `hp.baselines` makes it vary in
        time.
    weight : float, array_like or prior, optional
        The area of the kernel, by source and target. A negative weight inhibits. With the
        ``"relu"`` link and no negative weight, this is the `branching` of `Hawkes`.
    decay : float, array_like or prior, optional
        The rate at which an event's effect fades.
    link : {"relu", "softplus"}, default "relu"
        The function that turns the drive into the intensity. ``"relu"`` is ``max(drive, 0)``, and
        ``"softplus"`` is ``softness * log(1 + exp(drive / softness))``.
    softness : float, optional
        The rate over which the ``"softplus"`` link bends. The default is 1.
    decay_by : {"pair", "target", "shared"}, optional
        Whether there is a kernel for each pair of types, one for each target, or one for all. The
        default is ``"target"`` for one exponential and ``"shared"`` for another kernel, unless the
        kernel's values have more axes.
    kernel : Kernel, optional
        The shape of an event's effect, from `hp.kernels`, in the place of `decay`.

    References
    ----------
    - Brémaud and Massoulié (1996), *Stability of nonlinear Hawkes processes*, The Annals of
      Probability.
    - Laub, Lee, Pollett and Taimre (2024), *Hawkes Models And Their Applications*, Eq 7.

    Examples
    --------
    >>> model = NonlinearHawkes(baseline=1, weight=-2, decay=1)
    >>> round(model.loglik(Events([1], start=0, end=3)), 6)
    -1.577523
    """

    _kind = NonlinearIntensity
    __init__ = keywords_of(NonlinearIntensity)

    def model(self, events: Events, prior: Priors) -> None:
        scales, process = Scales.of(events), self._process
        rates, m = scales.rates.squeeze(), len(scales.rates)
        # Far below the softness, a drive is the rate's logarithm, and must move further to matter.
        reach = np.ones_like(rates) if process.is_exp else np.maximum(rates, self.softness or 0.0)
        if self.link == "relu" or process._baseline.varies:
            baseline = prior.baseline(pm.Gamma.dist(0.5, 0.5 / rates))
        else:
            baseline = prior("baseline", pm.Normal.dist(process.drives(scales.rates), 2 * reach))
        # The positive weights from one type then add up to less than 1 about 95% of the time.
        sd = scales.even_branching() * m / (0.4 * m + m**0.5 + 0.3)
        weight = prior("weight", pm.Normal.dist(0, sd * reach / rates))
        if process.has_filters and getattr(self.kernel_weights, "on", None) != STICKS:
            # One event may move the drive by about 3 on a fast rung, and so may all on a slow one.
            decay, shape = process.constants()["kernel_decays"], process.parameters[-1].shape(m)
            sd = 3 * np.ravel(reach)[:, None] / (decay + scales.rates[:, None, None])
            sd = np.exp(np.log(sd).mean(axis=tuple(range(3 - len(shape)))))
            weights = prior(
                "kernel_weights", Prior.of("Normal", 0 * sd, 1.0), context=sd,
                kernel_scores=lambda scores, *sds: scores * np.array(sds),
            )  # fmt: skip
            kernel = process._kernel.holding({"weights": Symbolic.shaped(shape, tensor=weights)})
        else:
            kernel = prior.kernel(pm.LogNormal.dist(*scales.log_decay))
        hp.NonlinearProcess(
            "events", baseline, weight, kernel=kernel, **prior.options, observed=events
        )
