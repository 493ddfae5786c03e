import numpy as np
import pytest
from scipy import stats
from support import QUAKES, R_EVENTS, TWO_TYPES, R, assert_mean, fit_near, near

import hawkes_pymc as hp
from hawkes_pymc.results.check import uniformity_pvalue


def test_known_probabilities_and_the_files_rows():
    table = fit_near(R, hp.Events([4, 1, 2], start=0, end=5)).parents()
    assert table["p_background"].tolist() == near([1, 0.786986, 0.960072])
    assert (table["p_background"] + table["p_triggered"]).tolist() == near([1, 1, 1])
    assert table["row"].tolist() == [1, 2, 0]
    assert table["parent"].fillna(-9).tolist() == [-9, 1, 2]
    assert table["p_parent"][1] == near(1 - 0.786986)


def test_chances_are_averaged_over_the_posterior():
    fit = hp.Hawkes(branching=0.5, decay=2).from_posterior({"baseline": [[0.1, 2.0]]}, R_EVENTS)
    assert fit.parents()["p_background"][1] == near(
        np.mean([b / (b + np.exp(-2)) for b in (0.1, 2)])
    )


@pytest.mark.parametrize("truth", [TWO_TYPES, QUAKES], ids=["hawkes", "etas"])
def test_chances_match_the_true_parents(truth):
    events = truth.simulate(8000, seed=1)
    fit = fit_near(truth, events, shape=(1, 1))
    table = fit.parents()
    assert_mean((events.parents == -1) - table["p_background"], 0)
    assert_mean(
        (events.parents == table["parent"].fillna(-9)).to_numpy(float) - table["p_parent"], 0
    )
    sizes, background = fit.clusters(seed=1)["size"], fit.decluster(seed=1)
    assert (sizes.sum(), len(sizes)) == (len(events), len(background))
    assert len(sizes) == pytest.approx(table["p_background"].sum(), abs=2 * len(events) ** 0.5)
    assert stats.kstest(np.diff(background.times) * np.sum(truth.baseline), "expon").pvalue > 1e-3


def test_cluster_sizes_are_borel():
    sizes = fit_near(R, R.simulate(20_000, seed=1)).clusters(seed=1)["size"].to_numpy()
    assert_mean(sizes[:, None] == [1, 2, 3], [np.exp(-0.5), 0.5 * np.exp(-1), 0.375 * np.exp(-1.5)])


@pytest.mark.parametrize("n", [5, 20, 100, 3000])
def test_ks_p_values_match_scipy(n):
    for seed in range(5):
        values = np.sort(np.random.default_rng(seed).random(n))
        assert uniformity_pvalue(values) == pytest.approx(
            stats.kstest(values, "uniform").pvalue, abs=1e-3
        )


def test_the_right_model_passes_with_one_p_value_for_each_draw():
    events = TWO_TYPES.simulate(1000, seed=1)
    check = fit_near(TWO_TYPES, events, 0.01).check()
    assert check.passed
    assert (len(check.pvalues), check.pvalue) == (40, np.median(check.pvalues))
    assert check.counts["pvalue"].min() > 0.01
    exact = fit_near(TWO_TYPES, events).check().summary()["ks_pvalue"]
    gaps = TWO_TYPES.residuals(events)
    assert exact.tolist() == pytest.approx(
        [stats.kstest(gaps[events.types == k], "expon").pvalue for k in (0, 1)], abs=1e-3
    )


def test_at_the_truth_the_verdict_has_its_stated_level():
    rng = np.random.default_rng(0)
    checks = [fit_near(R, R.simulate(200, seed=rng), shape=(1, 1)).check() for _ in range(500)]
    assert_mean([not check.passed for check in checks], 0.05)
    assert stats.kstest([check.pvalue for check in checks], "uniform").pvalue > 1e-3


def test_poisson_is_rejected_on_clustered_data():
    events = R.simulate(1000, seed=1)
    check = fit_near(hp.Poisson(baseline=len(events) / 1000), events).check()
    assert check.pvalue < 1e-6
    assert check.summary()["independence_pvalue"].item() < 1e-3
    assert check.counts.loc["dispersion", "pvalue"] < 0.02
    assert "misses something" in check.verdict


def test_a_rare_types_misfit_is_not_drowned():
    times = np.append(hp.Poisson(baseline=50).simulate(200, seed=1).times, np.arange(1, 200, 5))
    events = hp.Events(
        times, types=["common"] * (len(times) - 40) + ["metronome"] * 40, start=0, end=200
    )
    check = fit_near(hp.Poisson(baseline=[50, 0.2]), events).check()
    assert check.pvalue > 0.01
    assert "metronome" in check.verdict
