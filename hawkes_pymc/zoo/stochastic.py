"""The Hawkes process with stochastic excitations."""

from typing import Any

from hawkes_pymc.model.filtering import FilteredModel
from hawkes_pymc.model.jumps import BASELINE, BRANCHING, DECAY, FINAL, INITIAL, JUMPS
from hawkes_pymc.parts.baselines import BASELINES
from hawkes_pymc.parts.jumps import Constant, Gamma


class StochasticHawkes(FilteredModel):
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

    name = "stochastic"
    equation = r"\lambda(t) = \text{baseline} + \sum_{t_j < t} Y_j\, e^{-\text{decay}\,(t - t_j)}"
    methods: tuple[str, ...] = ("nuts", "gibbs")
    parameters = (BASELINE, DECAY, INITIAL)
    roles = {BASELINES: None, JUMPS: Gamma}  # noqa: RUF012
    derived = (BRANCHING, FINAL)

    def __init__(
        self,
        *,
        baseline: Any = None,
        decay: Any = None,
        jumps: Any = None,
        initial: Any = 0.0,
        branching: Any = None,
    ) -> None:
        law = self.part(JUMPS, jumps)
        if isinstance(law, Constant):
            self.methods = ("nuts", "gibbs", "map", "mle", "em", "laplace")
        else:
            self.cost, self.curves = 200, ("jumps",)
        self._declare(
            [law], (), baseline=baseline, decay=decay, initial=initial, branching=branching
        )
