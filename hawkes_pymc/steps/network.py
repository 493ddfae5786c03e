"""A sweep over a network whose edges are present or absent."""

from collections.abc import Callable

import numpy as np

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.core.gibbs.edge_moves import update_edges
from hawkes_pymc.core.likelihoods import shared_modes
from hawkes_pymc.core.numerics.priors import FIXED, log_prior
from hawkes_pymc.core.numerics.simd import LANES
from hawkes_pymc.events.events import Events
from hawkes_pymc.parts.parameters import Setting
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.steps.sweep import Transition

#: The sampled forms: each edge's weight, which is 0 if it is absent, and its unscaled shares.
SLAB, MASSES = "edge_weight", "kernel_masses"
_PILOT_SWEEPS = 25


class NetworkSweep(Transition):
    """`complete` gives every parameter from a state, and `flat` gives the core's from those."""

    def __init__(
        self,
        settings: dict[str, Setting],
        events: Events,
        complete: Callable[[Draw], Draw],
        flat: Callable[[Draw], Floats],
    ) -> None:
        super().__init__(settings, len(events))
        self.timeline, self.duration = events._timeline, events.duration
        self.complete, self.flat = complete, flat
        self.places, self.counts, self.firsts = shared_modes.tiles(self.timeline)
        m, modes = len(self.counts), int(np.prod(settings["decay"].shape))  # type: ignore[union-attr]
        self.shape = (m, m, modes)
        self.decay = next((name for name in self.priors if name.endswith("decay")), None)
        baseline, slab, masses = map(self.priors.get, ("baseline", SLAB, MASSES))
        self.columns = (
            np.tile(FIXED, (m, 1)) if baseline is None else self.tables["baseline"].T.copy(),
            np.empty((m, m, 0)) if slab is None else _slab_columns(slab).reshape(m, m, -1),
            np.empty((m, m, 0)) if masses is None else masses.constants[0].reshape(m, m, -1).copy(),
        )

    @property
    def cost(self) -> float:
        return self.size * (1 + self.shape[0] * self.shape[2] / 4) * (2 if self.decay else 1)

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

    def _log_likelihood(self, state: Draw) -> float:
        flat = self.flat(self.complete(state))
        return float(shared_modes.evaluate(flat, self.timeline, np.bool_(False))[0])

    def run(self, state: Draw, rng: np.random.Generator) -> dict[str, float]:
        values, (m, _, modes) = self.complete(state), self.shape
        if "features" not in state:
            state["features"] = np.zeros((self.firsts[-1], m, modes, LANES))
        if self.decay or "exposures" not in state:
            decay = np.array(values["decay"], np.float64, ndmin=1)
            state["exposures"] = shared_modes.features(
                decay, self.timeline, self.places, state["features"]
            )
        baseline = np.array(values["baseline"], np.float64, ndmin=1)
        branching = np.array(values["branching"], np.float64, ndmin=2, order="C")
        shares = np.full(self.shape, values.get("kernel_weights", 1.0), np.float64)
        with np.errstate(divide="ignore"):
            log_odds = float(
                np.log(values["edge_probability"]) - np.log1p(-values["edge_probability"])
            )
        update_edges(
            state["features"], state["exposures"], self.counts, self.firsts, self.duration,
            baseline, branching, shares, *self.columns, log_odds, rng,
        )  # fmt: skip
        for name, value in {"baseline": baseline, SLAB: branching, MASSES: shares}.items():
            if name in self.priors:
                state[name] = value.reshape(self.priors[name].shape)

        edges = np.count_nonzero(branching)

        def of_edges(state: Draw) -> float:
            chance = state["edge_probability"]
            return edges * np.log(chance) + (m * m - edges) * np.log1p(-chance)

        if "edge_probability" in self.priors:
            self._slice("edge_probability", state, of_edges, rng)
        if self.decay:
            self._slice(self.decay, state, self._log_likelihood, rng, min(1.0, 20 / self.size**0.5))
        return {"n_edges": int(edges)}


def _slab_columns(prior: Prior) -> Floats:
    """As `edge_moves` takes them, along a last axis."""
    table, frozen = prior.table(), prior.scipy()
    low, median, high = (np.ravel(frozen.ppf(q)) for q in (0.16, 0.5, 0.84))
    unscaled = [log_prior(*column[:3], x)[0] for column, x in zip(table.T, median, strict=True)]
    constant = np.ravel(frozen.logpdf(frozen.median())) - unscaled
    return np.vstack([table, median, (high - low) / 2, constant]).T.copy()
