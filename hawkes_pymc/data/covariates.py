"""A table of covariates over time, as plain lists that JSON can hold.

It is a dict of `names`, `times` and `values` by row. Once it is on the clock of some data, the
times are numbers, and it has an `end`.
"""

from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from hawkes_pymc.data.counts import Counts
from hawkes_pymc.errors import InputError

_MOST_COLUMNS = 200


def as_covariates(table: Any) -> dict[str, Any]:
    """Make the checked table from a DataFrame, a Series, an array, a dict of columns or a file."""
    if isinstance(table, dict) and {"names", "times", "values"} <= set(table):
        return table
    if table is None:
        raise InputError("Covariates needs a `table` (--baseline-table), indexed by time or date.")
    if isinstance(table, str | PathLike):
        from hawkes_pymc.data.reader.count_reading import read_covariates

        table = read_covariates(table)
    try:
        frame = pd.DataFrame(table)
    except (ValueError, TypeError) as error:
        raise InputError(f"Cannot read the covariates: {error}") from None
    names = [str(name) for name in frame.columns]
    if len(frame) < 2 or not 0 < len(set(names)) == len(names) <= _MOST_COLUMNS:
        raise InputError(
            f"The covariates need 2 rows or more, and 1 to {_MOST_COLUMNS} columns with different "
            f"names, but have {len(frame)} rows and the columns {names[:10]}."
        )
    numbers = frame.map(lambda x: np.nan if hasattr(x, "year") else x).apply(
        pd.to_numeric, errors="coerce"
    )
    values = numbers.to_numpy(np.float64, na_value=np.nan)
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        raise InputError(
            f"The covariate {names[column]!r} is {frame.iat[row, column]!r} in row {row}, but must "
            "be a finite number. Times belong in the index, and categories in columns of 0 and 1."
        )
    index = frame.index.to_timestamp() if isinstance(frame.index, pd.PeriodIndex) else frame.index
    has_no_index = isinstance(index, pd.RangeIndex) and (index.start, index.step) == (0, 1)
    return {"names": names, "times": list(index), "values": values.tolist(), "rows": has_no_index}


def joined_covariates(table: dict[str, Any], later: Any, data: Any) -> dict[str, Any]:
    """Put the table on the clock of `data`, and append any rows of `later` that follow its end."""
    table = _placed(table, data, None)
    if later is None:
        return table
    more, end = as_covariates(later), table["end"]
    names = (
        table["names"]
        if more["names"] == list(map(str, range(len(table["names"]))))
        else more["names"]
    )
    if not set(names) >= set(table["names"]):
        raise InputError(f"The new covariates are {names}, but the fit has {table['names']}.")
    more = _placed(more, data, end)
    if more["times"][0] > end + 1e-9 * (end - table["times"][0]):
        raise InputError(
            f"The new covariates begin at {data._clock.show(more['times'][0])}, but the fit's end "
            f"at {data._clock.show(end)}. Give the rows in between too."
        )
    if more["end"] <= end:
        return table
    first = max(int(np.searchsorted(more["times"], end, "right")) - 1, 0)
    values = np.array(more["values"])[first:, [names.index(name) for name in table["names"]]]
    return table | {
        "times": [*table["times"], end, *more["times"][first + 1 :]],
        "values": table["values"] + values.tolist(),
        "end": more["end"],
    }


def _placed(table: dict[str, Any], data: Any, follows: float | None) -> dict[str, Any]:
    if "end" in table:
        return table
    if table["rows"] and isinstance(data, Counts):
        first = data._record.first if follows is None else follows
        times = first + data.width * np.array(table["times"])
    else:
        times = np.array([data._instant(time, "A covariate's time") for time in table["times"]])
    if (back := np.diff(times) <= 0).any():
        row = int(np.argmax(back)) + 1
        raise InputError(
            f"The covariates' times must rise, but row {row} is {table['times'][row]}, after "
            f"{table['times'][row - 1]}."
        )
    end = float(2 * times[-1] - times[-2])
    return {"names": table["names"], "times": times.tolist(), "values": table["values"], "end": end}
