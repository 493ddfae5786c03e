"""`LinearProcess`: any process whose intensity is a baseline plus a term for each event."""

from abc import abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hawkes_pymc import timeline as tl
from hawkes_pymc.arrays import Draw, Floats, Ints
from hawkes_pymc.core.jit import module_named
from hawkes_pymc.core.kernels.defaults import for_kernel
from hawkes_pymc.core.likelihoods import general
from hawkes_pymc.core.likelihoods.interface import RATE
from hawkes_pymc.core.numerics import blocks
from hawkes_pymc.data.events import Events
from hawkes_pymc.data.window import Spans, Window
from hawkes_pymc.errors import NotSupported
from hawkes_pymc.lazy import ops, pt, python_ops
from hawkes_pymc.parts.excitation import Excitation, by_target
from hawkes_pymc.parts.initial import Initial
from hawkes_pymc.parts.kernels import Exponential
from hawkes_pymc.parts.pooling import Pooling
from hawkes_pymc.parts.protocol import Attribution, Path, Simulation
from hawkes_pymc.parts.random_jumps import RandomJumps
from hawkes_pymc.parts.recovery import Recovery
from hawkes_pymc.parts.shocks import Shocks
from hawkes_pymc.parts.sizes import Jumps
from hawkes_pymc.processes.continuous import EventProcess
from hawkes_pymc.processes.process import FAINT
from hawkes_pymc.processes.stationary import EventMoments, Moments
from hawkes_pymc.processes.traces import Tracer, log_rates, with_baseline
from hawkes_pymc.simulate.cluster import Immigration, simulate_clusters
from hawkes_pymc.simulate.descendants import count_descendants
from hawkes_pymc.simulate.in_order import simulate_in_order
from hawkes_pymc.simulate.offspring import Brood, ChannelledOffspring, MarkLaw, Offspring
from hawkes_pymc.sweeps.reversible_jump import HistogramSweep

#: The likeliest parent over the posterior is sought among this many at its centre.
CANDIDATES = 3


