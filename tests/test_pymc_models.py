"""Every model, on its default priors, through the whole workflow of PyMC and ArviZ."""

import numpy as np
import pytest
from support import (
    AFTERSHOCKS,
    MAINSHOCK,
    MARKED,
    PLACED,
    QUAKES,
    SPATIAL,
    STOCHASTIC,
    TWO_TYPES,
    R,
    assert_mean,
    contagion,
)

import hawkes_pymc as hp
from hawkes_pymc.compat import import_arviz, import_pymc, to_groups
from hawkes_pymc.workflows.registry import MODELS

import_pymc()
import pymc as pm  # noqa: E402
import pytensor  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore")
QUIET = {"progressbar": False}
SEEDED = QUIET | {"random_seed": 1}
COUNTS = hp.DiscreteHawkes(
    baseline=[2, 1], branching=TWO_TYPES.branching, kernel=hp.kernels.Geometric(0.4)
)
CYCLE = hp.baselines.Seasonal(7)
LADDER = hp.kernels.MultiScale(0.1, 0.9, channels=2)
EPIDEMIC = {"reporting": CYCLE, "population": 5e3, "births": 3, "kernel": hp.kernels.Gamma(mean=2)}
KNOWN = contagion(known_shocks=True)
#: For each model: one to build, and a process to simulate from. A new model adds its own.
DEFAULTS = {
    "poisson": (hp.Poisson(), R),
    "hawkes": (hp.Hawkes(), TWO_TYPES),
    "etas": (hp.ETAS(), QUAKES),
    "aftershocks": (hp.AftershockETAS(min_magnitude=3), AFTERSHOCKS),
    "spacetime-etas": (hp.SpaceTimeETAS(), SPATIAL),
    "spacetime": (hp.SpaceTimeHawkes(), PLACED),
    "marked": (hp.MarkedHawkes(), MARKED),
    "stochastic": (hp.StochasticHawkes(), R),
    "contagion": (hp.DynamicContagion(), contagion()),
    "discrete": (hp.DiscreteHawkes(), COUNTS),
    "nonlinear": (hp.NonlinearHawkes(), R),
    "renewal": (hp.RenewalHawkes(), R),
    "network": (hp.NetworkHawkes(), TWO_TYPES),
    "nonparametric": (hp.NonparametricHawkes(n_basis=4), R),
}
VARIANTS = {
    "seasonal": (hp.Hawkes(baseline=CYCLE, kernel=hp.kernels.Gamma()), TWO_TYPES),
    "initial": (hp.Hawkes(initial=pm.Gamma.dist(2, 2)), TWO_TYPES),
    "mark-effect": (
        hp.Hawkes(mark_effect="power", kernel="powerlaw", branching_changes="fading"),
        QUAKES,
    ),
    "completeness": (hp.ETAS(completeness={5: 3.2, 12: 3.0}, baseline=CYCLE), QUAKES),
    "tapered": (hp.ETAS(kernel=hp.kernels.TaperedPowerLaw(), corner_magnitude=5), QUAKES),
    "latent": (hp.MarkedHawkes(latent_jumps=True, initial=0.5, baseline=CYCLE), TWO_TYPES),
    "gbm": (hp.StochasticHawkes(jumps="gbm", baseline=CYCLE), STOCHASTIC["gbm"]),
    "langevin": (hp.StochasticHawkes(jumps="langevin", initial=0.3), STOCHASTIC["langevin"]),
    "known-shocks": (hp.DynamicContagion(known_shocks=True), KNOWN),
    "walk": (hp.DiscreteHawkes(branching_changes="walk", family="negative_binomial"), COUNTS),
    "epidemic": (hp.DiscreteHawkes(**EPIDEMIC, branching_changes=CYCLE), COUNTS),
    "phases": (hp.DiscreteHawkes(branching_changes=[9], baseline=CYCLE, kernel="gamma"), COUNTS),
    "ladder": (hp.Hawkes(kernel=LADDER, mark_effect="exponential", recovery=True), QUAKES),
}
CASES = DEFAULTS | VARIANTS
#: The defaults run on both versions of PyMC.
ON_BOTH = [pytest.param(name, marks=[pytest.mark.stack] * (name in DEFAULTS)) for name in CASES]


@pytest.fixture(autouse=True)
def _no_compiler(monkeypatch):
    monkeypatch.setattr("hawkes_pymc.results.groups.REPLICATES", 10)
    monkeypatch.setattr("hawkes_pymc.results.groups.PRIOR_DRAWS", 10)
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        yield


