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
    yield Row("Reading 1e6 rows", detail, ours / theirs, at_most=3, unit="x the time")
