"""Value and gradient, through the compiled PyTensor Op."""

import json
import math
from collections.abc import Callable, Iterator
from typing import Any

import numba
import numpy as np

import hawkes_pymc as hp
from benchmarks.harness import (
    ETAS,
    HAWKES,
    Row,
    ask_peers,
    best,
    extra_memory,
    in_new_process,
    many_types,
    require_equal,
    sample,
    seconds,
)  # fmt: skip
from hawkes_pymc.core.numerics import blocks
from validation.internals import concrete_at

MODELS = {"one type": HAWKES, "10 types": many_types(10), "ETAS": ETAS}


def bare_op(module: str, parameters: np.ndarray, timeline: np.ndarray) -> Callable[[], Any]:
    from hawkes_pymc.ops.likelihood import LogLikelihood, pt  # noqa: I001  (it quiets PyTensor)
    import pytensor

    inputs = [pt.dvector(), pt.dmatrix()]
    function = pytensor.function(inputs, LogLikelihood(module)(*inputs), mode="NUMBA")
    return lambda: function(parameters, timeline)


def compiled_op(model: Any, events: Any, **latent: Any) -> Callable[[], Any]:
    concrete, draw, events = concrete_at(model, events, "loglik")
    marks, baseline = events._record.rows.marks, draw["baseline"]
    name, flat = concrete._process.at(draw | latent).fastest(baseline, marks, np, blocks.joined)
    return bare_op(name, np.concatenate(flat, axis=None, dtype=float), events.to_draw())


def tenfold(work: str, few: Callable[[], Any], many: Callable[[], Any], repeats: int = 30) -> Row:
    """Ten small calls last as long as one large, and so meet the same noise."""
    ten, large = best(lambda: [few() for _ in range(10)], many, repeats=repeats)
    detail = f"{seconds(ten / 10)} to {seconds(large)}"
    return Row(work, detail, 10 * large / ten, at_most=12, unit="x the time")


@numba.njit(cache=True, error_model="numpy")
def double_sum(x: np.ndarray, times: np.ndarray, excess: np.ndarray, end: float) -> Any:
    """ETAS as it is usually coded: one log, one exp and one division for each pair."""
    baseline, productivity, alpha, c, p = x
    sizes = np.exp(alpha * excess)
    value, gradient = -baseline * end, np.array([-end, 0.0, 0.0, 0.0, 0.0])
    for i in range(len(times)):
        total = by_alpha = by_c = by_p = 0.0
        for j in range(i):
            lag = times[i] - times[j] + c
            log_lag = math.log(lag)
            term = sizes[j] * math.exp(-p * log_lag)
            total, by_alpha = total + term, by_alpha + term * excess[j]
            by_c, by_p = by_c - p * term / lag, by_p - term * log_lag
        rate, far, q = baseline + productivity * total, end - times[i] + c, 1 - p
        area = (far**q - c**q) / q
        area_by_p = (area - far**q * math.log(far) + c**q * math.log(c)) / q
        value += math.log(rate) - productivity * sizes[i] * area
        gradient[0] += 1 / rate
        gradient[1] += total / rate - sizes[i] * area
        gradient[2] += productivity * (by_alpha / rate - sizes[i] * excess[i] * area)
        gradient[3] += productivity * (by_c / rate - sizes[i] * (far**-p - c**-p))
        gradient[4] += productivity * (by_p / rate - sizes[i] * area_by_p)
    return value, gradient


def one_type(peers: str) -> Iterator[Row]:
    events = sample(HAWKES, 10**6)
    call, gaps = compiled_op(HAWKES, events), np.diff(events.times, prepend=0)
    exponents, out = -2 * gaps, np.empty_like(gaps)
    (ours,) = best(call, repeats=100)
    (floor,) = best(lambda: (np.exp(exponents, out=out), np.log(gaps, out=out)), repeats=100)
    theirs = ask_peers(
        peers,
        "one_type",
        times=events.times,
        end=events.end,
        baseline=0.5,
        branching=0.5,
        decay=2.0,
    )
    for name, (_, value) in theirs.items():
        require_equal(call()[0], value, name)
    work = "One type, 1e6 events"
    for name, target in {"intensify": 10, "hawkes-rs": 10, "tick": 3}.items():
        detail = f"{seconds(ours)}; {name} {seconds(theirs[name][0])}"
        yield Row(work, detail, theirs[name][0] / ours, at_least=target, unit="x faster")
    yield Row(
        work, f"`np.exp` + `np.log` {seconds(floor)}", ours / floor, at_most=2, unit="x the time"
    )


