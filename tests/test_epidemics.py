"""Generation intervals, reporting, seasons, susceptibles and the walks of several regions."""

import numpy as np
import pandas as pd
import pytest
from direct import count_loglik
from scipy import stats
from support import assert_built_gradient_is_right, assert_mean, assert_target_is_right

import hawkes_pymc as hp
from hawkes_pymc.core.numerics import path_noise
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.workflows.registry import model_from_json
from validation.internals import on, rebuilt

pytestmark = pytest.mark.filterwarnings("ignore:The counts .*start well above zero")
B, K = hp.baselines, hp.kernels
MATRIX = np.array([[0.8, 0.1], [0.05, 0.9]])
DAYS = pd.date_range("2020-01-01", periods=60)
HOLIDAYS = pd.DataFrame({"holiday": 1.0 * (np.arange(60) % 9 == 4)}, DAYS)
BIRTHS = pd.DataFrame({"b": [5.0, 9], "a": [20.0, 1]}, DAYS[[0, 20]])
TABLE = np.random.default_rng(1).poisson([30, 10], (40, 2)).astype(float)
TABLE[7, 0] = np.nan
COUNTS = hp.Counts(pd.DataFrame(TABLE, DAYS[:40], ["a", "b"]), history=5, missing="keep")
MIDDLES = np.arange(40)[:, None] + 0.5
#: Each part as a factor, with its values by bin and type.
FACTORS = {
    "season": (
        B.Seasonal("7d", coefficients=[[0.5, 0], [-0.2, 0]]),
        np.exp(np.cos(2 * np.pi * MIDDLES / 7) * [0.5, -0.2]),
    ),
    "holidays": (B.Covariates(HOLIDAYS, [-1.0]), np.exp(-HOLIDAYS.to_numpy()[:40])),
    "steps": (B.Piecewise(["2020-01-21"], [1, 0.4]), np.where(MIDDLES < 20, 1, 0.4)),
    "fading": (B.Fading(6, 0.7), (1 + (MIDDLES - 0.5) / 6) ** -0.7),
    "half": (0.5, np.full((40, 1), 0.5)),
    None: (None, np.ones((40, 1))),
}
POOLS = {
    None: ({}, np.inf, 0),
    "closed": ({"population": [4000, 3000]}, np.array([4000, 3000]), 0),
    "table": (
        {"population": [8000, 6000], "susceptible": 0.5, "births": BIRTHS},
        np.array([4000, 3000]),
        np.where(MIDDLES < 20, [20, 5], [1, 9]),
    ),
    "births": ({"population": 5000, "births": 12}, 5000, 12),
}


def direct_means(table, weight, reporting, changes, pool, births):
    infected, means = pd.DataFrame(table).ffill().to_numpy() / reporting, []
    for t in range(len(table)):
        left = 1 + (births - infected)[:t].sum(axis=0) / pool
        past = sum((weight(t - u) * infected[u] for u in range(t)), np.zeros(2))
        means.append(reporting[t] * left * ([2, 1] + changes[t] * (past @ MATRIX)))
    return np.array(means)


@pytest.mark.parametrize(
    ("reporting", "changes", "pool"),
    [
        ("season", None, None), ("holidays", "season", "table"), ("half", "fading", "births"),
        (None, "holidays", "closed"), ("steps", "steps", None),
    ],
)  # fmt: skip
@pytest.mark.parametrize("is_gamma", [False, True])
def test_the_parts_match_a_direct_sum(reporting, changes, pool, is_gamma):
    interval = stats.gamma((4.7 / 2.9) ** 2, scale=2.9**2 / 4.7)

    def weight(lag):
        rounded = interval.cdf(lag + 0.5) - interval.cdf(lag - 0.5) * (lag > 1)
        return rounded if is_gamma else 0.4 * 0.6 ** (lag - 1)

    model = hp.DiscreteHawkes(
        baseline=[2, 1], branching=MATRIX, family="negative_binomial", dispersion=[5, 9],
        kernel=K.Gamma(mean="112.8h", sd=pd.Timedelta(days=2.9)) if is_gamma else K.Geometric(0.6),
        reporting=FACTORS[reporting][0], branching_changes=FACTORS[changes][0], **POOLS[pool][0],
    )  # fmt: skip
    means = direct_means(
        TABLE, weight, FACTORS[reporting][1], FACTORS[changes][1], *POOLS[pool][1:]
    )
    expected = count_loglik(TABLE, 5, means, np.array([5, 9]))
    assert model.intensity(COUNTS) == pytest.approx(means[5:], rel=1e-9)
    assert model.loglik(COUNTS) == pytest.approx(expected, rel=1e-9)
    assert model.build(COUNTS).logp().eval(mode="FAST_COMPILE") == pytest.approx(expected, rel=1e-9)
    resolved = model.with_default_priors(COUNTS)
    assert model_from_json(resolved._process.to_json()).loglik(COUNTS) == pytest.approx(expected)
    # The simulator draws each bin from that same mean.
    past = COUNTS.split(DAYS[25])[0]
    drawn = [resolved.simulate(DAYS[26], history=past, seed=i).counts[0] for i in range(300)]
    assert_mean(drawn, means[25])


