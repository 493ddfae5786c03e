"""With no baseline, an event long after the last has a tiny intensity, not none."""

import direct
import numpy as np
import pytest
from support import fit_near

import hawkes_pymc as hp
from hawkes_pymc.core.likelihoods import exponential, underflow

LATE = hp.Events([0, 1, 2001], end=2002, given_first=True)
EXPECTED = -2 + (np.log(1 + np.exp(-2)) - 4000) - 0.5 * (3 - np.exp(-2))


def test_the_value_terms_and_gradient_are_finite_and_right():
    model, x = hp.Hawkes(baseline=0, branching=0.5, decay=2), np.array([0.5, 2.0])
    assert model.loglik(LATE) == pytest.approx(EXPECTED, abs=1e-9)
    assert hp.MarkedHawkes(baseline=0, decay=2).loglik(LATE, latent=np.ones(3)) == pytest.approx(
        EXPECTED, abs=1e-9
    )
    assert fit_near(model, LATE).score(LATE, in_sample=True) == pytest.approx(EXPECTED, abs=1e-9)

    def evaluate(z):
        return exponential.value_and_gradient(np.append(0, z), LATE.to_draw())

    np.testing.assert_allclose(
        evaluate(x)[1][1:], direct.finite_differences(lambda z: evaluate(z)[0], x), rtol=1e-5
    )


def test_the_late_event_has_its_parents():
    fit = fit_near(hp.Hawkes(baseline=0, branching=0.5, decay=2), LATE)
    assert fit.parents().loc[1, ["p_background", "parent", "p_parent"]].tolist() == pytest.approx(
        [0, 1, 1 / (1 + np.exp(-2))]
    )
    assert fit.clusters(seed=1)["size"].tolist() == [3]


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("m", [1, 3])
def test_the_slow_pass_matches_the_fast_one_where_both_work(m, weighted):
    timeline = direct.awkward_events(m, 80, m, jumps=True).to_draw()
    x = np.random.default_rng(0).uniform(0.1, 3, m + 3 * m * m)
    value, gradient = exponential.value_and_gradient(x, timeline, weighted)
    compensator, slow = exponential.evaluate(x, timeline, weighted, False, np.empty(0))
    assert compensator + underflow.log_rates(x, timeline, weighted, slow).sum() == pytest.approx(
        value, rel=1e-12
    )
    np.testing.assert_allclose(slow, gradient, rtol=1e-9, atol=1e-10)


@pytest.mark.long
def test_heavy_tailed_cascades_converge(real_data):
    events = hp.read_events(
        real_data / "retweets_auspol.csv", end=3e8, given_first=True, ties="jitter"
    )
    fit = hp.Hawkes(baseline=0).fit(events, seed=1, progressbar=False)
    assert fit.converged
    assert fit.summary().loc["branching", "mean"] == pytest.approx(7171 / 10_504, abs=0.01)
