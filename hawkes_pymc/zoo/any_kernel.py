"""`Hawkes` with any kernel, and with marks that scale an event's productivity."""

from functools import cached_property
from typing import Any, Self

import numpy as np

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.core.likelihoods import general as kernels
from hawkes_pymc.core.numerics import blocks
from hawkes_pymc.core.parents.any_kernel import log_densities
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.events.alignment import without_marks
from hawkes_pymc.events.events import Events
from hawkes_pymc.model.kernel import Kernelled
from hawkes_pymc.model.scales import Scales
from hawkes_pymc.model.stability import radii
from hawkes_pymc.parts.parameters import BASELINE, BRANCHING, RADIUS, Parameter, Setting
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.simulate.lags import KernelOffspring
from hawkes_pymc.steps.reversible_jump import HistogramSweep
from hawkes_pymc.zoo.hawkes import KERNELS, MARK_COEFFICIENT, Hawkes

_EFFECTS, _MOST_POOLED = ("exponential", "power"), 10_000
_MEAN = Parameter("mean_branching", "spectral radius, averaged over the marks")


class KernelHawkes(Kernelled, Hawkes):
    """What `Hawkes(...)` gives where the plain exponential likelihood does not serve."""

    methods: tuple[str, ...] = ("nuts", "map", "mle")
    simulators = ("cluster",)
    derived = (RADIUS, _MEAN)
    cost = 5
    core = kernels
    has_augmented_form = False
    _kernels = KERNELS

    def _declare(
        self, baseline: Any, kernel: Any, initial: Any, rates: Parameter, marks: Draw, groups: Draw
    ) -> Draw:
        if not (initial is None or (np.isscalar(initial) and initial == 0)):
            raise NotSupported(
                "`initial` needs the exponential kernel, with no mark effect and no pooling. Give "
                "earlier events as history instead."
            )
        levels, arguments = self._take_baseline(baseline, BASELINE)
        lags, more = self._take_kernel(kernel)
        for name, setting in kernel.settings.items():
            if setting is not None and len(setting.shape) > (kernel.kind != "exponential"):
                raise NotSupported(f"Here all pairs of types share one kernel, so one `{name}`.")
        self.parameters, self.cost = (*levels, BRANCHING, *lags), 100 if kernel.sums_pairs else 5
        if getattr(kernel, "is_learnt", False):
            if self._baseline is not None or groups["pooling"] not in (None, "complete"):
                raise NotSupported(
                    "A Histogram that learns its edges takes neither pooling nor a baseline that "
                    "varies. Give it `edges`."
                )
            self.methods = ("gibbs",)
        if marks["mark_effect"] is None:
            return arguments | more
        if marks["mark_effect"] not in _EFFECTS:
            raise InputError(
                f'mark_effect must be "exponential" or "power", not {marks["mark_effect"]!r}.'
            )
        self.parameters += (MARK_COEFFICIENT,)
        if (pool := marks["mark_pool"]) is not None:
            pool = np.ravel(Parameter("mark_pool", "", "real").accept(pool)).tolist()  # type: ignore[arg-type]
            if not pool or (marks["mark_effect"] == "power" and min(pool) < 0):
                raise InputError("mark_pool needs at least one mark, and none below 0 for a power.")
        return arguments | more | marks | {"mark_pool": pool}

    def build(self, events: Events, *, augmented: bool = False) -> Any:
        if "nuts" not in self.methods:
            raise NotSupported(
                "The number of bins varies, which no `pm.Model` can hold. Use `fit`, or "
                "give `edges`."
            )
        return super().build(events, augmented=augmented)

    # Marks.

    @property
    def _effect(self) -> str | None:
        return self.choices.get("mark_effect")

    def _scores(self, marks: Any) -> Floats:
        """What the coefficient multiplies."""
        return np.log1p(marks) if self._effect == "power" else np.asarray(marks)

    def prepare(self, events: Events, relabel: bool = True) -> Events:
        events, rows = super().prepare(events, relabel), events._record.rows
        if self._effect is None:
            return without_marks(events, "the model has no `mark_effect`")
        if len(rows) and (rows.marks is None or rows.marks.ndim != 1):
            raise InputError(
                "A `mark_effect` needs one mark for each event. Pass `marks=` to `Events`, or name "
                "the column with `mark=` (--mark)."
            )
        if self._effect == "power" and rows.marks is not None and (rows.marks < 0).any():
            i = np.argmax(rows.marks < 0)
            raise InputError(
                f"Row {rows.rows[i]} has the mark {rows.marks[i]:g}, but a power needs 0 or more."
            )
        return events

    def resolved(self, events: Events) -> Self:
        model = super().resolved(events)
        marks = events.marks if len(events) else events._record.rows.marks
        if self._effect is None or self.mark_pool is not None or marks is None or not len(marks):
            return model
        count = min(len(marks), _MOST_POOLED)
        pool = np.sort(marks)[((np.arange(count) + 0.5) * len(marks) / count).astype(np.int64)]
        return model._rebuilt(mark_pool=pool.tolist())

    @cached_property
    def _pool(self) -> Floats | None:
        return None if self.choices.get("mark_pool") is None else np.array(self.mark_pool)

    # Priors.

    def default_priors(self, events: Events) -> dict[str, Setting]:
        scales = Scales.of(events)
        found = self.baseline_priors(scales.rates, events) | self._kernel.default_priors(
            scales.rate_prior()
        )
        found["branching"] = Prior.of("Gamma", 1.0, 1 / scales.even_branching())
        if self._effect is None:
            return found
        x = self._scores(events._record.rows.marks)
        if self.settings["mark_coefficient"] is None and x.std() <= abs(x.mean()) / 100:
            raise InputError(
                "The marks hardly vary beside their mean. Subtract a constant, or drop "
                "`mark_effect`."
            )
        form = {"on": "central_branching", "context": [x.mean()]}
        return found | {
            "branching": Prior.of("Gamma", 1.0, 1 / scales.even_branching(), **form),  # type: ignore[arg-type]
            "mark_coefficient": Prior.of("Normal", 0.0, 1 / (x.std() or 1.0)),
        }

    def link(self, values: Draw, xp: Any) -> Draw:
        """`central_branching` is that of an event with a typical mark."""
        found = super().link(values, xp)
        if "central_branching" in values:
            scale = xp.exp(-values["mark_coefficient"] * values["branching_context"][0])
            is_matrix = len(self.settings["branching"].shape) == 2  # type: ignore[union-attr]
            found["branching"] = values["central_branching"] * (
                scale[..., None, None] if is_matrix else scale
            )
        return found

    def starts(self, events: Events) -> list[Draw]:
        scales = Scales.of(events)
        half = scales.even_branching() / 2
        start = self.baseline_start(scales.rates / 2) | {
            "branching": half,
            "central_branching": half,
        }
        lags = scales.ladder(4 if self._kernel.kind != "histogram" else 1)
        lags = np.unique(np.minimum(lags, 30 * scales.typical)) if self._kernel.sums_pairs else lags
        # Models with latent variables use the first alone.
        lags = lags[np.abs(np.log(lags / scales.typical) + 1).argsort()]
        return [start | {"mark_coefficient": 0.0} | self._kernel.start(lag) for lag in lags]

    # The likelihood.

    def is_absent(self, name: str) -> bool:
        return False

    def constants(self) -> Draw:
        is_power = (
            {} if self._effect is None else {"mark_is_power": 1.0 * (self._effect == "power")}
        )
        return super().constants() | is_power

    def _factors(self, values: Draw) -> list[Any]:
        """In the open model: each sequence's factors on the baseline and on the branching."""
        return [[], []]

    def observe(self, values: Draw, timeline: Any) -> None:
        import pymc as pm

        from hawkes_pymc.ops.likelihood import joined, log_likelihood

        is_constant = self._baseline is None
        parts = [
            self.kernel_pieces(values),
            values["baseline"] if is_constant else 0 * values["each_type"],
            values["branching"],
            [values[name] for name in ("mark_coefficient", "mark_is_power") if name in values],
            *self._factors(values),
            [] if is_constant else self._background(values),
        ]
        pm.Potential("events", log_likelihood(kernels.__name__, [joined(parts)], timeline))

    def _flat(self, kernel: Floats, draw: Draw) -> Floats:
        effect = [] if self._effect is None else [draw["mark_coefficient"], self._effect == "power"]
        names, first = ("sequence_baseline", "sequence_branching"), draw.get("first_sequence", 0)
        factors = [draw.get(name, ())[first:] for name in names]
        return blocks.joined(
            [kernel, self.constant_baseline(draw), draw["branching"], effect, *factors, ()]
        )

    def flat(self, draw: Draw) -> Floats:
        return self._flat(self.flat_kernel(draw), draw)

    def offspring(self, draw: Draw) -> KernelOffspring:  # type: ignore[override]
        return KernelOffspring(self.flat(draw), self._pool)

    def kernel_at(self, draw: Draw, lags: Floats, m: int) -> Floats:
        heights = np.exp(log_densities(self.flat_kernel(draw), lags))
        return (
            heights[:, None, None] * np.reshape(draw["branching"], (m, m)) * self._mean_size(draw)
        )

    def sweep(self, events: Events) -> HistogramSweep:  # type: ignore[override]
        constants, no_kernel = self.constants(), np.empty(0)

        def others(values: Draw) -> Floats:
            if "central_branching" in values:
                values = values | self.link(values | constants, np)
            return self._flat(no_kernel, values)

        return HistogramSweep(self.settings, events._timeline, self.kernel_support, others)

    # Stability.

    def _mean_size(self, draws: Draw) -> Any:
        """An event's mean productivity, over the pool of marks."""
        if self._pool is None:
            return 1.0
        scores, counts = np.unique(self._scores(self._pool), return_counts=True)
        each = [np.exp(x * scores) @ counts for x in np.ravel(draws["mark_coefficient"])]
        return np.reshape(each, np.shape(draws["mark_coefficient"])) / counts.sum()

    @property
    def spectral_radius(self) -> float:
        """Of a fixed `branching`, averaged over the pool of marks."""
        if self._effect and (self._pool is None or "mark_coefficient" not in self.fixed):
            raise InputError("spectral_radius needs a `mark_pool` and a fixed `mark_coefficient`.")
        return float(super().spectral_radius * self._mean_size(self.fixed))

    def derive(self, draws: Draw, events: Events) -> Draw:
        if self._effect is None:
            return super().derive(draws, events)
        return {"mean_branching": radii(draws["branching"], events) * self._mean_size(draws)}

    def probabilities(self, draws: Draw, events: Events) -> dict[str, float]:
        if self._effect is None:
            return super().probabilities(draws, events)
        return {"explosive": float(np.mean(draws["mean_branching"] >= 1))}
