"""`NonparametricHawkes`."""

import direct
import numpy as np
import pymc as pm
import pytest
from scipy import integrate, stats
from support import R, assert_mean, fit_near, near

import hawkes_pymc as hp
from hawkes_pymc.core.gibbs.cosine import corrected, log_squares
from hawkes_pymc.core.likelihoods import cosine
from hawkes_pymc.parts.priors import Prior
from validation.internals import concrete_at

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_pymc.HawkesWarning")

QUIET = {"seed": 1, "progressbar": False}
COEFFICIENTS = np.random.default_rng(0).normal(0, 0.35, (2, 2, 11)) / (1 + np.arange(11) / 3)


def two_types(bend):
    return hp.NonparametricHawkes(
        baseline=[0.5, 0.2], kernel_coefficients=COEFFICIENTS, support=1.5, bend=bend
    )


def kernel(bend):
    def height(lag, s, k):
        u, slope = np.pi * lag / 1.5, np.pi / 1.5
        if bend:
            scale = np.pi / np.log(1 + 1.5 / bend)
            u, slope = scale * np.log(1 + lag / bend), scale / (bend + lag)
        basis = np.sqrt(np.where(np.arange(11), 2, 1) / np.pi) * np.cos(np.arange(11) * u)
        return (COEFFICIENTS[s, k] @ basis) ** 2 / 2 * slope * (lag <= 1.5)

    return height, lambda lag, s, k: integrate.quad(height, 0, min(lag, 1.5), (s, k))[0]


@pytest.mark.parametrize("bend", [0, 0.2])
def test_the_likelihood_and_its_gradient(bend):
    events, model = direct.awkward_events(1, n=30, n_types=2), two_types(bend)
    expected = direct.loglik(*direct.by_pair(events, [0.5, 0.2], *kernel(bend)))
    assert model.loglik(events) == near(expected)
    model, draw, events = concrete_at(model, events, "loglik")
    timeline = model._process.tables(events)["timeline"]
    flat = model._process.at(draw).core(draw["baseline"], timeline)[1]
    value, gradient = cosine.value_and_gradient(flat, timeline)
    assert value == near(expected) == cosine.value_and_gradient(flat, events._timeline)[0]
    slopes = direct.finite_differences(
        lambda x: cosine.value_and_gradient(np.append(flat[:7], x), timeline)[0], flat[7:]
    )
    assert gradient[7:] == pytest.approx(slopes, rel=1e-5, abs=1e-6)
    found = fit_near(model, events).kernel([0.3, 2]).sel(draw=0, source=1, target=0)
    assert found.to_numpy() == near([kernel(bend)[0](0.3, 1, 0), 0])


def test_tables_made_for_another_support_are_not_used():
    events = R.simulate(20, seed=1)
    model = hp.NonparametricHawkes(baseline=1, kernel_coefficients=[1, 0.3], support=2.0, bend=0.0)
    stale = cosine.with_design(np.array([1.0, 0, 2]), events._timeline)
    assert cosine.value_and_gradient(
        model._process.at(model._process.fixed).core(1.0, stale)[1], stale
    )[0] == near(model.loglik(events))


@pytest.mark.parametrize("bend", [0, 0.2])
def test_the_simulator_and_the_parents(bend):
    events = two_types(bend).simulate(10_000, seed=1)
    model, draw, events = concrete_at(two_types(bend), events, "loglik")
    assert stats.kstest(model.residuals(events), "expon").pvalue > 0.001
    children = np.bincount(events.parents[events.parents >= 0], minlength=len(events))
    assert_mean(children[events.types == 0], (COEFFICIENTS[0] ** 2).sum() / 2)
    drawn = model._process.draw_parents(draw, events, np.random.default_rng(1))
    lags = [np.where(p < 0, 9, events.times - events.times[p]) for p in (drawn, events.parents)]
    assert_mean(np.subtract(*(np.less.outer(x, [0.1, 0.5, 1, 8]) * 1.0 for x in lags)), 0)


