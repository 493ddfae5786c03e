import numpy as np
import pytest
from support import MARKED, QUAKES, R, assert_agree

import hawkes_pymc as hp
import hawkes_pymc.ops
from hawkes_pymc.parts.priors import Prior

# isort: split
import pymc as pm
import pytensor

pytestmark = pytest.mark.stack
EVENTS = R.simulate(100, seed=1)
OPTIONS = {"random_seed": 1, "progressbar": False, "compute_convergence_checks": False}


@pytest.fixture(autouse=True)
def _no_compiler():
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        yield


def draws_of(trace, names):
    return {name: trace["posterior"][name].to_numpy() for name in names}


@pytest.mark.long
def test_the_steps_run_in_spawned_workers_and_agree_with_nuts():
    model = hp.Hawkes(branching=Prior.of("Beta", 2, 2), decay=Prior.of("Gamma", 8, 4))
    with model.build(EVENTS, augmented=True):
        steps = hp.steps.gibbs()
        names = ["baseline", "branching", "decay"]
        trace = pm.sample(
            5000,
            tune=200,
            chains=2,
            cores=2,
            mp_ctx="spawn",
            step=steps,
            var_names=names,
            **OPTIONS,
        )
    assert [type(step).__name__ for step in steps] == [
        "ParentSweep",
        "ConjugateGamma",
        "Slice",
        "Slice",
    ]
    assert "parents" not in trace["posterior"]
    assert 0 < trace["sample_stats"]["n_background"].mean() < len(EVENTS)
    assert trace["sample_stats"]["evaluations"].max() > 3
    nuts = model.fit(EVENTS, seed=1, progressbar=False)
    assert_agree(
        model.from_posterior(trace, EVENTS)._posterior.scalars(), nuts._posterior.scalars()
    )


@pytest.mark.long
@pytest.mark.parametrize("term", ["Poisson", "potential"])
def test_a_variable_that_the_user_builds_on_goes_to_nuts_unless_it_is_conjugate(term):
    """The added terms multiply the baseline's prior by `exp(-100 * baseline)`."""
    with hp.Hawkes(baseline=Prior.of("Gamma", 40, 10), decay=2).build(
        EVENTS, augmented=True
    ) as built:
        pm.Normal("theirs", 3, 1)
        if term == "Poisson":
            pm.Poisson("elsewhere", 100 * built["baseline"], observed=0)
        else:
            pm.Potential("elsewhere", -100 * built["baseline"])
            with pytest.raises(hp.NotSupported, match="depend on baseline"):
                hp.steps.ConjugateGamma([built["baseline"]])
        steps = hp.steps.gibbs()
        assert steps.assigned["baseline"].startswith("Conjugate") == (term == "Poisson")
        assert steps.assigned["branching"] == "ConjugateGamma"
        trace = pm.sample(
            1500,
            tune=200,
            chains=2,
            cores=1,
            step=steps,
            compile_kwargs={"mode": "NUMBA"},
            **OPTIONS,
        )
    expected = hp.Hawkes(baseline=Prior.of("Gamma", 40, 110), decay=2).fit(
        EVENTS, seed=1, progressbar=False
    )
    exact = expected._posterior.scalars() | {
        "theirs": np.random.default_rng(0).normal(3, 1, (2, 5000))
    }
    assert_agree(draws_of(trace, exact), exact)


def test_plain_pm_sample_picks_the_parent_sweep():
    with hp.Hawkes(decay=2).build(EVENTS, augmented=True):
        trace = pm.sample(10, tune=10, chains=1, **OPTIONS)
    assert trace["posterior"]["parents"].dims == ("chain", "draw", "event")
    assert {"n_background", "diverging"} <= set(trace["sample_stats"].data_vars)
    assert (trace["posterior"]["parents"] < np.arange(len(EVENTS))).all()


