import warnings

import direct
import numpy as np
import pytest
from support import QUAKES, R_EVENTS, R_LOGLIK, TWO_TYPES, R, assert_agree, assert_mean, near

import hawkes_pymc as hp
from hawkes_pymc.compat import import_arviz
from hawkes_pymc.ops.likelihood import LogLikelihood
from validation.internals import replaced

# isort: split
import pymc as pm
import pytensor
import pytensor.tensor as pt

pytestmark = [
    pytest.mark.stack,
    pytest.mark.filterwarnings("error:Numba will use object mode to run (?!hawkes|Terms|InPython)"),
    pytest.mark.filterwarnings("ignore:Numba will use object mode to run (hawkes|Terms|InPython)"),
]
EXPONENTIAL = "hawkes_pymc.core.likelihoods.exponential"
QUICK = {"mode": "FAST_COMPILE"}


def test_the_op_and_logp_give_the_known_value():
    value = LogLikelihood(EXPONENTIAL)([0.5, 0.5, 2], R_EVENTS._timeline)[0]
    assert value.eval(**QUICK) == near(R_LOGLIK)
    terms = pm.logp(hp.HawkesProcess.dist(baseline=0.5, branching=0.5, decay=2.0), R_EVENTS)
    assert terms.eval(**QUICK).shape == (3,)
    assert terms.eval(**QUICK).sum() == near(R_LOGLIK)
    assert terms.sum().eval(mode="NUMBA") == near(R_LOGLIK)


def test_types_initial_and_etas_match_the_models():
    events = direct.awkward_events(1, n_types=2)
    values = {
        "baseline": [0.5, 0.2],
        "branching": TWO_TYPES.branching,
        "decay": [1.0, 3.0],
        "initial": [1.0, 2.0],
    }
    found = pm.logp(hp.HawkesProcess.dist(**values), events).sum().eval(**QUICK)
    assert found == pytest.approx(hp.Hawkes(**values, decay_by="target").loglik(events))
    with pm.Model() as model, pytest.warns(hp.HawkesWarning, match="Left out"):
        hp.ETASProcess(
            "events",
            0.5,
            0.02,
            1.2,
            0.01,
            1.2,
            min_magnitude=3.2,
            observed=direct.awkward_events(1),
        )
    expected = replaced(QUAKES, {}, min_magnitude=3.2).loglik(direct.awkward_events(1))
    assert model.logp().eval(**QUICK) == pytest.approx(expected)


def test_out_of_range_is_minus_infinity():
    assert pm.logp(hp.HawkesProcess.dist(0.5, 0.5, -1.0), R_EVENTS).sum().eval(**QUICK) == -np.inf


@pytest.mark.long
def test_any_kind_of_array_gives_one_value_in_numba():
    x, table = pt.dvector(), pt.dmatrix()
    timeline, values = R_EVENTS.to_draw(), np.array([0.5, 0.5, 2])
    frozen = timeline.copy()
    frozen.flags.writeable = False
    op = LogLikelihood(EXPONENTIAL)
    given = [table, pytensor.shared(timeline), timeline.astype(int)]
    function = pytensor.function([x, table], [op(x, t)[0] for t in given], mode="NUMBA")
    for t in (frozen, np.repeat(timeline, 2, axis=1)[:, ::2]):
        assert np.array(function(np.repeat(values, 2)[::2], t)) == near([R_LOGLIK] * 3)
    with pytest.raises(TypeError, match="rank"):
        op(0.5, timeline)
    with pytest.raises(ValueError, match="no timeline"):
        function(values, timeline[:3])


@pytest.mark.parametrize("mode", ["FAST_COMPILE", "NUMBA"])
@pytest.mark.long
def test_the_gradient_of_any_weighted_sum_of_terms(mode):
    events, x, at = direct.awkward_events(2, 25), pt.dvector(), np.array([0.5, 0.5, 2])
    weights = np.random.default_rng(0).integers(0, 3, len(events))
    total = (weights * pm.logp(hp.HawkesProcess.dist(x[0], x[1], x[2]), events)).sum()
    function = pytensor.function([x], [total, pt.grad(total, x)], mode=mode)
    numeric = direct.finite_differences(lambda z: function(z)[0], at)
    np.testing.assert_allclose(function(at)[1], numeric, rtol=1e-6)


@pytest.fixture(scope="module")
def events():
    return R.simulate(300, seed=1)


@pytest.fixture(scope="module")
def own_model(events):
    with pm.Model() as model:
        baseline = pm.LogNormal("baseline")
        branching = pm.Beta("branching", 2, 2)
        hp.HawkesProcess(
            "events", baseline=baseline, branching=branching, decay=2.0, observed=events
        )
    return model


