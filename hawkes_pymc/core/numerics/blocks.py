"""Flat parameters in pieces of any length: their number, their lengths, and then the pieces."""

from typing import Any

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.jit import compiled


def joined(pieces: list[Any]) -> Floats:
    """From arrays of any shape."""
    flat = [np.asarray(piece, np.float64).ravel() for piece in pieces]
    return np.concatenate([[len(flat), *map(len, flat)], *flat])


@compiled
def apart(parameters: Floats, like: Floats) -> list[Floats]:
    """Views of the pieces of an array that is laid out as `parameters` is."""
    first, views = 1 + int(parameters[0]), []
    for length in parameters[1:first]:
        views.append(like[first : first + int(length)])
        first += int(length)
    if first != len(like):
        raise ValueError("the pieces do not fill the parameters")
    return views
