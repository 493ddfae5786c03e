"""A process as the distribution of the data: events, their marks, or counts.

A variable's inputs are the parameters and the latent variables, and last a `table`, which is the
`to_draw()` of some data. All else that the likelihood needs is worked out from a table inside the
graph, so that `pm.set_data` on the table alone leaves nothing stale.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from hawkes_pymc import timeline as tl
from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.core.likelihoods import ladder
from hawkes_pymc.data.events import Events
from hawkes_pymc.distributions.variable import Dist, Named, dist_of, named_inputs
from hawkes_pymc.errors import InputError, NotSupported, TooManyEvents, warn
from hawkes_pymc.ops.likelihood import as_float64, log_likelihood, vector
from hawkes_pymc.ops.python import InPython, Remembered, Tables, Terms
from hawkes_pymc.parts.protocol import Path, Simulation
from hawkes_pymc.simulate.counts import MAX_COUNTED
from hawkes_pymc.simulate.stage import emptied, filled

#: Latent variables that belong to the observed events. A draw makes its own.
_OF_THE_OBSERVED = ("jumps", "shock_jumps", "shocks")


def require_float64(*tables: Any) -> None:
    """Refuse to round times to float32, which cannot tell apart those near 1e6."""
    if pytensor.config.floatX != "float64" or any(x.dtype == "float32" for x in tables):
        raise NotSupported(
            'Event times lose their precision in float32. Set pytensor.config.floatX="float64" '
            "before you make the model and its `pm.Data`, or use `model.fit`."
        )


@dataclass(eq=False)
class DataDist(Dist):
    """`process` is resolved on `data`, which it has prepared. `names` are those of the inputs."""

    title: str
    process: Any
    data: Any
    names: tuple[str, ...] = ()
    #: Those of them that are latent variables of the user's own making.
    given: tuple[str, ...] = ()

    shape = (None, None)

    def encoded(self, data: Any) -> Floats:
        """Give the table that stands for some data."""
        return data.to_draw()

    def decoded(self, table: Floats) -> Any:
        """Give the data that a table stands for."""
        return self.process.prepare(self.data._redrawn(table))

    @cached_property
    def table(self) -> Floats:
        """This is the table of its own data."""
        return self.encoded(self.data)

    @cached_property
    def read(self) -> Callable[[Floats], Any]:
        """This is `decoded`, but works only when the table changes."""
        return Remembered(self.decoded, ((self.table,), self.data))

    @cached_property
    def _times(self) -> dict[str, Any]:
        """These are some values of the latent times, from which to tell the tables' ranks."""
        times = (p for p in self.process.parameters if p.is_time)
        usual = np.max(self.data.end) if any(p.is_time for p in self.process.parameters) else 0
        return {p.name: np.full(p.shape(1), usual) for p in times}

    def _tables_on(self, data: Any, *times: Floats) -> Draw:
        def make() -> Draw:
            sizes = {self.process.latent_size(x) for x in (data, self.data)}
            if len(sizes) > 1 and not self.given:
                raise InputError(
                    "With these data the latent variables change shape. Call `build` anew."
                )
            process = self.process.timed(dict(zip(self._times, times, strict=True)))
            return {name: np.asarray(x, np.float64) for name, x in process.tables(data).items()}

        key = data, [np.ravel(x).tolist() for x in times]
        known, found = vars(self).get("_latest", ((None, None), {}))
        if known[0] is not data or known[1] != key[1]:
            self._latest = key, (found := make())
        return found

    def _derived(self, table: Floats, *times: Floats) -> list[Floats]:
        found = self._tables_on(self.read(table), *times)
        return [found.get(name, np.zeros((0,) * rank)) for name, rank in self._ranks.items()]

    @cached_property
    def _ranks(self) -> dict[str, int]:
        found = self._tables_on(self.data, *self._times.values())
        is_plain = list(found) == ["timeline"] and found["timeline"] is self.data._timeline
        if is_plain and isinstance(self.data, Events) and not self.process.has_memory:
            return {}
        return {name: x.ndim for name, x in found.items()}

    @cached_property
    def _op(self) -> Tables:
        return Tables(self._derived, *((None,) * rank for rank in self._ranks.values()))

    def values(self, inputs: Any) -> Draw:
        """Name the inputs, and add the parameters that the process fixes."""
        return self.process.fixed | dict(zip(self.names, inputs, strict=False))

    def tensors(self, values: Draw, table: Any) -> Draw:
        """Give all that the process's `likelihood` takes, from its parameters and a table."""
        found = {name: as_float64(x) for name, x in (self.process.constants() | values).items()}
        if not self._ranks:
            return found | {"timeline": table}
        tables = self._op(table, *(found[name] for name in self._times), return_list=True)
        return found | dict(zip(self._ranks, tables, strict=True))

    def terms(self, total: Floats, flat: Floats, timeline: Floats, *inputs: Floats) -> Floats:
        """Give the pointwise terms, from arrays."""
        data, draw = self.read(np.array(inputs[-1])), self.values(map(np.array, inputs))
        if total == -np.inf:
            return np.full(max(len(data._term_types), 1), -np.inf)
        return self.process.predictive(draw, data, np.random.default_rng(0)).log_density

    def total(self, value: Any, *inputs: Any) -> Any:
        terms = self.logp(value, *inputs)
        return terms.owner.inputs[0] if terms.ndim else terms


