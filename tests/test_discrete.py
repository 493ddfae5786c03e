"""`DiscreteHawkes`: its likelihood, simulator, samplers and distribution."""

import direct
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import integrate, special, stats
from support import (
    assert_agree,
    assert_built_gradient_is_right,
    assert_mean,
    assert_target_is_right,
    fit_near,
    near,
)

import hawkes_pymc as hp
from hawkes_pymc.core.likelihoods import discrete
from hawkes_pymc.core.numerics import blocks
from hawkes_pymc.parts.kernels import Gamma, Geometric, Histogram
from validation import binned
from validation.internals import on, prior_draws, rebuilt

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_pymc.HawkesWarning")

INTERVAL = stats.gamma(2.5, scale=1 / 0.7)
#: Each kernel, its form for the core, and its weight at a lag.
KERNELS = {
    "geometric": (Geometric(0.6), [0, 0.6], lambda lag: 0.4 * 0.6 ** (lag - 1)),
    "gamma": (
        Gamma(2.5, 0.7),
        [1, 2.5, 0.7],
        lambda lag: (
            special.gammaincc(2.5, 0.7 * (lag - 0.5) * (lag > 1))
            - special.gammaincc(2.5, 0.7 * (lag + 0.5))
        ),
    ),
    "histogram": (
        Histogram([0, 1, 3.5], [0.25, 0.75]),
        [2, 0, 1, 3.5, 0.25, 0.75],
        lambda lag: {1: 0.25, 2: 0.3, 3: 0.3, 4: 0.15}.get(lag, 0),
    ),
}
MATRIX = np.array([[0.3, 0.4], [0.1, 0.2]])
PLAIN = hp.DiscreteHawkes(baseline=2, branching=0.6, kernel=Geometric(0.5))
WALK = {"branching_changes": "walk"}


def awkward_table(bins=300):
    """Longer than a block, with zeros, large counts and missing bins."""
    rng = np.random.default_rng(1)
    table = rng.poisson(rng.gamma(0.5, [4, 100], (bins, 2))).astype(float)
    table[rng.random((bins, 2)) < 0.05] = np.nan
    return table


@pytest.mark.parametrize("dispersion", [None, [0.7, 3e4]])
@pytest.mark.parametrize("kind", KERNELS)
def test_the_likelihood_matches_the_formula(kind, dispersion):
    (kernel, _, weight), table = KERNELS[kind], awkward_table()
    counts = hp.Counts(table, history=5, missing="keep", start=10, width=2)
    model = hp.DiscreteHawkes(
        baseline=hp.baselines.Seasonal(7, level=[1, 9], coefficients=[0.5, 0]),
        branching=np.stack([MATRIX, 2 * MATRIX.T], axis=-1),
        branching_changes=[209],
        kernel=kernel,
        family="poisson" if dispersion is None else "negative_binomial",
        dispersion=dispersion,
    )
    means = direct.count_means(
        table,
        lambda t: np.array([1, 9]) * np.exp(0.5 * np.cos(2 * np.pi * (t + 5.5) / 7)),
        lambda t: MATRIX if t < 100 else 2 * MATRIX.T,
        weight,
    )
    expected = direct.count_loglik(table, 5, means, dispersion and np.array(dispersion))
    assert model.intensity(counts) == pytest.approx(means[5:], rel=1e-10)
    assert model.loglik(counts) == pytest.approx(expected, rel=1e-10)
    assert model.build(counts).logp().eval(mode="FAST_COMPILE") == pytest.approx(
        expected, rel=1e-10
    )


@pytest.mark.parametrize(
    ("dispersion", "factors", "shares"), [([], 270, 0), ([0.7, 2e4], 540, 540)]
)
@pytest.mark.parametrize("kind", KERNELS)
def test_the_gradient_matches_finite_differences(kind, dispersion, factors, shares):
    timeline = hp.Counts(awkward_table(270), history=5, missing="keep")._timeline
    rng, kernel = np.random.default_rng(2), KERNELS[kind][1]
    varying = [rng.gamma(9, 0.1, size) for size in (540, factors, shares)]
    flat = blocks.joined([kernel, [1, 9], [MATRIX, MATRIX.T], dispersion, [9], *varying])
    views = blocks.apart(flat, np.arange(len(flat), dtype=float))
    free = np.concatenate([views[0][-2 + (kind == "geometric") :], *views[1:4], *views[5:]])
    gradient = discrete.value_and_gradient(flat, timeline)[1]
    for i in free.astype(int):
        step = 1e-5 * flat[i] * (np.arange(len(flat)) == i)
        ends = [discrete.value_and_gradient(flat + sign * step, timeline)[0] for sign in (1, -1)]
        assert gradient[i] * step[i] == pytest.approx((ends[0] - ends[1]) / 2, rel=1e-5, abs=1e-9)


