"""`SpaceTimeETAS`."""

import direct
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import shapely
from pyproj import Geod
from scipy import stats
from support import ISLAND, SPATIAL, assert_built_gradient_is_right, assert_mean, fit_near, near

import hawkes_pymc as hp
from hawkes_pymc import timeline as tl
from hawkes_pymc.cli.main import main
from hawkes_pymc.core.likelihoods import pair_sample, spacetime
from hawkes_pymc.core.numerics.smoothing import smoothed
from hawkes_pymc.data.region import as_text, region_of
from hawkes_pymc.zoo.spatial.density import Density
from validation import jalilian
from validation.internals import concrete_at, rebuilt

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_pymc.HawkesWarning")

QUIET = {"seed": 1, "progressbar": False}
VALUES = {name: float(value) for name, value in SPATIAL._process.fixed.items()}


def changed(**changes):
    return rebuilt(SPATIAL, **changes)


def scattered(seed=1, n=60):
    """Two sequences with history, ties and a gap. Some lie outside the region, and two coincide."""
    rng = np.random.default_rng(seed)
    places = rng.uniform(-10, 110, (n, 2))
    places[1], places[2] = places[0], (50, 0)
    return hp.Events(
        rng.uniform(0, 10, n).round(1), marks=3 + rng.exponential(0.5, n), locations=places,
        sequences=np.arange(n) % 2, start=1, end=10, gaps=[(4, 5)], ties="keep",
    )  # fmt: skip


def scale(marks):
    return VALUES["d"] * np.exp(VALUES["gamma"] * (marks - 3))


def masses(rows):
    """By a fine midpoint rule along the boundary, of the kernel's share within each distance."""
    total, steps = 0.0, (np.arange(20_000) + 0.5) / 20_000
    for ring in shapely.get_rings(shapely.orient_polygons(ISLAND)):
        for a, b in zip(np.array(ring.coords), np.array(ring.coords)[1:], strict=False):
            x, y = np.moveaxis(a + steps[:, None] * (b - a) - rows.locations[:, None], 2, 0)
            within = 1 - (1 + (x * x + y * y) / scale(rows.marks)[:, None]) ** (1 - VALUES["q"])
            total += np.mean(within * (x * (b - a)[1] - y * (b - a)[0]) / (x * x + y * y), axis=1)
    return total / (2 * np.pi)


def test_the_likelihood_matches_the_formula():
    events, v = SPATIAL._process.prepare(scattered()), VALUES
    rows, expected = events._record.rows, -v["baseline"] * events.duration
    assert 0 < len(events) < len(scattered())
    sizes = v["productivity"] * np.exp(v["alpha"] * (rows.marks - 3))
    for t, sequence, place in zip(events.times, events.sequences, events.locations, strict=True):
        past = (rows.times < t) & (rows.sequences == sequence)
        s, squares = scale(rows.marks[past]), np.sum((rows.locations[past] - place) ** 2, axis=1)
        terms = (v["q"] - 1) / (np.pi * s) * (1 + squares / s) ** -v["q"]
        terms *= sizes[past] * (t - rows.times[past] + v["c"]) ** -v["p"]
        expected += np.log(v["baseline"] / ISLAND.area + terms.sum())
    for edges in ((1, 4), (5, 10)):
        lo, hi = (np.maximum(edge - rows.times, 0) for edge in edges)
        expected -= sizes * masses(rows) @ direct.omori_integral(lo, hi, v["c"], v["p"])
    assert SPATIAL.loglik(scattered()) == pytest.approx(expected, abs=1e-5)
    assert sum(map(SPATIAL.loglik, scattered().split(6))) == near(SPATIAL.loglik(scattered()))


def test_the_mass_in_a_polygon_matches_monte_carlo():
    rng, places = (
        np.random.default_rng(1),
        [(50, 20), (50, 0), (0, 0), (-3, 40), (40, 40), (99.99, 9)],
    )
    events = hp.Events(np.arange(6), marks=[6, 5, 4, 6, 7, 3], locations=places, start=0, end=6)
    model, draw, events = concrete_at(SPATIAL, events, "loglik")
    timeline, rows = model._process._placed(events), events._record.rows
    found = spacetime.shares_inside(model._process._whole(draw), timeline)[timeline[1] <= 1]
    for place, s, mass in zip(places, scale(rows.marks), found, strict=True):
        nu = 2 * (VALUES["q"] - 1)
        points = stats.multivariate_t(place, s / nu, nu, seed=rng).rvs(100_000)
        assert_mean(shapely.contains_xy(ISLAND, *points.T), mass)


