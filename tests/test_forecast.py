import numpy as np
import pandas as pd
import pytest
from support import QUAKES, R_EVENTS, SPATIAL, TWO_TYPES, R, assert_mean, fit_near

import hawkes_pymc as hp
from hawkes_pymc.cli.main import main
from hawkes_pymc.zoo.seismic.magnitudes import LN10
from validation.internals import rebuilt, replaced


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
    heavy = replaced(QUAKES, {"alpha": np.array(6.0)}, max_magnitude=None)
    with pytest.warns(hp.HawkesWarning, match="max_magnitude"):
        forecast = heavy.from_posterior({}, QUAKES.simulate(9, seed=1)).forecast(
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


def explosive(fit, *arguments, **options):
    with pytest.warns(hp.HawkesWarning, match="explosive"):
        return fit.forecast(*arguments, seed=1, **options)


def test_a_quantile_that_capped_paths_touch_says_at_least(tmp_path, capsys):
    draws = {"branching": np.array([[0.2] * 8 + [3.0] * 2])}
    fit = hp.Hawkes(baseline=1, decay=1).from_posterior(draws, R.simulate(20, seed=1))
    forecast = explosive(fit, 30, paths=50)
    assert forecast.summary().loc["total", "note"] == "at least: mean, 95%"
    assert forecast.over_time()["note"].iloc[[0, -1]].tolist() == ["", "at least: mean, 95%"]
    assert "and at least 20,000)" in forecast.describe()[0]
    assert "With probability 0.2, the branching ratio over this" in forecast.warnings[0]
    assert "at least 20,000" in forecast._repr_html_().partition("<table")[2]
    assert "at least" in str(list(forecast.plot().axes[0].get_legend().get_texts()))
    assert ">at least 20,000<" in fit.report(tmp_path / "page.html", horizon=30).read_text("utf-8")
    assert main(["forecast", str(fit.save(tmp_path / "f.nc")), "--horizon=30", "--paths=50"]) == 0
    assert capsys.readouterr().out.count("at least 20,000") == 2
    assert "note" not in fit_near(R, R_EVENTS).forecast(3, paths=20).summary()


def test_counts_and_final_sizes_say_at_least_too():
    growing = hp.DiscreteHawkes(baseline=1, branching=3, kernel=hp.kernels.Geometric(0))
    forecast = explosive(fit_near(growing, hp.Counts([1, 2, 5])), 30, paths=20)
    assert forecast.describe()[0].count("at least") == 3
    assert forecast.over_time()["note"].iloc[0] == ""
    root = hp.Events([0, 0.5], given_first=True, end=1)
    sizes = explosive(fit_near(hp.Hawkes(baseline=0, branching=2, decay=1), root), np.inf, paths=40)
    assert "95%" in sizes.by_sequence()["note"].item()
    assert "at least" in sizes.describe()[0]


def test_the_magnitudes_of_capped_paths_follow_the_law(tmp_path):
    model = rebuilt(QUAKES, productivity=5, max_magnitude=6.5, magnitude_step=0)
    quakes = hp.Events(["2020-01-01", "2020-01-02"], marks=[3, 6])
    forecast = explosive(fit_near(model, quakes), 10, paths=300, max_events=1000)
    assert forecast.explosive.all()
    assert forecast.p_magnitude(6.6) == 0
    share = (10**-3 - 10**-3.5) / (1 - 10**-3.5)
    assert_mean(forecast._largest >= 6, 1 - (1 - share) ** 1000)
    assert "at least" in forecast.describe()[-1]
    assert "chance" in forecast.table().loc[("10 days", 6), "note"]
    with pytest.warns(hp.HawkesWarning, match="300 of the catalogues are explosive"):
        written = pd.read_csv(forecast.to_csep(tmp_path / "paths.csv", location=(0, 0)))
    assert (written.groupby("catalog_id").size() == 1000).all()
    assert np.array_equal(written.groupby("catalog_id")["M"].max(), forecast._largest.round(5))


def test_stability_is_judged_over_the_horizon():
    model = rebuilt(QUAKES, baseline=0.001, productivity=0.05, alpha=0, c=1, p=0.5)
    fit = fit_near(model, hp.Events([1.0], marks=[3], start=0, end=10))
    # An event has 0.1 * (sqrt(1 + horizon) - 1) children, which is 1 at a horizon of 120.
    assert fit.summary().attrs["p_explosive"] == fit.forecast(110, paths=5, seed=1).p_unstable == 0
    with pytest.warns(hp.HawkesWarning, match="over this horizon is 1 or more"):
        assert fit.forecast(130, paths=5, seed=1).p_unstable == 1


def test_an_explosive_forecast_that_would_cost_too_much_is_refused(monkeypatch):
    fit = fit_near(hp.Hawkes(baseline=1, branching=1.5, decay=1), R.simulate(100, seed=1))
    with pytest.raises(hp.InputError, match=r"too much memory.*shorten the horizon"):
        fit.forecast(1e6)
    monkeypatch.setattr("hawkes_pymc.results.caps._SECONDS", 0.0)
    with pytest.raises(hp.InputError, match="too much time"):
        fit.forecast(1e3)
    assert explosive(fit, 1e6, paths=5, max_events=1000).explosive.all()


def test_the_table_counts_each_paths_earthquakes():
    forecast = fit_near(QUAKES, QUAKES.simulate(50, seed=1)).forecast(40, paths=100, seed=1)
    table = forecast.table()
    periods = ["1 time unit", "7 time units", "30 time units", "40 time units"]
    assert table.index.unique("period").tolist() == periods
    assert table.index.unique("magnitude").tolist() == [3, 4, 5, 6, 7]
    counts = np.array([np.sum((x.times <= 57) & (x.marks >= 4)) for x in forecast.paths])
    assert table.loc[("7 time units", 4), ["chance", "mean"]].tolist() == [
        (counts > 0).mean(),
        counts.mean(),
    ]
    assert table.loc[("40 time units", 5), "chance"] == forecast.p_magnitude(5)
    with pytest.raises(hp.NotSupported, match="ETAS"):
        fit_near(R, R_EVENTS).forecast(1, paths=5).table()


@pytest.mark.parametrize("model", [R, TWO_TYPES, QUAKES, SPATIAL], ids=lambda model: model._title)
def test_a_period_with_no_events_is_history(model, tmp_path, capsys):
    events = model.simulate(30, seed=1)
    columns = {k: getattr(events, k) for k in ("times", "types", "marks", "locations")}

    def until(end):
        return hp.Events(**columns, start=0, end=end, unit="day", origin="2020-01-01")

    fit, period = fit_near(model, until(30)), {"start": "2020-01-31", "end": "2020-02-03"}
    (path := tmp_path / "quiet.csv").write_text("time,mag\n")
    expected = fit.forecast(2, history=until(33), paths=50, seed=1)
    for quiet in (
        hp.Events([], **period),
        hp.Events([], start=30, end=33),
        hp.Events(pd.DatetimeIndex([]), **period),
        hp.read_events(path, **period, min_magnitude=3),
        hp.read_events(pd.DataFrame({"time": []}), **period),
    ):
        assert np.array_equal(
            fit.forecast(2, history=quiet, paths=50, seed=1).counts, expected.counts
        )
        assert fit.score(quiet) == pytest.approx(model.loglik(until(33).between(30, 33)))
    flags = ["--history", path, "--start", period["start"], "--end", period["end"], "--horizon=2"]
    assert main(["forecast", *map(str, [fit.save(tmp_path / "fit.nc"), *flags, "--paths=5"])]) == 0
    assert "after 2020-02-03" in capsys.readouterr().out
    with pytest.raises(hp.InputError, match="If nothing happened"):
        hp.read_events(path)
