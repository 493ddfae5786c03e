"""The likelihoods with a latent jump for each event, and of counts."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import hawkes_pymc as hp
from benchmarks.harness import HAWKES, Row, best, require_equal, sample, seconds
from benchmarks.likelihoods import bare_op, compiled_op, tenfold
from hawkes_pymc.core.likelihoods import discrete, given_jumps
from hawkes_pymc.core.numerics import blocks

GEOMETRIC = hp.kernels.Geometric(0.6)


def jumps(peers: str) -> Iterator[Row]:
    calls = {}
    for n in (10**5, 10**6):
        events = sample(HAWKES, n)
        flat = np.concatenate([[0.5, 2.0, 1.0], np.ones(n)])
        calls[n] = bare_op(given_jumps.__name__, flat, events.to_draw())
        plain = compiled_op(HAWKES, events)
        require_equal(calls[n]()[0], plain()[0], "constant jumps")
        ours, theirs = best(calls[n], plain, repeats=100)
        detail = f"{seconds(ours)}; with no latent jumps {seconds(theirs)}"
        work = f"A gradient in each of 1e{len(str(n)) - 1} jumps"
        yield Row(work, detail, ours / theirs, at_most=4, unit="x the time")
    yield tenfold("Latent jumps, 1e5 to 1e6 events", *calls.values())


def _counts_op(bins: int, dispersion: list[float]) -> tuple[Any, Any]:
    counts = hp.DiscreteHawkes(baseline=2, branching=0.5, kernel=GEOMETRIC).simulate(bins, seed=1)
    flat = blocks.joined([[0, 0.6], 2, 0.5, dispersion, [], [], [], []])
    return bare_op(discrete.__name__, flat, counts._timeline), counts.counts


def _scan(counts: np.ndarray, mode: str | None) -> Any:
    """The same value and gradient, as a PyMC user would write them."""
    import pymc as pm
    import pytensor
    import pytensor.tensor as pt

    x, y = pt.dvector(), pt.constant(counts.astype(np.float64))
    past = pytensor.scan(
        lambda count, level, kept: kept * level + (1 - kept) * count,
        sequences=y[:-1],
        outputs_info=pt.constant(np.float64(0)),
        non_sequences=x[0],
        return_updates=False,
    )
    means = x[1] + x[2] * pt.concatenate([[0.0], past])
    total = pm.logp(pm.Poisson.dist(means), counts).sum()
    function = pytensor.function([x], [total, pt.grad(total, x)], mode=mode)
    return lambda: function(np.array([0.6, 2.0, 0.5]))


def counts(peers: str) -> Iterator[Row]:
    call, observed = _counts_op(10**5, [])
    for name, mode in {"default": None, "Numba": "NUMBA"}.items():
        slow = _scan(observed, mode)
        require_equal(np.append(call()[0], call()[1][10:13]), np.append(*slow()), "scan")
        (ours,), (theirs,) = best(call, repeats=200), best(slow, repeats=10)
        detail = f"{seconds(ours)}; `pytensor.scan` on the {name} backend {seconds(theirs)}"
        yield Row("Poisson counts, 1e5 bins", detail, theirs / ours, at_least=20, unit="x faster")
    for name, dispersion in {"Poisson": [], "Negative binomial": [5.0]}.items():
        few, many = (_counts_op(bins, dispersion)[0] for bins in (10**5, 10**6))
        yield tenfold(f"{name} counts, 1e5 to 1e6 bins", few, many)

    def sweeps(level: float) -> Any:
        data = hp.DiscreteHawkes(baseline=level, branching=0.5, kernel=GEOMETRIC).simulate(
            1000, seed=1
        )
        sweep, rng = (
            hp.DiscreteHawkes(family="poisson").with_default_priors(data)._process.sweep(data),
            np.random.default_rng(1),
        )
        state = {"baseline": level, "branching": 0.5, "kernel_persistence": 0.6}
        return lambda: [sweep.run(state, rng) for _ in range(100)]

    times = best(*map(sweeps, (5.0, 5e3, 5e6)))
    detail = f"{', '.join(seconds(time / 100) for time in times)} at 10, 1e4 and 1e7 events a bin"
    yield Row(
        "A Gibbs sweep, 1,000 bins", detail, max(times) / times[0], at_most=1.5, unit="x the time"
    )
