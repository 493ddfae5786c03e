"""Whole fits and scores with a latent jump for each event, and with hidden shocks."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import hawkes_pymc as hp
from benchmarks.harness import ETAS, Row, extra_memory, sample, seconds
from benchmarks.multiscale import DATA
from benchmarks.posteriors import timed_fit
from benchmarks.release import RELEASE
from validation.internals import rebuilt

TRUTH = rebuilt(ETAS, jumps="lognormal", jump_sigma=1.5)
#: The model and the events, as code that an earlier commit can run too.
_HARD = {
    "Langevin jumps on Ridgecrest": (
        'hp.StochasticHawkes(jumps="langevin")',
        "hp.Events(hp.datasets.ridgecrest(min_magnitude=None)._record.rows.times)",
    ),
    "Hidden shocks on 1,500 trades": (
        "hp.DynamicContagion()",
        f"hp.Events(pd.to_datetime(pd.read_csv('{DATA.resolve()}/bitcoin_mtgox_trades.csv')"
        "['t'][:1500]), ties='merge')",
    ),
}
_FIT = """
import time, pandas as pd, hawkes_pymc as hp
model, events, quiet = {}, {}, dict(seed=1, cores=1, progressbar=False)
model.fit(events, draws=10, tune=10, chains=1, **quiet)
began = time.perf_counter()
fit = model.fit(events, **quiet)
print(time.perf_counter() - began, fit.summary()["ess_bulk"].min(), int(fit.converged))
"""


def a_jump_for_each_earthquake(peers: str) -> Iterator[Row]:
    events = sample(TRUTH, 28_572)
    train, test = events.split(events.times[20_000 - 1])
    (fit, ours, ess), (_, theirs, _) = (
        timed_fit(hp.ETAS(min_magnitude=3.0, jumps=law), train) for law in ("lognormal", None)
    )
    assert fit.converged
    detail = f"{seconds(ours)} for an ESS of {ess:,.0f}; `ETAS` {seconds(theirs)}"
    work = "ETAS with log-normal jumps, 2e4 events"
    yield Row(work, detail, ours / theirs, at_most=10, unit="x the time")
    fit.score(test, draws=1)
    began = time.perf_counter()
    fit.score(test)
    took = time.perf_counter() - began
    work = f"Its score of the next {len(test):,}"
    yield Row(work, seconds(took), took / ours, at_most=1, unit="x the fit's time")


def jump_growth(peers: str) -> Iterator[Row]:
    times, sizes, short = [], [], {"draws": 50, "tune": 50, "chains": 1}
    for n in (20_000, 200_000):
        model = hp.ETAS(min_magnitude=3.0, jumps="lognormal")
        times.append(timed_fit(model, sample(TRUTH, n), **short)[1])
        setup = (
            "import warnings; warnings.simplefilter('ignore')\nfrom benchmarks.jumps import *\n"
            "model = hp.ETAS(min_magnitude=3.0, jumps='lognormal')\n"
            "fit = lambda x: model.fit(x, draws=5, tune=5, chains=1, progressbar=False)\n"
            f"fit(sample(TRUTH, 300)); events = sample(TRUTH, {n})"
        )
        sizes.append(extra_memory(setup, "fit(events)"))
    work, detail = "100 sweeps with jumps, 2e4 to 2e5 events", " to ".join(map(seconds, times))
    yield Row(work, detail, times[1] / times[0], at_most=12, unit="x the time")
    detail = " to ".join(f"{size:,.0f} MB" for size in sizes)
    yield Row("Their memory", detail, sizes[1] / max(sizes[0], 1), at_most=12, unit="x")


def hard_files(peers: str) -> Iterator[Row]:
    """An earlier commit is stopped once it has taken 12 times as long."""

    def fit(home: str, code: str, limit: float | None) -> list[float]:
        command = [sys.executable, "-W", "ignore", "-P", "-c", code]
        environment = os.environ | {"PYTHONPATH": str(Path(home).resolve())}
        found = subprocess.check_output(command, env=environment, timeout=limit)
        return [float(x) for x in found.split()]

    for work, case in _HARD.items():
        ours, ess, is_converged = fit(".", code := _FIT.format(*case), None)
        fit(RELEASE, code.partition("began")[0], None)  # so that it has compiled
        try:
            theirs, its_ess, its_state = fit(RELEASE, code, 12 * ours + 10)
            text = f"{seconds(theirs)} for {its_ess:,.0f}" + ", not converged" * (not its_state)
        except subprocess.TimeoutExpired:
            theirs, text = 12 * ours, f"stopped after {seconds(12 * ours)}"
        detail = f"{seconds(ours)} for an ESS of {ess:,.0f}" + ", not converged" * (
            not is_converged
        )
        ratio = theirs / ours if is_converged else np.nan
        detail += f"; {Path(RELEASE).name} {text}"
        yield Row(work, detail, ratio, at_least=10, unit="x sooner")
