"""Sizes past which input is refused before memory is spent on it, and the cores at hand."""

import os

MAX_ROWS = 50_000_000
#: Of a file, after decompression.
MAX_BYTES = 4 * 2**30
#: A model with M types has M x M parameters, so a column of ids must not pass for types.
MAX_TYPES = 200
#: A network that is screened has fewer parameters, so events may have this many types.
MAX_NETWORK_TYPES = 2000
#: The default of `max_events`, and the most that it may be raised to.
SIMULATED_EVENTS = 5_000_000
MAX_SIMULATED_EVENTS = 200_000_000
#: Counted events that a model in continuous time places within their bins.
MAX_PLACED = 200_000
#: Values in any one result that grows as a product, such as bins x types or draws x events.
MAX_CELLS = 200_000_000


def cores() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
