"""`fit.update` against a refit, and `hp.backtest` and its scores against theory and pyCSEP."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import MARKED, QUAKES, SPATIAL, R, assert_agree, assert_mean

import hawkes_pymc as hp
from hawkes_pymc.cli.main import main
from hawkes_pymc.results import forecast_scores
from validation.internals import rebuilt

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_pymc.HawkesWarning")
QUIET = {"seed": 1, "progressbar": False}
COUNTS = hp.DiscreteHawkes(baseline=3, branching=0.6, kernel=hp.kernels.Geometric(0.4))


def reweighted(fit):
    return fit.idata["posterior"].attrs["reweighted"]


@pytest.mark.parametrize(
    "truth", [R, QUAKES, MARKED, COUNTS], ids=lambda model: model._process.name
)
def test_an_update_agrees_with_a_refit(truth):
    end = 150 if truth is MARKED else 600
    whole = truth.simulate(end, seed=1)
    earlier, later = whole.split(0.96 * end)
    fit = type(truth)().fit(earlier, draws=2000, **QUIET)
    updated = fit.update(later, **QUIET)
    assert (reweighted(updated), updated.converged) == (1, True)
    refit = fit.model.fit(whole, draws=2000, seed=2, progressbar=False)
    assert len(fit.events) < len(updated.events) == len(refit.events)
    assert_agree(updated._posterior.watched(), refit._posterior.watched())
    assert fit.update(whole, **QUIET).summary().equals(updated.summary())


@pytest.mark.parametrize("cut", [0, 300.0, "at an event"])
def test_a_merged_history_gives_the_weights_of_the_whole_one(cut):
    whole = QUAKES.simulate(600, seed=1)
    later = whole.split(whole.times[-40] if isinstance(cut, str) else cut)[1] if cut else whole
    model = hp.ETAS().with_default_priors(whole)
    draws = [
        QUAKES._process.fixed | {"alpha": alpha, "p": p} for alpha in (0, 1.8) for p in (0.9, 2.0)
    ]
    exact = [
        model._process.log_density(x, later) + model._process.log_marks(x, later).sum()
        for x in draws
    ]
    assert model._process.log_weights(draws, later) == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize("name", ["baseline", "b_value"])
def test_the_weights_give_the_conjugate_posterior(name):
    """The new data are far from the old, so that leaving the draws as they are would fail."""
    fixed = {"baseline": 1, "productivity": 0, "alpha": 1, "c": 1, "p": 2, "b_value": 1}
    model = hp.ETAS(**fixed | {name: None}, min_magnitude=3, magnitude_step=0)
    draws = {name: np.random.default_rng(1).gamma(100, 1 / 100, (4, 1000))}
    fit = model.from_posterior(draws, hp.Events([1, 2], marks=[3, 4], start=0, end=5))
    new = hp.Events(
        np.linspace(5.1, 6, 8), marks=np.full(8, 3 + 1 / 8 / np.log(10)), start=5, end=6
    )
    found = fit.update(new, seed=1)._posterior.values[name].ravel()
    assert abs(found.mean() - 108 / 101) < 4 * 0.1 / 2000**0.5


def test_weights_that_degenerate_lead_to_a_refit(tmp_path):
    events = R.simulate(2000, seed=1)
    fit = hp.Hawkes().fit(events.split(100)[0], **QUIET)
    later = fit.update(events, **QUIET)
    assert (reweighted(later), later.converged, len(later.events)) == (0, True, len(events))
    assert later.model._process.to_json() == fit.model._process.to_json()
    counts = []
    for end in range(2040, 3000, 40):  # quiet time, again and again
        later = later.update(hp.Events([], start=end - 40, end=end - 38), **QUIET)
        counts.append(reweighted(later))
        assert later.converged
    assert max(counts) > 1
    assert len(later.events.gaps) == len(counts) - 1
    assert reweighted(hp.load(later.save(tmp_path / "fit.nc"))) == counts[-1]


def test_an_update_joins_sequences_and_drops_nothing():
    old = hp.Events([1, 2, 1.5], sequences=["b", "b", "c"], start=0, end=3)
    new = hp.Events([0.5, 3.5], sequences=["a", "c"], start={"a": 0, "c": 3}, end=4)
    whole = R.from_posterior({}, old).update(new).events
    assert (whole.sequence_names, whole.end.tolist()) == (["a", "b", "c"], [4, 3, 4])
    assert (whole.times.tolist(), len(set(whole.rows))) == ([0.5, 1, 2, 1.5, 3.5], 5)
    fit = R.from_posterior({}, hp.Events([1, 2], start=0, end=3))
    with pytest.raises(hp.InputError, match="nothing to add"):
        fit.update(fit.events)
    revised = fit.update(hp.Events([1, 2, 2.5, 4], start=0, end=5)).events
    assert revised.times.tolist() == [1, 2, 2.5, 4]
    assert "1 events came, and 0 went" in revised.notes[-1]
    with pytest.raises(hp.InputError, match="lack 4 of the 4 fitted events"):
        R.from_posterior({}, revised).update(hp.Events([6], start=0, end=7))


@pytest.mark.parametrize("truth", [R, COUNTS], ids=lambda model: model._process.name)
def test_the_true_model_has_uniform_ranks_and_beats_the_naive_one(truth):
    data = truth.simulate(550, seed=1)
    result = hp.backtest(truth, data, start=100, horizon=3, paths=99, **QUIET)
    table = result.table
    assert table["issued"].tolist() == list(range(100, 548, 3))
    assert table["observed"].sum() == data.between(100, 550)._total
    assert stats.kstest(table["pit"], "uniform").pvalue > 0.01
    assert result.coverage > 0.9 - 4 * (0.09 / len(table)) ** 0.5
    assert table["crps"].mean() < table["naive_crps"].mean()
    assert table["log_score"].mean() > table["naive_log_score"].mean()
    assert len(result.plot().axes) == 2
    if truth is COUNTS:
        assert result.bins["observed"].tolist() == data.counts[100:].tolist()
        assert stats.kstest(result.bins.query("ahead == 3")["pit"], "uniform").pvalue > 0.01
    else:
        wrong = hp.backtest(hp.Poisson(baseline=1), data, start=100, horizon=3, paths=99, **QUIET)
        assert stats.kstest(wrong.table["pit"], "uniform").pvalue < 0.001


def test_a_forecast_does_not_see_what_follows_it():
    events = R.simulate(330, seed=1)
    burst = hp.Events(np.append(events.times, np.linspace(320.1, 321, 50)), start=0, end=330)
    a, b = (
        hp.backtest(hp.Hawkes(), x, start=300, horizon=10, paths=50, **QUIET)
        for x in (events, burst)
    )
    assert a.table[["low", "median", "high"]].equals(b.table[["low", "median", "high"]])
    assert (b.table["observed"] - a.table["observed"]).tolist() == [0, 0, 50]


def test_a_client_changes_nothing():
    distributed = pytest.importorskip("distributed")
    options = {"start": 20, "horizon": 2, "every": 1, "paths": 20, **QUIET}
    events, local = R.simulate(50, seed=1), {"processes": False, "dashboard_address": None}
    with distributed.Client(n_workers=1, threads_per_worker=1, **local) as client:
        there = hp.backtest(R, events, client=client, **options)
    assert there.table.equals(hp.backtest(R, events, **options).table)


def test_missing_counts_are_not_scored():
    counts = hp.Counts(
        [5, 7, 6, 8, np.nan, 9, np.nan, np.nan], start="2020-01-01", width="1d", missing="keep"
    )
    result = hp.backtest(COUNTS, counts, start="2020-01-03", horizon=2, paths=50, **QUIET)
    assert result.table["observed"].fillna(-1).tolist() == [14, 9, -1]
    assert result.table["issued"].iloc[0] == pd.Timestamp("2020-01-03")
    assert result.bins["crps"].isna().sum() == 3
    assert "of 2 counts" in repr(result)


@pytest.mark.parametrize("mean", [0.5, 20, 5000])
def test_the_scores_of_a_sample_are_those_of_its_law(mean):
    law, rng = stats.poisson(mean), np.random.default_rng(1)
    seen, grid = int(law.ppf(0.8)), np.arange(3 * mean + 30)
    samples = law.rvs((100, 1000), rng)
    exact = np.sum((law.cdf(grid) - (grid >= seen)) ** 2)
    assert_mean([forecast_scores.crps(x, seen) for x in samples], exact)
    logs = [forecast_scores.log_score(x, seen) for x in samples]
    assert np.mean(logs) == pytest.approx(law.logpmf(seen), abs=0.05)
    assert -60 < forecast_scores.log_score(samples[0], 100 * mean + 100) < -10


def test_the_tests_of_catalogues_are_pycseps(tmp_path):
    csep = pytest.importorskip("csep")
    from csep.core import catalog_evaluations, catalogs, regions

    rng, sizes = np.random.default_rng(1), [25, 0, *np.random.default_rng(2).poisson(20, 60)]
    marks = [3 + np.floor(rng.exponential(4.3, n)) / 10 for n in sizes]
    places = [rng.beta(2, 3, (n, 2)) * 0.5 for n in sizes]
    origins = np.stack(np.meshgrid(*[np.arange(5) / 10] * 2), -1).reshape(-1, 2)
    region = regions.CartesianGrid2D.from_origins(origins, 0.1, np.arange(30, 90) / 10)
    each = [
        catalogs.CSEPCatalog(
            data=[("a", 0, y, x, 5, m) for (x, y), m in zip(*own, strict=True)], region=region
        )
        for own in zip(places, marks, strict=True)
    ]
    forecast = csep.core.forecasts.CatalogForecast(catalogs=each[1:], region=region, n_cat=61)
    theirs = {
        name: getattr(catalog_evaluations, f"{name}_test")(
            forecast, each[0], verbose=False
        ).quantile
        for name in ("number", "spatial")
    }
    resampled = [
        catalog_evaluations.resampled_magnitude_test(forecast, each[0], seed=seed).quantile[0]
        for seed in range(1, 21)
    ]
    assert forecast_scores.number_test(np.array(sizes[1:]), 25) == 2 * min(theirs["number"])
    ours = [forecast_scores.magnitude_test(marks[1:], marks[0], 3, rng) for _ in resampled]
    assert_mean(np.subtract(ours, resampled), 0)
    assert forecast_scores.spatial_test(places[1:], places[0]) == theirs["spatial"][1]


def test_those_tests_find_the_wrong_magnitudes_and_places():
    truth = rebuilt(SPATIAL, baseline=5, background=[[20, 20, 3, 1]])
    events, options = truth.simulate(60, seed=1), {"start": 20, "horizon": 10, "paths": 60}
    right = hp.backtest(truth, events, **options, **QUIET).table.filter(like="pvalue")
    wrong = rebuilt(truth, b_value=3, background=[[26, 26, 4, 1]])
    found = hp.backtest(wrong, events, **options, **QUIET).table
    assert (right.shape, (right.median() > 0.05).all()) == ((4, 3), True)
    assert (found[["magnitude_pvalue", "spatial_pvalue"]].median() < 0.05).all()


def test_the_command_line(tmp_path, capsys):
    R.simulate(330, seed=1).to_frame()[["time"]].to_csv(path := tmp_path / "e.csv", index=False)
    flags = (
        f"--window-start 0 --end 330 --start 300 --horizon 10 --paths 50 --seed 1 --out {tmp_path}"
    )
    assert main(["backtest", str(path), *flags.split(), "--no-progressbar"]) == 0
    assert "of 3 counts" in capsys.readouterr().out
    assert pd.read_csv(tmp_path / "backtest.csv")["issued"].tolist() == [300, 310, 320]
    assert main(["backtest", str(path), "--start=329", "--horizon=10"]) == 2
    assert "at least one horizon before" in capsys.readouterr().err
