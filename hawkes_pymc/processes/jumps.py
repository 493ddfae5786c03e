"""`JumpProcess`: a linear process that may hold random jumps, and shocks from outside."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np

from hawkes_pymc import timeline as tl
from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.core.likelihoods.interface import RATE
from hawkes_pymc.data.events import Events
from hawkes_pymc.data.layout import to_timeline
from hawkes_pymc.data.rows import Rows
from hawkes_pymc.data.shocks import as_shocks, checked_jumps
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.lazy import latent, ops, pm, pt
from hawkes_pymc.parts.initial import Initial
from hawkes_pymc.parts.jumps import Hints
from hawkes_pymc.parts.parameters import Parameter
from hawkes_pymc.parts.part import Role
from hawkes_pymc.parts.priors import Prior, Symbolic
from hawkes_pymc.parts.protocol import Curve, Path, RandomPath, Simulation, StandIn
from hawkes_pymc.parts.random_jumps import RandomJumps
from hawkes_pymc.parts.shared import radii
from hawkes_pymc.parts.shocks import (
    INTENSITY,
    KNOWN_SHARE,
    NO_SHOCKS,
    SHOCK_KERNELS,
    with_shock_rows,
)
from hawkes_pymc.processes.filtering import Filter
from hawkes_pymc.processes.linear import LinearProcess, row_ages
from hawkes_pymc.processes.plain_fits import plain_fits
from hawkes_pymc.processes.process import FAINT, Process
from hawkes_pymc.processes.stationary import EventMoments, Moments
from hawkes_pymc.processes.traces import Tracer, by_row, types_of, with_integral, with_steps
from hawkes_pymc.simulate.contagion import simulate_contagion

MEAN_BRANCHING = Parameter("mean_branching", "spectral radius, averaged over marks and jumps")
FINAL = Parameter("final_branching", "the same for the last event, if jumps follow a path")
#: The precision with which one event is taken to reveal its log jump. See `path_noise`.
_PRECISION = 0.15
#: The cost of the filter for each event, as in `Process.cost`.
_FILTERED = 200


class JumpProcess(LinearProcess):
    """With neither `_jumps` nor `_shocks`, this is a `LinearProcess`.

    A subclass's `excitation` hands on the `jumps` among its values. A draw may carry the latent
    variables of the events that it is used with: `jumps`, and the shocks as `Shocks.columns` reads
    them. Otherwise a filter sums over them, or draws them.
    """

    latent_names = ("jumps", "shock_jumps")

    # What it holds.

    def _use_latent_methods(self) -> None:
        """Offer the methods that suit its latent variables, once it holds its parts."""
        self.is_hybrid = self.has_memory = True
        if not (unknown := self.unknown):
            return
        self.is_filtered = all(own.is_known for own in self.random_jumps)
        self.needs_latent, self.cost = not self.is_filtered, _FILTERED if self.is_filtered else 5
        self.methods = ("gibbs", "nuts") if self.unseen_jumps else ("nuts", "gibbs")
        self.methods = ("gibbs",) if "shock_times" in unknown else self.methods
        self.curves += ("jumps",) * ("jumps" in unknown) + ("shocks",) * ("shock_times" in unknown)

    @property
    def parts(self) -> dict[Role, Any]:
        shocks = self._shocks
        found = {own.role: own.law for own in (self._jumps, shocks and shocks.jumps) if own}
        return (
            super().parts
            | found
            | ({SHOCK_KERNELS: shocks.kernel} if shocks and shocks.kernel else {})
        )

    @property
    def against_latent_times(self) -> str:
        if self._jumps and self._jumps.is_path:
            return "jumps on a path"
        if not all(own.is_known for own in self.random_jumps):
            return "your own law of jumps"
        return super().against_latent_times

    def _initial(self, values: Draw) -> Initial | None:
        """Give any initial excitation that counts as a part of the baseline."""
        return None

    def offsets(self, values: Draw, own: RandomJumps, xp: Any) -> Any:
        """Give the log of about how many children each jump of 1 has. `values` hold the tables."""
        m, length = self.n_types or 1, values["window_length"]
        if own is not self._jumps:
            found = self._shocks.excitation(values, m, xp)  # type: ignore[union-attr]
            return xp.log((found.branching * found.masses(length, xp)).sum() + 1e-300)
        found = self.excitation(values, xp)
        children = found.branching * found.masses(length, xp) * np.ones((m, m))
        logs = xp.log((children if own.is_by_target else children.sum(axis=1)) + 1e-300)
        logs = logs[values["row_types"].astype("int64")] if m > 1 else logs.sum()
        if found.sizes is None:
            return logs
        sizes = xp.log(found.sizes.of(values["marks"], xp))
        return logs + (sizes[:, None] if own.is_by_target else sizes)

    # The likelihood.

    def tables(self, events: Events) -> Draw:
        found, window = super().tables(events), events._window
        if own := self.unseen_jumps:
            found["row_types"] = events._record.rows.types
            if own.is_path:
                found |= self._path_tables(events)
                found["rough_log_branching"] = np.log(plain_fits(self, events)[0][2])
        if self.is_hybrid:
            ages = np.array(window.spans[1:]) - window.anchors[window.spans.sequences]
            found |= {"scored_types": events.types, "scored_ages": _ages(events), "span_ages": ages}
            found["window_length"] = np.array(window.length)
        return found

    def _path_tables(self, events: Events) -> Draw:
        assert self._jumps
        path = self._jumps.path(events._timeline)
        return {"path": path.context(_PRECISION)} | (
            {} if path.order is None else {"path_order": path.order}
        )

    def _immigration(self, values: Draw) -> tuple[Any, Any]:
        """Give the baseline and any initial excitation at the scored events, and their integral."""
        types, ages = values["scored_types"].astype("int64"), values["span_ages"]
        if self._baseline.varies:
            rates, integrals = self.baseline_terms(values, pt)
            total = integrals.sum()
        else:
            levels = values["baseline"] * np.ones(self.n_types or 1)
            rates, total = levels[types], levels.sum() * (ages[1] - ages[0]).sum()
        if not (own := self._initial(values)):
            return rates, total
        total += own.masses(ages[0], ages[1], pt).sum()
        is_negative = (values.get("baseline", 0.0) + pt.minimum(own.sizes, 0).sum(axis=0) < 0).any()
        return rates + own.rates(values["scored_ages"], types, pt), pt.where(
            is_negative, np.inf, total
        )

    def _shock_terms(self, values: Draw, xp: Any) -> tuple[Any, Any]:
        assert self._shocks
        return self._shocks.rates(values, self._shocks.columns(values, xp), self.n_types or 1, xp)

    def likelihood(self, values: Draw) -> tuple[str, list[Any], Any]:
        if not (self.outside or self._initial(values)):
            return super().likelihood(values)
        rates, total = self._immigration(values)
        if self.outside:
            more = self._shock_terms(values, pt)
            rates, total = rates + more[0], total + more[1]
        found, zeros = self.excitation(values, pt), np.zeros(self.n_types or 1)
        return self.with_rates(
            found.fastest(zeros, values.get("marks"), pt, ops.joined), values, rates, total
        )

    def immigration(self, values: Draw, events: Any) -> Any:
        return (
            self._immigration(values)[0] if self.is_hybrid else super().immigration(values, events)
        )

    def with_shock_parents(self, rates: Any, values: Draw, parents: Any) -> Any:
        if not self.outside:
            return rates
        return pt.where(pt.eq(parents, tl.SHOCK), self._shock_terms(values, pt)[0], rates)

    # The latent variables of a PyMC model.

    def _shapes(self, events: Events) -> dict[RandomJumps, tuple[int, ...]]:
        """Give the shapes of the jumps whose number is known."""
        shocks, m = self.outside, len(events.type_names)
        return {
            own: own.shape(len(events._record.rows), m)
            if own is self._jumps
            else (len(shocks.known(events)),)  # type: ignore[union-attr]
            for own in self.random_jumps
            if own is self._jumps or shocks.are_known  # type: ignore[union-attr]
        }

    def latent_size(self, events: Events) -> int:
        return sum(int(np.prod(shape)) for shape in self._shapes(events).values())

    def paths(self, values: Draw, events: Events) -> dict[str, RandomPath]:
        own = self.unseen_jumps
        if not (own and own.is_path) or own.name in values:
            return {}
        centre = values["rough_log_branching"] - pt.log(
            pt.exp(self.offsets(values, own, pt)).sum() + 1e-300
        )
        if (found := self.excitation(values, pt)).sizes is not None or found.n_types > 1:
            centre += pt.log(pt.maximum(values["row_types"].size, 1))
        parameters = [*own.law.compiled(own.own(values, pt), pt), centre]
        title, count = type(own.law).__name__, len(events._record.rows)
        return {
            own.name: RandomPath(title, count, parameters, values["path"], values.get("path_order"))
        }

    def latent_variables(self, values: Draw, events: Events) -> Draw:
        found, types, m = {}, events._record.rows.types, len(events.type_names)
        for own, shape in self._shapes(events).items():
            if own.name not in values and not own.is_path:
                each = values["row_types"].astype("int64") if own is self._jumps else types
                found[own.name] = own.law.variable(own.name, own.each(values, each, m, pt), shape)
        rate: Any = self.settings.get(INTENSITY.name)
        if not (shocks := self.outside) or (isinstance(rate, np.ndarray) and not rate):
            return found  # shocks that are known and have no rate have no law
        if shocks.are_known:
            count, length = values["shock_sums"][0].astype("int64"), values["shock_sums"][1]
            mean = values[INTENSITY.name] * values.get(KNOWN_SHARE.name, 1.0) * length
            pm.Poisson("known_shocks" if shocks.are_hidden else "shocks", mean, observed=count)
        if not shocks.are_hidden:
            return found
        most = 10 * len(events)
        if not isinstance(rate, Symbolic):
            rate = rate.scipy().ppf(1 - 1e-6) if isinstance(rate, Prior) else rate
            most = min(1.5 * rate * np.sum(events._window.ends - events._record.beginnings), most)
        rate = (
            values[INTENSITY.name] * shocks.hidden_share(values)
            if shocks.are_known
            else values[INTENSITY.name]
        )
        inputs = shocks.jumps.law, shocks.jumps.own(values, pt), rate, values["shock_spans"]
        return found | {"shocks": latent.hidden_shocks("shocks", int(most) + 100, *inputs)}

    def stand_ins(self, values: Draw, priors: dict[str, Prior], events: Events) -> list[StandIn]:
        types, m = events._record.rows.types, len(events.type_names)

        def made(own: RandomJumps, noise: Any) -> tuple[Draw, Any]:
            law = own.each(values, types, m, pt)
            logs, density = own.law.from_noise(law, noise, Hints(), pt)
            density += (own.law.density_of_logs(law, logs, pt) + noise**2 / 2).sum()
            return {own.name: pt.exp(logs)}, density + noise.size * np.log(2 * np.pi) / 2

        return [
            StandIn((own.name,), Prior.of("Normal", np.zeros(shape), 1.0), partial(made, own))
            for own, shape in self._shapes(events).items()
            if own.is_known and not own.is_path
        ]

    # The past.

    def _concrete(self, events: Any, verb: str, latent: Any = None) -> tuple[Self, Draw, Any]:
        if not self.is_hybrid:
            return super()._concrete(events, verb, latent)
        given = dict(latent) if isinstance(latent, Mapping) else {"jumps": latent}
        given = {name: value for name, value in given.items() if value is not None}
        if strays := set(given) - {"jumps", "shock_times", "shock_jumps"}:
            raise InputError(f"latent takes jumps, shock_times and shock_jumps, not {min(strays)}.")
        process, draw, events = super()._concrete(events, verb)
        if missing := process.unknown - set(given):
            raise InputError(
                f"`{verb}` needs the latent {' and '.join(sorted(missing))}. Pass `latent=` a dict "
                "of them, such as a simulation's `events.latent`. `fit.score` and `fit.check` "
                "integrate over them."
            )
        for own, shape in process._shapes(events).items():
            if own is process._jumps or "shock_times" not in given:
                item = "event" if own is process._jumps else "shock"
                draw[own.name] = checked_jumps(given[own.name], shape, own.name, item)
        if "shock_times" in given:
            shocks = as_shocks(given["shock_times"], events._record, given.get("shock_jumps"))
            draw |= {
                "shock_times": shocks.times,
                "shock_sequences": shocks.sequences,
                "shock_jumps": shocks.marks,
            }
        return process, draw, events

    def _knows_all(self, draw: Draw) -> bool:
        return self.unknown <= {*draw, *("shock_times", "shock_jumps") * ("shocks" in draw)}

    def _filter(self, draw: Draw, events: Events) -> Any:
        """Give the function that filters a timeline: `Filter.run`, with the baseline filled in."""
        own, shocks, m = self.unseen_jumps, self.outside, len(events.type_names)
        laws = own.table(own.own(draw, np)) if own else None
        found = Filter(self.at({k: x for k, x in draw.items() if k != "jumps"}), own, laws)
        if shocks:
            found.shocks = shocks.excitation(draw | self.constants(), m, np)
            found.shock_law, found.known = (
                shocks.jumps.table(shocks.jumps.own(draw, np)),
                shocks.known(events),
            )
            found.hidden_rate = float(draw[INTENSITY.name] * shocks.hidden_share(draw))
        profile, initial = self.profile(draw, events._window, events), self._initial(draw)

        def run(timeline: Floats, first: int, keep: bool, rng: np.random.Generator) -> Any:
            def baselines(rows: Floats) -> Floats:
                return by_row(rows, profile) + (
                    _initial_terms(initial, rows)[0] if initial else 0.0
                )

            trace, *drawn = found.run(timeline, first, baselines, keep, rng)
            trace = with_integral(trace, timeline, profile)
            if initial:
                trace = with_steps(trace, timeline, _initial_terms(initial, timeline)[1])
            return (trace * np.nan if _is_negative(draw) else trace), *drawn

        return run

    def with_latent(self, draw: Draw, events: Events, rng: np.random.Generator) -> Draw:
        if self._knows_all(draw):
            return draw
        trace, jumps, shocks = self._filter(draw, events)(
            to_timeline(events._record, True), 0, True, rng
        )
        if np.isnan(trace).any():
            self.explain_zero(draw, events)
        found = {
            "shock_times": shocks.times,
            "shock_sequences": shocks.sequences,
            "shock_jumps": shocks.marks,
        }
        return (
            draw | (found if self.outside else {}) | ({"jumps": jumps} if self.unseen_jumps else {})
        )

    def tracer(self, draw: Draw, events: Events, rng: np.random.Generator) -> tuple[Tracer, Floats]:
        if not self._knows_all(draw):
            run, timeline = self._filter(draw, events), to_timeline(events._record, True)
            return lambda rows, first: run(rows, first, False, rng)[0], timeline
        plain, timeline = super().tracer(draw, events, rng)
        initial, shocks = self._initial(draw), self.outside
        if not (initial or shocks):
            return plain, timeline

        def trace(rows: Floats, first: int) -> Floats:
            found, more = plain(rows, first), np.zeros((3, rows.shape[1]))
            if shocks:
                more = self._shocks_traced(draw, shocks.rows(draw, events), rows, first)
            if initial:
                rates, steps = _initial_terms(initial, rows)
                more[RATE] += rates
                more = with_steps(more, rows, steps)
            # A negative rate is the logarithm of one that is next to nothing.
            rates = np.where(
                more[RATE] != 0, np.maximum(np.maximum(found[RATE], 0) + more[RATE], 0), found[RATE]
            )
            found = np.vstack([rates, found[1:] + more[1:]])
            return found * np.nan if _is_negative(draw) else found

        return trace, timeline

    def _shocks_traced(self, draw: Draw, shocks: Rows, timeline: Floats, first: int) -> Floats:
        assert self._shocks
        m, (rows, places) = self.n_types or 1, with_shock_rows(timeline, shocks, first)
        jumps = np.append(shocks.marks, 0.0)[places[rows[tl.ROLE] <= tl.HISTORY]]  # type: ignore[arg-type]
        own = self._shocks.excitation(draw | self.constants(), m, np)
        own = replace(own, jumps=jumps, branching=own.branching if m > 1 else own.branching[0])
        found = own.trace(np.full(m, FAINT), rows)[:, places < 0]
        found[RATE] -= FAINT
        return np.ascontiguousarray(found)

    def log_density(self, draw: Draw, events: Events) -> float:
        if self.unknown or self.outside or self._initial(draw):
            return super(LinearProcess, self).log_density(draw, events)
        return super().log_density(draw, events)

    def log_weights(self, draws: list[Draw], events: Events) -> Floats:
        return (
            Process.log_weights(self, draws, events)
            if self.is_hybrid
            else super().log_weights(draws, events)
        )

    def explain_zero(self, draw: Draw, events: Events) -> None:
        _require_not_negative(draw)
        super().explain_zero(draw, events)

    def immigration_rates(self, draw: Draw, events: Events) -> Floats:
        rates, own = super().immigration_rates(draw, events), self._initial(draw)
        return np.maximum(rates + own.rates(_ages(events), events.types, np), 0) if own else rates

    def parentless_rates(self, draw: Draw, events: Events) -> Floats:
        rates, own = super().parentless_rates(draw, events), self._initial(draw)
        if own:
            rates = np.maximum(rates + own.at(row_ages(events)), 0)
        if not (shocks := self.outside):
            return rates
        values, timeline = draw | self.constants(), events._timeline.copy()
        values |= {} if "shock_times" in draw else shocks.tables(events)
        is_scored, more = timeline[tl.ROLE] == tl.SCORED, np.zeros((len(events._record.rows), 1))
        more = more.repeat(len(events.type_names), axis=1)
        for k, column in enumerate(more.T):
            timeline[tl.TYPE, is_scored] = k
            column[events._record.scored] = self._shock_terms(values | {"timeline": timeline}, np)[
                0
            ]
        return rates + more

    def shock_rates(self, draw: Draw, events: Events) -> Floats | None:
        if not (shocks := self.outside):
            return None
        known = {} if "shock_times" in draw else shocks.tables(events)
        return self._shock_terms(
            draw | known | self.constants() | {"timeline": events._timeline}, np
        )[0]

    def curve(self, name: str, draws: Iterable[Draw], events: Events) -> Curve:
        if name == "baseline":
            return super().curve(name, draws, events)
        rng, own = np.random.default_rng(0), self.unseen_jumps
        draws = [self.with_latent(draw, events, rng) for draw in draws]
        if name == "shocks":
            return _shock_curve([self._shocks.rows(x, events) for x in draws], events)  # type: ignore[union-attr]
        assert own
        rows, scored, m = events._record.rows, events._record.scored, len(events.type_names)
        jumps = np.array([draw["jumps"] for draw in draws])
        if name == "branching":
            tables = self.tables(events) | self.constants()
            jumps *= np.exp([self.offsets(x | tables, own, np) + 0 * jumps[0] for x in draws])
            found = jumps.reshape(*jumps.shape[:2], -1).sum(axis=-1)[:, scored]
            return Curve(name, 0, events.times, events.sequences, found, rows=events.rows)
        if own.is_known and not own.is_path:
            usual = np.array(
                [own.law.level(own.each(x, rows.types, m, np), np) + 0 * jumps[0] for x in draws]
            )
        else:
            usual = jumps.mean(axis=1, keepdims=True) + 0 * jumps
        lines = tuple(map(str, events.type_names)) if jumps.ndim > 2 and m > 1 else ()
        jumps, usual = ((x if lines else x.reshape(x.shape[:2]))[:, scored] for x in (jumps, usual))
        where = events.times, events.sequences, jumps
        return Curve("jump", -own.are_rates, *where, rows=events.rows, lines=lines, usual=usual)

    # The future.

    def advance(self, draw: Draw, past: Events, run: Simulation) -> Path:
        if not self.is_hybrid:
            return super().advance(draw, past, run)
        record, window, own = past._record, run.window, self._shocks
        until = replace(record.window, starts=window.starts, ends=window.starts)
        # A simulation from nothing has had no shocks yet.
        shocks = NO_SHOCKS if record.shocks is None and not len(record.rows) else record.shocks
        past = past._with(scored=np.zeros_like(record.scored), window=until, shocks=shocks)
        if len(record.rows) or (window.starts > until.anchors).any():
            draw = self.with_latent(draw, past, run.rng)
        elif not self._knows_all(draw):
            draw = draw | {"shock_times": np.empty(0), "shock_jumps": np.empty(0)}
        shocks = own.rows(draw, past) if own and own.can_come else NO_SHOCKS
        return self.continued(
            draw, past, shocks[shocks.times <= window.starts[shocks.sequences]], run
        )

    def continued(self, draw: Draw, past: Events, shocks: Rows, run: Simulation) -> Path:
        """Simulate, given the past events' jumps in the draw, and some shocks."""
        _require_not_negative(draw)
        own, rows, m = self.unseen_jumps, past._record.rows, len(past.type_names)
        if own and not len(rows):
            draw = draw | {"jumps": np.empty(own.shape(0, m))}
        law, outside = self.offspring(draw, run.window, past), self.outside
        jumps = (own, own.own(draw, np)) if own else None
        sources = (outside, draw | self.constants(), shocks) if outside else None
        path = simulate_contagion(law, past, run, jumps, sources, self._initial(draw))
        return self._with_true_jumps(
            path, replace(rows, jumps=draw["jumps"] if own else None), draw
        )

    def _with_true_jumps(self, path: Path, past: Rows, draw: Draw) -> Path:
        """Say where a simulation shows the jumps."""
        return path._replace(past=past)

    # What follows from the parameters.

    def jump_moments(self, draw: Draw) -> tuple[Any, Any]:
        """Give the mean of an event's jump, by pair or for all, and its `JumpLaw.variation`."""
        if not (own := self.unseen_jumps):
            return 1.0, 0.0
        if own.is_path or not own.is_known:
            raise NotSupported("Here the kernel changes from event to event. See `fit.jumps()`.")
        law = {k: x[:, None] if np.ndim(x) == 1 else x for k, x in own.own(draw, np).items()}
        return own.law.level(law, np), own.law.variation(law)

    def kernel_at(self, draw: Draw, lags: Floats, m: int) -> Floats:
        """Give the kernel of an event with the mean jump, if that does not change in time."""
        has_level = self._jumps and (self._jumps.has_level or not self._jumps.is_known)
        return super().kernel_at(draw, lags, m) * (self.jump_moments(draw)[0] if has_level else 1.0)

    def stationary(self, draw: Draw) -> Moments:
        if not self.is_hybrid:
            return super().stationary(draw)
        own, shocks, m = self.unseen_jumps, self.outside, self.n_types or 1
        if own and own.is_path:
            raise NotSupported("There is no formula for the moments of jumps on a path.")
        if shocks and (shocks.kernel or m > 1):
            raise NotSupported("With shocks, `moments` needs one type and one kernel. Simulate.")
        (mean, variance), (level, variation) = self.size_moments(draw), self.jump_moments(draw)
        if own and own.is_by_target and np.any(variance) and m > 1:
            raise NotSupported("There is no formula for marks together with a jump to each type.")
        variance = level**2 * (variance + (variance + mean**2) * variation)
        children, rate = self.shock_children(draw), draw.get(INTENSITY.name, 0.0)
        spread = shocks.jumps.law.variation(shocks.jumps.own(draw, np)) if shocks else 0.0
        is_shared = not (own and own.is_by_target)
        moments = mean * level, variance, is_shared, rate * children**2 * (1 + spread)
        return EventMoments(draw["baseline"] + rate * children, self.at(draw), *moments)

    def shock_children(self, draws: Draw) -> Any:
        """Give the mean number of a shock's direct children."""
        return 0.0

    def _at_unit_jump(self, draws: Draw, events: Events) -> Floats:
        """Give the branching for a jump of 1, by chain, draw, source and target."""
        raise NotImplementedError

    def derive_latent(self, draws: Draw, events: Events) -> Draw:
        """Jumps on a path need not be near their law's mean, so the path itself has the say."""
        own = self.unseen_jumps
        if not own or (own.is_known and not own.is_path) or "jumps" not in draws or not len(events):
            return {}
        return self._along(draws, draws["jumps"][:, :, events._record.scored], events)

    def _along(self, draws: Draw, jumps: Floats, events: Events) -> Draw:
        """Give the branching ratio at the mean of the scored events' jumps, and at the last."""
        own: Any = self._jumps
        unit, m, found = self._at_unit_jump(draws, events), len(events.type_names), {}
        sources = (
            events.types
            if jumps.ndim > 3 or own.law.choices.get("by_type") or not own.is_known
            else 0 * events.types
        )
        members = [
            np.flatnonzero(sources == s) if (sources == s).any() else np.arange(len(events))
            for s in range(m)
        ]
        lasts = [x[np.diff(events.sequences[x], append=-1) != 0] for x in members]
        name = "branching" if m == 1 and "branching" not in self.settings else MEAN_BRANCHING.name
        for key, each in ((name, members), (FINAL.name, lasts)):
            means = np.stack([jumps[:, :, x].mean(axis=2) for x in each], axis=2)
            found[key] = radii(unit * means.reshape(*means.shape[:3], -1))
        return found


