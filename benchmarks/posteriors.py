"""Whole fits, and what follows them. Imports and compiles are left out."""

import time
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize

import hawkes_pymc as hp
from benchmarks.harness import ETAS, HAWKES, Row, best, extra_memory, require_equal, sample, seconds
from benchmarks.likelihoods import double_sum
from hawkes_pymc.compat import import_arviz, import_nutpie, import_pymc
from validation.agreement import largest_gap

_RATE_PARAMETERS = ["baseline", "productivity", "alpha", "c", "p"]


def timed_fit(model: Any, events: hp.Events, **options: Any) -> tuple[hp.Fit, float, float]:
    """A default fit, its time and its smallest ESS, after a short one that loads the code."""
    with warnings.catch_warnings(action="ignore"):
        small = events.between(0, events.times[300])
        model.fit(small, **options | {"draws": 20, "tune": 20}, seed=0, progressbar=False)
        began = time.perf_counter()
        fit = model.fit(events, cores=1, seed=1, progressbar=False, **options)
    took = time.perf_counter() - began
    return fit, took, fit.summary()["ess_bulk"].min()


def etas_posterior(peers: str) -> Iterator[Row]:
    events = sample(ETAS, 10**4)
    model = hp.ETAS(min_magnitude=3.0).with_default_priors(events)
    fit, ours, ess = timed_fit(model, events)
    assert fit.converged

    def loss(logs: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = double_sum(np.exp(logs), events.times, events.marks - 3, events.end)
        return -value, -gradient * np.exp(logs)

    start = np.log([model._process.starts(events)[0][name] for name in _RATE_PARAMETERS])
    loss(start)
    began = time.perf_counter()
    result = optimize.minimize(loss, start, jac=True, method="L-BFGS-B")
    theirs = time.perf_counter() - began
    mle = model.fit(events, method="mle")._posterior.draw(0)
    require_equal(model._process.log_density(mle, events), -result.fun, "L-BFGS")
    detail = f"{seconds(ours)} for an ESS of {ess:,.0f}; L-BFGS on the double sum {seconds(theirs)}"
    yield Row("ETAS posterior, 1e4 events", detail, ours / theirs, at_most=0.5, unit="x the time")


def laplace(peers: str) -> Iterator[Row]:
    events = sample(HAWKES, 500_000)
    (quick, ours, ess), (slow, theirs, _) = (
        timed_fit(hp.Hawkes(), events, method=method) for method in ("laplace", "nuts")
    )
    gap = largest_gap(quick._posterior.scalars(), slow._posterior.scalars())[0]
    if not (quick.converged and slow.converged and gap < 4):
        raise AssertionError("the two methods must converge, and agree")
    detail = f"{seconds(ours)} for an ESS of {ess:,.0f}; NUTS {seconds(theirs)}"
    yield Row('`method="laplace"`, 5e5 events', detail, theirs / ours, at_least=8, unit="x sooner")


def against_scan(peers: str) -> Iterator[Row]:
    import_pymc()
    import pymc as pm
    import pytensor
    import pytensor.tensor as pt

    events = sample(HAWKES, 10**4)
    model = hp.Hawkes().with_default_priors(events)
    fit, ours, ess = timed_fit(model, events)

    with pm.Model() as scanned:
        baseline = pm.Gamma("baseline", *model.baseline.constants)
        branching = pm.Gamma("branching", *model.branching.constants)
        decay = pm.LogNormal("decay", *model.decay.constants)
        kept = pt.exp(-decay * np.diff(events.times))
        levels = pytensor.scan(
            lambda k, level: k * (level + 1),
            [kept],
            [pt.zeros((), "float64")],
            return_updates=False,
        )
        rates = baseline + branching * decay * pt.concatenate([[0.0], levels])
        children = -pt.expm1(-decay * (events.end - events.times)).sum()
        pm.Potential("events", pt.log(rates).sum() - baseline * events.end - branching * children)
    nutpie, az = import_nutpie(), import_arviz()
    with warnings.catch_warnings(action="ignore"):  # about BLAS, which this does not use
        compiled = nutpie.compile_pymc_model(scanned)
    began = time.perf_counter()
    trace = nutpie.sample(
        compiled, draws=1000, tune=300, chains=4, cores=1, seed=1, progress_bar=False
    )
    theirs = time.perf_counter() - began
    draws = {
        name: trace["posterior"][name].to_numpy() for name in ("baseline", "branching", "decay")
    }
    np.testing.assert_allclose([x.mean() for x in draws.values()], fit.summary()["mean"], rtol=0.01)
    rate = min(float(az.ess(x)) for x in draws.values()) / theirs
    detail = f"{ess / ours:,.0f} a second; `pytensor.scan` under nutpie {rate:,.0f}"
    yield Row(
        "Effective samples, 1e4 events", detail, ess / ours / rate, at_least=100, unit="x more"
    )


def answers(fit: hp.Fit) -> float:
    """The time for parents, check and a forecast of about 100 events on each path."""
    began = time.perf_counter()
    fit.parents()
    fit.check().summary()
    fit.forecast(100 * fit.events.duration / len(fit.events), paths=1000, seed=1)
    return time.perf_counter() - began


def after_the_fit(peers: str) -> Iterator[Row]:
    for name, truth in {"Hawkes": HAWKES, "ETAS": ETAS}.items():
        fit, fitting, _ = timed_fit(type(truth)(), sample(truth, 10**5))
        took = min(answers(fit), answers(fit))
        work = f"{name}: parents, check and forecast, 1e5 events"
        yield Row(
            work,
            f"{seconds(took)}; the fit {seconds(fitting)}",
            took / fitting,
            at_most=1,
            unit="x the time",
        )
        path = fit.save(f"out/bench/{name}.nc", overwrite=True)
        used = extra_memory(
            "from benchmarks.posteriors import *", f"answers(hp.load({str(path)!r}))"
        )
        yield Row(work, "memory above the import", used, at_most=2000, unit=" MB")


def updates(peers: str) -> Iterator[Row]:
    for name, truth in {"Hawkes": HAWKES, "ETAS": ETAS}.items():
        events = sample(truth, 101_000 if name == "Hawkes" else 10_100)
        earlier, later = events.split(events.times[len(events) * 100 // 101 - 1])
        fit = timed_fit(type(truth)(), earlier)[0]
        refit = timed_fit(fit.model, events)[1]
        took = best(partial(fit.update, later, seed=1, progressbar=False), repeats=2)[0]
        work = f"{name}: `update` of {len(earlier):,} events by 1%"
        detail = f"{seconds(took)}; a refit {seconds(refit)}"
        yield Row(work, detail, refit / took, at_least=10, unit="x sooner")
