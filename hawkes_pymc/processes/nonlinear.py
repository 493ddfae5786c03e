"""The likelihood, the past and the future of `hp.NonlinearHawkes`."""

from dataclasses import replace
from typing import Any, NoReturn

import numpy as np

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.core.jit import around, module_named
from hawkes_pymc.core.kernels.defaults import for_kernel
from hawkes_pymc.core.likelihoods import general, glm, nonlinear, nonlinear_general
from hawkes_pymc.core.likelihoods.interface import TOTAL
from hawkes_pymc.core.numerics import baseline_floor, baselines, blocks
from hawkes_pymc.data.alignment import without_marks
from hawkes_pymc.data.events import Events
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.lazy import ops, pt
from hawkes_pymc.limits import MAX_CELLS
from hawkes_pymc.parts.baselines import BASELINES
from hawkes_pymc.parts.excitation import Arranged, Excitation, Join
from hawkes_pymc.parts.kernels import KERNELS, Exponential, MultiScale
from hawkes_pymc.parts.parameters import BY_PAIR, Option, Parameter
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.parts.profiles import Flat
from hawkes_pymc.parts.protocol import Path, Simulation, StandIn, mapped
from hawkes_pymc.parts.scales import Scales
from hawkes_pymc.parts.shared import BASELINE, DECAY, DECAY_BY, radii
from hawkes_pymc.processes.continuous import EventProcess
from hawkes_pymc.processes.traces import Tracer
from hawkes_pymc.simulate.embedding import simulate_embedded
from hawkes_pymc.simulate.glm import simulate_glm
from hawkes_pymc.simulate.nonlinear import simulate_nonlinear
from hawkes_pymc.timeline import MARK, PROBE, ROLE, TIME

_BASELINE = replace(BASELINE, about="the drive with no past events", support="real")
_WEIGHT = Parameter("weight", "area of the kernel; negative inhibits", "real", 0, BY_PAIR)
#: The filters' weights over their prior sds, which differ by orders of magnitude.
SCORES = "kernel_scores"
_GAIN = Parameter(
    "log_gain",
    "mean of the filter over one mean wait of the target",
    "real",
    0,
    BY_PAIR,
    is_watched=True,
)