@pytest.fixture(scope="module")
def large():
    return concrete_at(SPATIAL, SPATIAL.simulate(2000, seed=1), "loglik")


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"p": 0.6, "q": 1.1},
        {"q": 4, "d": 900, "c": 30},
        {"alpha": -1, "gamma": 3, "p": 2},
        {"baseline": 1e-9},
    ],
    ids=str,
)
def test_grouping_stays_within_its_tolerance(large, changes):
    model, draw, events = large
    flat, timeline = model._process._whole(draw | changes), model._process._placed(events)
    assert len(spacetime._tables(flat, timeline)) > 4
    exact = timeline[:7].copy()
    errors = np.log(
        np.divide(*(spacetime.intensities(flat, x, np.empty(0)) for x in (timeline, exact)))
    )
    assert np.nanmax(np.abs(errors)) < 1e-4
    assert changes or np.mean(errors != 0) > 0.5
    value, gradient = spacetime.value_and_gradient(flat, exact)
    for found in (spacetime.value_and_gradient(flat, timeline), spacetime.threaded(flat, timeline)):
        assert found[0] == pytest.approx(value, abs=0.01)
        assert found[1] == pytest.approx(gradient, rel=1e-3, abs=0.01)


@pytest.mark.parametrize(("changes", "sd"), [({}, 1e-4), ({"p": 0.6, "q": 1.1}, 3e-3)], ids=str)
def test_a_sample_of_faint_pairs_stands_for_them_all(changes, sd):
    model, draw, events = concrete_at(SPATIAL, SPATIAL.simulate(9000, seed=1), "loglik")
    assert len(events) > 3 * pair_sample.KEPT
    flat, timeline = model._process._whole(draw | changes), model._process._placed(events)
    rates = (spacetime.intensities(flat, x, np.empty(0)) for x in (timeline, timeline[:7].copy()))
    errors = np.log(np.divide(*rates))[timeline[tl.ROLE] == tl.SCORED]
    assert errors.std() < sd
    assert abs(errors.mean()) < 4 * errors.std() / len(errors) ** 0.5 + 1e-6
    work, table = np.empty((4, len(events) + 16)), pair_sample.columns(timeline)
    kept = pair_sample.gather(table, 0, len(events), (0.0, 1.0, np.inf), work)
    assert kept == pytest.approx(pair_sample.KEPT, rel=0.25)


def test_tiles_of_bumps_give_the_plain_sum():
    rng = np.random.default_rng(0)
    bumps, points = rng.uniform([0, 0, 0.01, 0], [9, 9, 0.3, 1], (300, 4)), 9 * rng.random((700, 2))
    plain = sum(w * stats.multivariate_normal(at, sd**2).pdf(points) for *at, sd, w in bumps)
    assert smoothed(bumps, *points.T) == pytest.approx(plain, rel=1e-12, abs=1e-14)
    assert smoothed(bumps, *points[:0].T).shape == (0,)


@pytest.mark.parametrize("completeness", [None, {2: 3.4, 6: 3.1}], ids=str)
def test_the_gradient(completeness):
    model, draw, events = concrete_at(changed(completeness=completeness), scattered(), "loglik")
    flat, timeline, free = (
        model._process._whole(draw),
        model._process._placed(events),
        [*range(3, 10), 11, 12, 13],
    )

    def value(x):
        moved = flat.copy()
        moved[free] = x
        return spacetime.value_and_gradient(moved, timeline)[0]

    slopes = direct.finite_differences(value, flat[free], step=1e-5)
    assert spacetime.value_and_gradient(flat, timeline)[1][free] == pytest.approx(
        slopes, rel=1e-4, abs=1e-5
    )
    free_model = hp.SpaceTimeETAS(region=ISLAND, background="uniform", completeness=completeness)
    assert_built_gradient_is_right(free_model, scattered())


