"""Jumps and shocks as parts: for any law, kernel, marks and number of types."""

from itertools import permutations, product

import direct
import numpy as np
import pymc as pm
import pytest
from scipy import special, stats
from support import QUAKES, assert_agree, assert_mean

import hawkes_pymc as hp
from hawkes_pymc.parts.jumps import GBM, Constant, Gamma, Langevin, LogNormal
from hawkes_pymc.sweeps.jumps import LatentMoves
from validation import lee
from validation.geweke import LIMIT, largest_score
from validation.internals import density_of, on

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_pymc.HawkesWarning")
QUIET, K = {"seed": 1, "progressbar": False}, hp.kernels
KERNELS = {
    "exponential": (K.Exponential(1.5), stats.expon(scale=1 / 1.5)),
    "power law": (K.PowerLaw(0.3, 1.6), stats.lomax(0.6, scale=0.3)),
    "gamma": (K.Gamma(2.0, 3.0), stats.gamma(2, scale=1 / 3)),
    "histogram": (
        K.Histogram([0, 0.53, 2.07], [0.7, 0.3]),
        stats.rv_histogram(([0.7, 0.3], [0, 0.53, 2.07]), density=False),
    ),
}
LAWS = {
    "gamma": Gamma(0.7),
    "lognormal": LogNormal(1.1),
    "gbm": GBM(None, 0.05, 0.4),
    "langevin": Langevin(1.3, None, 0.8, 0.9, by_type=True),
}
SHOCKS = np.array([0.5, 2.0, 3.5, 7.25])  # in the history, on a tie, in a gap, and in the open
BASELINE, BRANCHING, CHILDREN = (
    np.array([0.5, 0.3]),
    np.array([[0.3, 0.1], [0.2, 0.4]]),
    np.array([2.0, 0.7]),
)


def model_of(law, kernel, m, kind=hp.DynamicContagion, **more):
    own = {"baseline": BASELINE[:m].squeeze(), "branching": BRANCHING[:m, :m].squeeze()}
    if kind is hp.DynamicContagion:
        own |= {
            "shock_intensity": 0.4,
            "shock_jumps": Gamma(2.0),
            "shock_children": CHILDREN[:m].squeeze(),
        }
    return kind(**own | {"jumps": LAWS.get(law, law), "kernel": KERNELS[kernel][0]} | more)


def double_sum(events, lags, jumps, shocks=None, shock_jumps=None, shock_lags=None):
    """The log-likelihood given the latent variables, which may have a leading axis of draws."""
    rows, m, total = events._record.rows, len(events.type_names), 0.0
    sources = [(rows.times, rows.sequences, jumps[..., None] * BRANCHING[rows.types, :m], lags)]
    if shocks is not None:
        sources.append((*shocks, shock_jumps[..., None] * CHILDREN[:m], shock_lags or lags))
    for time, k, sequence in zip(events.times, events.types, events.sequences, strict=True):
        terms = (
            w[..., k] * law.pdf(time - t) * (t < time) * (s == sequence) for t, s, w, law in sources
        )
        total += np.log(BASELINE[k] + sum(x.sum(axis=-1) for x in terms))
    for sequence, first, last in zip(*events._window.spans, strict=True):
        for t, s, w, law in sources:
            total -= (
                w.sum(axis=-1) * (law.cdf(last - t) - law.cdf(first - t)) * (s == sequence)
            ).sum(axis=-1)
    return total - BASELINE[:m].sum() * events.duration


