"""This module packs arrays of any length, called blocks, into one flat array of parameters::

    [number of blocks, length of each block..., first block..., second block..., ...]

`joined` copies the blocks in, and `apart` gives views of them.
"""

from typing import Any

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import compiled


def joined(blocks: list[Any]) -> Floats:
    """Join arrays of any shape. A block may be a list of arrays."""
    flat = [np.concatenate([(), *x] if isinstance(x, list) else [x], axis=None) for x in blocks]
    return np.concatenate([[len(flat), *map(len, flat)], *flat], dtype=np.float64)


@compiled
def apart(parameters: Floats, like: Floats) -> list[Floats]:
    """Give views of the blocks of an array that is laid out as `parameters` is."""
    first, views = 1 + int(parameters[0]), []
    for length in parameters[1:first]:
        views.append(like[first : first + int(length)])
        first += int(length)
    if first != len(like):
        raise ValueError("the blocks do not fill the parameters")
    return views
