"""The moment estimator."""

import numpy as np
import pytest
from support import assert_mean

import hawkes_pymc as hp
from hawkes_pymc.results import moments

TRUTH = hp.Hawkes(baseline=1, branching=0.5, decay=2)  # (1, 1, 2) in the paper's terms


def test_the_closed_forms_and_their_inverse():
    found = moments.autocovariances(*np.array([[1.0], [0.5], [2.0]]), 2)[0]
    assert found[:2] == pytest.approx([4.207, 1.199], abs=1e-3)
    for gap in (0, 1):
        values = moments.solve(np.array(2.0), found[0], found[1 + gap], gap)
        assert values == pytest.approx([1, 0.5, 2])


@pytest.mark.parametrize(("width", "gap"), [(1, 1), (0.5, 0)])
def test_it_recovers_the_parameters(width, gap):
    counts = TRUTH.simulate(200_000, seed=1).bin(width)
    table = hp.Hawkes().fit(counts, method="moments", gap=gap, draws=200, seed=1).summary()
    assert (np.abs(table["mean"] - [1, 0.5, 2]) < 4 * table["sd"]).all()
    assert (table["sd"] < 0.03 * table["mean"]).all()


def test_the_intervals_cover():
    covered = []
    for seed in range(100):
        fit = hp.Hawkes().fit(
            TRUTH.simulate(3000, seed=seed).bin(1), method="moments", draws=200, seed=1
        )
        bounds = np.quantile(list(fit._posterior.values.values()), [0.05, 0.95], axis=(1, 2))
        covered.append((bounds[0] < [1, 0.5, 2]) & (bounds[1] > [1, 0.5, 2]))
    assert_mean(covered, 0.9)


def test_its_verbs(tmp_path):
    table = TRUTH.simulate(3000, seed=1).bin(1).counts.astype(float)
    table[::50] = np.nan
    fit = hp.Hawkes().fit(hp.Counts(table, width="1h", missing="keep"), method="moments", seed=1)
    again = hp.load(fit.save(tmp_path / "fit.nc"))
    assert again.summary().equals(fit.summary())
    assert fit.summary().loc["decay", ["mean", "unit"]].tolist() == [
        pytest.approx(48, rel=0.3),
        "1/day",
    ]
    assert np.nanmean(again.replicate(1, seed=1)[0].counts) == pytest.approx(2, rel=0.2)
    assert "moment estimate" in again.report(tmp_path / "report.html").read_text(encoding="utf-8")
    with pytest.raises(hp.NotSupported, match="DiscreteHawkes"):
        fit.forecast(1)


def test_refusals():
    with pytest.raises(hp.InputError, match="No Hawkes process has these moments"):
        hp.Hawkes().fit(hp.Counts([1, 2] * 50), method="moments")
    with pytest.raises(hp.NotSupported, match="no values or priors"):
        hp.Hawkes(decay=1).fit(hp.Counts([1, 2] * 50), method="moments")
    with pytest.raises(hp.InputError, match="events.bin"):
        hp.Hawkes().fit(hp.Events([1, 2]), method="moments")
