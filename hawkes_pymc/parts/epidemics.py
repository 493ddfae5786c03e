"""An epidemic: counts that are reported in part, and susceptibles who run out and are born.

In bin t, `reporting[t]` of the infections are counted, and `count / reporting` infect others.
The pool of susceptibles starts at `susceptible * population` in the first bin, history included. It
loses each bin's infections and gains its `births`. New infections, imports among them, are scaled
by the pool's size over its first (Finkenstädt and Grenfell, 2000).
"""

from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d

from hawkes_pymc.arrays import Draw, Floats, Ints
from hawkes_pymc.data.counts import Counts
from hawkes_pymc.data.covariates import as_covariates, joined_covariates
from hawkes_pymc.errors import InputError
from hawkes_pymc.lazy import pt
from hawkes_pymc.parts.factors import Factor
from hawkes_pymc.parts.parameters import BY_TYPE, Parameter
from hawkes_pymc.parts.part import Feature
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.parts.scales import Scales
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


class Epidemic(Feature):
    """This holds the share that is reported, or its `factor` over time, and the susceptibles."""

    def __init__(
        self, factor: Factor | None, reporting: Any, population: Any, births: Any, susceptible: Any
    ) -> None:
        self.factor, self.arguments = factor, {}
        is_long = isinstance(births, list | tuple | np.ndarray) and np.ndim(births)
        if isinstance(births, pd.Series | pd.DataFrame | dict | str | PathLike) or (
            is_long and np.shape(births) != POPULATION.accept(population).shape  # type: ignore[union-attr]
        ):
            self.arguments["births"], births = as_covariates(births), None
            BIRTHS.accept(self.arguments["births"]["values"])
        #: The births over time, if they are no parameter.
        self.table = self.arguments.get("births")
        given = {SHARE: reporting, POPULATION: population, BIRTHS: births, SUSCEPTIBLE: susceptible}
        given = {parameter: x for parameter, x in given.items() if x is not None}
        if isinstance(share := SUSCEPTIBLE.accept(susceptible), np.ndarray) and (share > 1).any():
            raise InputError(f"susceptible is a share, and so at most 1, but is {susceptible!r}.")
        self.parameters = tuple(given)
        self.arguments |= {p.name: x for p, x in given.items()}
        self.is_reported, self.has_pool = bool(factor) or SHARE in given, POPULATION in given

    def resolved(self, data: Counts) -> Draw:
        if self.table is None:
            return {}
        if len(self.table["names"]) != len(names := data.type_names):
            raise InputError(f"births needs a column for each of the {len(names)} types.")
        return {} if "end" in self.table else {"births": joined_covariates(self.table, None, data)}

    def unknowns(self, fixed: Draw, counts: Counts) -> dict[str, Prior]:
        """Give the priors of what must be learnt too, if births sustain the disease.

        Most people are then immune, and in the long run all get it.
        """
        found: dict[str, Prior] = {}
        if "births" in self.arguments and "population" in fixed:
            found |= (
                {} if SUSCEPTIBLE in self.parameters else {"susceptible": Prior.of("Beta", 1, 1)}
            )
        born = self._births(fixed, counts, len(counts._record.table)).mean(axis=0)
        if born.all() and not self.is_reported:
            share = (sizes_of(counts._timeline).mean(axis=1) + 1e-9) / born
            found["reporting"] = Prior.of("LogNormal", np.log(share).squeeze(), 0.5)
        return found

    def balanced(self, process: Any, start: Draw, counts: Counts) -> Draw:
        """Add to a start, so that births balance the infections and the pool is far from empty."""
        sizes, start, fixed = sizes_of(counts._timeline).T, dict(start), process.fixed
        for name in {"reporting", "reporting_level"} & set(process.priors):
            start[name] = process.priors[name].admitted(np.nan)
        if self.factor and "reporting_coefficients" in process.priors and self.factor.part.is_log:
            logs, rows = np.log(sizes + 0.5), np.arange(len(sizes))
            design = design_on(self.factor.timed(start), counts, rows).reshape(len(rows), -1)
            fast = [x - uniform_filter1d(x, 7, axis=0) for x in (design, logs)]
            slopes = np.linalg.solve(
                fast[0].T @ fast[0] + np.eye(design.shape[1]), fast[0].T @ fast[1]
            )
            start["reporting_coefficients"] = slopes.T if slopes.shape[1] > 1 else slopes[:, 0]
        if not self.has_pool:
            return start
        infected = sizes / self._reporting(start | fixed, counts, len(sizes))
        start["births"] = infected.mean(axis=0).squeeze() + 1e-9
        lost = (infected - self._births(start | fixed, counts, len(sizes))).cumsum(axis=0)
        pool = (4 * np.abs(lost).max(axis=0) + 1).squeeze()
        people = fixed.get("population", pool)
        return start | {
            "population": pool / fixed.get("susceptible", 1.0),
            "susceptible": np.minimum(pool / people, 0.99),
        }

    def _reporting(self, draw: Draw, counts: Counts, bins: int) -> Floats:
        """Give the share that is reported in the first bins, by bin and type."""
        shares = factor_on(self.factor, draw, counts, np.arange(bins))
        return shares * draw.get("reporting", 1.0) * np.ones(len(counts.type_names))

    def _births(self, draw: Draw, counts: Counts, bins: int) -> Floats:
        """Give them for the first bins, by bin and type. A table's outer rows hold beyond it."""
        if (table := self.table) is None:
            return np.full((bins, len(counts.type_names)), draw.get("births", 0.0), np.float64)
        names, values = list(map(str, counts.type_names)), np.array(table["values"])
        if set(names) == set(table["names"]):
            values = values[:, [table["names"].index(name) for name in names]]
        return values[np.searchsorted(table["times"][1:], counts._edges(np.arange(bins) + 0.5))]

    def law(self, draw: Draw, counts: Counts, bins: int) -> Draw:
        """Give the fields that it adds to a `CountLaw` that ends with this many bins."""
        found: Draw = {"reporting": self._reporting(draw, counts, bins)} if self.is_reported else {}
        if self.has_pool:
            first = np.array(draw["population"] * draw.get("susceptible", 1.0), ndmin=1)
            found["pool"] = Pool(first, self._births(draw, counts, bins))
        return found

    def tables(self, data: Counts) -> Draw:
        return (
            {"births_by_bin": self._births({}, data, len(data._record.table))} if self.table else {}
        )

    def terms(self, values: Draw) -> tuple[Any, Any]:
        """Give the reported share and the pool's, by bin and type, or None where one is absent."""
        timeline, reporting = values["timeline"].T, values.get("reporting")
        sizes = pt.maximum(timeline, -1 - timeline)
        if self.factor:
            reporting = self.factor.of(values, values["reporting_design"], pt).T
        reporting = None if reporting is None else reporting * pt.ones_like(timeline)
        if not self.has_pool:
            return reporting, None
        births = values.get("births_by_bin", values.get("births", 0.0))
        pool = Pool(values["population"] * values.get("susceptible", 1.0), births)
        return reporting, pool.shares(sizes if reporting is None else sizes / reporting, pt)


