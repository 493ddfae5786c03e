"""A plain table of events, with no window."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from hawkes_pymc.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Rows:
    """Read-only columns of equal length.

    `types` and `sequences` are indices into their names. `rows` is each event's position in the
    input, from 0, and `parents` is the row of its true parent, where a simulator made it. `ids` is
    the text that names each event in its file, and `completeness` is its catalogue's threshold.
    `jumps` are a simulation's true jumps, where the marks are something else. Where `times` are a
    draw of times that were rounded, each lies between its entries in `floors` and `ceilings`.
    """

    times: Floats
    types: Ints
    sequences: Ints
    rows: Ints
    marks: Floats | None = None
    locations: Floats | None = None
    parents: Ints | None = None
    ids: np.ndarray | None = None
    completeness: Floats | None = None
    jumps: Floats | None = None
    floors: Floats | None = None
    ceilings: Floats | None = None

    def __post_init__(self) -> None:
        for column in self.columns().values():
            column.flags.writeable = False

    @classmethod
    def plain(cls, times: Any, sequences: Any, marks: Any = None) -> Self:
        """Make rows that all have one type, and are numbered in the order given."""
        times, count = np.array(times, np.float64), len(times)
        marks = None if marks is None else np.array(marks, np.float64)
        numbers = np.array(sequences, np.int64), np.arange(count)
        return cls(times, np.zeros(count, np.int64), *numbers, marks)

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, index: Any) -> Self:
        return replace(self, **{name: column[index] for name, column in self.columns().items()})

    def columns(self) -> dict[str, np.ndarray]:
        """The columns that are present, by name."""
        found = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: column for name, column in found.items() if column is not None}

    def order(self) -> Ints:
        """The stable order by sequence, then time."""
        if not self.sequences.any():
            return np.argsort(self.times, kind="stable")
        return np.lexsort((self.times, self.sequences))

    def joined(self, other: "Rows") -> "Rows":
        """These rows and then the other's, in the columns that both have."""
        ours, theirs = self.columns(), other.columns()
        return Rows(**{k: np.concatenate([ours[k], theirs[k]]) for k in ours if k in theirs})
