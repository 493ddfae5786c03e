import direct
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import hawkes_pymc as hp
from hawkes_pymc.core.likelihoods import etas
from hawkes_pymc.core.likelihoods.interface import RATE, TOTAL
from hawkes_pymc.parts.excitation import Excitation
from hawkes_pymc.timeline import ROLE, SCORED

WINDOW = 9.0


def compare_with_double_sum(seed, c, p, alpha, baseline):
    events = direct.awkward_events(seed, 20 + seed % 150, n_sequences=1 + seed % 2)
    timeline = events.to_draw()
    x = np.array([baseline, 0.3 / direct.omori_integral(0, WINDOW, c, p), alpha, c, p, 3.0])
    rates, compensator = direct.etas(events, *x)

    trace = Excitation.omori(*x[1:]).trace(x[0], timeline)
    assert np.abs(np.log(trace[RATE, timeline[ROLE] == SCORED] / rates)).max() < 1e-7
    assert trace[TOTAL, -1] == pytest.approx(compensator, rel=1e-7)

    value, gradient = etas.value_and_gradient(x, timeline)
    assert value == pytest.approx(direct.loglik(rates, compensator), abs=1e-7 * len(events))
    exact = direct.complex_step(lambda z: direct.loglik(*direct.etas(events, *z)), x)
    np.testing.assert_allclose(gradient, exact, rtol=1e-6)


@settings(max_examples=300)
@given(
    seed=st.integers(0, 9999),
    log_c=st.floats(-9, 0),
    p=st.floats(0.3, 3),
    alpha=st.floats(0.01, 3),
    baseline=st.sampled_from([1e-30, 1e-3, 1.0]),  # a tiny one leaves the power law exposed
)
@example(seed=1, log_c=-9, p=3.0, alpha=1.0, baseline=1e-30)
@example(seed=1, log_c=-9, p=0.3, alpha=1.0, baseline=1e-30)
@example(seed=1, log_c=0, p=3.0, alpha=1.0, baseline=1e-30)
@example(seed=1, log_c=0, p=0.3, alpha=1.0, baseline=1e-30)
@example(seed=1, log_c=-3, p=1.0, alpha=1.0, baseline=1e-30)
def test_stated_range_matches_the_double_sum(seed, log_c, p, alpha, baseline):
    compare_with_double_sum(seed, WINDOW * 10**log_c, p, alpha, baseline)


@pytest.mark.parametrize(
    ("c", "p"),
    [(1e-20, 1.1), (1e4, 1.1), (0.01, 0.01), (0.01, 4.9), (0.01, 5.1), (0.3, 12), (2, 50)],
)
def test_it_stays_right_outside_the_stated_range(c, p):
    compare_with_double_sum(7, c, p, 1.0, 1e-30)


@pytest.mark.parametrize(("c", "p"), [(0, 1), (-1, 1), (1e-40, 1), (1, 0), (1, 51), (1e-9, 40)])
def test_it_refuses_what_it_cannot_do(c, p):
    x, timeline = np.array([1, 0.1, 1, c, p, 3.0]), direct.awkward_events(0).to_draw()
    assert etas.value_and_gradient(x, timeline)[0] == -np.inf
    with np.errstate(all="ignore"):
        assert np.isnan(Excitation.omori(*x[1:]).trace(x[0], timeline)).all()


def test_gradient_matches_finite_differences():
    timeline, x = direct.awkward_events(2, 400).to_draw(), np.array([1, 0.05, 1.2, 0.02, 1.1, 3.0])
    numeric = direct.finite_differences(lambda z: etas.value_and_gradient(z, timeline)[0], x, 1e-5)
    np.testing.assert_allclose(etas.value_and_gradient(x, timeline)[1], numeric, rtol=1e-5)


def test_it_is_smooth_through_p_of_one():
    timeline = hp.Events([0.0], marks=[3.0], start=0, end=1, given_first=True).to_draw()
    results = [
        etas.value_and_gradient(np.array([0, 1, 1, 0.01, p, 3.0]), timeline)
        for p in (1 - 1e-9, 1, 1 + 1e-9)
    ]
    for value, gradient in results:
        assert -value == pytest.approx(4.615121, abs=1e-6)
        np.testing.assert_allclose(gradient, results[1][1], rtol=1e-7)
