"""From files and tables to `Events` and `Counts`.

`sources` gives a clean `Table`, and `numbers`, `dates`, `epochs` and `periods` parse its columns.
None of them knows about events. `times`, `measures` and `structure` choose columns, for `reading`.
The `count_` modules do the same for `count_reading`.
"""

from hawkes_pymc.data.reader.count_reading import read_counts
from hawkes_pymc.data.reader.reading import read_events

__all__ = ["read_counts", "read_events"]
