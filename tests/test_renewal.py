"""`RenewalHawkes`."""

import direct
import numpy as np
import pymc as pm
import pytest
from scipy import special, stats
from support import TWO_TYPES, assert_mean, fit_near, near

import hawkes_pymc as hp
from hawkes_pymc.core.likelihoods import renewal
from validation.internals import concrete_at

LAWS = {"weibull": stats.weibull_min, "gamma": stats.gamma}
EXCITATION = {"branching": TWO_TYPES.branching, "decay": TWO_TYPES.decay}
QUIET = {"seed": 1, "progressbar": False}


def two_types(waiting):
    return hp.RenewalHawkes(
        **EXCITATION, waiting=waiting, waiting_shape=[2.5, 0.6], waiting_scale=[1, 2]
    )


def one_type(waiting="weibull", shape=3.0):
    return hp.RenewalHawkes(
        branching=0.5, decay=2, waiting=waiting, waiting_shape=shape, waiting_scale=1.5
    )


@pytest.mark.parametrize("waiting", LAWS)
def test_the_likelihood_matches_enumeration(waiting):
    times = [0.3, 0.35, 1.2, 1.4, 2.9, 3.0, 3.05, 4.6]
    events = hp.Events(times, types=[0, 1, 0, 0, 1, 0, 1, 0], start=0, end=5)
    laws = [LAWS[waiting](2.5, scale=1), LAWS[waiting](0.6, scale=2)]
    assert two_types(waiting).loglik(events) == near(
        direct.renewal(events, **EXCITATION, laws=laws)
    )
    events, law = hp.Events(times, start=0, end=5), LAWS[waiting](3, scale=1.5)
    assert one_type(waiting).loglik(events) == near(direct.renewal(events, 0.5, 2.0, [law]))


@pytest.mark.parametrize("shape", [0.4, 0.97, 4.0])
@pytest.mark.parametrize("waiting", LAWS)
def test_pruning_changes_nothing_that_shows(waiting, shape):
    model, law = one_type(waiting, shape), LAWS[waiting](shape, scale=1.5)
    events = one_type().simulate(250, seed=1)
    excited, compensator = direct.hawkes(events, 0.0, 0.5, 2.0)
    times, logs = np.append(0, events.times), np.zeros(1)
    for i, rate in enumerate(excited + 1e-300, 1):
        newest = special.logsumexp(logs + law.logpdf(times[i] - times[:i]))
        logs = np.append(logs + np.log(rate), newest)
    expected = special.logsumexp(logs + law.logsf(250 - times)) - compensator
    assert model.loglik(events) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("waiting", LAWS)
def test_the_gradient_the_trace_and_a_split(waiting):
    events = direct.awkward_events(1, n_types=2)
    (train, test), model = events.split(5), two_types(waiting)
    assert model.loglik(train) + model.loglik(test) == near(model.loglik(events))
    model, draw, test = concrete_at(model, test, "loglik")
    assert model._process.predictive(draw, test, None).log_density.sum() == near(model.loglik(test))
    flat, timeline = model._process.whole(draw), model._process.tables(test)["timeline"]
    slopes = direct.finite_differences(
        lambda x: renewal.value_and_gradient(np.append(flat[0], x), timeline)[0], flat[1:]
    )
    assert renewal.value_and_gradient(flat, timeline)[1][1:] == pytest.approx(
        slopes, rel=1e-5, abs=1e-6
    )


@pytest.mark.parametrize("waiting", LAWS)
def test_a_shape_of_one_is_hawkes(waiting):
    events = direct.awkward_events(2, n_types=2)
    model = hp.RenewalHawkes(**EXCITATION, waiting=waiting, waiting_shape=1, waiting_scale=[2, 5])
    assert model.loglik(events) == near(TWO_TYPES.loglik(events))
    assert model.residuals(events) == near(TWO_TYPES.residuals(events))
    ours, theirs = (
        fit_near(x, events, shape=(1, 1)).parents()["p_background"] for x in (model, TWO_TYPES)
    )
    assert ours.to_numpy() == near(theirs.to_numpy())


@pytest.mark.parametrize("waiting", LAWS)
def test_the_simulator_matches_the_likelihood_and_the_mean(waiting):
    model = two_types(waiting)
    assert stats.kstest(model.residuals(model.simulate(1500, seed=1)), "expon").pvalue > 0.001
    counts = [np.bincount(model.simulate(4, seed=i).types, minlength=2) for i in range(1500)]
    assert_mean(counts, model.mean_count(4.0))


@pytest.mark.parametrize(("branching", "mean"), [(0.5, 3 + np.exp(-2)), (2, np.exp(4) - 3)])
def test_the_mean_has_a_closed_form_at_a_shape_of_one(branching, mean):
    model = hp.RenewalHawkes(branching=branching, decay=2, waiting_shape=1, waiting_scale=1)
    assert model.mean_count([0, 2]) == pytest.approx([0, mean], rel=1e-4)


def test_a_forecast_knows_how_long_ago_the_last_immigrant_came():
    model, events = one_type(), hp.Events([1.5, 2.6, 2.9], start=0, end=3.2)
    quiet = model.loglik(hp.Events(events.times, start=0, end=4)) - model.loglik(events)
    fit = fit_near(model, events)
    assert_mean(fit.forecast(0.8, paths=3000, seed=1).counts == 0, np.exp(quiet))
    rng, (model, draw, _) = np.random.default_rng(1), concrete_at(model, events, "loglik")
    drawn = [model._process.draw_parents(draw, events, rng) == -1 for _ in range(2000)]
    assert_mean(drawn, fit.parents()["p_background"].to_numpy())


def test_em_and_nuts_find_the_truth():
    events = one_type().simulate(400, seed=1)
    for waiting in LAWS:
        em, mle = (
            hp.RenewalHawkes(waiting=waiting).fit(events, method=x, **QUIET) for x in ("em", "mle")
        )
        assert em.summary()["mean"].to_numpy() == pytest.approx(mle.summary()["mean"], rel=2e-3)
        assert (np.diff(em.idata["em"]["log_likelihood"]) > -1e-9).all()
    table = hp.RenewalHawkes().fit(events, draws=400, chains=2, **QUIET).summary()[:4]
    assert (np.abs(table["mean"] - [0.5, 2, 3, 1.5]) < 4 * table["sd"]).all()


def test_the_distribution():
    law = hp.RenewalProcess.dist(0.5, 2.0, 3.0, 1.5, waiting="gamma", end=30, max_events=200)
    events = hp.Events.from_draw(pm.draw(law, random_seed=1, mode="FAST_COMPILE"))
    found = pm.logp(law, events).sum().eval(mode="FAST_COMPILE")
    assert found == near(one_type("gamma").loglik(events))
