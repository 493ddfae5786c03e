"""Broken machines, damaged files and arguments of the wrong kind."""

import fcntl
import os
import resource
import shutil
import subprocess
import sys
import warnings
from functools import partial
from pathlib import Path

import h5py
import numpy as np
import pymc as pm
import pytest
import shapely
from support import QUAKES, R, fit_near, local_cluster

import hawkes_pymc as hp
from hawkes_pymc.cli.main import main
from hawkes_pymc.data.region import as_text, region_of
from hawkes_pymc.results import style
from hawkes_pymc.workflows import cluster

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_pymc.HawkesWarning")


@pytest.fixture
def fit():
    return fit_near(QUAKES, QUAKES.simulate(100, seed=1), 0.05)


def test_a_full_disk_loses_nothing(fit, tmp_path):
    content, before = fit.save(tmp_path / "fit.nc").read_bytes(), fit.summary()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(content) // 2, limits[1]))
    try:
        with pytest.raises(hp.InputError, match="Cannot write"):
            fit.save(tmp_path / "fit.nc", overwrite=True)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [content]
    assert fit.summary().equals(before)


def test_a_folder_that_takes_no_files_is_found_before_sampling(tmp_path, monkeypatch, capsys):
    def refuse(path, **options):
        raise PermissionError  # as for a user who may not write there; root always may

    monkeypatch.setattr("hawkes_pymc.files.Path.touch", refuse)
    monkeypatch.setattr(hp.Hawkes, "fit", None)
    file = str(hp.datasets.path("ridgecrest"))
    assert main(["fit", file, "--model", "hawkes", "--out", str(tmp_path / "new")]) == 2
    assert "takes no new files" in capsys.readouterr().err


@pytest.mark.long
def test_caches_that_are_out_of_reach_or_cut_short(tmp_path):
    package = shutil.copytree(
        Path(hp.__file__).parent, tmp_path / "hawkes_pymc", ignore=lambda *_: ["__pycache__"]
    )
    for folder in {path.parent for path in package.rglob("*.py")}:
        (folder / "__pycache__").touch()  # even root can then make no cache there
    code = "import numpy as np, hawkes_pymc as hp; hp.HawkesProcess\n"
    code += "from hawkes_pymc.core.numerics.rings import key_of; print(key_of(np.ones(1)).round(2))"
    plain = {k: x for k, x in os.environ.items() if not k.startswith(("XDG_", "NUMBA_CACHE"))}
    run = partial(subprocess.run, [sys.executable, "-c", code], cwd=tmp_path, capture_output=True)
    homeless = plain | {"HOME": str(package / "__pycache__" / "home")}
    found = run(env=homeless)
    assert found.stdout == b"[1.41]\n", found.stderr
    assert b"cannot be cached" in found.stderr
    lasting = homeless | {"XDG_CACHE_HOME": str(tmp_path / "cache")}
    assert b"cannot be cached" not in run(env=lasting).stderr
    for pattern in ("*.nbc", "*.nbi"):
        (path,) = (tmp_path / "cache").rglob(pattern)
        path.write_bytes(path.read_bytes()[:100])
        assert run(env=lasting).stdout == b"[1.41]\n"
        assert path.stat().st_size > 100


@pytest.mark.long
def test_a_fit_survives_a_cache_made_with_other_numba_settings():
    code = "import hawkes_pymc as hp; events = hp.Events([1.0, 2.0, 5.0], start=0, end=6)\n"
    code += "print(hp.Poisson().fit(events, method='mle').summary()['mean'].item())"
    for level in ("3", "1"):
        settings = os.environ | {"NUMBA_OPT": level}
        rate = subprocess.check_output([sys.executable, "-c", code], env=settings)
        assert float(rate) == pytest.approx(3 / 6, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "value"),
    [("types", 7), ("types", -1), ("sequences", 1), ("times", np.nan), ("times", 1e9)],
)
def test_saved_events_are_checked(fit, tmp_path, name, value):
    with h5py.File(path := fit.save(tmp_path / "fit.nc"), "r+") as file:
        file["hawkes_events"][name][3] = value
    with pytest.raises(hp.InputError, match="damaged"):
        hp.load(path)


def test_a_locked_file_is_in_use(fit, tmp_path):
    with (path := fit.save(tmp_path / "fit.nc")).open() as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        with pytest.raises(hp.InputError, match="in use"):
            hp.load(path)
    assert hp.load(path).summary().equals(fit.summary())


