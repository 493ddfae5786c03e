"""Sizes: the factor by which an event's marks scale the mean number of its children."""

from typing import Any, NamedTuple


class MarkEffect(NamedTuple):
    """This turns a mark into a size, which scales the mean number of an event's children.

    The size is ``exp(coefficient * (mark - reference))``, or as a power
    ``(1 + mark)**coefficient``.
    """

    coefficient: Any
    reference: Any = 0.0
    is_power: bool = False

    def of(self, marks: Any, xp: Any) -> Any:
        """Give the sizes for these marks. `xp` is `numpy` or `pytensor.tensor`."""
        scores = xp.log1p(marks) if self.is_power else marks - self.reference
        return xp.exp(self.coefficient * scores)


class Factors:
    """Each event's mark is its size."""

    def of(self, marks: Any, xp: Any) -> Any:
        """Give the sizes for these marks."""
        return marks


class Jumps(Factors):
    """Each event has a mark for each type, which is its size towards that type."""
