"""`WithParts`: what a model does with its baseline and its kernel."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Self

import numpy as np

from hawkes_pymc.arrays import Draw, Floats, Ints
from hawkes_pymc.core.jit import around
from hawkes_pymc.core.likelihoods import varying
from hawkes_pymc.core.numerics import baselines
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.events.window import Spans, Window
from hawkes_pymc.model.base import Model, mapped
from hawkes_pymc.model.lazy import ops, pt
from hawkes_pymc.model.scales import Scales
from hawkes_pymc.parts.baselines import BASELINES, Baseline, Constant, Covariates
from hawkes_pymc.parts.excitation import Arranged, Excitation
from hawkes_pymc.parts.kernels import Exponential, Kernel
from hawkes_pymc.parts.parameters import Parameter, Setting
from hawkes_pymc.parts.part import Role, names_part
from hawkes_pymc.parts.profiles import Profile
from hawkes_pymc.parts.protocol import Curve, Graph, by_type
from hawkes_pymc.parts.shared import BASELINE, KERNEL_DIMS, kernel_dims
from hawkes_pymc.steps.immigrants import Immigrants
from hawkes_pymc.steps.sweep import Problem

#: A baseline that adds nothing, and keeps a trace's rates from turning into logarithms.
FAINT = 1e-200
#: The parameters that a part declares, and the constructor's arguments for them and its options.
Taken = tuple[tuple[Parameter, ...], Draw]


class WithParts(Model):
    """This base class lets a constructor take parts, by `_take_baseline` and `_take_kernel`.

    The parts' parameters then become the model's own, and so do their default priors and starts.
    """

    _baseline: Baseline = Constant()
    _kernel: Kernel = Kernel()
    #: Whether it has a sampler for a histogram whose bins are learnt.
    learns_bins = False

    def _take_baseline(self, value: Any, constant: Parameter = BASELINE) -> Taken:
        if not names_part(value):
            return (constant,), {"baseline": value}
        part = self._baseline = self.part(BASELINES, value)
        self.methods = tuple(name for name in self.methods if name not in ("em", "moments"))
        self.curves, self.simulators = (*self.curves, "baseline"), self.simulators[-1:]
        declared = BASELINES.declared(part.parameters)
        return tuple(replace(p, dims=constant.dims) for p in declared), BASELINES.flattened(part)

    @property
    def _kernel_role(self) -> Role:
        return next(role for role in self.roles if role.keyword == "kernel")

    def _take_kernel(self, value: Any, decay: Any = None, decay_by: str = "shared") -> Taken:
        """Adopt a kernel. With no `value` or default kind, it is exponential with this `decay`."""
        role, dims = self._kernel_role, kernel_dims(decay_by)
        if value is not None and decay is not None:
            raise InputError("Give `decay` or `kernel`, not both.")
        part = self._kernel = self.part(role, value) or Exponential(decay)
        if part.is_learnt and (dims or not self.learns_bins):
            raise NotSupported(
                "Here a Histogram needs its `edges`, such as `range(8)`. It learns them only in "
                "Hawkes and ETAS, as one kernel that all pairs of types share, with no pooling."
            )
        part.require_fit_for(self)
        is_short = type(part) is Exponential and "decay" in role.own
        arguments = {"decay": part.decay} if is_short else role.flattened(part)
        return tuple(replace(p, dims=dims) for p in role.declared(part.parameters)), arguments

    def _decay_by(self, value: Any, decay: Any, usual: str) -> str:
        """Give what `decay_by` means if it is left out: as `usual`, unless the values have axes."""
        part = self.part(self._kernel_role, value) or Exponential(decay)
        usual = "pair" if part.kind == "multiscale" else usual
        given = [(p, part.settings[p.name]) for p in part.parameters]
        rank = max(len(x.shape) - bool(p.axis) if x is not None else 0 for p, x in given)
        return list(KERNEL_DIMS)[min(rank, 2)] if rank > len(KERNEL_DIMS[usual]) else usual

    def resolved(self, events: Any) -> Self:
        model = self._resolved_part(BASELINES, self._baseline, events)
        if not (self._kernel.parameters or self._kernel.options):
            return model
        return model._resolved_part(self._kernel_role, self._kernel, events)

    def with_covariates(self, table: Any, data: Any) -> Self:
        if not isinstance(self._baseline, Covariates):
            return super().with_covariates(table, data)
        return self._with_part(BASELINES, self._present(BASELINES).extended(table, data))

    @property
    def sweeps_parents(self) -> bool:
        return super().sweeps_parents and not self._kernel.is_learnt

    def build(self, events: Any, *, augmented: bool = False) -> Any:
        """Build the whole PyMC model.

        A `Histogram` kernel whose bins are learnt raises `NotSupported`, because no `pm.Model` can
        hold a number of bins that varies.

        Parameters
        ----------
        events : Events or Counts
            The data. They become the observed variable `events`, and `marks` where those have a
            law.
        augmented : bool, default False
            Whether to add the latent `parents`, for `hp.steps.gibbs`.

        Returns
        -------
        pymc.Model
            The model with its priors and its likelihood. Unless it is augmented, its data, fixed
            parameters and priors' constants are `pm.Data`, and
            ``pm.set_data({"timeline": other.to_draw()})`` swaps the data.
        """
        if self._kernel.is_learnt:
            raise NotSupported(
                "The number of bins varies, which no `pm.Model` can hold. Use `fit`, or "
                "give `edges`."
            )
        return super().build(events, augmented=augmented)

    # Priors and starts.

    def part_priors(self, scales: Scales, data: Any) -> dict[str, Setting]:
        """Give the default priors of the baseline and the kernel."""
        found = self._baseline.default_priors(scales.rates, data)
        return {**found, **self._kernel.default_priors(scales.rate_prior())}

    def kernel_starts(self, scales: Scales, count: int = 5) -> list[Draw]:
        """Give kernels on several time scales. The one that suits the mean gap best is first."""
        free = [
            p for p in self._kernel.parameters if self._kernel_role.name(p.name) not in self.fixed
        ]
        lags = scales.ladder(count if free and self._kernel.has_time_scale else 1)
        lags = np.unique(np.minimum(lags, 30 * scales.typical)) if self._kernel.sums_pairs else lags
        order = np.abs(np.log(lags / scales.typical) + 1).argsort()
        return [self._kernel.start(lag) for lag in lags[order]]

    def log_priors(self, sampled: Draw) -> Draw:
        return {} if self._kernel.is_learnt else super().log_priors(sampled)

    def equations(self) -> list[str]:
        lines = super().equations()
        return lines if self._kernel.equation in ("", *lines) else [*lines, self._kernel.equation]

    def link(self, values: Draw, xp: Any) -> Draw:
        return self._baseline.linked(values, xp) | self._kernel.linked(values, xp)

    def constants(self) -> Draw:
        return super().constants() | self._kernel.constants()

    def graph(self, events: Any) -> Graph:
        graph = super().graph(events)
        # One compile then serves any number of terms.
        names = [
            getattr(self.settings[p.name], "on", None) or p.name for p in self.parameters if p.axis
        ]
        loose = [k for k in names if k in graph.variables and graph.variables[k].ndim == 1]
        ragged = (*graph.ragged, *loose, "baseline_cells", "kernel_edges", "kernel_decays")
        # The exception is a sum of exponentials, whose decays are sorted for one length.
        parts = type(self._baseline), type(self._kernel), self.choices.get("kernel_n")
        return graph._replace(ragged=ragged, parts=parts)

    # The kernel and the baseline at one value of the parameters.

    def kernel_excitation(self, values: Draw, branching: Any, xp: Any, **more: Any) -> Excitation:
        """Describe the kernel with this branching. `more` are other fields of `Excitation`."""
        kernel, weights = self._kernel, branching * self._kernel.scale(values, xp)
        return Excitation(self.n_types or 1, kernel.core, kernel.columns(values), weights, **more)

    def flat_baseline(self, values: Draw, least: float = FAINT) -> Any:
        """Give the baseline by type as the core takes it. One that varies is added later."""
        return np.full(self.n_types or 1, least) if self._baseline.varies else values["baseline"]

    def profile(self, draw: Draw, window: Window, events: Any) -> Profile:
        """Give the baseline over time, if it is known on this window."""
        self._baseline.require_cover(window.starts.min(), window.ends.max(), events)
        return self._baseline.profile(draw, 1.0)

    def curve(self, name: str, draws: Iterable[Draw], events: Any) -> Curve:
        """Give the baseline, on a grid that is fine enough for a cycle."""
        first, last = np.min(events.start), np.max(events.end)
        cycles = (last - first) / self.choices.get("baseline_period", np.inf)
        times = np.linspace(first, last, int(np.clip(48 * cycles, 500, 5000)), endpoint=False)
        rates = [self.profile(draw, events._window, events).rates(times) for draw in draws]
        return by_type("baseline", -1, times, np.array(rates), events.type_names)

    def mean_baseline(self, draws: Draw, events: Any) -> Floats:
        """Give the baseline's mean over the window, by chain, draw and any type."""
        if not self._baseline.varies:
            return draws["baseline"]
        cells, m = self._cells(events, events.times[:0], events.types[:0]), len(events.type_names)
        level, coefficients = self._baseline.weights(draws, 1)
        each = coefficients.reshape(*coefficients.shape[:2], -1)
        areas = np.array([[cells.at(x)[1] for x in chain] for chain in each])
        return level * (areas if m > 1 else areas[..., 0]) / events.duration

    # A baseline that varies, in the likelihood and in the sweeps.

    def stretches(self, events: Any) -> list[Spans]:
        """Split the window into the parts over which the baseline is integrated apart."""
        return [events._window.spans]

    def stretch_types(self, events: Any) -> Ints | None:
        """Give the one type that each of the `stretches` is for, if they are not for all."""
        return None

    def _cells(self, events: Any, times: Floats, types: Ints, spans: Any = None) -> baselines.Cells:
        self._baseline.require_cover(np.min(events.start), np.max(events.end), events)
        owners, m = self.stretch_types(events) if spans else None, len(events.type_names)
        return self._baseline.cells(times, types, spans or [events._window.spans], m, 1.0, owners)

    def baseline_cells(self, events: Any) -> baselines.Cells:
        """Give the points at which the likelihood reads the baseline, and the integrals."""
        return self._cells(events, events.times, events.types, self.stretches(events))

    def statistics(self, events: Any) -> Draw:
        if not self._baseline.varies:
            return {}
        return {"baseline_cells": self.baseline_cells(events).context()}

    def problem(self, events: Any) -> Problem:
        """Describe the model on these data as a sweep takes it."""
        cells = self.baseline_cells(events) if self._baseline.varies else None
        areas = np.full(len(events.type_names), getattr(events, "duration", 0))
        return Problem(self.settings, events._timeline, Immigrants(self.settings, areas, cells))

    def integral_scales(self, values: Draw, xp: Any) -> Any:
        """Give the factor on the baseline's integral over each of the `stretches`, if any."""
        return None

    def baseline_terms(self, values: Draw, xp: Any) -> tuple[Any, Any]:
        """Give a baseline that varies at its points, and its integrals."""
        level, coefficients = self._baseline.weights(values, self.n_types or 1)
        found, density = mapped(baselines, [level], coefficients, values["baseline_cells"], xp)
        scales = self.integral_scales(values, xp)
        first = -1 if scales is None else -scales.size
        # Where the baseline falls below 0, an infinite integral makes the likelihood 0.
        return found[:first], found[first:] * (1.0 if scales is None else scales) - density

    def with_baseline(self, arranged: Arranged, values: Draw) -> tuple[str, list[Any], Any]:
        """Give the `likelihood`, from a core one that lacks any baseline that varies."""
        if self._baseline.varies:
            return self.with_rates(arranged, values, *self.baseline_terms(values, pt))
        return *arranged, values["timeline"]

    def with_rates(
        self, arranged: Arranged, values: Draw, rates: Any, integrals: Any
    ) -> tuple[str, list[Any], Any]:
        """Give the `likelihood`, from a baseline at the scored events and its integrals."""
        own, rates = ops.vector(arranged[1]), [] if "nothing_scored" in values else rates
        return around(varying, arranged[0]), [own.size, own, rates, integrals], values["timeline"]

    def immigration(self, values: Draw, events: Any) -> Any:
        """Give the baseline at each scored event, as a tensor."""
        if self._baseline.varies:
            return self.baseline_terms(values, pt)[0]
        return (values["baseline"] * np.ones(len(events.type_names)))[events.types]
