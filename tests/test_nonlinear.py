"""`NonlinearHawkes`."""

import direct
import numpy as np
import pymc as pm
import pytest
from scipy import integrate, stats
from support import TWO_TYPES, assert_mean, near

import hawkes_pymc as hp
from hawkes_pymc import timeline as tl
from hawkes_pymc.core.likelihoods import nonlinear, one_type
from hawkes_pymc.core.numerics import baseline_floor
from hawkes_pymc.parts.priors import Prior
from validation.internals import concrete_at

VALUES = {
    "baseline": np.array([1.0, 2.0]),
    "weight": np.array([[-1.5, 0.6], [0.4, -0.8]]),
    "decay": np.array([[20.0, 0.7], [3.0, 6.0]]),
}
#: By the softness.
LINKS = {
    None: lambda x: max(x, 0.0),
    1.0: lambda x: np.logaddexp(0, x),
    0.05: lambda x: 0.05 * np.logaddexp(0, x / 0.05),
}


def model_and_events(softness, end=12):
    link = "softplus" if softness else "relu"
    model = hp.NonlinearHawkes(**VALUES, link=link, softness=softness)
    drawn = model.simulate(end, seed=1)
    options = {"types": drawn.types, "start": 1, "end": end, "gaps": [(3, 4)]}
    return model, hp.Events(drawn.times, **options)


@pytest.mark.parametrize("softness", LINKS)
def test_the_likelihood_and_its_gradient(softness):
    model, events = model_and_events(softness)
    rates, compensator = direct.nonlinear(events, **VALUES, link=LINKS[softness])
    assert model.loglik(events) == pytest.approx(
        direct.loglik(rates, compensator), abs=1e-8 * compensator
    )
    model, draw, _ = concrete_at(model, events, "loglik")
    assert model._process.predictive(draw, events, None).log_density.sum() == near(
        model.loglik(events)
    )
    flat = model._process.flat(draw)[1]

    def value(x):
        return nonlinear.value_and_gradient(np.append(flat[0], x), events._timeline)[0]

    gradient = nonlinear.value_and_gradient(flat, events._timeline)[1][1:]
    assert gradient == pytest.approx(
        direct.finite_differences(value, flat[1:], 1e-5), rel=1e-5, abs=1e-6
    )


@pytest.mark.parametrize(
    ("baseline", "weight", "decay"),
    [(1.5, -0.5, 5), (1.5, 0.5, 0.3), (0.2, -3, 0.1), (-0.3, 0.9, 2), (0, 0.5, 1), (1, 0, 1)],
)
@pytest.mark.parametrize("is_scored", [True, False])
def test_the_fused_loop_of_one_type_equals_the_plain_one(baseline, weight, decay, is_scored):
    model = hp.NonlinearHawkes(baseline=1.5, weight=-0.5, decay=5)
    for events in (direct.awkward_events(1, n=400), model.simulate(900, seed=1)):
        timeline, flat = events._timeline.copy(), np.array([0.0, baseline, weight, decay])
        # An event at which the intensity is 0 would make both impossible.
        is_lost = nonlinear.trace(flat, timeline)[0] * is_scored < 1e-3
        timeline[tl.ROLE, is_lost & (timeline[tl.ROLE] == tl.SCORED)] = tl.HISTORY
        value, gradient = nonlinear._evaluate(flat, timeline, np.empty((3, 0)))
        assert np.isfinite(value)
        found = one_type.rectified(*flat[1:], timeline)
        assert found == pytest.approx((value, *gradient[1:]), rel=1e-9, abs=1e-8)


def test_one_decay_for_each_target():
    values = VALUES | {"baseline": np.array([1.0, -0.1]), "decay": np.array([[5.0, 0.7]] * 2)}
    model = hp.NonlinearHawkes(**values)
    events = model.simulate(30, seed=1)
    assert model.loglik(events) == near(
        direct.loglik(*direct.nonlinear(events, **values, link=LINKS[None]))
    )


