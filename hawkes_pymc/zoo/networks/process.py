"""The likelihood, the past and the future of `hp.NetworkHawkes`."""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.core.kernels import exponentials
from hawkes_pymc.data.alignment import without_marks
from hawkes_pymc.data.events import Events
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.limits import MAX_TYPES
from hawkes_pymc.parts import shares
from hawkes_pymc.parts.baselines import BASELINES
from hawkes_pymc.parts.excitation import Excitation
from hawkes_pymc.parts.kernels import KERNELS, UNSORTED, Exponential, SumOfExponentials, in_order
from hawkes_pymc.parts.parameters import BY_PAIR, Option, Parameter, PriorOrValue, whole_number
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.parts.scales import Scales
from hawkes_pymc.parts.shared import BASELINE, BRANCHING, DECAY, DECAY_BY
from hawkes_pymc.processes.linear import LinearProcess
from hawkes_pymc.zoo.networks import screening
from hawkes_pymc.zoo.networks.screened import ScreenedSweep
from hawkes_pymc.zoo.networks.sweep import MASSES, SLAB, NetworkSweep

_KERNELS = KERNELS._replace(own=("decay", "kernel_n", "kernel_weights"))
_DECAY = replace(DECAY, dims=())
#: Types whose rates are within this factor get one prior for their edges.
_ALIKE = 3.0
#: A screen is too tight if the last pairs that it keeps are more probable than this.
_LEAK = 0.1
_CHANCE = Parameter("edge_probability", "prior chance of each edge", "nonnegative", 0, (), False)
_SCALE = Parameter("edge_scale", "typical weight under shrinkage", in_likelihood=False)
_WEIGHTS = Parameter("kernel_weights", "each mode's share of an edge", "real", dims=BY_PAIR)
_WEIGHTS = replace(_WEIGHTS, axis="component", shown=False)
RELATIVE = "relative_weight"


