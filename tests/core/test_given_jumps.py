import direct
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import hawkes_pymc as hp
from hawkes_pymc.core.likelihoods import given_jumps
from hawkes_pymc.core.numerics import gamma_noise, path_noise
from hawkes_pymc.data.alignment import without_marks


def setting(seed, n):
    rng = np.random.default_rng(seed)
    events = without_marks(direct.awkward_events(seed, n, n_sequences=1 + seed % 3), "")
    head = [rng.uniform(0.5, 2), 10 ** rng.uniform(-1, 2), rng.uniform(0.5, 2)]
    return events, events._timeline, np.concatenate([head, rng.gamma(2, 0.5, n)])


@settings(max_examples=25)
@given(st.integers(0, 999), st.sampled_from([3, 17, 40]))
def test_value_and_gradient_match_the_double_sum(seed, n):
    events, timeline, x = setting(seed, n)

    def plain(z):
        return direct.loglik(*direct.contagion(events, z[0], z[1], 0.0, z[2] * z[3:]))

    value, gradient = given_jumps.value_and_gradient(x, timeline)
    assert value == pytest.approx(plain(x), rel=1e-11)
    np.testing.assert_allclose(gradient, direct.complex_step(plain, x), rtol=1e-8, atol=1e-9)


def test_even_sizes_give_the_plain_likelihood_over_several_blocks():
    events, timeline, x = setting(1, 600)
    expected = hp.Hawkes(baseline=x[0], decay=x[1], branching=x[2] / x[1]).loglik(events)
    assert given_jumps.value_and_gradient(np.append(x[:3], np.ones(600)), timeline)[
        0
    ] == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(("place", "value"), [(0, -1), (1, 0), (2, -9), (6, -0.1), (6, np.nan)])
def test_out_of_range_is_minus_infinity(place, value):
    _, timeline, x = setting(0, 17)
    x[place] = value
    assert given_jumps.value_and_gradient(x, timeline)[0] == -np.inf


def test_too_few_jumps_are_refused():
    _, timeline, x = setting(0, 17)
    with pytest.raises(ValueError, match="more events than jumps"):
        given_jumps.value_and_gradient(x[:9], timeline)


PATH = np.concatenate([[0.3, 0.0, 2.0, 0.1, 0.4, 5.0], [1, 0, 0, 1, 0, 0], [0.2, 1, 3, 0, 9, 0.5]])
MAPS = [
    (gamma_noise, [0.2, 0.4, 1.0, 3.0, 30.0, 1e4], np.empty(0)),
    (path_noise, [0.4, -0.3, 1e-7, 0.8, 0.5], PATH),
    (path_noise, [0.4, -0.3, 1.5, 0.8, -0.5], PATH),
]


@pytest.mark.parametrize(("core", "parameters", "context"), MAPS)
def test_a_noise_map_has_the_gradient_of_finite_differences(core, parameters, context):
    rng, k = np.random.default_rng(0), len(parameters)
    x, weights = np.append(parameters, rng.normal(size=6)), rng.normal(size=6)

    def score(z):
        values, density, _ = core.forward(z[:k], z[k:], context)
        return weights @ values + 0.7 * density

    values, _, tape = core.forward(x[:k], x[k:], context)
    found = np.concatenate(core.backward((x[:k], x[k:], context, values, tape), weights, 0.7))
    numeric = [(score(x + h) - score(x - h)) / 2e-6 for h in 1e-6 * np.eye(len(x))]
    np.testing.assert_allclose(found, numeric, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("shape", [0.01, 0.3, 2.0, 500.0])
def test_gamma_noise_has_its_jacobian_and_its_inverse_and_is_nearly_normal(shape):
    shapes, z, none = np.full(61, shape), np.linspace(-6, 6, 61), np.empty(0)
    logs, total, _ = gamma_noise.forward(shapes, z, none)
    above, below = (gamma_noise.forward(shapes, z + h, none)[0] for h in (1e-6, -1e-6))
    assert total == pytest.approx(np.log((above - below) / 2e-6).sum(), abs=1e-5)
    np.testing.assert_allclose(gamma_noise.inverse(shapes, logs), z, atol=1e-9)
    levels = stats.loggamma(shape).cdf(logs + np.log(shape))
    assert np.abs(levels - stats.norm.cdf(z)).max() < (0.25 if shape < 0.1 else 0.05)


@pytest.mark.parametrize(("core", "parameters", "context"), MAPS[1:])
def test_a_path_has_the_law_that_it_claims(core, parameters, context):
    context = np.where(np.arange(18) == 1, 0.7, context)
    parameters, z = np.array(parameters), np.random.default_rng(1).normal(size=6)
    values, density, _ = core.forward(parameters, z, context)
    steps = [
        [core.forward(parameters, z + s * h, context)[0] for s in (1, -1)] for h in 1e-6 * np.eye(6)
    ]
    jacobian = np.linalg.slogdet([(a - b) / 2e-6 for a, b in steps])[1]
    start, drift, k, volatility, _ = parameters
    before, kept = (
        np.where(context[6:12], start, np.roll(np.log(values), 1)),
        np.exp(-k * context[:6]),
    )
    sd = volatility * np.sqrt((1 - kept**2) / (2 * k))
    law = stats.lognorm(sd, scale=np.exp(kept * before + drift / k * (1 - kept)))
    np.testing.assert_allclose(path_noise.inverse(parameters, values, context), z)
    assert density + stats.norm.logpdf(z).sum() == pytest.approx(
        law.logpdf(values).sum() + jacobian, abs=1e-5
    )
