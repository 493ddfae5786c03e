"""Every likelihood, sweep and simulator, against an earlier commit on the same data."""

import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks import release_cases
from benchmarks.harness import Row, seconds

#: Where `make bench` has installed that commit, which is by default the first release.
RELEASE = os.environ.get("RELEASE", ".venv-peers/a4c3262")
IS_FIRST = Path(RELEASE).name == "a4c3262"
TURNS = 25
#: These likelihoods must be three times as fast as in the first release.
_TO_BE_FASTER = ("Gamma kernel", "Histogram", "NonlinearHawkes", "RenewalHawkes") * IS_FIRST


def _worker(home: str) -> subprocess.Popen[str]:
    command, pipe = [sys.executable, release_cases.__file__], subprocess.PIPE
    environment = os.environ | {"PYTHONPATH": str(Path(home).resolve())}
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=environment)


def _time(worker: subprocess.Popen[str], *job: str) -> float:
    print(*job, sep="\t", file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def _saved(case: str, folder: str) -> str:
    truth, _, end = release_cases.CASES[case]
    data = truth.simulate(end, seed=1)
    names = ["counts"] if truth._process.is_per_bin else ["times", "types", "marks", "locations"]
    arrays = {name: x for name in names if (x := getattr(data, name)) is not None}
    np.savez(file := f"{folder}/{case}.npz", **arrays)
    return file


def against_the_release(peers: str) -> Iterator[Row]:
    """The two versions run in processes of their own, and take turns."""
    if not Path(RELEASE, "hawkes_pymc").is_dir():
        raise FileNotFoundError(f"The release is not in {RELEASE}. Use `make bench`.")
    with _worker(".") as ours, _worker(RELEASE) as theirs, tempfile.TemporaryDirectory() as folder:
        for case, (_, model, _) in release_cases.CASES.items():
            if not re.search(os.environ.get("CASE", ""), case):
                continue
            # In the first release, a baseline that varies had no Gibbs sampler.
            sweeps = "gibbs" in model.methods and not (IS_FIRST and "seasonal" in case)
            # The sweeps of latent jumps and shocks differ in kind, so `jumps` times whole fits.
            sweeps &= model.methods[0] != "gibbs" or not model._process.is_hybrid
            kinds = ["likelihood"] * ("nuts" in model.methods) + ["sweep"] * sweeps + ["simulator"]
            file = _saved(case, folder)
            for kind in kinds:
                times = [[_time(x, kind, case, file) for x in (ours, theirs)] for _ in range(TURNS)]
                # The machine's speed drifts, so each time is set beside the one that followed it.
                (now, before), ratio = (
                    np.median(times, axis=0),
                    np.median(np.divide(*np.transpose(times))),
                )
                detail = f"{seconds(now)}; the release {seconds(before)}"
                bound = 0.333 if kind == "likelihood" and case in _TO_BE_FASTER else 1.1
                yield Row(f"{case}: {kind}", detail, ratio, at_most=bound, unit="x the time")


def first_fit(peers: str) -> Iterator[Row]:
    """The time to compile is that of a first fit with empty caches, less that of a second."""

    def compiling(home: str, model: str) -> float:
        code = (
            f"import timeit, hawkes_pymc as hp\nmodel = hp.{model}()\n"
            "events = hp.datasets.ridgecrest()\n"
            "fit = lambda: model.fit(events, draws=20, tune=20, chains=1, progressbar=False)\n"
            "print(timeit.timeit(fit, number=1))"
        )
        with tempfile.TemporaryDirectory() as empty:
            more = {"NUMBA_CACHE_DIR": empty, "PYTENSOR_FLAGS": f"base_compiledir={empty}"}
            more["PYTHONPATH"] = str(Path(home).resolve())
            command = [sys.executable, "-W", "ignore", "-c", code]
            first, second = (
                float(subprocess.check_output(command, env=os.environ | more, cwd=empty))
                for _ in range(2)
            )
        return first - second

    for model in ("Hawkes", "ETAS"):
        now, before = compiling(".", model), compiling(RELEASE, model)
        detail = f"{seconds(now)}; the release {seconds(before)}"
        bound = 0.5 if IS_FIRST else 1.1
        yield Row(f"Compiling `{model}`", detail, now / before, at_most=bound, unit="x the time")
