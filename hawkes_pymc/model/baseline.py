"""What a model does with a baseline that varies in time."""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from hawkes_pymc.arrays import Draw, Floats, Ints
from hawkes_pymc.core.numerics import baselines as backgrounds
from hawkes_pymc.events.window import Spans
from hawkes_pymc.model.base import Model
from hawkes_pymc.model.traces import FAINT
from hawkes_pymc.parts.baselines import Baseline, Covariates, Piecewise, Seasonal
from hawkes_pymc.parts.parameters import Parameter, Setting
from hawkes_pymc.parts.part import Part, Role
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.parts.protocol import Graph

BASELINES = Role("baseline", "baseline", "baselines", (Piecewise, Seasonal, Covariates))
_LINKS = {
    "log": backgrounds.LOG,
    "relative": backgrounds.RELATIVE,
    "identity": backgrounds.IDENTITY,
}


class Backgrounded(Model):
    """`_baseline` is the part, or None if the baseline is a constant parameter."""

    _baseline: Baseline | None = None

    def _take_baseline(
        self, value: Any, constant: Parameter
    ) -> tuple[tuple[Parameter, ...], dict[str, Any]]:
        """The parameters that a constructor's `baseline` declares, and their arguments."""
        if not isinstance(value, Part) and not (isinstance(value, str) and value.isalpha()):
            return (constant,), {"baseline": value}
        part = self._baseline = self.part(BASELINES, value)
        self.methods = tuple(name for name in self.methods if name in ("nuts", "map", "mle"))
        self.curves = (*self.curves, "baseline")
        declared = tuple(
            replace(p, dims=constant.dims) for p in BASELINES.declared(part.parameters)
        )
        return declared, BASELINES.flattened(part)

    def resolved(self, events: Any) -> Self:
        return self._resolved_part(BASELINES, self._baseline, events)

    def with_covariates(self, table: Any, data: Any) -> Self:
        if not isinstance(self._baseline, Covariates):
            return super().with_covariates(table, data)
        return self._with_part(BASELINES, self._present(BASELINES).extended(table, data))

    def link(self, values: Draw, xp: Any) -> Draw:
        return {} if self._baseline is None else self._baseline.linked(values, xp)

    def baseline_priors(self, rates: Floats, data: Any) -> dict[str, Setting]:
        """The defaults, given each type's observed rate."""
        if self._baseline is None:
            return {"baseline": Prior.of("Gamma", 1.0, 1 / rates.squeeze())}
        return dict(self._baseline.default_priors(rates, data))

    def baseline_start(self, rates: Floats) -> Draw:
        """A flat baseline at these rates."""
        return (
            {"baseline": rates.squeeze()} if self._baseline is None else self._baseline.start(rates)
        )

    def constant_baseline(self, draw: Draw) -> Any:
        """As a core likelihood takes it. One that varies is added afterwards."""
        if self._baseline is None:
            return draw["baseline"]
        level = draw.get("baseline_level")
        return np.full(np.shape(draw["baseline_levels"][..., 0] if level is None else level), FAINT)

    def _design(self, data: Any, times: Floats, types: Ints, spans: Spans, stride: float) -> Draw:
        """The graph's input for the baseline at these times and types."""
        if self._baseline is None:
            return {}
        design, weights, rows = self._baseline.design(times, spans, stride)
        link, count = _LINKS[self._baseline.link_name], np.ones(len(data.type_names))
        return {
            "baseline_design": backgrounds.context(link, design, weights, types, rows),
            "each_type": count,
        }

    def graph(self, events: Any) -> Graph:
        graph = super().graph(events)
        # One compile then serves any number of terms.
        vectors = [p.name for p in self.parameters if p.axis]
        loose = [k for k in vectors if k in graph.variables and graph.variables[k].ndim == 1]
        return graph._replace(ragged=(*graph.ragged, *loose, "baseline_design"))

    def _background(self, values: Draw) -> Any:
        """In the open model: the baseline at the design's times. Minus its integral is added."""
        from hawkes_pymc.ops.noise import mapped

        assert self._baseline is not None
        level, coefficients = self._baseline.weights(values, values["each_type"].type.shape[0])
        return mapped("baseline", backgrounds, level, coefficients, values["baseline_design"])
