"""Baselines that vary in time."""

import direct
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from support import (
    QUAKES,
    assert_built_gradient_is_right,
    assert_mean,
    assert_target_is_right,
    fit_near,
    near,
)

import hawkes_pymc as hp
from hawkes_pymc.parts.baselines import Covariates, Piecewise, Seasonal

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_pymc.HawkesWarning")

TABLE = pd.DataFrame({"rain": [0, 1, 3, 2], "wind": [1, 0, 0.5, 2]}, index=[0, 2.5, 5, 8])


def waves(t):
    return np.array([np.cos(2 * t), np.sin(2 * t), np.cos(4 * t), np.sin(4 * t)])


#: Each part for two types, and its rates from the formula.
PARTS = {
    "piecewise": (
        Piecewise([2.5, 5], [[1, 2, 0.5], [3, 0.1, 1]]),
        lambda t: np.array([[1, 2, 0.5], [3, 0.1, 1]])[:, int(t >= 2.5) + int(t >= 5)],
    ),
    "seasonal": (
        Seasonal(np.pi, 2, level=[1, 2], coefficients=[[1, -2, 0.3, 0.5], [0, 1, 1, 0]]),
        lambda t: [1, 2] * np.exp(np.array([[1, -2, 0.3, 0.5], [0, 1, 1, 0]]) @ waves(t)),
    ),
    "covariates": (
        Covariates(TABLE, [[0.5, -1], [0.1, 0.2]], level=[1, 2]),
        lambda t: [1, 2] * np.exp(np.array([[0.5, -1], [0.1, 0.2]]) @ TABLE.loc[:t].iloc[-1]),
    ),
}


def from_formula(events, rate, excited):
    """`excited` is the direct result with a baseline of 0."""
    rates = excited[0] + [rate(t)[k] for t, k in zip(events.times, events.types, strict=True)]
    stretches = [(1, 2.5), (2.5, 3), (4, 5), (5, 6.5), (6.75, 8), (8, 10)]
    area = sum(integrate.quad(lambda t: rate(t).sum(), a, b)[0] for a, b in stretches)
    return direct.loglik(rates, excited[1] + len(events.sequence_names) * area)


@pytest.mark.parametrize("kind", PARTS)
def test_hawkes_matches_the_formula(kind):
    (part, rate), events = PARTS[kind], direct.awkward_events(1, n_types=2)
    values = {"branching": np.array([[0.3, 0.4], [0.1, 0.2]]), "decay": 2.0}
    expected = from_formula(events, rate, direct.hawkes(events, np.zeros(2), **values))
    model = hp.Hawkes(baseline=part, **values)
    assert model.loglik(events) == pytest.approx(expected, abs=1e-7)
    built = model.build(events).logp().eval(mode="FAST_COMPILE")
    assert built == pytest.approx(expected, abs=1e-7)


def test_etas_matches_the_formula():
    events, values = direct.awkward_events(2), (0.1, 1.2, 0.05, 1.3, 3.0)
    part = Seasonal(np.pi, level=2, coefficients=[1, -0.5])
    expected = from_formula(
        events, lambda t: 2 * np.exp([[1, -0.5, 0, 0] @ waves(t)]), direct.etas(events, 0, *values)
    )
    named = dict(zip(("productivity", "alpha", "c", "p", "min_magnitude"), values, strict=True))
    assert hp.ETAS(baseline=part, **named).loglik(events) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("model", "n_types"),
    [(hp.Hawkes(baseline=Covariates(TABLE)), 2), (hp.ETAS(baseline=Piecewise([5]), b_value=1), 1)],
    ids=["hawkes", "etas"],
)
@pytest.mark.long
def test_gradients(model, n_types):
    events = direct.awkward_events(3, n_types=n_types)
    value, model, draw = assert_target_is_right(model, events)
    if model._process.name == "hawkes":  # that of ETAS also holds the magnitudes' density
        assert value == pytest.approx(model._process.log_density(draw, events))


def test_the_compensator_of_a_sine():
    part = Seasonal(2 * np.pi, level=2, coefficients=[0, 0.5], link="linear")
    model = hp.Hawkes(baseline=part, branching=0, decay=1)
    assert model.loglik(hp.Events([], start=0, end=2 * np.pi)) == near(-4 * np.pi)
    assert model.intensity(hp.Events([], start=0, end=7), [1.0]) == near([2 + np.sin(1)])


@pytest.mark.parametrize(("start", "chance"), [(0, 0.393469), (5, 0.950213)])
def test_simulated_steps(start, chance):
    model = hp.Hawkes(baseline=Piecewise([0, 5, 7], [0.5, 3]), branching=0, decay=1)
    firsts = [model.simulate(7, start=start, seed=i).times.min(initial=9) for i in range(1500)]
    assert_mean(np.array(firsts) < start + 1, chance)