@pytest.mark.parametrize("m", [1, 2])
@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("law", LAWS)
def test_laws_kernels_and_types_match_the_double_sum(law, kernel, m):
    events, rng = direct.awkward_events(3, 40, m), np.random.default_rng(0)
    jumps, sizes, lags = rng.gamma(2, 0.5, 40), rng.gamma(2, 0.5, 8), KERNELS[kernel][1]
    model = model_of(law, kernel, m, hp.StochasticHawkes)
    assert model.loglik(events, latent=jumps) == pytest.approx(
        double_sum(events, lags, jumps), rel=1e-6
    )
    marked = model_of(
        law, kernel, m, hp.StochasticHawkes, mark_effect="exponential", mark_coefficient=0.3
    )
    expected = double_sum(events, lags, jumps * np.exp(0.3 * events._record.rows.marks))
    assert marked.loglik(events, latent=jumps) == pytest.approx(expected, rel=1e-6)
    shocks, latent = (
        (np.tile(SHOCKS, 2), np.repeat([0, 1], 4)),
        {"jumps": jumps, "shock_times": SHOCKS, "shock_jumps": sizes},
    )
    for part, own in ((None, None), KERNELS["power law"]):
        found = model_of(law, kernel, m, shock_kernel=part).loglik(events, latent=latent)
        assert found == pytest.approx(double_sum(events, lags, jumps, shocks, sizes, own), rel=1e-6)


@pytest.mark.parametrize(
    ("law", "kernel", "m"),
    [("gamma", "power law", 2), ("langevin", "gamma", 2), ("lognormal", "exponential", 1)],
)
def test_the_pymc_model_has_that_likelihood_and_its_gradient(law, kernel, m):
    events, rng = direct.awkward_events(3, 20, m).with_shocks(SHOCKS), np.random.default_rng(0)
    events = model_of(law, kernel, m).prepare(events)
    with pm.Model() as model:
        x = pm.Flat("x", shape=31)
        lags = K.Gamma(x[28], x[29])
        hp.ContagionProcess(
            "events", BASELINE[:m].squeeze() * x[30], None, x[:20], x[20:28],
            kernel=KERNELS[kernel][0], shock_kernel=lags, branching=BRANCHING[:m, :m].squeeze(),
            shock_children=CHILDREN[:m].squeeze(),
            shocks=SHOCKS, observed=events,
        )  # fmt: skip
    point, fast = np.append(rng.gamma(2, 0.5, 30), 1.0), {"mode": "FAST_COMPILE"}
    density, own = model.compile_logp(**fast), stats.gamma(point[28], scale=1 / point[29])
    shocks = np.tile(SHOCKS, 2), np.repeat([0, 1], 4)
    expected = double_sum(events, KERNELS[kernel][1], point[:20], shocks, point[20:28], own)
    assert density({"x": point}) == pytest.approx(expected, rel=1e-6)
    numeric = direct.finite_differences(lambda z: density({"x": z}), point, 1e-5)
    np.testing.assert_allclose(
        model.compile_dlogp(**fast)({"x": point}), numeric, rtol=1e-4, atol=1e-5
    )


def prior_jumps(law, events, count, rng):
    rows = events._record.rows
    if law in ("gamma", "lognormal"):
        size = count, len(rows)
        return (
            rng.gamma(0.7, 1 / 0.7, size)
            if law == "gamma"
            else rng.lognormal(-(1.1**2) / 2, 1.1, size)
        )
    near, far = np.minimum.outer(rows.times, rows.times), np.maximum.outer(rows.times, rows.times)
    if law == "gbm":
        return np.exp(rng.multivariate_normal(0.05 * rows.times, 0.16 * near, count))
    variance = 0.81 / 1.6
    mean = -variance / 2 + (np.log(1.3) + variance / 2) * np.exp(-0.8 * rows.times)
    covariance = variance * (np.exp(-0.8 * (far - near)) - np.exp(-0.8 * (far + near)))
    return np.exp(
        rng.multivariate_normal(mean, covariance * (rows.types == rows.types[:, None]), count)
    )


