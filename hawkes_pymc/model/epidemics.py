"""`WithEpidemic`: counts that are reported in part, and susceptibles who run out and are born.

In bin t, `reporting[t]` of the infections are counted, and `count / reporting` infect others.
The pool of susceptibles starts at `susceptible * population` in the first bin, history included. It
loses each bin's infections and gains its `births`. New infections, imports among them, are scaled
by the pool's size over its first (Finkenstädt and Grenfell, 2000).
"""

from os import PathLike
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d

from hawkes_pymc.arrays import Draw, Floats, Ints
from hawkes_pymc.errors import InputError
from hawkes_pymc.events.counts import Counts
from hawkes_pymc.events.covariates import as_covariates, joined_covariates
from hawkes_pymc.model.counts import CountModel
from hawkes_pymc.model.factors import WithFactors
from hawkes_pymc.model.parts import Taken
from hawkes_pymc.model.scales import Scales
from hawkes_pymc.parts.factors import REPORTING
from hawkes_pymc.parts.parameters import BY_TYPE, Parameter
from hawkes_pymc.parts.part import names_part
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.parts.protocol import Graph
from hawkes_pymc.simulate.counts import Pool, sizes_of

SHARE = Parameter("reporting", "share of the infections that are counted", dims=BY_TYPE)
POPULATION = Parameter("population", "number of people", dims=BY_TYPE)
BIRTHS = Parameter(
    "births",
    "new susceptibles in each bin, or a CSV of them",
    "nonnegative",
    -1,
    BY_TYPE,
    takes_text=True,
)
SUSCEPTIBLE = Parameter("susceptible", "share that is susceptible at first", dims=BY_TYPE)


