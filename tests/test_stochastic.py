import numpy as np
import pymc as pm
import pytest
from scipy import stats
from support import (
    LAWS,
    R_EVENTS,
    R_LOGLIK,
    STOCHASTIC,
    R,
    assert_agree,
    assert_mean,
    contagion,
    fit_near,
    near,
)

import hawkes_pymc as hp
from hawkes_pymc.cli.main import main
from hawkes_pymc.parts.jumps import GBM, Constant, Gamma
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.parts.protocol import Simulation
from validation import lee
from validation.internals import density_of, on

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_pymc.HawkesWarning")
QUIET = {"seed": 1, "progressbar": False}


def paths(model, end, count):
    """As the sequences of one simulation, which is quick."""
    stage = hp.Events(np.full(count, -1e9), sequences=range(count), start=0, end=end)
    stage = stage._with(rows=stage.history[:0], scored=np.zeros(0, bool))
    return model._process.advance(
        model._process.fixed, stage, Simulation(stage._window, np.random.default_rng(1), 10**7)
    )


def test_constant_jumps_and_no_shocks_give_hawkes():
    events = R.simulate(200, seed=1).between(20, 200)
    quiet = hp.DynamicContagion(baseline=0.5, decay=2, jumps=Constant(1), shock_intensity=0)
    for model, latent in [
        (STOCHASTIC["constant"], None),
        (STOCHASTIC["gbm"], np.ones(len(events._record.rows))),
        (quiet, None),
        (contagion(baseline=0.5, jumps=Constant(1)), {"shock_times": [], "shock_jumps": []}),
    ]:
        assert model.loglik(events, latent=latent) == pytest.approx(R.loglik(events), rel=1e-12)
        np.testing.assert_allclose(model.residuals(events, latent=latent), R.residuals(events))
    assert quiet.loglik(R_EVENTS) == near(R_LOGLIK)


def test_a_low_start_has_the_mean_count_of_theory():
    low = {"baseline": 2, "initial": -1.8, "decay": 1, "jumps": Constant(0.5)}
    counts = np.bincount(paths(hp.StochasticHawkes(**low), 3, 20_000).sequences, minlength=20_000)
    assert_mean(counts, 6.096)
    moments = hp.DynamicContagion(**low, shock_intensity=0).moments(3)
    assert moments["count_mean"].item() == pytest.approx(6.096, abs=1e-3)


@pytest.mark.parametrize(
    "model", [contagion(initial=3), contagion(jumps=Gamma(0.5, 0.5), shock_jumps=Constant(5))]
)
def test_contagion_has_the_moments_of_theory(model):
    path, theory = paths(model, 4, 20_000), model.moments(4).iloc[0]
    rates = model.baseline + model.initial * np.exp(-8)
    for source in (path, path.shocks):
        rates += np.bincount(
            source.sequences, source.marks * np.exp(2 * (source.times - 4)), 20_000
        )
    counts = np.bincount(path.sequences, minlength=20_000)
    for name, values in {"count": counts, "intensity": rates}.items():
        assert_mean(values, theory[f"{name}_mean"])
        assert_mean((values - theory[f"{name}_mean"]) ** 2, theory[f"{name}_variance"])
    # Each shock's children, which the parents must name.
    children = path.shocks.marks * -np.expm1(2 * (path.shocks.times - 4)) / 2
    assert abs((path.parents == -1000).sum() - children.sum()) < 4 * children.sum() ** 0.5


@pytest.mark.parametrize("name", ["gbm", "langevin"])
def test_a_simulated_path_has_exact_transitions(name):
    model = STOCHASTIC[name]
    events = model.simulate(600, seed=1)
    x, waits = np.log(np.append(model.jump_start, events.marks)), np.diff(events.times, prepend=0)
    if name == "gbm":
        scores = (np.diff(x) - model.jump_drift * waits) / (model.jump_volatility * waits**0.5)
    else:
        kept = np.exp(-model.jump_reversion * waits)
        sd = model.jump_volatility * np.sqrt((1 - kept**2) / (2 * model.jump_reversion))
        scores = (x[1:] - model.jump_mean - kept * (x[:-1] - model.jump_mean)) / sd
    assert stats.kstest(scores, "norm").pvalue > 0.001
    assert stats.kstest(model.residuals(events, latent=events.latent), "expon").pvalue > 0.001


@pytest.mark.parametrize("law", [GBM(1, 0.5, 1), GBM(1, 500, 1)])
def test_an_exploding_path_meets_the_cap(law):
    model = hp.StochasticHawkes(baseline=1, decay=2, jumps=law)
    with pytest.raises(hp.InputError, match="max_events=50,000"):
        model.simulate(1000, max_events=50_000, seed=1)