def test_known_values():
    model = hp.DiscreteHawkes(baseline=0.5, branching=0, kernel=Geometric(0.5))
    assert model.loglik(hp.Counts([2, 0, 1])) == near(stats.poisson.logpmf([2, 0, 1], 0.5).sum())
    with pytest.raises(hp.InputError, match="bin at 0 holds events but has a mean of zero"):
        hp.DiscreteHawkes(baseline=0, branching=1, kernel=Geometric(0.5)).loglik(hp.Counts([2, 0]))
    train, test = (counts := PLAIN.simulate(50, seed=1)).split(20)
    assert PLAIN.loglik(train) + PLAIN.loglik(test) == near(PLAIN.loglik(counts))


@pytest.mark.parametrize("kind", KERNELS)
def test_the_simulator_matches_theory(kind):
    model = hp.DiscreteHawkes(
        baseline=[1, 2], branching=MATRIX, kernel=KERNELS[kind][0], family="negative_binomial",
        dispersion=[2, 5],
    )  # fmt: skip
    counts = model.simulate(40_100, seed=1)
    batches = counts.counts[100:].reshape(80, -1, 2).mean(axis=1)
    assert_mean(batches, np.linalg.solve(np.eye(2) - MATRIX.T, [1, 2]))
    assert stats.kstest(model.residuals(counts).ravel(), "norm").pvalue > 0.001


def test_an_explosion_is_refused():
    with pytest.raises(hp.InputError, match="max_events"):
        hp.DiscreteHawkes(baseline=1, branching=3, kernel=Geometric(0.1)).simulate(500, seed=1)


def test_narrow_bins_approach_the_continuous_fit():
    events = hp.Hawkes(baseline=0.5, branching=0.5, decay=2).simulate(1000, seed=1)
    goal = hp.Hawkes().fit(events, method="mle", progressbar=False).summary()["mean"].to_numpy()
    errors = []
    for width in (1, 0.1, 0.01):
        model = hp.DiscreteHawkes(family="poisson")
        fit = model.fit(events.bin(width), method="mle", progressbar=False)
        baseline, branching, persistence = fit.summary()["mean"]
        found = np.array([baseline / width, branching, -np.log(persistence) / width])
        errors.append(np.abs(found / goal - 1).max())
    assert errors[2] < 0.02 < errors[1] < errors[0]


def test_gibbs_and_nuts_agree():
    counts, model = PLAIN.simulate(60, seed=2), hp.DiscreteHawkes()
    fits = [
        model.fit(counts, method=method, draws=draws, chains=2, seed=2, progressbar=False)
        for method, draws in (("nuts", 4000), ("gibbs", 4000))
    ]
    assert_agree(*(fit._posterior.scalars() for fit in fits))


@pytest.mark.long
def test_a_walk_with_no_default_prior_and_so_no_reversion_compiles():
    assert_target_is_right(binned.WALK, binned.WALK.simulate(20, seed=1))


@pytest.mark.gate
def test_a_walk_is_recovered():
    truth = 1.4 - np.arange(80) / 100
    model = hp.DiscreteHawkes(
        baseline=5, branching=1, kernel=Geometric(0.5), volatility=0.1, **WALK
    )
    stage = model._process.stage(80, None, None)
    draw = on(model, stage)._process.fixed | {"branching_factors": truth}
    counts = stage._filled(
        model._process.replicated(draw, stage, np.random.default_rng(1), 10**9), draw, 0
    )
    free = hp.DiscreteHawkes(kernel=Geometric(0.5), **WALK)
    assert_target_is_right(free, counts, 1e-4)
    fit = free.fit(counts, draws=500, chains=2, seed=1, progressbar=False)
    band = fit.branching()
    assert ((band["5%"] < truth) & (truth < band["95%"])).mean() > 0.75
    assert np.abs(band["50%"] - truth).mean() < 0.3 * np.abs(truth - truth.mean()).mean()
    ahead = fit.forecast(1, seed=1).counts
    assert np.median(ahead) == pytest.approx(model.intensity(counts, latent=truth)[-1], rel=0.4)


