"""The zoo is written in PyMC, and a user's own `pm.Model` gets all that the zoo gets."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytest
from support import QUAKES, TWO_TYPES, R, assert_agree, assert_mean

import hawkes_pymc as hp
from hawkes_pymc.compat import import_arviz
from hawkes_pymc.inference.built import Built
from hawkes_pymc.inference.density import Density
from hawkes_pymc.workflows.registry import MODELS
from validation.internals import density_of

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_pymc.HawkesWarning")
ROOT, QUIET = Path(__file__).parents[1], {"seed": 1, "progressbar": False}
MAIN = ("marked", "stochastic", "contagion", "discrete")
EVENTS = R.simulate(300, seed=1)


def plain(events=EVENTS, decay=lambda: pm.LogNormal("decay", 0.7, 0.3)):
    with pm.Model() as model:
        baseline, branching = pm.Gamma("baseline", 10, 20), pm.Beta("branching", 8, 12)
        hp.HawkesProcess("events", baseline, branching, decay(), observed=events)
    return model


def logp(model, point):
    return model.compile_logp(mode="FAST_COMPILE")(point)


@pytest.mark.parametrize("name", MAIN)
def test_a_main_model_fits_on_one_screen_and_equals_its_page(name):
    assert len(inspect.getsource(MODELS[name].model).splitlines()) <= 30
    text = (ROOT / f"models/{name}/README.md").read_text(encoding="utf-8").split("\n## ")
    code = [text[0], next(x for x in text if x.startswith("In plain PyMC"))]
    code = "".join(re.findall(r"^```python\n(.*?)^```", "\n".join(code), re.DOTALL | re.MULTILINE))
    # The first block makes the data. Its fits are run with the rest of the page.
    exec(re.sub(r"(?m)^.*\bfit\b.*$", "", code), names := {})
    theirs, ours = names["model"], names["same"].build(names["events"], augmented=True)
    rng, point = np.random.default_rng(0), ours.initial_point(0)
    assert point.keys() == theirs.initial_point(0).keys()
    for _ in range(2):
        point |= {k: x + 0.1 * rng.normal(size=x.shape) for k, x in point.items() if k != "parents"}
        assert np.isfinite(expected := logp(ours, point))
        assert logp(theirs, point) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("kind", MODELS.values())
def test_a_model_has_few_classes_and_only_documented_names(kind):
    assert sum(x.__module__.startswith("hawkes_pymc") for x in kind.__mro__) <= 3
    for name in (name for name in dir(kind()) if not name.startswith("_")):
        is_listed = re.search(
            rf"(?m)^ +(\w+, )*{name}(, \w+)* :", kind.__doc__ + kind.__mro__[-2].__doc__
        )
        assert is_listed or inspect.getdoc(getattr(kind, name)), name


@pytest.mark.long
def test_the_main_models_import_no_other_subject_and_simulate_without_pymc():
    code = """
import sys, hawkes_pymc as hp
events = hp.MarkedHawkes(baseline=1, decay=2, jump_shape=2, jump_rate=2).simulate(50, seed=1)
hp.Hawkes(baseline=1, branching=0.5, decay=2).loglik(events)
print("pymc" in sys.modules)
hp.StochasticHawkes().build(events), hp.DynamicContagion().build(events)
hp.DiscreteHawkes().build(events.bin(1))
fit = hp.MarkedHawkes().fit(events, method="map")
fit.check(), fit.forecast(1, paths=10), fit.parents()
subjects = {"seismic", "spatial", "networks"}
print([x for x in sys.modules if x.startswith("hawkes") and subjects & {*x.split(".")}])
"""
    found = subprocess.check_output([sys.executable, "-W", "ignore", "-c", code], text=True)
    assert found.split() == ["False", "[]"]


@pytest.mark.stack
def test_a_model_by_hand_shares_the_zoos_machine_code_and_its_posterior():
    fit = hp.sample(model := plain(), **QUIET)
    priors = {"baseline": pm.Gamma.dist(10, 20), "branching": pm.Beta.dist(8, 12)}
    same = hp.Hawkes(**priors, decay=pm.LogNormal.dist(0.7, 0.3))
    assert fit.converged
    with pytest.raises(hp.NotSupported, match="`test=`"):
        hp.compare({"own": fit})
    assert_agree(
        fit._posterior.scalars(), same.fit(EVENTS, seed=2, progressbar=False)._posterior.scalars()
    )
    for other, events in ((same, EVENTS), (hp.Hawkes(decay=2), R.simulate(40, seed=2))):
        assert Density(Built(model)).function is density_of(other, events)[0].function


@pytest.mark.long
def test_an_etas_by_hand_compiles_nothing_in_a_second_process():
    code = """
