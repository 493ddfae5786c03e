"""The headline answers, with no option given. `test_real_answers.py` has the real files."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import AFTERSHOCKS, MAINSHOCK, QUAKES, R, assert_mean, fit_near

import hawkes_pymc as hp
from hawkes_pymc.cli.main import main
from validation.internals import rebuilt

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_pymc.HawkesWarning")
QUIET = {"seed": 1, "progressbar": False}


def assert_holds(fit, name, truth):
    row = fit.summary().loc[name]
    assert abs(row["mean"] - truth) < 4 * row["sd"]


def band(forecast):
    return np.quantile(forecast.counts, [0.05, 0.5, 0.95])


def catalogue(times, marks, name="mag", **options):
    return hp.Events(times, marks=pd.Series(marks, name=name), unit="day", **options)


@pytest.fixture
def command(tmp_path, capsys):
    """Run `fit` on a table, and give the fit, or the error."""

    def run(frame, *flags):
        frame.to_csv(tmp_path / "in.csv", index=False)
        words = ["fit", str(tmp_path / "in.csv"), "--out", str(tmp_path / "out"), "--seed", "1"]
        status = main([*words, "--overwrite", *flags])
        return capsys.readouterr().err if status else hp.load(tmp_path / "out/fit.nc")

    return run


@pytest.mark.parametrize("earlier", [0, 31])
def test_a_young_sequence_is_forecast_as_aftershocks(earlier):
    day = AFTERSHOCKS.simulate(1, history=MAINSHOCK, seed=1)
    rng = np.random.default_rng(1)
    times = [*rng.uniform(-230, 0, earlier), 0, *day.times]
    events = catalogue(times, [*3 + rng.exponential(0.43, earlier), 6.5, *day.marks], end=1)
    fit = hp.fit(events, **QUIET)
    assert isinstance(fit.model, hp.AftershockETAS)
    low, _, high = band(fit.forecast("7d", seed=1))
    truth = band(fit_near(AFTERSHOCKS, day).forecast(7, seed=1))[1]
    assert truth / 3 < low < truth < high < 5 * truth


def test_ridgecrests_first_day_foresees_the_next_five():
    known, later = hp.datasets.ridgecrest().split(1)
    low, middle, high = band(hp.fit(known, **QUIET).forecast("5d", seed=1))
    assert low <= len(later.between(1, 6)) == 170 <= high < 3 * middle


def test_the_readmes_command_gives_a_small_chance_of_another_large_earthquake(command, tmp_path):
    fit = command(pd.read_csv(hp.datasets.path("ridgecrest")), "--min-magnitude", "3")
    assert 0.002 < fit.forecast("7d", seed=1).p_magnitude(6) < 0.03
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert page.index("<h2>") == page.index("<h2>The answer") < page.index("1 week")
    assert page.index("1 week") < page.index("How far to trust it")


def test_a_catalogue_is_known_by_its_column_and_not_by_its_range():
    quakes = QUAKES.simulate(300, seed=1)
    small = catalogue(quakes.times, quakes.marks - 4, "ML")
    assert isinstance(hp.fit(small, method="map", **QUIET).model, hp.ETAS)
    prices = catalogue(quakes.times, quakes.marks, "price")
    assert not hp.fit(prices, method="map", **QUIET).model._process.has_magnitudes


def test_etas_cuts_where_the_catalogue_is_complete_and_leaves_out_stand_ins():
    whole, rng = QUAKES.simulate(3000, seed=1), np.random.default_rng(1)
    is_seen = rng.random(len(whole)) < stats.norm.cdf(whole.marks, 3.3, 0.15)
    marks = np.where(rng.random(len(whole)) < 0.15, 0, whole.marks.round(1))
    fit = hp.ETAS().fit(catalogue(whole.times[is_seen], marks[is_seen]), **QUIET)
    assert_holds(fit, "b_value", 1)
    assert 3.3 <= fit.model.min_magnitude <= 3.9
    assert re.search("stand-in.*complete from", " ".join(fit.events.notes))
    assert fit.model.max_magnitude == 9.5


def test_etas_on_all_of_ridgecrest_has_a_b_near_1_and_no_giant():
    fit = hp.ETAS().fit(hp.read_events(hp.datasets.path("ridgecrest")), **QUIET)
    assert fit.summary().loc["b_value", "mean"] == pytest.approx(1, abs=0.15)
    assert fit.forecast("7d", paths=200, seed=1).p_magnitude(9.6) == 0


def test_a_network_that_improves_has_no_one_completeness():
    rng = np.random.default_rng(1)
    marks = np.append(4 + rng.exponential(0.43, 1500), 1 + rng.exponential(0.43, 6000)).round(1)
    times = np.append(rng.uniform(0, 6000, 1500), rng.uniform(6000, 9000, 6000))
    for asks in (hp.catalogue.completeness, hp.ETAS().fit, hp.fit):
        with pytest.raises(hp.InputError, match="completeness.*changes"):
            asks(catalogue(times, marks))


@pytest.mark.parametrize("step", [0.1, 0.2, 0.25, 0.5])
def test_the_step_of_magnitudes_is_read_off_the_data(step):
    whole = rebuilt(QUAKES, max_magnitude=9.5).simulate(3000, seed=2)
    events = catalogue(whole.times, 3 + step * np.floor((whole.marks - 3) / step))
    fit = hp.ETAS().fit(events, **QUIET)
    assert fit.model.magnitude_step == step
    assert_holds(fit, "b_value", 1)


@pytest.mark.parametrize("label", ["quarry blast", "not existing", "sonic boom", "deleted"])
def test_rows_that_are_no_earthquakes_are_left_out(label, tmp_path):
    frame = pd.read_csv(hp.datasets.path("ridgecrest")).assign(type="earthquake")
    frame.loc[[100, 200], "type"] = label
    frame.to_csv(tmp_path / "a.csv", index=False)
    events = hp.read_events(tmp_path / "a.csv")
    assert (len(events), len(events.type_names)) == (len(frame) - 2, 1)
    assert any(label in note for note in events.notes)
    assert isinstance(hp.fit(events, method="map", **QUIET).model, hp.ETAS)


@pytest.fixture(scope="module")
def outbreak():
    """Daily cases with an R of 1.15, from the middle of the outbreak on."""
    truth = hp.DiscreteHawkes(
        baseline=5, branching=1.15, kernel=hp.kernels.Geometric(0.8), dispersion=100
    )
    cases = truth.simulate(177, seed=1).to_frame().iloc[70:, -1].to_numpy(int)
    return pd.DataFrame({"Date": pd.date_range("2020-07-01", periods=107), "cases": cases})


@pytest.mark.parametrize("flags", ["", "--model auto", "--count cases", "--model discrete"])
def test_a_file_of_daily_cases_is_fitted_as_counts(flags, outbreak, command, tmp_path):
    fit = command(outbreak, *flags.split())
    assert isinstance(fit.events, hp.Counts)
    assert "dispersion" in fit.summary().index
    assert_holds(fit, "branching", 1.15)
    assert fit.summary().loc["branching", "5%"] > 1
    assert band(fit.forecast(14, seed=1))[1] > outbreak["cases"][-14:].sum()
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert re.search(r"The answer.*R is 1\.\d.*P\(R &gt; 1\) is 1.*doubles in", page, re.DOTALL)
    assert len(pd.read_csv(tmp_path / "out/branching.csv")) >= len(fit.events)


def test_running_totals_are_refused(outbreak, command):
    totals = outbreak.assign(cases=outbreak["cases"].cumsum())
    assert "cumulative=" in command(totals)
    assert_holds(command(totals, "--cumulative", "yes", "--model", "discrete"), "branching", 1.15)


def test_fixed_parameters_keep_poisson_counts():
    model = hp.DiscreteHawkes(baseline=3, branching=0, kernel=hp.kernels.Geometric(0.5))
    values = [9, 2, 4] * 20
    assert model.loglik(hp.Counts(values)) == pytest.approx(stats.poisson.logpmf(values, 3).sum())


def test_a_real_mark_gives_one_branching_ratio_in_any_unit():
    ratios = [
        hp.MarkedHawkes()
        .fit(hp.read_events(hp.datasets.path("ridgecrest"), min_magnitude=3, unit=unit), **QUIET)
        .summary()
        .loc["branching"]
        for unit in ("day", "s")
    ]
    error = ratios[0]["sd"] * (2 / ratios[0]["ess_bulk"]) ** 0.5
    assert ratios[0]["mean"] == pytest.approx(ratios[1]["mean"], abs=4 * error)
    assert 0.5 < ratios[0]["mean"] < 1


def test_a_mode_never_falls_into_a_priors_pole():
    truth = hp.Hawkes(baseline=[0.5, 0.5], branching=[[0.3, 0.2], [0.2, 0.3]], decay=2.0)
    events = truth.simulate(500, seed=25)
    fit = hp.Hawkes().fit(events, method="map", **QUIET)
    assert fit.summary().loc["spectral_radius", "mean"] == pytest.approx(0.54, abs=0.03)
    assert fit.score(events, in_sample=True) > truth.loglik(events)
    assert repr(fit.model._process.priors) == repr(
        hp.Hawkes().with_default_priors(events)._process.priors
    )


def test_a_model_ties_with_itself_on_a_long_test_window():
    branching = [[0.3, 0.2, 0], [0, 0.3, 0.2], [0.1, 0, 0.3]]
    events = hp.Hawkes(baseline=[0.3, 0.2, 0.2], branching=branching, decay=2).simulate(
        3700, seed=1
    )
    train, test = events.split(events.times[243])
    fits = {str(s): hp.Hawkes().fit(train, seed=s, progressbar=False) for s in range(3)}
    table = hp.compare(fits, test, **QUIET).iloc[1:]
    assert (table["difference"].abs() < np.minimum(4 * table["se"], 2.5)).all()


@pytest.mark.long
def test_the_same_draws_have_one_score_in_two_models():
    train, test = R.simulate(1500, seed=1).split(500)
    plain = hp.Hawkes().fit(train, **QUIET)
    draws = dict(plain._posterior.values)
    draws["jump_rate"] = 1000 / (draws.pop("branching") * draws["decay"])
    latent = hp.MarkedHawkes(jump_shape=1000, latent_jumps=True).from_posterior(draws, train)
    assert latent.score(test) == pytest.approx(plain.score(test), abs=4 * 0.4 * 2**0.5)


@pytest.mark.long
def test_jumps_that_wander_are_summed_up_by_their_path():
    events = hp.datasets.ridgecrest(None)
    fit = hp.StochasticHawkes(jumps="gbm").fit(events, **QUIET)
    means = fit.summary()["mean"]
    assert means["branching"] == pytest.approx(0.58, abs=0.05)
    assert means["final_branching"] == pytest.approx(0.17, abs=0.05)
    path = fit.branching()["mean"]
    assert [path.mean(), path.iloc[-1]] == pytest.approx([0.58, 0.17], abs=0.05)
    assert not any("without bound" in text for text in fit.warnings)


def test_a_bin_that_was_not_watched_is_no_count():
    times = np.arange(0.005, 10.1, 0.01)
    counts = hp.Events(times, start=2, end=10.1).bin(1)
    assert (len(counts), counts._record.n_history) == (8, 2)
    assert (counts._record.table == 100).all()

    rng, hours = np.random.default_rng(1), 24 * np.arange(30)
    days = rng.integers(30, size=2400)
    nightly = hp.Events(
        hours[days] + rng.uniform(0, 8, 2400),
        sequences=days,
        start=dict(enumerate(hours)),
        end=dict(enumerate(hours + 8)),
    ).bin(1)
    assert np.isfinite(nightly._scored).sum() == 30 * 8
    assert hp.DiscreteHawkes().fit(nightly, **QUIET).summary().loc["branching", "50%"] < 0.15


def test_a_wrong_count_does_not_sway_the_magnitude_test():
    from hawkes_pymc.results.forecast_scores import magnitude_test, spatial_test

    rng = np.random.default_rng(1)

    def pvalue(mean):
        forecast = [3 + rng.exponential(0.43, n) for n in rng.poisson(100, 200)]
        return magnitude_test(forecast, 3 + rng.exponential(mean, 50), 3, rng)

    assert_mean([pvalue(0.43) < 0.05 for _ in range(400)], 0.05)
    assert np.mean([pvalue(0.9) < 0.05 for _ in range(50)]) > 0.8
    assert np.isnan(spatial_test([np.zeros((5, 2))], np.ones((3, 2))))


def test_gibbs_for_a_free_kernel_is_exact():
    """`test_nonparametric.py` holds the default's draws against importance sampling."""
    events, short = R.simulate(150, seed=1), {"method": "gibbs", "draws": 20, "tune": 20}
    usual, exact, papers = (
        hp.NonparametricHawkes(metropolis=x).fit(events, chains=1, **short, **QUIET)
        for x in (None, True, False)
    )
    assert usual.summary().equals(exact.summary())
    assert ["Laplace" in " ".join(x.warnings) for x in (usual, papers)] == [False, True]


