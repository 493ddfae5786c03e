"""Space-time ETAS."""

import math
import time
from collections.abc import Callable, Iterator
from typing import Any

import numba
import numpy as np

import hawkes_pymc as hp
from benchmarks.harness import Row, best, sample, seconds
from benchmarks.likelihoods import bare_op
from hawkes_pymc.core.likelihoods import spacetime
from validation.internals import concrete_at

#: The published Japanese estimates, in degrees, over a background of forty sources.
JAPAN = hp.SpaceTimeETAS(
    baseline=0.25, productivity=0.0148, alpha=1.66, c=0.03, p=1.15, d=0.0018, q=1.95, gamma=1.07,
    b_value=1.0, min_magnitude=4.5, max_magnitude=8.0, region=(0, 14, 0, 14),
    background=np.random.default_rng(0).uniform([1, 1, 0.2, 0.1], [13, 13, 1, 1], (40, 4)),
)  # fmt: skip


@numba.njit(error_model="numpy")
def double_sum(t: Any, x: Any, y: Any, m: Any, background: Any, values: Any) -> tuple[float, Any]:
    """The log intensities alone, and their gradient. It is spared the polygon."""
    baseline, productivity, alpha, c, p, d, q, gamma = values
    total, gradient, sums = 0.0, np.zeros(8), np.zeros(8)
    narrow = 1 / (d * np.exp(gamma * m))
    sizes = productivity * (q - 1) / np.pi * np.exp(alpha * m) * narrow
    for i in range(len(t)):
        sums[:] = 0.0
        for j in range(i):
            late, far = t[i] - t[j] + c, 1 + ((x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2) * narrow[j]
            log_late, log_far = math.log(late), math.log(far)
            term = sizes[j] * math.exp(-p * log_late - q * log_far)
            widening = term * (q - 1 - q / far)
            sums[1] += term
            sums[2] += term * m[j]
            sums[3] -= term * p / late
            sums[4] -= term * log_late
            sums[5] += widening / d
            sums[6] += term * (1 / (q - 1) - log_far)
            sums[7] += widening * m[j]
        rate = baseline * background[i] + sums[1]
        sums[0], sums[1] = background[i], sums[1] / productivity
        total, gradient = total + math.log(rate), gradient + sums / rate
    return total, gradient


def _op(n: int) -> tuple[Callable[[], Any], float, Any, hp.Events]:
    model, draw, events = concrete_at(JAPAN, sample(JAPAN, n), "loglik")
    began = time.perf_counter()
    timeline = model._process._placed(events)
    took = time.perf_counter() - began
    return bare_op(spacetime.__name__, model._process._whole(draw), timeline), took, model, events


def space_time(peers: str) -> Iterator[Row]:
    _op(1500)
    call, took, model, events = _op(10_072)
    names = ("baseline", "productivity", "alpha", "c", "p", "d", "q", "gamma")
    columns = events.times, *events.locations.T.copy(), events.marks - 4.5
    arguments = (
        *columns,
        model._process.density.at(events.locations),
        np.array([model._process.fixed[k] for k in names]),
    )
    rates = spacetime.intensities(
        model._process._whole(model._process.fixed), model._process._placed(events), np.empty(0)
    )
    np.testing.assert_allclose(np.nansum(np.log(rates)), double_sum(*arguments)[0], atol=0.01)
    ours, theirs = best(call, lambda: double_sum(*arguments), repeats=3)
    detail = f"{seconds(ours)}, after {seconds(took)} to group; Numba double sum {seconds(theirs)}"
    yield Row("Space-time ETAS, 10,072 events", detail, theirs / ours, at_least=10, unit="x faster")
    for few in (2500, 10_000):
        small, large = _learnt(few), _learnt(10 * few)
        detail = ", ".join(
            f"{name} {seconds(a)} to {seconds(b)}"
            for name, a, b in zip(
                ("learning and grouping", "a gradient"), small, large, strict=True
            )
        )
        work = f"Space-time ETAS with a learnt background, {few:,} to {10 * few:,} events"
        yield Row(work, detail, max(np.divide(large, small)), at_most=15, unit="x the time")


def _learnt(n: int) -> tuple[float, float]:
    """The time until the first gradient can be taken, and that of one."""
    events, began = sample(JAPAN, n), time.perf_counter()
    model = hp.SpaceTimeETAS(region=JAPAN.region, min_magnitude=4.5).with_default_priors(events)
    timeline = model._process._placed(model._process.prepare(events))
    took = time.perf_counter() - began
    return took, *best(
        bare_op(spacetime.__name__, model._process._whole(JAPAN._process.fixed), timeline),
        repeats=5,
    )
