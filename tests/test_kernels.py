"""`Hawkes` with other kernels, marks and many sequences."""

from types import SimpleNamespace

import direct
import numpy as np
import pymc as pm
import pytensor
import pytest
from scipy import stats
from scipy.special import logsumexp
from support import (
    TWO_TYPES,
    assert_agree,
    assert_built_gradient_is_right,
    assert_mean,
    assert_target_is_right,
    fit_near,
    near,
)

import hawkes_pymc as hp
from hawkes_pymc.core.kernels import erlang
from hawkes_pymc.parts.kernels import Erlang, Gamma, Histogram, PowerLaw, SumOfExponentials
from hawkes_pymc.parts.learnt_bins import COUNT, CUTS, MASSES
from hawkes_pymc.sweeps.reversible_jump import HistogramSweep
from hawkes_pymc.sweeps.sweep import Problem
from validation.internals import concrete_at, density_of, prior_draws

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_pymc.HawkesWarning")

SHARES = [0.1, 0.05, 0.25, 0.15, 0.25, 0.2]
TWO_SCALES = SimpleNamespace(
    pdf=lambda x: 0.3 * 0.5 * np.exp(-0.5 * x) + 0.7 * 9 * np.exp(-9 * x),
    cdf=lambda x: 1 - 0.3 * np.exp(-0.5 * x) - 0.7 * np.exp(-9 * x),
)
STAGES = [(w, stats.gamma(i % 3 + 1, scale=1 / [2, 11][i // 3])) for i, w in enumerate(SHARES)]
TWO_CHAINS = SimpleNamespace(
    pdf=lambda x: sum(w * law.pdf(x) for w, law in STAGES),
    cdf=lambda x: sum(w * law.cdf(x) for w, law in STAGES),
)
EDGES = [0, 0.3, 1.1, 2.6]
KERNELS = {
    "exponentials": (SumOfExponentials(2, [0.5, 9], [0.3, 0.7]), TWO_SCALES),
    "erlang": (Erlang(2, [2, 11], SHARES), TWO_CHAINS),
    "power law": (PowerLaw(0.1, 1.4), stats.lomax(0.4, scale=0.1)),
    "steep power law": (PowerLaw(2, 7), stats.lomax(6, scale=2)),
    "gamma": (Gamma(2.5, 9), stats.gamma(2.5, scale=1 / 9)),
    "spiked gamma": (Gamma(0.6, 1), stats.gamma(0.6)),
    "histogram": (
        Histogram(EDGES, [0.5, 0.1, 0.4]),
        stats.rv_histogram(([5, 1, 4], EDGES), density=False),
    ),
}
BASELINE, MATRIX = np.array([0.5, 0.2]), np.array([[0.3, 0.4], [0.1, 0.2]])
QUIET = {"seed": 1, "progressbar": False}


@pytest.mark.parametrize("effect", [None, "exponential", "power"])
@pytest.mark.parametrize("kind", KERNELS)
def test_the_likelihood_matches_the_formula(kind, effect):
    (kernel, law), events = KERNELS[kind], direct.awkward_events(1, n=90, n_types=2)
    marks = {} if effect is None else {"mark_effect": effect, "mark_coefficient": -0.2}
    sizes = {"exponential": lambda m: np.exp(-0.2 * m), "power": lambda m: (1 + m) ** -0.2}
    model = hp.Hawkes(baseline=BASELINE, branching=MATRIX, kernel=kernel, **marks)
    found = direct.any_kernel(events, BASELINE, MATRIX, law, sizes.get(effect, np.ones_like))
    expected = pytest.approx(direct.loglik(*found), rel=2e-7 if "power" in kind else 1e-10)
    assert model.loglik(events) == expected
    model, draw, events = concrete_at(model, events, "loglik")
    assert model._process.predictive(draw, events, None).log_density.sum() == expected


def test_known_values_and_the_exponential_case():
    model = hp.Hawkes(baseline=0.5, branching=0.5, kernel=PowerLaw(c=1, p=2))
    assert model.loglik(hp.Events([1, 2], start=0, end=3)) == near(-3.246484)
    assert isinstance(model, hp.Hawkes)
    events, shared = TWO_TYPES.simulate(50, seed=1), {"baseline": BASELINE, "branching": MATRIX}
    for kernel in (
        SumOfExponentials(1, 2.0),
        SumOfExponentials(3, 2.0, [0.2, 0.3, 0.5]),
        Gamma(1, 2),
        Erlang(0, 2.0),
    ):
        found = hp.Hawkes(**shared, kernel=kernel).loglik(events)
        assert found == near(hp.Hawkes(**shared, decay=2).loglik(events))


@pytest.mark.parametrize(
    "kernel", [SumOfExponentials(2, [2, 9], [1, 0]), Gamma(1, 2), Erlang(1, 2, [1, 0])]
)
def test_a_late_child_does_not_underflow(kernel):
    events = hp.Events([0, 1, 2000, 2000, 2001], given_first=True, end=2002, ties="keep")
    model, plain = (
        hp.Hawkes(baseline=0, branching=0.5, **x) for x in ({"kernel": kernel}, {"decay": 2})
    )
    assert model.loglik(events) == near(plain.loglik(events))
    assert model.residuals(events) == near(plain.residuals(events))


def test_a_baseline_that_varies_combines_with_a_kernel():
    events, part = direct.awkward_events(1), hp.baselines.Seasonal(3, level=1, coefficients=[1, 0])
    model = hp.Hawkes(baseline=part, branching=0.5, kernel=Gamma(1, 2))
    expected = near(hp.Hawkes(baseline=part, branching=0.5, decay=2).loglik(events))
    assert model.loglik(events) == expected
    assert model.build(events).logp().eval(mode="FAST_COMPILE") == expected


@pytest.mark.parametrize("kind", KERNELS)
def test_the_simulator_and_the_parents(kind):
    kernel, law = KERNELS[kind]
    marks = {"mark_effect": "power", "mark_coefficient": 0.5, "mark_pool": [0, 0, 0, 8]}
    truth = hp.Hawkes(baseline=BASELINE, branching=MATRIX, kernel=kernel, **marks)
    events = truth.simulate(1000, seed=1)
    assert stats.kstest(truth.residuals(events), "expon").pvalue > 0.001

    # Drawn parents must follow the chances that the formula gives.
    events = events.between(0, events.times[39])
    lags, rng = events.times[:, None] - events.times, np.random.default_rng(1)
    terms = MATRIX[events.types, events.types[:, None]] * (1 + events.marks) ** 0.5
    terms = np.where(lags > 0, terms * law.pdf(np.abs(lags) + 1e-300), 0)
    chances = np.column_stack([terms, BASELINE[events.types]])
    chances /= chances.sum(axis=1, keepdims=True)
    model, draw, events = concrete_at(truth, events, "loglik")
    drawn = np.array([model._process.draw_parents(draw, events, rng) for _ in range(1000)])
    assert_mean(np.log(chances[range(40), drawn]).sum(axis=1), -stats.entropy(chances.T).sum())
    table = fit_near(truth, events).parents()
    assert table["p_background"].to_numpy() == near(chances[:, -1])
    assert table["p_parent"].to_numpy() == near(chances[:, :-1].max(axis=1))


def test_a_fit_with_polynomials_is_saved_whole(tmp_path):
    truth = hp.Hawkes(baseline=0.5, branching=0.5, kernel=KERNELS["erlang"][0])
    fit = fit_near(truth, truth.simulate(50, seed=1), 0.05)
    fit.save(tmp_path / "fit.nc")
    assert hp.load(tmp_path / "fit.nc").kernel([0.2, 1]).equals(fit.kernel([0.2, 1]))


def test_the_gradient_of_polynomials_times_exponentials():
    events = direct.awkward_events(1, n=40, n_types=2)
    assert_built_gradient_is_right(hp.Hawkes(kernel=Erlang(2, n=2), mark_effect="power"), events)
    # The models in space take the kernel at pairs of events.
    values, lags, found = np.array([3, 2, 11, *SHARES]), np.linspace(0.1, 3, 8), np.empty((2, 9))

    def total(x):
        erlang.pair_sums(np.append(3, x), lags, lags, 8, *found)
        return found[0, :8].sum()

    slopes = direct.finite_differences(total, values[1:])
    assert total(values[1:]) == near(lags @ TWO_CHAINS.pdf(lags))
    assert found[1, 1:] == near(slopes)


@pytest.mark.gate
@pytest.mark.parametrize("kind", ["etas", "network", "nonlinear", "places"])
def test_every_model_takes_polynomials_times_exponentials(kind):
    shared = {"baseline": BASELINE, "branching": MATRIX}
    make, settings = {
        "etas": (
            hp.ETAS,
            {"baseline": 1, "productivity": 0.2, "alpha": 1, "b_value": 1, "min_magnitude": 3},
        ),
        "network": (hp.NetworkHawkes, shared),
        "nonlinear": (hp.NonlinearHawkes, {"baseline": BASELINE, "weight": MATRIX - 0.15}),
        "places": (
            hp.SpaceTimeHawkes,
            shared | {"distance": 1, "region": (0, 9, 0, 9), "background": "uniform"},
        ),
    }[kind]
    model, same = (make(**settings, kernel=x) for x in (Erlang(2, 4, [0, 0, 1]), Gamma(3, 4)))
    events = model.simulate(300, seed=1)
    assert model.loglik(events) == pytest.approx(same.loglik(events), rel=1e-6)
    assert stats.kstest(same.residuals(events), "expon").pvalue > 0.001


@pytest.mark.long
def test_the_compiled_density_of_two_exponentials():
    events = hp.Hawkes(baseline=0.5, branching=0.5, decay=2).simulate(100, seed=1)
    value, model, draw = assert_target_is_right(hp.Hawkes(kernel=SumOfExponentials(2)), events)
    assert value == near(model._process.log_density(draw, events))


@pytest.mark.gate
def test_four_chains_agree_on_two_exponentials():
    kernel = SumOfExponentials(2, [0.1, 10], [0.5, 0.5])
    events = hp.Hawkes(baseline=0.3, branching=0.7, kernel=kernel).simulate(1500, seed=1)
    model = hp.Hawkes(kernel=SumOfExponentials(2))
    fit = model.fit(events, **QUIET)
    table = fit.summary().loc[["decay[0]", "decay[1]", "kernel_weights[0]"]]
    assert fit.converged
    assert (np.abs(table["mean"] - [0.1, 10, 0.5]) < 4 * table["sd"]).all()
    heights = fit.kernel([0, 1]).median("draw")
    assert heights.to_numpy() == pytest.approx([3.535, 0.0318], rel=0.3)


def test_decays_are_sorted_whatever_their_prior():
    model = hp.Hawkes(
        baseline=1, branching=0, kernel=SumOfExponentials(3, pm.Gamma.dist(1, 1), [0.2, 0.3, 0.5])
    )
    rng = np.random.default_rng(1)
    draws = [draw["decay"] for draw in prior_draws(model, 400, rng)]
    assert_mean(draws, [1 / 3, 1 / 3 + 1 / 2, 1 / 3 + 1 / 2 + 1])


def test_reversible_jump_returns_its_prior_with_no_likelihood():
    model = hp.Hawkes(baseline=1, branching=0.5, kernel=Histogram(support=1.0, max_bins=6))
    sweep, rng = (
        HistogramSweep(
            Problem(model._process.settings, np.empty((4, 0)), None),
            1.0,
            lambda _: ((np.empty(0), np.empty(0)), 0.0),
        ),
        np.random.default_rng(1),
    )
    state, drawn = {COUNT: 1.5, CUTS: np.full(5, 0.5), MASSES: np.ones(6)}, []
    for _ in range(6000):
        sweep.run(state, rng)
        drawn.append(model._process.of_state(state))
    sampled = {
        k: p.scipy().rvs((6000, *p.shape), random_state=rng)
        for k, p in model._process.priors.items()
    }
    exact = model._process.of_state(sampled)

    def features(bins, edges, weights):
        values = {"edge": edges[:, 1], "weight": weights[:, 0], "both": edges[:, 1] * weights[:, 0]}
        values["bins"] = bins + rng.random(len(bins))
        return {name: (x + 0.01 * rng.random(len(x))).reshape(4, -1) for name, x in values.items()}

    names = ("kernel_bins", "kernel_edges", "kernel_weights")
    columns = [np.array([draw[name] for draw in drawn]) for name in names]
    assert_agree(features(*columns), features(*(exact[name] for name in names)))


def test_reversible_jump_finds_a_step(tmp_path):
    kernel = Histogram([0, 0.2, 2], [0.7, 0.3])
    events = hp.Hawkes(baseline=0.3, branching=0.6, kernel=kernel).simulate(1000, seed=1)
    model = hp.Hawkes(kernel=Histogram(support=2))
    fit = model.fit(events, draws=150, tune=150, chains=1, **QUIET)
    heights = hp.load(fit.save(tmp_path / "fit.nc")).kernel([0.1, 0.18, 0.25, 1]).median("draw")
    assert heights.to_numpy() == pytest.approx([2.1, 2.1, 0.1, 0.1], rel=0.25, abs=0.08)
    assert fit.check().passed
    assert len(fit.forecast(5, paths=5, seed=1).counts) == 5


@pytest.mark.parametrize("kernel", [{"decay": 1}, {"kernel": PowerLaw(1, 2)}])
def test_the_final_size_of_cascades(kernel):
    events = hp.Events([0, 0, 1], sequences=list("abb"), given_first=True, end=2)
    truth = hp.Hawkes(baseline=0, branching=0.6, **kernel)
    fit = truth.from_posterior({}, events)
    left = np.exp(-np.array([2, 1])) if "decay" in kernel else np.array([1 / 3, 1 / 2])
    forecast = fit.forecast(np.inf, paths=3000, seed=1)
    assert_mean(forecast.sizes, [1, 2] + np.array([left[0], left.sum()]) * 0.6 / 0.4)
    assert forecast.by_sequence()["observed"].to_dict() == {"a": 1, "b": 2}
    assert forecast.plot().axes


def test_a_process_with_a_baseline_has_no_final_size():
    with pytest.raises(hp.NotSupported, match="baseline=0"):
        fit_near(TWO_TYPES, TWO_TYPES.simulate(9, seed=1)).forecast("inf")


def test_pooling_sums_over_each_sequences_factors():
    events, (kernel, law) = direct.awkward_events(3, n=40), KERNELS["gamma"]
    spreads = {"baseline_spread": 0.5, "branching_spread": 0.8}
    model = hp.Hawkes(baseline=1, branching=0.4, kernel=kernel, pooling="partial", **spreads)
    z, expected = np.linspace(-6, 6, 121), 0.0
    for s in range(2):
        pick = np.arange(2) == s
        base = direct.any_kernel(events, [1.0], np.zeros((1, 1)), law, levels=pick)
        born = direct.any_kernel(events, [0.0], np.full((1, 1), 0.4), law, factors=pick)
        own, a, b = events.sequences == s, np.exp(0.5 * z)[:, None], np.exp(0.8 * z)
        logs = np.log(a[..., None] * base[0][own] + b[:, None] * born[0][own]).sum(axis=-1)
        weights = stats.norm.logpdf(z) + np.log(0.1)
        expected += logsumexp(logs - a * base[1] - b * born[1] + weights + weights[:, None])
    assert model.loglik(events) == pytest.approx(expected, abs=2e-3)
    train, test = events.split(5)
    assert model.loglik(train) + model.loglik(test) == near(model.loglik(events))


@pytest.mark.long
def test_the_compiled_gradient_of_pooling():
    events = hp.Events(np.arange(1, 31) / 10, sequences=np.arange(30) % 3, start=0, end=4)
    assert_target_is_right(hp.Hawkes(decay=1, pooling="partial"), events, 1e-5)


@pytest.mark.gate
def test_pooling_finds_the_spread_between_cascades():
    truth = hp.Hawkes(baseline=0, branching=0.4, decay=1, pooling="partial", branching_spread=0.5)
    history = hp.Events(np.zeros(2400), sequences=np.arange(2400) % 120, start=1e-9, end=2e-9)
    events = truth.simulate(3, history=history, seed=1)
    model = hp.Hawkes(baseline=0, decay=1, pooling="partial")
    fit = model.fit(events, draws=400, chains=2, **QUIET)
    table = fit.summary().loc[["branching", "branching_spread"]]
    assert (np.abs(table["mean"] - [0.4, 0.5]) < 4 * table["sd"]).all()
    assert table["sd"].max() < 0.1
    assert fit.sequences()[["events", "50%"]].corr("spearman").iloc[0, 1] > 0.9


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: PowerLaw(1, 1), hp.InputError, "above 1"),
        (lambda: SumOfExponentials(9), hp.InputError, "from 1 to 8"),
        (lambda: SumOfExponentials(3, [1, 2]), hp.InputError, "shape"),
        (lambda: hp.Hawkes(branching=-0.1), hp.InputError, "NonlinearHawkes"),
        (lambda: hp.Hawkes(kernel=hp.kernels.Geometric()), hp.NotSupported, "PowerLaw"),
        (lambda: hp.Hawkes(kernel=PowerLaw(), initial=1), hp.NotSupported, "`initial`"),
        (
            lambda: hp.Hawkes(kernel=PowerLaw(np.ones((2, 2))), decay_by="shared"),
            hp.InputError,
            "shape",
        ),
        (lambda: hp.Hawkes(kernel=Histogram(), pooling="partial"), hp.NotSupported, "`edges`"),
        (lambda: hp.Hawkes(mark_coefficient=1), hp.InputError, "need a `mark_effect`"),
        (lambda: hp.Hawkes(pooling="some"), hp.InputError, '"partial"'),
        (lambda: hp.Hawkes(mark_effect="power").fit(hp.Events([1, 2])), hp.InputError, "`marks=`"),
        (lambda: hp.Hawkes(pooling="partial").fit(hp.Events([1, 2])), hp.InputError, "sequences"),
        (
            lambda: hp.Hawkes(kernel=Gamma()).fit(hp.Events([1, 2]), method="em"),
            hp.NotSupported,
            "no method 'em'",
        ),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_the_gradient_with_pooling_and_marks():
    model = hp.Hawkes(kernel=PowerLaw(), pooling="partial", mark_effect="power")
    assert_built_gradient_is_right(model, direct.awkward_events(1, n_types=2))


@pytest.mark.parametrize(
    ("n_types", "options"),
    [(1, {}), (2, {"decay_by": "pair"}), (2, {"baseline": hp.baselines.Seasonal(3)})],
)
def test_a_histogram_that_is_counted_once_equals_the_general_pass(options, n_types, monkeypatch):
    events = direct.awkward_events(2, n_types=n_types)
    model = hp.Hawkes(kernel=Histogram([0.1, 0.5, 1, 3]), **options).with_default_priors(events)
    found = []
    for most in (64, 0):
        monkeypatch.setattr("hawkes_pymc.processes.hawkes._MOST_COUNTS", most)
        assert model._process._has_bins == bool(most)
        built = model.build(events)
        outputs = [built.logp(), built.dlogp()]
        rng = np.random.default_rng(0)
        point = [rng.normal(size=x.shape.eval(mode="FAST_COMPILE")) for x in built.free_RVs]
        evaluate = pytensor.function(built.value_vars, outputs, mode="FAST_COMPILE")
        found.append(np.hstack(evaluate(*point)))
    assert np.isfinite(found[0]).all()
    assert found[0] == pytest.approx(found[1], rel=1e-10)


@pytest.mark.long
def test_each_number_of_exponentials_has_its_own_compile():
    events = hp.Hawkes(baseline=1, branching=0.5, decay=2).simulate(100, seed=1)
    for n in (3, 2):
        model = hp.Hawkes(kernel=SumOfExponentials(n)).with_default_priors(events)
        (density, point), start = density_of(model, events, "mle"), model._process.starts(events)[0]
        kernel = SumOfExponentials(decay=start["decay"], weights=start["kernel_weights"])
        fixed = hp.Hawkes(baseline=start["baseline"], branching=start["branching"], kernel=kernel)
        assert density.objective()(point)[0] == pytest.approx(fixed.loglik(events))
