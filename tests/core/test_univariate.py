import math

import numpy as np
import pytest
from scipy import stats

from hawkes_pymc.core.numerics.univariate import rejection_sampler, slice_sampler

LAWS = {
    "normal": (stats.norm(3, 0.01), lambda x, _: (-(((x - 3) / 0.01) ** 2) / 2, (3 - x) / 1e-4)),
    "gamma": (stats.gamma(2.5, scale=4), lambda x, _: (1.5 * math.log(x) - x / 4, 1.5 / x - 0.25)),
    "exponential": (stats.expon(scale=0.5), lambda x, _: (-2 * x, -2.0)),
    "beta": (
        stats.beta(2, 5),
        lambda x, _: (math.log(x) + 4 * math.log1p(-x), 1 / x - 4 / (1 - x)),
    ),
    "uniform": (stats.uniform(0.2, 2), lambda x, _: (0.0, 0.0)),
    "logistic": (stats.logistic(), lambda x, _: (-x - 2 * np.logaddexp(0, -x), -math.tanh(x / 2))),
    "truncated": (stats.truncnorm(0.3, np.inf), lambda x, _: (-x * x / 2, -x)),
}


@pytest.mark.parametrize("near", [0.31, 0.97])
@pytest.mark.parametrize("name", LAWS)
def test_adaptive_rejection_draws_known_densities(name, near):
    (law, density), rng = LAWS[name], np.random.default_rng(0)
    step, (lower, upper) = rejection_sampler(density), map(float, law.support())
    draws, calls = np.transpose([step(near, lower, upper, None, rng) for _ in range(3000)])
    assert stats.kstest(draws, law.cdf).pvalue > 1e-3
    assert calls.mean() < 25


def test_adaptive_rejection_refuses_a_density_that_is_not_log_concave():
    step, rng = rejection_sampler(lambda x, _: (x * x, 2 * x)), np.random.default_rng(0)
    with pytest.raises(ArithmeticError, match="log-concave"):
        step(0.1, -3.0, 3.0, None, rng)


def test_a_slice_step_keeps_its_law():
    def mixture(x, _):
        return np.logaddexp(-((x + 2) ** 2) / 2, -((x - 2) ** 2) * 8 + math.log(4))

    step, rng = slice_sampler(mixture), np.random.default_rng(0)
    before = np.where(rng.random(4000) < 0.5, rng.normal(-2, 1, 4000), rng.normal(2, 0.25, 4000))
    after = np.array([step(x, None, rng)[0] for x in before])
    assert (after != before).all()
    assert (
        stats.kstest(
            after, lambda x: (stats.norm.cdf(x, -2) + stats.norm.cdf(x, 2, 0.25)) / 2
        ).pvalue
        > 1e-3
    )
