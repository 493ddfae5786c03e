"""Networks, and kernels whose shape is learnt."""

import json
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import hawkes_pymc as hp
from benchmarks.harness import HAWKES, Row, ask_peers, in_new_process, sample, seconds
from benchmarks.likelihoods import tenfold
from hawkes_pymc.core.likelihoods import cosine
from validation import etesami


def sparse(count: int) -> Any:
    """Five edges from each type, on average."""
    rng = np.random.default_rng(0)
    branching = rng.uniform(0.05, 0.15, (count, count)) * (rng.random((count, count)) < 5 / count)
    return hp.NetworkHawkes(baseline=np.full(count, 0.1), branching=branching, decay=2)


def _sweep(model: Any, events: hp.Events) -> Callable[[], Any]:
    """Ten, from a chain that has settled."""
    model, rng = model.with_default_priors(events), np.random.default_rng(0)
    sweep, starts = model._process.sweep(events), model._process.starts(events)
    state = {k: prior.admitted(starts[len(starts) // 4][k]) for k, prior in sweep.priors.items()}
    for _ in range(40):
        sweep.run(state, rng)
    return lambda: [sweep.run(state, rng) for _ in range(10)]


def _gradient(model: Any, events: hp.Events) -> Callable[[], Any]:
    model = model.with_default_priors(events)
    start, timeline = model._process.starts(events)[0], model._process.tables(events)["timeline"]
    flat = model._process.at(start).core(start["baseline"], timeline)[1]
    return lambda: cosine.value_and_gradient(flat, timeline)


def _em(model: Any, events: hp.Events) -> Callable[[], Any]:
    model = model.with_default_priors(events)
    step, start = model._process.em_step(events), model._process.starts(events)[0]
    return lambda: step(start)


def iterations(peers: str) -> Iterator[Row]:
    free = hp.NonparametricHawkes(support=3)
    for name, truth, model, prepared in [
        ("Ten sweeps of a network of 10 types", sparse(10), hp.NetworkHawkes(), _sweep),
        (
            "`learn_network` on 10 types",
            sparse(10),
            None,
            lambda _, x: lambda: hp.learn_network(x, decay=2),
        ),
        ("Ten sweeps of Gibbs-Hawkes", HAWKES, free, _sweep),
        ("A step of EM-Hawkes", HAWKES, free, _em),
        ("A nonparametric gradient", HAWKES, free, _gradient),
    ]:
        few, many = (prepared(model, sample(truth, n)) for n in (10**4, 10**5))
        yield tenfold(f"{name}, 1e4 to 1e5 events", few, many, repeats=8)


def _adm4(peers: str, events: hp.Events, decay: float) -> tuple[float, np.ndarray]:
    arrays = {"times": events.times, "types": events.types, "end": events.end, "decay": decay}
    time, matrix = ask_peers(peers, "adm4", **arrays)["tick"]
    return time, np.array(matrix)


def _fitted(model: str, options: str = "", types: int = 50) -> list[Any]:
    data = "sample(sparse(50), 10**5)" if types == 50 else "sparse(1000).simulate(5000, seed=1)"
    code = f"""
import os
os.sched_setaffinity(0, range(os.cpu_count()))
import json, time, warnings, hawkes_pymc as hp
warnings.simplefilter("ignore", hp.HawkesWarning)
from benchmarks.networks import etesami, sample, sparse
model = hp.NetworkHawkes({model})
model.fit(sample(sparse(5), 500), draws=10, tune=10, progressbar=False)
hp.NetworkHawkes(candidates=9).fit(sample(sparse(5), 500), draws=10, tune=10, progressbar=False)
events, began = {data}, time.perf_counter()
fit = model.fit(events, seed=1, progressbar=False, {options})
took = time.perf_counter() - began
table = fit.edges()
right, chosen = etesami.is_true(table, truth := sparse({types})), table["selected"]
counts = [int(x.sum()) for x in (right & chosen, truth.branching > 0, chosen & ~right)]
peak = int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1024
print(json.dumps([took, fit.converged, peak, *counts]))
"""
    return json.loads(in_new_process(code))


def large_networks(peers: str) -> Iterator[Row]:
    """ADM4 is given the decay, and has one core. The posterior has them all."""
    theirs, times = _adm4(peers, sample(sparse(50), 10**5), 2.0)[0], []
    for name, model in {"given": "decay=2", "learnt": ""}.items():
        ours, converged, peak, found, true, false = _fitted(model)
        times.append(ours)
        if not converged:
            raise AssertionError("the network of 50 types did not converge")
        work = f"A network of 50 types, 1e5 events, the decay {name}"
        detail = f"the posterior {seconds(ours)}, with {found} of {true} edges and {false} false; "
        yield Row(work, f"{detail}ADM4 {seconds(theirs)}", ours / theirs, None, 1, "x the time")
    yield Row(work, "peak memory, imports included", peak, at_most=2000, unit=" MB")
    ours, converged, peak, found, true, false = _fitted("", types=1000)
    work = "A network of 1,000 types, 1e6 events, the decay learnt"
    detail = (
        f"{seconds(ours)}{'' if converged else ', not converged'}, with {found:,} of {true:,} "
        f"edges and {false} false; 50 types with the decay given {seconds(times[0])}"
    )
    yield Row(work, detail, ours / times[0], at_most=30, unit="x the time")
    yield Row(work, "peak memory, imports and simulation included", peak, at_most=4000, unit=" MB")


def one_chain(peers: str) -> Iterator[Row]:
    one, two = (_fitted("decay=2", f"chains=1, draws=4000, cores={n}")[0] for n in (1, 2))
    detail = f"two cores {seconds(two)}; one {seconds(one)}"
    yield Row("One chain on that network", detail, one / two, at_least=1.6, unit="x faster")


def fifteen_types(peers: str) -> Iterator[Row]:
    """Both are given one decay, the middle one of the true three."""
    aucs, tops, decay = [], [], etesami.MODES[1]
    for seed in range(5, 15):
        truth = etesami.fifteen_types(rng := np.random.default_rng(seed))
        events, is_edge = truth.simulate(2500, seed=rng), truth.branching.ravel() > 0
        table = hp.NetworkHawkes(decay=decay).fit(events, seed=rng, progressbar=False).edges()
        quick = hp.learn_network(events, decay=decay).edges()
        right, theirs = etesami.is_true(table, truth), _adm4(peers, events, decay)[1].ravel()
        scores = [(-table.index.to_numpy(), right), (table["weight"], right), (theirs, is_edge)]
        aucs.append([etesami.auc(*pair) for pair in scores])
        lists = right, etesami.is_true(quick, truth), is_edge[np.argsort(-theirs)]
        tops.append([ranking[:104].sum() for ranking in lists])
    work, means = "15 types and 102 edges", np.mean(aucs, axis=0)
    for k, name in enumerate(("probability", "weight")):
        error = np.std([row[k] - row[2] for row in aucs], ddof=1) / len(aucs) ** 0.5
        detail = f"AUC by {name} {means[k]:.4f}; ADM4 {means[2]:.4f}; the gap's error {error:.4f}"
        yield Row(work, detail, means[k] / means[2], at_least=1, unit="x the AUC")
    ours, quick, theirs = (f"{top:.1f} and {104 - top:.1f}" for top in np.mean(tops, axis=0))
    detail = f"right and false among the top 104: {ours}; `learn_network` {quick}; ADM4 {theirs}"
    yield Row(work, detail, np.divide(*np.mean(tops, axis=0)[::2]), unit="x ADM4's right ones")
