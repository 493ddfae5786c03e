"""Bring new counts onto the clock, grid and labels of earlier ones, or refuse."""

from dataclasses import replace

import numpy as np

from hawkes_pymc.data.clock import NANOSECONDS, Clock
from hawkes_pymc.data.count_checks import check_shape
from hawkes_pymc.data.count_record import CountRecord
from hawkes_pymc.data.grid import SLACK
from hawkes_pymc.errors import InputError, warn


def continued(new: CountRecord, old: CountRecord) -> CountRecord:
    """`new`, with its history extended or cut so that it begins at the row 0 of `old`."""
    offset, table = _offset(new, old), new.table[:, _columns(new, old)]
    show, notes, warnings = old.grid.show, new.notes, new.warnings
    if offset + new.n_history < 0:
        raise InputError(
            f"The new counts are scored from {show(offset + new.n_history)}, but the earlier ones "
            f"begin only at {show(0)}. Give the new ones a later `start`."
        )
    check_shape(offset + len(table), table.shape[1])
    if offset < 0:
        notes += (f"Left out the history before {show(0)}, where the earlier counts begin.",)
    hole = np.full((max(0, offset - len(old.table)), table.shape[1]), np.nan)
    if len(hole):
        warnings += (
            f"No counts cover {show(len(old.table))} to {show(offset)}, between the earlier bins "
            f"and the new ones, so {len(hole):,} of the history's bins are missing. Include them "
            "in the new counts if you have them.",
        )
        warn(warnings[-1])
    return replace(
        old,
        table=np.ascontiguousarray(
            np.concatenate([old.table[: max(0, offset)], hole, table[max(0, -offset) :]])
        ),
        n_history=offset + new.n_history,
        notes=notes,
        warnings=warnings,
        refusals=new.refusals,
        parameters=new.parameters,
    )


def _offset(new: CountRecord, old: CountRecord) -> int:
    """The row of `old` at which `new` begins."""
    if _kind(new.clock) != _kind(old.clock):
        raise InputError(
            f"The new bins have {_kind(new.clock)}, but the earlier ones have {_kind(old.clock)}. "
            "Give both the same kind of `start` and `unit`."
        )
    scale = NANOSECONDS[new.clock.unit or "day"] / NANOSECONDS[old.clock.unit or "day"]
    if new.grid.months != old.grid.months or abs(new.width * scale / old.width - 1) > 1e-9:
        raise InputError(
            f"The new bins have a width of {new.grid.show_width()}, but the earlier ones of "
            f"{old.grid.show_width()}. Rates are per bin, so the widths must be the same."
        )
    if old.clock.origin is None:
        position = (new.first * scale - old.first) / old.width
    else:
        position = old.grid.positions(new.grid.labels(0))[0]
    if abs(position - round(position)) > SLACK:
        before = int(np.floor(position))
        raise InputError(
            f"The new bins are off the grid of the earlier ones: they begin at {new.grid.show(0)}, "
            f"between the edges {old.grid.show(before)} and {old.grid.show(before + 1)}."
        )
    return round(position)


def _columns(new: CountRecord, old: CountRecord) -> list[int]:
    """For each type of `old`, its column in `new`. 1 and "1" are one label."""
    mine, theirs = new.type_names, old.type_names
    if len(mine) == len(theirs) == 1 and (0,) in (mine, theirs):
        return [0]
    column_of = {str(name): column for column, name in enumerate(mine)}
    if set(column_of) != set(map(str, theirs)):
        raise InputError(
            f"The new counts have the types {list(mine)}, but the earlier ones have "
            f"{list(theirs)}. Label them alike with `types=`, or choose some with `select`."
        )
    return [column_of[str(name)] for name in theirs]


def _kind(clock: Clock) -> str:
    if clock.origin is not None:
        return "dates"
    return f"plain numbers with {'a' if clock.unit else 'no'} unit"