@pytest.mark.parametrize(
    "model",
    [
        STOCHASTIC["gamma"],
        hp.StochasticHawkes(baseline=0.5, decay=2, jumps=GBM(1, 0.1, 0.6)),
        contagion(shock_intensity=0.5),
        contagion(shock_intensity=0.5, shock_jumps=Constant(3), jumps=Gamma(1, 2)),
    ],
)
def test_the_filter_matches_plain_monte_carlo(model):
    """Its likelihood, and its draws of the latent variables, against draws from their prior."""
    events = hp.Events([0.2, 1.0, 1.1, 1.15, 2.6], start=0, end=3, gaps=[(1.5, 2)])
    rng, times, count = np.random.default_rng(0), events.times, 200_000
    if model.jumps.kind == "gbm":
        waits = np.diff(times, prepend=0)
        jumps = np.exp(rng.normal(0.1 * waits, 0.6 * waits**0.5, (count, 5)).cumsum(axis=1))
    elif model.jumps.kind == "gamma":
        jumps = rng.gamma(model.jump_shape, 1 / model.jump_rate, (count, 5))
    else:
        jumps = np.full((count, 5), model.jump_size)
    shocks = (
        rng.exponential(2, (count, 12)).cumsum(axis=1)
        if model._process.name == "contagion"
        else np.full((count, 12), 9)
    )
    sizes = (
        np.full(shocks.shape, 3.0)
        if "shock_jump_size" in model._process.settings
        else rng.gamma(2, 4, shocks.shape)
    )
    when, size = np.hstack([np.tile(times, (count, 1)), shocks]), np.hstack([jumps, sizes])

    def faded(t):
        return size * np.exp(-2 * np.maximum(t - when, 0))

    weights = np.prod([model.baseline + (faded(t) * (when < t)).sum(1) for t in times], axis=0)
    weights *= np.exp(
        -2.5 * model.baseline - (faded(0) - faded(1.5) + faded(2) - faded(3)).sum(1) / 2
    )
    model = on(model, events)
    estimates = [
        np.exp(model._process.predictive(model._process.fixed, events, rng).log_density.sum())
        for _ in range(200)
    ]
    error = np.hypot(np.std(estimates) / 200**0.5, weights.std() / count**0.5)
    assert abs(np.mean(estimates) - weights.mean()) < 4 * error
    absent = {"jumps": jumps[0], "shock_jumps": np.empty(0)}
    drawn = [
        absent | model._process.with_latent(model._process.fixed, events, rng) for _ in range(600)
    ]
    assert_mean(
        [(x["jumps"][1], len(x["shock_jumps"]), x["shock_jumps"].sum()) for x in drawn],
        [
            np.average(x, weights=weights)
            for x in (jumps[:, 1], (shocks < 3).sum(1), (sizes * (shocks < 3)).sum(1))
        ],
    )


def test_a_score_learns_the_jumps_from_the_past_and_does_not_peek():
    model = hp.StochasticHawkes(baseline=0.5, decay=2, jumps=GBM(0.5, 0, 0.1))
    events = hp.StochasticHawkes(baseline=0.5, decay=2, jumps=GBM(0.5, 0.004, 1e-6)).simulate(
        300, seed=1
    )
    train, test = events.split(280)
    fit = model.from_posterior({}, train)
    whole = model._process.predictive(
        model._process.fixed, model._process.prepare(events), np.random.default_rng(0)
    )
    quiet = 0.5 * (280 - train.times[-1]) + 3  # at most, between the last event and the split
    assert 0 < fit.score(test) - whole.log_density[len(train) :].sum() + 0.3 < quiet
    apart = hp.Events(test.times, marks=test.marks[::-1], start=280, end=300)
    assert fit.score(apart) == pytest.approx(fit.score(test), abs=0.3)
    # The path has risen to about 1.5, and forecasts go on from there.
    level = [path.marks[0] for path in fit.forecast(5, paths=40, seed=1).paths if len(path)]
    assert np.median(level) > 1


@pytest.mark.long
def test_nuts_and_the_hybrid_sampler_agree_and_the_fit_is_saved_whole(tmp_path):
    model = lee.MODELS["langevin"]
    events = model.simulate(40, seed=1)
    fits = [model.fit(events, method=method, **QUIET) for method in ("nuts", "gibbs")]
    found = [
        fit._posterior.scalars() | {"jump": np.log(fit.idata["latent"]["jumps"].values[..., 9])}
        for fit in fits
    ]
    assert_agree(*found)
    again = hp.load(fits[0].save(tmp_path / "fit.nc"))
    assert again.jumps().equals(fits[0].jumps())
    assert again.forecast(5, seed=1).counts.tolist() == fits[0].forecast(5, seed=1).counts.tolist()
    assert fits[0].summary().loc["jump_reversion", "note"] == "uninformed"  # it is merely its prior

    # One compile serves any number of events, and has the density of the PyMC model.
    events = model._process.prepare(model.simulate(10, seed=2))
    built, target = model.build(events), density_of(model, events)[0]
    density, points = (
        built.compile_logp(mode="FAST_COMPILE"),
        0.3 * np.random.default_rng(0).normal(size=(2, target.size)),
    )
    names = [value.name for value in built.value_vars]
    theirs = [density(dict(zip(names, [*x[:6], x[6:]], strict=True))) for x in points]
    assert np.diff(theirs) == pytest.approx(np.diff([target.objective()(x)[0] for x in points]))


