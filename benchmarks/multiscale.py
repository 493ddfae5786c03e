"""The ladder of time scales with recovery, on real trades and on a million events."""

import os
import timeit
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import hawkes_pymc as hp
from benchmarks.harness import Row, ask_peers, extra_memory, seconds
from validation.real_files import parts, read

#: The folder with the trades, which we may not ship. They are `sampleMultiTradeData` in the R
#: package highfrequency.
DATA = Path(os.environ.get("DATA", "../shared/data"))
TRADES, QUIET = "trades_etf_and_2_stocks.csv.gz", {"seed": 1, "progressbar": False}


def _as_model(baseline: list[float], by_target: list[float], kernel: object) -> hp.Hawkes:
    children = np.swapaxes(by_target, 0, 1) + 1e-12
    shares = children / children.sum(axis=-1, keepdims=True)
    return hp.Hawkes(baseline=baseline, branching=children.sum(axis=-1), kernel=kernel(shares))


def trades(peers: str) -> Iterator[Row]:
    """Every estimate is from the first 80% of the trades, and is scored on the rest."""
    if not (DATA / TRADES).exists():
        print(f"The trades are not in {DATA}, so their rows are left out.")
        return
    warnings.simplefilter("ignore", hp.HawkesWarning)
    train, test = parts(read(DATA, TRADES))
    model = hp.Hawkes(kernel=hp.kernels.MultiScale(), recovery=True)
    model.fit(train.split(train.times[500])[0], draws=10, tune=10, chains=1, **QUIET)  # it compiles
    for draws in (400, 800, 1600, 3200):  # the shortest run that is long enough
        fit = model.fit(train, draws=draws, tune=200, chains=2, **QUIET)
        if (ess := fit.summary().filter(like="branching", axis=0)["ess_bulk"].min()) >= 400:
            break
    ladder = fit.model.kernel
    decays, edges = ladder.constants()["kernel_decays"], np.append(0, np.geomspace(1e-5, 30, 15))
    arrays = {"times": train.times - train.start, "types": train.types, "end": train.duration}
    found = ask_peers(peers, "on_decays", **arrays, decays=decays, edges=edges)
    (time, short, *point), (em_time, *em) = found["weights"], found["em"]
    scores = [
        fit.score(test, draws=100),
        _as_model(
            *point, lambda x: hp.kernels.MultiScale(ladder.shortest, ladder.longest, x)
        ).loglik(test),
        _as_model(*em, lambda x: hp.kernels.Histogram(edges, x)).loglik(test),
    ]
    ours, theirs, by_em = (f"{score / len(test):.3f}" for score in scores)
    detail = (
        f"the posterior {seconds(fit._run.seconds)}, with an ESS of {ess:,.0f} and a held-out "
        f"score of {ours}; tick's GD {seconds(time)}, stopped {short:.1f} nats short, {theirs}; "
        f"its `HawkesEM` {seconds(em_time)}, {by_em}; SciPy's L-BFGS-B on tick's model "
        f"{seconds(found['scipy'][0])}"
    )
    ratio = fit._run.seconds / time * max(400 / ess, 1)
    yield Row(
        "`MultiScale` and recovery on the trades", detail, ratio, at_most=1, unit="x the time"
    )
    chosen: list[hp.Fit] = []
    hp.fit(train, draws=10, tune=10, chains=1, **QUIET)  # it compiles
    whole = timeit.timeit(lambda: chosen.append(hp.fit(train, **QUIET)), number=1)
    detail = f"{seconds(whole)}; the fit that it ends with {seconds(chosen[0]._run.seconds)}"
    yield Row(
        "`hp.fit` on the trades",
        detail,
        whole / chosen[0]._run.seconds,
        at_most=2,
        unit="x the time",
    )


def a_million_events(peers: str) -> Iterator[Row]:
    """Memory does not grow with the draws, so a few will do."""
    setup = (
        "import warnings; warnings.simplefilter('ignore'); import hawkes_pymc as hp\n"
        "truth = hp.Hawkes(baseline=[0.2, 0.2, 0.1], branching=1 / 6, decay=2)\n"
        "model = hp.Hawkes(kernel=hp.kernels.MultiScale(), recovery=True)"
    )
    work = "model.fit(truth.simulate(1e6, seed=1), draws=8, tune=8, chains=1, progressbar=False)"
    detail = "memory above the import, simulation included"
    yield Row(
        "`MultiScale` and recovery, 1e6 events of 3 types",
        detail,
        extra_memory(setup, work),
        at_most=2000,
        unit=" MB",
    )
