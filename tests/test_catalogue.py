"""The b-value, completeness, and forecasts for pyCSEP."""

from datetime import UTC, datetime

import direct
import numpy as np
import pytest
from scipy import integrate, stats
from support import QUAKES, SPATIAL, assert_built_gradient_is_right, assert_mean, fit_near, near

import hawkes_pymc as hp
from hawkes_pymc.zoo.seismic.completeness import Thresholds
from validation.internals import rebuilt

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_pymc.HawkesWarning")

STEPS = {1: 3.5, 2.5: 3.2, 4: 3}


def magnitudes(rng, count, complete=None):
    marks = (0.95 + rng.exponential(1 / np.log(10), count)).round(1)
    return (
        marks
        if complete is None
        else marks[rng.random(count) < stats.norm.cdf(marks, complete - 0.3, 0.15)]
    )


def test_the_b_value_of_rounded_magnitudes():
    rng = np.random.default_rng(1)
    found = [hp.catalogue.b_value(magnitudes(rng, 2000), 1.0) for _ in range(200)]
    assert_mean([x.value for x in found], 1)
    assert_mean([((x.value - 1) / x.sd) ** 2 for x in found], 1)


def test_completeness_is_found_and_seldom_imagined():
    rng = np.random.default_rng(1)
    thinned = magnitudes(rng, 50_000, complete=2.0)
    for method in ("stability", "curvature"):
        assert hp.catalogue.completeness(thinned, method) == pytest.approx(2, abs=0.21)
    assert hp.catalogue.completeness(np.append(thinned, np.zeros(1000))) > 1.7
    assert sum(hp.catalogue.completeness(magnitudes(rng, 500)) > 1 for _ in range(100)) <= 10
    for marks, is_warned in ((thinned[:3000], True), (thinned[thinned > 2.15], False)):
        events = hp.Events(np.arange(len(marks)), marks=marks)
        fit = fit_near(rebuilt(QUAKES, min_magnitude=marks.min()), events)
        assert any("looks complete only" in text for text in fit.warnings) == is_warned


def test_the_likelihood_with_a_completeness_that_varies():
    events = hp.Events(
        [0.5, 1.2, 1.3, 2, 3, 3.5, 4.5], marks=[3, 5, 3.1, 3.5, 3.1, 3.3, 3], start=0, end=5
    )
    model, scored = rebuilt(QUAKES, completeness=STEPS, magnitude_step=0), [0, 1, 3, 5, 6]

    def rate(t):
        past, level = events.times < t, 0.5 if 1 < t <= 2.5 else 0.2 if 2.5 < t <= 4 else 0
        terms = (
            0.02 * np.exp(1.2 * (events.marks[past] - 3)) * (t - events.times[past] + 0.01) ** -1.2
        )
        return (0.5 + terms.sum()) * (10.0**-level - 1e-4) / (1 - 1e-4)

    area = integrate.quad(rate, 0, 5, points=[*events.times, *STEPS], limit=500)[0]
    assert model.loglik(events) == near(np.log([*map(rate, events.times[scored])]).sum() - area)
    assert model.intensity(events, [1.25, 3.2]) == near([rate(1.25), rate(3.2)])
    # With the magnitudes' density, the share that is recorded drops out at each event.
    joint = np.log([QUAKES.intensity(events, t) for t in events.times[scored]]).sum() - area
    joint += stats.truncexpon(4 * np.log(10), 3, 1 / np.log(10)).logpdf(events.marks[scored]).sum()
    assert model.build(events).observedlogp.eval(mode="FAST_COMPILE") == near(joint)
    assert_built_gradient_is_right(
        hp.ETAS(completeness=STEPS, max_magnitude=6), direct.awkward_events(1)
    )


@pytest.mark.parametrize("truth", [QUAKES, SPATIAL], ids=lambda model: model._process.name)
def test_simulations_hold_only_what_is_recorded(truth):
    model = rebuilt(truth, completeness={0: 3.4, 1500: 3})
    events = model.simulate(2500, seed=1)
    assert events.marks[events.times < 1500].min() >= 3.4 > events.marks.min()
    assert stats.kstest(model.residuals(events), "expon").pvalue > 0.001


def test_the_rule_for_aftershocks():
    events = hp.Events([0, 24, 25], marks=[7.5, 6, 3], unit="h", start=0, end=100)
    hours = np.array([0.01, 1, 12, 24.001, 24.1, 99])
    with np.errstate(invalid="ignore"):
        formula = np.nanmax(
            [m - 4.5 - 0.75 * np.log10((hours - t) / 24) for t, m in ((0, 7.5), (24, 6))], axis=0
        )
    found = Thresholds.of("aftershocks", events, 3.0).at(hours, np.zeros(6, int))
    assert found == near(np.where(formula > 3, np.ceil(10 * formula) / 10, -np.inf))


@pytest.mark.filterwarnings("ignore")
def test_pycsep_runs_its_number_test_on_a_forecast(tmp_path):
    import csep
    from csep.core import catalog_evaluations, catalogs, regions

    train, test = hp.datasets.ridgecrest().split(6.9)
    truth = rebuilt(
        SPATIAL, region=(-118.5, -116.5, 35, 37), coordinates="geographic", max_magnitude=7.5
    )
    forecast = fit_near(truth, train).forecast(0.1, paths=60, seed=1)
    assert forecast.counts.min() == 0 < forecast.counts.max()
    corners = [(x, y) for x in np.arange(-118.5, -116.5, 0.5) for y in np.arange(35, 37, 0.5)]
    grid = regions.CartesianGrid2D.from_origins(
        np.array(corners), dh=0.5, magnitudes=np.arange(3, 8, 0.5)
    )
    loaded = csep.load_catalog_forecast(
        str(forecast.to_csep(tmp_path / "forecast.csv")), region=grid
    )
    seen = [
        (str(i), 0, y, x, 10, m)
        for i, ((x, y), m) in enumerate(zip(test.locations, test.marks, strict=True))
    ]
    result = catalog_evaluations.number_test(
        loaded, catalogs.CSEPCatalog(data=seen, region=grid), verbose=False
    )
    assert result.test_distribution == forecast.counts.tolist()
    assert result.quantile == near(
        (np.mean(forecast.counts >= len(test)), np.mean(forecast.counts <= len(test)))
    )

    busiest = int(forecast.counts.argmax())
    path, theirs = forecast.paths[busiest], list(loaded)[busiest]
    assert np.column_stack([theirs.get_longitudes(), theirs.get_latitudes()]) == pytest.approx(
        path.locations, abs=1e-5
    )
    origin = datetime(2019, 7, 6, 3, 19, 53, 40_000, UTC).timestamp()
    assert theirs.get_epoch_times() / 1000 == pytest.approx(origin + 86_400 * path.times, abs=0.01)


def test_a_temporal_forecast_lies_at_the_largest_event(tmp_path):
    fit = fit_near(rebuilt(QUAKES, max_magnitude=7.5), hp.datasets.ridgecrest())
    lines = fit.forecast(1, paths=3, seed=1).to_csep(tmp_path / "a.csv").read_text().splitlines()
    assert [float(x) for x in lines[1].split(",")[:2]] == [-117.5993, 35.7695]
    with pytest.raises(hp.InputError, match="needs dates"):
        fit_near(QUAKES, QUAKES.simulate(20, seed=1)).forecast(1, paths=3).to_csep(
            tmp_path / "b.csv"
        )