class LinearProcess(EventProcess):
    """A subclass declares its parameters, and describes itself in `excitation`."""

    #: Whether `excitation` alone does not give the likelihood at one draw.
    needs_trace = False
    #: Whether Poisson immigrants and `size_moments` describe all of the process.
    has_moments = True
    _recovery: Recovery | None = None
    _jumps: RandomJumps | None = None
    _shocks: Shocks | None = None
    #: Whether the marks are the jumps, which are then no latent variables.
    _sees_jumps = False

    @property
    def unseen_jumps(self) -> RandomJumps | None:
        """These are the events' jumps, if they are latent."""
        return (
            self._jumps if self._jumps and self._jumps.is_random and not self._sees_jumps else None
        )

    @property
    def outside(self) -> Shocks | None:
        """These are the shocks, if any can come."""
        return self._shocks if self._shocks and self._shocks.can_come else None

    @property
    def random_jumps(self) -> list[RandomJumps]:
        """These are the latent jumps, of the events and of the shocks."""
        found = self.unseen_jumps, self.outside and self.outside.jumps
        return [own for own in found if own and own.is_random]

    @property
    def unknown(self) -> set[str]:
        """These name what the events leave unknown."""
        is_hidden = bool(self._shocks and self._shocks.are_hidden)
        return {own.name for own in self.random_jumps} | {*["shock_times"] * is_hidden}

    @property
    def against_latent_times(self) -> str:
        causes = {
            "places": self.has_locations,
            "`recovery`": self._recovery,
            "`pooling`": any(isinstance(feature, Pooling) for feature in self.features),
            "`branching_changes`": self.factors,
            "a Histogram that learns its edges": self._kernel.is_learnt,
            "a latent date": any(p.is_time for p in self.parameters),
            "edges that are on or off": not ("nuts" in self.methods or self.is_hybrid),
        }
        return next((name for name, is_there in causes.items() if is_there), "")

    @property
    def has_free_scale(self) -> bool:
        """Whether the kernel is one exponential, whose `decay` leaves the branching as it is."""
        is_plain = type(self._kernel) is Exponential and not (self._jumps or self.is_hybrid)
        return is_plain and not np.any(self.settings.get("initial", 0) != 0)

    def _take_recovery(self, recovery: Recovery | None, rival: str = "") -> Recovery | None:
        """`rival` names a part of the process that recovery does not go with, if there is one."""
        if recovery:
            if rival := rival or "a Histogram that learns its edges" * self._kernel.is_learnt:
                raise NotSupported(f"recovery does not go with {rival}. Leave one of them out.")
            self._use_general_methods()
            self.simulators, self.needs_trace, self.cost = ("thinning",), True, self.cost * 5
        self._recovery = recovery
        return recovery

    @abstractmethod
    def excitation(self, values: Draw, xp: Any) -> Excitation:
        """Describe what past events add, from the parameters and the model's `constants`.

        `xp` is `numpy` or `pytensor.tensor`, and the values are arrays or tensors to match.
        """

    def mark_law(self, draw: Draw) -> MarkLaw | None:
        """Give the law from which new events draw their marks, if they have any."""
        return None

    def with_latent(self, draw: Draw, events: Events, rng: np.random.Generator) -> Draw:
        """Add to a draw whatever else the intensity needs to know of these events."""
        return draw

    def revealed(self, draw: Draw, events: Events, rng: np.random.Generator) -> Events:
        """Give the events a draw of any latent marks."""
        return events

    def at(self, draw: Draw) -> Excitation:
        """Give the `excitation` at one draw."""
        return self.excitation(draw | self.constants(), np)

    def size_moments(self, draw: Draw) -> tuple[Any, Any]:
        """Give the mean and the variance of an event's size, by pair or for all."""
        return 1.0, 0.0

    def stationary(self, draw: Draw) -> Moments:
        if not self.has_moments or self.has_locations:
            return super().stationary(draw)
        if any(isinstance(feature, Pooling) for feature in self.features):
            raise NotSupported("There is no formula for the moments with `pooling`. Simulate.")
        if len((found := self.at(draw)).channels) > 1:
            raise NotSupported("There is no formula for the moments with `channels`. Simulate.")
        is_shared = not isinstance(found.sizes, Jumps)
        return EventMoments(draw["baseline"], found, *self.size_moments(draw), is_shared)

    def _use_general_methods(self) -> None:
        """Keep the methods that need no more than the general likelihood."""
        general = tuple(name for name in self.methods if name in EventProcess.methods)
        self.methods = ("gibbs",) if self._kernel.is_learnt else general
        self.cost += 100 if self._kernel.sums_pairs else 4

    # The likelihood.

    def log_factors(self, values: Draw) -> Any:
        return self._recovery.log_factors(values) if self._recovery else 0.0

    def stretches(self, events: Events) -> list[Spans]:
        own = self._recovery
        return own.steps(events).stretches() if own else super().stretches(events)

    def stretch_types(self, events: Events) -> Ints | None:
        own = self._recovery
        return np.arange(len(events.type_names)).repeat(own.n_cells) if own else None

    def integral_scales(self, values: Draw, xp: Any) -> Any:
        return self._recovery.factors(values, xp).ravel() if self._recovery else None

    def likelihood(self, values: Draw) -> tuple[str, list[Any], Any]:
        found, baseline = self.excitation(values, pt), self.flat_baseline(values, 0.0)
        return self.with_baseline(
            found.fastest(baseline, values.get("marks"), pt, ops.joined), values
        )

    def children_within(self, values: Draw, lags: Floats, events: Events) -> Any:
        values = values | {k: pt.as_tensor(x) for k, x in self.constants().items()}
        values |= {k: pt.as_tensor(x) for k, x in self.tables(events).items()}
        own = self.excitation(values, pt)
        sizes = 1.0 if own.sizes is None else own.sizes.of(events._record.rows.marks, pt).mean()
        return sizes * own.branching * own.within(lags, pt)

    def log_causes(self, values: Draw, events: Events, parents: Any) -> Any:
        """Add up the logs of what each scored event's parent adds to its intensity."""
        own, rows, targets = self.excitation(values, pt), events._record.rows, events.types
        ones, elders = np.ones((own.n_types,) * 2), pt.maximum(parents, 0)
        weights = ops.as_float64(own.branching * ones)[rows.types]
        if own.sizes is not None:
            weights *= own.sizes.of(values.get("sized_by", rows.marks), pt).reshape((len(rows), -1))
        weights *= 1.0 if own.jumps is None else by_target(own.jumps)
        weights *= 1.0 if own.changes is None else own.changes[:, None]
        born, rates = weights[elders, targets], self.immigration(values, events)
        rates = self.with_shock_parents(rates, values, parents)
        born *= 1.0 if own.factors is None else own.factors[events.sequences]
        rates *= 1.0 if own.levels is None else own.levels[events.sequences]
        if own.initial is not None:
            pairs = pt.maximum(tl.INITIAL - parents, 0), targets
            since = events.times - events._window.anchors[events.sequences]
            left = (own.initial * ones)[pairs] * pt.exp(-(own.decay * ones)[pairs] * since)
            rates = pt.where(pt.eq(parents, tl.BACKGROUND), rates, left)
        shapes = python_ops.Smooth(partial(_log_lags, own.kernel, events), ())(
            ops.vector(own.kernel_block()), parents
        )
        return pt.log(pt.where(parents < 0, rates, born)).sum() + shapes

    def with_shock_parents(self, rates: Any, values: Draw, parents: Any) -> Any:
        """Put what the shocks add in the place of the baseline, where a shock is the parent."""
        return rates

    def log_density(self, draw: Draw, events: Events) -> float:
        if self._baseline.varies or self.needs_trace:
            return super().log_density(draw, events)
        core, flat = self.at(draw).core(draw["baseline"], events._timeline)
        return float(core.value_and_gradient(flat, events._timeline)[0])

    def histogram_sweep(self, events: Events, complete: Callable[[Draw], Draw]) -> HistogramSweep:
        """Give the sampler of a histogram whose bins are learnt. `complete` fills in a state."""
        tables = self.tables(events) | self.constants()

        def others(state: Draw) -> tuple[tuple[Floats, Floats], float]:
            values = tables | complete(state)
            found = replace(self.excitation(values, np), columns=[np.empty(0)])
            arranged = found.general(
                self.flat_baseline(values, 0.0), values.get("marks"), np, blocks.joined
            )
            rates, areas = (
                self.baseline_terms(values, np) if self._baseline.varies else np.empty((2, 0))
            )
            return (arranged[1][0], rates), areas.sum()

        return HistogramSweep(
            self.problem(events)._replace(timeline=tables["timeline"]), self.kernel_support, others
        )

    # The past.

    def tracer(self, draw: Draw, events: Events, rng: np.random.Generator) -> tuple[Tracer, Floats]:
        draw = self.with_latent(draw, events, rng)
        whole, profile = self.at(draw), self.profile(draw, events._window, events)

        def trace(timeline: Floats, first: int) -> Floats:
            factors, levels = (
                None if x is None else x[first:] for x in (whole.factors, whole.levels)
            )
            own = replace(whole, factors=factors, levels=None, shares=None)
            if whole.jumps is not None:
                jumps = whole.jumps[events._record.rows.sequences >= first]
                own = replace(own, jumps=jumps[: np.sum(timeline[tl.ROLE] <= tl.HISTORY)])
            if levels is None and not self._baseline.varies:
                return own.trace(draw["baseline"], timeline)
            return with_baseline(own.trace, timeline, profile, levels)

        if self._recovery:
            return partial(self._recovery.traced, trace, draw, events), events._timeline
        return trace, events._timeline

    def _as_recorded(self, trace: Floats, draw: Draw, timeline: Floats) -> Floats:
        """Thin a trace of all the events to those that can be recorded."""
        return trace

    def immigration_rates(self, draw: Draw, events: Events) -> Floats:
        """Give the baseline at each scored event."""
        return self.profile(draw, events._window, events).at(events.times, events.types)

    def parentless_rates(self, draw: Draw, events: Events) -> Floats:
        """Give each type's rate with no parent event, at every event or in one row for all."""
        profile, own = self.profile(draw, events._window, events), self.at(draw)
        rates = profile.rates(events._record.rows.times[: None if self._baseline.varies else 1])
        if own.initial is None or not own.initial.any():
            return rates
        ones = np.ones((own.n_types,) * 2)
        return rates + Initial(own.initial * ones, own.decay * ones).at(row_ages(events))

    def shock_rates(self, draw: Draw, events: Events) -> Floats | None:
        """Give what shocks add at each scored event, if there can be any."""
        return None

    def _log_rates(self, draw: Draw, events: Events, baselines: Floats) -> Floats:
        """Give the log intensity at each scored event, given any latent marks."""
        own, timeline = replace(self.at(draw), levels=None, shares=None), events._timeline
        is_flat = (
            "baseline" in draw and (baselines == np.ravel(draw["baseline"])[events.types]).all()
        )
        found = own.trace(draw["baseline"] if is_flat else np.full(own.n_types, FAINT), timeline)
        rates = found[RATE, timeline[tl.ROLE] == tl.SCORED]
        return log_rates(rates if is_flat else rates - FAINT + baselines)

    def attribution(self, draws: Iterable[Draw], centre: Draw, events: Events) -> Attribution:
        rng, rows = np.random.default_rng(0), events._record.rows
        timeline = self.revealed(centre, events, rng)._timeline
        best = self.at(self.with_latent(centre, events, rng)).likely_parents(timeline, CANDIDATES)
        best = best[timeline[tl.ROLE] == tl.SCORED]
        candidates = np.where(best < 0, -1, np.cumsum(timeline[tl.ROLE] <= tl.HISTORY)[best] - 1)
        children, slots = np.nonzero(candidates >= 0)
        ids = candidates[children, slots]
        parents = Brood(
            rows.times, rows.types, rows.marks, rows.sequences, np.arange(len(rows))
        ).take(ids)
        targets, lags = events.types[children], events.times[children] - parents.times

        (background, shock), shares, count = np.zeros((2, len(events))), np.zeros(len(ids)), 0
        for draw in draws:
            draw = self.with_latent(draw, events, rng)
            law = self.offspring(draw, events._window, events)
            whole = self.revealed(draw, events, rng)
            if whole is not events:
                parents = parents._replace(marks=whole._record.rows[ids].marks)
            if (jumps := law.excitation.jumps) is not None:
                parents = parents._replace(jumps=jumps[ids])
            rates, shocked = self.immigration_rates(draw, events), self.shock_rates(draw, events)
            logs = self._log_rates(draw, whole, rates if shocked is None else rates + shocked)
            if not (logs > -np.inf).all():
                self.explain_zero(draw, events)
            with np.errstate(divide="ignore"):
                background += np.exp(np.log(rates) - logs)
                shock += 0.0 if shocked is None else np.exp(np.log(shocked) - logs)
                shares += np.exp(law.log_excitation(parents, targets, lags) - logs[children])
            count += 1
        chances = np.zeros(candidates.shape)
        chances[children, slots] = shares / count
        background = np.minimum(background / count, 1)
        # The intensity of a mixture is good to 1e-7, which must not push a chance above 1.
        shock = np.minimum(shock / count, 1 - background)
        chances = np.minimum(chances, (1 - background - shock)[:, None])
        return Attribution(background, candidates, chances, None if shocked is None else shock)

    def draw_parents(self, draw: Draw, events: Events, rng: np.random.Generator) -> Ints:
        draw, events = self.with_latent(draw, events, rng), self.revealed(draw, events, rng)
        rates, shocked = self.immigration_rates(draw, events), self.shock_rates(draw, events)
        if shocked is None:
            return self.at(draw).draw_parents(rates, events._timeline, rng)
        parents = self.at(draw).draw_parents(rates + shocked, events._timeline, rng)
        is_shocked = rng.random(len(rates)) * (rates + shocked) < shocked
        return np.where((parents == tl.BACKGROUND) & is_shocked, tl.SHOCK, parents)

    def kernel_at(self, draw: Draw, lags: Floats, m: int) -> Floats:
        return self.at(draw).heights(lags)

    # The future.

    def offspring(self, draw: Draw, window: Window, events: Events) -> Offspring:
        """Give the law to simulate from on this window."""
        found = self.at(draw)
        kind = Offspring if len(found.channels) == 1 else ChannelledOffspring
        return kind(found, self.profile(draw, window, events), self.mark_law(draw))

    def onward(self, draw: Draw, past: Events, run: Simulation) -> tuple[Offspring, Immigration]:
        """Say how children and immigrants arrive on the window, given what was seen before it."""
        return self.offspring(draw, run.window, past), Immigration()

    def advance(self, draw: Draw, past: Events, run: Simulation) -> Path:
        if own := self._recovery:
            law, steps = self.offspring(draw, run.window, past), (own.edges, own.cuts)
            recovery = *steps, own.factors(draw, np)
            return simulate_in_order(law, past._record.rows, run, recovery=recovery)
        past = self.revealed(draw, past, run.rng)
        return simulate_clusters(*self.onward(draw, past, run), past._record.rows, run)

    def descendants(self, draw: Draw, events: Events, rng: np.random.Generator, cap: int) -> Ints:
        if np.any(draw.get("baseline", 1.0)):
            return super().descendants(draw, events, rng, cap)
        if self._recovery:
            window = events._window.following(1e12 * events._window.length)
            path = self.advance(draw, events, Simulation(window, rng, cap * len(window.ends), True))
            counts = np.zeros((len(window.ends), len(events.type_names)), np.int64)
            np.add.at(counts, (path.sequences, path.types), 1)
            if path.reached is not None:  # the last sequence that was begun exploded
                counts[path.sequences.max(initial=0) :, 0] += cap + 1
            return counts
        past, window = self.revealed(draw, events, rng), events._window.following(1.0)
        law = self.onward(draw, past, Simulation(window, rng, cap))[0]
        return count_descendants(law, past._record.rows, window, rng, cap)


def _log_lags(kernel: str, events: Events, block: Floats, parents: Ints) -> float:
    """Add up the log kernel at each child's lag, given the `KERNEL` of `likelihoods.general`."""
    core, is_child = module_named(for_kernel(general, kernel)), parents >= 0
    table, rows, ids = (
        core.kernel_table(np.array(block), 0.0),
        events._record.rows,
        parents[is_child],
    )
    lags = events.times[is_child] - rows.times[ids]
    if not (
        len(table) and np.all((lags > 0) & (rows.sequences[ids] == events.sequences[is_child]))
    ):
        return -np.inf
    pairs = rows.types[ids] * len(events.type_names) + events.types[is_child]
    return core.log_densities(table, pairs % len(table), lags).sum()


def row_ages(events: Events) -> Floats:
    """Give the time since the start at every event, which is 0 for any that came before."""
    rows = events._record.rows
    return np.maximum(rows.times - events._window.anchors[rows.sequences], 0)
