"""A model as the law of the data: events, their marks, or counts.

A variable's inputs are the model's parameters and latent variables, and last a `table`, which is
the `to_draw()` of some data. All else that the likelihood needs is worked out from a table inside
the graph, so that `pm.set_data` on the table alone leaves nothing stale.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt

from hawkes_pymc import timeline as tl
from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.core.likelihoods import ladder
from hawkes_pymc.errors import InputError, NotSupported, TooManyEvents, warn
from hawkes_pymc.events.events import Events
from hawkes_pymc.ops.likelihood import as_float64, log_likelihood, vector
from hawkes_pymc.ops.python import InPython, Remembered, Terms
from hawkes_pymc.ops.random import Law
from hawkes_pymc.parts.protocol import Graph, Path, Simulation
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
class DataLaw(Law):
    """`model` is resolved on `data`, which it has prepared. `names` are those of the inputs."""

    title: str
    model: Any
    data: Any
    names: tuple[str, ...] = ()
    shape = (None, None)

    def decoded(self, table: Floats) -> Any:
        """Give the data that a table stands for."""
        return self.model.prepare(self.data._redrawn(table))

    @cached_property
    def read(self) -> Callable[[Floats], Any]:
        """This is `decoded`, but works only when the table changes."""
        return Remembered(self.decoded)

    @cached_property
    def graph(self) -> Graph:
        return self.model.graph(self.data)

    @cached_property
    def _from_data(self) -> list[str]:
        return [name for name in self.graph.constants if name not in self.model.constants()]

    def _derived(self, table: Floats) -> list[Floats]:
        data = self.read(table)
        if self.model.noises(data) != self.model.noises(self.data):
            raise InputError(
                "With these data the latent variables change shape. Call `build` anew."
            )
        graph = self.model.graph(data)
        return [*(graph.constants[name] for name in self._from_data), graph.timeline]

    @cached_property
    def _derive(self) -> InPython:
        shapes = [self.graph.shapes[name] for name in self._from_data]
        function = Remembered(self._derived)
        return InPython(function if shapes else lambda x: function(x)[0], *shapes, (None, None))

    def constants(self, table: Any) -> Draw:
        """Give the model's constants for a table, as tensors, with the `timeline` to score."""
        found = {name: as_float64(x) for name, x in self.model.constants().items()}
        is_plain = isinstance(self.data, Events) and self.graph.timeline is self.data._timeline
        if is_plain and not (self._from_data or self.model.has_memory):
            return found | {"timeline": table}
        derived = self._derive(table, return_list=True)
        return found | dict(zip((*self._from_data, "timeline"), derived, strict=True))

    def values(self, inputs: Any) -> Draw:
        """Name the inputs, and add the parameters that the model fixes."""
        return self.model.fixed | dict(zip(self.names, inputs, strict=False))

    def tensors(self, inputs: Any, table: Any) -> Draw:
        """Give all that the model's `likelihood` takes."""
        return {k: as_float64(x) for k, x in self.values(inputs).items()} | self.constants(table)

    def terms(self, total: Floats, flat: Floats, timeline: Floats, *inputs: Floats) -> Floats:
        """Give the pointwise terms, from arrays."""
        data, draw = self.read(np.array(inputs[-1])), self.values(map(np.array, inputs))
        if total == -np.inf:
            return np.full(max(len(data._term_types), 1), -np.inf)
        return self.model.predictive(draw, data, np.random.default_rng(0)).log_density


