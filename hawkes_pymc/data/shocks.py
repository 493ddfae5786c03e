"""The times of outside shocks, such as news, that go with some events."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hawkes_pymc.data.record import Record
from hawkes_pymc.data.rows import Rows
from hawkes_pymc.errors import InputError

#: The type of a simulated shock that a model with known_shocks="some" does not know of.
UNREPORTED = 1


def as_shocks(times: Any, record: Record, sizes: Any = None) -> Rows:
    """Make sorted shocks from times that all sequences share, or a mapping of labels to times."""
    names, clock = record.sequence_names, record.clock
    if not isinstance(times, Mapping):
        if np.ndim(times) > 1:
            raise InputError(f"shocks must be a list of times, but has shape {np.shape(times)}.")
        each = [clock.instants(times, "shocks")] * len(names)
    elif strangers := [label for label in times if label not in names]:
        raise InputError(f"shocks names the sequence {strangers[0]!r}, which the events lack.")
    else:
        each = [clock.instants(times.get(label, []), "shocks") for label in names]
    sequences = np.repeat(np.arange(len(names)), [len(part) for part in each])
    if sizes is not None:
        sizes = checked_jumps(sizes, sequences.shape, "shock_jumps", "shock")
    shocks = Rows.plain(np.concatenate(each), sequences, sizes)
    return shocks[shocks.order()]


def checked_jumps(values: Any, shape: tuple[int, ...], name: str, item: str) -> Any:
    """Return `values` as an array of finite jumps, none negative, or refuse them."""
    try:
        jumps = np.array(values, dtype=np.float64).reshape(shape)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must hold one number for each {item}, history included: "
            f"{np.prod(shape):,} in all."
        ) from None
    if not (good := np.isfinite(jumps) & (jumps >= 0)).all():
        where = np.argmin(good)
        raise InputError(
            f"{name} must be finite and not negative, but [{where}] is {jumps.flat[where]}."
        )
    return jumps


def until_the_end(record: Record) -> Rows:
    """The record's shocks, less those after the window, and with no sizes."""
    if record.shocks is None:
        raise InputError(
            "This model takes its shocks as known, but these events have none. Pass `shocks=` to "
            "`fit` (--shocks), or use `events.with_shocks(times)`; an empty list means none came."
        )
    shocks = replace(record.shocks, marks=None)
    return shocks[shocks.times <= record.window.ends[shocks.sequences]]


def padded_shocks(rows: Any, room: int) -> Any:
    """Pad rows of time, sequence and jump with NaN, as a PyMC model holds hidden shocks."""
    if len(rows) > room:
        raise InputError(
            f"There are {len(rows):,} hidden shocks, but the model has room for {room:,}. "
            "Tighten the prior of shock_intensity."
        )
    return np.pad(rows, [(0, room - len(rows)), (0, 0)], constant_values=np.nan)
