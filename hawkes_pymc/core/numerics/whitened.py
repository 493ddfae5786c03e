"""This module computes the log posterior in whitened coordinates z, apart from its likelihood::

    x = centre + root @ z,  values = onto_support(x)
    log posterior = log-likelihood(values) + log prior(values) + log Jacobian(x)

`to_values` runs before the likelihood, and `add_priors` after it. Each is quadratic in the number
of free scalars, or linear if the root is diagonal.

nutpie passes a compiled function a single pointer, so all that they need is packed in one array.
"""

from typing import Any

import numba
import numpy as np

from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.core.jit import compiled, inlined
from hawkes_pymc.core.numerics.priors import (
    FAMILY,
    FIRST,
    LOWER,
    SECOND,
    UPPER,
    log_prior,
    onto_support,
)

_SLOT = UPPER + 1  # the table's rows go on with each scalar's place among the values,
_SLOPE = _SLOT + 1  # its place in their gradient,
_CENTRE = _SLOPE + 1  # its centre, and the rows of the root
_HEADER = 7


def pack(
    table: Floats,
    slots: Ints,
    values: Floats,
    timeline: Floats,
    centre: Floats,
    root: Floats,
    with_prior: bool,
    with_jacobian: bool,
) -> Floats:
    """Pack what the density at `x = centre + root @ z` needs. A 1-D `root` is a diagonal.

    `values` are the likelihood's inputs; the free ones are overwritten. `slots` has two rows: their
    places there, and in the gradient.
    """
    columns = np.vstack([table, slots, centre, root])
    header = [*columns.shape, len(values), *timeline.shape, with_prior, with_jacobian]
    return np.concatenate([header, columns, values, timeline], axis=None)


@inlined
def unpack(pointer: Any) -> tuple[Floats, Floats, Floats, Floats]:
    """Give the header, columns, values and timeline at this address, without a copy."""
    header = numba.carray(pointer, _HEADER, np.float64)
    rows, size, fields, n = int(header[0]), int(header[1]), int(header[3]), int(header[4])
    a = _HEADER + rows * size
    b = a + int(header[2])
    data = numba.carray(pointer, b + fields * n, np.float64)
    return header, data[_HEADER:a].reshape(rows, size), data[a:b], data[b:].reshape(fields, n)


@compiled
def to_values(z: Floats, columns: Floats, fixed: Floats) -> tuple[Floats, Floats]:
    """Give the likelihood's inputs at `z`, and the unconstrained point."""
    values, x, root = fixed.copy(), np.empty(len(z)), columns[_CENTRE + 1 :]
    for i in range(len(z)):
        x[i] = columns[_CENTRE, i] + (root[0, i] * z[i] if len(root) == 1 else 0.0)
        for j in range(len(z) if len(root) > 1 else 0):
            x[i] += root[i, j] * z[j]
        values[int(columns[_SLOT, i])] = onto_support(x[i], columns[LOWER, i], columns[UPPER, i])[0]
    return values, x


@compiled
def add_priors(x: Floats, by_value: Floats, columns: Floats, header: Floats, out: Floats) -> float:
    """Give what the priors and the Jacobian add, and write the whole gradient in `z` to `out`."""
    total, root = 0.0, columns[_CENTRE + 1 :]
    for i in range(len(x)):
        out[i] = 0.0
    for i in range(len(x)):
        value, slope, jacobian, d_jacobian = onto_support(
            x[i], columns[LOWER, i], columns[UPPER, i]
        )
        prior, d_prior = 0.0, 0.0
        if header[5]:
            prior, d_prior = log_prior(
                columns[FAMILY, i], columns[FIRST, i], columns[SECOND, i], value
            )
        total += prior + (jacobian if header[6] else 0.0)
        by_x = (by_value[int(columns[_SLOPE, i])] + d_prior) * slope + header[6] * d_jacobian
        if len(root) == 1:
            out[i] = root[0, i] * by_x
        for j in range(len(x) if len(root) > 1 else 0):
            out[j] += root[i, j] * by_x
    for i in range(len(x)):
        total += 0.0 * out[i]  # NaN if any part of the gradient is not finite
    return total
