"""The Hawkes process with stochastic excitations."""

from hawkes_pymc.data.events import Events
from hawkes_pymc.lazy import hp, pm
from hawkes_pymc.parts.scales import Scales
from hawkes_pymc.processes.stochastic import StochasticIntensity
from hawkes_pymc.zoo.model import Model, keywords_of
from hawkes_pymc.zoo.priors import Priors


class StochasticHawkes(Model):
    """Each event adds an unseen jump, so contagion itself can change (Lee et al., 2016).

    An event adds ``jump * exp(-decay * lag)`` to the intensity. In the paper's Eq 4, `baseline` is
    a, `decay` is δ, ``baseline + initial`` is λ0 and the jumps are Y.

    Each parameter of the model takes a number, which fixes it, or a prior such as
    ``pm.Gamma.dist(2, 1)``. One that is left out gets a default prior that is scaled to the data.

    Parameters
    ----------
    baseline : float, array_like, prior or Baseline, optional
        The level to which each type's intensity falls back. A part from `hp.baselines` makes it
        vary in time.
    decay : float, array_like or prior, optional
        The rate at which a jump fades. All pairs of types share it, unless it has axes for them.
    jumps : JumpLaw or str, optional
        The law of the jumps, from `hp.jumps`. The default is `Gamma`. An event has one jump for all
        targets, and an independent law has its parameters by source.
    initial : float, array_like or prior, default 0.0
        The intensity above the baseline at the start, with one exponential. It may be as low as
        ``-baseline`` if the baseline is constant, and otherwise as low as 0.
    branching : float, array_like or prior, optional
        The mean number of an event's direct children, by source and target, in place of the level
        of `jumps`. A jump is then a factor around 1. That is the default with several types, a
        `kernel` or a `mark_effect`. Otherwise a prior here is put on the level over the decay.
    kernel : Kernel, optional
        The shape of the excitation, from `hp.kernels`, in the place of `decay`. It is a density, so
        a jump is then a mean number of children.
    mark_effect, mark_coefficient, mark_pool : optional
        They are as in `Hawkes`. The marks then give each jump's mean, and `jumps` the scatter.

    References
    ----------
    - Lee, Lim and Ong (2016), *Hawkes Processes with Stochastic Excitations*, International
      Conference on Machine Learning, Eq 4.

    Examples
    --------
    >>> from hawkes_pymc import Events
    >>> model = StochasticHawkes(baseline=0.5, decay=2.0)
    >>> round(model.loglik(Events([1, 2, 4], start=0, end=5), latent=[1, 1, 1]), 6)
    -5.730075
    """

    _kind = StochasticIntensity
    __init__ = keywords_of(StochasticIntensity)

    def model(self, events: Events, prior: Priors) -> None:
        scales = Scales.of(events)
        baseline = prior.baseline(pm.Gamma.dist(0.5, 0.5 / scales.rates))
        kernel = prior.kernel(pm.LogNormal.dist(*scales.log_decay))
        # The prior is on an event's mean number of children, whatever the law calls its level.
        children = pm.Gamma.dist(0.5, scales.branching_rate(margin=self._process.margin))
        jumps = prior.jumps(children, kernel)
        # This adds the latent variable `jumps` too, with a value for each event.
        hp.StochasticProcess(
            "events", baseline, kernel=kernel, **jumps, initial=prior("initial"), **prior.options,
            observed=events,
        )  # fmt: skip
