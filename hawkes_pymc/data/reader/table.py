"""A table as it was read, which can say where each value came from."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from hawkes_pymc.arrays import Bools, Ints
from hawkes_pymc.errors import InputError


@dataclass(eq=False)
class Table:
    """The data rows, indexed from 0, under distinct names. A text file's cells are still text."""

    frame: pd.DataFrame
    name: str
    #: From a row's index to words such as "line 7".
    place: Callable[[int], str] = "row {}".format
    has_header: bool = True
    notes: list[str] = field(default_factory=list)
    delimiter: str | None = None
    decimal: str | None = None
    #: The column that says which row of lists each row came from, if any did.
    sequence: str | None = None
    #: The days by which a workbook's dates begin after those of 1900.
    serial_shift: int = 0
    #: Whether a mark such as "X" or "<5" may stand for a count.
    allows_missing: bool = False
    warnings: list[str] = field(default_factory=list)
    #: The warnings that a user must answer before a fit.
    refusals: list[str] = field(default_factory=list)

    def doubt(self, message: str) -> None:
        """Warn that the table may not mean what it was read as, and keep it from being fitted."""
        self.warnings.append(message)
        self.refusals.append(message)

    @property
    def names(self) -> list[str]:
        """The column names. With no header, they are the positions."""
        return list(self.frame.columns)

    def where(self, row: Any) -> str:
        """A row for people, such as "line 7 of quakes.csv"."""
        return f"{self.place(int(row))} of {self.name}"

    def take(self, rows: Ints) -> "Table":
        """Some of the rows, which still know where they came from."""
        frame = self.frame.iloc[rows].reset_index(drop=True)
        return replace(self, frame=frame, place=lambda row: self.place(int(rows[row])))

    def refuse(self, column: str, bad: Bools, problem: str) -> InputError:
        """An error about the first of the `bad` cells. `problem` follows the value."""
        row, others = int(np.argmax(bad)), int(np.sum(bad)) - 1
        value = self.frame[column].iloc[row]
        shown = "blank" if pd.isna(value) is True or str(value) == "" else quoted(value)
        more = f" (and {others:,} more)" if others else ""
        return InputError(f"{quoted(column)} on {self.where(row)}{more} is {shown}, {problem}")

    def find(self, name: str) -> str | None:
        """The column of this name, in any letter case."""
        if name in self.frame.columns:
            return name
        found = [known for known in self.names if known.casefold() == name.strip().casefold()]
        return found[0] if len(found) == 1 else None

    def columns(self, choice: Any, keyword: str) -> list[str]:
        """The columns that a user means by names or positions, in a list or joined by commas."""
        if isinstance(choice, str):
            choice = [choice] if self.find(choice) else choice.split(",")
        elif np.ndim(choice) == 0:
            choice = [choice]
        if not 0 < len(choice) <= len(self.names) + 1:
            raise InputError(f"{flag(keyword)} takes the names or positions of columns.")
        return [self._column(one, keyword) for one in choice]

    def column(self, choice: Any, keyword: str) -> str:
        """The one column that a user means."""
        if len(columns := self.columns(choice, keyword)) != 1:
            raise InputError(f"{flag(keyword)} takes one column, not {listed(columns)}.")
        return columns[0]

    def listing(self) -> str:
        """The columns, for a message that asks for one."""
        if self.has_header:
            return f"The columns are {listed(self.names, 25)}."
        first = [f"{k} ({quoted(v)})" for k, v in enumerate(self.frame.iloc[0, :12])]
        return f"The columns, with their first values, are {', '.join(first)}."

    def _column(self, choice: Any, keyword: str) -> str:
        if isinstance(choice, str) and (name := self.find(choice)):
            return name
        position = str(choice).strip() if isinstance(choice, str | Integral) else ""
        if position.isdecimal() and int(position) < len(self.names):
            return self.names[int(position)]
        raise InputError(
            f"{flag(keyword)} is {quoted(choice)}, but {self.name} has no such column. "
            f"Give a name, or a position from 0. {self.listing()}"
        )


def distinct(names: Iterable[Any]) -> list[str]:
    """Names as text on one line. A blank one becomes its position, and a repeat is numbered."""
    found: dict[str, None] = {}
    for position, name in enumerate(names):
        base = new = " ".join(str(name).split()) or str(position)
        count = 1
        while new in found:
            count += 1
            new = f"{base} ({count})"
        found[new] = None
    return list(found)


def words(name: str) -> list[str]:
    """The lower-case words of a name such as "originTime_UTC"."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name).casefold())


def key(name: str) -> str:
    """A name without case, punctuation or bracketed units, for comparison."""
    return "".join(words(re.sub(r"(?<=.)[(\[].*?[)\]]", "", name)))


def is_none(choice: Any) -> bool:
    """Whether an automatic choice was turned off."""
    return choice is False or (isinstance(choice, str) and choice.strip().casefold() == "none")


def one_of(value: Any, keyword: str, choices: Iterable[str]) -> Any:
    """A user's word, checked and in lower case. None stays None."""
    if value is not None and (value := str(value).strip().casefold()) not in list(choices):
        raise InputError(f"{flag(keyword)} is {quoted(value)}. The choices are {listed(choices)}.")
    return value


def whole(value: Any, keyword: str) -> int | None:
    """A user's whole number, which may be the text of a command line."""
    if value is not None and not str(value).strip().isdecimal():
        raise InputError(f"{flag(keyword)} must be a whole number, 0 or more, not {quoted(value)}.")
    return None if value is None else int(value)


def flag(keyword: str, value: str | None = None) -> str:
    """An option as it is written in Python and on the command line."""
    option = "--" + keyword.replace("_", "-")
    if value is None:
        return f"`{keyword}=` ({option})"
    typed = value if re.fullmatch(r"[\w.,:+-]+", value) else f'"{value}"'
    return f'`{keyword}="{value}"` ({option} {typed})'


def quoted(value: Any) -> str:
    """A value for a message: short, on one line, and with no control characters."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(values: Iterable[Any], most: int = 6) -> str:
    """Quoted values, joined as in a sentence."""
    shown = [quoted(value) for value in values]
    if len(shown) > most:
        shown[most:] = [f"{len(shown) - most:,} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def counted(n: int, noun: str) -> str:
    """Such as "1 row" or "2,000 rows"."""
    return f"{n:,} {noun}{'' if n == 1 else 's'}"
