"""The ladder: if only its weights are learnt, a `MultiScale` kernel's sums are found once.

Marks may then have channels. The counts in the bins of a histogram serve in the same way.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from hawkes_pymc import timeline as tl
from hawkes_pymc.arrays import Draw, Floats, Ints
from hawkes_pymc.core.kernels import histogram
from hawkes_pymc.core.likelihoods import ladder
from hawkes_pymc.core.likelihoods.interface import RATE
from hawkes_pymc.core.numerics import blocks, ladder_noise
from hawkes_pymc.data.events import Events
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.lazy import ops, pt
from hawkes_pymc.limits import MAX_CELLS
from hawkes_pymc.parts.excitation import Excitation
from hawkes_pymc.parts.marks import MarkEffects
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.parts.protocol import StandIn, mapped
from hawkes_pymc.parts.shares import STICKS
from hawkes_pymc.parts.sizes import Channels, MarkEffect


@dataclass(frozen=True)
class Rungs(Excitation):
    """It is the sum of one plain excitation for each channel. Its values are NumPy arrays.

    `columns` describe an event with average marks, and `children_by` holds that event's mean
    number of children by source, target, channel and rung.
    """

    children_by: Any = None

    @cached_property
    def channels(self) -> list[Excitation]:
        sizes: Any = self.sizes
        return [
            Excitation(self.n_types, self.kernel, [self.columns[0], own], scale, effect)
            for own, (effect, scale) in zip(
                np.moveaxis(self.children_by, 2, 0),
                sizes.each() if sizes else [(None, 1.0)],
                strict=True,
            )
        ]

    def trace(self, baseline: Any, timeline: Floats) -> Floats:
        marks = timeline[tl.MARK, timeline[tl.ROLE] <= tl.HISTORY]
        weights = np.ascontiguousarray(self.children_by.swapaxes(0, 1))
        baseline = np.full(self.n_types, baseline, np.float64)
        return ladder.traced(
            baseline, weights, self.columns[0], by_channel(self.sizes, marks), timeline
        )

    def likely_parents(self, timeline: Floats, count: int) -> Ints:
        rows = np.sort(np.hstack([x.likely_parents(timeline, count) for x in self.channels]))
        rows[:, 1:][rows[:, 1:] == rows[:, :-1]] = -1
        return rows

    def draw_parents(self, baselines: Floats, timeline: Floats, rng: np.random.Generator) -> Ints:
        """Choose the baseline or a channel, and then a parent within that channel."""
        is_scored, count = timeline[tl.ROLE] == tl.SCORED, len(self.channels)
        alone = (replace(self, children_by=self.children_by * x[:, None]) for x in np.eye(count))
        rates = np.cumsum([baselines, *(x.trace(0.0, timeline)[RATE, is_scored] for x in alone)], 0)
        chosen = (rng.random(len(baselines)) * rates[-1] > rates).sum(axis=0)
        drawn = [x.draw_parents(0 * baselines, timeline, rng) for x in self.channels]
        return np.choose(chosen, [np.full(len(baselines), tl.BACKGROUND), *drawn])


def by_channel(sizes: Any, marks: Floats) -> Floats:
    """Give each event's size in each channel. With no `Channels` there is one, of size 1."""
    if not isinstance(sizes, Channels):
        return np.ones((1, len(marks)))
    return np.array([effect.of(marks, np) * scale for effect, scale in sizes.each()])


