"""A mark effect: an event's mark scales the mean number of its children."""

from typing import Any, Self

import numpy as np

from hawkes_pymc.arrays import Draw, Floats, Ints
from hawkes_pymc.data.events import Events
from hawkes_pymc.errors import InputError
from hawkes_pymc.parts.parameters import Option, Parameter, listed
from hawkes_pymc.parts.part import Feature
from hawkes_pymc.parts.sizes import MarkEffect

MARK_COEFFICIENT = Parameter("mark_coefficient", "growth of productivity with the mark", "real")
MARK_OPTIONS = (
    Option("mark_effect", "exponential or power", str),
    Option("mark_pool", "the marks that simulations draw from, as in 0,10,500", listed),
)
_MOST_POOLED = 10_000


class MarkEffects(Feature):
    """The factor is an exponential or a power of the mark. New events draw theirs from a `pool`."""

    parameters = (MARK_COEFFICIENT,)

    def __init__(self, effect: Any, coefficient: Any, pool: Any) -> None:
        if effect not in ("exponential", "power"):
            raise InputError(f'mark_effect must be "exponential" or "power", not {effect!r}.')
        self.is_power = effect == "power"
        if pool is not None:
            pool = np.ravel(Parameter("mark_pool", "", "real").accept(pool)).tolist()  # type: ignore[arg-type]
            if not pool or (self.is_power and min(pool) < 0):
                raise InputError("mark_pool needs at least one mark, and none below 0 for a power.")
        self.pool = None if pool is None else np.array(pool)
        self.arguments = {"mark_effect": effect, "mark_coefficient": coefficient, "mark_pool": pool}
        factor = "(1 + m_j)^a" if self.is_power else "e^{a m_j}"
        self.equation = (
            rf"\text{{event }} j \text{{ has }} {factor} \text{{ times as many children}}"
        )

    @classmethod
    def of(cls, effect: Any, coefficient: Any, pool: Any) -> Self | None:
        """Check a constructor's arguments, and give None if they ask for no effect."""
        if effect is None and not (coefficient is pool is None):
            raise InputError("`mark_coefficient` and `mark_pool` need a `mark_effect`.")
        return None if effect is None else cls(effect, coefficient, pool)

    def require_marks(self, events: Events) -> None:
        """Refuse events whose marks cannot have this effect."""
        rows = events._record.rows
        if len(rows) and (rows.marks is None or rows.marks.ndim != 1):
            raise InputError(
                "A `mark_effect` needs one mark for each event. Pass `marks=` to `Events`, or name "
                "the column with `mark=` (--mark)."
            )
        if self.is_power and rows.marks is not None and (rows.marks < 0).any():
            i = np.argmax(rows.marks < 0)
            raise InputError(
                f"Row {rows.rows[i]} has the mark {rows.marks[i]:g}, but a power needs 0 or more."
            )

    def resolved(self, data: Events) -> Draw:
        marks = data.marks if len(data) else data._record.rows.marks
        if self.pool is not None or marks is None or not len(marks):
            return {}
        count = min(len(marks), _MOST_POOLED)
        pool = np.sort(marks)[((np.arange(count) + 0.5) * len(marks) / count).astype(np.int64)]
        return {"mark_pool": pool.tolist()}

    def tables(self, data: Events) -> Draw:
        marks = data._record.rows.marks
        return {"marks": np.empty(0) if marks is None else marks}

    def start(self, data: Events) -> Draw:
        return {"mark_coefficient": 0.0}

    def scores(self, marks: Any) -> Floats:
        """Give what the coefficient multiplies."""
        return np.log1p(marks) if self.is_power else np.asarray(marks)

    def spread(self, events: Events, needs_prior: bool) -> tuple[float, float]:
        """Give the mean and the sd of the events' `scores`, to which default priors are scaled."""
        if (marks := events._record.rows.marks) is None or not len(marks):
            return 0.0, 1.0
        x = self.scores(marks)
        if needs_prior and x.std() <= abs(x.mean()) / 100:
            raise InputError(
                "The marks hardly vary beside their mean. Subtract a constant, or drop "
                "`mark_effect`."
            )
        return x.mean(), x.std() or 1.0

    def sizes(self, values: Draw) -> MarkEffect:
        """Give what turns marks into sizes."""
        return MarkEffect(values["mark_coefficient"], is_power=self.is_power)

    def drawn(self, types: Ints, rng: np.random.Generator) -> Floats:
        """Draw the marks of new events."""
        if self.pool is None:
            raise InputError("To simulate with a `mark_effect`, give the model a `mark_pool`.")
        return rng.choice(self.pool, len(types))

    def moments(self, draw: Draw) -> tuple[float, float]:
        """Give the mean and the variance of an event's size, over the pool."""
        if self.pool is None:
            raise InputError("With a `mark_effect`, `moments` needs a `mark_pool`.")
        sizes = self.sizes(draw).of(self.pool, np)
        return sizes.mean(), sizes.var()

    def mean_size(self, draws: Draw) -> Any:
        """Give an event's mean size, over the pool."""
        if self.pool is None:
            return 1.0
        scores, counts = np.unique(self.scores(self.pool), return_counts=True)
        each = [np.exp(x * scores) @ counts for x in np.ravel(draws["mark_coefficient"])]
        return np.reshape(each, np.shape(draws["mark_coefficient"])) / counts.sum()