@dataclass(eq=False)
class EventsDist(DataDist):
    """Draws keep the window and history of the table, and are padded to hold `max_events`."""

    max_events: int = 0
    #: Why there are no draws, if there are none.
    refusal: str = ""

    def logp(self, value: Any, *inputs: Any) -> Any:
        values = self.tensors(self.values(inputs), value)
        module, flat, timeline = self.process.likelihood(values)
        total = log_likelihood(module, [flat := vector(flat)], timeline)
        rest = self.process.log_recorded(values) + self.process.log_factors(values)
        # Only a fused loop that is the whole sum serves for any stretch of the events.
        is_whole = " " not in module and np.isscalar(rest) and module != ladder.__name__
        terms = Terms(self.terms, 1, module if is_whole else None)
        return terms(total if is_whole else total + rest, flat, timeline, *inputs[:-1], value)

    def joint(self, values: Draw, has_marks: bool) -> Any:
        """Give `total` from `tensors`, with that of the marks if they are observed too."""
        own = self.process.mark_density if has_marks else self.process.log_recorded
        total = log_likelihood(*self.process.likelihood(values))
        return total + self.process.log_factors(values) + own(values)

    def support_point(self, *inputs: Any) -> Any:
        return inputs[-1]

    @property
    def fields(self) -> tuple[str, ...]:
        """These name the rows of a draw."""
        marks = (f"mark {i}" for i in range(1, len(self.data._timeline) - tl.MARK))
        return *tl.FIELDS, *marks, *("x", "y") * self.process.has_locations

    def drawn_shape(self, *inputs: Any) -> tuple[Any, ...]:
        return len(self.fields), (inputs[-1][tl.ROLE] > tl.SCORED).sum() + self.max_events

    def path(self, draw: Draw, stage: Events, run: Simulation) -> Path:
        """Simulate once."""
        fresh = {name: x for name, x in draw.items() if name not in _OF_THE_OBSERVED}
        return self.process.advance(fresh, stage, run)

    def random(self, rng: np.random.Generator, *inputs: Any) -> Floats:
        if self.refusal:
            raise InputError(self.refusal)
        draw, table, stage = self.values(inputs), inputs[-1], emptied(self.read(inputs[-1]))
        self.process.require_in_range(draw)
        run = Simulation(stage._window, rng, self.max_events, partial=True)
        events = self.process.prepare(filled(stage, path := self.path(draw, stage, run)))
        if not self.process.has_locations:
            events = events._with(rows=replace(events._record.rows, locations=None))
        found, padded = self.encoded(events), np.full(self.drawn_shape(table), np.inf)
        is_new = found[tl.ROLE] == tl.SCORED
        if path.reached is not None or found.shape[1] > padded.shape[1]:
            warn(f"A draw is explosive: it passed max_events={self.max_events:,}, and was cut.")
            found = found[:, ~is_new | (is_new.cumsum() <= self.max_events)][:, : padded.shape[1]]
            found[tl.TYPE, found[tl.ROLE] == tl.START] = tl.EXPLOSIVE
        padded[:, : found.shape[1]] = found
        return padded


@dataclass(eq=False)
class MarksDist(Dist):
    """The scored events' marks, given the events. A draw is padded with NaN."""

    title: str
    events: EventsDist
    names: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        self.shape = (None, *self.events.data._record.rows.marks.shape[1:])

    def _marks(self, table: Floats) -> Floats:
        return self.events.read(table).marks

    def observed(self, table: Any) -> Any:
        """Give the marks in a table."""
        return InPython(self._marks, self.shape)(table)

    def _terms(self, total: Floats, *inputs: Floats) -> Floats:
        draw = self.events.process.fixed | dict(zip(self.names, inputs, strict=False))
        return self.events.process.log_marks(draw, self.events.read(np.array(inputs[-1])))

    def logp(self, value: Any, *inputs: Any) -> Any:
        """Their sum needs only a few statistics, and so costs next to nothing in a gradient."""
        process, own = self.events.process, dict(zip(self.names, inputs, strict=False))
        values = self.events.tensors(process.fixed | own, inputs[-1])
        total = process.mark_density(values) - process.log_recorded(values)
        return Terms(self._terms, 1, None)(total, *inputs)

    def drawn_shape(self, *inputs: Any) -> tuple[Any, ...]:
        return self.events.max_events, *self.shape[1:]

    def random(self, rng: np.random.Generator, *inputs: Any) -> Floats:
        """The events were simulated together with their marks, which this only reads."""
        found, table = np.full(self.drawn_shape(), np.nan), inputs[-1]
        marks = table[tl.MARK : tl.MARK + found[0].size, table[tl.ROLE] == tl.SCORED].T
        found[: len(marks)] = marks.reshape(found[: len(marks)].shape)
        return found