@pytest.mark.parametrize(
    ("law", "kernel"), [*list(zip(LAWS, KERNELS, strict=True)), ("gamma", "power law")]
)
def test_the_filter_and_the_moves_match_plain_monte_carlo(law, kernel):
    """The likelihood and the latent variables' means, against weighted draws of their prior."""
    times, rng, count = [0.2, 1.0, 1.1, 1.15, 1.15, 1.7, 2.6], np.random.default_rng(0), 100_000
    events = hp.Events(
        times, types=[0, 1, 0, 0, 1, 1, 0], start=0, end=3, gaps=[(1.5, 2)], ties="keep"
    )
    jumps, sizes = prior_jumps(law, events, count, rng), rng.gamma(2, 0.5, (count, 10))
    when = rng.exponential(1 / 0.4, (count, 10)).cumsum(axis=1)
    logs = double_sum(events, KERNELS[kernel][1], jumps, (when, 0), sizes)
    values = np.column_stack([np.log(jumps[:, 1]), (when < 3).sum(1), (sizes * (when < 3)).sum(1)])
    weights, process = special.softmax(logs), on(model_of(law, kernel, 2), events)._process
    expected = weights @ values

    found = np.exp(
        [
            process.log_density(process.fixed, events)
            if not i
            else process.predictive(process.fixed, events, rng).log_density.sum()
            for i in range(60)
        ]
    )
    error = np.hypot(found.std() / 60**0.5, np.exp(logs).std() / count**0.5)
    assert abs(found.mean() - np.exp(logs).mean()) < 4 * error

    moves, draws = LatentMoves(process, events), []
    for _ in range(300):
        draw = process.with_latent(process.fixed, events, rng)
        later = draw | moves.shocks(draw, {}, rng)[0]
        later |= moves.jumps(later, process.draw_parents(later, events, rng), rng)
        draws.append(
            [
                (np.log(x["jumps"][1]), len(x["shock_times"]), x["shock_jumps"].sum())
                for x in (draw, later)
            ]
        )
    assert_mean(draws, np.array([expected, expected]))


@pytest.mark.parametrize("kernel", KERNELS)
def test_swaps_give_each_order_of_the_jumps_its_posterior_chance(kernel):
    times, rng = [0.2, 0.3, 0.3, 0.5, 1.2, 2.2, 2.3], np.random.default_rng(2)
    events = hp.Events(
        times, types=[0, 1, 0, 0, 1, 0, 1], start=0, end=3, gaps=[(1.5, 2)], ties="keep"
    )
    sizes, (a, b) = np.array([9, 0.3, 2, 0.1, 4, 1, 0.5]), (events.types == k for k in (0, 1))
    orders = np.empty((144, 7))
    for row, each in zip(orders, product(*(permutations(sizes[x]) for x in (a, b))), strict=True):
        row[a], row[b] = each
    none = np.full((144, 1), 9.0)
    chances = special.softmax(double_sum(events, KERNELS[kernel][1], orders, (none, 0), 0 * none))
    process = on(model_of("lognormal", kernel, 2), events)._process
    moves, found = LatentMoves(process, events), []
    for first in rng.choice(144, 600, p=chances):
        draw = process.fixed | {"jumps": orders[first], "shock_times": np.empty(0)}
        draw |= {"shock_jumps": np.empty(0), "shock_sequences": np.empty(0)}
        parents = process.draw_parents(draw, events, rng)
        for _ in range(8):
            changes, parents = moves.swaps(draw, parents, rng)
            draw |= changes
        found.append(np.append(draw["jumps"], (draw["jumps"] != orders[first]).any()))
    assert np.mean(found, axis=0)[-1] > 0.3
    assert_mean(np.array(found)[:, :-1], chances @ orders)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("law", LAWS)
def test_a_simulation_has_even_residuals_and_the_children_of_its_jumps(law, kernel):
    model = model_of(
        GBM(None, -0.0005, 0.02) if law == "gbm" else law, kernel, 2, shock_kernel=K.Exponential(5)
    )
    events = model.simulate(400, seed=1)
    assert stats.kstest(model.residuals(events, latent=events.latent), "expon").pvalue > 0.001
    means = (
        events.marks * BRANCHING[events.types].sum(1) * KERNELS[kernel][1].cdf(400 - events.times)
    )
    children = np.bincount(events.parents[events.parents >= 0], minlength=len(events))
    for own in (means > np.median(means), means <= np.median(means)):
        assert abs((children - means)[own].sum()) < 4 * means[own].sum() ** 0.5
    assert abs(len(events.shocks) - 160) < 4 * 160**0.5
    if law in ("gamma", "lognormal"):
        theory = (
            stats.gamma(0.7, scale=1 / 0.7)
            if law == "gamma"
            else stats.lognorm(1.1, scale=np.exp(-0.605))
        )
        assert stats.kstest(events.marks, theory.cdf).pvalue > 0.001


