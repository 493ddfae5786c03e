"""`WithMarkEffect`: an event's mark scales the mean number of its children."""

from functools import cached_property
from typing import Any, Self

import numpy as np

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.errors import InputError
from hawkes_pymc.events.events import Events
from hawkes_pymc.model.linear import LinearModel
from hawkes_pymc.model.parts import Taken
from hawkes_pymc.model.stability import Branching
from hawkes_pymc.parts.parameters import Parameter, Setting
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.parts.protocol import Graph
from hawkes_pymc.parts.shared import RADIUS, radii
from hawkes_pymc.parts.sizes import MarkEffect
from hawkes_pymc.simulate.offspring import MarkLaw

MARK_COEFFICIENT = Parameter("mark_coefficient", "growth of productivity with the mark", "real")
_MEAN = Parameter("mean_branching", "spectral radius, averaged over the marks")
_MOST_POOLED = 10_000


class WithMarkEffect(Branching, LinearModel):
    """This lets an event's mark scale the mean number of its children.

    Simulated events draw their marks from a pool. With no `mark_effect`, it changes nothing.
    """

    derived: tuple[Parameter, ...] = (RADIUS, _MEAN)

    def _take_marks(self, effect: Any, coefficient: Any, pool: Any) -> Taken:
        if effect is None:
            if not (coefficient is pool is None):
                raise InputError("`mark_coefficient` and `mark_pool` need a `mark_effect`.")
            return (), {}
        if effect not in ("exponential", "power"):
            raise InputError(f'mark_effect must be "exponential" or "power", not {effect!r}.')
        if pool is not None:
            pool = np.ravel(Parameter("mark_pool", "", "real").accept(pool)).tolist()  # type: ignore[arg-type]
            if not pool or (effect == "power" and min(pool) < 0):
                raise InputError("mark_pool needs at least one mark, and none below 0 for a power.")
        arguments = {"mark_effect": effect, "mark_coefficient": coefficient, "mark_pool": pool}
        return (MARK_COEFFICIENT,), arguments

    @property
    def _effect(self) -> str | None:
        return self.choices.get("mark_effect")

    def sizes(self, values: Draw) -> MarkEffect | None:
        """Give the part that turns marks into sizes."""
        if self._effect is None:
            return None
        return MarkEffect(values["mark_coefficient"], is_power=self._effect == "power")

    def equations(self) -> list[str]:
        factor = {"power": "(1 + m_j)^a", "exponential": "e^{a m_j}"}.get(self._effect or "")
        line = rf"\text{{event }} j \text{{ has }} {factor} \text{{ times as many children}}"
        return super().equations() + [line] * bool(factor)

    def _scores(self, marks: Any) -> Floats:
        """Give what the coefficient multiplies."""
        return np.log1p(marks) if self._effect == "power" else np.asarray(marks)

    def prepare(self, events: Events, relabel: bool = True) -> Events:
        events, rows = super().prepare(events, relabel), events._record.rows
        if self._effect is None:
            return events
        if len(rows) and (rows.marks is None or rows.marks.ndim != 1):
            raise InputError(
                "A `mark_effect` needs one mark for each event. Pass `marks=` to `Events`, or name "
                "the column with `mark=` (--mark)."
            )
        if self._effect == "power" and rows.marks is not None and (rows.marks < 0).any():
            i = np.argmax(rows.marks < 0)
            raise InputError(
                f"Row {rows.rows[i]} has the mark {rows.marks[i]:g}, but a power needs 0 or more."
            )
        return events

    def resolved(self, events: Events) -> Self:
        model = super().resolved(events)
        marks = events.marks if len(events) else events._record.rows.marks
        if self._effect is None or self.mark_pool is not None or marks is None or not len(marks):
            return model
        count = min(len(marks), _MOST_POOLED)
        pool = np.sort(marks)[((np.arange(count) + 0.5) * len(marks) / count).astype(np.int64)]
        return model._rebuilt(mark_pool=pool.tolist())

    def mark_priors(self, branching: Prior, events: Events) -> dict[str, Setting]:
        """Give the default priors, from that of the branching of an event with a typical mark."""
        if self._effect is None:
            return {"branching": branching}
        x = self._scores(events._record.rows.marks)
        if self.settings["mark_coefficient"] is None and x.std() <= abs(x.mean()) / 100:
            raise InputError(
                "The marks hardly vary beside their mean. Subtract a constant, or drop "
                "`mark_effect`."
            )
        central = Prior(branching.family, branching.constants, "central_branching", x.mean()[None])
        return {"branching": central, "mark_coefficient": Prior.of("Normal", 0, 1 / (x.std() or 1))}

    def link(self, values: Draw, xp: Any) -> Draw:
        found = super().link(values, xp)
        if "central_branching" in values:
            scale = xp.exp(-values.get("mark_coefficient", 0.0) * values["branching_context"][0])
            found["branching"] = values["central_branching"] * self.across_pairs(scale)
        return found

    def graph(self, events: Events) -> Graph:
        graph = super().graph(events)
        given = events._record.rows.marks
        marks = {"marks": np.empty(0) if given is None else given} if self._effect else {}
        return graph._replace(constants=graph.constants | marks, parts=(*graph.parts, self._effect))

    @cached_property
    def _pool(self) -> Floats | None:
        return None if self.choices.get("mark_pool") is None else np.array(self.mark_pool)

    def mark_law(self, draw: Draw) -> MarkLaw | None:
        def from_pool(types: Any, rng: np.random.Generator) -> Floats:
            if self._pool is None:
                raise InputError("To simulate with a `mark_effect`, give the model a `mark_pool`.")
            return rng.choice(self._pool, len(types))

        return from_pool if self._effect else None

    def _mean_size(self, draws: Draw) -> Any:
        """Give an event's mean size, over the pool of marks."""
        if self._pool is None:
            return 1.0
        scores, counts = np.unique(self._scores(self._pool), return_counts=True)
        each = [np.exp(x * scores) @ counts for x in np.ravel(draws["mark_coefficient"])]
        return np.reshape(each, np.shape(draws["mark_coefficient"])) / counts.sum()

    def size_moments(self, draw: Draw) -> tuple[Any, Any]:
        if (effect := self.sizes(draw)) is None:
            return super().size_moments(draw)
        if self._pool is None:
            raise InputError("With a `mark_effect`, `moments` needs a `mark_pool`.")
        sizes = effect.of(self._pool, np)
        return sizes.mean(), sizes.var()

    def kernel_at(self, draw: Draw, lags: Floats, m: int) -> Floats:
        return super().kernel_at(draw, lags, m) * self._mean_size(draw)

    @property
    def spectral_radius(self) -> float:
        """This is the spectral radius of a fixed `branching`, averaged over any pool of marks.

        The process is stationary if it is below 1.
        """
        if self._effect and (self._pool is None or "mark_coefficient" not in self.fixed):
            raise InputError("spectral_radius needs a `mark_pool` and a fixed `mark_coefficient`.")
        return float(super().spectral_radius * self._mean_size(self.fixed))

    def derive(self, draws: Draw, events: Events) -> Draw:
        if self._effect is None:
            return super().derive(draws, events)
        return {"mean_branching": radii(draws["branching"], events) * self._mean_size(draws)}

    def probabilities(self, draws: Draw, events: Events) -> dict[str, float]:
        if self._effect is None:
            return super().probabilities(draws, events)
        return {"explosive": float(np.mean(draws["mean_branching"] >= 1))}
