"""Arrays in `fit.idata` that are worked out when something first reads them."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from xarray.backends import BackendArray
from xarray.core import indexing

from hawkes_pymc.errors import InputError
from hawkes_pymc.limits import MAX_CELLS


class _Later(BackendArray):
    def __init__(self, make: Callable[[], Any], shape: tuple[int, ...], dtype: Any, advice: str):
        self.make, self.shape, self.dtype, self.advice = make, shape, np.dtype(dtype), advice

    @cached_property
    def _values(self) -> Any:
        if np.prod(self.shape) > MAX_CELLS:
            raise InputError(f"An array of shape {self.shape} is too large. {self.advice}")
        return np.array(self.make(), self.dtype).reshape(self.shape)

    def __getitem__(self, key: Any) -> Any:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(
            key, self.shape, support, self._values.__getitem__
        )

    def __setitem__(self, key: Any, value: Any) -> None:
        self._values[key.tuple] = value

    def __reduce__(self) -> tuple[Any, ...]:
        return _Later, (self._values.copy, self.shape, self.dtype, self.advice)

    def __deepcopy__(self, memo: Any) -> "_Later":
        make = vars(self)["_values"].copy().copy if "_values" in vars(self) else self.make
        return _Later(make, self.shape, self.dtype, self.advice)


def later(make: Callable[[], Any], shape: Any, dtype: Any = float, advice: str = "") -> Any:
    """Give what xarray takes for an array of this shape, and calls `make` for at most once."""
    return indexing.LazilyIndexedArray(_Later(make, tuple(shape), dtype, advice))