def test_each_type_reads_its_own_path():
    events = model_of(
        GBM(None, 0, 0.02, by_type=True), "power law", 2, hp.StochasticHawkes
    ).simulate(500, seed=1)
    for own in (events.types == 0, events.types == 1):
        steps = (
            np.diff(np.log(events.marks[own]), prepend=0)
            / np.diff(events.times[own], prepend=0) ** 0.5
        )
        assert stats.kstest(steps / 0.02, "norm").pvalue > 0.001


@pytest.mark.parametrize("name", lee.MOVES)
def test_the_latent_moves_keep_the_joint_distribution(name):
    score, where = largest_score(lee.MOVES[name], 6, 300, seed=1)
    assert score < LIMIT, where


def test_released_arguments_keep_their_units_with_several_types():
    events, jumps = direct.awkward_events(1, 30, 2), np.linspace(0.5, 2, 30)
    rates = hp.StochasticHawkes(baseline=BASELINE, decay=1.5, jumps=Gamma(2, 4))
    factors = hp.StochasticHawkes(baseline=BASELINE, decay=1.5, branching=1.0, jumps=Gamma(2))
    assert rates.loglik(events, latent=jumps) == pytest.approx(
        factors.loglik(events, latent=jumps / 1.5)
    )
    np.testing.assert_allclose(rates.moments().rates, np.linalg.solve(np.eye(2) - 1 / 3, BASELINE))


@pytest.mark.parametrize("law", ["lognormal", "gbm", "langevin"])
@pytest.mark.parametrize("is_scaled", [False, True])
def test_observed_jumps_have_their_own_density(law, is_scaled):
    truth = model_of(
        law, "power law", 2, hp.MarkedHawkes, **{"mark_mean": 7.0} if is_scaled else {}
    )
    events = truth.simulate(8, seed=2)
    model = on(truth, events := truth.prepare(events))
    marks, process = events.marks / (7 if is_scaled else 1), model._process
    if law == "lognormal":
        expected = stats.lognorm(1.1, scale=np.exp(-0.605)).logpdf(
            marks
        ).sum() - is_scaled * marks.size * np.log(7)
    else:
        logs = np.log(prior_jumps(law, events, 400_000, np.random.default_rng(0)))
        expected = stats.multivariate_normal(
            logs.mean(0), np.cov(logs.T), allow_singular=True
        ).logpdf(np.log(marks[:, 0]))
        expected -= np.log(events.marks[:, 0]).sum()
        assert truth.loglik(events) == pytest.approx(
            double_sum(events, KERNELS["power law"][1], marks[:, 0])
        )
    assert process.log_marks(process.fixed, events).sum() == pytest.approx(expected, abs=0.15)
    built = truth.build(events)
    assert built.compile_logp([built["marks"]], mode="FAST_COMPILE")({}) == pytest.approx(
        expected, abs=0.15
    )


@pytest.mark.long
def test_an_earthquake_that_triggered_too_much_is_named(tmp_path):
    plain, rng = QUAKES.simulate(300, seed=1), np.random.default_rng(0)
    small = np.flatnonzero(plain.marks < plain.marks.min() + 0.2)[20]
    burst = plain.times[small] + 0.01 * rng.pareto(0.5, 150)
    times = np.append(plain.times, burst[burst < 300])
    marks = np.append(
        plain.marks,
        rng.choice(plain.marks[plain.marks < np.median(plain.marks)], len(times) - len(plain)),
    )
    model = hp.ETAS(jumps="lognormal", min_magnitude=plain.marks.min())
    fit = model.fit(
        hp.Events(times, marks=marks, start=0, end=300), draws=300, tune=300, chains=2, **QUIET
    )
    table = hp.load(fit.save(tmp_path / "fit.nc")).jumps()
    assert table.loc[table["excess"].idxmax(), ["row", "mark"]].tolist() == [small, marks[small]]
    assert table["p_large"].max() > 0.9 > table["p_large"].nlargest(5).min()
    fit.report(tmp_path / "report.html")
    assert f"as its mark explains, led by row {small} at" in (tmp_path / "report.html").read_text(
        "utf-8"
    )
    assert fit.forecast(5, paths=20, seed=1).paths[0].marks is not None


