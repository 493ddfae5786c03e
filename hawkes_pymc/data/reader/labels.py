"""Columns of labels, for types and sequences."""

import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from hawkes_pymc.data.reader.cells import as_text
from hawkes_pymc.data.reader.table import Table

_WHOLE = re.compile(r"(0|-?[1-9][0-9]{0,17})(\.0)?")


def read_labels(table: Table, column: str) -> pd.Categorical:
    """Labels as they are written, or as integers if all are plain whole numbers."""
    series = table.frame[column]
    if series.dtype.kind in "iuf" or isinstance(series.dtype, pd.CategoricalDtype):
        labels = pd.Categorical(series)
        blank = labels.codes < 0
    else:
        coded = as_text(series).dictionary_encode()
        # An accent may be stored in its letter or after it, and a space may be a no-break one.
        names: list[Any] = [
            unicodedata.normalize("NFC", name).replace("\xa0", " ")
            for name in coded.dictionary.to_pylist()
        ]
        codes = coded.indices.to_numpy()
        blank = np.array([not name for name in names])[codes]
        if all(map(_WHOLE.fullmatch, names)):
            whole = [int(name.removesuffix(".0")) for name in names]
            names = whole if len(set(whole)) == len(names) else names
        labels = pd.Categorical(names).take(codes)
    if blank.any():
        raise table.refuse(column, blank, "but must be a label. Fill or remove the row.")
    return labels


def joined_labels(table: Table, columns: list[str]) -> str:
    """Give the name of one column of labels. For several, add one that joins them."""
    if len(columns) > 1:
        first, *others = (pd.Series(read_labels(table, name)).astype(str) for name in columns)
        table.frame[" and ".join(columns)] = first.str.cat(others, sep=" ")
    return " and ".join(columns)


def named(labels: pd.Categorical, names: list[Any]) -> tuple[pd.Categorical, list[Any]]:
    """Labels and a user's list of all the names, as the same kind: 1 and "1" are one label."""
    if labels.categories.dtype.kind in "iu" and all(_WHOLE.fullmatch(str(n)) for n in names):
        return labels, [int(str(name).removesuffix(".0")) for name in names]
    return labels.rename_categories(str), [str(name) for name in names]
