"""The work on which this code is timed against an earlier commit. Both must be able to run it.

As a script, it reads a kind of work, a case and a file from each line, and prints one time.
"""

import sys
import timeit
import warnings
from collections.abc import Callable
from functools import lru_cache
from importlib import import_module
from typing import Any

import numpy as np

import hawkes_pymc as hp

K, J = hp.kernels, hp.jumps
ONE = {"baseline": 0.5, "branching": 0.5}
CYCLE = hp.baselines.Seasonal(24, level=0.5, coefficients=[0.5, 0.2])
QUAKES = {"baseline": 0.4, "productivity": 0.02, "alpha": 1.3, "c": 0.01, "p": 1.15, "b_value": 1}
RANGE = {"min_magnitude": 3.0, "max_magnitude": 7.0}
PLACES = {"region": (0, 100, 0, 100), "background": "uniform"}
RATIOS = np.random.default_rng(0).uniform(0, 0.1, (10, 10))
GAPS = {100.0 * k: 3 + 0.2 * (k % 2) for k in range(1, 20)}
MARKS = {"mark_effect": "power", "mark_pool": [0, 1, 5]}
#: A process to simulate, the model to fit to it, and about how many events to take.
CASES: dict[str, tuple[Any, Any, float]] = {
    "Hawkes": (hp.Hawkes(**ONE, decay=2), hp.Hawkes(), 1e5),
    "Hawkes, 10 types": (hp.Hawkes(baseline=0.05, branching=RATIOS, decay=2), hp.Hawkes(), 1e5),
    "Hawkes, seasonal": (
        hp.Hawkes(baseline=CYCLE, branching=0.5, decay=2),
        hp.Hawkes(baseline=hp.baselines.Seasonal(24)),
        1e5,
    ),
    "Hawkes, mark effect": (
        hp.Hawkes(**ONE, decay=2, mark_coefficient=0.2, **MARKS),
        hp.Hawkes(**MARKS),
        1e5,
    ),
    "Three exponentials": (
        hp.Hawkes(**ONE, kernel=K.SumOfExponentials(3, [0.2, 2, 20], [0.3, 0.3, 0.4])),
        hp.Hawkes(kernel=K.SumOfExponentials(3)),
        1e5,
    ),
    "Power law": (
        hp.Hawkes(**ONE, kernel=K.PowerLaw(0.1, 1.5)), hp.Hawkes(kernel=K.PowerLaw()), 1e5
    ),
    "Gamma kernel": (hp.Hawkes(**ONE, kernel=K.Gamma(2, 4)), hp.Hawkes(kernel=K.Gamma()), 1e5),
    "Histogram": (
        hp.Hawkes(**ONE, kernel=K.Histogram([0, 0.1, 0.3, 0.6, 1, 2], [0.2] * 5)),
        hp.Hawkes(kernel=K.Histogram([0, 0.1, 0.3, 0.6, 1, 2])),
        1e5,
    ),
    "Learnt histogram": (
        hp.Hawkes(**ONE, kernel=K.Histogram([0, 1, 2], [0.7, 0.3])),
        hp.Hawkes(kernel=K.Histogram(support=3)),
        1e4,
    ),
    "ETAS": (hp.ETAS(**QUAKES, **RANGE), hp.ETAS(**RANGE), 1e5),
    "ETAS, completeness": (
        hp.ETAS(**QUAKES, **RANGE, completeness=GAPS),
        hp.ETAS(**RANGE, completeness=GAPS),
        1e5,
    ),
    "SpaceTimeETAS": (
        hp.SpaceTimeETAS(**QUAKES, **RANGE, **PLACES, d=2, q=1.7, gamma=0.9),
        hp.SpaceTimeETAS(**RANGE, **PLACES),
        3e3,
    ),
    "MarkedHawkes": (
        hp.MarkedHawkes(baseline=[0.3, 0.2], decay=4, jump_shape=2, jump_rate=2),
        hp.MarkedHawkes(),
        1e5,
    ),
    "MarkedHawkes, latent": (
        hp.MarkedHawkes(baseline=0.5, decay=2, jump_shape=2, jump_rate=2, latent_jumps=True),
        hp.MarkedHawkes(latent_jumps=True),
        2e4,
    ),
    "StochasticHawkes": (
        hp.StochasticHawkes(baseline=0.5, decay=2, jumps=J.Gamma(2, 2)),
        hp.StochasticHawkes(),
        2e4,
    ),
    "StochasticHawkes, Langevin": (
        hp.StochasticHawkes(baseline=0.5, decay=2, jumps=J.Langevin(0.8, -0.3, 0.5, 0.2)),
        hp.StochasticHawkes(jumps="langevin"),
        1e4,
    ),
    "DynamicContagion": (
        hp.DynamicContagion(
            baseline=0.3, decay=2, shock_intensity=0.1, jumps=J.Constant(0.6),
            shock_jumps=J.Gamma(2, 0.25),
        ),
        hp.DynamicContagion(),
        2e4,
    ),
    "DiscreteHawkes": (
        hp.DiscreteHawkes(**ONE, kernel=K.Geometric(0.6)),
        hp.DiscreteHawkes(family="poisson"),
        1e5,
    ),
    "NetworkHawkes": (
        hp.NetworkHawkes(baseline=0.05, branching=RATIOS * (RATIOS > 0.07) * 2, decay=2),
        hp.NetworkHawkes(),
        2e4,
    ),
    "NonparametricHawkes": (
        hp.NonparametricHawkes(baseline=0.5, kernel_coefficients=[0.8, 0.5, 0.1], support=2),
        hp.NonparametricHawkes(support=2),
        2e4,
    ),
    "NonlinearHawkes": (
        hp.NonlinearHawkes(baseline=1.5, weight=-0.5, decay=5),
        hp.NonlinearHawkes(),
        1e5,
    ),
    "RenewalHawkes": (
        hp.RenewalHawkes(branching=0.5, decay=2, waiting_shape=2, waiting_scale=2),
        hp.RenewalHawkes(),
        1e5,
    ),
}  # fmt: skip


