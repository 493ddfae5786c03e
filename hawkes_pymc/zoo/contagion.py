"""The dynamic contagion process."""

from itertools import combinations
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from hawkes_pymc.arguments import checks_arguments
from hawkes_pymc.arrays import Draw
from hawkes_pymc.core.gibbs.jump_updates import HIDDEN, KNOWN
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.events.alignment import require_events
from hawkes_pymc.events.events import Events
from hawkes_pymc.model.filtering import FilteredModel
from hawkes_pymc.model.jumps import BASELINE, BRANCHING, DECAY, FINAL, INITIAL
from hawkes_pymc.parts.baselines import BASELINES
from hawkes_pymc.parts.jumps import Constant, Gamma
from hawkes_pymc.parts.parameters import Option, Parameter, yes_or_no
from hawkes_pymc.parts.part import Role

if TYPE_CHECKING:
    from hawkes_pymc.fitting.fit import Fit

_JUMPS = Role("jumps", "jump", "jumps", (Constant, Gamma))
_SHOCK_JUMPS = Role("shock_jumps", "shock_jump", "jumps", (Constant, Gamma))
_INTENSITY = Parameter("shock_intensity", "rate of outside shocks", "nonnegative", -1, (), False)
#: Each of these can stand in for the others, in explaining the rate and the bursts.
_RIVALS = (
    "baseline",
    "baseline_level",
    "branching",
    "shock_intensity",
    "shock_children",
    "shock_jump_shape",
)


class DynamicContagion(FilteredModel):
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
    >>> model = DynamicContagion(baseline=0.5, decay=2, jumps=Constant(1), shock_intensity=0)
    >>> round(model.loglik(Events([1, 2, 4], start=0, end=5)), 6)
    -5.730075
    """

    name = "contagion"
    equation = (
        r"\lambda(t) = \text{baseline} + \sum_{t_j < t} Y_j\, e^{-\text{decay}\,(t - t_j)} "
        r"+ \sum_{s_i < t} X_i\, e^{-\text{decay}\,(t - s_i)}"
    )
    methods: tuple[str, ...] = ("gibbs", "nuts")
    parameters = (BASELINE, DECAY, _INTENSITY, INITIAL)
    roles = {BASELINES: None, _JUMPS: Constant, _SHOCK_JUMPS: Gamma}  # noqa: RUF012
    options = (Option("known_shocks", "yes if the shocks' times are data", yes_or_no),)
    derived = (
        BRANCHING,
        FINAL,
        Parameter("shock_children", "mean number of a shock's direct children"),
        Parameter("shock_share", "share of the events that descend from shocks"),
    )

    def __init__(
        self,
        *,
        baseline: Any = None,
        decay: Any = None,
        shock_intensity: Any = None,
        jumps: Any = None,
        shock_jumps: Any = None,
        initial: Any = 0.0,
        known_shocks: bool | None = None,
        branching: Any = None,
    ) -> None:
        if known_shocks not in (None, True, False):
            raise InputError(f"known_shocks must be True, False or None, not {known_shocks!r}.")
        known_shocks = None if known_shocks is None else bool(known_shocks)
        rate = _INTENSITY.accept(shock_intensity)
        is_quiet = isinstance(rate, np.ndarray) and not rate.any() and not known_shocks
        if is_quiet:  # their law cannot matter
            shock_jumps = shock_jumps or Constant(0.0)
        else:
            self.shocks = KNOWN if known_shocks else HIDDEN
        laws = [self.part(_JUMPS, jumps), self.part(_SHOCK_JUMPS, shock_jumps)]
        own = {"shock_intensity": rate, "known_shocks": known_shocks, "branching": branching}
        self._declare(laws, (_INTENSITY,), baseline=baseline, decay=decay, initial=initial, **own)
        self.cost = 300 if self._unknown else 1
        self.methods = ("gibbs",) if self._is_hidden else ("nuts", "gibbs")
        self.methods += () if self._unknown else ("map", "mle", "laplace")
        self.curves += ("shocks",) * self._is_hidden + ("jumps",) * (_JUMPS in self._varying)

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

    def resolved(self, events: Events) -> Self:
        model = super().resolved(events)
        if self.known_shocks is not None:
            return model
        shocks = events._record.shocks  # a simulation's have sizes, and are truth and not data
        is_known = shocks is not None and shocks.marks is None
        return model._rebuilt(known_shocks=is_known)

    def derive(self, draws: Draw, events: Events) -> Draw:
        found = super().derive(draws, events)
        outside = draws["shock_intensity"] * found["shock_children"]
        every = outside + self.mean_baseline(draws, events)
        return found | {"shock_share": outside / np.maximum(every, 1e-300)}

    def cautions(self, draws: Draw, events: Events) -> list[str]:
        varied = {k: np.ravel(draws[k]) for k in _RIVALS if k in draws and np.ptp(draws[k]) > 0}
        table = pd.DataFrame(varied).corr("spearman", min_periods=100)
        pairs = [
            f"{a} from {b} (correlation {table.loc[a, b]:.2f})"
            for a, b in combinations(varied, 2)
            if abs(table.loc[a, b]) > 0.7
        ]
        if not (pairs and self._is_hidden):
            return []
        return [
            f"The data can hardly separate {', or '.join(pairs)}. Read such parameters together, "
            "fix one of them, or give the times of the shocks."
        ]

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
        from scipy.linalg import expm

        if at is None:
            return super().moments()
        if self._baseline.varies:
            raise NotSupported("`moments` needs a constant baseline. Use `simulate`.")
        draw, times = self.fixed, np.atleast_1d(np.asarray(at, np.float64))
        if free := [name for name in self.settings if name not in draw]:
            raise InputError(f"`moments` needs a number for {', '.join(free)}.")
        if times.ndim > 1 or not np.all((times >= 0) & np.isfinite(times)):
            raise InputError("at must be a list of finite times of at least 0.")
        means, (own, outside) = zip(*self._jump_moments(draw), strict=True)
        net, rate = draw["decay"] - means[0], draw["shock_intensity"]
        # Of 1, the intensity's mean and variance, its covariance with the count, and the count's.
        system = np.zeros((6, 6))
        system[1, :2] = draw["decay"] * draw["baseline"] + rate * means[1], -net
        system[2, :3] = rate * outside, own, -2 * net
        system[3, 1:4] = means[0], 1, -net
        system[4, 1], system[5, 1], system[5, 3] = 1, 1, 2
        found = expm(times[:, None, None] * system)[..., :2] @ [
            1,
            draw["baseline"] + draw["initial"],
        ]
        names = ["intensity_mean", "intensity_variance", "count_mean", "count_variance"]
        return pd.DataFrame(found[:, [1, 2, 4, 5]], pd.Index(times, name="time"), names)
