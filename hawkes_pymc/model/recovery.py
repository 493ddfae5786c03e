"""`WithRecovery`: each type's rate is scaled by a factor on the time since its own last event."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from scipy.special import ndtri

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
SLOPES = Parameter(
    "recovery_slopes", "rise of the log factor with the wait before the last event",
    "real", 0, BY_TYPE, axis="any_step",
)  # fmt: skip
RECOVERY_OPTIONS = (
    Option(
        "recovery",
        "yes to learn a dead time after each event; memory to let it follow the wait before",
        lambda text: text if text == "memory" else yes_or_no(text),
    ),
    Option("recovery_edges", "the waits at which its steps end, as in 1ms,5ms,20ms", listed),
    Option("recovery_cuts", "the waits between the classes of its memory", listed),
)


class WithRecovery(LinearModel):
    """With no `recovery`, it changes nothing. See `parts.recovery` for the steps."""

    def _take_recovery(
        self, choice: Any, factors: Any, edges: Any, slopes: Any, cuts: Any, rival: str = ""
    ) -> Taken:
        """`rival` names a part of the model that recovery does not go with, if there is one."""
        has_memory = isinstance(choice, str) and choice == "memory"
        if not (choice is None or has_memory or isinstance(choice, bool | np.bool_)):
            raise InputError(
                'recovery must be True or False, or "memory". Give values as `recovery_factors`.'
            )
        if not choice and not (factors is edges is None):
            raise InputError("`recovery_factors` and `recovery_edges` need recovery=True.")
        if not has_memory and not (slopes is cuts is None):
            raise InputError('`recovery_slopes` and `recovery_cuts` need recovery="memory".')
        if not choice:
            return (), {}
        if rival := rival or "a Histogram that learns its edges" * self._kernel.is_learnt:
            raise NotSupported(f"recovery does not go with {rival}. Leave one of them out.")
        self._use_general_methods()
        self.simulators, self.needs_trace, self.cost = ("thinning",), True, self.cost * 5
        edges = _as_waits(edges, "recovery_edges")
        arguments = {"recovery": True, "recovery_factors": factors, "recovery_edges": edges}
        declared = tuple(
            replace(p, labels=None if edges is None else tuple(range(np.shape(edges)[-1] + extra)))
            for extra, p in enumerate((FACTORS, SLOPES)[: 1 + has_memory])
        )
        if has_memory:
            arguments |= {"recovery": choice, "recovery_slopes": slopes}
            arguments["recovery_cuts"] = _as_waits(cuts, "recovery_cuts")
        return declared, arguments

    @property
    def _recovers(self) -> bool:
        return "recovery" in self.choices

    @property
    def recovery_steps(self) -> Floats:
        """The waits at which the steps of recovery end, by type and step."""
        return np.atleast_2d(np.array(self.choices["recovery_edges"], np.float64))

    @property
    def _cuts(self) -> Floats:
        """The waits between the classes of the memory, by type. With none, there is one class."""
        none = np.empty((len(self.recovery_steps), 0))
        return np.atleast_2d(np.array(self.choices.get("recovery_cuts", none), np.float64))

    @property
    def _n_steps(self) -> int:
        """The number of cells of each type."""
        if not self._recovers:
            return 1
        steps, cuts = self.recovery_steps.shape[1] + 1, self._cuts.shape[1]
        return steps * (cuts + 1) + 1 if cuts else steps

    def resolved(self, events: Events) -> Self:
        model = super().resolved(events)
        usual = {"recovery_edges": recovery.EDGE_LEVELS, "recovery_cuts": recovery.CUT_LEVELS}
        found = {
            name: _on_clock(self.choices[name], name, levels, events)
            for name, levels in usual.items()
            if name in self.choices
        }
        is_same = all(waits == self.choices[name] for name, waits in found.items())
        return model if is_same else model._rebuilt(**found)

    def part_priors(self, scales: Any, data: Any) -> dict[str, Setting]:
        own = {FACTORS.name: Prior.of("Gamma", 1.0, 1.0), SLOPES.name: Prior.of("Normal", 0.0, 0.5)}
        return super().part_priors(scales, data) | own

    def equations(self) -> list[str]:
        line = r"\lambda_k(t) \text{ is scaled by recovery}_k(\text{time since the last } k)"
        return super().equations() + [line] * self._recovers

    def is_rate(self, name: str) -> bool:
        return name == FACTORS.name or super().is_rate(name)

    # The likelihood.

    def _factors(self, values: Draw, xp: Any) -> Any:
        """Give them by type and cell, with a last cell of 1."""
        ones = np.ones((self.n_types or 1, 1))
        if not self._recovers:
            return ones
        steps = xp.concatenate([values[FACTORS.name].reshape((len(ones), -1)), ones], axis=1)
        if SLOPES.name not in self.settings:
            return steps
        # Each class stands for the normal score of its middle.
        count = self._cuts.shape[1] + 1
        scores = ndtri((np.arange(count) + 0.5) / count)[:, None]
        cells = steps[:, None] * xp.exp(scores * values[SLOPES.name].reshape((len(ones), 1, -1)))
        return xp.concatenate([cells.reshape((len(ones), -1)), ones], axis=1)

    def _steps(self, events: Events) -> recovery.Steps:
        return recovery.Steps(
            recovery.with_steps(events._timeline, self.recovery_steps, self._cuts, False),
            self._n_steps,
        )

    def graph(self, events: Events) -> Graph:
        graph = super().graph(events)
        if not self._recovers:
            return graph
        steps = self._steps(events)
        more = {"level_steps": steps.level_cells(), "step_tallies": steps.tallies()}
        constants, ragged = graph.constants | more, (*graph.ragged, *more)
        parts = (*graph.parts, self._n_steps)
        return Graph(graph.variables, constants, steps.timeline, ragged, parts)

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
                return recovery.with_steps(rows, self.recovery_steps, self._cuts, True)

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
        return simulate_in_order(
            law, (self.recovery_steps, self._cuts), self._factors(draw, np), given, run
        )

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


def _as_waits(waits: Any, name: str) -> Any:
    if waits is not None and not (np.ndim(waits) in (1, 2) and np.size(waits)):
        raise InputError(f"{name} must be a list of waits, or one list for each type.")
    return None if waits is None else np.array(waits, object).tolist()


def _on_clock(given: Any, name: str, levels: Floats, events: Events) -> Any:
    """Give waits as numbers by type. By default they are these quantiles of each type's own."""
    if given is None and not len(events):
        raise InputError(f"With no events to take them from, recovery needs `{name}`.")
    if given is None:
        return recovery.wait_quantiles(events, levels).tolist()
    rows, m = np.atleast_2d(np.array(given, object)), len(events.type_names)
    waits = np.array([[events._duration(x, name) for x in row] for row in rows])
    if len(waits) not in (1, m) or (np.diff(waits) < 0).any():
        raise InputError(f"{name} must rise, in one list or in one for each of {m} types.")
    return np.broadcast_to(waits, (m, waits.shape[1])).tolist()