def narrow_vectors(peers: str) -> Iterator[Row]:
    """Numba compiles for AVX2 in a new process, whatever else this processor can do."""
    code = (
        "import json; from benchmarks.likelihoods import etas, one_type\n"
        f"print(json.dumps([next(job({peers!r})) for job in (one_type, etas)]))"
    )
    features = "+avx,+avx2,+bmi,+bmi2,+cmov,+f16c,+fma,+lzcnt,+movbe,+popcnt,+sse4.1,+sse4.2,+ssse3"
    found = in_new_process(code, NUMBA_CPU_NAME="haswell", NUMBA_CPU_FEATURES=features)
    for work, *rest in json.loads(found):
        yield Row(f"{work}, compiled for AVX2", *rest)


def ten_types(peers: str) -> Iterator[Row]:
    model = MODELS["10 types"]
    events = sample(model, 10**6)
    call = compiled_op(model, events)
    (ours,) = best(call)
    values = {name: getattr(model, name) for name in ("baseline", "branching", "decay")}
    found = ask_peers(
        peers, "many_types", times=events.times, types=events.types, end=events.end, **values
    )
    theirs, value = found["intensify"]
    require_equal(call()[0], value, "intensify")
    detail = f"{seconds(ours)}; intensify {seconds(theirs)}"
    yield Row(
        "10 types, 100 decays, 1e6 events", detail, theirs / ours, at_least=10, unit="x faster"
    )


def etas(peers: str) -> Iterator[Row]:
    events = sample(ETAS, 10**4)
    call, x = compiled_op(ETAS, events), np.array([0.4, 0.02, 1.3, 0.01, 1.15])

    def slow() -> Any:
        return double_sum(x, events.times, events.marks - 3, events.end)

    require_equal(np.append(call()[0], call()[1][:5]), np.append(*slow()), "the double sum")
    (ours,), (theirs,) = best(call, repeats=200), best(slow, repeats=4)
    detail = f"{seconds(ours)}; Numba double sum {seconds(theirs)}"
    yield Row("ETAS, 1e4 events", detail, theirs / ours, at_least=1000, unit="x faster")


def growth(peers: str) -> Iterator[Row]:
    for name, model in MODELS.items():
        few, many = (compiled_op(model, sample(model, n)) for n in (10**5, 10**6))
        yield tenfold(f"{name}, 1e5 to 1e6 events", few, many)
        setup = "from benchmarks.likelihoods import *\nimport hawkes_pymc.ops"
        used = extra_memory(
            setup, f"compiled_op(MODELS[{name!r}], sample(MODELS[{name!r}], 10**6))()"
        )
        yield Row(
            f"{name}, 1e6 events",
            "memory above the import, simulation included",
            used,
            at_most=1000,
            unit=" MB",
        )


def smooth_baseline(peers: str) -> Iterator[Row]:
    """The whole gradient of two PyMC models, as nutpie would compile them."""
    from validation.in_pymc import pm, smooth_model

    events, calls = sample(HAWKES, 100_000), []
    with pm.Model() as plain:
        free = pm.LogNormal("baseline"), pm.Beta("branching", 8, 12), pm.LogNormal("decay", 1, 0.3)
        hp.HawkesProcess("events", *free, observed=events)
    for model in (smooth_model(events, np.linspace(0, events.end, 101)), plain):
        function = model.logp_dlogp_function(ravel_inputs=True, mode="NUMBA")
        function.set_extra_values({})
        point = np.concatenate(list(model.initial_point().values()), axis=None)
        calls.append(lambda function=function, point=point: function(point))
    ours, usual = best(*calls, repeats=100)
    detail = f"{seconds(ours)}; a constant baseline {seconds(usual)}"
    yield Row("An HSGP baseline, 1e5 events", detail, ours / usual, at_most=3, unit="x the time")
