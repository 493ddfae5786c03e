"""This module simulates the nonlinear process with any kernel, by thinning a linear one.

The link never exceeds its value at 0 plus the positive terms of the drive. That bound is a linear
process, so its events are drawn as immigrants and children. Each is then kept with the chance of
the true intensity over the bound, and only those that are kept have children. A kernel may thus be
infinite at a lag of 0.
"""

import heapq
from dataclasses import replace

import numpy as np

from hawkes_pymc.core.likelihoods.nonlinear import link
from hawkes_pymc.data.rows import Rows
from hawkes_pymc.parts.excitation import Excitation
from hawkes_pymc.parts.profiles import Flat, Profile
from hawkes_pymc.parts.protocol import Path, Simulation
from hawkes_pymc.simulate.nonlinear import as_path
from hawkes_pymc.simulate.offspring import Brood, Offspring


def simulate_embedded(
    excitation: Excitation, baseline: Profile, softness: float, given: Rows, run: Simulation
) -> Path:
    """Draw events on the window. The excitation's `branching` holds the signed weights."""
    window, rng, max_events, _ = run
    m, found = excitation.n_types, list[tuple[float, int, int]]()
    weights = np.full((m, m), excitation.branching)
    law = Offspring(replace(excitation, branching=np.maximum(weights, 0)), baseline)
    floor, reach = Flat(np.full(m, link(0.0, softness))), law.kernel.longest_reach(law.table)

    def children(parents: Brood, start: float, end: float) -> list[tuple[float, int]]:
        lo, hi = np.maximum(start - parents.times, 0), end - parents.times
        counts = rng.poisson(np.minimum(law.expected(parents, lo, hi), max_events))
        which, types = np.divmod(np.arange(counts.size).repeat(counts.ravel()), m)
        lags = law.lags(parents.take(which), types, lo[which], hi[which], rng)
        return list(zip(parents.times[which] + lags, types, strict=True))

    elders = law.ancestors(given, window)
    for s, (start, end) in enumerate(zip(window.starts, window.ends, strict=True)):
        past = elders.take(elders.sequences == s)
        times, types, waiting = past.times, past.types, children(past, start, end)
        for profile in (baseline, floor):
            waiting += zip(*profile.arrivals(start, end, rng, 20 * max_events), strict=True)
        heapq.heapify(waiting)
        while waiting and len(found) <= max_events:
            time, k = heapq.heappop(waiting)
            at, near = np.array([time]), slice(*times.searchsorted([time - reach, time]))
            rows, lags = excitation.rows(types[near], k), time - times[near]
            terms = weights[types[near], k] * np.exp(
                law.kernel.log_densities(law.table, rows, lags)
            )
            level = baseline.rates(at)[0, k]
            bound = max(level, 0) + floor.levels[k] + terms[terms > 0].sum()
            happens = rng.random() * bound < link(level + terms.sum(), softness)
            if happens and not window.in_gap(at, np.array([s])):
                times, types = np.append(times, time), np.append(types, k)
                found.append((time, k, s))
                new = Brood(at, types[-1:], None, np.array([s]), types[-1:])
                for child in children(new, time, end):
                    heapq.heappush(waiting, child)
    return as_path(np.reshape(found, (-1, 3)), run)