def test_the_filter_sums_over_the_walk():
    counts = hp.Counts([30, 25, 60], history=1)
    model = hp.DiscreteHawkes(baseline=1, branching=1, kernel=Geometric(0), volatility=0.3, **WALK)
    last = integrate.quad(
        lambda x: stats.norm.pdf(x, 0, 0.3) * stats.poisson.pmf(60, 1 + 25 * np.exp(x)), -2, 2
    )[0]
    model, rng = on(model, counts), np.random.default_rng(1)
    masses = [
        model._process.predictive(model._process.fixed, counts, rng).log_density for _ in range(100)
    ]
    assert_mean(np.exp(masses), [stats.poisson.pmf(25, 31), last])


@pytest.mark.stack
def test_the_distribution():
    counts = hp.Counts(awkward_table(30)[:, 0], history=3, missing="keep")
    levels, ratios = np.linspace(1, 2, 27), np.linspace(0.9, 0.3, 27)
    with pm.Model() as model:
        scale = pm.HalfNormal("scale")
        hp.DiscreteProcess(
            "y", scale * levels, ratios, Histogram(weights=[0.5, 0.5]), observed=counts
        )
    means = direct.count_means(
        counts._record.table,
        lambda t: levels[t - 3],
        lambda t: np.array([[ratios[t - 3]]]),
        lambda lag: 0.5 * (lag < 3),
    )
    point = {"scale_log__": 0.0}
    found = model.compile_logp(model.observed_RVs, mode="FAST_COMPILE")(point)
    assert found == pytest.approx(direct.count_loglik(counts._record.table, 3, means))
    assert np.isfinite(model.compile_dlogp(mode="FAST_COMPILE")(point)).all()
    law = hp.DiscreteProcess.dist([1, 2], MATRIX, Geometric(0.0), dispersion=3, bins=2)
    draws = pm.draw(law, 1500, random_seed=1, mode="FAST_COMPILE")
    assert_mean(draws[:, 1], [1, 2] + MATRIX.T @ [1, 2])
    assert pm.logp(law, draws[0]).eval(mode="FAST_COMPILE") < 0


def test_forecasts_are_in_bins():
    counts = hp.Counts([3, 0, 8], start="2020-01-06", width="7d")
    forecast = fit_near(PLAIN, counts).forecast("14d", paths=4000, seed=1)
    first = 2 + 0.6 * (4 + 3 / 8)
    assert_mean(forecast.by_bin, [first, 2 + 0.6 * (first / 2 + 2 + 3 / 16)])
    assert forecast.over_time().index.tolist() == list(pd.to_datetime(["2020-01-27", "2020-02-03"]))


def test_the_check_sees_overdispersion():
    wide = rebuilt(PLAIN, family="negative_binomial", dispersion=1).simulate(400, seed=1)
    assert "quantile residuals are not normal" in fit_near(PLAIN, wide).check().verdict
    assert fit_near(PLAIN, PLAIN.simulate(400, seed=1)).check().passed


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (
            lambda: hp.DiscreteHawkes(dispersion=2, family="poisson"),
            hp.InputError,
            "negative_binomial",
        ),
        (lambda: hp.DiscreteHawkes(volatility=2), hp.InputError, '"walk"'),
        (lambda: hp.DiscreteHawkes(kernel=hp.kernels.Exponential()), hp.NotSupported, "Geometric"),
        (lambda: Geometric(1), hp.InputError, "below 1"),
        (lambda: Histogram(weights=[0.5, 0.4]), hp.InputError, "adds up to 1"),
        (lambda: Histogram([0, 1], [0.5, 0.5]), hp.InputError, "needs 1 weights"),
        (lambda: Histogram([0, 1, 2], pm.Beta.dist(1, 1)), hp.NotSupported, "Dirichlet"),
        (lambda: PLAIN.loglik(hp.Events([1, 2])), hp.InputError, "events.bin"),
        (lambda: hp.Hawkes().fit(hp.Counts([1, 10**6])), hp.InputError, "DiscreteHawkes"),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_a_dirichlet_prior_keeps_its_law():
    kernel = Histogram(weights=pm.Dirichlet.dist([1.0, 2.0, 5.0]))
    model, rng = hp.DiscreteHawkes(baseline=1, branching=0, kernel=kernel), np.random.default_rng(1)
    model = on(model, hp.Counts([1]))
    draws = np.array([draw["kernel_weights"] for draw in prior_draws(model, 500, rng)])
    assert_mean(draws, np.array([1, 2, 5]) / 8)
    assert_mean(draws**2, np.array([2, 6, 30]) / 72)


def test_the_gradient_of_a_walk():
    model = hp.DiscreteHawkes(kernel=Histogram(range(4)), baseline=hp.baselines.Seasonal(7), **WALK)
    assert_built_gradient_is_right(model, PLAIN.simulate(30, seed=1).split(5)[1])
