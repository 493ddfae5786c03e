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
from hawkes_pymc.core.numerics import vector_maths as vm
from hawkes_pymc.core.numerics.priors import (
    FAMILY,
    FIRST,
    LOWER,
    SECOND,
    UPPER,
    log_prior,
    onto_support,
)

_SLOT = UPPER + 1  # the table's rows go on with each scalar's place among the variables,
_CENTRE = _SLOT + 1  # its centre, and the rows of the root
_HEADER = 6


def pack(
    table: Floats,
    slots: Ints,
    variables: Floats,
    constants: list[Floats],
    centre: Floats,
    root: Floats,
    with_prior: bool,
    with_jacobian: bool,
) -> Floats:
    """Pack what the density at `x = centre + root @ z` needs. A 1-D `root` is a diagonal.

    The likelihood's `variables` at `slots` are free, and are overwritten. Its `constants` are laid
    end to end.
    """
    columns, count = np.vstack([table, slots, centre, root]), sum(x.size for x in constants)
    header = [*columns.shape, len(variables), count, with_prior, with_jacobian]
    return np.concatenate([header, columns, variables, *constants], axis=None)


@inlined
def unpack(pointer: Any) -> tuple[Floats, Floats, Floats, Floats]:
    """Give the header, columns, variables and constants at this address, without a copy."""
    header = numba.carray(pointer, _HEADER, np.float64)
    rows, size = int(header[0]), int(header[1])
    a = _HEADER + rows * size
    b = a + int(header[2])
    data = numba.carray(pointer, b + int(header[3]), np.float64)
    return header, data[_HEADER:a].reshape(rows, size), data[a:b], data[b:]


@compiled
def to_values(z: Floats, columns: Floats, fixed: Floats) -> tuple[Floats, Floats]:
    """Give the likelihood's variables at `z`, and the unconstrained point."""
    values, x, root = np.empty(len(fixed)), np.empty(len(z)), columns[_CENTRE + 1 :]
    for i in range(len(fixed)):
        values[i] = fixed[i]
    for i in range(len(z)):
        x[i] = columns[_CENTRE, i] + (root[0, i] * z[i] if len(root) == 1 else vm.dot(root[i], z))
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
        if header[4]:
            prior, d_prior = log_prior(
                columns[FAMILY, i], columns[FIRST, i], columns[SECOND, i], value
            )
        total += prior + (jacobian if header[5] else 0.0)
        by_x = (by_value[int(columns[_SLOT, i])] + d_prior) * slope + header[5] * d_jacobian
        if len(root) == 1:
            out[i] = root[0, i] * by_x
        for j in range(len(x) if len(root) > 1 else 0):
            out[j] += root[i, j] * by_x
    for i in range(len(x)):
        total += 0.0 * out[i]  # NaN if any part of the gradient is not finite
    return total
