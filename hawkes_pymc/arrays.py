"""Type names that every layer shares."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Seed: TypeAlias = int | np.random.Generator | None
#: One value of every parameter, by name.
Draw: TypeAlias = dict[str, Any]
#: The three inputs of a map's `forward`, and then its values and its tape. See `ops.noise`.
Pass: TypeAlias = tuple[Floats, Floats, Floats, Floats, Floats]
