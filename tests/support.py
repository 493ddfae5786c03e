"""Cases and checks that several test files share."""

from functools import partial

import numpy as np
import pytensor
import pytest
import shapely

import hawkes_pymc as hp
from hawkes_pymc.parts.priors import Prior
from validation.agreement import largest_gap
from validation.internals import density_of, from_flat, on

R = hp.Hawkes(baseline=0.5, branching=0.5, decay=2.0)
R_EVENTS = hp.Events([1, 2, 4], start=0, end=5)
R_LOGLIK = -5.730075
TWO_TYPES = hp.Hawkes(
    baseline=[0.5, 0.2], branching=[[0.3, 0.4], [0.1, 0.2]], decay=[[2, 5], [1, 3]]
)
QUAKES = hp.ETAS(
    baseline=0.5, productivity=0.02, alpha=1.2, c=0.01, p=1.2, b_value=1.0,
    min_magnitude=3.0, max_magnitude=7.0,
)  # fmt: skip
MAINSHOCK = hp.Events([0.0], marks=[6.5], start=-1, end=0)
AFTERSHOCKS = hp.AftershockETAS(
    baseline=0.3, productivity=0.002, mainshock_productivity=0.005, c=0.01, p=1.1, b_value=1.0,
    blind_time=0.005, blind_power=0.8, min_magnitude=3.0, max_magnitude=7.0,
    mainshock=(0, 6.5),
)  # fmt: skip
#: A polygon with a notch and a hole.
ISLAND = shapely.Polygon(
    [(0, 0), (100, 0), (100, 60), (60, 60), (100, 100), (0, 100)],
    [[(35, 35), (45, 35), (45, 45), (35, 45)]],
)
SPATIAL = hp.SpaceTimeETAS(
    **QUAKES._process.fixed,
    d=2.0,
    q=1.7,
    gamma=0.9,
    region=ISLAND,
    min_magnitude=3.0,
    max_magnitude=7.0,
)
PLACED = hp.SpaceTimeHawkes(
    baseline=[0.5, 0.2], branching=TWO_TYPES.branching, decay=2, distance=2, region=ISLAND,
    background=[[20, 20, 15, 1], [60, 80, 20, 1]], zones=2, zone_weights=[[1, 2], [2, 1]],
)  # fmt: skip
MARKED = hp.MarkedHawkes(
    baseline=[2, 1], decay=[[6, 3], [2, 5]], jump_shape=[[4, 1], [2, 6]], jump_rate=[[2, 4], [5, 3]]
)

LAWS = {
    "constant": hp.jumps.Constant(1.0),
    "gamma": hp.jumps.Gamma(0.8, 0.8),
    "gbm": hp.jumps.GBM(0.8, -0.001, 0.03),
    "langevin": hp.jumps.Langevin(0.8, -0.2, 0.1, 0.2),
}
STOCHASTIC = {k: hp.StochasticHawkes(baseline=0.5, decay=2, jumps=law) for k, law in LAWS.items()}


def contagion(**changes):
    usual = {"baseline": 0.4, "decay": 2, "shock_intensity": 0.1, "jumps": hp.jumps.Constant(0.6)}
    return hp.DynamicContagion(**usual | {"shock_jumps": hp.jumps.Gamma(2, 0.25)} | changes)


def near(value):
    return pytest.approx(value, abs=1e-6)


def assert_mean(values, expected):
    """Within four Monte Carlo errors, along the first axis."""
    values = np.asarray(values, float)
    error = values.std(axis=0, ddof=1) / len(values) ** 0.5
    assert np.all(np.abs(values.mean(axis=0) - expected) <= 4 * error + 1e-12), (
        values.mean(axis=0),
        expected,
        error,
    )


def fit_near(truth, events, spread=0.0, shape=(2, 20), seed=0):
    """A `Fit` with no sampling: draws scattered around the true parameters."""
    rng = np.random.default_rng(seed)
    fixed = on(truth, truth._process.prepare(events))._process.fixed
    draws = {k: v * np.exp(spread * rng.normal(size=shape + v.shape)) for k, v in fixed.items()}
    kept = {name: value for name, value in fixed.items() if name == "initial"}
    kept |= {"alpha": Prior.of("Exponential", 1)} if truth._process.name == "aftershocks" else {}
    if "kernel_weights" in draws:
        draws["kernel_weights"] /= draws["kernel_weights"].sum(axis=-1, keepdims=True)
    return from_flat(truth, **truth._process.choices, **kept).from_posterior(draws, events)


def assert_agree(first, second):
    """Two samplers' means, sds and tail quantiles, within four Monte Carlo errors."""
    gap, where, ess = largest_gap(first, second)
    assert ess >= 400, where
    assert gap < 4, where


def assert_target_is_right(model, data, step=1e-6):
    """Check the compiled gradient at some point. Returns the value, the model and the draw."""
    model = model.with_default_priors(data)
    density, point = density_of(model, data, "mle")
    point, objective = (
        point + 0.2 * np.random.default_rng(0).normal(size=len(point)),
        density.objective(),
    )
    value, gradient = objective(point)
    changes = [objective(point + h)[0] - objective(point - h)[0] for h in step * np.eye(len(point))]
    assert np.isfinite(value)
    assert gradient == pytest.approx(np.array(changes) / (2 * step), rel=1e-5, abs=1e-5)
    return (
        value,
        model,
        density.built.posterior(model, partial(density.values, point[None, None])).draw(0),
    )


def assert_built_gradient_is_right(model, data):
    """Of `build`, in a few directions. It needs no compile."""
    built, rng = model.build(data), np.random.default_rng(0)
    density = built.logp()
    outputs = [density, *pytensor.grad(density, built.value_vars)]
    evaluate = pytensor.function(built.value_vars, outputs, mode="FAST_COMPILE")
    point = [0.3 * rng.normal(size=x.shape.eval(mode="FAST_COMPILE")) for x in built.free_RVs]
    for _ in range(3):
        steps = [1e-5 * rng.normal(size=np.shape(x)) for x in point]
        up, down = (evaluate(*map(move, point, steps))[0] for move in (np.add, np.subtract))
        slope = sum(np.sum(a * b) for a, b in zip(evaluate(*point)[1:], steps, strict=True))
        assert slope == pytest.approx((up - down) / 2, rel=1e-5)


def local_cluster(workers, **options):
    """Start a Dask cluster that listens on this machine alone."""
    from distributed import LocalCluster

    options |= {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    return LocalCluster(n_workers=workers, **options)
