"""Sizes: the factor by which an event's marks scale the mean number of its children."""

from typing import Any, NamedTuple

import numpy as np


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


class Channels(NamedTuple):
    """These are mark effects whose coefficients rise evenly from 0 to that of `top`.

    Each is multiplied by one of the `scales`, so that an average event has a size of 1 in it.
    """

    top: MarkEffect
    scales: Any

    @classmethod
    def averaged(cls, top: MarkEffect, count: int, marks: Any) -> "Channels":
        """Scale `count` channels to these marks."""
        plain = cls(top, np.ones(count)).each()
        return cls(top, np.array([1 / effect.of(marks, np).mean() for effect, _ in plain]))

    def each(self) -> list[tuple[MarkEffect, float]]:
        """Give each channel's effect and its scale."""
        shares = np.linspace(0, self.top.coefficient, len(self.scales))
        return [
            (self.top._replace(coefficient=x), y) for x, y in zip(shares, self.scales, strict=True)
        ]


class Factors:
    """Each event's mark is its size."""

    def of(self, marks: Any, xp: Any) -> Any:
        """Give the sizes for these marks."""
        return marks


class Jumps(Factors):
    """Each event has a mark for each type, which is its size towards that type."""
