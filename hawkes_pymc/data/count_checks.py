"""What is wrong with a table of counts, and what about it may mislead a fit."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hawkes_pymc import limits
from hawkes_pymc.arrays import Bools, Floats
from hawkes_pymc.errors import InputError

#: A function that names a cell for a message, such as "counts[3]", given its row and column.
Namer = Callable[[int, int], str]
#: A function that writes a keyword and its value as the user would type them.
Speller = Callable[[str, str], str]

MISSING = ("error", "keep", "zero")
#: Counts below this are small: they can keep rising by chance, and need little history.
_SIZEABLE = 10


def check_shape(bins: int, types: int) -> None:
    """Refuse a table with too many types or too many bins."""
    if types > limits.MAX_TYPES:
        raise InputError(
            f"There are {types:,} types, and the limit is {limits.MAX_TYPES}. "
            "Counts have a row for each bin and a column for each type."
        )
    most = min(limits.MAX_ROWS, limits.MAX_CELLS // max(types, 1))
    if bins > most:
        raise InputError(
            f"There would be {bins:,} bins, and the limit is {most:,}. Check the times and "
            "the width, or take a shorter span."
        )


def named_cells(bad: Bools, name: Namer, values: Floats | None = None) -> str:
    """The first few of the `bad` cells, perhaps with their values, and how many more there are."""
    rows, columns = np.divmod(np.flatnonzero(bad)[:3], bad.shape[1])
    shown = [
        name(row, column) + ("" if values is None else f" is {values[row, column]:.12g}")
        for row, column in zip(rows.tolist(), columns.tolist(), strict=True)
    ]
    more = int(bad.sum()) - len(shown)
    return "; ".join(shown) + (f"; and {more:,} more" if more else "")


def require_whole(table: Floats, name: Namer, advice: str = "") -> None:
    """Refuse values that no count can have, apart from negative and missing ones."""
    if (bad := np.abs(table) > 2**53).any():
        raise InputError(
            f"Counts must be finite and at most 2**53, but {named_cells(bad, name, table)}. "
            "Correct them, or mark them as missing (NaN) and choose `missing=`."
        )
    if (bad := table % 1 > 0).any():
        raise InputError(
            f"Counts must be whole numbers, but {named_cells(bad, name, table)}. "
            f"Rates and averages are not counts: give the numbers of events, or round.{advice}"
        )


def settle_missing(table: Floats, missing: str, name: Namer, spell: Speller) -> list[str]:
    """Refuse, keep or fill the missing counts in place, and give the notes."""
    blank = np.isnan(table)
    if not blank.any():
        return []
    cells, count = named_cells(blank, name), int(blank.sum())
    if missing == "error":
        raise InputError(
            f"{count:,} of the counts {'is' if count == 1 else 'are'} missing: {cells}. Pass "
            f"{spell('missing', 'zero')} if nothing happened then, or {spell('missing', 'keep')} "
            "to leave those bins unscored."
        )
    what = f"{count:,} missing count{'' if count == 1 else 's'}"
    if missing == "keep":
        return [f"Kept {what}, which will not be scored: {cells}."]
    table[blank] = 0
    return [f"Filled {what} with 0: {cells}."]


def require_scored(table: Floats, n_history: int) -> None:
    """Refuse a table that has no known count after its history."""
    if n_history >= len(table):
        raise InputError(f"history={n_history} leaves none of the {len(table):,} bins to score.")
    if np.isnan(table[n_history:]).all():
        raise InputError("Every count after the history is missing, so there is nothing to score.")


def cumulative_warnings(table: Floats, names: tuple[Any, ...], advice: str) -> list[str]:
    """A warning if any series looks like running totals."""
    found = [name for name, series in zip(names, table.T, strict=True) if _rises(series)]
    if not found:
        return []
    return [f"The counts{_of(found, names)} hardly ever fall, so they look cumulative. {advice}"]


def is_under_way(table: Floats) -> bool:
    """Whether any series starts well above zero, so that earlier counts must have caused it."""
    heads = (series[~np.isnan(series)][:3] for series in table[:100].T)
    return any(len(head) and min(head[0], np.median(head)) >= _SIZEABLE for head in heads)


def _rises(series: Floats) -> bool:
    """Whether a series keeps rising. Real totals do fall now and then, when they are revised."""
    series = series[~np.isnan(series)]
    steps = np.diff(series)
    up, down = steps[steps > 0], -steps[steps < 0]
    if len(up) < 5 or series[-1] < _SIZEABLE:
        return False
    return bool(len(down) <= 0.05 * len(up) and down.sum() <= 0.2 * up.sum())


def _of(found: list[Any], names: tuple[Any, ...]) -> str:
    more = f" and {len(found) - 3} more" if len(found) > 3 else ""
    return "" if names == (0,) else f" of {', '.join(map(repr, found[:3]))}{more}"
