"""The likelihood, the past and the future of `hp.DiscreteHawkes`."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Self

import numpy as np

from hawkes_pymc.arrays import Draw, Floats, Ints
from hawkes_pymc.core.kernels import lag_weights
from hawkes_pymc.core.likelihoods import discrete
from hawkes_pymc.core.numerics import blocks
from hawkes_pymc.core.numerics.baselines import Cells
from hawkes_pymc.data import surveillance
from hawkes_pymc.data.counts import Counts
from hawkes_pymc.data.grid import SLACK
from hawkes_pymc.data.window import Spans
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.lazy import ops, pm, pt, python_ops
from hawkes_pymc.parts import factors
from hawkes_pymc.parts.baselines import BASELINES, Seasonal
from hawkes_pymc.parts.epidemics import (
    BIRTHS,
    POPULATION,
    SHARE,
    SUSCEPTIBLE,
    Epidemic,
    design_on,
    factor_on,
    few_imports,
    local_branching,
)
from hawkes_pymc.parts.factors import REPORTING, Factor
from hawkes_pymc.parts.kernels import Gamma, Geometric, Histogram
from hawkes_pymc.parts.parameters import BY_TYPE, Option, Parameter, listed
from hawkes_pymc.parts.part import Role, names_part
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.parts.protocol import Curve, Predictive, RandomPath, by_type
from hawkes_pymc.parts.scales import Scales
from hawkes_pymc.parts.shared import BASELINE, BRANCHING, RADIUS, radii
from hawkes_pymc.parts.walk import (
    BY_BIN,
    FACTORS,
    OWN_VOLATILITY,
    REVERSION,
    VOLATILITY,
    Walk,
    walked,
)
from hawkes_pymc.processes.counts import CountProcess
from hawkes_pymc.processes.stationary import CountMoments, Moments
from hawkes_pymc.simulate.counts import CountLaw, sizes_of
from hawkes_pymc.sweeps.discrete import CountSweep

KERNELS = Role("kernel", "kernel", "kernels", (Geometric, Gamma, Histogram))
DISPERSION = Parameter("dispersion", "k in the variance mean + mean**2 / k", dims=BY_TYPE)
WALK = "walk"
CHANGES = factors.CHANGES._replace(words=(WALK,))
_BASIC = Parameter("basic_branching", "branching if all were susceptible, which is R0")
_FAMILIES, _MOST_PHASES = ("poisson", "negative_binomial"), 200


def _changes(text: str) -> Any:
    return text if text.isalpha() else listed(text)


class DiscreteIntensity(CountProcess):
    """This is the process of `hp.DiscreteHawkes`, which documents its arguments."""

    name, title = "discrete", "DiscreteHawkes"
    equation = (
        r"\mathbb{E}\, y_{tk} = \text{baseline}_k + \sum_s \text{branching}_{sk} "
        r"\sum_{\tau \ge 1} \phi(\tau)\, y_{t - \tau, s}"
    )
    methods: tuple[str, ...] = ("nuts", "gibbs", "map", "mle", "laplace")
    parameters: tuple[Parameter, ...] = (
        *(BASELINE, BRANCHING, DISPERSION, VOLATILITY, OWN_VOLATILITY, REVERSION),
        *(SHARE, POPULATION, BIRTHS, SUSCEPTIBLE),
    )
    options = (
        Option("family", "poisson or negative_binomial", lambda text: text.replace("-", "_")),
        Option("branching_changes", "walk, a part, or dates as in 2020-03-09,2020-05-04", _changes),
    )
    roles = {BASELINES: None, KERNELS: Geometric, CHANGES: None, REPORTING: None}  # noqa: RUF012
    derived = (RADIUS, _BASIC)
    sweeps_parents = False
    _walk: Walk | None = None
    _epidemic: Epidemic | None = None
    #: The factors of the walk, if they are given as known.
    _given: Floats | None = None

    def __init__(
        self,
        *,
        baseline: Any = None,
        branching: Any = None,
        dispersion: Any = None,
        kernel: Any = None,
        family: str | None = None,
        branching_changes: Any = None,
        volatility: Any = None,
        walk_start: float | None = None,
        own_volatility: Any = None,
        reporting: Any = None,
        population: Any = None,
        births: Any = None,
        susceptible: Any = None,
        reversion: Any = None,
    ) -> None:
        family = "negative_binomial" if family is None and dispersion is not None else family
        if family not in (*_FAMILIES, None):
            raise InputError(f'family must be "poisson" or "negative_binomial", not {family!r}.')
        levels, arguments = self._take_baseline(baseline)
        lags, more = self._take_kernel(kernel)
        self.parameters, changes = (*levels, BRANCHING, *lags), branching_changes
        if family == "negative_binomial":
            self.parameters, more["dispersion"] = (*self.parameters, DISPERSION), dispersion
        elif dispersion is not None:
            raise InputError('dispersion needs family="negative_binomial".')
        factor = None
        if isinstance(changes, str) and changes == WALK:
            self._walk = Walk(volatility, own_volatility, reversion, walk_start)
            self.methods, self.cost, self.has_memory = ("nuts",), 300, True
        elif not (volatility is own_volatility is reversion is walk_start is None):
            raise InputError(
                "volatility, own_volatility, reversion and walk_start "
                'need branching_changes="walk".'
            )
        elif names_part(changes):
            factor = Factor(CHANGES, self.part(CHANGES, changes), BY_TYPE)
        elif changes is not None:
            changes = list(changes) if np.ndim(changes) else [changes]
            if not 0 < len(changes) < _MOST_PHASES:
                raise InputError(f"branching_changes must hold 1 to {_MOST_PHASES - 1} dates.")
            phased = replace(BRANCHING, axis="phase", labels=tuple(range(len(changes) + 1)))
            self.parameters = tuple(phased if p is BRANCHING else p for p in self.parameters)
        if population is None and not (births is susceptible is None):
            raise InputError("`births` and `susceptible` need a `population`.")
        share = None
        if names_part(reporting):
            share, reporting = Factor(REPORTING, self.part(REPORTING, reporting), BY_TYPE), None
        if not (share is reporting is population is None):
            self._epidemic = Epidemic(share, reporting, population, births, susceptible)
        more |= {"branching_changes": changes}
        more |= self._hold(self._walk, factor, share, self._epidemic)
        #: Whether the branching ratio changes over time.
        self.varies = not (changes is population is None)
        if self.varies or self._epidemic:
            self.methods = tuple(name for name in self.methods if name != "gibbs")
        if self.varies:
            self.curves = (*self.curves, "branching")
        super().__init__(**arguments, **more, branching=branching, family=family)

    def _factor(self, role: Role) -> Factor | None:
        return next((x for x in self.factors if x.role.prefix == role.prefix), None)

    @property
    def _is_reported(self) -> bool:
        return self._epidemic is not None and self._epidemic.is_reported

    @property
    def _dates(self) -> list[Any]:
        return self.branching_changes if isinstance(self.branching_changes, list) else []

    def suited(self, events: Counts) -> Counts:
        return events._with_history()

    def for_trace(self, names: Any) -> Self:
        absent = {"reversion", "own_volatility"} - set(names) - set(self.fixed)
        process = self._rebuilt(**dict.fromkeys(absent, 0.0)) if self._walk else self
        if self.family is None and "dispersion" not in names:
            process = process._replaced({}, family="poisson")
        is_reported = self._is_reported or "reporting_coefficients" in names
        return (
            process._rebuilt(reporting=1.0)
            if self._may_follow_weekdays and not is_reported
            else process
        )

    def resolved(self, events: Counts) -> Self:
        if self.family is None and self.is_open:
            return self._rebuilt(family="negative_binomial").resolved(events)
        if self._may_follow_weekdays and surveillance.weekday_pattern(events):
            week = Seasonal("7d" if events.unit else 7, 3)
            return self._with_part(REPORTING, week).resolved(events)
        times = [events._instant(date, "branching_changes") for date in self._dates]
        if (np.diff(times) <= 0).any():
            raise InputError(f"branching_changes must rise, but are {self._dates}.")
        if self._walk and "branching" in self.fixed and not self.fixed["branching"].any():
            raise InputError("A branching of 0 cannot walk. Leave `branching_changes` out.")
        process, more = super().resolved(events), dict[str, Prior]()
        if self.is_open:
            more |= process._epidemic.unknowns(self.fixed, events) if process._epidemic else {}
            more |= self._walk.unknowns(events) if self._walk else {}
        process = process._rebuilt(**more) if more else process
        process = process._replaced({}, family=self.family or "poisson")
        process._given = self._given
        return process._replaced({}, branching_changes=times) if times else process

    def given_latent(self, events: Counts, latent: Any) -> tuple[Self, Counts]:
        if not self._walk:
            return super().given_latent(events, latent)
        factors = np.array(np.nan if latent is None else latent, np.float64)
        if (
            factors.shape not in ((len(events),), events._scored.shape)
            or not (np.isfinite(factors) & (factors >= 0)).all()
        ):
            raise InputError(
                f"Pass `latent=`: the factor on `branching` in each of the {len(events):,} scored "
                f"bins. Simulated counts have it as `parameters[{FACTORS!r}]`."
            )
        process = self._replaced({})
        process._given = factors
        return process, events

    @property
    def _may_follow_weekdays(self) -> bool:
        """A ratio that walks would chase the weekdays of the reports, so a fit allows for them."""
        return bool(self._walk) and self.is_open and not self._is_reported

    def _change_rows(self, counts: Counts) -> Floats:
        """Give the row at which each phase begins: the first bin that is not before its date."""
        rows = (np.array(self._dates, float) - counts._record.first) / counts.width
        return np.maximum(np.ceil(rows - SLACK), 0)

    def by_phase(self, matrix: Floats) -> Floats:
        """Repeat a matrix for each of any phases."""
        return np.stack([matrix] * (len(self._dates) + 1), axis=-1) if self._dates else matrix

    def epidemic_start(self, counts: Counts) -> Draw:
        """Give a start for the factors over time, and for the parameters of any epidemic."""
        start, m = self.feature_starts(counts), len(counts.type_names)
        for p in (p for p in self.parameters if p.axis and p.name in start):
            start[p.name] = np.full(p.shape(m), start[p.name])
        return self._epidemic.balanced(self, start, counts) if self._epidemic else start

    def epidemic_law(self, draw: Draw, counts: Counts, bins: int) -> Draw:
        """Give the fields that any epidemic adds to a `CountLaw` that ends with this many bins."""
        return self._epidemic.law(draw, counts, bins) if self._epidemic else {}

    def starts(self, events: Counts) -> list[Draw]:
        if self._walk:
            return [self._walk.guess(self, events)[0]]
        scales = Scales.of_counts(events)
        rates, matrix = scales.rates / 2, scales.even_branching() / 2
        if self.varies:
            rates, matrix = few_imports(events), local_branching(scales)
        start = self._baseline.start(rates) | self.epidemic_start(events)
        start |= {"dispersion": 10.0, "branching": self.by_phase(matrix)}
        return [start | self._kernel.start(lag) for lag in (scales.typical, 1.0, scales.long / 4)]

    def _centres(self, counts: Counts, rows: Ints) -> Floats:
        """Give the centres of these bins, which is where a baseline that varies is read."""
        first, last = counts._edges([rows[0], rows[-1] + 1])
        self._baseline.require_cover(first, last, counts)
        return counts._edges(rows + 0.5)

    def baseline_cells(self, events: Counts) -> Cells:
        m, n = events._timeline.shape
        times = self._centres(events, np.maximum(np.arange(n), events._record.n_history))
        nowhere = [Spans(np.zeros(1, np.int64), times[:1], times[:1])]  # the Op sums over the bins
        types = np.arange(m).repeat(n)
        return self._baseline.cells(np.tile(times, m), types, nowhere, m, events.width)

    def tables(self, events: Counts) -> Draw:
        found, rows = super().tables(events), np.arange(len(events._record.table))
        for factor in self.factors:  # what is reported matters in the history too
            first = events._record.n_history * (factor.role != REPORTING)
            found[factor.role.name("design")] = design_on(factor, events, rows[first:])
        if self._walk:
            found["walk_rough"] = self._walk.guess(self, events)[1].ravel()
        return found | ({"change_rows": self._change_rows(events)} if self._dates else {})

    def latent_size(self, events: Counts) -> int:
        return len(events) * (1 + self._walk.contrasts(events)) if self._walk else 0

    def paths(self, values: Draw, events: Counts) -> dict[str, RandomPath]:
        return self._walk.paths(values, events, self._factor(REPORTING)) if self._walk else {}

    def children_within(self, values: Draw, lags: Floats, events: Counts) -> Any:
        return values["branching"].mean(axis=-1) if self._dates else values["branching"]

    def _blocks(self, values: Draw) -> list[Any]:
        """Give the blocks of `likelihoods.discrete`, as tensors."""
        m, n = self.n_types or 1, values["timeline"].shape[1]

        def after_history(x: Any) -> Any:
            return pt.concatenate([pt.zeros((n - x.shape[0], x.shape[1])), x]).T

        branching, level = values["branching"], self.flat_baseline(values, 0.0)
        rates = after_history(values[BY_BIN]) if BY_BIN in values else None
        if self._baseline.varies:
            rates = self.baseline_terms(values, pt)[0].reshape((m, n))
        scales = walked(values, self.n_types or 1, pt) if FACTORS in values else None
        if factor := self._factor(CHANGES):
            own = factor.of(values, values["changes_design"], pt).T
            scales = own if scales is None else own * scales
        scales = None if scales is None else after_history(scales)
        reporting, left = self._epidemic.terms(values) if self._epidemic else (None, None)
        if left is not None:
            rates = left.T * ((level * np.ones(m))[:, None] + (0 if rates is None else rates))
            level, scales = np.zeros(m), left.T if scales is None else left.T * scales
        return [
            [self._kernel.code, *self._kernel.columns(values)],
            level,
            branching.dimshuffle(2, 0, 1) if branching.ndim == 3 else branching,
            values.get("dispersion", []),
            values.get("change_rows", []),
            *([] if x is None else x for x in (rates, scales)),
            [] if reporting is None else reporting.T,
        ]

    def likelihood(self, values: Draw) -> tuple[str, list[Any], Any]:
        return discrete.__name__, [ops.joined(self._blocks(values))], values["timeline"]

    def parents_density(self, values: Draw, events: Counts, parents: Any) -> Any:
        """Give the log chance of the counts' split among their causes, which is multinomial."""
        (m, n), first, sizes = (
            events._timeline.shape,
            events._record.n_history,
            sizes_of(events._timeline),
        )
        kernel, level, matrices, _, _, rates, scales, reporting = self._blocks(values)
        pulse = np.eye(1, n)
        weights = python_ops.Smooth(lambda x: lag_weights.filtered(np.array(x), pulse)[0], (n,))
        infected = ops.as_float64(sizes if isinstance(reporting, list) else sizes / reporting)
        past = pt.signal.convolve1d(infected, weights(ops.vector(kernel)))[:, first:n]
        phases = self._change_rows(events).searchsorted(np.arange(first, n), "right")
        children = past.T[:, None] * matrices.reshape((-1, m, m))[phases].swapaxes(1, 2)
        if not isinstance(scales, list):
            children *= scales.T[first:][:, np.arange(m) % scales.shape[0], None]
        rates = level * pt.ones((n - first, m)) + (
            0 if isinstance(rates, list) else rates.T[first:]
        )
        means = pt.concatenate([children, rates[..., None]], axis=2) + 1e-300
        counts, chances = np.nan_to_num(events._scored), means / means.sum(axis=2, keepdims=True)
        return pm.logp(pm.Multinomial.dist(counts.astype(np.int64), chances), parents).sum()

    def law_on(self, draw: Draw, counts: Counts, rows: Ints) -> CountLaw:
        m, times = len(counts.type_names), self._centres(counts, rows)
        baseline = self._baseline.timed(draw).profile(draw, counts.width).rates(times)
        return CountLaw(
            self.flat_kernel(draw),
            np.array(baseline, order="C"),
            np.reshape(draw["branching"], (m, m, -1)).transpose(2, 0, 1).copy(),
            self._change_rows(counts).searchsorted(rows, "right"),
            factor_on(self._factor(CHANGES), draw, counts, rows),
            np.array(draw["dispersion"], ndmin=1) if "dispersion" in draw else None,
            **self.epidemic_law(draw, counts, rows[-1] + 1),
        )

    def with_latent(self, draw: Draw, counts: Counts, rng: np.random.Generator) -> Draw:
        if FACTORS in draw or not self._walk:
            return draw
        return draw | {FACTORS: self._walk.drawn(draw, counts, rng)}

    def law(self, draw: Draw, counts: Counts, rng: np.random.Generator) -> CountLaw:
        if FACTORS in draw:
            draw = draw | {FACTORS: walked(draw, self.n_types or 1, np)}
        elif self._given is not None:
            draw = draw | {FACTORS: self._given}
        elif self._walk:
            draw = draw | {FACTORS: self._walk.filtered(self, draw, counts, rng)[2]}
        return super().law(draw, counts, rng)

    def later_law(
        self, draw: Draw, counts: Counts, bins: int, rng: np.random.Generator
    ) -> CountLaw:
        law = super().later_law(draw, counts, bins, rng)
        if not self._walk:
            return law
        last = self.law(draw, counts, rng).factors[-1]
        return law._replace(factors=self._walk.onward(draw, counts, last, bins, rng))

    def means_ahead(self, draw: Draw, counts: Counts, rng: np.random.Generator) -> Floats:
        if FACTORS in draw or not self._walk:
            return super().means_ahead(draw, counts, rng)
        _, ahead, _, baseline, excited = self._walk.filtered(self, draw, counts, rng)
        factors = ahead[np.arange(len(ahead)), rng.integers(ahead.shape[1], size=len(ahead))]
        return baseline + excited * factors

    def predictive(self, draw: Draw, events: Counts, rng: np.random.Generator) -> Predictive:
        if FACTORS in draw or not self._walk:
            return super().predictive(draw, events, rng)
        return self._walk.predictive(self, draw, events, rng)

    def log_density(self, draw: Draw, events: Counts) -> float:
        if self._walk and self._given is None:
            return float(self._walk.filtered(self, draw, events, np.random.default_rng(0))[0].sum())
        law, first = self.law(draw, events, np.random.default_rng(0)), events._record.n_history
        left = law.left(sizes_of(events._timeline))
        parts: list[Any] = [
            law.kernel,
            np.zeros(len(events.type_names)),
            law.matrices,
            [] if law.dispersion is None else law.dispersion,
            self._change_rows(events),
            *(np.pad((x * left).T, [(0, 0), (first, 0)]) for x in (law.baseline, law.factors)),
            [] if law.reporting is None else law.reporting.T,
        ]
        return float(discrete.value_and_gradient(blocks.joined(parts), events._timeline)[0])

    def kernel_at(self, draw: Draw, lags: Floats, m: int) -> Floats:
        if self._dates:
            raise NotSupported("With phases, see `fit.branching()` and the kernel's parameters.")
        if (lags % 1).any() or lags.max() > 1e6:
            raise InputError("For counts, lags are whole numbers of bins, up to a million.")
        pulse = np.eye(1, int(lags.max()) + 1)
        weights = lag_weights.filtered(self.flat_kernel(draw), pulse)[0, lags.astype(np.int64)]
        return weights[:, None, None] * np.reshape(draw["branching"], (m, m))

    def stationary(self, draw: Draw) -> Moments:
        if self.varies or self._epidemic:
            raise NotSupported("There is no formula for the moments of an epidemic. Simulate.")
        weights = lag_weights.filtered(self.flat_kernel(draw), np.eye(1, 2**20))[0]
        weights = weights[: weights.cumsum().searchsorted(1 - 1e-10) + 1]
        branching, dispersion = np.atleast_2d(draw["branching"]), draw.get("dispersion", np.inf)
        return CountMoments(draw["baseline"], branching, weights, dispersion)

    def sweep(self, events: Counts) -> CountSweep:
        def kernel(state: Draw) -> Floats:
            return self.flat_kernel(state | self._kernel.deterministics(state, np))

        return CountSweep(self.problem(events), kernel)

    def curve(self, name: str, draws: Iterable[Draw], events: Counts) -> Curve:
        rng = np.random.default_rng(0)
        laws = (self.law(draw, events, rng) for draw in draws)
        times = events._edges(events._record.n_history + np.arange(len(events)))
        if name == "baseline":
            rates = np.array([law.baseline for law in laws])
            return by_type(name, -1, times, rates, events.type_names)
        sizes, names, paths = sizes_of(events._timeline), events.type_names, []
        is_own: Any = self._walk and self._walk.contrasts(events)
        is_own = is_own or self._factor(CHANGES) or "population" in self.settings
        for law in laws:
            scales = law.factors * law.left(sizes)
            if is_own:  # the children that one event of each type would have then
                paths.append((law.matrices[law.phases] * scales[:, None]).sum(axis=2))
            else:
                paths.append(radii(law.matrices)[law.phases, None] * scales[:, :1])
        label = name if is_own or len(names) == 1 else "spectral radius"
        found = by_type(label, 0, times, np.array(paths), names if is_own else names[:1])
        return found._replace(threshold=1.0)

    def cautions(self, draws: Draw, events: Counts) -> list[str]:
        if not self.varies:
            return []
        centre = self.fixed | {name: np.median(x, axis=(0, 1)) for name, x in draws.items()}
        law = self.law_on(centre, events, events._record.n_history + np.arange(len(events)))
        found = surveillance.many_imports(law.causes(sizes_of(events._timeline))[0], events)
        return found + ([] if self._factor(REPORTING) else surveillance.weekday_pattern(events))

    @property
    def spectral_radius(self) -> Any:
        """This is the spectral radius of a fixed `branching`, by phase if there are several."""
        branching, m = self._shaped(self.n_types or 1).settings["branching"], self.n_types or 1
        if not self._dates or not isinstance(branching, np.ndarray):
            return super().spectral_radius
        return radii(branching.reshape(m, m, -1).transpose(2, 0, 1))

    def derive(self, draws: Draw, events: Counts) -> Draw:
        if "susceptible" in self.settings and not self._dates:
            share = (
                draws["susceptible"]
                if len(events.type_names) == 1
                else draws["susceptible"][..., None, :]
            )
            return {_BASIC.name: radii(draws["branching"] / share, events)}
        return {} if self.varies else super().derive(draws, events)

    def probabilities(self, draws: Draw, events: Counts) -> dict[str, float]:
        return {} if self.varies else super().probabilities(draws, events)
