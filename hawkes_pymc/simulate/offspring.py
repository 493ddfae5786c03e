"""This module says how events cause others in a linear model, at one value of its parameters."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.data.rows import Rows
from hawkes_pymc.data.window import Window
from hawkes_pymc.errors import InputError
from hawkes_pymc.parts.excitation import Excitation, by_target
from hawkes_pymc.parts.profiles import Profile
from hawkes_pymc.parts.sizes import Jumps
from hawkes_pymc.timeline import INITIAL

#: Draws marks for new events of these types.
MarkLaw = Callable[[Ints, np.random.Generator], Floats]

#: The most events times types whose expected children are held at one time.
AT_ONCE = 10_000_000


class Brood(NamedTuple):
    """These are events that may have children. `ids` is what a child will name as its parent."""

    times: Floats
    types: Ints
    marks: Floats | None
    sequences: Ints
    ids: Ints
    locations: Floats | None = None
    jumps: Floats | None = None

    def take(self, index: np.ndarray | slice) -> "Brood":
        """Give the events at this index."""
        return Brood(*[None if column is None else column[index] for column in self])  # type: ignore[arg-type]


class Offspring:
    """This is the law of the immigrants, of each event's children, and of their marks.

    The initial excitation acts as one event of each type at the start, whose id is negative.
    """

    #: When each sequence begins, if the excitation changes with time.
    beginnings: Floats | None = None

    def __init__(self, excitation: Excitation, baseline: Profile, marks: MarkLaw | None = None):
        self.excitation, self.baseline, self.mark_law = excitation, baseline, marks
        self.kernel, self.table = excitation.functions, excitation.table
        if not len(self.table) or np.isnan(excitation.branching).any():
            raise InputError(
                "A parameter of the kernel is out of range, such as a kernel_p of 1 or less. "
                "Give it a prior that rules such values out."
            )

    def marks(self, types: Ints, rng: np.random.Generator) -> Floats | None:
        """Draw marks for new events."""
        return None if self.mark_law is None else self.mark_law(types, rng)

    def ancestors(self, given: Rows, window: Window) -> Brood:
        """Give those of the events that can still have children, and any initial excitation."""
        since, m = window.starts - self.kernel.longest_reach(self.table), self.excitation.n_types
        if len(since) == 1:
            ids = np.arange(given.times.searchsorted(since[0]), len(given))
        else:
            ids = np.flatnonzero(given.times >= since[given.sequences])
        shape = (m,) if isinstance(self.excitation.sizes, Jumps) else ()
        marks = np.empty((0, *shape)) if given.marks is None else given.marks
        brood = Brood(
            given.times, given.types, marks if self.excitation.sizes else None, given.sequences,
            np.arange(len(given)), given.locations, self.excitation.jumps,
        ).take(ids)  # fmt: skip
        if self.excitation.initial is None:
            return brood
        sequences, types = np.divmod(np.arange(len(since) * m), m)
        ones = None if brood.marks is None else np.ones((len(types), *shape))
        jumps = None if brood.jumps is None else np.ones((len(types), *brood.jumps.shape[1:]))
        seeds = Brood(
            window.anchors[sequences], types, ones, sequences, INITIAL - types, None, jumps
        )
        return joined([brood, seeds])

    def _children(self, parents: Brood) -> Floats:
        excitation = self.excitation
        weights = excitation.children(parents.types, parents.marks, parents.sequences)
        if parents.jumps is not None:
            weights = weights * by_target(parents.jumps)
        if self.beginnings is not None:
            ages = parents.times - self.beginnings[parents.sequences]
            weights = weights * excitation.change_at(parents.times, ages)[:, None]
            if (weights < 0).any():
                raise InputError('With these coefficients a factor is negative. Use link="log".')
        if excitation.initial is not None:
            seeded = np.atleast_2d(excitation.initial / excitation.decay)
            weights[parents.ids < 0] = seeded[parents.types[parents.ids < 0]]
        return weights

    def expected(self, parents: Brood, lo: Floats, hi: Floats) -> Floats:
        """Give the mean number of children with a lag in (lo, hi], by parent and type."""
        width = self.excitation.n_types if len(self.table) > 1 else 1
        rows = parents.types * 0
        if width > 1:
            rows = self.excitation.rows(parents.types[:, None], np.arange(width)).ravel()
            lo, hi = lo.repeat(width), hi.repeat(width)
        with np.errstate(over="ignore", invalid="ignore"):  # the simulator reports it as too many
            masses = self.kernel.masses(self.table, rows, lo, hi)
            return self._children(parents) * masses.reshape(-1, width)

    def lags(
        self, parents: Brood, targets: Ints, lo: Floats, hi: Floats, rng: np.random.Generator
    ) -> Floats:
        """Draw the lag of a child of each parent, given that it lies in (lo, hi]."""
        rows = self.excitation.rows(parents.types, targets) if len(self.table) > 1 else 0 * targets
        return self.kernel.draw_lags(self.table, rows, lo, hi, rng)

    def log_excitation(self, parents: Brood, targets: Ints, lags: Floats) -> Floats:
        """Give the log of what each parent adds to the intensity of its target at its lag."""
        weights, step = np.empty(len(targets)), AT_ONCE // self.excitation.n_types
        for first in range(0, len(targets), step):
            own = np.arange(first, min(first + step, len(targets)))
            some = parents if len(own) == len(targets) else parents.take(own)
            weights[own] = self._children(some)[own - first, targets[own]]
        rows = self.excitation.rows(parents.types, targets)
        return np.log(weights) + self.kernel.log_densities(self.table, rows, lags)


class ChannelledOffspring(Offspring):
    """The children come through several channels, each of which is a plain excitation."""

    def __init__(self, excitation: Excitation, baseline: Profile, marks: MarkLaw | None = None):
        super().__init__(excitation, baseline, marks)
        self._each = [Offspring(channel, baseline) for channel in excitation.channels]

    def expected(self, parents: Brood, lo: Floats, hi: Floats) -> Floats:
        return np.sum([law.expected(parents, lo, hi) for law in self._each], axis=0)

    def lags(
        self, parents: Brood, targets: Ints, lo: Floats, hi: Floats, rng: np.random.Generator
    ) -> Floats:
        own = np.arange(len(targets)), targets
        means = np.cumsum([law.expected(parents, lo, hi)[own] for law in self._each], axis=0)
        chosen, lags = (rng.random(len(targets)) * means[-1] > means).sum(axis=0), lo.copy()
        for channel, law in enumerate(self._each):
            at = chosen == channel
            lags[at] = law.lags(parents.take(at), targets[at], lo[at], hi[at], rng)
        return lags

    def log_excitation(self, parents: Brood, targets: Ints, lags: Floats) -> Floats:
        return np.logaddexp.reduce(
            [law.log_excitation(parents, targets, lags) for law in self._each]
        )


def joined(broods: list[Brood]) -> Brood:
    """Put broods end to end."""
    columns = zip(*broods, strict=True)
    return Brood(*(None if parts[-1] is None else np.concatenate(parts) for parts in columns))  # type: ignore[arg-type]