class Ladder:
    """This is a `MultiScale` kernel with no factor on its events but the channels of any marks."""

    def __init__(self, kernel: Any, marks: MarkEffects | None) -> None:
        self.kernel, self.marks = kernel, marks

    @classmethod
    def of(cls, kernel: Any, marks: MarkEffects | None, has_factors: bool) -> Self | None:
        """Give None if the kernel is no ladder. Channels fix the marks' coefficient."""
        if kernel.choices.get("channels", 1) == 1:
            is_ladder = kernel.kind == "multiscale" and not (has_factors or marks)
            return cls(kernel, None) if is_ladder else None
        if has_factors or not marks:
            raise NotSupported(
                "`channels` need a `mark_effect`, and no other factor on `branching`."
            )
        if marks.arguments["mark_coefficient"] is None:
            marks.arguments["mark_coefficient"] = 1.0 if marks.is_power else np.log(10)
        if not np.isscalar(np.asarray(marks.arguments["mark_coefficient"])[()]):
            raise InputError("With `channels`, mark_coefficient is one number: that of the last.")
        return cls(kernel, marks)

    @property
    def decays(self) -> Floats:
        """These are those of the rungs."""
        return self.kernel.constants()["kernel_decays"]

    @cached_property
    def _channels(self) -> Channels | None:
        if (marks := self.marks) is None:
            return None
        if marks.pool is None:
            raise InputError("With no marks to take it from, `channels` need a `mark_pool`.")
        top = float(marks.arguments["mark_coefficient"]), marks.pool.max(), marks.is_power
        return Channels.averaged(MarkEffect(*top), self.kernel.channels, marks.pool)

    def _sizes(self, events: Events) -> Floats:
        rows = events._record.rows
        return by_channel(self._channels, rows.times if rows.marks is None else rows.marks)

    def children(self, values: Draw, m: int) -> Any:
        """Give them by source, target, and channel and rung."""
        if "kernel_children" in values:
            return values["kernel_children"].reshape((m, m, -1))
        return (values["branching"] * np.ones((m, m)))[..., None] * values["kernel_weights"]

    def at(self, draw: Draw, m: int) -> Rungs:
        """Give the excitation at one draw."""
        children = self.children(draw, m).reshape(m, m, self.kernel.channels, -1)
        columns = [self.decays, children.sum(axis=2)]
        return Rungs(m, self.kernel.core, columns, 1.0, self._channels, children_by=children)

    def summed(self, events: Events, timeline: Floats, n_cells: int) -> Floats:
        """Give the timeline of `likelihoods.ladder`, from one with so many cells of recovery."""
        sizes = self._sizes(events)
        if len(events) * len(events.type_names) * len(sizes) * len(self.decays) > MAX_CELLS:
            raise InputError(
                "There are too many events x types x time scales to hold. Narrow the ladder with "
                "`shortest` and `longest`, or use fewer `channels`."
            )
        return ladder.prepared(events._timeline, timeline, self.decays, sizes, n_cells)

    def born(self, values: Draw, events: Events, elders: Any) -> Any:
        """Give what each of these parents adds to its child's intensity, as a tensor."""
        rows, m, decay = events._record.rows, len(events.type_names), self.decays
        lags = events.times - pt.take(rows.times, elders)
        children = ops.as_float64(self.children(values, m)).reshape((m, m, -1, len(decay)))
        children = children[pt.take(rows.types, elders), events.types]
        born = (children * pt.take(self._sizes(events).T, elders, axis=0)[..., None]).sum(axis=1)
        born = (born * decay * pt.exp(-decay * abs(lags)[:, None])).sum(axis=1)
        return born * ((lags > 0) & pt.eq(pt.take(rows.sequences, elders), events.sequences))

    def stand_ins(self, priors: dict[str, Prior], events: Events) -> list[StandIn]:
        """Let NUTS sample each rung's children, and the baseline, through `ladder_noise`."""
        branching, sticks = priors.get("branching"), priors.get(STICKS)
        if branching is None or sticks is None:
            return []
        if sticks.shape[:-1] != branching.shape or np.any(branching.bounds[0] > 0):
            return []
        first, rest = sticks.constants
        counts, m = np.concatenate([first, rest[..., -1:]], axis=-1), len(events.type_names)

        def split(children: Any) -> Draw:
            own = children.reshape((*branching.shape, -1)) + 1e-300
            left = own[..., ::-1].cumsum(axis=-1)[..., ::-1]
            shares = pt.minimum(own / left, 1 - 1e-16)[..., :-1]
            return {"branching": left[..., 0], STICKS: shares, "kernel_children": children}

        # Softplus bends at the sd of a Poisson count. Any higher, and it curves the narrow ridges.
        sizes = np.bincount(events.types, minlength=m) + 10.0
        scale = (sizes**0.5 / sizes[:, None]).repeat(counts.shape[-1])
        found = [_through_softplus(("branching", STICKS), branching, scale, counts, split)]
        if (level := priors.get("baseline")) and not np.any(level.bounds[0] > 0):
            found += [
                _through_softplus(
                    ("baseline",), level, sizes**0.5 / events.duration, np.ones(m),
                    lambda x: {"baseline": x.reshape(level.shape) + 1e-300},
                )
            ]  # fmt: skip
        return found


def _through_softplus(
    names: tuple[str, ...], total: Prior, scale: Floats, counts: Floats, split: Any
) -> StandIn:
    """Stand in for terms whose `total` has this prior, and whose shares are Dirichlet."""
    table = total.table()
    context = blocks.joined([scale, counts, table])

    def made(noise: Any) -> tuple[Draw, Any]:
        terms, density = mapped(ladder_noise, [0.0], noise, context, pt)
        return split(terms), density

    def evenly(start: Draw) -> Floats:
        whole = np.minimum(np.ravel(total.admitted(start.get(names[0], np.nan))), table[-1] / 2)
        each = whole.repeat(len(scale) // len(whole)) * len(whole) / len(scale) / scale
        return each + np.log(-np.expm1(-each))

    return StandIn(names, Prior.of("Uniform", np.full(counts.size, -np.inf), np.inf), made, evenly)


def binned(timeline: Floats, edges: Floats) -> Floats:
    """Give the timeline of `likelihoods.ladder` that counts the earlier events in bins of lag."""
    times, roles, types = timeline[[tl.TIME, tl.ROLE, tl.TYPE]]
    m, out, signs = int(types[0]), np.empty((1, len(roles))), np.zeros(len(roles))
    signs[roles == tl.CLOSE], signs[roles == tl.OPEN] = 1, -1
    whole, rows, tops, exposures = ladder.room(timeline, m * (len(edges) - 1), 1)
    tops[:], exposures[..., -1] = 1.0, signs @ (times * (signs != 0))
    for feature, (s, b) in enumerate(np.ndindex(m, len(edges) - 1)):
        values = np.array([*edges[b : b + 2], edges[b + 1] - edges[b]])  # a height of 1
        histogram.forward(values, times, roles, 1.0 * (roles <= tl.HISTORY) * (types == s), out)
        rows[:, feature], exposures[..., feature] = out[0, roles == tl.SCORED], signs @ out[0]
    return whole