#: This marks a negative count in a table, where -1 is a missing one.
_IMPOSSIBLE = -2.0


@dataclass(eq=False)
class CountsDist(DataDist):
    """Values are by scored bin and type. A bin that is missing holds 0, and is not scored."""

    dtype = "int64"
    is_pointwise: bool = True

    def observed(self, table: Any) -> Any:
        """Give the counts in a table."""
        return pt.maximum(table[2:, self._history(table) :].T, 0).astype("int64")

    @staticmethod
    def _history(table: Any) -> Any:
        return table[1].sum().astype("int64")

    def logp(self, value: Any, *inputs: Any) -> Any:
        scored = inputs[-1][2:, self._history(inputs[-1]) :]
        counts = pt.switch(scored < 0, scored, pt.switch(value.T < 0, _IMPOSSIBLE, value.T))
        table = scored.set(counts)
        module, flat, timeline = self.process.likelihood(self.tensors(self.values(inputs), table))
        total = log_likelihood(module, [flat := vector(flat)], timeline)
        total += pt.switch(pt.eq(counts, _IMPOSSIBLE).any(), -np.inf, 0.0)
        terms = Terms(self.terms, 2, None)(total, flat, timeline, *inputs[:-1], table)
        return terms if self.is_pointwise else total

    def terms(self, *inputs: Floats) -> Floats:
        found = np.isfinite(self.read(np.array(inputs[-1]))._scored) * 1.0
        found[found > 0] = super().terms(*inputs)
        return np.where(inputs[-1][2:, -len(found) :].T == _IMPOSSIBLE, -np.inf, found)

    def support_point(self, *inputs: Any) -> Any:
        return self.observed(inputs[-1])

    def drawn_shape(self, *inputs: Any) -> tuple[Any, ...]:
        return inputs[-1].shape[1] - self._history(inputs[-1]), inputs[-1].shape[0] - 2

    def random(self, rng: np.random.Generator, *inputs: Any) -> Floats:
        self.process.require_in_range(draw := self.values(inputs))
        table = self.process.replicated(draw, self.read(inputs[-1]), rng, MAX_COUNTED)
        if np.isinf(table).any():
            warn(f"{TooManyEvents.past(MAX_COUNTED)} From there on, the draw's bins hold that.")
        return np.minimum(table, MAX_COUNTED).astype(np.int64)


class Marks:
    """This observes the marks of some events, under the law that their distribution has for them.

    The density of `ETASProcess` or `MarkedProcess` is that of the times, given the marks. With this
    beside it, the data inform `b_value`, or `jump_shape` and `jump_rate`, too. It equals a plain
    ``pm.Gamma(..., observed=events.marks)``, and costs a gradient nothing for each event.

    Parameters
    ----------
    name : str
        The name of the new observed variable.
    events : TensorVariable
        An observed variable of one of those distributions.
    """

    def __new__(cls, name: str, events: Any) -> Any:
        dist, inputs = observed_dist(events, "Marks"), named_inputs(events)
        if not dist.process.mark_parameters or dist.refusal:
            raise NotSupported(f"This {dist.title} has no law of observed marks.")
        names = tuple(key for key in dist.process.mark_parameters if key in inputs)
        marks = MarksDist(dist.process.mark_title, dist, names)
        observed = marks.observed(events.owner.inputs[-1])
        return Named(name, marks(*map(inputs.get, names), events), observed=observed)


def observed_dist(variable: Any, caller: str) -> Any:
    """Give the `DataDist` of a variable that the open model observes, or refuse it."""
    dist = dist_of(variable) if hasattr(variable, "owner") else None
    if not isinstance(dist, DataDist) or variable not in pm.modelcontext(None).observed_RVs:
        raise InputError(
            f"{caller} takes an observed variable of ours, as in "
            f'`hp.{caller}(name, hp.HawkesProcess("events", ..., observed=events))`.'
        )
    return dist
