"""`AftershockETAS` against its formula, and on Ridgecrest. Also the tapered law of magnitudes."""

import runpy
import sys
import warnings
from itertools import pairwise
from pathlib import Path

import direct
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from support import AFTERSHOCKS, MAINSHOCK, QUAKES, assert_mean, assert_target_is_right, fit_near

import hawkes_pymc as hp
from hawkes_pymc.zoo.seismic.magnitudes import LN10, GutenbergRichter, Tapered
from validation import aftershocks
from validation.internals import on, prior_draws, rebuilt

QUIET = {"seed": 1, "progressbar": False}
EDGES = np.append(0, np.logspace(-4, 3, 43))


def by_formula(events, x, top=7.0):
    """The log densities of the times, and of the magnitudes given those. The cut is 3."""
    rows = events._record.rows
    scales = np.where(rows.times == 0, x["mainshock_productivity"], x["productivity"])
    sizes, c, p = scales * 10 ** (rows.marks - 3), x["c"], x["p"]
    law = stats.truncexpon((top - 3) * x["b_value"] * LN10, 3, 1 / (x["b_value"] * LN10))

    def recorded(magnitude, time):
        lag = max(EDGES[time > EDGES].max(), 1e-4 / 3) * 10 ** (1 / 12)
        hiders = (x["blind_time"] * sizes[0] * (lag + c) ** -p) ** x["blind_power"]
        return np.exp(-hiders * law.sf(magnitude))

    def share(time):
        return integrate.quad(lambda u: recorded(law.isf(u), time), 0, 1)[0]

    times = marks = 0.0
    shares = {edge: share(edge * 1.01 + 1e-9) for edge in EDGES[events.end > EDGES]}
    for t, m in zip(events.times, events.marks, strict=True):
        own, past = shares[EDGES[t > EDGES].max()], rows.times < t
        times += np.log(own * (x["baseline"] + sizes[past] @ (t - rows.times[past] + c) ** -p))
        marks += np.log(law.pdf(m) * recorded(m, t) / own)
    for a, b in pairwise([*shares, events.end]):
        lo, hi = (np.maximum(edge - rows.times, 0) for edge in (a, b))
        times -= shares[a] * (x["baseline"] * (b - a) + sizes @ direct.omori_integral(lo, hi, c, p))
    return times, marks


def test_the_likelihood_and_its_gradient():
    events = rebuilt(AFTERSHOCKS, magnitude_step=0).simulate(3, history=MAINSHOCK, seed=1)
    times, marks = by_formula(events, AFTERSHOCKS._process.fixed)
    assert AFTERSHOCKS.loglik(events) == pytest.approx(times, abs=1e-4)
    fixed = on(AFTERSHOCKS, events)
    assert fixed._process.log_marks(fixed._process.fixed, events).sum() == pytest.approx(
        marks, abs=1e-3
    )
    value, _, draw = assert_target_is_right(hp.AftershockETAS(min_magnitude=3), events)
    assert value == pytest.approx(sum(by_formula(events, draw, 9.5)), abs=1e-3)


def test_simulations_hold_what_the_catalogue_records():
    rng = np.random.default_rng(1)
    runs = [AFTERSHOCKS.simulate(0.3, history=MAINSHOCK, seed=rng) for _ in range(300)]
    model = on(AFTERSHOCKS, runs[0])
    spent = [
        model._process.rates(model._process.fixed, x, np.array([0, 0.3]), 0)[1][-1, 0] for x in runs
    ]
    assert_mean([len(x) - expected for x, expected in zip(runs, spent, strict=True)], 0)
    # Under the right law of magnitudes, the slope of its log density has a mean of 0.
    for name, step in {"blind_time": 1e-6, "blind_power": 1e-4, "b_value": 1e-4}.items():
        up, down = (
            model._process.fixed | {name: model._process.fixed[name] + h} for h in (step, -step)
        )
        assert_mean(
            [
                (model._process.log_marks(up, x) - model._process.log_marks(down, x)).sum() / step
                for x in runs
            ],
            0,
        )
    whole = rebuilt(AFTERSHOCKS, blind_time=0).simulate(0.3, history=MAINSHOCK, seed=1)
    assert len(whole) > 1.3 * np.mean(spent)


