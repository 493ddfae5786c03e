"""What past events add to the intensity. Every linear model describes itself by one of these.

The fields may be NumPy arrays or PyTensor variables. From the one description come the likelihood
Op with its fast cases, the residuals, the parents, the kernel's plot and the simulator.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from hawkes_pymc import timeline as tl
from hawkes_pymc.arrays import Floats, Ints, exprel
from hawkes_pymc.core.jit import module_named
from hawkes_pymc.core.kernels import cosine, defaults, exponentials, omori
from hawkes_pymc.core.kernels.defaults import for_kernel
from hawkes_pymc.core.likelihoods import cosine as cosine_likelihood
from hawkes_pymc.core.likelihoods import (
    etas,
    exponential,
    general,
    given_jumps,
    marked,
    one_type,
    shared_modes,
)
from hawkes_pymc.core.numerics import blocks
from hawkes_pymc.core.numerics.simd import LANES
from hawkes_pymc.core.parents import any_kernel
from hawkes_pymc.core.parents.draws import draw_exponential
from hawkes_pymc.parts.sizes import Jumps, MarkEffect

#: The weight of an exponential that stands alone.
ALONE = np.ones(1)
#: The name of a likelihood in `core`, and the pieces of its flat parameters.
Arranged = tuple[str, list[Any]]
Join = Callable[[list[Any]], Any]


def column(value: Any) -> Any:
    """Give a number, an array or a tensor a last axis of length 1."""
    return (value * np.ones(()))[..., None]


def by_target(jumps: Any) -> Any:
    """Give jumps a column for each target, or one for all."""
    return jumps if jumps.ndim > 1 else jumps[:, None]


@dataclass(frozen=True)
class Excitation:
    """An `Excitation` describes what past events add to the intensity.

    Event j, of type s and in sequence q, adds this to the intensity of type k::

        factors[q] * sizes(marks[j]) * changes[j] * branching[s, k] * kernel[s, k](lag)

    Attributes
    ----------
    kernel : str
        The name of a module that `core.kernels` describes.
    columns : list
        The kernel's values, in order along their last axes. Any axes before that are the target, or
        the source and the target.
    initial : array or tensor, optional
        The intensity at the start, by source and target. It needs a single exponential.
    levels, shares : array or tensor, optional
        The factors on the baseline and on the compensator in `likelihoods.general`.
    changes : array or tensor, optional
        A factor for each event, history included. At one draw, `change_at` gives it in its place,
        from any times and the ages of their sequences then.
    jumps : array or tensor, optional
        A random factor for each event, history included, or for each event and target.
    """

    n_types: int
    kernel: str
    columns: list[Any]
    branching: Any
    sizes: Any = None  # a part from `sizes`
    factors: Any = None
    initial: Any = None
    levels: Any = None
    shares: Any = None
    changes: Any = None
    change_at: Any = None
    jumps: Any = None

    @classmethod
    def exponential(cls, n_types: int, branching: Any, decay: Any, **more: Any) -> Self:
        """Make the excitation ``branching * decay * exp(-decay * lag)``."""
        return cls(n_types, exponentials.__name__, [column(decay), ALONE], branching, **more)

    @classmethod
    def omori(cls, productivity: Any, alpha: Any, c: Any, p: Any, reference: Any) -> Self:
        """Make the excitation ``productivity * exp(alpha * (mark - reference)) / (lag + c)**p``."""
        branching, sizes = productivity * c ** (1 - p), MarkEffect(alpha, reference)
        return cls(1, omori.__name__, [column(c), column(p)], branching, sizes)

    @property
    def decay(self) -> Any:
        """The decay if the kernel is a single exponential, and otherwise None."""
        return self.columns[0][..., 0] if self.columns[-1] is ALONE else None

    @property
    def channels(self) -> list["Excitation"]:
        """The plain excitations that add up to this one."""
        return [self]

    @property
    def is_plain(self) -> bool:
        """Whether the kernel and the branching are all that there is, with any `initial`."""
        return self.sizes is self.jumps is None and self._is_alone

    @property
    def _is_alone(self) -> bool:
        return self.factors is self.levels is self.shares is self.changes is None

    def masses(self, lag: Any, xp: Any) -> Any:
        """Give the mass of each kernel that is no density within this lag, or else 1."""
        if self.kernel != omori.__name__:
            return 1.0
        c, p = (x[..., 0] for x in self.columns)
        return xp.log1p(lag / c) * exprel((1 - p) * xp.log1p(lag / c), xp)

    def within(self, lags: Floats, xp: Any) -> Any:
        """Give the mass by lag, source and target. Other kernels than these count as brief."""
        if self.kernel != exponentials.__name__:
            return self.masses(lags[:, None, None], xp)
        decays, weights = self.columns
        return (-xp.expm1(-lags[:, None, None, None] * decays) * weights).sum(axis=-1)

    # The likelihood. `join` is `blocks.joined`, or its twin for tensors.

    def by_pair(self, value: Any) -> Any:
        """Broadcast a value to the source and the target. One type keeps its scalars."""
        return value if self.n_types == 1 else value * np.ones((self.n_types,) * 2)

    def kernel_block(self) -> list[Any]:
        """Lay the kernel's values out as `likelihoods.general` takes them."""
        lead = (self.n_types,) * (max(x.ndim for x in self.columns) - 1)
        if (count := int(np.prod(lead))) == 1:
            return [1, *self.columns]
        return [count, *((x * np.ones((*lead, 1))).reshape((count, -1)).T for x in self.columns)]

    def _each(self, marks: Any, xp: Any) -> Any:
        """Multiply the factors that each event has, if it has any."""
        sizes = None if self.sizes is None else self.sizes.of(marks, xp)
        for x in (x for x in (self.changes, self.jumps) if x is not None):
            sizes = x if sizes is None else (sizes[:, None] if x.ndim > sizes.ndim else sizes) * x
        return sizes

    def general(self, baseline: Any, marks: Any, xp: Any, join: Join) -> Arranged:
        """Arrange the general likelihood. `marks` are those of every event, history included."""
        sizes = self._each(marks, xp)
        rest: list[Any] = [
            [] if x is None else x for x in (sizes, self.levels, self.factors, self.shares)
        ]
        flat = join([self.kernel_block(), baseline, self.by_pair(self.branching), *rest])
        return for_kernel(general, self.kernel), [flat]

    def pairs(self, baseline: Any) -> Arranged:
        """Arrange the fast case of a single exponential for each pair."""
        matrices = [self.by_pair(self.branching), self.by_pair(self.decay), self.initial]
        return exponential.__name__, [baseline, *(x for x in matrices if x is not None)]

    def modes(self, baseline: Any, join: Join) -> Arranged:
        """Arrange the fast case of exponentials whose decays all pairs share."""
        sizes = column(self.by_pair(self.branching)) * self.columns[1]
        return shared_modes.__name__, [join([baseline, self.columns[0], sizes])]

    def fastest(self, baseline: Any, marks: Any, xp: Any, join: Join) -> Arranged:
        """Arrange the fastest likelihood that applies. `baseline` has a value for each type."""
        m, sizes, first, last = self.n_types, self.sizes, self.columns[0], self.columns[-1]
        shares_decays = (
            self.kernel == exponentials.__name__ and first.ndim == 1 and self.initial is None
        )
        is_alone = self._is_alone and self.jumps is None
        if m == 1 and last is ALONE and self._is_alone and self.jumps is not None:
            scale = self.branching * self.decay
            return given_jumps.__name__, [baseline, self.decay, scale, self._each(marks, xp)]
        if m == 1 and shares_decays and is_alone and isinstance(sizes, MarkEffect | None):
            children, effect = column(self.branching) * last, [*(sizes or ())]
            return one_type.__name__, [join([baseline, first, children, effect])]
        if self.is_plain and shares_decays and m > (LANES if last is ALONE else 1):
            return self.modes(baseline, join)
        if self.is_plain and last is ALONE:
            return self.pairs(baseline)
        if isinstance(sizes, Jumps) and last is ALONE:
            return marked.__name__, self.pairs(baseline)[1]
        if self.is_plain and self.kernel == cosine.__name__:
            return cosine_likelihood.__name__, [join([[first, last.shape[-1]], baseline, last])]
        is_omori = self.kernel == omori.__name__ and m == 1
        if is_omori and is_alone and isinstance(sizes, MarkEffect) and not sizes.is_power:
            productivity = self.branching * first ** (last - 1)
            return etas.__name__, [baseline, productivity, sizes[0], first, last, sizes[1]]
        return self.general(baseline, marks, xp, join)

    # At one value of the parameters, in NumPy.

    def _changes_on(self, timeline: Floats) -> Floats:
        roles, times = timeline[tl.ROLE], timeline[tl.TIME]
        is_event = roles <= tl.HISTORY
        firsts = np.where(is_event | (roles == tl.START), times, np.inf)
        beginnings = np.minimum.reduceat(firsts, np.flatnonzero(roles == tl.NEW))
        sequences = np.cumsum(roles == tl.NEW)[is_event] - 1
        return self.change_at(times[is_event], times[is_event] - beginnings[sequences])

    def _marks(self, events: Floats) -> Floats:
        return events[tl.MARK :].T if isinstance(self.sizes, Jumps) else events[tl.MARK]

    def core(
        self, baseline: Any, timeline: Floats, needs: str = "value_and_gradient"
    ) -> tuple[Any, Floats]:
        """Give the fastest likelihood that has this function, and its flat parameters."""
        if self.change_at is not None:
            own = replace(self, changes=self._changes_on(timeline), change_at=None)
            return own.core(baseline, timeline, needs)
        marks = self.sizes and self._marks(timeline[:, timeline[tl.ROLE] <= tl.HISTORY])
        name, flat = self.fastest(baseline, marks, np, blocks.joined)
        if not hasattr(module_named(name), needs):
            is_single = self.is_plain and self.decay is not None
            name, flat = (
                self.pairs(baseline)
                if is_single
                else self.general(baseline, marks, np, blocks.joined)
            )
        return module_named(name), np.concatenate(flat, axis=None, dtype=np.float64)

    def trace(self, baseline: Any, timeline: Floats) -> Floats:
        """Give the intensity and the compensators at every row (see `likelihoods.interface`)."""
        core, flat = self.core(baseline, timeline, "trace")
        return core.trace(flat, timeline)

    @property
    def functions(self) -> Any:
        """The kernel's module, with the defaults filled in."""
        return module_named(f"{defaults.__name__} {self.kernel}")

    @cached_property
    def table(self) -> Floats:
        """This has a row of values for each kernel, or no rows if a value is out of range."""
        kernel = np.concatenate(self.kernel_block(), axis=None, dtype=np.float64)
        return module_named(for_kernel(general, self.kernel)).kernel_table(kernel, 0.0)

    @cached_property
    def _matrix(self) -> Floats:
        return np.full((self.n_types,) * 2, self.branching)

    def rows(self, sources: Ints, targets: Any) -> Ints:
        """Find these pairs in the `table`."""
        if len(self.table) == 1:
            return np.zeros(np.broadcast(sources, targets).shape, np.int64)
        return (sources * self.n_types + targets) % len(self.table)

    def children(self, types: Ints, marks: Floats | None, sequences: Ints) -> Floats:
        """Give the weight of each of these events towards each type."""
        weights = self._matrix.take(types, axis=0)
        if self.sizes is not None and marks is not None and len(types):
            weights *= self.sizes.of(marks, np).reshape(len(types), -1)
        return weights if self.factors is None else weights * self.factors[sequences, None]

    def heights(self, lags: Floats) -> Floats:
        """Give what an event of size 1 adds to the intensity, by lag, source and target."""
        count, m = len(self.table), self.n_types
        rows = np.tile(np.arange(count), len(lags))
        heights = np.exp(self.functions.log_densities(self.table, rows, lags.repeat(count)))
        by_pair = heights.reshape(-1, count)[:, np.arange(m * m) % count]
        return by_pair.reshape(-1, m, m) * self.branching

    def weights(self, timeline: Floats) -> Floats:
        """Give `children` by target and row of the timeline."""
        roles, weights = timeline[tl.ROLE], np.zeros((self.n_types, timeline.shape[1]))
        events = timeline.take(own := np.flatnonzero(roles <= tl.HISTORY), axis=1)
        sequences = np.flatnonzero(roles == tl.NEW).searchsorted(own) - 1
        found = self.children(events[tl.TYPE].astype(np.int64), self._marks(events), sequences)
        weights[:, own] = (found if self.jumps is None else found * by_target(self.jumps)).T
        if self.change_at is not None:
            weights[:, own] *= self._changes_on(timeline)
        return weights

    def likely_parents(self, timeline: Floats, count: int) -> Ints:
        """Give for each row the rows of up to `count` likely parents, or -1."""
        search = module_named(for_kernel(any_kernel, self.kernel)).likeliest
        return search(self.table, timeline, self.weights(timeline), count)

    def draw_parents(self, baselines: Floats, timeline: Floats, rng: np.random.Generator) -> Ints:
        """Draw each scored event's parent, given the baseline at each. See `parents.draws`."""
        m, weights = self.n_types, self.weights(timeline)
        if self.decay is None:
            draw = module_named(for_kernel(any_kernel, self.kernel)).draw
            return draw(self.table, timeline, weights, baselines, rng)
        decay = np.full((m, m), self.decay)
        initial = np.full((m, m), 0.0 if self.initial is None else self.initial)
        own = np.flatnonzero(timeline[tl.ROLE] <= tl.HISTORY)
        jumps = decay.take(timeline[tl.TYPE].take(own).astype(np.int64), 0) * weights.T.take(own, 0)
        return draw_exponential(np.ones(m), baselines, (jumps, True, decay, initial), timeline, rng)