@pytest.mark.stack
@pytest.mark.parametrize("name", ["gamma", "gbm"])
@pytest.mark.long
def test_the_augmented_model_has_the_density_that_its_steps_keep(name):
    """At fixed parents, the steps' draws must give a mean score of zero."""
    model = lee.MODELS[name]
    events = hp.Events([0.5, 1.0, 1.2, 1.3, 2.5, 4.0], start=0, end=5)
    with model.build(events, augmented=True) as built:
        parents, *steps = chosen = hp.steps.gibbs()
        steps += [pm.Slice([built[k]]) for k, x in chosen.assigned.items() if x == "left to PyMC"]
    assert hp.steps.JumpSweep in map(type, steps)
    for i, step in enumerate([parents, *steps]):
        step.rng = np.random.default_rng(i)
    point, scores = built.initial_point(), []
    gradient = built.compile_fn(built.dlogp(), inputs=built.value_vars, mode="FAST_COMPILE")
    for i in range(3000):
        for step in [parents, *steps]:
            point = step.step(point)[0]
        if i % 10 == 9:
            scores.append(gradient(point))
    assert_mean(scores, 0)


def test_hidden_shocks_are_found():
    truth = contagion(shock_intensity=0.02, shock_jumps=Constant(30))
    events = truth.simulate(400, seed=1)
    fit = hp.DynamicContagion().fit(events, draws=300, tune=300, chains=2, **QUIET)
    table, parents = fit.shocks(), fit.parents()
    # A shock with no children looks like an immigrant, so the total is less sure than the bins.
    assert (table["p_any"] > 0.5).sum() == pytest.approx(len(events.shocks), abs=1)
    assert table["p_any"][(events.shocks // 2).astype(int)].mean() > 0.7
    np.testing.assert_allclose(parents[["p_background", "p_shock", "p_triggered"]].sum(axis=1), 1)
    assert (
        parents["p_shock"][events.parents == -1000].mean()
        > 0.6
        > 0.1
        > parents["p_shock"][events.parents == -1].mean()
    )


def test_known_shocks_go_with_the_events(tmp_path):
    truth = contagion()
    events = truth.simulate(200, seed=1)
    train, test = hp.Events(events.times, start=0, end=200).split(150)
    options = {"method": "gibbs", "draws": 100, "tune": 100, "chains": 1, **QUIET}
    fit = hp.DynamicContagion().fit(train, shocks=events.shocks, **options)
    assert fit.model.known_shocks
    fit = hp.load(fit.save(tmp_path / "fit.nc"))
    assert fit.score(test) == fit.score(test.with_shocks(events.shocks[events.shocks > 150]))
    assert fit.score(test) > fit.score(test.with_shocks([])) + 5
    early = hp.DynamicContagion().fit(train, shocks=events.shocks[events.shocks < 150], **options)
    with pytest.raises(hp.InputError, match="with_shocks"):
        early.score(test)


def test_parameters_that_cannot_be_separated_are_named():
    rng, events = np.random.default_rng(0), R_EVENTS
    x = rng.uniform(0.1, 0.9, (2, 100))
    draws = {"baseline": 1 - x, "shock_intensity": x}
    model = hp.DynamicContagion(decay=2, jumps=Constant(0.5), shock_jumps=Constant(2))
    assert "separate baseline from shock_intensity" in " ".join(
        model.from_posterior(draws, events).warnings
    )


@pytest.mark.parametrize("initial", [0.0, -0.4, Prior.of("Normal", 0, 5)])
def test_em_reaches_the_maximum(initial):
    from scipy import optimize

    events = hp.StochasticHawkes(baseline=0.5, decay=2, jumps=Constant(1), initial=6).simulate(
        100, seed=1
    )
    fit = hp.StochasticHawkes(jumps="constant", initial=initial).fit(events, method="em")
    best = fit._posterior.draw(0)
    assert fit.converged
    assert (np.diff(fit.idata["em"]["log_likelihood"]) > -1e-9).all()

    def loss(x):
        return -fit.model._process.log_density(
            best | dict(zip(fit._posterior.values, x, strict=True)), fit.events
        )

    start = [best[name] for name in fit._posterior.values]
    assert loss(start) - optimize.minimize(loss, start, method="Nelder-Mead").fun < 1e-4


@pytest.mark.stack
def test_the_distributions_take_latent_jumps():
    import pymc as pm
    import pytensor.tensor as pt

    jumps, fast = pt.dvector(), {"mode": "FAST_COMPILE"}
    total = pm.logp(hp.MarkedProcess.dist(0.5, 2.0, jumps=jumps), R_EVENTS).sum()
    assert total.eval({jumps: np.ones(3)}, **fast) == near(R_LOGLIK)
    assert pt.grad(total, jumps).eval({jumps: np.ones(3)}, **fast)[2] == near(np.expm1(-2) / 2)
    with pm.Model() as built:
        hp.ContagionProcess(
            "x", 0.5, 2.0, pm.HalfNormal("size"), [3, 4], shocks=[0.5, 3], observed=R_EVENTS
        )
    truth = contagion(baseline=0.5, jumps=Constant(1))
    expected = truth.loglik(R_EVENTS, latent={"shock_times": [0.5, 3], "shock_jumps": [3, 4]})
    assert built.compile_logp([built["x"]], **fast)({"size_log__": 0.0}) == near(expected)
    assert np.isfinite(built.compile_dlogp(**fast)({"size_log__": 0.0})).all()
    dist = hp.ContagionProcess.dist(0.0, 2.0, 0.0, 20.0, shocks=[1.0], end=9)
    assert_mean([len(hp.Events.from_draw(x)) for x in pm.draw(dist, 50, random_seed=1, **fast)], 10)
    with pytest.raises(hp.InputError, match="needs \\(3,\\)"), pm.Model():
        hp.MarkedProcess("x", 0.5, 2.0, jumps=[1, 1], observed=R_EVENTS)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: STOCHASTIC["gbm"].loglik(R_EVENTS), hp.InputError, "latent jumps"),
        (lambda: STOCHASTIC["gbm"].loglik(R_EVENTS, latent=[1]), hp.InputError, "3 in all"),
        (lambda: STOCHASTIC["gbm"].loglik(R_EVENTS, latent=[1, -1, 1]), hp.InputError, "negative"),
        (lambda: contagion().loglik(R_EVENTS), hp.InputError, "shock_jumps and shock_times"),
        (lambda: contagion(initial=-1).simulate(5), hp.InputError, "at least -baseline"),
        (lambda: contagion(shock_jumps=LAWS["gbm"]), hp.NotSupported, "hp.jumps.Constant"),
        (lambda: hp.StochasticHawkes().fit(R_EVENTS, method="mle"), hp.NotSupported, "nuts"),
        (lambda: hp.DynamicContagion().fit(R_EVENTS, method="nuts"), hp.NotSupported, "gibbs"),
        (lambda: hp.DynamicContagion(known_shocks=True).fit(R_EVENTS), hp.InputError, "shocks="),
        (lambda: fit_near(R, R_EVENTS).jumps(), hp.NotSupported, "StochasticHawkes"),
        (lambda: R_EVENTS.with_shocks([np.nan]), hp.InputError, "finite"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_parts_are_flags(capsys):
    line = "simulate --model stochastic --baseline 1 --decay 2 --end 9 --seed 1 --jumps gbm"
    line += " --jump-start 1 --jump-drift 0 --jump-volatility 0.1"
    assert main(line.split()) == 0
    assert capsys.readouterr().out.startswith("time,mark")
    assert main([*line.split(), "--jump-shape", "2"]) == 2
    assert "jump_shape does not go with jumps='gbm'" in capsys.readouterr().err


def test_a_path_can_be_swept_with_no_events():
    law = hp.jumps.GBM(1, 0, Prior.of("Gamma", 2, 9))
    model, events = (
        hp.StochasticHawkes(baseline=1, decay=1, jumps=law),
        hp.Events([], start=0, end=1),
    )
    found = model.fit(events, draws=400, tune=100, chains=1, **QUIET)._posterior.values
    assert_mean(found["jump_volatility"][0, ::2], 2 / 9)


def test_the_kernel_of_contagion_is_that_of_the_mean_jump():
    jumps = {"jumps": hp.jumps.Gamma(2, 4), "shock_jumps": hp.jumps.Constant(3)}
    model = hp.DynamicContagion(baseline=1, decay=2, shock_intensity=0.1, **jumps)
    lags = np.array([0.0, 1.0])
    np.testing.assert_allclose(
        model._process.kernel_at(model._process.fixed, lags, 1).ravel(), np.exp(-2 * lags) / 2
    )