@dataclass(eq=False)
class EventsLaw(DataLaw):
    """Draws keep the window and history of the table, and are padded to hold `max_events`."""

    max_events: int = 0
    #: Why there are no draws, if there are none.
    refusal: str = ""

    def logp(self, value: Any, *inputs: Any) -> Any:
        values = self.tensors(inputs, value)
        module, flat, timeline = self.model.likelihood(values)
        total = log_likelihood(module, [flat := vector(flat)], timeline)
        rest = self.model.log_recorded(values) + self.model.log_factors(values)
        # Only a fused loop that is the whole sum serves for any stretch of the events.
        is_whole = " " not in module and np.isscalar(rest) and module != ladder.__name__
        terms = Terms(self.terms, 1, module if is_whole else None)
        return terms(total + rest, flat, timeline, *inputs[:-1], value)

    def start(self, *inputs: Any) -> Any:
        return inputs[-1]

    def drawn_shape(self, *inputs: Any) -> tuple[Any, ...]:
        fields = len(self.data._timeline) + 2 * self.model.has_locations
        return fields, (inputs[-1][tl.ROLE] > tl.SCORED).sum() + self.max_events

    def path(self, draw: Draw, stage: Events, run: Simulation) -> Path:
        """Simulate once."""
        fresh = {name: x for name, x in draw.items() if name not in _OF_THE_OBSERVED}
        return self.model.advance(fresh, stage, run)

    def encoded(self, events: Events) -> Floats:
        """Turn a simulation into a value, before it is padded."""
        return events.to_draw()

    def draw(self, rng: np.random.Generator, *inputs: Any) -> Floats:
        if self.refusal:
            raise InputError(self.refusal)
        draw, table, stage = self.values(inputs), inputs[-1], emptied(self.read(inputs[-1]))
        self.model.require_in_range(draw)
        run = Simulation(stage._window, rng, self.max_events, partial=True)
        events = self.model.prepare(filled(stage, path := self.path(draw, stage, run)))
        if not self.model.has_locations:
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
class MarksLaw(Law):
    """The scored events' marks, given the events. A draw is padded with NaN."""

    title: str
    events: EventsLaw
    names: tuple[str, ...]

    def __post_init__(self) -> None:
        self.shape = (None, *self.events.data._record.rows.marks.shape[1:])

    def observed(self, table: Any) -> Any:
        """Give the marks in a table."""
        return InPython(lambda x: self.events.read(x).marks, self.shape)(table)

    def logp(self, value: Any, *inputs: Any) -> Any:
        values = dict(zip(self.names, inputs, strict=False)) | self.events.constants(inputs[-1])
        return self.events.model.mark_terms(values, value)

    def drawn_shape(self, *inputs: Any) -> tuple[Any, ...]:
        return self.events.max_events, *self.shape[1:]

    def draw(self, rng: np.random.Generator, *inputs: Any) -> Floats:
        """The events were simulated together with their marks, which this only reads."""
        found, table = np.full(self.drawn_shape(), np.nan), inputs[-1]
        marks = table[tl.MARK : tl.MARK + found[0].size, table[tl.ROLE] == tl.SCORED].T
        found[: len(marks)] = marks.reshape(found[: len(marks)].shape)
        return found


#: This marks a negative count in a table, where -1 is a missing one.
_IMPOSSIBLE = -2.0


@dataclass(eq=False)
class CountsLaw(DataLaw):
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
        module, flat, timeline = self.model.likelihood(self.tensors(inputs, table))
        total = log_likelihood(module, [flat := vector(flat)], timeline)
        total += pt.switch(pt.eq(counts, _IMPOSSIBLE).any(), -np.inf, 0.0)
        terms = Terms(self.terms, 2, None)(total, flat, timeline, *inputs[:-1], table)
        return terms if self.is_pointwise else total

    def terms(self, *inputs: Floats) -> Floats:
        found = np.isfinite(self.read(np.array(inputs[-1]))._scored) * 1.0
        found[found > 0] = super().terms(*inputs)
        return np.where(inputs[-1][2:, -len(found) :].T == _IMPOSSIBLE, -np.inf, found)

    def start(self, *inputs: Any) -> Any:
        return self.observed(inputs[-1])

    def drawn_shape(self, *inputs: Any) -> tuple[Any, ...]:
        return inputs[-1].shape[1] - self._history(inputs[-1]), inputs[-1].shape[0] - 2

    def draw(self, rng: np.random.Generator, *inputs: Any) -> Floats:
        self.model.require_in_range(draw := self.values(inputs))
        table = self.model.replicated(draw, self.read(inputs[-1]), rng, MAX_COUNTED)
        if np.isinf(table).any():
            warn(f"{TooManyEvents.past(MAX_COUNTED)} From there on, the draw's bins hold that.")
        return np.minimum(table, MAX_COUNTED).astype(np.int64)
