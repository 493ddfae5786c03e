"""Set the particle filter up for any kernel, types and law of jumps, and read its results."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from scipy.special import gammaln, ndtr, ndtri

from hawkes_pymc import timeline as tl
from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.filters import particles
from hawkes_pymc.core.filters.particles import DECAY, HEIGHT, SOURCE, TARGET
from hawkes_pymc.core.kernels import exponentials, omori
from hawkes_pymc.core.likelihoods.interface import OWN, RATE, TOTAL
from hawkes_pymc.core.numerics import gamma_noise, jump_laws, path_noise
from hawkes_pymc.data.rows import Rows
from hawkes_pymc.errors import InputError
from hawkes_pymc.parts.excitation import Excitation
from hawkes_pymc.parts.random_jumps import RandomJumps
from hawkes_pymc.parts.shocks import NO_SHOCKS, with_shock_rows
from hawkes_pymc.processes.traces import types_of

#: There are fewer particles if each must hold many numbers, so that all fit in the cache.
_PARTICLES, _FEWEST, _CELLS = 1024, 128, 2**16
_POOL = 8192
#: More hidden shocks than this for each row of the timeline are refused.
_MOST_SHOCKS = 1000
_ONE = np.array([[jump_laws.CONSTANT, 1.0, 0, 0, 0]])


@cache
def _noise() -> tuple[Floats, Floats]:
    """Give a row of standard normal numbers and one with a heavy right tail, and their weights.

    They are even quantiles in a fixed order, so a pool adds no error that would build up.
    """
    levels, grid = (np.arange(_POOL) + 0.5) / _POOL, np.linspace(-6, 9, 30_000)
    wide = np.interp(levels, 0.88 * ndtr(grid) + 0.12 * ndtr((grid - 2.3) / 1.3), grid)
    weights = 1 / (0.88 + 0.12 / 1.3 * np.exp((wide**2 - ((wide - 2.3) / 1.3) ** 2) / 2))
    order = np.random.default_rng(0).permutation(_POOL)[np.arange(_POOL + _PARTICLES) % _POOL]
    return np.array([ndtri(levels), wide])[:, order], np.array([np.ones(_POOL), weights])[:, order]


def _pool(law: Floats) -> tuple[Floats, Floats]:
    """Give independent jumps and their weights, whose mean is 1."""
    (_, z), (ones, weights) = _noise()
    if law[0] == jump_laws.CONSTANT:
        return law[1] * ones, ones
    if law[0] == jump_laws.LOGNORMAL:
        return np.exp(np.minimum(law[1] + law[2] * z, 300)), weights
    x, _, tape = gamma_noise.forward(law[1] * ones, z, np.empty(0))
    logs = law[1] * (x - np.exp(x)) + z**2 / 2
    weights = weights * np.exp(logs - logs.max()) * tape[gamma_noise.SLOPE]
    return np.maximum(np.exp(x) * law[1] / law[2], jump_laws.SMALLEST), weights / weights.mean()


def as_exponentials(kernel: str, values: Floats, span: float) -> Floats | None:
    """Give the decays and the heights of a kernel that is a sum of exponentials, or else None."""
    if kernel == exponentials.__name__:
        decays, weights = values.reshape(2, -1)
        return np.array([decays, decays * weights])
    if kernel != omori.__name__:
        return None
    # As in `omori_mixture`, but only to 0.1%, which is far below the filter's own error.
    (c, p), lowest = values, 0.3 * values[0] / (span + values[0])
    step = min(1.0, 1.2 / p**0.5)
    x = lowest * np.exp(step * np.arange(-1, np.log((8 + 2 * p) / lowest) / step + 1))
    heights = step * np.exp(p * np.log(x) - x - gammaln(p))
    # The first stands for all the rates below the grid.
    heights[0] /= -np.expm1(-p * step)
    x[0] *= np.expm1(-p * step) / np.expm1(-(p + 1) * step)
    return np.array([x, heights]) / c


def _kernels(events: Excitation, shocks: Excitation | None, timeline: Floats) -> particles.Kernels:
    m, times = events.n_types, timeline[tl.TIME]
    span, modes, tabled = max(np.ptp(times), 1e-300), [np.empty((4, 0))], {}
    for own in filter(None, (events, shocks)):
        count = len(own.table)
        sources = [m] if own is shocks else range(m) if count > m else [-1]
        found = [as_exponentials(own.kernel, values, span) for values in own.table]
        for s, k in ((s, k) for s in sources for k in range(m)):
            if (mixture := found[(s * m + k) % count]) is None:
                tabled[s, k] = own, (s * m + k) % count
            else:
                modes.append(np.vstack([mixture, np.outer([k, s], np.ones(mixture.shape[1]))]))
    grids = [np.zeros(1)]
    for own in {id(own): own for own, _ in tabled.values()}.values():
        reach, shares = min(own.functions.longest_reach(own.table), span), np.linspace(0, 1, 1000)
        # A histogram's edges are among its values.
        grids += [
            reach * shares,
            reach * 1e-9**shares,
            own.table[(own.table > 0) & (own.table < reach)],
        ]
    lags = np.unique(np.concatenate(grids))
    masses, reach = np.zeros((m + 1, m, len(lags))), 0.0
    for (s, k), (own, row) in tabled.items():
        found = own.functions.masses(own.table, np.full(len(lags), row), 0 * lags, lags)
        last = np.argmax(found >= found[-1] * (1 - 1e-7))
        masses[s if s >= 0 else slice(m), k], reach = (
            np.minimum(found, found[last]),
            max(reach, lags[last]),
        )
    keys = np.cumsum(timeline[tl.ROLE] == tl.NEW) + 1j * times
    ring = np.max(keys.searchsorted(keys + 1j * reach, "right") - np.arange(len(keys))) + 1
    return particles.Kernels(np.hstack(modes), lags, masses, int(ring) * bool(tabled))


@dataclass
class Filter:
    """This sums over the events' jumps and the shocks, at one value of the parameters.

    The excitations are those of a jump of 1. Each law is a table of `jump_laws`.
    """

    events: Excitation
    jumps: RandomJumps | None
    laws: Floats | None
    shocks: Excitation | None = None
    shock_law: Floats | None = None
    known: Rows = NO_SHOCKS
    hidden_rate: float = 0.0

    def run(
        self, timeline: Floats, first: int, baselines: Any, keep: bool, rng: np.random.Generator
    ) -> tuple[Floats, Floats, Rows]:
        """Give a trace that lacks the baseline's integral, and with `keep` a draw of the unseen.

        The timeline begins with the sequence `first`. `baselines` is a function of a timeline.
        """
        m, own = self.events.n_types, self.jumps
        weights, path = self.events.weights(timeline).T, own and own.is_path and own.path(timeline)
        rows, shocks = with_shock_rows(timeline, self.known, first)
        if (
            not all(len(x.table) for x in (self.events, self.shocks) if x)
            or np.isnan(weights).any()
        ):
            return np.full((3, timeline.shape[1]), np.nan), np.empty(0), NO_SHOCKS
        self._require_few_shocks(rows)
        is_shock, n = shocks >= 0, len(shocks)
        events = np.flatnonzero((rows[tl.ROLE] <= tl.HISTORY) & ~is_shock)
        kinds, types = np.where(is_shock, m, -1), rows[tl.TYPE, events].astype(np.int64)
        kinds[events] = types
        by_row = np.tile(self.shocks.branching if self.shocks else np.zeros(m), (n + 1, 1))
        by_row[:-1][~is_shock] = weights
        laws, (waits, firsts) = _ONE if self.laws is None else self.laws, np.zeros((2, n))
        pools, chains = np.full(n, -1), np.zeros(n, np.int64)
        pools[events] = types if len(laws) > 1 else 0
        if path:
            ordered = events if path.order is None else events[path.order]
            waits[ordered], firsts[ordered], chains[events] = (
                path.waits,
                path.firsts,
                types * (path.order is not None),
            )
            # A step that is large beside the path's own spread needs the heavy tail too.
            pools[events] = (
                laws[0, 4] ** 2 * np.minimum(waits[events], 0.5 / max(laws[0, 3], 1e-300)) > 0.25
            )
        kernels, rates = _kernels(self.events, self.shocks, rows), baselines(rows)
        hidden, trace, drawn = (self.hidden_rate, self._shortest(kernels)), np.zeros((3, n)), []
        # Each target's own jumps bear only on its events, so each has a filter to itself.
        for k in range(m) if own and own.is_by_target and m > 1 else [None]:
            part, ours, reached = kernels, laws, by_row
            if k is not None:
                part = kernels._replace(modes=kernels.modes[:, kernels.modes[TARGET] == k].copy())
                ours, reached = laws[k::m], by_row * (np.arange(m) == k)
            pool = self._pools(ours)
            slots = part.modes.shape[1] + part.ring * (1 + m)
            size = int(np.clip(_CELLS // max(slots, 1) // 8 * 8, _FEWEST, _PARTICLES))
            sources = particles.Sources(kinds, reached, pools, laws[0], chains, waits, firsts)
            found, places, born = particles.filtered(
                rows, rates, part, sources, pool, hidden, size, keep, rng
            )
            is_ours = slice(None) if k is None else types_of(rows) == k
            trace[RATE, is_ours], trace[OWN, is_ours] = found[RATE, is_ours], found[OWN, is_ours]
            trace[TOTAL] += found[TOTAL]
            drawn.append(pool.values[pools, places])
        jumps = np.column_stack(drawn)[events] if own and own.is_by_target else drawn[0][events]
        if path and keep:
            order = slice(None) if path.order is None else path.order
            noise = np.ascontiguousarray(jumps[order])
            jumps[order] = path_noise.forward(np.append(laws[0, 1:], 0), noise, path.context(0))[0]
        known = replace(self.known[shocks[is_shock]], marks=drawn[0][is_shock])
        every = known.joined(Rows.plain(born[:, 0], born[:, 1] + first, born[:, 2]))
        return np.ascontiguousarray(trace[:, ~is_shock]), jumps, every[every.order()]

    def _pools(self, laws: Floats) -> particles.Pools:
        found: Any = (
            list(zip(*_noise(), strict=True))
            if laws[0, 0] == jump_laws.PATH
            else list(map(_pool, laws))
        )
        found.append(_pool(_ONE[0] if self.shock_law is None else self.shock_law[0]))
        return particles.Pools(*map(np.array, zip(*found, strict=True)))

    def _shortest(self, kernels: particles.Kernels) -> float:
        """Give the lag over which a shock's effect first falls, or else its median lag."""
        modes, m = kernels.modes, self.events.n_types
        decays, heights = np.abs(modes[[DECAY, HEIGHT]][:, modes[SOURCE] == m])
        if heights.any():
            return float(heights.sum() / (heights @ decays))
        masses = kernels.masses[m].sum(axis=0)
        return float(kernels.lags[np.argmax(masses >= masses[-1] / 2)]) or 1.0

    def _require_few_shocks(self, rows: Floats) -> None:
        gaps = np.diff(rows[tl.TIME])[rows[tl.ROLE, 1:] != tl.NEW]
        if (count := self.hidden_rate * gaps.sum()) > _MOST_SHOCKS * (len(gaps) + 10):
            raise InputError(
                f"About {count:,.0f} hidden shocks are too many to sum over. Lower "
                "shock_intensity, or tighten its prior."
            )
