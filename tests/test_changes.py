"""A branching ratio of `Hawkes` that changes with time."""

import direct
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import assert_built_gradient_is_right, assert_mean

import hawkes_pymc as hp
from validation.internals import complete

B, K = hp.baselines, hp.kernels
MATRIX = np.array([[0.3, 0.4], [0.1, 0.2]])
#: Each part, with its factor at a time and an age.
PARTS = {
    "fading": (B.Fading(2, 0.7), lambda t, age: (1 + age / 2) ** -0.7),
    "season": (B.Seasonal(np.pi, coefficients=[0.5, 0]), lambda t, age: np.exp(np.cos(2 * t) / 2)),
    "steps": (B.Piecewise([4], [1, 0.3]), lambda t, age: np.where(t < 4, 1, 0.3)),
    "covariate": (
        B.Covariates(pd.Series([0, 2.0], [0, 6]), [0.2], link="linear"),
        lambda t, age: np.where(t < 6, 1, 1.4),
    ),
}


@pytest.mark.parametrize("name", PARTS)
def test_the_likelihood_matches_a_direct_sum(name):
    (part, factor), events = PARTS[name], direct.awkward_events(1, n_types=2)
    model = hp.Hawkes(
        baseline=[0.5, 0.2], branching=MATRIX, decay=2, branching_changes=part,
        mark_effect="exponential", mark_coefficient=0.2,
    )  # fmt: skip
    rows = events._record.rows
    firsts = np.array([min(1, rows.times[rows.sequences == q].min()) for q in (0, 1)])
    sizes = factor(rows.times, rows.times - firsts[rows.sequences]) * np.exp(0.2 * rows.marks)
    sized = events._with(rows=type(rows)(**vars(rows) | {"marks": sizes}))
    parts = direct.any_kernel(sized, np.array([0.5, 0.2]), MATRIX, stats.expon(0, 0.5), lambda x: x)
    expected = direct.loglik(*parts)
    assert model.loglik(events) == pytest.approx(expected)
    assert model.build(events).logp().eval(mode="FAST_COMPILE") == pytest.approx(expected)
    train, test = events.split(4.5)
    assert model.loglik(train) + model.loglik(test) == pytest.approx(expected)


@pytest.mark.parametrize("part", ["fading", B.Piecewise([3, 6])])
def test_the_gradient_matches_finite_differences(part):
    model = hp.Hawkes(branching_changes=part, pooling="partial", mark_effect="power")
    assert_built_gradient_is_right(model, direct.awkward_events(1))


def test_the_prior_of_a_branching_that_fades_is_on_its_mean_over_the_ages():
    events = hp.Events(np.arange(1601.0), given_first=True)
    model = hp.Hawkes(baseline=0, branching_changes="fading").with_default_priors(events)
    values = {"central_branching": 0.9, "changes_timescale": 400.0, "changes_exponent": 1.0}
    draw = complete(
        model, events, {name: np.array(x) for name, x in values.items()} | {"decay": 1.0}
    )
    assert draw["branching"] * np.log(5) / 4 == pytest.approx(0.9, rel=0.01)


def test_a_cascade_has_the_size_that_its_renewal_equation_gives():
    model = hp.Hawkes(baseline=0, branching=1.5, decay=1, branching_changes=B.Fading(2, 1))
    # The mean rate r solves r' = (1.5 / (1 + t / 2) - 1) r, so r = 1.5 (1 + t / 2)**3 exp(-t).
    size = 1.5 * (1 + 3 / 2 + 3 * 2 / 4 + 6 / 8)
    roots = hp.Events(np.full(50, 7.0), sequences=range(50), given_first=True, end=7 + 1e-9)
    fit = model.from_posterior({}, roots)
    assert_mean(fit.forecast(np.inf, paths=100, seed=1).counts / 50, size)
    assert_mean(fit.forecast(60, paths=100, seed=1).counts / 50, size)


def test_the_curve_and_the_intensity_count_the_age_from_the_start():
    model = hp.Hawkes(baseline=0.5, branching=0.8, decay=1, branching_changes=B.Fading(2, 1))
    events = hp.Events([12.0], start=10, end=16)
    assert model.intensity(events, [5, 13]) == pytest.approx([0.5, 0.5 + 0.4 / np.e])
    curve = model.from_posterior({}, events).branching()
    assert curve["50%"].iloc[[0, -1]].tolist() == pytest.approx([0.8, 0.2])


@pytest.mark.parametrize(
    "parts", [{"branching_changes": "walk"}, {"branching_changes": "fading", "recovery": True}]
)
def test_what_is_refused(parts):
    with pytest.raises(hp.NotSupported, match="StochasticHawkes|recovery"):
        hp.Hawkes(**parts)