@pytest.mark.parametrize(
    "parts",
    [
        {"reporting": B.Seasonal(7), "branching_changes": "walk", "kernel": K.Gamma(mean=3)},
        {"population": [9e4, 9e4], "births": 10, "branching_changes": B.Piecewise([DAYS[20]])},
    ],
)
def test_the_gradient_matches_finite_differences(parts):
    assert_built_gradient_is_right(hp.DiscreteHawkes(**parts, family="negative_binomial"), COUNTS)


@pytest.mark.long
def test_the_compiled_gradient_of_regions_with_every_part():
    parts = {"reporting": B.Seasonal(7), "population": [9e4, 9e4], "births": BIRTHS}
    assert_target_is_right(hp.DiscreteHawkes(branching_changes="walk", **parts), COUNTS)


def test_the_whitening_of_a_path_has_the_right_gradient_in_what_it_takes_as_observed():
    rng, first = np.random.default_rng(0), np.arange(12) % 6 == 0
    context, noise, pull = np.concatenate([~first, first, np.zeros(12)]), *rng.normal(size=(2, 12))
    parameters = np.concatenate([[0, 0, 0, 0.3, 0.1], rng.gamma(2, 9, 12), rng.normal(size=12)])

    def height(x):
        path, density, _ = path_noise.forward(x, noise, context)
        return path @ pull + density

    path, _, tape = path_noise.forward(parameters, noise, context)
    gradient = path_noise.backward((parameters, noise, context, path, tape), pull, 1.0)[0]
    for step in 1e-6 * np.eye(29)[3:]:
        change = (height(parameters + step) - height(parameters - step)) / 2
        assert gradient @ step == pytest.approx(change, rel=1e-5, abs=1e-11)


def test_a_closed_epidemic_has_the_final_size_of_theory():
    """Kermack and McKendrick's share z solves z = 1 - exp(-2 z), which is 0.7968."""
    model = hp.DiscreteHawkes(baseline=0, branching=2, kernel=K.Geometric(0.98), population=1e6)
    seeds = hp.Counts([200.0])
    totals = [model.simulate(2500, history=seeds, seed=i).counts.sum() for i in range(20)]
    assert np.mean(totals) / 1e6 == pytest.approx(
        0.7968, abs=0.003
    )  # bins are not infinitely short


OWN = hp.DiscreteHawkes(
    baseline=[2, 1], branching=MATRIX, kernel=K.Geometric(0.3), branching_changes="walk",
    volatility=0.1, own_volatility=0.2, reversion=0.5,
)  # fmt: skip


def test_regions_share_some_steps_and_take_others_alone():
    past, covariance = hp.Counts([[30, 20]]), (0.01 + 0.04 * np.eye(2)) * (1 - np.exp(-1))
    pull = -np.log(MATRIX.sum(axis=0)).mean() * (1 - np.exp(-0.5))
    runs = [OWN.simulate(3, history=past, seed=i) for i in range(1500)]
    steps = np.log([x.parameters["branching_factors"][1] for x in runs]) - pull
    assert_mean(steps, 0)
    assert_mean(steps[:, :, None] * steps[:, None], covariance)

    # The filter sums over the one step, as a quadrature does.
    counts, (nodes, weights) = runs[0], np.polynomial.hermite_e.hermegauss(25)
    grid = np.stack(np.meshgrid(nodes, nodes), -1).reshape(-1, 2) @ np.linalg.cholesky(covariance).T
    logs = np.array([OWN.loglik(counts, latent=[[1, 1], np.exp(x + pull)]) for x in grid])
    exact = np.exp(logs) @ np.outer(weights, weights).ravel() / (2 * np.pi)
    model = OWN.with_default_priors(counts)
    terms = [
        model._process.predictive(model._process.fixed, counts, np.random.default_rng(i))
        for i in range(100)
    ]
    assert_mean([np.exp(x.log_density.sum()) / exact for x in terms], 1)


