"""Starting up, and reading a file."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import hawkes_pymc as hp
from benchmarks.harness import Row, best, in_new_process, seconds


def start_up(peers: str) -> Iterator[Row]:
    commands = {
        "import pandas": [sys.executable, "-c", "import pandas"],
        "import hawkes_pymc": [sys.executable, "-c", "import hawkes_pymc"],
        "hawkes-pymc --help": [Path(sys.executable).with_name("hawkes-pymc"), "--help"],
    }
    calls = [
        partial(subprocess.run, command, check=True, capture_output=True)
        for command in commands.values()
    ]
    pandas, *ours = best(*calls, repeats=7)
    assert (
        in_new_process("import sys, hawkes_pymc.cli.main; print('pymc' in sys.modules)") == "False"
    )
    for name, took in zip(list(commands)[1:], ours, strict=True):
        detail = f"{seconds(took)}; `import pandas` {seconds(pandas)}"
        yield Row(f"`{name}`", detail, took / pandas, at_most=1.5, unit="x the time")


def reading(peers: str) -> Iterator[Row]:
    rng, n = np.random.default_rng(0), 10**6
    times = np.datetime64("2020-01-01", "ms") + rng.integers(1, 60_000, n).cumsum()
    frame = pd.DataFrame(
        {"time": np.datetime_as_string(times), "magnitude": (3 + rng.exponential(0.4, n)).round(2)}
    )
    with tempfile.TemporaryDirectory() as folder:
        frame.to_csv(path := Path(folder) / "events.csv", index=False)
        assert len(hp.read_events(path)) == n
        ours, theirs = best(
            lambda: hp.read_events(path), lambda: pd.read_csv(path, parse_dates=["time"]), repeats=5
        )
    detail = f"{seconds(ours)}; `pandas.read_csv` with dates {seconds(theirs)}"
    yield Row("Reading 1e6 rows", detail, ours / theirs, at_most=2, unit="x the time")


def wide_files(peers: str) -> Iterator[Row]:
    """A model takes at most 200 series, so that many are kept of the 2,000."""
    days = pd.date_range("2020-01-01", periods=1000).strftime("%Y-%m-%d")
    names = [f"county {k}" for k in range(2000)]
    frame = pd.DataFrame(np.random.default_rng(0).poisson(30, (1000, 2000)), days, names)
    layouts = {"column": frame.rename_axis("date"), "row": frame.T.rename_axis("region")}
    with tempfile.TemporaryDirectory() as folder:
        for layout, table in layouts.items():
            table.to_csv(path := Path(folder) / "counts.csv")
            read = partial(hp.read_counts, path, columns=names[::10])
            assert read().counts.sum() == frame[names[::10]].to_numpy().sum()
            ours, theirs = best(read, partial(pd.read_csv, path), repeats=5)
            detail = f"{seconds(ours)}; `pandas.read_csv` {seconds(theirs)}"
            work = f"Reading 2,000 series of 1,000 days, a {layout} for each"
            yield Row(work, detail, ours / theirs, at_most=5, unit="x the time")


def second_fit(peers: str) -> Iterator[Row]:
    command = [Path(sys.executable).with_name("hawkes-pymc"), "fit", hp.datasets.path("ridgecrest")]
    command += ["--model", "etas", "--seed", "1", "--overwrite", "--out"]
    with tempfile.TemporaryDirectory() as folder:
        commands = [*command, folder], [sys.executable, "-c", "import pymc, nutpie, arviz"]
        calls = [partial(subprocess.run, x, check=True, capture_output=True) for x in commands]
        ours, imports = best(*calls, repeats=2)
        fit = hp.load(Path(folder) / "fit.nc")
    (sampling,) = best(lambda: fit.model.fit(fit.events, seed=1, progressbar=False), repeats=1)
    detail = f"{seconds(ours)}; the imports {seconds(imports)} and the sampling {seconds(sampling)}"
    ratio = ours / (imports + sampling)
    yield Row("A second `hawkes-pymc fit`", detail, ratio, at_most=1.3, unit="x the time")


def workers(peers: str) -> Iterator[Row]:
    code = """
import os
os.sched_setaffinity(0, range(os.cpu_count()))
import hawkes_pymc as hp
from benchmarks.harness import HAWKES, best
from distributed import LocalCluster
data, took = [HAWKES.simulate(5000, seed=seed) for seed in range(40)], []
for count in (1, 2):
    with LocalCluster(n_workers=count, threads_per_worker=1, dashboard_address=None) as cluster:
        options = {"client": cluster, "cores": 1, "seed": 1, "progressbar": False}
        took += best(lambda: hp.fit_many(hp.Hawkes(), data, **options), repeats=2)
print(*took)
"""
    one, two = map(float, in_new_process(code).split())
    detail = f"two workers {seconds(two)}; one {seconds(one)}"
    yield Row("`fit_many`, 40 fits", detail, one / two, at_least=1.6, unit="x faster")
