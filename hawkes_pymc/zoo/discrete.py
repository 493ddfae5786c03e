"""The discrete-time Hawkes process, for counts in bins."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Self

import numpy as np

from hawkes_pymc.analysis import surveillance
from hawkes_pymc.analysis.stationary import CountMoments, Moments
from hawkes_pymc.arrays import Draw, Floats, Ints
from hawkes_pymc.core.kernels import lag_weights
from hawkes_pymc.core.likelihoods import discrete
from hawkes_pymc.core.numerics import blocks
from hawkes_pymc.core.numerics.baselines import Cells
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.events.counts import Counts
from hawkes_pymc.events.grid import SLACK
from hawkes_pymc.events.window import Spans
from hawkes_pymc.model.counts import BY_BIN, FACTORS
from hawkes_pymc.model.epidemics import BIRTHS, POPULATION, SHARE, SUSCEPTIBLE
from hawkes_pymc.model.lazy import ops, pm, pt, python_ops
from hawkes_pymc.model.random_walk import WithRandomWalk
from hawkes_pymc.model.scales import Scales
from hawkes_pymc.model.stability import Branching
from hawkes_pymc.parts import factors
from hawkes_pymc.parts.baselines import BASELINES, Seasonal
from hawkes_pymc.parts.factors import REPORTING
from hawkes_pymc.parts.kernels import Gamma, Geometric, Histogram
from hawkes_pymc.parts.parameters import BY_TYPE, Option, Parameter, Setting, listed
from hawkes_pymc.parts.part import Role, names_part
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.parts.protocol import Curve, by_type
from hawkes_pymc.parts.shared import BASELINE, BRANCHING, radii
from hawkes_pymc.simulate.counts import CountLaw, sizes_of
from hawkes_pymc.steps.discrete import CountSweep

KERNELS = Role("kernel", "kernel", "kernels", (Geometric, Gamma, Histogram))
DISPERSION = Parameter("dispersion", "k in the variance mean + mean**2 / k", dims=BY_TYPE)
VOLATILITY = Parameter("volatility", "sd of each bin's step in log(branching)")
OWN_VOLATILITY = Parameter("own_volatility", "sd of each type's own step", "nonnegative")
REVERSION = Parameter("reversion", "rate at which the walk returns to 1", "nonnegative", -1)
WALK = "walk"
CHANGES = factors.CHANGES._replace(words=(WALK,))
_BASIC = Parameter("basic_branching", "branching if all were susceptible, which is R0")
_FAMILIES, _MOST_PHASES = ("poisson", "negative_binomial"), 200


def _changes(text: str) -> Any:
    return text if text.isalpha() else listed(text)


class DiscreteHawkes(Branching, WithRandomWalk):
    """Events are counted in bins, and each count raises the means of later bins (Laub et al.).

    The mean count of type `k` is ``baseline[k]``, plus ``branching[s, k] * weight(lag)`` for each
    event of type `s` in an earlier bin. In the paper's Eq 19, `baseline` is λ and `branching` is η.
    Rates are per bin.

    Each parameter of the model takes a number or an array, which fixes it, or a prior such as
    ``pm.Gamma.dist(2, 1)``. One that is left out gets a default prior that is scaled to the data.

    Parameters
    ----------
    baseline : float, array_like, prior or Baseline, optional
        The mean number of background events of each type in a bin. A part from `hp.baselines` makes
        it vary in time.
    branching : float, array_like or prior, optional
        The mean number of an event's direct children, by source and target.
    dispersion : float, array_like or prior, optional
        For negative binomial counts, the variance is ``mean + mean**2 / dispersion``.
    kernel : Kernel, optional
        The weight of each lag, as `Geometric`, `Gamma` or `Histogram` from `hp.kernels`. The
        default is `Geometric`.
    family : {"poisson", "negative_binomial"}, optional
        The law of a count, given its mean. By default it is negative binomial if there is a
        `dispersion` or any prior is left to default, so a fit learns how far the counts spread.
    branching_changes : array_like, "walk", "fading" or Baseline, optional
        The dates or times at which a phase begins, in which case `branching` has a last axis for
        the phases. With ``"walk"``, `branching` is the value in the first scored bin, and its
        logarithm takes a normal step into each later bin. A part from `hp.baselines`, such as a
        season, multiplies `branching`. By default, `branching` is constant. If it changes, or if
        there is a `population`, the default priors put it near 1, and the baseline near 0.
    volatility : float or prior, optional
        The standard deviation of each step of the walk.
    walk_start : float, optional
        The time of the walk's first bin. It is set from the data.
    own_volatility : float or prior, optional
        The standard deviation of a further step that each type takes by itself. By default it is
        learnt if there are several types and any prior is left to default, and is otherwise 0.
    reporting : float, array_like, prior or Baseline, optional
        The share of the events that is counted. With a part from `hp.baselines`, such as
        ``Seasonal("7d", 3)``, it follows the weekdays or holidays. It scales what is seen, and
        ``count / reporting`` events have children. By default it is 1, but if any prior is left to
        default, it is learnt if `births` are numbers, or if the ratio walks and weekdays differ.
    population : float, array_like or prior, optional
        The number of people of each type. Each event then uses up one who is susceptible, and the
        mean count is scaled by their number over that in the first bin, history included.
    births : float, array_like, pandas.Series, pandas.DataFrame or prior, optional
        The new susceptibles in each bin. A table that is indexed by time makes them vary. Each of
        its rows holds until the next, and the outer ones hold beyond it.
    susceptible : float, array_like or prior, optional
        The share of the population that is susceptible in the first bin. By default it is 1. It is
        learnt if there are `births`, `population` is a number and any prior is left to default.
    reversion : float or prior, optional
        The rate for each bin at which the logarithm of a walking ratio returns to 0, so that the
        ratio returns to 1. By default it is learnt if any prior is left to default, or else 0.

    References
    ----------
    - Cori, Ferguson, Fraser and Cauchemez (2013), *A new framework and software to estimate
      time-varying reproduction numbers during epidemics*, American Journal of Epidemiology.
    - Finkenstädt and Grenfell (2000), *Time series modelling of childhood diseases*, Journal of the
      Royal Statistical Society C.
    - Laub, Lee, Pollett and Taimre (2024), *Hawkes Models And Their Applications*, Eq 19.

    Examples
    --------
    >>> model = DiscreteHawkes(baseline=0.5, branching=0, kernel=Geometric(0.5))
    >>> round(model.loglik(Counts([2, 0, 1])), 6)
    -4.272589
    """

    name = "discrete"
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
    derived = (*Branching.derived, _BASIC)
    sweeps_parents = False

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
        if isinstance(changes, str) and changes == WALK:
            self.parameters += (VOLATILITY,)
            self.methods, self.cost, self.has_memory = ("nuts",), 300, True
            more |= {"volatility": volatility, "walk_start": walk_start}
            for parameter, value in {OWN_VOLATILITY: own_volatility, REVERSION: reversion}.items():
                if value is not None:
                    self.parameters, more[parameter.name] = (*self.parameters, parameter), value
        elif not (volatility is own_volatility is reversion is walk_start is None):
            raise InputError(
                "volatility, own_volatility, reversion and walk_start "
                'need branching_changes="walk".'
            )
        elif names_part(changes):
            declared, of_part = self._take_factor(CHANGES, changes, BY_TYPE)
            self.parameters, changes = self.parameters + declared, of_part.pop(CHANGES.keyword)
            more |= of_part
        elif changes is not None:
            changes = list(changes) if np.ndim(changes) else [changes]
            if not 0 < len(changes) < _MOST_PHASES:
                raise InputError(f"branching_changes must hold 1 to {_MOST_PHASES - 1} dates.")
            phased = replace(BRANCHING, axis="phase", labels=tuple(range(len(changes) + 1)))
            self.parameters = tuple(phased if p is BRANCHING else p for p in self.parameters)
        declared, of_epidemic = self._take_epidemic(reporting, population, births, susceptible)
        self.parameters, more = self.parameters + declared, more | of_epidemic
        self._varies = not (changes is population is None)
        if self._varies or declared:
            self.methods = tuple(name for name in self.methods if name != "gibbs")
        if self._varies:
            self.curves = (*self.curves, "branching")
        super().__init__(
            **arguments, **more, branching=branching, family=family, branching_changes=changes
        )

    @property
    def _dates(self) -> list[Any]:
        return self.branching_changes if isinstance(self.branching_changes, list) else []

    def suited(self, events: Counts) -> Counts:
        return events._with_history()

    def for_trace(self, names: Any) -> Self:
        model = super().for_trace(names)
        if self.family is None and "dispersion" not in names:
            model = model._replaced({}, family="poisson")
        is_reported = self._is_reported or "reporting_coefficients" in names
        return (
            model._rebuilt(reporting=1.0)
            if self._may_follow_weekdays and not is_reported
            else model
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
        model = super().resolved(events)._replaced({}, family=self.family or "poisson")
        return model._replaced({}, branching_changes=times) if times else model

    @property
    def _may_follow_weekdays(self) -> bool:
        """A ratio that walks would chase the weekdays of the reports, so a fit allows for them."""
        return self._walks and self.is_open and not self._is_reported

    def _change_rows(self, counts: Counts) -> Floats:
        """Give the row at which each phase begins: the first bin that is not before its date."""
        rows = (np.array(self._dates, float) - counts._record.first) / counts.width
        return np.maximum(np.ceil(rows - SLACK), 0)

    def _by_phase(self, matrix: Floats) -> Floats:
        return np.stack([matrix] * (len(self._dates) + 1), axis=-1) if self._dates else matrix

    def default_priors(self, events: Counts) -> dict[str, Setting]:
        scales = Scales.of_counts(events)
        (shape, rate), found = scales.branching_prior().constants, self.part_priors(scales, events)
        if self._varies:
            # The baseline and a ratio that changes can stand in for each other, so imports are few.
            found |= self._baseline.default_priors(self.few_imports(events), events)
            shape = np.where(np.eye(len(scales.rates)), 2.0, 1.0).squeeze()
            rate = (shape + 1) / 2 / self.local_branching(scales)
        return found | {
            "branching": Prior.of(
                "Gamma", *map(self._by_phase, (shape, rate)), **self.walk_form(events)
            ),
            "dispersion": Prior.of("LogNormal", np.log(10.0), 2.0),
            "volatility": self.step_prior(events),
        }

    def starts(self, events: Counts) -> list[Draw]:
        if self._walks:
            return [self.guess(events)[0]]
        scales = Scales.of_counts(events)
        rates, matrix = scales.rates / 2, scales.even_branching() / 2
        if self._varies:
            rates, matrix = self.few_imports(events), self.local_branching(scales)
        start = self._baseline.start(rates) | self.epidemic_starts(events)
        start |= {"dispersion": 10.0, "branching": self._by_phase(matrix)}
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

    def statistics(self, events: Counts) -> Draw:
        changes = {"change_rows": self._change_rows(events)} if self._dates else {}
        return super().statistics(events) | changes

    def _blocks(self, values: Draw) -> list[Any]:
        """Give the blocks of `likelihoods.discrete`, as tensors."""
        m, n = self.n_types or 1, values["timeline"].shape[1]

        def after_history(x: Any) -> Any:
            return pt.concatenate([pt.zeros((n - x.shape[0], x.shape[1])), x]).T

        branching, level = values["branching"], self.flat_baseline(values, 0.0)
        rates = after_history(values[BY_BIN]) if BY_BIN in values else None
        if self._baseline.varies:
            rates = self.baseline_terms(values, pt)[0].reshape((m, n))
        scales = self.walked(values, pt) if FACTORS in values else None
        if self._changes:
            own = self._changes.of(values, values["changes_design"], pt).T
            scales = own if scales is None else own * scales
        scales = None if scales is None else after_history(scales)
        reporting, left = self.epidemic_terms(values, pt)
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

    def is_rate(self, name: str) -> bool:
        is_tied = self._walks and name in (
            "baseline",
            "branching",
        )  # the walk's transform uses them
        return super().is_rate(name) and "dispersion" not in self.settings and not is_tied

    def law_on(self, draw: Draw, counts: Counts, rows: Ints) -> CountLaw:
        m, times = len(counts.type_names), self._centres(counts, rows)
        baseline = self._baseline.profile(draw, counts.width).rates(times)
        return CountLaw(
            self.flat_kernel(draw),
            np.array(baseline, order="C"),
            np.reshape(draw["branching"], (m, m, -1)).transpose(2, 0, 1).copy(),
            self._change_rows(counts).searchsorted(rows, "right"),
            self._factor(CHANGES.prefix, draw, counts, rows),
            np.array(draw["dispersion"], ndmin=1) if "dispersion" in draw else None,
            **self.epidemic_law(draw, counts, rows[-1] + 1),
        )

    def log_density(self, draw: Draw, events: Counts) -> float:
        if self._walks and self._given is None:
            return float(self._filter(draw, events, np.random.default_rng(0))[0].sum())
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
        if self._varies or "reporting" in self.settings or "reporting" in self._parts:
            raise NotSupported("There is no formula for the moments of an epidemic. Simulate.")
        weights = lag_weights.filtered(self.flat_kernel(draw), np.eye(1, 2**20))[0]
        weights = weights[: weights.cumsum().searchsorted(1 - 1e-10) + 1]
        branching, dispersion = np.atleast_2d(draw["branching"]), draw.get("dispersion", np.inf)
        return CountMoments(draw["baseline"], branching, weights, dispersion)

    def sweep(self, events: Counts) -> CountSweep:
        def kernel(state: Draw) -> Floats:
            return self.flat_kernel(state | self._kernel.linked(state, np))

        return CountSweep(self.problem(events), kernel)

    def curve(self, name: str, draws: Iterable[Draw], events: Counts) -> Curve:
        rng = np.random.default_rng(0)
        laws = (self.law(draw, events, rng) for draw in draws)
        times = events._edges(events._record.n_history + np.arange(len(events)))
        if name == "baseline":
            rates = np.array([law.baseline for law in laws])
            return by_type(name, -1, times, rates, events.type_names)
        sizes, names, paths = sizes_of(events._timeline), events.type_names, []
        is_own = bool(self._contrasts(events) or self._changes or "population" in self.settings)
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
        if not self._varies:
            return []
        centre = self.fixed | {name: np.median(x, axis=(0, 1)) for name, x in draws.items()}
        law = self.law_on(centre, events, events._record.n_history + np.arange(len(events)))
        found = surveillance.many_imports(law.causes(sizes_of(events._timeline))[0], events)
        return found + ([] if "reporting" in self._parts else surveillance.weekday_pattern(events))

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
        return {} if self._varies else super().derive(draws, events)

    def probabilities(self, draws: Draw, events: Counts) -> dict[str, float]:
        return {} if self._varies else super().probabilities(draws, events)