def design_on(factor: Factor, counts: Counts, rows: Ints) -> Floats:
    """Give a factor's design at the centres of these bins."""
    times = counts._edges(rows + 0.5)
    factor.part.require_cover(times[0] - counts.width / 2, times[-1] + counts.width / 2, counts)
    return factor.design(times, times - counts._edges(0.5), counts.width)


def factor_on(factor: Factor | None, draw: Draw, counts: Counts, rows: Ints) -> Floats:
    """Give a factor by row, and by type or for all."""
    if factor is None:
        return np.ones((len(rows), 1))
    return factor.of(draw, design_on(factor.timed(draw), counts, rows), np).T.copy()


def few_imports(counts: Counts) -> Floats:
    """Give a hundredth of each type's count in its quieter bins."""
    sizes = sizes_of(counts._timeline)[:, counts._record.n_history :]
    return np.quantile(uniform_filter1d(sizes, 7), 0.2, axis=1) / 100 + 0.1


def local_branching(scales: Scales) -> Floats:
    """Give a matrix by which a case has one child of its own type, and few of any other."""
    m = len(scales.rates)
    # A type that is much larger must not seed a small one with a fixed share of its cases.
    others = np.minimum(scales.rates / scales.rates[:, None], 1) * 0.05 / max(m - 1, 1)
    return np.where(np.eye(m), 1.0, others).squeeze()