def test_the_laplace_step_has_the_curvature_of_its_density():
    x, cosines = np.array([3, 0.5, -0.4, 0.2]), np.cos(np.linspace(0.1, 3, 13))
    _, slope, moments = log_squares(x, cosines)
    assert slope == near(direct.finite_differences(lambda x: log_squares(x, cosines)[0], x))
    bend = direct.finite_differences(lambda x: log_squares(x, cosines)[1], x)
    assert cosine.gram(moments, 4) == near(-bend)


def test_the_laplace_step_recovers_from_a_sweep_with_no_children():
    events = R.simulate(20, seed=1)
    sweep = (
        hp.NonparametricHawkes(support=2, n_basis=4)
        .with_default_priors(events)
        ._process.sweep(events)
    )
    cosines = np.cos([0.1, 0.5, 2.0])
    found = [sweep._laplace(0, cosines, np.array([x, 0, 0, 0]))[0] for x in (1e-40, 1.0)]
    assert found[0] == pytest.approx(found[1], abs=0.01)


@pytest.mark.parametrize("pull", [0.0, 0.7])
def test_the_corrected_step_keeps_the_exact_law_with_every_pattern_of_signs(pull):
    cosines, precision, pull = np.array([0.9, 0.2, -0.7]), np.diag([1.5, 0.8]), np.array([pull, 0])
    basis = np.column_stack([np.ones(3), 2**0.5 * cosines]) / np.pi**0.5
    grid = np.stack(np.meshgrid(*[np.linspace(-9, 9, 400)] * 2), axis=-1).reshape(-1, 2)
    mass = np.prod((grid @ basis.T) ** 2, 1) * np.exp(
        grid @ pull - grid**2 @ np.diag(precision) / 2
    )

    def watched(x):
        return np.column_stack([x, x**2, x[:, 0] * x[:, 1], np.ptp(np.sign(x @ basis.T), axis=1)])

    # Draws that begin in the exact law must stay in it, however poor the approximation.
    rng, normal = np.random.default_rng(1), (precision, pull)
    starts = grid[rng.choice(len(grid), 20_000, p=mass / mass.sum())]
    laplace = np.array([2.0, 0.3]), np.array([[1.5, 0.3], [0, 1.2]])
    moved = np.array([corrected(x, cosines, *laplace, *normal, rng) for x in starts])
    assert np.mean(moved != starts) > 0.9
    assert_mean(watched(moved), mass @ watched(grid) / mass.sum())


def test_gibbs_agrees_with_importance_sampling():
    fixed = {"baseline": [0.5, 0.2], "support": 1.5, "n_basis": 2}
    events = two_types(0).simulate(25, seed=1)
    model = hp.NonparametricHawkes(**fixed, kernel_coefficients=Prior.of("Normal", 0, 0.5))
    fit = model.fit(events, method="gibbs", draws=4000, chains=1, **QUIET)
    assert not any("Laplace" in text for text in fit.warnings)
    ours = (fit._posterior.values["kernel_coefficients"][0] ** 2).reshape(40, -1, 8).mean(axis=1)
    draws = np.random.default_rng(1).normal(0, 0.5, (20_000, 2, 2, 2))
    logs = [
        fit.model._process.log_density(
            fit.model._process.fixed | {"kernel_coefficients": x}, events
        )
        for x in draws
    ]
    weights = np.exp(logs - np.max(logs)).reshape(40, -1, 1)
    terms = (weights * (draws**2).reshape(40, -1, 8)).mean(axis=1) / weights.mean()
    assert_mean(terms - ours * weights.mean(axis=1) / weights.mean(), 0)


