"""Published fits of real data. The optima were recomputed with a plain double loop and SciPy."""

import numpy as np
import pandas as pd
import pytest

import hawkes_pymc as hp


def miyagi(folder, end=7):
    return hp.read_events(folder / "quakes_miyagi_2003.csv", min_magnitude=2.5).between(0.01, end)


def tangshan(folder):
    return hp.read_events(folder / "quakes_tangshan_1976.csv", start=0, end=4018, min_magnitude=0)


def mtgox(folder):
    return hp.Events(
        pd.read_csv(folder / "bitcoin_mtgox_times_100k.csv.gz", header=None)[1][1:5001]
    )


def japan(folder):
    return hp.read_events(folder / "quakes_japan_hawkesbook.csv")


CASES = {
    "miyagi": (
        hp.ETAS(baseline=0, reference_magnitude=6.2),
        miyagi,
        1700.45178,
        {"productivity": 63.3479, "alpha": 2.64225, "c": 0.0382092, "p": 1.01692},
    ),
    "miyagi, free baseline": (
        hp.ETAS(reference_magnitude=6.2),
        miyagi,
        1700.51641,
        {"baseline": 2.65474, "p": 1.07893},
    ),
    "omori": (
        hp.ETAS(baseline=0, alpha=50, reference_magnitude=6.2),
        miyagi,
        1696.89869,
        {"productivity": 96.0214, "c": 0.0585629, "p": 0.966114},
    ),
    "tangshan": (
        hp.ETAS(reference_magnitude=0),
        tangshan,
        -821.67596,
        {"baseline": 0.00715459, "productivity": 0.0250723, "alpha": 0.975015, "p": 0.945297},
    ),
    "mtgox": (
        hp.Hawkes(),
        mtgox,
        -6891.19459,
        {"baseline": 0.070233, "branching": 0.658134, "decay": 1.79698},
    ),
    "japan": (
        hp.Hawkes(),
        japan,
        1657.03861,
        {"baseline": 1.97525, "branching": 0.404556, "decay": 2.5789},
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_mle_matches_and_nuts_converges(real_data, name):
    model, read, loglik, expected = CASES[name]
    events = read(real_data)
    fit = model.fit(events, method="mle")
    assert fit.converged
    assert fit.score(events, in_sample=True) == pytest.approx(loglik, abs=1e-3)
    assert fit.summary()["mean"][list(expected)].to_dict() == pytest.approx(expected, rel=1e-3)
    assert model.fit(events, seed=1, progressbar=False).converged


def test_the_bundled_catalogue():
    events = hp.datasets.ridgecrest()
    assert hp.ETAS().fit(events, method="mle").score(events, in_sample=True) == pytest.approx(
        1769.75, abs=0.01
    )


def test_a_stall_near_zero_baseline_is_no_second_maximum():
    fit = hp.ETAS().fit(hp.datasets.ridgecrest(), method="mle")
    assert not any("second maximum" in text for text in fit.warnings)


def test_a_tie_does_not_excite(real_data):
    model = hp.ETAS(
        baseline=0.007, productivity=0.02458286, alpha=0.98, c=0.008, p=0.94, reference_magnitude=0
    )
    assert model.loglik(tangshan(real_data)) == pytest.approx(-821.70095, abs=1e-4)


def test_rescaled_times_match_those_of_sapp(real_data):
    published = pd.read_csv(real_data / "quakes_miyagi_2003_residuals.csv").query("time > 0.01")
    model = hp.ETAS(
        baseline=0, productivity=96.021, alpha=50, c=0.058563, p=0.96611, reference_magnitude=6.2
    )
    ours = model.residuals(miyagi(real_data, published["time"].max())).cumsum()
    np.testing.assert_allclose(ours, published["trans.time"], atol=1e-5, rtol=0)


def test_jitter_recovers_the_decay_of_unrounded_trades(real_data):
    def decay(**options):
        events = hp.read_events(real_data / "bitcoin_mtgox_trades.csv", unit="s", **options)
        return hp.Hawkes().fit(events, method="mle").summary().loc["decay", "mean"]

    with pytest.raises(hp.NotSupported, match="2,697 of 5,000"):
        decay()
    assert decay(ties="jitter") == pytest.approx(1.796, rel=0.05)
    assert decay(ties="keep") == pytest.approx(0.236, abs=1e-3)