@pytest.fixture(scope="module")
def first_day():
    return hp.datasets.ridgecrest().split(1)[0]


def test_the_first_day_of_ridgecrest_foretells_the_next_five(first_day):
    fit = hp.AftershockETAS().fit(first_day, **QUIET)
    low, median, high = fit.forecast(5, seed=1).summary().loc["total", ["5%", "50%", "95%"]]
    assert len(hp.datasets.ridgecrest().between(1, 6)) == 170
    assert low <= 170 <= high < 7 * low
    assert 170 / 1.65 < median < 170 * 1.65
    assert (fit.converged, fit.warnings) == (True, [])


def test_plain_etas_has_no_magnitude_above_its_limit_and_points_here(first_day):
    fit = hp.ETAS(max_magnitude=8).fit(first_day, **QUIET)
    with pytest.warns(hp.HawkesWarning, match="AftershockETAS"):
        forecast = fit.forecast(5, paths=200, seed=1)
    assert forecast.explosive.any()
    assert forecast.p_magnitude(9) == 0
    assert any("AftershockETAS" in text for text in fit.warnings)
    assert not any(
        "Aftershock" in x for x in fit_near(QUAKES, QUAKES.simulate(400, seed=1)).warnings
    )


@pytest.mark.long
def test_the_bands_hold_on_five_real_sequences(real_data):
    held = []
    for name in ("canterbury_2010", "ridgecrest", "miyagi_2003", "tangshan_1976", "phuket_2004"):
        each = [events for _, events in aftershocks.sequences(real_data, name)]
        events = max(each, key=lambda events: events.history.marks[0])
        for times in aftershocks.FORECASTS:
            found = aftershocks.measure(
                events, aftershocks.CUTS[name], *times, draws=400, tune=300, chains=1
            )
            held.append(found["low"] <= found["observed"] <= found["high"])
    assert sum(held) >= stats.binom.ppf(0.01, len(held), 0.9)


def test_the_demo_prints_no_warning(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["demo", str(tmp_path)])
    with warnings.catch_warnings(action="error", category=hp.HawkesWarning):  # noqa: SIM117
        with pytest.raises(SystemExit, match="0"):
            runpy.run_path(str(Path(__file__).parents[1] / "examples" / "demo.py"))
    text = capsys.readouterr().out
    assert not any(word in text.lower() for word in ("warning", " inf ", "explosive", "m9+"))
    assert "1 week" in text


def test_the_mainshock_alone_gives_the_generic_forecast(tmp_path):
    shock = hp.Events(["2020-01-01"], marks=[7.0], start="2019-12-01", end="2020-01-01")
    fit = hp.AftershockETAS(min_magnitude=4.5, regime="Subduction zone").fit(shock, **QUIET)
    a = np.log10(fit._posterior.values["mainshock_productivity"]).ravel()
    assert_mean(a[::4], -2.268)
    assert fit.summary().loc["branching", "95%"] < 1
    forecast = fit.forecast("365d", paths=200, seed=1)
    assert (len(forecast.table()), forecast.warnings) == (12, [])
    assert "1 week" in fit.report(tmp_path / "page.html").read_text(encoding="utf-8")
    assert hp.load(fit.save(tmp_path / "fit.nc")).summary().equals(fit.summary())


def test_the_unit_of_time_changes_nothing(first_day):
    rows = first_day._record.rows
    hours = hp.Events(24 * rows.times, marks=rows.marks, end=24, unit="h")
    models = [hp.AftershockETAS().with_default_priors(x) for x in (first_day, hours)]
    draws = [
        prior_draws(m, 1, np.random.default_rng(1), e)[0]
        for m, e in zip(models, (first_day, hours), strict=True)
    ]
    a, b = (
        m._process.log_density(x, m._process.prepare(e))
        for m, x, e in zip(models, draws, (first_day, hours), strict=True)
    )
    assert a == pytest.approx(b + len(first_day) * np.log(24))


