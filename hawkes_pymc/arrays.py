"""Names for the kinds of array, and the one function that NumPy and PyTensor both lack."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Seed: TypeAlias = int | np.random.Generator | None
#: One value of every parameter, by name.
Draw: TypeAlias = dict[str, Any]
#: The three inputs of a map's `forward`, and then its values and its tape. See `ops.likelihood`.
Pass: TypeAlias = tuple[Floats, Floats, Floats, Floats, Floats]


def exprel(x: Any, xp: Any = np) -> Any:
    """Compute `(exp(x) - 1) / x`, smoothly through 0 in value and gradient."""
    small = xp.abs(x) < 1e-4
    safe = xp.where(small, 1.0, x)
    return xp.where(small, 1 + x * (1 + x / 3) / 2, xp.expm1(safe) / safe)