def simulated(truth, end, seed):
    return truth.simulate(end, history=MAINSHOCK if truth is AFTERSHOCKS else None, seed=seed)


def case(name):
    model, truth = CASES[name]
    data = simulated(truth, 10 if truth is MARKED else 25, 1)
    return model.with_default_priors(data), data, truth


def density(built, point, **options):
    return built.compile_logp(**options)({x.name: point[x.name] for x in built.value_vars})


def somewhere(built, seed=0):
    """A point near the start, with any shocks, edges and parents that its steps give."""
    rng, point = np.random.default_rng(seed), built.initial_point()
    for key in (key for key in point if key not in ("shocks", "parents", "edges")):
        point[key] = np.array(point[key] + 0.1 * rng.normal(size=point[key].shape))
    for name, step in {"shocks": hp.steps.ShockSweep, "parents": hp.steps.ParentSweep}.items():
        if name in point:
            point = step([built[name]], model=built, rng=rng).step(point)[0]
    return point


def through_arviz(fit):
    """Use every group of a fit's `idata`, in either ArviZ."""
    idata, az, name = fit.idata, import_arviz(), next(iter(fit._posterior.values))
    assert np.isfinite(
        az.loo(idata).pareto_k if hasattr(az, "psense") else az.loo(idata).elpd_loo
    ).any()
    assert idata["prior"][name].shape[2:] == idata["posterior"][name].shape[2:]
    if hasattr(az, "psense"):
        sensitivity = az.psense(idata, var_names=[name])[name]
        for group in ("prior_predictive", "posterior_predictive"):
            az.plot_ppc_dist(idata, group=group, var_names="counts", num_samples=5)
    else:
        sensitivity = az.psens(idata, var_names=[name])
        for group in ("prior", "posterior"):
            az.plot_ppc(idata, group=group, var_names="counts", num_pp_samples=5)
    assert np.isfinite(sensitivity).any()
    if fit.model._process.is_per_bin:
        named = {"var_names": "events"} if hasattr(az, "psense") else {"y": "counts"}
        pit = az.loo_pit(idata, **named)
        assert np.shape(pit["events"] if hasattr(az, "psense") else pit) == fit.events.counts.shape


def test_every_model_has_a_case():
    assert set(DEFAULTS) == set(MODELS)


@pytest.mark.parametrize("name", ON_BOTH)
def test_the_whole_workflow(name):
    (model, data, _), az = case(name), import_arviz()
    with model.build(data) as built:
        assert not built.potentials
        has_marks = name == "marked" or model._process.has_magnitudes
        observed = {"events", *["marks"] * has_marks, *["shocks"] * (name == "known-shocks")}
        assert {variable.name for variable in built.observed_RVs} == observed
        assert "events ~ " in built.str_repr()
        assert "-> events" in pm.model_to_graphviz(built).source
        prior = pm.sample_prior_predictive(4, random_seed=1)
        short = {"nuts_sampler": "pymc", "nuts": {"max_treedepth": 3, "early_max_treedepth": 3}}
        trace = pm.sample(
            30, tune=20, chains=1, compute_convergence_checks=False, **short, **SEEDED
        )
        later = pm.sample_posterior_predictive(trace.isel(draw=slice(3)), **SEEDED)
        pm.compute_log_likelihood(trace, **QUIET)
        pm.stats.compute_log_prior(trace, **QUIET)
    for group in (prior["prior_predictive"], later["posterior_predictive"]):
        assert set(group.data_vars) == observed
        drawn = group["events"][0, 0].to_numpy()
        if model._process.is_per_bin:
            assert drawn.shape == data.counts.shape
        else:
            assert hp.Events.from_draw(drawn).duration == data.duration
    free = [variable.name for variable in built.free_RVs]
    assert set(trace["log_prior"].data_vars) == set(free)
    assert np.isfinite(az.summary(trace, var_names=free[:1])["mean"].astype(float)).all()
    n_terms = data.counts.size if model._process.is_per_bin else len(model._process.prepare(data))
    assert az.loo(trace, var_name="events", pointwise=True).pareto_k.size == n_terms
    fit = hp.from_pymc(built, trace)
    assert fit.events._size == model._process.prepare(data)._size
    through_arviz(fit)

    # The terms that ArviZ gets add up to what NUTS climbs.
    point = somewhere(built)
    terms = density(built, point, vars=[built["events"]], sum=False)[0]
    total = pm.pytensorf.rewrite_pregrad(built.logp(vars=[built["events"]]))
    assert terms.sum() == pytest.approx(
        built.compile_fn(total, inputs=built.value_vars, on_unused_input="ignore")(point), abs=1e-3
    )

    fixed = pm.do(built, {free[0]: trace["posterior"][free[0]][0, 0].to_numpy()})
    assert free[0] not in [variable.name for variable in fixed.free_RVs]
    assert pm.draw(fixed["events"], random_seed=1).ndim == 2


