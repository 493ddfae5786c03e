import numpy as np
import pandas as pd
import pytest
from support import QUAKES, R_EVENTS, TWO_TYPES, R, assert_mean, fit_near

import hawkes_pymc as hp
from hawkes_pymc.parts.seismic import LN10


def test_the_forecast_continues_the_history():
    forecast = fit_near(R, R_EVENTS.between(0, 4)).forecast(1, paths=8000, seed=1)
    assert (forecast.start, forecast.end) == (4, 5)
    assert_mean(forecast.counts, 1.329205)
    assert_mean(forecast.counts == 0, 0.390112)
    assert (
        forecast.p_none
        == forecast.summary().loc["total", "p_none"]
        == np.isinf(forecast.first_times).mean()
    )
    excess = 1 + np.exp(-4) + np.exp(-6)
    assert_mean(forecast.first_times > 0.25, np.exp(-0.125 - excess / 2 * (1 - np.exp(-0.5))))


def test_paths_types_and_times_tell_one_story():
    forecast = fit_near(TWO_TYPES, TWO_TYPES.simulate(30, seed=1), 0.1).forecast(
        10, paths=50, seed=1
    )
    assert [
        np.bincount(p.types, minlength=2).tolist() for p in forecast.paths
    ] == forecast.counts_by_type.tolist()
    halfway = np.mean([((p.times <= 35) & (p.types == 1)).sum() for p in forecast.paths])
    assert forecast.over_time(type=1)["mean"].iloc[49] == pytest.approx(halfway)
    assert list(forecast.summary().index) == ["total", "type 0", "type 1"]
    with pytest.raises(hp.NotSupported, match="ETAS"):
        forecast.p_magnitude(5)


def test_each_path_has_its_own_draw_of_the_b_value():
    draws = {"b_value": np.array([[0.5, 2.0]])}
    model = hp.ETAS(
        baseline=2, productivity=0, alpha=1, c=1, p=2, min_magnitude=3, magnitude_step=0
    )
    forecast = model.from_posterior(draws, QUAKES.simulate(9, seed=1)).forecast(
        5, paths=4000, seed=1
    )
    expected = np.mean(1 - np.exp(-10 * np.exp(-LN10 * draws["b_value"] * 2)))
    assert forecast.p_magnitude(5) == pytest.approx(expected, abs=4 * 0.5 / 4000**0.5)


def test_newer_history_needs_no_refit_and_may_be_only_the_new_part():
    events = R.simulate(60, seed=1)
    fit, whole = fit_near(R, events.between(0, 59.5)), fit_near(R, events)
    later = hp.Events(events.times[events.times > 59.5], start=59.5, end=60)
    expected = whole.forecast(3, seed=1).counts
    for history in (events, later):
        forecast = fit.forecast(3, history=history, seed=1)
        assert forecast.start == 60
        assert np.array_equal(forecast.counts, expected)


def test_explosive_paths_are_counted_and_right_until_they_explode():
    model = hp.Hawkes(baseline=1, branching=2, decay=1)
    fit = fit_near(model, hp.Events([-500.0], start=-501, end=0))
    with pytest.warns(hp.HawkesWarning, match="200 of 200 paths are explosive"):
        forecast = fit.forecast(50, paths=200, max_events=2000, seed=1)
    assert (forecast.counts == 2000).all()
    assert forecast.summary().loc["total", "p_explosive"] == 1
    # The mean intensity is 2 exp(t) - 1.
    assert_mean(forecast._cumulative[:, 3, 0], 2 * np.expm1(2) - 2)
    assert_mean(forecast.first_times, 1)
    with pytest.raises(hp.InputError, match="max_events"):
        forecast.paths[0]


def test_infinite_etas_branching_does_not_hang():
    heavy = QUAKES._replaced({"alpha": np.array(6.0)}, max_magnitude=None)
    with pytest.warns(hp.HawkesWarning, match="max_magnitude"):
        forecast = fit_near(heavy, QUAKES.simulate(9, seed=1)).forecast(
            50, paths=20, max_events=5000, seed=1
        )
    assert forecast.explosive.any()


def test_horizons_take_units_and_show_dates():
    events = hp.Events(pd.Timestamp("2020-01-01") + pd.to_timedelta([0, 1, 4], "D"))
    fit = fit_near(R, events)
    forecast = fit.forecast("36h", paths=10, seed=1)
    assert forecast.horizon == 1.5
    assert forecast.over_time().index[-1] == pd.Timestamp("2020-01-06 12:00")
    assert "2020-01-05" in repr(forecast)
    for horizon, message in [(0, "positive"), ("soon", "length of time"), (1e12, "too many")]:
        with pytest.raises(hp.InputError, match=message):
            fit.forecast(horizon)
    with pytest.raises(hp.InputError, match="unit="):
        fit_near(R, R_EVENTS).forecast("7d")