@pytest.mark.long
def test_gibbs_agrees_with_nuts_on_two_types_and_a_power_law():
    model = lee.GENERAL["lognormal"]
    events = model.simulate(40, seed=1)
    fits = [
        model.fit(events, method=method, draws=1200, chains=2, **QUIET)
        for method in ("nuts", "gibbs")
    ]
    assert_agree(*(fit._posterior.scalars() for fit in fits))
    density, point = density_of(model, events)
    numeric = direct.finite_differences(lambda x: density.objective()(x)[0], point := point + 0.1)
    np.testing.assert_allclose(density.objective()(point)[1], numeric, rtol=1e-3, atol=1e-4)


@pytest.mark.long
def test_some_shocks_may_be_known():
    truth = hp.DynamicContagion(
        baseline=0.3, decay=2, jumps=Constant(0.4), shock_intensity=0.05, shock_jumps=Constant(40),
        known_shocks="some", known_share=0.5,
    )  # fmt: skip
    events = truth.simulate(500, seed=1)
    known = truth._process.outside.known(events).times
    assert 3 < len(known) < len(events.shocks) - 3
    plain = hp.Events(events.times, start=0, end=500)
    fit = hp.DynamicContagion(known_shocks="some").fit(
        plain, shocks=known, draws=200, tune=200, chains=2, **QUIET
    )
    times = fit.idata["latent"]["shock_times"].to_numpy()
    assert np.isin(known, times[0, 0]).all()
    assert (np.nanmin(abs(times[..., None] - events.shocks), axis=2) < 0.3).mean() > 0.9
    assert abs(fit.summary().loc["known_share", "mean"] - len(known) / len(events.shocks)) < 0.1


@pytest.mark.long
def test_fit_tries_jumps_and_shocks_and_finds_the_shocks():
    laws = {"jumps": Constant(0.6), "shock_jumps": Gamma(4, 0.15)}
    truth = hp.DynamicContagion(baseline=0.2, decay=2, shock_intensity=0.05, **laws)
    simulated = truth.simulate(700, seed=1)
    events = hp.Events(simulated.times, start=0, end=700)
    choice = hp.fit(events, draws=50, tune=50, chains=1, **QUIET).choice
    assert choice.index.str.contains("jumps='lognormal'").sum() == 1
    assert choice["score"].idxmax().startswith("DynamicContagion")


EVENTS = hp.Hawkes(baseline=BASELINE, branching=BRANCHING, decay=2.0).simulate(40, seed=1)
START = pm.Normal.dist(0, 0.1)
OWN = {
    "walk": (
        lambda n: (
            0.8 * pm.math.exp(pm.GaussianRandomWalk("x", 0.01, 0.1, init_dist=START, shape=n))
        ),
        {"jump_drift": 0.01, "jump_volatility": 0.1},
    ),
    "sum": (
        lambda n: pm.math.exp(0.1 * pm.Normal("x", shape=n).cumsum()),
        {"jump_drift": 0, "jump_volatility": 0.1},
    ),
    "normal": (
        lambda n: pm.math.exp(-1 + 0.5 * pm.Normal("x", shape=n)),
        {"jump_sigma": 0.5, "jump_mean": np.exp(-0.875)},
    ),
    "gamma": (lambda n: 3 * pm.Gamma("x", 2, 8, shape=n), {"jump_shape": 2, "jump_rate": 8 / 3}),
    "sde": (
        lambda n: pm.math.exp(
            pm.EulerMaruyama(
                "x", 0.5, lambda x, k: (k * (1 - x), 0.2), (0.4,), init_dist=START, shape=n
            )
        ),
        {
            "jump_mean": 1,
            "jump_reversion": -np.log(0.8),
            "jump_volatility": (0.02 * -2 * np.log(0.8) / 0.36) ** 0.5,
        },
    ),
    "other": (lambda n: pm.Weibull("x", 2, 1, shape=n), None),
}


