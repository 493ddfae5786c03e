import json
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import QUAKES, R, fit_near

import hawkes_pymc as hp
from hawkes_pymc.compat import import_arviz
from hawkes_pymc.files import write_csv

pytestmark = pytest.mark.stack
FIXTURES = Path(__file__).parent / "fixtures"


@pytest.fixture
def fit():
    return fit_near(QUAKES, QUAKES.simulate(100, seed=1), 0.05)


def test_a_new_process_forecasts_the_same_paths(fit, tmp_path):
    path = fit.save(tmp_path / "fit.nc")
    code = "import sys, hawkes_pymc as hp;"
    code += "print(hp.load(sys.argv[1]).forecast(9, paths=5, seed=1).paths[4].times.tolist())"
    theirs = json.loads(subprocess.check_output([sys.executable, "-c", code, path]))
    assert theirs == fit.forecast(9, paths=5, seed=1).paths[4].times.tolist() != []


@pytest.mark.filterwarnings("ignore::hawkes_pymc.HawkesWarning")
def test_a_saved_fit_is_whole_and_can_be_saved_again(fit, tmp_path):
    fit.add_predictive(5, seed=1)
    fit.add_log_likelihood(blocks=4)
    again = hp.load(hp.load(fit.save(tmp_path / "a.nc")).save(tmp_path / "b.nc"))
    assert again.model._process.to_json() == fit.model._process.to_json()
    assert again.events.parameters == fit.events.parameters
    assert again.events.to_frame().equals(fit.events.to_frame())
    for group, name in [
        ("posterior", "p"),
        ("posterior_predictive", "counts"),
        ("log_likelihood", "events"),
    ]:
        xr.testing.assert_equal(again.idata[group][name], fit.idata[group][name])
    assert "p" in import_arviz().from_netcdf(tmp_path / "a.nc")["posterior"]


@pytest.mark.parametrize("name", ["etas_pymc5", "hawkes_pymc6"])
def test_format_1_still_opens(name):
    """These files were written once, on the two stacks. Never write them again."""
    expected = json.loads((FIXTURES / "format1.json").read_text())[name]
    fit = hp.load(FIXTURES / f"format1_{name}.nc")
    assert fit.summary()["mean"].to_dict() == pytest.approx(expected["means"])
    assert fit.score(fit.events, in_sample=True) == pytest.approx(expected["score"])
    assert (fit.model._process.to_json()["settings"], fit.events.type_names) == (
        expected["settings"],
        expected["types"],
    )
    assert (str(fit.events.origin), fit.method, fit.converged) == (
        expected["origin"],
        "nuts",
        False,
    )
    assert fit.idata["sample_stats"]["diverging"].shape == (2, 30)


def test_nothing_is_overwritten_by_surprise(fit, tmp_path):
    (path := tmp_path / "fit.nc").write_text("precious")
    for write in (fit.save, fit.report):
        with pytest.raises(hp.InputError, match="overwrite"):
            write(path)
    assert path.read_text() == "precious"
    assert len(hp.load(fit.save(path, overwrite=True)).events) == len(fit.events)
    with pytest.raises(hp.InputError, match="not a folder"):
        fit.save(path / "inside.nc")


def test_an_interrupted_save_leaves_the_old_file_and_no_other(fit, tmp_path, monkeypatch):
    def stopped(descriptor):
        raise KeyboardInterrupt

    (path := tmp_path / "fit.nc").write_text("precious")
    monkeypatch.setattr("os.fsync", stopped)
    with pytest.raises(KeyboardInterrupt):
        fit.save(path, overwrite=True)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["precious"]


def test_cut_damaged_foreign_and_future_files(fit, tmp_path):
    content, path = fit.save(tmp_path / "fit.nc").read_bytes(), tmp_path / "other.nc"
    number = fit.events.times[5].tobytes()
    assert number in content
    for bad in (
        content[: len(content) // 2],
        content[:-50],
        b"",
        b"time\n1\n",
        content.replace(number, bytes(8)),
    ):
        path.write_bytes(bad)
        with pytest.raises(hp.InputError, match="cut short or damaged"):
            hp.load(path)
    xr.Dataset({"x": ("a", [1])}).to_netcdf(tmp_path / "foreign.nc", engine="h5netcdf")
    with h5py.File(tmp_path / "fit.nc", "r+") as file:
        file.attrs["hawkes_pymc_format"] = 99
    for name, message in {
        "foreign.nc": "from_posterior",
        "fit.nc": "Upgrade",
        "none.nc": "no file",
        "": "inside it",
    }.items():
        with pytest.raises(hp.InputError, match=message):
            hp.load(tmp_path / name)


def test_labels_stay_text_everywhere(tmp_path):
    labels = sorted(["<script>alert(1)</script>", "=SUM(A1)", "a/b", r"$\bad{x}$", "_é"])
    times = R.simulate(150, seed=1).times
    events = hp.Events(times, types=np.resize(labels, len(times)))
    fit = hp.load(
        fit_near(hp.Hawkes(baseline=0.1, branching=0.1, decay=2), events, 0.05).save(
            tmp_path / "fit.nc"
        )
    )
    assert fit.idata["posterior"]["source"].to_numpy().tolist() == labels
    page = fit.report(tmp_path / "report.html").read_text(encoding="utf-8")  # it draws every figure
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert "http" not in page.replace("http-equiv", "").split("base64")[0]
    assert len(fit.check().plot().axes[1].get_legend().get_texts()) == 5
    write_csv(
        events.to_frame().join(events.bin(1).to_frame().reset_index(drop=True)),
        tmp_path / "a.csv",
        False,
    )
    cells = pd.read_csv(tmp_path / "a.csv", header=None, dtype=str).stack().tolist()
    assert "=SUM(A1)" not in cells
    assert "'=SUM(A1)" in cells
