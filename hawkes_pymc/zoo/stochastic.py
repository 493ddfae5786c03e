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
    baseline : float, prior or Baseline, optional
        The level to which the intensity falls back. A part from `hp.baselines` makes it vary in
        time.
    decay : float or prior, optional
        The rate at which a jump fades.
    jumps : JumpLaw, optional
        The law of the jumps, which is `Constant`, `Gamma`, `GBM` or `Langevin` from `hp.jumps`. The
        default is `Gamma`.
    initial : float or prior, default 0.0
        The intensity above the baseline at the start. It may be as low as ``-baseline`` if the
        baseline is constant, and otherwise as low as 0.
    branching : distribution, optional
        A prior for an event's jump over the decay, in place of one for the level of `jumps`.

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
        decay = prior("decay", pm.LogNormal.dist(*scales.log_decay))
        # The law's prior is on a typical jump over the decay, which is a branching ratio.
        branching = pm.Gamma.dist(0.5, scales.branching_rate(margin=self.jumps.margin))
        law = prior.jumps("jumps", branching, decay)
        # This adds the latent variable `jumps` too, with a value for each event.
        hp.StochasticProcess("events", baseline, decay, law, prior("initial"), observed=events)
