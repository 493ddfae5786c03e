"""The Hawkes process."""

from typing import TYPE_CHECKING, Any

import numpy as np

from hawkes_pymc.arguments import checks_arguments
from hawkes_pymc.data.alignment import require_counts
from hawkes_pymc.data.events import Events, require_settled
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.lazy import hp, pm, pt
from hawkes_pymc.parts.baselines import Fading
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.parts.scales import Scales
from hawkes_pymc.processes.hawkes import HawkesIntensity
from hawkes_pymc.zoo.model import Model, keywords_of, spectral_radius
from hawkes_pymc.zoo.priors import Priors

if TYPE_CHECKING:
    from hawkes_pymc.results.fit import Fit


_LEVELS = (np.arange(16) + 0.5) / 16


class Hawkes(Model):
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

    _kind = HawkesIntensity
    __init__ = keywords_of(HawkesIntensity)
    spectral_radius = property(spectral_radius)

    def model(self, events: Events, prior: Priors) -> None:
        scales, process = Scales.of(events), self._process
        baseline = prior.baseline(pm.Gamma.dist(0.5, 0.5 / scales.rates))
        kernel = prior.kernel(pm.LogNormal.dist(*scales.log_decay))
        parts = prior.factors() | prior.recovery()
        if process._pooling and len(events.sequence_names) < 2 and process.is_open:
            raise InputError("Pooling needs several sequences. Name their column with `sequence=`.")
        for name in ("baseline_spread", "branching_spread"):
            parts[name] = prior(name, Prior.of("HalfNormal", 1.0))

        # Near 0 a ladder's weights form a funnel, which a shape of 1/2 would make twice as deep.
        shape = 1.0 if process._kernel.kind == "multiscale" else 0.5
        margin, centre, coefficient = 1.0, None, None
        if process._marks:
            mean, sd = process._marks.spread(events, prior.is_open("mark_coefficient"))
            coefficient = prior("mark_coefficient", pm.Normal.dist(0, 1 / sd))
            margin, centre = (1.0, None) if process._ladder else (2.2, [mean])
        if process.fades:  # a young cascade may well be above 1
            ages = process.changes_design(events) if len(events._record.rows) else [0.0]
            margin, centre = margin / 3, [*(centre or [0.0]), *np.quantile(ages, _LEVELS)]

        def from_central(central: Any, mark: float, *ages: float) -> Any:
            """The data fix the branching at a typical mark and at the events' ages far better."""
            scale = 1.0 if coefficient is None else pt.exp(coefficient * mark)
            if ages:
                own = {
                    f"baseline_{k}": x.tensor
                    for k, x in parts["branching_changes"].settings.items()
                }
                scale *= Fading().as_factor(own, np.array(ages), pt).mean()
            return central / scale

        usual = pm.Gamma.dist(shape, scales.branching_rate(shape, margin))
        if process._baseline.is_random and len(events.type_names) == 1:
            # The data may not part drift from slow triggering. A peak at 0 would then decide.
            usual = pm.HalfNormal.dist(1 / (1.96 * margin))
        forms = {"central_branching": from_central, "context": centre} if centre else {}
        branching = prior("branching", usual, **forms)
        hp.HawkesProcess(
            "events", baseline, branching, kernel=kernel, initial=prior("initial"),
            mark_coefficient=coefficient, **parts, **prior.options, observed=events,
        )  # fmt: skip

    @checks_arguments
    def fit(self, events: Any, *, method: str | None = None, **options: Any) -> "Fit":
        """Fit the model to event times or to counts.

        Parameters
        ----------
        events : Events or Counts
            The data. For ``method="moments"`` they must be `Counts` of one type.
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
        from hawkes_pymc.results.moments_fit import fit_moments

        counts = require_counts(events, "For moments, the data")
        require_settled(counts)
        process = self._process
        is_set = process.n_types or process.priors or any(map(np.any, process.fixed.values()))
        if is_set or len(counts.type_names) > 1:
            raise NotSupported(
                'method="moments" is for `Hawkes()` with one type, and takes no values or priors. '
                "Use `hp.DiscreteHawkes`, or choose a type with `counts.select`."
            )
        flat = Prior.of("HalfCauchy", 1.0)  # it only marks the parameters as free
        free = process._replaced(dict.fromkeys(("baseline", "branching", "decay"), flat))
        return fit_moments(self._holding(free), counts, **options)
