"""Read a file of covariates."""

from typing import Any

import pandas as pd

from hawkes_pymc.errors import warn
from hawkes_pymc.events.reader.cells import column_kind
from hawkes_pymc.events.reader.count_times import find_bin_times
from hawkes_pymc.events.reader.numbers import read_numbers
from hawkes_pymc.events.reader.sources import read_table
from hawkes_pymc.events.reader.times import TimeOptions


def read_covariates(path: Any) -> pd.DataFrame:
    """Indexed by the column of times, or else by the first. All the others must hold numbers."""
    table, options = read_table(path), TimeOptions()
    times = find_bin_times(table, None, options) or find_bin_times(table, table.names[0], options)
    assert times is not None
    for message in times.warnings:
        warn(message)
    names = [name for name in table.names if name not in times.columns]
    # A comma at the end of each line leaves a column with no name and no values.
    names = [n for n in names if not (n.isdecimal() and column_kind(table.frame[n]) == "blank")]
    return pd.DataFrame({name: read_numbers(table, name) for name in names}, times.values)
