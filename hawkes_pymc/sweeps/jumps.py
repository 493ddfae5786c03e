"""This is the hybrid sweep of the models with random jumps and shocks (Lee et al., Algorithm 2)."""

from typing import Any

import numpy as np

from hawkes_pymc.arrays import Draw, Floats, Ints
from hawkes_pymc.core.gibbs import jump_updates, path_moves, shock_moves, source_trades
from hawkes_pymc.core.gibbs.jump_updates import HIDDEN, Setup
from hawkes_pymc.core.numerics import jump_laws as laws
from hawkes_pymc.core.numerics.priors import FIXED
from hawkes_pymc.core.parents import jump_sources
from hawkes_pymc.core.parents.jump_sources import JUMP, SEQUENCE, WHEN
from hawkes_pymc.data.shocks import padded_shocks
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.sweeps.sweep import CONJUGATE, JUMPS, PARENTS, SHOCKS, SLICE, Plan, Problem, Sweep
from hawkes_pymc.timeline import BACKGROUND


class JumpsSweep(Sweep):
    """A state also holds `jumps`, and `shock_jumps` or the hidden `shocks`, where they vary.

    `places` says where each parameter lies in `jump_laws`. `statistics` are the model's.
    """

    def __init__(
        self,
        problem: Problem,
        places: dict[str, int],
        codes: tuple[int, int, int],
        statistics: Draw,
    ) -> None:
        settings, (self.field, self.known) = problem.settings, jump_sources.survey(problem.timeline)
        law, shock_law, shocks = codes
        self.is_path = law > laws.GAMMA and self.field.events.size > 0
        self.is_hidden = shocks == HIDDEN
        sizes = {"jumps": (law, self.field.events), "shock_jumps": (shock_law, self.known)}
        self.latents = tuple(k for k, (code, table) in sizes.items() if code and table.size)
        super().__init__(problem)

        for name in self.latents:  # only their support is read
            self.tables[name] = Prior.of("Exponential", np.ones(sizes[name][1].shape[1])).table()
        self.places = {getattr(settings.get(k), "on", None) or k: at for k, at in places.items()}
        self.constants, forms = np.zeros(laws.PLACES), np.zeros(laws.PLACES, np.int64)
        priors, widths = np.tile(FIXED, (laws.PLACES, 1)), np.ones(laws.PLACES)
        for name, at in self.places.items():
            self.constants[at], forms[at] = self.fixed.get(name, 1.0), name not in settings
            forms[at] = laws.RATIO if name == "typical_branching" else forms[at]
            if name in self.priors:
                priors[at], widths[at] = self._prior_columns(name), 2 * self.priors[name].spread()
        # Tied events share one jump, which has no density. So time moves on by a hair.
        path = np.array(statistics.get("path", np.empty(0)))
        path[: len(path) // 3] += 1e-11 * self.field.lengths.max()
        known = statistics.get("shock_sums", np.zeros(2))
        self.setup = Setup(*codes, forms, priors, widths, path, known)
        self.log_branching = float(statistics.get("rough_log_branching", 0.0))

    @property
    def cost(self) -> float:
        return super().cost * (50 if self.is_path else 8)

    def plan(self, name: str) -> Plan:
        if name == PARENTS:
            return Plan(
                PARENTS, (*self.planned, *self.latents) if self.is_path or self.is_hidden else ()
            )
        moves = () if self.is_path else self.latents
        if name in self.latents:
            return Plan(JUMPS, moves)
        is_plain = "initial" in self.fixed and not self.fixed["initial"]
        is_rate = name == "shock_intensity" or (name == self.immigrants.level and is_plain)
        return Plan(self._rate_plan(name).kind if is_rate else SLICE, moves)

    def run(self, state: Draw, rng: np.random.Generator) -> dict[str, float]:
        statistics = self.redraw_parents(state, True, rng)
        if self.is_path:
            self.update("jumps", JUMPS, state, state[PARENTS], rng)
        if self.immigrants.shape:  # the initial excitation shares its code among the parents
            values, field = self._values(self._sampled(state)), self._field(state)
            rates = values[laws.BASELINE] * field.shapes
            left = values[laws.INITIAL] * np.exp(-values[laws.DECAY] * field.since)
            is_ours = rng.random(len(rates)) * (rates + left) < rates
            self._update_shape(state, is_ours & (state[PARENTS] == BACKGROUND), rng)
        kinds = {name: self.plans[name].kind for name in self.planned}
        return statistics | {"evaluations": self._update(kinds, state, state[PARENTS], rng)}

    def count(self, parents: Ints) -> Ints:
        return parents

    def redraw_parents(
        self, state: Draw, may_move: bool, rng: np.random.Generator
    ) -> dict[str, float]:
        sampled, setup, statistics = self._sampled(state), self.setup, {}
        (events, shocks), field = self._sources(state, sampled), self._field(state)
        if self.is_path and may_move:
            free = np.array([self.places[name] for name in self.planned], np.int64)
            events[JUMP] = path_moves.all_at_once(
                free, sampled, events[JUMP], setup, (self.timeline, field, self.log_branching), rng
            )
        elif self.is_hidden and may_move:
            shocks = source_trades.trade(sampled, setup, events, shocks, field, rng)
        self._store(state, sampled, self.planned)
        values = self._values(sampled)
        if self.is_hidden:
            shocks, statistics["acceptance_rate"] = shock_moves.birth_and_death(
                values, setup.shock_law, events, shocks, field, rng
            )
            statistics["n_shocks"] = shocks.shape[1]
        state[PARENTS] = jump_sources.draw_parents(values, events, shocks, field, rng)
        self._keep(state, events, shocks)
        return statistics | {"n_background": int(np.count_nonzero(state[PARENTS] == BACKGROUND))}

    def update(
        self, name: str, kind: str, state: Draw, tally: Ints, rng: np.random.Generator
    ) -> int:
        if kind != JUMPS or not self.is_path:
            return self._update({} if kind == JUMPS else {name: kind}, state, tally, rng)
        values, jumps = self._values(self._sampled(state)), np.array(state["jumps"])
        children = np.bincount(tally[tally >= 0], minlength=len(jumps))
        area = jump_sources.areas(self.field.events, self.field, values[laws.DECAY])
        path_moves.one_at_a_time(
            values, self.setup.law, jumps, self.setup.path, children, area, rng
        )
        state["jumps"] = jumps
        return len(jumps)

    def latent(self, state: Draw) -> Draw:
        found = {name: state[name] for name in self.latents}
        if self.is_hidden:
            rows = {"shock_times": WHEN, "shock_sequences": SEQUENCE, "shock_jumps": JUMP}
            found |= {name: state[SHOCKS][row] for name, row in rows.items()}
        return found

    def update_alone(self, name: str, kind: str, state: Draw, rng: np.random.Generator) -> int:
        calls = super().update_alone(name, kind, state, rng)
        if self.is_hidden:  # the shocks were numbered anew
            self.redraw_parents(state, False, rng)
        return calls

    def shock_table(self, rows: Floats) -> Floats:
        """Give a state's table of shocks, from the padded rows of a PyMC model."""
        times, sequences, jumps = rows[np.isfinite(rows[:, 0])].T
        edges = self.field.edges[SEQUENCE] + 1j * self.field.edges[WHEN]  # sorted by both
        return np.array(
            [times, sequences, edges.searchsorted(sequences + 1j * times, "right"), jumps]
        )

    def shock_rows(self, table: Floats, room: int) -> Floats:
        """Give the padded rows of a PyMC model from a table of shocks, undoing `shock_table`."""
        return padded_shocks(table[[WHEN, SEQUENCE, JUMP]].T, room)

    def _update(
        self, kinds: dict[str, str], state: Draw, parents: Ints, rng: np.random.Generator
    ) -> int:
        sampled, setup = self._sampled(state), self.setup
        events, shocks = self._sources(state, sampled)
        places = np.array([self.places[name] for name in kinds], np.int64)
        conjugate = np.array([kind == CONJUGATE for kind in kinds.values()], bool)
        shocks, calls = jump_updates.update(
            places, conjugate, sampled, setup, self._field(state), events, shocks, parents, rng
        )
        if self.is_hidden:  # this renumbers the shocks, and the next sweep draws new parents
            values = self._values(sampled)
            shocks = shock_moves.with_childless(values, setup.shock_law, shocks, self.field, rng)
        self._store(state, sampled, kinds)
        self._keep(state, events, shocks)
        return int(calls)

    def _field(self, state: Draw) -> jump_sources.Field:
        if not self.immigrants.shape:
            return self.field
        shapes, areas = self.immigrants.shapes(self.fixed | state)
        return self.field._replace(shapes=shapes, area=float(areas[0]))

    def _sampled(self, state: Draw) -> Floats:
        sampled = self.constants.copy()
        for name in self.planned:
            sampled[self.places[name]] = state[name]
        return sampled

    def _values(self, sampled: Floats) -> Floats:
        return laws.linked(sampled, self.setup.forms, self.setup.law, self.setup.shock_law)

    def _store(self, state: Draw, sampled: Floats, names: Any) -> None:
        state |= {name: sampled[self.places[name]] for name in names}

    def _sources(self, state: Draw, sampled: Floats) -> tuple[Floats, Floats]:
        """Give the tables of the events and of the shocks, with their jumps filled in.

        Jumps that the state lacks are constant, or begin at their mean.
        """
        values, tables = self._values(sampled), (self.field.events.copy(), self.known.copy())
        roles = (
            ("jumps", laws.JUMP, self.setup.law),
            ("shock_jumps", laws.SHOCK_JUMP, self.setup.shock_law),
        )
        for table, (name, at, law) in zip(tables, roles, strict=True):
            table[JUMP] = state.get(name, values[at] / (values[at + 1] if law == laws.GAMMA else 1))
        shocks = state.get(SHOCKS, tables[1])
        if self.setup.shock_law == laws.CONSTANT:
            shocks[JUMP] = values[laws.SHOCK_JUMP]
        return tables[0], shocks

    def _keep(self, state: Draw, events: Floats, shocks: Floats) -> None:
        sizes = {"jumps": events[JUMP], "shock_jumps": shocks[JUMP]}
        state |= {name: sizes[name] for name in self.latents}
        if self.is_hidden:
            state[SHOCKS] = shocks