@pytest.mark.parametrize("name", ON_BOTH)
def test_the_timeline_alone_swaps_the_data(name):
    model, data, truth = case(name)
    other, built = simulated(truth, 20, 2), model.build(data)
    point = built.initial_point()
    before = density(built, point)
    pm.set_data({"timeline": other.to_draw()}, model=built)
    if model._process.latent_size(model._process.prepare(data)):
        with pytest.raises(hp.InputError, match="change shape"):
            density(built, point)
        return
    fresh = model.build(other)
    if "shocks" in point:
        shocks = fresh.initial_point()["shocks"]
        assert density(built, point) == pytest.approx(density(fresh, point | {"shocks": shocks}))
    else:
        assert density(built, point) == pytest.approx(density(fresh, point))
    assert density(built, point) != pytest.approx(before)


@pytest.mark.parametrize("name", [name for name in CASES if name != "nonlinear"])
def test_the_augmented_model_has_the_right_chances_and_gradient(name):
    """Over draws of the parents, their log chance has a mean gradient of 0 only if it is right."""
    model, data, _ = case(name)
    built, rng = model.build(data, augmented=True), np.random.default_rng(1)
    assert not built.potentials
    point, chance = somewhere(built), built.logp(vars=[built["parents"]])
    smooth = [x for x in built.value_vars if x.name not in ("shocks", "parents", "edges")]
    chance = pm.pytensorf.rewrite_pregrad(chance)
    outputs = [chance, *pytensor.grad(chance, smooth, disconnected_inputs="ignore")]
    evaluate = built.compile_fn(outputs, inputs=built.value_vars, on_unused_input="ignore")
    steps = {x.name: 1e-5 * rng.normal(size=point[x.name].shape) for x in smooth}

    def slope(at):
        return sum(np.sum(a * b) for a, b in zip(evaluate(at)[1:], steps.values(), strict=True))

    up, down = (
        evaluate(point | {k: np.array(point[k] + s * x) for k, x in steps.items()})[0]
        for s in (1, -1)
    )
    assert evaluate(point)[0] <= 1e-6
    assert slope(point) == pytest.approx((up - down) / 2, rel=1e-3, abs=1e-10)
    redraw = hp.steps.updates.ParentsByGraph(built, built["parents"])
    slopes = np.array([slope(redraw(point, rng)[0]) for _ in range(150)])
    assert abs(slopes.mean()) <= 4 * slopes.std() / 150**0.5 + 1e-12

    with built:
        chosen = hp.steps.gibbs()
        assert set(chosen.assigned) == {variable.name for variable in built.free_RVs}
        assert repr(chosen).splitlines()[-1] == "parents: ParentSweep"
        trace = pm.sample(
            3, tune=3, chains=1, step=chosen, compute_convergence_checks=False, **SEEDED
        )
    assert "n_background" in to_groups(trace)["sample_stats"]


@pytest.mark.parametrize("name", ["hawkes", "etas", "discrete"])
def test_the_log_prior_of_a_fit_is_pymcs_and_is_saved(name, tmp_path):
    model, data, _ = case(name)
    fit = model.fit(data, draws=30, tune=50, chains=1, seed=1, **QUIET)
    stored, built = hp.load(fit.save(tmp_path / "fit.nc")).idata["log_prior"], model.build(data)
    sampled = fit._posterior.values | fit._posterior.forms
    assert set(stored.data_vars) == {variable.name for variable in built.free_RVs}
    for key, found in stored.data_vars.items():
        assert found[0, 0] == pytest.approx(pm.logp(built[key], sampled[key][0, 0]).sum().eval())
    through_arviz(fit)


def test_the_predictive_counts_are_one_step_ahead():
    counts = COUNTS.simulate(30, seed=1)
    model = hp.DiscreteHawkes(branching=COUNTS.branching, kernel=COUNTS.kernel)
    fit = model.from_posterior({"baseline": np.tile(COUNTS.baseline, (1, 500, 1))}, counts)
    assert_mean(fit.idata["posterior_predictive"]["counts"][0], COUNTS.intensity(counts))