def test_a_damaged_result_is_fitted_again(tmp_path):
    options = {"save": tmp_path, "seed": 1, "method": "map", "progressbar": False}
    again = partial(hp.fit_many, hp.Hawkes(), [R.simulate(100, seed=1)], **options)
    before, (path,) = again().summary(), tmp_path.glob("*.nc")
    path.write_bytes(path.read_bytes()[:2000])
    assert again().summary().equals(before)


@pytest.mark.long
def test_only_the_job_that_kills_workers_fails():
    import dask
    from distributed import Client

    jobs = [("guilty", partial(os._exit, 1)), *((k, partial(abs, -k)) for k in range(5))]
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        local_cluster(1) as local,
        Client(local) as client,
    ):
        found = dict(cluster.results(jobs, len(jobs), client, None))
    assert isinstance(found.pop("guilty"), cluster.WorkerLost)
    assert found == {k: k for k in range(5)}


def test_regions_that_could_be_misread():
    with pytest.raises(hp.InputError, match="either way round"):
        as_text(shapely.box(-100, 60, 100, 80), True)
    halves = [shapely.box(172, -20, 180, -10), shapely.box(-180, -20, -175, -10)]
    split, whole = (
        region_of(as_text(x, True), True)
        for x in (shapely.MultiPolygon(halves), (172, -175, -20, -10))
    )
    assert split.area == pytest.approx(whole.area, rel=1e-4)
    places = np.random.default_rng(0).uniform([6, 35], [19, 48], (30, 2))
    events = hp.Events(np.arange(30.0), marks=np.linspace(3, 4, 30), locations=places)
    model = partial(hp.SpaceTimeETAS, background="uniform")
    with pytest.raises(hp.InputError, match=r"mean \(6, 19, 35, 48\)"):
        model(region=shapely.box(6, 35, 19, 48).bounds).with_default_priors(events)
    assert model(region=(6, 19, 35, 48)).with_default_priors(events)._process.area.area == 13 * 13


def test_arguments_of_the_wrong_kind(fit):
    for name, call in [
        ("seed", lambda: R.simulate(5, seed=-1)),
        ("seed", lambda: hp.Events([1, 1, 2], ties="jitter", seed="one")),
        ("seed", lambda: hp.fit(fit.events, seed=1.5)),
        ("chains", lambda: hp.Hawkes().fit(fit.events, chains=None)),
        ("target_accept", lambda: hp.Hawkes().fit(fit.events, target_accept="high")),
        ("interval", lambda: fit.summary("90%")),
        ("paths", lambda: fit.forecast(1, paths=None)),
        ("path", lambda: fit.save(None)),
        ("path", lambda: hp.load(3)),
    ]:
        with pytest.raises(hp.InputError, match=f"^{name} must be"):
            call()


@pytest.mark.stack
def test_a_negative_count_is_impossible():
    with pm.Model():
        seen = hp.DiscreteProcess("counts", 1.0, 0.5, hp.kernels.Geometric(0.5), observed=[2, 1, 3])
    bad, good = np.array([[2], [-1], [3]]), np.array([[2], [0], [3]])
    for law in (seen, hp.DiscreteProcess.dist(1.0, 0.5, hp.kernels.Geometric(0.5), bins=3)):
        assert pm.logp(law, bad).sum().eval(mode="FAST_COMPILE") == -np.inf
        assert np.isfinite(pm.logp(law, good).sum().eval(mode="FAST_COMPILE"))
    assert pm.logp(seen, bad).eval(mode="FAST_COMPILE")[1] == -np.inf


def test_a_chance_is_written_plainly(fit):
    assert fit.forecast(1, paths=1, seed=1)._percent(0) == "under 100%"


@pytest.mark.filterwarnings("error:.*(Glyph|AutoDateLocator)", "ignore::hawkes_pymc.HawkesWarning")
@pytest.mark.parametrize("days", [0.01, 3.3, 400, 29_950])
def test_a_report_is_clean_in_any_script_and_over_any_span(days, tmp_path):
    truth = hp.Hawkes(baseline=[30 / days] * 3, branching=0.1, decay=200 / days)
    drawn = truth.simulate(days, seed=1)
    names = np.array(["地震", "発破", "\u2980"])[drawn.types]  # Matplotlib's STIX has the last
    events = hp.Events(drawn.times, types=names, unit="day", origin="1926-01-08")
    fit = fit_near(truth, events, 0.05)
    fit.report(tmp_path / "report.html")
    assert "地震" in (tmp_path / "report.html").read_text(encoding="utf-8")
    figure = style.new_figure(2, 2)
    figure.add_subplot(title=style.literal("\u2980"))  # the usual font lacks it
    with warnings.catch_warnings(action="error"):
        style.finished(figure).canvas.draw()
