import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from support import QUAKES, R_EVENTS, R_LOGLIK, TWO_TYPES, R, fit_near, near

import hawkes_pymc as hp
from hawkes_pymc.compat import import_arviz
from hawkes_pymc.results.scores import poisson_score


def test_the_score_is_the_log_of_the_mean_likelihood():
    train, test = R_EVENTS.split(3)
    assert fit_near(R, train).score(test) == near(-2.160151)
    fit = hp.Hawkes(branching=0.5, decay=2).from_posterior({"baseline": [[0.1, 2.0]]}, train)
    each = [hp.Hawkes(baseline=b, branching=0.5, decay=2).loglik(test) for b in (0.1, 2)]
    assert fit.score(test) == near(special.logsumexp(each) - np.log(2))


def test_overlap_needs_in_sample():
    fit = fit_near(R, R_EVENTS)
    with pytest.raises(hp.InputError, match="in_sample"):
        fit.score(R_EVENTS.between(3, 5))
    assert fit.score(R_EVENTS, in_sample=True) == near(R_LOGLIK)


def test_the_poisson_reference_is_the_poisson_fit():
    train, test = TWO_TYPES.simulate(60, seed=1).split(40)
    counts = np.bincount(train.types)
    draws = stats.gamma(1 + counts, scale=1 / (40 + 40 / counts)).rvs((4, 5000, 2), random_state=0)
    fit = hp.Poisson().from_posterior({"baseline": draws}, train)
    assert fit.model.baseline.constants.tolist() == [[1, 1], pytest.approx(40 / counts)]
    assert fit.score(test) == pytest.approx(poisson_score(train, test), abs=0.02)
    assert fit.score(test, gain=True) == pytest.approx(0, abs=0.002)


def test_a_held_out_file_is_converted_and_given_the_training_history(tmp_path):
    events, origin = TWO_TYPES.simulate(60, seed=1), pd.Timestamp("2020-01-01")
    frame = pd.DataFrame(
        {
            "time": origin + pd.to_timedelta(events.times.round(4), "D"),
            "type": np.array(["buy", "sell"])[events.types],
        }
    )
    cut, end = frame["time"][len(frame) // 2], "2020-03-01"
    train, test = hp.read_events(frame, end=end).split(cut)
    frame[frame["time"] > cut][::-1].to_csv(path := tmp_path / "later.csv", index=False)
    later = hp.read_events(path, start=cut, end=end, unit="h", type_names=["sell", "buy"])
    fit = fit_near(TWO_TYPES, train, 0.1)
    assert fit.score(later) == pytest.approx(fit.score(test), abs=1e-8)

    only_sells = hp.read_events(
        frame[(frame["time"] > cut) & (frame["type"] == "sell")], type="type", start=cut, end=end
    )
    assert np.isfinite(fit.score(only_sells))
    with pytest.warns(hp.HawkesWarning, match="count as not observed"):
        fit.score(hp.read_events(path))
    with pytest.raises(hp.InputError, match="'hold'"):
        fit.score(hp.Events(["2020-04-01", "2020-04-02"], types=["buy", "hold"]))
    with pytest.raises(hp.InputError, match="numbers with no unit"):
        fit.score(events)


@pytest.mark.stack
@pytest.mark.filterwarnings("ignore")
def test_arviz_compares_two_fits():
    events, az = R.simulate(300, seed=1), import_arviz()
    fits = {
        "hawkes": fit_near(R, events, 0.03, (2, 100)),
        "poisson": fit_near(hp.Poisson(baseline=1), events, 0.03, (2, 100)),
    }
    assert [list(fit.idata["log_likelihood"].data_vars) for fit in fits.values()] == [
        ["events"]
    ] * 2
    assert list(az.compare({name: fit.idata for name, fit in fits.items()}).index) == [
        "hawkes",
        "poisson",
    ]


def test_many_events_get_blocks_that_still_add_up():
    events = R.simulate(8000, seed=1)
    fit = fit_near(R, events)
    assert fit.idata["log_likelihood"]["events"].shape == (2, 20, 1000)
    terms = fit.add_log_likelihood(blocks=7)["log_likelihood"]["events"]
    assert terms.sum("block").to_numpy() == pytest.approx(np.full((2, 20), R.loglik(events)))
    assert terms.sizes["block"] == 7


def test_compare_ranks_on_a_test_set():
    train, test = R.simulate(2000, seed=1).split(1000)
    fits = {
        "poisson": fit_near(hp.Poisson(baseline=1), train, shape=(1, 1)),
        "hawkes": fit_near(R, train, shape=(1, 1)),
    }
    table = hp.compare(fits, test=test)
    assert list(table.index) == ["hawkes", "poisson"]
    assert table["score"].tolist() == pytest.approx(
        [R.loglik(test), hp.Poisson(baseline=1).loglik(test)]
    )
    assert table.loc["poisson", "difference"] < -4 * table.loc["poisson", "se"] < 0
    assert table.loc["hawkes", "gain"] == pytest.approx(fits["hawkes"].score(test, gain=True))


def test_leave_future_out_never_sees_what_it_scores():
    events = R.simulate(400, seed=1)
    fits = {
        name: model.fit(events, method="mle")
        for name, model in {"hawkes": hp.Hawkes(), "poisson": hp.Poisson()}.items()
    }
    table = hp.compare(fits, folds=1)
    train, test = events.split(np.quantile(events.times, 0.5, method="lower"))
    assert table.attrs == {"method": "leave-future-out", "events": len(test)}
    assert table.loc["hawkes", "score"] == pytest.approx(
        hp.Hawkes().fit(train, method="mle").score(test), abs=1e-3
    )
    assert list(hp.compare(fits).index) == ["hawkes", "poisson"]


@pytest.mark.parametrize(
    ("other", "what"),
    [
        (hp.Events([1, 2, 3], start=0, end=5), "events"),
        (hp.Events([1, 2, 4], start=0, end=6), "windows"),
        (hp.Events([1, 2, 4], start=0, end=5, unit="s"), "units"),
    ],
)
def test_compare_refuses_different_data(other, what):
    with pytest.raises(hp.InputError, match=f"different {what}"):
        hp.compare({"a": fit_near(R, R_EVENTS), "b": fit_near(R, other)})


def test_compare_refuses_a_test_set_that_one_model_would_cut():
    train = QUAKES.simulate(50, seed=1)
    test = hp.Events([51, 52], marks=[2, 4], start=50, end=53)
    with pytest.raises(hp.InputError, match="would score different events"):
        hp.compare({"etas": fit_near(QUAKES, train), "hawkes": fit_near(R, train)}, test=test)
