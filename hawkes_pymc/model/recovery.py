"""`WithRecovery`: each type's rate is scaled by a factor on the time since its own last event."""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from hawkes_pymc.arrays import Draw, Floats, Ints
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.events.events import Events
from hawkes_pymc.events.window import Spans
from hawkes_pymc.model.lazy import pt
from hawkes_pymc.model.linear import LinearModel
from hawkes_pymc.model.parts import Taken
from hawkes_pymc.model.traces import Tracer
from hawkes_pymc.parts import recovery
from hawkes_pymc.parts.parameters import BY_TYPE, Option, Parameter, Setting, listed, yes_or_no
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.parts.protocol import Graph, Path, Simulation
from hawkes_pymc.simulate.in_order import simulate_in_order

FACTORS = Parameter(
    "recovery_factors", "factor on the rate, by the time since the type's last event",
    "nonnegative", 0, BY_TYPE, axis="step",
)  # fmt: skip
RECOVERY_OPTIONS = (
    Option("recovery", "yes to learn a dead time after each event", yes_or_no),
    Option("recovery_edges", "the waits at which its steps end, as in 1ms,5ms,20ms", listed),
)


class WithRecovery(LinearModel):
    """With no `recovery`, it changes nothing. See `parts.recovery` for the steps."""

    def _take_recovery(self, choice: Any, factors: Any, edges: Any, rival: str = "") -> Taken:
        """`rival` names a part of the model that recovery does not go with, if there is one."""
        if not (choice is None or isinstance(choice, bool | np.bool_)):
            raise InputError("recovery must be True or False. Give values as `recovery_factors`.")
        if not choice and not (factors is edges is None):
            raise InputError("`recovery_factors` and `recovery_edges` need recovery=True.")
        if not choice:
            return (), {}
        if rival := rival or "a Histogram that learns its edges" * self._kernel.is_learnt:
            raise NotSupported(f"recovery does not go with {rival}. Leave one of them out.")
        if edges is not None and not (np.ndim(edges) in (1, 2) and np.size(edges)):
            raise InputError("recovery_edges must be a list of waits, or one list for each type.")
        labels = None if edges is None else tuple(range(np.shape(edges)[-1]))
        self._use_general_methods()
        self.simulators, self.needs_trace, self.cost = ("thinning",), True, self.cost * 5
        edges = None if edges is None else np.array(edges, object).tolist()
        arguments = {"recovery": True, "recovery_factors": factors, "recovery_edges": edges}
        return (replace(FACTORS, labels=labels),), arguments

    @property
    def _recovers(self) -> bool:
        return "recovery" in self.choices

    @property
    def recovery_steps(self) -> Floats:
        """The waits at which the steps of recovery end, by type and step."""
        return np.atleast_2d(np.array(self.choices["recovery_edges"], np.float64))

    @property
    def _n_steps(self) -> int:
        return self.recovery_steps.shape[1] + 1 if self._recovers else 1

    def resolved(self, events: Events) -> Self:
        model, m = super().resolved(events), len(events.type_names)
        if not self._recovers:
            return model
        given = self.recovery_edges
        if given is None and not len(events):
            raise InputError("With no events to take them from, recovery needs `recovery_edges`.")
        if given is None:
            return model._rebuilt(recovery_edges=recovery.usual_edges(events).tolist())
        rows = np.atleast_2d(np.array(given, object))
        edges = np.array([[events._duration(x, "recovery_edges") for x in row] for row in rows])
        if len(edges) not in (1, m) or (np.diff(edges) < 0).any():
            raise InputError(
                f"recovery_edges must rise, in one list or in one for each of {m} types."
            )
        found = np.broadcast_to(edges, (m, edges.shape[1])).tolist()
        return model if found == given else model._rebuilt(recovery_edges=found)

    def part_priors(self, scales: Any, data: Any) -> dict[str, Setting]:
        return super().part_priors(scales, data) | {FACTORS.name: Prior.of("Gamma", 1.0, 1.0)}

    def equations(self) -> list[str]:
        line = r"\lambda_k(t) \text{ is scaled by recovery}_k(\text{time since the last } k)"
        return super().equations() + [line] * self._recovers

    def is_rate(self, name: str) -> bool:
        return name == FACTORS.name or super().is_rate(name)

    # The likelihood.

    def _factors(self, values: Draw, xp: Any) -> Any:
        """Give them by type and step, with a last step of 1."""
        ones = np.ones((self.n_types or 1, 1))
        if not self._recovers:
            return ones
        return xp.concatenate([values[FACTORS.name].reshape((len(ones), -1)), ones], axis=1)

    def _steps(self, events: Events) -> recovery.Steps:
        return recovery.Steps.of(events._timeline, self.recovery_steps)

    def graph(self, events: Events) -> Graph:
        graph = super().graph(events)
        if not self._recovers:
            return graph
        steps = self._steps(events)
        more = {"level_steps": steps.level_cells(), "step_tallies": steps.tallies()}
        constants, ragged = graph.constants | more, (*graph.ragged, *more)
        return graph._replace(constants=constants, timeline=steps.timeline, ragged=ragged)

    def recovery_shares(self, values: Draw) -> Draw:
        """Give the field of an `Excitation` that scales its compensator, for the graph."""
        if "level_steps" not in values:
            return {}
        return {"shares": self._factors(values, pt).ravel()[values["level_steps"].astype("int64")]}

    def log_factors(self, values: Draw) -> Any:
        if not self._recovers:
            return 0.0
        tallies = values["step_tallies"]
        return (tallies * pt.log(self._factors(values, pt).ravel() + (tallies < 1))).sum()

    def stretches(self, events: Events) -> list[Spans]:
        return self._steps(events).stretches() if self._recovers else super().stretches(events)

    def stretch_types(self, events: Events) -> Ints | None:
        return np.arange(len(events.type_names)).repeat(self._n_steps) if self._recovers else None

    def integral_scales(self, values: Draw, xp: Any) -> Any:
        if not self._recovers:
            return super().integral_scales(values, xp)
        return self._factors(values, xp).ravel()

    # The past and the future.

    def tracer(self, draw: Draw, events: Events, rng: np.random.Generator) -> tuple[Tracer, Floats]:
        whole, timeline = super().tracer(draw, events, rng)
        if not self._recovers:
            return whole, timeline

        def trace(rows: Floats, first: int) -> Floats:
            def make() -> Floats:
                return recovery.with_steps(rows, self.recovery_steps, True)

            stepped = events._memo(self, make, "steps") if rows is events._timeline else make()
            found, factors = whole(stepped, first), self._factors(draw, np)
            return recovery.recovered(found, stepped, factors, rows.shape[1])

        return trace, timeline

    def sample_path(self, method: str, draw: Draw, stage: Events, run: Simulation) -> Path:
        if self._recovers:
            return self.advance(draw, stage, run)
        return super().sample_path(method, draw, stage, run)

    def advance(self, draw: Draw, past: Events, run: Simulation) -> Path:
        if not self._recovers:
            return super().advance(draw, past, run)
        law, given = self.offspring(draw, run.window, past), past._record.rows
        return simulate_in_order(law, self.recovery_steps, self._factors(draw, np), given, run)

    def descendants(self, draw: Draw, events: Events, rng: np.random.Generator, cap: int) -> Ints:
        if not self._recovers or np.any(draw.get("baseline", 1.0)):
            return super().descendants(draw, events, rng, cap)
        window = events._window.following(1e12 * events._window.length)
        path = self.advance(draw, events, Simulation(window, rng, cap * len(window.ends), True))
        counts = np.zeros((len(window.ends), len(events.type_names)), np.int64)
        np.add.at(counts, (path.sequences, path.types), 1)
        if path.reached is not None:  # the last sequence that was begun exploded
            counts[path.sequences.max(initial=0) :, 0] += cap + 1
        return counts