@lru_cache(maxsize=1)
def prepared(kind: str, case: str, file: str) -> Callable[[], Any]:
    """The call to time, after it has run once."""
    truth, model, end = CASES[case]
    if kind == "simulator":
        truth.simulate(end, seed=1)
        return lambda: truth.simulate(end, seed=1)
    arrays = dict(np.load(file))
    data = (
        hp.Counts(arrays["counts"]) if "counts" in arrays else hp.Events(**arrays, start=0, end=end)
    )
    # The same work in every version: marks that are the jumps, and the paper's cosine sampler.
    same = {"marks_are_jumps": True, "metropolis": False}
    process = vars(model).get("_process", model)  # earlier commits had one class for both
    process = process._rebuilt(**{k: x for k, x in same.items() if k in process.keywords()})
    is_split = "_process" in vars(model)
    model = (model._holding(process) if is_split else process).with_default_priors(data)
    process, truth = (model._process, truth._process) if is_split else (model, truth)
    data, rng = process.prepare(data), np.random.default_rng(1)
    starts = process.starts(data)
    # Both begin at the truth, where it has a value for a variable.
    start = (
        starts[0]
        | {"kernel_mean": 0.5}
        | {
            k: x
            for k, x in truth.fixed.items()
            if k in starts[0] and not k.startswith(("kernel_w", "kernel_co"))
        }
    )
    if kind == "likelihood":
        if is_split:
            density = import_module("hawkes_pymc.inference.density").Density(model._built(data)[1])
        else:
            model = model.for_sampling(data) if hasattr(model, "for_sampling") else model
            density = import_module("hawkes_pymc.fitting.target").Target(model, data)
        point, objective = density.unconstrain(start), density.objective(*["nuts"] * (not is_split))
        assert np.isfinite(objective(point)[0])
        return lambda: objective(point)
    if is_split and process._kernel.is_learnt:
        sweep = process.histogram_sweep(data, model._built(data)[1].complete)
    else:
        sweep = process.sweep(data)
    state = {name: prior.admitted(start[name]) for name, prior in sweep.priors.items()}
    for _ in range(30):
        sweep.run(state, rng)
    return lambda: [sweep.run(state, rng) for _ in range(5)]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for line in sys.stdin:
        timer = timeit.Timer(prepared(*line.rstrip("\n").split("\t")))
        times = [timer.timeit(1)]
        while sum(times) < 0.05:
            times.append(timer.timeit(1))
        print(min(times), flush=True)
