"""`Ladder`: the excitation of a `MultiScale` kernel, in which marks may have channels."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from hawkes_pymc import timeline as tl
from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.likelihoods import ladder
from hawkes_pymc.core.likelihoods.interface import RATE
from hawkes_pymc.parts.excitation import Excitation
from hawkes_pymc.parts.sizes import Channels


@dataclass(frozen=True)
class Ladder(Excitation):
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
