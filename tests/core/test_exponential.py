import direct
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hawkes_pymc as hp
from hawkes_pymc.core.likelihoods import exponential
from hawkes_pymc.core.likelihoods.interface import RATE, TOTAL, pointwise
from hawkes_pymc.timeline import ROLE, SCORED


def unpack(x, m):
    return x[:m], *x[m:].reshape(-1, m, m)


def random_parameters(seed, m, with_initial):
    rng = np.random.default_rng(seed)
    parts = [rng.uniform(0.1, 2, m), rng.uniform(0, 1, m * m), 10 ** rng.uniform(-2, 3, m * m)]
    return np.concatenate(parts + [rng.uniform(0, 3, m * m)] * with_initial)


@settings(max_examples=60)
@given(st.integers(0, 999), st.integers(3, 70), st.sampled_from([1, 1, 2, 3]), st.booleans())
def test_value_gradient_and_trace_match_the_double_sum(seed, n, m, with_initial):
    events = direct.awkward_events(seed, n, m, n_sequences=1 + seed % 3)
    x, timeline = random_parameters(seed, m, with_initial), events.to_draw()
    rates, compensator = direct.hawkes(events, *unpack(x, m))

    value, gradient = exponential.value_and_gradient(x, timeline)
    assert value == pytest.approx(direct.loglik(rates, compensator), rel=1e-11)
    exact = direct.complex_step(lambda z: direct.loglik(*direct.hawkes(events, *unpack(z, m))), x)
    np.testing.assert_allclose(gradient, exact, rtol=1e-8, atol=1e-9)

    trace = exponential.trace(x, timeline)
    np.testing.assert_allclose(trace[RATE, timeline[ROLE] == SCORED], rates, rtol=1e-11)
    assert trace[TOTAL, -1] == pytest.approx(compensator, rel=1e-11)
    assert pointwise(trace, timeline).sum() == pytest.approx(value, rel=1e-11)


@pytest.mark.parametrize("m", [1, 8, 11])
def test_gradient_matches_finite_differences_across_vector_widths(m):
    events = direct.awkward_events(m, 300, m)
    x, timeline = random_parameters(m, m, with_initial=m > 1), events.to_draw()
    value, gradient = exponential.value_and_gradient(x, timeline)
    assert value == pytest.approx(direct.loglik(*direct.hawkes(events, *unpack(x, m))), rel=1e-11)
    assert pointwise(exponential.trace(x, timeline), timeline).sum() == pytest.approx(value)
    numeric = direct.finite_differences(lambda z: exponential.value_and_gradient(z, timeline)[0], x)
    np.testing.assert_allclose(gradient * x, numeric * x, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize(
    "x", [(-1, 0.5, 2), (1, -0.1, 2), (1, 0.5, 0), (1, 0.5, -1), (np.nan, 1, 1), (1, np.inf, 1)]
)
def test_out_of_range_is_minus_infinity(x):
    timeline, x = direct.awkward_events(0).to_draw(), np.array(x, float)
    value, gradient = exponential.value_and_gradient(x, timeline)
    assert value == -np.inf
    assert not gradient.any()
    assert pointwise(exponential.trace(x, timeline), timeline).sum() == -np.inf


def test_a_very_slow_decay_does_not_cancel():
    events = direct.awkward_events(3, 200)
    slow = exponential.value_and_gradient(np.array([1, 1e13, 1e-14]), events.to_draw())[0]
    less_slow = exponential.value_and_gradient(np.array([1, 1e9, 1e-10]), events.to_draw())[0]
    assert slow == pytest.approx(less_slow, rel=1e-8)


def test_long_plain_stretches_between_ties_and_markers():
    times = np.sort(np.random.default_rng(0).uniform(0, 500, 2000))
    times[[252, 253, 1300]] = times[[251, 251, 1299]]  # the first tie ends a block
    events, x = hp.Events(times, start=0, end=500, gaps=[(200, 201)]), np.array([1, 0.5, 2.0])
    value, gradient = exponential.value_and_gradient(x, events.to_draw())
    assert value == pytest.approx(direct.loglik(*direct.hawkes(events, *x)), rel=1e-12)
    general = exponential.value_and_gradient(np.append(x, 0), events.to_draw())[1]
    np.testing.assert_allclose(gradient, general[:3], rtol=1e-10)


def test_padding_changes_nothing():
    timeline, x = direct.awkward_events(1).to_draw(), np.array([1, 0.5, 2.0])
    padded = np.hstack([timeline, np.full((4, 13), np.inf)])
    assert (
        exponential.value_and_gradient(x, padded)[0]
        == exponential.value_and_gradient(x, timeline)[0]
    )
