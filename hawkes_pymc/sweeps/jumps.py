"""These are the moves of the latent jumps and shocks, for any kernel, marks and types."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Draw, Ints
from hawkes_pymc.core.gibbs import jump_moves, shock_moves
from hawkes_pymc.core.gibbs.shock_moves import JUMP, SEQUENCE, WHEN, Field, Rates
from hawkes_pymc.core.jit import around, module_named
from hawkes_pymc.core.kernels.defaults import for_kernel
from hawkes_pymc.core.parents import any_kernel
from hawkes_pymc.data.events import Events
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.parts.shocks import INTENSITY, KNOWN_SHARE

#: Events trade their jumps with ones that are fewer than this many places away.
_FARTHEST = 12


class LatentMoves:
    """Each takes a draw of a `JumpProcess` with its latent variables, and gives what changed."""

    def __init__(self, process: Any, events: Events) -> None:
        self.process, self.events, self.of_data = process, events, process.tables(events)
        self.tables, self.spans = self.of_data | process.constants(), events._window.span_rows

    def _exposures(self, draw: Draw) -> Any:
        """Give each event's mean number of observed children for a jump of 1, by target."""
        found, rows = self.process.at(draw), self.events._record.rows
        columns = (np.array(x) for x in (rows.times, rows.types, rows.sequences))
        core = module_named(for_kernel(any_kernel, found.kernel))
        masses = core.observed_masses(found.table, *columns, found.n_types, *self.spans)
        return masses * found.children(rows.types, rows.marks, rows.sequences)

    def jumps(self, draw: Draw, parents: Ints, rng: np.random.Generator) -> Draw:
        """Update the events' jumps, given the parents."""
        own, rows, m = (
            self.process.unseen_jumps,
            self.events._record.rows,
            len(self.events.type_names),
        )
        jumps, exposures, is_child = (
            np.array(draw["jumps"], np.float64),
            self._exposures(draw),
            parents >= 0,
        )
        if own.is_by_target:
            places = parents[is_child] * m + self.events.types[is_child]
        else:
            places, exposures = parents[is_child], exposures.sum(axis=1)
        children, laws = (
            1.0 * np.bincount(places, minlength=jumps.size),
            own.table(own.own(draw, np)),
        )
        if not own.is_path:
            groups = own.groups(rows.types, m) % len(laws)
            jump_moves.independent(
                laws, groups, jumps.reshape(-1), children, exposures.ravel(), rng
            )
            return {"jumps": jumps}
        order = self.tables["path_order"] if "path_order" in self.tables else slice(None)
        path = np.array(jumps[order])
        jump_moves.along_a_path(
            laws[0], self.tables["path"], path, children[order], exposures[order], rng
        )
        jumps[order] = path
        return {"jumps": jumps}

    def swaps(self, draw: Draw, parents: Ints, rng: np.random.Generator) -> tuple[Draw, Ints]:
        """Let nearby events trade their jumps and later children, and give the new parents too.

        Without marks, any event of a burst may hold its large jump. Moves of one jump at a time
        would have to hand the children over one by one.
        """
        own, events, found = self.process.unseen_jumps, self.events, self.process.at(draw)
        if own.is_path or own.is_by_target or found.sizes is not None:
            return {}, parents
        rows, jumps, m = events._record.rows, np.asarray(draw["jumps"]), len(events.type_names)
        order, step = self._by_kind, int(_FARTHEST ** rng.random())
        places = np.arange(len(order) - step)
        places = places[(places + rng.integers(2 * step)) // step % 2 == 0]
        a, b = order[places], order[places + step]
        are_alike = (rows.types[a] == rows.types[b]) & (rows.sequences[a] == rows.sequences[b])
        other = np.arange(len(order))
        a, b = a[are_alike], b[are_alike]
        other[a], other[b] = b, a

        children = np.flatnonzero(parents >= 0)
        old, times = parents[children], events.times[children]
        is_handed = times > rows.times[other[old]]
        new = np.where(is_handed, other[old], old)
        kernels = (rows.types[old] * m + events.types[children]) % len(found.table)
        before, after = (
            found.functions.log_densities(found.table, kernels, times - rows.times[x])
            for x in (old, new)
        )
        terms = after - before + np.log(jumps[other[new]] / jumps[old])
        gains = np.bincount(old, terms, len(jumps))
        gains = gains - self._exposures(draw).sum(axis=1) * (jumps[other] - jumps)
        is_taken = np.zeros(len(jumps), bool)
        is_taken[a] = is_taken[b] = gains[a] + gains[b] > -rng.standard_exponential(len(a))
        parents = parents.copy()
        parents[children] = np.where(is_taken[old], new, old)
        return {"jumps": np.where(is_taken, jumps[other], jumps)}, parents

    @cached_property
    def _by_kind(self) -> Ints:
        return np.argsort(self.events._record.rows.types, kind="stable")

    @cached_property
    def _field(self) -> tuple[Field, Ints]:
        events, count = self.events, len(self.events.sequence_names)
        groups = events.types * count + events.sequences
        order = np.argsort(groups, kind="stable")
        edges = groups[order].searchsorted(np.arange(len(events.type_names) * count + 1))
        bounds = events._record.beginnings, np.array(events._window.ends)
        return Field(events.times[order], groups[order], edges, *bounds, *self.spans), order

    def shocks(
        self, draw: Draw, priors: Mapping[str, Prior], rng: np.random.Generator
    ) -> tuple[Draw, float]:
        """Update the shocks with the parents summed out, and give the share of steps accepted.

        The known ones come first. The shocks' rate, the baseline's level and the `branching` of one
        type move too, if they are among the `priors`.
        """
        process, events, (field, order) = self.process, self.events, self._field
        own, m, values = process.outside, len(events.type_names), draw | self.tables
        rows = np.column_stack(own.columns(values, np))
        rows, known = (
            np.ascontiguousarray(rows[np.isfinite(rows[:, WHEN])]),
            len(values.get("known_times", ())),
        )
        found, base = own.excitation(values, m, np), process.immigration_rates(draw, events)
        others = base + process.shock_rates(values, events)
        rates = np.maximum(np.exp(process._log_rates(draw, events, others)), 1e-300)

        hidden, (count, length) = (
            float(own.hidden_share(draw)),
            values.get("shock_sums", (0.0, 0.0)),
        )
        exposure = (
            hidden * np.sum(field.lasts - field.firsts) + draw.get(KNOWN_SHARE.name, 0.0) * length
        )
        free = {
            k: draw[k]
            for k in priors
            if hidden and not (k != INTENSITY.name and process._initial(draw))
        }
        name = "baseline_level" if "baseline_level" in draw else "baseline"
        levels, ratio = np.full(m, free.get(name, 1.0)), free.get("branching", 1.0)
        areas = process.profile(draw, events._window, events).mass(*self.spans[0].T).sum(axis=0)
        children = (
            (self._exposures(draw).T * draw.get("jumps", 1.0)).sum() if "branching" in free else 0.0
        )
        sums = {
            INTENSITY.name: (count, exposure),
            name: (0, areas / levels),
            "branching": (0, children / ratio),
        }
        moved = {
            k: _rates(draw.get(k, 1.0), priors[k] if k in free else None, *x)
            for k, x in sums.items()
        }
        shapes = np.array([base / levels[events.types], np.maximum(rates - others, 0) / ratio])[
            :, order
        ]

        kernel = found.table, found.branching, np.empty(sum(x.shape[-1] for x in found.columns))
        outside = (
            moved[INTENSITY.name],
            hidden,
            (moved[name], moved["branching"]),
            np.ascontiguousarray(shapes),
        )
        law = own.jumps.table(own.jumps.own(draw, np))[0] if own.jumps.is_known else np.zeros(5)
        core = module_named(around(shock_moves, for_kernel(any_kernel, found.kernel)))
        rows, share = core.moved(kernel, law, rows, known, field, rates[order], outside, rng)
        rows[known:] = rows[known:][np.lexsort(rows[known:, [WHEN, SEQUENCE]].T)]
        names = "shock_times", "shock_sequences", "shock_jumps"
        changes = dict(zip(names, rows.T[[WHEN, SEQUENCE, JUMP]], strict=True))
        return changes | {k: moved[k].values.reshape(np.shape(x)) for k, x in free.items()}, share


def _rates(value: Any, prior: Prior | None, count: Any, exposure: Any) -> Rates:
    if prior is None:
        return Rates(
            np.array(value, np.float64).reshape(-1),
            np.zeros(1),
            np.zeros(1),
            np.empty((5, 0)),
            False,
        )
    values = np.array(value, np.float64).reshape(-1)
    counts, times = (np.full(len(values), x, np.float64) for x in (count, exposure))
    return Rates(values, counts, times, prior.table(), prior.family in ("Gamma", "Exponential"))