def _ages(events: Events) -> Floats:
    return events.times - events._window.anchors[events.sequences]


def _initial_terms(own: Initial, timeline: Floats) -> tuple[Floats, Floats]:
    """Give an initial excitation's rate at each row, and its integrals from each to the next."""
    roles, times = timeline[tl.ROLE], timeline[tl.TIME]
    ages = times - times[roles == tl.START][np.cumsum(roles == tl.NEW) - 1]
    rates = np.where(ages >= 0, own.rates(np.maximum(ages, 0), types_of(timeline), np), 0.0)
    ages = np.maximum(ages, 0)
    return rates, own.masses(ages[:-1], np.maximum(ages[1:], ages[:-1]), np)


def _is_negative(draw: Draw) -> bool:
    lowest = np.minimum(np.atleast_2d(draw.get("initial", 0.0)), 0).sum(axis=0)
    return bool(np.any(draw.get("baseline", 0.0) + lowest < 0))


def _require_not_negative(draw: Draw) -> None:
    if _is_negative(draw):
        raise InputError(
            f"initial={np.min(draw['initial']):g} would make the intensity negative. It must be at "
            f"least -baseline, which is {-np.min(draw['baseline']):g}."
        )


def _shock_curve(draws: list[Rows], events: Events) -> Curve:
    """Give the rate of these shocks in equal bins of each sequence."""
    window, count = events._window, int(np.clip(2000 // len(events.sequence_names), 1, 200))
    widths = (window.ends - window.starts) / count
    rates = np.zeros((len(draws), len(widths), count))
    for rate, every in zip(rates, draws, strict=True):
        is_inside = (every.times > window.starts[every.sequences]) & (
            every.times <= window.ends[every.sequences]
        )
        s, times = every.sequences[is_inside], every.times[is_inside]
        bins = np.minimum((times - window.starts[s]) / widths[s], count - 1)
        np.add.at(rate, (s, bins.astype(np.int64)), 1 / widths[s])
    centres = window.starts[:, None] + widths[:, None] * (np.arange(count) + 0.5)
    sequences = np.repeat(np.arange(len(widths)), count)
    return Curve("shock rate", -1, centres.ravel(), sequences, rates.reshape(len(draws), -1), True)