def test_foreshocks_are_history_and_a_larger_event_becomes_the_mainshock():
    events = hp.Events([0, 0.1, 0.5, 1, 1.2, 1.5], marks=[6, 3, 3.5, 7, 4, 3], end=2)
    fit = hp.AftershockETAS(min_magnitude=3).fit(events.split(0.8)[0], **QUIET)
    assert (fit.model.mainshock, len(fit.events)) == ([0, 6], 2)
    later = fit.update(events, **QUIET)
    assert (later.model.mainshock, later.events.times.tolist()) == ([1, 7], [1.2, 1.5])
    assert "The mainshock is the M7 at 1." in later.events.notes[-1]


@pytest.mark.parametrize(
    ("arguments", "events", "message"),
    [
        ({"regime": "moon"}, MAINSHOCK, "regime must be one of global"),
        ({"min_magnitude": 3}, hp.Events([], start=0, end=1), "needs a mainshock"),
        ({"min_magnitude": 3, "mainshock": (0, 7)}, MAINSHOCK, "not among these events"),
        ({"mainshock": 7}, MAINSHOCK, "two numbers"),
        ({}, hp.Events([1, 2], marks=[3, 4], sequences=[0, 1], end=3), "one sequence"),
    ],
)
def test_bad_input(arguments, events, message):
    with pytest.raises((hp.InputError, hp.NotSupported), match=message):
        hp.AftershockETAS(**arguments).fit(events, **QUIET)


def test_a_mainshock_alone_needs_no_cut():
    fit = hp.fit(hp.Events([0], marks=pd.Series([7.2], name="mag"), start=-1, unit="day"), **QUIET)
    assert (type(fit.model), fit.model.min_magnitude) == (hp.AftershockETAS, 4)
    assert 3 < np.median(fit.forecast("7d", seed=1).counts) < 300


@pytest.mark.parametrize("step", [0, 0.1])
def test_the_tapered_law_is_kagans(step):
    law = Tapered.of(GutenbergRichter.between(3, None, step), 4.5)
    drawn, grid = law.sample(0.9, 200_000, np.random.default_rng(1)), np.arange(3, 5.3, 0.2)
    moments = 10 ** (1.5 * np.append(grid, 4.5))
    shares = (moments[0] / moments[:-1]) ** 0.6 * np.exp((moments[0] - moments[:-1]) / moments[-1])
    assert law.share_above(0.9, grid - 3) == pytest.approx(shares)
    assert_mean(drawn[:, None] >= grid[:-1] - 1e-9, shares[:-1])
    assert_mean(np.exp(2.5 * (drawn - 3)), law.mean_size(0.9, 2.5))
    width = step or 1e-4
    excess = np.arange(0, 2.6, width) + width / 2 * (not step)
    assert np.exp(law.log_density(0.9, 1, excess)).sum() * width == pytest.approx(1, abs=1e-5)


def test_the_figures_of_a_catalogue():
    fit = fit_near(AFTERSHOCKS, AFTERSHOCKS.simulate(20, history=MAINSHOCK, seed=1))
    for kind in ("magnitudes", "frequency", "transformed_time"):
        assert fit.plot(kind).axes[0].has_data()
    fitted, seen = (line.get_xydata().T for line in fit.plot("omori").axes[0].lines)
    assert np.median(seen[1] / np.interp(seen[0], *fitted)) == pytest.approx(1, abs=0.4)
    with pytest.raises(hp.NotSupported, match="earthquakes"):
        fit_near(hp.Poisson(baseline=1), fit.events).plot("omori")


def test_b_positive_is_not_misled_by_missed_events():
    marks = GutenbergRichter.between(3, None, 0.1).sample(1, 20_000, np.random.default_rng(1))
    recorded = marks[marks >= 3 + np.abs(np.sin(np.arange(len(marks)) / 1000))]
    assert hp.catalogue.b_value(recorded, 3).value < 0.8
    positive = hp.catalogue.b_value(recorded, method="positive")
    assert abs(positive.value - 1) < 4 * positive.sd < 0.12