@pytest.mark.parametrize("name", OWN)
def test_a_law_of_your_own_is_continued_if_it_can_be(name):
    (train, test), (law, parameters) = EVENTS.split(30), OWN[name]
    with pm.Model() as model:
        decay = pm.LogNormal("decay", 0.7, 0.2)
        hp.StochasticProcess(
            "events", BASELINE, decay, law(len(train)), branching=BRANCHING, observed=train
        )
    drawn = pm.draw([decay, model["x"]], 30, random_seed=1, mode="FAST_COMPILE")
    fit = hp.from_pymc(model, {"decay": drawn[0][None], "x": drawn[1][None]})
    assert len(fit.jumps()) == len(fit.parents()) == len(train)
    assert 0 <= fit.check().pvalue <= 1
    if parameters is None:
        for verb in (lambda: fit.forecast(1, paths=5), lambda: fit.score(test)):
            with pytest.raises(hp.NotSupported, match="cannot be continued"):
                verb()
        return
    for key, value in parameters.items():
        np.testing.assert_allclose(fit._posterior.draw(0)[key], value, rtol=1e-6, atol=1e-12)
    assert np.isfinite(fit.score(test))
    assert len(fit.forecast(5, paths=5, seed=1).counts) == 5


@pytest.mark.long
def test_a_random_walk_of_your_own_is_sampled_as_the_same_law_of_ours():
    with pm.Model() as model:
        jumps = pm.math.exp(
            0.1 * pm.math.concatenate([[0.0], pm.Normal("x", shape=len(EVENTS) - 1).cumsum()])
        )
        hp.StochasticProcess(
            "events",
            BASELINE,
            pm.LogNormal("decay", 0.7, 0.5),
            jumps,
            branching=BRANCHING,
            observed=EVENTS,
        )
    law = GBM(None, 0, 0.1, by_event=True)
    ours = hp.StochasticHawkes(
        baseline=BASELINE, decay=pm.LogNormal.dist(0.7, 0.5), branching=BRANCHING, jumps=law
    )
    options = {"chains": 2, "seed": 2, "progressbar": False}
    fits = hp.sample(model, draws=2000, **options), ours.fit(EVENTS, draws=3000, **options)
    assert_agree(
        *(
            {
                "decay": x._posterior.values["decay"],
                "last": np.log(x.idata["latent"]["jumps"].to_numpy()[..., -1]),
            }
            for x in fits
        )
    )


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (
            lambda: hp.DynamicContagion(shock_jumps="gbm"),
            hp.NotSupported,
            "constant, gamma, lognormal",
        ),
        (lambda: hp.DynamicContagion(known_share=0.5), hp.InputError, "needs known_shocks"),
        (lambda: hp.DynamicContagion(known_shocks="some", known_share=2), hp.InputError, "above 1"),
        (lambda: hp.DynamicContagion(shock_kernel=K.Erlang()), hp.NotSupported, "PowerLaw"),
        (lambda: hp.ETAS(jumps="gamma", recovery=True), hp.NotSupported, "does not go with"),
        (lambda: hp.ETAS(jumps=Constant(2)), hp.InputError, "productivity"),
        (
            lambda: hp.MarkedHawkes(jumps="lognormal", jump_shape=2),
            hp.InputError,
            "does not go with",
        ),
        (
            lambda: hp.MarkedHawkes(mark_effect="power", latent_jumps=False),
            hp.InputError,
            "cannot be the jumps",
        ),
        (lambda: hp.StochasticHawkes(kernel="powerlaw", initial=1), hp.NotSupported, "exponential"),
        (lambda: hp.StochasticHawkes(kernel=K.Histogram()), hp.NotSupported, "edges"),
        (lambda: GBM(by_type="yes"), hp.InputError, "True or False"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()
