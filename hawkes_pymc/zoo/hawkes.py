"""The Hawkes process."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from hawkes_pymc.arguments import checks_arguments
from hawkes_pymc.arrays import Draw
from hawkes_pymc.core.likelihoods import exponential
from hawkes_pymc.core.parents import complete
from hawkes_pymc.core.parents.exposure import lay_out
from hawkes_pymc.errors import NotSupported
from hawkes_pymc.events.alignment import require_counts, without_marks
from hawkes_pymc.events.events import Events, require_settled
from hawkes_pymc.model.bins import WithBins
from hawkes_pymc.model.changes import WithChanges
from hawkes_pymc.model.exponential import INITIAL, WithInitial
from hawkes_pymc.model.ladder import WithLadder
from hawkes_pymc.model.mark_effects import MARK_COEFFICIENT
from hawkes_pymc.model.pooling import SPREADS, WithPooling
from hawkes_pymc.model.recovery import FACTORS, RECOVERY_OPTIONS, SLOPES
from hawkes_pymc.model.scales import Scales
from hawkes_pymc.parts.baselines import BASELINES
from hawkes_pymc.parts.excitation import Excitation
from hawkes_pymc.parts.factors import CHANGES
from hawkes_pymc.parts.kernels import KERNELS, Exponential
from hawkes_pymc.parts.parameters import Option, Parameter, Setting, listed
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.parts.shared import BASELINE, BRANCHING, DECAY, DECAY_BY
from hawkes_pymc.steps.exponential import ExponentialSweep
from hawkes_pymc.steps.sweep import Transition

if TYPE_CHECKING:
    from hawkes_pymc.fitting.fit import Fit


class Hawkes(WithChanges, WithLadder, WithBins, WithPooling, WithInitial):
    """Each event raises the rate, and the effect fades, by default exponentially (Hawkes, 1971).

    An event of type `s` adds ``branching[s, k] * decay[s, k] * exp(-decay[s, k] * lag)`` to the
    intensity of type `k`. In Eq 3 of Laub et al., `baseline` is λ, `decay` is β and
    ``branching * decay`` is alpha.

    Each parameter of the model takes a number or an array, which fixes it, or a prior such as
    ``pm.Gamma.dist(2, 1)``. One that is left out gets a default prior that is scaled to the data.

    Parameters
    ----------
    baseline : float, array_like, prior or Baseline, optional
        The background rate of each type. A part from `hp.baselines` makes it vary in time.
    branching : float, array_like or prior, optional
        The mean number of an event's direct children, by source and target.
    decay : float, array_like or prior, optional
        The rate at which the excitation fades. ``decay=x`` is short for ``kernel=Exponential(x)``.
    kernel : Kernel, optional
        The shape of the excitation, from `hp.kernels`, in the place of `decay`.
    initial : float, array_like or prior, default 0.0
        The intensity above the baseline at the start. Given by type, it fades at each type's own
        decay, and given as a matrix, at each pair's. It must be 0 with a kernel that is not
        exponential, a mark effect or pooling.
    decay_by : {"pair", "target", "shared"}, optional
        Whether there is a kernel for each pair of types, one for each target, or one for all. The
        default is ``"pair"`` for one exponential with no mark effect or pooling. Otherwise it is
        ``"shared"``, unless the kernel's values have axes for the types.
    mark_effect : {"exponential", "power"}, optional
        How an event's mark scales the mean number of its children. The factor is
        ``exp(mark_coefficient * mark)`` or ``(1 + mark)**mark_coefficient``.
    mark_coefficient : float or prior, optional
        The coefficient of the mark effect.
    mark_pool : array_like, optional
        The marks from which simulations draw. The default is those of the fitted events.
    pooling : {"complete", "partial", "baseline", "branching"}, optional
        With ``"partial"``, each sequence has its own factor on the baseline and on the branching.
        With ``"baseline"`` or ``"branching"``, it has only that factor. The default is
        ``"complete"``, where all sequences share the parameters.
    baseline_spread, branching_spread : float or prior, optional
        The standard deviations of the logarithms of those factors.
    recovery : bool or "memory", default False
        Whether each type's rate is scaled by a factor on the time since its own last event.
        `branching` then counts the children that an event would have if its targets had recovered.
    recovery_factors, recovery_edges : optional
        The factor in each step, as values or a prior, and the waits at which the steps end. By
        default there are 12 steps, which end at quantiles of the waits from 0.2% to 85%.
    recovery_slopes, recovery_cuts : optional
        With ``recovery="memory"``, each step's log factor rises by its slope times the normal score
        of the wait before the last event. The cuts divide those waits into classes, by default 8.
    branching_changes : "fading" or Baseline, optional
        A factor on an event's mean number of children, by the time at which it happens. It is a
        part from `hp.baselines`, such as a season. ``"fading"`` is `hp.baselines.Fading`, a power
        law in the sequence's age. It does not go with `recovery`.

    References
    ----------
    - Hawkes (1971), *Spectra of some self-exciting and mutually exciting point processes*,
      Biometrika.
    - Laub, Lee, Pollett and Taimre (2024), *Hawkes Models And Their Applications*, Eq 3.

    Examples
    --------
    >>> model = Hawkes(baseline=0.5, branching=0.5, decay=2.0)
    >>> round(model.loglik(Events([1, 2, 4], start=0, end=5)), 6)
    -5.730075
    """

    name = "hawkes"
    equation = (
        r"\lambda_k(t) = \text{baseline}_k + \sum_{t_j < t} "
        r"\text{branching}_{s_j k}\, \phi(t - t_j)"
    )
    parameters: tuple[Parameter, ...] = (
        BASELINE,
        BRANCHING,
        DECAY,
        INITIAL,
        MARK_COEFFICIENT,
        *SPREADS.values(),
        FACTORS,
        SLOPES,
    )
    options = (
        DECAY_BY,
        Option("mark_effect", "exponential or power", str),
        Option("mark_pool", "the marks that simulations draw from, as in 0,10,500", listed),
        Option("pooling", "partial, baseline or branching", str),
        *RECOVERY_OPTIONS,
    )
    methods: tuple[str, ...] = ("nuts", "gibbs", "map", "mle", "em", "moments", "laplace")
    roles = {BASELINES: None, KERNELS: None, CHANGES: None}  # noqa: RUF012
    learns_bins = True
    #: Whether a subclass gives each event a size.
    is_sized = False

    def __init__(
        self,
        *,
        baseline: Any = None,
        branching: Any = None,
        decay: Any = None,
        kernel: Any = None,
        initial: Any = 0.0,
        decay_by: str | None = None,
        mark_effect: str | None = None,
        mark_coefficient: Any = None,
        mark_pool: Any = None,
        pooling: str | None = None,
        baseline_spread: Any = None,
        branching_spread: Any = None,
        recovery: bool | str = False,
        recovery_factors: Any = None,
        recovery_edges: Any = None,
        recovery_slopes: Any = None,
        recovery_cuts: Any = None,
        branching_changes: Any = None,
    ) -> None:
        levels, arguments = self._take_baseline(baseline)
        marks, of_marks = self._take_marks(mark_effect, mark_coefficient, mark_pool)
        given = {"baseline": baseline_spread, "branching": branching_spread}
        spreads, of_pooling = self._take_pooling(pooling, baseline, given)
        changes, of_changes = self._take_changes(branching_changes)
        is_plain = (
            isinstance(self.part(KERNELS, kernel), Exponential | None)
            and not marks + spreads + changes
            and not self.is_sized
        )
        if decay_by is None:
            decay_by = self._decay_by(kernel, decay, "pair" if is_plain else "shared")
        lags, of_kernel = self._take_kernel(kernel, decay, decay_by)
        excess, of_initial = self._take_initial(initial)
        of_marks = self._take_ladder(of_marks, bool(spreads + changes) or self.is_sized)
        if not is_plain or recovery:
            if not (initial is None or (np.isscalar(initial) and initial == 0)):
                raise NotSupported(
                    "`initial` needs the exponential kernel, with no other part. "
                    "Give earlier events as history instead."
                )
            excess, of_initial, self.simulators = (), {}, ("cluster",)
            self._use_general_methods()
        self._is_bare = not (marks + spreads + changes or self.is_sized or recovery)
        rival = "pooling" * bool(spreads) or "`branching_changes`" * bool(changes)
        steps, of_steps = self._take_recovery(
            recovery, recovery_factors, recovery_edges, recovery_slopes, recovery_cuts, rival
        )
        self.parameters = (*levels, BRANCHING, *lags, *excess, *marks, *spreads, *steps, *changes)
        arguments |= of_kernel | of_initial | of_marks | of_pooling | of_steps | of_changes
        super().__init__(**arguments, branching=branching, decay_by=decay_by)

    @checks_arguments
    def fit(self, events: Any, *, method: str | None = None, **options: Any) -> "Fit":
        """Fit the model to event times or, by the method of moments, to counts.

        Parameters
        ----------
        events : Events or Counts
            The data. They must be `Counts` of one type for ``method="moments"``, and `Events`
            otherwise.
        method : str, optional
            One of the model's `methods`, by default the first. ``"moments"`` needs a plain
            ``Hawkes()``, with no values or priors.
        **options
            The other options of `Model.fit`, such as `draws` and `seed`. The method of moments
            takes `seed`, `draws` for the number of bootstrap samples, and `gap` for the number of
            bins between the two whose covariance is matched.

        Returns
        -------
        Fit
            The posterior or the point estimate, with the model and the data.
        """
        if method != "moments" or method not in self.methods:
            return super().fit(events, method=method, **options)
        from hawkes_pymc.fitting.moments_fit import fit_moments

        counts = require_counts(events, "For moments, the data")
        require_settled(counts)
        if (
            self.n_types
            or len(counts.type_names) > 1
            or self.priors
            or any(map(np.any, self.fixed.values()))
        ):
            raise NotSupported(
                'method="moments" is for `Hawkes()` with one type, and takes no values or priors. '
                "Use `hp.DiscreteHawkes`, or choose a type with `counts.select`."
            )
        flat = Prior.of("HalfCauchy", 1.0)  # it only marks the parameters as free
        free = self._replaced(dict.fromkeys(("baseline", "branching", "decay"), flat))
        return fit_moments(free, counts, **options)

    def prepare(self, events: Events, relabel: bool = True) -> Events:
        events, is_plain = super().prepare(events, relabel), "initial" in self.settings
        if is_plain or self._effect:
            return events
        return without_marks(events, "the model has no `mark_effect`")

    def default_priors(self, events: Events) -> dict[str, Setting]:
        scales = Scales.of(events)
        found = self.part_priors(scales, events) | self.pooling_priors(events)
        # Near 0 a ladder's weights form a funnel, which a shape of 1/2 would make twice as deep.
        shape = 1.0 if self._kernel.kind == "multiscale" else 0.5
        margin = 2.2 if self._effect and not self._is_ladder else 1.0
        margin /= 3 if self._fades else 1  # a young cascade may well be above 1
        found |= self.mark_priors(scales.branching_prior(shape, margin), events)
        return found | {"branching": self.at_usual_ages(found["branching"], events)}

    def starts(self, events: Events) -> list[Draw]:
        scales = Scales.of(events)
        start = self.rate_starts(scales) | {p.name: 0.3 for p in SPREADS.values()}
        start |= self.factor_starts(events)
        start |= {"central_branching": start["branching"], "mark_coefficient": 0.0}
        start = self.starts_on_ladder(start | {FACTORS.name: 1.0, SLOPES.name: 0.0})
        return [start | kernel for kernel in self.kernel_starts(scales)]

    def excitation(self, values: Draw, xp: Any) -> Excitation:
        more = {"sizes": self.sizes(values), "initial": self.initial_matrix(values)}
        more |= self.sequence_factors(values) | self.recovery_shares(values)
        more |= self.changes(values, xp)
        return self.kernel_excitation(values, values["branching"], xp, **more)

    def sweep(self, events: Events) -> Transition:
        if self._kernel.is_learnt:
            return self.histogram_sweep(events)
        return ExponentialSweep(self.problem(events), complete.CONSTANT)

    def em_step(self, events: Events) -> Callable[[Draw], Draw]:
        from hawkes_pymc.steps.em import hawkes_iteration

        free, layout = set(self.settings) - set(self.fixed), lay_out(events._timeline)

        def step(draw: Draw) -> Draw:
            flat = np.concatenate(self.at(draw).pairs(draw["baseline"])[1], axis=None)
            gradient = exponential.value_and_gradient(flat, events._timeline)[1]
            return hawkes_iteration(draw, flat, gradient, free, layout)

        return step
