"""The other kernels, many sequences, inhibition and renewal."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import hawkes_pymc as hp
from benchmarks.harness import HAWKES, Row, ask_peers, best, require_equal, sample, seconds
from benchmarks.likelihoods import bare_op, compiled_op, tenfold
from hawkes_pymc.core.likelihoods import renewal
from validation.internals import concrete_at, density_of

KERNELS = {
    "Three exponentials": hp.kernels.SumOfExponentials(3, [0.2, 2, 20], [0.3, 0.3, 0.4]),
    "Power law": hp.kernels.PowerLaw(0.1, 1.5),
    "Gamma kernel": hp.kernels.Gamma(2, 4),
    "Histogram of 5 bins": hp.kernels.Histogram([0, 0.1, 0.3, 0.6, 1, 2], [0.2] * 5),
}
LINEAR = {name: hp.Hawkes(baseline=0.5, branching=0.5, kernel=x) for name, x in KERNELS.items()}
OTHERS = {
    f"Nonlinear, {link}": hp.NonlinearHawkes(baseline=1.5, weight=-0.5, decay=5, link=link)
    for link in ("relu", "softplus")
} | {
    f"Renewal, {law}": hp.RenewalHawkes(
        branching=0.5, decay=2, waiting=law, waiting_shape=shape, waiting_scale=2
    )
    for law, shape in (("weibull", 2), ("gamma", 0.7))
}


def _op(model: Any, events: Any, **latent: Any) -> Callable[[], Any]:
    model, draw, events = concrete_at(model, events, "loglik")
    if model._process.name == "renewal":
        return bare_op(renewal.__name__, model._process.whole(draw), events.to_draw())
    if model._process.name == "nonlinear":
        core, flat = model._process.flat(draw)
        return bare_op(core.__name__, flat, events.to_draw())
    return compiled_op(model, events, **latent)


def beside_one(peers: str) -> Iterator[Row]:
    """Each is the whole density that NUTS calls, on the same number of events."""
    events, ladder = sample(HAWKES, 10**5), hp.kernels.MultiScale()
    marked = hp.Events(events.times, marks=np.random.default_rng(1).pareto(2, len(events)))
    rungs = len(ladder.resolved(events).constants()["kernel_decays"])

    def gradient(model: Any, events: hp.Events) -> Callable[[], Any]:
        density, start = density_of(model, events)
        return partial(density.objective(), start)

    plain = gradient(hp.Hawkes(), events)
    for name, parts, data, bound in [
        ("Three exponentials", {"kernel": hp.kernels.SumOfExponentials(3)}, events, 4.5),
        (f"`MultiScale` of {rungs} rungs", {"kernel": ladder}, events, rungs / 2),
        ("A seasonal baseline", {"baseline": hp.baselines.Seasonal(23.7)}, events, 3),
        ("A power of the marks", {"mark_effect": "power"}, marked, 3),
    ]:
        ours, one = best(gradient(hp.Hawkes(**parts), data), plain, repeats=200)
        detail = f"{seconds(ours)}; one exponential alone {seconds(one)}"
        yield Row(f"{name}, 1e5 events", detail, ours / one, at_most=bound, unit="x the time")


def kernel_growth(peers: str) -> Iterator[Row]:
    for name, model in (LINEAR | OTHERS).items():
        few, many = (_op(model, sample(model, n)) for n in (10**5, 10**6))
        yield tenfold(f"{name}, 1e5 to 1e6 events", few, many, repeats=8)


def sequences(peers: str) -> Iterator[Row]:
    for name, model in ({"One exponential": HAWKES} | LINEAR).items():
        one = sample(model, 10**5)
        ends = one.times[99::100]
        starts = np.append(0, ends[:-1])
        times, labels = one.times - starts.repeat(100), np.arange(1000).repeat(100)
        many = hp.Events(times, sequences=labels, start=0, end=ends - starts)
        calls = {name: _op(model, many)}
        if name == "Power law":
            factors = {f"sequence_{x}": np.ones(1000) for x in ("baseline", "branching")}
            calls["Power law, partly pooled"] = _op(model, many, **factors)
        for label, call in calls.items():
            ours, whole = best(call, _op(model, one), repeats=50)
            detail = f"{seconds(ours)}; one sequence of 1e5 {seconds(whole)}"
            yield Row(
                f"{label}, 1,000 sequences of 100",
                detail,
                ours / whole,
                at_most=1.5,
                unit="x the time",
            )


def power_law(peers: str) -> Iterator[Row]:
    model = LINEAR["Power law"]
    events = sample(model, 10**4)
    call = _op(model, events)
    (ours,) = best(call, repeats=200)
    values = {"baseline": 0.5, "branching": 0.5, "c": 0.1, "p": 1.5}
    theirs, value = ask_peers(peers, "power_law", times=events.times, end=events.end, **values)[
        "intensify"
    ]
    require_equal(call()[0], value, "intensify")
    detail = f"{seconds(ours)}; intensify {seconds(theirs)}"
    yield Row("Power law, 1e4 events", detail, theirs / ours, at_least=100, unit="x faster")
