import numba
import numpy as np

from hawkes_pymc.core.jit import inlined
from hawkes_pymc.core.numerics import simd, vector_maths


def both_exponentials(x):
    out = np.empty((2, len(x)))
    for i in range(0, len(x), simd.LANES):
        kept, lost = vector_maths.fade(simd.load(x, i))
        simd.store(out, i, kept)
        simd.store(out, len(x) + i, lost)
    return out


def test_exponentials_are_exact_even_under_a_caller_with_fastmath():
    """PyTensor compiles with fastmath, which Numba would pass down to our code."""
    ours = inlined(both_exponentials)
    x = -np.geomspace(1e-300, 699, 4000)
    kept, lost = numba.njit(fastmath=True)(lambda values: ours(values))(x)
    np.testing.assert_allclose(kept, np.exp(x), rtol=1e-15)
    np.testing.assert_allclose(lost, -np.expm1(x), rtol=1e-15)
    assert ours(np.full(8, -np.inf)).tolist() == [[0] * 8, [1] * 8]
