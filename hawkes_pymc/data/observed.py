"""What `Events` and `Counts` share: an immutable view of a record."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any, Generic, Self, TypeVar

import pandas as pd

from hawkes_pymc.arrays import Draw
from hawkes_pymc.cards import card
from hawkes_pymc.data.clock import Clock
from hawkes_pymc.data.count_record import CountRecord
from hawkes_pymc.data.record import Record
from hawkes_pymc.errors import warn

AnyRecord = TypeVar("AnyRecord", Record, CountRecord)


class Observed(ABC, Generic[AnyRecord]):
    """The base class of `Events` and `Counts` gives their unit, origin, labels and notes."""

    _record: AnyRecord

    def __init__(self, record: AnyRecord) -> None:
        self.__dict__["_record"] = record
        for message in self.warnings:
            warn(message)

    @classmethod
    def _of(cls, record: AnyRecord) -> Self:
        data = object.__new__(cls)
        data.__dict__["_record"] = record
        return data

    def _with(self, **changes: Any) -> Self:
        return self._of(replace(self._record, **changes))

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(
            f"{type(self).__name__} are immutable. Build new ones, or use `between` or `select`."
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return self._of, (self._record,)

    @property
    def _clock(self) -> Clock:
        return self._record.clock

    @property
    def type_names(self) -> list[Any]:
        """This list holds the labels of the types, in sorted order."""
        return list(self._record.type_names)

    @property
    def unit(self) -> str | None:
        """Times are in this unit, such as ``"day"``, which is None if it is not known."""
        return self._clock.unit

    @property
    def origin(self) -> pd.Timestamp | None:
        """Time 0 falls on this date, which is None if it is not known."""
        return self._clock.origin

    @property
    def parameters(self) -> Draw | None:
        """Simulated data keep their true parameters in this dict, and other data have None."""
        return None if self._record.parameters is None else dict(self._record.parameters)

    @property
    def notes(self) -> list[str]:
        """These sentences say how the data were read, and all that was done to them."""
        return list(self._record.notes)

    @property
    def warnings(self) -> list[str]:
        """These sentences say what about the data may mislead a fit."""
        return list(self._record.warnings)

    @abstractmethod
    def describe(self) -> dict[str, str]:
        """Return the labelled lines that `repr`, the `inspect` command and the report show."""

    def _type_totals(self, totals: Any) -> str:
        listed = [f"{name} ({n:,.0f})" for name, n in zip(self.type_names, totals, strict=True)]
        return ", ".join(listed[:25]) + (", ..." if len(listed) > 25 else "")

    def _repr_html_(self) -> str:
        return card(type(self).__name__, self.describe(), notes=self.notes)

    def __repr__(self) -> str:
        lines: list[str] = [f"  {label:<10}{text}" for label, text in self.describe().items()]
        return "\n".join([type(self).__name__, *lines, *(f"  {note}" for note in self.notes)])