@pytest.fixture(scope="module")
def trace(own_model):
    """PyMC's own NUTS, in spawned workers."""
    with own_model, pytensor.config.change_flags(mode="NUMBA"):
        return pm.sample(
            1500,
            tune=500,
            chains=2,
            cores=2,
            mp_ctx="spawn",
            nuts_sampler="pymc",
            random_seed=1,
            progressbar=False,
        )


def test_nuts_calls_one_fused_node(own_model):
    graph = own_model.logp_dlogp_function(
        ravel_inputs=True, mode="NUMBA"
    )._pytensor_function.maker.fgraph
    ours = [
        type(node.op).__name__
        for node in graph.apply_nodes
        if "hawkes_pymc" in type(node.op).__module__
    ]
    assert ours == ["LogLikelihood"]


def test_fit_agrees_with_pm_sample(trace, events):
    model = hp.Hawkes(baseline=pm.LogNormal.dist(), branching=pm.Beta.dist(2, 2), decay=2.0)
    theirs = model.from_posterior(trace, events)
    assert theirs.converged
    assert_agree(
        model.fit(events, seed=1, progressbar=False)._posterior.scalars(),
        theirs._posterior.scalars(),
    )


@pytest.mark.long
def test_nutpie_and_smc_take_the_distribution(own_model, trace):
    expected = trace["posterior"]["branching"]
    with (
        own_model,
        pytensor.config.change_flags(mode="NUMBA"),
        warnings.catch_warnings(action="ignore"),
    ):
        others = [
            pm.sample(500, chains=2, nuts_sampler="nutpie", random_seed=1, progressbar=False),
            pm.sample_smc(1000, chains=1, cores=1, random_seed=1, progressbar=False),
        ]
    for other in others:  # each has at least 200 effective draws
        assert (
            abs(other["posterior"]["branching"].mean() - expected.mean())
            < 4 * expected.std() / 200**0.5
        )


def test_predictives_and_loo(own_model, trace, events):
    with own_model, pytensor.config.change_flags(mode="FAST_COMPILE"):
        thinned = trace.isel(draw=slice(None, None, 15))
        draws = pm.sample_posterior_predictive(
            thinned, var_names=["events"], random_seed=1, progressbar=False
        )
        pm.compute_log_likelihood(thinned, progressbar=False)
    replicates = [
        hp.Events.from_draw(d) for d in draws["posterior_predictive"]["events"][0].to_numpy()
    ]
    assert {(e.start, e.end) for e in replicates} == {(0, 300)}
    assert_mean([len(e) for e in replicates], len(events))
    assert import_arviz().loo(thinned, pointwise=True).pareto_k.size == len(events)


def test_draws_with_no_data():
    dist = hp.HawkesProcess.dist(1.0, 0.5, 2.0, end=2, max_events=60)
    counts = [len(hp.Events.from_draw(d)) for d in pm.draw(dist, 1000, random_seed=1, mode="NUMBA")]
    assert_mean(counts, 3.135335)
    quakes = hp.ETASProcess.dist(
        0.5, 0.02, 1.2, 0.01, 1.2, min_magnitude=3, end=200, magnitude_step=0.1
    )
    assert hp.Events.from_draw(pm.draw(quakes, random_seed=1, **QUICK)).marks.min() == 3
    for dist, message in [
        (hp.HawkesProcess.dist(1.0, 0.5, 2.0), "end="),
        (hp.HawkesProcess.dist(1.0, 0.5, -2.0, end=5), "out of range"),
    ]:
        with pytest.raises(hp.InputError, match=message):
            pm.draw(dist, random_seed=1, **QUICK)


def test_an_explosive_draw_is_flagged_and_the_rest_go_on():
    dist = hp.HawkesProcess.dist(1.0, pm.Uniform.dist(0, 3), 2.0, end=10, max_events=100)
    with pytest.warns(hp.HawkesWarning, match="explosive"):
        drawn = list(map(hp.Events.from_draw, pm.draw(dist, 40, random_seed=1, **QUICK)))
    assert 5 < sum(bool(events.warnings) for events in drawn) < 35
    assert max(map(len, drawn)) <= 100


def test_a_built_model_swaps_its_data():
    built = R.build(R.simulate(50, seed=1))
    pm.set_data({"timeline": R_EVENTS.to_draw()}, model=built)
    assert built.logp().eval(**QUICK) == near(R_LOGLIK)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (([1, 2], np.eye(3), 1), "has shape"),
        ((1, [0.1, 0.2], 1), "branching has shape"),
        (([1, 2], 0.1, 1), "only one"),
    ],
)
def test_shapes_are_checked(values, message):
    with pm.Model(), pytest.raises(hp.InputError, match=message):
        hp.HawkesProcess("events", *values, observed=R_EVENTS)
