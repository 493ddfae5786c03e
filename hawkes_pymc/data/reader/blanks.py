"""Leave out the rows that lack a time or a measure, if the user asks for that."""

import numpy as np

from hawkes_pymc.arrays import Ints
from hawkes_pymc.data.reader.cells import as_text, column_kind, is_missing, matches
from hawkes_pymc.data.reader.table import Table, counted, flag
from hawkes_pymc.errors import InputError


def with_way_out(message: str, what: str = "time, mark or place") -> str:
    """Add the option that helps to a message about a blank cell."""
    way = f" {flag('blank', 'drop')} leaves out rows with a blank {what}."
    is_blank = " is blank, " in message or "but must be a time." in message
    return message + way * (is_blank and way not in message)


def filled_rows(table: Table, timed: list[str], others: list[str], what: str) -> Ints:
    """Find the rows in which these columns are filled. A month or a day of 0 is blank too."""
    is_blank = np.zeros(len(table.frame), bool)
    is_split = len(timed) > 2 and column_kind(table.frame[timed[0]]) == "number"
    for name in timed + others:
        is_blank |= is_missing(text := as_text(table.frame[name]))
        if is_split and name in timed[1:3] and len(str(table.frame[timed[0]].iloc[0])) < 8:
            is_blank |= matches(text, r"0+(\.0)?")
    if not len(kept := np.flatnonzero(~is_blank)):
        raise InputError(f"Every row of {table.name} has a blank {what}.")
    if is_blank.any():
        table.notes.append(
            f"Left out {counted(is_blank.sum(), 'row')} with a blank {what}. The first is "
            f"{table.where(np.argmax(is_blank))}."
        )
    return kept
