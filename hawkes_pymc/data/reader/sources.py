"""From anything that a user may pass to a `Table`."""

import json
import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from hawkes_pymc.data.reader import catalogues
from hawkes_pymc.data.reader.cells import column_kind
from hawkes_pymc.data.reader.content import ZIP, as_utf8, check_size, read_bytes
from hawkes_pymc.data.reader.delimited import read_delimited
from hawkes_pymc.data.reader.nested import spread_lists
from hawkes_pymc.data.reader.table import Table, distinct, flag, one_of, quoted
from hawkes_pymc.data.reader.workbook import read_workbook
from hawkes_pymc.errors import InputError, NoRows

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def read_table(
    source: Any, delimiter: Any = None, header: Any = None, decimal: Any = None,
    encoding: Any = None, sheet: Any = None, *, wide: bool = False,
) -> Table:  # fmt: skip
    """The data rows of a path, an open file, a DataFrame, a Series, a mapping or an array.

    With `wide`, the columns may be named by dates or years.
    """
    is_open = hasattr(source, "read") and not isinstance(source, pd.DataFrame | pd.Series)
    if is_open or isinstance(source, str | os.PathLike):
        table = _from_file(source, delimiter, header, encoding, sheet, wide)
    else:
        table = _from_memory(source)
    if table.frame.empty:
        raise NoRows(f"There are no data rows in {table.name}.")
    if decimal is not None:
        table.decimal = one_of({"point": ".", "comma": ","}.get(decimal, decimal), "decimal", ".,")
    return table


def _from_file(
    source: Any, delimiter: Any, header: Any, encoding: Any, sheet: Any, wide: bool
) -> Table:
    data, name = read_bytes(source)
    if data.startswith(ZIP):
        return read_workbook(data, name, sheet=sheet, header=header, wide=wide)
    if data.startswith(_OLD_EXCEL):
        raise InputError(f"{name} is an old or locked Excel file. Save it as .xlsx or CSV.")
    if sheet is not None:
        raise InputError(f"{name} is not a workbook, so leave out {flag('sheet')}.")
    if data.startswith(b"PAR1\x15"):
        return _from_frame(_read_parquet(data, name), name)
    if (table := catalogues.from_bytes(data, name)) is not None:
        return table
    notes: list[str] = []
    data = as_utf8(data, name, encoding, notes)
    if re.match(rb'\s*(\[\s*)?\{\s*"', data):
        return _from_frame(_read_json(data, name), name)
    if tags := re.search(rb"(\n *(</\w+> *)+)+\s*$", data[-200:]):
        data = data[: 1 - len(tags[0])]
        notes.append("Skipped the end of a web page below the table.")
    table = read_delimited(data, name, delimiter, header, wide)
    table.notes[:0] = notes
    return table


def _read_parquet(data: bytes, name: str) -> pd.DataFrame:
    from pyarrow import parquet  # slow to import, and seldom needed

    try:
        file = parquet.ParquetFile(pa.BufferReader(data))
        about = file.metadata
        size = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
        check_size(name, size=size, rows=about.num_rows, cells=about.num_rows * about.num_columns)
        # Dates of the type INT96 wrap round in nanoseconds, which reach only 292 years from 1970.
        if old := [x.name for x in file.schema if x.physical_type == "INT96"]:
            wide = parquet.ParquetFile(pa.BufferReader(data), coerce_int96_timestamp_unit="us")
            years = [x.dt.year for _, x in wide.read(old).to_pandas().items()]
            file = wide if any((x - 1970).abs().max() > 290 for x in years) else file
        return file.read(use_pandas_metadata=True).to_pandas()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{name} is not a readable Parquet file: {quoted(error)}.") from None


def _read_json(data: bytes, name: str) -> pd.DataFrame:
    """Read a list of records, a record on each line, or one record of columns."""
    try:
        is_lines = re.search(rb"\}\s*\n\s*\{", data)
        found = [json.loads(x) for x in (data.splitlines() if is_lines else [data]) if x.strip()]
        return pd.DataFrame(found if is_lines else found[0])
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{name} is JSON, but no list of records: {quoted(error)}. Save it as CSV."
        ) from None


def _from_memory(source: Any) -> Table:
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, "the DataFrame")
    if isinstance(source, pd.Series):
        is_indexed = source.index.dtype.kind == "f" and source.index.name is None
        is_labels = source.dtype.kind in "iu" or column_kind(source) == "text"
        if is_indexed and is_labels and source.duplicated().any():
            source = pd.DataFrame({"time": source.index, "type": pd.Categorical(source)})
        return _from_frame(pd.DataFrame(source), "the Series")
    if (frame := catalogues.from_object(source)) is not None:
        return _from_frame(frame, "the catalogue")
    is_mapping = isinstance(source, Mapping)
    if isinstance(source, bytes) or not (is_mapping or hasattr(source, "__len__")):
        raise InputError(
            f"The source is of type {type(source).__name__}. "
            "Pass a path, an open file, a DataFrame or an array."
        )
    try:
        check_size("The array", rows=len(source))
        if hasattr(source, "to_pandas"):  # Arrow, Polars and xarray
            return _from_memory(source.to_pandas())
        frame = pd.DataFrame(source)
    except InputError:
        raise
    except (ValueError, TypeError) as error:
        raise InputError(f"The source is not a table: {quoted(error)}.") from None
    return _from_frame(frame, "the mapping" if is_mapping else "the array")


def _from_frame(frame: pd.DataFrame, name: str) -> Table:
    check_size(name, rows=len(frame))
    has_header = list(frame.columns) != list(range(frame.shape[1]))
    names = [" ".join(map(str, n)) if isinstance(n, tuple) else n for n in frame.columns]
    columns = [frame.iloc[:, k] for k in range(frame.shape[1])]
    # The index goes last, so that positions are those of the frame.
    for k, label in enumerate(frame.index.names):
        level = frame.index.get_level_values(k)
        if (label is not None or level.dtype.kind in "mM") and label not in names:
            names.append("index" if label is None else label)
            columns.append(level.to_series())
    cleaned = {n: _native(column) for n, column in zip(distinct(names), columns, strict=True)}
    return spread_lists(Table(pd.DataFrame(cleaned), name, has_header=has_header))


def _native(column: pd.Series) -> pd.Series:
    column = column.reset_index(drop=True)
    if isinstance(column.dtype, pd.ArrowDtype):
        return pa.array(column).to_pandas()
    if isinstance(column.dtype, pd.PeriodDtype):
        return column.dt.to_timestamp()
    if column.dtype == np.float32:  # so that a magnitude of 3.1 is not 3.0999999
        short = pa.array(column).cast(pa.string()).cast(pa.float64()).to_pandas()
        return short if column.abs().max() < 1e4 else column
    return column.infer_objects()
