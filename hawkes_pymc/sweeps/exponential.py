"""This is the Gibbs sweep of the exponential models, with constant, observed or latent jumps."""

import numpy as np

from hawkes_pymc.arrays import Draw, Floats, Ints
from hawkes_pymc.core.gibbs import pair_updates
from hawkes_pymc.core.gibbs.latent_jumps import draw_sizes, marginal_moves
from hawkes_pymc.core.gibbs.pair_updates import BASELINE, DECAY, INITIAL, SHAPE, STRENGTH, Setup
from hawkes_pymc.core.parents import complete
from hawkes_pymc.core.parents.complete import CONSTANT, LATENT, OBSERVED, Tally
from hawkes_pymc.core.parents.draws import draw_exponential
from hawkes_pymc.core.parents.exposure import pair_masses
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.sweeps.sweep import JUMPS, PARENTS, REJECTION, SLICE, Plan, Problem, Sweep
from hawkes_pymc.timeline import BACKGROUND


def jump_sums(types: Ints, jumps: Floats) -> Floats:
    """Give the count, the sum and the sum of logs of the jumps, by source and target."""
    sums = np.zeros((jumps.shape[1], jumps.shape[1], 3))
    np.add.at(sums, types, np.stack([np.ones_like(jumps), jumps, np.log(jumps)], axis=-1))
    return sums


