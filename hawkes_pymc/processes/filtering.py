"""The past and the future of a model with random jumps, which a filter supplies where unknown."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np

from hawkes_pymc.arrays import Draw, Floats, Ints
from hawkes_pymc.core.filters import contagion_filter
from hawkes_pymc.core.filters.contagion_filter import ROW, SIZE, WHEN
from hawkes_pymc.core.gibbs import shock_moves
from hawkes_pymc.core.gibbs.jump_updates import NO_SHOCKS
from hawkes_pymc.core.likelihoods import given_jumps
from hawkes_pymc.core.parents import jump_sources
from hawkes_pymc.core.parents.jump_sources import JUMP
from hawkes_pymc.data.events import Events
from hawkes_pymc.data.layout import to_timeline
from hawkes_pymc.data.rows import Rows
from hawkes_pymc.data.shocks import as_shocks, checked_jumps, padded_shocks
from hawkes_pymc.errors import InputError
from hawkes_pymc.parts.protocol import Attribution, Curve, Path, Simulation
from hawkes_pymc.processes.jumps import JumpProcess
from hawkes_pymc.processes.traces import by_row, with_baseline, with_integral
from hawkes_pymc.simulate.contagion import simulate_contagion
from hawkes_pymc.timeline import MARK, NEW, ROLE, SHOCK

_NONE = Rows.plain([], [], [])


class FilteredProcess(JumpProcess):
    """This model integrates over latent jumps and shocks, unless a draw carries them.

    A draw may carry the latent variables of the events that it is used with: `jumps`,
    `shock_times`, `shock_sequences` and `shock_jumps`.
    """

    @property
    def _unknown(self) -> set[str]:
        return {role.keyword for role in self._varying} | (
            {"shock_times"} if self._is_hidden else set()
        )

    def _knows_all(self, draw: Draw) -> bool:
        return self._unknown <= {*draw, *(("shock_times", "shock_jumps") * ("shocks" in draw))}

    def _concrete(self, events: Events, verb: str, latent: Any = None) -> tuple[Self, Draw, Events]:
        process, draw, events = super()._concrete(events, verb)
        given = dict(latent) if isinstance(latent, Mapping) else {"jumps": latent}
        given = {name: value for name, value in given.items() if value is not None}
        if strays := set(given) - {"jumps", "shock_times", "shock_jumps"}:
            raise InputError(f"latent takes jumps, shock_times and shock_jumps, not {min(strays)}.")
        if missing := process._unknown - set(given):
            raise InputError(
                f"`{verb}` needs the latent {' and '.join(sorted(missing))}. Pass `latent=` a dict "
                "of them, such as a simulation's `events.latent`. `fit.score` and `fit.check` "
                "integrate over them."
            )
        if "jumps" in given:
            draw["jumps"] = checked_jumps(
                given["jumps"], len(events._record.rows), "jumps", "event"
            )
        if "shock_times" in given:
            shocks = as_shocks(given["shock_times"], events._record, given.get("shock_jumps"))
            draw |= {"shock_times": shocks.times, "shock_sequences": shocks.sequences}
            draw |= {} if shocks.marks is None else {"shock_jumps": shocks.marks}
        elif "shock_jumps" in given:
            count = len(process._known_shocks(events) or ())
            draw["shock_jumps"] = checked_jumps(given["shock_jumps"], count, "shock_jumps", "shock")
        return process, draw, events

    def _given(self, draw: Draw, events: Events) -> tuple[Floats, Rows]:
        """Give the jumps and the shocks from a draw that holds every latent variable."""
        jumps = np.full(len(events._record.rows), draw.get("jumps", draw.get("jump_size")))
        if "shocks" in draw:  # as a PyMC model holds them
            names = ["shock_times", "shock_sequences", "shock_jumps"][
                : 2 + ("shock_jump_size" not in draw)
            ]
            draw = draw | dict(zip(names, draw["shocks"].T, strict=False))
        if "shock_times" in draw:
            shocks = Rows.plain(draw["shock_times"], np.nan_to_num(draw["shock_sequences"]))
        else:
            shocks = self._known_shocks(events) or _NONE
        sizes = np.full(len(shocks), draw.get("shock_jumps", draw.get("shock_jump_size", 0.0)))
        # Stored draws are padded with NaN, which this drops too.
        return jumps, replace(shocks, marks=sizes)[
            shocks.times <= events._window.ends[shocks.sequences]
        ]

    def _filter(
        self, draw: Draw, timeline: Floats, keep: bool, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        profile, process = self._baseline.timed(draw).profile(draw, 1.0), self._contagion(draw)
        rows = timeline, by_row(timeline, profile)
        trace, lineage = contagion_filter.filtered(process, self._is_hidden, *rows, keep, rng)
        return with_integral(trace, timeline, profile), lineage

    def _revealed(
        self, draw: Draw, events: Events, rng: np.random.Generator
    ) -> tuple[Floats, Rows]:
        """Give the draw's own jumps and shocks, or else draw them given the events."""
        if self._knows_all(draw):
            return self._given(draw, events)
        if not len(events._record.rows) and (events._window.ends == events._window.anchors).all():
            return np.empty(0), _NONE
        known = self._known_shocks(events)
        timeline = to_timeline(events._record, known, watched=True)
        trace, lineage = self._filter(draw, timeline, True, rng)
        if np.isnan(trace).any():
            self.explain_zero(draw, events)
        lineage = lineage[::-1]
        rows, is_hidden = lineage[:, ROW].astype(np.int64), ~np.isnan(lineage[:, WHEN])
        is_shock = is_hidden | (timeline[MARK, rows] != 0)
        sequences = (np.cumsum(timeline[ROLE] == NEW) - 1)[rows[is_shock]]
        times = lineage[is_shock, WHEN] if known is None else known.times
        shocks = Rows.plain(times, sequences, lineage[is_shock, SIZE])
        return lineage[~is_shock, SIZE], shocks[shocks.order()]

    def tracer(self, draw: Draw, events: Events, rng: np.random.Generator) -> tuple[Any, Floats]:
        profile = self.profile(draw, events._window, events)
        if not self._knows_all(draw):
            timeline = to_timeline(events._record, self._known_shocks(events), watched=True)
            return lambda rows, _: self._filter(draw, rows, False, rng)[0], timeline
        jumps, shocks = self._given(draw, events)

        def trace(rows: Floats, first: int) -> Floats:
            own = jumps[events._record.rows.sequences >= first]
            rest = [
                draw["decay"],
                draw["initial"],
                len(own),
                own,
                shocks[shocks.sequences >= first].marks,
            ]

            def with_level(baseline: Any, rows: Floats) -> Floats:
                return given_jumps.trace(np.concatenate([baseline, *rest], axis=None), rows)

            if self._baseline.varies:
                return with_baseline(with_level, rows, profile)
            return with_level(draw["baseline"], rows)

        return trace, to_timeline(events._record, shocks) if len(shocks) else events._timeline

    def explain_zero(self, draw: Draw, events: Events) -> None:
        if draw.get("baseline", 0.0) + draw["initial"] < 0:
            raise InputError(
                f"initial={draw['initial']:g} would make the intensity negative. It must be at "
                f"least -baseline, which is {-draw['baseline']:g}."
            )
        super().explain_zero(draw, events)

    def _sources(self, draw: Draw, events: Events, rng: np.random.Generator) -> tuple[Any, ...]:
        """Give the tables of `jump_sources` for events and shocks, and their field."""
        jumps, shocks = self._revealed(draw, events, rng)
        timeline = to_timeline(events._record, shocks) if len(shocks) else events._timeline
        field, outside = jump_sources.survey(timeline)
        field.events[JUMP], outside[JUMP] = jumps, shocks.marks
        rates = self.profile(draw, events._window, events).at(events.times, events.types)
        return field.events, outside, field._replace(shapes=rates)

    def attribution(self, draws: Iterable[Draw], centre: Draw, events: Events) -> Attribution:
        rng, draws = np.random.default_rng(0), list(draws)
        sources = [self._sources(draw, events, rng) for draw in draws]
        typical, _, field = sources[0]
        typical = np.vstack([typical[:JUMP], np.mean([own[JUMP] for own, *_ in sources], axis=0)])
        best = jump_sources.strongest(typical, field, centre["decay"])
        lags = np.abs(events.times - typical[jump_sources.WHEN, best])
        shares = np.zeros((3, len(events)))
        for draw, (own, outside, field) in zip(draws, sources, strict=True):
            decay = float(draw["decay"])
            background = field.shapes + draw["initial"] * np.exp(-decay * field.since)
            excited, shocked = (jump_sources.faded_sums(x, field, decay)[1] for x in (own, outside))
            if not (rates := background + excited + shocked).all():
                self.explain_zero(draw, events)
            chosen = (best >= 0) * own[JUMP, best] * np.exp(-decay * lags)
            shares += np.array([background, shocked, chosen]) / (rates * len(draws))
        shock = None if self.shocks == NO_SHOCKS else shares[1]
        chances = np.clip(shares[2], 0, np.maximum(1 - shares[0] - shares[1], 0))
        return Attribution(np.minimum(shares[0], 1), best[:, None], chances[:, None], shock)

    def draw_parents(self, draw: Draw, events: Events, rng: np.random.Generator) -> Ints:
        values = np.append(1.0, self._contagion(draw).values[1:])  # the field holds the baseline
        return jump_sources.draw_parents(values, *self._sources(draw, events, rng), rng)

    def moved_shocks(self, draw: Draw, events: Events, rng: np.random.Generator) -> Floats:
        """Move the draw's `shocks` by births and deaths, and then draw anew those with no child."""
        values, law = np.append(1.0, self._contagion(draw).values[1:]), self._codes[1]
        own, shocks, field = self._sources(draw, events, rng)
        shocks = shock_moves.birth_and_death(values, law, own, shocks, field, rng)[0]
        parents = jump_sources.draw_parents(values, own, shocks, field, rng)
        fertile = np.ascontiguousarray(shocks[:, np.unique(SHOCK - parents[parents <= SHOCK])])
        shocks = shock_moves.with_childless(values, law, fertile, field, rng)
        rows = shocks[[jump_sources.WHEN, jump_sources.SEQUENCE, JUMP]].T
        return padded_shocks(rows, len(draw["shocks"]))

    def curve(self, name: str, draws: Iterable[Draw], events: Events) -> Curve:
        if name == "baseline":
            return super().curve(name, draws, events)
        rng = np.random.default_rng(0)
        found = [self._revealed(draw, events, rng) for draw in draws]
        if name == "jumps":
            jumps = np.array([jumps[events._record.scored] for jumps, _ in found])
            return Curve("jump", -1, events.times, events.sequences, jumps, rows=events.rows)
        window, count = events._window, int(np.clip(2000 // len(events.sequence_names), 1, 200))
        widths = (window.ends - window.starts) / count
        rates = np.zeros((len(found), len(widths), count))
        for rate, (_, shocks) in zip(rates, found, strict=True):
            shocks = shocks[shocks.times > window.starts[shocks.sequences]]
            s = shocks.sequences
            bins = np.minimum((shocks.times - window.starts[s]) / widths[s], count - 1)
            np.add.at(rate, (s, bins.astype(np.int64)), 1 / widths[s])
        centres = window.starts[:, None] + widths[:, None] * (np.arange(count) + 0.5)
        sequences = np.repeat(np.arange(len(widths)), count)
        return Curve(
            "shock rate", -1, centres.ravel(), sequences, rates.reshape(len(found), -1), True
        )

    def advance(self, draw: Draw, past: Events, run: Simulation) -> Path:
        record, window = past._record, run.window
        until = replace(record.window, starts=window.starts, ends=window.starts)
        # A simulation from nothing has had no shocks yet.
        shocks = _NONE if record.shocks is None and not len(record.rows) else record.shocks
        past = past._with(scored=np.zeros_like(record.scored), window=until, shocks=shocks)
        return self.onward(draw, past, *self._revealed(draw, past, run.rng), run)

    def onward(
        self, draw: Draw, past: Events, jumps: Floats, shocks: Rows, run: Simulation
    ) -> Path:
        """Simulate, given the past events' jumps and some shocks."""
        given, process = replace(past._record.rows, marks=np.array(jumps)), self._contagion(draw)
        profile = self.profile(draw, run.window, past) if self._baseline.varies else None
        path = simulate_contagion(process, given, shocks, run, profile)
        assert path.shocks is not None
        every = shocks.joined(path.shocks)
        return path._replace(
            shocks=None if self.shocks == NO_SHOCKS else every[every.order()],
            past_marks=given.marks,
        )
