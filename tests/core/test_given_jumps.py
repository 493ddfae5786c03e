import direct
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from hawkes_pymc.core.likelihoods import given_jumps
from hawkes_pymc.core.likelihoods.interface import RATE, TOTAL
from hawkes_pymc.core.numerics import gamma_noise, jump_laws, path_noise
from hawkes_pymc.data.alignment import without_marks
from hawkes_pymc.data.layout import to_timeline
from hawkes_pymc.timeline import ROLE, SCORED

SHOCKS = np.array([0.5, 2.0, 3.5, 7.25])  # in the history, on a tie, in a gap, and in the open


def setting(seed, n):
    rng, count = np.random.default_rng(seed), 1 + seed % 3
    events = without_marks(direct.awkward_events(seed, n, n_sequences=count), "")
    timeline = to_timeline(events._record, events.with_shocks(SHOCKS)._record.shocks)
    head = [rng.uniform(0.5, 2), 10 ** rng.uniform(-1, 2), rng.uniform(-0.5, 2), n]
    return events, timeline, np.concatenate([head, rng.gamma(2, 0.5, n + count * len(SHOCKS))])


@settings(max_examples=25)
@given(st.integers(0, 999), st.sampled_from([3, 17, 40]))
def test_value_gradient_and_trace_match_the_double_sum(seed, n):
    events, timeline, x = setting(seed, n)

    def plain(z):
        return direct.contagion(events, *z[:3], z[4 : 4 + n], SHOCKS, z[4 + n :])

    value, gradient = given_jumps.value_and_gradient(x, timeline)
    assert value == pytest.approx(direct.loglik(*plain(x)), rel=1e-11)
    exact = direct.complex_step(lambda z: direct.loglik(*plain(z)), x)
    np.testing.assert_allclose(gradient, exact, rtol=1e-8, atol=1e-9)
    trace = given_jumps.trace(x, timeline)
    np.testing.assert_allclose(trace[RATE, timeline[ROLE] == SCORED], plain(x)[0], rtol=1e-11)
    assert trace[TOTAL, -1] == pytest.approx(plain(x)[1], rel=1e-11)


def test_one_jump_for_all_has_the_sum_of_their_gradients():
    _, timeline, x = setting(1, 600)
    x[4:604], x[604:] = 0.7, 3.0
    value, gradient = given_jumps.value_and_gradient(x, timeline)
    short, summed = given_jumps.value_and_gradient(np.append(x[:3], [1, 0.7, 3.0]), timeline)
    assert short == pytest.approx(value, rel=1e-12)
    np.testing.assert_allclose(summed[4:], [gradient[4:604].sum(), gradient[604:].sum()])


@pytest.mark.parametrize(("place", "value"), [(0, -1), (1, 0), (2, -9), (6, -0.1), (6, np.nan)])
def test_out_of_range_is_minus_infinity(place, value):
    _, timeline, x = setting(0, 17)
    x[place] = value
    assert given_jumps.value_and_gradient(x, timeline)[0] == -np.inf
    assert np.isnan(given_jumps.trace(x, timeline)).all()


def test_too_few_jumps_are_refused():
    _, timeline, x = setting(0, 17)
    with pytest.raises(ValueError, match="more events than jumps"):
        given_jumps.value_and_gradient(np.concatenate([x[:3], [2], x[-6:]]), timeline)


PATH = np.concatenate([[0.3, 0.0, 2.0, 0.1, 0.4, 5.0], [1, 0, 0, 1, 0, 0], [0.2, 1, 3, 0, 9, 0.5]])
MAPS = [
    (gamma_noise, [0.2, 1.5], np.zeros(1)),
    (gamma_noise, [30.0, 0.1], np.zeros(1)),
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


@pytest.mark.parametrize(("core", "parameters", "context"), MAPS)
def test_a_noise_map_has_the_law_that_it_claims(core, parameters, context):
    context = np.where(np.arange(len(context)) == 1, 0.7, context)
    parameters, z = np.array(parameters), np.random.default_rng(1).normal(size=6)
    values, density, _ = core.forward(parameters, z, context)
    steps = [
        [core.forward(parameters, z + s * h, context)[0] for s in (1, -1)] for h in 1e-6 * np.eye(6)
    ]
    jacobian = np.linalg.slogdet([(a - b) / 2e-6 for a, b in steps])[1]
    if core is gamma_noise:
        law = stats.gamma(parameters[0], scale=parameters[1] / parameters[0])
    else:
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


@pytest.mark.parametrize(("law", "own"), [(0, [300.0, 0]), (1, [0.3, 0.01]), (1, [40.0, 50.0])])
@pytest.mark.parametrize(("length", "inside", "beyond"), [(0.01, 1, 0), (50, 1, 0.3), (9, 0, 1)])
def test_the_fertile_time_matches_adaptive_quadrature(law, own, length, inside, beyond):
    def chance(lag):
        area = (inside + (beyond - inside) * np.exp(-2 * lag)) / 2
        return 1 - (np.exp(-own[0] * area) if law == 0 else (1 + area / own[1]) ** -own[0])

    exact = integrate.quad(chance, 0, length, points=length * 0.5 ** np.arange(1, 20), limit=200)[0]
    values = np.array([1, 2, 0, 0, 0, 0, 0, 1, *own], float)
    found = jump_laws.fertile_time(values, law, float(length), float(inside), float(beyond))
    assert found == pytest.approx(exact, rel=2e-3 if not inside else 1e-6)