class NetworkIntensity(LinearProcess):
    """This is the process of `hp.NetworkHawkes`, which documents its arguments."""

    name, title = "network", "NetworkHawkes"
    equation = (
        r"\lambda_k(t) = \text{baseline}_k + \sum_{t_j < t} "
        r"\text{edge}_{s_j k}\, \text{branching}_{s_j k}\, \phi(t - t_j)"
    )
    methods: tuple[str, ...] = ("gibbs",)
    parameters: tuple[Parameter, ...] = (BASELINE, BRANCHING, _DECAY, _WEIGHTS, _CHANCE, _SCALE)
    options = (
        Option("kernel_n", "the number of exponentials", int),
        Option("sparsity", "spike or shrinkage", str),
        DECAY_BY,
        Option("candidates", "the number of pairs of types that a screen keeps", int),
    )
    roles = {BASELINES: None, _KERNELS: None}  # noqa: RUF012
    cost = 3
    sweeps_parents = False
    has_edges = True

    def __init__(
        self,
        *,
        baseline: Any = None,
        branching: Any = None,
        decay: Any = None,
        kernel: Any = None,
        edge_probability: Any = None,
        sparsity: str = "spike",
        edge_scale: Any = None,
        kernel_n: int | None = None,
        kernel_weights: Any = None,
        decay_by: str = "shared",
        candidates: Any = None,
    ) -> None:
        (levels, arguments), kernel = self._take_baseline(baseline), self.part(_KERNELS, kernel)
        if kernel is not None and not (decay is kernel_n is kernel_weights is None):
            raise InputError("Give `kernel`, or `decay`, `kernel_n` and `kernel_weights`.")
        if isinstance(kernel, Exponential | SumOfExponentials):
            decay, kernel_n = kernel.decay, kernel.choices.get("n", 1)
            kernel, kernel_weights = None, kernel.settings.get("weights")
        if kernel is None and decay_by == "shared":
            modes, more = _take_modes(_DECAY.accept(decay), kernel_n, kernel_weights)
        else:
            if kernel is None and (kernel_weights is not None or (kernel_n or 1) > 1):
                kernel, decay = SumOfExponentials(kernel_n, decay, kernel_weights), None
            modes, more = self._take_kernel(kernel, decay, decay_by)
            more["decay_by"] = decay_by
        branching = BRANCHING.accept(branching)
        if sparsity == "spike" and edge_scale is None:
            chance: Any = _CHANCE.accept(edge_probability)
            if chance is None and isinstance(branching, np.ndarray):
                chance = np.mean(branching > 0)
            if chance is not None and np.any(
                (chance.bounds[1] if isinstance(chance, Prior) else chance) > 1
            ):
                raise InputError("edge_probability cannot exceed 1. For a prior, take a Beta.")
            own, value, form = _CHANCE, chance, SLAB
        elif sparsity == "shrinkage" and edge_probability is None:
            is_idle = edge_scale is None and isinstance(branching, np.ndarray)
            own, value, form = _SCALE, 1.0 if is_idle else edge_scale, RELATIVE
            self.methods = ("nuts",)
        else:
            raise InputError(
                'sparsity must be "spike", which takes `edge_probability`, or "shrinkage", which '
                "takes `edge_scale`."
            )
        weights = replace(BRANCHING, is_sparse=own is _CHANCE)
        self._can_screen = own is _CHANCE and modes == (_DECAY,) and "decay_by" not in more
        if candidates is not None:
            if not self._can_screen:
                raise NotSupported('`candidates` need sparsity="spike" and one shared exponential.')
            more["candidates"] = candidates = screening.accept_candidates(candidates)
        if isinstance(candidates, list):
            self.listed_pairs, labels = np.array(candidates), (f"{s} to {k}" for s, k in candidates)
            weights = replace(weights, dims=(), axis="candidate", labels=tuple(labels))
        self.parameters = (*levels, weights, *modes, own)
        branching = replace(branching, on=form) if isinstance(branching, Prior) else branching
        arguments |= more | {own.name: value}
        super().__init__(**arguments, branching=branching, sparsity=sparsity)

    @property
    def _modes(self) -> int:
        """The number of exponentials whose decays all pairs share, or 0 for another kernel."""
        return 0 if self._kernel.parameters else self.kernel_n

    @property
    def has_modes(self) -> bool:
        return self.sparsity == "shrinkage"

    def equations(self) -> list[str]:
        return super().equations() + [SumOfExponentials.equation] * bool(self._modes)

    def prepare(self, events: Events, relabel: bool = True) -> Events:
        return without_marks(super().prepare(events, relabel), "a network has no use for them")

    def resolved(self, events: Events) -> Self:
        process, m, pairs = super().resolved(events), len(events.type_names), self.listed_pairs
        if pairs is not None and pairs.max() >= m:
            raise InputError(f"candidates holds type {pairs.max()}, but there are only {m} types.")
        is_needed = m > MAX_TYPES and self._can_screen and "branching" not in self.fixed
        count = self.choices.get("candidates", screening.PER_TYPE * m * is_needed)
        if pairs is not None or not count:
            return process
        if m == 1 or not len(events) or "branching" in self.fixed:
            raise InputError("A screen needs events of several types, and a `branching` to learn.")
        pairs = screening.screen(events, self.settings["decay"], count)[1]
        prior: Any = process._shaped(m).settings["branching"]
        prior = prior and replace(prior, constants=prior.constants[:, *pairs.T])
        return process._rebuilt(candidates=pairs, branching=prior)

    def _listed(self, matrix: Floats) -> Floats:
        return matrix if self.listed_pairs is None else matrix[*self.listed_pairs.T]

    def across_pairs(self, value: Any) -> Any:
        return super().across_pairs(value) if self.listed_pairs is None else value[..., None]

    def _radii(self, weights: Floats, m: int) -> Floats:
        return np.apply_along_axis(screening.sparse_radius, -1, weights, self.listed_pairs, m)

    @property
    def spectral_radius(self) -> float:
        """This is the spectral radius of a fixed `branching`. Below 1 means stationary."""
        if self.listed_pairs is None or "branching" not in self.fixed:
            return super().spectral_radius
        weights = self._shaped(self.n_types or 1).fixed["branching"]
        return float(self._radii(weights, self.listed_pairs.max() + 1))

    def derive(self, draws: Draw, events: Events) -> Draw:
        if self.listed_pairs is None:
            return super().derive(draws, events)
        return {"spectral_radius": self._radii(draws["branching"], len(events.type_names))}

    def cautions(self, draws: Draw, events: Events) -> list[str]:
        found, pairs = super().cautions(draws, events), self.listed_pairs
        is_short = pairs is not None and 100 <= len(pairs) < len(events.type_names) ** 2
        if is_short and "branching" in draws:
            chance = np.mean(draws["branching"][..., -len(pairs) // 20 :] > 0)
            if chance > _LEAK:
                found.append(
                    f"The last twentieth of the {len(pairs):,} candidates have a mean probability "
                    f"of {chance:.2f}, so the screen may have left edges out. Raise `candidates`."
                )
        return found

    def typical_weights(self, scales: Scales) -> Floats:
        """Give the prior mean of each edge's weight.

        Each type is expected to have about the square root of the number of its possible targets. A
        rare type may bring many events of a common one. But rates that are alike say nothing about
        the weights, and following them would favour the edges that are measured worst.
        """
        ratios = scales.rates / scales.rates[:, None]
        beyond = ratios / np.clip(ratios, 1 / _ALIKE, _ALIKE)
        beyond = self._listed(np.squeeze(beyond))
        return np.sqrt(beyond / max(beyond.size / len(scales.rates), 1)) / 2

    def of_state(self, state: Draw) -> Draw:
        """In a state of the sweep, the weights are 0 where there is no edge."""
        values = self.fixed | state
        values |= {"branching": values[SLAB]} if SLAB in values else {}
        values |= self._kernel.deterministics(values, np)
        if UNSORTED in values and self._modes:
            values["decay"] = in_order(values[UNSORTED], self.kernel_n, np)
        if MASSES in values:
            values["kernel_weights"] = values[MASSES] / values[MASSES].sum(axis=-1, keepdims=True)
        return values

    def log_priors(self, sampled: Draw) -> Draw:
        found = super().log_priors(sampled)
        if SLAB in found:  # an edge that is absent has no weight to count
            chance = self.across_pairs((self.fixed | sampled)["edge_probability"])
            with np.errstate(divide="ignore"):
                present, absent = np.log(chance) + found[SLAB], np.log1p(-chance)
            found[SLAB] = np.where(sampled["branching"] > 0, present, absent)
        return found

    def starts(self, events: Events) -> list[Draw]:
        scales, m, n = Scales.of(events), len(events.type_names), self._modes
        half = self._listed(scales.even_branching()) / 2
        start = self._baseline.start(scales.rates / 2) | {
            "branching": half,
            SLAB: half,
            MASSES: 1.0,
        }
        start |= {"edge_probability": 0.5, "edge_scale": 0.5 / m, RELATIVE: 2 * m * half}
        if not n:
            return [start | kernel for kernel in self.kernel_starts(scales)]
        if self.listed_pairs is not None:
            decay = screening.screen(events, self.settings["decay"], len(self.listed_pairs))[0]
            return [start | {"decay": decay}]
        spacing = np.squeeze(8.0 ** (np.arange(n) - (n - 1) / 2))
        lags = scales.ladder(5 if isinstance(self.settings["decay"], Prior) else 1)
        return [start | dict.fromkeys(("decay", UNSORTED), spacing / lag) for lag in lags]

    def excitation(self, values: Draw, xp: Any) -> Excitation:
        m, branching = self.n_types or 1, values["branching"]
        if self.listed_pairs is not None:
            places = np.zeros((m, m), np.int64)
            places[*self.listed_pairs.T] = np.arange(len(self.listed_pairs)) + 1
            branching = xp.concatenate([np.zeros(1), branching])[places]
        if not self._modes:
            return self.kernel_excitation(values, branching, xp)
        if self._modes == 1:
            return Excitation.exponential(m, branching, values["decay"])
        columns = [values["decay"], values["kernel_weights"]]
        return Excitation(m, exponentials.__name__, columns, branching)

    def sweep(self, events: Events) -> NetworkSweep:
        if self.listed_pairs is not None:
            return ScreenedSweep(self.problem(events), events.types, self.listed_pairs, self)
        return NetworkSweep(self.problem(events), events.types, self._modes, self)


def _take_modes(
    decay: PriorOrValue, count: Any, weights: Any
) -> tuple[tuple[Parameter, ...], Draw]:
    """Give the parameters of a kernel with shared modes, and the arguments for them."""
    if hasattr(weights, "owner"):
        weights = shares.accept(weights, _WEIGHTS)
    weights = _WEIGHTS.accept(weights)
    if isinstance(weights, Prior) and weights.on == shares.STICKS:
        first, rest = weights.constants
        weights = Prior.of("Gamma", np.append(first, rest[-1]), 1.0, on=MASSES)
    if isinstance(weights, Prior) and weights.on != MASSES:
        raise NotSupported("The prior of kernel_weights must be `pm.Dirichlet.dist(...)`.")
    if decay is not None and len(decay.shape) > 1:
        raise NotSupported('All pairs share the decays here, unless you pass decay_by="pair".')
    given = next((x.shape[-1] for x in (decay, weights) if x is not None and x.shape), 1)
    count = whole_number(given if count is None else count, "kernel_n", 1, 8)
    if count == 1:
        return (_DECAY,), {"decay": decay, "kernel_n": 1}
    labels = tuple(range(count))
    declared = replace(_DECAY, axis="component", labels=labels), replace(_WEIGHTS, labels=labels)
    decay = declared[0].shaped(decay, 1)
    decay = replace(decay, on=UNSORTED) if isinstance(decay, Prior) else decay
    if isinstance(weights, np.ndarray):
        shares.require_densities(
            declared[1].shaped(weights, declared[1].n_types(weights) or 1), decay
        )
    return declared, {"decay": decay, "kernel_weights": weights, "kernel_n": count}
