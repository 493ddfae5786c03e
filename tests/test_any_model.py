"""What a model or a part of a user's own must get, as the zoo's do."""

import logging

import numpy as np
import pymc as pm
import pytest
from support import MARKED, QUAKES, TWO_TYPES, R, assert_mean, fit_near

import hawkes_pymc as hp
from examples.mean_field import MeanField
from validation.internals import density_of

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_pymc.HawkesWarning")
EVENTS = R.simulate(50, seed=1)


class Damped(hp.Hawkes):
    damping = 1.0

    def model(self, events, prior):
        branching = prior("branching", pm.Beta.dist(2, 2)) ** self.damping
        hp.HawkesProcess("events", 0.5, branching, 2.0, observed=events)


@pytest.mark.long
def test_an_attribute_that_alters_the_graph_changes_the_density(monkeypatch):
    for damping in (2.0, 0.5, 0.7, 0.9):
        monkeypatch.setattr(Damped, "damping", damping)
        density, point = density_of(Damped(), EVENTS, "mle")
        expected = hp.Hawkes(baseline=0.5, branching=0.5**damping, decay=2).loglik(EVENTS)
        assert density.objective()(0 * point)[0] == pytest.approx(expected)


def test_one_method_gives_a_model_its_verbs(tmp_path):
    truth = MeanField(baseline=[0.5, 0.2], within=0.3, between=0.2, decay=2)
    same = hp.Hawkes(baseline=[0.5, 0.2], branching=[[0.3, 0.2], [0.2, 0.3]], decay=2)
    train, test = truth.simulate(800, seed=1).split(700)
    assert truth.loglik(train) == pytest.approx(same.loglik(train))
    assert truth.intensity(train, [5.0]) == pytest.approx(same.intensity(train, [5.0]))
    assert truth.moments().rates == pytest.approx(same.moments().rates)
    fit = MeanField(decay=2).fit(train, seed=1, progressbar=False)
    table = fit.summary()
    assert fit.converged
    assert "MeanField fit" in repr(fit)
    assert (abs(table["mean"] - 0.3) < 3 * table["sd"])["within"]
    assert fit.score(test) == pytest.approx(same.loglik(test), abs=3)
    assert len(fit.update(test, seed=1).events) == len(train) + len(test)
    assert hp.load(fit.save(tmp_path / "fit.nc")).summary().equals(table)
    with pytest.raises(hp.InputError, match="MeanField has no parameter `inside`"):
        MeanField(inside=0.3).build(train)


@pytest.mark.stack
def test_a_distribution_takes_its_models_keywords_and_no_others():
    steps = {"recovery": True, "recovery_edges": [0.1, 0.5]}
    expected = hp.Hawkes(baseline=0.5, branching=0.5, decay=2, recovery_factors=[0.2, 0.7], **steps)
    with pm.Model() as model:
        with pytest.raises(hp.InputError, match="HawkesProcess has no keyword `family`"):
            hp.HawkesProcess("events", 0.5, 0.5, 2.0, observed=EVENTS, family="poisson")
        with pytest.raises(hp.InputError, match="recovery_factors needs a number or a tensor"):
            hp.HawkesProcess("events", 0.5, 0.5, 2.0, observed=EVENTS, recovery=True)
        factors = pm.Data("factors", [0.2, 0.7])
        hp.HawkesProcess(
            "events", 0.5, 0.5, 2.0, observed=EVENTS, recovery_factors=factors, **steps
        )
    assert model.logp().eval(mode="FAST_COMPILE") == pytest.approx(expected.loglik(EVENTS))


@pytest.mark.stack
@pytest.mark.filterwarnings("ignore:Numba will use object mode")
def test_no_rewrite_fails_on_a_path_of_jumps(caplog):
    built = hp.StochasticHawkes(jumps="gbm").build(EVENTS)
    logger = logging.getLogger("pytensor")  # it does not pass its records on
    logger.addHandler(caplog.handler)
    built.compile_dlogp(mode="NUMBA")
    logger.removeHandler(caplog.handler)
    assert "Rewrite failure" not in caplog.text


@pytest.mark.parametrize(
    ("truth", "ratio"),
    [
        (R, 0.5),
        (MARKED, 0.5),
        (hp.Poisson(baseline=2), 0),
        (TWO_TYPES, TWO_TYPES.spectral_radius),
        (QUAKES, None),
    ],
)
def test_a_constant_baseline_and_branching_have_their_tables(truth, ratio):
    events = truth.simulate(30, seed=1)
    for fit in (fit_near(truth, events), truth.from_posterior({}, events)):
        means = fit.summary()["mean"]
        expected = means["branching"] if ratio is None else ratio
        table = fit.branching()
        assert table["time"].tolist() == [0, 30]
        assert table["50%"].tolist() == pytest.approx([expected] * 2)
        assert fit.baseline()["mean"].to_numpy() == pytest.approx(np.tile(truth.baseline, 2))


def test_selected_sequences_keep_their_windows_and_gaps():
    window = {"start": 0, "end": {"a": 4, "b": 5, "c": 6}, "gaps": {"c": [(2, 3)]}}
    events = hp.Events([1, 2, 1, 1.5, 4], sequences=list("abbcc"), **window)
    own = hp.Events([1.5, 4], start=0, end=6, gaps=[(2, 3)])
    assert R.loglik(events.select(sequences="c")) == pytest.approx(R.loglik(own))
    rest = events.select(sequences=["b", "a"])
    assert (rest.sequence_names, rest.rows.tolist()) == (["a", "b"], [0, 2, 1])
    assert R.loglik(rest) + R.loglik(own) == pytest.approx(R.loglik(events))
    with pytest.raises(hp.InputError, match=r"sequences=\['d'\] must be some of"):
        events.select(sequences="d")


def test_a_model_with_known_shocks_simulates_from_its_default_priors():
    truth = hp.DynamicContagion(
        baseline=0.3, decay=2, shock_intensity=0.2, jumps=hp.jumps.Constant(0.6),
        shock_jumps=hp.jumps.Constant(4),
    )  # fmt: skip
    model = hp.DynamicContagion(known_shocks=True).with_default_priors(truth.simulate(200, seed=1))
    drawn = [model.simulate(3, seed=seed) for seed in range(200)]
    surplus = [len(x.shocks) - 3 * x.parameters["shock_intensity"] for x in drawn]
    assert_mean(np.array(surplus), 0)