def test_the_stand_ins_carry_the_prior_above_the_floor():
    events = hp.Events([1, 1.1, 3], types=[0, 0, 1], start=0, end=4)
    table = Prior.of("Gamma", [3, 3], 1).table()
    context = np.concatenate([[0.4, 0.4], table, events._timeline[:3]], axis=None)
    pairs = np.concatenate([VALUES["weight"], VALUES["decay"]], axis=None)

    def mass(stand_in):
        baselines, density, _ = baseline_floor.forward(pairs, np.array([stand_in, 1.0]), context)
        return baselines[0] * stats.gamma.pdf(stand_in, 3) * np.exp(density)

    assert integrate.quad(mass, 0, 60)[0] == near(3 * stats.gamma.sf(30 * np.exp(-2), 4))

    def total(x):
        baselines, density, _ = baseline_floor.forward(x[:8], x[8:], context)
        return baselines @ [2, 3] + 5 * density

    x = np.append(pairs, [4.0, 1.0])
    baselines, _, tape = baseline_floor.forward(x[:8], x[8:], context)
    found = baseline_floor.backward(
        (x[:8], x[8:], context, baselines, tape), np.array([2.0, 3.0]), 5.0
    )
    assert np.concatenate(found) == near(direct.finite_differences(total, x))


def test_known_values_and_the_linear_case():
    model = hp.NonlinearHawkes(baseline=1, weight=-2, decay=1)
    assert model.loglik(hp.Events([1], start=0, end=3)) == near(-1.577523)
    with pytest.raises(hp.InputError, match="row 1, at 1.5, has zero intensity"):
        model.loglik(hp.Events([1, 1.5], start=0, end=3))
    events = direct.awkward_events(1, n_types=2)
    values = {
        "baseline": TWO_TYPES.baseline,
        "weight": TWO_TYPES.branching,
        "decay": TWO_TYPES.decay,
    }
    for link in ({}, {"link": "softplus", "softness": 0.005}):
        assert hp.NonlinearHawkes(**values, **link).loglik(events) == near(TWO_TYPES.loglik(events))


def test_deep_inhibition_is_unlikely_but_not_impossible_under_softplus():
    model = hp.NonlinearHawkes(baseline=0, weight=-5000, decay=1, link="softplus")
    found = model.loglik(hp.Events([0, 1], start=0, end=1))
    assert found == pytest.approx(np.log(np.log(2)) - 5000 / np.e)


@pytest.mark.parametrize("softness", [None, 1.0])
def test_the_simulator_matches_the_likelihood(softness):
    model, _ = model_and_events(softness)
    events = model.simulate(3000, seed=2)
    assert stats.kstest(model.residuals(events), "expon").pvalue > 0.001
    assert events.parents is None


def test_a_refractory_period_and_the_history():
    model, history = (
        hp.NonlinearHawkes(baseline=1, weight=-2, decay=1),
        hp.Events([1], start=0, end=1),
    )
    firsts = np.array(
        [model.simulate(3, history=history, seed=i).times.min(initial=9) for i in range(1000)]
    )
    assert firsts.min() > 1 + np.log(2)
    assert_mean(firsts == 9, np.exp(-0.577523))
    with pytest.raises(hp.InputError, match="max_events"):
        hp.NonlinearHawkes(baseline=1, weight=2, decay=1).simulate(99, max_events=999, seed=1)


def test_an_event_in_a_gap_acts_only_after_it():
    model = hp.NonlinearHawkes(baseline=1, weight=-2, decay=1)
    fit = model.from_posterior({}, hp.Events([1.9], start=0, end=3, gaps=[(1, 2)]))
    times = np.concatenate([events.times for events in fit.replicate(300, seed=1)])
    assert times.min() < 0.1
    assert times[times > 1].min() == pytest.approx(1.9 + np.log(2), abs=0.15)
    assert not ((times > 1) & (times < 1.9 + np.log(2))).any()


def test_a_fit_finds_inhibition():
    events = hp.NonlinearHawkes(baseline=2, weight=-1, decay=5).simulate(500, seed=1)
    fit = hp.NonlinearHawkes().fit(events, seed=1, progressbar=False)
    table = fit.summary()
    assert fit.converged
    assert (np.abs(table["mean"] - [2, -1, 5]) < 4 * table["sd"]).all()


def test_the_distribution():
    law = hp.NonlinearProcess.dist(**VALUES, end=20, max_events=200)
    events = hp.Events.from_draw(pm.draw(law, random_seed=1, mode="FAST_COMPILE"))
    found = pm.logp(law, events).sum().eval(mode="FAST_COMPILE")
    assert found == near(hp.NonlinearHawkes(**VALUES).loglik(events))
