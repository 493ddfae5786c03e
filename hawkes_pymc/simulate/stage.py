"""Set a simulation up as `Events` with nothing scored, and put its path back into them."""

from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Draw
from hawkes_pymc.data.events import Events
from hawkes_pymc.data.rows import Rows
from hawkes_pymc.data.window import Window
from hawkes_pymc.errors import InputError
from hawkes_pymc.limits import MAX_SIMULATED_EVENTS, SIMULATED_EVENTS
from hawkes_pymc.parts.protocol import Path
from hawkes_pymc.timeline import BACKGROUND


def event_cap(
    max_events: Any, default: int = SIMULATED_EVENTS, most: int = MAX_SIMULATED_EVENTS
) -> int:
    """Check `max_events` and give it as an integer, or give the default if it is None."""
    if max_events is None:
        return default
    whole = isinstance(max_events, Integral) or (
        isinstance(max_events, float) and max_events % 1 == 0
    )
    if not whole or not 1 <= max_events <= most:
        raise InputError(
            f"max_events must be a whole number from 1 to {most:,}, not {max_events!r}."
        )
    return int(max_events)


def room_for(events: Events, max_events: Any = None) -> int:
    """Give the number of events that a padded draw like these can hold."""
    return event_cap(max_events, max(10_000, 5 * events._timeline.shape[1]))


def emptied(events: Events) -> Events:
    """Keep the window and the history but drop the scored events, as the stage for a replicate."""
    history = events.history
    return events._with(rows=history, scored=np.zeros(len(history), bool))


def following(events: Events, window: Window) -> Events:
    """Give the stage for a later window, with all these events as its history."""
    return events._with(scored=np.zeros_like(events._record.scored), window=window)


def filled(stage: Events, path: Path, draw: Draw | None = None) -> Events:
    """Give the stage with the path's events added and scored. Rows are numbered anew, in order."""
    given = stage._record.rows if path.past is None else path.past
    columns = {key: getattr(path, key) for key in ("marks", "locations", "parents", "jumps")}
    new = Rows(path.times, path.types, path.sequences, path.parents, **columns)
    # The parents of history are not known, and are never shown.
    both = (
        replace(given, parents=np.full(len(given), BACKGROUND)).joined(new) if len(given) else new
    )
    numbers = np.arange(len(both))
    scored = numbers >= len(given)
    if both.sequences.any() or (both.times[1:] < both.times[:-1]).any():
        order, row_of = both.order(), np.empty_like(numbers)
        row_of[order] = numbers
        both, scored = both[order], scored[order]
        assert both.parents is not None
        renamed = row_of[np.maximum(both.parents, 0)]
        both = replace(both, parents=np.where(both.parents >= 0, renamed, both.parents))
    return stage._with(
        rows=replace(both, rows=numbers, parents=both.parents if path.has_parents else None),
        scored=scored,
        parameters=draw,
        shocks=path.shocks,
        notes=(),
        warnings=(),
    )
