"""The headline answers on files that may not be shipped, with no option given."""

import gzip

import numpy as np
import pandas as pd
import pytest

import hawkes_pymc as hp
from hawkes_pymc.cli.main import main
from validation import aftershocks

pytestmark = [pytest.mark.gate, pytest.mark.filterwarnings("ignore::hawkes_pymc.HawkesWarning")]
QUIET = {"seed": 1, "progressbar": False}
#: The cause that each refusal must name.
REFUSED = {
    "counts_covid_cases_8_countries.csv": "cumulative=",
    "counts_covid_deaths_jhu_2020.csv": "188 series",
    "counts_norovirus_berlin_neighbours.csv": "clearly the time",
    "quakes_miyagi_2003_saseis.txt": "no header",
}


@pytest.mark.parametrize("has_earlier", [True, False])
def test_canterburys_first_day_foresees_its_week(real_data, has_earlier):
    frame = hp.read_events(real_data / "quakes_canterbury_2010.csv", ties="jitter").to_frame()
    main_row = frame["mark"].idxmax()
    frame, at = frame.loc[0 if has_earlier else main_row :], frame["time"][main_row]
    events = hp.Events(frame["time"], marks=frame["mark"].rename("magnitude"), unit="day")
    known, later = events.split(at + 1)
    counts = hp.fit(known, **QUIET).forecast("7d", seed=1).counts
    low, high = np.quantile(counts, [0.05, 0.95])
    assert low <= len(later.between(known.end, known.end + 7)) == 456 <= high < 2000


def test_miyagi_with_no_cut_has_a_b_near_1(real_data):
    fit = hp.ETAS().fit(hp.read_events(real_data / "quakes_miyagi_2003.csv"), **QUIET)
    assert fit.summary().loc["b_value", "mean"] == pytest.approx(1, abs=0.15)
    assert fit.forecast(7, paths=200, seed=1).p_magnitude(9.6) == 0


def test_the_eras_of_japans_network_are_named(real_data):
    with pytest.raises(hp.InputError, match="completeness.*changes"):
        hp.catalogue.completeness(hp.read_events(real_data / "quakes_japan_jma_pycsep.csv.gz"))


def test_germanys_autumn_wave_is_foreseen(real_data, tmp_path):
    totals = pd.read_csv(real_data / "counts_covid_cases_8_countries.csv", index_col=0)["Germany"]
    cases = totals.diff().rename("cases")
    cases["2020-07-01":"2020-10-15"].astype(int).to_csv(tmp_path / "cases.csv")
    assert main(["fit", str(tmp_path / "cases.csv"), "--out", str(tmp_path), "--seed", "1"]) == 0
    fit = hp.load(tmp_path / "fit.nc")
    low, high = np.quantile(fit.forecast(14, seed=1).counts, [0.05, 0.95])
    assert low <= cases["2020-10-16":"2020-10-29"].sum() == 139_790 <= high < 4 * low
    assert fit.branching()["5%"].iloc[-1] > 1
    plain = hp.DiscreteHawkes().fit(hp.read_counts(tmp_path / "cases.csv"), **QUIET).summary()
    assert 0.8 < plain.loc["branching", "5%"] < 1.15 < plain.loc["branching", "95%"] < 1.4


def test_the_bands_hold_on_every_real_sequence(real_data, tmp_path):
    assert aftershocks.passes(aftershocks.forecasts(real_data, tmp_path))


def test_every_small_file_gets_a_stable_answer_or_a_cause(real_data, tmp_path, capsys):
    paths = [path for path in sorted(real_data.iterdir()) if path.suffix != ".md"]
    for path in paths:
        text = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
        if text.count(b"\n") > 10_000:
            continue
        status = main(["fit", str(path), "--out", str(out := tmp_path / path.name), "--seed", "1"])
        if path.name in REFUSED:
            assert (status, REFUSED[path.name] in capsys.readouterr().err) == (2, True), path.name
            continue
        fit = hp.load(out / "fit.nc")
        medians = fit.summary()["50%"]
        assert (status, fit.converged) == (0, True), path.name
        assert medians.get("spectral_radius", medians.get("branching")) < 1, path.name
        assert isinstance(fit.model, hp.ETAS) == path.name.startswith("quakes")
        assert isinstance(fit.events, hp.Counts) == path.name.startswith("counts")
