"""The likelihood, the past and the future of `hp.NonparametricHawkes`."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np

from hawkes_pymc.arrays import Draw
from hawkes_pymc.core.kernels import cosine as cosine_kernel
from hawkes_pymc.core.likelihoods import cosine
from hawkes_pymc.data.alignment import without_marks
from hawkes_pymc.data.events import Events
from hawkes_pymc.errors import InputError
from hawkes_pymc.limits import MAX_CELLS
from hawkes_pymc.parts.baselines import BASELINES
from hawkes_pymc.parts.excitation import Excitation
from hawkes_pymc.parts.lag_axis import LagAxis, usual_axis
from hawkes_pymc.parts.parameters import (
    BY_PAIR,
    Option,
    Parameter,
    whole_number,
    yes_or_no,
)
from hawkes_pymc.parts.scales import Scales
from hawkes_pymc.parts.shared import BASELINE, BRANCHING, RADIUS, radii
from hawkes_pymc.processes.continuous import EventProcess
from hawkes_pymc.processes.linear import LinearProcess
from hawkes_pymc.sweeps.cosine import COEFFICIENTS, CosineSweep

_COEFFICIENTS = Parameter(COEFFICIENTS, "of the cosines in the kernel's root", "real", dims=BY_PAIR)
_COEFFICIENTS = replace(_COEFFICIENTS, axis="term", shown=False)
_HEIGHT = Parameter("kernel_height", "the kernel at a few lags", "nonnegative", -1, BY_PAIR)
_HEIGHT = replace(_HEIGHT, axis="lag", is_watched=True)
_EDGE = Parameter("edge_share", "share of the children in the last tenth of the support")
_WATCHED_ANGLES = np.pi * np.array([0.03, 0.15, 0.4, 0.8])


class NonparametricIntensity(LinearProcess):
    """This is the process of `hp.NonparametricHawkes`, which documents its arguments."""

    name, title = "nonparametric", "NonparametricHawkes"
    equation = (
        r"\lambda_k(t) = \text{baseline}_k + \sum_{t_j < t} \tfrac12 f_{s_j k}(t - t_j)^2, "
        r"\quad f \sim \text{Gaussian process}"
    )
    methods = ("nuts", "gibbs", "em", "map", "laplace")
    parameters: tuple[Parameter, ...] = (BASELINE, _COEFFICIENTS)
    options = (
        Option("support", "the longest lag", str),
        Option("bend", "the lag from which the basis follows its logarithm, or 0", str),
        Option("n_basis", "the number of cosines", int),
        Option("smoothness", "how fast the cosines' variances fall"),
        Option("precision", "1 over the variance of the first cosines"),
        Option("metropolis", "no for the paper's approximate Gibbs sampler", yes_or_no),
    )
    roles = {BASELINES: None}  # noqa: RUF012
    cost = 20
    sweeps_parents = False

    def __init__(
        self,
        *,
        baseline: Any = None,
        support: Any = None,
        n_basis: int | None = None,
        bend: Any = None,
        smoothness: float | None = None,
        precision: float | None = None,
        kernel_coefficients: Any = None,
        metropolis: bool | None = None,
    ) -> None:
        if metropolis not in (None, True, False):
            raise InputError(f"metropolis must be True or False, not {metropolis!r}.")
        coefficients = _COEFFICIENTS.accept(kernel_coefficients)
        if n_basis is None and coefficients is not None:
            n_basis = coefficients.shape[-1] if coefficients.shape else None
        n_basis = None if n_basis is None else whole_number(n_basis, "n_basis", 1, 128)
        levels, arguments = self._take_baseline(baseline)
        terms = n_basis and tuple(range(n_basis))
        self.parameters = (*levels, replace(_COEFFICIENTS, labels=terms or None))
        if isinstance(coefficients, np.ndarray) and support is None:
            raise InputError("Fixed kernel_coefficients need the `support` that they lie on.")
        scales = {"smoothness": smoothness, "precision": precision}
        for name, value in scales.items():
            if value is not None:
                scales[name] = float(Parameter(name, "").accept(value))  # type: ignore[arg-type]
        super().__init__(
            **arguments, kernel_coefficients=coefficients, support=support, bend=bend,
            n_basis=n_basis, **scales, **({"metropolis": False} if metropolis is False else {}),
        )  # fmt: skip
        if self._is_resolved:
            lags = tuple(float(f"{lag:.3g}") for lag in self._axis.lags(_WATCHED_ANGLES))
            self.derived = (
                replace(BRANCHING, is_watched=True),
                RADIUS,
                replace(_HEIGHT, labels=lags),
                _EDGE,
            )

    @property
    def _is_resolved(self) -> bool:
        numbers = type(self.support) is type(self.bend) is float
        return (
            numbers
            and self.n_basis is not None
            and 0 < self.support < np.inf
            and 0 <= self.bend < np.inf
        )

    @property
    def _axis(self) -> LagAxis:
        return LagAxis(self.support, self.bend, self.n_basis)

    def prepare(self, events: Events, relabel: bool = True) -> Events:
        return without_marks(super().prepare(events, relabel), "the kernel has no use for them")

    def resolved(self, events: Events) -> Self:
        if self._is_resolved:
            return super().resolved(events)
        if self.support is not None:
            support, bend = events._duration(self.support, "support"), 0.0
        elif len(events):
            support, bend = usual_axis(events, not np.all(self.fixed.get("baseline", 1.0)))
        else:
            raise InputError("With no events to take it from, NonparametricHawkes needs `support`.")
        if self.bend is not None:
            bend = 0.0 if self.bend in (0, "0", "0.0") else events._duration(self.bend, "bend")
        count = self.n_basis or (32 if len(events.type_names) == 1 else 16)
        process = super().resolved(events)
        return process._rebuilt(support=float(support), bend=float(bend), n_basis=count)

    def starts(self, events: Events) -> list[Draw]:
        """Start from one flat kernel. Other starts would find the same kernel with other signs."""
        scales = Scales.of(events)
        coefficients = np.sqrt(scales.even_branching())[..., None] * np.eye(self.n_basis)[0]
        return [self._baseline.start(scales.rates / 2) | {COEFFICIENTS: coefficients}]

    def _require_room(self, events: Events) -> None:
        if 2 * len(events) * len(events.type_names) * self.n_basis > MAX_CELLS:
            raise InputError(
                "There are too many events x types x cosines to hold. Lower `n_basis`."
            )

    def tables(self, events: Events) -> Draw:
        self._require_room(events)
        timeline = cosine.with_design(np.array(self._axis, np.float64), events._timeline)
        return super().tables(events) | {"timeline": timeline}

    def constants(self) -> Draw:
        return super().constants() | {"lag_axis": np.array(self._axis[:2], np.float64)}

    def excitation(self, values: Draw, xp: Any) -> Excitation:
        columns = [values["lag_axis"], values[COEFFICIENTS]]
        return Excitation(self.n_types or 1, cosine_kernel.__name__, columns, 1.0)

    # Without its table of cosines, the trace is faster than the likelihood.
    log_density = EventProcess.log_density

    def sweep(self, events: Events) -> CosineSweep:
        self._require_room(events)
        return CosineSweep(
            self.problem(events), events, self._axis, "metropolis" not in self.choices
        )

    def em_height(self, events: Events) -> Callable[[Draw], float]:
        """Give the function that EM raises: the log-likelihood plus the coefficients' log prior.

        Without the prior, the kernel would be wild.
        """
        timeline, prior = self.tables(events)["timeline"], self.priors.get(COEFFICIENTS)
        mean, sd = (0.0, np.inf) if prior is None else prior.constants[:2]

        def height(draw: Draw) -> float:
            penalty = np.sum(((draw[COEFFICIENTS] - mean) / sd) ** 2) / 2
            flat = self.at(draw).core(draw["baseline"], timeline)[1]
            return float(cosine.value_and_gradient(flat, timeline)[0] - penalty)

        return height

    def em_step(self, events: Events) -> Callable[[Draw], Draw]:
        return partial(self.sweep(events).em_step, height=self.em_height(events))

    def derive(self, draws: Draw, events: Events) -> Draw:
        if COEFFICIENTS not in self.priors:
            return {}
        coefficients, axis = draws[COEFFICIENTS], self._axis
        branching = (coefficients**2).sum(axis=-1) / 2
        lags = np.array(self.derived[2].labels)
        found = {"branching": branching, "kernel_height": axis.heights(coefficients, lags)}
        edge = axis.basis(np.pi * (0.9 + (np.arange(100) + 0.5) / 1000))
        late = (coefficients @ (edge @ edge.T) * coefficients).sum(axis=-1) * np.pi / 2000
        pairs = tuple(range(2, branching.ndim))
        found["edge_share"] = late.sum(axis=pairs) / np.maximum(branching.sum(axis=pairs), 1e-300)
        return found | ({"spectral_radius": radii(branching)} if pairs else {})

    def probabilities(self, draws: Draw, events: Events) -> dict[str, float]:
        radius = draws.get("spectral_radius", draws.get("branching"))
        return {} if radius is None else {"explosive": float(np.mean(radius >= 1))}

    def cautions(self, draws: Draw, events: Events) -> list[str]:
        is_cut = self.support < events._window.length and "edge_share" in draws
        if not is_cut or np.quantile(draws["edge_share"], 0.1) < 0.025:
            return []
        return [
            f"The last tenth of the support holds {np.median(draws['edge_share']):.0%} of the "
            f"kernel, so it probably goes on beyond {events._clock.show_duration(self.support)}. "
            "Raise `support`."
        ]