@pytest.mark.parametrize(
    ("model", "truth", "kinds"),
    [
        (hp.ETAS(), QUAKES, {"ConjugateGamma", "Slice"}),
        (
            hp.MarkedHawkes(
                **dict.fromkeys(("decay", "jump_shape", "jump_rate"), Prior.of("Gamma", 2, 1))
            ),
            MARKED,
            {"ConjugateGamma", "AdaptiveRejection"},
        ),
        (hp.MarkedHawkes(latent_jumps=True), MARKED, {"ConjugateGamma", "JumpSweep", "Slice"}),
    ],
    ids=["etas", "observed", "latent"],
)
@pytest.mark.long
def test_every_augmented_model_has_the_density_that_its_steps_keep(model, truth, kinds):
    """The mean gradient of a log density is zero under that density."""
    with model.build(truth.simulate(30, seed=1), augmented=True) as built:
        steps = hp.steps.gibbs()
        steps += [pm.Slice([built[k]]) for k, x in steps.assigned.items() if x == "left to PyMC"]
        point = built.initial_point()
        gradient = built.compile_dlogp([v for v in built.free_RVs if v.name != "parents"])
    assert {type(step).__name__ for step in steps[1:]} == kinds
    scores = []
    for i, step in enumerate(steps):
        step.rng = np.random.default_rng(i)
    for _ in range(300):
        for step in steps * 2:
            point = step.step(point)[0]
        scores.append(gradient(point))
    means = np.reshape(scores, (20, 15, -1)).mean(
        axis=1
    )  # of batches, which are nearly independent
    assert (np.abs(means.mean(axis=0)) < 4.5 * means.std(axis=0, ddof=1) / 20**0.5).all()


def test_a_wrong_step_is_refused():
    with hp.Hawkes(branching=Prior.of("Beta", 2, 2)).build(EVENTS, augmented=True) as built:
        for step, name in [
            ("ConjugateGamma", "branching"),
            ("AdaptiveRejection", "decay"),
            ("Slice", "parents"),
        ]:
            with pytest.raises(hp.NotSupported, match="not valid"):
                getattr(hp.steps, step)([built[name]])
    with pytest.raises(hp.InputError, match="augmented=True"):
        hp.steps.gibbs(hp.Hawkes().build(EVENTS))
    with pytest.raises(hp.NotSupported, match="no augmented"):
        hp.NonlinearHawkes().build(EVENTS, augmented=True)


def test_the_marked_distribution():
    events = MARKED.simulate(20, seed=1)
    values = {
        name: getattr(MARKED, name) for name in ("baseline", "decay", "jump_shape", "jump_rate")
    }
    dist = hp.MarkedProcess.dist(**values, end=500)
    assert pm.logp(dist, events).sum().eval() == pytest.approx(MARKED.loglik(events))
    drawn = hp.Events.from_draw(pm.draw(dist, random_seed=1))
    assert drawn.marks[drawn.types == 0].mean(axis=0) == pytest.approx([2, 0.25], rel=0.1)
    with pm.Model() as built:
        hp.MarkedProcess("events", **values, observed=events)
    assert built.logp().eval() == pytest.approx(MARKED.loglik(events))
    assert hp.Events.from_draw(pm.draw(built["events"], random_seed=1)).marks.shape[1] == 2


@pytest.mark.parametrize(
    "wall",
    [
        lambda x: pm.Potential("wall", pm.math.switch(x < 50, 0, -np.inf)),
        lambda x: pm.Uniform("wall", 0, x, observed=1e-3),
        lambda x: pm.Normal("wall", pm.math.switch(x < 50, 0, 9), observed=0),
    ],
)
def test_a_step_in_the_density_rules_out_a_conjugate_draw(wall):
    with hp.Hawkes(decay=2).build(EVENTS, augmented=True) as built:
        wall(built["baseline"])
        assigned = hp.steps.gibbs().assigned
    assert not assigned["baseline"].startswith("Conjugate")
    assert assigned["branching"] == "ConjugateGamma"
