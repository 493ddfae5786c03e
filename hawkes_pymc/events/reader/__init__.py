"""From files and tables to `Events`.

`sources` gives a clean `Table`, and `numbers`, `dates` and `epochs` parse its columns. None of
them knows about events. `times`, `roles` and `structure` choose columns, for `reading`.
"""

from hawkes_pymc.events.reader.reading import read_events

__all__ = ["read_events"]