@pytest.mark.parametrize("kind", PARTS)
def test_simulated_events_have_exponential_residuals(kind):
    model = hp.Hawkes(baseline=PARTS[kind][0], branching=0.3, decay=3.0)
    history = hp.Events(
        [0] * 150, types=np.arange(150) % 2, sequences=range(150), start=0, end=0.01, ties="keep"
    )
    events = model.simulate(10, history=history, seed=1)
    assert stats.kstest(model.residuals(events), "expon").pvalue > 0.001


def test_a_daily_cycle_passes_for_excitation_unless_it_is_modelled():
    events = hp.Poisson(baseline=Seasonal(1, level=20, coefficients=[1, 0.5])).simulate(60, seed=1)
    plain = hp.Hawkes().fit(events, draws=500, chains=2, seed=1, progressbar=False)
    assert plain.summary().loc["branching", "5%"] > 0.5
    model = hp.Hawkes(baseline=Seasonal(1))
    fit = model.fit(events, draws=500, chains=2, seed=1, progressbar=False)
    assert fit.summary().loc["branching", "50%"] < 0.1
    band = fit.baseline(0.999)
    true = 20 * np.exp(np.cos(2 * np.pi * band["time"]) + 0.5 * np.sin(2 * np.pi * band["time"]))
    assert ((band["0.05%"] < true) & (true < band["99.95%"])).all()


def test_a_forecast_asks_for_future_covariates(tmp_path):
    days = pd.date_range("2020-01-01", periods=40)
    table = pd.DataFrame({"rain": np.arange(40) % 3}, index=days)
    events = hp.Events(days[:30] + pd.Timedelta("5h"), start="2020-01-01", end="2020-01-31")
    truth = hp.Poisson(baseline=Covariates(table[:30], [1.0], level=5))
    fit = hp.load(fit_near(truth, events).save(tmp_path / "fit.nc"))
    with pytest.raises(hp.InputError, match="covariates end at 2020-01-31.*`covariates=`"):
        fit.forecast("2d")
    assert_mean(fit.forecast("2d", covariates=table[30:], seed=1).counts, 5 + 5 * np.e)
    with pytest.raises(hp.InputError, match="rows in between"):
        fit.forecast("2d", covariates=table[32:])
    assert "covariates end at" in fit.report(tmp_path / "report.html").read_text(encoding="utf-8")


def test_covariates_from_a_file(tmp_path):
    (file := tmp_path / "rain.csv").write_text("date;rain\n12.01.2020;0,5\n13.01.2020;1,5\n")
    model = hp.Poisson(baseline=Covariates(file, 1.0, level=1))
    found = model.loglik(hp.Events(["2020-01-13 06:00"], start="2020-01-12", end="2020-01-14"))
    assert found == near(1.5 - np.exp(0.5) - np.exp(1.5))


def test_dates_and_durations_follow_the_unit():
    dates = pd.Timestamp("2020-01-01") + pd.to_timedelta([1, 7, 30, 31, 60], "h")
    found = []
    for unit, hours in (("day", 24), ("hour", 1)):
        events = hp.Events(dates, start="2020-01-01", end="2020-01-04", unit=unit)
        parts = [
            Seasonal("1d", level=hours, coefficients=[1, 2]),
            Piecewise(["2020-01-02"], [hours, 2 * hours]),
        ]
        found.append([hp.Poisson(baseline=x).loglik(events) - 5 * np.log(hours) for x in parts])
    assert found[0] == pytest.approx(found[1])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda e: Seasonal(), "needs a `period`"),
        (lambda e: Piecewise([1, 2, 3, 4, 5], [1, 2]), "2 levels need 1 edges"),
        (lambda e: hp.Poisson(baseline=Piecewise([3, 2], [1, 2, 3])).loglik(e), "must rise"),
        (lambda e: Covariates(pd.DataFrame({"x": [1, None]})), "'x' is .*nan.* in row 1"),
        (lambda e: hp.Poisson(baseline=Covariates(TABLE[1:], 1, level=1)).loglik(e), "begin at"),
        (lambda e: hp.Poisson(baseline=Covariates(TABLE * 0 + 1)).fit(e), "hardly varies"),
        (
            lambda e: hp.Poisson(
                baseline=Seasonal(1, level=1, coefficients=[2, 0], link="linear")
            ).loglik(e),
            "falls below 0",
        ),
    ],
)
def test_bad_baselines(call, message):
    with pytest.raises(hp.InputError, match=message):
        call(direct.awkward_events(1))


def test_what_is_not_offered_is_refused_by_name():
    events = QUAKES.simulate(50, seed=1)
    with pytest.raises(hp.NotSupported, match="no method 'em'"):
        hp.ETAS(baseline=Seasonal(1)).fit(events, method="em")
    with pytest.raises(hp.NotSupported, match="decay cannot be Seasonal"):
        hp.StochasticHawkes(decay=Seasonal(1))


def test_the_gradient_of_the_pymc_model():
    assert_built_gradient_is_right(
        hp.Hawkes(baseline=Covariates(TABLE)), direct.awkward_events(3, n_types=2)
    )
    assert_built_gradient_is_right(hp.ETAS(baseline=Piecewise([5])), direct.awkward_events(3))
