"""Simulation, and Gibbs sampling on the latent parents."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import hawkes_pymc as hp
from benchmarks.harness import ETAS, HAWKES, Row, ask_peers, best, sample, seconds
from benchmarks.posteriors import timed_fit
from validation.internals import complete, replaced

MARKED = hp.MarkedHawkes(
    baseline=[0.4, 0.2],
    decay=[[6, 3], [2, 5]],
    jump_shape=[[4, 1], [2, 6]],
    jump_rate=[[2, 4], [5, 3]],
)


def simulation(peers: str) -> Iterator[Row]:
    """The two settings of Lim et al., Table 1."""
    for m, branching, decay, end in ((1, 0.8, 1.0, 1e5), (50, 0.016, 50.0, 100.0)):
        values = {
            "baseline": np.full(m, 0.5),
            "branching": np.full((m, m), branching),
            "decay": np.full((m, m), decay),
        }
        model = hp.Hawkes(**values)
        (took,) = best(lambda model=model, end=end: model.simulate(end, seed=1), repeats=7)
        ours = len(model.simulate(end, seed=1)) / took
        took, count = ask_peers(peers, "simulation", **values, end=end)["tick"]
        detail = f"{ours:,.0f} events a second, with parents; tick {count / took:,.0f}"
        yield Row(
            f"Simulation, {m} type{'s' * (m > 1)}",
            detail,
            ours * took / count,
            at_least=2,
            unit="x faster",
        )


def sweeper(truth: Any, n: int) -> Callable[[], Any]:
    """Sweeps of the model with default priors, from the truth."""
    events, rng = sample(truth, n), np.random.default_rng(1)
    model = type(truth)(**truth._process.choices).with_default_priors(events)
    sweep = model._process.sweep(events)
    start = model._process.starts(events)[0] | truth._process.fixed
    if "aftershocks" in start:
        start["aftershocks"] *= truth.productivity / complete(model, events, start)["productivity"]
    state = {name: prior.admitted(start[name]) for name, prior in sweep.priors.items()}
    return lambda: sweep.run(state, rng)


def sweeps(peers: str) -> Iterator[Row]:
    truths = {
        "Hawkes": HAWKES,
        "Hawkes with a decay 1e4 below the rate": hp.Hawkes(
            baseline=0.5, branching=0.5, decay=1e-4
        ),
        "ETAS with p = 1.05": replaced(
            ETAS, {"p": np.array(1.05), "productivity": np.array(0.015)}
        ),
        "MarkedHawkes": MARKED,
    }
    for name, truth in truths.items():
        calls = [sweeper(truth, n) for n in (10**4, 10**5, 10**6)]
        # A sweep's number of slice evaluations is random, so each time is a mean of several.
        counts = (100, 20, 3)
        batches = [
            lambda call=call, k=k: [call() for _ in range(k)]
            for call, k in zip(calls, counts, strict=True)
        ]
        times = np.array(best(*batches, repeats=3)) / counts
        detail = f"{', '.join(map(seconds, times))} at 1e4, 1e5 and 1e6 events"
        yield Row(
            f"A Gibbs sweep, {name}",
            detail,
            max(times[1:] / times[:-1]),
            at_most=15,
            unit="x the time",
        )


def samplers(peers: str) -> Iterator[Row]:
    for truth in (HAWKES, ETAS, MARKED):
        model, events, rates = type(truth)(**truth._process.choices), sample(truth, 2000), {}
        for method, draws in {"nuts": 1000, "gibbs": 2500}.items():
            _, took, ess = timed_fit(model, events, method=method, draws=draws)
            rates[method] = ess / took
        default, other = model.methods[:2]
        detail = f"NUTS {rates['nuts']:,.0f} a second, Gibbs {rates['gibbs']:,.1f}"
        work = f"Effective samples, {type(truth).__name__}, 2,000 events"
        yield Row(work, detail, rates[default] / rates[other], at_least=1, unit="x for the default")
