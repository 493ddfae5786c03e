"""This Gibbs sweep is for a network in which each edge is present or absent."""

from functools import partial
from typing import Any

import numpy as np

from hawkes_pymc import timeline as tl
from hawkes_pymc.arrays import Draw, Floats, Ints
from hawkes_pymc.core.gibbs.edge_moves import update_edges
from hawkes_pymc.core.jit import module_named
from hawkes_pymc.core.likelihoods import shared_modes
from hawkes_pymc.core.numerics import blocks
from hawkes_pymc.core.numerics.priors import FIXED, log_prior
from hawkes_pymc.core.numerics.simd import LANES
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.sweeps.sweep import Problem, Transition

#: The sampled forms: each edge's weight, which is 0 if it is absent, and its unscaled shares.
SLAB, MASSES = "edge_weight", "kernel_masses"
_PILOT_SWEEPS = 25
#: With this many types, sweeps are costly enough to spare some of their work, and to share it out.
_MANY_TYPES, _GROUPS = 16, 8
#: These sweeps of a chain learn how often to propose each switch. That is never under `_RAREST`.
_LEARNING, _RAREST = range(15, 40), 0.03
#: With many types, the share of the sweeps that update the kernel, which costs more than the rest.
_KERNEL_SHARE = 0.3


class NetworkSweep(Transition):
    """A sweep updates the edges with the parents summed out, and then the other parameters.

    `complete` gives every parameter from a state, and `excitation` describes those.

    With `modes`, the kernel is that many exponentials, whose decays all pairs share. Otherwise it
    is any kernel, which counts as one mode.
    """

    #: The most sources that any target has, if that is not all of them.
    slots = 0

    caches = ("features",)

    def __init__(self, problem: Problem, types: Ints, modes: int, process: Any) -> None:
        super().__init__(problem, len(types))
        self.shared: Draw = {}
        self.types, immigrants = types, problem.immigrants
        self.has_modes, self.complete, self.excitation = modes > 0, process.of_state, process.at
        self.places, self.counts, self.firsts = shared_modes.tiles(self.timeline)
        m, level = len(self.counts), immigrants.level
        self.shape, self.flat = (self.slots or m, m, max(modes, 1)), self._tiled(np.ones(self.size))
        self.layout = np.array([(first * LANES, len(self.flat), m) for first in self.firsts[:-1]])
        known = (level, immigrants.shape, SLAB, MASSES, "edge_probability")
        self.kernel = [name for name in self.priors if name not in known]
        slab, masses = self.priors.get(SLAB), self.priors.get(MASSES)
        self.groups = np.array_split(np.arange(m), _GROUPS if m >= _MANY_TYPES else 1)
        self.columns = (
            self.tables[level].T.copy() if level in self.priors else np.tile(FIXED, (m, 1)),
            np.empty((m, m, 0)) if slab is None else self._in_slots(_slab_columns(slab)),
            np.empty((m, m, 0)) if masses is None else masses.constants[0].reshape(m, m, -1).copy(),
        )

    @property
    def cost(self) -> float:
        return self.size * (1 + self.shape[0] * self.shape[2] / 4) * (2 if self.kernel else 1)

    def screened(self, starts: list[Draw], rng: np.random.Generator) -> list[Draw]:
        """Run each start for a while, and drop those that end on a far worse time scale."""
        heights = np.zeros((len(starts), _PILOT_SWEEPS))
        for i, sweep in np.ndindex(heights.shape if len(starts) > 1 else (0, 0)):
            self.run(starts[i], rng)
            heights[i, sweep] = self._log_likelihood(starts[i])
        reached, slack = heights[:, -8:].mean(axis=1), 10 + 3 * heights[:, -8:].std(axis=1).min()
        order = np.argsort(-reached)
        return [
            {name: starts[i][name] for name in self.priors}
            for i in order[reached[order] >= reached.max() - slack]
        ]

    def _in_slots(self, values: Any) -> Floats:
        """Lay out by source and target what has a row for each edge."""
        return np.array(values, np.float64).reshape(*self.shape[:2], *values.shape[1:])

    def _from_slots(self, branching: Floats) -> Floats:
        return branching

    def _room(self) -> Floats:
        return np.zeros((*self.shape[1:], len(self.flat)))

    def _tiled(self, values: Floats) -> Floats:
        tiled = np.zeros(self.firsts[-1] * LANES)
        tiled[self.places] = values
        return tiled

    def _log_likelihood(self, state: Draw) -> float:
        values, immigrants = self.fixed | state, self.immigrants
        found, levels = self.excitation(self.complete(state)), immigrants.levels(values)
        background, spent = np.empty(0), np.zeros(())
        if immigrants.shape:
            shapes, areas = immigrants.shapes(values)
            levels, background, spent = 0 * levels, levels[self.types] * shapes, levels @ areas
        if self.has_modes:
            name, (flat,) = found.modes(levels, blocks.joined)
        else:
            name, (flat,) = found.general(levels, None, np, blocks.joined)
        return float(module_named(name).evaluate(flat, self.timeline, background, False)[0] - spent)

    def _features(self, values: Draw, out: Floats) -> Floats:
        """Do as `shared_modes.features` does, for any kernel. The integrals are by target."""
        m, roles = self.shape[0], self.timeline[tl.ROLE]
        if self.has_modes:
            decay = np.array(values["decay"], np.float64, ndmin=1)
            return np.tile(shared_modes.features(decay, self.timeline, self.places, out), (m, 1, 1))
        found = self.excitation(values | {"branching": 1.0})
        general = module_named(found.general(np.ones(m), None, np, blocks.joined)[0])
        sums = general.room(np.concatenate(found.kernel_block(), axis=None), m, len(roles))
        scales, exposures = np.full((m, m), found.branching), np.empty((m, m, 1))
        for k in range(m):
            if k == 0 or len(found.table) > 1:
                general.excite(
                    found.table, 1.0 * (roles[None] <= tl.HISTORY), self.timeline, roles, k, sums
                )
            rows = np.flatnonzero(roles == tl.SCORED)[self.types == k]
            out[:, 0, self.places[self.types == k]] = sums[:, 0, rows] * scales[:, k, None]
            born = sums[:, 0, roles == tl.CLOSE] - sums[:, 0, roles == tl.OPEN]
            exposures[k, :, 0] = born.sum(axis=1) * scales[:, k]
        return exposures

    def _current_features(self, state: Draw, values: Draw) -> tuple[Floats, Floats]:
        """Give them with their integrals. Those of a fixed kernel serve every chain."""
        own, at = state if self.kernel else self.shared, [np.copy(state[k]) for k in self.kernel]
        if "features" not in own or not all(map(np.array_equal, at, own["features"][0])):
            out = own["features"][1] if self.kernel and "features" in own else self._room()
            own["features"] = at, out, self._features(values, out)
        return own["features"][1:]

    def _visits(self, state: Draw) -> tuple[Floats, Floats]:
        """Give the `visits` and the `wishes` of `update_edges`. The first change only once."""
        shape, count = (*self.shape[:2], 2), state.get("sweeps", 0)
        if count <= _LEARNING.start:
            state["visits"], state["wishes"] = np.ones(shape), np.zeros(shape)
        elif count == _LEARNING.stop and shape[1] >= _MANY_TYPES:
            state["visits"] = np.fmin(2 * state["wishes"] / len(_LEARNING) + _RAREST, 1)
        state["sweeps"] = count + 1
        return state["visits"], state["wishes"]

    def run(self, state: Draw, rng: np.random.Generator) -> dict[str, float]:
        values, (_, m, modes), immigrants = self.complete(state), self.shape, self.immigrants
        features, exposures = self._current_features(state, values)
        baseline, (shapes, areas) = immigrants.levels(self.fixed | state), immigrants.shapes(values)
        branching = self._in_slots(np.ravel(values["branching"]))
        shares = np.full(self.shape, values["kernel_weights"] if modes > 1 else 1.0, np.float64)
        with np.errstate(divide="ignore"):
            log_odds = float(
                np.log(values["edge_probability"]) - np.log1p(-values["edge_probability"])
            )
        rates = np.empty(len(self.flat))
        update = partial(
            update_edges, features.reshape(-1), self.layout, exposures, self.counts, self.firsts,
            self._tiled(shapes) if immigrants.shape else self.flat, areas, baseline, branching,
            shares, *self.columns, log_odds, *self._visits(state), rates,
        )  # fmt: skip
        if "streams" not in state:  # one for each group, so that the threads do not alter the draws
            state["streams"] = rng.spawn(len(self.groups)) if len(self.groups) > 1 else []
        list(self.spread(update, self.groups, state["streams"] or [rng]))
        found = {immigrants.level: baseline, SLAB: self._from_slots(branching), MASSES: shares}
        for name, value in found.items():
            if name in self.priors:
                state[name] = value.reshape(self.priors[name].shape)
        if immigrants.shape:  # only whether each event is an immigrant is drawn, and then forgotten
            chances = baseline[self.types] * shapes / rates[self.places]
            self._update_shape(state, rng.random(self.size) < chances, rng)

        edges = np.count_nonzero(branching)

        def of_edges(state: Draw) -> float:
            chance = state["edge_probability"]
            return edges * np.log(chance) + (m * m - edges) * np.log1p(-chance)

        if "edge_probability" in self.priors:
            self._slice("edge_probability", state, of_edges, rng)
        for name in self.kernel if m < _MANY_TYPES or rng.random() < _KERNEL_SHARE else ():
            self._slice(name, state, self._log_likelihood, rng, min(1.0, 20 / self.size**0.5))
        return {"n_edges": int(edges)}


def _slab_columns(prior: Prior) -> Floats:
    """Give the priors of the edges' weights as `edge_moves` takes them, along a last axis."""
    table, frozen = prior.table(), prior.scipy()
    low, median, high = (np.ravel(frozen.ppf(q)) for q in (0.16, 0.5, 0.84))
    unscaled = [log_prior(*column[:3], x)[0] for column, x in zip(table.T, median, strict=True)]
    constant = np.ravel(frozen.logpdf(frozen.median())) - unscaled
    return np.vstack([table, median, (high - low) / 2, constant]).T.copy()
