import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from hawkes_pymc.core.numerics.gamma_law import log_survival


def reference(shape, x):
    upper = special.gammaincc(shape, x)
    return np.log(upper) if upper < 0.5 else np.log1p(-special.gammainc(shape, x))


@given(st.one_of(st.floats(0.02, 300), st.integers(1, 9).map(float)), st.floats(-8, 0.5))
def test_the_value_and_both_derivatives(shape, log_ratio):
    x, h = (shape + 20) * np.exp(log_ratio), 1e-6
    value, by_shape, by_log_x = log_survival(shape, x)
    assert value == pytest.approx(reference(shape, x), rel=1e-10, abs=1e-300)
    slopes = [
        (reference(shape * (1 + h), x) - reference(shape * (1 - h), x)) / (2 * h * shape),
        (reference(shape, x * (1 + h)) - reference(shape, x * (1 - h))) / (2 * h),
    ]
    assert [by_shape, by_log_x] == pytest.approx(slopes, rel=1e-5, abs=1e-200)


def test_far_in_the_tail():
    assert log_survival(1.0, 5000.0)[0] == pytest.approx(-5000)
    assert log_survival(2.0, 0.0) == (0, 0, 0)