import pymc as pm, sys, hawkes_pymc as hp
from hawkes_pymc.inference import compiling
if sys.argv[1] == "4.0":
    compiling.compiled = None
events = hp.datasets.ridgecrest().select(min_magnitude=float(sys.argv[1]))
with pm.Model():
    scale = pm.LogNormal("scale", -4, pm.HalfNormal("spread", 1))
    rest = pm.Gamma("alpha", 4, 4), pm.LogNormal("c", -4, 2), 1 + pm.HalfNormal("tail", 0.3)
    hp.ETASProcess("events", pm.Exponential("baseline"), scale, *rest, observed=events)
    print(hp.sample(draws=20, tune=20, chains=1, progressbar=False).method)
"""
    for cut in ("3.5", "4.0"):
        assert (
            subprocess.check_output([sys.executable, "-W", "ignore", "-c", code, cut]) == b"nuts\n"
        )


@pytest.mark.stack
@pytest.mark.long
def test_any_pymc_variable_has_pymcs_own_density():
    with pm.Model() as model:
        steps = pm.GaussianRandomWalk(
            "walk", sigma=pm.HalfNormal("sd"), init_dist=pm.Normal.dist(), steps=2
        )
        shares = pm.Dirichlet("shares", [1.0, 2.0])
        decay = pm.Gamma(
            "decay", 2, 1, shape=2, transform=pm.distributions.transforms.ordered, initval=[1, 2]
        )
        baseline = hp.baselines.Piecewise([100, 200], pm.math.exp(steps))
        kernel = hp.kernels.SumOfExponentials(2, decay, shares)
        hp.HawkesProcess("events", baseline, 0.5, kernel=kernel, observed=EVENTS)
        pm.Normal("survey", steps[0], 1, observed=[0.1, -0.3])
        pm.Potential("tilt", -shares[0])
    objective, start = Density(Built(model)).objective(), model.initial_point(0)
    points = np.random.default_rng(0).normal(0, 0.3, (3, sum(x.size for x in start.values())))
    edges = np.cumsum([x.size for x in start.values()])[:-1]
    pieces = (zip(start.items(), np.split(x, edges), strict=True) for x in points)
    expected = [logp(model, {k: x.reshape(like.shape) for (k, like), x in own}) for own in pieces]
    assert np.diff([objective(x)[0] for x in points]) == pytest.approx(np.diff(expected))


@pytest.mark.long
def test_a_thirteenth_family_gets_the_same_search_and_sampler():
    odd = hp.Hawkes(branching=pm.Kumaraswamy.dist(1, 3))  # this is Beta(1, 3)
    fit, usual = (x.fit(EVENTS, **QUIET) for x in (odd, hp.Hawkes(branching=pm.Beta.dist(1, 3))))
    assert_agree(fit._posterior.scalars(), usual._posterior.scalars())
    assert density_of(odd, EVENTS)[0].dense
    assert odd.fit(EVENTS, method="laplace", **QUIET).converged
    short = {"draws": 20, "tune": 20, "chains": 1}
    assert "PyMC's own loop" in " ".join(odd.fit(EVENTS, method="gibbs", **short, **QUIET).warnings)


@pytest.mark.stack
@pytest.mark.long
def test_hyperpriors_get_their_conjugate_steps():
    with pm.Model() as model:
        scale = pm.Gamma("scale", 6, 2)
        baseline, branching = pm.Gamma("baseline", 3, scale), pm.Exponential("branching", scale)
        centre, variance = pm.Normal("centre"), pm.InverseGamma("variance", 5, 1)
        pm.Normal("survey", centre, variance**0.5, observed=[0.5, 0.9])
        pm.Binomial("heads", 10, pm.Beta("chance", 2, 2), observed=7)
        events = hp.HawkesProcess(
            "events", baseline, branching, 2.0, observed=R.simulate(60, seed=1)
        )
        hp.Parents("causes", events)
        assigned = hp.steps.gibbs().assigned
    assert assigned == {"causes": "ParentSweep"} | dict.fromkeys(
        ("scale", "baseline", "branching"), "ConjugateGamma"
    ) | dict.fromkeys(("centre", "variance", "chance"), "Conjugate")
    steps = hp.sample(model, method="gibbs", draws=2500, tune=50, chains=2, **QUIET)
    assert_agree(steps._posterior.watched(), hp.sample(model, **QUIET)._posterior.watched())


def test_a_conditional_with_no_closed_form_is_left_to_pymc():
    with plain() as model:
        hp.Parents("parents", model["events"])
        assigned = hp.steps.gibbs().assigned
        assert assigned["branching"] == assigned["decay"] == "left to PyMC"
        with pytest.raises(hp.NotSupported, match="not valid for decay"):
            hp.steps.ConjugateGamma([model["decay"]])
    with pytest.raises(hp.InputError, match="hp.Parents"):
        hp.steps.gibbs(plain())


B = hp.baselines
SEEN = {"observed": EVENTS}
LATENT_TIMES = {
    "change point": lambda x: hp.HawkesProcess("y", B.Piecewise([x], [0.4, 0.7]), 0.5, 2.0, **SEEN),
    "period": lambda x: hp.HawkesProcess(
        "y", B.Seasonal(x, level=0.5, coefficients=[0.5, 0.2]), 0.5, 2.0, **SEEN
    ),
    "change in branching": lambda x: hp.HawkesProcess(
        "y", 0.5, 0.5, 2.0, branching_changes=B.Piecewise([x], [1.0, 0.5]), **SEEN
    ),
    "shock": lambda x: hp.ContagionProcess(
        "y", 0.5, 2.0, 1.0, 6.0, shocks=x if hasattr(x, "owner") else [x], **SEEN
    ),
}


@pytest.mark.parametrize("observed", LATENT_TIMES.values(), ids=LATENT_TIMES)
def test_a_latent_time_has_the_density_of_a_fixed_one(observed, tmp_path):
    with pm.Model() as model:
        observed(pm.Flat("tau"))
    for tau in (40.0, 170.5):
        with pm.Model() as fixed:
            observed(tau)
        expected = logp(fixed, {})
        assert logp(model, {"tau": tau}) == pytest.approx(expected)
        fit = hp.from_pymc(model, {"tau": np.array([[tau]])})
        fit = hp.load(fit.save(tmp_path / "fit.nc", overwrite=True))
        assert fit.score(EVENTS, in_sample=True) == pytest.approx(expected)
        assert len(fit.forecast(5, paths=10, seed=1).counts) == 10


@pytest.mark.long
def test_a_change_point_has_its_exact_posterior():
    events = hp.Poisson(baseline=B.Piecewise([20], [0.5, 2.0])).simulate(40, seed=1)
    with pm.Model():
        hp.PoissonProcess(
            "events", B.Piecewise([pm.Uniform("tau", 0, 40)], [0.5, 2.0]), observed=events
        )
        fit = hp.sample(draws=1500, tune=100, chains=2, **QUIET)
    grid = np.linspace(0, 40, 40_001)
    weights = np.exp(events.times.searchsorted(grid) * np.log(0.25) + 1.5 * grid)
    exact = np.random.default_rng(0).choice(grid, (2, 2000), p=weights / weights.sum())
    assert_agree({"tau": fit._posterior.watched()["tau"]}, {"tau": exact})


def test_a_parameter_may_differ_by_sequence(tmp_path):
    events = hp.Events([1, 2, 2.5, 1.5, 4], sequences=list("aaabb"), start=0, end=5)
    with pm.Model(coords={"sequence": events.sequence_names}) as model:
        each = [pm.Flat(name, dims="sequence") for name in ("rate", "ratio")]
        hp.HawkesProcess("events", *each, 2.0, observed=events)
    point = {"rate": np.array([0.5, 0.9]), "ratio": np.array([0.2, 0.7])}
    expected = sum(
        hp.Hawkes(baseline=x, branching=y, decay=2).loglik(events.select(sequences=name))
        for name, x, y in zip("ab", *point.values(), strict=True)
    )
    assert logp(model, point) == pytest.approx(expected)
    fit = hp.from_pymc(model, {name: x[None, None] for name, x in point.items()})
    fit = hp.load(fit.save(tmp_path / "fit.nc"))
    assert fit.score(events, in_sample=True) == pytest.approx(expected)
    assert fit.summary().loc["ratio[b]", "mean"] == 0.7
    with pytest.raises(hp.NotSupported, match="each of its sequences"):
        fit.score(events.select(sequences="a"), in_sample=True)


@pytest.mark.long
@pytest.mark.parametrize("learnt", [None, pm.Gamma.dist(1, 2)], ids=["default", "prior"])
def test_entries_of_a_matrix_may_be_fixed(learnt, tmp_path):
    events = TWO_TYPES.simulate(1000, seed=1)
    held = float(TWO_TYPES.branching[1, 0])
    model = hp.Hawkes(branching=[[learnt, learnt], [held, learnt]], decay=TWO_TYPES.decay)
    fit = hp.load(model.fit(events, **QUIET).save(tmp_path / "fit.nc"))
    draws = fit._posterior.values["branching"]
    assert fit.converged
    assert (draws[..., 1, 0] == held).all()
    assert "branching[1, 0]" not in fit.summary().index
    assert (abs(draws.mean((0, 1)) - TWO_TYPES.branching) <= 4 * draws.std((0, 1)) + 1e-9).all()
    assert fit.model.simulate(1, max_events=10**5, seed=1).parameters["branching"][1, 0] == held
    with pytest.raises(hp.NotSupported, match="EM cannot"):
        model.fit(events, method="em")


@pytest.mark.long
def test_a_prior_of_pymc_extras_may_have_a_hyperprior():
    extras = pytest.importorskip("pymc_extras.prior").Prior
    flat = hp.Hawkes(decay=extras("Gamma", alpha=4, beta=2))
    assert repr(flat) == repr(hp.Hawkes(decay=pm.Gamma.dist(4, 2)))
    each = extras("Gamma", alpha=2, beta=extras("Gamma", alpha=8, beta=2), dims="type")
    events = TWO_TYPES.simulate(300, seed=1)
    fit = hp.Hawkes(baseline=each, decay=2).fit(events, **QUIET)
    assert fit.converged
    # Given the baselines, their rate is Gamma(8 + 2 * 2, 2 + their sum).
    rates = 2 + fit._posterior.values["baseline"].sum(axis=-1)
    assert_mean((fit._posterior.watched()["baseline_beta"] - 12 / rates).ravel(), 0)


def test_calibrate_and_backtest_take_a_pymc_model():
    model = plain(R.simulate(60, seed=1))
    result = hp.calibrate(model, runs=40, workers=1, **QUIET)
    assert (result.passed, result.failed) == (True, 0)
    assert result.runs["events"].std() > 5
    options = {"start": 200, "horizon": 50, "paths": 4000, "workers": 1, **QUIET}
    priors = {"baseline": pm.Gamma.dist(10, 20), "branching": pm.Beta.dist(8, 12)}
    same = hp.Hawkes(**priors, decay=pm.LogNormal.dist(0.7, 0.3))
    ours, theirs = (hp.backtest(x, EVENTS, **options).table for x in (same, model))
    assert theirs["observed"].equals(ours["observed"])
    assert theirs["median"].to_numpy() == pytest.approx(ours["median"], abs=2)
    with model:
        pm.Poisson("total", 60 * model["baseline"], observed=30)
    with pytest.raises(hp.NotSupported, match="could not change total"):
        hp.calibrate(model)


@pytest.mark.long
def test_gamma_jumps_by_hand_get_forecasts_and_paths_by_chain():
    events = R.simulate(60, seed=1)
    with pm.Model():
        jumps = pm.Gamma("y", 2, pm.Gamma("rate", 20, 10), shape=len(events))
        hp.StochasticProcess("events", 0.5, 2.0, jumps, observed=events)
        fit = hp.sample(**QUIET)
    law = hp.jumps.Gamma(2, pm.Gamma.dist(20, 10))
    same = hp.StochasticHawkes(baseline=0.5, decay=2, jumps=law).fit(
        events, method="gibbs", **QUIET
    )
    assert_agree(*({"rate": x._posterior.values["jump_rate"]} for x in (fit, same)))
    assert fit.idata["latent"]["jumps"].dims == ("chain", "draw", "event")
    assert import_arviz().rhat(fit.idata["latent"]["jumps"][..., 3].to_numpy()) < 1.05
    assert_mean(fit.forecast(10, seed=1).counts - same.forecast(10, seed=2).counts, 0)


@pytest.mark.stack
def test_a_model_prints_and_draws_as_its_equations():
    built = hp.ETAS(baseline=pm.LogNormal.dist(0, 1)).build(
        QUAKES.simulate(50, seed=1), augmented=True
    )
    assert "baseline ~ LogNormal(0, 1)" in built.str_repr()
    edges = set(re.findall(r"(\w+) -> (\w+)", source := pm.model_to_graphviz(built).source))
    assert {"ETASProcess", "Parents"} <= set(re.findall(r"~\s(\w+)", source))
    into = lambda name: {a for a, b in edges if b == name}  # noqa: E731
    assert into("parents") == {"events", "baseline", "productivity", "alpha", "c", "p"}
    assert into("marks") == {"events", "b_value"}
    assert not into("baseline")


@pytest.mark.stack
def test_arviz_plots_the_times_of_pymcs_own_predictive_draws():
    az, fit = import_arviz(), hp.Hawkes().fit(EVENTS, draws=50, chains=2, **QUIET)
    with fit.model.build(EVENTS):
        drawn = pm.sample_posterior_predictive(fit.idata, random_seed=1, progressbar=False)
    draws = drawn["posterior_predictive"]["events"]
    assert draws.sizes["events_row"] >= 10_000  # less room cuts a wide prior's stable draws
    times = draws.sel(field="time").values
    assert_mean(np.mean(times, axis=-1, where=np.isfinite(times)).ravel(), EVENTS.end / 2)
    if hasattr(az, "plot_ppc"):
        az.plot_ppc(drawn, coords={"field": ["time"]}, num_pp_samples=5, random_seed=1)
    else:
        az.plot_ppc_dist(drawn, coords={"field": "time"}, num_samples=5)
    curves = [x.get_xydata().T for x in plt.gcf().axes[0].lines if len(x.get_xdata())]
    assert len(curves) > 5
    # The first tenth of the window holds 0.1 ± 0.03 of a draw. Roles and types would put 2/3 there.
    assert all(y[x < EVENTS.end / 10].sum() < 0.25 * y.sum() for x, y in curves)
    plt.close("all")