def test_tied_models_that_foresee_different_ends_are_mixed(tmp_path):
    truth = hp.Hawkes(baseline=0, branching=0.8, kernel=hp.kernels.PowerLaw(0.5, 1.3))
    first = hp.Events([0.0], start=-1, end=0)
    each = [[0, *truth.simulate(3, history=first, seed=s).times] for s in range(150)]
    names = np.repeat(range(150), list(map(len, each)))
    fit = hp.fit(hp.Events(np.concatenate(each), sequences=names, given_first=True, end=3), **QUIET)
    assert fit._rivals
    mixed = fit.forecast(30, paths=300, seed=1)
    own = [
        np.median(x.model.from_posterior(x.idata, x.events).forecast(30, paths=200, seed=1).counts)
        for x in (fit, *fit._rivals)
    ]
    low, _, high = band(mixed)
    assert low <= min(own) < max(own) / 1.25 < max(own) <= high
    again = hp.load(fit.save(tmp_path / "fit.nc")).forecast(30, paths=300, seed=1)
    assert np.array_equal(again.counts, mixed.counts)


def test_trades_are_shown_in_seconds_on_axes_that_hold_them(tmp_path):
    truth = hp.Hawkes(
        baseline=[0.3, 0.2], branching=[[0.3, 0.5], [0.02, 0.3]], decay=[[5000, 0.5], [0.5, 300]]
    )
    trades = truth.simulate(1500, seed=1)
    dates = pd.Timestamp("2014-09-17 09:30") + pd.to_timedelta(trades.times, unit="s")
    fit = hp.Hawkes().fit(hp.Events(dates, types=np.array(["A", "B"])[trades.types]), **QUIET)
    page = fit.report(tmp_path / "page.html").read_text(encoding="utf-8")
    assert "A leads B" in page
    for text in (page, str(fit)):
        assert "1/s" in text
        assert "1/day" not in text
    assert 1500 < fit.plot("kernel").axes[0].get_ylim()[1] < 15_000


def test_times_with_no_unit_are_not_called_days():
    fit = fit_near(
        rebuilt(QUAKES, min_magnitude=0, max_magnitude=3), hp.Events([1, 2], marks=[0, 2.6])
    )
    table = fit.forecast(7, paths=10, seed=1).table()
    assert table.index[0] == ("1 time unit", 1)