def test_what_is_learnt_by_default():
    assert (
        "own_volatility" in hp.DiscreteHawkes(branching_changes="walk")._process._for(COUNTS).priors
    )
    assert "own_volatility" not in rebuilt(OWN, own_volatility=None)._process._for(COUNTS).settings
    draws = {"baseline": np.ones((1, 1, 2)), "volatility": np.ones((1, 1))}
    shared = rebuilt(OWN, baseline=None, volatility=None, own_volatility=None)
    assert shared.from_posterior(draws, COUNTS).model.own_volatility == 0
    endemic = hp.DiscreteHawkes(population=1e5, births=40).with_default_priors(COUNTS)
    assert {"susceptible", "reporting"} <= set(endemic._process.priors)
    pooled = hp.DiscreteHawkes(
        population=Prior.of("Gamma", 9, 1e-3), births=Prior.of("Gamma", 9, 1)
    )
    assert not {"susceptible", "reporting"} & set(
        pooled.with_default_priors(COUNTS)._process.settings
    )


def test_the_warnings_name_imports_and_weekdays():
    def said(**parts):
        usual = {"baseline": 1, "branching": 1, "kernel": K.Geometric(0.5)}
        truth = hp.DiscreteHawkes(**usual | parts, branching_changes=B.Fading(1e4, 0.1))
        counts = truth.simulate(100, history=hp.Counts([300] * 9), seed=1)
        blind = hp.DiscreteHawkes(**usual | {"baseline": truth.baseline}, population=1e12)
        return " ".join(on(blind, counts)._process.cautions({}, counts)), on(truth, counts), counts

    assert said()[0] == ""
    assert "baseline carries 5" in said(baseline=160, branching=0.48)[0]
    text, truth, counts = said(reporting=B.Seasonal(7, coefficients=[0.3, 0]))
    assert "day of the week" in text
    assert truth._process.cautions({}, counts) == []


def test_a_fit_gives_each_region_its_ratio_and_takes_later_holidays(tmp_path):
    truth = hp.DiscreteHawkes(
        baseline=[2, 1], branching=MATRIX, kernel=K.Geometric(0.3), population=[4000, 3000],
        reporting=B.Covariates(HOLIDAYS[:40], [-1.0]),
    )  # fmt: skip
    fit = hp.load(truth.from_posterior({}, COUNTS).save(tmp_path / "fit.nc"))
    infected = pd.DataFrame(TABLE).ffill().to_numpy() * np.exp(HOLIDAYS.to_numpy()[:40])
    left = 1 - infected[:39].sum(axis=0) / [4000, 3000]
    assert fit.branching()["50%"][-2:].tolist() == pytest.approx(MATRIX @ left)
    with pytest.raises(hp.InputError, match="covariates end"):
        fit.forecast(5)
    days = fit.forecast(2, covariates=HOLIDAYS, paths=400, seed=1).by_bin.mean(axis=(0, 2))
    assert days[0] / days[1] == pytest.approx(np.exp(-1), rel=0.3)


@pytest.mark.parametrize(
    ("make", "match"),
    [
        (lambda: hp.DiscreteHawkes(births=5), "need a `population`"),
        (lambda: hp.DiscreteHawkes(population=9, susceptible=2), "at most 1"),
        (lambda: hp.DiscreteHawkes(own_volatility=0.1), "walk"),
        (lambda: hp.DiscreteHawkes(population=9, births=[1, -2, 3]), "nonnegative"),
        (lambda: K.Gamma(2, mean=3), "or `mean` and `sd`"),
        (lambda: hp.DiscreteHawkes(population=9, births=[1, 2, 3]).build(COUNTS), "each of the 2"),
        (lambda: rebuilt(OWN, population=50).loglik(COUNTS, latent=np.ones(35)), "no susceptible"),
    ],
)
def test_bad_input(make, match):
    with pytest.raises(hp.InputError, match=match):
        make()


def test_londons_births():
    births = hp.datasets.london_births()
    assert (len(births), births["1947-01-01"] * 365.25 / 7) == (21, pytest.approx(70_685))
