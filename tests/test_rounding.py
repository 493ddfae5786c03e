"""Times that were rounded are latent within their intervals."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp

import hawkes_pymc as hp
from hawkes_pymc.data import rounding
from hawkes_pymc.lazy import pm
from hawkes_pymc.processes.rounded import log_chances
from hawkes_pymc.sweeps.times import TRUE_TIMES, TrueTimes
from validation.rounding import rounded

K = hp.kernels
QUIET = {"seed": 1, "progressbar": False}
TIMES = [0, 1, 1, 1, 2, 4, 4, 5.0]
KINDS, MARKS = [0, 0, 1, 0, 1, 1, 0, 1], [3.1, 4.5, 3.2, 3.6, 3.0, 3.3, 4.1, 3.4]
ONE_WAY = {"baseline": [0.4, 0.1], "branching": [[0.2, 0.9], [0.05, 0.3]]}
#: Each process, and the labels of the events at `TIMES`.
SMALL = {
    "exponential": (hp.Hawkes(baseline=0.3, branching=0.7, decay=4.0), {}),
    "pairs": (
        hp.Hawkes(**ONE_WAY, decay=[[1.0, 5.0], [2.0, 0.5]], initial=[1.0, 2.0]),
        {"types": KINDS},
    ),
    "gap and history": (
        hp.Hawkes(baseline=0.3, branching=0.9, decay=1.5),
        {"gaps": [(3, 4)], "given_first": True},
    ),
    "sequences": (hp.Hawkes(baseline=0.3, branching=0.7, decay=2.0), {"sequences": KINDS}),
    "ETAS": (
        hp.ETAS(
            baseline=0.2, productivity=0.1, alpha=1.5, c=0.15, p=1.3, b_value=1, min_magnitude=3
        ),
        {"marks": MARKS},
    ),
    "ladder with channels": (
        hp.Hawkes(
            baseline=0.3,
            branching=0.8,
            mark_effect="exponential",
            mark_coefficient=1.0,
            mark_pool=MARKS,
            kernel=K.MultiScale(0.2, 2.0, [0.3, 0.1, 0.1, 0.1, 0.1, 0.3], channels=2),
        ),
        {"marks": MARKS},
    ),
    "gamma": (hp.Hawkes(**ONE_WAY, kernel=K.Gamma(shape=2.0, rate=5.0)), {"types": KINDS}),
    "seasonal": (
        hp.Hawkes(
            baseline=hp.baselines.Seasonal(
                2.3, 1, level=[0.4, 0.2], coefficients=[[1, 0.5], [-1, 0.3]]
            ),
            branching=ONE_WAY["branching"],
            decay=3.0,
        ),
        {"types": KINDS},
    ),
}


def small(name):
    model, labels = SMALL[name]
    events = hp.Events(TIMES, start=0, end=6, ties="latent", **labels)
    process, draw, events = model._concrete(events, "loglik")
    return process, draw, rounding.placed(events)


def weighted(process, draw, events, count):
    """Draw uniform times, with the log-likelihood of each as events that were made afresh."""
    rows = events._record.rows
    times = np.random.default_rng(1).uniform(rows.floors, rows.ceilings, (count, len(rows)))

    def log_density(own):
        moved = replace(rows, times=own)
        return process.log_density(draw, events._with(rows=moved[moved.order()]))

    return times, np.array(list(map(log_density, times)))


def features(times):
    pairs = np.array([(1, 2), (1, 3), (2, 3), (3, 4), (5, 6), (6, 7)]).T
    lags = times[:, pairs[0]] - times[:, pairs[1]]
    return np.hstack([times, np.abs(lags), lags > 0])


@pytest.mark.parametrize("name", SMALL)
def test_the_moves_and_the_filter_agree_with_importance_sampling(name):
    process, draw, events = small(name)
    times, logs = weighted(process, draw, events, 6000)
    weights = np.exp(logs - logsumexp(logs))
    means = weights @ features(times)
    variances = weights**2 @ (features(times) - means) ** 2

    rng = np.random.default_rng(2)
    drawn = features(np.array([*TrueTimes(process, events).drawn([draw] * 600, rng)]))
    variances += drawn.reshape(30, 20, -1).mean(axis=1).var(axis=0, ddof=1) / 30
    assert (np.abs(drawn.mean(axis=0) - means) <= 4 * variances**0.5 + 1e-9).all()

    if name in ("gamma", "seasonal"):  # the filter takes no such kernel, and a baseline as flat
        return
    found = np.array([log_chances(process, draw, events, rng).sum() for _ in range(100)])
    error = (np.sum(weights**2) + np.exp(found - found.mean()).var() / 100) ** 0.5
    assert abs(logsumexp(found, b=1 / 100) - logsumexp(logs, b=1 / len(logs))) < 4 * error + 0.003


def test_the_filter_of_a_poisson_process_is_its_density():
    process, draw, events = hp.Hawkes(baseline=0.7, branching=0, decay=1)._concrete(
        rounding.placed(hp.Events(TIMES, start=0, end=6)), "loglik"
    )
    found = [log_chances(process, draw, events, np.random.default_rng(i)).sum() for i in range(50)]
    assert abs(np.mean(found) - (8 * np.log(0.7) - 4.2)) < 4 * np.std(found) / 7 + 1e-3


def test_rounding_no_longer_hides_a_brief_kernel():
    events = hp.Hawkes(baseline=0.005, branching=0.1, decay=1.0).simulate(800_000, seed=1)
    exact, fit = (hp.Hawkes().fit(x, **QUIET) for x in (events, rounded(events, 1)))
    assert fit.converged
    assert (exact.method, fit.method) == ("nuts", "gibbs")
    ours, theirs = fit.summary(), exact.summary()
    # As given, these times had a branching of 0.063 and a decay of 0.45.
    assert (abs(ours["mean"] - theirs["mean"]) < theirs["sd"]).all()


def test_batches_of_one_day_say_only_that_the_kernel_is_brief():
    days = pd.to_datetime(["2021-02-03", "2021-04-11", "2021-08-30", "2021-12-01"])
    fit = hp.Hawkes().fit(hp.Events(days.repeat([5, 3, 4, 4])), **QUIET)
    low, high = fit.summary().loc["decay", ["5%", "95%"]]
    assert fit.converged
    assert low > 0.3
    assert high > 10 * low
    assert any("show only that the triggering is faster" in x for x in fit.warnings)
    assert fit.events.end == 302  # the last day is observed to its close


def test_a_decay_that_the_data_leave_open_has_its_exact_posterior():
    events = hp.Events([1, 1, 1, 5, 6, 6, 9, 9.0], start=0, end=12)
    fit = hp.Hawkes(baseline=0.3, branching=0.6, decay=pm.LogNormal.dist(2, 1.5)).fit(
        events, **QUIET | {"draws": 2000}
    )
    process, draw, placed = hp.Hawkes(baseline=0.3, branching=0.6, decay=1)._concrete(
        rounding.placed(events), "loglik"
    )
    grid, rng = np.linspace(-3, 8, 45), np.random.default_rng(1)
    chances = [
        [log_chances(process, draw | {"decay": np.exp(x)}, placed, rng).sum() for x in grid]
        for _ in range(100)
    ]
    weights = np.exp(logsumexp(chances, axis=0) - (grid - 2) ** 2 / 4.5)
    logs = np.log(fit._posterior.values["decay"])
    error = logs.reshape(40, -1).mean(axis=1).std() / 40**0.5
    assert abs(logs.mean() - np.average(grid, weights=weights)) < 4 * error + 0.01


@pytest.fixture(scope="module")
def coarse():
    model = hp.Hawkes(baseline=[0.1, 0.05], branching=[[0.1, 0.6], [0.0, 0.2]], decay=3.0)
    exact = model.simulate(3000, seed=3)
    train, test = rounded(exact, 1).split(2400)
    return exact, test, hp.Hawkes(decay_by="shared").fit(train, **QUIET)


def test_the_direction_within_an_interval_is_learnt(coarse):
    branching = coarse[2]._posterior.values["branching"].mean(axis=(0, 1))
    assert coarse[2].converged
    assert branching[0, 1] > 0.45
    assert branching[1, 0] < 0.1


def test_a_fit_shows_the_times_as_given_and_holds_the_true_ones(coarse, tmp_path):
    fit = coarse[2]
    drawn = fit.idata["latent"][TRUE_TIMES].to_numpy()
    assert (np.floor(drawn) == fit.events.times).all()
    assert (np.floor(coarse[0].times[fit.events.rows]) == fit.events.times).all()
    again = hp.load(fit.save(tmp_path / "fit.nc"))
    pd.testing.assert_frame_equal(again.parents(), fit.parents())
    assert again.check().pvalue == fit.check().pvalue > 0.05


def test_parents_within_an_interval_are_found(coarse):
    exact, _, fit = coarse
    table = fit.parents()
    truth = exact.parents[table["row"]]
    assert abs(table["p_background"].mean() - np.mean(truth < 0)) < 0.04
    is_sure = (table["p_parent"] > 0.7).to_numpy()
    assert is_sure.sum() > 50
    assert np.mean(table["parent"][is_sure] == truth[is_sure]) > 0.7
    assert fit.clusters(seed=1)["size"].sum() == len(fit.events)
    assert (fit.decluster(seed=1).times % 1 == 0).all()


def test_later_rounded_events_are_scored_forecast_from_and_added(coarse, tmp_path):
    exact, test, fit = coarse
    blurred = hp.Hawkes(decay_by="shared").fit(rounding.blurred(fit._posterior.events), **QUIET)
    # Rounding loses information, and one draw of the times loses more.
    limits = blurred.score(rounding.blurred(rounding.placed(test))), exact.split(2400)[1]
    true = hp.Hawkes(**exact.parameters).loglik(limits[1])
    assert limits[0] < fit.score(test) < true
    for history in (None, test):
        counts = fit.forecast(500, history=history, paths=200, seed=1).counts
        assert abs(counts.mean() / (len(exact) / 6) - 1) < 0.15
    assert fit.intensity([2990.5], history=test).shape[1:] == (1, 2)
    assert len(fit.update(test, **QUIET).events) == len(exact)
    assert "rounded to 1 time unit" in fit.report(tmp_path / "page.html").read_text()


def test_counts_give_the_posterior_of_rounded_times():
    exact = hp.Hawkes(baseline=0.2, branching=0.6, decay=2.0).simulate(1500, seed=2)
    table = np.bincount(exact.times.astype(int), minlength=1500).astype(float)
    table[100:110] = np.nan
    counts = hp.Counts(table, missing="keep")
    fit = hp.Hawkes().fit(counts, **QUIET)
    assert fit.events.duration == 1490
    assert len(fit.events) == np.nansum(table)
    summary = fit.summary()
    assert (abs(summary["mean"] - [0.2, 0.6, 2.0]) < 3 * summary["sd"]).all()
    with pytest.raises(hp.InputError, match=r"at most 200,000 in their bins.*DiscreteHawkes"):
        hp.Hawkes().fit(hp.Counts([150_000, 90_000, 3]))


def test_your_own_pymc_model_has_latent_times_too():
    events = rounded(hp.Hawkes(baseline=0.1, branching=0.5, decay=2.0).simulate(4000, seed=1), 1)
    with pm.Model():
        lag = pm.LogNormal("lag", 0, 1.5)
        hp.HawkesProcess("events", 0.1, pm.Beta("branching", 1, 1), 1 / lag, observed=events)
        fit = hp.sample(**QUIET)
    summary = fit.summary().loc[["branching", "decay"]]
    assert (abs(summary["mean"] - [0.5, 2.0]) < 3 * summary["sd"]).all()
    with pytest.warns(hp.HawkesWarning, match="`pm.sample` would take them as exact"):
        hp.Hawkes().build(events)


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        (hp.Hawkes(), {"method": "map"}, "Only a sampler"),
        (hp.Hawkes(), {"method": "laplace"}, "Only a sampler"),
        (hp.Hawkes(recovery=True), {}, "`recovery`"),
        (hp.NonlinearHawkes(), {}, "can inhibit"),
        (hp.StochasticHawkes(jumps="gbm"), {}, "jumps on a path"),
    ],
)
def test_what_cannot_allow_for_coarse_times_refuses_them(model, options, cause):
    events = rounded(hp.Hawkes(baseline=0.1, branching=0.5, decay=2.0).simulate(2000, seed=1), 1)
    with pytest.raises(hp.NotSupported, match=f"rounded to 1 time unit.*{cause}.*jitter"):
        model.fit(events, **options)


def test_a_fine_grid_needs_no_sampling_of_times():
    exact = hp.Hawkes(baseline=0.5, branching=0.5, decay=0.5).simulate(20_000, seed=1)
    best = hp.Hawkes().fit(exact, **QUIET).summary()
    for width, is_placed in ((0.001, False), (0.08, True)):
        fit = hp.Hawkes().fit(rounded(exact, width), **QUIET)
        assert (fit.method, rounding.is_placed(fit._posterior.events)) == ("nuts", is_placed)
        assert (abs(fit.summary()["mean"] - best["mean"]) < 0.3 * best["sd"]).all()


@pytest.mark.parametrize(
    ("dates", "days"),
    [
        (pd.to_datetime(["2021-01-01", "2021-02-01", "2021-04-01"]), [31, 28, 30]),
        (pd.to_datetime(["2019-01-01", "2020-01-01", "2022-01-01"]), [365, 366, 365]),
        (pd.to_datetime(["2021-03-01", "2021-03-15", "2021-04-05"]), [7, 7, 7]),
        (pd.date_range("2021-03-27", periods=3, tz="Europe/Berlin"), [1, 23 / 24, 1]),
    ],
)
def test_intervals_follow_the_calendar(dates, days):
    rows = rounding.placed(hp.Events(dates.repeat(2)))._record.rows
    np.testing.assert_allclose(rows.ceilings - rows.floors, np.repeat(days, 2))


def test_rows_that_share_an_id_are_one_event():
    table = pd.DataFrame(
        {"id": [*"aabcc", "", ""], "time": [1, 1, 1, 2, 2, 3, 3], "mark": range(7)}
    )
    events = hp.read_events(table)
    assert events.marks.tolist() == [1, 2, 4, 5, 6]
    assert "Left out 2 of 7 events: those with the id and the time of another." in events.notes
    assert len(hp.read_events(table, ties="keep")) == 7
    # An id that comes at several times is someone's, and no event's.
    assert len(hp.read_events(table.assign(id=[*"aabccaa"]))) == 7


def test_a_resolution_that_the_times_contradict_is_refused():
    with pytest.raises(hp.InputError, match=r"0\.5 time units apart, so they were not rounded"):
        hp.Events([1, 1.5, 3], ties="latent", resolution=1)


@pytest.mark.gate
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("quakes_canterbury_2010.csv", {}),
        ("bitcoin_mtgox_trades.csv", {"time": "t"}),
        ("retweets_seismic.csv", {"time": 0, "given_first": True}),
    ],
)
def test_real_files_with_many_ties_get_a_fit(real_data, name, options):
    events = hp.read_events(real_data / name, **options)
    if "quakes" in name:  # the day after the mainshock
        events = events.between(at := events.times[events.marks.argmax()], at + 1)
    assert events.n_tied > 0.05 * len(events)
    fit = (hp.ETAS() if "quakes" in name else hp.Hawkes()).fit(events, **QUIET)
    assert fit.converged
    assert rounding.is_placed(fit._posterior.events)