class WithEpidemic(WithFactors, CountModel):
    """With no `reporting` and no `population`, it changes nothing."""

    def _take_epidemic(
        self, reporting: Any, population: Any, births: Any, susceptible: Any
    ) -> Taken:
        if population is None and not (births is susceptible is None):
            raise InputError("`births` and `susceptible` need a `population`.")
        declared: tuple[Parameter, ...] = ()
        arguments: Draw = {}
        if names_part(reporting):
            (declared, arguments), reporting = (
                self._take_factor(REPORTING, reporting, BY_TYPE),
                None,
            )
        is_long = isinstance(births, list | tuple | np.ndarray) and np.ndim(births)
        if isinstance(births, pd.Series | pd.DataFrame | dict | str | PathLike) or (
            is_long and np.shape(births) != POPULATION.accept(population).shape  # type: ignore[union-attr]
        ):
            arguments["births"], births = as_covariates(births), None
            BIRTHS.accept(arguments["births"]["values"])
        given = {SHARE: reporting, POPULATION: population, BIRTHS: births, SUSCEPTIBLE: susceptible}
        given = {parameter: x for parameter, x in given.items() if x is not None}
        if isinstance(share := SUSCEPTIBLE.accept(susceptible), np.ndarray) and (share > 1).any():
            raise InputError(f"susceptible is a share, and so at most 1, but is {susceptible!r}.")
        return (*declared, *given), arguments | {p.name: x for p, x in given.items()}

    @property
    def _is_reported(self) -> bool:
        return "reporting" in self.settings or "reporting" in self._parts

    def resolved(self, events: Counts) -> Self:
        model = super().resolved(events)
        if (table := self.choices.get("births")) is not None:
            if len(table["names"]) != len(names := events.type_names):
                raise InputError(f"births needs a column for each of the {len(names)} types.")
            model = model._replaced({}, births=joined_covariates(table, None, events))
        if not self.is_open or "births" not in self.settings | self.choices:
            return model
        # Where births sustain a disease, most people are immune, and in the long run all get it.
        more = {}
        if "population" in self.fixed and "susceptible" not in self.settings:
            more["susceptible"] = Prior.of("Beta", 1.0, 1.0)
        if "births" not in self.priors and not self._is_reported:
            born = model._births(self.fixed, events, len(events._record.table)).mean(axis=0)
            if born.all():
                share = (sizes_of(events._timeline).mean(axis=1) + 1e-9) / born
                more["reporting"] = Prior.of("LogNormal", np.log(share).squeeze(), 0.5)
        return model._rebuilt(**more) if more else model

    def few_imports(self, counts: Counts) -> Floats:
        """Give a hundredth of each type's count in its quieter bins."""
        sizes = sizes_of(counts._timeline)[:, counts._record.n_history :]
        return np.quantile(uniform_filter1d(sizes, 7), 0.2, axis=1) / 100 + 0.1

    def local_branching(self, scales: Scales) -> Floats:
        """Give a matrix by which a case has one child of its own type, and few of any other."""
        m = len(scales.rates)
        # A type that is much larger must not seed a small one with a fixed share of its cases.
        others = np.minimum(scales.rates / scales.rates[:, None], 1) * 0.05 / max(m - 1, 1)
        return np.where(np.eye(m), 1.0, others).squeeze()

    def epidemic_starts(self, counts: Counts) -> Draw:
        """Start where births balance the infections, and the pool is far from empty."""
        sizes, start = sizes_of(counts._timeline).T, self.factor_starts(counts)
        for name in {"reporting", "reporting_level"} & set(self.priors):
            start[name] = self.priors[name].admitted(np.nan)
        for p in (p for p in self.parameters if p.axis and p.name in start):
            start[p.name] = np.full(p.shape(sizes.shape[1]), start[p.name])
        if "reporting_coefficients" in self.priors and self._parts["reporting"].part.is_log:
            logs, rows = np.log(sizes + 0.5), np.arange(len(sizes))
            design = self._design("reporting", counts, rows).reshape(len(rows), -1)
            fast = [x - uniform_filter1d(x, 7, axis=0) for x in (design, logs)]
            slopes = np.linalg.solve(
                fast[0].T @ fast[0] + np.eye(design.shape[1]), fast[0].T @ fast[1]
            )
            start["reporting_coefficients"] = slopes.T if slopes.shape[1] > 1 else slopes[:, 0]
        if "population" not in self.settings:
            return start
        infected = sizes / self._reporting(start | self.fixed, counts, len(sizes))
        start["births"] = infected.mean(axis=0).squeeze() + 1e-9
        lost = (infected - self._births(start | self.fixed, counts, len(sizes))).cumsum(axis=0)
        pool = (4 * np.abs(lost).max(axis=0) + 1).squeeze()
        people = self.fixed.get("population", pool)
        return start | {
            "population": pool / self.fixed.get("susceptible", 1.0),
            "susceptible": np.minimum(pool / people, 0.99),
        }

    def _design(self, name: str, counts: Counts, rows: Ints) -> Floats:
        factor, times = self._parts[name], counts._edges(rows + 0.5)
        factor.part.require_cover(times[0] - counts.width / 2, times[-1] + counts.width / 2, counts)
        return factor.design(times, times - counts._edges(0.5), counts.width)

    def designs(self, data: Counts) -> Draw:
        rows, first = np.arange(len(data._record.table)), data._record.n_history
        return {k: self._design(k, data, rows[first * (k != "reporting") :]) for k in self._parts}

    def _factor(self, name: str, draw: Draw, counts: Counts, rows: Ints) -> Floats:
        """Give a factor by row, and by type or for all."""
        if name not in self._parts:
            return np.ones((len(rows), 1))
        return self._parts[name].of(draw, self._design(name, counts, rows), np).T.copy()

    def _reporting(self, draw: Draw, counts: Counts, bins: int) -> Floats:
        """Give the share that is reported in the first bins, by bin and type."""
        shares = self._factor("reporting", draw, counts, np.arange(bins))
        return shares * draw.get("reporting", 1.0) * np.ones(len(counts.type_names))

    def _births(self, draw: Draw, counts: Counts, bins: int) -> Floats:
        """Give them for the first bins, by bin and type. A table's outer rows hold beyond it."""
        if (table := self.choices.get("births")) is None:
            return np.full((bins, len(counts.type_names)), draw.get("births", 0.0), np.float64)
        names, values = list(map(str, counts.type_names)), np.array(table["values"])
        if set(names) == set(table["names"]):
            values = values[:, [table["names"].index(name) for name in names]]
        return values[np.searchsorted(table["times"][1:], counts._edges(np.arange(bins) + 0.5))]

    def epidemic_law(self, draw: Draw, counts: Counts, bins: int) -> Draw:
        """Give the fields that this class adds to a `CountLaw` that ends with this many bins."""
        found: Draw = {}
        if self._is_reported:
            found["reporting"] = self._reporting(draw, counts, bins)
        if "population" in self.settings:
            first = np.array(draw["population"] * draw.get("susceptible", 1.0), ndmin=1)
            found["pool"] = Pool(first, self._births(draw, counts, bins))
        return found

    def graph(self, events: Counts) -> Graph:
        graph = super().graph(events)
        if "births" not in self.choices:
            return graph
        more = {"births_by_bin": self._births({}, events, len(events._record.table)).ravel()}
        return graph._replace(constants=graph.constants | more, ragged=(*graph.ragged, *more))

    def epidemic_terms(self, values: Draw, xp: Any) -> tuple[Any, Any]:
        """Give the reported share and the pool's, by bin and type, or None where one is absent."""
        timeline, reporting = values["timeline"].T, values.get("reporting")
        sizes, ones = xp.maximum(timeline, -1 - timeline), xp.ones_like(timeline)
        if factor := self._parts.get("reporting"):
            reporting = factor.of(values, values["reporting_design"], xp).T
        reporting = None if reporting is None else reporting * ones
        if "population" not in values:
            return reporting, None
        births = values.get("births", 0.0)
        if "births_by_bin" in values:
            births = values["births_by_bin"].reshape(timeline.shape)
        pool = Pool(values["population"] * values.get("susceptible", 1.0), births)
        return reporting, pool.shares(sizes if reporting is None else sizes / reporting, xp)