def test_the_simulator_and_the_parents(large):
    model, draw, events = large
    assert shapely.contains_xy(ISLAND, *events.locations.T).all()
    assert stats.kstest(model.residuals(events), "expon").pvalue > 0.001
    drawn = model._process.draw_parents(draw, events, np.random.default_rng(1))
    apart = [
        np.where(p < 0, 1e3, np.hypot(*(events.locations - events.locations[p]).T))
        for p in (drawn, events.parents)
    ]
    assert_mean(np.subtract(*(np.less.outer(x, [1, 3, 10, 999]) * 1.0 for x in apart)), 0)
    table = fit_near(SPATIAL, events, shape=(1, 1)).parents()
    assert_mean(table["p_background"] - (events.parents < 0), 0)
    assert_mean(
        table["p_parent"] - (table["parent"] == events.parents).fillna(False).astype(float), 0
    )


def test_a_fit_recovers_the_truth_and_em_reaches_the_mle():
    events, model = (
        SPATIAL.simulate(400, seed=1),
        hp.SpaceTimeETAS(region=ISLAND, background="uniform", min_magnitude=3),
    )
    fit = model.fit(events, **QUIET)
    table = fit.summary().loc[list(VALUES)]
    assert fit.converged
    assert (np.abs(table["mean"] - pd.Series(VALUES)) < 4 * table["sd"]).all()
    mle, em = (model.fit(events, method=method, **QUIET) for method in ("mle", "em"))
    assert em.converged
    gaps = (em.summary()["mean"] - mle.summary()["mean"])[list(VALUES)]
    assert (gaps.abs() < 0.02 * table["sd"]).all()


def test_a_background_is_learnt(tmp_path):
    truth = changed(background=[[20, 20, 5, 3], [100, 20, 5, 2]])
    events = truth.simulate(1200, seed=1)
    assert_mean(events.locations[events.parents < 0, 0] < 60, 0.75)
    fit = hp.load(
        hp.SpaceTimeETAS(region=ISLAND).fit(events, method="mle", **QUIET).save(tmp_path / "fit.nc")
    )
    assert fit.summary().loc["baseline", "mean"] == pytest.approx(0.5, rel=4 / 600**0.5)
    field = fit.background(200)
    assert field.sum() * 0.5**2 == pytest.approx(fit.summary().loc["baseline", "mean"], rel=0.01)
    assert field.where(field.x < 60).sum() / field.sum() == pytest.approx(0.75, abs=0.07)
    forecast = fit.forecast(20, paths=50, seed=1)
    assert forecast.by_place().sum() == pytest.approx(forecast.counts.mean(), rel=0.05)


def test_the_projection_keeps_areas_and_distances_across_the_date_line():
    area, earth = region_of(as_text((175, -175, -20, -10), True), True), Geod(ellps="WGS84")
    same = as_text([(175, -20), (-175, -20), (-175, -10), (175, -10)], True)
    assert shapely.from_wkt(same).equals(area.shape)
    exact = abs(earth.geometry_area_perimeter(area.shape.segmentize(0.05))[0]) / 1e6
    assert Density(area.edges).area == pytest.approx(exact, rel=1e-4)
    places = np.array([(179.9, -15.0), (-179.8, -15.2), (170, -15)])
    assert area.holds(places).tolist() == [True, True, False]
    a, b, _ = area.to_plane(places)
    assert np.hypot(*(a - b)) == pytest.approx(earth.inv(*places[:2].ravel())[2] / 1000, rel=1e-4)
    assert area.from_plane(area.to_plane(places)) == near(places)


def test_a_file_says_whether_it_is_geographic():
    frame = pd.DataFrame(
        {"time": [1, 2, 3], "mag": 3.0, "lat": [-15, -16, -14], "lon": [179, -179, 178]}
    )
    for events in (hp.read_events(frame), hp.read_events(frame, location="lat,lon")):
        model = hp.SpaceTimeETAS(background="uniform").with_default_priors(events)
        assert model.coordinates == "geographic"
        assert model._process.area.shape.bounds == pytest.approx((178, -16, 181, -14), abs=0.04)


def test_hidden_events_are_scored_by_other_models():
    hawkes = hp.Hawkes(baseline=0.5, branching=0.5, decay=2)
    events = hp.Events(
        [1, 2, 3], marks=[3, 3, 3], locations=[(5, 5), (-9, 5), (6, 6)], start=0, end=4
    )
    assert len(hidden := SPATIAL._process.prepare(events)) == 2
    assert hawkes.loglik(hidden) == hawkes.loglik(events)


