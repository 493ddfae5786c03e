"""This is the Gibbs sweep of the exponential models, with constant or observed jumps."""

import numpy as np

from hawkes_pymc.arrays import Draw, Floats, Ints
from hawkes_pymc.core.gibbs import pair_updates
from hawkes_pymc.core.gibbs.pair_updates import BASELINE, DECAY, INITIAL, SHAPE, STRENGTH, Setup
from hawkes_pymc.core.parents import complete
from hawkes_pymc.core.parents.complete import CONSTANT, OBSERVED, Tally
from hawkes_pymc.core.parents.draws import draw_exponential
from hawkes_pymc.core.parents.exposure import pair_masses
from hawkes_pymc.sweeps.sweep import PARENTS, REJECTION, SLICE, Plan, Problem, Sweep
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
        self.setup = Setup(mode, self.by_branching, priors, sums)

    def plan(self, name: str) -> Plan:
        if name == PARENTS:
            return Plan(PARENTS)
        is_rate = {CONSTANT: "branching", OBSERVED: "jump_rate"}[self.mode] == name
        if is_rate or name in (self.immigrants.level, "initial"):
            return self._rate_plan(name)
        # Given observed jumps, the likelihood is log-concave in the decay and in their shape.
        if self.mode == OBSERVED and not self.by_branching and self.priors[name].is_log_concave:
            return Plan(REJECTION)
        return Plan(SLICE)

    def count(self, parents: Ints) -> Tally:
        return complete.count(self.layout, parents)

    def redraw_parents(
        self, state: Draw, may_move: bool, rng: np.random.Generator
    ) -> dict[str, float]:
        values, shapes = self._values(state), self.immigrants.shapes(self.fixed | state)[0]
        jumps = self.layout.marks if self.mode == OBSERVED else values[STRENGTH] * values[DECAY]
        law = jumps, self.mode != CONSTANT, values[DECAY], values[INITIAL]
        state[PARENTS] = draw_exponential(values[BASELINE, 0], shapes, law, self.timeline, rng)
        return {"n_background": int(np.count_nonzero(state[PARENTS] == BACKGROUND))}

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
            state[name] = values[which][(0,) * (2 - len(self.priors[name].shape))].copy()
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