class NonlinearIntensity(EventProcess):
    """This is the process of `hp.NonlinearHawkes`, which documents its arguments."""

    name, title = "nonlinear", "NonlinearHawkes"
    equation = (
        r"\lambda_k(t) = \text{link}\Big(\text{baseline}_k + \sum_{t_j < t} "
        r"\text{weight}_{s_j k}\, \phi(t - t_j)\Big)"
    )
    parameters: tuple[Parameter, ...] = (_BASELINE, _WEIGHT, DECAY)
    options = (
        Option("link", "relu, softplus or exp", str),
        Option("softness", "the rate over which softplus bends (default: 1)"),
        DECAY_BY,
    )
    derived = (Parameter("spectral_radius", "of the positive weights; below 1 is surely stable"),)
    simulators = ("thinning",)
    has_parents = False
    cost = 10
    roles = {BASELINES: None, KERNELS: None}  # noqa: RUF012
    _why_silent = 'its drive is not positive. Weaken the inhibition, or use link="softplus".'

    def __init__(
        self,
        *,
        baseline: Any = None,
        weight: Any = None,
        decay: Any = None,
        link: str = "relu",
        softness: float | None = None,
        decay_by: str | None = None,
        kernel: Any = None,
    ) -> None:
        if link not in ("relu", "softplus", "exp"):
            raise InputError(f'link must be "relu", "softplus" or "exp", not {link!r}.')
        if link != "softplus" and softness is not None:
            raise InputError('softness needs link="softplus".')
        if link == "softplus":
            given = Parameter("softness", "").accept(1.0 if softness is None else softness)
            if not isinstance(given, np.ndarray) or given.ndim:
                raise InputError("softness must be one positive number.")
            softness = float(given)
        is_exponential = isinstance(self.part(KERNELS, kernel), Exponential | None)
        if decay_by is None:
            decay_by = self._decay_by(kernel, decay, "target" if is_exponential else "shared")
        levels, arguments = self._take_baseline(baseline, _BASELINE)
        lags, more = self._take_kernel(kernel, decay, decay_by)
        self.parameters, self.is_exp = (*levels, _WEIGHT, *lags), link == "exp"
        if self.is_exp and self._kernel.core != Exponential.core:
            raise NotSupported('link="exp" needs a kernel of exponentials, such as `MultiScale()`.')
        self.has_filters = isinstance(self._kernel, MultiScale)
        if self.has_filters and weight is None and self._kernel.weights is None:
            weight = 1.0  # the filters' own weights have signs and sizes
        if self.has_filters and self.is_exp:
            self.derived = (_GAIN,)
        # One exponential and a constant baseline have a loop of their own, which is exact.
        self._is_fused = is_exponential and not (self._baseline.varies or self.is_exp)
        self.cost = 10 if self._is_fused else 500
        options = {"link": link, "softness": softness, "decay_by": decay_by}
        super().__init__(**arguments, **more, weight=weight, **options)

    def prepare(self, events: Events, relabel: bool = True) -> Events:
        return without_marks(super().prepare(events, relabel), "this model has none")

    def drives(self, rates: Floats) -> Floats:
        """Give the drives that the link turns into these rates."""
        s = self.softness
        if self.is_exp:
            return np.log(rates).squeeze()
        return (rates + s * np.log(-np.expm1(-rates / s)) if s else rates).squeeze()

    def starts(self, events: Events) -> list[Draw]:
        scales = Scales.of(events)
        start = self._baseline.start(scales.rates) | {"baseline": self.drives(scales.rates)}
        none = (
            {"weight": 0.0, "kernel_weights": 0.0, SCORES: 0.0}
            if self.has_filters
            else {"weight": 0.0}
        )
        return [start | kernel | none for kernel in self.kernel_starts(scales)]

    def excitation(self, values: Draw, xp: Any) -> Excitation:
        """Describe what past events add to the drive."""
        return self.kernel_excitation(values, values["weight"], xp)

    def constants(self) -> Draw:
        return super().constants() | {
            "softness": nonlinear.EXP if self.is_exp else self.softness or 0.0
        }

    def _with_nodes(self, timeline: Floats, events: Events, growth: float = 4.0) -> Floats:
        """Insert the nodes of the quadrature, whose panels grow by this factor."""
        if 50 * timeline.shape[1] * len(events.type_names) > MAX_CELLS:
            raise InputError("There are too many events x types for this kernel and baseline.")
        scales = Scales.of(events)
        shortest = min(scales.typical / 64, scales.short) / growth
        cuts = self._baseline.cuts(np.min(events.start), np.max(events.end))
        lags = self._kernel.constants().get("kernel_edges", np.empty(0))
        return nonlinear_general.with_nodes(timeline, shortest, growth, lags, cuts)

    def baseline_cells(self, events: Events) -> baselines.Cells:
        """Give a cell for each type at each row. The drive is read there, and not integrated."""
        times, m = self._with_nodes(events._timeline, events)[TIME], len(events.type_names)
        return self._cells(events, np.tile(times, m), np.arange(m).repeat(len(times)))

    def tables(self, events: Events) -> Draw:
        more = {} if self._is_fused else {"timeline": self._with_nodes(events._timeline, events)}
        return super().tables(events) | more

    def _arranged(self, values: Draw, background: Any, xp: Any, join: Join) -> Arranged:
        found, baseline = self.excitation(values, xp), self.flat_baseline(values, 0.0)
        if self._is_fused:
            return nonlinear.__name__, [values["softness"], *found.pairs(baseline)[1]]
        own = [found.kernel_block(), baseline, found.by_pair(found.branching), values["softness"]]
        return around(nonlinear_general, for_kernel(general, found.kernel)), [
            join([*own, background])
        ]

    def flat(self, draw: Draw, background: Any = ()) -> tuple[Any, Floats]:
        """Give the core likelihood and its parameters."""
        name, flat = self._arranged(draw | self.constants(), background, np, blocks.joined)
        return module_named(name), np.concatenate(flat, axis=None)

    def stand_ins(self, values: Draw, priors: dict[str, Prior], events: Events) -> list[StandIn]:
        """Keep the rectified model's baselines above the floor that the events set."""
        prior = priors.get("baseline")
        if prior is None or not self._is_fused or self.softness:
            return []
        if not np.all((prior.bounds[0] == 0) & np.isinf(prior.bounds[1])):
            return []
        ease = 3 / np.sqrt(np.bincount(events.types, minlength=len(events.type_names)) + 50)
        context = np.concatenate([ease, prior.table(), events._timeline[:MARK]], axis=None)
        pairs = [values["weight"], values["decay"] + 0 * values["weight"]]

        def made(stand_ins: Any) -> tuple[Draw, Any]:
            found, density = mapped(baseline_floor, pairs, stand_ins, context, pt)
            return {"baseline": found if stand_ins.ndim else found[0]}, density

        return [StandIn(("baseline",), prior, made, lambda start: start.get("baseline", np.nan))]

    def likelihood(self, values: Draw) -> tuple[str, list[Any], Any]:
        rates = self.baseline_terms(values, pt)[0] if self._baseline.varies else []
        rates = pt.log(rates) if self.is_exp and self._baseline.varies else rates
        if not (self.is_exp and self.has_filters):
            return *self._arranged(values, rates, pt, ops.joined), values["timeline"]
        heights = self._heights(values, pt)[0]
        own = [self.flat_baseline(values, 0.0), values["kernel_decays"], heights, rates]
        return glm.__name__, [ops.joined(own)], values["timeline"]

    def _heights(self, values: Draw, xp: Any) -> tuple[Any, Any]:
        """Give the heights and decays of a sum of exponentials, by source, target and rung."""
        found, ones = self.excitation(values, xp), np.ones((self.n_types or 1,) * 2)
        decay = found.columns[0] * ones[..., None]
        return (found.branching * ones)[..., None] * found.columns[1] * decay, decay

    def _trace(self, draw: Draw, events: Events, timeline: Floats, growth: float = 4.0) -> Floats:
        if self._is_fused:
            return nonlinear.trace(self.flat(draw)[1], timeline)
        whole = self.timed(draw)._with_nodes(timeline, events, growth)
        rates = self.profile(draw, events._window, events).rates(whole[TIME]).T
        rates = np.log(rates) if self.is_exp and self._baseline.varies else rates
        core, flat = self.flat(draw, rates if self._baseline.varies else ())
        is_node = (whole[ROLE] == PROBE) & (whole[MARK] > 0)
        return np.ascontiguousarray(core.trace(flat, whole)[:, ~is_node])

    def tracer(self, draw: Draw, events: Events, rng: np.random.Generator) -> tuple[Tracer, Floats]:
        return lambda rows, _: self._trace(draw, events, rows), events._timeline

    def kernel_at(self, draw: Draw, lags: Floats, m: int) -> Floats:
        return self.excitation(draw | self.constants(), np).heights(lags)

    def advance(self, draw: Draw, past: Events, run: Simulation) -> Path:
        rest = past._record.rows, run
        if self._is_fused:
            return simulate_nonlinear(self.flat(draw)[1], self.n_types or 1, *rest)
        found = self.excitation(draw | self.constants(), np)
        profile = self.profile(draw, run.window, past)
        if self.is_exp:
            profile = profile if self._baseline.varies else Flat(np.exp(draw["baseline"]))
            return simulate_glm(*self._heights(draw | self.constants(), np), profile, *rest)
        return simulate_embedded(found, profile, self.softness or 0.0, *rest)

    def cautions(self, draws: Draw, events: Events) -> list[str]:
        if self._is_fused:
            return []
        centre = self.fixed | {name: np.median(x, axis=(0, 1)) for name, x in draws.items()}
        coarse, fine = (self._trace(centre, events, events._timeline, x)[TOTAL, -1] for x in (4, 2))
        found = {
            f"The intensity's integral is off by about {abs(fine - coarse):.2g}, since the kernel "
            "is too sharp for its quadrature. Use a Histogram kernel.": abs(fine - coarse) > 0.1,
            "A baseline that varies is positive, so the quiet rate cannot fall below 0.69 times "
            "the softness, which is high for these events. Lower `softness`.": self._baseline.varies
            and (self.softness or 0) > Scales.of(events).rates.min(),
        }
        return [text for text, holds in found.items() if holds]

    def attribution(self, *args: Any) -> NoReturn:
        raise NotSupported("Where events can inhibit, no event has one parent.")

    draw_parents = attribution

    def derive(self, draws: Draw, events: Events) -> Draw:
        if self.is_exp and self.has_filters:
            rates, decay = Scales.of(events).rates, self._kernel.constants()["kernel_decays"]
            m, weights = len(rates), draws["kernel_weights"]
            weights = weights.reshape(
                *weights.shape[:2], *[1] * (5 - weights.ndim), *weights.shape[2:]
            )
            means = (weights * -np.expm1(-decay / rates[:, None])).sum(axis=-1) * rates
            gains = means * draws["weight"].reshape(*weights.shape[:2], m, m)
            return {"log_gain": gains if m > 1 else gains[..., 0, 0]}
        is_learnt = (
            not self.is_exp
            and len(events.type_names) > 1
            and isinstance(self.settings["weight"], Prior)
        )
        return {"spectral_radius": radii(np.maximum(draws["weight"], 0))} if is_learnt else {}

    def probabilities(self, draws: Draw, events: Events) -> dict[str, float]:
        """Give the chance of explosion for one type. With more, inhibition may prevent it."""
        return (
            {}
            if len(events.type_names) > 1 or self.is_exp or self.has_filters
            else {"explosive": float(np.mean(draws["weight"] >= 1))}
        )
