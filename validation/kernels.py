"""The gates of the other kernels, of many sequences, of inhibition and of renewal."""

from typing import Any

import numpy as np

import hawkes_pymc as hp
from hawkes_pymc.parts.kernels import Erlang, Gamma, Histogram, PowerLaw, SumOfExponentials
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.parts.shares import dirichlet
from validation.gates import around, calibration

COMMON = {"baseline": around(1, 0.1), "branching": Prior.of("Beta", 12, 18)}
POWER_LAW = PowerLaw(around(0.2, 0.7), around(0.8, 0.4, "kernel_tail"))
KERNELS = {
    "exponentials": SumOfExponentials(2, around(2, 1.2), dirichlet(np.array([2.0, 2.0]))),
    "erlang": Erlang(2, around(4, 0.5), dirichlet(np.ones(3))),
    "power law": POWER_LAW,
    "gamma": Gamma(around(2, 0.5), around(0.5, 0.5, "kernel_mean")),
    "histogram": Histogram([0, 0.2, 0.5, 1.5], dirichlet(np.ones(3))),
    "reversible jump": Histogram(support=1.0, max_bins=8),
}
CASCADES = hp.Hawkes(
    baseline=0,
    branching=around(0.3, 0.1),
    kernel=POWER_LAW,
    mark_effect="power",
    mark_coefficient=Prior.of("Normal", 0.25, 0.03),
    mark_pool=[0, 3, 10, 100],
)
POOLED = hp.Hawkes(
    **COMMON,
    decay=around(2, 0.5),
    pooling="partial",
    baseline_spread=around(0.3, 0.4),
    branching_spread=around(0.15, 0.4),
)


def first_events(count: int, **more: Any) -> hp.Events:
    return hp.Events(np.zeros(count), sequences=range(count), start=1e-9, end=2e-9, **more)


GATES = [
    *(
        calibration(name, hp.Hawkes(**COMMON, kernel=kernel), 90)
        for name, kernel in KERNELS.items()
    ),
    calibration(
        "cascades with marks", CASCADES, 20, history=first_events(72, marks=[10, 500] * 36)
    ),
    calibration("partial pooling", POOLED, 8, history=first_events(10)),
]

NONLINEAR_GATES = [
    calibration(
        "rectified",
        hp.NonlinearHawkes(
            baseline=around(2, 0.1), weight=Prior.of("Normal", -0.3, 0.2), decay=around(3, 0.5)
        ),
        95,
    ),
    calibration(
        "softplus, two types",
        hp.NonlinearHawkes(
            baseline=Prior.of("Normal", [0.5, 0], 0.15),
            weight=Prior.of("Normal", 0, 0.3),
            decay=around(2, 0.5),
            link="softplus",
        ),
        85,
    ),
]

_WAITS = {"decay": around(2, 0.5), "waiting_shape": around(1.3, 0.5)}
RENEWAL_GATES = [
    calibration(
        "weibull",
        hp.RenewalHawkes(
            **_WAITS, branching=COMMON["branching"], waiting_scale=around(1, 0.1, "immigrant_rate")
        ),
        90,
    ),
    calibration(
        "gamma, two types",
        hp.RenewalHawkes(
            **_WAITS,
            branching=Prior.of("Gamma", 8, 40),
            waiting_scale=around([0.6, 0.4], 0.1, "immigrant_rate"),
            waiting="gamma",
            decay_by="shared",
        ),
        90,
    ),
]