def test_every_method_finds_a_delayed_kernel():
    truth = hp.Hawkes(baseline=0.3, branching=0.5, kernel=hp.kernels.Gamma(4, 4))
    events, lags = truth.simulate(1500, seed=1), [0.05, 0.75, 2.5]
    model, exact = (
        hp.NonparametricHawkes(support=3, n_basis=8),
        0.5 * stats.gamma(4, scale=0.25).pdf(lags),
    )
    fit = model.fit(events, **QUIET)
    assert fit.converged
    assert not any("last tenth" in text for text in fit.warnings)
    draws = fit.kernel(lags).to_numpy()
    assert (np.abs(draws.mean(axis=0) - exact) < 4 * draws.std(axis=0)).all()
    # Neither of these is exact, so they are held to the posterior's spread.
    for method, options in {"gibbs": {"draws": 300, "tune": 100, "chains": 1}, "em": {}}.items():
        other = model.fit(events, method=method, **options, **QUIET)
        assert (
            np.abs(other.kernel(lags).mean("draw") - draws.mean(axis=0)) < 2 * draws.std(axis=0)
        ).all()
    assert other.converged
    assert (np.diff(other.idata["em"]["log_likelihood"]) > -1e-8).all()
    short = hp.NonparametricHawkes(support=1, n_basis=8).fit(events, chains=1, **QUIET)
    assert any("Raise `support`" in text for text in short.warnings)


def test_em_ends_at_a_maximum():
    events, model = (
        R.simulate(300, seed=1),
        hp.NonparametricHawkes(baseline=0.5, support=1, n_basis=4),
    )
    em = model.fit(events, method="em", **QUIET)
    height, best = em.model._process.em_height(em.events), em._posterior.draw(0)
    slopes = direct.finite_differences(
        lambda x: height(best | {"kernel_coefficients": x}), best["kernel_coefficients"]
    )
    assert slopes == pytest.approx(0, abs=0.02)


def test_the_default_support_follows_the_data_and_their_unit():
    events = R.simulate(2000, seed=1)
    model = hp.NonparametricHawkes().with_default_priors(events)
    assert (2 < model.support < 6, model.bend) == (True, 0)
    slower = hp.NonparametricHawkes().with_default_priors(
        hp.Events(60 * events.times, start=0, end=120_000)
    )
    assert slower.support == pytest.approx(60 * model.support, rel=1e-3)
    heavy = hp.Hawkes(baseline=0.01, branching=0.7, kernel=hp.kernels.PowerLaw(0.01, 1.4))
    assert hp.NonparametricHawkes().with_default_priors(heavy.simulate(1e5, seed=1)).bend > 0
    cascades = hp.Events([0, 0.1, 0, 0.2, 50], sequences=[0, 0, 1, 1, 1], end=100, given_first=True)
    assert hp.NonparametricHawkes(baseline=0).with_default_priors(cascades).support > 49.8
    dated = hp.Events(events.times, unit="s")
    assert hp.NonparametricHawkes(support="2min").with_default_priors(dated).support == 120


def test_the_distribution():
    events = two_types(0.2).simulate(30, seed=1)
    given = {
        "baseline": [0.5, 0.2],
        "kernel_coefficients": COEFFICIENTS,
        "support": 1.5,
        "bend": 0.2,
    }
    with pm.Model() as built:
        observed = hp.NonparametricProcess("events", **given, observed=events)
    assert built.observedlogp.eval(mode="FAST_COMPILE") == near(two_types(0.2).loglik(events))
    drawn = hp.Events.from_draw(pm.draw(observed, random_seed=1, mode="FAST_COMPILE"))
    assert pm.logp(observed, drawn).sum().eval(mode="FAST_COMPILE") == near(
        two_types(0.2).loglik(drawn)
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: hp.NonparametricHawkes(kernel_coefficients=[1]), "need the `support`"),
        (lambda: hp.NonparametricHawkes(n_basis=0), "n_basis must"),
        (lambda: hp.NonparametricHawkes(smoothness=-1), "smoothness must"),
        (lambda: hp.NonparametricHawkes(support=-1.0).fit(hp.Events([1, 2])), "support"),
        (
            lambda: hp.NonparametricHawkes(
                kernel_coefficients=Prior.of("Uniform", 0, 1), support=1
            ).fit(hp.Events([1, 2]), method="gibbs"),
            "Normal prior",
        ),
    ],
)
def test_refusals(call, message):
    with pytest.raises((hp.InputError, hp.NotSupported), match=message):
        call()


@pytest.mark.long
def test_the_retweet_cascades_converge(real_data):
    events = hp.read_events(
        real_data / "retweets_auspol.csv", given_first=True, end=2.2e8, ties="jitter"
    )
    assert hp.NonparametricHawkes().fit(events, **QUIET).converged