class ExponentialSweep(Sweep):
    """With observed jumps and Gamma priors, this is the sampler of Lim et al., Section 5.2."""

    def __init__(self, problem: Problem, mode: int) -> None:
        settings, self.mode = problem.settings, mode
        rate = settings.get("jump_rate")
        self.by_branching = rate is None or getattr(rate, "on", None) == "branching"
        self.names = (
            problem.immigrants.level,
            "branching" if self.by_branching else "jump_rate",
            "decay",
            "initial",
            "jump_shape",
        )
        self.latents = (JUMPS,) * (mode == LATENT)
        super().__init__(problem)
        layout = self.layout
        m = self.n_types = len(layout.begins) - 2
        self.initial_by_type = len(settings["initial"].shape) == 1  # type: ignore[union-attr]
        priors = np.array(
            [np.broadcast_to(self._prior_columns(name), (m, m, 5)) for name in self.names]
        )
        sums = np.zeros((m, m, 3))
        if mode == OBSERVED:
            sums = jump_sums(layout.types[layout.is_scored], layout.marks[layout.is_scored])
        if mode == LATENT:  # a step method reads only their support
            self.tables[JUMPS] = Prior.of("Exponential", np.ones(self.size * m)).table()
        self.setup = Setup(mode, self.by_branching, priors, sums)

    def plan(self, name: str) -> Plan:
        if name == JUMPS:
            return Plan(JUMPS)
        if name == PARENTS:
            moved = self.names[:3] if self.mode == LATENT else ()
            return Plan(PARENTS, tuple(other for other in moved if other in self.priors))
        is_rate = {CONSTANT: "branching", OBSERVED: "jump_rate", LATENT: None}[self.mode] == name
        if is_rate or name in (self.immigrants.level, "initial"):
            return self._rate_plan(name)
        # Given observed jumps, the likelihood is log-concave in the decay and in their shape.
        if self.mode == OBSERVED and not self.by_branching and self.priors[name].is_log_concave:
            return Plan(REJECTION)
        follows = self.mode == LATENT and name != "jump_rate" and "jump_rate" in self.priors
        return Plan(SLICE, ("jump_rate",) if follows else ())

    def count(self, parents: Ints) -> Tally:
        return complete.count(self.layout, parents, self.mode)

    def redraw_parents(
        self, state: Draw, may_move: bool, rng: np.random.Generator
    ) -> dict[str, float]:
        values, statistics = self._values(state), {}
        shapes, areas = self.immigrants.shapes(self.fixed | state)
        if self.mode == LATENT:
            sizes = self._sizes(values, state.get(PARENTS), rng)
            if may_move:
                statistics["acceptance_rate"] = marginal_moves(
                    values, sizes, self.setup, self.layout, shapes, areas, rng
                )
                self._store(values, state, self.plans[PARENTS].moves)
            jumps = state[JUMPS] = sizes * self._mean_jumps(values)[self.layout.types]
        else:
            jumps = self.layout.marks if self.mode == OBSERVED else self._mean_jumps(values)
        law = jumps, self.mode != CONSTANT, values[DECAY], values[INITIAL]
        state[PARENTS] = draw_exponential(values[BASELINE, 0], shapes, law, self.timeline, rng)
        return statistics | {"n_background": int(np.count_nonzero(state[PARENTS] == BACKGROUND))}

    def draw_jumps(self, sweeps: int, rng: np.random.Generator) -> Floats:
        """Draw the latent jumps at fixed parameters, after this many sweeps from their means."""
        state: Draw = {}
        for _ in range(sweeps):
            self.redraw_parents(state, False, rng)
        self.update_alone(JUMPS, JUMPS, state, rng)
        return state[JUMPS]

    def update_alone(self, name: str, kind: str, state: Draw, rng: np.random.Generator) -> int:
        calls = 0 if kind == JUMPS else super().update_alone(name, kind, state, rng)
        if self.mode == LATENT:  # that update summed the jumps out
            means = self._mean_jumps(values := self._values(state))[self.layout.types]
            state[JUMPS] = self._sizes(values, state[PARENTS], rng) * means
        return calls

    def update(
        self, name: str, kind: str, state: Draw, tally: Tally, rng: np.random.Generator
    ) -> int:
        if name == self.immigrants.level:
            areas = self.immigrants.shapes(self.fixed | state)[1]
            return self._update_rate(name, kind, state, tally.background, areas, rng)
        values = self._values(state)
        if name == "initial":
            sums = tally.seeded, pair_masses(self.layout, values[DECAY], True)[0] / values[DECAY]
            counts, exposures = map(np.diag, sums) if self.initial_by_type else sums
        elif name == "branching" and self.mode == CONSTANT:
            counts, exposures = tally.children, pair_masses(self.layout, values[DECAY], False)[0]
        elif name == "jump_rate" and self.mode == OBSERVED:
            counts = self.setup.jump_sums[..., 0] * values[SHAPE]
            exposures = self.setup.jump_sums[..., 1]
        else:
            distinct = (1, 1, *self.priors[name].shape)[-2:]
            which = self.names.index(name)
            calls = pair_updates.update_pairs(
                which, distinct, kind == REJECTION, values, self.setup, self.layout, tally, rng
            )
            self._store(values, state, (name, *self.plans[name].moves))
            return int(calls)
        return self._update_rate(name, kind, state, counts, exposures, rng)

    def _values(self, state: Draw) -> Floats:
        """Give the five matrices of `pair_updates` at this state."""
        values = np.empty((5, self.n_types, self.n_types))
        for matrix, name in zip(values, self.names, strict=True):
            matrix[:] = state[name] if name in self.priors else self.fixed.get(name, 1.0)
        if self.initial_by_type:
            values[INITIAL] *= np.eye(self.n_types)
        return values

    def _store(self, values: Floats, state: Draw, names: tuple[str, ...]) -> None:
        for name in names:
            shared = (0,) * (2 - len(self.priors[name].shape))
            state[name] = values[self.names.index(name)][shared].copy()

    def _mean_jumps(self, values: Floats) -> Floats:
        return (
            values[STRENGTH] * values[DECAY]
            if self.by_branching
            else values[SHAPE] / values[STRENGTH]
        )

    def _sizes(self, values: Floats, parents: Ints | None, rng: np.random.Generator) -> Floats:
        if parents is None:
            return np.ones((len(self.layout.times), self.n_types))
        branching, children = self._mean_jumps(values) / values[DECAY], self.count(parents).by_event
        return draw_sizes(branching, values[DECAY], values[SHAPE], children, self.layout, rng)