def test_the_distribution():
    events, given = scattered(), VALUES | {"region": ISLAND, "min_magnitude": 3.0}
    with pm.Model() as built:
        observed = hp.SpaceTimeETASProcess("events", **given, observed=events)
    assert built.observedlogp.eval(mode="FAST_COMPILE") == near(SPATIAL.loglik(events))
    for dist in (observed, hp.SpaceTimeETASProcess.dist(**given, end=30)):
        draw = pm.draw(dist, random_seed=1, mode="FAST_COMPILE")
        found = pm.logp(dist, draw).sum().eval(mode="FAST_COMPILE")
        assert found == near(SPATIAL.loglik(hp.Events.from_draw(draw)))


def quakes(*places, **more):
    return hp.Events(range(len(places)), marks=[3] * len(places), locations=places, **more)


@pytest.mark.parametrize(
    ("options", "events", "message"),
    [
        ({"coordinates": "geographic"}, quakes((35, 140), (36, 141)), "Row 0.*look swapped"),
        ({"coordinates": "geographic"}, quakes((5e5, 4e6), (6e5, 5e6)), 'coordinates="plain"'),
        ({"coordinates": "geographic"}, quakes((0, 0), (110, 9), (-110, 5)), "too far"),
        ({"region": (40, 45, 10, 15)}, quakes((12, 42), (13, 43)), "No event lies in the region"),
        ({"region": (0, 0, 1, 1)}, quakes((0, 0), (1, 1)), "is empty"),
        ({"region": [(0, 0), (1, 1), (2, 2)]}, quakes((0, 0), (1, 1)), "is empty"),
        ({"region": [(0, 0), (2, 2), (2, 0), (0, 3)]}, quakes((0, 0), (1, 1)), "no proper polygon"),
        ({"region": "Italy"}, quakes((0, 0), (1, 1)), "region must be"),
        ({}, quakes((1, 1), (1, 1)), "cover no area"),
        ({}, hp.Events([1, 2], marks=[3, 3]), "needs a location"),
        ({"q": 1}, None, "q must be above 1"),
        ({"background": "smooth"}, None, "background must be"),
    ],
)
def test_refusals(options, events, message):
    with pytest.raises(hp.InputError, match=message):
        hp.SpaceTimeETAS(**options).with_default_priors(events)


def test_copies_are_left_out_and_identical_places_are_named():
    columns = {"times": [1, 1, 2, 3], "marks": [3] * 4, "locations": [(5, 5)] * 3 + [(9, 9)]}
    assert len(hp.ETAS().fit(hp.Events(**columns), method="map").events) == 3
    text = " ".join(fit_near(SPATIAL, hp.Events(**columns, ties="keep")).warnings)
    assert "2 of 4 events lie exactly" in text


@pytest.mark.parametrize(
    "name", ["iran", *(pytest.param(x, marks=pytest.mark.long) for x in ("italy", "japan"))]
)
def test_the_published_fits(real_data, name):
    model, events = jalilian.set_up(name, real_data)
    table = jalilian.beside_published(name, model.fit(events, method="mle", **QUIET))
    assert abs(np.subtract(*table.loc["log-likelihood"])) < 0.5
    assert table["ours"].to_numpy() == pytest.approx(table["published"].to_numpy(), rel=0.05)


@pytest.mark.gate
def test_the_italian_catalogue_needs_no_flag(real_data, tmp_path):
    file = str(real_data / "quakes_italy_jalilian.csv")
    assert main(["fit", file, "--model", "spacetime-etas", "--out", str(tmp_path)]) == 0


def test_a_sequence_with_no_baseline_has_the_final_size_that_it_has_in_time():
    first = hp.Events([0.0], marks=[6.0], locations=[[20, 20]], given_first=True, end=1e-9)
    in_time = {k: x for k, x in VALUES.items() if k not in ("d", "q", "gamma")} | {"baseline": 0}
    models = changed(baseline=0), hp.ETAS(**in_time, min_magnitude=3, max_magnitude=7)
    placed, plain = (
        model.from_posterior({}, first).forecast(np.inf, paths=400, seed=seed).counts
        for seed, model in enumerate(models)
    )
    assert plain.mean() > 5
    assert_mean(placed - plain, 0)
