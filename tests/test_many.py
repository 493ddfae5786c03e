"""`fit_many`, and calibration on a cluster."""

import subprocess
import sys

import pytest
from support import R, local_cluster

import hawkes_pymc as hp
from hawkes_pymc.cli.main import main
from hawkes_pymc.parts.priors import Prior

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_pymc.HawkesWarning")

SHORT = {"draws": 100, "tune": 100, "chains": 1, "seed": 1, "progressbar": False}
DATA = {f"site {i}": R.simulate(100, seed=i) for i in range(12)}


def test_a_cluster_that_loses_a_worker_gives_the_serial_result():
    from distributed import Client

    model = hp.Hawkes(
        baseline=Prior.of("Gamma", 20, 20),
        branching=Prior.of("Beta", 4, 6),
        decay=Prior.of("Gamma", 8, 4),
    )
    serial = hp.fit_many(hp.Hawkes(), DATA, workers=1, **SHORT)
    ranks = hp.calibrate(model, end=50, runs=4, seed=1, workers=1).ranks
    with local_cluster(2) as cluster, Client(cluster) as client:
        lost = min(client.nthreads())

        def last():
            """It is read once some fits are done and others are running."""
            with pytest.raises(OSError, match="closed|Closed"):
                client.run(exec, "import os; os._exit(1)", workers=[lost])
            return DATA["site 11"]

        found = hp.fit_many(hp.Hawkes(), DATA | {"site 11": last}, client=client, **SHORT)
        assert lost not in client.nthreads()
        assert found.summary().equals(serial.summary())
        again = hp.calibrate(model, end=50, runs=4, seed=1, client=cluster.scheduler_address)
        assert again.ranks.equals(ranks)


def test_bad_data_are_reported_and_a_run_resumes(tmp_path):
    data = {
        "../a": DATA["site 0"],
        "tied": hp.Events([1, 1, 1, 2**0.5, 3.14159]),
        "gone": tmp_path / "gone.csv",
        "b": DATA["site 1"],
    }
    with pytest.warns(hp.HawkesWarning, match="no fit for"):
        first = hp.fit_many(hp.Hawkes(), data, save=tmp_path / "fits", **SHORT)
    assert (list(first), list(first.errors)) == (["../a", "b"], ["tied", "gone"])
    assert "ties" in first.errors["tied"]
    before = first.summary()
    written = {path: path.stat().st_mtime_ns for path in (tmp_path / "fits").glob("*.nc")}
    changed = data | {"tied": DATA["site 2"], "b": DATA["site 3"]}
    second = hp.fit_many(hp.Hawkes(), changed, save=tmp_path / "fits", **SHORT)
    assert list(second) == second.unconverged == ["../a", "tied", "b"]
    assert sorted(path.stat().st_mtime_ns == then for path, then in written.items()) == [
        False,
        True,
    ]
    assert second.summary().loc["../a"].equals(before.loc["../a"])
    assert len(second["b"].events) == len(DATA["site 3"])
    with pytest.raises(hp.InputError, match="another model"):
        hp.fit_many(hp.Poisson(), data, save=tmp_path / "fits", **SHORT)


def test_the_command(tmp_path, capsys):
    DATA["site 0"].to_frame().to_csv(tmp_path / "a.csv", index=False)
    (tmp_path / "b.csv").write_text("")
    files = [str(tmp_path / name) for name in ("a.csv", "b.csv")]
    assert main(["fit-many", *files, "--out", str(tmp_path / "out")]) == 2
    assert "1 fits" in capsys.readouterr().out
    assert "branching" in (tmp_path / "out" / "summary.csv").read_text()


@pytest.mark.long
def test_a_script_needs_no_main_guard(tmp_path):
    (script := tmp_path / "script.py").write_text(
        "import hawkes_pymc as hp\n"
        "data = [hp.Poisson(baseline=1).simulate(50, seed=seed) for seed in range(3)]\n"
        "print(hp.fit_many(hp.Poisson(), data, workers=2, seed=1))\n"
    )
    assert subprocess.check_output([sys.executable, script], text=True).startswith("3 fits")
