"""This is the network's sweep when only some listed pairs of types may have an edge."""

from typing import Any

import numpy as np

from hawkes_pymc.arrays import Draw, Floats, Ints
from hawkes_pymc.core.likelihoods import listed_pairs
from hawkes_pymc.core.numerics.simd import LANES
from hawkes_pymc.sweeps.sweep import Problem
from hawkes_pymc.zoo.networks.sweep import NetworkSweep


class ScreenedSweep(NetworkSweep):
    """Each target's candidates fill its first slots. The kernel is one exponential."""

    def __init__(self, problem: Problem, types: Ints, pairs: Ints, process: Any) -> None:
        (self.sources, self.targets), m = pairs.T, process.n_types
        self.order, slots = np.argsort(self.targets, kind="stable"), np.empty(len(pairs), np.int64)
        counts = np.bincount(self.targets, minlength=m)
        begins = counts.cumsum() - counts
        slots[self.order] = np.arange(len(pairs)) - begins.repeat(counts)
        self.places_of_edges, self.slots = (slots, self.targets), counts.max()
        super().__init__(problem, types, 1, process)
        self.lags = listed_pairs.lags_of(self.timeline, *pairs[self.order].T)
        self.layout = np.column_stack(
            [self.lags.starts[begins], np.diff(self.firsts) * LANES, counts]
        )

    def _in_slots(self, values: Any) -> Floats:
        found = np.zeros((self.slots, len(self.counts), *np.shape(values)[1:]))
        found[self.places_of_edges] = values
        return found

    def _from_slots(self, branching: Floats) -> Floats:
        return branching[self.places_of_edges]

    def _room(self) -> Floats:
        return np.zeros(self.lags.starts[-1])

    def _features(self, values: Draw, out: Floats) -> Floats:
        decay, out[:] = float(values["decay"]), 0.0
        levels, exposures = listed_pairs.levels_and_exposures(self.lags, decay)
        ones = np.ones(len(self.order))
        listed_pairs.add_features(self.lags, levels, decay, ones, self.lags.starts, out)
        return self._in_slots(exposures[self.sources]).T[..., None].copy()

    def _log_likelihood(self, state: Draw) -> float:
        values, baseline = self.complete(state), self.immigrants.levels(self.fixed | state)
        (shapes, areas), decay = self.immigrants.shapes(values), float(values["decay"])
        rates = baseline.repeat(np.diff(self.firsts) * LANES)
        rates *= self._tiled(shapes) if self.immigrants.shape else self.flat
        levels, exposures = listed_pairs.levels_and_exposures(self.lags, decay)
        weights, places = values["branching"], self.firsts[self.targets[self.order]] * LANES
        listed_pairs.add_features(self.lags, levels, decay, weights[self.order], places, rates)
        with np.errstate(divide="ignore"):
            logs = np.log(rates + (1 - self.flat)).sum()
        return float(logs - baseline @ areas - weights @ exposures[self.sources])
