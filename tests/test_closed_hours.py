"""`hp.fit` knows regular closed hours, and the report splits the triggering by lag."""

import numpy as np
import pandas as pd
import pytest

import hawkes_pymc as hp
from hawkes_pymc.data.hours import kept_to, with_closed_hours
from hawkes_pymc.results.by_lag import lag_table

pytestmark = pytest.mark.filterwarnings("ignore:No event falls in the same")
QUIET = {"seed": 1, "progressbar": False}


def traded(days, opens=((9.5, 16),), rate=15, zone=None):
    """Give Poisson dates at this hourly rate, within these hours of these days."""
    rng = np.random.default_rng(1)
    each = [
        day + pd.to_timedelta(rng.uniform(a, b, rng.poisson(rate * (b - a))), "h")
        for day in days
        for a, b in opens
    ]
    return pd.DatetimeIndex(np.sort(np.concatenate(each))).tz_localize(zone)


def test_nights_weekends_and_a_holiday_are_no_triggering(tmp_path):
    days = pd.bdate_range("2024-02-12", "2024-03-22").drop(pd.Timestamp("2024-02-19"))
    events = hp.Events(traded(days, zone="America/New_York"))  # the clocks change on 10 March
    train, test = events.split("2024-03-15 16:00")
    fit = hp.load(hp.fit(train, **QUIET).save(tmp_path / "fit.nc"))
    assert fit.choice["chosen"].idxmax() == "Poisson()"
    assert fit.events.duration * 24 == pytest.approx(24 * 6.5, rel=0.01)
    assert any("closed hours" in note for note in fit.events.notes)
    assert not fit.events.warnings

    # From Friday's close to Monday noon, the exchange is open for two and a half hours.
    forecast = fit.forecast("68h", paths=400, seed=1)
    assert forecast.counts.mean() == pytest.approx(15 * 2.5, rel=0.1)
    first = forecast.paths[0]._clock.dates(forecast.paths[0].times)[0]
    assert (first.day_name(), first.hour in (9, 10)) == ("Monday", True)
    rate = 15 * 24
    assert fit.score(test) == pytest.approx(len(test) * np.log(rate) - 15 * 5 * 6.5, abs=5)
    assert fit.update(test, **QUIET).events.duration * 24 == pytest.approx(29 * 6.5, rel=0.01)
    named = {"closed": fit, "open": hp.Poisson().fit(train, **QUIET)}
    assert hp.compare(named, test).index[0] == "closed"


@pytest.mark.parametrize(
    ("days", "opens", "hours"),
    [
        (pd.date_range("2024-01-01", periods=2), [(9.5, 16)], 13),
        (pd.date_range("2024-01-01", periods=12), [(9, 11.5), (12.5, 15)], 60),
        (pd.date_range("2024-01-01", periods=12), [(0, 3), (20, 24)], 84),
        (pd.bdate_range("2024-01-01", periods=15), [(0, 24)], 360),
    ],
    ids=["two days", "a lunch break", "open at midnight", "weekends alone"],
)
def test_the_open_hours_are_found_with_or_without_dates(days, opens, hours):
    dates = traded(days, opens, rate=100)
    seconds = (dates - dates[0]).total_seconds()
    for events, unit in ((hp.Events(dates), 24), (hp.Events(seconds, unit="s"), 1 / 3600)):
        found = with_closed_hours(events)
        assert found.duration * unit == pytest.approx(hours, rel=0.015)
        assert not found._window.in_gap(found.times, found.sequences).any()


def test_plain_numbers_get_their_period_from_the_spectrum():
    dates = traded(pd.date_range("2024-01-01", periods=30))
    found = with_closed_hours(hp.Events((dates - dates[0]).total_seconds() / 77))
    assert found.duration * 77 / 3600 == pytest.approx(30 * 6.5, rel=0.03)


def test_quiet_nights_bursts_and_whole_days_are_not_closed():
    cycle = hp.baselines.Seasonal(1, level=1, coefficients=[4.0, 0.0])
    models = hp.Poisson(baseline=cycle), hp.Hawkes(baseline=0.5, branching=0.95, decay=200)
    for seed in range(20):
        for model, end in zip(models, (30, 12), strict=True):
            times = model.simulate(end, seed=seed).times
            for own in (times, np.floor(times)):
                events = hp.Events(own, start=0, end=end, unit="day")
                assert with_closed_hours(events).duration == end


def test_a_later_event_in_the_closed_hours_is_still_scored():
    found = kept_to(hp.Events([0.4, 0.55, 1.3], start=0, end=2), [1.0, 0.5, 1.2])
    np.testing.assert_allclose(found.gaps, [[0, 0.2], [0.55 + 1 / 1440, 1.2], [1.5, 2]])
    assert len(found) == 3


def test_a_forecast_over_a_declared_gap_says_so():
    events = hp.Events([1, 2, 3], start=0, end=4, gaps=[(4, 9)])
    with pytest.warns(hp.HawkesWarning, match="50% of the horizon lies in the events' `gaps`"):
        hp.Poisson(baseline=1).from_posterior({}, events).forecast(10, seed=1)


def test_the_report_says_who_leads_on_each_time_scale(tmp_path):
    decay = np.array([[1, 50], [0.2, 1]])
    branching = np.array([[0, 0.5], [0.4, 0]])
    truth = hp.Hawkes(baseline=[0.02, 0.02], branching=branching, decay=decay)
    events = truth.simulate(50_000, seed=1)
    events = hp.Events(events.times, types=np.array(["<a>", "b"])[events.types], unit="s")
    exact = lag_table(truth.from_posterior({}, events)._posterior)
    assert exact.index[0] == "0 to 0.01 s"
    ends = np.array([0, *(float(x.split()[-2]) for x in exact.index)])[:, None, None]
    wanted = np.diff(-np.exp(-decay * ends), axis=0) * branching
    np.testing.assert_allclose(
        exact["50%"], wanted.sum(2) @ np.bincount(events.types) / len(events)
    )

    fit = hp.Hawkes().fit(events, **QUIET)
    leaders = lag_table(fit._posterior)["who leads"]
    assert leaders.iloc[0].startswith("<a> leads b")
    assert leaders.iloc[-1].startswith("b leads <a>")
    assert "&lt;a&gt; leads b (" in fit.report(tmp_path / "page.html", seed=1).read_text()
